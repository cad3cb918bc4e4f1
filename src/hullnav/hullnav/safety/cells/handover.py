"""Where a base can pass from one cell to the next, and what the last cell must hold.

A *cell* is a box of free floor with an invariant set for the robot's *steering point*. The cell's
*gear* puts that point a distance d ahead of the centre. The cell's gain brings the state to within
α times the set of any resting state that leaves room for that. Points are in the map's frame, in m.
"""

import numpy as np

from hullnav.arrays import Array, Mask, Pose, point_ahead
from hullnav.model.model import Gear
from hullnav.model.task import Goal
from hullnav.safety.cells.cell import Cell

_GOAL_SLACK = 0.04
"""Metres by which the centre may miss a goal when only the steering point can reach it."""


def has_room(cell: Cell, points: Array) -> Mask:
    """Tell at which (..., 2) points a resting state plus α times the set lies in the set."""
    return np.asarray(cell.resting_gauge(points) <= 1 - cell.certificate.settling)


def can_enter(cell: Cell, points: Array, gear: Gear) -> Mask:
    """Tell at which points a robot can enter a cell, if it rests there in another gear.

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
