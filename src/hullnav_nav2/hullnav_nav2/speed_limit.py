"""Passes the lowest of Nav2's speed limits to the tracker."""

import contextlib
import math

from nav2_msgs.msg import SpeedLimit
from std_msgs.msg import Float64

from hullnav.io.robots.nav2 import Nav2Setup
from hullnav.model.robot import Robot
from hullnav_nav2.grids import value_at
from hullnav_nav2.masks import PERCENT, MaskFeed, require_listener
from hullnav_nav2.robot_locator import RobotLocator
from hullnav_ros.support import topics
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.node import HullnavNode
from hullnav_ros.support.settings import AdapterSettings

_POLL_PERIOD = 0.1
"""Real seconds between readings of the speed masks."""


class SpeedLimits:
    """Reads each speed mask under the robot's centre, and listens to `speed_limit`."""

    def __init__(
        self,
        node: HullnavNode[AdapterSettings],
        setup: Nav2Setup,
        robot: Robot,
        locator: RobotLocator,
    ) -> None:
        self._frame, self._top_speed = node.settings.map_frame, robot.max_speed
        self._locator = locator
        self._feeds = [MaskFeed(node, each) for each in setup.filters if each.kind == "speed"]
        self._limits: dict[MaskFeed | None, float] = {}
        self._published = 0.0
        self._publisher = node.create_publisher(Float64, topics.SPEED_LIMIT, topics.LATCHED)
        node.create_subscription(
            SpeedLimit,
            "speed_limit",
            lambda limit: self._set(None, limit.speed_limit, limit.percentage),
            10,
        )
        if self._feeds:
            node.every(_POLL_PERIOD, self._poll)

    def check(self) -> None:
        """Publish the limit where the robot stands, or raise `Fault` if it cannot be known."""
        for feed in self._feeds:
            info, mask = feed.current()
            x, y, _ = self._locator.pose(mask.header.frame_id or self._frame)
            value = value_at(mask, x, y)
            # As in Nav2, the last limit holds on unknown cells and beyond the mask.
            if value is not None and value >= 0:
                limit = info.base + info.multiplier * value if value else 0.0
                self._set(feed, limit, info.type == PERCENT)
        if self._feeds or self._published:
            require_listener(self._publisher)

    def _poll(self) -> None:
        with contextlib.suppress(Fault):
            self.check()

    def _set(self, source: MaskFeed | None, limit: float, percent: bool) -> None:
        """Store the limit of one mask, or of the topic for None, and publish the lowest of all.

        In Nav2's messages and in the tracker's, 0 means no limit.
        """
        speed = limit * self._top_speed / 100 if percent else limit
        self._limits[source] = speed if 0 < speed < self._top_speed else math.inf
        lowest = min(self._limits.values())
        lowest = lowest if math.isfinite(lowest) else 0.0
        if lowest != self._published:
            self._published = lowest
            self._publisher.publish(Float64(data=lowest))
