"""The online planner, which keeps the controller supplied with a local path.

`Navigator` and the ROS planner node give it a task, and then the robot's state a few times a
second. It keeps the maps and the remembered obstacles, and leaves a trip to a goal to
`NavigationStateMachine`. Its paths are only proposals: the safety filter checks every command.

Planning is done in the map frame; states and paths are in the odometry frame. A `frame` is the
odometry frame's pose in the map. Units are metres, radians and seconds.

Terms:
    reach: the distance from the base's centre of rotation to the footprint's farthest point.
"""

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
"""Seconds between the calls of `OnlinePlanner.plan` that its tuning assumes."""

_DISCRETISATION_MARGIN = 0.018
"""Metres of free space that the safety filter loses by discretising scans."""

_TIGHT_POSE_TOLERANCE = 0.006
"""The pose tolerance that is planned for in tight places, m."""

_MAP_SPARE = 0.015
"""Metres added to the margin from mapped obstacles; also the least localisation error assumed."""

_FIELD_RANGE = 1.0
"""Metres beyond the robot's reach at which obstacles still matter."""

_BLIND_SIDE_MARGIN = (0.04, 0.08)
"""Extra margin if the lasers miss the robot's sides: metres, and metres per metre of reach."""

_RELOCALISATION_JUMP = 0.12
"""A localiser jump of more metres than this clears the remembered obstacles."""

_SIMPLE_MOTION_TIMEOUT = 3.0
"""Seconds for which a lone turn or straight drive may be held up before it is given up."""


class OnlinePlanner:
    """Call `begin` with a task, and then `plan` about every `PLANNING_PERIOD`.

    Args:
        model: The robot's learnt model.
        gain_schedule: Its certified feedback gains.
        assumed: What the safety filter assumes, from which the margins follow.
        patience: Seconds without progress after which a trip is given up.

    Attributes:
        obstacle_layer: The static obstacles that the lasers have shown.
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
        self._model = in_odometry(model)
        self._gain_schedule = gain_schedule
        self._is_new_task = False
        self._range_error, self._pose_noise = assumed.range_error, rest_errors(model)[0]
        self._set_laser_margin(self._range_error + self._pose_noise + _DISCRETISATION_MARGIN)
        self._worlds: tuple[Map, ...] = ()
        self._static_layer: StaticLayer | None = None
        self._matcher = ScanMatcher() if assumed.match_scans else None
        self.obstacle_layer = ObstacleLayer()
        self._task, self._path, self._frame = Task(), LocalPath(), (0.0, 0.0, 0.0)
        self._held_since: float | None = None
        self._time = -np.inf
        self.state_machine: NavigationStateMachine | None = None

    def set_maps(self, worlds: Sequence[Map]) -> None:
        """Replace the map, which comes first, and any keep-out zones."""
        self._worlds = tuple(worlds)
        self._update_static_layer(self._path.explores)

    def forget(self) -> None:
        """Drop all that the lasers have shown."""
        self.obstacle_layer = ObstacleLayer()
        if self.state_machine:
            self.state_machine.force_replan(forgetting=True)

    def begin(self, task: Task) -> None:
        """Take on a task in place of the last."""
        explored, self._path = self._path.explores, self._path._replace(ending=None, explores=False)
        self._task, self._held_since, self.state_machine, self._is_new_task = task, None, None, True
        if task.goal is not None:
            self.state_machine = NavigationStateMachine(self._margins, task, self._patience)
        if explored:
            self._update_static_layer(explores=False)

    def plan(self, state: RobotState) -> LocalPath:
        """Return the path to follow from now on. Its `ending` is set once the task is over."""
        if state.t < self._time:
            # A simulator that starts again may have another world.
            self.forget()
        self._time = state.t
        if self._is_new_task:
            self._fit_margin_to_lasers(state)
        path, matched = self._path, None
        # The controller has dropped its path, as it does when a task begins at rest.
        if state.path_number < 0:
            path = path._replace(segments=())
        if self._static_layer:
            walls = self._static_layer.walls
            matched = (
                self._matcher.match(state.t, state.scan_summaries, state.frame, walls)
                if self._matcher
                else None
            )
            # Mapped obstacles need room for the localiser's error, in place of the laser's margin.
            error = self._robot.localization_error * (not matched)
            heading_error_at_reach = self._robot.heading_error * self._margins.reach
            self._static_layer.extra_margin = (
                max(error, _MAP_SPARE) + heading_error_at_reach + _MAP_SPARE - self._laser_margin
            )
        frame, here = matched or state.frame, complex(*state.pose[:2])
        if abs(carry(frame, here) - carry(self._frame, here)) > _RELOCALISATION_JUMP:
            self.forget()
        self._frame = frame
        self.obstacle_layer.update(state.scan_summaries, frame)
        path = (
            self._plan_to_goal(state, path, frame)
            if self.state_machine
            else self._plan_simple_motion(state, path)
        )
        speed = min(path.speed, self._task.max_speed)
        self._path = path._replace(matched=matched)
        return self._path._replace(speed=speed)

    def _fit_margin_to_lasers(self, state: RobotState) -> None:
        """Widen the margin for a robot whose lasers do not see its sides.

        Such a robot passes obstacles by earlier scans, which odometry drift makes less certain.
        """
        range_error = max([self._range_error, *(x.range_error for x in state.scan_summaries)])
        margin = range_error + self._pose_noise + _DISCRETISATION_MARGIN
        if not sees_flanks(state, self._margins.half_width):
            margin += _BLIND_SIDE_MARGIN[0] + _BLIND_SIDE_MARGIN[1] * self._margins.reach
        if margin != self._laser_margin:
            self._set_laser_margin(margin)
            self.begin(self._task)
        self._is_new_task = False

    def _set_laser_margin(self, margin: float) -> None:
        """Plan to keep `margin` metres from laser returns, besides the tracking error."""
        robot, self._laser_margin = self._model.robot, margin
        tolerance = min(robot.pose_tolerance, _TIGHT_POSE_TOLERANCE)
        robot = replace(robot, localization_error=margin, pose_tolerance=tolerance)
        self._margins = MarginEstimates(replace(self._model, robot=robot), self._gain_schedule)

    def _plan_to_goal(self, state: RobotState, path: LocalPath, frame: Pose) -> LocalPath:
        """Run the state machine. If the map has no route, try again through unknown space."""
        assert self.state_machine is not None
        if self.state_machine.should_clear_obstacles():
            self.forget()
        try:
            return self.state_machine.plan(
                state, path, WorldModel(frame, self.obstacle_layer, self._static_layer)
            )
        except NoPlanError as error:
            if (
                state.scan_summaries
                and self._worlds
                and not path.explores
                and self._update_static_layer(explores=True)
            ):
                return self._plan_to_goal(state, path._replace(explores=True), frame)
            reason = "no_route" if error.kind == "no_route" else f"bad_{error.kind}"
            return path._replace(ending=Ending("stopped", reason, str(error), error.where))

    def _update_static_layer(self, explores: bool) -> bool:
        """Rebuild the static layer if needed; tell whether unknown space is now treated as free."""
        worlds = self._worlds
        if explores and worlds and self._task.places:
            worlds = opened(worlds[0], self._task.places), *worlds[1:]
        if not self._static_layer or self._static_layer.worlds != worlds:
            self._static_layer = (
                StaticLayer(worlds, self._margins.reach + _FIELD_RANGE) if worlds else None
            )
        if self.state_machine:
            self.state_machine.force_replan(forgetting=False)
        return worlds != self._worlds

    def _plan_simple_motion(self, state: RobotState, path: LocalPath) -> LocalPath:
        """Turn on the spot or drive straight, from rest."""
        task, t, envelope = self._task, state.t, self._margins.model.envelope
        if self._held_since is None:
            if not state.at_rest:
                return path._replace(speed=0.0)
            if (task.turn and not envelope.spins) or (task.straight < 0 and not envelope.reverse):
                motion = "turning on the spot" if task.turn else "reversing"
                detail = f"the model's log does not show {motion}"
                return path._replace(ending=Ending("stopped", "not_certifiable", detail))
            self._held_since, direction = t, int(np.sign(task.straight))
            lengths, turns = np.array([abs(task.straight)]), np.array([task.turn])
            return LocalPath(path.number + 1, (PathSegment(state.pose, direction, lengths, turns),))
        if any(state.twist) or state.path_number != path.number:
            self._held_since = t
        # The controller is past the path's only segment.
        elif state.segment_index:
            return path._replace(ending=Ending("arrived"))
        elif t - self._held_since > _SIMPLE_MOTION_TIMEOUT:
            x, y, _ = compose(self._frame, state.pose)
            detail = f"at ({x:.2f}, {y:.2f}) {LIMIT_DESCRIPTIONS[state.limiting_cause]}"
            return path._replace(ending=Ending("stopped", "blocked", detail, (x, y)))
        return path
