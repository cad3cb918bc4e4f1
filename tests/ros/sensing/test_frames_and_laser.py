"""Fixed plans on a robot with a localiser and a laser, and the faults of both."""

import importlib.util
import math
import re
from types import SimpleNamespace

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Quaternion, TransformStamped
from sensor_msgs.msg import LaserScan

from hullnav.arrays import rotation
from hullnav.model.presets import ROSBOT2R
from hullnav.sim.simulator import Simulator
from hullnav_ros.goals.client import goal_at
from hullnav_ros.sensing.transforms import Transforms
from hullnav_ros.support import topics
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.messages import to_quaternion, to_stamp
from hullnav_ros.support.settings import FrameSettings
from tests.ros.harness import sabotaged
from tests.ros.stack import FAR, Stack, assert_ended

needs_tf = pytest.mark.skipif(not importlib.util.find_spec("tf2_msgs"), reason="no tf2_msgs")

SPAWN = (1.0, 2.0, math.pi / 2)
LASER_X = 0.05


def transform(parent, child, x, y, turn, seconds=0.0):
    from tf2_msgs.msg import TFMessage

    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, message.header.stamp = parent, to_stamp(seconds)
    message.transform.translation.x, message.transform.translation.y = float(x), float(y)
    message.transform.rotation = turn
    return TFMessage(transforms=[message])


class DriftingOdometry:
    """Starts at zero wherever the robot is, and multiplies every turn by `turn_scale`."""

    def __init__(self, stack, turn_scale=1.2):
        from tf2_msgs.msg import TFMessage

        self.base, self.turn_scale = stack.base, turn_scale
        self.base.reset(SPAWN)
        self.truth, self.pose, self.localizing = SPAWN, (0.0, 0.0, 0.0), True
        self.frozen_at = None
        self.tf = stack.ros.node.create_publisher(TFMessage, "tf", 100)
        self.base.frame, self.base.corrupt = "odom", lambda _: self.pose
        self.base.hooks.append(self.update)

    def reset_simulator(self, seconds_back):
        """Put the robot back at its spawn, odometry back to zero, and the clock back."""
        self.base.simulator = Simulator(self.base.world, SPAWN)
        self.truth, self.pose = SPAWN, (0.0, 0.0, 0.0)
        self.base.clock_offset = self.base.stamp_offset = self.base.stamp_offset - seconds_back

    def update(self):
        truth, (x, y, yaw) = self.base.simulator.true_pose, self.pose
        step = rotation(yaw - self.truth[2]) @ np.subtract(truth[:2], self.truth[:2])
        turn = math.remainder(truth[2] - self.truth[2], math.tau)
        self.truth, self.pose = truth, (x + step[0], y + step[1], yaw + self.turn_scale * turn)
        if self.localizing:
            yaw = truth[2] - self.pose[2]
            x, y = truth[:2] - rotation(yaw) @ self.pose[:2]
            stamp = self.frozen_at or self.base.time + self.base.stamp_offset
            self.tf.publish(transform("map", "odom", x, y, to_quaternion(yaw), stamp))


@needs_tf
def test_a_square_on_drifting_odometry_is_right_by_ground_truth(stack):
    odometry = DriftingOdometry(stack)
    for corner in ((1.0, 3.0), (2.5, 3.0), (2.5, 2.0), (1.0, 2.0)):
        assert_ended(stack.navigate(*corner), "")
        assert stack.base.distance_to(*corner) <= 0.1
        assert stack.verdict().set_exits == 0
    stack.assert_safely_at_rest()
    assert math.hypot(*odometry.pose[:2]) > 0.2

    goal = goal_at(*odometry.pose[:2] + rotation(odometry.pose[2]) @ (1.0, 0.0), plan_only=True)
    goal.pose.header.frame_id = "odom"
    end = stack.ros.navigate(goal).path.poses[-1].pose.position
    ahead = odometry.truth[:2] + rotation(odometry.truth[2]) @ (1.0, 0.0)
    assert (end.x, end.y) == pytest.approx(ahead, abs=0.1)


@needs_tf
def test_a_localizer_that_falls_silent_has_the_robot_brake(stack):
    odometry = DriftingOdometry(stack)
    handle = stack.under_way(0.7)
    odometry.localizing, began = False, stack.base.time
    assert_ended(stack.result(handle), "no_transform")
    assert stack.base.braking_delay(began) <= 2.0 + 0.2 + 1e-6
    stack.assert_braked_in_its_sets()


@needs_tf
def test_a_localizer_whose_stamp_stands_still_is_waited_for(ros, model_file):
    stack = Stack(ros, model_file, replans=0)
    planner, _ = stack.start("planner_server"), stack.start("gain_tracker")
    odometry = DriftingOdometry(stack)
    handle = stack.under_way(0.7)
    odometry.frozen_at = stack.base.time
    ros.until(lambda: "stale_transform: " in planner.output)
    stack.assert_braked_in_its_sets()
    odometry.frozen_at = None
    assert_ended(stack.result(handle), "")
    assert stack.base.distance_to(*FAR) <= 0.1


@needs_tf
def test_a_localizer_whose_stamp_never_moves_is_named(ros, model_file):
    stack = Stack(ros, model_file)
    stack.start("planner_server", startup_timeout=1)
    DriftingOdometry(stack).frozen_at = stack.base.time - 5
    assert_ended(ros.settled_answer(goal_at(*FAR), "stale_transform"), "stale_transform")


@needs_tf
def test_a_transform_from_before_time_went_back_is_never_used(ros):
    from tf2_msgs.msg import TFMessage

    host = SimpleNamespace(create_subscription=ros.node.create_subscription, now=lambda: 0.0)
    odometry = SimpleNamespace(listeners=[])
    transforms = Transforms(host, FrameSettings())
    transforms.watch_for_resets(odometry)
    tf = ros.node.create_publisher(TFMessage, "tf", 1)
    ros.until(tf.get_subscription_count)
    tf.publish(transform("map", "odom", 1, 2, to_quaternion(0.0), 30.0))
    ros.until(lambda: transforms.joins("map", "odom"))
    assert transforms.pose((0, 0, 0), "map", "odom", 30.0) == (1, 2, 0)
    for listener in odometry.listeners:
        listener(SimpleNamespace(stamp=1.0))
    with pytest.raises(Fault, match="since time went back"):
        transforms.pose((0, 0, 0), "map", "odom", 30.0)


def test_without_tf2_msgs_the_lack_is_named_and_one_frame_still_works(ros, model_file):
    stack = Stack(ros, model_file)
    without = "import sys; sys.modules['tf2_msgs'] = None"
    stack.start("planner_server", sabotaged("planner_server", without), startup_timeout=1)
    stack.base.frame = "odom"
    goal = goal_at(*FAR, plan_only=True)
    result = ros.settled_answer(goal, "no_transform")
    assert_ended(result, "no_transform")
    assert "tf2_msgs is not installed" in result.error_msg
    stack.base.frame = "map"
    assert_ended(ros.settled_answer(goal, ""), "")


class Laser:
    """Sees one post. It is mounted upside down and backwards, so that a wrong transform shows."""

    def __init__(self, stack):
        from tf2_msgs.msg import TFMessage

        self.base, self.post, self.on = stack.base, None, True
        self.own_parts = []
        node = stack.ros.node
        self.mount = node.create_publisher(TFMessage, "tf_static", topics.LATCHED)
        self.mount.publish(transform("base_link", "laser", LASER_X, 0, Quaternion(y=1.0, w=0.0)))
        self.scans = node.create_publisher(LaserScan, "scan", topics.NEWEST)
        self.base.hooks.append(self.scan)
        stack.ros.until(self.scans.get_subscription_count)

    def scan(self):
        scan = LaserScan(angle_increment=math.tau / 720, range_min=0.15, range_max=12.0)
        scan.header.frame_id = "laser"
        scan.header.stamp = to_stamp(self.base.time + self.base.stamp_offset)
        ranges = [math.inf, math.nan, 0.0] * 240
        x, y, yaw = self.base.simulator.true_pose
        posts = [rotation(-yaw) @ np.subtract(self.post, (x, y))] if self.post else []
        for point in posts + self.own_parts:
            ahead, left = np.subtract(point, (LASER_X, 0))
            ray = round(math.atan2(left, -ahead) / scan.angle_increment) % 720
            ranges[ray] = math.hypot(ahead, left)
        scan.ranges = ranges
        if self.on:
            self.scans.publish(scan)


@pytest.fixture
def laser(stack):
    laser = Laser(stack)
    yield laser
    stack.base.hooks.clear()
    stack.ros.node.destroy_publisher(laser.scans)


@needs_tf
def test_an_unmapped_obstacle_halts_the_robot_until_it_clears(stack, laser):
    laser.post, statuses = (3.0, 0.05), stack.ros.diagnostics("gain_tracker")
    handle = stack.send(5.0, 0.0)
    stack.base.until_speed()
    stack.ros.until(lambda: stack.base.at_rest and stack.feedback[-1].phase == "holding")
    halted_at = stack.base.time
    stack.ros.until(lambda: stack.base.time > halted_at + 3)
    assert stack.base.at_rest
    assert ROSBOT2R.reach() < 3.0 - stack.base.simulator.true_pose[0] < 1.5
    # Simulated seconds may pass between two feedbacks, so the last could be from before the halt.
    heard = len(stack.feedback)
    stack.ros.until(lambda: len(stack.feedback) > heard + 2)
    obstacle = stack.feedback[-1].obstacle
    assert (obstacle.x, obstacle.y) == pytest.approx(laser.post, abs=0.03)
    # The status that began the hold was sent at speed, when a scan may come before its pose.
    statuses.clear()
    stack.ros.until(lambda: statuses and statuses[-1].message.startswith("holding"))
    figures = {pair.key: float(pair.value) for pair in statuses[-1].values}
    assert (figures["obstacle_x"], figures["obstacle_y"]) == pytest.approx(laser.post, abs=0.03)
    (logged,) = re.findall(r"obstacle is at \((.*), (.*)\)", stack.tracker.output)
    assert tuple(map(float, logged)) == pytest.approx(laser.post, abs=0.1)
    laser.post = None
    assert_ended(stack.result(handle), "")
    stack.assert_braked_in_its_sets()


@needs_tf
def test_a_laser_that_falls_silent_stops_the_robot(stack, laser):
    handle = stack.under_way()
    laser.on = False
    assert_ended(stack.result(handle), "stale_scan")
    stack.assert_braked_in_its_sets()


@needs_tf
def test_the_robots_own_antenna_does_not_hold_it(stack, laser):
    laser.own_parts = [(-0.16, 0.03), (-0.09, -0.1)]
    assert_ended(stack.navigate(2.0, 1.0), "")
    assert "holding" not in {each.phase for each in stack.feedback}


@needs_tf
def test_a_plan_is_driven_by_laser_and_localiser_after_time_has_gone_back(stack, laser):
    odometry = DriftingOdometry(stack)
    assert_ended(stack.navigate(1.0, 2.5), "")
    odometry.reset_simulator(seconds_back=60.0)
    assert_ended(stack.navigate(1.0, 3.0), "")
    assert stack.base.distance_to(1.0, 3.0) <= 0.1


@pytest.mark.parametrize("topic", ["scan", ""])
def test_a_scan_topic_that_stays_silent_is_warned_of(ros, model_file, topic):
    stack, statuses = Stack(ros, model_file), ros.diagnostics("gain_tracker")
    stack.start("planner_server")
    tracker = stack.start("gain_tracker", scan_topic=topic, startup_timeout=2)
    warning = f"no sensor_msgs/msg/LaserScan comes on {ros.namespace}/scan (no publisher)"
    ros.until(lambda: warning in tracker.output or not topic)
    assert_ended(ros.settled_answer(goal_at(1.0, 0.0), ""), "")
    driving = [each for each in statuses if each.message.startswith("driving")]
    level = DiagnosticStatus.WARN if topic else DiagnosticStatus.OK
    assert {(each.level, warning in each.message) for each in driving} == {(level, bool(topic))}
