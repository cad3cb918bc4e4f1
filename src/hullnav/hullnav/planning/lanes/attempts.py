"""The attempts to certify one route: as it is, and then searched over heading where it fails."""

import cmath
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hullnav.arrays import Points, Pose
from hullnav.model.task import Goal, miss
from hullnav.planning.lanes.elastic_band import Curve
from hullnav.planning.lanes.ends import plain_route_segment
from hullnav.planning.lanes.environment import Environment, Infeasibility
from hullnav.planning.lanes.route_segments import End, RouteSegment
from hullnav.planning.lanes.shaping import Shaper
from hullnav.planning.lanes.tight_sections import TightSections
from hullnav.safety.lanes.funnel import Funnel
from hullnav.safety.lanes.lane import Segment
from hullnav.safety.lanes.nominal_path import NominalPath
from hullnav.safety.plans.lane_verification import NOMINAL_MISS

_SHAPES_A_ROUTE = 9
_SEARCHES_A_ROUTE, _SEARCHES_A_PLAN = 4, 9
"""Over heading. They take most of a refusal's time."""

_THERE, _CAR_THERE = 0.025, 0.95 * NOMINAL_MISS
"""A robot this near its goal does not drive. A car would need a whole manoeuvre to get nearer."""

_DRIVEN_MISS, _STANDING_MISS = 0.5 * NOMINAL_MISS, 0.99 * NOMINAL_MISS
_GENTLER = 0.85
_BRISK_SHARE, _WIDEST_END_ARC, _END_ARC_SPARE = 0.55, 0.8, 1.25
_STANDSTILL = Curve(1, 0.0, np.array([0.001]), np.zeros(1))
"""A plan needs a leg, even if the robot is at its goal."""


@dataclass
class Effort:
    """What one plan has taken so far. It is counted, not timed, so that plans repeat.

    Attributes:
        report: Is told `shapes` before each long step, and may raise to cancel.
        most_searches: Over heading, in all.
    """

    report: Callable[[int], None]
    shapes: int = 0
    searches: int = 0
    most_searches: int = _SEARCHES_A_PLAN


class RouteAttempts:
    """One start, the legs that lead away from it, and one goal.

    Attributes:
        origin: The axle's pose after those legs.
        target: The goal, for the axle.
    """

    def __init__(
        self, site: Environment, start: Pose, lead: list[Segment], goal: Goal, effort: Effort
    ) -> None:
        self._site, self._needs, self._shaper = site, site.needs, Shaper(site.needs, site.field)
        self._start, self._lead, self._goal, self._effort = start, lead, goal, effort
        self._axle = axle = site.needs.model.axle
        self._spins = site.needs.model.envelope.spins
        self.origin = (
            NominalPath.of(axle.from_body(start), lead).end if lead else axle.from_body(start)
        )
        self.target = End(complex(*goal[:2]), None, axle.body_origin)
        if len(goal) == 3:
            x, y, heading = axle.from_body(goal)
            self.target = End(complex(x, y), heading)

    def along(self, route: Points) -> Funnel | Infeasibility:
        """Return a funnel near a route, or the place that defeats it."""
        if self._is_there():
            return self._certified([], self._needs.sharpest)
        quick = self._by_arcs(route) if self._spins else self._by_usual_turns(route)
        return quick if isinstance(quick, Funnel) else self._mended(route)

    def _by_arcs(self, route: Points) -> Funnel | Infeasibility | None:
        """Try to bend onto a route and off it, rather than stop for a spin."""
        envelope, sharpest = self._needs.model.envelope, self._needs.sharpest
        brisk = min(_BRISK_SHARE * envelope.speed**2 / envelope.lateral, _WIDEST_END_ARC)
        eased, awkward = self._plain(route, max(brisk, _END_ARC_SPARE / sharpest))
        if awkward or len(eased.line) == len(route):
            return None
        return self._certified([eased], sharpest)

    def _by_usual_turns(self, route: Points) -> Funnel | Infeasibility | None:
        """Try a car with wide turns: near its lock it has no steering to spare, and must crawl."""
        zones, plain = self._zones(route, self._needs.brisk)
        while zone := zones.unsearched():
            zones.try_usual_turn(zone)
            if zone.route_segments is None:
                return None
        return self._certified(zones.route_segments(plain), zones.sharpest)

    def _zones(self, route: Points, sharpest: float) -> tuple[TightSections, RouteSegment]:
        """Return zones at the ends where a route will not do, and the route as one stroke."""
        origin = End(complex(*self.origin[:2]), self.origin[2])
        zones = TightSections(self._site, route, (origin, self.target), sharpest)
        plain, awkward = self._plain(route, 0.0)
        for place in awkward:
            zones.mark(place)
        return zones, plain

    def _mended(self, route: Points) -> Funnel | Infeasibility:
        """Try a route, and search it again round each place where it fails."""
        zones, plain = self._zones(route, self._needs.sharpest)
        most_searches = min(
            self._effort.searches + _SEARCHES_A_ROUTE + len(zones), self._effort.most_searches
        )
        misfits: list[Infeasibility] = []
        for _ in range(_SHAPES_A_ROUTE):
            if blocked := self._fill(zones, most_searches):
                return min(misfits, key=Infeasibility.severity, default=blocked)
            found = self._certified(zones.route_segments(plain), zones.sharpest)
            if isinstance(found, Funnel):
                return found
            misfits.append(found)
            if found.steering and zones:
                zones.sharpest *= _GENTLER
            if zones.mark(found.place, shun=self._spins or not found.steering).hopeless:
                break
        return min(misfits, key=Infeasibility.severity)

    def _fill(self, zones: TightSections, most_searches: int) -> Infeasibility | None:
        """Find strokes for each zone; return the tightest place of one that has none."""
        while zone := zones.unsearched():
            zones.try_usual_turn(zone)
            while zone.route_segments is None:
                if zone.hopeless or self._effort.searches >= most_searches:
                    return Infeasibility(zones.tightest(zone), 0.0, False)
                self._effort.report(self._effort.shapes)
                self._effort.searches += 1
                zones.search(zone)
        return None

    def _plain(self, route: Points, radius: float) -> tuple[RouteSegment, list[complex]]:
        headings = (self.origin[2], self.target.heading)
        return plain_route_segment(self._site, self._shaper, route, headings, radius)

    def _certified(
        self, route_segments: list[RouteSegment], sharpest: float
    ) -> Funnel | Infeasibility:
        self._effort.shapes += 1
        self._effort.report(self._effort.shapes)
        shape = self._shaper.segments(
            self._lead, self.origin, route_segments, self.target, sharpest
        )
        shape = shape or [self._shaper.lane(_STANDSTILL)]
        found = self._site.fit(self._start, shape, len(self._lead))
        allowed = _DRIVEN_MISS if route_segments else _STANDING_MISS
        if isinstance(found, Funnel) and self._miss(found.path.end) > allowed:
            return Infeasibility(self.target.place, 0.0, True)
        return found

    def _is_there(self) -> bool:
        if not self._spins:
            return self._miss(self.origin) < _CAR_THERE
        place = complex(*self.origin[:2]) + self.target.lever * cmath.rect(1, self.origin[2])
        return abs(place - self.target.place) < _THERE

    def _miss(self, pose: Pose) -> float:
        return max(miss(self._goal, self._axle.to_body(pose)))
