"""What one scan shows: where its beams ended, and how far they passed through free space."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hullnav.arrays import Array, Mask, Points, Pose
from hullnav.errors import InputError
from hullnav.model.robot import Robot

_WIDEST_GAP = 0.1
"""Metres between two good beams, up to which the floor between them counts as seen."""

_FARTHEST = 30.0
_BEARINGS = 2048
_LEAST_GOOD_SHARE = 0.05


class Beams(NamedTuple):
    """A scan's good beams, in the body's frame.

    Attributes:
        began: The time of its first beam.
        ended: That of its last.
        origin: The laser's place.
        times: (n,) of the beams.
        ends: (n,) where they ended.
        returned: (n,) whether that was on something.
        is_blind: Whether hardly any beam was good.
    """

    began: float
    ended: float
    origin: complex
    times: Array
    ends: Points
    returned: Mask
    is_blind: bool

    @classmethod
    def of(
        cls,
        t: float,
        ranges: ArrayLike,
        angles: tuple[float, float],
        limits: tuple[float, float],
        mount: Pose,
        seconds: float,
    ) -> "Beams":
        """Read the arguments of `Excitation.see`, or raise `InputError`."""
        try:
            readings = np.array(ranges, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"a scan's ranges must be numbers: {error}") from error
        if readings.ndim != 1:
            raise InputError(f"a scan's ranges must be one row, not of shape {readings.shape}")
        if len(mount) != 3 or not np.isfinite([t, *angles, *mount]).all():
            given = t, angles, mount
            raise InputError(f"a scan's time, angles and mount (x, y, yaw) must be finite: {given}")
        if not 0 < abs(angles[1]) * max(len(readings) - 1, 1) <= 1.1 * math.tau:
            raise InputError(
                f"a scan's {len(readings)} beams cannot be {angles[1]:g} rad apart; "
                "angle_increment is in radians, and is not 0"
            )
        if not 0 <= limits[0] < limits[1]:
            raise InputError(f"a scan needs 0 ≤ range_min < range_max, not {limits}")
        if not 0 <= seconds <= 1:
            raise InputError(f"a scan's sweep_time must be from 0 to 1 s, not {seconds}")
        too_near = np.isneginf(readings)
        good = np.flatnonzero(too_near | ((readings > 0) & (readings >= limits[0])))
        # Ranges come as float32, whose range_max may be a hair below the one stated.
        farthest = min(limits[1] * (1 - 1e-6), _FARTHEST)
        lengths = readings[good].clip(limits[0], farthest)
        origin = complex(*mount[:2])
        ends = origin + lengths * np.exp(1j * (mount[2] + angles[0] + angles[1] * good))
        times = t + seconds * good / max(len(readings) - 1, 1)
        is_blind = len(good) - too_near.sum() <= _LEAST_GOOD_SHARE * len(readings)
        return cls(t, t + seconds, origin, times, ends, lengths < farthest, bool(is_blind))

    def placed(self, robot: Robot, track: Array) -> tuple[complex, Points, Mask]:
        """Return the laser's place, and the ends and `returned` of beams that left the robot.

        They are in the frame of `track`, (m, 4) rows of time, x, y and unwrapped yaw.
        """
        own = np.abs(self.ends) < 2 * robot.reach() + 0.5
        own[own] = robot.is_own(np.column_stack([self.ends.real, self.ends.imag])[own])
        times = np.append((self.began + self.ended) / 2, self.times[~own])
        x, y, yaw = (np.interp(times, track[:, 0], column) for column in track.T[1:])
        points = x + 1j * y + np.exp(1j * yaw) * np.append(self.origin, self.ends[~own])
        return complex(points[0]), points[1:], self.returned[~own]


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
