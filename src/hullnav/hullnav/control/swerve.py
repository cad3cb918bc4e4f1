"""How much to steer aside, where a wanted arc would only graze something. This only proposes.

A controller with small margins of its own aims closer past a corner than the safety filter allows.
Merely slowing it would bring the robot to rest at that corner, again and again.
"""

import numpy as np

from hullnav.arrays import Points
from hullnav.model.robot import Robot

_ROOM = 0.12
"""Metres beside the footprint that are aimed for: about what the filter needs at a fair speed."""

_HEAD_ON = 0.7
"""The share of the half width within which a point is in the way, and is stopped for."""

_BEFORE_HEAD_ON = 0.3
"""Metres before such a point in which nothing is steered round, so that a wall stops the robot."""

_LEAST_RUN = 0.03
"""Metres of driving in which the nearest point is to be cleared, however near it is."""


def swerve(robot: Robot, points: Points, curvature: float, direction: int, horizon: float) -> float:
    """Return the curvature to add to an arc, 1/m, so that it keeps room from the points beside it.

    Args:
        robot: Gives the footprint.
        points: Obstacles as x + iy, in the robot's frame.
        curvature: The arc's turn anticlockwise for each metre that is driven, either way.
        direction: 1 forwards, −1 in reverse.
        horizon: Metres along the arc beyond which nothing counts.
    """
    # Reversing is treated as driving forwards, with everything turned by half a turn.
    corners, points = direction * np.array(robot.footprint), direction * points
    front, half_width = corners[:, 0].max(), np.abs(corners[:, 1]).max()
    # The arc's centre is at i / κ. `from_centre` is each point's vector from there, divided by the
    # robot's own, so its angle is the turn up to that point. `beside` is the point's distance to
    # the left of the arc, in a form that holds at κ = 0 too.
    from_centre = 1 + 1j * curvature * points
    beside = (2 * points.imag - curvature * np.abs(points) ** 2) / (1 + np.abs(from_centre))
    along = np.angle(from_centre) / curvature if abs(curvature) > 1e-6 else points.real
    ahead = along - front
    is_ahead = (ahead > 0) & (np.abs(beside) < half_width + 2 * _ROOM)
    head_on = ahead[is_ahead & (np.abs(beside) < _HEAD_ON * half_width)].min(initial=np.inf)
    grazed = is_ahead & (ahead < min(horizon, head_on - _BEFORE_HEAD_ON))

    # Over a run s, a curvature κ moves the robot's front aside by κ (s² / 2 + front s).
    run, beside = np.maximum(ahead[grazed], _LEAST_RUN), beside[grazed]
    needed = (half_width + _ROOM - np.abs(beside)) / (run**2 / 2 + abs(front) * run)
    # Points on the right set the least curvature to add, and those on the left the most.
    least, most = needed[beside < 0].max(initial=-np.inf), -needed[beside > 0].max(initial=-np.inf)
    return float(np.clip(0.0, least, most) if least <= most else (least + most) / 2)
