"""Rough paths as polylines, before they are smoothed and certified.

The steps of lane planning pass these types to each other. Points are complex, x + iy, in the map
frame. Units are metres and radians.

Terms:
    route: a polyline for a disc of the robot's width. It ignores heading.
    spin: a turn on the spot.
    lane: a path of short arcs that certified feedback tracks.
    axle frame: the frame at the point that the base turns about, with x forwards.
"""

import cmath
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Points, wrap_angle

STEP = 0.1
"""Metres between a route's points."""

NO_SPIN_WITHIN = 0.11
"""A change of heading below this many radians is steered, with no stop for a spin. It is half the
step between the headings of the lattice search.
"""

_CHORD_POINTS = 3
"""A route's direction is taken over this many points to each side."""


class End(NamedTuple):
    """Where a path begins or ends.

    Attributes:
        place: Where the robot's point `lever` must be.
        heading: The robot's heading, or None if any will do.
        lever: A point in the axle frame; by default the axle itself.
        curvature: The curvature that a path must begin with, if it continues a lane, 1/m.
    """

    place: complex
    heading: float | None = None
    lever: complex = 0j
    curvature: float | None = None


class RouteSegment(NamedTuple):
    """A polyline that is driven in one direction.

    Attributes:
        direction: 1 forwards, −1 in reverse.
        line: The positions of the axle.
        headings: The robot's headings at the two ends. NaN means free, or left to a spin.
    """

    direction: int
    line: Points
    headings: tuple[float, float]


class Passage(NamedTuple):
    """A request for a manoeuvre through one part of a route.

    Attributes:
        reference_line: That part of the route.
        ends: Its start, which always has a heading, and its end.
        resting: Whether the robot is at rest at each end; if not, it drives forwards through it.
        max_curvature: The limit on curvature, 1/m.
    """

    reference_line: Points
    ends: tuple[End, End]
    resting: tuple[bool, bool]
    max_curvature: float


def length_of(line: Points) -> float:
    """Return the metres along a line."""
    return float(np.abs(np.diff(line)).sum())


def heading_at(route: Points, index: int) -> float:
    """Return a route's direction round one of its points."""
    behind, ahead = max(index - _CHORD_POINTS, 0), min(index + _CHORD_POINTS, len(route) - 1)
    return cmath.phase(route[ahead] - route[behind])


def merged(parts: list[RouteSegment]) -> list[RouteSegment]:
    """Join the neighbouring route segments that need no stop between them."""
    route_segments = parts[:1]
    for part in parts[1:]:
        direction, line, (begin, end) = route_segments[-1]
        in_line = abs(wrap_angle(part.headings[0] - end)) < NO_SPIN_WITHIN
        if direction == part.direction and in_line:
            joined = np.append(line, part.line[1:])
            route_segments[-1] = RouteSegment(direction, joined, (begin, part.headings[1]))
        else:
            route_segments.append(part)
    return route_segments


def resampled(line: Points) -> Points:
    """Return points about `STEP` apart along a line."""
    along = np.append(0.0, np.cumsum(np.abs(np.diff(line))))
    wanted = np.linspace(0, along[-1], int(along[-1] / STEP) + 2)
    return np.asarray(np.interp(wanted, along, line))
