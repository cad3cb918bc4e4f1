"""What the lasers have shown lately: free floor, and the things that have come onto it.

Each scan frees a *visibility polygon* about its laser. Some old ones are kept, to serve where the
lasers are now blind. Places are x + iy in the odometry's frame.

A polygon has a depth for each bin of bearing, and its scan's returns, the *hits*. Floor is *free*
if a polygon shows no obstacle there, and *open* (`OPEN`) if it shows none as wide as a leg. A
*mover* is a return that is taken for a moving person. A *mark* is a reading of the odometry's
running sums of travel, from which its drift is counted. A beam is *too near* if it met something
within the laser's `range_min`.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from hullnav.arrays import Points, Pose
from hullnav.model.model import Model
from hullnav.safety import figures
from hullnav.safety.assumptions import Assumptions
from hullnav.safety.laser.footprint_polygons import FootprintPolygons
from hullnav.safety.laser.history import LaserHistory, SpacedPolygons
from hullnav.safety.laser.obstacle_memory import ObstacleMemory
from hullnav.safety.laser.placed_scan import are_near
from hullnav.safety.laser.polygon import VisibilityPolygon, polygon_of
from hullnav.safety.laser.polygon_set import OPEN, DepthTables, PolygonSet
from hullnav.safety.laser.scan import Scan
from hullnav.safety.laser.scan_filter import ScanFilter, revised
from hullnav.safety.odometry import OdometryHistory
from hullnav.safety.people.detector import on_open_floor
from hullnav.safety.people.motion import SPACING, PeopleMemory, thinned

_FOOTPRINTS, _FOOTPRINTS_APART = 4, (0.08, 0.3)
"""How many places where the robot has stood are kept, and the metres or radians between them."""

_MOST_RETAINED, _RETAINED_WITHIN = 4, 0.8
"""How many old polygons are kept for a blind sector, and within how many metres of the robot."""

_PROBES = np.outer(np.geomspace(0.12, 1, 12), np.exp(2j * np.pi * np.arange(48) / 48)).ravel()
"""Points that sample the unit disc."""


class FreeSpace:
    """The visibility polygons that are kept, and what their returns show.

    Attributes:
        lasers: Each laser's memory, by name.
        obstacles: What has stood on floor that a kept polygon shows free.
        people: Where anyone has moved, in any laser's view.
    """

    def __init__(self, model: Model, assumed: Assumptions, odometry: OdometryHistory) -> None:
        self._model, self._assumed, self._odometry = model, assumed, odometry
        self._footprint = FootprintPolygons(model, assumed.start_clearance)
        self._tables = DepthTables()
        self._around_start: VisibilityPolygon
        self._under_robot: VisibilityPolygon
        self._stood_on = SpacedPolygons(_FOOTPRINTS, _FOOTPRINTS_APART)
        self._retained: list[VisibilityPolygon] = []
        self._for_motion: dict[VisibilityPolygon, VisibilityPolygon] = {}
        """With a short `no_return_range`, each polygon as it is when empty beams count as open."""
        self._driven_at_fault = -math.inf
        self.lasers: dict[str, LaserHistory] = {}
        self.obstacles, self.people = ObstacleMemory(odometry), PeopleMemory()

    @property
    def polygons(self) -> list[VisibilityPolygon]:
        """All the kept polygons: of scans, of the robot's footprint, and round its start."""
        own = [self._around_start, self._under_robot, *self._stood_on.polygons]
        return [*dict.fromkeys([*own, *self.scanned])]

    @property
    def scanned(self) -> list[VisibilityPolygon]:
        """The kept polygons that come from scans."""
        kept = (each for laser in self.lasers.values() for each in laser.polygons)
        return [*dict.fromkeys([*self._retained, *kept])]

    @property
    def newest(self) -> list[VisibilityPolygon]:
        """Each laser's newest polygon."""
        return [laser.latest[-1] for laser in self.lasers.values() if laser.latest]

    @property
    def range_error(self) -> float:
        """Metres by which any laser's reading may be too long: as stated, or as measured."""
        measured = (laser.scan_filter.findings.range_error for laser in self.lasers.values())
        return max(measured, default=self._assumed.range_error)

    def returns(self) -> Points:
        """Return the returns of all the scans that are kept."""
        return np.concatenate([np.empty(0, complex), *(each.hits for each in self.scanned)])

    def polygon_set(self, polygons: Sequence[VisibilityPolygon]) -> PolygonSet:
        """Return some of the polygons, shrunk by the drift up to now."""
        return PolygonSet(polygons, self._tables, self._odometry)

    def silent_laser(self, t: float) -> str | None:
        """Return the name of a laser that has given no usable scan for too long."""
        since = t - self._assumed.scan_timeout
        return next((name for name, laser in self.lasers.items() if laser.heard < since), None)

    def receive(self, scan: Scan) -> None:
        """Keep a scan until the poses of its time have come."""
        if scan.laser not in self.lasers:
            self.lasers[scan.laser] = LaserHistory(ScanFilter(self._model.robot, self._assumed))
        self.lasers[scan.laser].waiting.append(scan)

    def expect_lasers_of(self, other: "FreeSpace") -> None:
        """Take over another's lasers with their unread scans and scan filters, but no floor."""
        for name, laser in other.lasers.items():
            self.lasers[name] = LaserHistory(laser.scan_filter, laser.waiting)

    def put_down(self, body: Pose, carried: bool) -> None:
        """Forget all free floor, and assume that the floor round this pose is free.

        Unless the robot was `carried` there, the things that it had seen still block.
        """
        if carried:
            self.obstacles = ObstacleMemory(self._odometry)
        else:
            self._driven_at_fault = self._odometry.mark.driven
            for polygon in self.scanned:
                self.obstacles.add(polygon, self._standing(thinned(polygon)[0]))
        for name, laser in self.lasers.items():
            self.lasers[name] = LaserHistory(laser.scan_filter, laser.waiting)
        self._around_start = self._footprint.around(body, self._odometry.mark)
        self.people = PeopleMemory()
        self._stood_on.polygons.clear()
        self._retained.clear()

    def look_again(self) -> None:
        """Drop the newest scans, so that two more must come before anything counts as still."""
        for laser in self.lasers.values():
            laser.latest.clear()

    def update(self, body: Pose, stamp: float) -> None:
        """Take the body's measured pose, and each laser's newest scan that the poses now cover."""
        mark = self._odometry.mark_before(stamp - self._model.latency)
        self._under_robot = self._footprint.under(body, mark)
        self._stood_on.add_if_apart(self._under_robot, body[2])
        self.obstacles.drift()
        for laser in self.lasers.values():
            for scan in laser.due(self._odometry.span, self._assumed.scan_timeout):
                if self._take_in(laser, scan, body[2]):
                    break
        polygons = self.polygons
        if len(places := self.obstacles.places):
            is_free = self.polygon_set(polygons).contains(places, 0.0).any(axis=0)
            is_under = self.polygon_set([self._under_robot]).contains(places, 0.0)[0]
            # Another fault would have the robot assume floor to be free that no scan shows now.
            is_wary = self._odometry.mark.driven - self._driven_at_fault < figures.FAULT_MEMORY
            self.obstacles.keep((is_free | is_wary) & ~is_under)
        self._for_motion = {x: self._for_motion[x] for x in polygons if x in self._for_motion}
        self._tables.keep_only([*polygons, *self._for_motion.values()])

    def _take_in(self, laser: LaserHistory, scan: Scan, yaw: float) -> bool:
        """Keep a scan's polygon; tell whether it had one."""
        model, assumed, odometry = self._model, self._assumed, self._odometry
        known = laser.scan_filter.findings
        scan = laser.scan_filter.apply(scan, odometry)
        if (found := laser.scan_filter.findings) != known:
            # The earlier scans were misread, both as to the floor and as to who moves.
            revise = cache(partial(revised, before=known, after=found))
            laser.revise(revise)
            self._retained, self.people = [*map(revise, self._retained)], PeopleMemory()
        if (polygon := polygon_of(scan, odometry, model, assumed, found.range_error)) is None:
            return False
        if assumed.no_return_range < figures.PERSON_RANGE:
            # Someone who returns beams must be seen to move, even in front of open space.
            lenient = replace(assumed, no_return_range=figures.PERSON_RANGE)
            self._for_motion[polygon] = (
                polygon_of(scan, odometry, model, lenient, found.range_error) or polygon
            )
        self._find_newcomers(laser, polygon)
        self._judge_too_near(laser, polygon, abs(scan.angle_increment))
        if dropped := laser.keep(polygon, scan.t + scan.sweep_time, yaw):
            self._retain_for_blind_sectors(dropped, polygon)
        movers = np.concatenate([each.detector.movers for each in self.lasers.values()])
        self.people.update(polygon.time, movers, assumed.walker_speed)
        return True

    def _find_newcomers(self, laser: LaserHistory, polygon: VisibilityPolygon) -> None:
        """Find the returns that have come onto open floor: which move, and which have stayed."""
        error, earlier = self.range_error, self.polygons
        hits, wide = thinned(polygon)
        lenient = self.polygon_set([self._for_motion.get(each, each) for each in earlier])
        was_open = on_open_floor(polygon, hits, lenient, error)
        new = hits[was_open.any(axis=0)]
        stayed = np.ones(len(new), dtype=bool)
        if laser.recent:
            # Whoever walks past would otherwise leave a trail where the laser cannot look again.
            before = laser.recent[max(len(laser.recent) - 2, 0)]
            stayed = np.isin((new / SPACING).round(), (before.hits / SPACING).round())
            newest = self._for_motion.get(polygon, polygon)
            open_now = self.polygon_set([newest])
            laser.detector.note_receding(newest, laser.recent, open_now, self._odometry, error)
        is_recent = [
            each.time >= polygon.time - figures.MOTION_SCANS_APART * (figures.MOTION_SCANS + 1)
            for each in earlier
        ]
        was_lately_open = np.asarray(was_open[is_recent].any(axis=0))
        laser.detector.update(polygon.time, hits, wide, was_lately_open)
        if self._assumed.walker_speed:
            # Someone who is up against the robot holds it still, so stays in view until they stand.
            touching = self._model.robot.reach() + figures.PERSON_BODY
            is_against = np.abs(new - self._under_robot.origin) < touching
            people = np.append(
                laser.detector.movers, self.people.lately(figures.MOTION_SCANS_APART)
            )
            stayed &= ~(is_against & are_near(new, people, figures.SAME_PERSON))
        self.obstacles.renew(polygon, new, stayed)

    def _judge_too_near(self, laser: LaserHistory, polygon: VisibilityPolygon, step: float) -> None:
        """Set `laser.too_near_at` if what is too near is neither the robot nor a known thing.

        `step` is the angle between two beams, rad.
        """
        beams = polygon.too_near_beams
        if beams.size:
            known, reach = self.returns(), float(np.abs(beams).max()) + figures.SAME_SURFACE
            known = known[np.abs(known - polygon.origin) < reach]
            newly_placed = known[are_near(known, self.obstacles.places, figures.SAME_SURFACE)]
            known = np.append(self._standing(known), newly_placed) - polygon.origin
            # Beams are vectors from the laser. The real part of point / beam is the share of the
            # beam at which it passes nearest to the point. Beams that pass a known thing are
            # dropped.
            along = (known[:, None] / beams).real.clip(0, 1)
            beams = beams[
                (np.abs(known[:, None] - along * beams) > figures.SAME_SURFACE / 2).all(axis=0)
            ]
        laser.own_too_near_angle = min(laser.own_too_near_angle, len(beams) * step)
        foreign = np.isin(beams, polygon.too_near_beams[polygon.is_external]).sum() * step
        is_unknown = (
            max(len(beams) * step - laser.own_too_near_angle, foreign) > figures.OWN_FLICKER
        )
        laser.too_near_at = complex(polygon.origin + beams.mean()) if is_unknown else None

    def _retain_for_blind_sectors(
        self, dropped: VisibilityPolygon, newest: VisibilityPolygon
    ) -> None:
        """Keep the few old polygons that show most of the nearby floor that the laser is blind to.

        A robot that has reversed onto the floor of an old scan could not set off without it.
        """
        old, self._retained = [*self._retained, dropped], []
        near = self._under_robot.origin + (self._model.robot.reach() + _RETAINED_WITHIN) * _PROBES
        near = near[newest.is_blind_to(near)]
        near = near[~self.polygon_set(self.polygons).contains(near, 0.0).any(axis=0)]
        shown = self.polygon_set(old).contains(near, 0.0)
        while shown.any() and len(self._retained) < _MOST_RETAINED:
            best = int(shown.sum(axis=1).argmax())
            self._retained.append(old[best])
            shown = shown[:, ~shown[best]]

    def _standing(self, returns: Points) -> Points:
        """Return those of some returns whose place no kept scan has shown open."""
        if not len(returns):
            return returns
        scanned = self.polygon_set(self.scanned)
        return returns[~scanned.contains(returns, self.range_error, OPEN).any(axis=0)]
