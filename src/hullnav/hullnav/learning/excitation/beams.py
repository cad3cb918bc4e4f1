"""What one scan shows: where its beams ended, and how far they passed through free space."""

import math
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array, Mask, Points
from hullnav.model.robot import Robot
from hullnav.safety.laser.scan import Scan

_WIDEST_GAP = 0.1
"""Metres between two good beams, up to which the floor between them counts as seen."""

_FARTHEST = 30.0
_BEARINGS = 2048
_LEAST_GOOD_SHARE = 0.05


class Beams(NamedTuple):
    """A scan's good beams, in the body's frame.

    Attributes:
        middle: The time half way through the sweep.
        origin: The laser's place.
        times: (n,) of the beams.
        ends: (n,) where they ended.
        returned: (n,) whether that was on something.
    """

    middle: float
    origin: complex
    times: Array
    ends: Points
    returned: Mask

    @classmethod
    def of(cls, scan: Scan, robot: Robot) -> "Beams":
        """Return a scan's beams, but for those that say nothing or meet the robot itself."""
        readings = scan.read(robot)
        good = np.flatnonzero(readings.is_obstacle | readings.is_empty)
        origin, lengths = complex(*scan.mount[:2]), np.minimum(readings.lengths[good], _FARTHEST)
        return cls(
            middle=scan.t + scan.sweep_time / 2,
            origin=origin,
            times=scan.t + scan.sweep_time * good / (len(scan.ranges) - 1),
            ends=origin + lengths * np.exp(1j * readings.bearings[good]),
            returned=readings.is_obstacle[good] & (lengths < _FARTHEST),
        )

    def placed(self, track: Array) -> tuple[complex, Points]:
        """Return the laser's place and the beams' ends, in the frame of a track of the body.

        Args:
            track: (m, 4) rows of time, x, y and unwrapped yaw.
        """
        times = np.append(self.middle, self.times)
        x, y, yaw = (np.interp(times, track[:, 0], column) for column in track.T[1:])
        points = x + 1j * y + np.exp(1j * yaw) * np.append(self.origin, self.ends)
        return complex(points[0]), points[1:]


def is_blind(scan: Scan, robot: Robot) -> bool:
    """Tell whether hardly any of a scan's beams measured something or had no return."""
    readings = scan.read(robot)
    return bool((readings.is_return | readings.is_empty).mean() <= _LEAST_GOOD_SHARE)


def seen_through(rays: Points, places: Points) -> Mask:
    """Tell which places lie between neighbouring rays, nearer than both. All start at zero."""
    if len(rays) < 2:
        return np.zeros(places.shape, dtype=bool)
    rays = rays[np.argsort(np.angle(rays))]
    angles, lengths = np.angle(rays), np.abs(rays)
    gaps = np.diff(angles, append=angles[0] + math.tau)
    depths = np.minimum(np.minimum(lengths, np.roll(lengths, -1)), _WIDEST_GAP / (gaps + 1e-9))
    bearings = np.linspace(-math.pi, math.pi, _BEARINGS + 1)
    by_bearing = depths[np.searchsorted(angles, bearings) - 1]
    rows = (np.angle(places) * (_BEARINGS / math.tau) + (_BEARINGS + 1) / 2).astype(np.intp)
    return np.asarray(np.abs(places) < by_bearing[rows])
