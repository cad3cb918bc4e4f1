"""How many of a trajectory's stations lie wholly on floor that the lasers have seen free.

A *station* is one short piece of the trajectory, and its polygon holds all the floor that the robot
may cover there. A *visibility polygon* is the floor that one scan shows free.

The floor is cut into squares. A square needs no more work if it lies in some visibility polygon, or
meets no station; otherwise it is cut into nine. One that is still in doubt at the finest cut counts
as occupied. Points are x + iy in the odometry's frame, in m.
"""

import math

import numpy as np

from hullnav.arrays import Array, Mask, Points
from hullnav.safety.lanes.sweep import DISC_SPARE, Sweep
from hullnav.safety.laser.polygon_set import PolygonSet

_FINEST = 0.008
"""The side of the smallest squares, m."""

_CUTS = 3
"""How many times the first squares are cut, to reach that side."""

_MOST_SQUARES = 4000
"""If a cut would give more squares, those in doubt count as occupied instead, to bound the time."""

_PARTS = (np.arange(-1, 2)[:, None] + 1j * np.arange(-1, 2)).ravel()
"""The centres of a square's nine parts, in units of their side."""


class StationPolygons:
    """The convex polygons of n consecutive stations.

    Args:
        sweep: The polygons of all the trajectory's stations.
        rows: Which of them to take.
        margins: (n,) metres by which to grow each.

    Attributes:
        centres: (n,) the centres of discs that hold the polygons.
        radii: (n,) the radii of those discs.
    """

    def __init__(self, sweep: Sweep, rows: slice, margins: Array) -> None:
        self.centres, self.radii = sweep.centres[rows], sweep.radii[rows] + DISC_SPARE * margins
        # Each polygon has m sides n · x ≤ height. The sweep gives them in the station's own frame,
        # so they are turned and shifted into the odometry's. n · x is the real part of conj(n) x.
        normals = sweep.normals[:, None] * sweep.turns[rows]
        heights = sweep.supports(np.arange(rows.start, rows.stop)).T + margins
        heights += (normals.conj() * self.centres).real
        self._sides = np.stack([normals.real, normals.imag, -heights], axis=2)
        """(m, n, 3): a side's row times [x, y, 1] is how far that point is outside the side."""

    def gaps(self, points: Points, count: int | None = None) -> Array:
        """Return lower bounds on the distances from the first `count` stations to the points.

        The shape is (count, len(points)). A point inside a station gets a negative number.
        """
        sides = self._sides[:, :count]
        lifted = np.array([points.real, points.imag, np.ones(len(points))])
        heights = sides.reshape(-1, 3) @ lifted
        return np.asarray(heights.reshape(*sides.shape[:2], len(points)).max(axis=0))

    def near(self, points: Points, within: float) -> Points:
        """Return those of the points that may be this near to a station."""
        return points[self._may_be_near(points, within)]

    def before(self, points: Points, within: Array) -> tuple[int, complex | None]:
        """Find the first station that comes within a distance of a point; each point has its own.

        Returns:
            How many stations come before it, and that point. If there is none, n and None.
        """
        near = self._may_be_near(points, within)
        gaps = self.gaps(points[near]) - within[near]
        if not len(met := np.flatnonzero((gaps <= 0).any(axis=1))):
            return len(gaps), None
        return int(met[0]), complex(points[near][gaps[met[0]].argmin()])

    def _may_be_near(self, points: Points, within: Array | float) -> Mask:
        distances = np.abs(points - self.centres[:, None]) - self.radii[:, None]
        return np.asarray((distances <= within).any(axis=0))


def seen_free(
    stations: StationPolygons, count: int, newest: PolygonSet, kept: PolygonSet
) -> tuple[int, complex | None]:
    """Return how many of the first `count` stations are seen free, and a place that ends them.

    The place is on unseen floor in the next station, or None if all are free. The `newest`
    visibility polygons are tried first, since they cover most, and then all that are `kept`.
    """
    unseen = None
    side = _FINEST * 3**_CUTS
    centres, radii = stations.centres[:count], stations.radii[:count]
    xs, ys = (
        np.arange((part - radii).min(), (part + radii).max() + side, side)
        for part in (centres.real, centres.imag)
    )
    squares = stations.near((xs[:, None] + 1j * ys).ravel(), side)
    for cut in range(_CUTS + 1):
        radius = side / math.sqrt(2)
        squares = squares[~newest.contains(squares, radius).any(axis=0)]
        gaps = stations.gaps(squares, count)
        meets = (gaps <= radius).any(axis=0)
        doubtful = np.flatnonzero(meets)
        doubtful = doubtful[~kept.contains(squares[doubtful], radius).any(axis=0)]
        squares, gaps = squares[doubtful], gaps[:, doubtful]
        if not len(squares):
            break
        if cut == _CUTS or len(squares) * len(_PARTS) > _MOST_SQUARES:
            count = int((gaps <= radius).any(axis=1).argmax())
            return count, complex(squares[gaps[count].argmin()])
        # No cutting will clear a station that holds a point which is itself not free.
        inside = np.flatnonzero((gaps <= 0).any(axis=0))
        unfree = inside[~kept.contains(squares[inside], 0.0).any(axis=0)]
        if len(unfree):
            count = int((gaps[:, unfree] <= 0).any(axis=1).argmax())
            unseen = complex(squares[unfree[gaps[count, unfree].argmin()]])
            if not count:
                break
            squares = squares[(gaps[:count] <= radius).any(axis=0)]
        side /= 3
        squares = (squares[:, None] + side * _PARTS).ravel()
    return count, unseen
