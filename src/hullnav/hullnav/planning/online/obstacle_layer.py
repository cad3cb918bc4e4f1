"""The obstacle layer: remembered laser returns, and a distance field of them near the robot.

The online planner routes round these. Points are complex, x + iy, in metres. A scan summary gives,
for each bin of bearing, how far the floor is free: of every obstacle (row `SURE`), and of those as
wide as a person's leg (row `OPEN`).
"""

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
"""Metres between the grid points of a `LocalDistanceField`."""

_THINNING = 0.03
"""Returns near the robot are thinned to one in each square of this side, m."""

_MOST_POINTS = 40_000
"""The most returns that are remembered."""

_RANGE = 7.0
"""Metres from a laser within which returns are added and cleared."""

_SURFACE = 0.08
"""Metres behind the free floor in which a new scan replaces what was known."""

_SAME_PERSON = 0.45
"""Metres from a moving return within which others are taken for the same person, and dropped."""

_FAR = 1e3
"""A distance that stands for "no obstacle", m."""

_BESIDE = 0.3
"""Metres beside the robot at which `sees_flanks` looks."""

_AROUND = np.arange(-8, 9)
"""The bins of bearing that it accepts round that direction."""

_BEHIND = np.linspace(-0.6, 0.6, 25)
"""The bearings that `sees_behind` checks, in radians from straight back."""


class ObstacleLayer:
    """Keeps returns from static obstacles, in the map frame, until a scan sees through them.

    Attributes:
        points: All remembered returns, the newest first.
        newest: The returns of the last update.
    """

    def __init__(self) -> None:
        self.points = self.newest = np.empty(0, complex)
        self._wide = np.empty(0, bool)

    def update(self, scan_summaries: Sequence[ScanSummary], frame: Pose) -> None:
        """Clear and mark from scans in the odometry frame, whose pose in the map is `frame`."""
        if not scan_summaries:
            return
        points, kept = carry(inverse(frame), self.points), np.ones(len(self.points), bool)
        movers = np.concatenate([scan_summary.movers for scan_summary in scan_summaries])
        found, widths = [], []
        for origin, depths, hits, wide, *_ in scan_summaries:
            near = np.flatnonzero(np.abs(points - origin) < _RANGE)
            offsets = points[near] - origin
            bins = bins_at(np.angle(offsets))
            # Distant beams may miss a chair's leg, so thin obstacles need the stricter depth to be
            # cleared. But while people move, thin returns are probably parts of them.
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
    """The distance to the nearest return or mapped obstacle, over a square.

    Args:
        points: The returns, the newest first.
        corner: The square's corner with the least x and y.
        count: Grid points along its side. They lie half a step in from its edges.
        mapped: The maps' distance field, if any.

    Attributes:
        values: [row, column] the distance from each grid point to the nearest return.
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
