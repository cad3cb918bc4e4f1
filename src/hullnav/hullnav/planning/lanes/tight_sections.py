"""The parts of a route that cannot be followed as they are, and the strokes that replace them."""

import math
from dataclasses import dataclass, field

import numpy as np

from hullnav.arrays import Points
from hullnav.planning.lanes.car_manoeuvres import usual_turn
from hullnav.planning.lanes.environment import Environment
from hullnav.planning.lanes.lattice import search_lattice
from hullnav.planning.lanes.lattice_states import Extent
from hullnav.planning.lanes.route_segments import (
    STEP,
    End,
    Passage,
    RouteSegment,
    heading_at,
    merged,
)

_MOST_SETBACKS = 5
_NO_WAY_SETBACKS = 3
"""A search that finds nothing is worse news than strokes that fail their check."""

_SEARCHED_SHARE = 0.85
"""Of the most curvature; smoothing needs the rest."""

_WIDTH, _SPAN = (0.5, 1.5, 1.3), (1.0, 1.5, 2.0)
"""To each side of a route, and each way along it: metres, reaches and turning radii, summed."""

_WIDENING = 0.3
_CELLS = (4000, 9000)
"""Of the first search, and of those after a setback."""

_MOST_SPANS = 4
_JOIN_WITHIN = 5
"""Points of a route between two zones."""


@dataclass(eq=False)
class TightSection:
    """Points `first` to `last` of a route.

    Attributes:
        shunned: Where its strokes have failed.
        setbacks: How badly it has gone so far.
        route_segments: None until it has been searched.
    """

    first: int
    last: int
    shunned: list[complex] = field(default_factory=list)
    setbacks: int = 0
    route_segments: list[RouteSegment] | None = None

    @property
    def hopeless(self) -> bool:
        """Whether to give it up."""
        return self.setbacks >= _MOST_SETBACKS


class TightSections:
    """The zones of one route, in order.

    Attributes:
        sharpest: The most curvature of a stroke.
    """

    def __init__(
        self, site: Environment, route: Points, ends: tuple[End, End], sharpest: float
    ) -> None:
        self._needs, self._field, self._route, self._ends = site.needs, site.field, route, ends
        self._zones: list[TightSection] = []
        self.sharpest = sharpest

    def __len__(self) -> int:
        return len(self._zones)

    def unsearched(self) -> TightSection | None:
        """Return the first zone that has no strokes."""
        return next((zone for zone in self._zones if zone.route_segments is None), None)

    def tightest(self, zone: TightSection) -> complex:
        """Return the place in a zone where the route has the least room."""
        part = self._route[zone.first : zone.last + 1]
        return complex(part[self._field.under(part).argmin()])

    def mark(self, place: complex, shun: bool = True) -> TightSection:
        """Have the route searched round a place; more widely, if it has been before."""
        middle = int(np.abs(self._route - place).argmin())
        known = next((zone for zone in self._zones if zone.first <= middle <= zone.last), None)
        zone = self._around(middle, 1 if known is None else 2)
        self._absorb_neighbours(zone)
        if known is not None and known.route_segments is not None:
            zone.shunned += [place] * shun
            zone.setbacks += 1
        self._zones = sorted([*self._zones, zone], key=lambda each: each.first)
        return zone

    def try_usual_turn(self, zone: TightSection) -> None:
        """Give a car's new zone strokes, if a usual manoeuvre fits."""
        if not self._needs.model.envelope.spins and zone.setbacks <= 1 and not zone.shunned:
            zone.route_segments = usual_turn(self._needs, self._field, self._passage(zone))

    def search(self, zone: TightSection) -> None:
        """Give a zone strokes by a search over heading, or else a setback."""
        width = self._metres(_WIDTH)
        extent = Extent(width * (1 + _WIDENING * zone.setbacks), _CELLS[zone.setbacks > 0])
        passage = self._passage(zone)
        zone.route_segments = search_lattice(
            self._needs, self._field, passage, extent, zone.shunned
        )
        if zone.route_segments is None:
            zone.setbacks += _NO_WAY_SETBACKS

    def route_segments(self, plain: RouteSegment) -> list[RouteSegment]:
        """Return the zones' strokes and the route between them, given the route as one stroke."""
        if not self._zones:
            return [plain]
        route, parts, done = self._route, [], 0
        first, last = plain.headings if plain.direction > 0 else (math.nan, math.nan)
        for zone in self._zones:
            if zone.first > done:
                leaving = heading_at(route, done) if done else first
                headings = (leaving, heading_at(route, zone.first))
                parts.append(RouteSegment(1, route[done : zone.first + 1], headings))
            parts += zone.route_segments or []
            done = zone.last
        if done < len(route) - 1:
            parts.append(RouteSegment(1, route[done:], (heading_at(route, done), last)))
        return merged(parts)

    def _metres(self, size: tuple[float, float, float]) -> float:
        radius = 0.0 if self._needs.model.envelope.spins else 1 / self.sharpest
        return size[0] + size[1] * self._needs.reach + size[2] * radius

    def _around(self, middle: int, scale: int) -> TightSection:
        """Return a zone that is long enough to manoeuvre in, and ends where there is room."""
        span = scale * int(self._metres(_SPAN) / STEP)
        end = len(self._route) - 1
        roomy = np.flatnonzero(self._field.under(self._route) >= self._needs.open)
        first = max(int(roomy[roomy <= middle - span].max(initial=0)), middle - _MOST_SPANS * span)
        last = min(int(roomy[roomy >= middle + span].min(initial=end)), middle + _MOST_SPANS * span)
        return TightSection(first if first > span else 0, last if last < end - span else end)

    def _absorb_neighbours(self, zone: TightSection) -> None:
        low, high = zone.first - _JOIN_WITHIN, zone.last + _JOIN_WITHIN
        for other in [each for each in self._zones if each.first <= high and each.last >= low]:
            self._zones.remove(other)
            zone.first, zone.last = min(zone.first, other.first), max(zone.last, other.last)
            zone.shunned += other.shunned
            zone.setbacks = max(zone.setbacks, other.setbacks)

    def _passage(self, zone: TightSection) -> Passage:
        route = self._route
        resting = (zone.first == 0, zone.last == len(route) - 1)
        first, last = (
            end if at_rest else End(complex(route[index]), heading_at(route, index))
            for end, at_rest, index in zip(
                self._ends, resting, (zone.first, zone.last), strict=True
            )
        )
        guide = route[zone.first : zone.last + 1]
        return Passage(guide, (first, last), resting, _SEARCHED_SHARE * self.sharpest)
