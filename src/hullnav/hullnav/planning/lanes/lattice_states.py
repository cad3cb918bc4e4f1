"""The poses that the state-lattice search may visit, and how much room each has.

They are the cells of a square grid, each with 32 headings. Each heading points along a whole number
of cells, so that every motion ends on a state. Points are complex, x + iy, in the map frame, in
metres.

Terms:
    axle frame: the frame at the point that the base turns about, with x forwards.
    reach: the distance from the base's centre of rotation to the footprint's farthest point.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from hullnav.arrays import Mask, Points, wrap_angle
from hullnav.planning.lanes.margins import MarginEstimates
from hullnav.planning.lanes.route_segments import End, Passage, length_of
from hullnav.planning.lanes.speed_levels import NARROWEST
from hullnav.planning.routes.field import Field, Lattice

_QUARTER = (1, 5 + 1j, 5 + 2j, 3 + 2j, 1 + 1j, 2 + 3j, 2 + 5j, 1 + 5j)
"""The grid step for each heading in the first quadrant, as x + iy in cells."""

STEPS = np.array([step * 1j**quarter for quarter in range(4) for step in _QUARTER]).round()
HEADINGS = np.angle(STEPS)

_FINE = 3
"""The field is sampled this much more finely than the grid."""

_LEAST_CELL = 0.035
"""The smallest cell, m."""

_CELLS_PER_HALF_WIDTH = 4.5
"""The most cells across half of the robot's width."""

_CELLS_PER_RADIUS = 12
"""The most cells along a car's turning radius."""

_FREE_SHARE = 0.7
"""The share of the searched area that is expected to be free, for sizing the cells."""

_GRID_MISS = 0.45
"""Cells by which the grid may miss the best place."""

_NEAR_END = 1.2
"""Metres beyond the robot's reach within which states are near an end of the trip."""

_END_SPARE = 0.015
"""Metres by which those states may be tighter than the end itself."""

_FAILURE_SPARE = 0.015
"""Metres of extra clearance that are asked for near an earlier failure."""

_FAILURE_COST = 2.0
"""The factor on the cost there."""

Cells = NDArray[np.int32]


class Extent(NamedTuple):
    """How many metres to each side of the route to search, and with about how many cells."""

    width: float
    cells: int


class LatticeStates:
    """A grid round a part of a route. Its origin and x axis are those of the starting pose.

    Attributes:
        cell: The grid's spacing, m.
        axis: Its x axis, as a unit complex number.
        places: (n,) the positions of the cells that the axle may be in.
        first: The number of the origin's cell.
        clearance: (32, n) the footprint's clearance, by heading and cell.
        slack: (32, n) the same, less what the slowest straight driving needs.
        allowance: (n,) how far below zero the slack may be.
        cost_factors: (n,) factors on the time spent in each cell.
    """

    def __init__(
        self, margins: MarginEstimates, field: Field, passage: Passage, extent: Extent
    ) -> None:
        start = passage.ends[0]
        self._margins, self._origin = margins, start.place
        self.axis = cmath.rect(1, start.heading or 0.0)
        self.cell = _cell_size(margins, passage.reference_line, extent)
        reference_line = (passage.reference_line - self._origin) / (self.axis * self.cell)
        rim = math.ceil(extent.width / self.cell)
        self._corner = complex(
            reference_line.real.min() // 1 - rim, reference_line.imag.min() // 1 - rim
        )
        usable = _near(reference_line - self._corner, rim)

        pad = math.ceil(margins.reach / self.cell * _FINE) + 1
        rows, columns = (np.arange(-pad, _FINE * side + pad) / _FINE for side in usable.shape)
        fine = field.under(self._place(columns + 1j * rows[:, None])).astype(np.float32)
        usable &= fine[pad:-pad:_FINE, pad:-pad:_FINE] >= 0.9 * _least_clearance(margins)
        origin = round(-self._corner.imag), round(-self._corner.real)
        usable[origin] = True

        self._rows, self._columns = np.nonzero(usable)
        self._numbers: Cells = np.full(usable.shape, -1, dtype=np.int32)
        self._numbers[usable] = np.arange(len(self._rows))
        self.first = int(self._numbers[origin])
        self.places = self._place(self._columns + 1j * self._rows)
        self.clearance, self.slack = self._room(fine, pad)
        self.allowance = np.full(len(self.places), _GRID_MISS * self.cell, dtype=np.float32)
        self.cost_factors = np.ones(len(self.places), dtype=np.float32)

    def relax_near(self, end: End) -> None:
        """Let states near an end of the trip be as tight as that end is."""
        if len(states := self.at(end)):
            lack = _END_SPARE - float(self.slack.ravel()[states].max())
            near = np.abs(self.places - end.place) < _NEAR_END + self._margins.reach
            self.allowance[near] = np.maximum(self.allowance[near], lack)

    def penalise(self, places: Sequence[complex]) -> None:
        """Ask for more room round some places."""
        for place in places:
            near = np.abs(self.places - place) < 0.5 * self._margins.reach + 0.15
            self.slack[:, near] -= _FAILURE_SPARE
            self.clearance[:, near] -= _FAILURE_SPARE
            self.cost_factors[near] *= _FAILURE_COST

    def at(self, end: End) -> NDArray[np.intp]:
        """Return the states that are about at an end, each as heading × n + cell."""
        headings = np.arange(len(HEADINGS))
        if end.heading is not None:
            misses = np.abs(wrap_angle(HEADINGS + cmath.phase(self.axis) - end.heading))
            headings = np.array([misses.argmin()])
        wanted = end.place - self.axis * np.exp(1j * HEADINGS[headings]) * end.lever
        rows, cells = np.nonzero(np.abs(self.places - wanted[:, None]) <= 1.05 * self.cell)
        return np.asarray(headings[rows] * len(self.places) + cells)

    def moved(self, cells: Cells, step: complex) -> Cells:
        """Return the cells one step on; −1 where there is none."""
        rows = self._rows[cells] + round(step.imag)
        columns = self._columns[cells] + round(step.real)
        height, width = self._numbers.shape
        inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        numbers = self._numbers.take(rows * width + columns, mode="clip")
        return np.where(inside, numbers, np.int32(-1))

    def _place(self, cells: Points) -> Points:
        return self._origin + self.axis * self.cell * (self._corner + cells)

    def _room(self, fine: Lattice, pad: int) -> tuple[Lattice, Lattice]:
        """Return `clearance` and `slack`, from samples that reach `pad` beyond the grid."""
        margins, stride = self._margins, fine.shape[1]
        spots = (pad + _FINE * self._rows) * stride + pad + _FINE * self._columns
        arms = (np.exp(1j * HEADINGS)[:, None] * margins.centres / self.cell * _FINE).round()
        needed = margins.disc_margins(NARROWEST, 0.0).astype(np.float32)[:, None]
        radii = margins.radii.astype(np.float32)[:, None]
        clearance, slack = np.empty((2, len(HEADINGS), len(spots)), dtype=np.float32)
        for heading, shifts in enumerate((arms.imag * stride + arms.real).astype(int)):
            clearances = fine.take(spots + shifts[:, None]) - radii
            clearance[heading] = clearances.min(axis=0)
            slack[heading] = (clearances - needed).min(axis=0)
        return clearance, slack


def _cell_size(margins: MarginEstimates, reference_line: Points, extent: Extent) -> float:
    area = _FREE_SHARE * (2 * extent.width * length_of(reference_line) + math.pi * extent.width**2)
    return max(
        _LEAST_CELL,
        margins.half_width / _CELLS_PER_HALF_WIDTH,
        margins.model.envelope.turning_radius / _CELLS_PER_RADIUS,
        math.sqrt(area / extent.cells),
    )


def _near(reference_line: Points, rim: int) -> Mask:
    """Return [row, column] whether a cell is within `rim` of a line that is given in cells."""
    shape = (
        math.ceil(reference_line.imag.max()) + rim + 1,
        math.ceil(reference_line.real.max()) + rim + 1,
    )
    off_guide = np.ones(shape, dtype=bool)
    off_guide[
        np.rint(reference_line.imag).astype(int), np.rint(reference_line.real).astype(int)
    ] = False
    return np.asarray(distance_transform_edt(off_guide) <= rim)


def _least_clearance(margins: MarginEstimates) -> float:
    """Return the distance from the axle to the nearest side of the footprint."""
    sides = np.roll(margins.outline, -1) - margins.outline
    return min(
        float(np.abs((margins.outline / sides).imag * np.abs(sides)).min()), margins.half_width
    )
