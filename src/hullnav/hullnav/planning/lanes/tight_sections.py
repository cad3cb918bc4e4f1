"""Tight sections: the parts of a route that are planned again, taking heading into account.

`RouteAttempts` marks a section round each place where a path fails. Each section is replaced by a
car's standard manoeuvre, or by a state-lattice search, and the results are spliced into the route.
Points are complex, x + iy, in the map frame, in metres.

Terms:
    route: a polyline for a disc of the robot's width. It ignores heading.
    route segment: a rough polyline that is driven in one direction.
    reach: the distance from the base's centre of rotation to the footprint's farthest point.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from hullnav.arrays import Points
from hullnav.planning.lanes.car_manoeuvres import standard_manoeuvre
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
"""A section is given up after this many setbacks. A failed check counts as one."""

_NO_PATH_SETBACKS = 3
"""The setbacks that a search counts as if it finds nothing, which is worse news."""

_SEARCHED_SHARE = 0.85
"""The share of the curvature limit that a search may use. Smoothing needs the rest."""

_WIDTH = (0.5, 1.5, 1.3)
"""How far to search to each side of the route: a sum of metres, reaches and turning radii."""

_SPAN = (1.0, 1.5, 2.0)
"""How far a section extends each way along the route, in the same form."""

_WIDENING = 0.3
"""The share by which each setback widens the search."""

_CELLS = (4000, 9000)
"""The number of grid cells in the first search, and in those after a setback."""

_MOST_SPANS = 4
"""The most spans by which a section extends each way, to end in the open."""

_JOIN_WITHIN = 5
"""Sections that are within this many route points of each other are merged."""


@dataclass(eq=False)
class TightSection:
    """The points of a route from index `first` to index `last`.

    Attributes:
        failed_places: Where its earlier manoeuvres failed their check.
        setbacks: A weighted count of its failures.
        route_segments: The manoeuvre that replaces it; None until one is found.
    """

    first: int
    last: int
    failed_places: list[complex] = field(default_factory=list)
    setbacks: int = 0
    route_segments: list[RouteSegment] | None = None

    @property
    def hopeless(self) -> bool:
        """Whether to give it up."""
        return self.setbacks >= _MOST_SETBACKS


class TightSections:
    """The tight sections of one route, in order.

    Attributes:
        max_curvature: The limit on the curvature of a manoeuvre, 1/m.
    """

    def __init__(
        self, environment: Environment, route: Points, ends: tuple[End, End], max_curvature: float
    ) -> None:
        self._margins = environment.margins
        self._field = environment.field
        self._route = route
        self._ends = ends
        self._sections: list[TightSection] = []
        self.max_curvature = max_curvature

    def __len__(self) -> int:
        return len(self._sections)

    def unsearched(self) -> TightSection | None:
        """Return the first section that has no manoeuvre yet."""
        return next((section for section in self._sections if section.route_segments is None), None)

    def tightest(self, section: TightSection) -> complex:
        """Return the place in a section where the route has the least room."""
        part = self._route[section.first : section.last + 1]
        return complex(part[self._field.under(part).argmin()])

    def mark(self, place: complex, penalise: bool = True) -> TightSection:
        """Have the route searched round a place; more widely, if it has been before."""
        middle = int(np.abs(self._route - place).argmin())
        known = next(
            (section for section in self._sections if section.first <= middle <= section.last), None
        )
        section = self._around(middle, 1 if known is None else 2)
        self._absorb_neighbours(section)
        if known is not None and known.route_segments is not None:
            section.failed_places += [place] * penalise
            section.setbacks += 1
        self._sections = sorted([*self._sections, section], key=lambda each: each.first)
        return section

    def try_standard_manoeuvre(self, section: TightSection) -> None:
        """Give a car's new section a standard manoeuvre, if one fits."""
        if (
            not self._margins.model.envelope.spins
            and section.setbacks <= 1
            and not section.failed_places
        ):
            section.route_segments = standard_manoeuvre(
                self._margins, self._field, self._passage(section)
            )

    def search(self, section: TightSection) -> None:
        """Find a section's manoeuvre by a lattice search, or else count setbacks."""
        width = self._metres(_WIDTH)
        extent = Extent(width * (1 + _WIDENING * section.setbacks), _CELLS[section.setbacks > 0])
        passage = self._passage(section)
        section.route_segments = search_lattice(
            self._margins, self._field, passage, extent, section.failed_places
        )
        if section.route_segments is None:
            section.setbacks += _NO_PATH_SETBACKS

    def route_segments(self, plain: RouteSegment) -> list[RouteSegment]:
        """Return the route with the manoeuvres spliced in. `plain` is the route as one segment."""
        if not self._sections:
            return [plain]
        route, parts, done = self._route, [], 0
        first, last = plain.headings if plain.direction > 0 else (math.nan, math.nan)
        for section in self._sections:
            if section.first > done:
                leaving = heading_at(route, done) if done else first
                headings = (leaving, heading_at(route, section.first))
                parts.append(RouteSegment(1, route[done : section.first + 1], headings))
            parts += section.route_segments or []
            done = section.last
        if done < len(route) - 1:
            parts.append(RouteSegment(1, route[done:], (heading_at(route, done), last)))
        return merged(parts)

    def _metres(self, size: tuple[float, float, float]) -> float:
        """Return a size that is given as metres, reaches and turning radii, in metres."""
        radius = 0.0 if self._margins.model.envelope.spins else 1 / self.max_curvature
        return size[0] + size[1] * self._margins.reach + size[2] * radius

    def _around(self, middle: int, scale: int) -> TightSection:
        """Return a section that is long enough to manoeuvre in, and ends where there is room."""
        span = scale * int(self._metres(_SPAN) / STEP)
        end = len(self._route) - 1
        roomy = np.flatnonzero(self._field.under(self._route) >= self._margins.open_clearance)
        first = max(int(roomy[roomy <= middle - span].max(initial=0)), middle - _MOST_SPANS * span)
        last = min(int(roomy[roomy >= middle + span].min(initial=end)), middle + _MOST_SPANS * span)
        return TightSection(first if first > span else 0, last if last < end - span else end)

    def _absorb_neighbours(self, section: TightSection) -> None:
        """Merge into a section those that overlap it, or nearly do."""
        low, high = section.first - _JOIN_WITHIN, section.last + _JOIN_WITHIN
        for other in [each for each in self._sections if each.first <= high and each.last >= low]:
            self._sections.remove(other)
            section.first = min(section.first, other.first)
            section.last = max(section.last, other.last)
            section.failed_places += other.failed_places
            section.setbacks = max(section.setbacks, other.setbacks)

    def _passage(self, section: TightSection) -> Passage:
        """Return the request for a manoeuvre through a section."""
        route = self._route
        resting = (section.first == 0, section.last == len(route) - 1)
        first, last = (
            end if at_rest else End(complex(route[index]), heading_at(route, index))
            for end, at_rest, index in zip(
                self._ends, resting, (section.first, section.last), strict=True
            )
        )
        reference_line = route[section.first : section.last + 1]
        return Passage(reference_line, (first, last), resting, _SEARCHED_SHARE * self.max_curvature)
