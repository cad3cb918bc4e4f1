"""A client of the simulator node, by which the demo and the tests judge a trip."""

import math

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import Bool
from std_srvs.srv import Trigger

from hullnav.arrays import Array, Pose
from hullnav_ros.goals.client import Navigator
from hullnav_ros.support import topics
from hullnav_ros.support.messages import to_pose, to_seconds


class GroundTruth:
    """Collects the robot's true poses, in the map's frame, and its contacts.

    Attributes:
        poses: True poses by their stamps.
        contact: Whether the robot has touched anything; None until the simulator has said.
    """

    def __init__(self, node: Node) -> None:
        self.poses: dict[float, Pose] = {}
        self.contact: bool | None = None
        self._repeated = False
        self._reset = node.create_client(Trigger, topics.RESET)
        node.create_subscription(Odometry, topics.GROUND_TRUTH, self._on_pose, 100_000)
        node.create_subscription(Bool, topics.CONTACT, self._on_contact, topics.LATCHED)

    def rows(self, start: float = -math.inf) -> Array:
        """Return (n, 4) rows of t, x, y and yaw from a time on."""
        return np.array([(t, *pose) for t, pose in sorted(self.poses.items()) if t >= start])

    def at(self, times: Array) -> Array:
        """Return the (n, 3) poses that are stamped nearest to these times."""
        rows = self.rows()
        return np.array([rows[np.abs(rows[:, 0] - t).argmin(), 1:] for t in times])

    def catch_up(self, navigator: Navigator) -> None:
        """Wait for poses that are still queued after a goal's result.

        An idle simulator in lock-step repeats its last pose, so a repeat marks the queue's end.
        """
        self._repeated = False
        navigator.until(lambda: self._repeated and self.contact is not None)

    def reset(self, navigator: Navigator) -> None:
        """Put the robot back at its start."""
        navigator.until(self._reset.service_is_ready)
        navigator.ask(lambda: self._reset.call_async(Trigger.Request()))

    def _on_pose(self, message: Odometry) -> None:
        stamp = to_seconds(message.header.stamp)
        if self.poses and stamp < next(reversed(self.poses)):
            self.poses.clear()  # Time has gone back, and two runs must not be mixed.
        self._repeated = stamp in self.poses
        self.poses[stamp] = to_pose(message.pose.pose)

    def _on_contact(self, message: Bool) -> None:
        self.contact = message.data
