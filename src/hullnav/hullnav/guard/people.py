"""The speed from which the robot is at rest before anyone who is covered can touch it."""

import numpy as np

from hullnav.arrays import Array, Mask, Points
from hullnav.driver import PERIOD
from hullnav.guard.assumptions import Assumptions
from hullnav.guard.cover import Stations
from hullnav.guard.motion import SPACING
from hullnav.guard.sight import Sight
from hullnav.guard.stars import OPEN
from hullnav.guard.view import BIN, View
from hullnav.plan.sweep import Rows

BODY = 0.2
"""Metres by which a person may be nearer than the nearest of their returns that is seen to move."""

SETTLING = 0.2
"""Seconds from when a zero command takes effect until the robot is taken to be at rest."""

_HIDING = 0.3
"""Metres: the least step in range that someone could come out of."""


def unreachable(
    stations: Stations,
    ends: Rows,
    seconds: Array,
    creeping: Mask,
    sight: Sight,
    t: float,
    assumed: Assumptions,
) -> Mask:
    """Tell, for each of k stops, whether it is over before anyone can reach its stations.

    Args:
        stations: From the present one on.
        ends: (k,) the last of them that each stop enters.
        seconds: (k,) from now until the robot is at rest.
        creeping: (k,) whether it is from no more than the creeping speed.
        sight: The lasers.
        t: Now.
        assumed: For the walkers' speed, and whether to be cautious.
    """
    safe = np.ones(len(ends), dtype=bool)
    for laser in sight.lasers.values():
        view = laser.latest[-1]
        reach = assumed.walker_speed * (seconds + t - view.time + assumed.stamp_error) + BODY
        farthest = np.maximum.accumulate(np.abs(stations.centres - view.origin) + stations.radii)
        reach += view.shift + assumed.range_error + SPACING
        reach += view.swing * (farthest[ends] + reach) / max(1 - view.swing, 0.1)
        safe &= _nearest(stations, laser.movers, float(reach.max()))[ends] > reach
        # Someone must be seen twice to be seen to move.
        unseen = reach + assumed.walker_speed * max(view.time - laser.latest[0].time, PERIOD)
        safe &= creeping | (farthest[ends] + unseen < view.sight)
        safe &= len(laser.latest) > 1
        vanished = laser.motion.vanished(assumed.walker_speed)
        if assumed.cautious or len(vanished[0]):
            edges, within = _shadow_edges(view), float(unseen.max())
            edges = stations.near(edges, within)
            if others := [other for other in sight.newest if other is not view]:
                edges = edges[~sight.stars(others).hold(edges, 0.0, OPEN).any(axis=0)]
            lurking = edges[(np.abs(edges[:, None] - vanished[0]) < vanished[1]).any(axis=1)]
            safe &= _nearest(stations, lurking, within)[ends] > unseen
            if assumed.cautious:
                safe &= creeping | (_nearest(stations, edges, within)[ends] > unseen)
    return safe


def _nearest(stations: Stations, points: Points, within: float) -> Array:
    """Return (n,) a lower bound on the distance from the points to all stations up to each."""
    points = stations.near(points, within) if len(points) else points
    if not len(points):
        return np.full(len(stations.centres), np.inf)
    return np.minimum.accumulate(stations.gaps(points).min(axis=1))


def _shadow_edges(view: View) -> Points:
    """Return points along the lines where open floor borders on floor that is hidden."""
    depths = view.depths[OPEN]
    near, far = np.sort([depths, np.roll(depths, 1)], axis=0)
    edges = np.flatnonzero(far - near > _HIDING)
    along = near[edges, None] + np.arange(0.0, view.sight, BODY / 2)
    points = view.origin + along * np.exp(1j * BIN * edges[:, None])
    return np.asarray(points[along <= np.minimum(far[edges, None], view.sight)])
