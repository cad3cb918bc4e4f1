"""The part of a map that a trip needs, as shapes that a picture or a page can draw.

A *view* is the rectangle of the map that is shown. The robot's *reach* is the distance from its
origin to the farthest point of its footprint.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import shapely

from hullnav.arrays import Array, Mask, Pose, rotation
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Grid, Map, Obstacle
from hullnav.model.robot import Robot
from hullnav.report.wording import Kind, kinds_of
from hullnav.safety.plans.lane_plan import LanePlan
from hullnav.safety.plans.plan import Plan

_NARROWEST = 0.6
"""The least ratio of a view's short side to its long one."""
_MAX_TILES = 900
"""The most pixels along a view's longer side. A finer grid is coarsened."""
_AREA_RIM = 0.015
"""The share of a view that may lie beyond the map's area, so that the edge shows."""
_CLOSE_UP = 20
"""The side of a close-up, in reaches of the robot."""
_TOO_WIDE = 100
"""The side of a view, in reaches, above which a close-up is needed."""


@dataclass(frozen=True, eq=False)
class Scene:
    """Shapes in the map's frame, in metres.

    Attributes:
        low: (2,) the view's lower left corner.
        high: (2,) its upper right corner.
        floor: (4, 2) corners of the map's area; all outside it is blocked.
        obstacles: (k, 2) outlines of those in view.
        grid: The pixels in view, coarsened so that no blocked pixel is lost.
        sets: (k, 2) outlines of the plan's certified regions: each cell's invariant set, or the
            floor that each segment may cover.
        kinds: Whether each of those is a cell, a lane forwards or in reverse, or a spin.
        close_up: The side of a close-up, if the robot is too small to see in this view.
    """

    low: Array
    high: Array
    floor: Array
    obstacles: list[Array]
    grid: Grid | None
    sets: list[Array]
    kinds: list[Kind]
    close_up: float | None


def scene_of(plan: Plan, path: Array | None = None) -> Scene:
    """Return a scene that holds a plan and an (n, 2) path, whose rows need not be finite."""
    sets = [cell.outline() for cell in plan.cells]
    points = np.vstack([*sets, plan.route, *([] if path is None else [path])])
    scene = scene_around(plan.world, points, plan.model.robot.reach())
    close_up = scene.close_up if isinstance(plan, LanePlan) else None
    return replace(scene, sets=sets, kinds=kinds_of(plan), close_up=close_up)


def scene_around(world: Map, points: Array, size: float) -> Scene:
    """Return a scene, without sets, that holds (n, 2) points. `size` is the robot's reach."""
    floor = world.area.corners()
    # A wild pose would shrink the map to a dot, so the view follows a path only so far.
    points = points[(np.abs(points - world.area.centre) < np.ptp(floor, axis=0).max()).all(axis=1)]
    low, high = _view(points if len(points) else floor, world)
    thin = (high - low).max() > _TOO_WIDE * size
    return _framed(world, low, high, _CLOSE_UP * size if thin else None)


def close_up_of(plan: Plan, scene: Scene, centre: Array, side: float) -> Scene:
    """Return a square part of a scene, with the map at the detail that this allows."""
    near = _framed(plan.world, centre - side / 2, centre + side / 2, None)
    return replace(near, sets=scene.sets, kinds=scene.kinds)


def _framed(world: Map, low: Array, high: Array, close_up: float | None) -> Scene:
    x, y = ((low + high) / 2).tolist()
    view = Box(x, y, 0.0, *((high - low) / 2).tolist())
    obstacles = [
        outline_of(each)
        for each in world.obstacles
        if (each.vertices.max(axis=0) + each.radius > low).all()
        and (each.vertices.min(axis=0) - each.radius < high).all()
    ]
    grid = None if world.grid is None else _crop(world.grid, view)
    return Scene(low, high, world.area.corners(), obstacles, grid, [], [], close_up)


def footprint_at(robot: Robot, pose: Pose) -> Array:
    """Return the robot's (k, 2) outline at a pose."""
    outline: Array = np.array(robot.footprint) @ rotation(pose[2]).T + pose[:2]
    return outline


def _view(points: Array, world: Map) -> tuple[Array, Array]:
    """Return the lower left and upper right corners of a padded view of the points."""
    low, high = points.min(axis=0), points.max(axis=0)
    longest = float((high - low).max())
    half = np.maximum((high - low) / 2, _NARROWEST * longest / 2) + max(1.0, 0.15 * longest)
    rim, floor = _AREA_RIM * 2 * half.max(), world.area.corners()
    least = np.minimum(floor.min(axis=0), low) - rim
    most = np.maximum(floor.max(axis=0), high) + rim
    if world.obstacles:
        # Where walls surround the trip, the padding beyond them is of no interest.
        walls = np.vstack([each.vertices for each in world.obstacles])
        if (walls.min(axis=0) < low).all() and (walls.max(axis=0) > high).all():
            thickness = max(each.radius for each in world.obstacles)
            least, most = walls.min(axis=0) - thickness, walls.max(axis=0) + thickness
    half = np.minimum(half, (most - least) / 2)
    centre = np.clip((low + high) / 2, least + half, most - half)
    return centre - half, centre + half


def outline_of(obstacle: Obstacle) -> Array:
    """Return (k, 2) points round an obstacle."""
    if not obstacle.radius:
        return obstacle.vertices
    rounded = shapely.MultiPoint(obstacle.vertices).convex_hull.buffer(obstacle.radius, 8)
    return np.array(rounded.exterior.coords)[:-1]


def _crop(grid: Grid, view: Box) -> Grid | None:
    """Return the coarsened part of a grid that is in view, or None if there is none."""
    x, y, yaw = grid.origin
    pixels = (view.corners() - (x, y)) @ rotation(yaw) / grid.resolution
    size = grid.blocked.shape[::-1]
    first = np.clip(np.floor(pixels.min(axis=0)), 0, size).astype(int)
    last = np.clip(np.ceil(pixels.max(axis=0)), 0, size).astype(int)
    blocked: Mask = grid.blocked[first[1] : last[1], first[0] : last[0]]
    if not blocked.size:
        return None
    step = math.ceil(2 * max(view.half_length, view.half_width) / grid.resolution / _MAX_TILES)
    for axis in (0, 1):
        blocked = np.logical_or.reduceat(blocked, np.arange(0, blocked.shape[axis], step), axis)
    x, y = (rotation(yaw) @ first * grid.resolution + (x, y)).tolist()
    return Grid(blocked, step * grid.resolution, (x, y, yaw))
