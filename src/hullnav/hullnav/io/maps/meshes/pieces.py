"""Covering any region with few convex obstacles, of few vertices each.

The region is a mesh's outline on the floor, as shapely polygons in metres. An `Obstacle` is a
convex polygon that is grown by a radius.

Every step only grows what it is given, so the choice of cuts affects tightness and nothing else.

The region is cut at its concave corners until each part's convex hull stays inside a *fence*: the
region's outline, moved out by a little slack and drawn across narrow gaps.
"""

import numpy as np
import shapely

from hullnav.arrays import Array
from hullnav.io.maps.meshes.shadow import SKIN, Region, polygons_of
from hullnav.model.maps.map import check_obstacle_count
from hullnav.model.maps.obstacle import MAX_VERTICES, Obstacle

_SLACK = 0.01
"""Metres by which a piece may stick out beyond the region."""
_NARROW_GAP = 0.05
"""Metres. No robot passes through a gap this narrow, so a piece may span it."""
_SMOOTHING = 0.003
"""Metres by which an outline is simplified, so that noise does not count as a corner."""
_DEEPEST_CHOSEN_CUT = 40
"""Cuts after which a part is simply halved, so that the search always ends."""


def convex_cover(region: Region) -> list[Obstacle]:
    """Return nameless obstacles that together hold the region."""
    grown = shapely.buffer(region, _SLACK + _NARROW_GAP / 2, quad_segs=4)
    # Each piece holds some of the region, so it is tight enough unless it meets this fence.
    fence = shapely.buffer(grown, -_NARROW_GAP / 2, quad_segs=4).boundary
    shapely.prepare(fence)
    hulls: list[Region] = []
    pending = [(part, 0) for part in polygons_of(region)]
    while pending:
        part, depth = pending.pop()
        hull = part.convex_hull
        if hull.length < _SLACK or not fence.intersects(hull):
            hulls.append(hull)
            check_obstacle_count(len(hulls))
        else:
            cut = _cut_at_notch(part, hull) if depth < _DEEPEST_CHOSEN_CUT else None
            pending += [(half, depth + 1) for half in _split(part, *cut or _cut_in_half(part))]
    return [_obstacle(hull) for hull in _merged(hulls, fence)]


def _cut_at_notch(part: Region, hull: Region) -> tuple[Array, Array] | None:
    """Return the deepest concave corner, and the direction that halves its angle."""
    smooth = shapely.geometry.polygon.orient(part.simplify(_SMOOTHING))
    found = []
    for ring in (smooth.exterior, *smooth.interiors):
        # Points and directions are complex, x + iy. The region lies to the left of each ring,
        # so a corner is concave where the ring turns right.
        corners = shapely.get_coordinates(ring)[:-1] @ (1, 1j)
        leaving = np.exp(1j * np.angle(np.roll(corners, -1) - corners))
        arriving = np.roll(leaving, 1)
        found.append(np.array([corners, arriving - leaving])[:, (leaving / arriving).imag < -1e-3])
    corners, bisectors = np.hstack(found)
    if not len(corners):
        return None
    depths = shapely.distance(hull.exterior, shapely.points(corners.real, corners.imag))
    corner, bisector = corners[depths.argmax()], bisectors[depths.argmax()]
    return np.array([corner.real, corner.imag]), np.array([bisector.real, bisector.imag]) / abs(
        bisector
    )


def _cut_in_half(part: Region) -> tuple[Array, Array]:
    """Return a point and a direction for the line that halves the bounding box's longer side."""
    low, high = np.reshape(part.bounds, (2, 2))
    return (low + high) / 2, np.eye(2)[(high - low).argmin()]


def _split(part: Region, point: Array, direction: Array) -> list[Region]:
    """Return the polygons on both sides of a line through a point within the part's bounds."""
    low, high = np.reshape(part.bounds, (2, 2))
    along = 2 * (high - low).sum() * direction
    ends = np.array([point - along, point + along])
    across = along[::-1] * (-1, 1)
    sides = shapely.polygons([[*ends, *(ends[::-1] + side)] for side in (across, -across)])
    return list(polygons_of(shapely.intersection(part, sides)))


def _merged(hulls: list[Region], fence: Region) -> list[Region]:
    """Join neighbours where the fence allows, since a cut runs on through other walls."""
    count = 0
    # Repeat until a pass joins nothing, or only one hull is left.
    while count != len(hulls) > 1:
        count, hulls = len(hulls), sorted(hulls, key=lambda hull: -hull.area)
        pairs = shapely.STRtree(hulls).query(hulls, "dwithin", _NARROW_GAP)
        for first, second in pairs.T[pairs[0] < pairs[1]]:
            if hulls[first] is not None and hulls[second] is not None:
                both = shapely.geometrycollections([hulls[first], hulls[second]]).convex_hull
                if not fence.intersects(both):
                    hulls[first], hulls[second] = both, None
        hulls = [hull for hull in hulls if hull is not None]
    return hulls


def _obstacle(hull: Region) -> Obstacle:
    """Keep some of the hull's vertices, with a radius that reaches the others."""
    corners, smoothing = shapely.get_coordinates(hull), _SMOOTHING
    while True:
        core = shapely.linestrings(corners).simplify(smoothing, preserve_topology=False).convex_hull
        vertices = shapely.get_coordinates(core)
        if len(vertices) <= MAX_VERTICES:
            break
        smoothing *= 2
    if core.is_empty:
        core, vertices = shapely.points(corners[0]), corners[:1]
    # `SKIN` is the small distance by which the mesh's faces were thickened. Half as much again
    # covers the rounding of vertices that were read in single precision.
    radius = shapely.distance(core, shapely.points(corners)).max() + SKIN / 2
    return Obstacle(vertices[:-1] if len(vertices) > 2 else vertices, radius)
