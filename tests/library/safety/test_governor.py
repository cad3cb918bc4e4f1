"""The proof's own claims, against the worst residuals and the worst wishes."""

import math

import numpy as np
import pytest

from hullnav.arrays import point_ahead
from hullnav.driver import PERIOD
from hullnav.safety.cells.braking import BrakingCheck, brake
from hullnav.safety.cells.governor import Governor
from hullnav.safety.estimator import Estimator


def pulled(estimator, direction, turn):
    """A measurement so far off that every correction is at its bound."""
    x, y, yaw = estimator.pose
    return x + 50 * math.cos(direction), y + 50 * math.sin(direction), yaw + 1.5 * turn


@pytest.mark.parametrize("seed", range(8))
def test_no_wish_and_no_residual_takes_the_state_out_or_breaks_a_limit(cell_plan, seed):
    plan, random = cell_plan, np.random.default_rng(seed)
    model, envelope = plan.model, plan.model.envelope
    checks = [BrakingCheck(model, cell) for cell in plan.cells]
    first = seed % len(plan.cells)
    cell = plan.cells[first]
    estimator = Estimator(model, cell.gear, 0.0, (*cell.region.centre, random.uniform(-3, 3)))
    governor = Governor(plan, checks, estimator, first)
    modes, highest = set(), 0.0
    for step in range(1, 900):
        if step % 30 == 1:
            wish = tuple(random.uniform(-1, 1, 2) * (3.0, random.choice([0.3, 6.0])))
            target, turn = random.uniform(-9, 9, 2), random.choice([-1, 1])
            action = random.choice(["sprint", "sprint", "follow_gain", "fall_back"])
        cell = plan.cells[governor.cell]
        along, across = cell.region.to_local(estimator.point(cell.gear))
        outward = cell.region.yaw + math.atan2(across / cell.region.half_width**2, along)
        before = governor.twist
        estimator.advance(step * PERIOD, *before, pulled(estimator, outward, turn), step * PERIOD)
        assert cell.region.signed_distance(*np.array(estimator.point(cell.gear))) < 0

        onward = governor.cell + 1 < len(plan.cells)
        if action == "sprint":
            governor.sprint(wish, onward)
        elif action == "follow_gain":
            governor.follow_gain(target)
            if onward and governor.mode == "hull":
                governor.hand_over_in_hull()
        else:
            governor.fall_back()

        v, omega = governor.twist
        assert governor.level <= 1
        assert abs(v) <= envelope.speed and abs(omega) <= envelope.yaw_rate
        assert abs(v * omega) <= envelope.lateral
        assert abs(v - before[0]) <= envelope.acceleration * PERIOD + 1e-9
        assert abs(omega - before[1]) <= envelope.yaw_acceleration * PERIOD + 1e-9
        modes.add(governor.mode)
        highest = max(highest, governor.level)
    assert modes == {"sprint", "brake", "hull"}
    assert highest > 0.97


@pytest.mark.parametrize("seed", range(4))
def test_braking_ends_where_the_check_says(cell_plan, seed):
    model, random = cell_plan.model, np.random.default_rng(seed)
    cell = cell_plan.cells[seed % len(cell_plan.cells)]
    check = BrakingCheck(model, cell)
    for _ in range(150):
        estimator = Estimator(model, cell.gear, 0.0, (*cell.region.centre, random.uniform(-3, 3)))
        twist = (random.uniform(-0.85, 0.85), random.uniform(-2, 2) * random.choice([0.05, 1]))
        point = complex(*estimator.point(cell.gear))
        promised = check.levels(point, estimator.pose[2], np.array([twist]))[0]
        assert check.level(point, estimator.pose[2], *twist) == pytest.approx(promised)
        promised = max(promised, check.resting_level(point))
        direction, turn, time = random.uniform(0, math.tau), random.choice([-1, 1]), 0.0
        while twist != (0, 0):
            time += PERIOD
            estimator.advance(time, *twist, pulled(estimator, direction, turn), time)
            assert check.resting_level(complex(*estimator.point(cell.gear))) <= promised
            twist = brake(model, *twist)


def test_the_estimate_obeys_the_certified_model_whatever_is_measured(unicycle_model):
    random, gear = np.random.default_rng(0), unicycle_model.gears[1]
    estimator = Estimator(unicycle_model, gear, 0.0, (0.0, 0.0, 0.0))
    for step in range(1, 300):
        twist = tuple(random.uniform(-1, 1, 2))
        before, w = np.array(estimator.point(gear)), np.array(estimator.velocity(gear, *twist))
        time = (step + random.uniform(-0.4, 0.4)) * PERIOD
        estimator.advance(time, *twist, tuple(random.normal(0, 3, 3)), time)
        residual = (estimator.point(gear) - before) / PERIOD - w
        assert np.hypot(*residual) <= gear.residual_bound(np.hypot(*w)) * (1 + 1e-9)


def test_resting_sets_lie_in_their_hulls(cell_plan):
    for cell in cell_plan.cells:
        corners = cell.certificate.resting_set.corners
        points = np.vstack([corners, (corners + np.roll(corners, 1, axis=0)) / 2])
        gauges = cell.certificate.gauge(np.pad(points, ((0, 0), (0, 2))))
        assert gauges.min() > 0.95 and gauges.max() <= 1


def governor_at(plan, point, yaw):
    """Return a governor at rest in the first cell, with its steering point there."""
    gear, checks = plan.cells[0].gear, [BrakingCheck(plan.model, cell) for cell in plan.cells]
    estimator = Estimator(plan.model, gear, 0.0, (*point_ahead(*point, yaw, -gear.distance), yaw))
    return Governor(plan, checks, estimator, 0), estimator


def test_the_gain_hands_over_only_inside_the_next_hull(cell_plan):
    for point, cell in [(cell_plan.start[:2], 0), (cell_plan.nodes[0], 1)]:
        governor, _ = governor_at(cell_plan, point, 0.0)
        governor.follow_gain(None)
        governor.hand_over_in_hull()
        assert (governor.cell, governor.mode) == (cell, "hull") and governor.level <= 1


def test_a_late_tick_is_not_taken_in_while_the_gain_drives(cell_plan):
    governor, estimator = governor_at(cell_plan, cell_plan.start[:2], 0.0)
    governor.follow_gain(cell_plan.nodes[0])
    before = estimator.pose
    governor.coast(0.3)
    assert governor.twist != (0, 0) and estimator.pose == before


def test_with_no_safe_command_near_the_wish_it_goes_on_braking(cell_plan):
    governor, _ = governor_at(cell_plan, cell_plan.cells[0].region.centre, 0.0)
    governor.sprint((0.05, 0.0), may_hand_over=False)
    governor.twist = too_fast = (9.0, 0.0)
    governor.sprint(too_fast, may_hand_over=False)
    assert (governor.twist, governor.mode) == (brake(cell_plan.model, *too_fast), "brake")
