"""Converts between ROS messages and the library's plain numbers. A pose is x, y and yaw."""

import math
from array import array

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose as PoseMessage
from geometry_msgs.msg import PoseStamped, Quaternion, Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid
from unique_identifier_msgs.msg import UUID

from hullnav.arrays import Pose
from hullnav.io.logs.quaternion import yaw_of
from hullnav.model.maps.grid import Grid


def same_id(first: UUID, second: UUID) -> bool:
    """Compare ids byte by byte."""
    return bytes(first.uuid) == bytes(second.uuid)


def to_seconds(stamp: Time) -> float:
    """Return a stamp in seconds."""
    return float(stamp.sec + stamp.nanosec / 1e9)


def to_stamp(seconds: float) -> Time:
    """Return seconds as a stamp."""
    sec, nanosec = divmod(round(seconds * 1e9), 10**9)
    return Time(sec=sec, nanosec=nanosec)


def to_quaternion(yaw: float) -> Quaternion:
    """Return the turn by `yaw` about the z axis."""
    return Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def to_pose(message: PoseMessage) -> Pose:
    """Return x, y and yaw. The yaw is NaN if the quaternion is zero or not finite."""
    turn = message.orientation
    yaw = yaw_of(np.array([[turn.x, turn.y, turn.z, turn.w]]))[0]
    return message.position.x, message.position.y, float(yaw)


def to_pose_message(pose: Pose) -> PoseMessage:
    """Return x, y and yaw as a message."""
    message = PoseMessage(orientation=to_quaternion(pose[2]))
    message.position.x, message.position.y = float(pose[0]), float(pose[1])
    return message


def to_pose_stamped(pose: Pose, frame: str, seconds: float = 0.0) -> PoseStamped:
    """Return x, y and yaw as a message in a frame."""
    message = PoseStamped(pose=to_pose_message(pose))
    message.header.frame_id, message.header.stamp = frame, to_stamp(seconds)
    return message


def to_grid_message(grid: Grid, frame: str) -> OccupancyGrid:
    """Return a grid as a message in a frame."""
    message = OccupancyGrid(data=array("b", (grid.blocked * np.int8(100)).tobytes()))
    message.header.frame_id = frame
    message.info.height, message.info.width = grid.blocked.shape
    message.info.resolution = grid.resolution
    message.info.origin = to_pose_message(grid.origin)
    return message


def command_type(stamped: bool) -> type:
    """Return the class of velocity commands."""
    kind: type = TwistStamped if stamped else Twist
    return kind


def to_command(v: float, omega: float, seconds: float, stamped: bool) -> Twist | TwistStamped:
    """Return a velocity command of either class."""
    twist = Twist()
    twist.linear.x, twist.angular.z = float(v), float(omega)
    if not stamped:
        return twist
    message = TwistStamped(twist=twist)
    message.header.stamp = to_stamp(seconds)
    return message


def to_velocity(command: Twist | TwistStamped) -> tuple[float, float]:
    """Return v and omega of a command of either class."""
    twist = getattr(command, "twist", command)
    return twist.linear.x, twist.angular.z
