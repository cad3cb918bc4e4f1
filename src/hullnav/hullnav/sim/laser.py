"""A simulated planar laser scanner, with the faults of real ones. Points are x + iy, in metres."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hullnav.arrays import Array, Points, Pose
from hullnav.errors import InputError
from hullnav.safety.laser.scan import Scan
from hullnav.sim.checks import require, require_pose, require_whole

_NO_RETURNS = ("inf", "max", "zero")
_FAILURE_ANGLE, _SPECK_RANGES = math.radians(4), (0.15, 0.8)
"""rad of beams that fail together, and the least and greatest range of a speck in m."""

_ROUNDING = 1e-6
"""Seconds by which rounding may make a scan that is due seem early."""


@dataclass(frozen=True)
class Laser:
    """The specification of a simulated laser. By default it follows ROS's conventions.

    Attributes:
        beams: The number of beams in one scan.
        field_of_view: Radians from the first beam to the last, centred on the laser's x axis. In
            a full turn the last beam is one step short of the first.
        range_min: The shortest distance that it measures, m.
        range_max: The longest distance that it measures, m.
        rate: Scans a second. The first begins at time zero.
        noise: Standard deviation of a range, m. Errors are cut off at three times this.
        mount: The laser's pose in the body's frame.
        upside_down: Whether it sweeps clockwise, seen from above.
        sweep_time: Seconds from the first beam to the last. Each is cast at its own time.
        delay: Seconds from the last beam to the scan's delivery.
        stamp_error: Seconds by which stamps are too late.
        dropout: The share of beams that fail; half of them read NaN, and half 0.
        no_return: What a beam that meets nothing reads: "inf", "max" or "zero".
        name: Tells its scans from another laser's.
        failures: The share of beams that fail in runs of 4°, and read as if they had no return.
        specks: The mean number of lone false returns in a scan, within 0.8 m, as from sunlight.
        reversed_order: Whether the last beam that a scan lists is the earliest.
        marks_too_near: Whether a reading below `range_min` is −inf, or as if it had no return.
    """

    beams: int = 720
    field_of_view: float = math.tau
    range_min: float = 0.05
    range_max: float = 12.0
    rate: float = 10.0
    noise: float = 0.003
    mount: Pose = (0.0, 0.0, 0.0)
    upside_down: bool = False
    sweep_time: float = 0.0
    delay: float = 0.0
    stamp_error: float = 0.0
    dropout: float = 0.0
    no_return: str = "inf"
    name: str = "laser"
    failures: float = 0.0
    specks: float = 0.0
    reversed_order: bool = False
    marks_too_near: bool = True

    def __post_init__(self) -> None:
        require_whole("laser beams", self.beams, 2, 20_000)
        require("laser field_of_view, in radians,", self.field_of_view, 0.01, math.tau + 1e-3)
        require("laser range_max", self.range_max, 0.1, 100)
        require("laser range_min", self.range_min, 0, self.range_max - 0.01)
        require("laser rate", self.rate, 5, 50)
        require("laser noise", self.noise, 0, 1)
        require_pose("laser mount", self.mount)
        require("laser sweep_time, within one scan's period,", self.sweep_time, 0, 1 / self.rate)
        require("laser delay", self.delay, 0, 10)
        require("laser stamp_error", self.stamp_error, -10, 10)
        require("laser dropout", self.dropout, 0, 1)
        require("laser failures", self.failures, 0, 1)
        require("laser specks", self.specks, 0, self.beams)
        if self.no_return not in _NO_RETURNS:
            raise InputError(
                f"the simulator's laser no_return must be inf, max or zero, not {self.no_return!r}"
            )

    @property
    def angles(self) -> tuple[float, float]:
        """The first beam's angle and the step to the next, anticlockwise seen from above."""
        full_turn = self.field_of_view > math.tau - 1e-3
        span = (math.tau if full_turn else self.field_of_view) * (-1 if self.upside_down else 1)
        return -span / 2, span / (self.beams if full_turn else self.beams - 1)


RPLIDAR = Laser(
    range_min=0.2,
    noise=0.005,
    sweep_time=0.1,
    failures=0.04,
    reversed_order=True,
    marks_too_near=False,
)
"""An RPLIDAR A2, as on the ROSbot 2R, with the habits of its ROS driver."""

LDS01 = Laser(
    beams=360,
    range_min=0.12,
    range_max=3.5,
    rate=5.0,
    noise=0.005,
    sweep_time=0.2,
    no_return="zero",
    marks_too_near=False,
)
"""A TurtleBot3's laser, whose driver sends 0 for no return."""


class Scanner:
    """Runs one laser. A scan is cast only when asked for, and is the same whenever that is.

    Args:
        laser: Its specification.
        seed: Seeds noise and dropout.
        poses_at: Gives the body's true places and yaws at some times.
        cast: Gives the true ranges of rays, from their times, origins and directions.
    """

    def __init__(
        self,
        laser: Laser,
        seed: Sequence[int],
        poses_at: Callable[[Array], tuple[Points, Array]],
        cast: Callable[[Array, Points, Points], Array],
    ) -> None:
        self._laser, self._seed, self._poses_at, self._cast = laser, seed, poses_at, cast
        first, step = laser.angles
        self._directions = np.exp(1j * (laser.mount[2] + first + step * np.arange(laser.beams)))
        self._lags = np.linspace(0, laser.sweep_time, laser.beams)
        self._order = slice(None, None, -1 if laser.reversed_order else 1)
        self._next = 0

    @property
    def next_start(self) -> float:
        """When the first scan not yet handed over begins."""
        return self._next / self._laser.rate

    def delivered(self, now: float, newest_only: bool) -> list[Scan]:
        """Return the scans delivered by `now` and not yet returned or passed over."""
        laser = self._laser
        last = math.floor((now - laser.sweep_time - laser.delay + _ROUNDING) * laser.rate)
        numbers = range(self._next, last + 1)
        self._next += len(numbers)
        return [self._scan(number) for number in (numbers[-1:] if newest_only else numbers)]

    def _scan(self, number: int) -> Scan:
        laser = self._laser
        start = number / laser.rate
        times = start + self._lags
        places, yaws = self._poses_at(times if laser.sweep_time else times[:1])
        turns = np.exp(1j * yaws)
        origins = np.broadcast_to(places + turns * complex(*laser.mount[:2]), times.shape)
        ranges = self._cast(times, origins, turns * self._directions[self._order])[self._order]

        random = np.random.default_rng([*self._seed, number])
        ranges += laser.noise * random.standard_normal(laser.beams).clip(-3, 3)
        too_near = ranges < laser.range_min
        nothing = {"inf": math.inf, "max": laser.range_max, "zero": 0.0}[laser.no_return]
        ranges[ranges > laser.range_max] = nothing
        ranges[too_near] = -math.inf if laser.marks_too_near else nothing
        if laser.failures:
            run = max(round(_FAILURE_ANGLE / abs(laser.angles[1])), 1)
            begins = random.random(laser.beams) < laser.failures / run
            ranges[np.convolve(begins, np.ones(run))[: laser.beams] > 0] = nothing
        if laser.specks:
            beams = random.integers(laser.beams, size=random.poisson(laser.specks))
            ranges[beams] = np.minimum(ranges[beams], random.uniform(*_SPECK_RANGES, len(beams)))
        if laser.dropout:
            luck = random.random(laser.beams)
            ranges[luck < laser.dropout] = math.nan
            ranges[luck < laser.dropout / 2] = 0.0
        stamp, limits = round(start + laser.stamp_error, 8), (laser.range_min, laser.range_max)
        return Scan(
            stamp, ranges, *laser.angles, *limits, laser.mount, laser.sweep_time, laser.name
        )
