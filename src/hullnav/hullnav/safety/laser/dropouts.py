"""Telling a beam that has failed from one that met nothing, on a laser that reports both alike.

An RPLIDAR's driver sends +inf for every failed reading. Believed, such a beam opens a hole in the
wall, and the wall's next return looks like someone who has stepped onto free floor. So once a
laser is seen to do that, a beam without a return counts only if the scans before had none either.

A beam without a return is *silent*. A *hole* is a narrow run of silent beams with a surface on both
sides. Places are x + iy in the odometry's frame, in m. `scan.pick(flags, bearings)` looks up the
flag of the beam at each bearing.
"""

from collections import deque

import numpy as np

from hullnav.arrays import Mask, Points
from hullnav.safety import figures
from hullnav.safety.laser.placed_scan import PlacedScan, are_near

_LEAST_SURFACE = 0.25
"""Metres of returns that a hole needs on each side, so that the gap between two legs is no hole."""

_AND_NEIGHBOURS = np.array([[-1], [0], [1]])
"""Added to beam indices, this gives each beam and its two neighbours."""

_FORGETTING = 0.98
"""The share of the count of holes that is kept from one scan to the next."""


class DropoutFilter:
    """One laser's last scans. Their silent beams are those that have no return.

    Attributes:
        is_active: Whether the laser has been seen to report failed beams as having no return.
    """

    def __init__(self) -> None:
        self._earlier: deque[PlacedScan] = deque(maxlen=figures.DROPOUT_SCANS - 1)
        self._holes = 0.0
        self.is_active = False

    def doubtful(self, now: PlacedScan) -> Mask:
        """Take the newest scan, and return which of its beams without a return may have failed."""
        if self._earlier and not self.is_active:
            last = self._earlier[-1]
            self._holes *= _FORGETTING
            self._holes += _count_filled_holes(now, last) + _count_filled_holes(last, now)
            self.is_active = self._holes >= figures.DROPOUT_HOLES
        has_lasted = np.full(len(now.silent), len(self._earlier) == self._earlier.maxlen)
        for scan in self._earlier if self.is_active else ():
            has_lasted &= scan.pick(scan.silent, now.bearings)
            # The laser has moved since, so a near thing is now at another bearing.
            beams = now.beams_at(np.angle(scan.returns(np.inf) - now.origin)) + _AND_NEIGHBOURS
            has_lasted[beams[beams < len(has_lasted)]] = False
        self._earlier.append(now)
        return np.asarray(now.silent & ~has_lasted & self.is_active)


def _count_filled_holes(scan: PlacedScan, other: PlacedScan) -> int:
    """Count the holes in one scan's surfaces across which the other scan shows the surface."""
    if not (scan.silent.any() and (edges := _hole_edges(scan)).size):
        return 0
    middles, returns = edges.mean(axis=0), other.returns(np.inf)
    is_filled = ~other.pick(other.silent, np.angle(middles - other.origin))
    for places in (*edges, middles):
        is_filled &= are_near(places, returns, figures.SAME_SURFACE / 2)
    return int(is_filled.sum())


def _hole_edges(scan: PlacedScan) -> Points:
    """Return (2, k) the returns on either side of each narrow run of silent beams in a surface."""
    changes = np.diff(scan.silent.astype(int))
    lefts, rights = np.flatnonzero(changes > 0), np.flatnonzero(changes < 0) + 1
    rights = rights[rights > lefts.min(initial=len(changes))]
    flanks = np.array([lefts[: len(rights)], rights])
    # Number the runs of like beams, to find the width in metres of the surface on each side.
    runs = np.append(0, np.cumsum(changes != 0))
    widths = np.bincount(runs)[runs[flanks]] * scan.step * scan.lengths[flanks]
    is_surface = (np.isfinite(widths) & (widths > _LEAST_SURFACE)).all(axis=0)
    flanks = flanks[:, is_surface & ((flanks[1] - flanks[0]) * scan.step < figures.DROPOUT_ANGLE)]
    return scan.ends(flanks)
