"""Searching over heading, where a route is too tight to be followed as it is.

The states are places on a grid, 32 headings, and whether the robot drives forwards, reverses or
stands. Each heading is that of a whole number of cells, so that every move ends on a state.
"""

import cmath
import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import groupby, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from hullnav.arrays import Array, Points, wrap_angle
from hullnav.planner.lanes.band import End
from hullnav.planner.lanes.needs import Needs
from hullnav.planner.routes.field import ClearanceField

_QUARTER = (1, 5 + 1j, 5 + 2j, 3 + 2j, 1 + 1j, 2 + 3j, 2 + 5j, 1 + 5j)
_STEPS = np.array([step * 1j**quarter for quarter in range(4) for step in _QUARTER]).round()
_HEADINGS = np.angle(_STEPS)
_COUNT = len(_STEPS)
_FORWARD, _REVERSE, _STANDING = range(3)
_FINE = 3
"""The field is sampled this much more finely than the grid."""

_MOST_CELLS = 9000
_STOP_SECONDS = (1.2, 4.0)
"""For a base that spins, and for a car: each change of direction widens its tube."""

_NEAR_END = 1.2


class Stroke(NamedTuple):
    """A way in one direction, with the body's heading at its two ends."""

    direction: int
    line: Points
    headings: tuple[float, float]


def search_lattice(
    needs: Needs,
    field: ClearanceField,
    guide: Points,
    width: float,
    ends: tuple[End, End],
    resting: tuple[bool, bool],
    sharpest: float,
    shunned: Sequence[complex],
) -> list[Stroke] | None:
    """Return the quickest strokes between two ends, with spins implied between them, or None.

    Args:
        needs: Of the robot.
        field: The map.
        guide: A line between the ends.
        width: How far from it to search, m.
        ends: The first has a heading.
        resting: Whether the robot is at rest at each, or drives forwards through it.
        sharpest: The most curvature.
        shunned: Places where an earlier answer could not be certified.
    """
    lattice = _Lattice(needs, field, guide, width, ends[0])
    lattice.shun(shunned)
    lattice.excuse(ends, resting)
    return lattice.search(ends[1], resting, sharpest)


class _Lattice:
    """The grid's origin is the first end, and its x axis that end's heading."""

    def __init__(
        self, needs: Needs, field: ClearanceField, guide: Points, width: float, start: End
    ) -> None:
        self._needs, self._origin, self._axis = (
            needs,
            start.place,
            cmath.rect(1, start.heading or 0),
        )
        local = (guide - self._origin) / self._axis
        area = (2 * width * np.abs(np.diff(local)).sum() + math.pi * width**2) * 0.7
        wanted = max(needs.half_width / 4.5, needs.model.envelope.turning_radius / 12, 0.035)
        self._cell = cell = max(wanted, math.sqrt(area / _MOST_CELLS))
        low, high = (
            complex(pick(local.real), pick(local.imag)) / cell for pick in (np.min, np.max)
        )
        rim = math.ceil(width / cell)
        self._corner = complex(math.floor(low.real) - rim, math.floor(low.imag) - rim)
        shape = tuple(
            math.ceil(side) + rim + 1
            for side in ((high - self._corner).imag, (high - self._corner).real)
        )
        off_guide = np.ones(shape, dtype=bool)
        cells = local / cell - self._corner
        off_guide[np.rint(cells.imag).astype(int), np.rint(cells.real).astype(int)] = False

        pad = math.ceil(needs.reach / cell * _FINE) + 1
        rows, columns = (np.arange(-pad, _FINE * side + pad) / _FINE for side in shape)
        fine = field.under(self._place(columns + 1j * rows[:, None])).astype(np.float32)
        middles = fine[pad:-pad:_FINE, pad:-pad:_FINE]
        inside = float(
            np.abs(
                (needs.outline / np.diff(needs.outline, append=needs.outline[:1])).imag
                * np.abs(np.diff(needs.outline, append=needs.outline[:1]))
            ).min()
        )
        usable = (distance_transform_edt(off_guide) <= rim) & (
            middles >= min(inside, needs.half_width) * 0.9
        )
        usable[round(-self._corner.imag), round(-self._corner.real)] = True
        self._rows, self._columns = np.nonzero(usable)
        self._numbers = np.full(shape, -1, dtype=np.int32)
        self._numbers[usable] = np.arange(len(self._rows))
        self._places = self._place(self._columns + 1j * self._rows)

        spots = (pad + _FINE * self._rows) * fine.shape[1] + pad + _FINE * self._columns
        shifts = (np.exp(1j * _HEADINGS)[:, None] * needs.centres / cell * _FINE).round()
        shifts = (shifts.imag * fine.shape[1] + shifts.real).astype(int)
        margins, radii = (
            each.astype(np.float32)[:, None] for each in (needs.margins(-1, 0.0), needs.radii)
        )
        self._slack, self._bare = np.empty((2, _COUNT, len(spots)), dtype=np.float32)
        for heading, shift in enumerate(shifts):
            clearances = fine.ravel()[spots + shift[:, None]] - radii
            self._bare[heading], self._slack[heading] = (
                clearances.min(0),
                (clearances - margins).min(0),
            )
        self._allowance = np.full(len(spots), 0.45 * cell, dtype=np.float32)
        """How far short of its needs a state may be: the grid misses the best place by this."""
        self._tolls = np.ones(len(spots), dtype=np.float32)

    def excuse(self, ends: tuple[End, End], resting: tuple[bool, bool]) -> None:
        """Let states near a trip's ends be as tight as those ends are."""
        for end, at_rest in zip(ends, resting, strict=True):
            if at_rest and len(states := self._states_at(end)):
                lack = -float(self._slack.ravel()[states].max()) + 0.015
                near = np.abs(self._places - end.place) < _NEAR_END + self._needs.reach
                self._allowance[near] = np.maximum(self._allowance[near], lack)

    def shun(self, places: Sequence[complex]) -> None:
        """Ask for more room round some places."""
        for place in places:
            near = np.abs(self._places - place) < 0.5 * self._needs.reach + 0.15
            self._slack[:, near] -= 0.015
            self._bare[:, near] -= 0.015
            self._tolls[near] *= 2

    def search(self, goal: End, resting: tuple[bool, bool], sharpest: float) -> list[Stroke] | None:
        """Return the strokes from the origin to a goal."""
        cells = len(self._rows)
        size = _COUNT * cells
        tails, heads, costs = map(np.concatenate, zip(*self._edges(sharpest), strict=True))
        graph = csr_matrix((costs.astype(float), (tails, heads)), shape=(3 * size, 3 * size))
        first = int(self._numbers[round(-self._corner.imag), round(-self._corner.real)])
        source = first + size * (_STANDING if resting[0] else _FORWARD)
        seconds, parents = dijkstra(graph, indices=source, return_predecessors=True)
        states = self._states_at(goal)
        places = (
            self._places[states % cells]
            + self._axis * np.exp(1j * _HEADINGS[states // cells]) * goal.lever
        )
        targets = states + size * (_STANDING if resting[1] else _FORWARD)
        totals = seconds[targets] + 3 * np.abs(places - goal.place) / self._cell
        if not np.isfinite(totals).any():
            return None
        path = [int(targets[totals.argmin()])]
        while parents[path[-1]] >= 0:
            path.append(int(parents[path[-1]]))
        strokes = []
        for layer, nodes in groupby(reversed(path), key=lambda node: node // size):
            headings, numbers = np.divmod(np.array(list(nodes)) % size, cells)
            if layer != _STANDING and len(numbers) > 1:
                turned = (_HEADINGS[headings[[0, -1]]] + cmath.phase(self._axis)).tolist()
                strokes.append(Stroke(1 - 2 * layer, self._places[numbers], (turned[0], turned[1])))
        return strokes

    def _place(self, cells: Points) -> Points:
        return self._origin + self._axis * self._cell * (self._corner + cells)

    def _states_at(self, end: End) -> NDArray[np.intp]:
        """Return the numbers, within a layer, of the states that are about at an end."""
        misses = np.abs(wrap_angle(_HEADINGS + cmath.phase(self._axis) - (end.heading or 0.0)))
        headings = np.arange(_COUNT) if end.heading is None else np.array([misses.argmin()])
        wanted = end.place - self._axis * np.exp(1j * _HEADINGS[headings]) * end.lever
        rows, cells = np.nonzero(np.abs(self._places - wanted[:, None]) <= 1.05 * self._cell)
        return np.asarray(headings[rows] * len(self._places) + cells)

    def _edges(
        self, sharpest: float
    ) -> Iterator[tuple[NDArray[np.int32], NDArray[np.int32], Array]]:
        needs, envelope, cells = self._needs, self._needs.model.envelope, len(self._rows)
        size, free = _COUNT * cells, self._slack + self._allowance >= 0
        states = np.flatnonzero(free).astype(np.int32)
        layers = [_FORWARD] + [_REVERSE] * bool(envelope.reverse)
        stopping = np.full(len(states), _STOP_SECONDS[not envelope.spins] / 2, dtype=np.float32)
        for layer in layers:
            yield states + layer * size, states + _STANDING * size, stopping
            yield states + _STANDING * size, states + layer * size, stopping
        bends = (sharpest, sharpest / 2.5) if not envelope.spins else (min(sharpest, 1.6), 0.5)
        for heading in range(_COUNT):
            here = np.flatnonzero(free[heading]).astype(np.int32)
            for side, bend in ((0, 0.0), *product((1, -1), bends)):
                after = (heading + side) % _COUNT
                step = _step(heading, after, 1 / (bend * self._cell) if bend else 0.0)
                there = self._moved(here, step)
                slack = np.minimum(self._slack[heading, here], self._slack[after, there])
                parts = math.ceil(abs(step) * self._cell / (0.8 * needs.half_width))
                for part in range(1, parts):
                    midway = self._moved(here, step * part / parts)
                    passing = self._slack[(heading, after)[2 * part > parts], midway]
                    slack = np.minimum(slack, np.where(midway < 0, -1, passing + 0.6 * self._cell))
                felt = abs(wrap_angle(_HEADINGS[after] - _HEADINGS[heading])) / (
                    abs(step) * self._cell
                )
                slack -= 0.8 * float(needs.corner_margin(-1, felt) - needs.corner_margin(-1, 0.0))
                kept = (there >= 0) & (slack + self._allowance[here] >= 0)
                tails, heads = heading * cells + here[kept], after * cells + there[kept]
                slowness = _slowness(slack[kept]) * self._tolls[here[kept]] * abs(step) * self._cell
                speed = min(needs.speed(0, felt), 1.0) / (1 + 0.15 * abs(side))
                yield tails, heads, slowness / speed
                if envelope.reverse:
                    yield (
                        heads + size,
                        tails + size,
                        slowness / min(speed, envelope.reverse.speed) * 1.2,
                    )
            if envelope.spins:
                after, margin = (heading + 1) % _COUNT, needs.spin_margin + needs.wander
                slack = (
                    np.minimum(self._bare[heading, here], self._bare[after, here]) - margin - 0.01
                )
                kept = slack >= -0.005
                ends = [_STANDING * size + each * cells + here[kept] for each in (heading, after)]
                seconds = (
                    _slowness(slack[kept] - 0.02)
                    * self._tolls[here[kept]]
                    * 0.25
                    / envelope.yaw_rate
                )
                yield ends[0], ends[1], seconds
                yield ends[1], ends[0], seconds

    def _moved(self, cells: NDArray[np.int32], step: complex) -> NDArray[np.int32]:
        """Return the cells one step on; −1 where there is none."""
        rows, columns = (
            self._rows[cells] + round(step.imag),
            self._columns[cells] + round(step.real),
        )
        height, width = self._numbers.shape
        inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        return np.where(inside, self._numbers[rows % height, columns % width], np.int32(-1))


def _slowness(slack: Array) -> Array:
    return np.asarray(1 + 2.5 * (1 - slack / 0.12).clip(0) ** 2 + 500 * (0.005 - slack).clip(0))


@cache
def _step(heading: int, after: int, radius: float) -> complex:
    """Return the shortest move that a straight and an arc of at least this many cells can make."""
    if heading == after:
        return complex(_STEPS[heading])
    first, second = np.exp(1j * _HEADINGS[[heading, after]])
    tangent = radius * math.tan(abs(cmath.phase(second / first)) / 2)
    span = np.arange(-math.ceil(2 * tangent) - 12, math.ceil(2 * tangent) + 13)
    steps = (span + 1j * span[:, None]).ravel()
    before, beyond = (
        (steps / second).imag / (first / second).imag,
        (steps / first).imag / (second / first).imag,
    )
    fits = np.minimum(before, beyond) >= max(tangent, 0.3)
    return complex(steps[fits][np.abs(steps[fits]).argmin()])
