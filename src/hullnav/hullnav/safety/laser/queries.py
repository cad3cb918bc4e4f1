"""What a controller or a planner may ask about the lasers. Asking changes nothing.

Points are x + iy in the odometry's frame, in m.
"""

from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array, Mask, Points
from hullnav.safety.laser.free_space import FreeSpace


class ScanSummary(NamedTuple):
    """One laser's newest scan, in the odometry's frame. Places are x + iy.

    Attributes:
        origin: The laser's place.
        depths: (2, BINS) how far the floor is free in each bin of bearing: of all obstacles, and
            of those as wide as a leg.
        hits: (n,) the returns.
        wide: (n,) which of them may belong to a person.
        movers: The returns from things that move.
        range_error: Metres by which a reading may be too long.
    """

    origin: complex
    depths: Array
    hits: Points
    wide: Mask
    movers: Points
    range_error: float = 0.0


class LaserQueries:
    """Answers from the safety filter's own memory, of which it hands out only copies."""

    def __init__(self, free_space: FreeSpace, t: float) -> None:
        self._free_space, self._t = free_space, t

    @property
    def count(self) -> int:
        """How many lasers have been heard."""
        return len(self._free_space.lasers)

    @property
    def are_ready(self) -> bool:
        """Whether each laser has a scan that the odometry has placed."""
        return len(self._free_space.newest) == self.count

    @property
    def silent(self) -> str | None:
        """The name of a laser that has given no usable scan for too long."""
        return self._free_space.silent_laser(self._t)

    @property
    def faults(self) -> tuple[str, ...]:
        """What has been found wrong with the lasers, and what is done about it, as clauses."""
        lasers = self._free_space.lasers
        return tuple(
            f"the laser {name!r} {fault}" if len(lasers) > 1 else f"the laser {fault}"
            for name, laser in lasers.items()
            for fault in laser.scan_filter.faults.values()
        )

    def summaries(self) -> tuple[ScanSummary, ...]:
        """Return each laser's newest scan."""
        return tuple(
            ScanSummary(
                origin=newest.origin,
                depths=newest.depths.copy(),
                hits=newest.hits.copy(),
                wide=newest.wide.copy(),
                movers=laser.detector.movers.copy(),
                range_error=self._free_space.range_error,
            )
            for laser in self._free_space.lasers.values()
            for newest in list(laser.latest)[-1:]
        )

    def returns(self) -> Points:
        """Return the returns of all the scans that are kept."""
        return self._free_space.returns()

    def are_free(self, points: Points) -> Mask:
        """Tell which points are known to be on free floor."""
        polygons = self._free_space.polygon_set(self._free_space.polygons)
        return np.asarray(polygons.contains(points, 0.0).any(axis=0))

    def are_blind(self, points: Points) -> Mask:
        """Tell which points no laser faces now; none, if there is no laser."""
        blind = np.full(points.shape, bool(self._free_space.newest))
        for polygon in self._free_space.newest:
            blind &= polygon.is_blind_to(points)
        return blind
