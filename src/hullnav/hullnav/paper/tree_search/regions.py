"""The convex free regions that hold a sample (the paper's Algorithm 1), on any map.

Sets are symmetric about their waypoint, so only the part of a region that is symmetric about the
sample counts. That part is grown directly, along the axes of the map's area. Which axis grows
first decides which region results: beside a corner of a square obstacle, either of the two
half-planes that the paper chooses from.
"""

import math
from collections.abc import Callable

from hullnav.arrays import Array
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Map

GROWTH_ORDERS = (
    ((0, 1), (0,), (1,)),
    ((0, 1), (1,), (0,)),
    ((0,), (1,)),
    ((1,), (0,)),
)
"""Each order lists the axes that grow together, stage by stage."""

_SMALLEST = 0.025
_PRECISION = 1.02
_ROUNDING = 1e-4


def grow_region(world: Map, point: Array, clearance: float, order: int) -> Box | None:
    """Return a box about `point` that keeps `clearance` and can hardly grow, if there is one.

    Args:
        world: The map.
        point: (2,) the box's centre.
        clearance: Metres that must stay free all round the box.
        order: An index into `GROWTH_ORDERS`.
    """
    x, y = point.tolist()
    halves = [_SMALLEST, _SMALLEST]
    needed = clearance + _ROUNDING

    def box(axes: tuple[int, ...], size: float) -> Box:
        return Box(x, y, world.area.yaw, *(size if i in axes else halves[i] for i in (0, 1)))

    def is_free(axes: tuple[int, ...], size: float) -> bool:
        return world.box_clearance(box(axes, size), needed) >= needed

    if not is_free((), 0.0):
        return None
    most = max(world.area.half_length, world.area.half_width)
    for axes in GROWTH_ORDERS[order]:
        size = _largest(is_free, axes, halves[axes[0]], most)
        for axis in axes:
            halves[axis] = size
    return box((), 0.0)


def _largest(
    is_free: Callable[[tuple[int, ...], float], bool],
    axes: tuple[int, ...],
    free: float,
    blocked: float,
) -> float:
    while blocked > _PRECISION * free:
        middle = math.sqrt(free * blocked)
        if is_free(axes, middle):
            free = middle
        else:
            blocked = middle
    return free
