"""Telling from its poses that a robot stands still."""

import math
from collections import deque

from hullnav.arrays import Pose, wrap_angle
from hullnav.safety import figures


class RestDetector:
    """Waits for the robot to stand still, and averages the noise out of its pose.

    Args:
        tolerance: Metres by which noise may seem to move a robot at rest.
        samples: How many poses must agree.
    """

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
        is_still = moved <= self._tolerance and turned <= figures.RESTING_TURN
        return _mean(poses) if is_still else None


def _mean(poses: list[Pose]) -> Pose:
    xs, ys, yaws = zip(*poses, strict=True)
    yaw = math.atan2(sum(map(math.sin, yaws)), sum(map(math.cos, yaws)))
    return sum(xs) / len(xs), sum(ys) / len(ys), yaw
