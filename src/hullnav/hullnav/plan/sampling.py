"""The paper's three sampling planners, for a wheeled base."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hullnav.arrays import Array, Pose
from hullnav.cell.base_cell import BaseCell
from hullnav.cell.catalogue import SIZES, Catalogue
from hullnav.maps.box import Box
from hullnav.maps.map import Map
from hullnav.model.base import Gear
from hullnav.plan.handover import goal_depth, has_room, steering_point
from hullnav.plan.plan import Chain, Goal
from hullnav.plan.transitions import Berth
from hullnav.plan.tree import Search, search_tree


@dataclass(frozen=True)
class _BaseCells:
    catalogue: Catalogue
    gear: Gear
    goal_depth: float
    largest: float = 2 * SIZES[-1]

    @property
    def clearance(self) -> float:
        return self.catalogue.model.clearance(self.gear)

    def cell(self, region: Box, hull: bool) -> BaseCell | None:
        return self.catalogue.cell(self.gear, region, hull=hull)

    def berth(self, cell: BaseCell) -> Berth:
        proof = cell.certificate
        return Berth(cell.region, proof.shapes, proof.resting_set, 1 - proof.settling)

    def has_room(self, cell: BaseCell, point: Array) -> bool:
        return bool(has_room(cell, point))

    def can_finish(self, cell: BaseCell, goal: Array) -> bool:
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
        goal: Likewise, with or without a heading.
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
        _BaseCells(catalogue, gear, goal_depth(goal, gear)),
        world,
        first,
        last,
        Search(method, seed, goal_bias, max_iterations),
        on_cell,
    )
    if branch.cells[0].depth(centre) > 0:
        first = centre
    route = np.array([first, *branch.nodes, last], dtype=float)
    return Chain(branch.cells, route, tuple(range(1, len(branch.cells))), branch.samples)
