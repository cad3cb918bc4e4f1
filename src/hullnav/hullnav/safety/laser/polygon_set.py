"""Asking many visibility polygons at once whether discs of floor are free.

A *visibility polygon* is the floor that one scan shows free, stored as a depth for each bin of
bearing about the laser. A disc is free if its far side is within the least depth of all the bins
that it touches. Points are x + iy in the odometry's frame, in m.

Each polygon has two rows of depths. `SURE` floor is free of every obstacle, and `OPEN` floor only
of those as wide as a leg. A polygon's `body` is the depth of the robot's own footprint, which is
free too. Its `mark` is the odometry's reading from which the drift since the scan is counted.
"""

import math
from collections.abc import Sequence

import numpy as np

from hullnav.arrays import Array, Mask, Points
from hullnav.safety.laser.bins import BIN, BINS
from hullnav.safety.laser.polygon import VisibilityPolygon
from hullnav.safety.odometry import OdometryHistory

SURE, OPEN = 0, 1
"""The rows of a polygon's depths: free of every obstacle, or of those as wide as a leg."""

_LEVELS = BINS.bit_length()
"""How many run lengths are tabulated: 1, 2, 4 and so on up to all the bins."""

_LOGS = np.log2(np.maximum(np.arange(BINS + 1), 1)).astype(np.intp)
"""For each count of bins, the level of the longest run that fits in it."""

_GROWTH = 8
"""Slots that are added at once when the tables are full."""


class DepthTables:
    """For each polygon in use, the least depth over every run of 2^k bins.

    Two such runs cover any range of bins, so the least depth in a range takes two look-ups.

    Attributes:
        tables: (slots, 2, levels, BINS) by polygon, kind of depth, k, and the run's first bin.
    """

    def __init__(self) -> None:
        self.tables = np.empty((0, 2, _LEVELS, BINS), dtype=np.float32)
        self._slots: dict[int, tuple[int, Array]] = {}
        """Each slot, by the id of its polygon's depths. They are held, so the id is not reused."""

    def keep_only(self, polygons: Sequence[VisibilityPolygon]) -> None:
        """Free the slots of all other polygons."""
        keys = (id(polygon.depths) for polygon in polygons)
        self._slots = {key: self._slots[key] for key in keys if key in self._slots}

    def slot(self, polygon: VisibilityPolygon) -> int:
        """Return a polygon's index in `tables`, and fill that slot if the polygon is new."""
        if id(polygon.depths) not in self._slots:
            free = set(range(len(self.tables) + 1)) - {slot for slot, _ in self._slots.values()}
            if (slot := min(free)) == len(self.tables):
                self.tables = np.resize(self.tables, (slot + _GROWTH, *self.tables.shape[1:]))
            # The bins are laid out twice, so that a run may wrap round. Each level takes the lesser
            # of two neighbouring runs of the level before.
            least = np.tile(np.maximum(polygon.depths, polygon.body), 2).astype(np.float32)
            for level in range(_LEVELS):
                self.tables[slot, :, level] = least[:, :BINS]
                least = np.minimum(least[:, : -(1 << level)], least[:, 1 << level :])
            self._slots[id(polygon.depths)] = (slot, polygon.depths)
        return self._slots[id(polygon.depths)][0]


class PolygonSet:
    """Some visibility polygons, shrunk by their own errors and by the drift up to now."""

    def __init__(
        self, polygons: Sequence[VisibilityPolygon], tables: DepthTables, odometry: OdometryHistory
    ) -> None:
        self._tables, self._drift = tables, odometry.since([polygon.mark for polygon in polygons])
        # Each slot has two kinds of depth, so this plus `kind` numbers a polygon's table.
        self._rows = np.array([tables.slot(polygon) for polygon in polygons])[:, None] * 2
        self._origins = np.array([polygon.origin for polygon in polygons])[:, None]
        errors = np.array(
            [(polygon.yaw, polygon.origin_error, polygon.bearing_error) for polygon in polygons]
        )
        self._yaws, self._origin_errors, self._bearing_errors = errors.T[:, :, None]

    def contains(self, centres: Points, radius: float, kind: int = SURE) -> Mask:
        """Return (polygons, n): whether each polygon shows all of each of n discs to be free.

        `kind` is `SURE` or `OPEN`.
        """
        offsets = centres - self._origins
        # Growing the disc by a polygon's errors is the same as shrinking the polygon.
        radii = radius + self._origin_errors + self._drift.of(centres, radius)
        distances = np.abs(offsets)
        # A disc covers this angle on either side of its bearing, or all if it holds the laser.
        half_angles = np.arcsin(radii / np.maximum(distances, radii)) + self._bearing_errors
        half_angles[distances <= radii] = math.pi
        bearings = np.arctan2(offsets.imag, offsets.real) - self._yaws
        first = np.floor((bearings - half_angles) / BIN).astype(np.intp)
        counts = np.minimum(
            np.floor((bearings + half_angles) / BIN).astype(np.intp) - first + 1, BINS
        )
        # One run of bins begins at the disc's first bin, and another ends at its last.
        levels, depths = _LOGS[counts], self._tables.tables.reshape(-1)
        # This is the index of `tables[slot, kind, level, 0]` in the flattened array.
        rows = ((self._rows + kind) * _LEVELS + levels) * BINS
        last = first + counts - (1 << levels)
        # `BINS` is a power of two, so `& BINS - 1` is a quick `% BINS`.
        least = np.minimum(depths[rows + (first & BINS - 1)], depths[rows + (last & BINS - 1)])
        return np.asarray(distances + radii <= least)
