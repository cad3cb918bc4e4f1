"""Advises the helm on one task at a time. It works in the map's frame."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hullnav.arrays import Pose
from hullnav.control.messages import LocalPath, PathSegment, RobotState
from hullnav.errors import NoPlanError
from hullnav.frames import carry, compose
from hullnav.model.maps.map import Map
from hullnav.model.maps.unknown import opened
from hullnav.model.model import Model
from hullnav.model.task import Ending, Task
from hullnav.planning.lanes.margins import MarginEstimates
from hullnav.planning.online.obstacle_layer import ObstacleLayer, sees_flanks
from hullnav.planning.online.scan_matcher import ScanMatcher
from hullnav.planning.online.state_machine import (
    LIMIT_DESCRIPTIONS,
    NavigationStateMachine,
    WorldModel,
)
from hullnav.planning.online.static_layer import StaticLayer
from hullnav.safety.assumptions import Assumptions
from hullnav.safety.candidate import in_odometry
from hullnav.safety.lanes.lane import GainEntry
from hullnav.safety.laser.polygon import rest_errors

PATIENCE = 45.0
"""Seconds without progress after which a trip is given up, by default."""

PLANNING_PERIOD = 0.3
"""Seconds between situations that the guide is built for."""

_GRAIN, _TOLERANCE = 0.018, 0.006
"""Metres that the guard loses to its wedges and squares, and the pose tolerance in tight places."""

_MAP_SPARE, _FIELD_RANGE = 0.015, 1.0
_BY_MEMORY = (0.04, 0.08)
"""Metres more for blind flanks, and for each metre of the robot's reach."""

_RELOCATED = 0.12
_MOTION_PATIENCE = 3.0


class OnlinePlanner:
    """Give it a task, and then a situation about every `PLANNING_PERIOD`.

    Attributes:
        obstacle_layer: The things that it knows of.
        state_machine: The trip that is under way, if the task has a goal.
    """

    def __init__(
        self,
        model: Model,
        gain_schedule: list[GainEntry],
        assumed: Assumptions,
        patience: float = PATIENCE,
    ) -> None:
        self._robot, self._patience = model.robot, patience
        self._model, self._gain_schedule, self._is_new = in_odometry(model), gain_schedule, False
        self._least_margin = assumed.range_error + rest_errors(model)[0] + _GRAIN
        self._keep_off(self._least_margin)
        self._worlds: tuple[Map, ...] = ()
        self._static_layer: StaticLayer | None = None
        self._matcher, self.obstacle_layer = (
            ScanMatcher() if assumed.match_scans else None,
            ObstacleLayer(),
        )
        self._task, self._way, self._frame = Task(), LocalPath(), (0.0, 0.0, 0.0)
        self._held_since: float | None = None
        self._time = -np.inf
        self.state_machine: NavigationStateMachine | None = None

    def set_maps(self, worlds: Sequence[Map]) -> None:
        """Replace the map, which comes first, and any keep-out zones."""
        self._worlds = tuple(worlds)
        self._prepare(self._way.explores)

    def forget(self) -> None:
        """Drop all that the lasers have shown."""
        self.obstacle_layer = ObstacleLayer()
        if self.state_machine:
            self.state_machine.think_again(forgetting=True)

    def begin(self, task: Task) -> None:
        """Take on a task in place of the last."""
        explored, self._way = self._way.explores, self._way._replace(ending=None, explores=False)
        self._task, self._held_since, self.state_machine, self._is_new = task, None, None, True
        if task.goal is not None:
            self.state_machine = NavigationStateMachine(self._needs, task, self._patience)
        if explored:
            self._prepare(explores=False)

    def plan(self, situation: RobotState) -> LocalPath:
        """Return the way to follow from now on."""
        if situation.t < self._time:
            # A simulator that starts again may have another world.
            self.forget()
        self._time = situation.t
        if self._is_new:
            self._suit_margin(situation)
        way, matched = self._way, None
        if situation.path_number < 0:
            way = way._replace(segments=())
        if self._static_layer:
            scans = situation.t, situation.scan_summaries, situation.frame
            matched = (
                self._matcher.match(*scans, self._static_layer.walls) if self._matcher else None
            )
            error = self._robot.localization_error * (not matched)
            swing = self._robot.heading_error * self._needs.reach
            self._static_layer.doubt = max(error, _MAP_SPARE) + swing + _MAP_SPARE - self._margin
        frame, here = matched or situation.frame, complex(*situation.pose[:2])
        if abs(carry(frame, here) - carry(self._frame, here)) > _RELOCATED:
            self.forget()
        self._frame = frame
        self.obstacle_layer.update(situation.scan_summaries, frame)
        way = (
            self._travel(situation, way, frame)
            if self.state_machine
            else self._move(situation, way)
        )
        speed = min(way.speed, self._task.max_speed)
        self._way = way._replace(matched=matched)
        return self._way._replace(speed=speed)

    def _suit_margin(self, situation: RobotState) -> None:
        """A robot with blind flanks passes things by what it saw earlier, less the drift since."""
        margin = self._least_margin
        if not sees_flanks(situation, self._needs.half_width):
            margin += _BY_MEMORY[0] + _BY_MEMORY[1] * self._needs.reach
        if margin != self._margin:
            self._keep_off(margin)
            self.begin(self._task)
        self._is_new = False

    def _keep_off(self, margin: float) -> None:
        robot, self._margin = self._model.robot, margin
        tolerance = min(robot.pose_tolerance, _TOLERANCE)
        robot = replace(robot, localization_error=margin, pose_tolerance=tolerance)
        self._needs = MarginEstimates(replace(self._model, robot=robot), self._gain_schedule)

    def _travel(self, situation: RobotState, way: LocalPath, frame: Pose) -> LocalPath:
        assert self.state_machine is not None
        if self.state_machine.wants_to_forget():
            self.forget()
        try:
            return self.state_machine.plan(
                situation, way, WorldModel(frame, self.obstacle_layer, self._static_layer)
            )
        except NoPlanError as error:
            if (
                situation.scan_summaries
                and self._worlds
                and not way.explores
                and self._prepare(True)
            ):
                return self._travel(situation, way._replace(explores=True), frame)
            reason = "no_route" if error.kind == "no_route" else f"bad_{error.kind}"
            return way._replace(ending=Ending("stopped", reason, str(error), error.where))

    def _prepare(self, explores: bool) -> bool:
        """Survey the maps; tell whether that has opened unknown space."""
        worlds = self._worlds
        if explores and worlds and self._task.places:
            worlds = opened(worlds[0], self._task.places), *worlds[1:]
        if not self._static_layer or self._static_layer.worlds != worlds:
            self._static_layer = (
                StaticLayer(worlds, self._needs.reach + _FIELD_RANGE) if worlds else None
            )
        if self.state_machine:
            self.state_machine.think_again(forgetting=False)
        return worlds != self._worlds

    def _move(self, situation: RobotState, way: LocalPath) -> LocalPath:
        """Turn on the spot or drive straight, from rest."""
        task, t, envelope = self._task, situation.t, self._needs.model.envelope
        if self._held_since is None:
            if not situation.at_rest:
                return way._replace(speed=0.0)
            if (task.turn and not envelope.spins) or (task.straight < 0 and not envelope.reverse):
                motion = "turning on the spot" if task.turn else "reversing"
                detail = f"the model's log does not show {motion}"
                return way._replace(ending=Ending("stopped", "not_certifiable", detail))
            self._held_since, direction = t, int(np.sign(task.straight))
            sizes = np.array([abs(task.straight)]), np.array([task.turn])
            return LocalPath(way.number + 1, (PathSegment(situation.pose, direction, *sizes),))
        if any(situation.twist) or situation.path_number != way.number:
            self._held_since = t
        elif situation.segment_index:
            return way._replace(ending=Ending("arrived"))
        elif t - self._held_since > _MOTION_PATIENCE:
            x, y, _ = compose(self._frame, situation.pose)
            detail = f"at ({x:.2f}, {y:.2f}) {LIMIT_DESCRIPTIONS[situation.limiting_cause]}"
            return way._replace(ending=Ending("stopped", "blocked", detail, (x, y)))
        return way
