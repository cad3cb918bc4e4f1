"""Where people have just gone out of the lasers' view, and helpers for finding those who move.

A *mover* is a laser return that is taken for a moving person. A scan is given as its *visibility
polygon*, and floor is *open* if that shows it free of anything as wide as a leg. Places are x + iy
in the odometry's frame, in m.
"""

import numpy as np

from hullnav.arrays import Array, Mask, Points
from hullnav.safety import figures
from hullnav.safety.laser.bins import bins_at
from hullnav.safety.laser.placed_scan import are_near
from hullnav.safety.laser.polygon import VisibilityPolygon
from hullnav.safety.laser.polygon_set import OPEN

SPACING = 0.04
"""Returns are thinned to about this many metres apart, which is then added to their margins."""


class PeopleMemory:
    """Where people were last seen, until they are seen again or a few seconds have passed.

    Attributes:
        seen_at: The last time at which someone was surely seen to move, s.
    """

    def __init__(self) -> None:
        self._movers: Points = np.empty(0, complex)
        self.seen_at = -np.inf
        self._places, self._ages, self._time = np.empty(0, complex), np.empty(0), -np.inf

    def update(self, t: float, movers: Points, speed: float) -> None:
        """Take all the movers at time `t`, and the speed at which people walk, in m/s.

        Whoever appears near where someone vanished is taken to be that person.
        """
        t = max(t, self._time)
        before, now = (
            np.unique((x / figures.PERSON_GRID).round()) * figures.PERSON_GRID
            for x in (self._movers, movers)
        )
        apart = np.abs(before[:, None] - now) > figures.SAME_PERSON
        lost, found = before[apart.all(axis=1)], now[apart.all(axis=0)]
        self._ages = self._ages + t - self._time
        places, reaches = self.vanished(speed)
        is_still_hidden = (np.abs(found[:, None] - places) > reaches).all(axis=0)
        kept = (self._ages < figures.HIDDEN_TIME) & is_still_hidden
        self._places = np.append(places[kept], lost)
        self._ages = np.append(self._ages[kept], np.full(len(lost), t - self._time))
        self._movers, self._time = movers, t
        self.seen_at = t if len(movers) >= figures.PERSON_RETURNS else self.seen_at

    def lately(self, seconds: float) -> Points:
        """Return where people moved in the last scan, or vanished within so many seconds."""
        return np.append(self._movers, self._places[self._ages < seconds])

    def vanished(self, speed: float) -> tuple[Points, Array]:
        """Return where people were last seen, and how far from there they may come out again."""
        walked = np.minimum(speed * self._ages, figures.HIDDEN_DISTANCE)
        return self._places, walked + figures.SAME_PERSON


def thinned(scan: VisibilityPolygon) -> tuple[Points, Mask]:
    """Return a scan's returns within its sight, about `SPACING` apart, and which are wide."""
    cells = (scan.hits / SPACING).round()
    kept = (np.diff(cells, prepend=np.inf) != 0) & (np.abs(scan.hits - scan.origin) < scan.sight)
    return scan.hits[kept], scan.wide[kept]


def leaving(scan: VisibilityPolygon, left: Points, range_error: float) -> Points:
    """Return where a scan finds whoever has walked away from the places `left`, which are now open.

    That is the end of the open floor behind each place, if it is near and a wide return is there.
    """
    offsets = left - scan.origin
    depths = scan.depths[OPEN, bins_at(np.angle(offsets))]
    behind = (scan.origin + offsets * depths / np.abs(offsets))[
        depths - np.abs(offsets) < figures.PERSON_STRIDE
    ]
    return np.asarray(behind[are_near(behind, scan.hits[scan.wide], 2 * SPACING + range_error)])
