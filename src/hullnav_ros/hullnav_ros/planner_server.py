"""planner_server: the node that serves the Navigate action. It commands nothing itself.

It loads or learns the robot's model, and has gain_tracker drive each goal. For a *guided* goal it
sends the tracker local paths while the robot moves. For any other it sends one *fixed plan*.
"""

import contextlib
import sys

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from hullnav_interfaces.action import Navigate
from rclpy.action import ActionClient, ActionServer, CancelResponse
from rclpy.action.server import ServerGoalHandle

from hullnav import Model
from hullnav.files.write import check_writable
from hullnav_ros.goals.context import PlannerContext
from hullnav_ros.goals.fixed import FixedPlans
from hullnav_ros.goals.goal import Goal
from hullnav_ros.goals.guided import GuidedGoals
from hullnav_ros.goals.locator import Locator
from hullnav_ros.goals.tracker_link import TrackerLink
from hullnav_ros.planning.display import Display
from hullnav_ros.planning.map_layers import MapLayers
from hullnav_ros.planning.map_source import MapSource
from hullnav_ros.planning.model_source import ModelSource
from hullnav_ros.planning.plan_maker import PlanMaker
from hullnav_ros.planning.planner_source import PlannerSource
from hullnav_ros.planning.worker import PlannerWorker
from hullnav_ros.support import topics
from hullnav_ros.support.dependencies import require
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.node import HullnavNode, run, unexpected
from hullnav_ros.support.settings import PlannerSettings

_DISPLAY_PERIOD = 0.2
"""Real seconds between updates of the robot's marker in RViz."""


class PlannerServer(HullnavNode[PlannerSettings]):
    """Serves goals. Only one at a time moves the robot, and a new one preempts the old."""

    batches_when_idle = True

    def __init__(self) -> None:
        super().__init__("planner_server", PlannerSettings)
        require("cvxpy", "clarabel")
        if self.settings.plan_file:
            check_writable(self.settings.plan_file)
        self._display = Display(self, self.settings.map_frame)
        map_layers = MapLayers(self, MapSource(self, self._display.show_map))
        self._models, self._locator = ModelSource(self), Locator(self)
        plans = PlanMaker(self, PlannerSource(self, self._models, map_layers), self._display)
        context = PlannerContext(self, map_layers, self._locator, plans, TrackerLink(self))
        self._goals: list[Goal] = []
        self._queries: list[Goal] = []
        """Goals that only plan, from a start of their own."""
        self._worker = PlannerWorker(self, self._display)
        self._guided = GuidedGoals(context, self._worker, self._goals)
        self._fixed = FixedPlans(context, self._worker.thread)
        self._server = ActionServer(
            self,
            Navigate,
            topics.NAVIGATE,
            self._execute,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )
        self._own_client = ActionClient(self, Navigate, topics.NAVIGATE)
        self.create_subscription(PoseStamped, topics.GOAL_POSE, self._on_goal_pose, 1)
        self.every(_DISPLAY_PERIOD, self._show_robot)

    @property
    def busy(self) -> bool:
        """Whether a goal awaits its result."""
        return bool(self._goals or self._queries)

    def close(self, fault: Fault) -> None:
        """End every goal."""
        for goal in (*self._goals, *self._queries):
            goal.interrupt(fault)
        super().close(fault)

    def destroy_node(self) -> None:
        """End the online planner's thread first, since it publishes."""
        self._worker.thread.shutdown(cancel_futures=True)
        super().destroy_node()

    def _on_goal_pose(self, pose: PoseStamped) -> None:
        self._own_client.send_goal_async(Navigate.Goal(pose=pose, use_heading=True))

    async def _execute(self, handle: ServerGoalHandle) -> Navigate.Result:
        goal = Goal(handle, self.settings.fixed_plan)
        queue = self._queries if goal.request.use_start else self._goals
        goal.is_hidden = queue is self._queries and bool(self._goals)
        # A repeated status is not logged. This one lets a second, equal outcome be logged too.
        self.report("received a goal")
        try:
            self.raise_if_closing()
            goal.check()  # A malformed goal preempts nothing.
            queue.append(goal)
            await self._navigate(goal)
        except Exception as error:
            fault = error if isinstance(error, Fault) else unexpected(self, error)
            wanted = fault.reason in ("cancelled", "preempted")
            self.report(str(fault), DiagnosticStatus.OK if wanted else DiagnosticStatus.ERROR)
            return goal.finish(fault)
        finally:
            if goal in queue:
                queue.remove(goal)
        self.report("planned" if goal.request.plan_only else "arrived")
        return goal.finish(None)

    async def _navigate(self, goal: Goal) -> None:
        moves = goal in self._goals
        for other in self._goals[:-1] if moves else ():
            other.interrupt(Fault("preempted", "a new goal has replaced this one"))
        model = await self._wait_for_model(goal)
        goal.is_guided = goal.is_guided and await self._guided.is_possible(goal, model)
        if goal.is_guided:
            await self._guided.serve(goal)
            return
        while moves and self._goals[0] is not goal:
            goal.wait()
            await self.pause()
        await self._fixed.serve(goal, model)

    async def _wait_for_model(self, goal: Goal) -> Model:
        models = self._models
        with self.waiting(self.settings.startup_timeout) as notice:
            while models.awaited() == "waiting":
                notice.tell(models.absence)
                goal.wait()
                await self.pause()
        while (phase := models.awaited()) or models.model is None:
            goal.wait(phase, progress=models.progress)
            await self.pause()
        return models.model

    def _show_robot(self) -> None:
        if self._models.model:
            with contextlib.suppress(Fault):
                pose = self._locator.robot(self.settings.map_frame, 0.0)
                self._display.show_robot(self._models.model.robot, pose)


def main() -> int:
    """Run the node."""
    return run(PlannerServer)


if __name__ == "__main__":
    sys.exit(main())
