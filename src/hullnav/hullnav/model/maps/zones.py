"""Turns a keep-out mask into obstacles, and combines them with a map.

The planner node uses this. A mask blocks its marked pixels and, unlike a map, nothing beyond its
edge.
"""

from dataclasses import replace

import numpy as np

from hullnav.model.maps.box import Box
from hullnav.model.maps.grid import Grid
from hullnav.model.maps.map import Map, check_obstacle_count
from hullnav.model.maps.obstacle import Obstacle

FLOOR_MARGIN = 30.0
"""Metres beyond the mask and the map at which the zones' own map ends."""


def zones_of(mask: Grid) -> tuple[Obstacle, ...]:
    """Return rectangles that cover exactly the blocked pixels."""
    steps = np.diff(np.pad(mask.blocked, ((0, 1), (1, 1))).astype(np.int8), axis=1)
    rectangles: list[tuple[int, int, int, int]] = []
    growing: dict[tuple[int, int], int] = {}
    """The first row of each rectangle that is still open, by its range of columns."""
    for row, changes in enumerate(steps):
        runs = [(left, right) for left, right in np.flatnonzero(changes).reshape(-1, 2).tolist()]
        rectangles += [(*run, growing[run], row) for run in growing.keys() - runs]
        check_obstacle_count(len(rectangles))
        growing = {run: growing.get(run, row) for run in runs}
    frame = Box(*mask.origin, 0.0, 0.0)
    return tuple(
        Obstacle(
            frame.to_world(mask.resolution * np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]])),
            name="keep-out zone",
        )
        for x0, x1, y0, y1 in rectangles
    )


def layered(world: Map | None, zones: tuple[Obstacle, ...], extent: Box) -> tuple[Map, Map]:
    """Return two layers: the map, and a map of the zones alone.

    They are kept apart because scans are matched to the first, and a laser cannot see a zone.

    Args:
        world: The map, or None to use an empty one.
        zones: The obstacles from `zones_of`.
        extent: The rectangle that their mask covers.
    """
    corners = np.vstack([extent.corners(), (world.area if world else extent).corners()])
    low, high = corners.min(axis=0), corners.max(axis=0)
    x, y = ((low + high) / 2).tolist()
    area = Box(x, y, 0.0, *((high - low) / 2 + FLOOR_MARGIN).tolist())
    return world or Map((), None, area), Map(zones, None, area)


def merged(worlds: tuple[Map, ...]) -> Map:
    """Return the first map, with the obstacles of the others."""
    if len(worlds) == 1:
        return worlds[0]
    return replace(worlds[0], obstacles=tuple(x for world in worlds for x in world.obstacles))
