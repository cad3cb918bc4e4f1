"""Transforms the robot's pose and a Navigate goal's places into one frame, for planner_server."""

import math
import time

from geometry_msgs.msg import PoseStamped
from hullnav_interfaces.action import Navigate

from hullnav.arrays import Pose
from hullnav.model.task import GOAL_TOLERANCE, HEADING_TOLERANCE, Task
from hullnav_ros.sensing.odometry import OdometryFeed
from hullnav_ros.sensing.transforms import Transforms
from hullnav_ros.support.messages import to_pose
from hullnav_ros.support.node import HullnavNode
from hullnav_ros.support.settings import PlannerSettings


class Locator:
    """Listens to odometry and tf.

    Each method uses only odometry that came after `since`, a value of `time.monotonic()`. It raises
    `Fault` if there is none, or if a transform is missing.
    """

    def __init__(self, node: HullnavNode[PlannerSettings]) -> None:
        self._frame = node.settings.map_frame
        self._odometry = OdometryFeed(node, node.settings.odom_topic)
        self._transforms = Transforms(node, node.settings)
        self._transforms.watch_for_resets(self._odometry)
        self._localiser_due = time.monotonic() + node.settings.startup_timeout

    def robot(self, frame: str, since: float) -> Pose:
        """Return the robot's pose in a frame."""
        sample = self._odometry.since(since)
        return self._transforms.pose(sample.pose, frame, sample.frame, sample.stamp)

    def frame_without_a_map(self, since: float) -> str:
        """Return the frame for goals when there is no map.

        That is `map_frame`, unless no localiser has published it within `startup_timeout`. Then it
        is the odometry's frame.
        """
        frame = self._odometry.since(since).frame
        if time.monotonic() < self._localiser_due or self._transforms.joins(self._frame, frame):
            return self._frame
        return frame

    def task(self, request: Navigate.Goal, frame: str, since: float) -> tuple[Pose, Task]:
        """Return the start pose, and the request as the library's task, both in a frame."""
        start = self.robot(frame, since)
        task = Task(
            position_tolerance=request.position_tolerance or GOAL_TOLERANCE,
            heading_tolerance=request.heading_tolerance or HEADING_TOLERANCE,
            max_speed=request.max_speed or math.inf,
        )
        if request.motion == Navigate.Goal.SPIN:
            return start, task._replace(turn=request.amount)
        if request.motion == Navigate.Goal.STRAIGHT:
            return start, task._replace(straight=request.amount)
        end = self._transformed(request.pose, frame, since)
        via = tuple(self._transformed(each, frame, since)[:2] for each in request.via)
        start = self._transformed(request.start, frame, since) if request.use_start else start
        return start, task._replace(goal=end if request.use_heading else end[:2], via=via)

    def _transformed(self, place: PoseStamped, frame: str, since: float) -> Pose:
        source, stamp = place.header.frame_id or frame, self._odometry.since(since).stamp
        return self._transforms.pose(to_pose(place.pose), frame, source, stamp)
