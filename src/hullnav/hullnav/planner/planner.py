"""Planning for a wheeled base, by any method."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Literal

from hullnav.arrays import Pose
from hullnav.errors import InputError, NoPlanError, SolverError
from hullnav.maps.box import Box
from hullnav.maps.map import Map
from hullnav.model.model import Model
from hullnav.plan.plan import METHODS, Goal, Plan, as_goal, as_start
from hullnav.plan.verification import verify_geometry
from hullnav.planner.guided.search import GuidedSearch
from hullnav.sets.catalogue import Catalogue


class Planner:
    """Plans on one map with one model. Keep it: the map is prepared and each shape solved once.

    Args:
        model: From `learn`.
        world: From `load_map`.
        cache_folder: Where certificates are kept between runs. By default $HULLNAV_CACHE, or
            hullnav's folder in the user's cache.
    """

    def __init__(self, model: Model, world: Map, cache_folder: str | Path | None = None) -> None:
        self.model, self.world = model, world
        self._catalogue = Catalogue(model, cache_folder)

    @cached_property
    def _guided(self) -> GuidedSearch:
        return GuidedSearch(self._catalogue, self.world)

    def prepare(self) -> None:
        """Do now the work on the map that the first guided plan would otherwise do."""
        _ = self._guided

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
            method: "guided", or one of the paper's: "hull", "overlap" or "containment".
            seed: For the paper's methods, which sample.
            frame: The name of the map's frame, stored for the tracker's host to check.
            goal_bias: The share of samples drawn at the goal.
            max_iterations: The most samples to draw.
            progress: Told the number of cells so far.
            cancelled: Asked often; planning ends when it returns true.

        Raises:
            NoPlanError: Its `kind` says whether the start, the goal or the way is at fault.
            SolverError: No plan was found, and the solver broke down on the way.
        """
        began = time.perf_counter()
        origin, target = as_start(start), as_goal(goal)
        if method not in METHODS:
            raise InputError(f"Unknown method {method!r}; choose from {', '.join(METHODS)}.")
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
                chain = self._guided.chain(origin, target, on_cell)
            else:
                from hullnav.planner.sampling import sample_chain

                settings = (method, seed, goal_bias, max_iterations)
                chain = sample_chain(
                    self._catalogue, self.world, origin, target, *settings, on_cell
                )
        except NoPlanError as error:
            if error.kind == "cancelled" or self._catalogue.solver_failure is None:
                raise
            raise SolverError(f"{self._catalogue.solver_failure} Hence: {error}") from error
        parts = (chain.cells, chain.route, chain.handovers, chain.samples)
        plan = Plan(*parts, self.model, self.world, frame, origin, target, method)
        # The catalogue has checked every certificate that it hands out.
        verify_geometry(plan, self.world)
        return replace(plan, planning_time=time.perf_counter() - began)

    def _require_free(self, end: Literal["start", "goal"], pose: Pose | Goal) -> None:
        x, y = pose[:2]
        if self.world.area.depth_of(Box(x, y, 0.0, 0.0, 0.0)) <= 0:
            raise NoPlanError(f"The {end} ({x:.2f}, {y:.2f}) is outside the map.", end, (x, y))
        if self.world.clearance(x, y, 0.01) == 0:
            raise NoPlanError(
                f"The {end} ({x:.2f}, {y:.2f}) is inside an obstacle or unknown space.", end, (x, y)
            )
