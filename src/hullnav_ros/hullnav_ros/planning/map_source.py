"""The map of planner_server or data_collector: from `map_file`, or the newest on `map_topic`."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid
from numpy.typing import NDArray
from rclpy.qos import QoSProfile

from hullnav.errors import InputError
from hullnav.io.maps.occupancy import map_from_occupancy
from hullnav.io.robots.load import load_robot
from hullnav.model.maps.map import Map
from hullnav_ros.support import topics
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.messages import to_pose
from hullnav_ros.support.node import HullnavNode
from hullnav_ros.support.worlds import load_world

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks


class MapSource:
    """Holds the current map. It becomes a new object only when its content changes.

    Args:
        node: The node whose settings name the map.
        show: Is given a map that was read from a file, which no other node publishes.
    """

    def __init__(self, node: HullnavNode[Any], show: Callable[[Map], None]) -> None:
        self._node, self._frame = node, node.settings.map_frame
        self._last: OccupancyGrid | None = None
        self._current: Map | Fault
        self._topic, self._due = "", time.monotonic() + node.settings.startup_timeout
        if node.settings.map_file:
            # A model is only accepted if it is for this robot, height included.
            robot = load_robot(node.settings.robot)
            self._current = load_world(node.settings.map_file, robot, node.settings.max_occupancy)
            show(self._current)
            return
        if not node.settings.map_topic:
            self._current = Fault("no_map", "neither map_file nor map_topic is set")
            return
        # Only a latching subscription gets a map sent before it began, and only a volatile one
        # matches a volatile publisher. So have both, and keep quiet about the first's mismatches.
        name = node.settings.map_topic
        quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
        node.create_subscription(
            OccupancyGrid, name, self._add, topics.LATCHED, event_callbacks=quiet
        )
        name = self._topic = node.create_subscription(
            OccupancyGrid, name, self._add, QoSProfile(depth=1)
        ).topic_name
        self._current = Fault(
            "no_map", f"map_file is not set, and no reliably published map has come on {name}"
        )

    @property
    def is_absent(self) -> bool:
        """Whether there is no map, and none is to be waited for."""
        if self._last is not None or not isinstance(self._current, Fault):
            return False
        late = time.monotonic() > self._due
        return not self._topic or (late and not self._node.count_publishers(self._topic))

    def current(self) -> Map:
        """Return the map, or raise `Fault` if there is none or the newest is unusable."""
        if isinstance(self._current, Fault):
            raise Fault(self._current.reason, self._current.detail)
        return self._current

    def _add(self, message: OccupancyGrid) -> None:
        if self._last is not None and _content(message) == _content(self._last):
            return
        self._last = message
        try:
            self._current = self._read(message)
        except InputError as error:
            self._current = Fault("no_map", f"the newest map is unusable: {error}")
            self._node.get_logger().error(self._current.detail)
        else:
            self._node.get_logger().info(f"new map, {message.info.width} × {message.info.height}")

    def _read(self, message: OccupancyGrid) -> Map:
        info, values = message.info, cells_of(message, self._frame)
        most = self._node.settings.max_occupancy
        if most == 0 and np.count_nonzero((values > 0) & (values < 50)) > np.sum(values == 0):
            self._node.get_logger().warning(
                "the map is graded, and only its cells of value 0 are free; set max_occupancy",
                once=True,
            )
        return map_from_occupancy(values, info.resolution, to_pose(info.origin), most)


def cells_of(message: OccupancyGrid, map_frame: str) -> NDArray[np.int8]:
    """Return a grid's (height, width) values, or raise `InputError`."""
    info, frame = message.info, message.header.frame_id.lstrip("/")
    if frame not in ("", map_frame):
        raise InputError(f"it is in frame '{frame}', but map_frame is '{map_frame}'")
    if len(message.data) != info.width * info.height:
        raise InputError(f"it has {len(message.data)} cells, not {info.width} × {info.height}")
    return np.asarray(message.data, dtype=np.int8).reshape(info.height, info.width)


def _content(message: OccupancyGrid) -> tuple[object, ...]:
    info = message.info
    return message.header.frame_id, info.resolution, info.width, info.origin, bytes(message.data)
