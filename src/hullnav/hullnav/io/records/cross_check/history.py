"""The last few seconds of a record's odometry and commands, which the cross-checks share."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array
from hullnav.io.records.cross_check.geometry import wrapped

_STEPS_KEPT = 50
"""Five seconds: longer than a scan is late, or than a localiser's jumps are averaged."""


class Step(NamedTuple):
    """The odometry at one step.

    Attributes:
        stamp: When the pose was measured, s.
        x: The body's x in the odometry's frame, m.
        y: Its y, m.
        yaw: Its heading, rad. This is not wrapped, so it counts whole turns.
    """

    stamp: float
    x: float
    y: float
    yaw: float


class History:
    """Recent steps, newest last.

    Attributes:
        steps: The odometry at each step.
        frames: For each step, the map → odom transform (x, y, yaw) from the localiser, followed by
            that from a scan match if there is one.
    """

    def __init__(self, latency: float) -> None:
        self._latency = latency
        self._commands: deque[tuple[float, bool]] = deque(maxlen=_STEPS_KEPT)
        self.steps: deque[Step] = deque(maxlen=_STEPS_KEPT)
        self.frames: deque[list[Sequence[float]]] = deque(maxlen=_STEPS_KEPT)

    def add_pose(self, stamp: float, pose: Sequence[float], frames: list[Sequence[float]]) -> None:
        """Begin a step with its odometry and its map → odom transforms."""
        x, y, yaw = pose
        last = self.steps[-1] if self.steps else Step(stamp, x, y, yaw)
        yaw = last.yaw + float(wrapped(yaw - last.yaw))
        self.steps.append(Step(max(stamp, last.stamp), x, y, yaw))
        self.frames.append(frames)

    def add_command(self, t: float, twist: Sequence[float]) -> None:
        """End a step with the twist that was commanded at time `t`."""
        self._commands.append((t, any(twist)))

    def is_moving(self, t: float) -> bool:
        """Tell whether the command that is in effect at a time, one latency old, is not zero."""
        sent = t - self._latency
        return next((moves for time, moves in reversed(self._commands) if time < sent), False)

    def at(self, times: Array | float) -> Array:
        """Return rows of x, y and yaw, interpolated between the steps."""
        stamps, *columns = np.array(self.steps).T
        return np.array([np.interp(times, stamps, column) for column in columns])
