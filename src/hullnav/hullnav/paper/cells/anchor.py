"""The first or last cell of a trip that starts or ends close to an obstacle.

A cell is a box of free space with an invariant set. A gear is the choice of the point, ahead of or
behind the axle, that a cell steers.
"""

import math
from dataclasses import dataclass

import numpy as np

from hullnav.arrays import Array
from hullnav.model.maps.box import Box
from hullnav.model.model import Gear
from hullnav.paper.catalogue import SIZES, Catalogue
from hullnav.planning.routes.field import OUTLINE_ERROR, ClearanceField
from hullnav.safety.cells.cell import Cell

_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_HALF_SIZES = SIZES[:8]
_SPARE_DEPTHS = (0.06, 0.035, 0.018, 0.006)
"""Metres of extra depth to try for: a robot never stands exactly where it was said to."""

_FILL = (0.91, 0.85)
"""The share of a square that its set is expected to fill, towards a side and a corner."""

_TRIES = 6
_ROOM_ENOUGH = 0.12


@dataclass(frozen=True, eq=False)
class Anchor:
    """A cell that holds `point`, and a score by which more room is better."""

    cell: Cell
    point: Array
    score: float


def find_anchor(
    catalogue: Catalogue, field: ClearanceField, gear: Gear, point: Array, depth: float
) -> Anchor | None:
    """Return the best square cell that holds `point` at least `depth` inside.

    The point lies towards a side or a corner, so that the square reaches away from the obstacle.
    """
    clearance = catalogue.model.clearance(gear) + OUTLINE_ERROR
    half, spare, corner, angle = (
        grid.ravel() for grid in np.meshgrid(_HALF_SIZES, _SPARE_DEPTHS, (0, 1), _ANGLES)
    )
    shift = np.take(_FILL, corner) * half - depth - spare
    along, across = shift, corner * shift
    cos, sin = np.cos(angle), np.sin(angle)
    centres = point + np.column_stack([cos * along - sin * across, sin * along + cos * across])
    room = field.at(centres) - clearance
    score = 3 * spare + np.minimum(half, _ROOM_ENOUGH) + 0.1 * half + 0.3 * np.minimum(room, 0.3)
    order = np.flatnonzero((shift >= 0) & (room >= half - field.spacing / 2))
    order = order[np.argsort(-score[order], kind="stable")]

    outline = field.outline_near(point, clearance + 2 * math.sqrt(2) * _HALF_SIZES[-1]) - point
    tries = 0
    for batch in np.array_split(order, len(order) // 64 + 1):
        x = np.outer(outline[:, 0], cos[batch]) + np.outer(outline[:, 1], sin[batch])
        y = np.outer(outline[:, 1], cos[batch]) - np.outer(outline[:, 0], sin[batch])
        gap_x = np.maximum(np.abs(x - along[batch]) - half[batch], 0)
        gap_y = np.maximum(np.abs(y - across[batch]) - half[batch], 0)
        for index in batch[(gap_x**2 + gap_y**2 >= clearance**2).all(axis=0)]:
            centre = centres[index].tolist()
            region = Box(centre[0], centre[1], float(angle[index]), half[index], half[index])
            cell = catalogue.cell(gear, region)
            if cell is not None and cell.depth(point) > depth + spare[index] / 2:
                return Anchor(cell, point, float(score[index]))
            tries += 1
            if tries > _TRIES * len(_ANGLES):
                return None
    return None


def least_room(depth: float) -> float:
    """Return about how much clearance, beyond the gear's, a point needs beside a flat wall."""
    return (depth + _SPARE_DEPTHS[-1]) / _FILL[0] + SIZES[0] * (1 - _FILL[0]) + OUTLINE_ERROR
