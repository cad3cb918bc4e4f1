"""planner_server: serves Navigate. It plans, hands the plan to the tracker and watches the map."""

import contextlib
import sys
import time

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from hullnav_interfaces.action import FollowPlan, Navigate
from rclpy.action import ActionClient, ActionServer, CancelResponse
from rclpy.action.server import ServerGoalHandle

from hullnav import Model, Plan
from hullnav.arrays import Pose
from hullnav.errors import InputError, NoPlanError, NotCertifiableError, VerificationError
from hullnav.files.write import check_writable
from hullnav.maps.map import Map
from hullnav.plan.lane_plan import LanePlan
from hullnav_ros.goals.goal import Goal
from hullnav_ros.goals.tracker_link import TrackerLink
from hullnav_ros.planning.display import Display
from hullnav_ros.planning.map_source import MapSource
from hullnav_ros.planning.map_watch import MapWatch
from hullnav_ros.planning.model_source import ModelSource
from hullnav_ros.planning.planner_source import PlannerSource
from hullnav_ros.plumbing import topics
from hullnav_ros.plumbing.dependencies import require
from hullnav_ros.plumbing.fault import Fault
from hullnav_ros.plumbing.node import HullnavNode, run, unexpected
from hullnav_ros.plumbing.settings import PlannerSettings
from hullnav_ros.sensing.odometry import OdometryFeed
from hullnav_ros.sensing.transforms import Transforms

_DISPLAY_PERIOD = 0.2
_NO_PLAN_REASONS = {"start": "start_blocked", "goal": "goal_blocked"}


class PlannerServer(HullnavNode[PlannerSettings]):
    """Works on one goal at a time. A new one preempts the old, once the robot is at rest."""

    def __init__(self) -> None:
        super().__init__("planner_server", PlannerSettings)
        require("cvxpy", "clarabel")
        if self.settings.plan_file:
            check_writable(self.settings.plan_file)
        self._display = Display(self, self.settings.map_frame)
        self._maps = MapSource(self, self._display.show_map)
        self._models = ModelSource(self)
        self._odometry = OdometryFeed(self, self.settings.odom_topic)
        self._transforms = Transforms(self, self.settings)
        self._tracker = TrackerLink(self)
        self._planners = PlannerSource(self, self._models, self._maps)
        self._goals: list[Goal] = []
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
        return bool(self._goals)

    def close(self, fault: Fault) -> None:
        """End every goal."""
        for goal in self._goals:
            goal.interrupt(fault)
        super().close(fault)

    def _on_goal_pose(self, pose: PoseStamped) -> None:
        self._own_client.send_goal_async(Navigate.Goal(pose=pose, use_heading=True))

    async def _execute(self, handle: ServerGoalHandle) -> Navigate.Result:
        goal = Goal(handle)
        self._goals.append(goal)
        # Only news is logged, and this goal may end just as the last one did.
        self.report("received a goal")
        try:
            await self._navigate(goal)
        except Exception as error:
            fault = error if isinstance(error, Fault) else unexpected(self, error)
            wanted = fault.reason in ("cancelled", "preempted")
            self.report(str(fault), DiagnosticStatus.OK if wanted else DiagnosticStatus.ERROR)
            return goal.finish(fault)
        finally:
            self._goals.remove(goal)
        self.report("planned" if goal.request.plan_only else "arrived")
        return goal.finish(None)

    async def _navigate(self, goal: Goal) -> None:
        self.raise_if_closing()
        goal.pose()  # A malformed goal preempts nothing.
        for other in self._goals[:-1]:
            other.interrupt(Fault("preempted", "a new goal has replaced this one"))
        while self._goals[0] is not goal:
            goal.wait()
            await self.pause()
        while (phase := self._models.awaited()) or self._models.model is None:
            goal.wait(phase, progress=self._models.progress)
            await self.pause()
        replans_left = self.settings.replans
        while True:
            plan, world = await self._plan(goal, self._models.model)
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
                self.report(f"{fault}; planning again", DiagnosticStatus.WARN)

    async def _plan(self, goal: Goal, model: Model) -> tuple[Plan, Map]:
        since = time.monotonic()
        world, start, end = await self.retry(
            lambda: (self._maps.current(), *self._locate(goal, since)),
            self.settings.startup_timeout,
            goal.wait,
        )
        self.report(
            f"planning from ({start[0]:.2f}, {start[1]:.2f}) to ({end[0]:.2f}, {end[1]:.2f})"
        )
        goal.wait("planning")
        plan = await self.compute(
            lambda: self._search(goal, model, world, start, end), lambda: goal.wait("planning")
        )
        if self.settings.plan_file:
            try:
                await self.compute(lambda: plan.save(self.settings.plan_file))
            except InputError as error:
                raise Fault("file_error", str(error)) from error
        path, markers = await self.compute(lambda: self._display.render(plan))
        self._display.show_plan(path, markers)
        goal.planned(plan, path)
        return plan, world

    def _locate(self, goal: Goal, since: float) -> tuple[Pose, Pose]:
        """Return the robot's pose and the goal's, in the map's frame."""
        sample, frame = self._odometry.since(since), self.settings.map_frame
        goal_frame = goal.request.pose.header.frame_id or frame
        return (
            self._transforms.pose(sample.pose, frame, sample.frame, sample.stamp),
            self._transforms.pose(goal.pose(), frame, goal_frame, sample.stamp),
        )

    def _search(self, goal: Goal, model: Model, world: Map, start: Pose, end: Pose) -> Plan:
        """Plan, in the background thread."""
        request = goal.request
        try:
            return self._planners.planner(model, world).plan(
                start,
                end if request.use_heading else end[:2],
                method=request.method,
                seed=request.seed,
                frame=self.settings.map_frame,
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

    async def _drive(self, goal: Goal, plan: Plan, world: Map) -> None:
        text = await self.compute(plan.to_json, lambda: goal.wait("planning"))
        await self.retry(self._tracker.check, self.settings.startup_timeout, goal.wait)
        parts = "legs" if isinstance(plan, LanePlan) else "cells"
        self.report(f"driving {plan.length:.1f} m through {len(plan.cells)} {parts}")
        watch = MapWatch(plan, world, self._maps, self.background)
        drive = self._tracker.send(text, lambda feedback: _relay(feedback, goal, watch))
        try:
            while not drive.poll():
                if goal.interrupted():
                    drive.cancel()
                self.raise_if_closing()
                if void := watch.poll():
                    drive.abort(void, watch.clear_cells)
                await self.pause()
        except Fault as fault:
            # To the tracker, every interruption is a cancel.
            if fault.reason == "cancelled" and goal.interruption:
                raise goal.interruption from None
            raise

    def _show_robot(self) -> None:
        if self._odometry.recent and self._models.model:
            with contextlib.suppress(Fault):
                sample, frame = self._odometry.since(0.0), self.settings.map_frame
                pose = self._transforms.pose(sample.pose, frame, sample.frame, sample.stamp)
                self._display.show_robot(self._models.model.robot, pose)


def _relay(feedback: FollowPlan.Feedback, goal: Goal, watch: MapWatch) -> None:
    watch.set_off_with(*map(float, feedback.entry))
    if feedback.current_pose.header.frame_id and goal.handle.is_active:
        goal.tell(
            "holding" if feedback.holding else "driving",
            current_pose=feedback.current_pose,
            distance_remaining=feedback.distance_remaining,
            time_remaining=feedback.time_remaining,
            set_margin=feedback.set_margin,
            obstacle=feedback.obstacle,
        )


def main() -> int:
    """Run the node."""
    return run(PlannerServer)


if __name__ == "__main__":
    sys.exit(main())
