"""Joins a node's map with the keep-out zones that come on a topic."""

from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid

from hullnav.errors import InputError
from hullnav.model.maps.box import Box
from hullnav.model.maps.grid import Grid
from hullnav.model.maps.map import Map, Obstacle, check_extent
from hullnav.model.maps.zones import layered, merged, zones_of
from hullnav_ros.planning.map_source import MapSource, cells_of
from hullnav_ros.support import topics
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.messages import to_pose
from hullnav_ros.support.node import HullnavNode


class MapLayers:
    """The map and its keep-out zones, apart or merged.

    A result is a new object only if something has changed, so callers compare by identity.
    """

    def __init__(self, node: HullnavNode[Any], maps: MapSource) -> None:
        self._node, self._maps = node, maps
        self._topic = node.create_subscription(
            OccupancyGrid, topics.KEEPOUT, self._add, topics.LATCHED
        ).topic_name
        self._zones: tuple[tuple[Obstacle, ...], Box] | Fault | None = None
        self._made_of: object = None
        self._layers: tuple[Map, ...] = ()
        self._whole: Map | None = None

    @property
    def has_zones(self) -> bool:
        """Whether keep-out zones have come, or their topic has a publisher."""
        return self._zones is not None or bool(self._node.count_publishers(self._topic))

    def layers(self) -> tuple[Map, ...]:
        """Return the map followed by the zones, leaving out whichever does not exist.

        Raises:
            Fault: One of them is unusable, or is expected and has not come yet.
        """
        world = None if self._maps.is_absent else self._maps.current()
        zones = self._zones
        if isinstance(zones, Fault):
            raise Fault(zones.reason, zones.detail)
        if zones is None and self._node.count_publishers(self._topic):
            raise Fault("no_map", f"{self._topic} has a publisher, but no latched grid has come")
        if (world, zones) != self._made_of:
            bare = (world,) if world else ()
            self._layers = layered(world, *zones) if zones and zones[0] else bare
            self._made_of, self._whole = (world, zones), None
        return self._layers

    def current(self) -> Map:
        """Return the map with the zones drawn in, or raise `Fault`."""
        self._maps.current()
        layers = self.layers()
        self._whole = self._whole or merged(layers)
        return self._whole

    def _add(self, message: OccupancyGrid) -> None:
        try:
            cells = cells_of(message, self._node.settings.map_frame)
            mask = Grid(
                np.asarray(cells > 0), message.info.resolution, to_pose(message.info.origin)
            )
            check_extent(2 * mask.extent.half_length, 2 * mask.extent.half_width)
            self._zones = zones_of(mask), mask.extent
        except InputError as error:
            self._zones = Fault("no_map", f"the grid on {self._topic} is unusable: {error}")
            self._node.get_logger().error(self._zones.detail)
        else:
            self._node.get_logger().info(f"new keep-out zones, of {mask.blocked.sum()} cells")
