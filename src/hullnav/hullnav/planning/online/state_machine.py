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
from hullnav.planning.online.goal_tracker import GoalTracker, carried, moved
from hullnav.planning.online.local_planner import LocalPlanner
from hullnav.planning.online.obstacle_layer import ObstacleLayer, sees_behind, sees_flanks
from hullnav.planning.online.progress_checker import ProgressChecker
from hullnav.planning.online.remaining_path import (
    PathMonitor,
    is_astray,
    is_one_route_segment,
    lead_of,
    metres_of,
    rest_of,
)
from hullnav.planning.online.router import Route, Router
from hullnav.planning.online.static_layer import StaticLayer
from hullnav.safety.interface import CAUSES

LIMIT_DESCRIPTIONS = CAUSES | {
    "": "no way on was found",
    "blind": "it would sweep floor that no laser has shown, and start_clearance does not cover",
}

_HORIZONS = (3.5, 6.0)
_RENEWED_AT, _LONGEST_KEPT, _RETRY = 0.7, 2.5, 1.2
_SHORT, _NEAR = 0.15, 0.5
"""Metres: a way that is not worth driving, and a place that is as good as reached."""

_BRISK, _SLOWING, _ESCAPES = 0.97, 0.7, 6
_LONGEST_DRAW = 3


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

    def __init__(self, needs: MarginEstimates, task: Task, patience: float) -> None:
        assert task.goal is not None
        self._needs, self._envelope = needs, needs.model.envelope
        speed, braking = self._envelope.speed, self._envelope.braking
        horizon = 1.3 + speed**2 / braking + speed + 2 * self._envelope.turning_radius
        self._horizon = float(np.clip(horizon, *_HORIZONS))
        self._router, self._aim = Router(needs, self._horizon), GoalTracker(needs, task, task.goal)
        self._clock = ProgressChecker(patience, needs.reach)
        self._path_monitor: PathMonitor | None = None
        """Of the way, if that was made for the place that is headed for."""
        self._planned = -math.inf
        self._whole = self._escaping = self._hurried = False
        """Whether the way ends at that place, or backs out; and if a new one began too sharply."""
        self._blind = False
        """Whether the robot has just stalled where it cannot see."""
        self._draws = 0
        """By how many reaches to drive forwards then, to leave known floor behind."""
        self._blocked: complex | None = None
        self._passing: complex | None = None
        """A place that is about to be passed, up to which the way stays as it is."""
        self.via, self.recoveries = list(task.via), 0

    def think_again(self, forgetting: bool) -> None:
        """Plan anew, and perhaps without what was found on the way."""
        self._planned = -math.inf
        if forgetting:
            self._router = Router(self._needs, self._horizon)
            self._clock.expect_nothing()

    def wants_to_forget(self) -> bool:
        """Tell, once, that the robot has waited so long that other ways may have opened."""
        return self._clock.is_half_over()

    def plan(self, now: RobotState, way: LocalPath, outlook: WorldModel) -> LocalPath:
        """Return the way to follow, or raise `NoPlanError` if the maps leave none."""
        if way.segments and now.path_number != way.number:
            return way
        rest, standing, clock = rest_of(way, now), not any(now.twist), self._clock
        stalled = clock.advance(now, standing and bool(rest and way.speed))
        self._aim.update(now, outlook.frame, outlook.static_layer)
        done = standing and not self.via and not (rest and self._path_monitor and not stalled)
        if done and self._aim.is_reached(now.pose, bool(clock.stalls)):
            return way._replace(ending=Ending("arrived")) if now.at_rest else way._replace(speed=0)
        if clock.is_over:
            return way._replace(ending=self._giving_up(now, outlook.frame))
        self._pass_via(now, rest, outlook.frame)
        if stalled and rest and clock.stalls > 1:
            ahead = rest[0].pose_at(self._needs.reach) if rest[0].direction else now.pose
            clock.shun(carry(outlook.frame, complex(*ahead[:2])))
        if clock.crowded and rest and self._path_monitor and way.speed:
            return way
        reversing = stalled and rest[0].direction < 0 and not sees_behind(now)
        self._blind = reversing or (stalled and now.limiting_cause == "blind")
        if self._blind and not self._escaping and not sees_flanks(now, self._needs.half_width):
            self._draws = _LONGEST_DRAW
        if stalled or self._is_due(now, way, rest, outlook):
            return self._renewed(now, way, () if stalled else rest, outlook, stalled)
        arriving = self._whole and not self.via and now.twist[0] and metres_of(rest) > _SHORT
        if arriving and (nudged := self._aim.nudged(rest)):
            return way._replace(number=way.number + 1, segments=nudged)
        return way

    def _giving_up(self, now: RobotState, frame: Pose) -> Ending:
        place, cause = carry(frame, complex(*now.pose[:2])), LIMIT_DESCRIPTIONS[now.limiting_cause]
        if self._blocked is not None and now.limiting_cause != "people":
            place, cause = self._blocked, "something blocks the way, and no other is open"
        where, seconds = (place.real, place.imag), self._clock.seconds
        detail = f"at ({where[0]:.2f}, {where[1]:.2f}) {cause}; gave up after {seconds:g} s"
        return Ending("stopped", "blocked", detail, where)

    def _pass_via(self, now: RobotState, rest: tuple[PathSegment, ...], frame: Pose) -> None:
        """Look to the next place in time not to brake for this one."""
        while self.via:
            place, speed = carry(inverse(frame), complex(*self.via[0])), abs(now.twist[0])
            stop = speed**2 / self._envelope.braking + 0.7 * speed + _NEAR
            soon = self._whole and len(rest) == 1 and metres_of(rest) < stop
            if not (soon or abs(place - complex(*now.pose[:2])) < _NEAR):
                break
            self._passing, self._whole, self._path_monitor = place if soon else None, False, None
            self._clock.expect_nothing()
            del self.via[0]

    def _is_due(
        self, now: RobotState, way: LocalPath, rest: tuple[PathSegment, ...], outlook: WorldModel
    ) -> bool:
        age, standing, here = now.t - self._planned, not any(now.twist), complex(*now.pose[:2])
        if not rest:
            return standing and (age > _RETRY or bool(way.segments))
        if not self._path_monitor or way.speed < math.inf or age == math.inf:
            return True
        if self._escaping or not rest[0].direction or (standing and age < _RETRY):
            return False
        if self._whole:
            outdated = not self.via and self._aim.has_left(now.pose)
        else:
            short = rest[0].along[-1] < _RENEWED_AT * self._horizon
            outdated = (
                is_one_route_segment(rest) and not standing and (short or age > _LONGEST_KEPT)
            )
        return (
            outdated
            or is_astray(now, rest)
            or bool(outlook.static_layer and self._path_monitor.has_shifted(here, outlook.frame))
            or self._path_monitor.is_narrowed(here, outlook.frame, outlook.obstacle_layer.newest)
        )

    def _renewed(
        self,
        now: RobotState,
        way: LocalPath,
        rest: tuple[PathSegment, ...],
        outlook: WorldModel,
        stalled: bool,
    ) -> LocalPath:
        """Return a new way, or the old one at a speed from which a new one may be taken."""
        frame, speed, self._planned = outlook.frame, now.twist[0], now.t
        astray, lead = is_astray(now, rest), self._lead(now, rest)
        rest, lead = moved(frame, rest), lead and moved(frame, (lead,))[0]
        start = lead.start if lead else compose(frame, now.pose)
        origin = lead.pose_at(float(lead.along[-1])) if lead else start
        route = self._route(complex(*origin[:2]), rest, outlook)
        open_on_a_map = outlook.static_layer and route.blocked is None
        if open_on_a_map and self._clock.waits_for_a_door(route.cost, route.expected):
            self.recoveries += way.speed > 0
            return way._replace(speed=0.0)
        local_planner = LocalPlanner(self._needs, route.field, sees_behind(now))
        gone = self._whole and not self.via and self._aim.has_left(now.pose)
        room = (
            local_planner.room_along(rest)
            if rest and self._path_monitor and not (astray or gone)
            else 0.0
        )
        kept = way._replace(speed=math.inf)
        if room == math.inf:
            self._look_out(rest, route, frame)
            if not is_one_route_segment(rest) or (self._whole and metres_of(rest) < _NEAR):
                return kept
        if any(now.twist) and lead is None:
            return way._replace(speed=0.0)

        moves, whole = self._tailored(local_planner, start, lead, route, frame, stalled)
        if lead:
            most = local_planner.entry_speed(moves[0], speed) if moves else 0.0
            self._hurried = most < _BRISK * speed
            if self._hurried and room < math.inf:
                return way._replace(speed=max(most, _SLOWING * speed - 0.05, 0.0))
            if self._hurried or (local_planner.misfit and room > moves[0].along[-1]):
                return kept
        self._whole, self._hurried = whole, False
        if whole and not self.via:
            self._aim.commit(from_close_by=not lead and length_of(route.line) < _NEAR)
        self._look_out(moves, route, frame)
        places = np.array([complex(*x[:2]) for x in (*self.via, carried(frame, self._aim.goal))])
        beyond = route.beyond + length_of(places)
        beyond += max(length_of(route.line) - metres_of(moves), 0.0) * (not whole)
        return kept._replace(
            number=way.number + 1, segments=moved(inverse(frame), moves), beyond=beyond
        )

    def _tailored(
        self,
        local_planner: LocalPlanner,
        start: Pose,
        lead: PathSegment | None,
        route: Route,
        frame: Pose,
        stalled: bool,
    ) -> tuple[tuple[PathSegment, ...], bool]:
        """Return moves along a route or else out of a tight place, and if they end at its goal."""
        drawing = self._blind and not self._escaping
        (line, whole), self._escaping = (
            route.drivable(self._needs.open),
            self._blind or (stalled and self._clock.stalls > 1),
        )
        moves: tuple[PathSegment, ...] = ()
        if not self._escaping and (whole or length_of(line) > _SHORT):
            end: Goal = (line[-1].real, line[-1].imag)
            end = self._aim.eased(frame, route.field) if whole and not self.via else end
            moves = local_planner.moves(start, lead, line, end)
        if misfit := local_planner.misfit:
            at_goal = whole and abs(misfit.place - line[-1]) < _NEAR and not misfit.steering
            self._blocked = misfit.place if at_goal else self._blocked
            self._escaping = not lead and metres_of(moves) < _SHORT
            self._clock.shun(misfit.place)
        if self._escaping:
            self.recoveries += 1
            if drawing and (ahead := local_planner.drawing_ahead(start, route.line, self._draws)):
                self._draws = min(self._draws + 1, _LONGEST_DRAW)
                return (ahead,), False
            options = local_planner.escapes(start, route.line, self._clock.stalls < _ESCAPES / 2)
            moves = (options[(self.recoveries - 1) % min(len(options), _ESCAPES)],)
        return moves, whole and not (misfit or self._escaping)

    def _lead(self, now: RobotState, rest: tuple[PathSegment, ...]) -> PathSegment | None:
        least = self._hurried * now.twist[0] ** 2 / (2 * self._envelope.braking)
        if self._passing is not None and rest:
            nearest = np.abs(rest[0].poses[0] - self._passing).argmin()
            if (left := float(rest[0].along[nearest]) - _NEAR) < 0:
                self._passing = None
            least = max(least, left)
        return lead_of(now, rest, self._needs.model, least)

    def _route(self, origin: complex, rest: tuple[PathSegment, ...], outlook: WorldModel) -> Route:
        goal: Goal = self.via[0] if self.via else carried(outlook.frame, self._aim.goal)
        x, y = goal[:2]
        for world in outlook.static_layer.worlds if outlook.static_layer else ():
            if world.clearance(x, y, 0.01) == 0:
                cause = world.why_blocked(x, y)
                raise NoPlanError(f"The goal ({x:.2f}, {y:.2f}) is {cause}.", "goal", (x, y))
        target = complex(*(self._needs.model.axle.from_body(goal) if len(goal) == 3 else goal)[:2])
        before: Points = np.concatenate([np.empty(0, complex), *(move.poses[0] for move in rest)])
        known = (outlook.static_layer, outlook.obstacle_layer.points, self._clock.shunned)
        route = self._router.route(origin, target, *known, before)
        self._blocked = route.blocked
        return route

    def _look_out(self, moves: tuple[PathSegment, ...], route: Route, frame: Pose) -> None:
        places = np.concatenate([route.line[:1], *(move.poses[0][::2] for move in moves)])
        self._path_monitor = PathMonitor(places, route.field, self._needs.open, frame)
