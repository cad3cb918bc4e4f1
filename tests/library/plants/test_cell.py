"""Cells for any plant, judged on the true nonlinear dynamics."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from examples import planar_body, three_states
from hullnav.errors import InputError, NotCertifiableError
from hullnav.plants import Box, Polyhedron, certify, learn_plant
from hullnav.plants.problem import localise
from hullnav.proof.partition import partition

EXTENT = [1.0, 1.0, 0.6, 0.6, np.inf, np.inf]
three_state_plant = cache(three_states.learn)


@cache
def body(increments=True, steps=2000):
    run = planar_body.record(steps)
    if increments:
        return planar_body.learn(run)
    admissible = Polyhedron.box(-planar_body.LIMITS, planar_body.LIMITS)
    return learn_plant([run], 0.2, planar_body.DICTIONARY, admissible, increments=False)


@cache
def body_cell(directions="diagonals", integral=False):
    options = {"directions": directions, "integral": integral, "contraction": 0.95}
    return certify(body(), [2.0, -1.0], extent=EXTENT, **options)


def boundary(cell, count=10_000):
    shape = cell.certificate.shapes.mean(axis=0)
    errors = np.random.default_rng(0).normal(size=(count, len(shape))) @ np.linalg.cholesky(shape).T
    if cell.partition is not None:
        errors[: len(cell.partition.vertices)] = cell.partition.vertices
    return errors / cell.gauge(errors)[:, None]


def true_successors(cell, errors, step):
    """Return ζ⁺, and the ξ and v of this step."""
    plant, steady, v = cell.local.plant, cell.steady_state, cell.control(errors)
    n, physical = plant.states, cell.local.physical
    offsets = errors[:, :physical] if plant.increments else np.hstack([errors[:, :n], v])
    points, integrals = steady + offsets, errors[:, physical:]
    parts = [step(points[:, :n], points[:, n:]) - steady[:n]]
    if plant.increments:
        parts.append(offsets[:, n:] + plant.period * v)
    parts.append(integrals + plant.period * errors[:, : integrals.shape[1]])
    return np.hstack(parts), points, v


def assert_truly_invariant(cell, step):
    successors, points, v = true_successors(cell, boundary(cell), step)
    plant = cell.local.plant
    assert cell.gauge(successors).max() < 1
    assert plant.admissible.contains(points).all()
    assert plant.rate_limits is None or (np.abs(v) <= plant.rate_limits).all()
    return points


def gusty_step(states, thrusts):
    gusts = np.random.default_rng(1).choice([-1, 1], size=thrusts.shape) * planar_body.GUST
    return planar_body.true_step(states, thrusts, gusts)


@pytest.mark.parametrize(("directions", "rotate"), [(None, False), ("axes", True), ("axes", False)])
def test_three_states_stay_inside_under_both_laws(directions, rotate):
    plant = three_state_plant()
    cell = certify(plant, [0, 0], directions=directions, rotate=rotate, contraction=0.84)
    assert_truly_invariant(cell, three_states.true_step)
    assert_truly_invariant(cell.partitioned(), three_states.true_step)


def test_the_three_state_example(tmp_path):
    cell = three_states.hull_cell(three_state_plant())
    assert cell.certificate.rotate
    assert np.sqrt(cell.certificate.shapes.diagonal(axis1=1, axis2=2).max(axis=0)).min() > 0.49
    assert_truly_invariant(cell, three_states.true_step)
    assert_truly_invariant(cell.partitioned(), three_states.true_step)
    three_states.main(tmp_path / "picture.png")
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("directions", "integral"), [(None, False), (None, True), ("diagonals", False)]
)
def test_the_body_stays_inside(directions, integral):
    assert_truly_invariant(body_cell(directions, integral), gusty_step)


def test_the_body_stays_inside_under_both_laws_without_increments():
    cell = certify(body(False), [2.0, -1.0], directions="diagonals", contraction=0.84)
    assert_truly_invariant(cell, gusty_step)
    assert_truly_invariant(cell.partitioned(), gusty_step)


def test_the_nonlinearity_matters():
    admissible = Polyhedron.box(-planar_body.LIMITS, planar_body.LIMITS)
    linear = learn_plant([planar_body.record()], 0.2, [], admissible, rate_limits=[8, 8])
    with pytest.raises(NotCertifiableError):
        certify(linear, [2.0, -1.0], extent=EXTENT, contraction=0.95)


def test_lipschitz_bounds_alone_suffice_for_what_the_input_cancels():
    plant = body(False)
    terms = tuple(replace(term, curvature=np.inf) for term in plant.dictionary)
    cell = certify(replace(plant, dictionary=terms), [0.5, 0.5], extent=[1, 1, 0.2, 0.2, 9, 9])
    assert not cell.local.slopes.any()
    assert_truly_invariant(cell, gusty_step)


def test_the_nonlinear_gain_cancels_what_the_input_reaches():
    cell = certify(body(False), [0, 0], extent=[1, 1, 0.5, 0.5, 9, 9], contraction=0.84)
    expected = [[0.7, 0, -1, 0], [0, 0.7, 0, -1]]
    assert cell.nonlinear_gain == pytest.approx(np.array(expected), abs=0.01)
    # An increment acts a step too late to cancel anything.
    assert np.abs(body_cell().nonlinear_gain).max() < 1e-12


def test_the_nonlinear_gain_counts_against_the_input_limit():
    cell = certify(body(False), [0, 0], extent=[2, 2, 1, 1, 0.8, 0.8], contraction=0.93)
    points = assert_truly_invariant(cell, gusty_step)
    assert 0.4 < np.abs(points - cell.steady_state)[:, 4:].max() <= 0.8
    # Over all of this extent, each drag term reaches √2, which is bounded to within 3%. Each
    # bump's remainder is bounded by 0.5.
    drag = 1.03 * np.sqrt(2)
    wide = localise(body(False), replace(cell.local.setting, extent=np.array([2, 2, 1, 1, 1, 1])))
    assert np.abs(wide.nonlinear_gain) @ [drag, drag, 0.5, 0.5] == pytest.approx(0.5, rel=0.01)
    assert (np.abs(wide.nonlinear_gain) @ [np.sqrt(2), np.sqrt(2), 0.5, 0.5] <= 0.5).all()
    assert [limit.radius for limit in wide.problem.input_limits] == pytest.approx(
        [0.5] * 2, rel=0.01
    )


def test_slanted_faces_and_turned_regions_hold_the_set():
    plant, region = body(), Box(2.1, -1.0, 0.6, 0.9, 0.4)
    slanted = plant.admissible & Polyhedron([[0, 0, 1, 1, 0, 0]], [0.3])
    options = {"directions": "diagonals", "contraction": 0.97, "extent": [0.9, 0.9, 0.3, 0.3, 9, 9]}
    cell = certify(replace(plant, admissible=slanted), [2, -1], region=region, **options)
    points = assert_truly_invariant(cell, gusty_step)
    assert region.signed_distance(*points[:, :2].T).max() <= 0


def test_an_unsteady_steady_state_is_paid_for():
    cell = body_cell()
    setting = replace(cell.local.setting, steady_state=cell.steady_state + 0.2 * np.eye(6)[4])
    honest, off = cell.local.problem, localise(body(), setting).problem
    assert honest.system.channels[-1].floor < 1e-9
    assert off.system.channels[-1].floor == pytest.approx(0.2 * 0.2 / 0.6, rel=0.01)


def test_only_integral_action_removes_a_constant_disturbance():
    def steady_error(cell):
        errors = np.zeros((1, cell.certificate.shapes.shape[1]))
        for _ in range(500):
            errors = true_successors(
                cell, errors, lambda x, u: planar_body.true_step(x, u, planar_body.GUST)
            )[0]
        assert cell.gauge(errors) <= cell.certificate.settling
        return np.linalg.norm(errors[0, :2])

    assert steady_error(body_cell(None, integral=True)) < 1e-7
    assert steady_error(body_cell(None, integral=False)) > 1e-3


def test_the_programme_does_not_grow_with_the_log():
    def sizes(plant):
        system = localise(plant, body_cell().local.setting).problem.system
        return [system.state_matrix.shape, *(channel.growth.shape for channel in system.channels)]

    assert sizes(body(steps=1000)) == sizes(body(steps=20_000))


def test_a_search_for_the_contraction_beats_a_hasty_one():
    hasty, searched = (
        certify(body(), [2, -1], contraction=rates, extent=[0.5, 0.5, 0.3, 0.3, 9, 9]).certificate
        for rates in (0.84, [0.05, 0.84, 0.95])
    )
    assert (hasty.contraction, searched.contraction) == (0.84, 0.95)
    assert searched.shapes[0, 0, 0] > hasty.shapes[0, 0, 0]


def test_a_partition_that_is_not_invariant_is_refused():
    with pytest.raises(
        NotCertifiableError, match=r"not invariant: .* can move to [1-9]\.\d+ times"
    ):
        body_cell().partitioned(max_vertices=60)


def test_partitions_that_would_blow_up_are_refused():
    with pytest.raises(InputError, match="2 to 6 dimensions, not 8"):
        body_cell(None, integral=True).partitioned()
    with pytest.raises(InputError, match="max_vertices must be 24 to 5000"):
        body_cell().partitioned(max_vertices=10**6)


def test_the_partition_interpolates_the_ellipsoids_gains():
    certificate = three_states.hull_cell(three_state_plant()).certificate
    polytope = partition(certificate)
    vertices = polytope.vertices
    levels = np.einsum("ka,jab,kb->kj", vertices, np.linalg.inv(certificate.shapes), vertices)
    assert levels.min(axis=1) == pytest.approx(1, abs=1e-5)
    inputs = np.einsum("kab,kb->ka", certificate.gains[levels.argmin(axis=1)], vertices)
    assert polytope.control(vertices) == pytest.approx(inputs, abs=1e-6)
    middles = vertices[polytope.simplices].mean(axis=1) / 2
    assert polytope.control(middles) == pytest.approx(inputs[polytope.simplices].mean(axis=1) / 2)
    assert polytope.gauge(middles) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"contraction": 1.0}, "λ must lie between 0 and 1"),
        ({"contraction": []}, "λ must lie between 0 and 1"),
        ({"directions": "corners"}, '"axes", "diagonals" or an array'),
        ({"directions": [[1, 0]]}, "each of 3 numbers"),
        ({"extent": [1, 1]}, "extent must be 5 positive numbers"),
        ({"max_settling": 1.0}, "max_settling"),
        ({"waypoint": [0, 0, 0, 0]}, "first 1 to 3 states"),
        ({"waypoint": [np.nan, 0]}, "must be finite"),
    ],
)
def test_bad_arguments_are_named(options, complaint):
    with pytest.raises(InputError, match=complaint):
        certify(three_state_plant(), **{"waypoint": [0, 0]} | options)
