"""Stands in for ros_gz_bridge: cmd_vel in, ground truth, scans and /clock out."""

import threading
import time
from xml.etree import ElementTree

import rclpy
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan

from hullnav.driver import PERIOD
from hullnav_ros.plumbing.messages import to_pose_message
from tests.gazebo.classic import ROBOT, STEP

LASER = ElementTree.parse(ROBOT).find(".//sensor")


class Bridge(threading.Thread):
    """Steps Gazebo, for nodes that run on their ordinary timers.

    While commands are coming, it waits for the next at the start of each control period and
    otherwise hurries, so a loaded machine slows the trip but does not change it. When none are
    coming it runs in real time.

    Attributes:
        patience: Real seconds to wait for the command that follows a motion.
    """

    def __init__(self, gazebo, namespace):
        super().__init__(daemon=True)
        self.patience = 20.0
        self.command = (0.0, 0.0)
        self._gazebo = gazebo
        self._heard = self._closing = False
        self._node = rclpy.create_node("bridge", namespace=namespace)
        self._node.create_subscription(Twist, "cmd_vel", self._hear, 10)
        self._odometry = self._node.create_publisher(Odometry, "odom", 10)
        self._scans = self._node.create_publisher(LaserScan, "scan", 10)
        self._clock = self._node.create_publisher(Clock, "clock", 10)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self._node)

    def run(self):
        driven = False
        while not self._closing:
            state = self._gazebo.step(*self.command)
            period_starts = round(state.t / STEP) % round(PERIOD / STEP) == 0
            self._publish(state)
            if not driven:
                driven = self._listen(lambda: STEP)
            elif period_starts:
                driven = self._listen(lambda: self.patience if any(self.command) else 2.0)

    def close(self):
        self._closing = True
        self.join()
        self._executor.shutdown()
        self._node.destroy_node()

    def _listen(self, seconds):
        """Return whether a command came in time."""
        self._heard, start = False, time.monotonic()
        while not (self._heard or self._closing) and time.monotonic() < start + seconds():
            self._executor.spin_once(timeout_sec=STEP)
        heard = self._heard
        # Commands that were left queued would each be applied a period late from then on.
        while self._heard:
            self._heard = False
            self._executor.spin_once(timeout_sec=0)
        return heard

    def _hear(self, twist):
        self.command, self._heard = (twist.linear.x, twist.angular.z), True

    def _publish(self, state):
        seconds, milliseconds = divmod(round(state.t * 1000), 1000)
        odometry = Odometry(child_frame_id="base_link")
        odometry.header.frame_id = "map"
        odometry.header.stamp = Time(sec=seconds, nanosec=milliseconds * 1_000_000)
        odometry.pose.pose = to_pose_message((state.x, state.y, state.yaw))
        odometry.twist.twist.linear.x, odometry.twist.twist.angular.z = state.v, state.omega
        if self._gazebo.ranges:
            self._scans.publish(_scan(self._gazebo.ranges, odometry.header.stamp))
        self._odometry.publish(odometry)
        self._clock.publish(Clock(clock=odometry.header.stamp))


def _scan(ranges, stamp):
    names = ("min_angle", "max_angle", "range/min", "range/max")
    first, last, nearest, farthest = (float(LASER.findtext(f".//{name}")) for name in names)
    scan = LaserScan(angle_min=first, angle_max=last, range_min=nearest, range_max=farthest)
    scan.angle_increment, scan.ranges = (last - first) / (len(ranges) - 1), ranges
    scan.header.frame_id, scan.header.stamp = LASER.findtext("gz_frame_id"), stamp
    return scan
