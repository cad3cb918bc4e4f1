"""Logs cut into unbroken stretches and sampled at the control period."""

from dataclasses import dataclass

import numpy as np

from hullnav.arrays import Array
from hullnav.driver import PERIOD, STALE_AFTER
from hullnav.log.log import Log

MIN_STEPS = 20
_TIME_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Stretch:
    """Part of a log with no gap, one row a control period.

    Attributes:
        source: The log's name.
        times: (n,) seconds since the log began.
        commands: (n, 2) the mean command over each period.
        path: (n, 3) the pose interpolated to each time, with yaw unwrapped.
        measured: (n, 3) the latest pose at each time, as a tracker would have it.
        measured_at: (n,) its stamp.
    """

    source: str
    times: Array
    commands: Array
    path: Array
    measured: Array
    measured_at: Array

    def __len__(self) -> int:
        return len(self.times)

    def part(self, start: int, stop: int) -> "Stretch":
        """Return rows start to stop."""
        arrays = (self.times, self.commands, self.path, self.measured, self.measured_at)
        return Stretch(self.source, *(array[start:stop] for array in arrays))

    def body_steps(self) -> Array:
        """Return the (n − 1, 3) motion of each period, in the body's frame halfway through it."""
        x, y, turn = np.diff(self.path, axis=0).T
        midway = self.path[:-1, 2] + turn / 2
        cos, sin = np.cos(midway), np.sin(midway)
        return np.column_stack([cos * x + sin * y, cos * y - sin * x, turn])

    def commanded_steps(self, latency: float) -> Array:
        """Return the (n − 1, 2) integral over each period of the command, delayed."""
        total = np.vstack([np.zeros(2), np.cumsum(self.commands[:-1] * PERIOD, axis=0)])
        before = np.minimum(self.times - latency - self.times[0], 0.0)[:, None] * self.commands[0]
        delayed: Array = _interpolate(self.times - latency, self.times, total) + before
        return delayed[1:] - delayed[:-1]


def stretches_of(log: Log) -> tuple[list[Stretch], int]:
    """Return a log's stretches, and the number of gaps in its poses."""
    origin = log.pose_times[0]
    pose_times, command_times = log.pose_times - origin, log.command_times - origin
    poses = np.column_stack([log.poses[:, :2], np.unwrap(log.poses[:, 2])])
    # The last command is taken to last one period: nothing says how long it really did.
    knots = np.append(command_times, command_times[-1] + PERIOD)
    total = np.vstack([np.zeros(2), np.cumsum(log.commands * np.diff(knots)[:, None], axis=0)])
    breaks = np.flatnonzero(np.diff(pose_times) > STALE_AFTER + _TIME_TOLERANCE) + 1
    stretches = []
    for first, stop in zip([0, *breaks], [*breaks, len(pose_times)], strict=True):
        start = max(pose_times[first], command_times[0])
        end = min(pose_times[stop - 1], command_times[-1])
        count = int((end - start + _TIME_TOLERANCE) // PERIOD) + 1
        if count < MIN_STEPS:
            continue
        edges = start + PERIOD * np.arange(count + 1)
        times = edges[:-1]
        latest = np.searchsorted(pose_times, times + _TIME_TOLERANCE) - 1
        stretches.append(
            Stretch(
                log.source,
                times,
                np.diff(_interpolate(edges, knots, total), axis=0) / PERIOD,
                _interpolate(times, pose_times, poses),
                poses[latest],
                pose_times[latest],
            )
        )
    return stretches, len(breaks)


def _interpolate(at: Array, times: Array, values: Array) -> Array:
    return np.column_stack([np.interp(at, times, column) for column in values.T])
