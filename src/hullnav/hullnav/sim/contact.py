"""Contact and clearance, judged from true poses.

This reads only a map's raw data and measures with shapely, so that a fault in the planner's
geometry cannot hide itself.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from hullnav.arrays import Array, Pose, rotation, wrap_angle
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Grid, Map

CLEARANCE_CAP = 0.5
"""Metres beyond which clearances are not told apart."""

_HORIZON = 0.7  # m; more than the cap, so that open space needs few checks
_TILE = 1.0  # m; side of the squares whose surroundings are gathered once
_CLEARANCE_TOLERANCE = 0.002  # m by which the least clearance may be overstated
_SHORTEST_STRIDE = 1e-4  # m; keeps a graze from taking for ever


def _placed(points: Array, pose: Pose) -> Array:
    return np.asarray(points @ rotation(pose[2]).T + pose[:2])


def _corners(half_length: float, half_width: float) -> Array:
    return Box(0.0, 0.0, 0.0, half_length, half_width).corners()


def _blocked_pixels(grid: Grid, centre: Array, radius: float) -> Any:
    """Return at least the blocked squares within `radius` of `centre`, joined along rows."""
    local = (centre - grid.origin[:2]) @ rotation(grid.origin[2])
    low = np.maximum(np.floor((local - radius) / grid.resolution), 0).astype(int)
    high = np.maximum(np.ceil((local + radius) / grid.resolution), 0).astype(int)
    window = grid.blocked[low[1] : high[1], low[0] : high[0]]
    edges = np.diff(window.astype(np.int8), axis=1, prepend=0, append=0)
    rows, first = np.nonzero(edges == 1)
    last = np.nonzero(edges == -1)[1]
    runs = np.array([[first, rows], [last, rows], [last, rows + 1], [first, rows + 1]])
    corners = (runs.transpose(2, 0, 1) + low) * grid.resolution
    return shapely.polygons(_placed(corners, grid.origin))


class FootprintJudge:
    """Follows a polygon, convex or not, given in metres in the body's frame, through a map.

    No point of the footprint moves farther than `|Δp| + reach·|Δyaw|`, so after a clearance d
    has been measured nothing can be touched until that sum reaches d. The next measurement is
    made no later, between two given poses if need be.

    Attributes:
        first_contact: Time and position (t, x, y) of the first touch, if there was one.
        min_clearance: Least distance so far from the footprint to anything blocked, in metres.
    """

    def __init__(
        self, world: Map, footprint: Sequence[tuple[float, float]], time: float, pose: Pose
    ) -> None:
        self.first_contact: tuple[float, float, float] | None = None
        self.min_clearance = CLEARANCE_CAP
        self._footprint = np.array(footprint)
        self._reach = max(math.hypot(x, y) for x, y in footprint)
        self._grid = world.grid
        box = world.area
        area = shapely.Polygon(
            _placed(_corners(box.half_length, box.half_width), (box.x, box.y, box.yaw))
        )
        cores = [shapely.MultiPoint(each.vertices).convex_hull for each in world.obstacles]
        self._shapes = np.array([area.exterior, *cores], dtype=object)
        self._radii = np.array([0.0, *(each.radius for each in world.obstacles)])
        self._tiles: dict[tuple[int, int], tuple[Any, Array]] = {}
        self._time, self._pose = time, pose
        self._free_travel = 0.0
        # Leaving the area later means crossing its edge, which is one of the shapes.
        inside = shapely.contains_xy(area, *_placed(self._footprint, pose)[0])
        self._note(time, pose, self._clearance(pose) if inside else 0)

    def move_to(self, time: float, pose: Pose) -> None:
        """Judge the motion from the last pose to this one, taken as linear."""
        if self.first_contact is not None:
            return
        x, y, yaw = self._pose
        dx, dy, turn = pose[0] - x, pose[1] - y, wrap_angle(pose[2] - yaw)
        travel = remaining = math.hypot(dx, dy) + self._reach * abs(turn)
        while remaining > self._free_travel and self.first_contact is None:
            remaining -= self._free_travel
            done = 1 - remaining / travel
            between = (x + done * dx, y + done * dy, yaw + done * turn)
            self._note(self._time + done * (time - self._time), between, self._clearance(between))
        self._free_travel -= remaining
        self._time, self._pose = time, pose

    def _note(self, time: float, pose: Pose, clearance: float) -> None:
        """Record a measured clearance, and how far the footprint may move before the next one."""
        if clearance <= 0:
            self.first_contact = (time, pose[0], pose[1])
        self.min_clearance = max(min(self.min_clearance, clearance), 0.0)
        to_new_least = clearance - self.min_clearance + _CLEARANCE_TOLERANCE
        self._free_travel = max(min(clearance, to_new_least), _SHORTEST_STRIDE)

    def _clearance(self, pose: Pose) -> float:
        tile = math.floor(pose[0] / _TILE), math.floor(pose[1] / _TILE)
        if tile not in self._tiles:
            self._tiles[tile] = self._surroundings((np.array(tile) + 0.5) * _TILE)
        shapes, radii = self._tiles[tile]
        if len(shapes) == 0:
            return _HORIZON
        footprint = shapely.polygons(_placed(self._footprint, pose))
        return min(float((shapely.distance(footprint, shapes) - radii).min()), _HORIZON)

    def _surroundings(self, centre: Array) -> tuple[Any, Array]:
        """Return the shapes, and their radii, that can be within the horizon from one tile."""
        radius = _TILE / math.sqrt(2) + self._reach + _HORIZON
        shapes, radii = self._shapes, self._radii
        if self._grid is not None:
            pixels = _blocked_pixels(self._grid, centre, radius)
            shapes, radii = np.append(shapes, pixels), np.append(radii, np.zeros(len(pixels)))
        near = shapely.distance(shapely.Point(centre), shapes) - radii <= radius
        return shapes[near], radii[near]


class ContactJudge(FootprintJudge):
    """Follows a rectangle that is centred on the pose."""

    def __init__(self, world: Map, length: float, width: float, time: float, pose: Pose) -> None:
        super().__init__(world, _corners(length / 2, width / 2).tolist(), time, pose)
