"""Maps that arrive as a nav_msgs/OccupancyGrid."""

import numpy as np
from numpy.typing import ArrayLike

from hullnav.arrays import Pose
from hullnav.errors import InputError
from hullnav.files.documents import number_field
from hullnav.model.maps.grid import Grid, Legend
from hullnav.model.maps.map import Map, check_extent

OCCUPIED = 100
UNKNOWN_SPACE = "in unknown space"
_UNKNOWN = 255
"""The code of an unknown cell: the message's −1, as an unsigned byte."""


def map_from_occupancy(
    values: ArrayLike, resolution: float, origin: Pose, max_occupancy: int = 0
) -> Map:
    """Return the map in which cells from 0 to `max_occupancy` are free; unknown (−1) is blocked.

    Args:
        values: (height, width) integers, with row 0 at the origin, as the message orders them.
        resolution: The side of a cell in metres.
        origin: The pose of the outer corner of cell [0, 0].
        max_occupancy: From 0 to 99.
    """
    cells = np.asarray(values)
    if cells.ndim != 2 or cells.dtype.kind not in "iu":
        raise InputError(f"occupancy must be rows of integers, not {cells.dtype} {cells.shape}")
    most = checked_max_occupancy(max_occupancy)
    grid = Grid((cells < 0) | (cells > most), resolution, origin)
    check_extent(2 * grid.extent.half_length, 2 * grid.extent.half_width)
    # The legend keeps each cell's occupancy, so that a refusal can say why the cell is blocked.
    codes = cells.astype(np.uint8)
    codes[(cells < 0) | (cells > OCCUPIED)] = _UNKNOWN
    phrases = tuple(describe_occupancy(code, most) for code in range(256))
    return Map((), grid, grid.extent, legend=Legend(codes, phrases))


def checked_max_occupancy(value: object) -> int:
    """Return a threshold of occupancy, or raise `InputError`."""
    most = number_field(value, "max_occupancy")
    if not (most.is_integer() and 0 <= most < OCCUPIED):
        raise InputError(f"max_occupancy must be a whole percentage from 0 to 99, not {most:g}")
    return int(most)


def describe_occupancy(occupancy: int, max_occupancy: int) -> str:
    """Return words that complete "The start is ...", for a blocked cell."""
    if occupancy > OCCUPIED:
        return UNKNOWN_SPACE
    if occupancy == OCCUPIED:
        return "inside an obstacle"
    return f"on a cell of occupancy {occupancy}, above max_occupancy {max_occupancy}"
