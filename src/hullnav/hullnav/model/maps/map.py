"""`Map`: where a robot may not go, as an area, convex obstacles and an occupancy grid.

The map readers build it. The planners and the safety checks ask it for exact distances. Everything
is in metres, in the map's frame.
"""

import dataclasses
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from hullnav.errors import InputError
from hullnav.files.documents import check_keys, fields_of, number_field
from hullnav.model.maps.box import Box
from hullnav.model.maps.grid import Grid, Legend
from hullnav.model.maps.obstacle import Obstacle, ObstacleIndex

__all__ = ["Grid", "Map", "Obstacle"]

MAX_OBSTACLES = 100_000
MAX_EXTENT = 10_000.0
"""Metres along either side of the area of a map that is read from a file or a topic."""
AREA_PADDING = 5.0
"""Metres of free space round the obstacles, for a map that states no area."""

DEFAULT_HEIGHT = 1.0
"""Metres: how tall a robot is taken to be, unless it says."""
MAX_HEIGHT = 10.0
"""The tallest that a robot may say it is, m."""

_TOUCHING = 1e-6
"""Metres within which a point counts as inside an obstacle, when a message names that obstacle."""


@dataclass(frozen=True, eq=False)
class Map:
    """The blocked part of the plane.

    Attributes:
        obstacles: Convex shapes.
        grid: Blocked pixels, if there is a grid. Everything beyond its edge is blocked.
        area: Everything outside it is blocked.
        headroom: A height, m. What lies higher above the floor was left out, so the map does not
            serve a taller robot. It is infinite if nothing was left out.
        legend: What the grid's pixels were in their source, for messages. It is not stored.
    """

    obstacles: tuple[Obstacle, ...]
    grid: Grid | None
    area: Box
    headroom: float = math.inf
    legend: Legend | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "obstacles", tuple(self.obstacles))
        check_obstacle_count(len(self.obstacles))
        if not self.headroom > 0:
            raise InputError(f"headroom must be above 0, not {self.headroom}")

    @classmethod
    def from_grid(cls, grid: Grid) -> "Map":
        """Return the map whose area is the grid's extent."""
        return cls((), grid, grid.extent)

    @classmethod
    def from_obstacles(cls, obstacles: Iterable[Obstacle], area: Box | None = None) -> "Map":
        """Return a map of shapes.

        The default area is their bounding box, or else the origin, with 5 m added on each side.
        """
        obstacles = tuple(obstacles)
        if area is None:
            low = high = np.zeros(2)
            if obstacles:
                low = np.min([each.vertices.min(axis=0) - each.radius for each in obstacles], 0)
                high = np.max([each.vertices.max(axis=0) + each.radius for each in obstacles], 0)
            x, y = ((low + high) / 2).tolist()
            area = Box(x, y, 0.0, *((high - low) / 2 + AREA_PADDING).tolist())
        return cls(obstacles, None, area)

    def box_clearance(self, box: Box, limit: float) -> float:
        """Return the distance in metres from a filled box to anything blocked.

        The distance is exact up to rounding: 0 if they touch or overlap, and `limit` if nothing
        is nearer than that. A small limit makes the query quicker.
        """
        if not limit >= 0:
            raise InputError(f"a clearance limit must be 0 or more, not {limit}")
        distance = min(limit, self.area.depth_of(box))
        if distance > 0 and self.grid is not None:
            distance = self.grid.clearance(box, distance)
        if distance > 0 and self.obstacles:
            distance = self._index.clearance(box, distance)
        return float(max(distance, 0.0))

    def clearance(self, x: float, y: float, limit: float) -> float:
        """Return the distance in metres from a point to anything blocked, from 0 to `limit`."""
        return self.box_clearance(Box(x, y, 0.0, 0.0, 0.0), limit)

    def why_blocked(self, x: float, y: float) -> str:
        """Return a phrase that completes "The start (x, y) is ...", or else "in free space"."""
        point = Box(x, y, 0.0, 0.0, 0.0)
        edges = [self.area] if self.grid is None else [self.area, self.grid.extent]
        if min(edge.depth_of(point) for edge in edges) <= 0:
            return "outside the map"
        if self.obstacles and (found := self._index.first_within(point, _TOUCHING)) is not None:
            name = self.obstacles[found].name
            return f"inside the obstacle {name!r}" if name else "inside an obstacle"
        if self.grid is not None and (pixel := self.grid.blocked_pixel(x, y)) is not None:
            if self.legend is None:
                return "inside an obstacle or unknown space"
            return self.legend.phrases[int(self.legend.codes[pixel])]
        return "in free space"

    def check_height(self, height: float) -> None:
        """Raise `InputError` if the map leaves out what a robot this tall could hit."""
        if not height <= self.headroom:
            raise InputError(
                f"The map leaves out what lies over {self.headroom:g} m up, but the robot is "
                f"{height:g} m tall. Read it with load_map(path, height={height:g})."
            )

    @cached_property
    def _index(self) -> ObstacleIndex:
        return ObstacleIndex(self.obstacles)

    def to_dict(self) -> dict[str, Any]:
        """Return plain data from which `from_dict` restores the map exactly."""
        return {
            "area": {key: float(value) for key, value in dataclasses.asdict(self.area).items()},
            "obstacles": [
                {"name": each.name, "vertices": each.vertices.tolist(), "radius": each.radius}
                for each in self.obstacles
            ],
            "grid": None if self.grid is None else self.grid.to_dict(),
        } | ({"headroom": float(self.headroom)} if self.headroom < math.inf else {})

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "Map":
        """Return the map that `to_dict` described, or raise InputError."""
        with fields_of("the stored map"):
            check_keys(fields, ("area", "obstacles", "grid"), ["headroom"])
            if not isinstance(fields["obstacles"], list):
                raise InputError("obstacles must be a list")
            check_obstacle_count(len(fields["obstacles"]))
            for each in fields["obstacles"]:
                check_keys(each, ("vertices", "radius"), ["name"])
            return cls(
                tuple(Obstacle(**each) for each in fields["obstacles"]),
                None if fields["grid"] is None else Grid.from_dict(fields["grid"]),
                Box(**{key: number_field(value, key) for key, value in fields["area"].items()}),
                number_field(fields["headroom"], "headroom") if "headroom" in fields else math.inf,
            )


def check_extent(length: float, width: float) -> None:
    """Refuse an area with a side, in metres, that is too long, before time is spent on it."""
    if max(length, width) > MAX_EXTENT:
        raise InputError(
            f"a map may be at most {MAX_EXTENT:,.0f} m across, not {length:,.1f} × {width:,.1f} m; "
            "check that its lengths are in metres, or crop it"
        )


def check_obstacle_count(count: int) -> None:
    """Refuse too many obstacles, before time is spent on them."""
    if count > MAX_OBSTACLES:
        raise InputError(f"a map may hold at most {MAX_OBSTACLES:,} obstacles")
