"""Receives the masks of Nav2's costmap filters: the grids of keep-out zones and speed limits."""

import contextlib
from collections.abc import Callable

from nav2_msgs.msg import CostmapFilterInfo
from nav_msgs.msg import OccupancyGrid
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.subscription import Subscription

from hullnav.io.robots.nav2 import CostmapFilter
from hullnav_nav2.grids import is_well_formed
from hullnav_ros.support import topics
from hullnav_ros.support.fault import Fault

KEEPOUT, PERCENT, METRES_PER_SECOND = 0, 1, 2

_TYPES = {"keepout": (KEEPOUT,), "speed": (PERCENT, METRES_PER_SECOND)}
"""The values of `CostmapFilterInfo.type` that each kind of filter may have."""


def require_listener(publisher: Publisher) -> None:
    """Raise `Fault` unless a node subscribes, since otherwise the mask would have no effect."""
    if not publisher.get_subscription_count():
        raise Fault("no_mask", f"no node takes {publisher.topic_name}, so it would go unheeded")


class MaskFeed:
    """Subscribes to a filter's CostmapFilterInfo, and then to the mask topic that it names."""

    def __init__(
        self, node: Node, declared: CostmapFilter, on_mask: Callable[[], None] = lambda: None
    ) -> None:
        self._node, self._kind, self._on_mask = node, declared.kind, on_mask
        self._info: CostmapFilterInfo | None = None
        self._mask: OccupancyGrid | None = None
        self._subscription: Subscription | None = None
        self._topic = node.create_subscription(
            CostmapFilterInfo, declared.filter_info_topic, self._add_info, topics.LATCHED
        ).topic_name

    def current(self) -> tuple[CostmapFilterInfo, OccupancyGrid]:
        """Return the filter's info and its mask.

        Raises:
            Fault: Either is missing or malformed. Nav2 would drive on without the filter.
        """
        info, mask = self._info, self._mask
        if info is None:
            problem = f"no CostmapFilterInfo has come on {self._topic}"
        elif info.type not in _TYPES[self._kind]:
            problem = f"the filter on {self._topic} is of type {info.type}"
        elif mask is None:
            problem = f"no mask has come on '{info.filter_mask_topic}'"
        elif not is_well_formed(mask):
            problem = f"the mask on '{info.filter_mask_topic}' is malformed"
        else:
            return info, mask
        remedy = "start its servers, or disable it in the parameter file"
        raise Fault("no_mask", f"the {self._kind} filter cannot be honoured: {problem}; {remedy}")

    def _add_info(self, info: CostmapFilterInfo) -> None:
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
        self._info, self._mask, self._subscription = info, None, None
        with contextlib.suppress(NameValidationException):  # `current` quotes the name.
            self._subscription = self._node.create_subscription(
                OccupancyGrid, info.filter_mask_topic, self._add_mask, topics.LATCHED
            )

    def _add_mask(self, mask: OccupancyGrid) -> None:
        self._mask = mask
        self._on_mask()
