"""Passes Nav2's keep-out zones to the planner."""

import contextlib
import functools
from collections.abc import Callable

from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node

from hullnav.io.robots.nav2 import Nav2Setup
from hullnav_nav2.grids import blank, coincide, with_zones
from hullnav_nav2.masks import MaskFeed, require_listener
from hullnav_ros.support import topics
from hullnav_ros.support.fault import Fault


class Keepout:
    """Publishes the lethal cells of every keep-out mask as one grid. Lesser costs are dropped."""

    def __init__(self, node: Node, setup: Nav2Setup, show: Callable[[OccupancyGrid], None]) -> None:
        self._show = show
        self._feeds = [
            MaskFeed(node, each, self._publish) for each in setup.filters if each.kind == "keepout"
        ]
        if self._feeds:
            self._publisher = node.create_publisher(OccupancyGrid, topics.KEEPOUT, topics.LATCHED)

    def check(self) -> None:
        """Raise `Fault` unless the planner has been sent every zone."""
        if self._masks():
            require_listener(self._publisher)

    def _masks(self) -> list[OccupancyGrid]:
        masks = [feed.current()[1] for feed in self._feeds]
        if not all(coincide(masks[0], mask) for mask in masks):
            raise Fault("no_mask", "the keep-out masks differ in size or place; draw them as one")
        return masks

    def _publish(self) -> None:
        with contextlib.suppress(Fault):  # Goals are refused with it.
            masks = self._masks()
            zones = functools.reduce(with_zones, masks, blank(masks[0]))
            self._publisher.publish(zones)
            self._show(zones)
