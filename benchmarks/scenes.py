"""Small maps that are built to measure: doors, a corner, a bay and places to manoeuvre."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import hullnav
from hullnav.arrays import Pose, rotation, wrap_angle
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Grid, Obstacle

PIXEL = 0.05
"""The resolution of the occupancy grids, m."""
_WALL = 0.1
"""The thickness of a wall, m."""
_STEP = 0.01
"""Metres to which `least_accepted` bisects."""


class Scene(NamedTuple):
    """A map and a trip on it."""

    world: hullnav.Map
    start: Pose
    goal: Pose


def room(half: float, *boxes: Box) -> hullnav.Map:
    """Return a square room round the origin."""
    obstacles = [Obstacle(box.corners()) for box in boxes]
    return hullnav.Map.from_obstacles(obstacles, Box(0.0, 0.0, 0.0, half, half))


def block(x: float, y: float, half_length: float, half_width: float) -> Box:
    """Return a box along the axes."""
    return Box(x, y, 0.0, half_length, half_width)


def wall_with_door(half: float, door: float, place: float) -> list[Box]:
    """Return a wall along x = 0 across such a room, with a door at y = `place`."""
    return [block(0.0, place + side * (door / 2 + half), _WALL / 2, half) for side in (-1, 1)]


def door_scene(door: float, angle: float = 0.0, on_grid: bool = False) -> Scene:
    """Return two rooms and a trip whose ends are off the door's axis, all turned by an angle."""
    half, turn = 4.0, rotation(angle)

    def turned(x: float, y: float, yaw: float) -> Pose:
        x, y = (turn @ (x, y)).tolist()
        return x, y, wrap_angle(yaw + angle)

    walls = [
        Box(*turned(box.x, box.y, 0.0), box.half_length, box.half_width)
        for box in wall_with_door(half, door, 1.0)
    ]
    area = Box(0.0, 0.0, angle, half, half)
    shapes = hullnav.Map.from_obstacles([Obstacle(wall.corners()) for wall in walls], area)
    world = _as_grid(walls, area) if on_grid else shapes
    return Scene(world, turned(-2.6, -1.3, 3.0), turned(2.6, -1.3, 1.0))


def _as_grid(walls: list[Box], area: Box) -> hullnav.Map:
    """Block each pixel whose centre is in a wall or outside the area."""
    count = math.ceil(max(area.half_extents()) / PIXEL)
    centres = (np.arange(-count, count) + 0.5) * PIXEL
    x, y = np.meshgrid(centres, centres)
    blocked = area.signed_distance(x, y) > 0
    for wall in walls:
        blocked |= wall.signed_distance(x, y) <= 0
    return hullnav.Map.from_grid(Grid(blocked, PIXEL, (-count * PIXEL, -count * PIXEL, 0.0)))


def least_accepted(plan: Callable[[float], object], low: float, high: float) -> float:
    """Bisect, to the centimetre, for the least size at which `plan` does not refuse."""
    while high - low > _STEP:
        try:
            plan((low + high) / 2)
            high = (low + high) / 2
        except hullnav.NoPlanError:
            low = (low + high) / 2
    return high


def manoeuvres() -> dict[tuple[str, str], Scene]:
    """Return scenes by body and description."""
    north = math.pi / 2
    corner = room(4.0, block(-0.7, 0.7, 3.3, 3.3))
    bay = room(4.0, block(-2.25, 3.0, 1.75, 1.0), block(2.25, 3.0, 1.75, 1.0))
    kerb = room(4.0, block(-1.7, -3.7, 0.6, 0.3), block(1.7, -3.7, 0.6, 0.3))
    street = room(4.0, block(0.0, 2.5, 4.0, 1.5), block(0.0, -2.5, 4.0, 1.5))
    return {
        ("cart", "Round a corner of 1.4 m corridors"): Scene(
            corner, (-3.0, -3.3, 0.0), (3.3, 2.5, north)
        ),
        ("cart", "Into a 1 m bay"): Scene(bay, (-2.0, 0.0, 0.0), (0.0, 2.9, north)),
        ("cart", "Backwards out of it"): Scene(bay, (0.0, 2.9, north), (-2.0, 0.0, math.pi)),
        ("car", "Across a room, to a heading"): Scene(
            room(4.0), (-2.0, -2.0, 0.0), (2.0, 2.0, -1.0)
        ),
        ("car", "0.5 m sideways"): Scene(room(4.0), (0.0, 0.0, 0.0), (0.0, 0.5, 0.0)),
        ("car", "About, in a 2 m street"): Scene(street, (0.0, 0.0, 0.0), (0.0, 0.0, math.pi)),
        ("car", "Into a 2.2 m gap at a kerb"): Scene(kerb, (-2.0, -2.0, 0.0), (-0.2, -3.68, 0.0)),
    }
