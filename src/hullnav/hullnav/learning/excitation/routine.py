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
from hullnav.learning.excitation.brakes import WEAKEST_BRAKES, StoppingDistance
from hullnav.learning.excitation.manoeuvres import Manoeuvre
from hullnav.model.robot import Robot

SPEED_GROWTH = 1.6
"""The speed limit is this many times the highest speed that a stop has been seen from."""

_WAITING_PERIODS = 10
"""Periods at rest before the first manoeuvre. The seed adds a few, so that short logs differ."""

REST_PERIODS = 6
"""Periods at rest after a stop. Learning needs half a second held at each end of a ramp."""

_MIN_LATERAL = 0.3
"""A skid never lowers the limit on |v ω| below this, m/s²."""

_MAX_LATERAL = 0.9
"""The highest limit on |v ω|, m/s². Skids in a log widen every bound."""


_MOST_SIDESLIP = 0.12
"""Sideways motion over this share of the forward motion counts as a skid."""

_LOCK_SECONDS = 0.4
"""Seconds from straight ahead to full lock: brisk, but well within what a usual servo follows."""

TOP_SPEED_SHARE = 0.95
"""The share of the robot's top speed that is commanded, and of a slow robot's yaw rate."""

_ACCELERATION_SHARE = 0.9
"""The share of the robot's acceleration limits that is commanded."""

_TURNING_SHARE = 0.7
"""The share of the robot's yaw rate, and of its acceleration as |v ω|, that turns may use."""

_SLOW_SPEED = 0.2
"""Below this top speed, m/s, thresholds shrink and reversing lasts longer, in proportion."""

_SLOW_YAW_RATE = 0.4
"""A slower turn, rad/s, cannot skid, so it may use nearly the whole limit. Spins last longer."""

_MAX_YAW_RATE = 2.0
"""The highest yaw rate that is commanded, rad/s."""

ENOUGH_HELD = 0.8
"""A manoeuvre counts as made if its twist was held for this share of its time."""

_LAGGING_SHARE = 0.7
"""A base is still catching up while it is measured below this share of the commanded speed."""

_SIDESLIP_NOISE = 0.02
"""Metres of sideways motion in a bend that are put down to noise."""

_AFTER_SKID_SHARE = 0.75
"""After a skid, the limit on |v ω| falls to this share of the value that skidded."""

_MAX_STOP_PERIODS = 150
"""The most periods to wait for the base to come to rest."""

_RESTING_SPEED = 0.07
"""The measured speed, m/s, below which the base counts as at rest."""

_LEAST_STOP_SPEED = 0.05
"""A stop from a lower speed, m/s, is mostly noise, and is not recorded."""

STEADY_SHARE = 0.9
"""A stop is measured only if the command before it was this share of the recent highest."""

REACHED_SHARE = 0.8
"""A commanded speed counts as reached if this share of it was measured."""

INFORMATIVE_SHARE = 0.6
"""A stop is recorded only from above this share of the fastest one so far."""


def acceleration_of(robot: Robot) -> float:
    """Return the acceleration to command, m/s².

    A car's yaw rate changes with its speed, so its yaw acceleration limits this too.
    """
    turning = robot.min_turning_radius * robot.max_yaw_acceleration or math.inf
    return _ACCELERATION_SHARE * min(robot.max_acceleration, turning)


class Routine(ABC):
    """Chooses each period's twist. Poses are relative to where the robot started.

    Attributes:
        top_speed: The most that it will ask for, m/s.
    """

    def __init__(self, robot: Robot, seed: int) -> None:
        self._turning_radius = robot.min_turning_radius
        self._acceleration = acceleration_of(robot)
        self._yaw_acceleration = _ACCELERATION_SHARE * robot.max_yaw_acceleration
        self._lateral = min(_TURNING_SHARE * robot.max_acceleration, _MAX_LATERAL)
        self.top_speed = TOP_SPEED_SHARE * robot.max_speed
        self._speed_scale = min(self.top_speed / _SLOW_SPEED, 1.0)
        """The factor on the thresholds of speed, which a slow robot would never pass otherwise."""
        slow_turn = min(TOP_SPEED_SHARE * robot.max_yaw_rate, _SLOW_YAW_RATE)
        self._yaw_rate = min(max(_TURNING_SHARE * robot.max_yaw_rate, slow_turn), _MAX_YAW_RATE)
        if self._turning_radius:
            self._yaw_rate = min(self._yaw_rate, math.sqrt(self._lateral / self._turning_radius))
        self._random = np.random.default_rng(seed)
        self._brakes = {1: StoppingDistance(), -1: StoppingDistance()}
        """The stopping distances measured so far, for each direction."""
        self._poses: list[Pose] = []
        self._v = self._omega = self._curvature = 0.0
        # The speed that the base may still have, if it brakes more softly than it is asked to.
        self._coasting_speed = 0.0
        self._periods_at_rest = 0
        self._lever_sums = np.zeros(2)
        """Σ (sideways motion × turn) and Σ turn² in gentle bends, to fit the pose's lever arm."""
        self._targets = self._targets_in_order(_WAITING_PERIODS + seed % 7)

    def next_twist(self, pose: Pose, ending: bool) -> Twist:
        """Return the next command, within the robot's limits; towards rest if `ending`."""
        self._poses.append(pose)
        v, omega = (0.0, 0.0) if ending else next(self._targets)
        self._v, self._omega = self._rate_limited(v, omega)
        self._periods_at_rest = 0 if self._v or self._omega else self._periods_at_rest + 1
        if self._v:
            self._curvature = self._omega / self._v
        if self._coasting_speed:
            distance = abs(self._stopping_distance(self._coasting_speed))
            braking = self._coasting_speed**2 / (2 * distance)
            self._coasting_speed = approach(self._coasting_speed, 0.0, max(braking, WEAKEST_BRAKES))
        self._coasting_speed = max(self._coasting_speed, self._v, key=abs)
        return self._v, self._omega

    def take_over(self, other: "Routine") -> None:
        """Go on from another routine's last command."""
        self._v, self._omega, self._curvature = other._v, other._omega, other._curvature

    @abstractmethod
    def _targets_in_order(self, waiting: int) -> Iterator[Twist]:
        """Yield the target twist of each period, after `waiting` periods at rest."""

    @abstractmethod
    def _speed_limit(self, direction: int) -> float:
        """Return the highest speed to use now, m/s, forwards (1) or backwards (−1)."""

    @abstractmethod
    def _can_stop_after(self, v: float, omega: float) -> bool:
        """Tell whether there is room to stop after one more period towards this twist."""

    def _twist_of(self, manoeuvre: Manoeuvre, side: int) -> Twist:
        """Return a manoeuvre's twist within the present limits.

        A car cannot turn on the spot, so it makes such a turn at full lock instead.
        """
        v, omega = manoeuvre.speed * self.top_speed, side * manoeuvre.yaw_rate * self._yaw_rate
        if self._turning_radius and not v:
            v = abs(omega) * self._turning_radius
        v = math.copysign(min(abs(v), self._speed_limit(1 if v >= 0 else -1)), v)
        return v, math.copysign(min(abs(omega), self._max_yaw_rate(v)), omega)

    def _seconds_of(self, manoeuvre: Manoeuvre) -> float:
        """Return how long to hold a manoeuvre.

        Learning allows reversing and spins only once it has seen some distance or angle of them,
        which takes a slow robot longer.
        """
        if manoeuvre.speed < 0:
            return manoeuvre.seconds / self._speed_scale
        if manoeuvre.speed == 0:
            return manoeuvre.seconds * max(_SLOW_YAW_RATE / self._yaw_rate, 1.0)
        return manoeuvre.seconds

    def _hold(self, v: float, omega: float, manoeuvre: Manoeuvre) -> Generator[Twist, None, float]:
        """Reach a twist and hold it. Return the share of the manoeuvre's time that it was held."""
        first, held, wanted = len(self._poses), 0, round(self._seconds_of(manoeuvre) / PERIOD)
        while self._can_stop_after(v, omega):
            # A sluggish base gets longer, or no stop would be seen from its speed.
            lagging = (
                manoeuvre.rest_to_rest
                and self._measured_speed() < _LAGGING_SHARE * abs(v)
                and held < 3 * wanted
            )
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
        # A gentle bend does not skid, so it shows how the pose moves sideways in any turn.
        if cornering < 0.5 * self._lateral:
            self._lever_sums += (moved.imag * turned, turned**2)
            return
        # A pose that is ahead of the axle moves sideways in every turn, and that is no skid.
        lever = self._lever_sums[0] / (self._lever_sums[1] + 0.1)
        slid = min(abs(moved.imag), abs(moved.imag - lever * turned))
        if slid > _MOST_SIDESLIP * abs(moved.real) + _SIDESLIP_NOISE:
            self._lateral = min(self._lateral, max(_AFTER_SKID_SHARE * cornering, _MIN_LATERAL))

    def _measured_speed(self) -> float:
        """Return the mean speed over the last four periods, m/s."""
        return math.dist(self._poses[-1][:2], self._poses[-5:][0][:2]) / (4 * PERIOD)

    def _stop(self) -> Iterator[Twist]:
        """Brake, wait for rest, and learn from how far that took."""
        v, start, seen = self._v, self._poses[-1], self._measured_speed()
        steady = abs(v) >= STEADY_SHARE * abs(self._coasting_speed)
        resting_speed = self._speed_scale * _RESTING_SPEED
        for _ in range(_MAX_STOP_PERIODS):
            if self._periods_at_rest >= REST_PERIODS and self._measured_speed() < resting_speed:
                break
            yield 0.0, 0.0
            seen = max(seen, self._measured_speed())
        self._coasting_speed = 0.0
        brakes = self._brakes[1 if v > 0 else -1]
        # A base that had not reached its speed shows a shorter stop than it needs.
        speed = min(abs(v), seen / REACHED_SHARE)
        least = max(INFORMATIVE_SHARE * brakes.fastest, self._speed_scale * _LEAST_STOP_SPEED)
        if steady and speed > least:
            distance = math.dist(start[:2], self._poses[-1][:2])
            brakes.record(speed, max(distance, self._ramp_distance(speed)))

    def _ramp_distance(self, speed: float) -> float:
        """Return the least distance that a stop can take, m: a period, then the commanded ramp."""
        return speed * PERIOD + speed**2 / (2 * self._acceleration)

    def _stopping_distance(self, v: float) -> float:
        """Return the signed metres to allow for a stop."""
        return math.copysign(self._brakes[1 if v > 0 else -1].distance(abs(v)) + 1e-9, v)

    def _max_yaw_rate(self, v: float) -> float:
        """Return the highest |ω| that cornering and any turning radius allow at this speed."""
        most = self._lateral / max(abs(v), 1e-9)
        return min(most, abs(v) / self._turning_radius) if self._turning_radius else most

    def _rate_limited(self, v: float, omega: float) -> Twist:
        """Return the next command: the last one, moved towards this twist for one period."""
        if self._turning_radius:
            return self._car_rate_limited(v, omega)
        v = approach(self._v, v, self._acceleration)
        most = self._max_yaw_rate(v)
        return v, approach(self._omega, min(max(omega, -most), most), self._yaw_acceleration)

    def _car_rate_limited(self, v: float, omega: float) -> Twist:
        """Return a car's next twist. It keeps its steering while it brakes, and while it stands."""
        wanted = omega / v if v else self._curvature
        v = approach(self._v, v, self._acceleration)
        most = self._max_yaw_rate(v) / max(abs(v), 1e-9)
        rate = 1 / (self._turning_radius * _LOCK_SECONDS)
        curvature = approach(self._curvature, min(max(wanted, -most), most), rate)
        # The car does not speed up until its steering has unwound enough for the cornering limit.
        if abs(v) > abs(self._v) and abs(curvature) * v**2 > self._lateral + 1e-9:
            v = self._v
        return v, approach(self._omega, curvature * v, self._yaw_acceleration)
