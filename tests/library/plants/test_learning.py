import numpy as np
import pytest

from examples import planar_body, three_states
from hullnav.errors import InputError, NotCertifiableError
from hullnav.plants import Polyhedron, Term, certify, data_matrices, learn_plant

SINE = Term("sin angle", np.sin, [0], lipschitz=1.0, curvature=1.0)
BOX = Polyhedron.box([-2, -2, -3], [2, 2, 3])
NAMES = ("angle", "rate", "torque")


def swing(policy, steps=400, noise=lambda step, state: 0.0):
    states, inputs = [np.array([0.3, 0.0])], []
    for step in range(steps):
        angle, rate = states[-1]
        inputs.append([policy(states[-1])])
        push = inputs[-1][0] - np.sin(angle) - 0.5 * rate + noise(step, states[-1])
        states.append(states[-1] + 0.2 * np.array([rate, push]))
    return np.array(states), np.array(inputs)


def shake():
    generator = np.random.default_rng(0)
    return lambda state: generator.uniform(-3, 3) - 0.5 * state.sum()


def learn(run, dictionary=(SINE,), admissible=BOX, period=0.2, **options):
    return learn_plant([run], period, dictionary, admissible, **{"names": NAMES} | options)


def test_a_clean_log_gives_the_true_matrices():
    plant = three_states.learn()
    assert plant.linear == pytest.approx(np.hstack([three_states.A, three_states.B]), abs=1e-9)
    assert plant.nonlinear == pytest.approx(np.eye(3), abs=1e-9)
    assert plant.constant == pytest.approx([0, -0.5, -1], abs=1e-9)


def test_data_matrices_do_not_join_separate_runs():
    data = data_matrices([([[1], [2], [3]], [[7], [8]]), ([[5], [6]], [[9], [0]])], [SINE])
    assert data.names == ("x1", "u1", "sin angle")
    assert data.successors.tolist() == [[2, 3, 6]]
    assert data.regressors == pytest.approx(
        np.array([[1, 2, 5], [7, 8, 9], np.sin([1, 2, 5]), [1, 1, 1]])
    )


def test_a_steady_state_is_steady_for_the_true_plant():
    steady = three_states.learn().steady_state([0.2, -0.1])
    assert steady[:2].tolist() == [0.2, -0.1]
    assert three_states.true_step(steady[:3], steady[3:]) == pytest.approx(steady[:3], abs=1e-9)


def test_waypoints_that_cannot_be_held_are_refused():
    plant = learn(swing(shake()), admissible=Polyhedron.box([-2, -2, -0.2], [2, 2, 3]))
    with pytest.raises(NotCertifiableError, match=r"angle = 1\.9, but the log covers only"):
        plant.steady_state([1.9])
    with pytest.raises(NotCertifiableError, match="holds angle still"):
        plant.steady_state([0.1, 0.5])
    with pytest.raises(NotCertifiableError, match="not admissible"):
        plant.steady_state([-0.4])


def test_sets_stay_within_what_the_log_covers():
    plant = learn(swing(shake()), admissible=Polyhedron.box([-50] * 3, [50] * 3))
    cell = certify(plant, [0.2])
    reach = np.sqrt(np.diag(cell.certificate.shapes[0]))
    assert (plant.envelope[0] <= cell.steady_state - reach).all()
    assert (cell.steady_state + reach <= plant.envelope[1]).all()


def test_under_excitation_is_named():
    with pytest.raises(NotCertifiableError, match=r"never varies torque\.$"):
        learn(swing(lambda state: 0.5))
    states, inputs = swing(shake())
    with pytest.raises(NotCertifiableError, match="under-excited: rate, torque move together"):
        learn((states, -2 * states[:, 1:]))
    again = Term("twice", lambda angle: 2 * np.sin(angle), [0], lipschitz=2.0)
    with pytest.raises(NotCertifiableError, match="under-excited: sin angle, twice move together"):
        learn((states, inputs), (SINE, again))
    with pytest.raises(NotCertifiableError, match="has 10 steps; 25 are needed"):
        learn(swing(shake(), steps=10))


def test_the_residual_bound_holds_on_a_fresh_log():
    plant = planar_body.learn(planar_body.record())
    states, inputs = planar_body.record(seed=5)
    points = np.hstack([states[:-1], inputs])
    levels = plant.residual.level(points, states[1:] - plant.predict(points))
    assert plant.coverage == 1
    assert 0.4 < levels.max() <= 1


def test_a_residual_that_grows_is_bounded_and_certified_off_centre():
    generator = np.random.default_rng(1)
    run = swing(shake(), 2000, lambda _, state: generator.uniform(-0.05, 0.05) * state[1])
    plant = learn(run)
    assert plant.residual.growth[1] > plant.residual.floor
    cell = certify(plant, [0.3])
    errors = generator.normal(size=(2000, 3))
    errors /= cell.gauge(errors)[:, None]
    angle, rate, torque = (cell.steady_state + errors).T
    push = torque - np.sin(angle) - (0.5 + generator.choice([-0.05, 0.05], 2000)) * rate
    change = np.column_stack([rate, push, cell.control(errors)])
    assert cell.gauge(errors + 0.2 * change).max() < 1


def test_a_bound_that_fails_on_held_out_steps_is_refused():
    with pytest.raises(NotCertifiableError, match="of held-out steps, below 97%"):
        learn(swing(shake(), noise=lambda step, _: 0.1 * (150 <= step < 200)))


@pytest.mark.parametrize(
    ("term", "complaint"),
    [
        (Term("s", np.sin, [0], lipschitz=0.9), "Lipschitz bound of 0.9, but reaches"),
        (Term("s", np.sin, [0], lipschitz=1.0, curvature=0.1), "curvature of 0.1, but reaches"),
        (Term("s", np.abs, [0], lipschitz=1.0, curvature=5.0), "curvature of 5, but reaches"),
        (Term("s", np.sin, [3], lipschitz=1.0), "uses index 3"),
        (Term("s", lambda angle: 1.0, [0], lipschitz=1.0), "one finite number for each point"),
    ],
)
def test_faulty_terms_are_refused(term, complaint):
    with pytest.raises(InputError, match=complaint):
        learn(swing(shake()), [term])


@pytest.mark.parametrize("term", [*three_states.DICTIONARY, *planar_body.DICTIONARY])
def test_the_remainder_bound_holds(term):
    generator = np.random.default_rng(3)
    for _ in range(30):
        point = generator.uniform(-0.9, 0.9, 4) * generator.integers(2, size=4)
        reach = (1 - np.abs(point)) * generator.uniform(0.01, 1)
        slope, bound = term.linearise(point, reach, 1e-5 * reach)
        errors = reach * np.clip(generator.normal(size=(300, 4)), -1, 1)
        remainder = term(point + errors) - term(point) - errors @ slope
        assert (
            np.abs(remainder) <= bound * np.linalg.norm(errors[:, term.arguments], axis=1)
        ).all()


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"period": 0}, "period must be a positive"),
        ({"names": ["a"]}, "need 3 names"),
        ({"rate_limits": [1, 1]}, "1 positive number"),
        ({"rate_limits": [1], "increments": False}, "need increments=True"),
        ({"admissible": Polyhedron.box([-1], [1])}, "has 1 columns"),
        ({"admissible": Polyhedron([[1, 0, 1]], [1]), "increments": False}, "mixes states"),
        ({"dictionary": [Term("t", np.sin, [2], 1.0)], "increments": False}, "depends on u"),
        ({"run": (np.full((9, 2), np.nan), np.ones((8, 1)))}, r"not at index \[0, 0\]"),
        ({"run": (np.ones((9, 2)), np.ones((5, 1)))}, r"not \(9, 2\) and \(5, 1\)"),
        ({"run": np.ones((9, 2))}, "must be a pair"),
    ],
)
def test_bad_arguments_are_named(options, complaint):
    with pytest.raises(InputError, match=complaint):
        learn(**{"run": swing(shake())} | options)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Polyhedron([[0, 0]], [1]),
        lambda: Polyhedron([[1, 0]], [1, 2]),
        lambda: Polyhedron.box([1], [0]),
        lambda: Polyhedron.box([np.nan], [0]),
        lambda: BOX & Polyhedron.box([0], [1]),
        lambda: Term("s", np.sin, [], 1.0),
        lambda: Term("s", np.sin, [-1], 1.0),
        lambda: Term("s", np.sin, [0], np.nan),
    ],
)
def test_malformed_sets_and_terms_are_refused(make):
    with pytest.raises(InputError):
        make()


DOUBLE_INTEGRATOR = np.array([[1.0, 0.1, 0.005], [0.0, 1.0, 0.1]])
ROOMY = Polyhedron.box([-2, -2, -3], [2, 2, 3])


def runs_under_feedback(dither, seed):
    random, runs = np.random.default_rng(seed), []
    for _ in range(10):
        states, inputs = [random.uniform(-1, 1, 2)], []
        for _ in range(200):
            inputs.append([states[-1] @ (-1.0, -0.6) + dither * random.uniform(-1, 1)])
            noise = random.uniform(-0.01, 0.01, 2) * (0.1, 1)
            states.append(DOUBLE_INTEGRATOR @ np.append(states[-1], inputs[-1]) + noise)
        runs.append((states, inputs))
    return runs


@pytest.mark.parametrize("seed", range(3))
def test_a_log_under_feedback_with_little_dither_is_refused(seed):
    with pytest.raises(NotCertifiableError, match="x1, x2, u1 move so nearly together"):
        learn_plant(runs_under_feedback(0.003, seed), 0.1, [], ROOMY, increments=False)


@pytest.mark.parametrize("dither", [0.1, 1.0])
def test_the_bound_covers_the_fits_error_where_the_log_has_not_been(dither):
    plant = learn_plant(runs_under_feedback(dither, 1), 0.1, [], ROOMY, increments=False)
    random = np.random.default_rng(0)
    points = random.uniform(*plant.envelope, (5000, 3))
    truth = points @ DOUBLE_INTEGRATOR.T + random.choice([-0.01, 0.01], (5000, 2)) * (0.1, 1)
    assert plant.residual.level(points, truth - plant.predict(points)).max() <= 1


def test_the_bound_covers_what_only_the_held_out_steps_show():
    random = np.random.default_rng(0)
    points = random.uniform(-1, 1, (2000, 3))
    after = points @ DOUBLE_INTEGRATOR.T + random.uniform(-1e-3, 1e-3, (2000, 2))
    after[160:165, 1] += 0.5
    runs = [([point[:2], x], [point[2:]]) for point, x in zip(points, after, strict=True)]
    plant = learn_plant(runs, 0.1, [], ROOMY, increments=False)
    assert plant.coverage < 1
    assert plant.residual.level(points, after - plant.predict(points)).max() <= 1
