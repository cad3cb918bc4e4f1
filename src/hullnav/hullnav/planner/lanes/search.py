"""The guided planner of lanes, for one model and one map.

A route for the robot's width is smoothed into one lane, with a spin at either end if that is
quicker. Wherever that cannot be certified, the route is searched again over heading.
"""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hullnav.arrays import Array, Points, Pose, wrap_angle
from hullnav.maps.edges import Outline
from hullnav.maps.map import Map
from hullnav.plan.funnel import Funnel
from hullnav.plan.lane_verification import NOMINAL_MISS
from hullnav.plan.plan import Goal, miss
from hullnav.planner.guided.field import ClearanceField
from hullnav.planner.guided.roadmap import Roadmap
from hullnav.planner.guided.smoothing import straighten
from hullnav.planner.lanes.band import End
from hullnav.planner.lanes.gaiting import Misfit, fit_gaits
from hullnav.planner.lanes.lattice import Stroke, search_lattice
from hullnav.planner.lanes.needs import Needs
from hullnav.planner.lanes.refusals import Refusals
from hullnav.planner.lanes.shaping import Shaper, bearing

_ROUTES = 4
_TRIES = 9
_ZONE_TRIES = 4
_THERE = 0.025
_BEND_WITHIN = (0.6, 0.3)
"""rad. At the start and at the goal, a bend of up to this is quicker than a stop and a spin."""

_BACK_WITHIN = 0.5


@dataclass(eq=False)
class _Zone:
    """Points `first` to `last` of a route, which are searched over heading."""

    first: int
    last: int
    shunned: list[complex] = field(default_factory=list)
    tries: int = 0
    strokes: list[Stroke] | None = None


class LaneSearch:
    """Prepares a map once, and then plans on it deterministically.

    Args:
        needs: Of the robot.
        world: What plans are checked against.
        window: The part of it to search.
    """

    def __init__(self, needs: Needs, world: Map, window: Map) -> None:
        self._needs, self._world, self._outline = needs, world, Outline(world)
        self._field = ClearanceField(window, needs.reach + 1.0)
        self._tight = needs.half_width + float(needs.margins(-1, 0.0).min())
        self._open = needs.reach + min(float(needs.corner_margin(0, 0.3)), 0.35) + 0.1
        self._least = self._tight - 0.6 * min(self._field.spacing, 0.05)
        block = min(max(0.55 * self._least, 0.18), 1.5 * self._least)
        self._roadmap = Roadmap(self._field, self._least, self._slowness, block)
        self._shaper = Shaper(needs, self._field)
        self._refusals = Refusals(needs, self._field, self._roadmap)

    def funnel(self, start: Pose, goal: Goal, on_try: Callable[[int], None]) -> tuple[Funnel, int]:
        """Return a funnel that is clear of the map and the shapes tried, or raise `NoPlanError`."""
        axle = self._needs.model.axle
        origin, target = axle.from_body(start), End(complex(*goal[:2]), None, axle.body_origin)
        if len(goal) == 3:
            x, y, heading = axle.from_body(goal)
            target = End(complex(x, y), heading)
        self._refusals.require_room(start, goal)
        trip = _Trip(self, start, goal, target, on_try)
        source, sink = np.array(origin[:2]), np.array([target.place.real, target.place.imag])
        misfits: list[Misfit] = []
        for _ in range(_ROUTES):
            avoided = [np.array([each.place.real, each.place.imag]) for each in misfits]
            if (route := self._route(source, sink, avoided)) is None:
                break
            if isinstance(found := trip.along(route), Funnel):
                return found, trip.tries
            misfits.append(found)
            if self._refusals.end_at_fault(found, start, goal):
                break
        raise self._refusals.explain(start, goal, misfits)

    def _route(self, source: Array, sink: Array, avoided: list[Array]) -> Points | None:
        direct = np.linspace(source, sink, int(math.dist(source, sink) / 0.1) + 3)
        clearances = self._field.at(direct)
        if avoided or clearances.min() < min(self._open, *clearances[[0, -1]]) - 1e-3:
            if (rough := self._roadmap.route(source, sink, avoided)) is None:
                return None
            direct = straighten(rough, self._field, self._least, self._slowness)
        return np.asarray(direct @ (1, 1j))

    def _slowness(self, clearance: Array) -> Array:
        """A robot slows down where it could not turn, and crawls where it only just fits."""
        share = ((self._open - clearance) / (self._open - self._tight)).clip(0, 1.2)
        return np.asarray(1 + 0.4 * share + 3 * share**4)


class _Trip:
    """The attempts for one start and goal."""

    def __init__(
        self,
        search: LaneSearch,
        start: Pose,
        goal: Goal,
        target: End,
        on_try: Callable[[int], None],
    ) -> None:
        self._needs, self._field, self._shaper = search._needs, search._field, search._shaper
        self._world, self._outline, self._open = search._world, search._outline, search._open
        self._start, self._goal, self._target, self._on_try = start, goal, target, on_try
        self._origin = self._needs.model.axle.from_body(start)
        self._sharpest = self._needs.sharpest * (1.0 if self._needs.model.envelope.spins else 0.8)
        self.tries = 0

    def along(self, route: Points) -> Funnel | Misfit:
        """Return a funnel near a route, or the place that defeats it."""
        zones: list[_Zone] = []
        misfit = None
        for place in self._awkward_ends(route):
            self._mark(zones, route, place)
        for _ in range(_TRIES):
            self.tries += 1
            self._on_try(self.tries)
            for zone in zones:
                while zone.strokes is None:
                    self._on_try(self.tries)
                    zone.strokes = self._search(zone, route)
                    zone.tries += 2 * (zone.strokes is None)
                    if zone.strokes is None and zone.tries >= _ZONE_TRIES:
                        return misfit or Misfit(self._tightest(route, zone), 0.0, False)
            found = self._certified(self._strokes(route, zones))
            if isinstance(found, Funnel):
                return found
            misfit = found
            if misfit.steering and zones:
                self._sharpest *= 0.85
            if self._mark(zones, route, misfit.place).tries >= _ZONE_TRIES:
                break
        assert misfit is not None
        return misfit

    def _certified(self, strokes: list[Stroke]) -> Funnel | Misfit:
        shape = self._shaper.legs(self._origin, strokes, self._target, self._sharpest)
        found = fit_gaits(self._needs, self._field, self._world, self._outline, self._start, shape)
        if isinstance(found, Funnel):
            end = self._needs.model.axle.to_body(found.track.end)
            if max(miss(self._goal, end)) > NOMINAL_MISS * (0.99 if len(shape) == 1 else 0.5):
                return Misfit(self._target.place, 0.0, True)
        return found

    def _is_there(self) -> bool:
        spins, (distance, turn) = self._needs.model.envelope.spins, miss(self._goal, self._start)
        place = complex(*self._origin[:2]) + self._target.lever * cmath.rect(1, self._origin[2])
        if spins and abs(place - self._target.place) < _THERE:
            return True
        return max(distance, turn) < (_THERE if spins else 0.95 * NOMINAL_MISS)

    def _plain_stroke(self, route: Points) -> Stroke:
        """Return the route as one stroke. Its ends have NaN headings where a spin is better."""
        needs, goal = self._needs, self._target.heading
        length = float(np.abs(np.diff(route)).sum())
        first, last = bearing(route, 0.6), bearing(route[::-1], 0.6) + math.pi
        direction = 1
        behind = abs(wrap_angle(first - self._origin[2])) > 2.4
        if needs.model.envelope.reverse and behind and length < _BACK_WITHIN + needs.reach:
            direction, first, last = -1, first + math.pi, last + math.pi
        headings = []
        for place, along, wanted, within in zip(
            route[[0, -1]].tolist(),
            (first, last),
            (self._origin[2], goal),
            _BEND_WITHIN,
            strict=True,
        ):
            if wanted is None:
                headings.append(math.nan)
                continue
            bends = abs(wrap_angle(along - wanted)) < within * min(length, 1.0)
            headings.append(
                wanted if bends or self._shaper.spin(place, along, wanted)[1] < 0 else math.nan
            )
        return Stroke(direction, route, (headings[0], headings[1]))

    def _awkward_ends(self, route: Points) -> list[complex]:
        """Return the ends where the robot can neither spin nor bend onto the route."""
        if self._is_there():
            return []
        direction, _, headings = self._plain_stroke(route)
        ways = (bearing(route, 1.5), bearing(route[::-1], 1.5) + math.pi)
        turns = (
            wrap_angle(way + math.pi * (direction < 0) - end)
            for way, end in zip(ways, headings, strict=True)
        )
        return [
            complex(route[at]) for at, turn in zip((0, -1), turns, strict=True) if abs(turn) > 1.0
        ]

    def _strokes(self, route: Points, zones: list[_Zone]) -> list[Stroke]:
        if not zones:
            return [] if self._is_there() else [self._plain_stroke(route)]
        plain = self._plain_stroke(route)
        first, last = plain.headings if plain.direction > 0 else (math.nan, math.nan)
        parts, done = [], 0
        for zone in zones:
            if zone.first > done:
                parts.append(
                    Stroke(
                        1,
                        route[done : zone.first + 1],
                        (
                            self._heading(route, done) if done else first,
                            self._heading(route, zone.first),
                        ),
                    )
                )
            parts += zone.strokes or []
            done = zone.last
        if done < len(route) - 1:
            parts.append(Stroke(1, route[done:], (self._heading(route, done), last)))
        strokes = parts[:1]
        for part in parts[1:]:
            direction, line, (begin, end) = strokes[-1]
            if direction == part.direction and abs(wrap_angle(part.headings[0] - end)) < 0.11:
                strokes[-1] = Stroke(
                    direction,
                    np.append(line[:-1], part.line[1:])
                    if len(line) + len(part.line) > 4
                    else np.append(line, part.line[1:]),
                    (begin, part.headings[1]),
                )
            else:
                strokes.append(part)
        return strokes

    def _heading(self, route: Points, index: int) -> float:
        return cmath.phase(route[min(index + 3, len(route) - 1)] - route[max(index - 3, 0)])

    def _search(self, zone: _Zone, route: Points) -> list[Stroke] | None:
        needs, resting = self._needs, (zone.first == 0, zone.last == len(route) - 1)
        ends = [End(complex(route[at]), self._heading(route, at)) for at in (zone.first, zone.last)]
        first = End(complex(*self._origin[:2]), self._origin[2]) if resting[0] else ends[0]
        turning = 0.0 if needs.model.envelope.spins else 1.3 / self._sharpest
        width = (0.5 + 1.5 * needs.reach + turning) * (1 + 0.35 * zone.tries)
        guide, last = route[zone.first : zone.last + 1], self._target if resting[1] else ends[1]
        sharpest = 0.9 * self._sharpest
        return search_lattice(
            needs, self._field, guide, width, (first, last), resting, sharpest, zone.shunned
        )

    def _tightest(self, route: Points, zone: _Zone) -> complex:
        part = route[zone.first : zone.last + 1]
        return complex(part[self._field.under(part).argmin()])

    def _mark(self, zones: list[_Zone], route: Points, place: complex) -> _Zone:
        """Have the route searched round a place, between points where the robot has room."""
        needs, middle = self._needs, int(np.abs(route - place).argmin())
        known = next((zone for zone in zones if zone.first <= middle <= zone.last), None)
        turning = 0.0 if needs.model.envelope.spins else 2 / self._sharpest
        least = int((1.0 + 1.5 * needs.reach + turning) / 0.1) * (1 if known is None else 2)
        roomy = np.flatnonzero(self._field.under(route) >= self._open)
        before, after = roomy[roomy <= middle - least], roomy[roomy >= middle + least]
        first = max(before[-1] if len(before) else 0, middle - 4 * least)
        last = min(after[0] if len(after) else len(route), middle + 4 * least)
        zone = _Zone(
            int(first) if first > least else 0,
            int(last) if last < len(route) - least else len(route) - 1,
        )
        for other in [
            each for each in zones if each.first <= zone.last + 5 and each.last >= zone.first - 5
        ]:
            zones.remove(other)
            zone.first, zone.last = min(zone.first, other.first), max(zone.last, other.last)
            zone.shunned += other.shunned
            zone.tries = max(zone.tries, other.tries)
        if known is not None and known.strokes is not None:
            zone.shunned.append(place)
            zone.tries += 1
        zones.append(zone)
        zones.sort(key=lambda each: each.first)
        return zone
