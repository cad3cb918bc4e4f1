"""A plan for any plant, and the check of it.

`plan_plant` makes it and `PlantTracker` follows it. A *cell* is an invariant set about a steady
state, with its control law. It lies in a *region*, a box of free space on the map. Its coordinates
ζ are the errors of the state and the input, and any integral η. Under its law, ζ settles within α
times the set.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from hullnav.arrays import Array
from hullnav.errors import NotCertifiableError, VerificationError
from hullnav.model.maps.map import Map
from hullnav.plants.cell import PlantCell
from hullnav.plants.plant import Plant
from hullnav.plants.problem import localise
from hullnav.proof.partition import partition

_ROUNDING = 1e-6
"""Metres of extra clearance that allow for rounding."""


@dataclass(frozen=True, eq=False)
class PlantPlan:
    """A chain of cells for a plant whose first two states are its position. Made by `plan_plant`.

    Attributes:
        plant: The dynamics and bounds.
        world: The map.
        radius: Metres that must be free round the position.
        cells: In the order of travel.
        route: (len(cells) + 1, 2): the start, the intermediate nodes and the goal.
        samples: How many samples the planner drew.
    """

    plant: Plant
    world: Map
    radius: float
    cells: tuple[PlantCell, ...]
    route: Array
    samples: int

    def verify(self) -> None:
        """Check every cell's proof, region and hand-over again, without a solver.

        Each cell's problem is rebuilt from the plant and decided in rational arithmetic.

        Raises:
            VerificationError: Names the first thing that does not hold.
        """
        if not self.cells or self.route.shape != (len(self.cells) + 1, 2):
            raise VerificationError("The plan needs cells, and a point before and after each.")
        if not (self.plant.increments and self.radius >= 0):
            raise VerificationError("The plan needs the increment form and a radius of 0 or more.")
        for number, (cell, ends) in enumerate(zip(self.cells, pairwise(self.route), strict=True)):
            try:
                self._verify_cell(cell, ends)
            except (VerificationError, NotCertifiableError) as error:
                cause = str(error).rstrip(".")
                raise VerificationError(f"Cell {number} is not certified: {cause}.") from error

    def _verify_cell(self, cell: PlantCell, ends: tuple[Array, Array]) -> None:
        """Check one cell, and that the plant can settle in it at both of its route points."""
        local = localise(self.plant, cell.local.setting)
        certificate = replace(cell.certificate, problem=local.problem)
        certificate.check()
        if cell.partition is not None:
            claimed, proved = cell.partition, partition(certificate)
            pairs = ((claimed.inverses, proved.inverses), (claimed.gains, proved.gains))
            if not all(np.array_equal(*pair) for pair in pairs):
                raise VerificationError("its partition is not the one that its hull gives")
        region, needed = local.setting.region, self.radius + _ROUNDING
        if region is None or not self.world.box_clearance(region, 2 * needed) >= needed:
            raise VerificationError(f"its region is not {self.radius:g} m clear of every obstacle")
        for x, y in ends:
            if not has_room(replace(cell, local=local), np.array([x, y])):
                raise VerificationError(f"it has no room to settle at ({x:.2f}, {y:.2f})")


def resting_error(cell: PlantCell, point: Array) -> Array:
    """Return a cell's ζ for the plant at rest at a point, with η = 0."""
    offset = cell.local.plant.steady_state(point) - cell.steady_state
    return np.append(offset, np.zeros(cell.local.setting.integrators))


def has_room(cell: PlantCell, point: Array) -> bool:
    """Tell whether the steady state at a point, plus the α-scaled set, lies in a cell."""
    try:
        return bool(cell.gauge(resting_error(cell, point)) <= 1 - cell.certificate.settling)
    except NotCertifiableError:
        return False
