"""Ways off a wall, for a start that is closer to it than a lane may run.

The tube starts from nothing and takes a while to grow, which a gentle arc can outrun.
"""

from itertools import product

import numpy as np

from hullnav.arrays import Array, Pose
from hullnav.model.task import Goal
from hullnav.planning.lanes.elastic_band import Curve
from hullnav.planning.lanes.environment import Environment
from hullnav.planning.lanes.shaping import Shaper
from hullnav.safety.lanes.funnel import Funnel
from hullnav.safety.lanes.lane import Segment
from hullnav.safety.lanes.nominal_path import follow_arcs

_BENDS = (0.0, 0.05, -0.05, 0.1, -0.1, 0.2, -0.2, 0.35, -0.35, 0.6, -0.6)
_LENGTHS = np.full(50, 0.05)
_NEEDS_NO_LEAD, _CLEAR = 0.005, 0.05
"""Metres to spare, at the start and at a lead's end."""

_MOST_APPROACH = 0.02
_TOLLS = {1: 2.0, -1: 3.0}
"""What a metre of a lead costs, in metres of the trip, by direction."""


def leads_off_a_wall(site: Environment, start: Pose, goal: Goal) -> list[list[Segment]]:
    """Return the best certified lead in each direction; none if the start has room."""
    needs, origin = site.needs, site.needs.model.axle.from_body(start)
    here = needs.clearances(site.field, np.array([complex(*origin[:2])]), np.exp([1j * origin[2]]))
    if (here - needs.margins(-1, 0.0)).min() > _NEEDS_NO_LEAD:
        return []
    directions = (1, -1) if needs.model.envelope.reverse else (1,)
    options = (_arc(site, origin, goal, *each) for each in product(directions, _BENDS))
    shaper = Shaper(needs, site.field)
    leads: dict[int, list[Segment]] = {}
    for _, curve in sorted(filter(None, options), key=lambda option: option[0]):
        lead: list[Segment] = [shaper.lane(curve)]
        if curve.direction in leads:
            continue
        if isinstance(site.fit(start, lead, len(lead)), Funnel):
            leads[curve.direction] = lead
    return list(leads.values())


def _arc(
    site: Environment, origin: Pose, goal: Goal, direction: int, bend: float
) -> tuple[float, Curve] | None:
    """Return the cost of an arc, and the arc as far as it takes to get clear, if it does."""
    places, headings = follow_arcs(origin, direction * _LENGTHS, bend * _LENGTHS)
    clearances = site.needs.clearances(site.field, places, np.exp(1j * headings))
    spare = (clearances - site.needs.margins(-1, abs(bend))).min(axis=1)
    count = int(np.argmax(spare > _CLEAR))
    if not count or clearances[:count].min() <= clearances[0].min() - _MOST_APPROACH:
        return None
    lengths: Array = _LENGTHS[:count]
    cost = _TOLLS[direction] * lengths.sum() + abs(places[count] - complex(*goal[:2]))
    return float(cost), Curve(direction, origin[2], lengths, bend * lengths)
