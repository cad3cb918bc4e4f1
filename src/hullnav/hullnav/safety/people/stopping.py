"""The speed from which the robot is at rest before anyone who is covered can touch it."""

from collections import deque

import numpy as np

from hullnav.arrays import Array, Mask, Points
from hullnav.driver import PERIOD
from hullnav.safety.assumptions import Assumptions
from hullnav.safety.lanes.sweep import Rows
from hullnav.safety.laser.bins import BIN, BINS
from hullnav.safety.laser.coverage import StationPolygons
from hullnav.safety.laser.free_space import FreeSpace
from hullnav.safety.laser.polygon import VisibilityPolygon
from hullnav.safety.laser.polygon_set import OPEN
from hullnav.safety.people.motion import SPACING

BODY = 0.2
"""Metres by which a person may be nearer than the nearest of their returns that is seen to move."""

SETTLING = 0.2
"""Seconds from when a zero command takes effect until the robot is taken to be at rest."""

_HIDING = 0.3
"""Metres: the least width and depth of a shadow that someone could come out of."""

_ABOUT, _WARY_SPEED = 30.0, 0.4
"""For so many seconds after anyone was seen, blind corners are passed at no more than this."""

_OVERLAPPING = 0.3
"""Metres from the robot within which someone who vanishes may be hidden by the robot itself."""

_REMEMBERED_TICKS, _RECENT_TICKS, _ON_TIME = 300, 10, 1e-3


class TickHistory:
    """The last periods of driving. A late tick holds a command, and so draws out a stop."""

    def __init__(self) -> None:
        self._overruns = deque([0.0], maxlen=_REMEMBERED_TICKS)

    def add(self, period: float) -> None:
        """Take the seconds that one lasted."""
        self._overruns.append(period - PERIOD if abs(period - PERIOD) > _ON_TIME else 0.0)

    def lateness(self, seconds: Array) -> Array:
        """Return what stops of this length gain at the recent pace, and by the worst tick."""
        pace = max(float(np.mean(list(self._overruns)[-_RECENT_TICKS:])), 0.0) / PERIOD
        return pace * seconds + max(*self._overruns, 0.0)


def unreachable(
    stations: StationPolygons,
    ends: Rows,
    seconds: Array,
    paces: Array,
    sight: FreeSpace,
    t: float,
    assumed: Assumptions,
) -> Mask:
    """Tell, for each of k stops, whether it is over before anyone can reach its stations.

    Args:
        stations: From the present one on.
        ends: (k,) the last of them that each stop enters.
        seconds: (k,) from now until the robot is at rest.
        paces: (k,) the speed that it is from, m/s.
        sight: The lasers.
        t: Now.
        assumed: For the walkers' speed, and whether to be cautious.
    """
    safe, creeping = np.ones(len(ends), dtype=bool), paces <= assumed.creep_speed
    about = t - sight.motion.seen_at < _ABOUT
    places, reaches = sight.motion.vanished(assumed.walker_speed)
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
        if about or assumed.cautious:
            within = float(unseen.max())
            edges = stations.near(_shadow_edges(view), within)
            if len(edges) and (others := [other for other in sight.newest if other is not view]):
                edges = edges[~sight.stars(others).hold(edges, _HIDING / 2, OPEN).any(axis=0)]
                edges = edges[stations.gaps(edges, 1)[0] > _HIDING / 2]
            lurking = edges[(np.abs(edges[:, None] - places) < reaches).any(axis=1)]
            safe &= _nearest(stations, lurking, within)[ends] > unseen
            safe &= _nearest(stations, places, _OVERLAPPING)[0] > _OVERLAPPING
            slow = creeping if assumed.cautious else paces <= _WARY_SPEED
            safe &= slow | (_nearest(stations, edges, within)[ends] > unseen)
    return safe


def _nearest(stations: StationPolygons, points: Points, within: float) -> Array:
    """Return (n,) a lower bound on the distance from the points to all stations up to each."""
    points = stations.near(points, within) if len(points) else points
    if not len(points):
        return np.full(len(stations.centres), np.inf)
    return np.minimum.accumulate(stations.gaps(points).min(axis=1))


def _shadow_edges(view: VisibilityPolygon) -> Points:
    """Return points along the lines where open floor borders on floor that is hidden."""
    depths = view.depths[OPEN]
    steps = depths - np.roll(depths, 1)
    edges = np.flatnonzero(np.abs(steps) > _HIDING)
    near = np.minimum(depths[edges], depths[edges - 1])[:, None]
    along = near + np.arange(BODY / 4, view.sight, BODY / 2)
    rows, columns = np.nonzero(along <= np.minimum(near + np.abs(steps[edges, None]), view.sight))
    edges, along = edges[rows], along[rows, columns]
    # A chair's leg hides nobody.
    across = np.outer(np.linspace(0.2, 1, 5), -np.sign(steps[edges]) * _HIDING / BIN / along)
    hides = (
        depths[(edges + across.clip(-BINS / 8, BINS / 8)).astype(int) % BINS] < along + _HIDING
    ).all(axis=0)
    return np.asarray(view.origin + along[hides] * np.exp(1j * BIN * edges[hides]))
