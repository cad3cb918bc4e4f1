"""The cross-check of a record's poses against what its maps block.

A new map or a localiser's jump may put an obstacle where the robot can no longer avoid it. So a
pose is judged by the maps and the map → odom transform (the *frame*) as they were when the safety
filter committed to the trajectory that the robot is on. Points are x + iy, in metres.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Points
from hullnav.errors import VerificationError
from hullnav.io.records.cross_check.geometry import (
    along_outline,
    as_points,
    depths_in,
    to_child,
    to_parent,
)
from hullnav.model.maps.grid import Grid
from hullnav.model.maps.map import Map

_SPACING = 0.005
"""Metres between the points that stand for the footprint's outline."""

_POSE_AGE = 0.5
"""Seconds, besides the latency, for which a measured pose may lie on an earlier trajectory."""


class Blocked:
    """What one map blocks. Only the map's data is used, and none of its methods."""

    def __init__(self, world: Map) -> None:
        self._world = world
        self._shapes = [(as_points(each.vertices), each.radius) for each in world.obstacles]
        self._centres = np.array([corners.mean() for corners, _ in self._shapes], complex)
        self._radii = np.array([np.abs(x - x.mean()).max() + radius for x, radius in self._shapes])

    def overlaps(self, footprint: Points, outline: Points) -> bool:
        """Tell whether the footprint touches anything that is blocked.

        Args:
            footprint: Its corners, in the map's frame.
            outline: Closely spaced points along its edges, in the same frame.
        """
        area, grid = self._world.area, self._world.grid
        in_area = to_child((area.x, area.y, area.yaw), outline)
        if abs(in_area.real).max() > area.half_length or abs(in_area.imag).max() > area.half_width:
            return True
        if grid is not None and _overlaps_grid(grid, footprint, outline):
            return True
        centre = footprint.mean()
        reach = np.abs(footprint - centre).max() + _SPACING
        for index in np.flatnonzero(np.abs(self._centres - centre) < self._radii + reach):
            corners, radius = self._shapes[index]
            # A wall of no thickness could pass between two points of the outline.
            if depths_in(corners, outline).max() > -max(radius, _SPACING / 2):
                return True
            if depths_in(footprint, corners).max() > 0:
                return True
        return False


def _overlaps_grid(grid: Grid, footprint: Points, outline: Points) -> bool:
    """Tell whether the footprint leaves the grid, crosses a blocked pixel or surrounds one."""
    footprint, outline = (to_child(grid.origin, x) / grid.resolution for x in (footprint, outline))
    rows, columns = np.floor(outline.imag).astype(int), np.floor(outline.real).astype(int)
    bottom, top, left, right = rows.min(), rows.max(), columns.min(), columns.max()
    if min(bottom, left) < 0 or top >= grid.blocked.shape[0] or right >= grid.blocked.shape[1]:
        return True
    up, across = np.nonzero(grid.blocked[bottom : top + 1, left : right + 1])
    centres = (left + across + 0.5) + 1j * (bottom + up + 0.5)
    return bool(grid.blocked[rows, columns].any() or (depths_in(footprint, centres) > 0).any())


class _Commitment(NamedTuple):
    """When a trajectory was committed to, with the maps and map → odom transforms of that time."""

    t: float
    maps: Sequence[Blocked]
    frames: Sequence[Sequence[float]]


class MapCheck:
    """Checks poses against the maps. Call `take` at each new trajectory, and then `check_pose`."""

    def __init__(self, footprint: Sequence[Sequence[float]], latency: float) -> None:
        self._footprint, self._memory = as_points(footprint), latency + _POSE_AGE
        self._outline = along_outline(self._footprint, _SPACING)
        self._commitments: deque[_Commitment] = deque()

    def take(self, t: float, maps: Sequence[Blocked], frames: Sequence[Sequence[float]]) -> None:
        """Note the maps and map → odom transforms that a new trajectory was checked with."""
        self._commitments.append(_Commitment(t, maps, frames))

    def check_pose(self, t: float, pose: Sequence[float]) -> bool:
        """Check an odometry pose, and tell whether it is clear only by a scan match.

        Raises:
            VerificationError: The pose is blocked for every trajectory that it may be on.
        """
        while len(self._commitments) > 1 and self._commitments[1].t < t - self._memory:
            self._commitments.popleft()
        in_odometry = [to_parent(pose, points) for points in (self._footprint, self._outline)]

        def is_clear(maps: Sequence[Blocked], frame: Sequence[float]) -> bool:
            footprint, outline = (to_parent(frame, points) for points in in_odometry)
            return not any(each.overlaps(footprint, outline) for each in maps)

        if not self._commitments or any(is_clear(x.maps, x.frames[0]) for x in self._commitments):
            return False
        if any(is_clear(x.maps, match) for x in self._commitments for match in x.frames[1:]):
            return True
        place = to_parent(self._commitments[-1].frames[0], in_odometry[0]).mean()
        raise VerificationError(
            f"the footprint, at ({place.real:.2f}, {place.imag:.2f}), is on what the map blocks"
        )
