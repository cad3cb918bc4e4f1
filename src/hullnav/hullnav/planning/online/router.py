"""Finds the online planner's route: a polyline for a disc of the robot's width.

Two grid searches are combined. The local one runs at every call, from the robot out to a horizon,
with the newest laser returns. The global one gives the cost from each cell to the goal, and is
repeated only when it is out of date. All is in the map frame. Points are complex, x + iy, in
metres, and costs are in metres of open floor.
"""

import math
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array, Points
from hullnav.errors import NoPlanError
from hullnav.planning.lanes.margins import MarginEstimates
from hullnav.planning.online.global_costmap import (
    BLOCKED_BY_LASER,
    BLOCKED_BY_MAP,
    CELL,
    END_COST,
    END_RADIUS,
    GlobalCostmap,
)
from hullnav.planning.online.obstacle_layer import FINE_SPACING, LocalDistanceField
from hullnav.planning.online.static_layer import StaticLayer
from hullnav.planning.online.wavefront import Wavefront

_RIM = 0.8
"""Metres by which the local distance field extends beyond the horizon."""

_STAND_OFF = 0.5
"""Metres by which a line ends before a blockage, or may be cut back to end in the open."""

_WINDING = 1.3
"""The most of a route that is turned into a path at once, in horizons."""

_STALE_BY = 2.0
"""The global search is repeated when the local search's cost differs by this much, m."""

_CURRENT_PATH_DISCOUNT = 0.85
"""The factor on the cost of cells on the current path, so that the route does not flip."""

_STRAIGHTNESS = 0.05
"""The weight of an exit's straight distance to the goal, which breaks ties."""


class Route(NamedTuple):
    """The part of a route that is near the robot.

    Attributes:
        line: Points about a cell apart.
        reaches_goal: Whether the line ends at the goal.
        cost: The cost of the entire route.
        expected: That cost by the last global search, before the newest returns.
        beyond: Metres from the line's end to the goal.
        blocked: The first place where the robot does not fit, if every route has one.
        field: The distance field round the line.
        longest: Metres of the line that are worth turning into a path at once.
    """

    line: Points
    reaches_goal: bool
    cost: float
    expected: float
    beyond: float
    blocked: complex | None
    field: LocalDistanceField
    longest: float

    def drivable(self, enough_clearance: float) -> tuple[Points, bool]:
        """Return as much of the line as is to be shaped now, and whether that ends at the goal."""
        line, along = self.line, np.append(0.0, np.cumsum(np.abs(np.diff(self.line))))
        end = min(float(along[-1]), self.longest)
        if self.blocked is not None and (apart := np.abs(line - self.blocked)).min() < 1.5 * CELL:
            return line[: max(int((along < along[apart.argmin()] - _STAND_OFF).sum()), 1)], False
        if self.reaches_goal and end == along[-1]:
            return line, True
        # End in the open: a path that ends in a tight place would be shaped without what follows.
        last = np.flatnonzero((along <= end) & (along >= end - _STAND_OFF))
        room = self.field.under(line[last]).clip(max=enough_clearance) + 0.01 * along[last]
        return line[: last[room.argmax()] + 1], False


class Router:
    """Routes in the map's frame, searching `horizon` metres round the robot each time."""

    def __init__(self, margins: MarginEstimates, horizon: float) -> None:
        self._margins = margins
        self._horizon = horizon
        self._global_costmap = GlobalCostmap(margins)
        self._radius = math.ceil((horizon + _RIM) / CELL)
        offsets = np.arange(-self._radius, self._radius + 1) * CELL
        distances = np.hypot(offsets, offsets[:, None])
        self._outside = distances > horizon
        self._exits = np.flatnonzero(~self._outside & (distances > horizon - 1.5 * CELL))
        self._global_search: tuple[Wavefront, int, complex] | None = None
        """The last global search, with the costmap version and the goal that it was made for."""

    def route(
        self,
        start: complex,
        goal: complex,
        static_layer: StaticLayer | None,
        points: Points,
        failed_places: Points,
        current_path: Points,
    ) -> Route:
        """Return the cheapest route, or raise `NoPlanError` if the maps leave none.

        Args:
            start: The axle's position.
            goal: Where the axle should end.
            static_layer: The maps, if there are any.
            points: The remembered laser returns.
            failed_places: Where the robot failed to get through, once for each time.
            current_path: Points of the path that the robot is on, which is preferred.
        """
        global_costmap, ends = self._global_costmap, (start, goal)
        global_costmap.cover(start, goal, self._radius, static_layer)
        global_search, version, searched_goal = self._global_search or (None, -1, goal)
        if (
            global_search is None
            or version != global_costmap.version
            or abs(goal - searched_goal) > END_RADIUS
        ):
            global_search = global_costmap.search_from_goal(ends, failed_places)
            self._global_search = global_search, global_costmap.version, goal
        window = global_costmap.around(start, self._radius)
        places = global_costmap.places(window)
        field = LocalDistanceField(
            points, complex(places[0, 0]) - FINE_SPACING * (1 + 1j), 2 * len(places), static_layer
        )
        # Write what the lasers show into the costmap: each cell takes the best of its 2 × 2 points.
        values = np.maximum(field.values[::2], field.values[1::2])
        seen = np.maximum(values[:, ::2], values[:, 1::2])
        global_costmap.seen[window][~self._outside] = seen[~self._outside]

        # Search outwards from the robot, which is in the middle of the window.
        costs, middle = global_costmap.costs(window, ends, failed_places), places.size // 2
        costs[self._outside], costs.flat[middle] = np.inf, min(costs.flat[middle], END_COST)
        kept = (
            (current_path[np.abs(current_path - start) < self._horizon] - places[0, 0]) / CELL
        ).round()
        costs[kept.imag.astype(int), kept.real.astype(int)] *= _CURRENT_PATH_DISCOUNT
        local_search = Wavefront(costs * CELL, np.array([middle]), np.zeros(1))

        cell, cost, reaches_goal = self._best_exit(
            local_search, global_search.totals[window], places, goal
        )
        expected = float(global_search.totals[global_costmap.cell(start)])
        if not abs(cost - expected) < _STALE_BY:
            global_search = global_costmap.search_from_goal(ends, failed_places)
            self._global_search = global_search, global_costmap.version, goal
            cell, cost, reaches_goal = self._best_exit(
                local_search, global_search.totals[window], places, goal
            )
        width = f"{2 * self._margins.tight_clearance:.2f} m wide"
        if cost == math.inf:
            trip = " to ".join(f"({end.real:.2f}, {end.imag:.2f})" for end in ends)
            raise NoPlanError(
                f"The map has no route {width} from {trip}.", where=(goal.real, goal.imag)
            )

        # Trace the route, and find where it is too narrow, before and beyond the horizon.
        cells = local_search.back_from(cell)[::-1]
        line, prices = places.ravel()[cells], costs.ravel()[cells] / _CURRENT_PATH_DISCOUNT
        onward, onward_prices = (
            (line[:0], prices[:0])
            if reaches_goal
            else global_costmap.onward(global_search, complex(line[-1]))
        )
        prices = np.append(prices, onward_prices * (np.abs(onward - goal) > END_RADIUS))
        blocked, walled = (
            np.append(line, onward)[prices >= each] for each in (BLOCKED_BY_LASER, BLOCKED_BY_MAP)
        )
        if len(walled):
            x, y = float(walled[0].real), float(walled[0].imag)
            raise NoPlanError(
                f"The map's route is not {width} at ({x:.2f}, {y:.2f}).", where=(x, y)
            )
        beyond = float(np.abs(np.diff([line[-1], *onward, goal])).sum()) * (not reaches_goal)
        line = np.concatenate([[start], line[1:-1], [goal if reaches_goal else line[-1]]])
        first = complex(blocked[0]) if len(blocked) else None
        return Route(
            line, reaches_goal, cost, expected, beyond, first, field, _WINDING * self._horizon
        )

    def _best_exit(
        self, local_search: Wavefront, global_search: Array, places: Points, goal: complex
    ) -> tuple[int, float, bool]:
        """Return the local route's last cell, the total cost, and whether that is the goal."""
        totals, flat = local_search.totals.ravel(), places.ravel()
        costs = totals[self._exits] + global_search.ravel()[self._exits]
        best = int((costs + _STRAIGHTNESS * np.abs(flat[self._exits] - goal)).argmin())
        at_goal = int(np.abs(flat - goal).argmin())
        if totals[at_goal] < math.inf and totals[at_goal] <= costs[best] + _STALE_BY:
            return at_goal, float(totals[at_goal]), True
        return int(self._exits[best]), float(costs[best]), False
