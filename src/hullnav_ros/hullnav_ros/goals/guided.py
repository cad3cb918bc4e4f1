"""Serving a goal by advice to the tracker's helm, which finds its way as it drives."""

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

_RELIEF_TIME = 2.0
"""Real seconds for which a preempted goal drives on while its successor gets ready."""

_GUIDES_REASONS = {"bad_goal": "goal_blocked", "bad_start": "start_blocked"}


class _Setting(NamedTuple):
    """A goal's task, and what is known as it begins."""

    frame: str
    worlds: tuple[Map, ...]
    start: Pose
    task: Task


class Guidance:
    """A robot with a laser sets off at once, and its whole plan is made on the way.

    One without waits for that plan, so that a hopeless goal is refused before it moves.

    Args:
        context: The planner's parts.
        worker: Advises.
        goals: Those that may move the robot, oldest first.
    """

    def __init__(self, context: PlannerContext, worker: PlannerWorker, goals: list[Goal]) -> None:
        self._context, self._node, self._worker, self._goals = context, context.node, worker, goals
        self._outfit: ControllerConfig | None = None
        self._guided_drive: GuidedDrive | None = None
        self._node.create_subscription(Parcel, topics.SITUATION, self._on_situation, 1)

    async def is_possible(self, goal: Goal, model: Model) -> bool:
        """Tell whether the model certifies lanes. The first call may solve for them."""
        if model.lanes and not (self._outfit and self._outfit.model is model):
            with contextlib.suppress(NotCertifiableError):
                gain_schedule = await self._node.compute(
                    lambda: solve_gain_schedule(model), lambda: goal.wait("planning")
                )
                self._outfit = ControllerConfig(model, gain_schedule)
        return self._outfit is not None

    async def serve(self, goal: Goal) -> None:
        """Take the robot over from an earlier goal, or set off from rest; or raise `Fault`."""
        if self._guided_drive and await self._take_over(goal):
            return
        while self._goals[0] is not goal:
            goal.wait()
            await self._node.pause()
        setting = await self._locate(goal)
        plan = self._background_plan(goal, setting)
        try:
            # Only the tracker knows whether it has a laser. It refuses at once if it has none.
            guided_drive = await self._set_off(goal, setting, needs_laser=True)
            await self._steer(goal, guided_drive, plan.poll)
        except Fault as fault:
            if fault.reason not in ("no_laser", "no_tracker"):
                raise
            await self._require_a_plan(goal, setting)
            if fault.reason == "no_tracker":
                raise
            await self._steer(goal, await self._set_off(goal, setting, needs_laser=False))
        else:
            await plan.finish()

    async def _take_over(self, goal: Goal) -> bool:
        """Return whether the goal was served so."""
        setting, guided_drive = await self._locate(goal), self._guided_drive
        if not (
            guided_drive and guided_drive.drive.is_running and guided_drive.frame == setting.frame
        ):
            return False
        guided_drive.hand_to(goal, setting.task)
        self._node.report("driving on, for the new goal")
        plan = self._background_plan(goal, setting)
        try:
            await self._steer(goal, guided_drive, plan.poll)
        except Fault:
            if goal.interruption or not guided_drive.has_missed_its_task:
                raise
        if guided_drive.has_missed_its_task:
            return False
        await plan.finish()
        return True

    async def _locate(self, goal: Goal) -> _Setting:
        context, settings, since = self._context, self._node.settings, time.monotonic()

        def attempt() -> _Setting:
            worlds = context.map_layers.layers()
            frame = settings.map_frame if worlds else context.locator.frame_without_a_map(since)
            return _Setting(frame, worlds, *context.locator.task(goal.request, frame, since))

        return await self._node.retry(attempt, settings.startup_timeout, goal.wait)

    def _background_plan(self, goal: Goal, setting: _Setting) -> BackgroundPlan:
        assert self._outfit is not None
        return BackgroundPlan(self._context, goal, self._outfit.model, setting.start, setting.task)

    async def _require_a_plan(self, goal: Goal, setting: _Setting) -> None:
        """Plan on the map, and raise `Fault` if a robot with no laser must not set off."""
        assert self._outfit is not None
        try:
            world = self._context.map_layers.current()
        except Fault as fault:
            raise Fault(fault.reason, f"{fault.detail}, and the tracker has no laser") from None
        if setting.task.goal is None:
            return
        model = self._outfit.model
        try:
            await self._context.plans.plan(goal, model, world, setting.start, setting.task)
        except Fault as fault:
            # The helm needs less room than a whole plan, so it may have parked where none starts.
            x, y, _ = setting.start
            if not (fault.reason == "start_blocked" and world.clearance(x, y, 0.01)):
                raise

    async def _set_off(self, goal: Goal, setting: _Setting, *, needs_laser: bool) -> GuidedDrive:
        node, worker, outfit = self._node, self._worker, self._outfit
        assert outfit is not None
        worker.send_maps(setting.worlds)
        request = FollowGuide.Goal(
            outfit=to_text(outfit),
            task=to_text(setting.task),
            frame=setting.frame,
            maps_id=worker.maps_id,
            maps_serial=worker.maps_serial,
            needs_laser=needs_laser,
        )
        tracker = self._context.tracker
        await node.retry(lambda: tracker.check(request), node.settings.startup_timeout, goal.wait)
        goal.wait("planning")
        node.report(f"driving in frame '{setting.frame}'{'' if setting.worlds else ', no map'}")
        case = PlanningRequest(outfit, setting.task, setting.frame, setting.worlds)
        self._guided_drive = GuidedDrive(self._context, worker, goal, request, case)
        return self._guided_drive

    async def _steer(
        self, goal: Goal, guided_drive: GuidedDrive, meanwhile: Callable[[], None] = lambda: None
    ) -> None:
        relief_due = math.inf
        try:
            while guided_drive.owner is goal and not guided_drive.poll():
                if goal.interrupted():
                    relief_due = min(relief_due, time.monotonic() + _RELIEF_TIME)
                    if time.monotonic() > relief_due or not self._may_be_relieved(goal):
                        guided_drive.drive.cancel()
                self._node.raise_if_closing()
                meanwhile()
                await self._node.pause()
        except Fault as fault:
            named = Fault(_GUIDES_REASONS.get(fault.reason, fault.reason), fault.detail)
            raise goal.cause_of(named) from None
        finally:
            if guided_drive.owner is goal:
                self._guided_drive = None
                if guided_drive.drive.result is None:
                    guided_drive.drive.cancel()
        if guided_drive.owner is not goal:
            goal.wait()

    def _may_be_relieved(self, goal: Goal) -> bool:
        newest = self._goals[-1]
        replaced = goal.interruption is not None and goal.interruption.reason == "preempted"
        return replaced and newest.is_guided and not newest.interrupted()

    def _on_situation(self, parcel: Parcel) -> None:
        if self._guided_drive:
            self._guided_drive.answer(parcel)
