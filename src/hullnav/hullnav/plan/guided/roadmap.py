"""A coarse graph of the free space, for finding which way to go."""

from collections.abc import Callable, Sequence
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
from hullnav.plan.guided.field import ClearanceField

_NEIGHBOURS = ((0, 1), (1, 0), (1, 1), (1, -1))
_EDGE_PROBES = (0.25, 0.5, 0.75)
_ENTRY_BLOCKS = 4
_DETOUR_RADIUS = 0.3

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Bottleneck:
    """The tightest place on the roomiest way: where it is, and its clearance in metres."""

    where: tuple[float, float]
    clearance: float


class Roadmap:
    """One node for each square block of the field, at the block's clearest point.

    Nodes thus sit on the middle of narrow passages, which a plain coarse grid would miss.

    Args:
        field: The map's clearances.
        least: The clearance that every edge keeps.
        slowness: The cost of a metre at each clearance; at least 1.
    """

    def __init__(
        self, field: ClearanceField, least: float, slowness: Callable[[Array], Array]
    ) -> None:
        self._field, self._least = field, least
        self._block = max(1, round(0.55 * least / field.spacing))
        block, (height, width) = self._block, field.values.shape
        padded = np.pad(field.values, ((0, -height % block), (0, -width % block)))
        self._shape = (padded.shape[0] // block, padded.shape[1] // block)
        blocks = padded.reshape(self._shape[0], block, self._shape[1], block).swapaxes(1, 2)
        down, across = np.divmod(blocks.reshape(*self._shape, -1).argmax(axis=2), block)
        self._rows = (np.arange(self._shape[0])[:, None] * block + down).ravel().clip(0, height - 1)
        self._columns = (np.arange(self._shape[1]) * block + across).ravel().clip(0, width - 1)
        self._clearances = field.values[self._rows, self._columns]

        tails, heads, tightest = self._edges(least)
        lengths = field.spacing * np.hypot(
            self._rows[tails] - self._rows[heads], self._columns[tails] - self._columns[heads]
        )
        costs = self._matrix(tails, heads, lengths * slowness(tightest))
        self._graph = (costs + costs.T).tocsr()
        self._islands = connected_components(costs, directed=False)[1]

    def route(self, start: Array, goal: Array, avoid: Sequence[Array] = ()) -> Array | None:
        """Return (n, 2) points of the cheapest way, or None. It keeps off the `avoid` points."""
        pairs = (
            (source, target)
            for source in self._entries(start, self._least)
            for target in self._entries(goal, self._least)
            if self._islands[source] == self._islands[target]
        )
        source, target = next(pairs, (None, None))
        if source is None or target is None:
            return None
        graph = self._without(avoid) if avoid else self._graph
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
        parents = breadth_first_order(self._widest_ways, sources[0], directed=False)[1]
        if parents[targets[0]] < 0 and sources[0] != targets[0]:
            return None
        nodes = np.vstack([start, self._points(_trace(parents, targets[0])), goal])
        points = np.linspace(nodes[:-1], nodes[1:], 5).reshape(-1, 2)
        clearances = self._field.at(points)
        x, y = points[clearances.argmin()].tolist()
        return Bottleneck((x, y), float(clearances.min()))

    @property
    def _gap(self) -> float:
        """Below this clearance an edge could cross a thin wall between two of its probes."""
        return (0.36 * self._block + 0.75) * self._field.spacing

    @cached_property
    def _widest_ways(self) -> csr_matrix:
        tails, heads, tightest = self._edges(self._gap)
        return minimum_spanning_tree(self._matrix(tails, heads, 1 / tightest), overwrite=True)

    def _edges(self, least: float) -> tuple[NDArray[np.int32], NDArray[np.int32], Array]:
        """Return both ends of every edge that keeps `least`, and its least clearance."""
        height, width = self._shape
        numbers = np.arange(height * width, dtype=np.int32).reshape(height, width)
        usable = self._clearances >= least
        found = []
        for down, across in _NEIGHBOURS:
            tails = numbers[: height - down, max(-across, 0) : width - max(across, 0)].ravel()
            tails = tails[usable[tails] & usable[tails + (down * width + across)]]
            heads = tails + np.int32(down * width + across)
            tightest = np.minimum(self._clearances[tails], self._clearances[heads])
            near = np.flatnonzero(tightest < self._field.cap)
            ends = [(axis[tails[near]], axis[heads[near]]) for axis in (self._rows, self._columns)]
            for share in _EDGE_PROBES:
                rows, columns = (np.rint(a + share * (b - a)).astype(np.intp) for a, b in ends)
                tightest[near] = np.minimum(tightest[near], self._field.values[rows, columns])
            kept = tightest >= least
            found.append((tails[kept], heads[kept], tightest[kept]))
        tails, heads, tightest = (np.concatenate(parts) for parts in zip(*found, strict=True))
        return tails, heads, tightest

    def _matrix(
        self, tails: NDArray[np.int32], heads: NDArray[np.int32], costs: Array
    ) -> csr_matrix:
        count = len(self._clearances)
        return csr_matrix((costs.astype(float), (tails, heads)), shape=(count, count))

    def _points(self, nodes: Indices) -> Array:
        local = np.column_stack([self._columns[nodes], self._rows[nodes]]) * self._field.spacing
        return self._field.frame.to_world(local)

    def _around(self, point: Array) -> Indices:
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
        graph = self._graph.copy()
        for place in places:
            nodes = self._around(place)
            for node in nodes[np.hypot(*(self._points(nodes) - place).T) < _DETOUR_RADIUS]:
                graph.data[graph.indptr[node] : graph.indptr[node + 1]] = np.inf
        return graph


def _trace(parents: Indices, node: int) -> Indices:
    nodes = [node]
    while parents[nodes[-1]] >= 0:
        nodes.append(parents[nodes[-1]])
    return np.array(nodes[::-1])
