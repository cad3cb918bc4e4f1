"""What one laser scan shows: where its beams ended, and which floor they crossed.

`Floor` uses this to map the free floor during the first drive, which records a log. Points are
complex numbers x + iy, in metres. A beam is *good* if it hit an obstacle or had no return.
"""

import math
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array, Mask, Points
from hullnav.model.robot import Robot
from hullnav.safety.laser.scan import Scan

_WIDEST_GAP = 0.1
"""The widest gap between two good beams, m, in which the floor counts as seen."""

_MAX_RANGE = 30.0
"""The length, m, at which beams are cut off. A longer one counts as having no return."""

_SECTORS = 2048
"""The number of equal sectors in the look-up table of how far the floor was seen."""

_LEAST_GOOD_SHARE = 0.05
"""A scan with no more than this share of usable beams counts as blind."""


class Beams(NamedTuple):
    """A scan's good beams, in the body's frame.

    Attributes:
        middle: The time half way through the sweep, s.
        origin: The laser's position.
        times: (n,) when each beam was measured, s.
        ends: (n,) where each beam ended.
        returned: (n,) whether each beam ended on an obstacle.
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
        origin, lengths = complex(*scan.mount[:2]), np.minimum(readings.lengths[good], _MAX_RANGE)
        return cls(
            middle=scan.t + scan.sweep_time / 2,
            origin=origin,
            times=scan.t + scan.sweep_time * good / (len(scan.ranges) - 1),
            ends=origin + lengths * np.exp(1j * readings.bearings[good]),
            returned=readings.is_obstacle[good] & (lengths < _MAX_RANGE),
        )

    def deskewed(self, poses: Array) -> tuple[complex, Points]:
        """Return the laser's position and the beams' ends, corrected for the robot's motion.

        Args:
            poses: (m, 4) the body's recent poses, as rows of time, x, y and unwrapped yaw. The
                result is in their frame.
        """
        times = np.append(self.middle, self.times)
        x, y, yaw = (np.interp(times, poses[:, 0], column) for column in poses.T[1:])
        points = x + 1j * y + np.exp(1j * yaw) * np.append(self.origin, self.ends)
        return complex(points[0]), points[1:]


def is_blind(scan: Scan, robot: Robot) -> bool:
    """Tell whether hardly any of a scan's beams measured something or had no return."""
    readings = scan.read(robot)
    return bool((readings.is_return | readings.is_empty).mean() <= _LEAST_GOOD_SHARE)


def seen_through(rays: Points, places: Points) -> Mask:
    """Tell which places lie between two neighbouring rays, and nearer than the ends of both.

    Both the rays' ends and the places are relative to the laser's position.
    """
    if len(rays) < 2:
        return np.zeros(places.shape, dtype=bool)
    rays = rays[np.argsort(np.angle(rays))]
    angles, lengths = np.angle(rays), np.abs(rays)
    gaps = np.diff(angles, append=angles[0] + math.tau)
    depths = np.minimum(np.minimum(lengths, np.roll(lengths, -1)), _WIDEST_GAP / (gaps + 1e-9))
    bearings = np.linspace(-math.pi, math.pi, _SECTORS + 1)
    by_bearing = depths[np.searchsorted(angles, bearings) - 1]
    rows = (np.angle(places) * (_SECTORS / math.tau) + (_SECTORS + 1) / 2).astype(np.intp)
    return np.asarray(np.abs(places) < by_bearing[rows])
