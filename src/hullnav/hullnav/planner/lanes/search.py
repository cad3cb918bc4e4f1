"""The guided planner of lanes, for one model and one map.

A route for the robot's width is smoothed into one lane, with a spin at either end if that is
quicker. Wherever that cannot be certified, the route is searched again over heading.
"""

import math
from collections.abc import Callable

import numpy as np

from hullnav.arrays import Array, Points, Pose
from hullnav.maps.edges import Outline
from hullnav.maps.map import Map
from hullnav.plan.funnel import Funnel
from hullnav.plan.plan import Goal
from hullnav.planner.lanes.ends import leads_off_a_wall
from hullnav.planner.lanes.gaiting import Misfit, Site
from hullnav.planner.lanes.needs import Needs
from hullnav.planner.lanes.refusals import Refusals
from hullnav.planner.lanes.trip import Trip
from hullnav.planner.routes.field import ClearanceField
from hullnav.planner.routes.roadmap import Roadmap
from hullnav.planner.routes.smoothing import straighten

_ROUTES = 4
_NEAR_START = 2.5
_SHORTEST_DETOUR = 15
"""Points of a route. A shorter one has no other way round."""


class LaneSearch:
    """Prepares a map once, and then plans on it deterministically.

    Args:
        needs: Of the robot.
        world: What plans are checked against.
        window: The part of it to search.
    """

    def __init__(self, needs: Needs, world: Map, window: Map) -> None:

        self._field = ClearanceField(window, needs.reach + 1.0)
        self._site = Site(needs, self._field, world, Outline(world))
        self._tight = needs.half_width + float(needs.margins(-1, 0.0).min())
        self._open = needs.open
        self._least = self._tight - 0.6 * min(self._field.spacing, 0.05)
        block = min(max(0.55 * self._least, 0.18), 1.5 * self._least)
        self._roadmap = Roadmap(self._field, self._least, self._slowness, block)
        self._refusals = Refusals(needs, self._field, self._roadmap)

    def funnel(self, start: Pose, goal: Goal, on_try: Callable[[int], None]) -> tuple[Funnel, int]:
        """Return a funnel that is clear of the map and the shapes tried, or raise `NoPlanError`."""
        self._refusals.require_room(start, goal)
        # A robot that is hard by a wall may be at its goal already, or be better off without a lead.
        leads = leads_off_a_wall(self._site, start, goal)
        if math.dist(start[:2], goal[:2]) < 1.0 or not leads:
            leads = [[], *leads]
        misfits: list[Misfit] = []
        for lead in leads:
            trip, misfits = Trip(self._site, start, lead, goal, on_try), []
            source, sink = np.array(trip.origin[:2]), _pair(trip.target.place)
            for _ in range(_ROUTES):
                if (
                    route := self._route(source, sink, [_pair(each.place) for each in misfits])
                ) is None:
                    break
                if isinstance(found := trip.along(route), Funnel):
                    return found, trip.tries
                misfits.append(found)
                if self._refusals.end_at_fault(found, start, goal) or len(route) < _SHORTEST_DETOUR:
                    break
            if not misfits or abs(misfits[0].place - complex(*start[:2])) > _NEAR_START:
                break
        raise self._refusals.explain(start, goal, misfits)

    def _route(self, source: Array, sink: Array, avoided: list[Array]) -> Points | None:
        direct = np.linspace(source, sink, int(math.dist(source, sink) / 0.1) + 3)
        clearances = self._field.at(direct)
        if avoided or clearances.min() < min(self._open, *clearances[[0, -1]]) - 1e-3:
            if (rough := self._roadmap.route(source, sink, avoided)) is None:
                return None
            direct = straighten(rough, self._field, self._least, self._slowness)
        return np.asarray(direct @ (1, 1j))

    def _slowness(self, clearance: Array) -> Array:
        """A robot slows down where it could not turn, and crawls where it only just fits."""
        share = ((self._open - clearance) / (self._open - self._tight)).clip(0, 1.2)
        return np.asarray(1 + 0.4 * share + 3 * share**4)


def _pair(place: complex) -> Array:
    return np.array([place.real, place.imag])
