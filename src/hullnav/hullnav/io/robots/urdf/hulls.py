"""Convex sets, each given by (n, 3) points, in metres. Every step errs outwards."""

import itertools
import math

import numpy as np
import shapely
from transforms3d.axangles import axangle2mat

from hullnav.arrays import Array
from hullnav.model.footprint import convex_hull

_STEP = math.tau / 32
"""The largest angle between the samples of a turn, rad."""
_MAX_POINTS = 20_000
"""Points above which a set is replaced by its bounding box before it is turned."""
_MAX_CORNERS = 32
_CELLS_PER_METRE = 10_000
"""A footprint's corners are rounded outwards to this grid."""


def moved(points: Array, transform: Array) -> Array:
    """Return the points after a 4×4 transform."""
    return np.asarray(points @ transform[:3, :3].T + transform[:3, 3])


def turned(points: Array, axis: Array, first: float, last: float) -> Array:
    """Return a set that holds the points at every angle from `first` to `last` about a unit axis.

    An arc of angle δ lies in the triangle of its ends and the point where their tangents meet,
    which is 1 / cos(δ / 2) times as far from the axis.
    """
    span = min(last - first, math.tau)
    if span == math.tau:
        points, first = _section(points, axis), 0.0
    if len(points) > _MAX_POINTS:
        # Each joint of an arm multiplies them.
        points = np.array(list(itertools.product(*np.sort(points, axis=0)[[0, -1]].T)))
    count = max(math.ceil(span / _STEP - 1e-9), 1)
    along = np.outer(points @ axis, axis)
    widened = along + (points - along) / math.cos(span / count / 2)
    stages = [(points, first), (points, first + span)]
    stages += [(widened, first + span * (step + 0.5) / count) for step in range(count)]
    return np.vstack([each @ axangle2mat(axis, at).T for each, at in stages])


def outline_of(points: Array) -> Array:
    """Return the (m, 2) corners, at most 32, of a convex polygon round the shadow from above."""
    # On a grid, so that hosts whose cosines differ in the last bit agree on the robot.
    cells = (_flat_hull(points[:, :2]) * _CELLS_PER_METRE).round(5)
    xs, ys = ((np.floor(each), np.ceil(each)) for each in cells.T)
    corners = convex_hull(np.vstack([np.column_stack([x, y]) for x in xs for y in ys]))
    while len(corners) > _MAX_CORNERS:
        corners = _without_a_side(corners)
    return np.asarray(corners / _CELLS_PER_METRE + 0.0)


def _section(points: Array, axis: Array) -> Array:
    """Return few points, in one plane with the axis, whose full turn has the same hull."""
    along = points @ axis
    radii = np.linalg.norm(points - np.outer(along, axis), axis=1)
    outwards = np.cross(axis, np.eye(3)[np.argmin(abs(axis))])
    plane = np.array([axis, outwards / math.hypot(*outwards)])
    return np.asarray(_flat_hull(np.column_stack([along, radii])) @ plane)


def _flat_hull(points: Array) -> Array:
    line = shapely.linestrings(np.vstack([points, points[:1]]))
    return np.asarray(shapely.get_coordinates(shapely.convex_hull(line)))


def _without_a_side(corners: Array) -> Array:
    """Drop the side whose neighbours, drawn on until they meet, add the least area."""
    sides = np.roll(corners, -1, axis=0) - corners
    before, after = np.roll(sides, 1, axis=0), np.roll(sides, -1, axis=0)
    turns = _cross(before, after)
    meet = turns > 0
    reach = _cross(sides, after) / np.where(meet, turns, 1.0)
    side = int(np.argmin(np.where(meet, reach * _cross(before, sides), np.inf)))
    corners = corners.copy()
    corners[side] += reach[side] * before[side]
    return np.delete(corners, (side + 1) % len(corners), axis=0)


def _cross(first: Array, second: Array) -> Array:
    return np.asarray(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0])
