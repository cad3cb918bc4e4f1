"""A mesh that has been scaled, tilted and raised, but not yet turned or moved over the floor.

Its *shadow* is the floor that its part between two heights covers, seen from above. Lengths are in
metres.

A `Region` is a shapely shape on the floor. Faces are thickened by `SKIN`, so that upright ones cast
a shadow too. `encloses` tells which points at some height are inside the solid.
"""

import math
from functools import cached_property

import numpy as np
import shapely

from hullnav.arrays import Array
from hullnav.io.maps.meshes.pieces import convex_cover
from hullnav.io.maps.meshes.shadow import (
    SKIN,
    Region,
    between,
    clipped_corners,
    encloses,
    flat_union,
    shadow,
)
from hullnav.model.maps.obstacle import Obstacle

_LEVEL = 0.001
"""Metres by which the corners of a level face may differ in height."""


class Body:
    """Copies of a chair share one body, so that its shadow is worked out once.

    Args:
        triangles: (n, 3, 3) corners, as in the file.
        transform: 3×4, from the file's frame to one that is level, at the world's heights.
    """

    def __init__(self, triangles: Array, transform: Array) -> None:
        self._stored, self._transform = triangles, transform
        self._shadows: dict[tuple[float, float], tuple[Region, list[Obstacle]]] = {}

    @property
    def _triangles(self) -> Array:
        return self._stored @ self._transform[:, :3].T + self._transform[:, 3]

    @cached_property
    def bounds(self) -> Array:
        """(2, 3) least and greatest x, y and z."""
        corners = self._triangles.reshape(-1, 3)
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    def obstacles(self, low: float, high: float) -> list[Obstacle]:
        """Return convex shapes that hold the shadow of what lies between two heights."""
        return self._shadow(low, high)[1]

    def overhangs(self, low: float, high: float, higher: float) -> bool:
        """Tell whether something from `high` to `higher` lies outside the shadow below it."""
        corners = clipped_corners(between(self._triangles, high, higher), high, higher)
        below = shapely.buffer(self._shadow(low, high)[0], 10 * SKIN, quad_segs=1)
        shapely.prepare(below)
        points = np.concatenate([corners.reshape(-1, 2), corners.mean(axis=1)])
        return not shapely.intersects_xy(below, points).all()

    def deck(self, highest: float, least_area: float) -> tuple[float, Region] | None:
        """Return the height and shape of the highest wide, level, open surface that is this low."""
        triangles = self._triangles
        tops = triangles[..., 2].max(axis=1)
        level = (np.ptp(triangles[..., 2], axis=1) <= _LEVEL) & (tops <= highest)
        faces, tops = triangles[level], tops[level]
        areas = abs(np.cross(faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0])[:, 2]) / 2
        while areas.sum() >= least_area:
            top = float(tops.max())
            here = tops >= top - _LEVEL
            if areas[here].sum() >= least_area:
                largest = np.argsort(-areas[here])[:20]
                centres = faces[here][largest, :, :2].mean(axis=1)
                # The underside of a block is level too.
                uncovered = ~encloses(triangles, centres, top + _LEVEL)
                if np.average(uncovered, weights=areas[here][largest]) > 0.5:
                    return top, flat_union(faces[here], -math.inf, highest + 1).simplify(SKIN)
            faces, tops, areas = faces[~here], tops[~here], areas[~here]
        return None

    def _shadow(self, low: float, high: float) -> tuple[Region, list[Obstacle]]:
        bottom, top = self.bounds[:, 2].tolist()
        band = (max(low, bottom - 1), min(high, top + 1))
        if band not in self._shadows:
            region = shadow(self._triangles, *band)
            self._shadows[band] = region, convex_cover(region)
        return self._shadows[band]
