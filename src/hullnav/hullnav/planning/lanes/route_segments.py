"""Rough ways, before they are smoothed and certified."""

import cmath
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Points, wrap_angle

STEP = 0.1
"""Metres between a route's points."""

NO_SPIN_WITHIN = 0.11
"""rad: half the lattice's step. A stroke bends by this rather than stop for a spin."""

_CHORD_POINTS = 3


class End(NamedTuple):
    """Where a path begins or ends.

    Attributes:
        place: Of the point at `lever`.
        heading: Of the body, or None if any will do.
        lever: A point in the axle's frame.
        bend: The curvature that a path must begin with, if it goes on from a lane.
    """

    place: complex
    heading: float | None = None
    lever: complex = 0j
    curvature: float | None = None


class RouteSegment(NamedTuple):
    """A way in one direction.

    Attributes:
        direction: 1 forwards, −1 in reverse.
        line: The places of the axle.
        headings: Of the body at its two ends. NaN is free, or left to a spin.
    """

    direction: int
    line: Points
    headings: tuple[float, float]


class Passage(NamedTuple):
    """A part of a trip for which strokes are wanted.

    Attributes:
        guide: A line between the ends.
        ends: The first has a heading.
        resting: Whether the robot is at rest at each, or drives forwards through it.
        sharpest: The most curvature.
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
    """Return strokes with each two joined that need no stop between them."""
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
