"""Makes, saves and shows a goal's whole plan: a certified route on the map, from rest to rest."""

from typing import NamedTuple

from nav_msgs.msg import Path
from visualization_msgs.msg import Marker

from hullnav import Model, Plan
from hullnav.arrays import Pose
from hullnav.errors import InputError, NoPlanError, NotCertifiableError, VerificationError
from hullnav.model.maps.map import Map
from hullnav.model.task import Goal as Target
from hullnav.model.task import Task
from hullnav_ros.goals.goal import Goal
from hullnav_ros.planning.display import Display
from hullnav_ros.planning.drawing import draw
from hullnav_ros.planning.planner_source import PlannerSource
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.node import HullnavNode
from hullnav_ros.support.settings import PlannerSettings

_NO_PLAN_REASONS = {"start": "start_blocked", "goal": "goal_blocked"}
"""The Navigate action's names for the library's kinds of failure, where they differ."""


class RenderedPlans(NamedTuple):
    """One plan to each via point and to the goal, with their path and markers for RViz."""

    plans: list[Plan]
    path: Path
    markers: list[Marker]


class PlanMaker:
    """Runs the library's planner for a Navigate goal."""

    def __init__(
        self, node: HullnavNode[PlannerSettings], planners: PlannerSource, display: Display
    ) -> None:
        self._node, self._settings = node, node.settings
        self._planners, self._display = planners, display

    async def plan(self, goal: Goal, model: Model, world: Map, start: Pose, task: Task) -> Plan:
        """Make and show the plans, and return the last, or raise `Fault`."""
        assert task.goal is not None
        places = (f"({x:.2f}, {y:.2f})" for x, y, *_ in (start, task.goal))
        self._node.report(f"planning from {' to '.join(places)}")
        goal.wait("planning")
        rendered = await self._node.compute(
            lambda: self.make(goal, model, world, start, task), lambda: goal.wait("planning")
        )
        self.show(goal, rendered)
        return rendered.plans[-1]

    def make(self, goal: Goal, model: Model, world: Map, start: Pose, task: Task) -> RenderedPlans:
        """Plan, or raise `Fault`. Only the background thread may call this."""
        assert task.goal is not None
        plans, drawings = [], []
        for end in (*task.via, task.goal):
            plans.append(self._search(goal, model, world, start, end))
            drawings.append(draw(plans[-1]))
            start = drawings[-1].poses[-1]
        if self._settings.plan_file and not goal.is_hidden:
            try:
                plans[-1].save(self._settings.plan_file)
            except InputError as error:
                raise Fault("file_error", str(error)) from error
        return RenderedPlans(plans, *self._display.render(plans, drawings))

    def show(self, goal: Goal, rendered: RenderedPlans) -> None:
        """Publish plans, and put them in the goal's result."""
        if not goal.is_hidden:
            self._display.show_plan(rendered.path, rendered.markers)
        goal.planned(rendered.plans, rendered.path)

    def _search(self, goal: Goal, model: Model, world: Map, start: Pose, end: Target) -> Plan:
        request = goal.request
        try:
            return self._planners.planner(model, world).plan(
                start,
                end,
                method=request.method,
                seed=request.seed,
                frame=self._settings.map_frame,
                goal_bias=request.goal_bias,
                max_iterations=request.max_iterations,
                progress=lambda cells: setattr(goal, "cells", int(cells)),
                cancelled=lambda: goal.interruption is not None,
            )
        except NoPlanError as error:
            if error.kind == "cancelled" and goal.interruption:
                raise goal.interruption from error
            raise Fault(_NO_PLAN_REASONS.get(error.kind, error.kind), str(error)) from error
        except (NotCertifiableError, VerificationError) as error:
            raise Fault("not_certifiable", str(error)) from error
        except InputError as error:
            raise Fault("invalid_goal", str(error)) from error
