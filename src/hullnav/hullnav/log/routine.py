"""The moves of an excitation: all that learning wants to see, to both sides, inside a fence."""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array, Pose, wrap_angle
from hullnav.driver import PERIOD, Twist, approach
from hullnav.robot import Robot

_REACTION = 0.5
"""Seconds for which an unknown base may go on after it is told to brake."""

_WEAKEST_BRAKES = 0.1
"""m/s², assumed until a stop has been seen."""

_CAUTION = 1.15
_FENCE_SHARE = 0.88
_LONGEST_RUN = 1.55
"""In fence radii."""

_FIRST_PACE, _PACE_GROWTH = 0.45, 1.6
_DASH_SECONDS = 0.8
_WAITING_PERIODS = 10
"""Before the first move. The seed adds a few, so that even short logs differ."""

_TURNING_PERIODS, _RUT = 80, 10
_OVERDUE_PERIODS = 700
"""After these, a car keeps trying any swerve that it has yet to show: learning needs both."""

_REST_PERIODS = 6
"""Learning takes a start or a stop for whole only if half a second is held at each end."""

_CORNERING = (0.3, 0.9)
"""The least and the most |v ω|, m/s². Skids in a log widen every bound."""

_MOST_SIDESLIP = 0.12
_LOCK_SECONDS = 0.4
"""From straight ahead to full lock: brisk, but well within what a usual servo follows."""

_CRAWL = 0.25
"""m/s. Narrow places are driven slowly and straight, so the log must show that too."""


class _Move(NamedTuple):
    """Speed and yaw rate as shares of the top ones, and seconds to hold them once reached.

    A whole move begins and ends at rest. A swerve begins and ends with driving straight.
    """

    speed: float
    yaw_rate: float
    seconds: float
    whole: bool = False
    swerve: bool = False


_DASH = _Move(1.0, 0.0, _DASH_SECONDS, True)
_BACK = _Move(-0.35, 0.0, _DASH_SECONDS, True)
_SWERVE = _Move(0.35, 1.0, 0.7, swerve=True)
_ESSENTIAL = (
    _Move(1.0, 0.45, 1.0, True),
    _Move(0.0, 1.0, 0.7, True),
    _Move(0.0, 1.0, 0.8, True),
    _Move(-0.35, 0.7, 1.1, True),
    _Move(0.35, 1.0, 1.0),
    _Move(0.3, 0.2, 1.2),
)
_FURTHER = (
    _Move(1.0, 0.2, _DASH_SECONDS, True),
    _Move(0.62, 0.7, 1.1),
    _Move(0.15, 0.6, 0.8),
    _Move(0.08, 0.1, 0.9),
    _Move(0.0, 0.35, 0.8),
    _Move(-0.1, 0.5, 0.8),
)


def room_for_top_speed(robot: Robot) -> float:
    """Return the metres that the centre must be free to stray, to show the robot's top speed."""
    return _room_for(0.95 * robot.max_speed, _acceleration(robot)) + 0.6 * robot.min_turning_radius


def _acceleration(robot: Robot) -> float:
    # A car's yaw rate changes with its speed.
    turning = robot.min_turning_radius * robot.max_yaw_acceleration or math.inf
    return 0.9 * min(robot.max_acceleration, turning)


def _room_for(speed: float, acceleration: float) -> float:
    ramp = speed**2 / (2 * acceleration)
    return (ramp + speed * (_DASH_SECONDS + _REACTION) + ramp) / (_LONGEST_RUN * _FENCE_SHARE)


class _Brakes:
    """What the stops so far show of how far the base needs, in one direction."""

    def __init__(self) -> None:
        self._stops: list[tuple[float, float]] = []

    @property
    def fastest(self) -> float:
        """The highest speed that a stop has been seen from."""
        return max((speed for speed, _ in self._stops), default=0.0)

    def note(self, speed: float, distance: float) -> None:
        """Keep a stop, and of those from about its speed only the worst."""
        alike = [each for each in self._stops if abs(each[0] - speed) < 0.1 * speed]
        share = max(far / fast for fast, far in (*alike, (speed, distance)))
        speed = max(fast for fast, _ in (*alike, (speed, distance)))
        self._stops = [each for each in self._stops if each not in alike] + [(speed, share * speed)]

    def distance(self, speed: float) -> float:
        """Return the metres to allow. They grow at least with the speed, at most as its square."""
        if not self._stops:
            return speed * _REACTION + speed**2 / (2 * _WEAKEST_BRAKES)
        # A stop from a crawl is mostly noise, and says little of one from twice its speed.
        stops = [each for each in self._stops if each[0] >= 0.9 * min(speed, self.fastest)]
        return _CAUTION * min(far * max(speed / fast, (speed / fast) ** 2) for fast, far in stops)


class Routine:
    """Chooses each period's twist. Poses are relative to where the robot started.

    Attributes:
        top_speed: The most that the room allows, m/s.
    """

    def __init__(self, robot: Robot, room: float, seed: int) -> None:
        self._radius, self._fence = robot.min_turning_radius, _FENCE_SHARE * room - 0.03
        self._acceleration = _acceleration(robot)
        self._yaw_acceleration = 0.9 * robot.max_yaw_acceleration
        self._lateral = min(0.7 * robot.max_acceleration, _CORNERING[1])
        self.top_speed = 0.95 * robot.max_speed
        while _room_for(self.top_speed, self._acceleration) > room:
            self.top_speed *= 0.98
        self._yaw_rate = min(0.7 * robot.max_yaw_rate, 2.0)
        if self._radius:
            self._yaw_rate = min(self._yaw_rate, math.sqrt(self._lateral / self._radius))
        self._random = np.random.default_rng(seed)
        self._brakes = {1: _Brakes(), -1: _Brakes()}
        self._poses: list[Pose] = []
        self._v = self._omega = self._curvature = 0.0
        # The speed that the base may still have, if it brakes more softly than it is asked to.
        self._rolling = 0.0
        self._rested = 0
        self._easy_turns = np.zeros(2)
        self._backing = {1: 0, -1: 0}
        """Periods of reversing so far, by the side turned to."""
        self._unswerved = {1, -1} if self._radius else set()
        self._wishes = self._script(_WAITING_PERIODS + seed % 7)

    def next_twist(self, pose: Pose, ending: bool) -> Twist:
        """Return the next command, within the robot's limits; towards rest if `ending`."""
        self._poses.append(pose)
        self._v, self._omega = self._towards(*((0.0, 0.0) if ending else next(self._wishes)))
        self._rested = 0 if self._v or self._omega else self._rested + 1
        if self._v:
            self._curvature = self._omega / self._v
        if self._v < 0 and self._omega:
            self._backing[1 if self._omega > 0 else -1] += 1
        if self._rolling:
            braking = self._rolling**2 / (2 * abs(self._stopping(self._rolling)))
            self._rolling = approach(self._rolling, 0.0, max(braking, _WEAKEST_BRAKES))
        self._rolling = max(self._rolling, self._v, key=abs)
        return self._v, self._omega

    def _script(self, waiting: int) -> Iterator[Twist]:
        yield from [(0.0, 0.0)] * waiting
        # Whatever the seed, dashes come first: they find the brakes.
        for _ in range(3):
            if self._brakes[1].fastest < 0.7 * self.top_speed:
                yield from self._insist(_DASH, 1)
        crawl = _Move(min(_CRAWL / self.top_speed, 0.5), 0.0, 4.0)
        essential = (*_ESSENTIAL, _SWERVE) if self._radius else _ESSENTIAL
        while True:
            for moves in (essential, _FURTHER):
                queue = [(move, side) for move in (*moves, crawl) for side in (1, -1)]
                queue += [(_BACK, 1), (_DASH, 1)]
                for index in self._random.permutation(len(queue)).tolist():
                    move, side = queue[index]
                    yield from self._insist(move, side, 3 if moves is essential else 2)
                    if len(self._poses) > _OVERDUE_PERIODS:
                        for side in sorted(self._unswerved):
                            yield from self._insist(_SWERVE, side)

    def _insist(self, move: _Move, side: int, tries: int = 3) -> Iterator[Twist]:
        """Make a move. If the fence cuts it short, try again from there, facing inwards."""
        for tried in range(tries):
            if tried:
                yield from self._turn_back(self._aim(move, side))
                if move.speed < 0:
                    yield from self._perform(_FURTHER[0], side)
            if (yield from self._perform(move, side)):
                return

    def _aim(self, move: _Move, side: int) -> float:
        """Return how far to head off the start, so that a fast bend's chord passes through it."""
        if move.speed < 1:
            return 0.0
        v, omega = self._twist_of(move, side)
        return min(max(-omega * (move.seconds + v / self._acceleration) / 2, -0.6), 0.6)

    def _twist_of(self, move: _Move, side: int) -> Twist:
        v, omega = move.speed * self.top_speed, side * move.yaw_rate * self._yaw_rate
        if self._radius and not v:
            v = abs(omega) * self._radius
        v = math.copysign(min(abs(v), self._pace(1 if v >= 0 else -1)), v)
        return v, math.copysign(min(abs(omega), self._most_yaw_rate(v)), omega)

    def _pace(self, direction: int) -> float:
        """Return the speed to dare: a little above what was seen to stop, if a dash at it fits."""
        brakes = self._brakes[direction]
        speed = max(_FIRST_PACE * self.top_speed, _PACE_GROWTH * brakes.fastest)
        speed = min(speed, self.top_speed)
        run = self._fence * (_LONGEST_RUN + 0.15 if brakes.fastest else 1.0)
        while (
            speed * (speed / self._acceleration / 2 + _DASH_SECONDS) + brakes.distance(speed) > run
        ):
            speed *= 0.95
        return speed

    def _perform(self, move: _Move, side: int) -> Generator[Twist, None, bool]:
        """Make a move, and return whether the fence let it go on for long enough."""
        if move.whole:
            yield from self._stop()
        v, omega = self._twist_of(move, side)
        share = 1.0
        for turning in (0.0, omega, 0.0) if move.swerve else (omega,):
            if share >= 1:
                share = min(share, (yield from self._hold(v, turning, move)))
                if move.swerve and turning and share >= 1:
                    self._unswerved.discard(side)
        if move.whole or share < 1:
            yield from self._stop()
        return share >= 0.8 or share * move.seconds >= 2.0

    def _hold(self, v: float, omega: float, move: _Move) -> Generator[Twist, None, float]:
        """Reach a twist and keep to it. Return the share of the move's time that it was kept."""
        first, held, wanted = len(self._poses), 0, round(move.seconds / PERIOD)
        while self._can_stop_after(v, omega):
            # A sluggish base gets longer, or no stop would be seen from its speed.
            lagging = move.whole and self._measured_speed() < 0.7 * abs(v) and held < 3 * wanted
            if held >= wanted and not lagging:
                break
            yield v, omega
            held += math.dist((self._v, self._omega), (v, omega)) < 1e-9
        if held >= 5 and omega:
            self._watch_sideslip(np.array(self._poses[max(first - 1, len(self._poses) - held) :]))
        return held / wanted

    def _watch_sideslip(self, poses: Array) -> None:
        """Corner more gently from now on, if the base slid sideways through these poses."""
        x, y, turns = np.diff(np.unwrap(poses, axis=0), axis=0).T
        steps = (x + 1j * y) * np.exp(-1j * (poses[:-1, 2] + turns / 2))
        moved, turned = complex(steps.sum()), float(turns.sum())
        cornering = abs(self._v * self._omega)
        if cornering < 0.5 * self._lateral:
            self._easy_turns += (moved.imag * turned, turned**2)
            return
        # A pose that is ahead of the axle moves sideways in every turn, and that is no skid.
        lever = self._easy_turns[0] / (self._easy_turns[1] + 0.1)
        slid = min(abs(moved.imag), abs(moved.imag - lever * turned))
        if slid > _MOST_SIDESLIP * abs(moved.real) + 0.02:
            self._lateral = min(self._lateral, max(0.75 * cornering, _CORNERING[0]))

    def _measured_speed(self) -> float:
        return math.dist(self._poses[-1][:2], self._poses[-5:][0][:2]) / (4 * PERIOD)

    def _stop(self) -> Iterator[Twist]:
        """Brake, wait for rest, and learn from how far that took."""
        v, start, seen = self._v, self._poses[-1], self._measured_speed()
        steady = abs(v) >= 0.9 * abs(self._rolling)
        for _ in range(150):
            if self._rested >= _REST_PERIODS and self._measured_speed() < 0.07:
                break
            yield 0.0, 0.0
            seen = max(seen, self._measured_speed())
        self._rolling = 0.0
        brakes = self._brakes[1 if v > 0 else -1]
        # A base that had not reached its speed shows a shorter stop than it needs.
        speed = min(abs(v), seen / 0.8)
        if steady and speed > max(0.6 * brakes.fastest, 0.05):
            brakes.note(speed, max(math.dist(start[:2], self._poses[-1][:2]), self._ramp(speed)))

    def _ramp(self, speed: float) -> float:
        return speed * PERIOD + speed**2 / (2 * self._acceleration)

    def _stopping(self, v: float) -> float:
        """Return the signed metres to allow for a stop."""
        return math.copysign(self._brakes[1 if v > 0 else -1].distance(abs(v)) + 1e-9, v)

    def _turn_back(self, aim: float) -> Iterator[Twist]:
        """Head `aim` off the start: on the spot, or for a car by turns backwards and forwards."""
        direction, stuck = -1, 0
        # In a small room a car can fall into going round one way, and never show the other.
        rare, usual = sorted(self._backing, key=self._backing.__getitem__)
        in_a_rut = self._backing[usual] > _RUT * (self._backing[rare] + _REST_PERIODS)
        # A car that steers less than its file says could circle the start for ever.
        for _ in range(_TURNING_PERIODS):
            if abs(error := wrap_angle(self._bearing_home() + aim)) <= 0.35 or stuck >= 2:
                break
            if not self._radius:
                swing = math.sqrt(self._yaw_acceleration * abs(error))
                yield 0.0, math.copysign(min(self._yaw_rate, 0.2 + 1.5 * abs(error), swing), error)
                continue
            if self._room_ahead(1) > 1.3 * self._fence:
                break
            v = direction * min(0.35 * self.top_speed, self._pace(direction))
            wish = v, math.copysign(self._most_yaw_rate(v), rare if in_a_rut else error)
            if self._can_stop_after(*wish):
                stuck = 0
                yield wish
            else:
                direction, stuck = -direction, stuck + 1
                yield from self._stop()
        yield 0.0, 0.0

    def _bearing_home(self) -> float:
        x, y, yaw = self._poses[-1]
        return wrap_angle(math.atan2(-y, -x) - yaw)

    def _room_ahead(self, direction: int) -> float:
        x, y, yaw = self._poses[-1]
        along = direction * (x * math.cos(yaw) + y * math.sin(yaw))
        return math.sqrt(max(self._fence**2 - x**2 - y**2 + along**2, 0.0)) - along

    def _can_stop_after(self, v: float, omega: float) -> bool:
        x, y, yaw = self._poses[-1]
        v, omega = self._towards(v, omega)
        fence = max(self._fence, math.hypot(x, y)) + 1e-9
        bends = (
            0.0,
            _REACTION * self._omega,
            (_REACTION + abs(v) / self._acceleration / 3) * omega,
        )
        return all(
            math.hypot(x + distance * math.cos(yaw + bend), y + distance * math.sin(yaw + bend))
            <= fence
            for bend in bends
            for distance in (self._stopping(v), self._stopping(self._rolling))
        )

    def _most_yaw_rate(self, v: float) -> float:
        most = self._lateral / max(abs(v), 1e-9)
        return min(most, abs(v) / self._radius) if self._radius else most

    def _towards(self, v: float, omega: float) -> Twist:
        if self._radius:
            return self._steered(v, omega)
        v = approach(self._v, v, self._acceleration)
        most = self._most_yaw_rate(v)
        return v, approach(self._omega, min(max(omega, -most), most), self._yaw_acceleration)

    def _steered(self, v: float, omega: float) -> Twist:
        """Return a car's next twist. It keeps its steering while it brakes, and while it stands."""
        wanted = omega / v if v else self._curvature
        v = approach(self._v, v, self._acceleration)
        most = self._most_yaw_rate(v) / max(abs(v), 1e-9)
        rate = 1 / (self._radius * _LOCK_SECONDS)
        curvature = approach(self._curvature, min(max(wanted, -most), most), rate)
        if abs(v) > abs(self._v) and abs(curvature) * v**2 > self._lateral + 1e-9:
            v = self._v
        return v, approach(self._omega, curvature * v, self._yaw_acceleration)
