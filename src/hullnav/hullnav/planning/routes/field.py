"""Distance fields: a map prepared for quick, approximate queries of clearance.

Every planner searches on these, and what it finds is verified afterwards on the exact map.
Clearance is the distance to the nearest obstacle. Coordinates are in the map frame, in metres:
"points" are (..., 2) arrays, and "places" are complex, x + iy.
"""

import math
from dataclasses import replace
from typing import Protocol

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.ndimage import binary_erosion, distance_transform_edt, map_coordinates
from scipy.spatial import cKDTree

from hullnav.arrays import Array, Mask, Points
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Grid, Map, Obstacle

OUTLINE_ERROR = 0.004
"""Metres by which the distance to the nearest outline point may exceed that to the outline."""

_OUTLINE_SPACING = 0.03
"""Metres between the points that are sampled along an obstacle's outline."""

_SPACINGS = ((0.026, 2e6), (0.051, 2.5e7))
"""The lattice spacings to choose from, m, each with the most points that it may take."""

_MOST_PIXELS = 4.5e7
"""A larger occupancy grid is coarsened first, to bound the memory."""

_TILE = 1024
"""The side of the tiles in which the distance transform is computed, in lattice points."""

Lattice = NDArray[np.float32]


class Field(Protocol):
    """Tells about how far places are from the nearest obstacle."""

    def under(self, places: Points) -> Array:
        """Return the clearance at places x + iy."""


class ClearanceField:
    """The distance to the nearest obstacle on a lattice, and points along every outline.

    Attributes:
        values: [row, column] metres, exact at the lattice points and at most `cap`.
        spacing: Metres between lattice points.
        frame: Its centre is lattice point [0, 0], and its axes are the lattice's.
    """

    def __init__(self, world: Map, cap: float) -> None:
        extent = world.area if world.grid is None else world.grid.extent
        x, y = extent.corners()[2].tolist()
        self.frame = Box(x, y, extent.yaw, 0.0, 0.0)
        self.cap = cap
        area = 4 * extent.half_length * extent.half_width
        affordable = (spacing for spacing, most in _SPACINGS if area / spacing**2 <= most)
        self.spacing = next(affordable, math.sqrt(area / _SPACINGS[-1][1]))
        outlines = [_outline(obstacle) for obstacle in world.obstacles]
        if world.grid is None:
            sides = (2 * extent.half_width, 2 * extent.half_length)
            shape = [math.ceil(side / self.spacing) + 1 for side in sides]
            self.values: Lattice = np.full(shape, cap, dtype=np.float32)
        else:
            outlines.append(self._add_grid(world.grid))
        if world.grid is None or world.area != extent:
            outlines.append(_outline(Obstacle(world.area.corners())))
            self._add_area(world.area)
        for obstacle in world.obstacles:
            self._add_obstacle(obstacle)
        self._corner, self._to_lattice = complex(x, y), np.exp(-1j * extent.yaw) / self.spacing
        self._outline = np.vstack(outlines)
        self._tree = cKDTree(self._outline, balanced_tree=False)

    def at(self, points: Array) -> Array:
        """Return the clearance at (..., 2) points in the map's frame."""
        local = self.frame.to_local(points.reshape(-1, 2)) / self.spacing
        values = map_coordinates(self.values, local.T[::-1], order=1, output=float)
        return np.asarray(values.reshape(points.shape[:-1]))

    def under(self, places: Points) -> Array:
        """Return the clearance at places x + iy."""
        local = ((places - self._corner) * self._to_lattice).ravel()
        values = map_coordinates(self.values, [local.imag, local.real], order=1, output=float)
        return np.asarray(values.reshape(places.shape))

    def outline_near(self, centre: Array, radius: float) -> Array:
        """Return the (k, 2) outline points within `radius` of `centre`."""
        found = self._tree.query_ball_point(centre, radius, return_sorted=False)
        return self._outline.take(np.fromiter(found, np.intp, len(found)), axis=0)

    def width_at(self, point: Array) -> float:
        """Return the distance to the nearest outline plus that to the nearest one opposite."""
        offsets = self.outline_near(point, self.cap) - point
        distances = np.hypot(*offsets.T)
        if not len(offsets):
            return 2 * self.cap
        opposite = offsets @ offsets[distances.argmin()] < -0.5 * distances * distances.min()
        return float(distances.min() + distances.min(where=opposite, initial=self.cap))

    def _add_grid(self, grid: Grid) -> Array:
        """Fill the lattice from an occupancy grid, and return points on its obstacles' outlines.

        Lattice points lie on pixel corners. The blocked point nearest to a corner is a corner too,
        so the distances are exact.
        """
        if grid.blocked.size > _MOST_PIXELS:
            grid = _coarser(grid, math.ceil(math.sqrt(grid.blocked.size / _MOST_PIXELS)))
            self.spacing = max(self.spacing, grid.resolution)
        split = math.ceil(grid.resolution / self.spacing)
        self.spacing = grid.resolution / split
        pixels = np.pad(grid.blocked.repeat(split, 0).repeat(split, 1), 1, constant_values=True)
        blocked: Mask = pixels[:-1, :-1] | pixels[1:, :-1] | pixels[:-1, 1:] | pixels[1:, 1:]
        self.values = np.full(blocked.shape, self.cap, dtype=np.float32)
        # Tiles keep the transform's memory small; the cap bounds how far one must look past each.
        rim = math.ceil(self.cap / self.spacing)
        for row in range(0, blocked.shape[0], _TILE):
            for column in range(0, blocked.shape[1], _TILE):
                low, left = max(row - rim, 0), max(column - rim, 0)
                window = blocked[low : row + _TILE + rim, left : column + _TILE + rim]
                if window.any():
                    distance = distance_transform_edt(~window)[row - low :, column - left :]
                    self.values[row : row + _TILE, column : column + _TILE] = np.minimum(
                        distance[:_TILE, :_TILE] * self.spacing, self.cap
                    )
        edge = blocked & ~binary_erosion(blocked, border_value=1)
        return self.frame.to_world(np.argwhere(edge)[:, ::-1] * self.spacing)

    def _add_area(self, area: Box) -> None:
        """Lower the clearances so that all outside the map's area is blocked."""
        x = np.arange(self.values.shape[1]) * self.spacing
        centre = self.frame.to_local(area.centre)
        local = replace(area, x=centre[0], y=centre[1], yaw=area.yaw - self.frame.yaw)
        for row in range(0, len(self.values), _TILE // 8):
            strip = self.values[row : row + _TILE // 8]
            y = (row + np.arange(len(strip)))[:, None] * self.spacing
            strip[:] = np.clip(-local.signed_distance(x, y), 0.0, strip)

    def _add_obstacle(self, obstacle: Obstacle) -> None:
        """Lower the clearances near a convex obstacle."""
        vertices, reach = self.frame.to_local(obstacle.vertices), obstacle.radius + self.cap
        low = np.maximum((vertices.min(axis=0) - reach) // self.spacing, 0).astype(int)
        high = np.maximum((vertices.max(axis=0) + reach) // self.spacing + 2, 0).astype(int)
        window = self.values[low[1] : high[1], low[0] : high[0]]
        x = (low[0] + np.arange(window.shape[1])) * self.spacing
        y = (low[1] + np.arange(window.shape[0]))[:, None] * self.spacing
        squared = np.full(window.shape, np.inf)
        inside = np.full(window.shape, len(vertices) > 2)
        for start, edge in zip(vertices, np.roll(vertices, -1, axis=0) - vertices, strict=True):
            dx, dy = x - start[0], y - start[1]
            along = np.clip((dx * edge[0] + dy * edge[1]) / max(edge @ edge, 1e-300), 0, 1)
            squared = np.minimum(squared, (dx - along * edge[0]) ** 2 + (dy - along * edge[1]) ** 2)
            inside &= edge[0] * dy >= edge[1] * dx
        window[:] = np.clip(np.where(inside, 0.0, np.sqrt(squared) - obstacle.radius), 0.0, window)


def _coarser(grid: Grid, merged: int) -> Grid:
    """Return a grid whose pixels are `merged` wide, and blocked if any of their parts is."""
    blocked = grid.blocked
    for _ in range(2):
        reaches_goal = len(blocked) // merged * merged
        blocked = np.asarray(
            blocked[:reaches_goal].reshape(-1, merged, blocked.shape[1]).any(axis=1)
        ).T
    return Grid(blocked, merged * grid.resolution, grid.origin)


def _outline(obstacle: Obstacle) -> Array:
    """Return (n, 2) points along an obstacle's outline."""
    shape = shapely.multipoints(obstacle.vertices).convex_hull
    if obstacle.radius > 0:
        segments = math.ceil(math.pi / 2 * obstacle.radius / _OUTLINE_SPACING)
        shape = shape.buffer(obstacle.radius, quad_segs=min(segments, 2000))
    spacing = max(_OUTLINE_SPACING, shape.length / 1e6)
    return np.asarray(shapely.get_coordinates(shapely.segmentize(shape, spacing)))
