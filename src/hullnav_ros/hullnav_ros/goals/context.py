"""The planner's parts that both ways of serving a goal use."""

from typing import NamedTuple

from hullnav_ros.goals.locator import Locator
from hullnav_ros.goals.tracker_link import TrackerLink
from hullnav_ros.planning.map_layers import MapLayers
from hullnav_ros.planning.plan_maker import PlanMaker
from hullnav_ros.support.node import HullnavNode
from hullnav_ros.support.settings import PlannerSettings


class PlannerContext(NamedTuple):
    """They last as long as the node."""

    node: HullnavNode[PlannerSettings]
    map_layers: MapLayers
    locator: Locator
    plans: PlanMaker
    tracker: TrackerLink
