"""Watching the assumptions behind the proof."""

import math
from collections import deque
from typing import NamedTuple

from hullnav.arrays import Pose, wrap_angle
from hullnav.safety.estimator import Reading

_RECENT, _PERSISTENT = 10, 7
_HEADING_JUMP = 0.35
_RESTING_TURN = 0.06


class Alarm(NamedTuple):
    """A reason to stop.

    Attributes:
        reason: Its stable name.
        detail: The same for people.
        voids: Whether the proof no longer holds. Otherwise the certified stop is still good.
    """

    reason: str
    detail: str
    voids: bool = True


class Monitor:
    """Turns each step's reading into a reason to stop, or none."""

    def __init__(self) -> None:
        self._beyond: deque[bool] = deque(maxlen=_RECENT)
        self._offset = self._heading_error = 0.0

    def alarm(self, reading: Reading) -> Alarm | None:
        """Return an alarm if the robot no longer does what its model says."""
        rise, self._offset = reading.offset - self._offset, reading.offset
        turn = abs(wrap_angle(reading.heading_error - self._heading_error))
        self._heading_error = reading.heading_error
        if turn > _HEADING_JUMP:
            detail = f"the heading jumped by {turn:.2f} rad; the certificate is void"
            return Alarm("pose_jump", detail)
        if not reading.offset <= reading.offset_bound:
            return Alarm(
                "pose_jump" if rise > reading.offset_bound else "outside_set",
                f"the robot is {reading.offset:.3f} m from its certified path, beyond the bound of "
                f"{reading.offset_bound:.3f} m; the certificate is void",
            )
        if reading.fresh:
            self._beyond.append(reading.residual > reading.residual_bound)
        if sum(self._beyond) >= _PERSISTENT:
            return Alarm(
                "residual",
                f"the residual passed its bound in {sum(self._beyond)} of the last "
                f"{len(self._beyond)} steps; the robot or its floor is not as it was in the log",
                voids=False,
            )
        return None


class RestDetector:
    """Waits for the robot to stand still, and averages the noise out of its pose."""

    def __init__(self, tolerance: float, samples: int) -> None:
        self._tolerance, self._samples, self._stamp = tolerance, samples, -math.inf
        self._poses: deque[Pose] = deque(maxlen=samples)

    def reset(self) -> None:
        """Forget the poses so far."""
        self._poses.clear()

    def resting_pose(self, pose: Pose, stamp: float) -> Pose | None:
        """Take in a pose; return the mean of the last few if they show no motion."""
        if stamp > self._stamp:
            self._stamp = stamp
            self._poses.append(pose)
        if len(self._poses) < self._samples:
            return None
        poses, half = list(self._poses), self._samples // 2
        early, late = _mean(poses[:half]), _mean(poses[half:])
        moved, turned = math.dist(early[:2], late[:2]), abs(wrap_angle(late[2] - early[2]))
        return _mean(poses) if moved <= self._tolerance and turned <= _RESTING_TURN else None


def _mean(poses: list[Pose]) -> Pose:
    xs, ys, yaws = zip(*poses, strict=True)
    yaw = math.atan2(sum(map(math.sin, yaws)), sum(map(math.cos, yaws)))
    return sum(xs) / len(xs), sum(ys) / len(ys), yaw
