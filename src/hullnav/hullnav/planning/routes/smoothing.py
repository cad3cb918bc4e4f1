"""Smooths a roadmap's jagged route into a line that is quick to drive.

Lines are (n, 2) points in the map frame, in metres. `slowness` gives the cost of a metre at each
clearance, and `least` is the clearance that must be kept.
"""

from collections.abc import Callable

import numpy as np

from hullnav.arrays import Array
from hullnav.planning.routes.field import ClearanceField
from hullnav.safety.plans.polyline import resample

_SPACING = 0.1
"""Metres between the points of a line."""

_RELAXATIONS = 40
"""The number of smoothing steps."""

_PROBE = 0.04
"""The step of the finite differences of the cost, m."""

_STENCIL = _PROBE * np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]])
_LONGEST_PUSH = 0.015
"""The most that obstacles move a point in one step, m."""


def smooth(
    points: Array, field: ClearanceField, least: float, slowness: Callable[[Array], Array]
) -> Array:
    """Lower the integral of `slowness` along a line, keeping its ends and `least` clearance."""
    points = straighten(points, field, least, slowness)
    for step in range(_RELAXATIONS):
        points = _relax(points, field, least, slowness)
        if step % 10 == 9:
            points = resample(points, _SPACING)
    return points


def straighten(
    points: Array, field: ClearanceField, least: float, slowness: Callable[[Array], Array]
) -> Array:
    """Do the first half of `smooth`: replace parts of a line by chords, where that is cheaper."""
    points = resample(points, _SPACING)
    span = float(len(points) - 1)
    while span >= 4:
        for phase in (0.0, 0.5):
            points = _cut_corners(points, int(span), phase, field, least, slowness)
        points = resample(points, _SPACING)
        span /= 1.5
    return points


def _cut_corners(
    points: Array,
    span: int,
    phase: float,
    field: ClearanceField,
    least: float,
    slowness: Callable[[Array], Array],
) -> Array:
    """Replace each run of `span` segments by its chord, where that is cheaper."""
    last = len(points) - 1
    knots = np.unique([0, *range(int(phase * span), last, span), last])
    index = np.arange(len(points))
    chords = np.column_stack([np.interp(index, knots, axis) for axis in points[knots].T])
    both = np.stack([points, chords])
    clearance = field.at((both[:, 1:] + both[:, :-1]) / 2)
    costs = np.linalg.norm(np.diff(both, axis=1), axis=2) * slowness(clearance)
    costs[1, clearance[1] < least] = np.inf
    old, new = np.add.reduceat(costs, knots[:-1], axis=1)
    replaced = np.append(np.repeat(new < old, np.diff(knots)), False)
    return np.where(replaced[:, None], chords, points)


def _relax(
    points: Array, field: ClearanceField, least: float, slowness: Callable[[Array], Array]
) -> Array:
    """Step towards the Euler–Lagrange condition: curvature = ∇ log(slowness), across the line."""
    inner, tangents = points[1:-1], points[2:] - points[:-2]
    around = np.log(slowness(field.at(inner[:, None] + _STENCIL)))
    slope = (around[:, :2] - around[:, 2:]) / (2 * _PROBE)
    normals = tangents[:, ::-1] * [-1, 1] / np.maximum(np.hypot(*tangents.T), 1e-9)[:, None]
    push = np.clip(
        -(_SPACING**2) / 3 * (slope * normals).sum(axis=1), -_LONGEST_PUSH, _LONGEST_PUSH
    )
    moved = inner + (points[2:] + points[:-2] - 2 * inner) / 3 + push[:, None] * normals
    before, after = field.at(np.stack([inner, moved]))
    allowed = after >= np.minimum(before, least + 0.02)
    return np.vstack([points[0], np.where(allowed[:, None], moved, inner), points[-1]])
