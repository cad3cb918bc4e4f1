"""Reads a CSV map with one upright cylinder in each row, as in the BARN navigation benchmark."""

from pathlib import Path

import numpy as np

from hullnav.errors import InputError
from hullnav.files.documents import fields_of
from hullnav.files.table import read_table
from hullnav.files.units import LENGTH
from hullnav.model.maps.map import Map, Obstacle, check_extent, check_obstacle_count


def load_circles(path: str | Path) -> Map:
    """Read a CSV file with the columns x, y and radius. No row is ever skipped."""
    table = read_table(path, "map")
    found = [table.find("x"), table.find("y"), table.find("radius", "r")]
    columns = [column for column in found if column is not None]
    if not table.headings and table.width == 3:
        columns = [0, 1, 2]
    if len(columns) < 3:
        has = table.listing() or f"{table.width} columns and no header"
        raise InputError(f"{table.source} needs the columns x, y and radius, but has {has}")
    cells = table.numbers(columns)
    circles = cells.values * [table.scale(column, LENGTH) for column in columns]
    bad = ~(np.isfinite(circles).all(axis=1) & (circles[:, 2] > 0))
    if bad.any():
        raise InputError(
            f"{table.source}, line {cells.lines[bad][0]}: a cylinder needs a finite x and y and a "
            f"radius above 0, not {circles[bad][0].tolist()}"
        )
    with fields_of(table.source):
        check_obstacle_count(len(circles))
        # An obstacle is a convex polygon grown by a radius, so a cylinder has one vertex.
        world = Map.from_obstacles(
            Obstacle(circle[None, :2], circle[2], f"cylinder {number}")
            for number, circle in enumerate(circles, start=1)
        )
        check_extent(2 * world.area.half_length, 2 * world.area.half_width)
    return world
