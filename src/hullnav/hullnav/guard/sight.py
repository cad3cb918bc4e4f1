"""What the lasers have shown lately: free floor, things on it, and which of them move."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from hullnav.arrays import Mask, Points, Pose
from hullnav.guard.assumptions import Assumptions
from hullnav.guard.ground import Ground
from hullnav.guard.odometer import Odometer
from hullnav.guard.stars import OPEN, Shelf, Stars
from hullnav.guard.view import BIN, BINS, Scan, View, view_of
from hullnav.model.model import Model

SPACING = 0.04
"""Metres between the returns that are kept of a thing that came."""

_RECENT, _RECENT_APART = 6, 0.4
_PASSED, _PASSED_APART, _PASSED_SWING = 12, 0.3, 0.7
_MOST_WAITING = 64
_MOST_INTRUDERS = 1000
_STRIDE = 1.0
"""Metres by which someone who walks away has moved on from an earlier return, at most."""

_ON_TIME = 1e-6


@dataclass(eq=False)
class Laser:
    """One laser's memory.

    Attributes:
        waiting: Scans that the odometry has not caught up with.
        latest: The last two views.
        recent: Views that are spaced in time, to tell what moves.
        passed: Views that are spaced along the way, to serve where the laser is now blind.
        heard: When its newest view's last beam was taken.
        movers: The newest view's returns from things that move.
    """

    waiting: deque[Scan] = field(default_factory=lambda: deque(maxlen=_MOST_WAITING))
    latest: deque[View] = field(default_factory=lambda: deque(maxlen=2))
    recent: deque[View] = field(default_factory=lambda: deque(maxlen=_RECENT))
    passed: deque[View] = field(default_factory=lambda: deque(maxlen=_PASSED))
    heard: float = -math.inf
    movers: Points = field(default_factory=lambda: np.empty(0, complex))
    yaw: float = 0.0


class Sight:
    """The views that are kept. All are in the odometry's frame.

    Attributes:
        lasers: By name.
        intruders: Returns from floor that a kept view shows free, until a later one does.
        fresh: The views that the last `update` made.
    """

    def __init__(self, model: Model, assumed: Assumptions, odometer: Odometer) -> None:
        self._model, self._assumed, self._odometer = model, assumed, odometer
        self._ground, self._shelf = Ground(model, assumed.start_clearance), Shelf()
        self._own: list[View] = []
        """The floor round the start, and that under the robot."""
        self._here = 0j
        self.lasers: dict[str, Laser] = {}
        self.intruders: Points = np.empty(0, complex)
        self.fresh: list[View] = []

    @property
    def views(self) -> list[View]:
        """All that are kept."""
        kept = (v for x in self.lasers.values() for v in (*x.latest, *x.recent, *x.passed))
        return [*self._own, *dict.fromkeys(kept)]

    @property
    def newest(self) -> list[View]:
        """Each laser's."""
        return [laser.latest[-1] for laser in self.lasers.values() if laser.latest]

    def stars(self, views: list[View]) -> Stars:
        """Return some of the views, as they hold now."""
        return Stars(views, self._shelf, self._odometer, self._here)

    def receive(self, scan: Scan) -> None:
        """Keep a scan until the poses of its time have come."""
        self.lasers.setdefault(scan.laser, Laser()).waiting.append(scan)

    def put_down(self, pose: Pose) -> None:
        """Forget all, and assume the floor round a pose of the body."""
        self.lasers = {name: Laser(laser.waiting) for name, laser in self.lasers.items()}
        self._own = [self._ground.around(pose, self._odometer.mark)]
        self.intruders = np.empty(0, complex)

    def update(self, measured: Pose, stamp: float, here: complex) -> None:
        """Make a view of each laser's newest scan that the poses now cover."""
        self._here, self.fresh = here, []
        mark = self._odometer.mark_before(stamp - self._model.latency)
        self._own[1:] = [self._ground.under(measured, mark)]
        first, last = self._odometer.span
        for laser in self.lasers.values():
            scans, laser.waiting = laser.waiting, deque(maxlen=_MOST_WAITING)
            due = []
            for scan in scans:
                end = scan.t + scan.sweep_time
                if last + _ON_TIME < end <= last + self._assumed.scan_timeout:
                    laser.waiting.append(scan)
                elif scan.t >= first - _ON_TIME and laser.heard < end <= last + _ON_TIME:
                    due.append(scan)
            for scan in sorted(due, key=lambda scan: -scan.t):
                if view := view_of(scan, self._odometer, self._model, self._assumed):
                    self._compare(laser, view)
                    self._keep(laser, view, measured[2])
                    laser.heard = scan.t + scan.sweep_time
                    break
        self._shelf.keep_only(self.views)

    def _keep(self, laser: Laser, view: View, yaw: float) -> None:
        self.fresh.append(view)
        laser.latest.append(view)
        if not laser.recent or view.time - laser.recent[-1].time >= _RECENT_APART - _ON_TIME:
            laser.recent.append(view)
        driven = view.mark[0] - laser.passed[-1].mark[0] if laser.passed else math.inf
        if (
            driven >= _PASSED_APART
            or abs(math.remainder(yaw - laser.yaw, math.tau)) > _PASSED_SWING
        ):
            laser.passed.append(view)
            laser.yaw = yaw

    def _compare(self, laser: Laser, view: View) -> None:
        """Find the returns that came onto open floor, and those behind floor that was left."""
        hits, wide = _thinned(view)
        earlier, now = self.views, self.stars([view])
        came = self.stars(earlier).hold(hits, self._assumed.range_error, OPEN)
        lately = view.time - _RECENT_APART * (_RECENT + 1)
        movers = hits[wide & came[[each.time >= lately for each in earlier]].any(axis=0)]

        standing = hits[came.any(axis=0)]
        if laser.recent and len(view.hits):
            before = laser.recent[max(len(laser.recent) - 2, 0)]
            left, wide = _thinned(before)
            # Whoever walks past would otherwise leave a trail where the laser cannot look again.
            standing = standing[np.isin((standing / SPACING).round(), (left / SPACING).round())]
            slide, lever = self._odometer.since(before.mark)
            doubt = self._assumed.range_error + before.shift + float(slide)
            doubt += (before.swing + float(lever)) * view.sight / 2
            left = left[wide]
            left = left[now.hold(left, doubt, OPEN)[0]] - view.origin
            depths = view.depths[OPEN, np.floor(np.angle(left) / BIN).astype(int) % BINS]
            behind = view.origin + left * depths / np.abs(left)
            behind = behind[depths - np.abs(left) < _STRIDE]
            found = np.abs(behind[:, None] - view.hits[view.wide]).min(axis=1, initial=1.0)
            movers = np.append(movers, behind[found < 2 * SPACING + self._assumed.range_error])
        laser.movers = movers

        stay = self.intruders[~self.stars([view, self._own[1]]).hold(self.intruders, 0).any(axis=0)]
        stay = stay[self.stars(earlier).hold(stay, 0.0).any(axis=0)] if len(stay) else stay
        both = np.append(standing, stay)
        both = both[np.unique((both / SPACING).round(), return_index=True)[1]]
        self.intruders = both[np.abs(both - self._here).argsort()[:_MOST_INTRUDERS]]


def _thinned(view: View) -> tuple[Points, Mask]:
    """Return the returns within sight, about `SPACING` apart, and which are of wide things."""
    cells = (view.hits / SPACING).round()
    kept = (np.diff(cells, prepend=np.inf) != 0) & (np.abs(view.hits - view.origin) < view.sight)
    return view.hits[kept], view.wide[kept]
