"""One laser's scans, and the views that are kept of them."""

import math
from collections import deque
from collections.abc import Iterable

from hullnav.arrays import wrap_angle
from hullnav.safety.laser.near_field import NearField
from hullnav.safety.laser.polygon import VisibilityPolygon
from hullnav.safety.laser.scan import Scan
from hullnav.safety.people.detector import RECENT, RECENT_APART, MotionDetector

_PASSED, _PASSED_APART = 12, (0.3, 0.7)
_BESIDE, _BESIDE_APART = 8, (0.1, 0.25)
"""How many views of each kind are kept, and the seconds, or metres and radians, between them."""

_BLIND_FLANKS = 0.3
"""The share of all bearings that a laser must miss."""

_MOST_WAITING = 64
_ON_TIME = 1e-6


class SpacedPolygons:
    """The last few views that are some way apart."""

    def __init__(self, count: int, apart: tuple[float, float]) -> None:
        self.polygons: deque[VisibilityPolygon] = deque(maxlen=count)
        self._apart, self._yaw = apart, 0.0

    def add_if_apart(self, view: VisibilityPolygon, yaw: float) -> VisibilityPolygon | None:
        """Keep a view, taken at this heading, if the robot has moved enough; return any dropped."""
        driven = view.mark.driven - self.polygons[-1].mark.driven if self.polygons else math.inf
        if driven < self._apart[0] and abs(wrap_angle(yaw - self._yaw)) < self._apart[1]:
            return None
        dropped = self.polygons[0] if len(self.polygons) == self.polygons.maxlen else None
        self.polygons.append(view)
        self._yaw = yaw
        return dropped


class LaserHistory:
    """A laser's memory.

    Attributes:
        waiting: Scans that the odometry has not caught up with.
        latest: The last two views.
        recent: Polygons that are spaced in time.
        passed: Views that are spaced along the way, to serve where the laser is now blind.
        beside: Likewise but closer, if it is blind to the robot's flanks.
        heard: When its newest view's last beam was taken, or until then when it first spoke.
        detector: Finds the returns that move.
        near_field: Remembers what has come too near to measure.
        too_near_at: Where something unknown is too near to measure, if anything is.
        own_too_near_angle: The angle that has always been too near, and so is the robot's own.
    """

    def __init__(self, near_field: NearField, waiting: Iterable[Scan] = ()) -> None:
        self.waiting = deque(waiting, maxlen=_MOST_WAITING)
        self.latest: deque[VisibilityPolygon] = deque(maxlen=2)
        self.recent: deque[VisibilityPolygon] = deque(maxlen=RECENT)
        self.passed = SpacedPolygons(_PASSED, _PASSED_APART)
        self.beside = SpacedPolygons(_BESIDE, _BESIDE_APART)
        self.heard = math.inf
        self.detector, self.near_field = MotionDetector(), near_field
        self.too_near_at: complex | None = None
        self.own_too_near_angle = math.inf

    @property
    def polygons(self) -> list[VisibilityPolygon]:
        """All that are kept; some more than once."""
        return [*self.latest, *self.recent, *self.passed.polygons, *self.beside.polygons]

    def due(self, span: tuple[float, float], patience: float) -> list[Scan]:
        """Take out the new scans that poses over a span of time cover, newest first."""
        (first, last), scans, due = span, list(self.waiting), []
        self.heard = min(self.heard, last)
        self.waiting.clear()
        for scan in scans:
            end = scan.t + scan.sweep_time
            new = not self.latest or end > self.heard
            if last + _ON_TIME < end <= last + patience:
                self.waiting.append(scan)
            elif new and scan.t >= first - _ON_TIME and end <= last + _ON_TIME:
                due.append(scan)
        return sorted(due, key=lambda scan: -scan.t)

    def keep(self, view: VisibilityPolygon, ended: float, yaw: float) -> VisibilityPolygon | None:
        """Take the newest view, whose sweep ended then; return any that `passed` has dropped."""
        self.heard = ended
        self.latest.append(view)
        if (view.depths[-1] == 0).mean() > _BLIND_FLANKS:
            self.beside.add_if_apart(view, yaw)
        if not self.recent or view.time - self.recent[-1].time >= RECENT_APART - _ON_TIME:
            self.recent.append(view)
        return self.passed.add_if_apart(view, yaw)
