"""What the lasers have shown lately: free floor, and the things that have come onto it."""

import numpy as np

from hullnav.arrays import Points, Pose
from hullnav.model.model import Model
from hullnav.safety.assumptions import Assumptions
from hullnav.safety.laser.footprint_polygons import FootprintPolygons
from hullnav.safety.laser.history import RECENT, RECENT_APART, LaserHistory, SpacedPolygons
from hullnav.safety.laser.obstacle_memory import ObstacleMemory
from hullnav.safety.laser.polygon import Scan, VisibilityPolygon, polygon_of
from hullnav.safety.laser.polygon_set import OPEN, DepthTables, PolygonSet
from hullnav.safety.odometry import OdometryHistory
from hullnav.safety.people.motion import SPACING, PeopleMemory, leaving, near_any, thinned

_TRODDEN, _TRODDEN_APART = 4, (0.08, 0.3)
_SPARED, _NEAR = 4, 0.8
_PROBES = np.outer(np.geomspace(0.12, 1, 12), np.exp(2j * np.pi * np.arange(48) / 48)).ravel()
_MOVED_WITHIN = RECENT_APART * (RECENT - 1)
_FLICKER = 0.06
"""Radians of beams at the edges of the robot's own parts that may come and go."""

_AGAINST, _BY_A_MOVER, _AFTER_A_FAULT = 0.2, 0.45, 3.0
_SAME_PLACE, _STANDING = 0.06, 0.15
"""Metres within which a return is one seen before, and is of someone who has stopped."""


class FreeSpace:
    """The views that are kept. All are in the odometry's frame.

    Attributes:
        lasers: By name.
        intruders: What has stood on floor that a kept view shows free.
        motion: Of whoever moves in any laser's view.
    """

    def __init__(self, model: Model, assumed: Assumptions, odometer: OdometryHistory) -> None:
        self._model, self._assumed, self._odometer = model, assumed, odometer
        self._ground, self._shelf = FootprintPolygons(model, assumed.start_clearance), DepthTables()
        self._own: list[VisibilityPolygon] = []
        """The floor round the start, and that under the robot."""
        self._trodden = SpacedPolygons(_TRODDEN, _TRODDEN_APART)
        self._spared: list[VisibilityPolygon] = []
        """Old views that alone show some of the floor near the robot."""
        self._fault_at = -np.inf
        """The metres that had been driven."""
        self.lasers: dict[str, LaserHistory] = {}
        self.intruders, self.motion = ObstacleMemory(odometer), PeopleMemory()

    @property
    def views(self) -> list[VisibilityPolygon]:
        """All that are kept."""
        kept = (view for laser in self.lasers.values() for view in laser.views)
        return [*dict.fromkeys([*self._own, *self._trodden.views, *self._spared, *kept])]

    @property
    def newest(self) -> list[VisibilityPolygon]:
        """Each laser's."""
        return [laser.latest[-1] for laser in self.lasers.values() if laser.latest]

    def stars(self, views: list[VisibilityPolygon]) -> PolygonSet:
        """Return some of the views, as they hold now."""
        return PolygonSet(views, self._shelf, self._odometer)

    def receive(self, scan: Scan) -> None:
        """Keep a scan until the poses of its time have come."""
        self.lasers.setdefault(scan.laser, LaserHistory()).waiting.append(scan)

    def put_down(self, pose: Pose, carried: bool) -> None:
        """Forget all free floor, and assume that round a pose of the body.

        Unless the robot was `carried` there, the things that it had seen are still kept off.
        """
        if carried:
            self.intruders = ObstacleMemory(self._odometer)
        else:
            self._fault_at = self._odometer.mark.driven
            for view in self.views:
                self.intruders.add(view, self._standing(thinned(view)[0]))
        self.lasers = {name: LaserHistory(laser.waiting) for name, laser in self.lasers.items()}
        self._own, self.motion = [self._ground.around(pose, self._odometer.mark)], PeopleMemory()
        self._trodden.views.clear()
        self._spared.clear()

    def look_again(self) -> None:
        """Have no newest views, so that two more must come before anything counts as still."""
        for laser in self.lasers.values():
            laser.latest.clear()

    def update(self, measured: Pose, stamp: float) -> None:
        """Make a view of each laser's newest scan that the poses now cover."""
        mark = self._odometer.mark_before(stamp - self._model.latency)
        self._own[1:] = [self._ground.under(measured, mark)]
        self._trodden.offer(self._own[1], measured[2])
        self.intruders.drift()
        for laser in self.lasers.values():
            for scan in laser.due(self._odometer.span, self._assumed.scan_timeout):
                if view := polygon_of(scan, self._odometer, self._model, self._assumed):
                    self._compare(laser, view)
                    self._feel(laser, view, abs(scan.angle_increment))
                    if dropped := laser.keep(view, scan.t + scan.sweep_time, measured[2]):
                        self._spare(dropped, view)
                    movers = np.concatenate([each.movers for each in self.lasers.values()])
                    self.motion.update(view.time, movers, self._assumed.walker_speed)
                    break
        if len(places := self.intruders.places):
            held = self.stars(self.views).hold(places, 0.0)
            # Another fault would have the robot assume floor to be free that no view shows now.
            wary = self._odometer.mark.driven - self._fault_at < _AFTER_A_FAULT
            self.intruders.keep((held.any(axis=0) | wary) & ~held[1])
        self._shelf.keep_only(self.views)

    def _spare(self, dropped: VisibilityPolygon, newest: VisibilityPolygon) -> None:
        """A robot that has reversed onto the floor of an old view could not set off without it."""
        old, self._spared = [*self._spared, dropped], []
        near = self._own[1].origin + (self._model.robot.reach() + _NEAR) * _PROBES
        near = near[newest.is_blind_to(near)]
        near = near[~self.stars(self.views).hold(near, 0.0).any(axis=0)]
        shown = self.stars(old).hold(near, 0.0)
        while shown.any() and len(self._spared) < _SPARED:
            best = int(shown.sum(axis=1).argmax())
            self._spared.append(old[best])
            shown = shown[:, ~shown[best]]

    def _standing(self, returns: Points) -> Points:
        """Return those of some returns whose place no scan that is kept has shown open."""
        scanned = [view for view in self.views if view.sight]
        if not (scanned and len(returns)):
            return returns
        return returns[
            ~self.stars(scanned).hold(returns, self._assumed.range_error, OPEN).any(axis=0)
        ]

    def _feel(self, laser: LaserHistory, view: VisibilityPolygon, increment: float) -> None:
        """Tell if what is too near to measure is more than the robot, and things that it knows."""
        covered = view.covered
        if covered.size:
            reach = float(np.abs(covered).max()) + _SAME_PLACE
            known = np.concatenate([np.empty(0, complex), *(each.hits for each in self.views)])
            known = self._standing(known[np.abs(known - view.origin) < reach]) - view.origin
            along = (known[:, None] / covered).real.clip(0, 1)
            covered = covered[
                (np.abs(known[:, None] - along * covered) > _SAME_PLACE / 2).all(axis=0)
            ]
        angle = len(covered) * increment
        laser.least_covered = min(laser.least_covered, angle)
        foreign = np.isin(covered, view.covered[view.foreign]).sum() * increment
        laser.smothered = max(angle - laser.least_covered, foreign) > _FLICKER

    def _compare(self, laser: LaserHistory, view: VisibilityPolygon) -> None:
        """Find the returns that have come onto open floor: which move, and which have stayed."""
        (hits, wide), earlier = thinned(view), self.views
        came = self.stars(earlier).hold(hits, self._assumed.range_error, OPEN)
        lately = view.time - RECENT_APART * (RECENT + 1)
        moving = wide & came[[each.time >= lately for each in earlier]].any(axis=0)
        new = hits[came.any(axis=0)]
        stayed = np.ones(len(new), dtype=bool)
        if laser.recent:
            before = laser.recent[max(len(laser.recent) - 2, 0)]
            # Whoever walks past would otherwise leave a trail where the laser cannot look again.
            stayed = np.isin((new / SPACING).round(), (before.hits / SPACING).round())
            if len(receding := self._receding(laser, before, view)):
                laser.receding.append((view.time, receding))
        while laser.receding and laser.receding[0][0] < view.time - _MOVED_WITHIN:
            laser.receding.popleft()
        if laser.receding:
            places = np.concatenate([places for _, places in laser.receding])
            moving |= wide & near_any(hits, places, _STANDING)
        laser.movers = hits[moving]
        if self._assumed.walker_speed:
            # Someone who is up against the robot holds it still, so stays in view until they stand.
            against = np.abs(new - self._own[1].origin) < self._model.robot.reach() + _AGAINST
            people = np.append(laser.movers, self.motion.lately(RECENT_APART))
            stayed &= ~(against & near_any(new, people, _BY_A_MOVER))
        self.intruders.renew(view, new, stayed)

    def _receding(
        self, laser: LaserHistory, before: VisibilityPolygon, view: VisibilityPolygon
    ) -> Points:
        """Return where people are who have walked away, in their own shadow, since a view."""
        places, wide = thinned(before)
        places = places[wide]
        doubt = self._assumed.range_error + before.shift + before.swing * view.sight / 2
        doubt += self._odometer.since([before.mark]).of(places, 0.0).max(initial=0.0) / 2
        left = places[self.stars([view]).hold(places, doubt, OPEN)[0]]
        behind = leaving(view, left, self._assumed.range_error)
        if len(behind):
            # A wall that someone has passed in front of was there before.
            older = [each.hits for each in laser.recent if each.time <= before.time]
            behind = behind[~near_any(behind, np.concatenate(older), _SAME_PLACE)]
        return np.asarray(np.unique((behind / SPACING).round()) * SPACING)
