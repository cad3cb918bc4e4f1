"""Sizes the controller's candidates: as long as a stop needs, and no longer.

Terms:
    candidate: a short motion, ending at rest, that the controller proposes to the safety filter
        in each control period. The filter checks it, so safety does not rest on these sizes.
    lane: a candidate that is a path of short arcs, which certified feedback tracks.
    spin: a candidate that is a turn on the spot.
    pose tolerance: the largest jump of the measured pose that the robot must ride out, in m. A
        candidate that allows for only a share of it needs less clearance.
"""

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
"""A candidate is this many times the least braking distance, since a certified stop is gentler."""

_LEAST_LENGTH = 0.08
"""Metres that are added to every lane, so that a slow one still has some length."""

_ARCS = 12
"""The usual number of arcs in a lane."""

_SHORTEST_ARC = 0.03
"""A short lane gets fewer arcs, so that each is about this many metres long."""

_NEGLIGIBLE_NOISE = 0.006
"""Position noise up to this many metres needs no pose tolerance."""

_NOISE_SHARE = 0.7
"""The metres of pose tolerance that each further metre of noise needs."""


def least_tolerance(model: Model) -> float:
    """Return the share of the pose tolerance that this robot's noise needs, even in a door."""
    position_noise, _ = rest_errors(model)
    noise = _NOISE_SHARE * max(position_noise - _NEGLIGIBLE_NOISE, 0.0)
    return min(noise / max(model.robot.pose_tolerance, 1e-9), 1.0)


def lane_length(top_speed: float, braking: float) -> float:
    """Return the metres in which a robot can drive one period at this speed, and then stop."""
    # The braking distance is v² / 2a. Before braking, the robot drives for one `PERIOD`, and for
    # up to `LATE_TICK` seconds more if the next step comes late. The factors are margins.
    seconds = _STOP_SPARE * top_speed / (2 * braking) + 1.4 * (LATE_TICK + PERIOD)
    return top_speed * seconds + _LEAST_LENGTH


def spin_angle(top_rate: float, braking: float) -> float:
    """Return the radians in which a robot can spin one period at this yaw rate, and then stop."""
    seconds = _STOP_SPARE * top_rate / (2 * braking) + LATE_TICK + 2 * PERIOD
    # A spin counts as finished `STOP_WITHIN` radians short of its end.
    return top_rate * seconds + 1.5 * STOP_WITHIN


def arcs(length: float, curvature_at: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Return the lengths and turns of a lane's arcs, given its curvature at metres along it."""
    count = math.ceil(length / min(max(length / _ARCS, _SHORTEST_ARC), 0.9 * LONGEST_ARC))
    # The arcs are equally long, and each takes the curvature at its middle.
    turns = curvature_at((np.arange(count) + 0.5) * length / count) * (length / count)
    return np.full(count, length / count), turns.clip(-SHARPEST_ARC, SHARPEST_ARC)
