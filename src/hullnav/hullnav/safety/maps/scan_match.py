"""Checks a scan match, and finds the map's walls that it explains.

The safety filter uses this only if the user has set `match_scans`. A *match* is the odometry
frame's pose in the map as a scan matcher finds it, in place of the localiser's. A wall is
*explained* if the match puts laser returns on it, so that the laser can be trusted to show it.

A localiser that is wrong puts the map's walls across a door that the laser sees open. A match says
where those walls really are. This is a precaution and no proof: glass with a wall close behind it,
opposite furniture, gives the same scans as a localiser that is wrong.

Points and directions are complex, x + iy, in m. `carry(pose, points)` transforms points from the
frame at that pose into its parent. A scan comes as a `VisibilityPolygon`, with the laser's position
(`origin`) and its returns (`hits`). A map's edge runs from `middles` − `halves` to `middles` +
`halves`, and is thickened by `radii`.

For a unit vector a, the real part of conj(a) b is the dot product a · b. `OPEN` floor is floor that
a scan shows free of anything as wide as a leg.
"""

import math
from collections.abc import Sequence

import numpy as np

from hullnav.arrays import Array, Points, Pose, wrap_angle
from hullnav.frames import carry, inverse
from hullnav.model.maps.edges import Edges, Outline
from hullnav.model.maps.map import Map
from hullnav.safety import figures
from hullnav.safety.laser.free_space import FreeSpace
from hullnav.safety.laser.polygon import VisibilityPolygon
from hullnav.safety.laser.polygon_set import OPEN

_MOST_RETURNS = 120
"""A match is checked on a sample of at most this many returns."""

_RANGE = 8.0
"""Only returns within this many metres of the laser are sampled."""

_LEAST_FIT = 0.45
"""The share of the sample that the match must put on the map's edges."""

_LEAST_GAIN = 0.15
"""That share must exceed the localiser's by at least this much."""

_LEAST_ON_EACH_SIDE = 0.03
"""The share of the sample that must lie on each of two misplaced walls that face each other."""

_PARALLEL = 0.7
"""The cosine from which two walls count as parallel."""


def confirmed_part(
    match: Pose, localised: Pose, outline: Outline, scans: Sequence[VisibilityPolygon]
) -> Pose | None:
    """Return as much of a match as the scans confirm, or None if they do not refute the localiser.

    Furniture or a wall behind glass moves one face. A wrong pose moves faces that are opposite. So
    a shift counts only across walls that face each other. Along a corridor, the laser stays where
    the localiser has it, or else the corridor's end could stand in for a pit or a glass door.

    Args:
        match: The odometry frame's pose in the map, by a scan matcher.
        localised: The odometry frame's pose in the map, by the localiser.
        outline: The map's edges.
        scans: Each laser's newest scan, in the odometry's frame.
    """
    normals = _misplaced_walls(match, localised, outline, scans)
    if not len(normals):
        return None
    # Walls in two directions fix the whole pose. Parallel ones fix only the shift across them.
    if (np.abs((normals * normals[0].conjugate()).real) < _PARALLEL).any():
        return match
    shift = carry(match, scans[0].origin) - carry(localised, scans[0].origin)
    # Squaring makes opposite normals equal, so that they can be averaged.
    across = np.exp(0.5j * np.angle(np.sum(normals**2)))
    along = complex(1j * across * (shift / across).imag)
    part = match[0] - along.real, match[1] - along.imag, match[2]
    return part if len(_misplaced_walls(part, localised, outline, scans)) else None


def _misplaced_walls(
    match: Pose, localised: Pose, outline: Outline, scans: Sequence[VisibilityPolygon]
) -> Points:
    """Return the normals of walls that face each other, and fit the scans by the match alone."""
    nothing = np.empty(0, complex)
    hits = np.concatenate([nothing, *(scan.hits for scan in scans)])
    rays = np.concatenate([nothing, *(scan.hits - scan.origin for scan in scans)])
    near = np.flatnonzero(np.abs(rays) < _RANGE)
    if not len(near):
        return nothing
    shift = abs(carry(match, scans[0].origin) - carry(localised, scans[0].origin))
    turn = abs(wrap_angle(match[2] - localised[2]))
    if not (shift < figures.MATCH_SHIFT and turn < figures.MATCH_TURN):
        return nothing

    chosen = near[:: math.ceil(len(near) / _MOST_RETURNS)]
    hits, rays = hits[chosen], rays[chosen] * np.exp(1j * match[2])
    edges = outline.near(carry(match, scans[0].origin), _RANGE + figures.MATCH_SHIFT)
    if not len(edges.radii):
        return nothing
    # Compare how well the returns fit the map with the match (after) and without it (before).
    after, before = (_distances(carry(frame, hits), edges) for frame in (match, localised))
    fits, fitted = after.min(axis=1) < figures.MATCH_FIT, before.min(axis=1) < figures.MATCH_FIT
    if fits.mean() < max(_LEAST_FIT, fitted.mean() + _LEAST_GAIN):
        return nothing

    # The faces that the localiser has misplaced, with normals that point away from the laser.
    normals = 1j * np.exp(1j * np.angle(edges.halves[after.argmin(axis=1)]))
    normals *= np.sign((normals.conj() * rays).real)
    misplaced = np.abs((normals.conj() * (carry(match, hits) - carry(localised, hits))).real)
    normals = normals[fits & (misplaced > figures.MATCH_FIT)]
    # Keep a normal only if enough others point the same way, and enough the opposite way.
    cosines = (normals[:, None].conj() * normals).real
    sides = np.minimum((cosines > _PARALLEL).sum(axis=1), (cosines < -_PARALLEL).sum(axis=1))
    return np.asarray(normals[sides >= _LEAST_ON_EACH_SIDE * len(hits)])


class UnexplainedOutline(Outline):
    """A map's edges, less those that a match puts on returns or hides just behind them.

    Args:
        world: The map.
        whole: All its edges.
        match: The odometry frame's pose in it.
        free_space: The scans that are kept.
    """

    def __init__(self, world: Map, whole: Outline, match: Pose, free_space: FreeSpace) -> None:
        super().__init__(world)
        self._whole, self._match, self._free_space = whole, match, free_space

    def near(self, centre: complex, radius: float) -> Edges:
        """Return the unexplained edges within `radius` of `centre`."""
        edges = self._whole.near(centre, radius)
        returns = carry(self._match, self._free_space.returns())
        returns = returns[np.abs(returns - centre) < radius + 2 * figures.MATCH_THICKNESS]
        if not (len(edges.radii) and len(returns)):
            return edges
        # Thin the returns to one for each square of a fine grid.
        returns = np.unique((returns / figures.MATCH_ERROR).round()) * figures.MATCH_ERROR
        distances = _distances(returns, edges)
        on_the_map = distances.min(axis=1) < figures.MATCH_FIT
        is_behind = (distances[on_the_map] < figures.MATCH_THICKNESS).any(axis=0)
        # Beams pass over stairs and through glass, however near to a wall these are.
        scanned = self._free_space.polygon_set(self._free_space.scanned)
        places = carry(inverse(self._match), edges.middles)
        is_seen_through = scanned.contains(places, figures.MATCH_ERROR, OPEN).any(axis=0)
        unexplained = is_seen_through | ~is_behind
        return Edges(*(part[unexplained] for part in edges))

    def blocks(self, place: complex) -> bool:
        """Return False, since the robot may truly stand where the localiser puts a wall."""
        return False


def _distances(points: Points, edges: Edges) -> Array:
    """Return (len(points), len(edges)) the distance from each point to each edge's surface."""
    lengths = np.abs(edges.halves)
    local = (points[:, None] - edges.middles) * np.exp(-1j * np.angle(edges.halves))
    beyond = np.maximum(np.abs(local.real) - lengths, 0.0)
    return np.asarray(np.abs(np.hypot(beyond, local.imag) - edges.radii))
