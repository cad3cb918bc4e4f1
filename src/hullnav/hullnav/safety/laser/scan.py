"""A laser scan, and what each of its readings means. All that uses a scan reads it here.

The *laser mask* is an optional polygon, in the body's frame, in which a laser sees parts of the
robot that the footprint leaves out, such as an antenna.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hullnav.arrays import Array, Mask, Points, Pose
from hullnav.errors import InputError
from hullnav.model.robot import Robot

_FLOAT32_ROUNDING = 1 - 1e-6
"""Readings often come in single precision, where `range_max` may be a hair below the stated one."""

_OWN_REACH_SPARE = 0.03
"""Metres beyond the robot's farthest point within which a return is tested for being its own."""


class Readings(NamedTuple):
    """What each of a scan's n beams says. A beam that is none of the first three says nothing.

    Attributes:
        is_return: It measured something.
        is_too_near: It met something nearer than `range_min`: it reads less, or −inf.
        is_empty: It had no return: it reads +inf, or `range_max` and more.
        is_own: What it met is in the footprint or the laser mask, and so may be the robot itself.
        lengths: The reading in m; `range_min` for −inf, and `range_max` for no return.
        bearings: The beam's direction in rad, anticlockwise from the body's x axis.
        ends: The point x + iy at that length along the beam, in the body's frame.
    """

    is_return: Mask
    is_too_near: Mask
    is_empty: Mask
    is_own: Mask
    lengths: Array
    bearings: Array
    ends: Points

    @property
    def is_obstacle(self) -> Mask:
        """Which beams met something, at any distance, that is not the robot."""
        return (self.is_return | self.is_too_near) & ~self.is_own


class Scan(NamedTuple):
    """One sweep of a laser, as in ROS's LaserScan.

    Attributes:
        t: When its first beam was taken, s.
        ranges: (n,) the readings, m.
        angle_min: The first beam's angle, rad, anticlockwise from the mount's x axis as seen from
            above.
        angle_increment: The radians from beam to beam; negative if the laser is upside down.
        range_min: The least range, m. Shorter readings mean that something is too near to measure.
        range_max: The greatest range, m. This and more mean no return.
        mount: The laser's pose in the body's frame.
        sweep_time: Seconds from the first beam to the last.
        laser: A name that tells it from the robot's other lasers.
    """

    t: float
    ranges: Array
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    mount: Pose
    sweep_time: float
    laser: str

    @classmethod
    def of(
        cls,
        t: float,
        ranges: ArrayLike,
        *,
        angle_min: float,
        angle_increment: float,
        range_min: float,
        range_max: float,
        mount: Sequence[float] = (0.0, 0.0, 0.0),
        sweep_time: float = 0.0,
        laser: str | None = None,
    ) -> "Scan":
        """Return a checked copy of what a user gives, or raise `InputError`.

        A laser with no name is named after its mount.
        """
        try:
            place = tuple(map(float, mount))
            # Adding 0.0 turns −0.0 into 0.0, so that one mount has one name.
            name = " ".join(f"{round(each, 2) + 0.0:g}" for each in place)
            scan = cls(
                t=float(t),
                ranges=np.array(ranges, dtype=float),
                angle_min=float(angle_min),
                angle_increment=float(angle_increment),
                range_min=float(range_min),
                range_max=float(range_max),
                mount=place,  # type: ignore[arg-type]
                sweep_time=float(sweep_time),
                laser=name if laser is None else laser,
            )
        except (TypeError, ValueError) as error:
            raise InputError(f"a scan and its ranges must be numbers: {error}") from error
        scan.check()
        return scan

    def check(self) -> None:
        """Raise `InputError` if this is no scan."""
        if self.ranges.ndim != 1 or len(self.ranges) < 2:
            shape = self.ranges.shape
            raise InputError(f"a scan's ranges must be one row of 2 or more numbers, not {shape}")
        if len(self.mount) != 3 or not all(map(math.isfinite, self.mount)):
            raise InputError(f"a scan's mount must be a finite (x, y, yaw), not {self.mount}")
        for name in ("t", "angle_min", "angle_increment", "range_min", "sweep_time"):
            if not math.isfinite(getattr(self, name)):
                raise InputError(f"a scan's {name} must be finite, not {getattr(self, name)}")
        if not 0 < abs(self.angle_increment) * (len(self.ranges) - 1) <= 1.1 * math.tau:
            raise InputError(
                f"a scan's {len(self.ranges)} beams cannot be {self.angle_increment:g} apart: "
                "angle_increment is in radians, is not 0, and spans at most a full turn"
            )
        if not 0 <= self.range_min < self.range_max:
            raise InputError(
                f"a scan needs 0 ≤ range_min < range_max, not {self.range_min}, {self.range_max}"
            )
        if not 0 <= self.sweep_time <= 1:
            raise InputError(f"a scan's sweep_time must be from 0 to 1 s, not {self.sweep_time}")

    def read(self, robot: Robot) -> Readings:
        """Return what each beam says, by ROS's REP 117. NaN and 0 say nothing."""
        ranges, mount = self.ranges, complex(*self.mount[:2])
        bearings = np.arange(len(ranges)) * self.angle_increment
        bearings += self.angle_min + self.mount[2]
        is_too_near = (ranges != 0) & (ranges < self.range_min)
        is_empty = ranges >= self.range_max * _FLOAT32_ROUNDING
        is_return = (ranges > 0) & ~is_too_near & ~is_empty
        lengths = np.where(is_empty, self.range_max, np.where(ranges > 0, ranges, self.range_min))
        with np.errstate(invalid="ignore"):  # `range_max` may be infinite.
            ends = mount + lengths * np.exp(1j * bearings)

        is_own = np.zeros(len(ranges), dtype=bool)
        reach = max(math.hypot(*point) for point in (*robot.footprint, *robot.laser_mask))
        close = (is_return | is_too_near) & (np.abs(ends) < reach + _OWN_REACH_SPARE)
        if close.any():
            is_own[close] = robot.is_own(np.column_stack([ends[close].real, ends[close].imag]))
        return Readings(is_return, is_too_near, is_empty, is_own, lengths, bearings, ends)
