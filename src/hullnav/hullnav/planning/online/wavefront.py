"""Dijkstra's algorithm on a grid of costs, for the online planner's routes."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from hullnav.arrays import Array

Cells = NDArray[np.intp]
"""Indices into a flattened grid."""

_KING = [(0, 1), (1, 1), (1, 0), (1, -1)]
"""The steps to a cell's 8 neighbours, as (rows, columns). Edges are undirected, so 4 suffice."""

_KNIGHT = [(1, 2), (2, 1), (2, -1), (1, -2)]
"""The knight's moves, which make the grid 16-connected."""

_MOST_FOR_KNIGHTS = 100_000
"""The most cells for which knight's moves are used. They halve the error in direction, and double
the work.
"""

_RIM = 2
"""Cells of padding, so that no step leaves the array."""


class Wavefront:
    """The least cost from any source to each cell.

    Args:
        costs: [row, column] the cost of crossing a cell; infinite where that is forbidden.
        sources: The cells where paths begin.
        source_costs: What it costs to begin at each source.

    Attributes:
        totals: [row, column] the least cost; infinite where no path arrives.
    """

    def __init__(self, costs: Array, sources: Cells, source_costs: Array) -> None:
        padded = np.pad(costs, _RIM, constant_values=np.inf)
        width, flat = padded.shape[1], padded.ravel()
        free = np.flatnonzero(flat < np.inf)
        count, own = len(free), flat[free]
        numbers = np.zeros(len(flat), dtype=np.int32)
        numbers[free] = np.arange(count)
        steps = _KING + _KNIGHT * (count <= _MOST_FOR_KNIGHTS)
        weights, ends = np.empty((count, len(steps))), np.empty((count, len(steps)), np.int32)
        for index, (up, right) in enumerate(steps):
            there = free + up * width + right
            mean = (own + flat[there]) / 2
            if (up, right) in _KNIGHT:
                # A knight's move also crosses the two cells between its ends.
                beside = up // 2 * width + int(right / 2)
                mean = (2 * mean + flat[free + beside] + flat[there - beside]) / 4
            weights[:, index], ends[:, index] = mean * np.hypot(up, right), numbers[there]

        self._cells = np.flatnonzero(costs < np.inf)
        allowed = costs.ravel()[sources] < np.inf
        begins = np.searchsorted(self._cells, sources[allowed]).astype(np.int32)
        # One more node leads to all the sources. An edge of no cost would count as none.
        rows = np.append(np.arange(count + 1) * len(steps), weights.size + len(begins))
        edges = np.append(weights, source_costs[allowed] + 1e-9), np.append(ends, begins)
        graph = csr_array((*edges, rows.astype(np.int32)), shape=(count + 1, count + 1))
        totals, self._predecessors = dijkstra(
            graph, directed=False, indices=count, return_predecessors=True
        )
        self.totals = np.full(costs.shape, np.inf)
        self.totals.ravel()[self._cells] = totals[:-1]

    def back_from(self, cell: int) -> Cells:
        """Return the cells of the cheapest path, from a cell that is reached back to its source."""
        nodes, node = [], int(np.searchsorted(self._cells, cell))
        while 0 <= node < len(self._cells):
            nodes.append(node)
            node = self._predecessors[node]
        return self._cells[nodes]
