"""One laser's scans, and the visibility polygons that are kept of them, for `FreeSpace`.

A *visibility polygon* is the floor that one scan shows free. Old ones are kept to tell what has
moved, and to serve where the laser is now blind, as when the robot reverses.

A polygon has a *depth* for each bin of bearing, which is 0 where the laser is blind. Its
`mark.driven` is the metres that the robot had driven when it was taken. A *mover* is a return that
is taken for a moving person. Times are in s.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable

from hullnav.arrays import wrap_angle
from hullnav.safety import figures
from hullnav.safety.laser.polygon import VisibilityPolygon
from hullnav.safety.laser.scan import Scan
from hullnav.safety.laser.scan_filter import ScanFilter
from hullnav.safety.people.detector import MotionDetector

_PASSED, _PASSED_APART = 12, (0.3, 0.7)
"""How many polygons are kept along the robot's path, and the metres or radians between them."""

_BESIDE, _BESIDE_APART = 8, (0.1, 0.25)
"""How many more are kept if a laser is blind to the robot's sides, and the m or rad between."""

_BLIND_FLANKS = 0.3
"""The share of all bearings that a laser must miss to count as blind to the sides."""

_MOST_WAITING = 64
"""Scans that may wait for their poses. Older ones are dropped."""

_ON_TIME = 1e-6
"""Stamps that differ by less than this many seconds are the same, but for rounding."""


class SpacedPolygons:
    """The last few polygons that were taken some distance or some turn apart.

    Args:
        count: How many to keep.
        apart: The metres of driving, or else the radians of turning, between two.
    """

    def __init__(self, count: int, apart: tuple[float, float]) -> None:
        self.polygons: deque[VisibilityPolygon] = deque(maxlen=count)
        self._apart, self._yaw = apart, 0.0

    def add_if_apart(self, polygon: VisibilityPolygon, yaw: float) -> VisibilityPolygon | None:
        """Keep a polygon, taken at this heading, if the robot has moved enough since the last.

        Returns:
            The oldest polygon, if it was dropped to make room.
        """
        driven = polygon.mark.driven - self.polygons[-1].mark.driven if self.polygons else math.inf
        if driven < self._apart[0] and abs(wrap_angle(yaw - self._yaw)) < self._apart[1]:
            return None
        dropped = self.polygons[0] if len(self.polygons) == self.polygons.maxlen else None
        self.polygons.append(polygon)
        self._yaw = yaw
        return dropped


class LaserHistory:
    """All that is remembered of one laser.

    Attributes:
        waiting: Scans that the odometry has not caught up with.
        latest: The polygons of the last two scans.
        recent: Polygons that are spaced in time, to tell what moves.
        passed: Polygons that are spaced along the robot's path, for where the laser is now blind.
        beside: More polygons along the path, closer together, if the laser is blind to the robot's
            sides.
        heard: The time of the newest polygon's last beam. Before there is one, the time at which
            a scan first came.
        detector: Finds the returns that move.
        scan_filter: Finds the laser's faults, and clears its scans of them.
        too_near_at: Where something unknown is too near to measure, if anything is.
        own_too_near_angle: The angle, in rad, of beams that have been too near in every scan, and
            so are taken to meet the robot itself.
    """

    def __init__(self, scan_filter: ScanFilter, waiting: Iterable[Scan] = ()) -> None:
        self.waiting = deque(waiting, maxlen=_MOST_WAITING)
        self.latest: deque[VisibilityPolygon] = deque(maxlen=2)
        self.recent: deque[VisibilityPolygon] = deque(maxlen=figures.MOTION_SCANS)
        self.passed = SpacedPolygons(_PASSED, _PASSED_APART)
        self.beside = SpacedPolygons(_BESIDE, _BESIDE_APART)
        self.heard = math.inf
        self.detector, self.scan_filter = MotionDetector(), scan_filter
        self.too_near_at: complex | None = None
        self.own_too_near_angle = math.inf

    @property
    def polygons(self) -> list[VisibilityPolygon]:
        """All the polygons that are kept. Some are listed more than once."""
        return [*self.latest, *self.recent, *self.passed.polygons, *self.beside.polygons]

    def revise(self, revised: Callable[[VisibilityPolygon], VisibilityPolygon]) -> None:
        """Replace each polygon that is kept, and drop the movers that they showed."""
        self.detector = MotionDetector()
        for kept in (self.latest, self.recent, self.passed.polygons, self.beside.polygons):
            for index, polygon in enumerate(list(kept)):
                kept[index] = revised(polygon)

    def due(self, span: tuple[float, float], timeout: float) -> list[Scan]:
        """Take out the new scans that the odometry's poses cover, and return them newest first.

        Args:
            span: The stamps of the oldest pose and the newest.
            timeout: A scan that ends up to so many seconds after the newest pose waits on. Any
                other that the poses do not cover is dropped.
        """
        (first, last), scans, due = span, list(self.waiting), []
        self.heard = min(self.heard, last)
        self.waiting.clear()
        for scan in scans:
            end = scan.t + scan.sweep_time
            new = not self.latest or end > self.heard
            if last + _ON_TIME < end <= last + timeout:
                self.waiting.append(scan)
            elif new and scan.t >= first - _ON_TIME and end <= last + _ON_TIME:
                due.append(scan)
        return sorted(due, key=lambda scan: -scan.t)

    def keep(
        self, polygon: VisibilityPolygon, ended: float, yaw: float
    ) -> VisibilityPolygon | None:
        """Keep the newest polygon, whose scan `ended` at that time with the robot at `yaw`.

        Returns:
            The polygon that `passed` has dropped, if any.
        """
        self.heard = ended
        self.latest.append(polygon)
        # The last row of depths is for obstacles as wide as a leg, so 0 there means no view.
        if (polygon.depths[-1] == 0).mean() > _BLIND_FLANKS:
            self.beside.add_if_apart(polygon, yaw)
        if (
            not self.recent
            or polygon.time - self.recent[-1].time >= figures.MOTION_SCANS_APART - _ON_TIME
        ):
            self.recent.append(polygon)
        return self.passed.add_if_apart(polygon, yaw)
