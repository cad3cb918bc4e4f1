"""Plane geometry for the cross-check alone. A point is a complex number x + iy, in metres."""

import cmath
from collections.abc import Sequence

import numpy as np

from hullnav.arrays import Array, Points


def as_points(pairs: Sequence[Sequence[float]] | Array) -> Points:
    """Return (n, 2) coordinates as points."""
    return np.asarray(np.reshape(pairs, (-1, 2)) @ np.array([1, 1j]))


def to_parent(pose: Sequence[float], points: Points) -> Points:
    """Return points of a frame in its parent, in which that frame has the pose (x, y, yaw)."""
    return complex(pose[0], pose[1]) + points * cmath.rect(1, pose[2])


def to_child(pose: Sequence[float], points: Points) -> Points:
    """Undo `to_parent`."""
    return (points - complex(pose[0], pose[1])) * cmath.rect(1, -pose[2])


def wrapped(angles: Array | float) -> Array:
    """Return angles from −π to π."""
    return np.asarray(np.angle(np.exp(1j * angles)))


def depths_in(polygon: Points, points: Points) -> Array:
    """Return each point's distance from a polygon's outline: positive inside, negative outside.

    The polygon need not be convex, and may be a segment or a point. An empty one gives −inf.
    """
    if not len(polygon):
        return np.full(len(points), -np.inf)
    starts = polygon[:, None] - points
    ends = np.roll(starts, -1, axis=0)
    edges = ends - starts
    shares = -(starts * edges.conj()).real / np.maximum(np.abs(edges) ** 2, 1e-30)
    distances = np.abs(starts + shares.clip(0, 1) * edges).min(axis=0)
    # Seen from inside, the outline goes once round the point.
    inside = np.abs(np.angle(ends * starts.conj()).sum(axis=0)) > np.pi
    return np.asarray(np.where(inside, distances, -distances))


def along_outline(polygon: Points, spacing: float) -> Points:
    """Return points on a polygon's outline, at most `spacing` apart."""
    sides = zip(polygon, np.roll(polygon, -1), strict=True)
    return np.concatenate([np.linspace(a, b, int(abs(b - a) / spacing) + 2) for a, b in sides])
