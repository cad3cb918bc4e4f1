import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import hullnav
from hullnav.model.maps.box import Box
from hullnav.safety.cells.handover import steering_point
from hullnav.sim.verdict import judge
from tests.unicycle import Unicycle, block, host, two_rooms


@pytest.fixture(scope="module", params=["lanes", "cells"])
def rooms_planner(request, rooms_planner, cell_planner):
    """Whatever does not depend on the kind of plan is tested on both."""
    return rooms_planner if request.param == "lanes" else cell_planner


@pytest.fixture(scope="module")
def rooms_plan(rooms_planner):
    return rooms_planner.plan((-3.0, -1.5, 3.0), (3.0, -1.5, 1.0))


def assert_safe_arrival(plan, tracker, ending, rows):
    verdict = judge(plan, tracker.run, rows[:, [0, 6, 7, 8]])
    assert ending.status == "arrived", ending
    assert (verdict.set_exits, verdict.limit_violations, verdict.at_goal) == (0, 0, True)
    assert min(plan.world.clearance(x, y, 1) for x, y in rows[:, 6:8]) > 0.1
    return verdict


def test_drives_through_a_door_to_a_heading(rooms_plan):
    tracker = hullnav.Tracker(rooms_plan)
    verdict = assert_safe_arrival(rooms_plan, tracker, *host(tracker, Unicycle(rooms_plan.start)))
    assert verdict.distance / verdict.duration > 0.4
    assert tracker.step(99.0, 0, 0, 0) == hullnav.Command(0.0, 0.0, "arrived")


def test_the_interpolated_gains_alone_get_there_too(cell_plan):
    tracker = hullnav.Tracker(cell_plan, sprint=False)
    assert_safe_arrival(cell_plan, tracker, *host(tracker, Unicycle(cell_plan.start)))
    assert tracker.run.words("mode").count("hull") > 0.9 * len(tracker.run)


@pytest.mark.parametrize(
    ("start", "goal"),
    [
        ((-3.78, 0.0, math.pi), (-2.0, 1.0)),
        ((-3.78, 0.0, 0.0), (-2.0, 1.0)),
        ((-2.0, -2.23, 0.0), (-3.0, 1.0, 2.0)),
        ((-3.72, -2.22, -2.4), (-3.7, 2.2)),
        ((-2.0, 0.0, 0.0), (-2.0, 0.0, 3.0)),
        ((-2.0, 0.0, 0.0), (-2.0, 0.0)),
        ((-2.0, 0.0, 0.0), (-2.05, 0.08)),
    ],
    ids=["facing a wall", "back to it", "beside it", "corner", "turn", "stay", "shuffle"],
)
def test_awkward_starts(rooms_planner, start, goal):
    plan = rooms_planner.plan(start, goal)
    tracker = hullnav.Tracker(plan)
    assert assert_safe_arrival(plan, tracker, *host(tracker, Unicycle(start))).duration < 25


def test_each_trip_starts_where_the_last_one_ended(rooms_planner):
    robot = Unicycle((-2.0, 0.0, 0.0))
    for goal in [(-3.72, 0.5), (-0.37, -1.0, 0.0), (-3.68, -2.18), (-1.0, 2.18, 3.0), (-2, 0)]:
        plan = rooms_planner.plan(robot.measure(), goal)
        tracker = hullnav.Tracker(plan)
        assert_safe_arrival(plan, tracker, *host(tracker, robot))


def test_a_heading_across_the_seam_takes_the_short_turn(rooms_planner):
    plan = rooms_planner.plan((-2.0, 0.0, 3.0), (-2.0, 0.0, -3.0))
    _, rows = host(hullnav.Tracker(plan), Unicycle(plan.start))
    assert rows[-1, 8] - 3.0 == pytest.approx(math.tau - 6, abs=0.05)


def test_a_new_goal_while_moving(rooms_planner, rooms_plan):
    robot, tracker = Unicycle(rooms_plan.start), hullnav.Tracker(rooms_plan)
    ending, rows = host(tracker, robot, meddle=lambda t, _: t >= 5 and tracker.stop("preempted"))
    assert (ending.status, ending.reason) == ("stopped", "preempted")
    assert rows[49, 4] > 0.5 and rows[50, 4] < rows[49, 4]
    assert np.abs(np.diff(rows[:, 4])).max() <= 0.1

    plan = rooms_planner.plan(robot.measure(), (-3.0, 2.0))
    tracker = hullnav.Tracker(plan)
    assert_safe_arrival(plan, tracker, *host(tracker, robot))


def test_waits_for_a_coasting_robot(rooms_planner):
    plan = rooms_planner.plan((-2.0, 0.0, 0.0), (-2.0, 1.5))
    robot, tracker = Unicycle(plan.start), hullnav.Tracker(plan)
    robot.twist[0] = 0.5
    assert_safe_arrival(plan, tracker, *host(tracker, robot))


def after(seconds, change):
    return lambda t, pose: change(*pose) if t >= seconds else pose


@pytest.mark.parametrize(
    ("meddle", "reason"),
    [
        (after(5, lambda x, y, yaw: (x + 0.5, y, yaw)), "pose_jump"),
        (after(5, lambda x, y, yaw: (x, y, yaw + 1)), "pose_jump"),
        (after(5, lambda x, y, yaw: (x, math.inf, yaw)), "non_finite_pose"),
        (after(5, lambda x, y, yaw: (x, y, math.nan)), "non_finite_pose"),
    ],
)
def test_a_bad_pose_stops_it_in_the_same_step(rooms_plan, meddle, reason):
    ending, rows = host(hullnav.Tracker(rooms_plan), Unicycle(rooms_plan.start), meddle=meddle)
    assert (ending.v, ending.omega, ending.status, ending.reason) == (0, 0, "stopped", reason)
    assert rows[-1, 0] == 5


@pytest.mark.parametrize(
    ("t", "stamp", "reason"),
    [
        (1.0, 1.0, "clock"),
        (0.5, 0.5, "clock"),
        (2.0, 2.0, "clock"),
        (1.1, 9, "clock"),
        (math.nan, 1.1, "clock"),
        (1.1, 0.5, "stale_pose"),
    ],
)
def test_bad_time_stops_it(rooms_plan, t, stamp, reason):
    tracker = hullnav.Tracker(rooms_plan)
    tracker.step(1.0, *rooms_plan.start)
    assert tracker.step(t, *rooms_plan.start, stamp).reason == reason


def test_a_host_that_calls_too_often_gets_the_same_commands(rooms_plan):
    class Eager:
        def __init__(self, driver):
            self.driver = driver

        def step(self, t, *pose):
            commands = [self.driver.step(t + early, *pose) for early in (0, 0.02, 0.05, 0.08)]
            assert len(set(commands)) == 1
            return commands[0]

    for make in (lambda: hullnav.Tracker(rooms_plan), lambda: hullnav.Excitation(duration=8)):
        plain, eager = (host(each, Unicycle(rooms_plan.start)) for each in (make(), Eager(make())))
        assert np.array_equal(plain[1], eager[1])


def test_a_slow_host_is_blamed_instead_of_the_robot(rooms_plan):
    robot, tracker = Unicycle(rooms_plan.start), hullnav.Tracker(rooms_plan)
    while (command := tracker.step(robot.time, *robot.measure())).status == "driving":
        for _ in range(2):
            robot.advance(command.v, command.omega)
    assert command.reason == "clock" and "0.20 s" in command.detail


def test_one_pose_seen_six_times_does_not_show_rest(rooms_plan):
    tracker = hullnav.Tracker(rooms_plan)
    for step in range(8):
        tracker.step(0.1 * step, *rooms_plan.start, measured_at=0.4 * (step // 4))
    assert set(tracker.run.words("mode")) == {"wait"}


def test_a_large_sluggish_robot():
    footprint = ((1.2, 0.5), (-1.2, 0.5), (-1.2, -0.5), (1.2, -0.5))
    robot = hullnav.Robot("barge", footprint, 1.0, 0.5, 0.3, 0.4)
    _, rows = host(hullnav.Excitation(robot, radius=5), Unicycle())
    model = hullnav.learn(hullnav.Log.from_rows(rows[:, :6]), robot)
    walls = [block(0, -6, 0.3, 9), block(0, 12.6, 0.3, 2.4)]
    planner = hullnav.Planner(model, hullnav.Map.from_obstacles(walls, Box(0, 0, 0, 24, 15)))
    plan = planner.plan((-7.5, -3.3, -2.2), (17.3, 0.8, -1.1))
    tracker = hullnav.Tracker(plan)
    verdict = assert_safe_arrival(plan, tracker, *host(tracker, Unicycle(plan.start)))
    assert verdict.distance / verdict.duration > 0.3


def test_a_robot_unlike_its_log_is_noticed(rooms_plan):
    tracker = hullnav.Tracker(rooms_plan)
    ending, rows = host(tracker, Unicycle(rooms_plan.start, gains=(0.6, 0.8)))
    assert ending.reason in ("residual", "outside_set")
    assert judge(rooms_plan, tracker.run, rows[:, [0, 6, 7, 8]]).set_exits == 0


def test_frozen_odometry_is_noticed(rooms_plan):
    seen = []

    def freeze(t, pose):
        seen.append(pose)
        return seen[min(len(seen) - 1, 50)]

    ending, rows = host(hullnav.Tracker(rooms_plan), Unicycle(rooms_plan.start), meddle=freeze)
    assert ending.status == "stopped" and rows[-1, 0] <= 5.5


def test_a_start_that_noise_puts_just_outside_its_cell(cell_planner):
    with pytest.raises(hullnav.NoPlanError) as refusal:
        cell_planner.plan((-2.0, -2.35, 0.0), (-2.0, 0.0))
    plan = cell_planner.plan((-2.0, -2.348 + refusal.value.shortfall, 0.0), (-2.0, 0.0))
    actual = (-2.0, plan.start[1] - 0.0075, 0.0)
    assert plan.cells[0].depth(steering_point(actual, plan.cells[0].gear)) < 0
    tracker = hullnav.Tracker(plan)
    assert_safe_arrival(plan, tracker, *host(tracker, Unicycle(actual)))


def test_a_robot_far_from_the_plan_never_moves(rooms_plan):
    ending, rows = host(hullnav.Tracker(rooms_plan), Unicycle((30.0, 0.0, 0.0)))
    assert ending.reason == "outside_set" and not rows[:, 4:6].any()


def test_an_unmapped_obstacle_halts_it_until_it_clears(rooms_plan):
    robot, tracker = Unicycle(rooms_plan.start), hullnav.Tracker(rooms_plan)
    person = rooms_plan.route[len(rooms_plan.route) // 2]
    wall = [[-0.05, y] for y in np.linspace(-2.5, 0.5, 60)]

    def scan(t, _):
        tracker.watch_scan(np.array([*wall, person] if t < 15 else wall))

    ending, rows = host(tracker, robot, meddle=scan)
    assert_safe_arrival(rooms_plan, tracker, ending, rows)
    assert not rows[120:150, 4:6].any()
    assert 0.3 < np.hypot(*(rows[:150, 6:8] - person).T).min() < 1.3


def test_a_run_survives_its_file_and_can_be_learnt_from(rooms_plan, tmp_path):
    tracker = hullnav.Tracker(rooms_plan)
    host(tracker, Unicycle(rooms_plan.start), meddle=lambda t, _: t > 3 and tracker.stop("=1+1"))
    tracker.run.save(tmp_path / "run.csv")
    assert ",'=1+1," in (tmp_path / "run.csv").read_text()
    again = hullnav.load_run(tmp_path / "run.csv")
    assert again.words("reason")[-1] == "=1+1"
    assert np.array_equal(again.numbers("x", "level"), tracker.run.numbers("x", "level"))
    assert np.array_equal(hullnav.load_log(tmp_path / "run.csv").poses[:, :1], again.numbers("x"))


def test_tracking_needs_numpy_alone(rooms_plan, tmp_path):
    rooms_plan.save(tmp_path / "plan.json")
    script = (
        "import sys, hullnav;"
        "hullnav.Tracker(hullnav.load_plan(sys.argv[1])).step(0, 0, 0, 0); hullnav.Excitation();"
        "print({'scipy', 'cvxpy', 'shapely', 'yaml', 'PIL', 'mujoco'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, tmp_path / "plan.json"]
    assert subprocess.check_output(command, text=True).strip() == "set()"


def test_a_residual_stop_brakes_inside_the_sets(unicycle_model):
    gears = tuple(replace(gear, offset_bound=0.3) for gear in unicycle_model.gears)
    planner = hullnav.Planner(replace(unicycle_model, gears=gears, lanes=None), two_rooms(2.8))
    plan = planner.plan((-3.0, 1.0, 0.0), (3.0, 1.0))
    ending, rows = host(hullnav.Tracker(plan), Unicycle(plan.start, gains=(0.62, 0.8)))
    assert ending.reason == "residual" and rows[:, 4].max() > 0.4
    assert np.abs(np.diff(rows[:, 4])).max() <= 0.1


@pytest.mark.parametrize("when", range(12, 100, 11))
def test_one_late_tick_slows_the_robot_and_does_not_end_the_trip(rooms_plan, when):
    robot, tracker = Unicycle(rooms_plan.start), hullnav.Tracker(rooms_plan)
    while (command := tracker.step(robot.time, *robot.measure())).status == "driving":
        for _ in range(2 if len(tracker.run) == when else 1):
            robot.advance(command.v, command.omega)
    assert command.status == "arrived"
    speeds = tracker.run.numbers("v_cmd")[:, 0]
    assert speeds[when + 5] <= max(0.6 * speeds.max(), speeds[when - 1] - 0.3)


@pytest.mark.parametrize("name", ["cart", "jackal"])
def test_the_papers_law_parks_the_centre_of_a_large_body(name):
    rows = host(hullnav.Excitation(name, radius=None), Unicycle())[1][:, :6]
    model = hullnav.learn(hullnav.Log.from_rows(rows), name)
    plan = hullnav.Planner(replace(model, lanes=None), two_rooms(2.8)).plan(
        (-2.0, 0.0, 1.0), (1.8, 0.3, 2.0)
    )
    tracker = hullnav.Tracker(plan, sprint=False)
    assert_safe_arrival(plan, tracker, *host(tracker, Unicycle(plan.start)))
    assert tracker.run.words("mode").count("hull") > 0.8 * len(tracker.run)


def test_its_own_antenna_does_not_hold_it_and_a_hold_says_where(rooms_plan):
    tracker, (x, y, yaw) = hullnav.Tracker(rooms_plan), rooms_plan.start
    antenna = [[x - 0.15 * math.cos(yaw), y - 0.15 * math.sin(yaw)], [x + 0.05, y]]
    assert not tracker.watch_scan(antenna)
    ahead = next(point for point in rooms_plan.route if math.dist(point, (x, y)) > 0.4)
    assert tracker.watch_scan([*antenna, ahead])
    assert tracker.obstacle == pytest.approx(ahead)
