"""The part of a wide map that a trip is searched in. Preparing a map costs by the square metre."""

import math
from collections.abc import Iterator

import numpy as np

from hullnav.arrays import Array, rotation
from hullnav.maps.box import Box
from hullnav.maps.map import Grid, Map

WHOLE_UP_TO = 25_000.0
"""m². A map up to this size is prepared whole, once."""

_FIRST_MARGIN = 15.0
_GROWTH = 4.0


def is_wide(world: Map) -> bool:
    """Tell whether a map is searched in windows."""
    return 4 * world.area.half_length * world.area.half_width > WHOLE_UP_TO


def windows(world: Map, points: Array) -> Iterator[Box]:
    """Yield ever larger parts of a map's area round (n, 2) points; the last is the area itself."""
    area, margin = world.area, _FIRST_MARGIN
    local, half = area.to_local(points), np.array([area.half_length, area.half_width])
    while is_wide(world):
        low = np.maximum(local.min(axis=0) - margin, -half)
        high = np.minimum(local.max(axis=0) + margin, half)
        if np.prod(high - low) > 2 * np.prod(half):
            break
        x, y = area.to_world((low + high) / 2).tolist()
        yield Box(x, y, area.yaw, *((high - low) / 2).tolist())
        margin *= _GROWTH
    yield area


def cropped(world: Map, window: Box) -> Map:
    """Return the map with all outside a window blocked."""
    if window == world.area:
        return world
    obstacles = []
    for each in world.obstacles:
        local, half = window.to_local(each.vertices), (window.half_length, window.half_width)
        if (np.maximum(local.min(axis=0), -local.max(axis=0)) - each.radius <= half).all():
            obstacles.append(each)
    if (grid := world.grid) is None:
        return Map(tuple(obstacles), None, window)
    pixels = (window.corners() - grid.origin[:2]) @ rotation(grid.origin[2]) / grid.resolution
    left, bottom = (max(math.floor(value), 0) for value in pixels.min(axis=0))
    right, top = (math.ceil(value) for value in pixels.max(axis=0))
    x, y = (rotation(grid.origin[2]) @ (left, bottom) * grid.resolution + grid.origin[:2]).tolist()
    part = Grid(grid.blocked[bottom:top, left:right], grid.resolution, (x, y, grid.origin[2]))
    return Map(tuple(obstacles), part, window)
