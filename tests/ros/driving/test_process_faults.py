"""Nodes that are signalled, crash, hang or are missing."""

import signal
import time

import pytest
from geometry_msgs.msg import Twist

from hullnav_ros.goals.client import goal_at
from hullnav_ros.support.messages import to_command
from tests.ros.harness import failing_in_motion, sabotaged
from tests.ros.stack import FAR, Stack, assert_ended, hall_message

SLOW_FIRST_SOLVE = """
import time
from hullnav import Planner
plan = Planner.plan
def slow(self, *ends, **options):
    Planner.plan = plan
    time.sleep(4)
    print("solved at last", flush=True)
    return plan(self, *ends, **options)
Planner.plan = slow
"""


@pytest.fixture
def stack(ros, model_file):
    return Stack(ros, model_file)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signalled_tracker_brakes_in_its_sets(stack, number):
    stack.start("planner_server")
    watchdog, tracker = stack.start("command_watchdog"), stack.start("gain_tracker")
    stack.ros.until(lambda: stack.ros.node.count_subscribers("cmd_vel") == 2)
    handle = stack.under_way(0.7)
    for node in (watchdog, tracker):
        node.process.send_signal(number)
    assert_ended(stack.result(handle), "shutdown")
    assert stack.ros.exit_code(tracker) == stack.ros.exit_code(watchdog) == 0
    assert stack.recorded_reason() == "shutdown"
    stack.assert_braked_in_its_sets()


def test_a_signalled_tracker_that_cannot_finish_braking_commands_zero(stack):
    deaf = "from hullnav import Tracker\nTracker.stop = lambda *_: None"
    stack.start("planner_server")
    tracker = stack.start("gain_tracker", sabotaged("gain_tracker", deaf))
    handle = stack.under_way()
    stack.base.hooks.append(lambda: time.sleep(0.1))
    tracker.process.terminate()
    assert_ended(stack.result(handle), "shutdown")
    assert stack.ros.exit_code(tracker) == 0
    stack.assert_safely_at_rest()


def test_a_signalled_watchdog_leaves_no_motion_behind(ros):
    commands = ros.node.create_publisher(Twist, "cmd_vel", 1)
    watchdog, heard = ros.start("command_watchdog"), ros.listen(Twist, "cmd_vel")
    ros.until(
        lambda: commands.publish(to_command(0.5, 0, 0, False)) or "watching" in watchdog.output
    )
    watchdog.process.terminate()
    assert ros.exit_code(watchdog) == 0
    assert heard[-1] == Twist()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signalled_tracker_whose_time_stands_still_commands_zero(stack, number):
    stack.start("planner_server")
    tracker = stack.start("gain_tracker")
    handle = stack.under_way()
    stack.base.paused = True
    tracker.process.send_signal(number)
    assert stack.ros.exit_code(tracker) == 0
    assert_ended(stack.result(handle), "shutdown")
    assert stack.recorded_reason() == "shutdown"
    stack.assert_safely_at_rest()


def test_a_tracker_that_crashes_commands_zero(stack):
    stack.start("planner_server")
    tracker = stack.start("gain_tracker", sabotaged("gain_tracker", failing_in_motion("Tracker")))
    handle = stack.under_way()
    began = stack.base.time
    assert_ended(stack.result(handle), "exception")
    assert stack.ros.exit_code(tracker) == 1
    assert stack.base.stop_delay(began) <= 0.2 + 1e-6
    assert stack.recorded_reason() == "exception"
    stack.assert_safely_at_rest()


def test_the_watchdog_covers_a_killed_tracker(stack):
    watchdog = stack.start("command_watchdog")
    stack.start("planner_server", heartbeat_timeout=3)
    tracker = stack.start("gain_tracker")
    stack.ros.until(lambda: stack.ros.node.count_subscribers("cmd_vel") == 2)
    handle = stack.under_way()
    stack.base.paused = True
    stack.ros.until(lambda: "watching" in watchdog.output)
    tracker.stop(signal.SIGKILL)
    stack.base.paused, killed_at = False, stack.base.time
    assert_ended(stack.result(handle), "tracker_lost")
    stack.assert_safely_at_rest()
    assert 0.3 <= stack.base.stop_delay(killed_at) <= 0.5 + 0.3 + 1e-6
    assert "command_timeout: " in watchdog.output


@pytest.mark.parametrize(
    ("number", "reason"), [(signal.SIGKILL, "planner_lost"), (signal.SIGINT, "cancelled")]
)
def test_the_tracker_brakes_when_the_planner_goes(stack, number, reason):
    planner = stack.start("planner_server")
    tracker = stack.start("gain_tracker", heartbeat_timeout=3)
    handle = stack.under_way(0.5)
    stack.base.paused = True
    answer = handle.get_result_async()
    planner.process.send_signal(number)
    stack.ros.until(lambda: f"braking: {reason}" in tracker.output)
    noticed, speed = len(stack.base.commands), stack.base.command[0]
    stack.base.paused = False
    stack.ros.until(stack.run_file.exists)
    assert stack.base.commands[noticed + 1].v < speed
    assert stack.recorded_reason() == reason
    stack.assert_braked_in_its_sets()
    if number == signal.SIGINT:
        assert_ended(answer.result().result, "shutdown")
        assert stack.ros.exit_code(planner) == 0


def test_a_planner_that_crashes_has_the_robot_brake(stack):
    crash = (
        "from hullnav_ros.planning import map_source\n"
        "read = map_source.map_from_occupancy\n"
        "map_source.map_from_occupancy = lambda cells, *rest: 1 / 0 if cells[-1, -1] else "
        "read(cells, *rest)"
    )
    planner = stack.start("planner_server", sabotaged("planner_server", crash))
    tracker = stack.start("gain_tracker")
    handle = stack.under_way()
    stack.base.paused = True
    stack.maps.publish(hall_message((11.9, 3.9, 12, 4)))
    assert_ended(stack.result(handle), "exception")
    assert stack.ros.exit_code(planner) == 1
    stack.ros.until(lambda: "braking: " in tracker.output)
    stack.base.paused = False
    stack.ros.until(stack.run_file.exists)
    stack.assert_braked_in_its_sets()


def test_a_clock_that_stops_stops_the_robot(stack):
    stack.start("planner_server")
    stack.start("gain_tracker", clock_timeout=2)
    handle = stack.under_way()
    stack.base.clock_on = False
    assert_ended(stack.result(handle), "clock")
    stack.assert_safely_at_rest()


def test_cancel_is_served_during_a_slow_solve(stack):
    planner = stack.start("planner_server", sabotaged("planner_server", SLOW_FIRST_SOLVE))
    stack.start("gain_tracker")
    handle = stack.send(*FAR)
    stack.ros.until(lambda: any(each.phase == "planning" for each in stack.feedback))
    handle.cancel_goal_async()
    assert_ended(stack.result(handle), "cancelled")
    assert "solved at last" not in planner.output
    assert not stack.base.commands
    assert_ended(stack.navigate(1.0, 0.0), "")


def test_a_goal_whose_acceptance_is_lost_can_still_be_cancelled(stack):
    mute = (
        "from rclpy.impl.implementation_singleton import rclpy_implementation as rcl\n"
        "rcl.ActionServer.send_goal_response = lambda *_: None"
    )
    for name in ("planner_server", "gain_tracker"):
        stack.start(name, sabotaged(name, mute))
    handle = stack.under_way()
    handle.cancel_goal_async()
    assert_ended(stack.result(handle), "cancelled")
    stack.assert_braked_in_its_sets()


def test_what_is_missing_is_named_and_nothing_moves(stack):
    def assert_refused(reason):
        assert_ended(stack.ros.settled_answer(goal_at(*FAR), reason), reason)

    stack.start("planner_server", startup_timeout=1)
    stack.base.odometry_on = False
    assert_refused("no_odometry")
    stack.base.odometry_on = True
    assert_refused("no_tracker")
    stack.start("gain_tracker", startup_timeout=1, stamped=False)
    stack.ros.until(lambda: stack.ros.node.count_publishers("cmd_vel"))
    assert_refused("command_type")
    assert not stack.base.commands
