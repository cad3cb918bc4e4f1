"""Lengths along a polyline, such as a plan's route, which is given as (n, 2) points."""

import math

import numpy as np

from hullnav.arrays import Array


def distances_along(points: Array) -> Array:
    """Return the (n,) length of the line up to each point."""
    return np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(points, axis=0).T))])


def resample(points: Array, spacing: float) -> Array:
    """Return at least two evenly spaced points, at most `spacing` apart, with the same ends."""
    along = distances_along(points)
    at = np.linspace(0.0, along[-1], max(math.ceil(along[-1] / spacing), 1) + 1)
    return np.column_stack([np.interp(at, along, axis) for axis in points.T])
