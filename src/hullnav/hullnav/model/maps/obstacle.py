"""Convex obstacles, and their exact distance from a box.

`Map` holds them and queries them through `ObstacleIndex`. Lengths are metres, in the map's frame.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hullnav.arrays import Array, Mask
from hullnav.errors import InputError
from hullnav.files.documents import array_field, number_field
from hullnav.model.maps.box import Box

MAX_VERTICES = 1000
MAX_COORDINATE = 1e8
"""The largest coordinate, m. It has room for UTM, and rounding stays far below a micrometre."""


@dataclass(frozen=True, eq=False)
class Obstacle:
    """Every point within `radius` of a convex polygon.

    Attributes:
        vertices: (k, 2) metres, anticlockwise; clockwise ones are reversed. One vertex with a
            radius is a disc, and two are a capsule.
        radius: How far the obstacle reaches beyond the polygon, m.
        name: What messages call it.
    """

    vertices: Array
    radius: float = 0.0
    name: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise InputError(f"an obstacle's name must be text, not {self.name!r}")
        label = f"obstacle {self.name!r}" if self.name else "an obstacle"
        vertices = array_field(self.vertices, (None, 2), f"the outline of {label}")
        radius = number_field(self.radius, f"the radius of {label}")
        if not 1 <= len(vertices) <= MAX_VERTICES:
            raise InputError(f"{label} needs 1 to {MAX_VERTICES} vertices, not {len(vertices)}")
        if radius < 0:
            raise InputError(f"{label} has a negative radius, {radius:g}")
        if np.abs(vertices).max() + radius > MAX_COORDINATE:
            raise InputError(f"{label} reaches more than {MAX_COORDINATE:g} m from the origin")
        if len(vertices) > 2 and not _turns_left(vertices):
            vertices = vertices[::-1].copy()
            if not _turns_left(vertices):
                raise InputError(f"{label} is not convex; split it into convex parts")
        vertices.setflags(write=False)
        object.__setattr__(self, "vertices", vertices)
        object.__setattr__(self, "radius", radius)


def _turns_left(vertices: Array) -> bool:
    """Tell whether every vertex lies left of every edge, or on it to within rounding."""
    edges = np.roll(vertices, -1, axis=0) - vertices
    offsets = vertices[None] - vertices[:, None]
    left = edges[:, None, 0] * offsets[..., 1] - edges[:, None, 1] * offsets[..., 0]
    return bool(left.min() >= -1e-14 * np.abs(vertices).max() * np.abs(offsets).max())


class ObstacleIndex:
    """Obstacles laid out in flat arrays, so that one query handles them all at once."""

    def __init__(self, obstacles: Sequence[Obstacle]) -> None:
        self._counts = np.array([len(obstacle.vertices) for obstacle in obstacles])
        self._radii = np.array([obstacle.radius for obstacle in obstacles])
        self._firsts = np.cumsum(self._counts) - self._counts
        self._vertices = np.concatenate([obstacle.vertices for obstacle in obstacles])
        low = np.minimum.reduceat(self._vertices, self._firsts)
        high = np.maximum.reduceat(self._vertices, self._firsts)
        self._x, self._y = ((low + high) / 2).T.copy()
        self._half_x, self._half_y = ((high - low) / 2).T + self._radii
        self._reach = np.hypot(*((high - low) / 2).T) + self._radii

    def clearance(self, box: Box, limit: float) -> float:
        """Return the distance from the box to the nearest obstacle, from 0 to `limit`."""
        half_x, half_y = box.half_extents()
        near = np.flatnonzero(
            (np.abs(self._x - box.x) - self._half_x <= half_x + limit)
            & (np.abs(self._y - box.y) - self._half_y <= half_y + limit)
        )
        if not len(near):
            return limit
        # The distance to an obstacle's bounding circle is a lower bound, and exact for a disc.
        bound = box.signed_distance(self._x[near], self._y[near]) - self._reach[near]
        is_disc = self._counts[near] == 1
        limit = float(bound.min(where=is_disc, initial=limit))
        polygons = near[~is_disc & (bound < limit)]
        if len(polygons) and limit > 0:
            limit = min(limit, self._polygon_distance(box, polygons))
        return max(limit, 0.0)

    def first_within(self, box: Box, distance: float) -> int | None:
        """Return the number of the first obstacle that is this near the box, if there is one."""
        bound = box.signed_distance(self._x, self._y) - self._reach
        for number in np.flatnonzero(bound <= distance):
            if self._polygon_distance(box, np.array([number])) <= distance:
                return int(number)
        return None

    def _polygon_distance(self, box: Box, chosen: NDArray[np.intp]) -> float:
        """Return the distance from the box to the nearest of the chosen obstacles.

        It is zero or less if they overlap. Between disjoint convex polygons, the shortest segment
        ends at a vertex of one.
        """
        counts = self._counts[chosen]
        firsts = np.cumsum(counts) - counts
        rows = np.arange(counts.sum())
        x, y = box.to_local(
            self._vertices[rows + np.repeat(self._firsts[chosen] - firsts, counts)]
        ).T
        following = rows + 1
        following[firsts + counts - 1] = firsts
        edge_x, edge_y = x[following] - x, y[following] - y
        length, width = box.half_length, box.half_width

        # They are disjoint exactly if a side of one has the whole of the other beyond it.
        beyond_side = np.array([x > length, x < -length, y > width, y < -width])
        squared = edge_x**2 + edge_y**2
        beyond_edge: Mask = edge_x * y - edge_y * x > length * abs(edge_y) + width * abs(edge_x)
        beyond_edge &= squared > 1e-12  # Rounding decides the direction of a shorter edge.
        disjoint = np.logical_and.reduceat(beyond_side, firsts, axis=1).any(axis=0)
        if not (disjoint | np.logical_or.reduceat(beyond_edge, firsts)).all():
            return 0.0

        from_vertices = np.maximum(abs(x) - length, 0) ** 2 + np.maximum(abs(y) - width, 0) ** 2
        to_x = np.array([[length], [length], [-length], [-length]]) - x
        to_y = np.array([[width], [-width], [width], [-width]]) - y
        along = ((to_x * edge_x + to_y * edge_y) / np.maximum(squared, 1e-300)).clip(0.0, 1.0)
        from_corners = ((to_x - along * edge_x) ** 2 + (to_y - along * edge_y) ** 2).min(axis=0)
        nearest = np.minimum.reduceat(np.minimum(from_vertices, from_corners), firsts)
        return float((np.sqrt(nearest) - self._radii[chosen]).min())
