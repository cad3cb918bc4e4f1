"""Maps that arrive as a nav_msgs/OccupancyGrid."""

import numpy as np
from numpy.typing import ArrayLike

from hullnav.arrays import Pose
from hullnav.errors import InputError
from hullnav.maps.map import Grid, Map


def map_from_occupancy(values: ArrayLike, resolution: float, origin: Pose) -> Map:
    """Return the map in which only cells of value 0 are free; unknown (−1) is blocked.

    Args:
        values: (height, width) integers, with row 0 at the origin, as the message orders them.
        resolution: The side of a cell in metres.
        origin: The pose of the outer corner of cell [0, 0].
    """
    cells = np.asarray(values)
    if cells.ndim != 2 or cells.dtype.kind not in "iu":
        raise InputError(f"occupancy must be rows of integers, not {cells.dtype} {cells.shape}")
    return Map.from_grid(Grid(cells != 0, resolution, origin))
