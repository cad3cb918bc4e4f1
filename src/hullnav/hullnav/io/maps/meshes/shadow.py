"""The shadow, seen from above, of the part of a mesh between two heights.

A vertical line between those heights meets a solid only if it meets the surface there, or lies
wholly inside. So the shadow is that of the surface, with the holes filled that lie inside.
"""

import math
from typing import Any

import numpy as np
import shapely

from hullnav.arrays import Array, Mask

Region = Any
"""A shapely geometry."""

SKIN = 0.001
"""Metres by which faces are thickened, so that upright ones have area and seams close."""

_SQUARE = SKIN * np.array([[1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0], [1.0, -1.0]])
_OFF_CENTRE = SKIN / 10 * np.array([1 / math.pi, 1 / math.e])
"""Keeps a ray from a face's centre off the diagonal between its triangles."""
_FIRST_BATCH, _LARGEST_BATCH = 64, 4096
"""Triangles that are added to the union at once: at first, and at the most."""


def shadow(triangles: Array, low: float, high: float) -> Region:
    """Return a region that holds the shadow of (n, 3, 3) triangles and of what they enclose."""
    surface = flat_union(triangles, low, high)
    holes = [shapely.Polygon(ring) for part in polygons_of(surface) for ring in part.interiors]
    if not holes:
        return surface
    # A hole may have islands in it, whose own holes are judged apart.
    gaps = polygons_of(shapely.difference(shapely.union_all(holes), surface))
    points = shapely.get_coordinates(shapely.point_on_surface(gaps))
    filled = gaps[encloses(triangles, points, (low + high) / 2)]
    return shapely.union_all([surface, *shapely.buffer(filled, SKIN / 10, quad_segs=1)])


def flat_union(triangles: Array, low: float, high: float) -> Region:
    """Return a region that holds the shadow of the surface between two heights."""
    triangles = between(triangles, low, high)
    # Largest first: most of a fine mesh then lies in shadow already, which is quick to see.
    order = np.argsort(-np.ptp(triangles[..., :2], axis=1).sum(axis=1), kind="stable")
    region, done, size = shapely.Polygon(), 0, _FIRST_BATCH
    while done < len(order):
        corners = clipped_corners(triangles[order[done : done + size]], low, high)
        shapely.prepare(region)
        corners = corners[~shapely.covers(region, _hulls(corners))]
        if len(corners):
            thick = _hulls((corners[:, :, None] + _SQUARE).reshape(len(corners), -1, 2))
            region = shapely.union(region, shapely.union_all(thick))
        done, size = done + size, min(2 * size, _LARGEST_BATCH)
    return region


def between(triangles: Array, low: float, high: float) -> Array:
    """Return the triangles that reach between two heights."""
    heights = triangles[..., 2]
    reaching: Array = triangles[(heights.max(axis=1) > low) & (heights.min(axis=1) < high)]
    return reaching


def clipped_corners(triangles: Array, low: float, high: float) -> Array:
    """Return (n, 6, 2) points whose hull is each triangle's shadow, if it reaches the band.

    They are the two ends of the part of each edge that lies in the band.
    """
    starts, ends = triangles, np.roll(triangles, -1, axis=1)
    first, last = starts[..., 2], ends[..., 2]
    rise = np.where(first == last, 1.0, last - first)
    shares = [(first.clip(low, high) - first) / rise, 1 + (last.clip(low, high) - last) / rise]
    points = np.concatenate(
        [starts[..., :2] + share[..., None] * (ends - starts)[..., :2] for share in shares], axis=1
    )
    real = np.tile((np.maximum(first, last) >= low) & (np.minimum(first, last) <= high), 2)
    any_real = points[np.arange(len(points)), real.argmax(axis=1)]
    return np.where(real[..., None], points, any_real[:, None])


def encloses(triangles: Array, points: Array, height: float) -> Mask:
    """Tell which (n, 2) points, at this height, are inside the solid, by a ray cast upwards.

    Signed crossings see solids that overlap, are inside out, or have no bottom.
    """
    triangles = between(triangles, height, math.inf)
    least, most = triangles[..., :2].min(axis=1).T.copy(), triangles[..., :2].max(axis=1).T.copy()
    inside = np.zeros(len(points), dtype=bool)
    for number, (x, y) in enumerate(points + _OFF_CENTRE):
        near = (least[0] <= x) & (x <= most[0]) & (least[1] <= y) & (y <= most[1])
        inside[number] = _ray_starts_inside(triangles[near] - (x, y, height))
    return inside


def _ray_starts_inside(triangles: Array) -> bool:
    """Tell whether the origin is inside the solid, by the faces that lie above it."""
    one, other = np.roll(triangles, -1, axis=1), np.roll(triangles, -2, axis=1)
    weights = one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]
    met = (weights > 0).all(axis=1) | (weights < 0).all(axis=1)
    areas = weights[met].sum(axis=1)
    heights = (weights[met] * triangles[met, :, 2]).sum(axis=1) / areas
    order = np.flatnonzero(heights > 0)[np.argsort(heights[heights > 0])]
    if not len(order):
        return False
    levels = np.flatnonzero(np.diff(heights[order], prepend=-1.0) > 1e-6)
    crossings = np.add.reduceat(np.sign(areas[order]), levels)
    # Some exporters write every face twice, back to back, which leaves only their number to go by.
    two_sided = np.count_nonzero(crossings == 0)
    return bool(crossings.sum() != 0 or (crossings[0] == 0 and two_sided % 2))


def polygons_of(region: Region) -> Any:
    """Return an array of a region's separate polygons."""
    parts = shapely.get_parts(shapely.get_parts(region))
    return parts[shapely.area(parts) > 0]


def _hulls(points: Array) -> Any:
    return shapely.convex_hull(shapely.linestrings(points))
