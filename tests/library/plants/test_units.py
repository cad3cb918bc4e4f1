"""Units change neither the verdict nor the set, and a refusal names what binds."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from examples import quadrotor, three_states
from hullnav.errors import InputError, NoPlanError, NotCertifiableError
from hullnav.plants import (
    PlantTracker,
    Polyhedron,
    Term,
    certify,
    learn_plant,
    plan_plant,
    sampled_remainder,
)
from tests.library.plants.test_cell import assert_truly_invariant, boundary
from tests.library.plants.test_plan import GOAL, ROOM, START, boat, boat_log, boat_plan, boat_step

flight = cache(quadrotor.record)
craft = cache(lambda: quadrotor.learn(flight()))
TWISTED = Term(
    "sin(3a) exp(b)",
    lambda a, b: np.sin(3 * a) * np.exp(b),
    [0, 1],
    lipschitz=np.e * np.array([3, 1]),
    curvature=np.e * np.array([[9, 3], [3, 1]]),
)
TRIPLE = Term("abc", lambda a, b, c: a * b * c, [2, 0, 1], [1, 1, 1], 1 - np.eye(3))


def converted(term, factors, own=1.0):
    """Return `own` times a term, of ξ in units that multiply it by `factors`."""
    k = factors[list(term.arguments)]
    return Term(
        term.name,
        lambda *values: own * term.function(*(v / f for v, f in zip(values, k, strict=True))),
        term.arguments,
        own * np.asarray(term.lipschitz) / k,
        own * np.asarray(term.curvature) / np.outer(k, k),
    )


def with_single_bounds(term):
    return replace(
        term, lipschitz=np.linalg.norm(term.lipschitz), curvature=np.linalg.norm(term.curvature, 2)
    )


def relearn(plant, runs, factors, dictionary):
    n, admissible = plant.states, plant.admissible
    return learn_plant(
        [(states * factors[:n], inputs * factors[n:]) for states, inputs in runs],
        plant.period,
        dictionary,
        Polyhedron(admissible.faces / factors, admissible.offsets),
        increments=plant.increments,
        rate_limits=None if plant.rate_limits is None else plant.rate_limits * factors[n:],
        names=plant.names,
    )


def in_random_units(plant, runs, seed):
    random = np.random.default_rng(seed)
    factors = 10 ** random.uniform(-5, 5, len(plant.names))
    terms = [converted(term, factors, 10 ** random.uniform(-5, 5)) for term in plant.dictionary]
    return relearn(plant, runs, factors, terms), factors


def in_units(step, factors, n):
    return lambda x, u: factors[:n] * step(x / factors[:n], u / factors[n:])


def gusty_step(states, commands):
    gusts = np.random.default_rng(1).choice([-1, 1], size=commands.shape) * quadrotor.GUST
    return quadrotor.true_step(states, commands, gusts)


@cache
def quadrotor_case(hull=False):
    plant = craft()
    slanted = plant.admissible & Polyhedron([[1, 0, 1, 0, 0, 0, 0]], [2.5])
    options = {"contraction": 0.97, "directions": "diagonals" if hull else None}
    return replace(plant, admissible=slanted), [flight()], gusty_step, [0.3, -0.2], options


def quadrotor_hull_case():
    return quadrotor_case(hull=True)


def three_state_case():
    """Two inputs cannot cancel three terms, so K_nl must weigh one state against another."""
    points = np.random.default_rng(0).uniform(-1, 1, (400, 5)) * [1, 1, 1, 8, 8]
    runs = [(np.array([p[:3], three_states.true_step(p[:3], p[3:])]), p[None, 3:]) for p in points]
    plant = learn_plant(runs, 1, three_states.DICTIONARY, three_states.ADMISSIBLE, increments=False)
    return plant, runs, three_states.true_step, [0.1], {"contraction": 0.93, "integral": True}


@cache
def solved(case):
    plant, runs, step, waypoint, options = case()
    return plant, runs, step, waypoint, options, certify(plant, waypoint, **options)


@pytest.mark.parametrize(
    ("case", "seed"),
    [(quadrotor_case, 0), (quadrotor_hull_case, 1), (three_state_case, 2), (three_state_case, 3)],
)
def test_the_set_is_the_same_in_any_units(case, seed):
    plant, runs, step, waypoint, options, cell = solved(case)
    other, factors = in_random_units(plant, runs, seed)
    same = certify(other, waypoint * factors[: len(waypoint)], **options)
    of_errors = np.append(factors[: cell.local.physical], factors[: cell.local.setting.integrators])
    assert same.steady_state / factors == pytest.approx(cell.steady_state, abs=1e-6)
    assert same.gauge(boundary(cell, 500) * of_errors) == pytest.approx(1, abs=0.01)
    assert same.certificate.settling == pytest.approx(cell.certificate.settling, abs=0.01)
    assert_truly_invariant(same, in_units(step, factors, plant.states))


def test_a_refusal_is_the_same_in_any_units():
    def refusal(plant, factors):
        extent = factors * [2, 2, 2, 0.001, 1, 5, 3]
        with pytest.raises(NotCertifiableError) as caught:
            certify(plant, quadrotor.HOVER, contraction=0.97, extent=extent)
        return str(caught.value).partition("what binds is")[2].partition(".")[0]

    cause = refusal(craft(), np.ones(7))
    assert "the bound on vz from the extent" in cause
    assert refusal(*in_random_units(craft(), [flight()], 0)) == cause


@pytest.mark.parametrize("per_si_unit", [1 / quadrotor.GRAVITY, 1.0])
def test_single_bounds_certify_the_quadrotor_too(per_si_unit):
    factors = np.array([1, 1, 1, 1, 1, per_si_unit, 1])
    terms = [with_single_bounds(converted(term, factors)) for term in quadrotor.DICTIONARY]
    cell = certify(relearn(craft(), [flight()], factors, terms), quadrotor.HOVER, contraction=0.97)
    expected = certify(craft(), quadrotor.HOVER, contraction=0.97)
    assert cell.gauge(boundary(expected, 500) * factors) == pytest.approx(1, abs=0.03)
    assert_truly_invariant(cell, in_units(gusty_step, factors, 5))


def test_the_quadrotor_example(tmp_path, monkeypatch):
    drawn, draw = [], quadrotor.draw
    monkeypatch.setattr(quadrotor, "draw", lambda *given: drawn.append(given) or draw(*given))
    quadrotor.main(tmp_path / "picture.png")
    ((cell, errors, path),) = drawn
    assert np.sqrt(cell.certificate.shapes[0].diagonal()[:2]).min() > 1.9
    assert_truly_invariant(cell, gusty_step)
    assert cell.gauge(errors[1:]).max() < 1
    assert cell.gauge(errors[-1]).max() < cell.certificate.settling
    assert path.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("corners", [300, 200_000])
@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize("term", [*quadrotor.DICTIONARY, TWISTED, TRIPLE], ids=lambda t: t.name)
def test_the_remainder_bound_holds_in_any_units(term, single, corners, monkeypatch):
    monkeypatch.setattr(sampled_remainder, "_MAX_CORNERS", corners)
    random = np.random.default_rng(0)
    for _ in range(3):
        factors = 10 ** random.uniform(-1.5, 1.5, 7)
        limits = factors * (quadrotor.LIMITS if term in quadrotor.DICTIONARY else 1)
        scaled = converted(term, factors)
        scaled = with_single_bounds(scaled) if single else scaled
        point = limits * random.uniform(-0.8, 0.8, 7) * random.integers(2, size=7)
        reach = (limits - np.abs(point)) * random.uniform(0.05, 0.99, 7)
        shares = np.clip(
            random.normal(size=(5000, 7)) * 10 ** random.uniform(-4, 2, (5000, 7)), -1, 1
        )
        errors = reach * shares
        for each, admissible in (
            (scaled, Polyhedron.box(-limits, limits)),
            (scaled, None),
            (replace(scaled, curvature=np.inf), None),
        ):
            slope, weights = each.remainder(point, reach, 1e-5 * reach, admissible)
            remainder = each(point + errors) - each(point) - errors @ slope
            bound = np.linalg.norm(weights * errors[:, each.arguments], axis=1)
            assert (np.abs(remainder) <= bound).all()


def test_sampling_does_not_miss_a_bump_between_its_points():
    width, centre = 0.004, np.array([0.37, -0.61])

    def bump(a, b):
        return np.exp(-((a - centre[0]) ** 2 + (b - centre[1]) ** 2) / (2 * width**2))

    term, reach = Term("bump", bump, [0, 1], 1 / width, 1 / width**2), np.ones(2)
    weights = term.remainder(0 * reach, reach, 1e-5 * reach, Polyhedron.box([-2, -2], [2, 2]))[1]
    assert 1 <= np.linalg.norm(weights * centre) < 10


def test_a_term_is_not_sampled_outside_the_admissible_set():
    def product(a, b):
        return np.where(a + b <= 1.5, a * b, np.nan)

    term, reach = Term("ab", product, [0, 1], 2.0, 1.0), np.ones(2)
    weights = term.remainder(0 * reach, reach, 1e-5 * reach, Polyhedron([[1, 1]], [1.5])).weights
    assert weights == pytest.approx(np.sqrt(0.5), rel=1e-4)


@pytest.mark.parametrize(
    ("bounds", "complaint"),
    [
        ({"lipschitz": [1, 2, 3]}, "one number or 2, one for each argument"),
        ({"lipschitz": [1, -1]}, "finite, positive Lipschitz"),
        ({"lipschitz": "steep"}, "array of numbers"),
        ({"curvature": [15, 0]}, "2 × 2 matrix, mixed derivatives too"),
        ({"curvature": [[15, 1], [0, 0]]}, "symmetric"),
        ({"curvature": [[15, -1], [-1, 0]]}, "entries of 0 or more"),
        ({"curvature": [[np.inf, 1], [1, 0]]}, "finite entries"),
        ({"lipschitz": [100, 0.2]}, r"Lipschitz bound of \[100.0, 0.2\], but reaches 2\.\d+ times"),
        ({"curvature": [[7.2, 0], [0, 0]]}, "declares a curvature of"),
    ],
)
def test_faulty_bounds_for_each_argument_are_refused(bounds, complaint):
    sine, cosine = quadrotor.DICTIONARY
    with pytest.raises(InputError, match=complaint):
        quadrotor.learn(flight(), [replace(sine, **bounds), cosine])


def test_refusals_name_what_binds():
    plant = boat()
    steep = replace(plant.dictionary[1], lipschitz=50.0, curvature=np.inf)
    noisy = replace(plant.residual, floor=1000 * plant.residual.floor)
    for changes, cause in (
        (
            {"dictionary": (plant.dictionary[0], steep)},
            "binds is the remainder of term 's1'[,.].* of 's1' goes unused",
        ),
        ({"residual": noisy}, r"binds is the log's residual \(largest in x\d\), against the bound"),
        ({"rate_limits": np.array([3, 0.003])}, "binds is .*the rate limit on u2"),
        ({"rate_limits": np.full(2, 0.003)}, "rate limit on u1 and the rate limit on u2"),
        ({"linear": np.eye(2, 4), "nonlinear": np.zeros((2, 2))}, "even the linear part alone"),
    ):
        with pytest.raises(NotCertifiableError, match=cause):
            certify(replace(plant, **changes), [0, 0], contraction=0.84)
    with pytest.raises(NotCertifiableError) as caught:
        certify(replace(plant, residual=noisy), [0, 0], contraction=0.84, explain=False)
    assert "binds" not in str(caught.value)


def test_the_planner_explains_only_its_last_refusal(monkeypatch):
    calls = []
    monkeypatch.setattr("hullnav.plants.cell.explain_refusal", lambda *_: calls.append(1) or "Why.")
    with pytest.raises(NoPlanError, match=r"The last cell refused: .* Why\.$"):
        plan_plant(boat(), ROOM, START, GOAL, contraction=0.01)
    assert len(calls) == 1


def test_a_plan_is_the_same_in_any_units_of_input():
    plant, factors = boat(), np.array([1, 1, 1e4, 1e-4])
    other = relearn(plant, [boat_log()], factors, plant.dictionary)
    plan = plan_plant(other, ROOM, START, GOAL, radius=0.1, contraction=0.7)
    assert plan.route == pytest.approx(boat_plan().route, abs=0.01)
    tracker, position = PlantTracker(plan), np.array(START)
    for _ in range(150):
        position = boat_step(position, tracker.step(position) / factors[2:], 0.003)
        assert np.hypot(*position) >= 0.6
    assert tracker.arrived
