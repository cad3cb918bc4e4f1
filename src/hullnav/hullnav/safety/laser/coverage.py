"""How many of a lane's stations lie wholly on floor that was seen free.

The floor is cut into squares. One is done with if it is free in some view, or meets no station;
otherwise it is cut again. A square that is still in doubt at the finest cut counts as taken.
"""

import math

import numpy as np

from hullnav.arrays import Array, Mask, Points
from hullnav.safety.lanes.sweep import Sweep
from hullnav.safety.laser.polygon_set import PolygonSet

_FINEST, _CUTS = 0.008, 3
_MOST_SQUARES = 4000
_PARTS = (np.arange(-1, 2)[:, None] + 1j * np.arange(-1, 2)).ravel()


class StationPolygons:
    """The polygons of the first stations of a sweep.

    Attributes:
        centres: (n,) of discs that hold them.
        radii: (n,) of those.
    """

    def __init__(self, sweep: Sweep, rows: slice, margins: Array) -> None:
        """Grow each of these rows by its margin."""
        self.centres, self.radii = sweep.centres[rows], sweep.radii[rows] + 1.01 * margins
        normals = sweep.normals[:, None] * sweep.turns[rows]
        heights = sweep.supports(np.arange(rows.start, rows.stop)).T + margins
        heights += (normals.conj() * self.centres).real
        self._sides = np.stack([normals.real, normals.imag, -heights], axis=2)
        """(m, n, 3)"""

    def gaps(self, points: Points, count: int | None = None) -> Array:
        """Return (count, len(points)) lower bounds on the distances; negative inside."""
        sides = self._sides[:, :count]
        lifted = np.array([points.real, points.imag, np.ones(len(points))])
        heights = sides.reshape(-1, 3) @ lifted
        return np.asarray(heights.reshape(*sides.shape[:2], len(points)).max(axis=0))

    def near(self, points: Points, within: float) -> Points:
        """Return those of the points that may be this near to a station."""
        return points[self._may_be_near(points, within)]

    def before(self, points: Points, within: Array) -> tuple[int, complex | None]:
        """Return how many stations come before the first that is this near to a point, and that."""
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
    """Return how many of the first `count` stations are seen free, and unseen floor in the next.

    The `newest` polygons are tried first, since they cover most, and then all that are `kept`.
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
        lost = inside[~kept.contains(squares[inside], 0.0).any(axis=0)]
        if len(lost):
            count = int((gaps[:, lost] <= 0).any(axis=1).argmax())
            unseen = complex(squares[lost[gaps[count, lost].argmin()]])
            if not count:
                break
            squares = squares[(gaps[:count] <= radius).any(axis=0)]
        side /= 3
        squares = (squares[:, None] + side * _PARTS).ravel()
    return count, unseen
