"""Plans a guided goal's whole route on the map while the robot is already driving.

A guided robot follows the online planner's local paths, so no command depends on this plan. It is
made for the user to see.
"""

import time
from concurrent.futures import Future

from hullnav import Model
from hullnav.arrays import Pose
from hullnav.model.task import Task
from hullnav_ros.goals.context import PlannerContext
from hullnav_ros.goals.goal import Goal
from hullnav_ros.planning.plan_maker import RenderedPlans
from hullnav_ros.support.fault import Fault


class BackgroundPlan:
    """Fills the `plan` topic, the plan file and the goal's result, if the map has a plan."""

    def __init__(
        self, context: PlannerContext, goal: Goal, model: Model, start: Pose, task: Task
    ) -> None:
        self._context, self._node, self._goal = context, context.node, goal
        self._model, self._start, self._task = model, start, task
        self._job: Future[RenderedPlans] | None = None
        self._is_finished = task.goal is None

    def poll(self) -> None:
        """Call this often. Planning starts once the robot drives, so as not to delay its start."""
        if self._goal.under_way:
            self._advance()

    async def finish(self) -> None:
        """After arrival, wait for the plan, but not past `startup_timeout` or a new goal.

        Raises:
            Fault: The plan could not be saved.
        """
        deadline = time.monotonic() + self._node.settings.startup_timeout
        self._advance()
        while not (self._is_finished or self._goal.interrupted()):
            if time.monotonic() > deadline:
                self._node.get_logger().warning("arrived before the whole plan was made")
                self._goal.interrupt(Fault("cancelled", "the plan is no longer needed"))
                return
            await self._node.pause()
            self._advance()
        if (fault := self._goal.interruption) and fault.reason == "file_error":
            raise fault

    def _advance(self) -> None:
        if self._is_finished:
            return
        if self._job is None:
            self._begin()
        elif self._job.done():
            self._is_finished = True
            self._show(self._job)

    def _begin(self) -> None:
        try:
            world = self._context.map_layers.current()
        except Fault:
            self._is_finished = True  # With no map there is no whole plan.
            return
        self._job = self._node.background.submit(
            self._context.plans.make, self._goal, self._model, world, self._start, self._task
        )

    def _show(self, job: Future[RenderedPlans]) -> None:
        try:
            self._context.plans.show(self._goal, job.result())
        except Fault as fault:
            if fault.reason == "file_error":
                self._goal.interrupt(fault)
            elif fault is not self._goal.interruption:
                self._node.get_logger().warning(f"driving with no whole plan: {fault}")
