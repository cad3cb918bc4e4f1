"""Guided trips on a mock base, whose nodes run on their timers and never wait for the planner."""

import math
import re
import signal
import sys

import pytest
from hullnav_interfaces.action import Navigate
from hullnav_interfaces.msg import Parcel
from sensor_msgs.msg import LaserScan

from hullnav import verify_record
from hullnav.model.presets import ROSBOT2R
from hullnav.sim.simulator import Simulator
from hullnav_ros.goals.client import goal_at
from hullnav_ros.support import topics
from hullnav_ros.support.messages import to_pose_stamped, to_stamp
from tests.ros.harness import sabotaged
from tests.ros.sensing.test_frames_and_laser import DriftingOdometry, needs_tf
from tests.ros.stack import FAR, Stack, assert_ended, hall_map, hall_message

STUCK_PLANNER = """
import time
from hullnav.planning.online.online_planner import OnlinePlanner
plan = OnlinePlanner.plan
def stuck(self, state):
    if state.twist[0] > 0.5:
        print("stuck", flush=True)
        time.sleep(600)
    return plan(self, state)
OnlinePlanner.plan = stuck
"""


def guided_stack(ros, model_file):
    # The mock's time races on while a loaded machine keeps the planner waiting.
    guided = {"fixed_plan": False, "patience": 3600, "scan_topic": "scan, rear"}
    return Stack(ros, model_file, record_file=ros.folder / "record", **guided)


def assert_certified_stop(stack):
    stack.assert_safely_at_rest()
    assert stack.hardest_braking() <= ROSBOT2R.max_acceleration + 1e-6


@pytest.fixture(scope="module")
def running(shared_ros, model_file):
    stack = guided_stack(shared_ros, model_file)
    stack.planner = stack.start("planner_server")
    stack.tracker = stack.start("gain_tracker")
    return stack


@pytest.mark.parametrize(
    ("goal", "fields", "reason"),
    [
        ((-1.95, 3.0), {}, "goal_blocked"),
        ((-3.0, 3.0), {}, "no_route"),
        (FAR, {"max_speed": math.nan}, "invalid_goal"),
        (FAR, {"via": [to_pose_stamped((math.inf, 0.0, 0.0), "")]}, "invalid_goal"),
        (FAR, {"use_start": True}, "invalid_goal"),
        (FAR, {"motion": 3}, "invalid_goal"),
        (FAR, {"motion": Navigate.Goal.SPIN, "amount": math.nan}, "invalid_goal"),
        (FAR, {"method": "hull", "max_speed": 0.2}, "invalid_goal"),
    ],
)
def test_without_a_laser_an_impossible_goal_is_refused_at_once(stack, goal, fields, reason):
    assert_ended(stack.navigate(*goal, **fields), reason)
    assert not stack.base.commands


def test_navigate_counts_down_from_the_whole_distance(stack):
    client = stack.ros.start("client", [sys.executable, "-m", "hullnav_ros.navigate", "2", "0"])
    assert stack.ros.exit_code(client) == 0
    metres = [float(each) for each in re.findall(r"driving, (.*) m to go", client.output)]
    assert len(metres) > 1
    assert metres[0] > 1.2 > metres[-1]


def test_feedback_never_says_that_less_is_left_than_the_straight_line(stack):
    handle = stack.send(*FAR)
    stack.ros.until(lambda: any(each.phase == "driving" for each in stack.feedback))
    handle.cancel_goal_async()
    assert_ended(stack.result(handle), "cancelled")
    for each in (each for each in stack.feedback if each.phase == "driving"):
        assert each.distance_remaining >= FAR[0] - each.current_pose.pose.position.x - 1e-9
        assert each.time_remaining >= each.distance_remaining / ROSBOT2R.max_speed


def test_a_new_map_is_driven_round(stack):
    box = (4.0, -0.5, 4.5, 0.3)
    stack.base.world = hall_map(box)
    stack.base.reset()
    handle, sent_maps = stack.under_way(), stack.ros.listen(Parcel, topics.MAPS, topics.LATCHED)
    stack.base.paused = True
    stack.ros.until(lambda: sent_maps)
    stack.maps.publish(hall_message(box))
    stack.ros.until(lambda: len(sent_maps) > 1)
    stack.base.paused = False
    assert_ended(stack.result(handle), "")
    assert stack.base.distance_to(*FAR) <= 0.1
    assert "map_changed" not in stack.planner.output
    assert_certified_stop(stack)
    stack.publish_map(hall_message())


def test_it_stands_while_the_map_is_unusable_and_can_be_cancelled(stack):
    handle = stack.under_way()
    stack.maps.publish(hall_message(frame="floor_2"))
    stack.ros.until(lambda: stack.feedback[-1].phase == "holding")
    stack.publish_map(hall_message())
    stack.base.until_speed()
    handle.cancel_goal_async()
    assert_ended(stack.result(handle), "cancelled")
    assert_certified_stop(stack)


@pytest.mark.parametrize(
    ("change", "reason", "detection"),
    [
        ({"frame": "unheard_of"}, "no_transform", 0.1),
        ({"corrupt": lambda pose: (math.nan, *pose[1:])}, "non_finite_pose", 0.1),
        ({"clock_offset": -5.0, "stamp_offset": -5.0}, "clock", 0.1),
        ({"odometry_on": False}, "stale_pose", 0.6),
    ],
)
def test_bad_odometry_stops_the_robot(stack, change, reason, detection):
    handle = stack.under_way()
    vars(stack.base).update(change)
    began = stack.base.time
    assert_ended(stack.result(handle), reason)
    assert stack.base.stop_delay(began) <= detection + 0.2 + 1e-6
    assert stack.recorded_reason() == reason


@needs_tf
def test_a_busy_localiser_is_waited_for_but_not_a_silent_one(stack):
    odometry = DriftingOdometry(stack)
    stack.base.simulator, odometry.truth = Simulator(hall_map()), (0.0, 0.0, 0.0)
    handle = stack.under_way()
    odometry.frozen_at = stack.base.time - 3
    stack.ros.until(lambda: stack.feedback[-1].phase == "holding")
    odometry.frozen_at = None
    stack.base.until_speed()
    odometry.localizing = False
    assert_ended(stack.result(handle), "no_transform")
    assert_certified_stop(stack)


@pytest.fixture
def lasers(stack):
    """The publishers of two lasers that see open floor. One that leaves the list falls silent."""
    node = stack.ros.node
    lasers = [node.create_publisher(LaserScan, name, topics.NEWEST) for name in ("scan", "rear")]
    alive = list(lasers)

    def scan():
        now = stack.base.time + stack.base.stamp_offset
        scan = LaserScan(angle_increment=math.tau / 720, range_max=12.0, ranges=[math.inf] * 720)
        scan.header.frame_id, scan.header.stamp = "base_link", to_stamp(now)
        for laser in alive:
            laser.publish(scan)

    stack.base.hooks.append(scan)
    stack.ros.until(lambda: all(laser.get_subscription_count() for laser in lasers))
    yield alive
    stack.base.hooks.clear()
    for laser in lasers:
        node.destroy_publisher(laser)


@needs_tf
def test_goals_are_reached_after_time_has_gone_back_in_motion_or_at_rest(stack, lasers):
    odometry = DriftingOdometry(stack, turn_scale=1.0)
    handle = stack.send(1.0, 3.5)
    stack.base.until_speed()
    odometry.reset_simulator(seconds_back=30.0)
    # Whichever of the clock, the pose and the transform comes first ends the trip.
    assert stack.result(handle).reason
    for _ in range(2):
        assert_ended(stack.navigate(1.0, 2.6), "")
        assert stack.base.distance_to(1.0, 2.6) <= 0.1
        odometry.reset_simulator(seconds_back=30.0)


def test_one_of_two_lasers_that_falls_silent_ends_in_a_certified_stop(stack, lasers):
    handle = stack.under_way()
    del lasers[1]
    result = stack.result(handle)
    assert_ended(result, "stale_scan")
    assert "rear" in result.error_msg
    assert_certified_stop(stack)


def test_a_required_laser_that_never_speaks_is_named(ros, model_file):
    stack = guided_stack(ros, model_file)
    stack.start("planner_server")
    stack.start("gain_tracker", require_laser=True, startup_timeout=1)
    result = ros.settled_answer(goal_at(*FAR), "stale_scan")
    assert_ended(result, "stale_scan")
    assert "/rear (no publisher)" in result.error_msg
    assert not stack.base.commands


def test_a_planner_that_hangs_and_dies_delays_no_command_and_ends_in_a_certified_stop(
    ros, model_file
):
    stack = guided_stack(ros, model_file)
    planner = stack.start("planner_server", sabotaged("planner_server", STUCK_PLANNER))
    tracker = stack.start("gain_tracker", heartbeat_timeout=3)
    stack.under_way()
    ros.until(lambda: "stuck" in planner.output)
    ros.until(lambda: stack.base.simulator.true_pose[0] > 1.5)
    planner.stop(signal.SIGKILL)
    ros.until(stack.run_file.exists)
    assert stack.recorded_reason() == "planner_lost"
    assert_certified_stop(stack)
    assert tracker.stop() == 0
    assert verify_record(stack.parameters["record_file"], hall_map()).whole
