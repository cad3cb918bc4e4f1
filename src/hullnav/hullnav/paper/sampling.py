"""The paper's three sampling planners, for a wheeled base."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hullnav.arrays import Array, Pose
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Map
from hullnav.model.model import Gear
from hullnav.model.task import Goal
from hullnav.paper.catalogue import SIZES, Catalogue
from hullnav.paper.tree_search.transitions import Berth
from hullnav.paper.tree_search.tree import Search, search_tree
from hullnav.safety.cells.cell import Cell
from hullnav.safety.cells.handover import goal_depth, has_room, steering_point
from hullnav.safety.plans.plan import Chain

_SHARP_TURN = 0.8
_BEND_RADIUS = 0.6


@dataclass(frozen=True)
class _GearCells:
    catalogue: Catalogue
    gear: Gear
    goal_depth: float
    largest: float = 2 * SIZES[-1]

    @property
    def clearance(self) -> float:
        return self.catalogue.model.clearance(self.gear)

    def cell(self, region: Box, hull: bool) -> Cell | None:
        return self.catalogue.cell(self.gear, region, hull=hull)

    def berth(self, cell: Cell) -> Berth:
        proof = cell.certificate
        return Berth(cell.region, proof.shapes, proof.resting_set, 1 - proof.settling)

    def has_room(self, cell: Cell, point: Array) -> bool:
        return bool(has_room(cell, point))

    def can_finish(self, cell: Cell, goal: Array) -> bool:
        return self.has_room(cell, goal) and bool(cell.depth(goal) > self.goal_depth)


def sample_chain(
    catalogue: Catalogue,
    world: Map,
    start: Pose,
    goal: Goal,
    method: str,
    seed: int,
    goal_bias: float,
    max_iterations: int,
    on_cell: Callable[[int], None],
) -> Chain:
    """Search for a chain of cells in the model's first gear.

    Args:
        catalogue: The base's certificates.
        world: The map.
        start: Pose of the robot's centre.
        goal: Where the robot's centre should end, with or without a heading.
        method: "containment", "overlap" or "hull".
        seed: Fixes the samples and their regions, which are the same for every method.
        goal_bias: The probability that a sample is the goal.
        max_iterations: How many samples to draw at most.
        on_cell: Told the number of cells so far at every sample; may raise to cancel.

    Raises:
        NoPlanError: No cell certifies at the start, or the iterations ran out.
    """
    gear = catalogue.model.gears[0]
    centre, first, last = np.array(start[:2]), steering_point(start, gear), np.array(goal[:2])
    branch = search_tree(
        _GearCells(catalogue, gear, goal_depth(goal, gear)),
        world,
        first,
        last,
        Search(method, seed, goal_bias, max_iterations),
        on_cell,
    )
    if branch.cells[0].depth(centre) > 0:
        first = centre
    corners, route, handovers = [first, *branch.nodes, last], [first], []
    for number, node in enumerate(branch.nodes):
        depth = min(float(cell.depth(node)) for cell in branch.cells[number : number + 2])
        bend = _rounded(corners[number], node, corners[number + 2], depth)
        handovers.append(len(route) + len(bend) // 2)
        route += list(bend)
    return Chain(branch.cells, np.array([*route, last]), tuple(handovers), branch.samples)


def _rounded(before: Array, node: Array, after: Array, depth: float) -> Array:
    """Return an arc through `node` and within `depth` of it, for a corner too sharp to pursue."""
    arriving, leaving = complex(*(node - before)), complex(*(after - node))
    turn = cmath.phase(leaving * arriving.conjugate())
    radius = min(_BEND_RADIUS, depth / 2, abs(arriving) / 4, abs(leaving) / 4)
    if radius <= 0 or abs(turn) < _SHARP_TURN:
        return node[None]
    inward = 1j * math.copysign(radius, turn) * cmath.exp(1j * (cmath.phase(arriving) + turn / 2))
    offsets = inward * (1 - np.exp(1j * turn * np.linspace(-0.5, 0.5, 7)))
    return np.asarray(node + np.column_stack([offsets.real, offsets.imag]))
