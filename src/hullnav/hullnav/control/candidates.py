"""Sizing the candidates that a follower proposes: as long as a stop needs, and no longer."""

import math
from collections.abc import Callable

import numpy as np

from hullnav.arrays import Array
from hullnav.driver import PERIOD
from hullnav.model.model import Model
from hullnav.safety.lanes.lane import LONGEST_ARC, SHARPEST_ARC
from hullnav.safety.lanes.speed_profile import LATE_TICK, STOP_WITHIN
from hullnav.safety.laser.polygon import rest_errors

_STOP_SPARE = 1.7
"""How many times its shortest stop a candidate is long, since a certified stop is gentler."""

_LEAST_LENGTH = 0.08
_ARCS, _SHORTEST_ARC = 12, 0.03
"""A lane has about so many arcs, unless they would be shorter than so many metres."""

_QUIET, _NOISE_SHARE = 0.006, 0.7
"""Metres of pose noise that need no tolerance, and the share of the rest that does."""


def least_tolerance(model: Model) -> float:
    """Return the share of the pose tolerance that this robot's noise needs, even in a door."""
    noise = _NOISE_SHARE * max(rest_errors(model)[0] - _QUIET, 0.0)
    return min(noise / max(model.robot.pose_tolerance, 1e-9), 1.0)


def lane_length(top_speed: float, braking: float) -> float:
    """Return the metres in which a robot can drive one period at this speed, and then stop."""
    seconds = _STOP_SPARE * top_speed / (2 * braking) + 1.4 * (LATE_TICK + PERIOD)
    return top_speed * seconds + _LEAST_LENGTH


def spin_angle(top_rate: float, braking: float) -> float:
    """Return the same in radians, for a turn on the spot."""
    seconds = _STOP_SPARE * top_rate / (2 * braking) + LATE_TICK + 2 * PERIOD
    return top_rate * seconds + 1.5 * STOP_WITHIN


def arcs(length: float, curvature_at: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Return the lengths and turns of a lane's arcs, given its curvature at metres along it."""
    count = math.ceil(length / min(max(length / _ARCS, _SHORTEST_ARC), 0.9 * LONGEST_ARC))
    turns = curvature_at((np.arange(count) + 0.5) * length / count) * (length / count)
    return np.full(count, length / count), turns.clip(-SHARPEST_ARC, SHARPEST_ARC)
