"""The topics of Nav2's default RViz view. The planner publishes `plan` itself."""

import contextlib

import numpy as np
from geometry_msgs.msg import Point32, PolygonStamped
from nav_msgs.msg import OccupancyGrid, Path

from hullnav.arrays import rotation
from hullnav.model.robot import Robot
from hullnav_nav2.grids import coincide, with_zones
from hullnav_nav2.robot_locator import RobotLocator
from hullnav_ros.support import topics
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.node import HullnavNode
from hullnav_ros.support.settings import AdapterSettings

_FOOTPRINT_PERIOD = 0.2
"""Real seconds between updates of the footprint."""

_RENAMED = (
    (OccupancyGrid, topics.OBSTACLES, "local_costmap/costmap"),
    (Path, topics.LANE, "local_plan"),
)
"""The topics that are republished: each one's type, hullnav's name and Nav2's name."""


class View:
    """Shows the map with its keep-out zones, laser obstacles, the local path and the footprint."""

    def __init__(
        self, node: HullnavNode[AdapterSettings], robot: Robot, locator: RobotLocator
    ) -> None:
        self._node, self._locator = node, locator
        self._outline = np.array(robot.footprint)
        self._zones: OccupancyGrid | None = None
        self._costmap = node.create_publisher(
            OccupancyGrid, "global_costmap/costmap", topics.LATCHED
        )
        self._footprints = [
            node.create_publisher(PolygonStamped, f"{costmap}/published_footprint", topics.LATCHED)
            for costmap in ("global_costmap", "local_costmap")
        ]
        for kind, ours, theirs in _RENAMED:
            publisher = node.create_publisher(kind, theirs, topics.LATCHED)
            node.create_subscription(kind, ours, publisher.publish, topics.NEWEST, raw=True)
        locator.on_map = self._show_map
        node.every(_FOOTPRINT_PERIOD, self._show_footprint)

    def show_keepout(self, zones: OccupancyGrid) -> None:
        """Add zones to the global costmap, if they are drawn on the map's own grid."""
        self._zones = zones
        self._show_map()

    def _show_map(self) -> None:
        if (grid := self._locator.map) is not None:
            if self._zones is not None and coincide(grid, self._zones):
                grid = with_zones(grid, self._zones)
            self._costmap.publish(grid)

    def _show_footprint(self) -> None:
        if not any(each.get_subscription_count() for each in self._footprints):
            return
        with contextlib.suppress(Fault):
            frame = self._node.settings.map_frame
            x, y, yaw = self._locator.pose(frame)
            message = PolygonStamped()
            message.header.frame_id = frame
            message.header.stamp = self._node.get_clock().now().to_msg()
            corners = self._outline @ rotation(yaw).T + (x, y)
            message.polygon.points = [Point32(x=east, y=north) for east, north in corners.tolist()]
            for publisher in self._footprints:
                publisher.publish(message)
