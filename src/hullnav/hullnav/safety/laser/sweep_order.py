"""Finding out whether a laser takes its beams in the order that its scans list them.

An RPLIDAR's driver lists them in the reverse order. While the robot turns, placing each beam by
the odometry at the wrong time then bends the walls. So a scan that was taken in a turn is placed
both ways, and compared with an earlier one. Places are x + iy in the odometry's frame.

A *sweep* is the time in which one scan's beams are taken.
"""

import math
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Points, wrap_angle
from hullnav.safety import figures
from hullnav.safety.laser.scan import Readings, Scan
from hullnav.safety.odometry import OdometryHistory

_LEAST_TURN = 0.04
"""Radians that the robot must turn during a sweep for the order to show."""

_REFERENCE_AGE, _REFERENCE_DISTANCE = 4.0, 1.0
"""The seconds, or the metres of the laser's motion, after which the earlier scan is replaced."""

_ROTATIONS = np.linspace(-0.15, 0.15, 31)[:, None]
"""Radians by which a whole scan is turned to fit best, as stamps and odometry may be off too."""

_MOST_RETURNS, _LEAST_RETURNS = 180, 40
"""How many of a scan's returns are compared."""

_FIT, _CLEAR_LEAD = 0.03, 0.08
"""Metres within which a return fits, and the share of returns by which one order must lead."""


class _Placed(NamedTuple):
    """A scan's time, the laser's place, and (2, n) its returns: as listed, and in reverse order."""

    t: float
    origin: complex
    returns: Points


class SweepOrder:
    """One laser's order. It is taken to be as listed until the scans show otherwise."""

    def __init__(self) -> None:
        self._reference: _Placed | None = None
        self._votes = 0
        """The scans that fitted better as listed, less those that fitted better reversed."""

    @property
    def is_reversed(self) -> bool:
        """Whether the last beam of a scan has been found to be the earliest."""
        return self._votes <= -figures.SWEEP_VOTES

    def watch(self, scan: Scan, readings: Readings, odometry: OdometryHistory) -> None:
        """Take a scan, whose sweep the odometry's poses must cover."""
        if abs(self._votes) >= figures.SWEEP_VOTES or not scan.sweep_time:
            return
        beams = np.flatnonzero(readings.is_return & ~readings.is_own)
        if len(beams) < _LEAST_RETURNS:
            return
        first, last = odometry.pose_at(scan.t), odometry.pose_at(scan.t + scan.sweep_time)
        start, turn = complex(*first[:2]), wrap_angle(last[2] - first[2])
        shares = np.array([beams, len(scan.ranges) - 1 - beams]) / (len(scan.ranges) - 1)
        places = start + shares * (complex(*last[:2]) - start)
        returns = places + readings.ends[beams] * np.exp(1j * (first[2] + shares * turn))
        origin = start + complex(*scan.mount[:2]) * np.exp(1j * first[2])
        now, before = _Placed(scan.t, complex(origin), returns), self._reference
        if (
            before is None
            or abs(turn) < _LEAST_TURN
            or not 0 < now.t - before.t < _REFERENCE_AGE
            or abs(now.origin - before.origin) > _REFERENCE_DISTANCE
        ):
            self._reference = now
            return
        listed, reverse = (
            _fit(new - now.origin, old - now.origin)
            for new, old in zip(now.returns, before.returns, strict=True)
        )
        if abs(listed - reverse) > _CLEAR_LEAD:
            self._votes += 1 if listed > reverse else -1


def _fit(new: Points, old: Points) -> float:
    """Return the share of new returns that lie on the old ones. Both are relative to the laser."""
    new = new[:: math.ceil(len(new) / _MOST_RETURNS)]
    expected = np.interp(np.angle(new) + _ROTATIONS, np.angle(old), np.abs(old), period=math.tau)
    return float((np.abs(expected - np.abs(new)) < _FIT).mean(axis=1).max())
