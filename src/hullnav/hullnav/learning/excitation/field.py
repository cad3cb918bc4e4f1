"""A small distance field: a square grid that holds the distance to the nearest blocked cell.

`Floor` keeps one for the laser and one for the map, during the first drive, which records a log.
Points are complex numbers x + iy, in metres from the grid's centre.
"""

import math

import numpy as np
from numpy.typing import NDArray

from hullnav.arrays import Array, Mask, Points
from hullnav.io.maps.occupancy import UNKNOWN_SPACE
from hullnav.model.footprint import near_polygon
from hullnav.model.maps.grid import Grid
from hullnav.model.maps.map import Map

CELL_SIZE = 0.03
"""The side of a grid cell, m."""

_MAX_CELLS = 10
"""The distance, in cells, at which the field saturates."""


class DistanceField:
    """A grid that covers `radius` metres round the origin. Everything beyond it is blocked.

    Attributes:
        places: (n, n) centres of the cells.
    """

    def __init__(self, radius: float) -> None:
        self._middle = math.ceil(radius / CELL_SIZE) + 1
        steps = CELL_SIZE * np.arange(-self._middle, self._middle + 1, dtype=np.float32)
        self.places: Points = steps + 1j * steps[:, None]
        self._distances = np.zeros(self.places.shape, dtype=np.float32)

    def cells_of(self, points: Points) -> NDArray[np.intp]:
        """Return the flat index of each point's cell. A point outside gets a cell of the rim."""
        last = 2 * self._middle
        rows, columns = (
            (part / CELL_SIZE + (self._middle + 0.5)).clip(0, last).astype(np.intp)
            for part in (points.imag, points.real)
        )
        return np.asarray(rows * (last + 1) + columns)

    def block(self, blocked: Mask) -> None:
        """Recompute the distances, with the cells of this (n, n) mask and the rim blocked."""
        squares = np.where(blocked, 0, _MAX_CELLS**2).astype(np.uint8)
        squares[[0, -1]] = squares[:, [0, -1]] = 0
        # A squared distance is a sum over the axes, so they can be taken in turn.
        for _ in range(2):
            least = squares.copy()
            for step in range(1, _MAX_CELLS):
                np.minimum(least[step:], squares[:-step] + step**2, out=least[step:])
                np.minimum(least[:-step], squares[step:] + step**2, out=least[:-step])
            squares = least.T.copy()
        self._distances = CELL_SIZE * np.sqrt(squares, dtype=np.float32)

    def distance(self, points: Points) -> Array:
        """Return each point's distance to a blocked cell, centre to centre, up to 0.3 m."""
        return np.asarray(self._distances.take(self.cells_of(points)))


def field_of(world: Map, centre: complex, radius: float, unknown_blocks: bool) -> DistanceField:
    """Return a map's distance field round `centre`, along the map's axes.

    The map's unknown space counts as free unless `unknown_blocks` is set.
    """
    field = DistanceField(radius)
    places = field.places.astype(complex) + centre
    blocked = world.area.signed_distance(places.real, places.imag) > 0
    if world.grid is not None:
        pixels = world.grid.blocked
        if world.legend is not None and not unknown_blocks:
            known = [not phrase.startswith(UNKNOWN_SPACE) for phrase in world.legend.phrases]
            pixels = pixels & np.array(known)[world.legend.codes]
        blocked |= _under_pixels(world.grid, pixels, places)
    for obstacle in world.obstacles:
        within = obstacle.radius + CELL_SIZE / math.sqrt(2)
        low, high = obstacle.vertices.min(axis=0) - within, obstacle.vertices.max(axis=0) + within
        box = (
            slice(*np.searchsorted(places[:, 0].imag, (low[1], high[1]))),
            slice(*np.searchsorted(places[0].real, (low[0], high[0]))),
        )
        if (near := places[box]).size:
            points = np.column_stack([near.real.ravel(), near.imag.ravel()])
            corners = tuple(map(tuple, obstacle.vertices))
            blocked[box] |= near_polygon(points, corners, within).reshape(near.shape)
    field.block(blocked)
    return field


def _under_pixels(grid: Grid, pixels: Mask, places: Points) -> Mask:
    """Tell which cells hold a marked pixel. Each is sampled finely, so that no pixel is missed."""
    count = min(math.ceil(1.5 * CELL_SIZE / grid.resolution), 8)
    offsets = CELL_SIZE * ((np.arange(count) + 0.5) / count - 0.5)
    turn = np.exp(-1j * grid.origin[2]) / grid.resolution
    found = np.zeros(places.shape, dtype=bool)
    for offset in (offsets + 1j * offsets[:, None]).ravel():
        at = (places + offset - complex(*grid.origin[:2])) * turn
        rows, columns = np.floor(at.imag).astype(int), np.floor(at.real).astype(int)
        inside = rows.clip(0, pixels.shape[0] - 1), columns.clip(0, pixels.shape[1] - 1)
        found |= pixels[inside] | (inside[0] != rows) | (inside[1] != columns)
    return found
