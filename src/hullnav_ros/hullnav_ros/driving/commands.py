"""Publishes velocity commands to the robot's base, and checks that the base listens."""

from rclpy.node import Node

from hullnav_ros.support.fault import Fault
from hullnav_ros.support.messages import command_type, to_command
from hullnav_ros.support.settings import CommandSettings

WATCHDOG = "command_watchdog"
"""The watchdog's node name. It subscribes to the commands too, but is not a base."""


class CommandPublisher:
    """Publishes Twist or TwistStamped.

    `mux_topic` gets a copy. Choosing between the two by who listens would mistake a recorder for
    a multiplexer.
    """

    def __init__(self, node: Node, settings: CommandSettings, mux_topic: str = "") -> None:
        self._node = node
        self._stamped = settings.stamped
        kind = command_type(settings.stamped)
        self._publisher = node.create_publisher(kind, settings.cmd_vel_topic, 10)
        self._mux = node.create_publisher(kind, mux_topic, 10) if mux_topic else None

    def send(self, v: float, omega: float, seconds: float) -> None:
        """Publish a command, in m/s and rad/s, stamped with a time."""
        command = to_command(v, omega, seconds, self._stamped)
        if self._mux is not None:
            self._mux.publish(command)
        self._publisher.publish(command)

    def check(self) -> None:
        """Raise `Fault` unless something listens, and for this type of command."""
        topic = self._publisher.topic_name
        ours, theirs = (
            f"geometry_msgs/msg/{command_type(stamped).__name__}"
            for stamped in (self._stamped, not self._stamped)
        )
        everyone = self._node.get_subscriptions_info_by_topic(topic)
        listeners = {each.topic_type: each for each in everyone if each.node_name != WATCHDOG}
        if ours not in listeners and theirs in listeners:
            raise Fault(
                "command_type",
                f"{listeners[theirs].node_name} takes {theirs} on {topic}, not {ours}; "
                f"set stamped to {str(not self._stamped).lower()}",
            )
        if ours not in listeners or not self._publisher.get_subscription_count():
            raise Fault("no_base", f"nothing takes {ours} on {topic}; check cmd_vel_topic")
