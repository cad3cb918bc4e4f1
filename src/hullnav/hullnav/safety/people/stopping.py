"""Which stops bring the robot to rest before a person can touch it.

The people who count are those seen to move, those beyond a laser's sight, and at times those who
may step out of a laser's shadow. A *station* is one short piece of the robot's trajectory, with the
floor that it may cover. A scan is given as its *visibility polygon*, the floor that it shows free.
Places are x + iy in the odometry's frame, in m.

A polygon's `OPEN` depths say how far each bin of bearing is free of anything as wide as a leg. A
*shadow* is floor that something hides from the laser. A *mover* is a return that is taken for a
moving person. A *tick* is one call of the control loop.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array, Mask, Points
from hullnav.driver import PERIOD
from hullnav.safety import figures
from hullnav.safety.assumptions import Assumptions
from hullnav.safety.lanes.sweep import Rows
from hullnav.safety.laser.bins import BIN, BINS
from hullnav.safety.laser.coverage import StationPolygons
from hullnav.safety.laser.free_space import FreeSpace
from hullnav.safety.laser.polygon import VisibilityPolygon
from hullnav.safety.laser.polygon_set import OPEN
from hullnav.safety.people.motion import SPACING

_ON_TIME = 1e-3
"""A period that differs from the nominal one by less than this many seconds is on time."""

_LEAST_DIVISOR = 0.1
"""A floor that keeps the allowance for a scan's bearing error finite, should that near 1 rad."""

_SHADOW_SHARES = np.linspace(0.2, 1, 5)
"""The shares of a hiding place's width at which a shadow is probed."""


class TickHistory:
    """The last periods of driving. A late tick holds a command, and so draws out a stop."""

    def __init__(self) -> None:
        self._overruns = deque([0.0], maxlen=figures.REMEMBERED_TICKS)

    def add(self, period: float) -> None:
        """Take the seconds that a period lasted."""
        self._overruns.append(period - PERIOD if abs(period - PERIOD) > _ON_TIME else 0.0)

    def lateness(self, seconds: Array) -> Array:
        """Return the seconds by which stops of these durations may be drawn out by late ticks."""
        pace = max(float(np.mean(list(self._overruns)[-figures.RECENT_TICKS :])), 0.0) / PERIOD
        return pace * seconds + max(*self._overruns, 0.0)


class Stops(NamedTuple):
    """k possible stops along one trajectory, from the fastest to the slowest.

    Attributes:
        last_stations: (k,) the last station that each enters.
        seconds: (k,) from now until the robot is at rest.
        speeds: (k,) m/s as each begins, to compare with `creep_speed`. That is |v|, or what the
            turn alone gives the furthest corner if that is more and the motion is no lane.
    """

    last_stations: Rows
    seconds: Array
    speeds: Array


def stops_in_time(
    stations: StationPolygons, stops: Stops, free_space: FreeSpace, t: float, assumed: Assumptions
) -> tuple[Mask, complex | None]:
    """Tell which stops are over before anyone can reach their stations.

    Args:
        stations: The floor that the robot may cover, from the present station on.
        stops: The stops to test.
        free_space: What the lasers show.
        t: The present time, s.
        assumed: Gives the walkers' speed, and whether to be cautious.

    Returns:
        A (k,) mask, and the nearest place from which someone forbids the fastest stop, if any.
    """
    ends, people = stops.last_stations, free_space.people
    safe, blamed = np.ones(len(ends), dtype=bool), [np.empty(0, complex)]

    def require_clear(points: Points, distances: Array, exempt: Mask | bool = False) -> None:
        """Forbid each stop, unless it is exempt, that comes within its distance of a point."""
        clear = exempt | (_nearest(stations, points, float(distances.max()))[ends] > distances)
        safe[~clear] = False
        # The points are to blame only if they forbid the fastest stop, which is the first.
        blamed.append(points[: 0 if clear[0] else None])

    # Above this speed, someone is expected behind every corner.
    hiding_speed = assumed.creep_speed if assumed.cautious else math.inf
    if t - people.seen_at < figures.WARY_TIME:
        hiding_speed = min(hiding_speed, figures.WARY_SPEED)
    vanished, vanished_reach = people.vanished(assumed.walker_speed)
    for laser in free_space.lasers.values():
        scan = laser.latest[-1]
        farthest = np.maximum.accumulate(np.abs(stations.centres - scan.origin) + stations.radii)
        # A mover can reach this far from their return before each stop is over. The last term is
        # the error in bearing, at the range of the furthest such person.
        walking = stops.seconds + t - scan.time + assumed.stamp_error
        reach = assumed.walker_speed * walking + figures.PERSON_BODY
        reach += scan.origin_error + free_space.range_error + SPACING
        reach += (
            scan.bearing_error
            * (farthest[ends] + reach)
            / max(1 - scan.bearing_error, _LEAST_DIVISOR)
        )
        require_clear(laser.detector.movers, reach)

        # Someone must be seen twice to be seen to move, so whoever is unseen is one scan ahead.
        unseen = reach + assumed.walker_speed * max(scan.time - laser.latest[0].time, PERIOD)
        safe &= (stops.speeds <= assumed.creep_speed) | (farthest[ends] + unseen < scan.sure_sight)
        safe &= len(laser.latest) > 1
        if hiding_speed < math.inf:
            edges = _hiding_places(scan, stations, free_space, float(unseen.max()))
            require_clear(edges, unseen, exempt=stops.speeds <= hiding_speed)
            # Where someone has just vanished, no speed is exempt.
            is_suspect = (np.abs(edges[:, None] - vanished) < vanished_reach).any(axis=1)
            require_clear(edges[is_suspect], unseen)
            if (
                not _nearest(stations, vanished, figures.HIDDEN_BY_ROBOT)[0]
                > figures.HIDDEN_BY_ROBOT
            ):
                safe[:] = False
                blamed.append(vanished)
    places = np.concatenate(blamed)
    if not len(places):
        return safe, None
    return safe, complex(places[np.abs(places - stations.centres[0]).argmin()])


def _hiding_places(
    scan: VisibilityPolygon, stations: StationPolygons, free_space: FreeSpace, within: float
) -> Points:
    """Return the edges of a scan's shadows that are near the stations, and that no laser sees."""
    edges, half = stations.near(_shadow_edges(scan), within), figures.HIDING_PLACE / 2
    if len(edges) and (others := [other for other in free_space.newest if other is not scan]):
        edges = edges[~free_space.polygon_set(others).contains(edges, half, OPEN).any(axis=0)]
        edges = edges[stations.gaps(edges, 1)[0] > half]
    return edges


def _nearest(stations: StationPolygons, points: Points, within: float) -> Array:
    """Return (n,) lower bounds on the distance from the points to all stations up to each.

    Points that are further than `within` from every station are left out.
    """
    points = stations.near(points, within) if len(points) else points
    if not len(points):
        return np.full(len(stations.centres), np.inf)
    return np.minimum.accumulate(stations.gaps(points).min(axis=1))


def _shadow_edges(scan: VisibilityPolygon) -> Points:
    """Return points along the lines where open floor borders on floor that is hidden."""
    depths = scan.depths[OPEN]
    steps = depths - np.roll(depths, 1)
    edges = np.flatnonzero(np.abs(steps) > figures.HIDING_PLACE)
    near = np.minimum(depths[edges], depths[edges - 1])[:, None]
    along = near + np.arange(figures.PERSON_BODY / 4, scan.sight, figures.PERSON_BODY / 2)
    rows, columns = np.nonzero(along <= np.minimum(near + np.abs(steps[edges, None]), scan.sight))
    edges, along = edges[rows], along[rows, columns]
    # A thin shadow, such as that of a chair's leg, hides nobody. So the shadow must go on for a
    # hiding place's width beside the edge, which is this many bins.
    width = -np.sign(steps[edges]) * figures.HIDING_PLACE / BIN / along
    across = np.outer(_SHADOW_SHARES, width).clip(-BINS / 8, BINS / 8)
    probed = depths[(edges + across).astype(int) % BINS]
    hides = (probed < along + figures.HIDING_PLACE).all(axis=0)
    return np.asarray(scan.origin + along[hides] * np.exp(1j * BIN * edges[hides]))
