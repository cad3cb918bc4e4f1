"""Evening out a localiser's jumps, so that the map does not shake about the robot.

A *correction* is the localiser's pose of the odometry's frame in the map: ROS's map → odom. The
check against the map uses the average, and widens its margins by how far that may lag behind.
"""

import math

from hullnav.arrays import Pose, wrap_angle
from hullnav.frames import compose, inverse
from hullnav.safety import figures
from hullnav.safety.assumptions import Assumptions


class MapToOdomFilter:
    """A running average of the corrections, taken at the robot's place.

    If the newest correction always places the robot within ε on one map, the average does so within
    ε plus `extra_error`. The faster the robot moves, the sooner old corrections are forgotten.

    Attributes:
        newest: The odometry frame's pose in the map, by the last correction.
        frame: The odometry frame's pose in the map, by the average.
        bounded_frame: That pose by the average place and the newest heading. Its heading has only
            the localiser's own error, so the proof uses this one.
        extra_error: The lesser of the odometry's drift since the corrections that are in the
            average, and the average's distance from the newest, in m.
    """

    def __init__(self, assumed: Assumptions) -> None:
        self._assumed, self._steps, self._lag, self._motion = assumed, 0, 0.0, 0.0
        self._pose: Pose | None = None
        self._awaits_correction = True
        self.newest: Pose = (0.0, 0.0, 0.0)
        self.frame, self.bounded_frame, self.extra_error = self.newest, self.newest, 0.0

    def correct(self, frame: Pose) -> None:
        """Take the odometry frame's newest pose in the map."""
        if self._awaits_correction and frame != self.newest:
            self._steps, self._awaits_correction = 0, False
        self.newest = frame

    def begin_afresh(self) -> None:
        """Drop the average, now and at the next correction, as a new map may come with a shift."""
        self._steps, self._awaits_correction = 0, True

    def advance(self, pose: Pose) -> None:
        """Take the body's pose in the odometry's frame, once a period."""
        before, self._pose = self._pose or pose, pose
        driven, turned = math.dist(before[:2], pose[:2]), abs(wrap_angle(pose[2] - before[2]))
        (x, y, yaw), newest = compose(self.frame, pose), compose(self.newest, pose)
        jump, turn = math.dist((x, y), newest[:2]), wrap_angle(newest[2] - yaw)
        is_relocated = jump > figures.RELOCATION_DISTANCE or abs(turn) > figures.RELOCATION_TURN
        self._steps = 1 if is_relocated else self._steps + 1
        # Motion counts for a while after it, since the correction for its drift comes late.
        self._motion = max(driven + turned, figures.MAP_AVERAGE_DECAY * self._motion)
        gain = figures.MAP_AVERAGE_GAIN + self._motion / figures.MAP_AVERAGE_DISTANCE
        # Just after a fresh start, every correction so far has the same weight.
        gain = min(max(1 / self._steps, gain), 1.0)
        mean = (x + gain * (newest[0] - x), y + gain * (newest[1] - y), yaw + gain * turn)
        self.frame = compose(mean, inverse(pose))
        self.bounded_frame = compose((*mean[:2], newest[2]), inverse(pose))
        rate = (
            self._assumed.distance_drift
            + self._assumed.heading_drift * figures.MAP_AVERAGE_DISTANCE
        )
        self._lag = (1 - gain) * (self._lag + rate * driven)
        self.extra_error = min(self._lag, (1 - gain) * jump)
