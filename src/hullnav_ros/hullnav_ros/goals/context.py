"""The parts of planner_server that guided goals and goals with a fixed plan both use."""

from typing import NamedTuple

from hullnav_ros.goals.locator import Locator
from hullnav_ros.goals.tracker_link import TrackerLink
from hullnav_ros.planning.map_layers import MapLayers
from hullnav_ros.planning.plan_maker import PlanMaker
from hullnav_ros.support.node import HullnavNode
from hullnav_ros.support.settings import PlannerSettings


class PlannerContext(NamedTuple):
    """The parts that last as long as the node.

    Attributes:
        node: The planner's node.
        map_layers: The map and its keep-out zones.
        locator: Gives the robot's pose, and a goal's places, in a chosen frame.
        plans: Makes, saves and shows whole plans.
        tracker: Sends goals to gain_tracker.
    """

    node: HullnavNode[PlannerSettings]
    map_layers: MapLayers
    locator: Locator
    plans: PlanMaker
    tracker: TrackerLink
