"""The returns that are remembered, and the clearance near the robot."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import distance_transform_edt

from hullnav.arrays import Array, Points, Pose
from hullnav.control.messages import RobotState
from hullnav.frames import carry, inverse
from hullnav.planning.routes.field import Field
from hullnav.safety.laser.bins import BINS, bins_at
from hullnav.safety.laser.polygon_set import OPEN, SURE
from hullnav.safety.laser.queries import ScanSummary

FINE_SPACING = 0.05
"""Metres between the points of the nearby lattice."""

_THINNING = 0.03
_MOST_POINTS = 40_000
_RANGE = 7.0
_SURFACE = 0.08
"""Metres behind the free floor in which a new scan replaces what was known."""

_SAME_PERSON = 0.45
_FAR = 1e3
_BESIDE = 0.3
_AROUND = np.arange(-8, 9)
_BEHIND = np.linspace(-0.6, 0.6, 25)


class ObstacleLayer:
    """Returns from things that stand still, in the map's frame, until they are seen through.

    Attributes:
        points: All of them.
        newest: Those of the last update.
    """

    def __init__(self) -> None:
        self.points = self.newest = np.empty(0, complex)
        self._wide = np.empty(0, bool)

    def update(self, scan_summaries: Sequence[ScanSummary], frame: Pose) -> None:
        """Take in views, given their frame's pose in the map."""
        if not scan_summaries:
            return
        points, kept = carry(inverse(frame), self.points), np.ones(len(self.points), bool)
        movers = np.concatenate([scan_summary.movers for scan_summary in scan_summaries])
        found, widths = [], []
        for origin, depths, hits, wide, _ in scan_summaries:
            near = np.flatnonzero(np.abs(points - origin) < _RANGE)
            offsets = points[near] - origin
            bins = bins_at(np.angle(offsets))
            # A far beam may miss a chair's leg; but among people, thin things are slivers of them.
            depth = depths[np.where(self._wide[near] | bool(len(movers)), OPEN, SURE), bins]
            kept[near[(np.abs(offsets) < depth + _SURFACE) & (depth > 0)]] = False
            still = np.abs(hits - origin) < _RANGE
            still &= np.abs(hits[:, None] - movers).min(axis=1, initial=_FAR) > _SAME_PERSON
            found.append(hits[still])
            widths.append(wide[still])
        self.newest = carry(frame, np.concatenate(found))
        points = np.append(self.newest, self.points[kept])
        wide = np.hstack([*widths, self._wide[kept]])
        distances = np.abs(points - carry(frame, scan_summaries[0].origin))
        near, far = np.flatnonzero(distances < _RANGE), np.flatnonzero(distances >= _RANGE)
        near = near[np.unique((points[near] / _THINNING).round(), return_index=True)[1]]
        rows = np.append(near, far)[:_MOST_POINTS]
        self.points, self._wide = points[rows], wide[rows]


class LocalDistanceField:
    """A `Field` over a square, of points and of a map.

    Args:
        points: Obstacles.
        corner: The square's lowest.
        count: Lattice points along its side. They lie half a step in from it.
        mapped: The map's field, if any.

    Attributes:
        values: [row, column] the distance from each lattice point to the nearest of the points.
    """

    def __init__(self, points: Points, corner: complex, count: int, mapped: Field | None) -> None:
        self._first, self._count, self._mapped = corner + FINE_SPACING * (0.5 + 0.5j), count, mapped
        # Of two in one cell, the one that comes first is kept: it is the newer.
        points = points[::-1]
        cells = ((points - self._first) / FINE_SPACING).round()
        columns, rows = cells.real.astype(int), cells.imag.astype(int)
        inside = (np.minimum(rows, columns) >= 0) & (np.maximum(rows, columns) < count)
        nearest = np.full((count, count), corner - _FAR)
        if inside.any():
            nearest[rows[inside], columns[inside]] = points[inside]
            empty = nearest == corner - _FAR
            found = distance_transform_edt(empty, return_distances=False, return_indices=True)
            nearest = nearest.ravel()[found[0] * count + found[1]]
        steps = FINE_SPACING * np.arange(count)
        self.values: Array = np.abs(nearest - (self._first + steps + 1j * steps[:, None]))
        self._nearest, self._any = nearest.ravel(), bool(inside.any())
        self._corners = np.array([0, 1, count, count + 1])[:, None]

    def under(self, places: Points) -> Array:
        """Return the clearance at places x + iy."""
        if self._mapped and not self._any:
            return self._mapped.under(places)
        flat = places.ravel()
        local = (
            ((flat - self._first) / FINE_SPACING)
            .view(float)
            .clip(0, self._count - 2)
            .astype(np.intp)
        )
        around = self._nearest[local[1::2] * self._count + local[::2] + self._corners]
        clearances: Array = np.abs(around - flat).min(axis=0).reshape(places.shape)
        return np.minimum(clearances, self._mapped.under(places)) if self._mapped else clearances


def sees_behind(state: RobotState) -> bool:
    """Tell whether the robot may count on reversing: it has a laser that looks back, or none."""
    bins = bins_at(state.pose[2] + math.pi + _BEHIND)
    return not state.scan_summaries or any(
        (x.depths[OPEN, bins] > 0).mean() > 0.7 for x in state.scan_summaries
    )


def sees_flanks(state: RobotState, half_width: float) -> bool:
    """Tell whether the floor on both sides of the axle is in view, or there is no laser."""
    sides = carry(state.pose, (half_width + _BESIDE) * np.array([1j, -1j]))
    seen = np.full(len(sides), not state.scan_summaries)
    for scan_summary in state.scan_summaries:
        bins = bins_at(np.angle(sides - scan_summary.origin))[:, None] + _AROUND
        seen |= (scan_summary.depths[OPEN, bins % BINS] > 0).any(axis=1)
    return bool(seen.all())
