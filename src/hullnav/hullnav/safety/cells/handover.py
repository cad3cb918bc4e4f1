"""Where a base can pass from cell to cell, and what the first and last cell must hold."""

import numpy as np

from hullnav.arrays import Array, Mask, Pose, point_ahead
from hullnav.model.model import Gear
from hullnav.model.task import Goal
from hullnav.safety.cells.cell import Cell

_GOAL_SLACK = 0.04
"""Metres by which the centre may miss a goal when only the steering point can reach it."""


def has_room(cell: Cell, points: Array) -> Mask:
    """Tell where a resting state plus the α-scaled set still lies in the cell."""
    return np.asarray(cell.resting_gauge(points) <= 1 - cell.certificate.settling)


def can_enter(cell: Cell, points: Array, gear: Gear) -> Mask:
    """Tell where a robot whose steering point in `gear` rests there is inside `cell`.

    A change of gear shifts the steering point by the change in d, along any heading.
    """
    shift = abs(cell.gear.distance - gear.distance)
    return has_room(cell, points) & (cell.depth(points) >= shift)


def steering_point(pose: Pose, gear: Gear) -> Array:
    """Return a gear's steering point for a pose of the centre."""
    return np.array(point_ahead(*pose, gear.distance))


def goal_depth(goal: Goal, gear: Gear) -> float:
    """Return how far inside the last cell the goal must lie, to be reached from any direction.

    Turning on the spot to a heading sweeps the steering point round the goal.
    """
    return max(abs(gear.distance) - (0.0 if len(goal) == 3 else _GOAL_SLACK), 0.0)
