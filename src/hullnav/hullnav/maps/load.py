"""Reading a map of any kind."""

import os
from pathlib import Path

from hullnav.errors import InputError
from hullnav.maps.map import Map


def load_map(path: str | Path) -> Map:
    """Read a Nav2 map (.yaml), an SDF world (.sdf, .world) or a table of cylinders (.csv).

    Raises:
        InputError: The file is missing, malformed or too large, or holds geometry that cannot
            be read.

    Warns:
        HullnavWarning: The map was read, but perhaps not as its owner expects.
    """
    suffix = Path(path).suffix.lower()
    # Each reader is imported on demand, since they need more than numpy.
    if suffix in (".yaml", ".yml"):
        from hullnav.maps.nav2 import load_nav2

        return load_nav2(path)
    if suffix in (".sdf", ".world"):
        from hullnav.maps.sdf.world import load_sdf

        return load_sdf(path)
    if suffix in (".csv", ".tsv", ".txt"):
        from hullnav.maps.circles import load_circles

        return load_circles(path)
    if not os.path.exists(path):
        raise InputError(f"map {path} does not exist")
    if suffix in (".pgm", ".png", ".bmp"):
        raise InputError(f"map {path} is an image, which has no scale; give its .yaml file")
    raise InputError(f"map {path} must be a .yaml, .sdf, .world or .csv file")
