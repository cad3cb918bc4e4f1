"""Gets onto a route from the start's heading, and off it to the goal's, without a search.

At each end the choices are to leave a slight turn to the smoother, to lay an arc, or to spin. An
end where none works is reported, so that `RouteAttempts` can plan a manoeuvre there. Points are
complex, x + iy, in the map frame. Units are metres and radians.

Terms:
    route: a polyline for a disc of the robot's width. It ignores heading.
    route segment: a rough polyline that is driven in one direction.
    spin: a turn on the spot.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Points, wrap_angle
from hullnav.planning.lanes.environment import Environment
from hullnav.planning.lanes.margins import MarginEstimates
from hullnav.planning.lanes.route_segments import STEP, RouteSegment, length_of, resampled
from hullnav.planning.lanes.shaping import Shaper
from hullnav.planning.lanes.speed_levels import FASTEST


class _Turns(NamedTuple):
    """Thresholds on the angle between a heading and the route, rad.

    Attributes:
        slight: Below this, the smoother takes up the turn with no arc laid out.
        worth_bending: Below this, an arc at top speed is quicker than a spin.
    """

    slight: float
    worth_bending: float


_AT_START = _Turns(0.5, 2.3)
_AT_GOAL = _Turns(0.25, 1.8)
_NEAR_BEARING = 0.6
"""Metres along a route at which its bearing is taken."""

_FAR_BEARING = 1.5
"""Metres along a route at which its bearing is taken, to judge whether an end needs a manoeuvre."""

_BEHIND = 2.4
"""A route that leaves at more radians than this from the heading leads backwards."""

_AWKWARD = 1.0
"""Where neither arc nor spin fits, a turn of more radians than this needs a manoeuvre."""

_LONGEST_ARC = 4.5
"""The most that a joining arc may turn, rad."""

_BACK_WITHIN = 0.5
"""Metres, beyond the robot's size and turning circle, that it may reverse to a goal."""

_JOIN_RADII = 3
"""An arc's tangent joins the route this many radii along."""

_JOIN_METRES = 0.3
"""Metres that the join lies beyond those radii."""

_JOIN_SHARE = 0.6
"""The join must lie within this share of the route."""

_ARC_POINTS = 24
"""The number of points with which an arc is drawn."""

_ARC_SPARE = 0.1
"""Metres of clearance that an arc needs beyond the footprint's farthest point."""


def plain_route_segment(
    environment: Environment,
    shaper: Shaper,
    route: Points,
    headings: tuple[float, float | None],
    radius: float,
) -> tuple[RouteSegment, list[complex]]:
    """Return a whole route as one segment, and the ends that need a manoeuvre.

    Args:
        environment: The robot and the map.
        shaper: Knows where there is room to spin.
        route: From the start to the goal.
        headings: The robot's headings at the start and the goal; the second may be free.
        radius: The radius of the arcs that may be laid at the ends; 0 for none.
    """
    margins = environment.margins
    direction, length = _direction(margins, route, headings[0]), length_of(route)
    chosen, awkward_ends, line = [], [], route
    # The goal's end is a start, seen backwards.
    for wanted, turns, sense in zip(headings, (_AT_START, _AT_GOAL), (1, -1), strict=True):
        flip = 0.0 if direction == sense else math.pi
        heading = math.nan if wanted is None else wanted
        bearing = bearing_of(line, _NEAR_BEARING) + flip
        turn = 0.0 if wanted is None else abs(wrap_angle(bearing - wanted))
        if turn >= turns.slight * min(length, 1.0):
            can_spin = shaper.spin(complex(line[0]), bearing, heading)[1] >= 0
            wants_arc = radius and (
                not can_spin or turn < turns.worth_bending * _speed_share(margins, radius)
            )
            wants_arc = wants_arc and _join_index(radius) <= _JOIN_SHARE * len(line)
            if (
                wants_arc
                and (eased := join_by_arc(environment, line, heading + flip, radius)) is not None
            ):
                line = eased
            elif can_spin:
                heading = math.nan
            elif abs(wrap_angle(bearing_of(line, _FAR_BEARING) + flip - heading)) > _AWKWARD:
                awkward_ends.append(complex(line[0]))
        chosen.append(heading)
        line = line[::-1]
    return RouteSegment(direction, line, (chosen[0], chosen[1])), awkward_ends


def _direction(margins: MarginEstimates, route: Points, heading: float) -> int:
    """Return 1 to drive forwards, or −1 to reverse to a goal that is close behind."""
    envelope = margins.model.envelope
    behind = abs(wrap_angle(bearing_of(route, _NEAR_BEARING) - heading)) > _BEHIND
    near = length_of(route) < _BACK_WITHIN + margins.reach + 2 * envelope.turning_radius
    return -1 if envelope.reverse and behind and near else 1


def _speed_share(margins: MarginEstimates, radius: float) -> float:
    """Return the share of its top speed that the robot keeps in an arc."""
    return margins.speed(FASTEST, 1 / radius) / margins.speed(FASTEST, 0.0)


def bearing_of(line: Points, ahead: float) -> float:
    """Return the direction from a line's first point to the one about `ahead` metres along."""
    along = np.cumsum(np.abs(np.diff(line)))
    index = min(int(np.searchsorted(along, ahead)) + 1, len(line) - 1)
    return cmath.phase(line[index] - line[0])


def _join_index(radius: float) -> int:
    """Return the index of the route's point at which an arc of this radius should join it."""
    return int((_JOIN_RADII * radius + _JOIN_METRES) / STEP)


def join_by_arc(
    environment: Environment, line: Points, heading: float, radius: float
) -> Points | None:
    """Replace a line's beginning by an arc from `heading` and its tangent; None if blocked."""
    join = min(_join_index(radius), len(line) - 1)
    before = float(environment.field.under(line[: join + 1]).min())
    least = max(
        min(environment.margins.open_clearance, before - 0.01),
        environment.margins.reach + _ARC_SPARE,
    )
    least = min(least, float(environment.field.under(line[:1])[0]) - 0.01)
    options = (_arc_and_tangent(line[0], heading, side * radius, line[join]) for side in (1, -1))
    for angle, points in sorted(filter(None, options), key=lambda option: option[0]):
        if angle < _LONGEST_ARC and environment.field.under(points).min() >= least:
            return np.append(points[:-1], line[join:])
    return None


def _arc_and_tangent(
    place: complex, heading: float, radius: float, target: complex
) -> tuple[float, Points] | None:
    """Return the angle turned and the points; a negative radius turns right."""
    side, spoke = math.copysign(1, radius), -1j * cmath.rect(radius, heading)
    centre = place - spoke
    if (distance := abs(target - centre)) <= 1.01 * abs(radius):
        return None
    leaving = cmath.phase(target - centre) - side * math.acos(abs(radius) / distance)
    angle = (side * (leaving - cmath.phase(spoke))) % math.tau
    arc = centre + spoke * np.exp(1j * side * np.linspace(0, angle, _ARC_POINTS))
    return angle, resampled(np.append(arc, target))
