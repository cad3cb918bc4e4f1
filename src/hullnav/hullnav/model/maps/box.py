"""`Box`: a rectangle at any angle, which is the shape that maps measure distances from."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hullnav.arrays import Array, rotation
from hullnav.errors import InputError

_CORNER_SIGNS = np.array([[1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0], [1.0, -1.0]])


@dataclass(frozen=True)
class Box:
    """A filled rectangle, which may shrink to a segment or a point.

    Attributes:
        x: The x of its centre in the map's frame, m.
        y: The y of its centre, m.
        yaw: The direction of its length, rad.
        half_length: Half its size along its own x axis, m.
        half_width: Half its size along its own y axis, m.
    """

    x: float
    y: float
    yaw: float
    half_length: float
    half_width: float

    def __post_init__(self) -> None:
        # NaN fails every comparison, so it would otherwise overlap nothing.
        total = self.x + self.y + self.yaw + self.half_length + self.half_width
        if not math.isfinite(total) or self.half_length < 0 or self.half_width < 0:
            raise InputError(f"a box needs finite numbers and no negative size: {self}")

    @property
    def centre(self) -> Array:
        """The (2,) position of the centre."""
        return np.array([self.x, self.y], dtype=float)

    def corners(self) -> Array:
        """Return the (4, 2) corners, anticlockwise from the front left."""
        return self.to_world(_CORNER_SIGNS * (self.half_length, self.half_width))

    def to_local(self, points: ArrayLike) -> Array:
        """Take (..., 2) points from the map's frame to the box's."""
        local: Array = (np.asarray(points, dtype=float) - self.centre) @ rotation(self.yaw)
        return local

    def to_world(self, points: ArrayLike) -> Array:
        """Take (..., 2) points from the box's frame to the map's."""
        world: Array = np.asarray(points, dtype=float) @ rotation(self.yaw).T + self.centre
        return world

    def signed_distance(self, x: Array, y: Array) -> Array:
        """Return the distances of points, in the map's frame, from the outline; negative inside."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        dx, dy = x - self.x, y - self.y
        along = np.abs(cos * dx + sin * dy) - self.half_length
        across = np.abs(cos * dy - sin * dx) - self.half_width
        outside = np.sqrt(np.maximum(along, 0.0) ** 2 + np.maximum(across, 0.0) ** 2)
        distance: Array = outside + np.minimum(np.maximum(along, across), 0.0)
        return distance

    def depth_of(self, inner: "Box") -> float:
        """Return the distance from `inner` to the outside of this box; negative if it pokes out."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        dx, dy = inner.x - self.x, inner.y - self.y
        along, across = inner.half_extents(self.yaw)
        return min(
            self.half_length - abs(cos * dx + sin * dy) - along,
            self.half_width - abs(cos * dy - sin * dx) - across,
        )

    def half_extents(self, yaw: float = 0.0) -> tuple[float, float]:
        """Return the half-sizes of the smallest box at the angle `yaw` that holds this one."""
        cos, sin = abs(math.cos(self.yaw - yaw)), abs(math.sin(self.yaw - yaw))
        return (
            cos * self.half_length + sin * self.half_width,
            sin * self.half_length + cos * self.half_width,
        )
