"""The newest transform between two frames, from tf."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time

from hullnav.arrays import Array, Pose, wrap_angle
from hullnav_ros.fault import Fault
from hullnav_ros.messages import to_seconds
from hullnav_ros.settings import FrameSettings

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None
try:
    import tf2_ros
except ImportError:
    tf2_ros = None


class Transforms:
    """Listens to tf, through tf2_ros where it is installed."""

    def __init__(self, node: Node, settings: FrameSettings) -> None:
        self._timeout = settings.transform_timeout
        self._tree = _Tf2Tree() if tf2_ros else _PlainTree()
        if TFMessage is None:
            self._advice = (
                "tf2_msgs is not installed, so tf cannot be read. Source a ROS 2 that has it, "
                "or use one frame throughout (see map_frame)"
            )
            return
        # tf2_ros's own listener is tied to /tf, and a robot in a namespace has its own.
        moving = node.create_subscription(
            TFMessage, settings.tf_topic, lambda message: self._add(message, False), 100
        )
        node.create_subscription(
            TFMessage,
            f"{settings.tf_topic}_static",
            lambda message: self._add(message, True),
            QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL),
        )
        self._advice = f"none has come on {moving.topic_name}"

    def matrix(self, target: str, source: str, now: float) -> Array:
        """Return the 4×4 matrix that takes points in `source` to `target`.

        Raises:
            Fault: There is no such transform, or its stamp is too far from `now`.
        """
        target, source = target.lstrip("/"), source.lstrip("/")
        if target == source:
            return np.eye(4)
        route = f"from frame '{source}' to '{target}'"
        found = self._tree.find(target, source) if source else None
        if found is None:
            raise Fault("no_transform", f"no transform {route}: {self._advice}")
        matrix, stamp = found
        if not np.isfinite(matrix).all():
            raise Fault("no_transform", f"the transform {route} is not finite")
        if stamp is not None and abs(now - stamp) > self._timeout:
            raise Fault("no_transform", f"the transform {route} is {now - stamp:.1f} s old")
        return matrix

    def pose(self, pose: Pose, target: str, source: str, now: float) -> Pose:
        """Return a pose given in `source` as it is in `target`."""
        return transform_pose(self.matrix(target, source, now), pose)

    def _add(self, message: Any, static: bool) -> None:
        for transform in message.transforms:
            self._tree.add(transform, static)


def transform_pose(matrix: Array, pose: Pose) -> Pose:
    """Return a planar pose after a 4×4 transform."""
    x, y = (matrix[:2] @ (pose[0], pose[1], 0.0, 1.0)).tolist()
    return x, y, wrap_angle(pose[2] + math.atan2(matrix[1, 0], matrix[0, 0]))


def _to_matrix(message: TransformStamped) -> Array:
    shift, turn = message.transform.translation, message.transform.rotation
    cross = np.array([[0, -turn.z, turn.y], [turn.z, 0, -turn.x], [-turn.y, turn.x, 0]])
    square = turn.x**2 + turn.y**2 + turn.z**2 + turn.w**2
    matrix = np.eye(4)
    matrix[:3, :3] += 2 / (square or math.nan) * (turn.w * cross + cross @ cross)
    matrix[:3, 3] = shift.x, shift.y, shift.z
    return matrix


class _Tf2Tree:
    """tf2's buffer."""

    def __init__(self) -> None:
        self._buffer = tf2_ros.Buffer()

    def add(self, transform: TransformStamped, static: bool) -> None:
        store = self._buffer.set_transform_static if static else self._buffer.set_transform
        store(transform, "default_authority")

    def find(self, target: str, source: str) -> tuple[Array, float | None] | None:
        try:
            found = self._buffer.lookup_transform(target, source, Time())
        except tf2_ros.TransformException:
            return None
        return _to_matrix(found), to_seconds(found.header.stamp) or None


class _PlainTree:
    """The newest transform of each frame to its parent."""

    def __init__(self) -> None:
        self._links: dict[str, tuple[TransformStamped, bool]] = {}

    def add(self, transform: TransformStamped, static: bool) -> None:
        self._links[transform.child_frame_id.lstrip("/")] = transform, static

    def find(self, target: str, source: str) -> tuple[Array, float | None] | None:
        """Return the matrix and the oldest stamp on the way, which is None if all is static."""
        above_target, above_source = self._ancestors(target), self._ancestors(source)
        common = next((frame for frame in above_source if frame in above_target), None)
        if common is None:
            return None
        matrices, stamps = [], []
        for frames in (above_target, above_source):
            matrix: Array = np.eye(4)
            for frame in frames[: frames.index(common)]:
                transform, static = self._links[frame]
                matrix = _to_matrix(transform) @ matrix
                if not static:
                    stamps.append(to_seconds(transform.header.stamp))
            matrices.append(matrix)
        return np.linalg.inv(matrices[0]) @ matrices[1], min(stamps, default=None)

    def _ancestors(self, frame: str) -> list[str]:
        frames: list[str] = []
        while frame not in frames:
            frames.append(frame)
            if frame in self._links:
                frame = self._links[frame][0].header.frame_id.lstrip("/")
        return frames
