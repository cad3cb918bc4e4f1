"""Cuts logs into stretches, and has the helpers for series that all of identification uses.

A *stretch* is a part of a log with no gap in its poses, resampled to one row for each control
period. Commands are (v, ω) in m/s and rad/s. Poses are x, y and yaw in the log's fixed frame. A
stretch of n rows has n − 1 periods of motion.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import find_objects, label, maximum_filter1d

from hullnav.arrays import Array, Mask
from hullnav.driver import PERIOD
from hullnav.model.log import Log
from hullnav.safety.figures import STALE_AFTER

MIN_STEPS = 20
"""The fewest periods in a stretch that is worth learning from."""

_TIME_TOLERANCE = 1e-4
"""Seconds by which two stamps may differ through rounding."""

_IDLE = (0.008, 0.03)
"""The speed (m/s) and yaw rate (rad/s) below which a command is a joystick's noise."""

_REST_KEPT = (10, 35)
"""Periods of rest that are kept before a motion, and after it to see where the robot stops."""

_RESPONSE_PERIODS = 11
"""Periods for which a command still counts as motion, because the robot responds late."""


@dataclass(frozen=True, eq=False)
class Stretch:
    """Part of a log with no gap, one row a control period.

    Attributes:
        source: The log's name.
        times: (n,) seconds since the log began.
        asked: (n, 2) the mean command that was sent over each period.
        commands: (n, 2) those commands, less what the base's own limits cut off.
        path: (n, 3) the pose interpolated to each time, with yaw unwrapped.
        measured: (n, 3) the latest pose at each time, as a tracker would have it.
        measured_at: (n,) that pose's stamp.
        log: The number of the log that it is from, since logs may share a name.
    """

    source: str
    times: Array
    asked: Array
    commands: Array
    path: Array
    measured: Array
    measured_at: Array
    log: int = 0

    def __len__(self) -> int:
        return len(self.times)

    @property
    def driven(self) -> Mask:
        """(n,) whether a motion is commanded."""
        return np.asarray((np.abs(self.commands) > _IDLE).any(axis=1))

    def part(self, rows: slice) -> "Stretch":
        """Return the stretch that holds only these rows."""
        return replace(
            self,
            times=self.times[rows],
            asked=self.asked[rows],
            commands=self.commands[rows],
            path=self.path[rows],
            measured=self.measured[rows],
            measured_at=self.measured_at[rows],
        )

    def parts(self, kept: Mask) -> list["Stretch"]:
        """Return each run of kept rows that is long enough to learn from."""
        return [self.part(rows) for rows in runs(kept) if rows.stop - rows.start >= MIN_STEPS]

    def without_parking(self) -> list["Stretch"]:
        """Return the parts round the driving. Time at rest shows nothing of how a base obeys."""
        return self.parts(running_max(self.driven, *_REST_KEPT) > 0)

    def body_steps(self) -> Array:
        """Return the (n − 1, 3) motion of each period, in the body's frame halfway through it."""
        x, y, turn = np.diff(self.path, axis=0).T
        midway = self.path[:-1, 2] + turn / 2
        cos, sin = np.cos(midway), np.sin(midway)
        return np.column_stack([cos * x + sin * y, cos * y - sin * x, turn])

    def commanded_steps(self, latency: float) -> Array:
        """Return the (n − 1, 2) integral of the delayed command over each period."""
        total = np.vstack([np.zeros(2), np.cumsum(self.commands[:-1] * PERIOD, axis=0)])
        then = self.times - latency
        before = np.minimum(then - self.times[0], 0.0)[:, None] * self.commands[0]
        after = np.maximum(then - self.times[-1], 0.0)[:, None] * self.commands[-1]
        delayed: Array = _interpolate(then, self.times, total) + before + after
        return delayed[1:] - delayed[:-1]


def stretches_of(log: Log, timeout: float = math.inf) -> tuple[list[Stretch], int]:
    """Return a log's stretches, and the number of gaps in its poses.

    Args:
        log: The log.
        timeout: Seconds without a new command after which the base stops by itself.
    """
    origin = log.pose_times[0]
    pose_times, command_times = log.pose_times - origin, log.command_times - origin
    poses = np.column_stack([log.poses[:, :2], np.unwrap(log.poses[:, 2])])
    # The last command is taken to last one period: nothing says how long it really did.
    switch_times, held = np.append(command_times, command_times[-1] + PERIOD), log.commands
    # Where commands cease for longer than the timeout, insert the zero that the base applies.
    lapsed = np.flatnonzero(np.diff(switch_times) > timeout + _TIME_TOLERANCE) + 1
    switch_times, held = (
        np.insert(switch_times, lapsed, switch_times[lapsed - 1] + timeout),
        np.insert(held, lapsed, 0, 0),
    )
    total = np.vstack([np.zeros(2), np.cumsum(held * np.diff(switch_times)[:, None], axis=0)])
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
        commands = np.diff(_interpolate(edges, switch_times, total), axis=0) / PERIOD
        path, measured = _interpolate(times, pose_times, poses), poses[latest]
        stretches.append(
            Stretch(log.source, times, commands, commands, path, measured, pose_times[latest])
        )
    return stretches, len(breaks)


def motion_weights(stretches: Sequence[Stretch]) -> Array:
    """Return, for every period of the stretches, how much motion was lately commanded: 0 to 1.

    Shares and quantiles are weighted by this, so that neither rest nor a crawl can pad a log.
    """
    tops = np.max([np.abs(each.commands).max(axis=0) for each in stretches], axis=0)
    shares = (np.abs(each.commands[:-1]) / np.maximum(tops, _IDLE) for each in stretches)
    return np.concatenate(
        [running_max(share.max(axis=1), 0, _RESPONSE_PERIODS) for share in shares]
    )


def weighted_quantile(values: Array, weights: Array, share: float) -> float:
    """Return the least value below which `share` of the weight lies."""
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return float(values[order[min(int(np.searchsorted(total, share * total[-1])), len(total) - 1)]])


def median_by_log(stretches: Sequence[Stretch], values: Array) -> Array:
    """Return, for every period, the median of `values` over the motion of that period's own log."""
    logs = np.concatenate([np.full(len(each) - 1, each.log) for each in stretches])
    weights, medians = motion_weights(stretches), np.zeros(len(values))
    for log in np.unique(logs):
        rows = logs == log
        medians[rows] = weighted_quantile(values[rows], weights[rows], 0.5)
    return medians


def running_max(values: Array | Mask, earlier: int, later: int) -> Array:
    """Return a moving maximum, in which each value reaches `earlier` rows back and `later` on.

    On a mask this is a dilation. `running_max(~mask, 0, 2) == 0` marks where the mask has held for
    three rows.
    """
    size = earlier + later + 1
    numbers = np.asarray(values, dtype=float)
    return np.asarray(maximum_filter1d(numbers, size, mode="nearest", origin=later - size // 2))


def runs(mask: Mask) -> list[slice]:
    """Return a slice for each run of true values."""
    return [rows for (rows,) in find_objects(label(mask)[0])]


def _interpolate(at: Array, times: Array, values: Array) -> Array:
    return np.column_stack([np.interp(at, times, column) for column in values.T])
