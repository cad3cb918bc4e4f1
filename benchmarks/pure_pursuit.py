"""Pure pursuit that slows for bends and turns on the spot, to follow OMPL's paths."""

import math
from dataclasses import dataclass

import numpy as np

from hullnav.arrays import Array, Pose, wrap_angle
from hullnav.driver import PERIOD, Command, approach
from hullnav.model.presets import ROSBOT2R
from hullnav.safety.plans.polyline import resample

# The same limits as hullnav learns for its own tracker, in m/s, rad/s, m/s² and rad/s².
_SPEED, _YAW_RATE, _LATERAL = 0.95 * ROSBOT2R.max_speed, 2.0, 0.7
_ACCELERATION = 0.9 * ROSBOT2R.max_acceleration
_YAW_ACCELERATION = 0.9 * ROSBOT2R.max_yaw_acceleration
_SPACING = 0.05
"""Metres between the points of the resampled path."""
_SPIN_ABOVE = 0.785
"""The bearing of the look-ahead point, rad, above which the robot turns on the spot."""
_GAIN = 1.5
"""The yaw rate for each radian of error in such a turn, 1/s."""
_GOAL_TOLERANCES = (0.04, 0.035)
"""Metres and radians from the goal at which it stops."""


@dataclass(frozen=True)
class Tuning:
    """The look-ahead is `base` metres plus `seconds` of travel; bends tighter than `radius` slow.

    The defaults are the best of `python -m benchmarks tuning`.
    """

    base: float = 0.15
    seconds: float = 1.0
    radius: float = 0.9


class PurePursuit:
    """Follows a path to a pose. It gives up after four times the time that the path should take."""

    period = PERIOD

    def __init__(self, path: Array, goal: Pose, tuning: Tuning) -> None:
        self._points = resample(path, _SPACING).tolist()
        self._goal, self._tuning = goal, tuning
        self._deadline = 30 + 4 * len(self._points) * _SPACING / _SPEED
        self._index, self._at_position, self._steps_at_rest = 0, False, 0
        self._v = self._omega = 0.0

    def step(
        self, t: float, x: float, y: float, yaw: float, measured_at: float | None = None
    ) -> Command:
        """Return the command for time `t`."""
        if t > self._deadline:
            return Command(0.0, 0.0, "stopped", "timeout")
        self._at_position = (
            self._at_position or math.dist((x, y), self._goal[:2]) < _GOAL_TOLERANCES[0]
        )
        if self._at_position:
            error = wrap_angle(self._goal[2] - yaw)
            v, omega = 0.0, _GAIN * error if abs(error) > _GOAL_TOLERANCES[1] else 0.0
        else:
            v, omega = self._pursue(x, y, yaw)
        self._v = approach(self._v, v, _ACCELERATION)
        self._omega = approach(
            self._omega, min(max(omega, -_YAW_RATE), _YAW_RATE), _YAW_ACCELERATION
        )
        self._steps_at_rest = self._steps_at_rest + 1 if self._v == self._omega == 0 else 0
        return Command(self._v, self._omega, "arrived" if self._steps_at_rest > 4 else "driving")

    def _pursue(self, x: float, y: float, yaw: float) -> tuple[float, float]:
        points, last = self._points, len(self._points) - 1
        near = [math.dist(point, (x, y)) for point in points[self._index : self._index + 12]]
        self._index += int(np.argmin(near))
        lookahead = self._tuning.base + self._tuning.seconds * self._v
        aim = points[min(self._index + round(lookahead / _SPACING), last)]
        bearing = wrap_angle(math.atan2(aim[1] - y, aim[0] - x) - yaw)
        if abs(bearing) > _SPIN_ABOVE:
            return 0.0, _GAIN * bearing
        curvature = 2 * math.sin(bearing) / max(math.dist(aim, (x, y)), 0.1)
        bend, left = max(abs(curvature), 1e-6), (last - self._index) * _SPACING + min(near)
        v = min(
            _SPEED * min(1.0, 1 / (bend * self._tuning.radius)),
            math.sqrt(_LATERAL / bend),
            0.03 + left,
        )
        return v, curvature * max(min(v, self._v + 0.1), 0.1)
