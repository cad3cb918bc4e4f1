"""Arcs against the worst admissible measurements."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

import hullnav
from hullnav.model.axle import along_arc
from hullnav.safety.candidate import Candidate, CandidateProver, in_odometry
from hullnav.safety.lanes.arc import Arc
from hullnav.safety.lanes.arc_run import ArcRun
from hullnav.safety.lanes.executor import RunExecutor
from hullnav.safety.lanes.sweep import Sweep

SIGNS = list(itertools.product((-1, 1), repeat=3))
TWISTS = [(0.8, 0.0), (0.5, -1.2), (0.2, 1.1), (0.1, 1.5), (0.01, -1.5), (0.0, 1.5), (-0.25, 0.6)]


@pytest.fixture(scope="module")
def model(unicycle_model):
    """It slips far more than its log showed, so that every term of the bounds counts."""
    lanes, gain = (
        unicycle_model.lanes,
        np.add(unicycle_model.gain, [[0, 0.01], [0.02, -0.04], [0.05, 0]]),
    )
    slippery = replace(lanes, drift=lanes.drift + 0.06, spin=lanes.spin + 0.04)
    return in_odometry(replace(unicycle_model, gain=gain, lanes=slippery))


def funnel_of(model, twist, travel=0.7, tolerance=0.0):
    arc = Arc(twist, travel, model.axle, tolerance)
    return CandidateProver(model, []).funnel(Candidate(arc), (0.3, -0.2, 1.0), np.empty((0, 4)))


def drive(funnel, signs, late_step=None):
    """Return rows of v, ω, level, position and the estimate, with every pull at its bound."""
    (arc,), axle, t, rows = funnel.path.segments, funnel.model.axle, 0.0, []
    run = ArcRun(funnel, funnel.runs[0], arc)
    run.resume(len(arc.turns), arc.twist)
    executor = RunExecutor(funnel, run, t)
    for step in range(200):
        executor.twist = run.command(math.inf)
        rows.append((*executor.twist, run.level, run.position, *run.pose))
        if not any(executor.twist):
            return np.array(rows)
        tick = 0.25 if step == late_step else 0.1
        t += tick
        x, y, yaw = along_arc(run.pose, *(tick * x for x in axle.motion(*executor.twist)))
        far = complex(x, y) + 50 * complex(*signs[:2]) * np.exp(1j * yaw)
        measured = axle.to_body((far.real + 1e-9 * step, far.imag, yaw + 1.5 * signs[2]))
        executor.estimate(t, measured, t)
    raise AssertionError("the arc does not end")


def protrusion(funnel, rows):
    """Return how far a footprint at the offset's bound from the estimate leaves the sweep."""
    corners = Sweep(funnel).polygons(np.arange(len(funnel.levels)))
    hulls = shapely.convex_hull(shapely.multipoints(np.stack([corners.real, corners.imag], -1)))
    axle, body, points = funnel.model.axle, np.array(funnel.model.robot.footprint) @ (1, 1j), []
    for share, signs in itertools.product((0, 0.5), SIGNS):
        x, y, yaw = (rows[:-1, 4:] + share * np.diff(rows[:, 4:], axis=0)).T[:, :, None]
        along, across, swing = funnel.offsets.min(axis=0) * signs
        place = x + 1j * y + (along + 1j * across) * np.exp(1j * yaw)
        points.append(place + (body - axle.origin) * np.exp(1j * (yaw + swing - axle.skew)))
    points = np.ravel(points)
    return shapely.distance(
        shapely.union_all(hulls), shapely.points(points.real, points.imag)
    ).max()


@pytest.mark.parametrize("twist", TWISTS)
def test_the_worst_pulls_keep_the_robot_in_its_sweep_and_within_the_envelope(model, twist):
    funnel, levels = funnel_of(model, twist), []
    assert not funnel.faults.any()
    for signs in SIGNS:
        rows = drive(funnel, signs, late_step=1 if signs[0] > 0 else None)
        levels.append(rows[:, 2].max())
        assert protrusion(funnel, rows) == 0
        assert tuple(rows[0, :2]) == pytest.approx(twist)
        assert 0.69 < rows[-1, 3] <= 0.7
        rates = np.abs(np.diff(rows[:, :2], axis=0)).max(axis=0) / 0.1
        limits = model.envelope.towards(twist[0])
        assert (rates <= np.array([limits.braking, limits.yaw_rate_change]) + 1e-9).all()
    assert 0.8 < max(levels) <= 1


def test_the_bounds_are_those_of_the_equations(model):
    arc = Arc((0.5, 0.0), 1.0, replace(model.axle, veer=0.0))
    across, heading = arc.errors(np.array([0.2, 0.04, 0.08]), np.array([0.5]))
    assert (across[0], heading[0]) == pytest.approx((0.05 * 0.5 + 0.1 * 0.125, 0.05))


def test_an_arc_ends_where_its_heading_error_may_grow_too_large(model):
    funnel = funnel_of(model, (0.3, 1.0), travel=5.0)
    assert (funnel.faults > 0).tolist() == (funnel.errors[:, 1] > 0.5).tolist()
    assert funnel.faults[-1] and not funnel.faults[0]


@pytest.mark.parametrize(
    ("twist", "more", "cause"),
    [
        ((0.0, 0.0), {}, "out of range"),
        ((math.nan, 0.0), {}, "out of range"),
        ((0.3, 0.0), {"travel": -1.0}, "out of range"),
        ((0.3, 0.0), {"travel": math.inf}, "out of range"),
        ((0.3, 0.0), {"tolerance": -0.1}, "tolerance"),
        ((0.3, math.nan), {}, "outside the envelope"),
        ((0.95, 0.0), {}, "outside the envelope"),
        ((-0.8, 0.0), {}, "outside the envelope"),
        ((0.0, 3.5), {}, "outside the envelope"),
        ((0.8, 1.8), {}, "outside the envelope"),
    ],
)
def test_an_arc_that_the_log_does_not_show_is_refused(model, twist, more, cause):
    with pytest.raises(hullnav.VerificationError, match=cause):
        funnel_of(model, twist, **more)


@pytest.mark.parametrize(("twist", "cause"), [((-0.1, 0.0), "reversing"), ((0.3, 0.4), "envelope")])
def test_a_car_that_never_reversed_gets_neither_that_nor_a_tight_turn(model, twist, cause):
    car = replace(model, envelope=replace(model.envelope, reverse=None, turning_radius=0.8))
    with pytest.raises(hullnav.VerificationError, match=cause):
        funnel_of(car, twist)
