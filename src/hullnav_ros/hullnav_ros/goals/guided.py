"""Serving a goal by advice to the tracker's helm, which finds its way as it drives."""

import contextlib
import math
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import NamedTuple

from hullnav_interfaces.action import FollowGuide
from hullnav_interfaces.msg import Parcel

from hullnav import Model
from hullnav.arrays import Pose
from hullnav.drive.exchange import Outfit, to_text
from hullnav.errors import NotCertifiableError
from hullnav.maps.map import Map
from hullnav.plan.way import Task
from hullnav.sets.tiers import solve_tiers
from hullnav_ros.goals.desk import Desk
from hullnav_ros.goals.goal import Goal
from hullnav_ros.goals.voyage import Voyage
from hullnav_ros.planning.counsel import Case, Counsel
from hullnav_ros.planning.plan_maker import Made
from hullnav_ros.plumbing import topics
from hullnav_ros.plumbing.fault import Fault

_RELIEF_TIME = 2.0
"""Real seconds for which a preempted goal drives on while its successor gets ready."""

_OF_THE_MAP = ("start_blocked", "goal_blocked", "no_route", "too_narrow")
"""Refusals that a laser may prove wrong."""

_GUIDES_REASONS = {"bad_goal": "goal_blocked", "bad_start": "start_blocked"}


class _Setting(NamedTuple):
    """A goal's task, and what is known as it begins."""

    frame: str
    worlds: tuple[Map, ...]
    start: Pose
    task: Task


class Guidance:
    """The whole plan on the map is still made: for the result, and to refuse a hopeless goal.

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
        doubt = await self._plan_ahead(goal, setting)
        try:
            await self._steer(goal, await self._set_off(goal, setting, doubt))
        except Fault as fault:
            if doubt and fault.reason in ("no_laser", "no_tracker"):
                raise doubt from None
            raise

    async def _take_over(self, goal: Goal) -> bool:
        """Return whether the goal was served so."""
        setting, voyage = await self._locate(goal), self._voyage
        if not (voyage and voyage.drive.is_running and voyage.frame == setting.frame):
            return False
        voyage.hand_to(goal, setting.task)
        self._node.report("driving on, for the new goal")
        job: Future[Made] | None = None
        if (world := self._map_for(setting)) and self._outfit:
            parts = goal, self._outfit.model, world, setting.start, setting.task
            job = self._node.background.submit(self._desk.plans.make, *parts)

        def show_when_made() -> None:
            nonlocal job
            if job and job.done():
                made, job = job, None
                try:
                    self._desk.plans.show(goal, made.result())
                except Fault as fault:
                    self._node.get_logger().warning(f"driving with no whole plan: {fault}")

        try:
            await self._steer(goal, voyage, show_when_made)
        except Fault:
            if goal.interruption or not voyage.has_missed_its_task:
                raise
        while job and not goal.interrupted():
            show_when_made()
            await self._node.pause()
        return not voyage.has_missed_its_task

    async def _locate(self, goal: Goal) -> _Setting:
        desk, settings, since = self._desk, self._node.settings, time.monotonic()

        def attempt() -> _Setting:
            worlds = desk.charts.layers()
            frame = settings.map_frame if worlds else desk.locator.frame_without_a_map(since)
            return _Setting(frame, worlds, *desk.locator.task(goal.request, frame, since))

        return await self._node.retry(attempt, settings.startup_timeout, goal.wait)

    def _map_for(self, setting: _Setting) -> Map | None:
        with contextlib.suppress(Fault):
            return self._desk.charts.current() if setting.task.goal else None
        return None

    async def _plan_ahead(self, goal: Goal, setting: _Setting) -> Fault | None:
        """Return why a robot with no laser must not set off, if there is a reason."""
        assert self._outfit is not None
        try:
            world = self._desk.charts.current()
        except Fault as fault:
            return Fault(fault.reason, f"{fault.detail}, and the tracker has no laser")
        try:
            if setting.task.goal:
                parts = self._outfit.model, world, setting.start, setting.task
                await self._desk.plans.plan(goal, *parts)
        except Fault as fault:
            if fault.reason not in _OF_THE_MAP:
                raise
            # The helm needs less room than a whole plan, so it may have parked where none starts.
            x, y, _ = setting.start
            if fault.reason == "start_blocked" and world.clearance(x, y, 0.01):
                return None
            return fault
        return None

    async def _set_off(self, goal: Goal, setting: _Setting, doubt: Fault | None) -> Voyage:
        node, counsel, outfit = self._node, self._counsel, self._outfit
        assert outfit is not None
        counsel.send_maps(setting.worlds)
        request = FollowGuide.Goal(
            outfit=to_text(outfit),
            task=to_text(setting.task),
            frame=setting.frame,
            maps_id=counsel.maps_id,
            maps_serial=counsel.maps_serial,
            needs_laser=doubt is not None,
        )
        tracker = self._desk.tracker
        await node.retry(lambda: tracker.check(request), node.settings.startup_timeout, goal.wait)
        if doubt is None or not setting.worlds:
            node.report(f"driving in frame '{setting.frame}'{'' if setting.worlds else ', no map'}")
        else:
            node.report(f"asking a laser, since the map alone says {doubt}")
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
