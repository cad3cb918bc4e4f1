"""What the lasers have shown lately: free floor, and the things that have come onto it."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from hullnav.arrays import Points, Pose, wrap_angle
from hullnav.guard.assumptions import Assumptions
from hullnav.guard.ground import Ground
from hullnav.guard.motion import SPACING, Motion, leaving, thinned
from hullnav.guard.odometer import Odometer
from hullnav.guard.stars import OPEN, Shelf, Stars
from hullnav.guard.view import Scan, View, view_of
from hullnav.model.model import Model

_RECENT, _RECENT_APART = 6, 0.4
_PASSED, _PASSED_APART = 12, (0.3, 0.7)
_TRODDEN, _TRODDEN_APART = 4, (0.08, 0.3)
"""How many views of each kind are kept, and the seconds, or metres and radians, between them."""

_MOST_WAITING, _MOST_INTRUDERS = 64, 1000
_FLICKER = 0.06
"""Radians of beams at the edges of the robot's own parts that may come and go."""

_ON_TIME = 1e-6


class Spaced:
    """The last few views that are some way apart."""

    def __init__(self, count: int, apart: tuple[float, float]) -> None:
        self.views: deque[View] = deque(maxlen=count)
        self._apart, self._yaw = apart, 0.0

    def offer(self, view: View, yaw: float) -> None:
        """Keep a view, taken at this heading, if the robot has driven or turned enough."""
        driven = view.mark.driven - self.views[-1].mark.driven if self.views else math.inf
        if driven >= self._apart[0] or abs(wrap_angle(yaw - self._yaw)) >= self._apart[1]:
            self.views.append(view)
            self._yaw = yaw


@dataclass(eq=False)
class Laser:
    """One laser's memory.

    Attributes:
        waiting: Scans that the odometry has not caught up with.
        latest: The last two views.
        recent: Views that are spaced in time, to tell what moves.
        passed: Views that are spaced along the way, to serve where the laser is now blind.
        heard: When its newest view's last beam was taken.
        movers: That view's returns from things that move.
        least_smothered: The angle that has always been too near, and so is the robot's own.
    """

    waiting: deque[Scan] = field(default_factory=lambda: deque(maxlen=_MOST_WAITING))
    latest: deque[View] = field(default_factory=lambda: deque(maxlen=2))
    recent: deque[View] = field(default_factory=lambda: deque(maxlen=_RECENT))
    passed: Spaced = field(default_factory=lambda: Spaced(_PASSED, _PASSED_APART))
    heard: float = -math.inf
    movers: Points = field(default_factory=lambda: np.empty(0, complex))
    least_smothered: float = math.inf


class Sight:
    """The views that are kept. All are in the odometry's frame.

    Attributes:
        lasers: By name.
        intruders: Returns that stood on floor that a kept view shows free, until a later one does.
        motion: Of whoever moves in any laser's view.
    """

    def __init__(self, model: Model, assumed: Assumptions, odometer: Odometer) -> None:
        self._model, self._assumed, self._odometer = model, assumed, odometer
        self._ground, self._shelf = Ground(model, assumed.start_clearance), Shelf()
        self._own: list[View] = []
        """The floor round the start, and that under the robot."""
        self._trodden = Spaced(_TRODDEN, _TRODDEN_APART)
        self.lasers: dict[str, Laser] = {}
        self.intruders: Points = np.empty(0, complex)
        self.motion = Motion()

    @property
    def views(self) -> list[View]:
        """All that are kept."""
        kept = (v for x in self.lasers.values() for v in (*x.latest, *x.recent, *x.passed.views))
        return [*dict.fromkeys([*self._own, *self._trodden.views, *kept])]

    @property
    def newest(self) -> list[View]:
        """Each laser's."""
        return [laser.latest[-1] for laser in self.lasers.values() if laser.latest]

    @property
    def is_smothered(self) -> bool:
        """Whether something has come too near to a laser for it to tell where."""
        seeing = (laser for laser in self.lasers.values() if laser.latest)
        return any(x.latest[-1].smothered > x.least_smothered + _FLICKER for x in seeing)

    def stars(self, views: list[View]) -> Stars:
        """Return some of the views, as they hold now."""
        return Stars(views, self._shelf, self._odometer)

    def receive(self, scan: Scan) -> None:
        """Keep a scan until the poses of its time have come."""
        self.lasers.setdefault(scan.laser, Laser()).waiting.append(scan)

    def put_down(self, pose: Pose) -> None:
        """Forget all, and assume the floor round a pose of the body."""
        self.lasers = {name: Laser(laser.waiting) for name, laser in self.lasers.items()}
        self._own = [self._ground.around(pose, self._odometer.mark)]
        self._trodden.views.clear()
        self.intruders, self.motion = np.empty(0, complex), Motion()

    def update(self, measured: Pose, stamp: float) -> None:
        """Make a view of each laser's newest scan that the poses now cover."""
        mark = self._odometer.mark_before(stamp - self._model.latency)
        self._own[1:] = [self._ground.under(measured, mark)]
        self._trodden.offer(self._own[1], measured[2])
        for laser in self.lasers.values():
            for scan in self._due(laser):
                if view := view_of(scan, self._odometer, self._model, self._assumed):
                    self._compare(laser, view)
                    self._keep(laser, view, measured[2])
                    laser.heard = scan.t + scan.sweep_time
                    movers = np.concatenate([each.movers for each in self.lasers.values()])
                    self.motion.update(view.time, movers, self._assumed.walker_speed)
                    break
        self._shelf.keep_only(self.views)

    def _due(self, laser: Laser) -> list[Scan]:
        """Take out the scans that the poses cover, newest first, and drop those out of time."""
        (first, last), scans, due = self._odometer.span, list(laser.waiting), []
        laser.waiting.clear()
        for scan in scans:
            end = scan.t + scan.sweep_time
            if last + _ON_TIME < end <= last + self._assumed.scan_timeout:
                laser.waiting.append(scan)
            elif scan.t >= first - _ON_TIME and laser.heard < end <= last + _ON_TIME:
                due.append(scan)
        return sorted(due, key=lambda scan: -scan.t)

    def _keep(self, laser: Laser, view: View, yaw: float) -> None:
        laser.latest.append(view)
        laser.least_smothered = min(laser.least_smothered, view.smothered)
        laser.passed.offer(view, yaw)
        if not laser.recent or view.time - laser.recent[-1].time >= _RECENT_APART - _ON_TIME:
            laser.recent.append(view)

    def _compare(self, laser: Laser, view: View) -> None:
        """Find the returns that have come onto open floor: which move, and which have stayed."""
        (hits, wide), earlier = thinned(view), self.views
        came = self.stars(earlier).hold(hits, self._assumed.range_error, OPEN)
        lately = view.time - _RECENT_APART * (_RECENT + 1)
        movers = hits[wide & came[[each.time >= lately for each in earlier]].any(axis=0)]
        stayed = hits[came.any(axis=0)]
        if laser.recent:
            before = laser.recent[max(len(laser.recent) - 2, 0)]
            places, wide = thinned(before)
            # Whoever walks past would otherwise leave a trail where the laser cannot look again.
            stayed = stayed[np.isin((stayed / SPACING).round(), (places / SPACING).round())]
            doubt = self._assumed.range_error + before.shift + before.swing * view.sight / 2
            places = places[wide]
            doubt += self._odometer.since([before.mark]).of(places, 0.0).max(initial=0.0) / 2
            left = places[self.stars([view]).hold(places, doubt, OPEN)[0]]
            movers = np.append(movers, leaving(view, left, self._assumed.range_error))
        laser.movers = movers

        kept = self.intruders
        if len(kept):
            kept = kept[~self.stars([view, self._own[1]]).hold(kept, 0.0).any(axis=0)]
            kept = kept[self.stars(earlier).hold(kept, 0.0).any(axis=0)]
        both = np.append(stayed, kept)
        both = both[np.unique((both / SPACING).round(), return_index=True)[1]]
        self.intruders = both[np.abs(both - view.origin).argsort()[:_MOST_INTRUDERS]]
