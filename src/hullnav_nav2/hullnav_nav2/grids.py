"""Reads and joins OccupancyGrid messages, for Nav2's filter masks and the costmap in RViz."""

import math
from array import array

import numpy as np
from nav_msgs.msg import OccupancyGrid

from hullnav.arrays import rotation
from hullnav.io.maps.occupancy import OCCUPIED
from hullnav_ros.support.messages import to_pose


def is_well_formed(grid: OccupancyGrid) -> bool:
    """Tell whether a grid has a finite origin, a resolution, and as many cells as it says."""
    info = grid.info
    placed = all(map(math.isfinite, (*to_pose(info.origin), info.resolution)))
    return placed and info.resolution > 0 and 0 < len(grid.data) == info.width * info.height


def value_at(grid: OccupancyGrid, x: float, y: float) -> int | None:
    """Return the value at a point in the grid's frame; None beyond its edge."""
    if not is_well_formed(grid):
        return None
    info = grid.info
    left, bottom, yaw = to_pose(info.origin)
    column, row = np.array([x - left, y - bottom]) @ rotation(yaw) / info.resolution
    if not (0 <= column < info.width and 0 <= row < info.height):
        return None
    return int(grid.data[int(row) * info.width + int(column)])


def coincide(first: OccupancyGrid, second: OccupancyGrid) -> bool:
    """Tell whether two grids have the same cells in the same place."""
    one, other = (
        (each.header.frame_id, each.info.resolution, each.info.width, each.info.origin)
        for each in (first, second)
    )
    return one == other and len(first.data) == len(second.data)


def with_zones(grid: OccupancyGrid, mask: OccupancyGrid) -> OccupancyGrid:
    """Return a grid in which the lethal cells of a coinciding mask are occupied too."""
    cells = np.array(grid.data, np.int8)
    cells[np.asarray(mask.data) >= OCCUPIED] = OCCUPIED
    return OccupancyGrid(header=grid.header, info=grid.info, data=array("b", cells.tobytes()))


def blank(grid: OccupancyGrid) -> OccupancyGrid:
    """Return a grid of the same size and place that is free throughout."""
    return OccupancyGrid(header=grid.header, info=grid.info, data=array("b", bytes(len(grid.data))))
