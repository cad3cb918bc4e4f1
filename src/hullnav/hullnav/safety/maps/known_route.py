"""Whether a goal can be reached without entering a map's unknown space.

The map is cut into coarse cells, the blocked ones are grown by the room that the route needs, and
the rest are flood-filled from the first place.
"""

import math
from collections.abc import Sequence

import numpy as np

from hullnav.arrays import Array, Mask, rotation
from hullnav.model.maps.map import Map

_CELLS_PER_ROOM = 3
"""About how many coarse cells span the room that a route must keep."""


def has_known_route(
    worlds: Sequence[Map], places: Sequence[tuple[float, float]], room: float
) -> bool:
    """Tell whether floor that the maps show free joins all the places.

    Args:
        worlds: The building's map, and then any keep-out zones. Only a grid has unknown space.
        places: (x, y) in the maps' frame.
        room: Metres that the route must keep from all that is blocked, except at its ends.
    """
    if (grid := worlds[0].grid) is None:
        return True
    if not all(world.clearance(x, y, room) > 0 for world in worlds for x, y in places):
        return False
    pixels = max(round(room / _CELLS_PER_ROOM / grid.resolution), 1)
    side = pixels * grid.resolution
    reach = math.ceil(room / side)

    def cells(points: Array) -> list[list[int]]:
        """Return the (row, column) of points, in a grid with a blocked border of `reach` cells."""
        local = (points - grid.origin[:2]) @ rotation(grid.origin[2])
        return list((local[:, ::-1] // side + reach).clip(0).astype(int).tolist())

    rows, columns = (np.arange(0, size, pixels) for size in grid.blocked.shape)
    coarse = np.logical_or.reduceat(np.logical_or.reduceat(grid.blocked, rows), columns, axis=1)
    blocked = np.pad(coarse, reach, constant_values=True)
    for obstacle in (each for world in worlds for each in world.obstacles):
        corners = np.array(cells(obstacle.vertices))
        rim = math.ceil(obstacle.radius / side)
        (bottom, left), (top, right) = (corners.min(0) - rim).clip(0), corners.max(0) + rim + 1
        blocked[bottom:top, left:right] = True

    free = ~_grown(_grown(blocked, reach).T, reach).T
    # A place may be nearer to a wall than a route, so any free cell within `reach` counts for it.
    first, *others = (
        np.s_[row - reach : row + reach + 1, column - reach : column + reach + 1]
        for row, column in cells(np.array(places))
    )
    seeds = np.zeros_like(free)
    seeds[first] = free[first]
    reached = _flooded(free, seeds)
    return all(reached[window].any() for window in others)


def _grown(cells: Mask, reach: int) -> Mask:
    """Return the cells that are at most `reach` rows from one of these."""
    sums = np.cumsum(np.pad(cells, ((reach + 1, reach), (0, 0))), axis=0)
    return np.asarray(sums[2 * reach + 1 :] > sums[: -2 * reach - 1])


def _flooded(free: Mask, seeds: Mask) -> Mask:
    """Return the free cells that are joined to a seed. No cell on the border may be free."""
    left, front = (free & ~seeds).ravel(), np.flatnonzero(seeds)
    steps = np.array([[1], [-1], [free.shape[1]], [-free.shape[1]]])
    while len(front):
        neighbours = (front + steps).ravel()
        front = np.unique(neighbours[left[neighbours]])
        left[front] = False
    return np.asarray(free & ~left.reshape(free.shape))
