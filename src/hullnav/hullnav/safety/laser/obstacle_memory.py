"""Things that have come onto floor which an older scan still shows to be free.

Without this memory, the old scan would let the robot drive into such a thing once it is in a blind
sector. A scan is given as its *visibility polygon*, the floor that it shows free. Places are x + iy
in the odometry's frame, in m.

A polygon has a *depth* for each of `BINS` bins of bearing about its origin: the metres out to which
that bin is free, or 0 where the laser is blind. The row `SURE` of the depths is free of even the
thinnest obstacle. A *mark* is a reading of the odometry's running sums of travel, from which its
drift is counted. Returns are thinned to one in each square of side `SPACING` m.
"""

import numpy as np

from hullnav.arrays import Array, Mask, Points
from hullnav.safety import figures
from hullnav.safety.laser.bins import BINS, bins_at
from hullnav.safety.laser.polygon import VisibilityPolygon
from hullnav.safety.laser.polygon_set import SURE
from hullnav.safety.odometry import OdometryHistory
from hullnav.safety.people.motion import SPACING

_WELL_IN_VIEW = np.array([[-16], [0], [16]])
"""Offsets from a place's bin. A scan must show all three, or the place is near a blind sector."""


class ObstacleMemory:
    """The returns from those things, each kept until a laser looks at its place again.

    Attributes:
        places: (n,) the returns.
        errors: (n,) metres by which each may be off. They grow with the odometry's drift.
    """

    def __init__(self, odometry: OdometryHistory) -> None:
        self._odometry, self._mark = odometry, odometry.mark
        self.places: Points = np.empty(0, complex)
        self.errors: Array = np.empty(0)

    def drift(self) -> None:
        """Add the odometry's drift since the last call to the errors."""
        if len(self.places):
            self.errors = self.errors + self._odometry.since([self._mark]).of(self.places, 0.0)[0]
        self._mark = self._odometry.mark

    def keep(self, kept: Mask) -> None:
        """Keep only the returns that an (n,) mask selects."""
        self.places, self.errors = self.places[kept], self.errors[kept]

    def add(self, polygon: VisibilityPolygon, places: Points) -> None:
        """Remember some of a scan's returns. They replace older ones at the same place."""
        # A return is off by the scan's own errors, and by the drift since the scan was taken.
        errors = polygon.origin_error + polygon.bearing_error * np.abs(places - polygon.origin)
        errors += self._odometry.since([polygon.mark]).of(places, 0.0)[0]
        self.places, self.errors = np.append(places, self.places), np.append(errors, self.errors)
        # Keep the first return in each square, which is the newest; then those nearest the laser.
        rows = np.unique((self.places / SPACING).round(), return_index=True)[1]
        rows = rows[
            np.abs(self.places[rows] - polygon.origin).argsort()[: figures.REMEMBERED_RETURNS]
        ]
        self.places, self.errors = self.places[rows], self.errors[rows]

    def renew(self, polygon: VisibilityPolygon, came: Points, stayed: Mask) -> None:
        """Replace the returns whose places a scan looks at by what it shows there now.

        Args:
            polygon: The newest scan's visibility polygon.
            came: The scan's returns from floor that an older scan shows free.
            stayed: Which of them were there a moment ago as well. Only those are remembered, and
                any that lie where one was remembered before.
        """
        if len(self.places):
            is_known = np.abs(came[:, None] - self.places) < self.errors + SPACING
            stayed = stayed | is_known.any(axis=1)
            offsets = self.places - polygon.origin
            bins = bins_at(np.angle(offsets)) + _WELL_IN_VIEW
            # The shape is (3, n). Row 1 is at each place's own bearing, and the others beside it.
            depths = polygon.depths[SURE, bins % BINS]
            # A place is kept if it lies behind what the scan shows, or in or near a blind sector.
            is_hidden = np.abs(offsets) > depths[1] + figures.SURFACE_DEPTH
            self.keep(is_hidden | ~depths.all(axis=0))
        if stayed.any():
            self.add(polygon, came[stayed])
