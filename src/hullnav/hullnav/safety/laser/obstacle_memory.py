"""Things that came onto floor which an older view still shows to be free."""

import numpy as np

from hullnav.arrays import Array, Mask, Points
from hullnav.safety import figures
from hullnav.safety.laser.bins import BINS, bins_at
from hullnav.safety.laser.polygon import VisibilityPolygon
from hullnav.safety.laser.polygon_set import SURE
from hullnav.safety.odometry import OdometryHistory
from hullnav.safety.people.motion import SPACING

_WELL_IN_VIEW = np.array([[-16], [0], [16]])


class ObstacleMemory:
    """Their returns, until a laser looks there again.

    Attributes:
        places: In the odometry's frame.
        errors: Metres by which each may be off, which grow with the drift.
    """

    def __init__(self, odometry: OdometryHistory) -> None:
        self._odometry, self._mark = odometry, odometry.mark
        self.places: Points = np.empty(0, complex)
        self.errors: Array = np.empty(0)

    def drift(self) -> None:
        """Add the drift since the last call."""
        if len(self.places):
            self.errors = self.errors + self._odometry.since([self._mark]).of(self.places, 0.0)[0]
        self._mark = self._odometry.mark

    def keep(self, kept: Mask) -> None:
        """Drop the others."""
        self.places, self.errors = self.places[kept], self.errors[kept]

    def add(self, view: VisibilityPolygon, places: Points) -> None:
        """Take some of a view's returns."""
        errors = view.origin_error + view.bearing_error * np.abs(places - view.origin)
        errors += self._odometry.since([view.mark]).of(places, 0.0)[0]
        self.places, self.errors = np.append(places, self.places), np.append(errors, self.errors)
        rows = np.unique((self.places / SPACING).round(), return_index=True)[1]
        rows = rows[np.abs(self.places[rows] - view.origin).argsort()[: figures.REMEMBERED_RETURNS]]
        self.places, self.errors = self.places[rows], self.errors[rows]

    def renew(self, view: VisibilityPolygon, came: Points, stayed: Mask) -> None:
        """Replace those that a view looks at by what it shows.

        Args:
            view: The newest.
            came: Its returns from floor that an older view shows free.
            stayed: Which of them were there a moment ago as well.
        """
        if len(self.places):
            stayed = stayed | (np.abs(came[:, None] - self.places) < self.errors + SPACING).any(
                axis=1
            )
            ways = self.places - view.origin
            bins = bins_at(np.angle(ways)) + _WELL_IN_VIEW
            depths = view.depths[SURE, bins % BINS]
            self.keep((np.abs(ways) > depths[1] + figures.SURFACE_DEPTH) | ~depths.all(axis=0))
        if stayed.any():
            self.add(view, came[stayed])
