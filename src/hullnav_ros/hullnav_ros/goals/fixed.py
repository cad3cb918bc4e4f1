"""How planner_server serves a goal by one fixed plan, which the tracker never leaves."""

import time
from concurrent.futures import Executor

from diagnostic_msgs.msg import DiagnosticStatus
from hullnav_interfaces.action import FollowPlan

from hullnav import Model, Plan
from hullnav.model.maps.map import Map
from hullnav.safety.plans.lane_plan import LanePlan
from hullnav_ros.goals.context import PlannerContext
from hullnav_ros.goals.goal import Goal
from hullnav_ros.planning.map_watch import MapWatch
from hullnav_ros.support.fault import Fault


class FixedPlans:
    """Plans from rest, and again when a new map voids the plan.

    Args:
        context: The planner's parts.
        checker: The thread that checks the plan against new maps. It must not be the one that
            plans, which other goals may keep busy.
    """

    def __init__(self, context: PlannerContext, checker: Executor) -> None:
        self._context, self._node, self._checker = context, context.node, checker

    async def serve(self, goal: Goal, model: Model) -> None:
        """Plan, and then drive unless the goal has `plan_only`. Raise `Fault` on failure."""
        goal.check_suits_fixed_plan()
        replans_left = self._node.settings.replans
        while True:
            plan, world = await self._plan(goal, model)
            try:
                if not goal.request.plan_only:
                    await self._drive(goal, plan, world)
                return
            except Fault as fault:
                if fault.reason == "map_changed" and replans_left:
                    replans_left -= 1
                # A busy localiser is waited for, as an obstacle is, however often it happens.
                elif not (fault.reason == "stale_transform" and goal.under_way):
                    raise
                self._node.report(f"{fault}; planning again", DiagnosticStatus.WARN)

    async def _plan(self, goal: Goal, model: Model) -> tuple[Plan, Map]:
        context, settings, since = self._context, self._node.settings, time.monotonic()
        world, (start, task) = await self._node.retry(
            lambda: (
                context.map_layers.current(),
                context.locator.task(goal.request, settings.map_frame, since),
            ),
            settings.startup_timeout,
            goal.wait,
        )
        return await context.plans.plan(goal, model, world, start, task), world

    async def _drive(self, goal: Goal, plan: Plan, world: Map) -> None:
        node, tracker = self._node, self._context.tracker
        text = await node.compute(plan.to_json, lambda: goal.wait("planning"))
        request = FollowPlan.Goal(plan=text, supervised=True)
        await node.retry(lambda: tracker.check(request), node.settings.startup_timeout, goal.wait)
        parts = "legs" if isinstance(plan, LanePlan) else "cells"
        node.report(f"driving {plan.length:.1f} m through {len(plan.cells)} {parts}")
        watch = MapWatch(plan, world, self._context.map_layers, self._checker)

        def relay(feedback: FollowPlan.Feedback) -> None:
            watch.set_off_with(*map(float, feedback.entry))
            goal.relay(feedback, obstacle=feedback.obstacle)

        drive = tracker.send(request, relay)
        try:
            while not drive.poll():
                if goal.interrupted():
                    drive.cancel()
                node.raise_if_closing()
                if void := watch.poll():
                    drive.abort(void, watch.clear_cells)
                await node.pause()
        except Fault as fault:
            raise goal.cause_of(fault) from None
