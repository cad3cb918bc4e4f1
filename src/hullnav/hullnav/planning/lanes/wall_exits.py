"""Lead-ins that take a robot away from a wall, if it starts closer than a lane may run.

The tube starts from nothing and takes a while to grow, so a gentle arc can outrun it. `LaneSearch`
plans the rest of the trip from the arc's end. Poses are in the map frame.

Terms:
    lane: a path of short arcs that certified feedback tracks.
    tube: the certified bound on the tracking error. It widens with speed and curvature.
    lead-in: a fixed first part of a path, such as an arc away from a wall.
"""

from itertools import product

import numpy as np

from hullnav.arrays import Array, Pose
from hullnav.model.task import Goal
from hullnav.planning.lanes.elastic_band import Curve
from hullnav.planning.lanes.environment import Environment
from hullnav.planning.lanes.shaping import Shaper
from hullnav.planning.lanes.speed_levels import NARROWEST
from hullnav.safety.lanes.funnel import Funnel
from hullnav.safety.lanes.lane import Segment
from hullnav.safety.lanes.nominal_path import follow_arcs

_CURVATURES = (0.0, 0.05, -0.05, 0.1, -0.1, 0.2, -0.2, 0.35, -0.35, 0.6, -0.6)
"""The curvatures that are tried, 1/m."""

_LENGTHS = np.full(50, 0.05)
"""The steps in which an arc is extended until it is clear, m."""

_NEEDS_NO_LEAD = 0.005
"""A start with this many metres to spare needs no lead-in."""

_CLEAR = 0.05
"""A lead-in ends once it has this many metres to spare."""

_MOST_APPROACH = 0.02
"""Metres by which the footprint may first swing nearer to the wall."""

_COSTS = {1: 2.0, -1: 3.0}
"""What a metre of lead-in costs, in metres of the trip, by direction."""


def wall_exits(environment: Environment, start: Pose, goal: Goal) -> list[list[Segment]]:
    """Return the best certified lead-in in each direction; none if the start has room."""
    margins, origin = environment.margins, environment.margins.model.axle.from_body(start)
    here = margins.clearances(
        environment.field, np.array([complex(*origin[:2])]), np.exp([1j * origin[2]])
    )
    if (here - margins.disc_margins(NARROWEST, 0.0)).min() > _NEEDS_NO_LEAD:
        return []
    directions = (1, -1) if margins.model.envelope.reverse else (1,)
    options = (_arc(environment, origin, goal, *each) for each in product(directions, _CURVATURES))
    shaper = Shaper(margins, environment.field)
    lead_ins: dict[int, list[Segment]] = {}
    for _, curve in sorted(filter(None, options), key=lambda option: option[0]):
        lead_in: list[Segment] = [shaper.lane(curve)]
        if curve.direction in lead_ins:
            continue
        if isinstance(environment.fit(start, lead_in, len(lead_in)), Funnel):
            lead_ins[curve.direction] = lead_in
    return list(lead_ins.values())


def _arc(
    environment: Environment, origin: Pose, goal: Goal, direction: int, curvature: float
) -> tuple[float, Curve] | None:
    """Return the cost of an arc, and the arc as far as it takes to get clear, if it does."""
    places, headings = follow_arcs(origin, direction * _LENGTHS, curvature * _LENGTHS)
    clearances = environment.margins.clearances(environment.field, places, np.exp(1j * headings))
    spare = (clearances - environment.margins.disc_margins(NARROWEST, abs(curvature))).min(axis=1)
    count = int(np.argmax(spare > _CLEAR))
    if not count or clearances[:count].min() <= clearances[0].min() - _MOST_APPROACH:
        return None
    lengths: Array = _LENGTHS[:count]
    cost = _COSTS[direction] * lengths.sum() + abs(places[count] - complex(*goal[:2]))
    return float(cost), Curve(direction, origin[2], lengths, curvature * lengths)
