"""Checking a running plan against each new map."""

from concurrent.futures import Executor, Future

from hullnav import Plan, verify
from hullnav.errors import VerificationError
from hullnav.maps.map import Map
from hullnav.plan.funnel import Spread
from hullnav.plan.lane_plan import LanePlan
from hullnav.plan.verification import clear_cells
from hullnav_ros.planning.map_source import MapSource
from hullnav_ros.plumbing.fault import Fault


class MapWatch:
    """Verifies in the background, so that heartbeats go on.

    Attributes:
        clear_cells: The cells or legs that hold on the newest usable map that has been checked.
    """

    def __init__(self, plan: Plan, world: Map, maps: MapSource, background: Executor) -> None:
        self.clear_cells = list(range(len(plan.cells)))
        self._plan, self._first_world = plan, world
        self._entry: Spread | None = None
        self._checked: tuple[Map, Spread | None] = (world, None)
        self._maps, self._background = maps, background
        self._job: Future[tuple[str, list[int]]] | None = None

    def set_off_with(self, radius: float, heading: float) -> None:
        """Take the entry of the lanes that the tracker drives, which it proved on the first map."""
        plan, entry = self._plan, Spread(radius, heading)
        if isinstance(plan, LanePlan) and any(entry) and entry != plan.entry:
            self._entry = entry

    def poll(self) -> Fault | None:
        """Return why the plan is void, if a new map has just shown that it is."""
        problem = ""
        if self._job is not None and self._job.done():
            job, self._job = self._job, None
            problem, self.clear_cells = job.result()
        try:
            if self._job is None and self._is_news(world := self._maps.current()):
                self._checked = (world, self._entry)
                self._job = self._background.submit(_check, self._plan, self._entry, world)
        except Fault as fault:
            problem = problem or str(fault)
        return Fault("map_changed", f"the new map voids the plan: {problem}") if problem else None

    def _is_news(self, world: Map) -> bool:
        checked, entry = self._checked
        return world is not checked or (entry != self._entry and world is not self._first_world)


def _check(plan: Plan, entry: Spread | None, world: Map) -> tuple[str, list[int]]:
    if entry and isinstance(plan, LanePlan):
        plan = plan.with_entry(entry)
    try:
        verify(plan, world)
    except VerificationError as error:
        return str(error), clear_cells(plan, world)
    return "", list(range(len(plan.cells)))
