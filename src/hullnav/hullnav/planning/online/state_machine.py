"""One trip to a goal: when to look for a new way, and what to do when there is none."""

import math
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Points, Pose
from hullnav.control.messages import LocalPath, PathSegment, RobotState
from hullnav.errors import NoPlanError
from hullnav.frames import carry, compose, inverse
from hullnav.model.task import Ending, Goal, Task
from hullnav.planning.lanes.margins import MarginEstimates
from hullnav.planning.lanes.route_segments import length_of
from hullnav.planning.online.goal_tracker import GoalTracker, transform_goal, transform_segments
from hullnav.planning.online.local_planner import LocalPlanner
from hullnav.planning.online.obstacle_layer import ObstacleLayer, sees_behind, sees_flanks
from hullnav.planning.online.progress_checker import ProgressChecker
from hullnav.planning.online.remaining_path import (
    PathMonitor,
    is_off_path,
    is_one_forward_segment,
    lead_in_of,
    remaining_segments,
    total_length,
)
from hullnav.planning.online.router import Route, Router
from hullnav.planning.online.static_layer import StaticLayer
from hullnav.safety.interface import CAUSES

LIMIT_DESCRIPTIONS = CAUSES | {
    "": "no way on was found",
    "blind": "it would sweep floor that no laser has shown, and start_clearance does not cover",
}

_HORIZON_LIMITS = (3.5, 6.0)
_REPLAN_HORIZON_SHARE = 0.7
_MAX_PATH_AGE = 2.5
_RETRY_PERIOD = 1.2
_MIN_PATH_LENGTH = 0.15
_NEAR = 0.5
"""Metres: a way that is not worth driving, and a place that is as good as reached."""

_MIN_ENTRY_SPEED_SHARE = 0.97
_SLOWDOWN_SHARE = 0.7
_RECOVERY_OPTIONS = 6
_MAX_FORWARD_REACHES = 3


class WorldModel(NamedTuple):
    """What is known now: the odometry frame's pose in the map, the things seen, and the maps."""

    frame: Pose
    obstacle_layer: ObstacleLayer
    static_layer: StaticLayer | None


class NavigationStateMachine:
    """Keeps a way ahead of the robot.

    Attributes:
        via: The places that are still to be passed.
        recoveries: How often the robot has backed out of a tight place, or waited for a door.
    """

    def __init__(self, margins: MarginEstimates, task: Task, patience: float) -> None:
        assert task.goal is not None
        self._margins, self._envelope = margins, margins.model.envelope
        speed, braking = self._envelope.speed, self._envelope.braking
        horizon = 1.3 + speed**2 / braking + speed + 2 * self._envelope.turning_radius
        self._horizon = float(np.clip(horizon, *_HORIZON_LIMITS))
        self._router = Router(margins, self._horizon)
        self._goal_tracker = GoalTracker(margins, task, task.goal)
        self._progress = ProgressChecker(patience, margins.reach)
        self._path_monitor: PathMonitor | None = None
        """Of the way, if that was made for the place that is headed for."""
        self._planned_at = -math.inf
        self._reaches_target = False
        """Whether the current path ends at the target."""
        self._is_recovering = False
        """Whether the current path is a recovery."""
        self._was_too_fast = False
        """Whether the robot was too fast to enter the last path that was tried."""
        """Whether the way ends at that place, or backs out; and if a new one began too sharply."""
        self._stalled_blind = False
        """Whether the robot has just stalled where it cannot see."""
        self._forward_reaches = 0
        """By how many reaches to drive forwards then, to leave known floor behind."""
        self._blocked_at: complex | None = None
        self._via_ahead: complex | None = None
        """A place that is about to be passed, up to which the way stays as it is."""
        self.via, self.recoveries = list(task.via), 0

    def force_replan(self, forgetting: bool) -> None:
        """Plan anew, and perhaps without what was found on the way."""
        self._planned_at = -math.inf
        if forgetting:
            self._router = Router(self._margins, self._horizon)
            self._progress.reset_route_cost()

    def should_clear_obstacles(self) -> bool:
        """Tell, once, that the robot has waited so long that other ways may have opened."""
        return self._progress.reached_half_timeout()

    def plan(self, state: RobotState, path: LocalPath, world_model: WorldModel) -> LocalPath:
        """Return the way to follow, or raise `NoPlanError` if the maps leave none."""
        if path.segments and state.path_number != path.number:
            return path
        remaining, standing = remaining_segments(path, state), not any(state.twist)
        progress = self._progress
        stalled = progress.advance(state, standing and bool(remaining and path.speed))
        self._goal_tracker.update(state, world_model.frame, world_model.static_layer)
        done = standing and not self.via and not (remaining and self._path_monitor and not stalled)
        if done and self._goal_tracker.is_reached(state.pose, bool(progress.stalls)):
            if state.at_rest:
                return path._replace(ending=Ending("arrived"))
            return path._replace(speed=0)
        if progress.has_timed_out:
            return path._replace(ending=self._blocked_ending(state, world_model.frame))
        self._pass_via(state, remaining, world_model.frame)
        if stalled and remaining and progress.stalls > 1:
            ahead = (
                remaining[0].pose_at(self._margins.reach) if remaining[0].direction else state.pose
            )
            progress.penalise(carry(world_model.frame, complex(*ahead[:2])))
        if progress.is_waiting_for_people and remaining and self._path_monitor and path.speed:
            return path
        reversing = stalled and remaining[0].direction < 0 and not sees_behind(state)
        self._stalled_blind = reversing or (stalled and state.limiting_cause == "blind")
        if (
            self._stalled_blind
            and not self._is_recovering
            and not sees_flanks(state, self._margins.half_width)
        ):
            self._forward_reaches = _MAX_FORWARD_REACHES
        if stalled or self._needs_replan(state, path, remaining, world_model):
            return self._replan(state, path, () if stalled else remaining, world_model, stalled)
        arriving = (
            self._reaches_target
            and not self.via
            and state.twist[0]
            and total_length(remaining) > _MIN_PATH_LENGTH
        )
        if arriving and (nudged := self._goal_tracker.nudged(remaining)):
            return path._replace(number=path.number + 1, segments=nudged)
        return path

    def _blocked_ending(self, state: RobotState, frame: Pose) -> Ending:
        place = carry(frame, complex(*state.pose[:2]))
        cause = LIMIT_DESCRIPTIONS[state.limiting_cause]
        if self._blocked_at is not None and state.limiting_cause != "people":
            place, cause = self._blocked_at, "something blocks the way, and no other is open"
        where, seconds = (place.real, place.imag), self._progress.timeout
        detail = f"at ({where[0]:.2f}, {where[1]:.2f}) {cause}; gave up after {seconds:g} s"
        return Ending("stopped", "blocked", detail, where)

    def _pass_via(self, state: RobotState, remaining: tuple[PathSegment, ...], frame: Pose) -> None:
        """Look to the next place in time not to brake for this one."""
        while self.via:
            place, speed = carry(inverse(frame), complex(*self.via[0])), abs(state.twist[0])
            stopping_distance = speed**2 / self._envelope.braking + 0.7 * speed + _NEAR
            soon = (
                self._reaches_target
                and len(remaining) == 1
                and total_length(remaining) < stopping_distance
            )
            if not (soon or abs(place - complex(*state.pose[:2])) < _NEAR):
                break
            self._via_ahead = place if soon else None
            self._reaches_target = False
            self._path_monitor = None
            self._progress.reset_route_cost()
            del self.via[0]

    def _needs_replan(
        self,
        state: RobotState,
        path: LocalPath,
        remaining: tuple[PathSegment, ...],
        world_model: WorldModel,
    ) -> bool:
        age = state.t - self._planned_at
        standing = not any(state.twist)
        here = complex(*state.pose[:2])
        if not remaining:
            return standing and (age > _RETRY_PERIOD or bool(path.segments))
        if not self._path_monitor or path.speed < math.inf or age == math.inf:
            return True
        if self._is_recovering or not remaining[0].direction or (standing and age < _RETRY_PERIOD):
            return False
        if self._reaches_target:
            outdated = not self.via and self._goal_tracker.has_moved_away(state.pose)
        else:
            short = remaining[0].along[-1] < _REPLAN_HORIZON_SHARE * self._horizon
            outdated = (
                is_one_forward_segment(remaining)
                and not standing
                and (short or age > _MAX_PATH_AGE)
            )
        if outdated or is_off_path(state, remaining):
            return True
        frame, monitor = world_model.frame, self._path_monitor
        if world_model.static_layer and monitor.has_shifted(here, frame):
            return True
        return monitor.is_narrowed(here, frame, world_model.obstacle_layer.newest)

    def _replan(
        self,
        state: RobotState,
        path: LocalPath,
        remaining: tuple[PathSegment, ...],
        world_model: WorldModel,
        stalled: bool,
    ) -> LocalPath:
        """Return a new way, or the old one at a speed from which a new one may be taken."""
        frame, speed = world_model.frame, state.twist[0]
        self._planned_at = state.t
        off_path, lead_in = is_off_path(state, remaining), self._lead_in(state, remaining)
        remaining = transform_segments(frame, remaining)
        lead_in = lead_in and transform_segments(frame, (lead_in,))[0]
        start = lead_in.start if lead_in else compose(frame, state.pose)
        origin = lead_in.pose_at(float(lead_in.along[-1])) if lead_in else start
        route = self._route(complex(*origin[:2]), remaining, world_model)
        open_on_a_map = world_model.static_layer and route.blocked is None
        if open_on_a_map and self._progress.should_wait_before_detour(route.cost, route.expected):
            self.recoveries += path.speed > 0
            return path._replace(speed=0.0)
        local_planner = LocalPlanner(self._margins, route.field, sees_behind(state))
        goal_moved = (
            self._reaches_target and not self.via and self._goal_tracker.has_moved_away(state.pose)
        )
        free_length = (
            local_planner.room_along(remaining)
            if remaining and self._path_monitor and not (off_path or goal_moved)
            else 0.0
        )
        kept = path._replace(speed=math.inf)
        if free_length == math.inf:
            self._monitor(remaining, route, frame)
            if not is_one_forward_segment(remaining) or (
                self._reaches_target and total_length(remaining) < _NEAR
            ):
                return kept
        if any(state.twist) and lead_in is None:
            return path._replace(speed=0.0)

        segments, reaches_target = self._local_segments(
            local_planner, start, lead_in, route, frame, stalled
        )
        if lead_in:
            entry_speed = local_planner.entry_speed(segments[0], speed) if segments else 0.0
            self._was_too_fast = entry_speed < _MIN_ENTRY_SPEED_SHARE * speed
            if self._was_too_fast and free_length < math.inf:
                return path._replace(speed=max(entry_speed, _SLOWDOWN_SHARE * speed - 0.05, 0.0))
            if self._was_too_fast or (
                local_planner.failure and free_length > segments[0].along[-1]
            ):
                return kept
        self._reaches_target, self._was_too_fast = reaches_target, False
        if reaches_target and not self.via:
            self._goal_tracker.commit(from_close_by=not lead_in and length_of(route.line) < _NEAR)
        self._monitor(segments, route, frame)
        places = np.array(
            [complex(*x[:2]) for x in (*self.via, transform_goal(frame, self._goal_tracker.goal))]
        )
        beyond = route.beyond + length_of(places)
        beyond += max(length_of(route.line) - total_length(segments), 0.0) * (not reaches_target)
        return kept._replace(
            number=path.number + 1,
            segments=transform_segments(inverse(frame), segments),
            beyond=beyond,
        )

    def _local_segments(
        self,
        local_planner: LocalPlanner,
        start: Pose,
        lead_in: PathSegment | None,
        route: Route,
        frame: Pose,
        stalled: bool,
    ) -> tuple[tuple[PathSegment, ...], bool]:
        """Return moves along a route or else out of a tight place, and if they end at its goal."""
        should_drive_forward = self._stalled_blind and not self._is_recovering
        line, reaches_target = route.drivable(self._margins.open_clearance)
        self._is_recovering = self._stalled_blind or (stalled and self._progress.stalls > 1)
        segments: tuple[PathSegment, ...] = ()
        if not self._is_recovering and (reaches_target or length_of(line) > _MIN_PATH_LENGTH):
            end: Goal = (line[-1].real, line[-1].imag)
            if reaches_target and not self.via:
                end = self._goal_tracker.with_clearance(frame, route.field)
            segments = local_planner.plan(start, lead_in, line, end)
        if failure := local_planner.failure:
            at_goal = (
                reaches_target and abs(failure.place - line[-1]) < _NEAR and not failure.steering
            )
            self._blocked_at = failure.place if at_goal else self._blocked_at
            self._is_recovering = not lead_in and total_length(segments) < _MIN_PATH_LENGTH
            self._progress.penalise(failure.place)
        if self._is_recovering:
            self.recoveries += 1
            if should_drive_forward and (
                ahead := local_planner.forward_recovery(start, route.line, self._forward_reaches)
            ):
                self._forward_reaches = min(self._forward_reaches + 1, _MAX_FORWARD_REACHES)
                return (ahead,), False
            may_use_full_lock = self._progress.stalls < _RECOVERY_OPTIONS / 2
            options = local_planner.recoveries(start, route.line, may_use_full_lock)
            segments = (options[(self.recoveries - 1) % min(len(options), _RECOVERY_OPTIONS)],)
        return segments, reaches_target and not (failure or self._is_recovering)

    def _lead_in(self, state: RobotState, remaining: tuple[PathSegment, ...]) -> PathSegment | None:
        extra_length = self._was_too_fast * state.twist[0] ** 2 / (2 * self._envelope.braking)
        if self._via_ahead is not None and remaining:
            nearest = np.abs(remaining[0].poses[0] - self._via_ahead).argmin()
            if (left := float(remaining[0].along[nearest]) - _NEAR) < 0:
                self._via_ahead = None
            extra_length = max(extra_length, left)
        return lead_in_of(state, remaining, self._margins.model, extra_length)

    def _route(
        self, origin: complex, remaining: tuple[PathSegment, ...], world_model: WorldModel
    ) -> Route:
        goal: Goal = (
            self.via[0] if self.via else transform_goal(world_model.frame, self._goal_tracker.goal)
        )
        x, y = goal[:2]
        for world in world_model.static_layer.worlds if world_model.static_layer else ():
            if world.clearance(x, y, 0.01) == 0:
                cause = world.why_blocked(x, y)
                raise NoPlanError(f"The goal ({x:.2f}, {y:.2f}) is {cause}.", "goal", (x, y))
        axle_goal = self._margins.model.axle.from_body(goal) if len(goal) == 3 else goal
        target = complex(*axle_goal[:2])
        current_path: Points = np.concatenate(
            [np.empty(0, complex), *(segment.poses[0] for segment in remaining)]
        )
        route = self._router.route(
            origin,
            target,
            world_model.static_layer,
            world_model.obstacle_layer.points,
            self._progress.failed_places,
            current_path,
        )
        self._blocked_at = route.blocked
        return route

    def _monitor(self, segments: tuple[PathSegment, ...], route: Route, frame: Pose) -> None:
        places = np.concatenate([route.line[:1], *(segment.poses[0][::2] for segment in segments)])
        self._path_monitor = PathMonitor(places, route.field, self._margins.open_clearance, frame)
