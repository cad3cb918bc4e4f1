"""Evening out a localiser's jumps."""

import math

from hullnav.arrays import Pose, wrap_angle
from hullnav.frames import compose, inverse
from hullnav.safety import figures
from hullnav.safety.assumptions import Assumptions


class MapToOdomFilter:
    """A running mean of the corrections, taken where the robot is.

    If the newest correction always places the robot within ε on one map, the mean does so within
    ε plus `extra_error`.

    Attributes:
        newest: The odometry frame's pose in the map, by the last correction.
        frame: The same by the mean.
        bounded_frame: The mean's place with the newest heading, whose error is the localiser's.
        extra_error: m. The odometry's drift since the corrections that are in the mean.
    """

    def __init__(self, assumed: Assumptions) -> None:
        self._assumed, self._steps, self._lag, self._motion = assumed, 0, 0.0, 0.0
        self._pose: Pose | None = None
        self._afresh = True
        self.newest: Pose = (0.0, 0.0, 0.0)
        self.frame, self.bounded_frame, self.extra_error = self.newest, self.newest, 0.0

    def correct(self, frame: Pose) -> None:
        """Take a correction."""
        if self._afresh and frame != self.newest:
            self._steps, self._afresh = 0, False
        self.newest = frame

    def begin_afresh(self) -> None:
        """Drop the mean, now and at the next correction: a new map may have come with a shift."""
        self._steps, self._afresh = 0, True

    def advance(self, pose: Pose) -> None:
        """Take the body's pose in the odometry's frame, once a period."""
        before, self._pose = self._pose or pose, pose
        driven, turned = math.dist(before[:2], pose[:2]), abs(wrap_angle(pose[2] - before[2]))
        (x, y, yaw), told = compose(self.frame, pose), compose(self.newest, pose)
        jump, turn = math.dist((x, y), told[:2]), wrap_angle(told[2] - yaw)
        is_relocated = jump > figures.RELOCATION_DISTANCE or abs(turn) > figures.RELOCATION_TURN
        self._steps = 1 if is_relocated else self._steps + 1
        self._motion = max(driven + turned, figures.MAP_AVERAGE_DECAY * self._motion)
        gain = figures.MAP_AVERAGE_GAIN + self._motion / figures.MAP_AVERAGE_DISTANCE
        gain = min(max(1 / self._steps, gain), 1.0)
        mean = (x + gain * (told[0] - x), y + gain * (told[1] - y), yaw + gain * turn)
        self.frame = compose(mean, inverse(pose))
        self.bounded_frame = compose((*mean[:2], told[2]), inverse(pose))
        rate = (
            self._assumed.distance_drift
            + self._assumed.heading_drift * figures.MAP_AVERAGE_DISTANCE
        )
        self._lag = (1 - gain) * (self._lag + rate * driven)
        self.extra_error = min(self._lag, (1 - gain) * jump)
