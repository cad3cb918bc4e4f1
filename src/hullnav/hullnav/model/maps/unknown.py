"""Frees a map's unknown space, so that the laser alone decides whether it can be driven.

The navigator falls back on this when the known part of the map has no route to the goal.
"""

import math

import numpy as np

from hullnav.model.maps.grid import Grid
from hullnav.model.maps.map import Map

_PADDING = 6.0
"""Metres of free space that are added beyond the grid and the places, on every side."""

_MOST_GROWTH = 50.0
"""The most, m, by which the grid is extended to reach a place outside it."""


def opened(world: Map, places: list[tuple[float, float]]) -> Map:
    """Return the map with its unknown pixels freed, and its grid extended to hold the places.

    A map is returned unchanged if it does not say which pixels are unknown, or if it has an area
    other than its grid's.
    """
    grid, legend = world.grid, world.legend
    if grid is None or legend is None or world.area != grid.extent:
        return world
    unknown = np.array(["unknown space" in phrase for phrase in legend.phrases])
    extent, blocked = grid.extent, grid.blocked & ~unknown[legend.codes]
    beyond = np.abs(extent.to_local(places)) - (extent.half_length, extent.half_width)
    growth = min(max(float(beyond.max()), 0.0), _MOST_GROWTH) + _PADDING
    rim = math.ceil(growth / grid.resolution)
    halves = np.array([extent.half_length, extent.half_width])
    x, y = extent.to_world(-halves - rim * grid.resolution).tolist()
    wider = Grid(np.pad(blocked, rim), grid.resolution, (x, y, grid.origin[2]))
    return Map(world.obstacles, wider, wider.extent, world.headroom)
