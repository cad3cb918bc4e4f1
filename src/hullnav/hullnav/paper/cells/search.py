"""Plans a chain of cells along a route, for one model and one map.

`Planner` falls back on this where it has no lanes. A cell is a box of free space with an invariant
set. A gear is the choice of the point, ahead of or behind the axle, that a cell steers.

The search finds a route on a roadmap, smooths it, and has a `Layer` lay overlapping cells along it.
If that gets stuck, the narrowest place there is marked as a dead end, and another route is tried.

Terms, with lengths in metres and points in the map's frame:
    tightest gear: the forward gear that needs the least clearance.
    slack: a point's distance from obstacles, less the clearance that a gear needs.
    depth: how far a point lies inside the set in which a cell lets the robot rest.
    anchor: a cell that is fitted specially round a start or goal that is close to an obstacle.
"""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np

from hullnav.arrays import Array, Pose
from hullnav.errors import NoPlanError
from hullnav.model.maps.map import Map
from hullnav.model.model import Gear
from hullnav.model.task import Goal
from hullnav.paper.catalogue import SIZES, Catalogue
from hullnav.paper.cells.anchor import Anchor, find_anchor, least_room
from hullnav.paper.cells.fitting import SPACING
from hullnav.paper.cells.laying import Layer
from hullnav.planning.routes.field import OUTLINE_ERROR, ClearanceField
from hullnav.planning.routes.roadmap import Roadmap
from hullnav.planning.routes.smoothing import smooth
from hullnav.safety.cells.cell import Cell
from hullnav.safety.cells.handover import goal_depth, steering_point
from hullnav.safety.plans.plan import Chain
from hullnav.safety.plans.polyline import resample

_LEAST_SLACK = math.sqrt(2) * SIZES[0] + OUTLINE_ERROR + 0.01
"""Metres beyond the tightest gear's clearance in which the smallest cell fits at any angle."""

_FULL_SPEED_SLACK = 0.42
"""The slack from which a route is costed as if driven at full speed."""

_OPEN_SLACK = 0.25
"""With this much slack, a start or goal needs no anchor."""

_START_DEPTH = 0.05
"""The least depth of the start in a first cell that is not an anchor."""

_GOAL_SPARE = 0.025
"""Metres spared at the goal, so that the next trip can start there despite the stopping error."""

_DIRECT_SLACK = 0.04
"""With this much more than the least clearance, an end is routed to directly, not by its anchor."""

_DETOURS = 4
"""How many routes round dead ends are tried."""

_ROUTE_STRIDE = 4
"""The plan stores one in this many of the route's points, and every hand-over between cells."""


class CellSearch:
    """Prepares a map once, and then plans on it deterministically."""

    def __init__(self, catalogue: Catalogue, world: Map) -> None:
        self._catalogue, self._world = catalogue, world
        self._model = model = catalogue.model
        forward = [gear for gear in model.gears if model.direction(gear) > 0]
        self._tightest = min(forward, key=model.clearance)
        self._clearance = model.clearance(self._tightest)
        self._least = self._clearance + _LEAST_SLACK
        widest = max(model.clearance(gear) for gear in model.gears)
        self._field = ClearanceField(world, widest + 1.0)
        self._roadmap = Roadmap(self._field, self._least, self._slowness)

    def chain(self, start: Pose, goal: Goal, on_cell: Callable[[int], None]) -> Chain:
        """Return cells from a free start to a free goal, or raise `NoPlanError`."""
        firsts, last = self._start_anchors(start), self._goal_anchor(goal)
        failures = []
        for first in firsts or (None,):
            try:
                return self._chain_between(start, goal, first, last, on_cell)
            except NoPlanError as error:
                if error.where is None:
                    raise
                failures.append(error)
        raise failures[0]

    def _chain_between(
        self,
        start: Pose,
        goal: Goal,
        first: Anchor | None,
        last: Anchor | None,
        on_cell: Callable[[int], None],
    ) -> Chain:
        """Return cells from start to goal, given the anchor of each end that has one."""
        target = np.array(goal[:2])
        origin = steering_point(start, self._tightest) if first is None else first.point
        source = origin if first is None else first.cell.region.centre
        sink = target if last is None else last.cell.region.centre

        def holds_start(cell: Cell) -> bool:
            points = np.array([origin, steering_point(start, cell.gear)])
            return bool(cell.depth(points).min() >= _START_DEPTH)

        def holds_goal(cell: Cell) -> bool:
            needed = abs(cell.gear.distance) + 2 * _GOAL_SPARE
            if last is not None:
                spare = float(last.cell.depth(target)) - goal_depth(goal, last.cell.gear)
                needed = min(needed, goal_depth(goal, cell.gear) + spare)
            return bool(cell.depth(target) >= needed)

        # A route through the anchors' centres is the most likely to work, but may be a detour.
        direct = [
            end if self._field.at(end) >= self._least + _DIRECT_SLACK else centre
            for end, centre in ((origin, source), (target, sink))
        ]
        dead_ends: list[Array] = []
        samples = 0
        # Trial 0 takes the direct route, and trial 1 goes through the anchors' centres. Later
        # trials use only the tightest gear, and each failure adds a dead end to avoid.
        for trial, ends in enumerate([direct] + [[source, sink]] * (_DETOURS + 2)):
            rough = self._roadmap.route(ends[0], ends[1], dead_ends)
            if rough is None and not dead_ends and first and first.cell.depth(sink) > 0:
                rough = np.array(ends)
            if rough is None:
                continue
            line = smooth(rough, self._field, self._least, self._slowness)
            route = resample(np.vstack([origin, line, target]), SPACING)
            layer = Layer(self._catalogue, self._field, route, on_cell, tight_only=trial > 1)
            own = [anchor.cell if anchor else None for anchor in (first, last)]
            reached = layer.lay(own[0], own[1], holds_start, holds_goal)
            samples += layer.samples
            if reached:
                return _thinned(layer, samples)
            if trial > 1:
                # The dead end is the narrowest point just beyond where the cells stopped.
                ahead = route[layer.node : layer.node + 12]
                dead_ends.append(ahead[self._field.at(ahead).argmin()])
        if dead_ends:
            if last and math.dist(dead_ends[0], target) < self._clearance:
                raise self._too_close("goal", goal, 0.0)
            if first and math.dist(dead_ends[0], origin) < self._clearance:
                raise self._too_close("start", start, 0.0)
        raise self._diagnosis(source, sink, dead_ends)

    def _slowness(self, clearance: Array) -> Array:
        """Return the cost of a metre. Speed grows as the square root of the room to brake in."""
        slack = np.clip(clearance - self._clearance, 0.01, _FULL_SPEED_SLACK)
        return np.asarray(np.sqrt(_FULL_SPEED_SLACK / slack))

    def _start_anchors(self, start: Pose) -> list[Anchor]:
        """Return cells for a start near something, best first; none for one in the open."""
        points = {gear: steering_point(start, gear) for gear in self._model.gears}
        if self._slack(points[self._tightest], self._tightest) >= _OPEN_SLACK:
            return []
        anchors = [
            anchor
            for gear, point in points.items()
            if (anchor := find_anchor(self._catalogue, self._field, gear, point, 0.0))
        ]
        if not anchors:
            slack = max(self._slack(point, gear) for gear, point in points.items())
            raise self._too_close("start", start, least_room(0.0) - slack)
        # Backing out and changing gear take time, so they must buy clearly more room.
        # So the tightest gear gets a bonus on its score.
        return sorted(
            anchors, key=lambda each: -each.score - 0.08 * (each.cell.gear == self._tightest)
        )

    def _goal_anchor(self, goal: Goal) -> Anchor | None:
        """Return a cell for a goal near an obstacle, or None for a goal in the open."""
        point, gear = np.array(goal[:2]), self._tightest
        slack, needed = self._slack(point, gear), goal_depth(goal, gear) + _GOAL_SPARE
        if slack >= _OPEN_SLACK + abs(gear.distance):
            return None
        anchor = find_anchor(self._catalogue, self._field, gear, point, needed)
        if anchor is None:
            raise self._too_close("goal", goal, least_room(needed) - slack)
        return anchor

    def _slack(self, point: Array, gear: Gear) -> float:
        return self._world.clearance(point[0], point[1], self._field.cap) - self._model.clearance(
            gear
        )

    def _too_close(self, end: Literal["start", "goal"], pose: Goal, lack: float) -> NoPlanError:
        """Return the error for a start or goal that needs `lack` metres more clearance."""
        lack = max(lack, 0.01)
        clearance = self._world.clearance(pose[0], pose[1], self._field.cap)
        return NoPlanError(
            f"The {end} ({pose[0]:.2f}, {pose[1]:.2f}) is {clearance:.2f} m from an obstacle; to "
            f"be certified there, this robot needs about {lack:.2f} m more.",
            end,
            (pose[0], pose[1]),
            lack,
        )

    def _diagnosis(self, source: Array, sink: Array, dead_ends: list[Array]) -> NoPlanError:
        """Return the error that says where the search got stuck, and why."""
        if dead_ends:
            x, y = dead_ends[0].tolist()
        elif bottleneck := self._roadmap.bottleneck(source, sink):
            x, y = bottleneck.where
        else:
            return NoPlanError("There is no route: obstacles cut the goal off from the start.")
        width = self._field.width_at(np.array([x, y]))
        lack = max(2 * self._least - width, 0.01)
        if width > 2 * self._least + _OPEN_SLACK:
            return NoPlanError(
                f"No cell could be certified at ({x:.2f}, {y:.2f}), although the way is "
                f"{width:.2f} m wide there. A log with less noise or slip would allow more shapes.",
                "no_route",
                (x, y),
            )
        return NoPlanError(
            f"The passage at ({x:.2f}, {y:.2f}) is too narrow: it is {width:.2f} m wide, and this "
            f"robot with its bounds needs about {lack:.2f} m more.",
            "too_narrow",
            (x, y),
            lack,
        )


def _thinned(layer: Layer, samples: int) -> Chain:
    """Return the cells that were laid, with fewer points in their route."""
    route = layer.route
    kept = np.unique([*range(0, len(route), _ROUTE_STRIDE), *layer.handovers, len(route) - 1])
    handovers = tuple(np.searchsorted(kept, layer.handovers).tolist())
    return Chain(tuple(layer.cells), route[kept], handovers, samples)
