"""The global costmap: the cost of crossing each cell, by the maps and by what the lasers saw.

The online planner's `Router` searches it. Unknown floor is free. A gap that is too narrow costs
very much but is not forbidden, so that with no open route there is still a place to wait at and to
report. Points are complex, x + iy, in the map frame, in metres. A metre of open floor costs 1.
"""

import math

import numpy as np

from hullnav.arrays import Array, Points
from hullnav.errors import NoPlanError
from hullnav.planning.lanes.margins import MarginEstimates
from hullnav.planning.online.obstacle_layer import FINE_SPACING
from hullnav.planning.online.static_layer import StaticLayer
from hullnav.planning.online.wavefront import Cells, Wavefront

CELL = 2 * FINE_SPACING
"""The side of a cell, m."""

BLOCKED_BY_LASER = 1e4
"""The cost of a metre that is too narrow by what the lasers saw."""

BLOCKED_BY_MAP = 1e7
"""The cost of a metre that is too narrow by the maps."""

END_RADIUS = 0.3
"""Metres round the start and the goal in which costs are capped, as either may be by a wall."""

END_COST = 8.0
"""The cap on the cost of a metre there."""

Window = tuple[slice, slice]
"""A rectangle of cells: its rows and its columns."""

_QUARTERS = FINE_SPACING * np.array([-0.5 - 0.5j, 0.5 - 0.5j, -0.5 + 0.5j, 0.5 + 0.5j])
"""The offsets from a cell's middle at which the maps' clearance is sampled, m."""

_SAMPLING_ERROR = 0.02
"""Metres by which the samples may miss the middle of a passage."""

_SOLID_SHARE = 0.7
"""A cell with less mapped clearance than this share of the half width is forbidden."""

_PENALTY_RADIUS = 0.25
"""Metres beyond the half width within which a failure doubles the cost."""

_ROUND_THE_ROBOT = 3.0
"""Metres that the grid covers beyond the local search's window."""

_TOWARDS_THE_GOAL = 12.0
"""Without a map, the metres that the grid extends towards the goal."""

_MOST_REMEMBERED = 30.0
"""Without a map, the metres from the robot within which old cells are kept."""

_ROUND_THE_TRIP = 40.0
"""With a map, the metres that the grid covers round the start and the goal."""

_MOST_CELLS = 8e6
"""The largest grid, which bounds the memory."""

_FAR = 1e3
"""The clearance of a cell in which nothing is known, m."""


class GlobalCostmap:
    """A grid along the map's axes, which grows with the trip.

    Attributes:
        seen: [row, column] the most clearance in each cell from what the laser showed.
        version: It changes when the cells, or the maps, do.
    """

    def __init__(self, margins: MarginEstimates) -> None:
        self._margins, self._origin = margins, 0j
        self._source: tuple[StaticLayer, float] | None = None
        self._mapped: Array = np.empty((0, 0))
        self.seen: Array = np.empty((0, 0))
        self.version = 0

    def cell(self, place: complex) -> tuple[int, int]:
        """Return the row and column of a place."""
        local = (place - self._origin) / CELL
        return math.floor(local.imag), math.floor(local.real)

    def around(self, place: complex, cells: int) -> Window:
        """Return a square of cells about a place, as far as there are any."""
        (row, column), (height, width) = self.cell(place), self.seen.shape
        return (
            slice(min(max(row - cells, 0), height), min(max(row + cells + 1, 0), height)),
            slice(min(max(column - cells, 0), width), min(max(column + cells + 1, 0), width)),
        )

    def places(self, window: Window) -> Points:
        """Return the middles of some cells."""
        rows, columns = np.ogrid[window]
        return np.asarray(self._origin + CELL * (columns + 0.5 + 1j * (rows + 0.5)))

    def costs(self, window: Window, ends: tuple[complex, complex], failed_places: Points) -> Array:
        """Return what a metre costs in each cell of a window.

        `ends` are the trip's start and goal. `failed_places` are where the robot did not get
        through.
        """
        costs = self._costs_of(self._mapped[window], self.seen[window])
        for place in failed_places.tolist():
            disc = self._disc(place, self._margins.half_width + _PENALTY_RADIUS, window)
            costs[disc] *= np.where(costs[disc] < BLOCKED_BY_LASER / 10, 2, 1)
        for end in ends:
            disc = self._disc(end, END_RADIUS, window)
            costs[disc] = np.where(costs[disc] < np.inf, costs[disc].clip(max=END_COST), np.inf)
        return costs

    def search_from_goal(self, ends: tuple[complex, complex], failed_places: Points) -> Wavefront:
        """Return the cost from every cell to the goal, which is the second of `ends`.

        A goal outside the grid is taken to be reached in a straight line from the grid's edge.
        """
        (height, width), (row, column) = self.seen.shape, self.cell(ends[1])
        costs = self.costs((slice(0, height), slice(0, width)), ends, failed_places) * CELL
        if self._holds(ends[1], 0):
            return Wavefront(costs, np.array([row * width + column]), np.zeros(1))
        edge = np.ones((height, width), bool)
        edge[1:-1, 1:-1] = False
        sources = np.flatnonzero(edge)
        return Wavefront(costs, sources, np.abs(self._middles(sources) - ends[1]))

    def onward(self, global_search: Wavefront, place: complex) -> tuple[Points, Array]:
        """Return the route from a place to a search's source, and the cost per metre along it."""
        row, column = self.cell(place)
        cells = global_search.back_from(row * self.seen.shape[1] + column)
        return self._middles(cells), self._costs_of(
            self._mapped.ravel()[cells], self.seen.ravel()[cells]
        )

    def cover(
        self, start: complex, goal: complex, cells: int, static_layer: StaticLayer | None
    ) -> None:
        """Grow the grid if needed: to `cells` round the start and, with a map, to the goal."""
        source = (static_layer, round(static_layer.extra_margin, 2)) if static_layer else None
        held = self._holds(start, cells) and (not static_layer or self._holds(goal, 0))
        if held and source == self._source:
            return
        spare, self._source = (cells * CELL + _ROUND_THE_ROBOT) * (1 + 1j), source
        if static_layer:
            low, high = _bounds(np.array([start, goal])) + _ROUND_THE_TRIP * np.array(
                [-1 - 1j, 1 + 1j]
            )
            wanted = [*_clipped(static_layer.corners, low, high), goal]
        else:
            ahead = start + (goal - start) * min(
                _TOWARDS_THE_GOAL / max(abs(goal - start), 1e-9), 1
            )
            wanted = [ahead - spare / 2, ahead + spare / 2]
            if self.seen.size:
                old = self._origin + np.array([0, CELL * complex(*self.seen.shape[::-1])])
                most = _MOST_REMEMBERED * (1 + 1j)
                wanted += [*_clipped(old, start - most, start + most)]
        low, high = _bounds(np.array([*wanted, start - spare, start + spare]))
        low = CELL * (np.round(low / CELL) - 1 - 1j)
        size = (high - low) / CELL + 2 + 2j
        if size.real * size.imag > _MOST_CELLS:
            raise NoPlanError(
                f"The goal ({goal.real:.1f}, {goal.imag:.1f}) is too far to search for at once. "
                "Give places to pass on the way.",
                "goal",
                (goal.real, goal.imag),
            )
        self._reallocate(complex(low), (int(size.imag), int(size.real)), static_layer)

    def _reallocate(
        self, low: complex, shape: tuple[int, int], static_layer: StaticLayer | None
    ) -> None:
        """Lay the grid anew with its lowest corner at `low`, keeping what the lasers showed."""
        old, (row, column) = self.seen, self.cell(low + CELL * (0.5 + 0.5j))
        self._origin, self.version = low, self.version + 1
        self._mapped, self.seen = np.full((2, *shape), _FAR, np.float32)
        if static_layer:
            middles = self.places((slice(0, shape[0]), slice(0, shape[1])))
            self._mapped[:] = np.max(
                [static_layer.under(middles + each) for each in _QUARTERS], axis=0
            )
        kept = old[max(row, 0) : max(row + shape[0], 0), max(column, 0) : max(column + shape[1], 0)]
        if kept.size:
            self.seen[max(-row, 0) :, max(-column, 0) :][: len(kept), : kept.shape[1]] = kept

    def _costs_of(self, mapped: Array, seen: Array) -> Array:
        """Return the cost per metre, given the mapped and the seen clearance."""
        margins, least = self._margins, self._margins.tight_clearance - _SAMPLING_ERROR
        costs = np.where(seen < least, BLOCKED_BY_LASER, margins.slowness(np.minimum(mapped, seen)))
        costs = np.where(mapped < least, BLOCKED_BY_MAP, costs).astype(float)
        return np.where(mapped < _SOLID_SHARE * margins.half_width, np.inf, costs)

    def _disc(self, place: complex, radius: float, window: Window) -> tuple[Cells, Cells]:
        """Return the rows and columns, within a window, of the cells near a place."""
        near = _overlap(self.around(place, math.ceil(radius / CELL)), window)
        rows, columns = np.nonzero(np.abs(self.places(near) - place) < radius)
        return rows + near[0].start - window[0].start, columns + near[1].start - window[1].start

    def _middles(self, cells: Cells) -> Points:
        rows, columns = np.divmod(cells, self.seen.shape[1])
        return np.asarray(self._origin + CELL * (columns + 0.5 + 1j * (rows + 0.5)))

    def _holds(self, place: complex, spare: int) -> bool:
        """Tell whether a place is at least `spare` cells inside the grid."""
        (row, column), (height, width) = self.cell(place), self.seen.shape
        return spare <= column < width - spare and spare <= row < height - spare


def _overlap(first: Window, second: Window) -> Window:
    rows, columns = (
        slice(*np.clip([a.start, a.stop], b.start, b.stop).tolist())
        for a, b in zip(first, second, strict=True)
    )
    return rows, columns


def _bounds(places: Points) -> Points:
    """Return the lowest and the highest corner of the points' bounding box."""
    return np.array([complex(pick(places.real), pick(places.imag)) for pick in (np.min, np.max)])


def _clipped(places: Points, low: complex, high: complex) -> Points:
    east, north = places.real.clip(low.real, high.real), places.imag.clip(low.imag, high.imag)
    return np.asarray(east + 1j * north)
