"""Laser scans as points in the map's frame."""

from collections.abc import Callable

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import LaserScan

from hullnav.arrays import Array, rotation
from hullnav.robot import Robot
from hullnav_ros.plumbing import topics
from hullnav_ros.plumbing.fault import Fault
from hullnav_ros.plumbing.messages import to_seconds
from hullnav_ros.plumbing.settings import TrackerSettings
from hullnav_ros.sensing.odometry import OdometryFeed
from hullnav_ros.sensing.silence import describe_silence
from hullnav_ros.sensing.transforms import Transforms


class Laser:
    """Keeps the newest scan, if the robot has a laser."""

    def __init__(
        self,
        node: Node,
        settings: TrackerSettings,
        robot: Robot,
        odometry: OdometryFeed,
        transforms: Transforms,
        on_scan: Callable[[], None],
    ) -> None:
        self._node, self._settings, self._robot = node, settings, robot
        self._odometry, self._transforms, self._on_scan = odometry, transforms, on_scan
        self._scan: LaserScan | None = None
        self._topic = ""
        if settings.scan_topic:
            self._topic = node.create_subscription(
                LaserScan, settings.scan_topic, self._add, topics.NEWEST
            ).topic_name

    def forget_if_gone(self) -> None:
        """Do without a laser whose driver has been shut down between trips."""
        if self._topic and not self._node.count_publishers(self._topic):
            self._scan = None

    def absence(self) -> str:
        """Return a warning if a scan topic is set and nothing has come on it; otherwise empty."""
        if not self._topic or self._scan is not None:
            return ""
        silence = describe_silence(self._node, self._topic, "sensor_msgs/msg/LaserScan")
        return f"{silence}, so unmapped obstacles go unseen; without a laser, set scan_topic to ''"

    def check(self) -> None:
        """Raise `Fault` if there have been scans, but none is recent."""
        if self._scan is None:
            return
        age = self._odometry.recent[-1].stamp - to_seconds(self._scan.header.stamp)
        if abs(age) > self._settings.scan_timeout:
            raise Fault("stale_scan", f"the newest scan on {self._topic} is {age:.1f} s old")

    def points(self) -> Array:
        """Return the newest scan's hits on all but the robot, (n, 2), or raise `Fault`."""
        scan = self._scan
        if scan is None:
            return np.empty((0, 2))
        sample = self._odometry.nearest(to_seconds(scan.header.stamp))
        mount = self._transforms.matrix(sample.body_frame, scan.header.frame_id, sample.stamp)
        x, y, yaw = self._transforms.pose(
            sample.pose, self._settings.map_frame, sample.frame, sample.stamp
        )
        ranges = np.array(scan.ranges, dtype=float)
        ranges[np.isneginf(ranges)] = scan.range_min  # REP 117: too close to measure
        hits = np.flatnonzero(
            np.isfinite(ranges) & (ranges >= scan.range_min) & (ranges <= scan.range_max)
        )
        angles = scan.angle_min + scan.angle_increment * hits
        rays = ranges[hits, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        in_body = rays @ mount[:2, :2].T + mount[:2, 3]
        points: Array = in_body[~self._robot.is_own(in_body)] @ rotation(yaw).T + (x, y)
        return points

    def _add(self, scan: LaserScan) -> None:
        self._scan = scan
        self._on_scan()
