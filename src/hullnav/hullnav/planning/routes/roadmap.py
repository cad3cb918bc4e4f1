"""A coarse graph of a map's free space, searched for a route for a disc-shaped robot.

The planners of lanes and of cells both begin with such a route. Points are (x, y) arrays in the map
frame, and clearance is the distance to the nearest obstacle, both in metres.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import (
    breadth_first_order,
    connected_components,
    dijkstra,
    minimum_spanning_tree,
)

from hullnav.arrays import Array
from hullnav.planning.routes.field import ClearanceField

_NEIGHBOURS = ((0, 1), (1, 0), (1, 1), (1, -1))
"""The (row, column) steps to half of a block's 8 neighbours; symmetry gives the rest."""

_LEAST_PROBES = 3
"""The least number of points along an edge at which the clearance is checked."""

_MOST_NODES = 2.5e6
"""Blocks are enlarged to keep the graph under this size."""

_ENTRY_BLOCKS = 4
"""How many blocks from a point its nearby nodes are looked for."""

_DETOUR_RADIUS = 0.3
"""Metres round a point to avoid within which nodes are closed."""

_BAND_NODES = 30_000
"""Nodes handled at once: on a large map, whole-map temporaries cost more than the arithmetic."""

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Bottleneck:
    """The tightest place on the widest route: where it is, and its clearance in metres."""

    where: tuple[float, float]
    clearance: float


class Roadmap:
    """One node for each square block of the field, at the block's clearest point.

    Nodes thus sit on the middle of narrow passages, which a plain coarse grid would miss.

    Args:
        field: The map's clearances.
        least: The clearance that every edge keeps.
        slowness: The cost of a metre at each clearance; at least 1.
        block: The side of a block in metres; by default a little over half of `least`.
    """

    def __init__(
        self,
        field: ClearanceField,
        least: float,
        slowness: Callable[[Array], Array],
        block: float = 0.0,
    ) -> None:
        self._field, self._least = field, least
        wanted = max(1, round((block or 0.55 * least) / field.spacing))
        self._block = max(wanted, math.ceil(math.sqrt(field.values.size / _MOST_NODES)))
        # Blocks that are widened to save memory have longer edges, which must not jump a wall.
        probes = (_LEAST_PROBES + 1) * math.ceil(self._block / wanted) - 1
        self._probes = [probe / (probes + 1) for probe in range(1, probes + 1)]
        self._shape = tuple(math.ceil(side / self._block) for side in field.values.shape)
        self._rows, self._columns = self._clearest_points()
        self._clearances = field.values[self._rows, self._columns]
        self._graph = self._connect(slowness)
        # The graph is symmetric, so these are its plain components, found without transposing it.
        self._islands = connected_components(self._graph, connection="strong")[1]

    def route(
        self, start: Array, goal: Array, avoid: Sequence[Array] = (), clearance: float = 0.0
    ) -> Array | None:
        """Return (n, 2) points of the cheapest route, or None.

        The route keeps off the `avoid` points, and has at least `clearance` except near its ends.
        """
        targets = self._entries(goal, self._least)
        pairs = (
            (source, target)
            for source in self._entries(start, self._least)
            for target in targets
            if self._islands[source] == self._islands[target]
        )
        source, target = next(pairs, (None, None))
        if source is None or target is None:
            return None
        graph = self._without(avoid) if avoid or clearance else self._graph
        if clearance:
            tight = self._clearances < clearance
            tight[self._around(start)] = tight[self._around(goal)] = False
            graph.data[tight[graph.indices]] = np.inf
        # Most trips are not far from straight, and a bounded search is much the quicker.
        for limit in (1.6 * float(np.linalg.norm(goal - start)) + 3, np.inf):
            costs, parents = dijkstra(graph, indices=source, limit=limit, return_predecessors=True)
            if np.isfinite(costs[target]):
                return np.vstack([start, self._points(_trace(parents, target)), goal])
        return None

    def bottleneck(self, start: Array, goal: Array) -> Bottleneck | None:
        """Return what keeps two points apart, or None if not even a narrow gap joins them."""
        sources, targets = self._entries(start, self._gap), self._entries(goal, self._gap)
        if not len(sources) or not len(targets):
            return None
        parents = breadth_first_order(self._widest_paths, sources[0], directed=False)[1]
        if parents[targets[0]] < 0 and sources[0] != targets[0]:
            return None
        nodes = np.vstack([start, self._points(_trace(parents, targets[0])), goal])
        points = np.linspace(nodes[:-1], nodes[1:], 5).reshape(-1, 2)
        clearances = self._field.at(points)
        x, y = points[clearances.argmin()].tolist()
        return Bottleneck((x, y), float(clearances.min()))

    @property
    def _gap(self) -> float:
        """The clearance below which an edge could cross a thin wall between two of its probes."""
        return (1.44 * self._block * self._probes[0] + 0.75) * self._field.spacing

    @cached_property
    def _widest_paths(self) -> csr_matrix:
        """A spanning tree, in which the path between two nodes has the widest bottleneck."""
        tightness = self._edges(0, self._shape[0], self._gap, lambda _, tightest: 1 / tightest)
        return minimum_spanning_tree(tightness, overwrite=True)

    def _bands(self) -> Iterator[tuple[int, int]]:
        """Yield the first row of nodes in each band, and the row after its last."""
        height, width = self._shape
        step = max(1, _BAND_NODES // width)
        return ((top, min(top + step, height)) for top in range(0, height, step))

    def _clearest_points(self) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """Return each node's row and column in the field."""
        block, (height, width) = self._block, self._field.values.shape
        rows, columns = np.empty((2, *self._shape), np.int32)
        for top, bottom in self._bands():
            band = self._field.values[top * block : bottom * block]
            padded = np.pad(band, ((0, -len(band) % block), (0, -width % block)))
            blocks = padded.reshape(bottom - top, block, -1, block).swapaxes(1, 2)
            down, across = np.divmod(blocks.reshape(*blocks.shape[:2], -1).argmax(axis=2), block)
            rows[top:bottom] = np.minimum(
                np.arange(top, bottom)[:, None] * block + down, height - 1
            )
            columns[top:bottom] = np.minimum(np.arange(0, width, block) + across, width - 1)
        return rows.ravel(), columns.ravel()

    def _connect(self, slowness: Callable[[Array], Array]) -> csr_matrix:
        """Return the cost of every edge, in both directions."""
        height, width = self._shape
        # Filled in place, because stacking the bands would hold the graph twice.
        most = 2 * len(_NEIGHBOURS) * np.count_nonzero(self._clearances >= self._least)
        costs, heads = np.empty(most), np.empty(most, np.int32)
        starts = np.zeros(height * width + 1, np.int32)
        for top, bottom in self._bands():
            low, high = max(top - 1, 0), min(bottom + 1, height)
            one_way = self._edges(
                low, high, self._least, lambda length, room: length * slowness(room)
            )
            band = (one_way + one_way.T)[(top - low) * width : (bottom - low) * width]
            filled = starts[top * width]
            starts[top * width : bottom * width + 1] = filled + band.indptr
            costs[filled : filled + band.nnz] = band.data
            heads[filled : filled + band.nnz] = band.indices + low * width
        used = slice(starts[-1])
        return csr_matrix((costs[used], heads[used], starts), shape=(height * width,) * 2)

    def _edges(
        self, top: int, bottom: int, least: float, cost: Callable[[Array, Array], Array]
    ) -> csr_matrix:
        """Return the edges with `least` clearance among the nodes of rows [top, bottom).

        Each edge appears in one direction only. Nodes are numbered from the first of these rows,
        and an entry is `cost` of the edge's length and least clearance.
        """
        height, width = bottom - top, self._shape[1]
        nodes = slice(top * width, bottom * width)
        clearances, axes = self._clearances[nodes], (self._rows[nodes], self._columns[nodes])
        numbers = np.arange(height * width, dtype=np.int32).reshape(height, width)
        usable = clearances >= least
        found = []
        for down, across in _NEIGHBOURS:
            tails = numbers[: height - down, max(-across, 0) : width - max(across, 0)].ravel()
            tails = tails[usable[tails] & usable[tails + (down * width + across)]]
            heads = tails + np.int32(down * width + across)
            tightest = np.minimum(clearances[tails], clearances[heads])
            near = np.flatnonzero(tightest < self._field.cap)
            ends = [(axis[tails[near]], axis[heads[near]]) for axis in axes]
            for share in self._probes:
                rows, columns = (np.rint(a + share * (b - a)).astype(np.intp) for a, b in ends)
                tightest[near] = np.minimum(tightest[near], self._field.values[rows, columns])
            kept = tightest >= least
            found.append((tails[kept], heads[kept], tightest[kept]))
        tails, heads, tightest = (np.concatenate(parts) for parts in zip(*found, strict=True))
        lengths = self._field.spacing * np.hypot(*(axis[tails] - axis[heads] for axis in axes))
        entries = cost(lengths, tightest).astype(float, copy=False)
        return csr_matrix((entries, (tails, heads)), shape=(height * width,) * 2)

    def _points(self, nodes: Indices) -> Array:
        local = np.column_stack([self._columns[nodes], self._rows[nodes]]) * self._field.spacing
        return self._field.frame.to_world(local)

    def _around(self, point: Array) -> Indices:
        """Return the nodes of the blocks near a point."""
        column, row = self._field.frame.to_local(point) // (self._block * self._field.spacing)
        steps = np.arange(-_ENTRY_BLOCKS, _ENTRY_BLOCKS + 1)
        rows = np.clip(int(row) + steps, 0, self._shape[0] - 1)
        columns = np.clip(int(column) + steps, 0, self._shape[1] - 1)
        return np.asarray(np.unique(rows[:, None] * self._shape[1] + columns))

    def _entries(self, point: Array, least: float) -> Indices:
        """Return the nodes in sight of a point, nearest first."""
        nodes = self._around(point)
        nodes = nodes[self._clearances[nodes] >= least]
        ends = self._points(nodes)
        sight = self._field.at(np.linspace(point, ends, 16)).min(axis=0)
        seen = sight >= min(least, float(self._field.at(point))) - 0.002
        return np.asarray(nodes[seen][np.argsort(np.hypot(*(ends[seen] - point).T), kind="stable")])

    def _without(self, places: Sequence[Array]) -> csr_matrix:
        """Return a copy of the graph in which no edge leaves the nodes near some points."""
        graph = self._graph.copy()
        for place in places:
            nodes = self._around(place)
            for node in nodes[np.hypot(*(self._points(nodes) - place).T) < _DETOUR_RADIUS]:
                graph.data[graph.indptr[node] : graph.indptr[node + 1]] = np.inf
        return graph


def _trace(parents: Indices, node: int) -> Indices:
    """Return the nodes from a search's source to `node`."""
    nodes = [node]
    while parents[nodes[-1]] >= 0:
        nodes.append(parents[nodes[-1]])
    return np.array(nodes[::-1])
