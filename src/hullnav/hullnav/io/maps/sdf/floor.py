"""Which surface of a world the robot drives on.

That is the ground plane, unless everything stands on a *slab*: a wide, low box or mesh surface. A
slab must not be taken for an obstacle, and there is no floor beyond its edge.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from hullnav.arrays import rotation
from hullnav.io.maps.meshes.pieces import convex_cover
from hullnav.io.maps.meshes.shadow import Region, polygons_of
from hullnav.io.maps.sdf.meshes import MeshSolid
from hullnav.io.maps.sdf.shapes import Solid
from hullnav.model.maps.box import Box
from hullnav.model.maps.obstacle import Obstacle

STEP_HEIGHT = 0.005
"""Metres above the floor that a wheel rolls over."""

_HIGHEST_SLAB = 0.101
"""Metres above the ground up to which a slab may be the floor."""
_LEAST_SLAB_SIDE = 4.0
"""The least length and width of such a slab, m."""
_LEAST_TILE_AREA = 0.05
"""The least area of a mesh's face that extends that floor, m²."""
_SEAM = 0.005
"""Half the width, in metres, of a gap between slabs that a wheel rolls over."""
_OVERHANG = 0.5
"""Metres by which the centre of a wall that stands on a slab may lie beyond its edge."""


@dataclass(frozen=True)
class Floor:
    """A level surface.

    Attributes:
        height: Metres, in the world's frame.
        edge: The rectangle around it, if it is a slab that everything stands on.
        gaps: Where that rectangle has no floor.
        raised_slab: The slab's name, if it would otherwise be an obstacle.
    """

    height: float
    edge: Box | None = None
    gaps: tuple[Obstacle, ...] = ()
    raised_slab: str = ""


@dataclass(frozen=True)
class _Slab:
    """A level surface that may be floor: its height `top`, its `shape`, and the `edge` round it."""

    name: str
    solid: Solid
    top: float
    edge: Box
    shape: Region


def find_floor(parts: Sequence[tuple[str, Solid]]) -> Floor:
    """Return the widest low slab if all the named solids stand on it, or else the ground."""
    planes = [solid.top for _, solid in parts if solid.bottom == -math.inf]
    parts = [(name, solid) for name, solid in parts if solid.bottom > -math.inf]
    ground = max(planes, default=0.0)
    lowest = ground + STEP_HEIGHT if planes else -math.inf
    slabs = [
        slab
        for slab in _slabs(parts, lowest, ground + _HIGHEST_SLAB, _LEAST_SLAB_SIDE**2)
        if 2 * min(slab.edge.half_length, slab.edge.half_width) >= _LEAST_SLAB_SIDE
    ]
    if not slabs:
        return Floor(ground)
    slab = max(slabs, key=lambda each: each.shape.area)
    # Slabs that adjoin it at the same height, such as one for each room, are floor too.
    tiles = _slabs(parts, slab.top - STEP_HEIGHT, slab.top + STEP_HEIGHT, _LEAST_TILE_AREA)
    sealed = shapely.buffer([each.shape for each in (slab, *tiles)], _SEAM, join_style="mitre")
    joined = polygons_of(shapely.union_all(sealed))
    shape = shapely.union_all(joined[shapely.intersects(joined, slab.shape)])
    edge = slab.edge
    if not shapely.buffer(slab.shape, 2 * _SEAM, join_style="mitre").covers(shape):
        edge = _rectangle_around(shapely.buffer(shape, -_SEAM, join_style="mitre"))
    centres = [solid.points.mean(axis=0) for _, solid in parts if solid is not slab.solid]
    if (edge.signed_distance(*np.reshape(centres, (-1, 2)).T) > _OVERHANG).any():
        return Floor(min(ground, slab.top))
    missing = shapely.difference(shapely.polygons(edge.corners()), shape)
    gaps = (replace(each, name=f"no floor beside {slab.name}") for each in convex_cover(missing))
    return Floor(slab.top, edge, tuple(gaps), slab.name if slab.top > ground + STEP_HEIGHT else "")


def _slabs(
    parts: Sequence[tuple[str, Solid]], lowest: float, highest: float, least_area: float
) -> Iterator[_Slab]:
    """Yield level boxes, and meshes' level faces of some area, with tops between two heights."""
    for name, solid in parts:
        if solid.top <= lowest:
            continue
        if solid.deck is not None and solid.top <= highest:
            yield _Slab(name, solid, solid.top, solid.deck, shapely.polygons(solid.deck.corners()))
        elif isinstance(solid, MeshSolid) and (found := solid.surface(highest, least_area)):
            top, shape = found
            if top > lowest:
                yield _Slab(name, solid, top, _rectangle_around(shape), shape)


def _rectangle_around(shape: Region) -> Box:
    first, second = shapely.get_coordinates(shapely.oriented_envelope(shape))[:2]
    yaw = math.atan2(*(second - first)[::-1])
    along = shapely.get_coordinates(shape) @ rotation(yaw)
    low, high = along.min(axis=0), along.max(axis=0)
    x, y = (rotation(yaw) @ (low + high) / 2).tolist()
    return Box(x, y, yaw, *((high - low) / 2).tolist())
