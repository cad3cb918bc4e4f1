"""The tree search of the paper's Algorithms 4 and 9, for any plant and any of three rules."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from numbers import Integral
from typing import Generic, Protocol, TypeVar

import numpy as np

from hullnav.arrays import Array
from hullnav.errors import InputError, NoPlanError
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Map
from hullnav.paper.tree_search.regions import GROWTH_ORDERS, grow_region
from hullnav.paper.tree_search.transitions import (
    Berth,
    deepest_common_point,
    intermediate_centre,
    parent_centre,
)

CellT = TypeVar("CellT")

METHODS = {
    "containment": (False, parent_centre),
    "overlap": (False, intermediate_centre),
    "hull": (True, deepest_common_point),
}
"""For each planner: whether its sets are hulls, and how it finds an intermediate node."""


class CellMaker(Protocol[CellT]):
    """What the search needs to know of a plant."""

    @property
    def clearance(self) -> float:
        """Metres that must be free round every region."""

    @property
    def largest(self) -> float:
        """Metres along the map's x or y that no set reaches beyond, whatever its region."""

    def cell(self, region: Box, hull: bool) -> CellT | None:
        """Return a certified cell about the region's centre and within it, if there is one."""

    def berth(self, cell: CellT) -> Berth:
        """Return where the plant can rest in a cell. An estimate will do."""

    def has_room(self, cell: CellT, point: Array) -> bool:
        """Decide whether the plant at rest at a point is inside a cell, with room to settle."""

    def can_finish(self, cell: CellT, goal: Array) -> bool:
        """Decide whether a cell may be the last."""


@dataclass(frozen=True)
class Search:
    """A planner's settings.

    Attributes:
        method: A key of `METHODS`.
        seed: Fixes the samples and their regions, which are the same for every method.
        goal_bias: The probability that a sample is the goal.
        max_iterations: How many samples to draw at most.
    """

    method: str
    seed: int
    goal_bias: float
    max_iterations: int

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"The method must be {', '.join(METHODS)}; got {self.method!r}.")
        if not 0 <= self.goal_bias <= 1:
            raise InputError(f"The goal bias must be from 0 to 1, not {self.goal_bias}.")
        for name, value, least in (
            ("seed", self.seed, 0),
            ("iteration cap", self.max_iterations, 1),
        ):
            if not isinstance(value, Integral) or value < least:
                raise InputError(f"The {name} must be a whole number from {least}, not {value!r}.")


@dataclass(frozen=True, eq=False)
class Branch(Generic[CellT]):
    """Cells from the root to the goal, the nodes between them, and the count of samples."""

    cells: tuple[CellT, ...]
    nodes: tuple[Array, ...]
    samples: int


@dataclass(frozen=True, eq=False)
class _Vertex(Generic[CellT]):
    cell: CellT
    berth: Berth
    entry: "tuple[_Vertex[CellT], Array] | None" = None

    def branch(self, samples: int) -> Branch[CellT]:
        cells, nodes, vertex = [self.cell], [], self
        while vertex.entry is not None:
            vertex, node = vertex.entry
            cells.append(vertex.cell)
            nodes.append(node)
        return Branch(tuple(cells[::-1]), tuple(nodes[::-1]), samples)


def sampled_regions(
    world: Map, goal: Array, clearance: float, search: Search
) -> Iterator[Box | None]:
    """Yield each sample's region, or None if it is not free. The method plays no part."""
    generator, area = np.random.default_rng(search.seed), world.area
    while True:
        point = area.to_world(generator.uniform(-1, 1, 2) * (area.half_length, area.half_width))
        if generator.random() < search.goal_bias:
            point = goal
        yield grow_region(world, point, clearance, int(generator.integers(len(GROWTH_ORDERS))))


def search_tree(
    maker: CellMaker[CellT],
    world: Map,
    start: Array,
    goal: Array,
    search: Search,
    on_cell: Callable[[int], None],
) -> Branch[CellT]:
    """Grow a tree of cells from `start` until one holds `goal`.

    Each sample gets a region and a cell, and joins the tree if the plant can pass to it from the
    cell whose waypoint is nearest. `on_cell` is told the tree's size before each sample, and may
    raise to cancel.

    Raises:
        NoPlanError: No cell certifies at the start, or the iterations ran out.
    """
    hull, propose = METHODS[search.method]
    tree = [_root(maker, world, start, hull)]
    if maker.can_finish(tree[0].cell, goal):
        return tree[0].branch(0)
    waypoints = start[None]
    regions = islice(sampled_regions(world, goal, maker.clearance, search), search.max_iterations)
    for samples, region in enumerate(regions, start=1):
        on_cell(len(tree))
        if region is None:
            continue
        distances = np.hypot(*(waypoints - region.centre).T)
        parent = tree[int(distances.argmin())]
        # Neither case can add anything, and both are common enough to be worth a solve.
        if distances.min() == 0 or not _may_meet(parent.berth, region, maker.largest):
            continue
        cell = maker.cell(region, hull)
        if cell is None:
            continue
        berth = maker.berth(cell)
        node = propose(parent.berth, berth)
        if node is None or not (maker.has_room(parent.cell, node) and maker.has_room(cell, node)):
            continue
        tree.append(_Vertex(cell, berth, (parent, node)))
        waypoints = np.vstack([waypoints, region.centre])
        if maker.can_finish(cell, goal):
            return tree[-1].branch(samples)
    x, y = waypoints[np.hypot(*(waypoints - goal).T).argmin()].tolist()
    raise NoPlanError(
        f"The {search.method} planner did not reach the goal in {search.max_iterations} samples. "
        f"The nearest of its {len(tree)} cell(s) is at ({x:.2f}, {y:.2f}), "
        f"{math.dist((x, y), goal):.2f} m away. There may be no route; otherwise allow more "
        "iterations or try another seed or method.",
        "iterations",
        (x, y),
    )


def _root(maker: CellMaker[CellT], world: Map, start: Array, hull: bool) -> _Vertex[CellT]:
    for order in range(len(GROWTH_ORDERS)):
        region = grow_region(world, start, maker.clearance, order)
        cell = None if region is None else maker.cell(region, hull)
        if cell is not None:
            return _Vertex(cell, maker.berth(cell))
    x, y = start.tolist()
    raise NoPlanError(
        f"No cell centred on the start, at ({x:.2f}, {y:.2f}), can be certified. A sampling "
        f"planner needs {maker.clearance:.2f} m free round it, and room for a set besides.",
        "start",
        (x, y),
    )


def _may_meet(parent: Berth, region: Box, largest: float) -> bool:
    """Tell whether the parent's bounding box meets the most that a cell in `region` can cover."""
    own = parent.room * np.abs(parent.resting_set.corners).max(axis=0)
    yaw = parent.region.yaw
    other = np.minimum(region.half_extents(yaw), Box(0, 0, 0, largest, largest).half_extents(yaw))
    return bool((np.abs(parent.region.to_local(region.centre)) <= own + other).all())
