"""Reading a map of any kind."""

import os
from pathlib import Path

from hullnav.errors import InputError
from hullnav.files.documents import number_field
from hullnav.io.maps.occupancy import checked_max_occupancy
from hullnav.model.maps.map import DEFAULT_HEIGHT, MAX_HEIGHT, Map


def load_map(
    path: str | Path, *, height: float = DEFAULT_HEIGHT, max_occupancy: int | None = None
) -> Map:
    """Read a Nav2 map (.yaml), an SDF world (.sdf, .world) or a table of cylinders (.csv).

    Args:
        path: The file.
        height: The robot's, in metres. What lies higher in an SDF world is left out.
        max_occupancy: The highest occupancy, from 0 to 99, that is free in a Nav2 map of mode
            `scale` or `raw`. By default the file's key of this name, or else 0.

    Raises:
        InputError: The file is missing, malformed or too large, or holds geometry that cannot
            be read.

    Warns:
        HullnavWarning: The map was read, but perhaps not as its owner expects.
    """
    height = number_field(height, "height")
    if not 0 < height <= MAX_HEIGHT:
        raise InputError(f"height must be above 0 and at most {MAX_HEIGHT:g} m: {height:g}")
    if max_occupancy is not None:
        max_occupancy = checked_max_occupancy(max_occupancy)
    suffix = Path(path).suffix.lower()
    # Each reader is imported on demand, since they need more than numpy.
    if suffix in (".yaml", ".yml"):
        from hullnav.io.maps.nav2 import load_nav2

        return load_nav2(path, max_occupancy)
    if suffix in (".sdf", ".world"):
        from hullnav.io.maps.sdf.world import load_sdf

        return load_sdf(path, height)
    if suffix in (".csv", ".tsv", ".txt"):
        from hullnav.io.maps.circles import load_circles

        return load_circles(path)
    if not os.path.exists(path):
        raise InputError(f"map {path} does not exist")
    if suffix in (".pgm", ".png", ".bmp"):
        raise InputError(f"map {path} is an image, which has no scale; give its .yaml file")
    raise InputError(f"map {path} must be a .yaml, .sdf, .world or .csv file")
