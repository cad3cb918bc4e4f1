"""A small tf listener, which gives the newest transform between two frames.

It does not interpolate in time, and needs only `tf2_msgs`. Without that package it still works for
a robot that uses one frame throughout.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.qos import DurabilityPolicy, QoSProfile

from hullnav.arrays import Array, Pose, wrap_angle
from hullnav_ros.sensing.odometry import OdometryFeed, Sample
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.messages import to_seconds
from hullnav_ros.support.node import HullnavNode
from hullnav_ros.support.settings import FrameSettings

__all__ = ["TFMessage", "Transforms", "transform_pose"]

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None


class _Link(NamedTuple):
    """A frame's transform to its parent.

    Attributes:
        transform: The message.
        static: Whether it came on the static topic, and so never grows old.
        received: When it came, in seconds on the node's clock.
        was_ahead: Whether its stamp has ever been too far ahead of the odometry's.
    """

    transform: TransformStamped
    static: bool
    received: float
    was_ahead: bool = False

    @property
    def stamp(self) -> float:
        return to_seconds(self.transform.header.stamp)


class Transforms:
    """Listens to tf, and keeps what came last for each frame.

    tf2's buffer keeps the latest stamp instead, so it ignores new transforms after time goes back.
    """

    def __init__(self, node: HullnavNode[Any], settings: FrameSettings) -> None:
        self._node, self._timeout = node, settings.transform_timeout
        self._links: dict[str, _Link] = {}
        if TFMessage is None:
            self._hint = (
                "tf2_msgs is not installed, so tf cannot be read. Source a ROS 2 that has it, "
                "or use one frame throughout (see map_frame)"
            )
            return
        moving = node.create_subscription(
            TFMessage, settings.tf_topic, lambda message: self._add(message, False), 100
        )
        node.create_subscription(
            TFMessage,
            f"{settings.tf_topic}_static",
            lambda message: self._add(message, True),
            QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL),
        )
        self._hint = f"none has come on {moving.topic_name}"

    def watch_for_resets(self, odometry: OdometryFeed) -> None:
        """Refuse the transforms that came before the odometry's time went back."""
        odometry.listeners.append(self._mark_links_ahead)

    def matrix(self, target: str, source: str, now: float) -> Array:
        """Return the 4×4 matrix that takes points in `source` to `target`.

        Raises:
            Fault: There is no such transform, or its stamp is too far from `now`.
        """
        target, source = target.lstrip("/"), source.lstrip("/")
        if target == source:
            return np.eye(4)
        route = f"from frame '{source}' to '{target}'"
        above_target, above_source = self._ancestors(target), self._ancestors(source)
        common = next((frame for frame in above_source if frame in above_target), None)
        if common is None or not source:
            raise Fault("no_transform", f"no transform {route}: {self._hint}")
        to_common = []
        for frames in (above_target, above_source):
            matrix: Array = np.eye(4)
            for frame in frames[: frames.index(common)]:
                self._check_age(self._links[frame], now, route)
                matrix = _to_matrix(self._links[frame].transform) @ matrix
            to_common.append(matrix)
        if not np.isfinite(to_common).all():
            raise Fault("no_transform", f"the transform {route} is not finite")
        return np.asarray(np.linalg.inv(to_common[0]) @ to_common[1])

    def joins(self, first: str, second: str) -> bool:
        """Tell whether there has ever been a transform between two frames."""
        above = (self._ancestors(frame.lstrip("/")) for frame in (first, second))
        return not set(next(above)).isdisjoint(next(above))

    def pose(self, pose: Pose, target: str, source: str, now: float) -> Pose:
        """Return a pose given in `source` as it is in `target`."""
        return transform_pose(self.matrix(target, source, now), pose)

    def _add(self, message: Any, static: bool) -> None:
        for transform in message.transforms:
            frame = transform.child_frame_id.lstrip("/")
            self._links[frame] = _Link(transform, static, self._node.now())

    def _mark_links_ahead(self, sample: Sample) -> None:
        """After a reset, the old run's transforms must not look fresh when time catches up."""
        for frame, link in self._links.items():
            if not link.static and link.stamp - sample.stamp > self._timeout:
                self._links[frame] = link._replace(was_ahead=True)

    def _ancestors(self, frame: str) -> list[str]:
        """Return a frame, its parent, and so on up to the root of its tree."""
        frames: list[str] = []
        while frame not in frames:
            frames.append(frame)
            if frame in self._links:
                frame = self._links[frame].transform.header.frame_id.lstrip("/")
        return frames

    def _check_age(self, link: _Link, now: float, route: str) -> None:
        age = now - link.stamp
        if link.static:
            return
        if age < -self._timeout:
            raise Fault("no_transform", f"the transform {route} is stamped {-age:.1f} s ahead")
        if link.was_ahead:
            raise Fault("no_transform", f"no transform {route} has come since time went back")
        if age <= self._timeout:
            return
        old = f"the transform {route} is {age:.1f} s old"
        # slam_toolbox repeats its last scan's stamp for as long as it is busy with its map.
        if abs(self._node.now() - link.received) <= self._timeout / 2:
            raise Fault("stale_transform", f"{old}, though it is still being published")
        raise Fault("no_transform", old)


def transform_pose(matrix: Array, pose: Pose) -> Pose:
    """Return a planar pose after a 4×4 transform."""
    x, y = (matrix[:2] @ (pose[0], pose[1], 0.0, 1.0)).tolist()
    return x, y, wrap_angle(pose[2] + math.atan2(matrix[1, 0], matrix[0, 0]))


def _to_matrix(message: TransformStamped) -> Array:
    """Return a transform as a 4×4 matrix, which is NaN if its quaternion is zero."""
    shift, turn = message.transform.translation, message.transform.rotation
    cross = np.array([[0, -turn.z, turn.y], [turn.z, 0, -turn.x], [-turn.y, turn.x, 0]])
    square = turn.x**2 + turn.y**2 + turn.z**2 + turn.w**2
    matrix = np.eye(4)
    matrix[:3, :3] += 2 / (square or math.nan) * (turn.w * cross + cross @ cross)
    matrix[:3, 3] = shift.x, shift.y, shift.z
    return matrix
