"""The moves of an excitation: all that learning wants to see, to both sides, inside a fence."""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Pose, wrap_angle
from hullnav.driver import PERIOD, Twist, approach
from hullnav.robot import Robot

_REACTION = 0.5
"""Seconds for which an unknown base may go on after it is told to brake."""

_OVERRUN = (0.8, 1.2)
"""The least factor on the stopping distance, and the one before a stop has been seen."""

_CAUTION = 1.3
"""On the stops that have been seen, since the next may be from a higher speed."""

_FENCE_SHARE = 0.88
_FIRST_PACE, _PACE_STEP = 0.45, 0.2
_DASH_SECONDS = 0.5
_CRAWL = 0.25
"""m/s. Narrow places are driven slowly and straight, so the log must show that too."""


class _Move(NamedTuple):
    """Speed and yaw rate as shares of the top ones, and seconds to hold them once reached.

    A whole move begins and ends at rest.
    """

    speed: float
    yaw_rate: float
    seconds: float
    whole: bool = False


_DASHES = (_Move(1.0, 0.0, _DASH_SECONDS, True), _Move(1.0, 0.2, _DASH_SECONDS, True))
_BACK = _Move(-0.35, 0.0, 0.6, True)
_ESSENTIAL = (
    _DASHES[0],
    _Move(1.0, 0.45, 1.0, True),
    _Move(0.0, 1.0, 0.6, True),
    _Move(-0.35, 0.7, 0.9, True),
    _Move(0.35, 1.0, 1.0),
    _Move(0.3, 0.2, 1.2),
)
_FURTHER = (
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
    return (ramp + speed * (_DASH_SECONDS + _REACTION) + ramp) / (1.55 * _FENCE_SHARE)


class Routine:
    """Chooses each period's twist. Poses are relative to where the robot started.

    Attributes:
        top_speed: The most that the room allows, m/s.
    """

    def __init__(self, robot: Robot, room: float, seed: int) -> None:
        self._radius, self._fence = robot.min_turning_radius, _FENCE_SHARE * room - 0.03
        self._acceleration = _acceleration(robot)
        self._yaw_acceleration = 0.9 * robot.max_yaw_acceleration
        self._lateral = 0.7 * robot.max_acceleration
        self.top_speed = 0.95 * robot.max_speed
        while _room_for(self.top_speed, self._acceleration) > room:
            self.top_speed *= 0.98
        self._yaw_rate = min(0.7 * robot.max_yaw_rate, 2.0)
        if self._radius:
            self._yaw_rate = min(self._yaw_rate, math.sqrt(self._lateral / self._radius))
        self._random = np.random.default_rng(seed)
        self._pace, self._overrun = _FIRST_PACE, _OVERRUN[1]
        self._worst_stop = 0.0
        self._pose: Pose = (0.0, 0.0, 0.0)
        self._v = self._omega = 0.0
        self._wishes = self._script()

    def next_twist(self, pose: Pose, ending: bool) -> Twist:
        """Return the next command, within the robot's limits; towards rest if `ending`."""
        self._pose = pose
        self._v, self._omega = self._towards(*(self._braked() if ending else next(self._wishes)))
        return self._v, self._omega

    def _script(self) -> Iterator[Twist]:
        yield from [(0.0, 0.0)] * 10
        yield from self._perform(_DASHES[0], 1)
        crawl = _Move(min(_CRAWL / self.top_speed, 0.5), 0.0, 4.0)
        while True:
            for moves in (_ESSENTIAL, _FURTHER):
                queue = [(move, side) for move in (*moves, crawl) for side in (1, -1)]
                queue += [(_BACK, 1)]
                for index in self._random.permutation(len(queue)).tolist():
                    move, side = queue[index]
                    if (yield from self._perform(move, side)):
                        continue
                    yield from self._turn_back()
                    if move.speed < 0:
                        # From the fence, facing inwards, is the longest run there is.
                        yield from self._perform(_DASHES[1], side)
                    yield from self._perform(move, side)

    def _perform(self, move: _Move, side: int) -> Generator[Twist, None, bool]:
        """Make a move, and return whether the fence let it go on for long enough."""
        v, omega = move.speed * self.top_speed, side * move.yaw_rate * self._yaw_rate
        if self._radius and not v:
            v = abs(omega) * self._radius
        v = min(v, self._pace * self.top_speed)
        omega = math.copysign(min(abs(omega), self._most_yaw_rate(v)), omega)
        if move.whole:
            yield from self._stop()
        held = 0.0
        while held < move.seconds and self._can_stop_after(v, omega):
            yield v, omega
            held += PERIOD * (math.dist((self._v, self._omega), (v, omega)) < 1e-9)
        if move.whole or held < move.seconds:
            yield from self._stop()
        return held >= 0.7 * move.seconds or held >= 2.0

    def _stop(self) -> Iterator[Twist]:
        """Brake, wait for rest, and learn from how far that took."""
        speed, places = abs(self._v), [self._pose[:2]]
        watched = speed > 0.8 * self._pace * self.top_speed
        while self._v or self._omega:
            yield self._braked()
            places.append(self._pose[:2])
        for waited in range(50 if speed else 0):
            if waited >= 2 * watched and math.dist(places[-1], places[-3:][0]) < 0.04:
                break
            yield 0.0, 0.0
            places.append(self._pose[:2])
        if watched:
            share = math.dist(places[0], places[-1]) / self._nominal_stop(speed)
            self._worst_stop = max(self._worst_stop, share)
            self._overrun = max(_OVERRUN[0], _CAUTION * self._worst_stop)
            self._pace = min(self._pace + _PACE_STEP * (1 + (share < 0.8)), 1.0)

    def _turn_back(self) -> Iterator[Twist]:
        """Face the start: on the spot, or for a car by turns backwards and forwards."""
        direction, stuck = -1, 0
        while abs(error := self._bearing_home()) > 0.35 and stuck < 2:
            if not self._radius:
                swing = math.sqrt(self._yaw_acceleration * abs(error))
                yield 0.0, math.copysign(min(self._yaw_rate, 0.2 + 1.5 * abs(error), swing), error)
                continue
            if self._room_ahead(1) > 1.3 * self._fence:
                break
            v = direction * min(0.35 * self.top_speed, self._yaw_rate * self._radius)
            wish = v, math.copysign(self._most_yaw_rate(v), error)
            if self._can_stop_after(*wish):
                stuck = 0
                yield wish
            else:
                direction, stuck = -direction, stuck + 1
                yield from self._stop()
        yield self._braked()

    def _bearing_home(self) -> float:
        x, y, yaw = self._pose
        return wrap_angle(math.atan2(-y, -x) - yaw)

    def _room_ahead(self, direction: int) -> float:
        x, y, yaw = self._pose
        along = direction * (x * math.cos(yaw) + y * math.sin(yaw))
        return math.sqrt(max(self._fence**2 - x**2 - y**2 + along**2, 0.0)) - along

    def _can_stop_after(self, v: float, omega: float) -> bool:
        x, y, yaw = self._pose
        v, omega = self._towards(v, omega)
        distance = math.copysign(self._overrun * self._nominal_stop(abs(v)), v)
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
        )

    def _nominal_stop(self, speed: float) -> float:
        return speed * _REACTION + speed**2 / (2 * self._acceleration)

    def _most_yaw_rate(self, v: float) -> float:
        most = self._lateral / max(abs(v), 1e-9)
        return min(most, abs(v) / self._radius) if self._radius else most

    def _braked(self) -> Twist:
        """Return the wish that stops the robot. A car keeps its steering meanwhile."""
        if not (self._radius and self._v):
            return 0.0, 0.0
        return 0.0, self._omega * approach(self._v, 0.0, self._acceleration) / self._v

    def _towards(self, v: float, omega: float) -> Twist:
        v = approach(self._v, v, self._acceleration)
        most = self._most_yaw_rate(v)
        return v, approach(self._omega, min(max(omega, -most), most), self._yaw_acceleration)
