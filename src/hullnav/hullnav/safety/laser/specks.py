"""Lone false returns, as from sunlight or dust, which never come twice in one place.

A beam that is taken for such a *speck* says nothing, so it frees no floor. Its neighbours free
the floor only as far out as nothing of the thinnest width fits between them. A chair's leg is
therefore never taken for free floor, even if one of its returns is taken for a speck.
"""

from collections import deque

import numpy as np

from hullnav.arrays import Mask
from hullnav.safety import figures
from hullnav.safety.laser.placed_scan import PlacedScan, are_near

_NEIGHBOURS = np.array([[-1], [1], [-2], [2]])
"""The offsets of the beams that a return is compared with, the adjacent two first."""

_FORGETTING = 0.9
"""The share of the count of specks that is kept from one scan to the next."""


class SpeckFilter:
    """One laser's last scans.

    Attributes:
        is_active: Whether the laser has lately given specks.
    """

    def __init__(self) -> None:
        self._earlier: deque[PlacedScan] = deque(maxlen=figures.SPECK_SCANS - 1)
        self._specks = 0.0
        self.is_active = False

    def doubtful(self, now: PlacedScan, thinnest: float) -> Mask:
        """Take the newest scan, and return which of its returns are taken for specks.

        Args:
            now: The scan.
            thinnest: The width of the thinnest obstacle, m.
        """
        # A person's leg that is far enough to give a lone return must still be seen at once.
        is_lone = _are_lone(now) & (2 * now.step * now.lengths < figures.LEG_WIDTH)
        places, has_lasted = now.ends(is_lone), np.full(is_lone.sum(), True)
        for scan in self._earlier if len(places) else ():
            has_lasted &= are_near(places, scan.returns(np.inf), figures.SAME_SURFACE / 2)
        is_speck = is_lone.copy()
        is_speck[is_lone] = ~has_lasted
        self._earlier.append(now)

        # Further out, a real thing may give a lone return now and then, which is no evidence.
        is_evidence = is_speck & (2 * now.step * now.lengths < thinnest)
        self._specks = _FORGETTING * self._specks + float(is_evidence.sum())
        self.is_active = self._specks >= (1 if self.is_active else figures.SPECK_COUNT)
        return np.asarray(is_speck & self.is_active)


def _are_lone(scan: PlacedScan) -> Mask:
    """Tell which returns stand in front of most of their neighbours, and are joined to neither."""
    # A beam that says nothing, or has met the robot, does not show what is behind a return.
    lengths = np.where(scan.silent | np.isfinite(scan.lengths), scan.lengths, np.nan)
    neighbours = lengths.take(np.arange(len(lengths)) + _NEIGHBOURS, mode="clip")
    with np.errstate(invalid="ignore"):  # Beams without a return have an infinite length.
        behind = neighbours - scan.lengths
    is_joined = (np.abs(behind[:2]) < figures.SAME_SURFACE).any(axis=0)
    return np.asarray(((behind > figures.SAME_SURFACE).sum(axis=0) >= 3) & ~is_joined)
