"""Checks and geometry for the polygons that outline a robot.

`Robot` and the readers of robot files use these. Corners are (x, y) in metres, in the body's frame.
"""

import math

import numpy as np

from hullnav.arrays import Array, Mask
from hullnav.errors import InputError
from hullnav.files.documents import array_field

MAX_FOOTPRINT_POINTS = 1000
MAX_FOOTPRINT_REACH = 10.0
"""Metres from the origin, along either axis, beyond which a corner is taken for a wrong unit."""

_DISC_SIDES = 32
"""The number of sides of the polygon that stands in for a round footprint."""

Polygon = tuple[tuple[float, float], ...]


def checked_polygon(polygon: object, name: str) -> Polygon:
    """Return the corners of an outline, or raise an InputError that names it."""
    points = array_field(polygon, (None, 2), name)
    if not 3 <= len(points) <= MAX_FOOTPRINT_POINTS:
        raise InputError(f"{name} needs 3 to {MAX_FOOTPRINT_POINTS} points, not {len(points)}")
    if np.abs(points).max() > MAX_FOOTPRINT_REACH:
        raise InputError(f"{name} reaches beyond {MAX_FOOTPRINT_REACH:g} m; give it in metres")
    if np.linalg.matrix_rank(points - points[0], tol=1e-6) < 2:
        raise InputError(f"{name} has no area: its points lie on one line")
    return tuple((x, y) for x, y in points.tolist())


def near_polygon(points: Array, polygon: Polygon, within: float) -> Mask:
    """Tell which (n, 2) points are inside a polygon, or at most `within` from its outline."""
    corners = np.array(polygon) @ (1, 1j)
    edges = np.roll(corners, -1) - corners
    offsets = (np.asarray(points, dtype=float).reshape(-1, 2) @ (1, 1j))[:, None] - corners
    along = (offsets * edges.conj()).real / np.maximum(abs(edges) ** 2, 1e-300)
    near = abs(offsets - along.clip(0, 1) * edges).min(axis=1) <= within + 1e-9
    winding = np.angle(np.roll(offsets, -1, axis=1) * offsets.conj()).sum(axis=1)
    return np.asarray(near | (abs(winding) > math.pi))


def covers(polygon: Polygon, corners: Array) -> bool:
    """Tell whether a polygon covers another, tested at four points on each side of the other."""
    outline = np.linspace(corners, np.roll(corners, -1, axis=0), 4, endpoint=False)
    return bool(near_polygon(outline, polygon, 0.0).all())


def around_disc(radius: float) -> Array:
    """Return a polygon that holds the disc. Its sides cross the axes, so padding moves them all."""
    angles = (np.arange(_DISC_SIDES) + 0.5) * math.tau / _DISC_SIDES
    reach = radius / math.cos(math.pi / _DISC_SIDES)
    # Rounded outwards, so that hosts whose cosines differ in the last bit agree on the robot.
    corners = reach * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.asarray(np.sign(corners) * np.ceil(abs(corners) * 1e6 + 0.25) / 1e6)


def padded(footprint: object, padding: float) -> Array:
    """Return a footprint padded as Nav2 does it, by moving each corner away from both axes."""
    corners = np.array(checked_polygon(footprint, "footprint"))
    moved: Array = corners + np.sign(corners) * padding
    if covers(checked_polygon(moved, "the padded footprint"), corners):
        return moved
    # That rule cuts into a body with a notch, or one that lies to one side of an axis. Such a body
    # gets its padded convex hull instead.
    square = padding * np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])
    return convex_hull((corners[:, None] + square).reshape(-1, 2))


def convex_hull(points: Array) -> Array:
    """Return the corners of the convex hull of (n, 2) points, anticlockwise.

    This is Andrew's monotone chain, since the robot's computer need not have a geometry library.
    """
    ordered = [complex(x, y) for x, y in np.unique(points, axis=0)]
    hull: list[complex] = []
    for sweep in (ordered, ordered[::-1]):
        side: list[complex] = []
        for point in sweep:
            while len(side) > 1 and ((point - side[-1]) / (side[-1] - side[-2])).imag <= 0:
                side.pop()
            side.append(point)
        hull += side[:-1]
    return np.array([(point.real, point.imag) for point in hull])
