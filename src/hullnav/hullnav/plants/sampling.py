"""`plan_plant`: the paper's three sampling planners, for any plant.

The planner grows a tree of *cells*. Each is an invariant set about a steady state, inside a
*region*: a box of free space round a sampled position. This file certifies the cells for the tree
search. Positions are in metres, in the map's frame.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hullnav.arrays import Array, rotation
from hullnav.errors import InputError, NoPlanError, NoPlanKind, NotCertifiableError
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Map
from hullnav.paper.tree_search.transitions import Berth
from hullnav.paper.tree_search.tree import Search, search_tree
from hullnav.plants.cell import SEARCHED_CONTRACTIONS, PlantCell, certify
from hullnav.plants.plan import PlantPlan, has_room
from hullnav.plants.plant import Plant
from hullnav.plants.polyhedron import finite_array
from hullnav.proof.resting import RestingSet


@dataclass(eq=False)
class _PlantCells:
    """Makes a plant's cells for `search_tree`, and tells it where the plant can rest in them."""

    plant: Plant
    clearance: float
    contraction: float | Sequence[float]
    integral: bool
    extent: ArrayLike | None
    partitioned: bool
    last_refused: tuple[Box, bool] | None = None
    """The region of the last cell that was refused, and whether a hull was asked for."""

    @property
    def largest(self) -> float:
        """About how far any cell can reach from its centre along x or y, m."""
        halves = np.ptp(self.plant.envelope[:, :2], axis=0) / 2
        if self.extent is not None:
            halves = np.minimum(halves, np.ravel(self.extent)[:2])
        return float(halves.max())

    def cell(self, region: Box, hull: bool) -> PlantCell | None:
        """Return a hull of ellipsoids, or a single one, in the region; or None if it is refused."""
        try:
            return self._certify(region, hull, explain=False)
        except NotCertifiableError:
            self.last_refused = region, hull
            return None

    def last_refusal(self) -> str:
        """Return why the last refused cell was refused. Explaining is too slow to do for each."""
        if self.last_refused is not None:
            try:
                self._certify(*self.last_refused, explain=True)
            except NotCertifiableError as error:
                return f" The last cell refused: {error}"
        return ""

    def _certify(self, region: Box, hull: bool, explain: bool) -> PlantCell:
        cell = certify(
            self.plant,
            region.centre,
            directions="diagonals" if hull else None,
            contraction=self.contraction,
            integral=self.integral,
            extent=self.extent,
            region=region,
            explain=explain,
        )
        return cell.partitioned() if self.partitioned else cell

    def berth(self, cell: PlantCell) -> Berth:
        """Return the positions at which the plant can rest in a cell, with room to settle.

        The cell's coordinates are sheared so that, to first order, the plant is at rest where all
        of them but the position are zero.
        """
        region = cell.local.setting.region
        if region is None:
            raise InputError("A cell needs a region to be planned with.")
        shear = np.eye(cell.certificate.shapes.shape[1])
        shear[2:, :2] = -cell.local.resting_slope(2)[2:]
        shear[:2, :2] = rotation(region.yaw).T
        shapes = shear @ cell.certificate.shapes @ shear.T
        return Berth(region, shapes, RestingSet.of(shapes), 1 - cell.certificate.settling)

    def has_room(self, cell: PlantCell, point: Array) -> bool:
        return has_room(cell, point)

    def can_finish(self, cell: PlantCell, goal: Array) -> bool:
        return has_room(cell, goal)


def plan_plant(
    plant: Plant,
    world: Map,
    start: ArrayLike,
    goal: ArrayLike,
    *,
    radius: float = 0.0,
    method: str = "hull",
    law: str = "exact",
    seed: int = 0,
    goal_bias: float = 0.1,
    max_iterations: int = 500,
    contraction: float | Sequence[float] = SEARCHED_CONTRACTIONS,
    integral: bool = False,
    extent: ArrayLike | None = None,
    progress: Callable[[int], None] | None = None,
) -> PlantPlan:
    """Chain certified cells from rest at one position to rest at another.

    Args:
        plant: A plant in the increment form, whose first two states are its position in the map.
        world: The map.
        start: The position (x, y) at which the plant rests now.
        goal: The position (x, y) at which it is to rest.
        radius: Metres that must be free round the position.
        method: "containment", "overlap" or "hull".
        law: "exact", or "partition" to keep only cells whose fixed partition is invariant.
        seed: Fixes the samples and their regions, which are the same for every method.
        goal_bias: The probability that a sample is the goal.
        max_iterations: How many samples to draw at most.
        contraction: λ, or values to search, as for `certify`. Each costs a solve for every cell.
        integral: Whether to add an integral of the position error, as for `certify`.
        extent: Further bounds on the state's and input's errors, as for `certify`.
        progress: Called with the number of cells so far at every sample. It may raise to cancel.

    Raises:
        NoPlanError: The plant cannot rest at the start or goal, or the iterations ran out.
    """
    search = Search(method, seed, goal_bias, max_iterations)
    if not plant.increments or plant.states < 2:
        raise InputError("Planning needs increments=True, and a position as the first two states.")
    if law not in ("exact", "partition"):
        raise InputError(f'The law must be "exact" or "partition", not {law!r}.')
    if not 0 <= radius < math.inf:
        raise InputError(f"The radius must be 0 or more metres, not {radius}.")
    first = _resting_place(plant, world, radius, start, "start")
    last = _resting_place(plant, world, radius, goal, "goal")
    maker = _PlantCells(
        plant=plant,
        clearance=radius,
        contraction=contraction,
        integral=integral,
        extent=extent,
        partitioned=law == "partition",
    )
    try:
        branch = search_tree(maker, world, first, last, search, progress or (lambda _: None))
    except NoPlanError as error:
        cause = "" if error.kind == "cancelled" else maker.last_refusal()
        raise NoPlanError(f"{error}{cause}", error.kind, error.where) from error
    route = np.array([first, *branch.nodes, last])
    return PlantPlan(plant, world, radius, branch.cells, route, branch.samples)


def _resting_place(
    plant: Plant, world: Map, radius: float, place: ArrayLike, kind: NoPlanKind
) -> Array:
    """Return the start or goal as an array, if it is free and the plant can rest there."""
    point = finite_array(place, f"The {kind}", 1)
    if len(point) != 2:
        raise InputError(f"The {kind} must be x and y, not {point.tolist()}.")
    x, y = point.tolist()
    if world.clearance(x, y, radius + 1) <= radius:
        raise NoPlanError(f"The {kind} at ({x:.2f}, {y:.2f}) is not in free space.", kind, (x, y))
    try:
        plant.steady_state(point)
    except NotCertifiableError as error:
        raise NoPlanError(f"The plant cannot rest at the {kind}. {error}", kind, (x, y)) from error
    return point
