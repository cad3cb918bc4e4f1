"""Subscribes to the robot's odometry, and keeps the last samples as plain numbers."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from nav_msgs.msg import Odometry
from rclpy.node import Node

from hullnav.arrays import Pose
from hullnav_ros.sensing.silence import describe_silence
from hullnav_ros.support import topics
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.messages import to_pose, to_seconds


class Sample(NamedTuple):
    """One odometry message.

    Attributes:
        stamp: Seconds, on the robot's clock.
        pose: x, y and yaw in `frame`.
        twist: The speed in m/s and the yaw rate in rad/s.
        frame: The fixed frame.
        body_frame: The robot's own frame, which is the message's `child_frame_id`.
        received: `time.monotonic()` on arrival.
    """

    stamp: float
    pose: Pose
    twist: tuple[float, float]
    frame: str
    body_frame: str
    received: float


class OdometryFeed:
    """Keeps the last moments of odometry.

    Attributes:
        recent: Samples, newest last.
        listeners: Functions that are called with every new sample.
    """

    def __init__(self, node: Node, topic: str) -> None:
        self.recent: deque[Sample] = deque(maxlen=100)
        self.listeners: list[Callable[[Sample], None]] = []
        self._node = node
        self._topic = node.create_subscription(Odometry, topic, self._add, topics.NEWEST).topic_name

    def since(self, moment: float) -> Sample:
        """Return the newest sample, or raise `Fault` if it is not finite or came before `moment`.

        `moment` is a value of `time.monotonic()`.
        """
        if not self.recent or self.recent[-1].received < moment:
            silence = describe_silence(self._node, self._topic, "nav_msgs/msg/Odometry")
            raise Fault("no_odometry", silence)
        sample = self.recent[-1]
        if not all(map(math.isfinite, sample.pose)):
            raise Fault("non_finite_pose", f"the pose on {self._topic} is {sample.pose}")
        return sample

    def nearest(self, stamp: float) -> Sample:
        """Return the sample stamped nearest to a time."""
        return min(reversed(self.recent), key=lambda sample: abs(sample.stamp - stamp))

    def _add(self, message: Odometry) -> None:
        twist = message.twist.twist
        sample = Sample(
            to_seconds(message.header.stamp),
            to_pose(message.pose.pose),
            (twist.linear.x, twist.angular.z),
            message.header.frame_id,
            message.child_frame_id,
            time.monotonic(),
        )
        if self.recent and sample.stamp < self.recent[-1].stamp:
            self.recent.clear()  # Time has gone back, so `nearest` must not find older samples.
        self.recent.append(sample)
        for listener in self.listeners:
            listener(sample)
