"""`Planner`, which plans a whole verified path for a wheeled base on a known map.

The default method, "guided", shapes lanes and spins along a route, and falls back on cells. The
paper's three methods sample cells. Poses are (x, y, yaw) of the robot's centre in the map frame, in
metres and radians.

Terms:
    lane: a path of short arcs that certified feedback tracks.
    spin: a turn on the spot.
    funnel: the certified error bounds along lanes and spins.
    cell: the paper's box of free space, with its invariant set.
    gear: the point ahead of or behind the axle that a cell steers.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Literal

from hullnav.arrays import Pose
from hullnav.errors import InputError, NoPlanError, NotCertifiableError, SolverError
from hullnav.learning.gain_schedule import solve_gain_schedule
from hullnav.model.maps.map import Map
from hullnav.model.model import Model
from hullnav.model.task import Goal, as_goal, as_start
from hullnav.paper.catalogue import Catalogue
from hullnav.paper.cells.search import CellSearch
from hullnav.planning.lanes.margins import MarginEstimates
from hullnav.planning.lanes.search import LaneSearch
from hullnav.planning.routes.window import Windows
from hullnav.safety.plans.lane_plan import LanePlan, check_segments
from hullnav.safety.plans.plan import METHODS, Chain, Plan
from hullnav.safety.plans.verification import verify_geometry


class Planner:
    """Plans on one map with one model. Keep it: the map is prepared and each shape solved once.

    Args:
        model: From `learn`.
        world: From `load_map`.
        cache_folder: Where certificates are kept between runs. By default $HULLNAV_CACHE, or
            hullnav's folder in the user's cache.
    """

    def __init__(self, model: Model, world: Map, cache_folder: str | Path | None = None) -> None:
        world.check_height(model.robot.height)
        self.model, self.world, self._cache_folder = model, world, cache_folder
        self._catalogue = Catalogue(model, cache_folder)
        self._lanes = Windows(world, lambda part: LaneSearch(self._margins, world, part))
        self._cells = Windows(world, lambda part: CellSearch(self._catalogue, part))

    @cached_property
    def _margins(self) -> MarginEstimates:
        return MarginEstimates(self.model, solve_gain_schedule(self.model, self._cache_folder))

    def prepare(self) -> None:
        """Do now the work that the first guided plan would otherwise do."""
        if self.model.lanes:
            _ = self._margins
        (self._lanes if self.model.lanes else self._cells).prepare()

    def plan(
        self,
        start: Sequence[float],
        goal: Sequence[float],
        *,
        method: str = "guided",
        seed: int = 0,
        frame: str = "map",
        goal_bias: float = 0.1,
        max_iterations: int = 2000,
        progress: Callable[[int], None] | None = None,
        cancelled: Callable[[], bool] | None = None,
    ) -> Plan:
        """Return a verified plan.

        Args:
            start: x, y and yaw of the robot's centre, at rest.
            goal: x and y, and yaw if the final heading matters.
            method: "guided", which lays lanes, and cells where it finds no lanes; or one of the
                paper's planners of cells: "hull", "overlap" or "containment".
            seed: For the paper's methods, which sample.
            frame: The name of the map's frame, stored for the tracker's host to check.
            goal_bias: The share of samples drawn at the goal.
            max_iterations: The most samples to draw.
            progress: Told the number of cells so far; for lanes, shapes tried, then segments.
            cancelled: Asked often; planning ends when it returns true.

        Raises:
            NoPlanError: Its `kind` says whether the start, the goal or the route is at fault.
            SolverError: No plan was found, and the solver broke down on the way.
        """
        began = time.perf_counter()
        origin, target = as_start(start), as_goal(goal)
        if method not in METHODS:
            raise InputError(f"Unknown method {method!r}; choose from {', '.join(METHODS)}.")
        if method != "guided" and not self.model.has_cells:
            raise NotCertifiableError(
                f"The {method} planner needs the paper's cells, which this model has no gear for. "
                "Its findings say why. Plan with guided."
            )
        self._require_free("start", origin)
        self._require_free("goal", target)

        def on_cell(count: int) -> None:
            if cancelled is not None and cancelled():
                raise NoPlanError("Planning was cancelled.", "cancelled")
            if progress is not None:
                progress(count)

        self._catalogue.solver_failure = None
        try:
            if method == "guided":
                plan = self._guided_plan(origin, target, frame, on_cell)
            else:
                from hullnav.paper.sampling import sample_chain

                chain = sample_chain(
                    self._catalogue,
                    self.world,
                    origin,
                    target,
                    method,
                    seed,
                    goal_bias,
                    max_iterations,
                    on_cell,
                )
                plan = self._plan_of(chain, frame, origin, target, method)
        except NoPlanError as error:
            if error.kind == "cancelled" or self._catalogue.solver_failure is None:
                raise
            raise SolverError(f"{self._catalogue.solver_failure} Hence: {error}") from error
        return replace(plan, planning_time=time.perf_counter() - began)

    def _guided_plan(
        self, start: Pose, goal: Goal, frame: str, on_cell: Callable[[int], None]
    ) -> Plan:
        """Plan with lanes if the model has them, and with cells if that fails."""
        if not self.model.lanes:
            return self._cell_plan(start, goal, frame, on_cell)
        try:
            return self._lane_plan(start, goal, frame, on_cell)
        except (NoPlanError, NotCertifiableError) as error:
            cancelled = isinstance(error, NoPlanError) and error.kind == "cancelled"
            if cancelled or not self.model.has_cells:
                raise
            refusal = error
        try:
            return self._cell_plan(start, goal, frame, on_cell)
        except NoPlanError as error:
            # Lanes need less room than cells, so their refusal says what is really lacking.
            if error.kind == "cancelled" or not isinstance(refusal, NoPlanError):
                raise
        raise refusal

    def _lane_plan(
        self, start: Pose, goal: Goal, frame: str, on_cell: Callable[[int], None]
    ) -> Plan:
        funnel, samples = self._lanes.search(
            start, goal, lambda search: search.funnel(start, goal, on_cell)
        )
        # The search has checked this funnel on the whole map, and its gains were checked.
        check_segments(self.model, funnel.runs[0].entry, funnel.path.lanes_and_spins)
        on_cell(len(funnel.path.segments))
        return LanePlan.of(funnel, self.world, frame, start, goal, samples)

    def _cell_plan(
        self, start: Pose, goal: Goal, frame: str, on_cell: Callable[[int], None]
    ) -> Plan:
        chain = self._cells.search(start, goal, lambda search: search.chain(start, goal, on_cell))
        return self._plan_of(chain, frame, start, goal, "guided")

    def _plan_of(self, chain: Chain, frame: str, start: Pose, goal: Goal, method: str) -> Plan:
        parts = (chain.cells, chain.route, chain.handovers, chain.samples)
        plan = Plan(*parts, self.model, self.world, frame, start, goal, method)
        # The catalogue has checked every certificate that it hands out.
        verify_geometry(plan, self.world)
        return plan

    def _require_free(self, end: Literal["start", "goal"], pose: Pose | Goal) -> None:
        x, y = pose[:2]
        if self.world.clearance(x, y, 0.01) == 0:
            cause = self.world.why_blocked(x, y)
            raise NoPlanError(f"The {end} ({x:.2f}, {y:.2f}) is {cause}.", end, (x, y))
