"""Checks an odometry's pose against the velocity that it reports beside it.

`Log` does this when it is built, so that nothing is learnt from a broken odometry.

A filter fed by a frozen IMU keeps its heading while its yaw rate says that it turns. Over windows
of two seconds, the pose's change is compared with the integral of the twist. Only a gross and
lasting difference counts: noise, lag, a scale error of some tenths and single jumps do not.

A twist that the robot cannot have had is no evidence, and is left out first. Gazebo's
OdometryPublisher reports over 100 rad/s as the heading crosses −120°.

Throughout, `times` are (n,) increasing seconds, `poses` are (n, 3) x, y and yaw, and `twists` are
(n, 2) forward speed and yaw rate. NaN, and a column of zeros, count as not reported.
"""

from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array, wrap_angle

_WINDOW = 2.0
"""The length of the windows over which poses and twists are compared, s."""

_LONGEST_STEP = 0.5
"""A step between two poses that takes longer than this, s, is a gap and is left out."""

_LEAST_RATE = 0.03
"""The speed (m/s) or yaw rate (rad/s) below which noise could explain the motion."""
_LASTING_WINDOWS = 3
"""How many windows must disagree for a difference to count as lasting."""

_MOST_GAIN = 3.0
"""No base moves this many times as fast as its fastest command."""

_LEAST_TOP_COMMAND = 1.0
"""The fastest command is taken to be at least this, m/s or rad/s.

Otherwise a log of slow commands would make an ordinary twist seem impossible.
"""


class Disagreement(NamedTuple):
    """How poses contradict the twists that were reported with them.

    Attributes:
        message: For the user, with the figures.
        is_final: Whether it holds whatever follows. Otherwise it rests on a share of the samples
            so far, which more of them may change.
    """

    message: str
    is_final: bool


class _Difference(NamedTuple):
    """When a difference begins, the rate that the poses show there, and the reported rate."""

    time: float
    seen: float
    reported: float
    is_final: bool


def possible_twists(twists: Array, commands: Array) -> Array:
    """Return the twists, with NaN for each value that the (m, 2) commands cannot have caused."""
    top_commands = np.abs(commands).max(axis=0, initial=_LEAST_TOP_COMMAND)
    return np.where(np.abs(twists) / _MOST_GAIN <= top_commands, twists, np.nan)


def heading_disagreement(
    times: Array, poses: Array, twists: Array, start: float | None = None
) -> Disagreement | None:
    """Compare the heading with the reported yaw rate.

    `start` is when the recording began, if these samples are only its latest.
    """
    elapsed = times - (times[0] if start is None else start)
    found = _compare(elapsed, wrap_angle(np.diff(poses[:, 2])), twists[:, 1])
    if found is None:
        return None
    return Disagreement(
        f"the odometry's pose disagrees with its twist: from {found.time:.0f} s in, the heading "
        f"turns at {found.seen:.2f} rad/s while the twist reports {found.reported:.2f} rad/s; "
        "check the IMU and the filter that fuses it",
        found.is_final,
    )


def speed_disagreement(times: Array, poses: Array, twists: Array) -> Disagreement | None:
    """Compare the travel along the heading with the reported speed."""
    steps = np.diff(poses, axis=0)
    heading = poses[:-1, 2] + wrap_angle(steps[:, 2]) / 2
    forward = steps[:, 0] * np.cos(heading) + steps[:, 1] * np.sin(heading)
    found = _compare(times - times[0], forward, twists[:, 0])
    if found is None:
        return None
    return Disagreement(
        f"the odometry's pose disagrees with its twist: from {found.time:.0f} s in, the pose "
        f"advances at {found.seen:.2f} m/s while the twist reports {found.reported:.2f} m/s; "
        "check the odometry's frames and scale",
        found.is_final,
    )


def _compare(times: Array, steps: Array, rates: Array) -> _Difference | None:
    """Compare the (n − 1,) steps with the (n,) rates. Times count from the recording's start."""
    periods = np.diff(times)
    reported_steps = (rates[1:] + rates[:-1]) / 2 * periods
    usable = (periods > 0) & (periods <= _LONGEST_STEP) & np.isfinite(steps + reported_steps)
    if not reported_steps[usable].any():
        return None
    numbers, window = np.unique(times[:-1][usable] // _WINDOW, return_inverse=True)
    duration = np.bincount(window, periods[usable])
    seen = np.bincount(window, steps[usable]) / duration
    reported = np.bincount(window, reported_steps[usable]) / duration
    # Measured against all the motion in a window, lag is not mistaken for a fault at reversals.
    scale = np.maximum(abs(seen), np.bincount(window, abs(reported_steps[usable])) / duration)
    moving = np.flatnonzero((scale > _LEAST_RATE) & (duration > _WINDOW / 2))
    wrong = abs(seen - reported)[moving] > 0.6 * scale[moving]
    if wrong.sum() < _LASTING_WINDOWS:
        return None
    # A pose that moves unreported may be noise or a localiser's corrections, unless it goes on.
    backed = wrong & (abs(reported[moving]) > _LEAST_RATE)
    in_a_row = np.convolve(backed, np.ones(_LASTING_WINDOWS), "valid") == _LASTING_WINDOWS
    if in_a_row.any():
        first = moving[in_a_row.argmax()]
    elif wrong.mean() > 0.5 and wrong.sum() > 0.25 * len(numbers):
        first = moving[wrong.argmax()]
    else:
        return None
    return _Difference(numbers[first] * _WINDOW, seen[first], reported[first], bool(in_a_row.any()))
