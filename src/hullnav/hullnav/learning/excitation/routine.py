"""The base class of the routines that choose the twists of the first drive, which records a log.

A subclass writes its drive as a generator, which yields one target twist (v in m/s, ω in rad/s) for
each control period. This class turns targets into commands within the robot's limits. It also
measures every stop, so that the speed rises only as the base shows that it can brake.

A `side` is 1 for left and −1 for right. A `direction` is 1 for forwards and −1 for backwards.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator

import numpy as np

from hullnav.arrays import Array, Pose
from hullnav.driver import PERIOD, Twist, approach
from hullnav.learning.excitation.brakes import WEAKEST_BRAKES, Brakes
from hullnav.learning.excitation.moves import Move
from hullnav.model.robot import Robot

PACE_GROWTH = 1.6
"""The speed limit is this many times the highest speed that a stop has been seen from."""

_WAITING_PERIODS = 10
"""Periods at rest before the first manoeuvre. The seed adds a few, so that short logs differ."""

REST_PERIODS = 6
"""Periods at rest after a stop. Learning needs half a second held at each end of a ramp."""

_CORNERING = (0.3, 0.9)
"""The least and the most |v ω|, m/s². Skids in a log widen every bound."""

_MOST_SIDESLIP = 0.12
"""Sideways motion over this share of the forward motion counts as a skid."""

_LOCK_SECONDS = 0.4
"""Seconds from straight ahead to full lock: brisk, but well within what a usual servo follows."""


def acceleration_of(robot: Robot) -> float:
    """Return the acceleration to command, m/s².

    A car's yaw rate changes with its speed, so its yaw acceleration limits this too.
    """
    turning = robot.min_turning_radius * robot.max_yaw_acceleration or math.inf
    return 0.9 * min(robot.max_acceleration, turning)


class Routine(ABC):
    """Chooses each period's twist. Poses are relative to where the robot started.

    Attributes:
        top_speed: The most that it will ask for, m/s.
    """

    def __init__(self, robot: Robot, seed: int) -> None:
        self._radius = robot.min_turning_radius
        self._acceleration = acceleration_of(robot)
        self._yaw_acceleration = 0.9 * robot.max_yaw_acceleration
        self._lateral = min(0.7 * robot.max_acceleration, _CORNERING[1])
        self.top_speed = 0.95 * robot.max_speed
        self._yaw_rate = min(0.7 * robot.max_yaw_rate, 2.0)
        if self._radius:
            self._yaw_rate = min(self._yaw_rate, math.sqrt(self._lateral / self._radius))
        self._random = np.random.default_rng(seed)
        self._brakes = {1: Brakes(), -1: Brakes()}
        self._poses: list[Pose] = []
        self._v = self._omega = self._curvature = 0.0
        # The speed that the base may still have, if it brakes more softly than it is asked to.
        self._rolling = 0.0
        self._rested = 0
        self._easy_turns = np.zeros(2)
        """Σ (sideways motion × turn) and Σ turn² in gentle bends, to fit the pose's lever arm."""
        self._wishes = self._script(_WAITING_PERIODS + seed % 7)

    def next_twist(self, pose: Pose, ending: bool) -> Twist:
        """Return the next command, within the robot's limits; towards rest if `ending`."""
        self._poses.append(pose)
        self._v, self._omega = self._towards(*((0.0, 0.0) if ending else next(self._wishes)))
        self._rested = 0 if self._v or self._omega else self._rested + 1
        if self._v:
            self._curvature = self._omega / self._v
        if self._rolling:
            braking = self._rolling**2 / (2 * abs(self._stopping(self._rolling)))
            self._rolling = approach(self._rolling, 0.0, max(braking, WEAKEST_BRAKES))
        self._rolling = max(self._rolling, self._v, key=abs)
        return self._v, self._omega

    def take_over(self, other: "Routine") -> None:
        """Go on from another routine's last command."""
        self._v, self._omega, self._curvature = other._v, other._omega, other._curvature

    @abstractmethod
    def _script(self, waiting: int) -> Iterator[Twist]:
        """Yield the target twist of each period, after `waiting` periods at rest."""

    @abstractmethod
    def _pace(self, direction: int) -> float:
        """Return the highest speed to use now, m/s, forwards (1) or backwards (−1)."""

    @abstractmethod
    def _can_stop_after(self, v: float, omega: float) -> bool:
        """Tell whether there is room to stop after one more period towards this twist."""

    def _twist_of(self, move: Move, side: int) -> Twist:
        """Return a manoeuvre's twist within the present limits.

        A car drives a spin at full lock.
        """
        v, omega = move.speed * self.top_speed, side * move.yaw_rate * self._yaw_rate
        if self._radius and not v:
            v = abs(omega) * self._radius
        v = math.copysign(min(abs(v), self._pace(1 if v >= 0 else -1)), v)
        return v, math.copysign(min(abs(omega), self._most_yaw_rate(v)), omega)

    def _hold(self, v: float, omega: float, move: Move) -> Generator[Twist, None, float]:
        """Reach a twist and hold it. Return the share of the manoeuvre's time that it was held."""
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
        """Return the mean speed over the last four periods, m/s."""
        return math.dist(self._poses[-1][:2], self._poses[-5:][0][:2]) / (4 * PERIOD)

    def _stop(self) -> Iterator[Twist]:
        """Brake, wait for rest, and learn from how far that took."""
        v, start, seen = self._v, self._poses[-1], self._measured_speed()
        steady = abs(v) >= 0.9 * abs(self._rolling)
        for _ in range(150):
            if self._rested >= REST_PERIODS and self._measured_speed() < 0.07:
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
        """Return the least distance that a stop can take, m: a period, then the commanded ramp."""
        return speed * PERIOD + speed**2 / (2 * self._acceleration)

    def _stopping(self, v: float) -> float:
        """Return the signed metres to allow for a stop."""
        return math.copysign(self._brakes[1 if v > 0 else -1].distance(abs(v)) + 1e-9, v)

    def _most_yaw_rate(self, v: float) -> float:
        """Return the highest |ω| that cornering and any turning radius allow at this speed."""
        most = self._lateral / max(abs(v), 1e-9)
        return min(most, abs(v) / self._radius) if self._radius else most

    def _towards(self, v: float, omega: float) -> Twist:
        """Return the next command: the last one, moved towards this twist for one period."""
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
