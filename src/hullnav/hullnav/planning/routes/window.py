"""Crops a very large map to a window round the trip, since preparing a map costs by its area.

`Planner` searches in a small window first, and in larger ones if that has no route.
"""

import math
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

import numpy as np

from hullnav.arrays import Array, Pose, rotation
from hullnav.errors import NoPlanError
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Grid, Map
from hullnav.model.task import Goal

_WHOLE_UP_TO = 25_000.0
"""A map of up to this many square metres is prepared whole, once."""

_FIRST_MARGIN = 15.0
"""Metres by which the first window extends beyond the start and the goal."""

_GROWTH = 4.0
"""The factor by which that margin grows from one window to the next."""

_Search = TypeVar("_Search")
_Found = TypeVar("_Found")


class Windows(Generic[_Search]):
    """Keeps the search that was last prepared on a map.

    Args:
        world: The whole map.
        prepare: Makes a search of a part of it.
    """

    def __init__(self, world: Map, prepare: Callable[[Map], _Search]) -> None:
        self._world, self._prepare = world, prepare
        self._kept: tuple[Box, _Search] | None = None

    def prepare(self) -> None:
        """Prepare the whole map, unless it is wide."""
        if not _is_wide(self._world):
            self._within(self._world.area)

    def search(self, start: Pose, goal: Goal, attempt: Callable[[_Search], _Found]) -> _Found:
        """Make an attempt in ever larger windows, as the route may lie outside a small one."""
        *smaller, reaches_goal = _windows(self._world, np.array([start[:2], goal[:2]]))
        for window in smaller:
            try:
                return attempt(self._within(window))
            except NoPlanError as error:
                if error.kind not in ("no_route", "too_narrow"):
                    raise
        return attempt(self._within(reaches_goal))

    def _within(self, window: Box) -> _Search:
        if self._kept is None or self._kept[0] != window:
            self._kept = None  # Two windows at once would double the memory.
            self._kept = window, self._prepare(_cropped(self._world, window))
        return self._kept[1]


def _is_wide(world: Map) -> bool:
    """Tell whether a map is searched in windows."""
    return 4 * world.area.half_length * world.area.half_width > _WHOLE_UP_TO


def _windows(world: Map, points: Array) -> Iterator[Box]:
    """Yield ever larger parts of a map's area round (n, 2) points; the last is the area itself."""
    area, margin = world.area, _FIRST_MARGIN
    local, half = area.to_local(points), np.array([area.half_length, area.half_width])
    while _is_wide(world):
        low = np.maximum(local.min(axis=0) - margin, -half)
        high = np.minimum(local.max(axis=0) + margin, half)
        if np.prod(high - low) > 2 * np.prod(half):
            break
        x, y = area.to_world((low + high) / 2).tolist()
        yield Box(x, y, area.yaw, *((high - low) / 2).tolist())
        margin *= _GROWTH
    yield area


def _cropped(world: Map, window: Box) -> Map:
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
