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

_SHAPES_PER_ROUTE = 9
_SEARCHES_PER_ROUTE = 4
_SEARCHES_PER_PLAN = 9
"""Over heading. They take most of a refusal's time."""

_AT_GOAL = 0.025
_CAR_AT_GOAL = 0.95 * NOMINAL_MISS
"""A robot this near its goal does not drive. A car would need a whole manoeuvre to get nearer."""

_DRIVEN_MISS = 0.5 * NOMINAL_MISS
_STANDING_MISS = 0.99 * NOMINAL_MISS
_GENTLER = 0.85
_BRISK_SHARE = 0.55
_WIDEST_END_ARC = 0.8
_END_ARC_SPARE = 1.25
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
    most_searches: int = _SEARCHES_PER_PLAN


class RouteAttempts:
    """One start, the legs that lead away from it, and one goal.

    Attributes:
        origin: The axle's pose after those legs.
        target: The goal, for the axle.
    """

    def __init__(
        self,
        environment: Environment,
        start: Pose,
        lead_in: list[Segment],
        goal: Goal,
        effort: Effort,
    ) -> None:
        self._environment = environment
        self._margins = environment.margins
        self._shaper = Shaper(environment.margins, environment.field)
        self._start, self._lead_in, self._goal, self._effort = start, lead_in, goal, effort
        self._axle = axle = environment.margins.model.axle
        self._spins = environment.margins.model.envelope.spins
        self.origin = (
            NominalPath.of(axle.from_body(start), lead_in).end if lead_in else axle.from_body(start)
        )
        self.target = End(complex(*goal[:2]), None, axle.body_origin)
        if len(goal) == 3:
            x, y, heading = axle.from_body(goal)
            self.target = End(complex(x, y), heading)

    def along(self, route: Points) -> Funnel | Infeasibility:
        """Return a funnel near a route, or the place that defeats it."""
        if self._is_there():
            return self._certified([], self._margins.max_curvature)
        quick = self._by_arcs(route) if self._spins else self._by_standard_manoeuvres(route)
        return quick if isinstance(quick, Funnel) else self._by_lattice_search(route)

    def _by_arcs(self, route: Points) -> Funnel | Infeasibility | None:
        """Try to bend onto a route and off it, rather than stop for a spin."""
        envelope, max_curvature = self._margins.model.envelope, self._margins.max_curvature
        radius = min(_BRISK_SHARE * envelope.speed**2 / envelope.lateral, _WIDEST_END_ARC)
        eased, awkward_ends = self._plain(route, max(radius, _END_ARC_SPARE / max_curvature))
        if awkward_ends or len(eased.line) == len(route):
            return None
        return self._certified([eased], max_curvature)

    def _by_standard_manoeuvres(self, route: Points) -> Funnel | Infeasibility | None:
        """Try a car with wide turns: near its lock it has no steering to spare, and must crawl."""
        sections, plain = self._initial_sections(route, self._margins.brisk_curvature)
        while section := sections.unsearched():
            sections.try_standard_manoeuvre(section)
            if section.route_segments is None:
                return None
        return self._certified(sections.route_segments(plain), sections.max_curvature)

    def _initial_sections(
        self, route: Points, max_curvature: float
    ) -> tuple[TightSections, RouteSegment]:
        """Return zones at the ends where a route will not do, and the route as one stroke."""
        origin = End(complex(*self.origin[:2]), self.origin[2])
        sections = TightSections(self._environment, route, (origin, self.target), max_curvature)
        plain, awkward_ends = self._plain(route, 0.0)
        for place in awkward_ends:
            sections.mark(place)
        return sections, plain

    def _by_lattice_search(self, route: Points) -> Funnel | Infeasibility:
        """Try a route, and search it again round each place where it fails."""
        sections, plain = self._initial_sections(route, self._margins.max_curvature)
        most_searches = min(
            self._effort.searches + _SEARCHES_PER_ROUTE + len(sections), self._effort.most_searches
        )
        failures: list[Infeasibility] = []
        for _ in range(_SHAPES_PER_ROUTE):
            if blocked := self._fill(sections, most_searches):
                return min(failures, key=Infeasibility.severity, default=blocked)
            found = self._certified(sections.route_segments(plain), sections.max_curvature)
            if isinstance(found, Funnel):
                return found
            failures.append(found)
            if found.steering and sections:
                sections.max_curvature *= _GENTLER
            if sections.mark(found.place, penalise=self._spins or not found.steering).hopeless:
                break
        return min(failures, key=Infeasibility.severity)

    def _fill(self, sections: TightSections, most_searches: int) -> Infeasibility | None:
        """Find strokes for each zone; return the tightest place of one that has none."""
        while section := sections.unsearched():
            sections.try_standard_manoeuvre(section)
            while section.route_segments is None:
                if section.hopeless or self._effort.searches >= most_searches:
                    return Infeasibility(sections.tightest(section), 0.0, False)
                self._effort.report(self._effort.shapes)
                self._effort.searches += 1
                sections.search(section)
        return None

    def _plain(self, route: Points, radius: float) -> tuple[RouteSegment, list[complex]]:
        headings = (self.origin[2], self.target.heading)
        return plain_route_segment(self._environment, self._shaper, route, headings, radius)

    def _certified(
        self, route_segments: list[RouteSegment], max_curvature: float
    ) -> Funnel | Infeasibility:
        self._effort.shapes += 1
        self._effort.report(self._effort.shapes)
        shape = self._shaper.segments(
            self._lead_in, self.origin, route_segments, self.target, max_curvature
        )
        shape = shape or [self._shaper.lane(_STANDSTILL)]
        found = self._environment.fit(self._start, shape, len(self._lead_in))
        allowed = _DRIVEN_MISS if route_segments else _STANDING_MISS
        if isinstance(found, Funnel) and self._miss(found.path.end) > allowed:
            return Infeasibility(self.target.place, 0.0, True)
        return found

    def _is_there(self) -> bool:
        if not self._spins:
            return self._miss(self.origin) < _CAR_AT_GOAL
        place = complex(*self.origin[:2]) + self.target.lever * cmath.rect(1, self.origin[2])
        return abs(place - self.target.place) < _AT_GOAL

    def _miss(self, pose: Pose) -> float:
        return max(miss(self._goal, self._axle.to_body(pose)))
