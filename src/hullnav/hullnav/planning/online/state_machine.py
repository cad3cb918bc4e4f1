"""One trip to a goal: when to replan, when to wait or recover, and when to give up.

`OnlinePlanner` makes a state machine for each goal, and calls `plan` a few times a second. To
replan, it gets a route from the `Router`, has the `LocalPlanner` turn the near part into segments,
and falls back on a recovery (a short motion from rest) if those do not fit.

States and paths are in the odometry frame; routes and obstacles are in the map frame. A `frame` is
the odometry frame's pose in the map. Points are complex, x + iy. Units are metres, radians and
seconds.

Terms:
    route: a polyline for a disc of the robot's width. It ignores heading.
    segment: the part of a path between two stops: arcs in one direction, or a turn on the spot.
    via point: a position to pass on the way to the goal.
    stall: the robot stands for a while although it has a path to follow.
    reach: the distance from the base's centre of rotation to the footprint's farthest point.
    lead-in: what a moving robot will drive before a new path can take effect. The new path begins
        with it.
"""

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
"""For each cause that can limit the robot, the words with which a failed trip reports it."""

_HORIZON_LIMITS = (3.5, 6.0)
"""The least and greatest radius of the local search, m."""

_REPLAN_HORIZON_SHARE = 0.7
"""Replan when less than this share of the horizon is left of the path."""

_MAX_PATH_AGE = 2.5
"""Seconds after which a path that ends short of the target is replanned."""

_RETRY_PERIOD = 1.2
"""Seconds between attempts to plan while the robot stands."""

_MIN_PATH_LENGTH = 0.15
"""Metres below which a path is not worth driving."""

_NEAR = 0.5
"""Metres within which a position is as good as reached."""

_MIN_ENTRY_SPEED_SHARE = 0.97
"""A new path is taken only if it can be entered at this share of the present speed."""

_SLOWDOWN_SHARE = 0.7
"""When slowing down for a new path, about this share of the speed is kept at each replan."""

_RECOVERY_OPTIONS = 6
"""How many of the best recoveries are tried in turn."""

_MAX_FORWARD_REACHES = 3
"""The most that a forward recovery is lengthened by, in multiples of the robot's reach."""


class WorldModel(NamedTuple):
    """What is known now: the odometry frame's pose in the map, seen obstacles, and the maps."""

    frame: Pose
    obstacle_layer: ObstacleLayer
    static_layer: StaticLayer | None


class NavigationStateMachine:
    """Keeps a path ahead of the robot, towards its target: the next via point, or else the goal.

    Attributes:
        via: The via points that are still to be passed, in the map frame.
        recoveries: How often the robot has made a recovery, or waited for a blocked route to open.
    """

    def __init__(self, margins: MarginEstimates, task: Task, patience: float) -> None:
        assert task.goal is not None
        self._margins, self._envelope = margins, margins.model.envelope
        speed, braking = self._envelope.speed, self._envelope.braking
        # Search over twice the braking distance, a second's travel, a U-turn and a fixed length.
        horizon = 1.3 + speed**2 / braking + speed + 2 * self._envelope.turning_radius
        self._horizon = float(np.clip(horizon, *_HORIZON_LIMITS))
        self._router = Router(margins, self._horizon)
        self._goal_tracker = GoalTracker(margins, task, task.goal)
        self._progress = ProgressChecker(patience, margins.reach)
        self._path_monitor: PathMonitor | None = None
        """Watches the current path. None if no path has been made for the current target."""
        self._planned_at = -math.inf
        self._reaches_target = False
        """Whether the current path ends at the target."""
        self._is_recovering = False
        """Whether the current path is a recovery."""
        self._was_too_fast = False
        """Whether the robot was too fast to enter the last path that was tried."""
        self._stalled_blind = False
        """Whether the robot has just stalled where it cannot see."""
        self._forward_reaches = 0
        """How many reaches to drive forwards after that, to get seen floor behind the robot."""
        self._blocked_at: complex | None = None
        """Where the route or the goal is blocked, in the map frame, to report on giving up."""
        self._via_ahead: complex | None = None
        """A via point just ahead, in the odometry frame. The path is kept up to it."""
        self.via, self.recoveries = list(task.via), 0

    def force_replan(self, forgetting: bool) -> None:
        """Replan at the next call. If `forgetting`, also drop the costs learnt on this trip."""
        self._planned_at = -math.inf
        if forgetting:
            self._router = Router(self._margins, self._horizon)
            self._progress.reset_route_cost()

    def should_clear_obstacles(self) -> bool:
        """Tell, once, that the robot has waited so long that other routes may have opened."""
        return self._progress.reached_half_timeout()

    def plan(self, state: RobotState, path: LocalPath, world_model: WorldModel) -> LocalPath:
        """Return the path to follow: the current `path`, or a new one with a higher number.

        Raises:
            NoPlanError: The maps leave no route, or block the target.
        """
        # The controller has not taken the last path yet.
        if path.segments and state.path_number != path.number:
            return path
        remaining, standing = remaining_segments(path, state), not any(state.twist)
        progress = self._progress
        stalled = progress.advance(state, standing and bool(remaining and path.speed))
        self._goal_tracker.update(state, world_model.frame, world_model.static_layer)
        # The robot stands, and has no usable path to the goal left to drive.
        done = standing and not self.via and not (remaining and self._path_monitor and not stalled)
        if done and self._goal_tracker.is_reached(state.pose, bool(progress.stalls)):
            if state.at_rest:
                return path._replace(ending=Ending("arrived"))
            return path._replace(speed=0)
        if progress.has_timed_out:
            return path._replace(ending=self._blocked_ending(state, world_model.frame))
        self._pass_via(state, remaining, world_model.frame)
        # After repeated stalls, make routes avoid the place just ahead.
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
        # On the final approach, follow a drifting goal by shifting the path, without a replan.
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
        """Return the ending of a trip that has timed out, with the place and the cause."""
        place = carry(frame, complex(*state.pose[:2]))
        cause = LIMIT_DESCRIPTIONS[state.limiting_cause]
        if self._blocked_at is not None and state.limiting_cause != "people":
            place, cause = self._blocked_at, "something blocks the way, and no other is open"
        where, seconds = (place.real, place.imag), self._progress.timeout
        detail = f"at ({where[0]:.2f}, {where[1]:.2f}) {cause}; gave up after {seconds:g} s"
        return Ending("stopped", "blocked", detail, where)

    def _pass_via(self, state: RobotState, remaining: tuple[PathSegment, ...], frame: Pose) -> None:
        """Move on to the next target early enough not to brake for a via point."""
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
        """Tell whether the path is used up, outdated or obstructed, or the robot has left it."""
        age = state.t - self._planned_at
        standing = not any(state.twist)
        here = complex(*state.pose[:2])
        if not remaining:
            return standing and (age > _RETRY_PERIOD or bool(path.segments))
        # There is a new target, the robot was slowed for a replan, or a replan was forced.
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
        """Return a new path, or the old one, perhaps slowed so that a new one can be entered."""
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
        # The old path is still free. Keep it if it is a manoeuvre, or nearly finished.
        if free_length == math.inf:
            self._monitor(remaining, route, frame)
            if not is_one_forward_segment(remaining) or (
                self._reaches_target and total_length(remaining) < _NEAR
            ):
                return kept
        # A robot that spins or reverses must stop before it takes a new path.
        if any(state.twist) and lead_in is None:
            return path._replace(speed=0.0)

        segments, reaches_target = self._local_segments(
            local_planner, start, lead_in, route, frame, stalled
        )
        if lead_in:
            # If the robot is too fast for the new path, it slows down only if the old one is
            # obstructed. An old path that is free for longer also beats a partial new one.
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
        # Estimate the distance that is left after these segments, for the goal's feedback.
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
        """Return segments along a route, or a recovery, and whether they reach the target.

        The arguments and the segments are in the map frame.
        """
        should_drive_forward = self._stalled_blind and not self._is_recovering
        line, reaches_target = route.drivable(self._margins.open_clearance)
        self._is_recovering = self._stalled_blind or (stalled and self._progress.stalls > 1)
        segments: tuple[PathSegment, ...] = ()
        if not self._is_recovering and (reaches_target or length_of(line) > _MIN_PATH_LENGTH):
            end: Goal = (line[-1].real, line[-1].imag)
            if reaches_target and not self.via:
                end = self._goal_tracker.with_clearance(frame, route.field)
            segments = local_planner.plan(start, lead_in, line, end)
        # If nothing fitted, drive the part that did; recover if that is next to nothing.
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
        """Return the lead-in, lengthened to give room to brake or to reach a via point."""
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
        """Return the route to the target in the map frame, preferring the remaining path."""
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
        """Start watching the clearance along segments, which are in the map frame."""
        places = np.concatenate([route.line[:1], *(segment.poses[0][::2] for segment in segments)])
        self._path_monitor = PathMonitor(places, route.field, self._margins.open_clearance, frame)
