"""Stands in for ros_gz_bridge, for the message types that hullnav's bridge files name."""

from array import array
from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header

from hullnav_bringup.gazebo.transport import Transport, message_class
from hullnav_ros.sensing.transforms import TFMessage
from hullnav_ros.support.messages import to_velocity

_QUEUE = 10
"""As in ros_gz_bridge."""


def _frame(header: Any, key: str) -> str:
    """Return a frame's name, which Gazebo keeps among a header's keys and values."""
    return next((each.value[0].replace("::", "/") for each in header.data if each.key == key), "")


def _header(header: Any) -> Header:
    stamp = Time(sec=header.stamp.sec, nanosec=header.stamp.nsec)
    return Header(stamp=stamp, frame_id=_frame(header, "frame_id"))


def _copy(source: Any, target: Any, fields: str = "xyz") -> None:
    for name in fields:
        setattr(target, name, getattr(source, name))


def _clock(clock: Any) -> Clock:
    return Clock(clock=Time(sec=clock.sim.sec, nanosec=clock.sim.nsec))


def _odometry(odometry: Any) -> Odometry:
    message = Odometry(header=_header(odometry.header))
    message.child_frame_id = _frame(odometry.header, "child_frame_id")
    _copy(odometry.pose.position, message.pose.pose.position)
    _copy(odometry.pose.orientation, message.pose.pose.orientation, "xyzw")
    _copy(odometry.twist.linear, message.twist.twist.linear)
    _copy(odometry.twist.angular, message.twist.twist.angular)
    return message


def _scan(scan: Any) -> LaserScan:
    return LaserScan(
        header=_header(scan.header),
        angle_min=scan.angle_min,
        angle_max=scan.angle_max,
        angle_increment=scan.angle_step,
        range_min=scan.range_min,
        range_max=scan.range_max,
        ranges=array("f", scan.ranges),
    )


def _transforms(poses: Any) -> Any:
    message = TFMessage()
    for pose in poses.pose:
        transform = TransformStamped(header=_header(pose.header))
        transform.child_frame_id = _frame(pose.header, "child_frame_id")
        _copy(pose.position, transform.transform.translation)
        _copy(pose.orientation, transform.transform.rotation, "xyzw")
        message.transforms.append(transform)
    return message


_TO_ROS: dict[str, tuple[Any, Callable[[Any], Any]]] = {
    "rosgraph_msgs/msg/Clock": (Clock, _clock),
    "nav_msgs/msg/Odometry": (Odometry, _odometry),
    "sensor_msgs/msg/LaserScan": (LaserScan, _scan),
    "tf2_msgs/msg/TFMessage": (TFMessage, _transforms),
}
_COMMANDS = {"geometry_msgs/msg/Twist": Twist, "geometry_msgs/msg/TwistStamped": TwistStamped}


class Bridge:
    """Joins the topics of a ros_gz_bridge file. Its owner spins the node and the transport.

    Gazebo repeats its clock at every step of the physics, paused or not. That is more than Python
    nodes need, so only `publish_clock` passes it on.

    Args:
        node: Relative ROS names lie in its namespace.
        transport: To Gazebo.
        config_file: In ros_gz_bridge's format.

    Attributes:
        time: Gazebo's, in nanoseconds.
        commands: How many have been passed on.
    """

    def __init__(self, node: Node, transport: Transport, config_file: Path) -> None:
        self._node, self._transport = node, transport
        self.time = self.commands = 0
        self._clock: Any = None
        for entry in yaml.safe_load(config_file.read_text(encoding="utf-8")):
            if entry["direction"] == "ROS_TO_GZ":
                self._pass_commands(entry)
            else:
                self._pass_to_ros(entry)

    def publish_clock(self) -> None:
        """Tell the nodes Gazebo's time."""
        if self._clock is not None:
            self._clock_publisher.publish(_clock(self._clock))

    def _pass_to_ros(self, entry: dict[str, str]) -> None:
        kind, convert = _TO_ROS[entry["ros_type_name"]]
        if kind is None:  # Without tf2_msgs, no node could read it either.
            return
        publisher = self._node.create_publisher(kind, entry["ros_topic_name"], _QUEUE)
        source = entry["gz_topic_name"], entry["gz_type_name"]
        if kind is Clock:
            self._clock_publisher = publisher
            self._transport.subscribe(*source, self._on_clock)
        else:
            self._transport.subscribe(*source, lambda message: publisher.publish(convert(message)))

    def _pass_commands(self, entry: dict[str, str]) -> None:
        publish = self._transport.advertise(entry["gz_topic_name"], entry["gz_type_name"])

        def pass_on(command: Twist | TwistStamped) -> None:
            twist = message_class(entry["gz_type_name"])()
            twist.linear.x, twist.angular.z = to_velocity(command)
            self.commands += 1
            publish(twist)

        kind = _COMMANDS[entry["ros_type_name"]]
        self._node.create_subscription(kind, entry["ros_topic_name"], pass_on, _QUEUE)

    def _on_clock(self, clock: Any) -> None:
        self._clock, self.time = clock, clock.sim.sec * 10**9 + clock.sim.nsec
