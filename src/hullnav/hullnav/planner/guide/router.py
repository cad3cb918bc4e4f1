"""The route for the robot's width: searched afresh near the robot, and seldom beyond.

An *atlas* holds what each cell costs, by the map and by whatever the robot found there when it was
near. Unknown floor is free. What the laser finds blocked is very dear, but not forbidden, so that
with no open route there is still a place to wait at and to name.
"""

import math
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array, Points
from hullnav.errors import NoPlanError
from hullnav.planner.guide.chart import FINE, Nearby
from hullnav.planner.guide.surveys import Survey
from hullnav.planner.guide.wavefront import Cells, Wavefront
from hullnav.planner.lanes.needs import Needs

CELL = 2 * FINE
_QUARTERS = FINE * np.array([0.5 + 0.5j, 1.5 + 0.5j, 0.5 + 1.5j, 1.5 + 1.5j])
_BLOCKED, _CRAMPED = 1e4, 8.0
_LATTICE_MISS, _SOLID_SHARE = 0.02, 0.7
_BY_THE_ENDS, _RIM = 0.3, 0.8
_ROUND_THE_ROBOT, _TOWARDS_THE_GOAL, _MOST_REMEMBERED, _ROUND_THE_TRIP = 3.0, 12.0, 30.0, 40.0
_MOST_CELLS = 8e6
_STALE_BY = 1.5
"""Metres by which the nearby way may differ from the atlas, before that is searched anew."""

_KEEPING_ON, _STRAIGHTNESS = 0.85, 0.05
_SHUN_RADIUS = 0.25


class Route(NamedTuple):
    """The part of a route that is near the robot.

    Attributes:
        line: Points about a cell apart.
        whole: Whether it ends at the goal.
        cost: Of all of it, in metres of open floor.
        beyond: Metres from the line's end to the goal.
        blocked: The first place where the robot does not fit, if every route has one.
        field: Over the line.
    """

    line: Points
    whole: bool
    cost: float
    beyond: float
    blocked: complex | None
    field: Nearby


class Router:
    """Routes to one goal, in the map's frame.

    Args:
        needs: Of the robot.
        horizon: Metres round it that are searched each time.
        mapped: The maps, if there are any.
    """

    def __init__(self, needs: Needs, horizon: float, mapped: Survey | None) -> None:
        self._needs, self._mapped = needs, mapped
        self._least = needs.tight - _LATTICE_MISS
        self._radius = math.ceil((horizon + _RIM) / CELL)
        offsets = np.arange(-self._radius, self._radius + 1) * CELL
        self._offsets = offsets + 1j * offsets[:, None]
        self._outside = np.abs(self._offsets) > horizon
        self._exits = np.flatnonzero(
            ~self._outside & (np.abs(self._offsets) > horizon - 1.5 * CELL)
        )
        self._horizon, self._low = horizon, 0j
        self._costs: Array = np.empty((0, 0))
        self._clearances: Array = np.empty((0, 0))
        self._far: Wavefront | None = None
        self._goal = 0j

    def route(
        self, start: complex, goal: complex, points: Points, shunned: Points, before: Points
    ) -> Route:
        """Return the cheapest route, or raise `NoPlanError` if the map leaves none.

        Args:
            start: Of the axle.
            goal: Likewise.
            points: The chart's.
            shunned: Places where the robot failed to get through, once for each time.
            before: The way that it is on, which is preferred.
        """
        self._cover(start, goal)
        column, row = self._cell(start)
        window = np.s_[
            row - self._radius : row + self._radius + 1,
            column - self._radius : column + self._radius + 1,
        ]
        places = self._low + CELL * complex(column + 0.5, row + 0.5) + self._offsets
        count, mapped = len(places), self._mapped
        field = Nearby(points, complex(places[0, 0]) - FINE * (1 + 1j), 2 * count, mapped)
        values = np.maximum(field.values[::2], field.values[1::2])
        costs = self._priced(self._clearances[window], np.maximum(values[:, ::2], values[:, 1::2]))
        for place in shunned:
            costs[np.abs(places - place) < self._needs.half_width + _SHUN_RADIUS] *= 2
        self._costs[window][~self._outside] = costs[~self._outside]

        for end in (start, goal):
            _eased(costs, places, end)
        costs[self._outside], middle = np.inf, np.array([count * count // 2])
        costs.ravel()[middle] = min(costs.ravel()[middle][0], _CRAMPED)
        kept = ((before - places[0, 0]) / CELL).round()
        kept = kept[np.abs(before - start) < self._horizon]
        costs[kept.imag.astype(int), kept.real.astype(int)] *= _KEEPING_ON
        near = Wavefront(costs * CELL, middle, np.zeros(1))

        stale = self._far is None or abs(goal - self._goal) > _BY_THE_ENDS
        far = self._spread(goal, start) if stale or self._far is None else self._far
        cell, cost, whole = self._best_exit(near, far.totals[window], places, goal)
        if not stale and not abs(cost - far.totals[row, column]) < _STALE_BY + 0.15 * self._horizon:
            far = self._spread(goal, start)
            cell, cost, whole = self._best_exit(near, far.totals[window], places, goal)
        if cost == math.inf:
            raise NoPlanError(
                f"The map leaves no way {2 * self._needs.tight:.2f} m wide from ({start.real:.2f}, "
                f"{start.imag:.2f}) to ({goal.real:.2f}, {goal.imag:.2f}).",
                where=(goal.real, goal.imag),
            )
        cells = near.back_from(cell)[::-1]
        line, prices = places.ravel()[cells], costs.ravel()[cells]
        onward = np.empty(0, complex) if whole else self._onward(far, complex(line[-1]))
        prices = np.append(prices, self._prices(onward) * (np.abs(onward - goal) > _BY_THE_ENDS))
        blocked = np.append(line, onward)[prices >= _BLOCKED * _KEEPING_ON]
        beyond = float(np.abs(np.diff([line[-1], *onward, goal])).sum()) * (not whole)
        line = np.concatenate([[start], line[1:-1], [goal if whole else line[-1]]])
        return Route(
            line, whole, cost, beyond, complex(blocked[0]) if len(blocked) else None, field
        )

    def _best_exit(
        self, near: Wavefront, far: Array, places: Points, goal: complex
    ) -> tuple[int, float, bool]:
        """Return the cell at which the nearby search is left, the cost, and if it is the goal."""
        totals, flat = near.totals.ravel(), places.ravel()
        costs = totals[self._exits] + far.ravel()[self._exits]
        best = int((costs + _STRAIGHTNESS * np.abs(flat[self._exits] - goal)).argmin())
        at_goal = int(np.abs(flat - goal).argmin())
        if totals[at_goal] < math.inf and totals[at_goal] <= costs[best] + _STALE_BY:
            return at_goal, float(totals[at_goal]), True
        return int(self._exits[best]), float(costs[best]), False

    def _priced(self, mapped: Array, seen: Array | float) -> Array:
        clearances = np.minimum(mapped, seen)
        costs = np.where(clearances < self._least, _BLOCKED, self._needs.slowness(clearances))
        return np.where(mapped < _SOLID_SHARE * self._needs.half_width, np.inf, costs)

    def _cell(self, place: complex) -> tuple[int, int]:
        local = (place - self._low) / CELL
        return math.floor(local.real), math.floor(local.imag)

    def _places(self, cells: Cells) -> Points:
        rows, columns = np.divmod(cells, self._costs.shape[1])
        return np.asarray(self._low + CELL * (columns + 0.5 + 1j * (rows + 0.5)))

    def _prices(self, places: Points) -> Array:
        local = (places - self._low) / CELL
        return np.asarray(self._costs[local.imag.astype(int), local.real.astype(int)])

    def _onward(self, far: Wavefront, place: complex) -> Points:
        column, row = self._cell(place)
        return self._places(far.back_from(row * self._costs.shape[1] + column))

    def _holds(self, place: complex, spare: int) -> bool:
        (column, row), (height, width) = self._cell(place), self._costs.shape
        return spare <= column < width - spare and spare <= row < height - spare

    def _spread(self, goal: complex, start: complex) -> Wavefront:
        """Search the atlas from the goal, or else from its edge as the crow flies."""
        costs, (height, width) = self._costs.copy(), self._costs.shape
        for end in (start, goal):
            if self._holds(end, reach := math.ceil(_BY_THE_ENDS / CELL)):
                column, row = self._cell(end)
                rows, columns = np.ogrid[
                    row - reach : row + reach + 1, column - reach : column + reach + 1
                ]
                part = costs[rows, columns]
                _eased(part, self._places(rows * width + columns), end)
                costs[rows, columns] = part
        if self._holds(goal, 0):
            column, row = self._cell(goal)
            sources, tolls = np.array([row * width + column]), np.zeros(1)
        else:
            edge = np.ones((height, width), bool)
            edge[1:-1, 1:-1] = False
            sources = np.flatnonzero(edge)
            tolls = np.abs(self._places(sources) - goal)
        self._far, self._goal = Wavefront(costs * CELL, sources, tolls), goal
        return self._far

    def _cover(self, start: complex, goal: complex) -> None:
        """Make the atlas hold the nearby search and, with a map, the goal."""
        if self._holds(start, self._radius) and (not self._mapped or self._holds(goal, 0)):
            return
        spare = (self._radius * CELL + _ROUND_THE_ROBOT) * (1 + 1j)
        if self._mapped:
            ends, area = np.array([start, goal]), _bounds(self._mapped.corners)
            low, high = _bounds(ends) + _ROUND_THE_TRIP * np.array([-1 - 1j, 1 + 1j])
            wanted = [*_clipped(area, low, high), start - spare, start + spare, goal]
        else:
            ahead = start + (goal - start) * min(
                _TOWARDS_THE_GOAL / max(abs(goal - start), 1e-9), 1
            )
            wanted = [start - spare, start + spare, ahead - spare / 2, ahead + spare / 2]
            if self._costs.size:
                old = self._low + np.array([0, CELL * complex(*self._costs.shape[::-1])])
                most = _MOST_REMEMBERED * (1 + 1j)
                wanted += [*_clipped(old, start - most, start + most)]
        low, high = _bounds(np.array(wanted))
        low = CELL * (np.round(low / CELL) - 1 - 1j)
        size = (high - low) / CELL + 2 + 2j
        if size.real * size.imag > _MOST_CELLS:
            raise NoPlanError(
                f"The goal ({goal.real:.1f}, {goal.imag:.1f}) is too far to search for at once. "
                "Give places to pass on the way.",
                "goal",
                (goal.real, goal.imag),
            )
        self._move_atlas(complex(low), (int(size.imag), int(size.real)))

    def _move_atlas(self, low: complex, shape: tuple[int, int]) -> None:
        old, (column, row) = self._costs, self._cell(low + CELL * (0.5 + 0.5j))
        self._clearances = np.full(shape, np.inf, np.float32)
        if self._mapped:
            corners = low + CELL * (np.arange(shape[1]) + 1j * np.arange(shape[0])[:, None])
            self._clearances[:] = -np.inf
            for quarter in _QUARTERS:
                np.maximum(
                    self._clearances, self._mapped.under(corners + quarter), out=self._clearances
                )
        self._low, self._costs, self._far = low, self._priced(self._clearances, np.inf), None
        source = old[
            max(row, 0) : max(row + shape[0], 0), max(column, 0) : max(column + shape[1], 0)
        ]
        if source.size:
            self._costs[max(-row, 0) :, max(-column, 0) :][: len(source), : source.shape[1]] = (
                source
            )


def _eased(costs: Array, places: Points, end: complex) -> None:
    """The robot may start or end nearer to things than it would drive."""
    costs[(np.abs(places - end) < _BY_THE_ENDS) & (costs > _CRAMPED) & (costs < np.inf)] = _CRAMPED


def _bounds(places: Points) -> Points:
    return np.array([complex(pick(places.real), pick(places.imag)) for pick in (np.min, np.max)])


def _clipped(places: Points, low: complex, high: complex) -> Points:
    return np.asarray(
        places.real.clip(low.real, high.real) + 1j * places.imag.clip(low.imag, high.imag)
    )
