"""Who moves in the lasers' view, and who has just gone out of it."""

import numpy as np

from hullnav.arrays import Array, Mask, Points
from hullnav.safety import figures
from hullnav.safety.laser.bins import bins_at
from hullnav.safety.laser.polygon import VisibilityPolygon
from hullnav.safety.laser.polygon_set import OPEN

SPACING = 0.04
"""Metres between the returns that are kept of a thing that came."""


class PeopleMemory:
    """Where people were last seen, until they are seen again or a few seconds have passed.

    Attributes:
        seen_at: When there last were some.
    """

    def __init__(self) -> None:
        self._movers: Points = np.empty(0, complex)
        self.seen_at = -np.inf
        self._places, self._ages, self._time = np.empty(0, complex), np.empty(0), -np.inf

    def update(self, t: float, movers: Points, speed: float) -> None:
        """Take all that move now. Whoever appears near where someone vanished is taken for them."""
        t = max(t, self._time)
        before, now = (
            np.unique((x / figures.PERSON_GRID).round()) * figures.PERSON_GRID
            for x in (self._movers, movers)
        )
        apart = np.abs(before[:, None] - now) > figures.SAME_PERSON
        lost, found = before[apart.all(axis=1)], now[apart.all(axis=0)]
        self._ages = self._ages + t - self._time
        places, reaches = self.vanished(speed)
        kept = (self._ages < figures.HIDDEN_TIME) & (np.abs(found[:, None] - places) > reaches).all(
            axis=0
        )
        self._places = np.append(places[kept], lost)
        self._ages = np.append(self._ages[kept], np.full(len(lost), t - self._time))
        self._movers, self._time = movers, t
        self.seen_at = t if len(movers) >= figures.PERSON_RETURNS else self.seen_at

    def lately(self, seconds: float) -> Points:
        """Return where people moved in the last view, or vanished within so many seconds."""
        return np.append(self._movers, self._places[self._ages < seconds])

    def vanished(self, speed: float) -> tuple[Points, Array]:
        """Return where people were last seen, and how far from there they may come out again."""
        return self._places, np.minimum(
            speed * self._ages, figures.HIDDEN_DISTANCE
        ) + figures.SAME_PERSON


def thinned(view: VisibilityPolygon) -> tuple[Points, Mask]:
    """Return the returns within sight, about `SPACING` apart, and which are of wide things."""
    cells = (view.hits / SPACING).round()
    kept = (np.diff(cells, prepend=np.inf) != 0) & (np.abs(view.hits - view.origin) < view.sight)
    return view.hits[kept], view.wide[kept]


def leaving(view: VisibilityPolygon, left: Points, range_error: float) -> Points:
    """Return where a view finds whoever has walked away from these places, which are now open."""
    ways = left - view.origin
    depths = view.depths[OPEN, bins_at(np.angle(ways))]
    behind = (view.origin + ways * depths / np.abs(ways))[
        depths - np.abs(ways) < figures.PERSON_STRIDE
    ]
    return np.asarray(behind[near_any(behind, view.hits[view.wide], 2 * SPACING + range_error)])


def near_any(points: Points, others: Points, within: float) -> Mask:
    """Tell which points are near one of some others."""
    return np.asarray((np.abs(points[:, None] - others) < within).any(axis=1))
