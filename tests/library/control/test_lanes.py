"""Lanes as the tracker drives them, on a kinematic base."""

import math
from dataclasses import replace

import numpy as np
import pytest

import hullnav
from hullnav.sim.verdict import judge
from tests.unicycle import Unicycle, block, host, least_clearance, two_rooms


@pytest.fixture(scope="module")
def plan(unicycle_model):
    return hullnav.Planner(unicycle_model, two_rooms()).plan((-3.0, -1.5, -2.4), (3.0, -1.5, 2.0))


def test_the_interpolated_gain_drives_all_the_way_within_the_proved_time(plan):
    tracker = hullnav.Tracker(plan)
    ending, rows = host(tracker, Unicycle(plan.start))
    assert ending.status == "arrived" and rows[-1, 0] <= hullnav.verify(plan)
    assert set(np.array(tracker.run.words("mode"))[rows[:, 4] != 0]) == {"lane"}
    assert rows[:, 4].max() == pytest.approx(plan.model.envelope.speed)


def test_braking_does_not_chatter(plan):
    _, rows = host(hullnav.Tracker(plan), Unicycle(plan.start))
    last = rows[:, 4][rows[:, 4] > 0][-12:]
    assert (np.diff(last) <= 0).all()


@pytest.mark.parametrize("extra", [0.1, 0.2])
def test_a_late_tick_at_any_time_is_ridden_out(plan, extra):
    for when in range(8, 150, 6):
        robot, tracker = Unicycle(plan.start), hullnav.Tracker(plan)
        while (command := tracker.step(robot.time, *robot.measure())).status == "driving":
            for _ in range(1 + round(10 * extra) * (len(tracker.run) == when)):
                robot.advance(command.v, command.omega)
        assert command.status == "arrived", (when, command)


@pytest.mark.parametrize("slip", [(0.04, 0.0, 0.0), (0.0, -0.04, 0.05), (0.0, 0.0, -0.3)])
def test_a_robot_that_stands_off_its_start_is_proved_anew(plan, slip):
    robot, tracker = Unicycle(np.add(plan.start, slip)), hullnav.Tracker(plan)
    ending, rows = host(tracker, robot)
    assert ending.status == "arrived" and least_clearance(plan, robot, rows) > 0
    assert judge(plan, tracker.run, rows[:, [0, 6, 7, 8]]).set_exits == 0


def test_the_tracker_shows_the_wider_plan_that_it_drives(unicycle_model):
    plan = hullnav.Planner(unicycle_model, two_rooms(2.8)).plan((-3.0, 1.0, 0.0), (3.0, 1.0))
    tracker = hullnav.Tracker(plan)
    assert tracker.plan is plan
    assert host(tracker, Unicycle((-3.0, 1.05, 0.0)))[0].status == "arrived"
    beside = [*plan.world.obstacles, block(-3.0, 1.3, 0.1, 0.1)]
    surveyed = hullnav.Map.from_obstacles(beside, plan.world.area)
    hullnav.verify(plan, surveyed)
    with pytest.raises(hullnav.VerificationError, match="Leg 0"):
        hullnav.verify(tracker.plan, surveyed)


def test_a_stopped_trip_is_taken_up_where_it_stopped(plan):
    robot, first = Unicycle(plan.start), hullnav.Tracker(plan)
    ending, _ = host(first, robot, meddle=lambda t, _: t >= 6 and first.stop("paused"))
    assert ending.reason == "paused" and math.dist(robot.pose[:2], plan.start[:2]) > 1
    ending, rows = host(hullnav.Tracker(plan), robot)
    assert ending.status == "arrived" and least_clearance(plan, robot, rows) > 0


def test_drift_beyond_its_bound_ends_in_the_certified_stop(unicycle_model):
    loose = replace(
        unicycle_model.lanes, offset=unicycle_model.lanes.offset + np.diag([0.3, 0, 0, 0, 0])[:3]
    )
    planner = hullnav.Planner(replace(unicycle_model, lanes=loose), two_rooms(2.8))
    plan = planner.plan((-3.0, 1.0, 0.0), (3.0, 1.0))

    def swing(t, pose):
        # Ahead of its estimate at first, and then behind: never beyond the offset's bound.
        return pose[0] + np.interp(t, (2, 2.1, 3.1, 3.2), (0, 0.28, 0.28, -0.18)), *pose[1:]

    ending, rows = host(hullnav.Tracker(plan), Unicycle(plan.start), meddle=swing)
    assert ending.reason == "residual" and np.abs(np.diff(rows[:, 4])).max() <= 0.1


def test_the_localisers_heading_error_counts_at_a_long_robots_corners():
    cart = replace(hullnav.load_robot("cart"), heading_error=0.06)
    rows = host(hullnav.Excitation(cart, radius=None), Unicycle())[1][:, :6]
    model = hullnav.learn(hullnav.Log.from_rows(rows), cart)
    sure = replace(model, robot=replace(cart, heading_error=0.0))
    trip = ((-2.8, 1.0, 0.0), (2.0, 1.0))
    plan = hullnav.Planner(sure, two_rooms(0.8)).plan(*trip)
    with pytest.raises(hullnav.VerificationError, match="into an obstacle"):
        hullnav.verify(replace(plan, model=model))


def test_a_base_measured_far_from_its_axle_is_parked_by_its_centre():
    class Offset(Unicycle):
        def measure(self):
            x, y, yaw = super().measure()
            return x + 0.15 * math.cos(yaw), y + 0.15 * math.sin(yaw), yaw

    model = hullnav.learn(hullnav.Log.from_rows(host(hullnav.Excitation(), Offset())[1][:, :6]))
    assert model.axle.origin == pytest.approx(-0.15, abs=0.005)
    for goal in [(3.0, -1.0), (3.0, -1.0, 2.5)]:
        robot = Offset((-3.0, -1.0, 2.0))
        plan = hullnav.Planner(model, two_rooms(1.2)).plan(robot.measure(), goal)
        assert host(hullnav.Tracker(plan), robot)[0].status == "arrived"
        assert robot.measure()[: len(goal)] == pytest.approx(goal, abs=0.04)
