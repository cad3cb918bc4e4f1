"""Plans certified lanes from a start to a goal, for one model and one map.

This is `Planner`'s "guided" method. A route is smoothed into one lane, with a spin at either end if
that is quicker. Wherever that cannot be certified, the route is searched again over position and
heading, and then other routes are tried. All is in the map frame, in metres.

Terms:
    route: a polyline for a disc of the robot's width. It ignores heading.
    lane: a path of short arcs that certified feedback tracks.
    spin: a turn on the spot.
    funnel: the certified error bounds along lanes and spins.
    shape: lanes and spins whose geometry is fixed, but whose speeds are not yet chosen.
    lead-in: a fixed first part of a path, such as an arc away from a wall.
    reach: the distance from the base's centre of rotation to the footprint's farthest point.
"""

import math
from collections.abc import Callable

import numpy as np

from hullnav.arrays import Array, Points, Pose
from hullnav.model.maps.edges import Outline
from hullnav.model.maps.map import Map
from hullnav.model.task import Goal
from hullnav.planning.lanes.attempts import Effort, RouteAttempts
from hullnav.planning.lanes.environment import Infeasibility
from hullnav.planning.lanes.margins import MarginEstimates
from hullnav.planning.lanes.refusals import Refusals
from hullnav.planning.lanes.route_segments import STEP
from hullnav.planning.lanes.speed_assignment import MapEnvironment
from hullnav.planning.lanes.wall_exits import wall_exits
from hullnav.planning.routes.field import ClearanceField
from hullnav.planning.routes.roadmap import Roadmap
from hullnav.planning.routes.smoothing import straighten
from hullnav.safety.lanes.funnel import Funnel
from hullnav.safety.lanes.lane import Segment

_MAX_ROUTES = 4
"""How many routes are tried for each lead-in."""

_SHORT_TRIP = 1.0
"""On a trip of fewer metres than this, having no lead-in is tried first."""

_NEAR_START = 2.5
"""Another lead-in is tried only after a failure within this many metres of the start."""

_SHORTEST_DETOUR = 15
"""A route with fewer points than this has no alternative."""

_FIELD_RANGE = 1.0
"""Metres beyond the robot's reach at which obstacles still matter."""

_MOST_LATTICE_MISS = 0.03
"""Metres by which the field's points may miss the middle of a passage."""

_BLOCK = 0.18
"""The side of a roadmap block that is preferred for small robots, m."""

_ROOMIER = 0.06
"""Metres of clearance that the next route should have beyond the one that failed."""


class LaneSearch:
    """Prepares a map once, and then plans on it deterministically.

    Args:
        margins: The estimates of the room that the robot needs.
        world: What plans are checked against.
        window: The part of it to search.
    """

    def __init__(self, margins: MarginEstimates, world: Map, window: Map) -> None:
        self._field = ClearanceField(window, margins.reach + _FIELD_RANGE)
        self._environment = MapEnvironment(margins, self._field, world, Outline(world))
        self._open_clearance = margins.open_clearance
        self._least_clearance = margins.tight_clearance - min(
            0.6 * self._field.spacing, _MOST_LATTICE_MISS
        )
        block = min(max(0.55 * self._least_clearance, _BLOCK), 1.5 * self._least_clearance)
        self._roadmap = Roadmap(self._field, self._least_clearance, margins.slowness, block)
        self._refusals = Refusals(margins, self._field, self._roadmap)

    def funnel(self, start: Pose, goal: Goal, on_try: Callable[[int], None]) -> tuple[Funnel, int]:
        """Return a funnel that is clear of the map, and the number of shapes tried.

        `on_try` is told that number as it grows, and may raise to cancel.

        Raises:
            NoPlanError: No shape could be certified. The message says where and why.
        """
        self._refusals.require_room(start, goal)
        effort = Effort(on_try)
        failures: list[Infeasibility] = []
        for lead_in in self._lead_ins(start, goal):
            found = self._by_any_route(
                RouteAttempts(self._environment, start, lead_in, goal, effort), start, goal
            )
            if isinstance(found, Funnel):
                return found, effort.shapes
            failures = found
            if not failures or abs(failures[0].place - complex(*start[:2])) > _NEAR_START:
                break
        raise self._refusals.explain(start, goal, failures)

    def _lead_ins(self, start: Pose, goal: Goal) -> list[list[Segment]]:
        """Return the lead-ins to try. Close to its goal, a robot may as well stay by a wall."""
        lead_ins = wall_exits(self._environment, start, goal)
        return (
            [[], *lead_ins]
            if math.dist(start[:2], goal[:2]) < _SHORT_TRIP or not lead_ins
            else lead_ins
        )

    def _by_any_route(
        self, attempts: RouteAttempts, start: Pose, goal: Goal
    ) -> Funnel | list[Infeasibility]:
        """Try routes that keep off the places where earlier ones failed."""
        source, sink = np.array(attempts.origin[:2]), _pair(attempts.target.place)
        failures: list[Infeasibility] = []
        route = self._route(source, sink, [])
        for _ in range(_MAX_ROUTES):
            if route is None:
                break
            if isinstance(found := attempts.along(route), Funnel):
                return found
            failures.append(found)
            if self._refusals.end_at_fault(found, start, goal) or len(route) < _SHORTEST_DETOUR:
                break
            avoided = [_pair(each.place) for each in failures]
            route = self._wider_route(route, found, avoided)
        return failures

    def _wider_route(
        self, failed: Points, failure: Infeasibility, avoided: list[Array]
    ) -> Points | None:
        """Return another route; if there is one, with no place as tight as that which failed."""
        source, sink = _pair(failed[0]), _pair(failed[-1])
        distances = np.abs(failed - failure.place)
        nearby = failed[distances < distances.min() + self._open_clearance]
        clearance = float(self._field.under(nearby).min()) + _ROOMIER
        route = self._route(source, sink, avoided, clearance)
        return self._route(source, sink, avoided) if route is None else route

    def _route(
        self, source: Array, sink: Array, avoided: list[Array], clearance: float = 0.0
    ) -> Points | None:
        """Return the straight line if it is open or no tighter than its ends; else search."""
        line = np.linspace(source, sink, int(math.dist(source, sink) / STEP) + 3)
        clearances = self._field.at(line)
        if avoided or clearances.min() < min(self._open_clearance, *clearances[[0, -1]]) - 1e-3:
            if (rough := self._roadmap.route(source, sink, avoided, clearance)) is None:
                return None
            line = straighten(
                rough, self._field, self._least_clearance, self._environment.margins.slowness
            )
        return np.asarray(line @ (1, 1j))


def _pair(place: complex) -> Array:
    return np.array([place.real, place.imag])
