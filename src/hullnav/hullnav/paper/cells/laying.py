"""Laying cells along a route, each as quick to cross as it can be.

A cell is a box of free space with an invariant set. A gear is the choice of the point p, ahead of
or behind the axle, that a cell steers. One cell hands over to the next at a node inside both.
"""

from collections.abc import Callable

import numpy as np

from hullnav.arrays import Array
from hullnav.model.model import Gear
from hullnav.paper.catalogue import SIZES, Catalogue
from hullnav.paper.cells.fitting import LONGEST_STEP, SPACING, candidates
from hullnav.planning.routes.field import ClearanceField
from hullnav.safety.cells.cell import Cell
from hullnav.safety.cells.handover import can_enter, has_room

_CAUTIONS = (0.0, 0.3, 0.6)
_WINDOW = int(2.5 * SIZES[LONGEST_STEP] / SPACING)
_GEAR_CHANGE_ROOM = (0.05, 1.3)
"""Room beyond a wide gear's clearance for a tighter one to take over: metres, and shifts of p."""

_BRAKING_ROOM = 0.4
_ROUTE_LEVEL = 0.88


class Layer:
    """Lays one chain. After `lay`, `cells`, `handovers` and `route` hold it as far as it got.

    Args:
        catalogue: The model's cells.
        field: The map.
        route: (n, 2) points, about `SPACING` apart.
        on_cell: Told the number of cells after each.
        tight_only: Forgo the faster gears, and so the need for room to change gear.
    """

    def __init__(
        self,
        catalogue: Catalogue,
        field: ClearanceField,
        route: Array,
        on_cell: Callable[[int], None],
        tight_only: bool,
    ) -> None:
        self._catalogue, self._field, self._on_cell = catalogue, field, on_cell
        self.route, self._clearances = route, field.at(route)
        model = catalogue.model
        self._gears = [gear for gear in model.gears if model.direction(gear) > 0]
        self._tightest = min(self._gears, key=model.clearance)
        if tight_only:
            self._gears = [self._tightest]
        self.cells: list[Cell] = []
        self.handovers: list[int] = []
        self.samples = 0
        self.node = 0
        """The index in the route that the chain has reached."""

    def lay(
        self,
        first: Cell | None,
        last: Cell | None,
        holds_start: Callable[[Cell], bool],
        holds_goal: Callable[[Cell], bool],
    ) -> bool:
        """Return whether the goal was reached. `first` and `last` are used only if needed."""
        cell = self._next_cell(holds_start, holds_goal) or first
        while cell is not None:
            self._append(cell)
            covered = self._covered(cell)
            if self.node + len(covered) == len(self.route) and holds_goal(cell):
                return True
            if last is not None and self._finish(cell, covered, last):
                return True
            onward = self._onward_nodes(cell, covered)
            previous, origin, cell = cell, self.node, None
            # The farthest node may be a dead end that an earlier one is not.
            for index in onward[:: -max(len(onward) // 4, 1)]:
                self.node = origin + index
                cell = self._next_cell(self._entered_from(previous), holds_goal, previous.gear)
                if cell is not None:
                    break
            else:
                self.node = origin + max(onward, default=0)
        return False

    def _entered_from(self, previous: Cell) -> Callable[[Cell], bool]:
        return lambda cell: bool(can_enter(cell, self.route[self.node], previous.gear))

    def _append(self, cell: Cell) -> None:
        if self.cells:
            self.handovers.append(self.node)
        self.cells.append(cell)
        self._on_cell(len(self.cells))

    def _next_cell(
        self,
        admits: Callable[[Cell], bool],
        holds_goal: Callable[[Cell], bool],
        present: Gear | None = None,
    ) -> Cell | None:
        window = slice(self.node, self.node + _WINDOW)
        ahead, clearances = self.route[window], self._clearances[window]
        # A robot that backs out of a tight spot goes on backing until there is room to turn.
        choices = [self._gears] + ([[present]] if present and present not in self._gears else [])
        for gears in choices:
            for caution in _CAUTIONS:
                for each in candidates(
                    self._catalogue, self._field, gears, ahead, clearances, caution
                ):
                    self.samples += 1
                    cell = self._catalogue.cell(each.gear, each.region)
                    if cell is None or not admits(cell):
                        continue
                    covered = self._covered(cell)
                    ends = self.node + len(covered) == len(self.route) and holds_goal(cell)
                    if ends or any(self._onward_nodes(cell, covered)):
                        return cell
        return None

    def _covered(self, cell: Cell) -> Array:
        """Return the route from the node on, for as long as it stays well inside the cell."""
        points = self.route[
            self.node : self.node + int(2.5 * cell.region.half_length / SPACING) + 3
        ]
        levels = cell.resting_gauge(points)
        outside = np.flatnonzero(levels > max(_ROUTE_LEVEL, levels[0]))
        return points[: outside[0] if len(outside) else None]

    def _onward_nodes(self, cell: Cell, covered: Array) -> list[int]:
        """Return the indices in `covered` at which the cell could hand over, in order."""
        usable = has_room(cell, covered)
        if cell.gear in self._gears and cell.gear != self._tightest:
            shift = abs(cell.gear.distance - self._tightest.distance)
            needed = self._catalogue.model.clearance(cell.gear)
            needed += _GEAR_CHANGE_ROOM[0] + _GEAR_CHANGE_ROOM[1] * shift
            usable &= self._clearances[self.node : self.node + len(covered)] >= needed
        beyond = cell.region.half_length - np.abs(cell.region.to_local(covered)[:, 0])
        usable &= beyond >= min(_BRAKING_ROOM, 0.38 * cell.region.half_length)
        usable[0] &= len(self.cells) == 1 and cell is self.cells[0]
        return list(np.flatnonzero(usable).tolist())

    def _finish(self, cell: Cell, covered: Array, last: Cell) -> bool:
        """Hand over to the goal's own cell if it overlaps this one, and go straight from there."""
        if len(self.route) - self.node - len(covered) > 3 * last.region.half_length / SPACING:
            return False
        leaves = int(last.resting_gauge(covered).argmin())
        nodes = np.linspace(covered[leaves], last.region.centre, 12)
        usable = has_room(cell, nodes) & can_enter(last, nodes, cell.gear)
        if usable.any():
            levels = np.maximum(cell.resting_gauge(nodes), last.resting_gauge(nodes))
            node = nodes[np.where(usable, levels, np.inf).argmin()]
            self.node += leaves + 1
            self.route = np.vstack([self.route[: self.node], node, self.route[-1]])
            self._append(last)
        return bool(usable.any())
