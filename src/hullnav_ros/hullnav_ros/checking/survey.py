"""Records a few seconds of the robot's topics, which check_robot's checks then judge."""

from typing import Any, NamedTuple

from nav_msgs.msg import OccupancyGrid, Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan

from hullnav.model.robot import Robot
from hullnav_ros.sensing.odometry import OdometryFeed
from hullnav_ros.sensing.silence import describe_silence
from hullnav_ros.sensing.transforms import Transforms
from hullnav_ros.support import topics
from hullnav_ros.support.messages import command_type
from hullnav_ros.support.node import HullnavNode
from hullnav_ros.support.settings import CheckSettings


class Heard(NamedTuple):
    """A message, and when it came by the node's clock."""

    message: Any
    at: float


class Recording:
    """What has come on one topic.

    Attributes:
        topic: The topic's full name.
        heard: The messages, oldest first.
    """

    def __init__(
        self, node: HullnavNode[Any], kind: type, topic: str, qos: Any = topics.NEWEST
    ) -> None:
        self._node = node
        self._kind = f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
        self.heard: list[Heard] = []
        self.topic: str = node.create_subscription(
            kind, topic, lambda message: self.heard.append(Heard(message, node.now())), qos
        ).topic_name

    def publishers(self) -> list[str]:
        """Return the names of the nodes that publish it."""
        return sorted(
            each.node_name for each in self._node.get_publishers_info_by_topic(self.topic)
        )

    def silence(self) -> str:
        """Say that nothing comes, and where else this type is published."""
        others = [
            name
            for name, kinds in self._node.get_topic_names_and_types()
            if self._kind in kinds and name != self.topic and self._node.count_publishers(name)
        ]
        elsewhere = f", though it is published on {', '.join(sorted(others))}" if others else ""
        return describe_silence(self._node, self.topic, self._kind) + elsewhere


class Survey:
    """Subscribes to all that the nodes would: the clock, odometry, tf, scans, map and commands.

    Attributes:
        base_frame: The footprint's frame; empty if that is the odometry's child frame.
        odometry: The raw odometry messages.
        feed: The same odometry, as the nodes read it.
    """

    def __init__(self, node: HullnavNode[CheckSettings], robot: Robot, base_frame: str) -> None:
        settings = node.settings
        self.node, self.settings, self.robot, self.base_frame = node, settings, robot, base_frame
        self.clock = Recording(node, Clock, "/clock")
        self.odometry = Recording(node, Odometry, settings.odom_topic)
        names = filter(None, map(str.strip, settings.scan_topic.split(",")))
        self.lasers = [Recording(node, LaserScan, name) for name in names]
        self.maps = Recording(node, OccupancyGrid, settings.map_topic, topics.LATCHED)
        self.commands = Recording(node, command_type(settings.stamped), settings.cmd_vel_topic)
        self.feed = OdometryFeed(node, settings.odom_topic)
        self.transforms = Transforms(node, settings)
