"""The attempts to turn one route into a certified path, from the cheapest to the dearest.

First the route is smoothed as it is, with arcs or a car's standard manoeuvres at its ends. If that
fails, a tight section is marked round each failure, and searched on a state lattice. `LaneSearch`
and the online `LocalPlanner` both use this. Points are complex, x + iy, in the map frame, in
metres.

Terms:
    route: a polyline for a disc of the robot's width. It ignores heading.
    route segment: a rough polyline that is driven in one direction.
    tight section: a part of a route that has to be planned again, taking heading into account.
    shape: lanes and spins whose geometry is fixed, but whose speeds are not yet chosen.
    lane: a path of short arcs that certified feedback tracks.
    spin: a turn on the spot.
    funnel: the certified error bounds along lanes and spins.
    lead-in: a fixed first part of a path, such as an arc away from a wall.
    axle frame: the frame at the point that the base turns about, with x forwards.
"""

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
"""The most shapes that are tried along one route."""

_SEARCHES_PER_ROUTE = 4
"""The most lattice searches along one route, beyond one for each initial tight section."""

_SEARCHES_PER_PLAN = 9
"""The most lattice searches for one plan. They take most of a refusal's time."""

_AT_GOAL = 0.025
"""A robot within this many metres of its goal does not drive."""

_CAR_AT_GOAL = 0.95 * NOMINAL_MISS
"""A car within this many m and rad of its goal does not drive: getting nearer takes a manoeuvre."""

_DRIVEN_MISS = 0.5 * NOMINAL_MISS
"""How far a path may end from the goal, in m or rad."""

_STANDING_MISS = 0.99 * NOMINAL_MISS
"""How far a path may end from the goal, in m or rad, if the robot was at its goal already."""

_GENTLER = 0.85
"""The factor on the curvature limit after a shape has failed for its steering."""

_BRISK_SHARE = 0.55
"""The radius of an arc at an end of the route, as a share of the radius at top speed."""

_WIDEST_END_ARC = 0.8
"""The cap on that radius, m."""

_END_ARC_SPARE = 1.25
"""The radius is at least this many times the robot's smallest."""

_STANDSTILL = Curve(1, 0.0, np.array([0.001]), np.zeros(1))
"""A lane of 1 mm. A plan needs a segment, even if the robot is at its goal."""


@dataclass
class Effort:
    """The work that one plan has taken so far. It is counted, not timed, so that plans repeat.

    Attributes:
        report: Is told `shapes` before each long step, and may raise to cancel.
        shapes: The number of shapes tried.
        searches: The number of lattice searches made.
        most_searches: The limit on `searches`.
    """

    report: Callable[[int], None]
    shapes: int = 0
    searches: int = 0
    most_searches: int = _SEARCHES_PER_PLAN


class RouteAttempts:
    """Tries routes between one start, with its lead-in, and one goal. Both are body poses.

    Attributes:
        origin: The axle's pose after the lead-in.
        target: The goal, expressed for the axle.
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
        """Return tight sections at the ends that need a manoeuvre, and the route as one segment."""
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
        """Plan every tight section. If one cannot be planned, return its tightest place."""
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
        """Return the route as one segment with end arcs of `radius`, and the ends that fail."""
        headings = (self.origin[2], self.target.heading)
        return plain_route_segment(self._environment, self._shaper, route, headings, radius)

    def _certified(
        self, route_segments: list[RouteSegment], max_curvature: float
    ) -> Funnel | Infeasibility:
        """Smooth route segments into a shape and judge it. Missing the goal is a failure."""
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
        """Return the larger of the errors in position (m) and heading (rad) at the goal."""
        return max(miss(self._goal, self._axle.to_body(pose)))
