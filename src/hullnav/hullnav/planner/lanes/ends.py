"""Getting onto a route from the start's heading, and off it to the goal's, without a search."""

import cmath
import math
from itertools import product

import numpy as np

from hullnav.arrays import Points, Pose, wrap_angle
from hullnav.plan.funnel import Funnel
from hullnav.plan.plan import Goal
from hullnav.plan.polyline import resample
from hullnav.plan.track import follow_arcs
from hullnav.planner.lanes.band import Curve
from hullnav.planner.lanes.gaiting import Site, fit_gaits
from hullnav.planner.lanes.lattice import Stroke
from hullnav.planner.lanes.shaping import Shaper
from hullnav.sets.lane import Leg

STEP = 0.1
"""Metres between a route's points."""

_SLIGHT = (0.5, 0.25)
_WORTH_BENDING = (1.8, 1.4)
"""rad, at the start and at the goal. A slight turn needs no arc laid out for it, and up to the
second an arc is quicker than a stop and a spin."""

_BACK_WITHIN = 0.5
_LEAD_BENDS = (0.0, 0.1, -0.1, 0.2, -0.2, 0.35, -0.35, 0.6, -0.6)
_LEAD_ARCS, _LEAD_ARC, _LEAD_SPARE = 30, 0.05, 0.05


def plain_stroke(
    site: Site, shaper: Shaper, route: Points, headings: tuple[float, float | None], radius: float
) -> tuple[Stroke, list[complex]]:
    """Return a route as one stroke, and the ends at which it will not do.

    Args:
        site: The robot and the map.
        shaper: Knows where there is room to spin.
        route: From the start to the goal.
        headings: Of the body at the two; the second may be free. In the stroke, NaN stands for a
            heading that is free, or that a spin will see to.
        radius: Of the arcs that may be laid at the ends; 0 for none.
    """
    needs, length = site.needs, float(np.abs(np.diff(route)).sum())
    behind = abs(wrap_angle(_bearing(route, 0.6) - headings[0])) > 2.4
    near = length < _BACK_WITHIN + needs.reach + 2 * needs.model.envelope.turning_radius
    direction = -1 if needs.model.envelope.reverse and behind and near else 1
    chosen, awkward, line = [], [], route
    for end, wanted in enumerate(headings):
        # The goal's end is a start, seen backwards.
        flip = math.pi * ((direction < 0) != bool(end))
        turn = 0.0 if wanted is None else abs(wrap_angle(_bearing(line, 0.6) + flip - wanted))
        heading = math.nan if wanted is None else wanted
        if turn >= _SLIGHT[end] * min(length, 1.0):
            spins = shaper.spin(complex(line[0]), _bearing(line, 0.6) + flip, heading)[1] >= 0
            worth = radius and (not spins or turn < _WORTH_BENDING[end])
            if worth and (eased := _by_an_arc(site, line, heading + flip, radius)) is not None:
                line = eased
            elif spins:
                heading = math.nan
            elif abs(wrap_angle(_bearing(line, 1.5) + flip - heading)) > 1.0:
                awkward.append(complex(line[0]))
        chosen.append(heading)
        line = line[::-1]
    return Stroke(direction, line, (chosen[0], chosen[1])), awkward


def leads_off_a_wall(site: Site, start: Pose, goal: Goal) -> list[list[Leg]]:
    """Return the best certified ways off a wall, if the start is closer than a lane may run.

    The tube starts from nothing and takes a while to grow, which a gentle arc can outrun.
    """
    needs, origin = site.needs, site.needs.model.axle.from_body(start)
    shaper, lengths, options = Shaper(needs, site.field), np.full(_LEAD_ARCS, _LEAD_ARC), []
    for direction, bend in product((1, -1) if needs.model.envelope.reverse else (1,), _LEAD_BENDS):
        places, headings = follow_arcs(origin, direction * lengths, bend * lengths)
        clearances = needs.clearances(site.field, places, np.exp(1j * headings))
        spare = (clearances - needs.margins(-1, abs(bend))).min(axis=1)
        if not bend and spare[0] > 0.005:
            return []
        count = int(np.argmax(spare > _LEAD_SPARE))
        if count and clearances[:count].min() > clearances[0].min() - 0.02:
            detour = count * _LEAD_ARC * (2 if direction > 0 else 3) + abs(
                places[count] - complex(*goal[:2])
            )
            curve = Curve(direction, origin[2], lengths[:count], bend * lengths[:count])
            options.append((detour, direction, shaper.lane(curve)))
    leads: dict[int, list[Leg]] = {}
    for _, direction, lane in sorted(options, key=lambda option: option[0]):
        if direction not in leads and isinstance(fit_gaits(site, start, [lane]), Funnel):
            leads[direction] = [lane]
    return list(leads.values())


def _bearing(line: Points, ahead: float) -> float:
    """Return the direction from a line's first point to the one about `ahead` metres along."""
    along = np.cumsum(np.abs(np.diff(line)))
    return cmath.phase(line[min(int(np.searchsorted(along, ahead)) + 1, len(line) - 1)] - line[0])


def _by_an_arc(site: Site, line: Points, way: float, radius: float) -> Points | None:
    """Return the line with its beginning replaced by an arc from `way` and a tangent, if free."""
    join = int((3 * radius + 0.3) / STEP)
    if join > 0.6 * len(line):
        return None
    options = []
    for side in (1, -1):
        spoke = -side * 1j * cmath.rect(radius, way)
        centre = line[0] - spoke
        if (distance := abs(line[join] - centre)) > 1.01 * radius:
            leaving = cmath.phase(line[join] - centre) - side * math.acos(radius / distance)
            angle = (side * (leaving - cmath.phase(spoke))) % math.tau
            arc = centre + spoke * np.exp(1j * side * np.linspace(0, angle, 24))
            points = np.append(arc, line[join])
            options.append(
                (angle, resample(np.column_stack([points.real, points.imag]), STEP) @ (1, 1j))
            )
    for angle, points in sorted(options, key=lambda option: option[0]):
        least = min(site.needs.open, float(site.field.under(line[: join + 1]).min()) - 0.01)
        if angle < 4.5 and site.field.under(points).min() >= max(least, site.needs.reach + 0.1):
            return np.append(points[:-1], line[join:])
    return None
