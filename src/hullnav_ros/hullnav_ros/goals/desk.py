"""The planner's parts that both ways of serving a goal use."""

from typing import NamedTuple

from hullnav_ros.goals.locator import Locator
from hullnav_ros.goals.tracker_link import TrackerLink
from hullnav_ros.planning.charts import Charts
from hullnav_ros.planning.plan_maker import PlanMaker
from hullnav_ros.plumbing.node import HullnavNode
from hullnav_ros.plumbing.settings import PlannerSettings


class Desk(NamedTuple):
    """They last as long as the node."""

    node: HullnavNode[PlannerSettings]
    charts: Charts
    locator: Locator
    plans: PlanMaker
    tracker: TrackerLink
