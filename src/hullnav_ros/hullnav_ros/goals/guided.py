"""How planner_server serves a guided goal, whose path is planned while the robot drives.

The planner sends gain_tracker a FollowGuide goal, which is called a *drive*, and then answers each
robot state with a local path. A new Navigate goal takes over the running drive, so the robot need
not stop. A *task* is the library's form of a goal, and a *whole plan* is a certified route on the
map from the start to the goal.
"""

import contextlib
import math
import time
from collections.abc import Callable
from typing import NamedTuple

from hullnav_interfaces.action import FollowGuide
from hullnav_interfaces.msg import Parcel

from hullnav import Model
from hullnav.arrays import Pose
from hullnav.control.serialization import ControllerConfig, to_text
from hullnav.errors import NotCertifiableError
from hullnav.learning.gain_schedule import solve_gain_schedule
from hullnav.model.maps.map import Map
from hullnav.model.task import Task
from hullnav_ros.goals.background_plan import BackgroundPlan
from hullnav_ros.goals.context import PlannerContext
from hullnav_ros.goals.goal import Goal
from hullnav_ros.goals.guided_drive import GuidedDrive
from hullnav_ros.planning.worker import PlannerWorker, PlanningRequest
from hullnav_ros.support import topics
from hullnav_ros.support.fault import Fault

_HANDOVER_TIME = 2.0
"""Real seconds for which a preempted goal drives on while its successor gets ready."""

_PLANNER_REASONS = {"bad_goal": "goal_blocked", "bad_start": "start_blocked"}
"""The Navigate action's names for the online planner's reasons, where they differ."""


class _LocatedTask(NamedTuple):
    """A goal's task and the robot's start, both in `frame`, and the maps at that moment."""

    frame: str
    worlds: tuple[Map, ...]
    start: Pose
    task: Task


class GuidedGoals:
    """Serves guided goals.

    A robot with a laser sets off at once, and its whole plan is made meanwhile. One without a laser
    waits for that plan, so that an impossible goal is refused before the robot moves.

    Args:
        context: The planner's parts.
        worker: Runs the online planner.
        goals: The node's live list of the goals that may move the robot, oldest first.
    """

    def __init__(self, context: PlannerContext, worker: PlannerWorker, goals: list[Goal]) -> None:
        self._context, self._node, self._worker, self._goals = context, context.node, worker, goals
        self._config: ControllerConfig | None = None
        self._guided_drive: GuidedDrive | None = None
        self._node.create_subscription(Parcel, topics.ROBOT_STATE, self._on_robot_state, 1)

    async def is_possible(self, goal: Goal, model: Model) -> bool:
        """Tell whether the model certifies lanes, the short arcs that guided trips are made of.

        The first call may have to solve for their gains.
        """
        if model.lanes and not (self._config and self._config.model is model):
            with contextlib.suppress(NotCertifiableError):
                gain_schedule = await self._node.compute(
                    lambda: solve_gain_schedule(model), lambda: goal.wait("planning")
                )
                self._config = ControllerConfig(model, gain_schedule)
        return self._config is not None

    async def serve(self, goal: Goal) -> None:
        """Take the robot over from an earlier goal, or set off from rest; or raise `Fault`."""
        if self._guided_drive and await self._take_over(goal):
            return
        while self._goals[0] is not goal:
            goal.wait()
            await self._node.pause()
        located = await self._locate(goal)
        plan = self._background_plan(goal, located)
        try:
            # Only the tracker knows whether it has a laser. It refuses at once if it has none.
            guided_drive = await self._set_off(goal, located, needs_laser=True)
            await self._supervise(goal, guided_drive, plan.poll)
        except Fault as fault:
            if fault.reason not in ("no_laser", "no_tracker"):
                raise
            await self._require_a_plan(goal, located)
            if fault.reason == "no_tracker":
                raise
            await self._supervise(goal, await self._set_off(goal, located, needs_laser=False))
        else:
            await plan.finish()

    async def _take_over(self, goal: Goal) -> bool:
        """Hand the running drive to this goal. Return False if it must set off from rest."""
        located, guided_drive = await self._locate(goal), self._guided_drive
        if not (
            guided_drive and guided_drive.drive.is_running and guided_drive.frame == located.frame
        ):
            return False
        guided_drive.hand_to(goal, located.task)
        self._node.report("driving on, for the new goal")
        plan = self._background_plan(goal, located)
        try:
            await self._supervise(goal, guided_drive, plan.poll)
        except Fault:
            if goal.interruption or not guided_drive.has_missed_its_task:
                raise
        if guided_drive.has_missed_its_task:
            return False
        await plan.finish()
        return True

    async def _locate(self, goal: Goal) -> _LocatedTask:
        context, settings, since = self._context, self._node.settings, time.monotonic()

        def attempt() -> _LocatedTask:
            worlds = context.map_layers.layers()
            frame = settings.map_frame if worlds else context.locator.frame_without_a_map(since)
            return _LocatedTask(frame, worlds, *context.locator.task(goal.request, frame, since))

        return await self._node.retry(attempt, settings.startup_timeout, goal.wait)

    def _background_plan(self, goal: Goal, located: _LocatedTask) -> BackgroundPlan:
        assert self._config is not None
        return BackgroundPlan(self._context, goal, self._config.model, located.start, located.task)

    async def _require_a_plan(self, goal: Goal, located: _LocatedTask) -> None:
        """Plan on the map, and raise `Fault` if a robot with no laser must not set off."""
        assert self._config is not None
        try:
            world = self._context.map_layers.current()
        except Fault as fault:
            raise Fault(fault.reason, f"{fault.detail}, and the tracker has no laser") from None
        if located.task.goal is None:
            return
        model = self._config.model
        try:
            await self._context.plans.plan(goal, model, world, located.start, located.task)
        except Fault as fault:
            # A guided robot needs less room than a whole plan, so it may stand where none starts.
            x, y, _ = located.start
            if not (fault.reason == "start_blocked" and world.clearance(x, y, 0.01)):
                raise

    async def _set_off(
        self, goal: Goal, located: _LocatedTask, *, needs_laser: bool
    ) -> GuidedDrive:
        node, worker, config = self._node, self._worker, self._config
        assert config is not None
        worker.send_maps(located.worlds)
        request = FollowGuide.Goal(
            outfit=to_text(config),
            task=to_text(located.task),
            frame=located.frame,
            maps_id=worker.maps_id,
            maps_serial=worker.maps_serial,
            needs_laser=needs_laser,
        )
        tracker = self._context.tracker
        await node.retry(lambda: tracker.check(request), node.settings.startup_timeout, goal.wait)
        goal.wait("planning")
        node.report(f"driving in frame '{located.frame}'{'' if located.worlds else ', no map'}")
        planning = PlanningRequest(config, located.task, located.frame, located.worlds)
        self._guided_drive = GuidedDrive(self._context, worker, goal, request, planning)
        return self._guided_drive

    async def _supervise(
        self, goal: Goal, guided_drive: GuidedDrive, meanwhile: Callable[[], None] = lambda: None
    ) -> None:
        """Wait until the drive ends or passes to another goal. Raise `Fault` unless it arrives."""
        handover_deadline = math.inf
        try:
            while guided_drive.owner is goal and not guided_drive.poll():
                if goal.interrupted():
                    handover_deadline = min(handover_deadline, time.monotonic() + _HANDOVER_TIME)
                    if time.monotonic() > handover_deadline or not self._may_be_handed_over(goal):
                        guided_drive.drive.cancel()
                self._node.raise_if_closing()
                meanwhile()
                await self._node.pause()
        except Fault as fault:
            named = Fault(_PLANNER_REASONS.get(fault.reason, fault.reason), fault.detail)
            raise goal.cause_of(named) from None
        finally:
            if guided_drive.owner is goal:
                self._guided_drive = None
                if guided_drive.drive.result is None:
                    guided_drive.drive.cancel()
        if guided_drive.owner is not goal:
            goal.wait()

    def _may_be_handed_over(self, goal: Goal) -> bool:
        """Tell whether a newer guided goal has preempted this one, and may take over its drive."""
        newest = self._goals[-1]
        replaced = goal.interruption is not None and goal.interruption.reason == "preempted"
        return replaced and newest.is_guided and not newest.interrupted()

    def _on_robot_state(self, parcel: Parcel) -> None:
        if self._guided_drive:
            self._guided_drive.answer(parcel)
