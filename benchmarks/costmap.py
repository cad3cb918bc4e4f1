"""The costmap of the MPPI controller that hullnav is compared with.

It holds walls and remembered laser returns, and finds the cheapest route to a goal. Points are x +
iy in the map's frame, in metres.
"""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

import hullnav
from hullnav.arrays import Array, Points, Pose
from hullnav.frames import carry, inverse
from hullnav.sim.raster import rasterize

_CELL = 0.05
"""The side of a cell, m."""
_COARSE = 2  # cells along a side of the route's grid
_STEPS = [(row, column) for row in (-1, 0, 1) for column in (-1, 0, 1) if row or column]
_LETHAL = 200.0
"""The extra cost of a metre through a wall."""
_INFLATION = 0.4
"""Metres from the robot's edge within which an obstacle raises the cost."""


class Costmap:
    """A grid of 5 cm in the map's frame. Each cell keeps its last return, at its exact place.

    Args:
        world: The walls, if they are known.
        low: The grid's corner of least x and y.
        high: The corner of greatest x and y.
    """

    def __init__(self, world: hullnav.Map | None, low: complex, high: complex) -> None:
        columns, rows = (
            np.arange(0, side, _CELL) for side in ((high - low).real, (high - low).imag)
        )
        self._low, self._centres = low, low + columns + 1j * rows[:, None]
        self._walls = np.full(self._centres.size, np.nan, dtype=complex)
        self._returns = self._walls.copy()
        if world is not None:
            grid = rasterize(world)
            row, column = np.nonzero(grid.blocked)
            walls = carry(grid.origin, grid.resolution * (column + 0.5 + 1j * (row + 0.5)))
            self._walls[self._cells(walls)] = walls
        self._nodes = self._centres[::_COARSE, ::_COARSE]
        self._graph = _neighbours(*self._nodes.shape)
        self._index_nearest()

    def take(self, laser: Pose, ranges: Array, first: float, step: float) -> None:
        """Forget the returns that a scan from this pose sees through, and mark its own."""
        kept = np.flatnonzero(~np.isnan(self._returns))
        seen = carry(inverse(laser), self._returns[kept])
        beams = np.rint((np.angle(seen) - first) % (2 * np.pi) / step).astype(int)
        free = np.append(ndimage.minimum_filter1d(ranges, 3), 0.0)
        self._returns[kept[free[np.minimum(beams, len(ranges))] > np.abs(seen) + _CELL]] = np.nan
        hit = np.flatnonzero(np.isfinite(ranges) & (ranges > 0))
        places = carry(laser, ranges[hit] * np.exp(1j * (first + step * hit)))
        cells = self._cells(places)
        inside = np.abs(self._centres.flat[cells] - places) < _CELL
        self._returns[cells[inside]] = places[inside]
        self._index_nearest()

    def nearest(self, places: Points) -> Points:
        """Return the wall or return that is nearest to each place."""
        return self._nearest[self._cells(places)]

    def route_to(self, goal: complex, radius: float, proximity_cost: float) -> None:
        """Find the cheapest path to the goal from every place, for a disc of this radius.

        Right beside an obstacle, a metre costs 1 + `proximity_cost`.
        """
        nodes, graph = self._nodes.ravel(), self._graph.copy()
        room = np.abs(self.nearest(nodes) - nodes) - radius
        price = 1 + proximity_cost * np.clip(1 - room / _INFLATION, 0, 1) ** 2
        # The best line through a gap may lie a cell to the side of the nodes.
        price += _LETHAL * np.clip(-room / (2 * _CELL), 0, 1) ** 2
        graph.data *= price[graph.indices]
        end = int(np.abs(nodes - goal).argmin())
        _, self._next_node = dijkstra(graph, indices=end, return_predecessors=True)
        self._next_node[end] = end

    def route_from(self, place: complex, length: float) -> Points:
        """Return about `length` metres of the last route found, in steps of 10 to 14 cm."""
        nodes = self._nodes.ravel()
        chain = [int(np.abs(nodes - place).argmin())]
        while len(chain) * _CELL * _COARSE < length and self._next_node[chain[-1]] != chain[-1]:
            chain.append(self._next_node[chain[-1]])
        return nodes[chain]

    def _cells(self, places: Points) -> Array:
        (rows, columns), scaled = self._centres.shape, (places - self._low) / _CELL + (0.5 + 0.5j)
        row = np.clip(scaled.imag.astype(int), 0, rows - 1)
        return row * columns + np.clip(scaled.real.astype(int), 0, columns - 1)

    def _index_nearest(self) -> None:
        things = np.where(np.isnan(self._returns), self._walls, self._returns)
        empty = np.isnan(things).reshape(self._centres.shape)
        row, column = ndimage.distance_transform_edt(
            empty, return_distances=False, return_indices=True
        )
        self._nearest = np.nan_to_num(things.reshape(empty.shape)[row, column].ravel(), nan=1e3)


def _neighbours(rows: int, columns: int) -> sparse.csr_matrix:
    """Return the lengths, in cells, of the steps between eight-connected cells."""
    graph = sum(
        np.hypot(row, column) * sparse.kron(sparse.eye(rows, k=row), sparse.eye(columns, k=column))
        for row, column in _STEPS
    )
    return sparse.csr_matrix(graph)
