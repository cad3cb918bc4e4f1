"""A world as the grid that a map server would give of it."""

import math

import numpy as np
import shapely

from hullnav.model.maps.grid import Grid, check_grid_size
from hullnav.model.maps.map import Map

_RESOLUTION = 0.05  # m
_GRAZE = 1e-6  # pixels; a wall that ends on a pixel's edge does not block that pixel


def rasterize(world: Map) -> Grid:
    """Return the world's own grid, or one of 5 cm in which all that an obstacle enters is blocked.

    No file gives a world with both a grid and shapes.
    """
    if world.grid is not None:
        return world.grid
    area = world.area
    half = np.array([area.half_length, area.half_width])
    # A blocked rim stands for the area's edge, which lasers see too.
    size = np.floor(2 * half / _RESOLUTION + _GRAZE).astype(int) + 2
    check_grid_size(int(size[1]), int(size[0]))
    corner = -half - _RESOLUTION
    blocked = np.pad(np.zeros(size[::-1] - 2, dtype=bool), 1, constant_values=True)
    for obstacle in world.obstacles:
        vertices = (area.to_local(obstacle.vertices) - corner) / _RESOLUTION
        radius = obstacle.radius / _RESOLUTION
        low = np.clip(np.floor(vertices.min(axis=0) - radius), 0, size).astype(int)
        high = np.clip(np.ceil(vertices.max(axis=0) + radius), 0, size).astype(int)
        x, y = np.mgrid[low[0] : high[0], low[1] : high[1]]
        pixels = shapely.box(x + _GRAZE, y + _GRAZE, x + 1 - _GRAZE, y + 1 - _GRAZE)
        shape = shapely.MultiPoint(vertices).convex_hull
        blocked[y, x] |= shapely.distance(shape, pixels) <= radius
    x, y = area.to_world(corner).tolist()
    return Grid(blocked, _RESOLUTION, (x, y, math.remainder(area.yaw, math.tau)))
