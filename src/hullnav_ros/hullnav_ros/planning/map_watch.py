"""Checks the fixed plan that is being driven against each new map, for planner_server.

A plan is a chain of certified *cells* or *legs*. The *entry* of a plan of legs bounds how far from
its start pose the robot may be, in metres and radians. A wider entry widens the floor that the plan
needs.
"""

from concurrent.futures import Executor, Future

from hullnav import Plan, verify
from hullnav.errors import VerificationError
from hullnav.model.maps.map import Map
from hullnav.safety.lanes.funnel import PoseBound
from hullnav.safety.plans.lane_plan import LanePlan
from hullnav.safety.plans.verification import clear_cells
from hullnav_ros.planning.map_layers import MapLayers
from hullnav_ros.support.fault import Fault


class MapWatch:
    """Verifies the plan on another thread, so that the planner's heartbeats go on.

    Attributes:
        clear_cells: The cells or legs that hold on the newest usable map that has been checked.
    """

    def __init__(self, plan: Plan, world: Map, maps: MapLayers, background: Executor) -> None:
        self.clear_cells = list(range(len(plan.cells)))
        self._plan, self._first_world, self._world = plan, world, world
        self._entry: PoseBound | None = None
        self._maps, self._background = maps, background
        self._job: Future[tuple[str, list[int]]] | None = None

    def set_off_with(self, radius: float, heading: float) -> None:
        """Take the entry with which the tracker has set off, if it differs from the plan's.

        The tracker has proved that entry only on the first map, so any later map is checked again.
        """
        plan, entry = self._plan, PoseBound(radius, heading)
        if isinstance(plan, LanePlan) and any(entry) and entry not in (plan.entry, self._entry):
            self._entry, self._world = entry, self._first_world

    def poll(self) -> Fault | None:
        """Return why the plan is void, if a new map has just shown that it is."""
        problem = ""
        if self._job is not None and self._job.done():
            job, self._job = self._job, None
            problem, self.clear_cells = job.result()
        try:
            if self._job is None and (world := self._maps.current()) is not self._world:
                self._world = world
                self._job = self._background.submit(_check, self._plan, self._entry, world)
        except Fault as fault:
            problem = problem or str(fault)
        return Fault("map_changed", f"the new map voids the plan: {problem}") if problem else None


def _check(plan: Plan, entry: PoseBound | None, world: Map) -> tuple[str, list[int]]:
    """Return why the plan fails on a map (empty if it holds), and the cells that are clear."""
    if entry and isinstance(plan, LanePlan):
        plan = plan.with_entry(entry)
    try:
        verify(plan, world)
    except VerificationError as error:
        return str(error), clear_cells(plan, world)
    return "", list(range(len(plan.cells)))
