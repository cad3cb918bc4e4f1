"""Getting onto a route from the start's heading, and off it to the goal's, without a search."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Points, wrap_angle
from hullnav.planning.lanes.environment import Environment
from hullnav.planning.lanes.margins import MarginEstimates
from hullnav.planning.lanes.route_segments import STEP, RouteSegment, evenly, length_of
from hullnav.planning.lanes.shaping import Shaper


class _Turns(NamedTuple):
    """Radians below which a turn needs no arc laid out, and an arc at top speed beats a spin."""

    slight: float
    worth_bending: float


_AT_START, _AT_GOAL = _Turns(0.5, 2.3), _Turns(0.25, 1.8)
_NEAR, _FAR = 0.6, 1.5
"""Metres along a route at which its bearing is taken."""

_BEHIND, _AWKWARD, _LONGEST_ARC = 2.4, 1.0, 4.5
"""rad."""

_BACK_WITHIN = 0.5
_JOIN_RADII, _JOIN_METRES, _JOIN_SHARE = 3, 0.3, 0.6
_ARC_POINTS, _ARC_SPARE = 24, 0.1


def plain_route_segment(
    site: Environment,
    shaper: Shaper,
    route: Points,
    headings: tuple[float, float | None],
    radius: float,
) -> tuple[RouteSegment, list[complex]]:
    """Return a route as one stroke, and the ends at which it will not do.

    Args:
        site: The robot and the map.
        shaper: Knows where there is room to spin.
        route: From the start to the goal.
        headings: Of the body at the two; the second may be free.
        radius: Of the arcs that may be laid at the ends; 0 for none.
    """
    direction, length = _direction(site.needs, route, headings[0]), length_of(route)
    chosen, awkward, line = [], [], route
    # The goal's end is a start, seen backwards.
    for wanted, turns, sense in zip(headings, (_AT_START, _AT_GOAL), (1, -1), strict=True):
        flip = 0.0 if direction == sense else math.pi
        heading = math.nan if wanted is None else wanted
        bearing = bearing_of(line, _NEAR) + flip
        turn = 0.0 if wanted is None else abs(wrap_angle(bearing - wanted))
        if turn >= turns.slight * min(length, 1.0):
            spins = shaper.spin(complex(line[0]), bearing, heading)[1] >= 0
            worth = radius and (not spins or turn < turns.worth_bending * _pace(site.needs, radius))
            worth = worth and _join(radius) <= _JOIN_SHARE * len(line)
            if worth and (eased := by_an_arc(site, line, heading + flip, radius)) is not None:
                line = eased
            elif spins:
                heading = math.nan
            elif abs(wrap_angle(bearing_of(line, _FAR) + flip - heading)) > _AWKWARD:
                awkward.append(complex(line[0]))
        chosen.append(heading)
        line = line[::-1]
    return RouteSegment(direction, line, (chosen[0], chosen[1])), awkward


def _direction(needs: MarginEstimates, route: Points, heading: float) -> int:
    """Reverse only to a goal that is close behind."""
    envelope = needs.model.envelope
    behind = abs(wrap_angle(bearing_of(route, _NEAR) - heading)) > _BEHIND
    near = length_of(route) < _BACK_WITHIN + needs.reach + 2 * envelope.turning_radius
    return -1 if envelope.reverse and behind and near else 1


def _pace(needs: MarginEstimates, radius: float) -> float:
    """Return the share of its top speed that the robot keeps in an arc."""
    return needs.speed(0, 1 / radius) / needs.speed(0, 0.0)


def bearing_of(line: Points, ahead: float) -> float:
    """Return the direction from a line's first point to the one about `ahead` metres along."""
    along = np.cumsum(np.abs(np.diff(line)))
    index = min(int(np.searchsorted(along, ahead)) + 1, len(line) - 1)
    return cmath.phase(line[index] - line[0])


def _join(radius: float) -> int:
    """Return the point of a line at which an arc onto it should join."""
    return int((_JOIN_RADII * radius + _JOIN_METRES) / STEP)


def by_an_arc(site: Environment, line: Points, way: float, radius: float) -> Points | None:
    """Return the line with its beginning replaced by an arc from `way` and a tangent, if free."""
    join = min(_join(radius), len(line) - 1)
    before = float(site.field.under(line[: join + 1]).min())
    least = max(min(site.needs.open, before - 0.01), site.needs.reach + _ARC_SPARE)
    least = min(least, float(site.field.under(line[:1])[0]) - 0.01)
    options = (_arc_and_tangent(line[0], way, side * radius, line[join]) for side in (1, -1))
    for angle, points in sorted(filter(None, options), key=lambda option: option[0]):
        if angle < _LONGEST_ARC and site.field.under(points).min() >= least:
            return np.append(points[:-1], line[join:])
    return None


def _arc_and_tangent(
    place: complex, way: float, radius: float, target: complex
) -> tuple[float, Points] | None:
    """Return the angle turned and the points; a negative radius turns right."""
    side, spoke = math.copysign(1, radius), -1j * cmath.rect(radius, way)
    centre = place - spoke
    if (distance := abs(target - centre)) <= 1.01 * abs(radius):
        return None
    leaving = cmath.phase(target - centre) - side * math.acos(abs(radius) / distance)
    angle = (side * (leaving - cmath.phase(spoke))) % math.tau
    arc = centre + spoke * np.exp(1j * side * np.linspace(0, angle, _ARC_POINTS))
    return angle, evenly(np.append(arc, target))
