"""Leaving a map's unknown space to a laser."""

import math

import numpy as np

from hullnav.model.maps.grid import Grid
from hullnav.model.maps.map import Map

_ROUND_THE_PLACES, _MOST_GROWTH = 6.0, 50.0


def opened(world: Map, places: list[tuple[float, float]]) -> Map:
    """Return a map whose unknown pixels are free, with as much more as it takes to hold places.

    A map that does not say which pixels are unknown, or has an area of its own, keeps them.
    """
    grid, legend = world.grid, world.legend
    if grid is None or legend is None or world.area != grid.extent:
        return world
    unknown = np.array(["unknown space" in phrase for phrase in legend.phrases])
    extent, blocked = grid.extent, grid.blocked & ~unknown[legend.codes]
    beyond = np.abs(extent.to_local(places)) - (extent.half_length, extent.half_width)
    growth = min(max(float(beyond.max()), 0.0), _MOST_GROWTH) + _ROUND_THE_PLACES
    rim = math.ceil(growth / grid.resolution)
    halves = np.array([extent.half_length, extent.half_width])
    x, y = extent.to_world(-halves - rim * grid.resolution).tolist()
    wider = Grid(np.pad(blocked, rim), grid.resolution, (x, y, grid.origin[2]))
    return Map(world.obstacles, wider, wider.extent, world.headroom)
