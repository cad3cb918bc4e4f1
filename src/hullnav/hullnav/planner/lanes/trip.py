"""The attempts to certify one route: as it is, and then searched over heading where it fails."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hullnav.arrays import Points, Pose, wrap_angle
from hullnav.plan.funnel import Funnel
from hullnav.plan.lane_verification import NOMINAL_MISS
from hullnav.plan.plan import Goal, miss
from hullnav.plan.track import Track
from hullnav.planner.lanes.band import Curve, End
from hullnav.planner.lanes.ends import STEP, plain_stroke
from hullnav.planner.lanes.gaiting import Misfit, Site, fit_gaits
from hullnav.planner.lanes.lattice import Stroke, search_lattice
from hullnav.planner.lanes.shaping import NO_SPIN_WITHIN, Shaper
from hullnav.sets.lane import Leg

_TRIES = 9
_ZONE_TRIES = 5
_THERE = 0.025


@dataclass(eq=False)
class _Zone:
    """Points `first` to `last` of a route, which are searched over heading."""

    first: int
    last: int
    shunned: list[complex] = field(default_factory=list)
    tries: int = 0
    strokes: list[Stroke] | None = None


class Trip:
    """One start, the legs that lead away from it, and one goal.

    Attributes:
        origin: The axle's pose after those legs.
        target: The goal, for the axle.
        tries: The shapes that have been tried so far.
    """

    def __init__(
        self, site: Site, start: Pose, lead: list[Leg], goal: Goal, on_try: Callable[[int], None]
    ) -> None:
        self._site, self._needs, self._shaper = site, site.needs, Shaper(site.needs, site.field)
        self._start, self._lead, self._goal, self._on_try = start, lead, goal, on_try
        axle = site.needs.model.axle
        self.origin = Track.of(axle.from_body(start), lead).end if lead else axle.from_body(start)
        self.target = End(complex(*goal[:2]), None, axle.body_origin)
        if len(goal) == 3:
            x, y, heading = axle.from_body(goal)
            self.target = End(complex(x, y), heading)
        self._spins = site.needs.model.envelope.spins
        self._sharpest = site.needs.sharpest
        self.tries = 0

    def along(self, route: Points) -> Funnel | Misfit:
        """Return a funnel near a route, or the place that defeats it."""
        if self._is_there():
            return self._certified([])
        envelope, misfit = self._needs.model.envelope, None
        brisk = min(0.55 * envelope.speed**2 / envelope.lateral, 0.8)
        eased, awkward = self._plain(route, max(brisk, 1.25 / self._sharpest))
        plain, still_awkward = self._plain(route, 0.0)
        if len(eased.line) != len(route) and not awkward:
            if isinstance(misfit := self._certified([eased]), Funnel):
                return misfit
        zones: list[_Zone] = []
        for place in still_awkward:
            self._mark(zones, route, place)
        for _ in range(_TRIES):
            if blocked := self._fill(zones, route):
                return misfit or blocked
            found = self._certified(self._joined(route, plain, zones) if zones else [plain])
            if isinstance(found, Funnel):
                return found
            misfit = found
            if misfit.steering and zones:
                self._sharpest *= 0.85
            shun = self._spins or not misfit.steering
            if self._mark(zones, route, misfit.place, shun).tries >= _ZONE_TRIES:
                break
        assert misfit is not None
        return misfit

    def _plain(self, route: Points, radius: float) -> tuple[Stroke, list[complex]]:
        headings = (self.origin[2], self.target.heading)
        return plain_stroke(self._site, self._shaper, route, headings, radius)

    def _certified(self, strokes: list[Stroke]) -> Funnel | Misfit:
        self.tries += 1
        self._on_try(self.tries)
        shape = self._lead + self._shaper.legs(self.origin, strokes, self.target, self._sharpest)
        shape = shape or [self._shaper.lane(Curve(1, 0.0, np.array([0.001]), np.zeros(1)))]
        found = fit_gaits(self._site, self._start, shape)
        if isinstance(found, Funnel):
            end = self._needs.model.axle.to_body(found.track.end)
            if max(miss(self._goal, end)) > NOMINAL_MISS * (0.5 if strokes else 0.99):
                return Misfit(self.target.place, 0.0, True)
        return found

    def _is_there(self) -> bool:
        if not self._spins:
            return (
                max(miss(self._goal, self._needs.model.axle.to_body(self.origin)))
                < 0.95 * NOMINAL_MISS
            )
        place = complex(*self.origin[:2]) + self.target.lever * cmath.rect(1, self.origin[2])
        return abs(place - self.target.place) < _THERE

    def _fill(self, zones: list[_Zone], route: Points) -> Misfit | None:
        """Search each zone that has no strokes yet; return the place of one that has none."""
        for zone in zones:
            while zone.strokes is None:
                self._on_try(self.tries)
                zone.strokes = self._search(zone, route)
                zone.tries += 3 * (zone.strokes is None)
                if zone.strokes is None and zone.tries >= _ZONE_TRIES:
                    part = route[zone.first : zone.last + 1]
                    return Misfit(complex(part[self._site.field.under(part).argmin()]), 0.0, False)
        return None

    def _search(self, zone: _Zone, route: Points) -> list[Stroke] | None:
        resting = (zone.first == 0, zone.last == len(route) - 1)
        first, last = (
            End(complex(route[at]), _heading(route, at)) for at in (zone.first, zone.last)
        )
        first = End(complex(*self.origin[:2]), self.origin[2]) if resting[0] else first
        ends = (first, self.target if resting[1] else last)
        width = 0.5 + 1.5 * self._needs.reach + (not self._spins) * 1.3 / self._sharpest
        guide = (route[zone.first : zone.last + 1], width * (1 + 0.3 * zone.tries))
        limits = (resting, 0.85 * self._sharpest, zone.shunned)
        return search_lattice(self._needs, self._site.field, *guide, ends, *limits)

    def _joined(self, route: Points, plain: Stroke, zones: list[_Zone]) -> list[Stroke]:
        """Return the zones' strokes and the route between them, as few strokes as possible."""
        first, last = plain.headings if plain.direction > 0 else (math.nan, math.nan)
        parts, done = [], 0
        for zone in zones:
            if zone.first > done:
                headings = (_heading(route, done) if done else first, _heading(route, zone.first))
                parts.append(Stroke(1, route[done : zone.first + 1], headings))
            parts += zone.strokes or []
            done = zone.last
        if done < len(route) - 1:
            parts.append(Stroke(1, route[done:], (_heading(route, done), last)))
        strokes = parts[:1]
        for part in parts[1:]:
            direction, line, (begin, end) = strokes[-1]
            if (
                direction == part.direction
                and abs(wrap_angle(part.headings[0] - end)) < NO_SPIN_WITHIN
            ):
                strokes[-1] = Stroke(
                    direction, np.append(line, part.line[1:]), (begin, part.headings[1])
                )
            else:
                strokes.append(part)
        return strokes

    def _mark(self, zones: list[_Zone], route: Points, place: complex, shun: bool = True) -> _Zone:
        """Have the route searched round a place, between points where the robot has room."""
        needs, middle, end = self._needs, int(np.abs(route - place).argmin()), len(route) - 1
        known = next((zone for zone in zones if zone.first <= middle <= zone.last), None)
        least = int((1.0 + 1.5 * needs.reach + (not self._spins) * 2 / self._sharpest) / STEP)
        least *= 1 if known is None else 2
        roomy = np.flatnonzero(self._site.field.under(route) >= needs.open)
        first = max(int(roomy[roomy <= middle - least].max(initial=0)), middle - 4 * least)
        last = min(int(roomy[roomy >= middle + least].min(initial=end)), middle + 4 * least)
        zone = _Zone(first if first > least else 0, last if last < end - least else end)
        for other in [
            each for each in zones if each.first <= zone.last + 5 and each.last >= zone.first - 5
        ]:
            zones.remove(other)
            zone.first, zone.last = min(zone.first, other.first), max(zone.last, other.last)
            zone.shunned += other.shunned
            zone.tries = max(zone.tries, other.tries)
        if known is not None and known.strokes is not None:
            zone.shunned += [place] * shun
            zone.tries += 1
        zones.append(zone)
        zones.sort(key=lambda each: each.first)
        return zone


def _heading(route: Points, index: int) -> float:
    return cmath.phase(route[min(index + 3, len(route) - 1)] - route[max(index - 3, 0)])
