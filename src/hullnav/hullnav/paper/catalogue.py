"""A base's certificates by shape, so that most goals need no solver.

A cell is a box of free space with an invariant set. Its certificate depends only on its half-sizes
and its gear: the choice of the point, ahead of or behind the axle, that it steers.
"""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from hullnav.driver import PERIOD
from hullnav.errors import NotCertifiableError, SolverError
from hullnav.learning.cache import DiskCache, default_cache_folder
from hullnav.model.maps.box import Box
from hullnav.model.model import Gear, Model
from hullnav.proof.certificate import Certificate
from hullnav.safety.cells.cell import Cell, cell_problem

SIZES = tuple(0.025 * 2 ** (step / 2) for step in range(24))
"""The half-sizes that cells come in, in metres: 0.025 to 72."""

MAX_ASPECT_STEPS = 6
"""A cell is at most 8 times as long as wide. Both axes share one λ, so α grows with the ratio."""

MAX_SETTLING = 0.75

# 1 − λ = k V Ts / h for a half-length h. The first k nearly always holds, and fills the box best.
_PACES = (0.38, 0.6, 0.2)


def size_step(half_size: float) -> int:
    """Return the index of the largest of `SIZES` within `half_size`, or −1."""
    return int(np.searchsorted(SIZES, half_size * (1 + 1e-9), side="right")) - 1


class Catalogue:
    """Solves each shape once for a model, and keeps it in memory and on disk."""

    def __init__(self, model: Model, cache_folder: str | Path | None = None) -> None:
        self.model = model
        self.solver_failure: SolverError | None = None
        """The last breakdown, which a planner that finds nothing should blame first."""
        self._disk = DiskCache(model, Path(cache_folder or default_cache_folder()))
        self._root_drift = {
            gear: math.sqrt(gear.floor / model.any_heading_limits(gear)[0]) for gear in model.gears
        }
        self._known: dict[str, Certificate | None] = {}

    def cell(self, gear: Gear, region: Box, hull: bool = True) -> Cell | None:
        """Return a cell in `region`, shrunk about its centre to a stock shape, if one certifies.

        Args:
            gear: One of the model's.
            region: Where the steering point may go.
            hull: Two ellipsoids along the diagonals, or else one of largest volume.
        """
        if region.half_width > region.half_length:
            turned = region.yaw + math.pi / 2
            region = Box(region.x, region.y, turned, region.half_width, region.half_length)
        width = size_step(region.half_width)
        if width < 0:
            return None
        length = min(size_step(region.half_length), width + MAX_ASPECT_STEPS)
        certificate = self._certificate(gear, length, width, hull)
        if certificate is None:
            return None
        region = replace(region, half_length=SIZES[length], half_width=SIZES[width])
        return Cell(region, certificate, gear)

    def likely_settling(self, gear: Gear, aspect: float) -> float:
        """Guess α for a length-to-width ratio. It only steers which shapes are tried."""
        return self._root_drift[gear] * (1.0 + 0.09 * aspect)

    def _certificate(self, gear: Gear, length: int, width: int, hull: bool) -> Certificate | None:
        name = f"{self.model.gears.index(gear)}-{length}-{width}-{2 if hull else 1}"
        if name not in self._known:
            problem = cell_problem(self.model, gear, SIZES[length], SIZES[width])
            certificate = self._disk.read(name, problem)
            if certificate is None:
                try:
                    certificate = self._solve(gear, SIZES[length], SIZES[width], hull)
                    self._disk.write(name, certificate)
                except SolverError as error:
                    self.solver_failure = error
                    return None
                except NotCertifiableError:
                    certificate = None
            self._known[name] = certificate
        return self._known[name]

    def _solve(self, gear: Gear, half_length: float, half_width: float, hull: bool) -> Certificate:
        # cvxpy takes a second to import, which a warm cache never needs.
        from hullnav.proof.synthesis import synthesise

        speed, acceleration = self.model.any_heading_limits(gear)
        speed = min(speed, math.sqrt(acceleration * half_length))
        diagonals = np.array([[half_length, side * half_width, 0, 0] for side in (1, -1)])
        failures: list[NotCertifiableError] = []
        for pace in _PACES:
            try:
                return synthesise(
                    cell_problem(self.model, gear, half_length, half_width),
                    np.array([half_length, half_width, speed, speed]),
                    np.full(2, acceleration),
                    [1 - pace * speed * PERIOD / half_length],
                    directions=diagonals if hull else None,
                    max_settling=MAX_SETTLING,
                )
            except NotCertifiableError as error:
                failures.append(error)
        raise min(failures, key=lambda failure: isinstance(failure, SolverError))
