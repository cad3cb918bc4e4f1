"""The end of a trip through cells: drive onto the goal, turn to its heading, and check both."""

import math

from hullnav.arrays import Pose, point_ahead, wrap_angle
from hullnav.model.model import Model
from hullnav.model.task import GOAL_TOLERANCE, HEADING_TOLERANCE, Goal, miss

_EXACT = 0.012
_NEAR = 0.035
"""A goal within this many metres is not worth turning round for."""

_REVERSE_WITHIN = 0.15
_SPIN_ABOVE = 0.9
_GOOD = 0.55
"""The share of the tolerances within which the measured pose needs no second approach."""

_APPROACHES = 4


def approach_rate(distance: float, acceleration: float) -> float:
    """Return a rate from which `distance` is enough to stop in, tapering linearly at the end."""
    return min(math.sqrt(acceleration * distance), 4.0 * distance)


def steer(
    model: Model, speed: float, v: float, bearing: float, distance: float
) -> tuple[float, float]:
    """Return the speed and yaw rate that pursue a point; on the spot if it is far to one side.

    Args:
        model: For its envelope.
        speed: The most to ask for; negative to go in reverse.
        v: The present speed.
        bearing: Of the point, from the robot's heading.
        distance: To the point.
    """
    if speed < 0:
        bearing = wrap_angle(bearing + math.pi)
    speed *= min(max((_SPIN_ABOVE - abs(bearing)) / 0.6, 0.0), 1.0)
    arc = 2 * min(abs(speed), abs(v) + 0.1) * math.sin(bearing) / max(distance, 0.1)
    spin = math.copysign(approach_rate(abs(bearing), model.envelope.yaw_rate_change), bearing)
    return speed, max(arc, spin, key=abs)


class Arrival:
    """Brings the robot to its goal from inside the last cell. Nothing here bears on safety."""

    def __init__(self, model: Model, goal: Goal) -> None:
        self._model, self._goal = model, goal
        self._yaw = goal[2] if len(goal) == 3 else None
        # Steering the centre of rotation to its place lets the last turn end on the goal.
        self._pivot = 0.0 if self._yaw is None else model.pivot
        self._target = point_ahead(goal[0], goal[1], self._yaw or 0.0, self._pivot)
        self._bias: Pose = (0.0, 0.0, 0.0)
        self._placed = self._facing = False
        self._approaches = 1

    def wanted(
        self, pose: Pose, v: float, speed: float, blocked: bool
    ) -> tuple[float, float] | None:
        """Return the speed and yaw rate to ask for, or None when there is nothing left to do."""
        yaw = pose[2] + self._bias[2]
        if not self._placed:
            x, y = point_ahead(pose[0] + self._bias[0], pose[1] + self._bias[1], yaw, self._pivot)
            east, north = self._target[0] - x, self._target[1] - y
            distance, bearing = math.hypot(east, north), wrap_angle(math.atan2(north, east) - yaw)
            enough = _NEAR if abs(math.sin(bearing)) > 0.5 else _EXACT
            self._placed = distance <= (_GOOD * GOAL_TOLERANCE if blocked else enough)
            if not self._placed:
                speed = min(speed, approach_rate(distance, self._model.envelope.speed_change))
                behind = abs(bearing) > math.pi / 2 and distance < _REVERSE_WITHIN
                return steer(self._model, -speed if behind else speed, v, bearing, distance)
        error = 0.0 if self._yaw is None else wrap_angle(self._yaw - yaw)
        self._facing = self._facing or abs(error) <= _EXACT
        return None if self._facing else steer(self._model, 0.0, 0.0, error, 1.0)

    def try_again(self, measured: Pose, estimated: Pose) -> bool:
        """At rest, decide on another approach, this time allowing for the estimate's error."""
        distance, turn = miss(self._goal, measured)
        self._placed = distance <= _GOOD * GOAL_TOLERANCE
        self._facing = self._placed and turn <= _GOOD * HEADING_TOLERANCE
        self._approaches += 1
        x, y, yaw = (seen - believed for seen, believed in zip(measured, estimated, strict=True))
        self._bias = (x, y, wrap_angle(yaw))
        return not self._facing and self._approaches <= _APPROACHES
