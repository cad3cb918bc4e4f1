"""One trip to a goal: when to look for a new way, and what to do when there is none."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array, Points, Pose
from hullnav.errors import NoPlanError
from hullnav.frames import carry, compose, inverse
from hullnav.plan.plan import Goal, miss
from hullnav.plan.way import Ending, Move, Situation, Task, Way
from hullnav.planner.guide.chart import Chart
from hullnav.planner.guide.patience import Patience
from hullnav.planner.guide.router import Route, Router
from hullnav.planner.guide.surveys import Survey
from hullnav.planner.guide.tailor import Tailor
from hullnav.planner.lanes.needs import Needs
from hullnav.planner.lanes.strokes import length_of

HINDRANCES = {
    "": "no way on was found",
    "proof": "no lane can be certified",
    "sight": "the floor that was seen free leaves no room",
    "map": "the map leaves no room",
    "people": "people are too near",
    "stale": "the laser is silent",
}

_HORIZONS = (3.5, 6.0)
_RENEWED_AT, _LONGEST_KEPT, _RETRY = 0.7, 2.5, 1.2
_LEAD_SECONDS, _LEAST_LEAD = 0.25, 0.03
_NARROWER, _SHIFTED, _FROZEN_WITHIN = 0.03, 0.04, 0.8
_RELOCATED, _GOAL_GAIN = 0.15, 0.3
_DETOUR, _DOOR_PATIENCE = 5.0, 5.0
"""Metres more that make a way another one, and seconds to wait before taking it."""

_STAND_OFF, _VIA_SPARE, _VIA_CUT = 0.5, 0.5, 0.15
_GOOD, _APPROACHES = 0.75, 3
"""The share of the tolerances that needs no further approach, and how many there may be."""

_CLOSE, _CROWD_LINGERS = 0.8, 1.5
"""Metres and seconds within which someone may be why the robot stands, so that it just waits."""

_BRISK, _SLOWING = 0.97, 0.7
_ASTRAY = (0.05, 0.07)
"""Metres and radians off its way at which a robot is given one from where it is."""


class Outlook(NamedTuple):
    """What is known now: the odometry frame's pose in the map, the things seen, and the maps."""

    frame: Pose
    chart: Chart
    survey: Survey | None


class Journey:
    """Keeps a way ahead of the robot.

    Attributes:
        via: The places that are still to be passed.
        recoveries: How often the robot has backed out of a tight place, or waited for a door.
    """

    def __init__(self, needs: Needs, task: Task, patience: float) -> None:
        assert task.goal is not None
        self._needs, self._task, self._asked, self._seconds = needs, task, task.goal, patience
        self._envelope = envelope = needs.model.envelope
        stop = envelope.speed**2 / envelope.braking + envelope.speed
        self._horizon = float(np.clip(1.3 + stop + 2 * envelope.turning_radius, *_HORIZONS))
        self._router: Router | None = None
        self._clock: Patience | None = None
        self._goal: Goal | None = None
        self._aimed_at = (math.inf, math.inf)
        """The goal in the odometry's frame: now, and when the way was made."""
        self._planned, self._usual, self._detour_since = -math.inf, math.inf, math.inf
        self._whole = self._forgot = self._escaping = self._hurried = False
        self._own = False
        """Whether the way that the robot is on was made for this trip."""
        self._approaches, self._crowded_at = 0, -math.inf
        self._blocked: complex | None = None
        self._bound: complex | None = None
        """A place that was to be passed, up to which the way stays as it is."""
        self._watched: tuple[Points, Array, Pose] | None = None
        """The way's places, their clearances, and the frame, when it was made."""
        self.via, self.recoveries = list(task.via), 0

    def think_again(self) -> None:
        """Drop what was worked out from the maps and the chart."""
        self._router, self._planned, self._usual = None, -math.inf, math.inf

    def wants_to_forget(self) -> bool:
        """Tell, once, that the robot has waited so long that other ways may have opened."""
        if self._forgot or self._clock is None or self._clock.waited < self._seconds / 2:
            return False
        self._forgot = True
        return True

    def advise(self, now: Situation, way: Way, outlook: Outlook) -> Way:
        """Return the way to follow, or raise `NoPlanError` if the maps leave none."""
        if way.moves and now.way != way.number:
            return way
        pose, rest = compose(outlook.frame, now.pose), _rest(way, now)
        place, standing = complex(*pose[:2]), not any(now.twist)
        clock = self._clock = self._clock or Patience(self._seconds, now.t, place)
        if now.hindrance == "people" or any(self._is_close(now, x.movers) for x in now.glimpses):
            self._crowded_at = now.t
        crowded = standing and now.t - self._crowded_at < _CROWD_LINGERS
        stalled = clock.advance(now.t, place, standing and bool(rest and way.speed), crowded)
        goal, moved = self._aim(now, outlook)
        done = standing and not self.via and (not rest or stalled or not self._own)
        if done and self._is_there(pose, goal):
            return way._replace(ending=Ending("arrived")) if now.at_rest else way._replace(speed=0)
        if clock.is_over:
            return way._replace(ending=self._giving_up(now, place))
        passed = self._pass_via(now, rest, outlook.frame)
        if stalled and rest and clock.stalls > 1:
            ahead = rest[0].pose_at(self._needs.reach) if rest[0].direction else now.pose
            clock.shun(carry(outlook.frame, complex(*ahead[:2])))
        if crowded and rest and self._own and way.speed:
            return way
        if stalled or moved or passed or self._is_due(now, way, rest, outlook):
            return self._renewed(now, way, () if stalled else rest, outlook, goal, stalled)
        return way

    def _is_close(self, now: Situation, movers: Points) -> bool:
        return bool((np.abs(movers - complex(*now.pose[:2])) < self._needs.reach + _CLOSE).any())

    def _aim(self, now: Situation, outlook: Outlook) -> tuple[Goal, bool]:
        """Return the goal, which is where the localiser has it, and whether it has moved."""
        goal, before = _carried(inverse(now.frame), self._asked), self._goal
        if outlook.survey and outlook.frame != now.frame:
            seen = np.array(
                [complex(*_carried(outlook.frame, goal)[:2]), complex(*self._asked[:2])]
            )
            room = outlook.survey.under(seen)
            if room[0] < min(self._needs.open, room[1]):
                goal = _carried(inverse(outlook.frame), self._asked)
        if before and math.dist(goal[:2], before[:2]) < _RELOCATED:
            x, y = (
                old + _GOAL_GAIN * (new - old) for old, new in zip(before, goal[:2], strict=False)
            )
            goal = (x, y, goal[2]) if len(goal) == 3 else (x, y)
        self._goal = goal
        left, shift = math.dist(goal[:2], now.pose[:2]), math.dist(goal[:2], self._aimed_at)
        allowed = _RELOCATED if left < _FROZEN_WITHIN else _SHIFTED * left / 2
        moved = self._whole and not self.via and shift > allowed
        return _carried(outlook.frame, goal), moved

    def _is_there(self, pose: Pose, goal: Goal) -> bool:
        distance, turn = miss(goal, self._needs.model.axle.to_body(pose))
        share = max(distance / self._task.position_tolerance, turn / self._task.heading_tolerance)
        # Each further approach costs a car a whole manoeuvre.
        enough = self._approaches >= (_APPROACHES if self._envelope.spins else 1)
        return share <= (1.0 if enough or (self._clock and self._clock.stalls) else _GOOD)

    def _giving_up(self, now: Situation, place: complex) -> Ending:
        cause = HINDRANCES[now.hindrance]
        if self._blocked is not None and now.hindrance != "people":
            place, cause = self._blocked, "something blocks the way, and no other is open"
        detail = (
            f"at ({place.real:.2f}, {place.imag:.2f}) {cause}; gave up after {self._seconds:g} s"
        )
        return Ending("stopped", "blocked", detail, (place.real, place.imag))

    def _pass_via(self, now: Situation, rest: tuple[Move, ...], frame: Pose) -> bool:
        """Look to the next place in time not to brake for this one."""
        if not self.via:
            return False
        place, speed = carry(inverse(frame), complex(*self.via[0])), abs(now.twist[0])
        left = sum(float(move.along[-1]) for move in rest) if self._whole else math.inf
        soon = (
            len(rest) == 1 and left < speed**2 / self._envelope.braking + speed * 0.7 + _VIA_SPARE
        )
        if soon or abs(place - complex(*now.pose[:2])) < _VIA_SPARE / 2:
            self._bound, self._usual = place if soon else None, math.inf
            self._whole = self._own = False
            del self.via[0]
            return True
        return False

    def _is_due(self, now: Situation, way: Way, rest: tuple[Move, ...], outlook: Outlook) -> bool:
        age, standing = now.t - self._planned, not any(now.twist)
        if not rest:
            return standing and (age > _RETRY or bool(way.moves))
        if not self._own or way.speed < math.inf or self._planned == -math.inf:
            return True
        if self._escaping or not rest[0].direction or (standing and age < _RETRY):
            return False
        if now.twist[0] > 0 and _is_astray(now.pose, rest[0]):
            return True
        if _is_one_stroke(rest) and not self._whole and not standing:
            short = rest[0].along[-1] < _RENEWED_AT * self._horizon
            if short or age > _LONGEST_KEPT:
                return True
        assert self._watched is not None
        places, clearances, frame = self._watched
        here = complex(*now.pose[:2])
        if outlook.survey and abs(carry(frame, here) - carry(outlook.frame, here)) > _SHIFTED:
            return True
        ahead = slice(int(np.abs(places - here).argmin()), None)
        apart = np.abs(carry(outlook.frame, places[ahead, None]) - outlook.chart.newest)
        return bool((apart.min(axis=1, initial=np.inf) < clearances[ahead] - _NARROWER).any())

    def _renewed(
        self,
        now: Situation,
        way: Way,
        rest: tuple[Move, ...],
        outlook: Outlook,
        goal: Goal,
        stalled: bool,
    ) -> Way:
        assert self._clock is not None
        frame, speed, self._planned = outlook.frame, now.twist[0], now.t
        rest = tuple(replace(move, start=compose(frame, move.start)) for move in rest)
        lead = self._lead(now, rest, frame, braking=self._hurried)
        start = lead.start if lead else compose(frame, now.pose)
        origin = lead.pose_at(float(lead.along[-1])) if lead else start
        target: Goal = self.via[0] if self.via else goal
        route = self._route(complex(*origin[:2]), target, rest, outlook)
        tailor = Tailor(self._needs, route.field)
        room = tailor.room_along(rest) if rest else 0.0
        if lead and _is_astray(compose(frame, now.pose), rest[0]):
            room = 0.0
        if self._waits_for_a_door(now, route, outlook):
            return way._replace(speed=0.0)
        manoeuvre = bool(rest) and not _is_one_stroke(rest)
        if self._own and manoeuvre and room == math.inf:
            self._watch(rest, route, frame)
            return way._replace(speed=math.inf)
        if any(now.twist) and lead is None:
            return way._replace(speed=0.0)

        line, whole = self._drivable(route)
        self._escaping = stalled and self._clock.stalls > 1
        moves: tuple[Move, ...] = ()
        if not self._escaping and (whole or length_of(line) > _VIA_CUT):
            moves = tailor.moves(
                start, lead, line, target if whole else (line[-1].real, line[-1].imag)
            )
        if tailor.misfit:
            whole = False
            self._clock.shun(tailor.misfit.place)
            self._escaping = not lead and sum(float(move.along[-1]) for move in moves) < _VIA_CUT
        if self._escaping:
            self.recoveries += 1
            options = tailor.escapes(start)
            moves, whole = (options[(self.recoveries - 1) % min(len(options), 6)],), False
        if lead:
            most = tailor.entry_speed(moves[0], speed) if moves else 0.0
            self._hurried = most < _BRISK * speed
            if self._hurried or (tailor.misfit and room > moves[0].along[-1] and self._own):
                if self._own and room == math.inf:
                    self._watch(rest, route, frame)
                    return way._replace(speed=math.inf)
                slower = max(most, _SLOWING * speed - 0.05) if self._hurried else math.inf
                return way._replace(speed=max(slower, 0.0))
        self._hurried = False
        self._approaches += whole and not lead and not self.via and length_of(line) < _STAND_OFF
        self._approaches = max(self._approaches, int(whole and not self.via))
        self._own, self._whole = True, whole
        self._aimed_at = _carried(inverse(frame), goal)[:2]
        self._watch(moves, route, frame)
        moves = tuple(replace(move, start=compose(inverse(frame), move.start)) for move in moves)
        onward = length_of(np.array([complex(*each[:2]) for each in (*self.via, goal)]))
        beyond = route.beyond + max(length_of(route.line) - length_of(line), 0.0) + onward
        return way._replace(number=way.number + 1, moves=moves, speed=math.inf, beyond=beyond)

    def _lead(
        self, now: Situation, rest: tuple[Move, ...], frame: Pose, braking: bool
    ) -> Move | None:
        """Return what a robot that drives forwards will have driven before a new way counts."""
        speed, pose = now.twist[0], compose(frame, now.pose)
        if speed <= 0 or not rest or rest[0].direction < 1:
            return None
        length = max(speed * _LEAD_SECONDS, _LEAST_LEAD)
        length += braking * speed**2 / (2 * self._envelope.braking)
        if _is_astray(pose, rest[0]):
            ahead, turning = self._needs.model.axle.motion(*now.twist)
            return Move(pose, 1, np.array([length]), np.array([length * turning / ahead]))
        if self._bound is not None:
            nearest = np.abs(rest[0].poses[0] - carry(frame, self._bound)).argmin()
            if (bound := float(rest[0].along[nearest]) - _VIA_CUT) < length:
                self._bound = None
            length = max(length, bound)
        return rest[0].between(0.0, min(length, float(rest[0].along[-1])))

    def _route(
        self, origin: complex, goal: Goal, rest: tuple[Move, ...], outlook: Outlook
    ) -> Route:
        assert self._clock is not None
        survey, axle = outlook.survey, self._needs.model.axle
        if survey:
            for world in survey.worlds:
                if world.clearance(goal[0], goal[1], 0.01) == 0:
                    cause = f"({goal[0]:.2f}, {goal[1]:.2f}) is {world.why_blocked(*goal[:2])}"
                    raise NoPlanError(f"The goal {cause}.", "goal", (goal[0], goal[1]))
        if self._router is None:
            self._router = Router(self._needs, self._horizon, survey)
        target = complex(*(axle.from_body(goal) if len(goal) == 3 else goal)[:2])
        before = np.concatenate([np.empty(0, complex), *(move.poses[0] for move in rest)])
        route = self._router.route(
            origin, target, outlook.chart.points, self._clock.shunned, before
        )
        self._blocked = route.blocked
        narrow = route.blocked if survey else None
        if survey and narrow and survey.under(np.array([narrow]))[0] < self._needs.tight - _SHIFTED:
            x, y, width = narrow.real, narrow.imag, 2 * self._needs.tight
            cause = f"less than the {width:.2f} m that the robot needs at ({x:.2f}, {y:.2f})"
            raise NoPlanError(f"The map has {cause}.", where=(x, y))
        return route

    def _waits_for_a_door(self, now: Situation, route: Route, outlook: Outlook) -> bool:
        """A mapped way that is found blocked may soon be open again, which beats a long detour."""
        if outlook.survey and route.blocked is None and route.cost > self._usual + _DETOUR:
            if self._detour_since == math.inf:
                self._detour_since, self.recoveries = now.t, self.recoveries + 1
            if now.t - self._detour_since < _DOOR_PATIENCE:
                return True
        self._usual, self._detour_since = route.cost, math.inf
        return False

    def _drivable(self, route: Route) -> tuple[Points, bool]:
        """Return as much of a route as is to be shaped now, and whether it ends at the goal."""
        line, along = route.line, np.append(0.0, np.cumsum(np.abs(np.diff(route.line))))
        end = min(float(along[-1]), 1.3 * self._horizon)
        if route.blocked is not None and (apart := np.abs(line - route.blocked)).min() < _VIA_CUT:
            return line[: max(int((along < along[apart.argmin()] - _STAND_OFF).sum()), 1)], False
        if route.whole and end == along[-1]:
            return line, True
        # A way that ends in a tight place would fail there for want of what comes after.
        last = np.flatnonzero((along <= end) & (along >= end - _STAND_OFF))
        room = route.field.under(line[last]).clip(max=self._needs.open) + 0.01 * along[last]
        return line[: last[room.argmax()] + 1], False

    def _watch(self, moves: tuple[Move, ...], route: Route, frame: Pose) -> None:
        places = np.concatenate([route.line[:1], *(move.poses[0][::2] for move in moves)])
        clearances = route.field.under(places).clip(max=self._needs.open)
        self._watched = (carry(inverse(frame), places), clearances, frame)


def _rest(way: Way, now: Situation) -> tuple[Move, ...]:
    """Return the moves that are left, from where the robot is on them."""
    moves = way.moves[now.move :]
    if not moves:
        return ()
    first = moves[0]
    if first.direction:
        end = float(first.along[-1])
        return first.between(min(max(now.position, 0.0), end - 1e-3), end), *moves[1:]
    start = (*first.start[:2], first.start[2] + now.position)
    return replace(first, start=start, turns=first.turns - now.position), *moves[1:]


def _is_astray(pose: Pose, move: Move) -> bool:
    _, across, heading = move.project(pose, 0.0)
    return abs(across) > _ASTRAY[0] or abs(heading) > _ASTRAY[1]


def _is_one_stroke(moves: tuple[Move, ...]) -> bool:
    """Tell whether moves drive forwards, and at most turn on the spot at the end."""
    return moves[0].direction > 0 and not any(move.direction for move in moves[1:])


def _carried(frame: Pose, goal: Goal) -> Goal:
    pose = compose(frame, (goal[0], goal[1], goal[-1]))
    return pose if len(goal) == 3 else pose[:2]
