"""Array types and planar geometry that every layer uses."""

import math
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]
Points = NDArray[np.complexfloating[Any, Any]]
"""Places in the plane, as x + iy."""

Pose = tuple[float, float, float]
"""x, y in metres and yaw in radians, anticlockwise from the x axis."""

_Scalar = TypeVar("_Scalar", bound=np.generic)
_Angle = TypeVar("_Angle", float, Array)


def wrap_angle(angle: _Angle) -> _Angle:
    """Return the same direction in [−π, π)."""
    return (angle + math.pi) % math.tau - math.pi


def point_ahead(x: float, y: float, yaw: float, distance: float) -> tuple[float, float]:
    """Return the point `distance` along a pose's heading."""
    return x + distance * math.cos(yaw), y + distance * math.sin(yaw)


def rotation(yaw: float) -> Array:
    """Return the 2×2 matrix that takes vectors from a frame turned by `yaw` to its parent."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    return np.array([[cos, -sin], [sin, cos]])


def window_max(
    values: NDArray[_Scalar], edges: Array, back: float | Array, ahead: float | Array
) -> NDArray[_Scalar]:
    """Return, for each of n intervals, the largest of the (n, ...) values within reach of it.

    Args:
        values: One value for each interval.
        edges: (n + 1,) the intervals' ends, rising.
        back: How far before an interval's start to look.
        ahead: How far past an interval's end to look.
    """
    first = np.searchsorted(edges[1:], edges[:-1] - back)
    stop = np.searchsorted(edges[:-1], edges[1:] + ahead, side="right")
    padded = np.concatenate([values, values[-1:]])
    return np.asarray(np.maximum.reduceat(padded, np.column_stack([first, stop]).ravel())[::2])
