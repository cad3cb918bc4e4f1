"""Which of a laser's returns come from someone who moves. This is a guess, and so a precaution.

Taking every return for a person would forbid every door. So a return *moves* if it is from
something wide, and lies on floor that was lately open or behind floor that a return has just left.
Places are x + iy in the odometry's frame.

A scan is given as its *visibility polygon*, the floor that it shows free. Floor is *open* (`OPEN`)
if that shows it free of anything as wide as a leg. A return is *wide* if its cluster may be as wide
as a person. A *mark* is the odometry's reading from which its drift is counted.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from hullnav.arrays import Mask, Points
from hullnav.safety import figures
from hullnav.safety.laser.placed_scan import are_near
from hullnav.safety.laser.polygon import VisibilityPolygon
from hullnav.safety.laser.polygon_set import OPEN, PolygonSet
from hullnav.safety.odometry import OdometryHistory
from hullnav.safety.people.motion import SPACING, leaving, thinned


def on_open_floor(
    scan: VisibilityPolygon, hits: Points, earlier: PolygonSet, range_error: float
) -> Mask:
    """Return (polygons, hits): whether each earlier polygon showed each return's place as open."""
    radius = min(range_error, figures.MOTION_SIDEWAYS)
    # A reading errs along its beam, so the rest of the error is allowed for in that direction.
    farther = hits + (range_error - radius) * np.exp(1j * np.angle(hits - scan.origin))
    return earlier.contains(farther, radius, OPEN)


class MotionDetector:
    """Finds the movers in one laser's scans.

    Attributes:
        movers: The newest scan's returns that move, about `SPACING` apart.
    """

    def __init__(self) -> None:
        self.movers: Points = np.empty(0, complex)
        self._receding: deque[tuple[float, Points]] = deque()

    def note_receding(
        self,
        scan: VisibilityPolygon,
        recent: Sequence[VisibilityPolygon],
        open_now: PolygonSet,
        odometry: OdometryHistory,
        range_error: float,
    ) -> None:
        """Find people who walk away from the laser, and so stay on floor that they had hidden.

        Args:
            scan: The newest scan.
            recent: Earlier scans, oldest first. The last but one is compared with it.
            open_now: The floor that the newest shows.
            odometry: Gives the drift between the two.
            range_error: Metres by which a reading may be too long.
        """
        before = recent[max(len(recent) - 2, 0)]
        places, wide = thinned(before)
        places = places[wide]
        error = range_error + before.origin_error + before.bearing_error * scan.sight / 2
        error += odometry.since([before.mark]).of(places, 0.0).max(initial=0.0) / 2
        behind = leaving(scan, places[open_now.contains(places, error, OPEN)[0]], range_error)
        if len(behind):
            # A wall that someone has passed in front of was there before.
            older = [each.hits for each in recent if each.time <= before.time]
            behind = behind[~are_near(behind, np.concatenate(older), figures.SAME_SURFACE)]
        if len(behind):
            self._receding.append((scan.time, np.unique((behind / SPACING).round()) * SPACING))

    def update(self, t: float, hits: Points, wide: Mask, was_open: Mask) -> None:
        """Take a scan's returns, which of them are wide, and which are on floor lately open."""
        while self._receding and self._receding[0][0] < t - figures.MOTION_SCANS_APART * (
            figures.MOTION_SCANS - 1
        ):
            self._receding.popleft()
        moving = was_open
        if self._receding:
            places = np.concatenate([places for _, places in self._receding])
            moving = moving | are_near(hits, places, figures.PERSON_STANDING)
        self.movers = hits[wide & moving]
