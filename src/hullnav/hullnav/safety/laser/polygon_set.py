"""Asking many views at once whether discs are free."""

import math
from collections.abc import Sequence

import numpy as np

from hullnav.arrays import Array, Mask, Points
from hullnav.safety.laser.bins import BIN, BINS
from hullnav.safety.laser.polygon import VisibilityPolygon
from hullnav.safety.odometry import OdometryHistory

SURE, OPEN = 0, 1
"""Free of every obstacle, or only of those as wide as a leg."""

_LEVELS = BINS.bit_length()
_LOGS = np.log2(np.maximum(np.arange(BINS + 1), 1)).astype(np.intp)


class DepthTables:
    """For each view in use, the least depth over every run of 2^k bins."""

    def __init__(self) -> None:
        self.tables = np.empty((0, 2, _LEVELS, BINS), dtype=np.float32)
        self._slots: dict[int, tuple[int, Array]] = {}

    def keep_only(self, views: Sequence[VisibilityPolygon]) -> None:
        """Free the room of all others."""
        self._slots = {key: self._slots[key] for v in views if (key := id(v.depths)) in self._slots}

    def slot(self, view: VisibilityPolygon) -> int:
        """Return a view's index in `tables`."""
        if id(view.depths) not in self._slots:
            free = set(range(len(self.tables) + 1)) - {slot for slot, _ in self._slots.values()}
            if (slot := min(free)) == len(self.tables):
                self.tables = np.resize(self.tables, (slot + 8, *self.tables.shape[1:]))
            least = np.tile(np.maximum(view.depths, view.body), 2).astype(np.float32)
            for level in range(_LEVELS):
                self.tables[slot, :, level] = least[:, :BINS]
                least = np.minimum(least[:, : -(1 << level)], least[:, 1 << level :])
            self._slots[id(view.depths)] = (slot, view.depths)
        return self._slots[id(view.depths)][0]


class PolygonSet:
    """Some views, shrunk by the drift up to now."""

    def __init__(
        self, views: Sequence[VisibilityPolygon], shelf: DepthTables, odometry: OdometryHistory
    ) -> None:
        self._shelf, self._drift = shelf, odometry.since([view.mark for view in views])
        self._rows = np.array([shelf.slot(view) for view in views])[:, None] * 2
        self._origins = np.array([view.origin for view in views])[:, None]
        errors = np.array([(view.yaw, view.origin_error, view.bearing_error) for view in views])
        self._yaws, self._shifts, self._swings = errors.T[:, :, None]

    def contains(self, centres: Points, radius: float, kind: int = SURE) -> Mask:
        """Return (views, n): whether each view shows all of each disc to be free."""
        ways = centres - self._origins
        radii = radius + self._shifts + self._drift.of(centres, radius)
        distances = np.abs(ways)
        halves = np.arcsin(radii / np.maximum(distances, radii)) + self._swings
        halves[distances <= radii] = math.pi
        bearings = np.arctan2(ways.imag, ways.real) - self._yaws
        first = np.floor((bearings - halves) / BIN).astype(np.intp)
        counts = np.minimum(np.floor((bearings + halves) / BIN).astype(np.intp) - first + 1, BINS)
        levels, depths = _LOGS[counts], self._shelf.tables.reshape(-1)
        rows = ((self._rows + kind) * _LEVELS + levels) * BINS
        last = first + counts - (1 << levels)
        least = np.minimum(depths[rows + (first & BINS - 1)], depths[rows + (last & BINS - 1)])
        return np.asarray(distances + radii <= least)
