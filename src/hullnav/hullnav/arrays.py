"""Array types and planar geometry that every layer uses."""

import math
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]
Pose = tuple[float, float, float]
"""x, y in metres and yaw in radians, anticlockwise from the x axis."""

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
