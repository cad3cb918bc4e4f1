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
from hullnav.control.messages import Task
from hullnav.control.serialization import Outfit, to_text
from hullnav.errors import NotCertifiableError
from hullnav.learning.gain_schedule import solve_tiers
from hullnav.model.maps.map import Map
from hullnav_ros.goals.background_plan import BackgroundPlan
from hullnav_ros.goals.context import Desk
from hullnav_ros.goals.goal import Goal
from hullnav_ros.goals.guided_drive import Voyage
from hullnav_ros.planning.worker import Case, Counsel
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
        desk: The planner's parts.
        counsel: Advises.
        goals: Those that may move the robot, oldest first.
    """

    def __init__(self, desk: Desk, counsel: Counsel, goals: list[Goal]) -> None:
        self._desk, self._node, self._counsel, self._goals = desk, desk.node, counsel, goals
        self._outfit: Outfit | None = None
        self._voyage: Voyage | None = None
        self._node.create_subscription(Parcel, topics.SITUATION, self._on_situation, 1)

    async def is_possible(self, goal: Goal, model: Model) -> bool:
        """Tell whether the model certifies lanes. The first call may solve for them."""
        if model.lanes and not (self._outfit and self._outfit.model is model):
            with contextlib.suppress(NotCertifiableError):
                tiers = await self._node.compute(
                    lambda: solve_tiers(model), lambda: goal.wait("planning")
                )
                self._outfit = Outfit(model, tiers)
        return self._outfit is not None

    async def serve(self, goal: Goal) -> None:
        """Take the robot over from an earlier goal, or set off from rest; or raise `Fault`."""
        if self._voyage and await self._take_over(goal):
            return
        while self._goals[0] is not goal:
            goal.wait()
            await self._node.pause()
        setting = await self._locate(goal)
        plan = self._background_plan(goal, setting)
        try:
            # Only the tracker knows whether it has a laser. It refuses at once if it has none.
            voyage = await self._set_off(goal, setting, needs_laser=True)
            await self._steer(goal, voyage, plan.poll)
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
        setting, voyage = await self._locate(goal), self._voyage
        if not (voyage and voyage.drive.is_running and voyage.frame == setting.frame):
            return False
        voyage.hand_to(goal, setting.task)
        self._node.report("driving on, for the new goal")
        plan = self._background_plan(goal, setting)
        try:
            await self._steer(goal, voyage, plan.poll)
        except Fault:
            if goal.interruption or not voyage.has_missed_its_task:
                raise
        if voyage.has_missed_its_task:
            return False
        await plan.finish()
        return True

    async def _locate(self, goal: Goal) -> _Setting:
        desk, settings, since = self._desk, self._node.settings, time.monotonic()

        def attempt() -> _Setting:
            worlds = desk.charts.layers()
            frame = settings.map_frame if worlds else desk.locator.frame_without_a_map(since)
            return _Setting(frame, worlds, *desk.locator.task(goal.request, frame, since))

        return await self._node.retry(attempt, settings.startup_timeout, goal.wait)

    def _background_plan(self, goal: Goal, setting: _Setting) -> BackgroundPlan:
        assert self._outfit is not None
        return BackgroundPlan(self._desk, goal, self._outfit.model, setting.start, setting.task)

    async def _require_a_plan(self, goal: Goal, setting: _Setting) -> None:
        """Plan on the map, and raise `Fault` if a robot with no laser must not set off."""
        assert self._outfit is not None
        try:
            world = self._desk.charts.current()
        except Fault as fault:
            raise Fault(fault.reason, f"{fault.detail}, and the tracker has no laser") from None
        if setting.task.goal is None:
            return
        model = self._outfit.model
        try:
            await self._desk.plans.plan(goal, model, world, setting.start, setting.task)
        except Fault as fault:
            # The helm needs less room than a whole plan, so it may have parked where none starts.
            x, y, _ = setting.start
            if not (fault.reason == "start_blocked" and world.clearance(x, y, 0.01)):
                raise

    async def _set_off(self, goal: Goal, setting: _Setting, *, needs_laser: bool) -> Voyage:
        node, counsel, outfit = self._node, self._counsel, self._outfit
        assert outfit is not None
        counsel.send_maps(setting.worlds)
        request = FollowGuide.Goal(
            outfit=to_text(outfit),
            task=to_text(setting.task),
            frame=setting.frame,
            maps_id=counsel.maps_id,
            maps_serial=counsel.maps_serial,
            needs_laser=needs_laser,
        )
        tracker = self._desk.tracker
        await node.retry(lambda: tracker.check(request), node.settings.startup_timeout, goal.wait)
        goal.wait("planning")
        node.report(f"driving in frame '{setting.frame}'{'' if setting.worlds else ', no map'}")
        case = Case(outfit, setting.task, setting.frame, setting.worlds)
        self._voyage = Voyage(self._desk, counsel, goal, request, case)
        return self._voyage

    async def _steer(
        self, goal: Goal, voyage: Voyage, meanwhile: Callable[[], None] = lambda: None
    ) -> None:
        relief_due = math.inf
        try:
            while voyage.owner is goal and not voyage.poll():
                if goal.interrupted():
                    relief_due = min(relief_due, time.monotonic() + _RELIEF_TIME)
                    if time.monotonic() > relief_due or not self._may_be_relieved(goal):
                        voyage.drive.cancel()
                self._node.raise_if_closing()
                meanwhile()
                await self._node.pause()
        except Fault as fault:
            named = Fault(_GUIDES_REASONS.get(fault.reason, fault.reason), fault.detail)
            raise goal.cause_of(named) from None
        finally:
            if voyage.owner is goal:
                self._voyage = None
                if voyage.drive.result is None:
                    voyage.drive.cancel()
        if voyage.owner is not goal:
            goal.wait()

    def _may_be_relieved(self, goal: Goal) -> bool:
        newest = self._goals[-1]
        replaced = goal.interruption is not None and goal.interruption.reason == "preempted"
        return replaced and newest.is_guided and not newest.interrupted()

    def _on_situation(self, parcel: Parcel) -> None:
        if self._voyage:
            self._voyage.answer(parcel)
