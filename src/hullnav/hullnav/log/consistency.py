"""Checking an odometry's pose against the velocity that it reports beside it.

A filter fed by a frozen IMU keeps its heading while its yaw rate says that it turns. Over windows
of two seconds, the pose's change is compared with the integral of the twist. Only a gross and
lasting difference counts: noise, lag, a scale error of some tenths and single jumps do not.
"""

import numpy as np
from numpy.typing import ArrayLike

from hullnav.arrays import Array, wrap_angle

_WINDOW = 2.0
_LONGEST_STEP = 0.5
_LEAST_RATE = 0.03
"""m/s or rad/s, below which noise could explain the motion."""
_LASTING_WINDOWS = 3


def pose_twist_disagreement(times: ArrayLike, poses: ArrayLike, twists: ArrayLike) -> str | None:
    """Say how poses contradict the twists reported with them, or return None if they agree.

    Args:
        times: (n,) increasing seconds.
        poses: (n, 3) x, y and yaw.
        twists: (n, 2) forward speed and yaw rate. A column of zeros counts as not reported.
    """
    if np.size(times) < 2:
        return None
    streams = [np.asarray(stream, dtype=float) for stream in (times, poses, twists)]
    return heading_disagreement(*streams) or speed_disagreement(*streams)


def heading_disagreement(times: Array, poses: Array, twists: Array) -> str | None:
    """Compare the heading with the reported yaw rate."""
    found = _compare(times, wrap_angle(np.diff(poses[:, 2])), twists[:, 1])
    if found is None:
        return None
    return (
        "the odometry's pose disagrees with its twist: from {:.0f} s in, the heading turns at "
        "{:.2f} rad/s while the twist reports {:.2f} rad/s; check the IMU and the filter that "
        "fuses it".format(*found)
    )


def speed_disagreement(times: Array, poses: Array, twists: Array) -> str | None:
    """Compare the travel along the heading with the reported speed."""
    steps = np.diff(poses, axis=0)
    heading = poses[:-1, 2] + wrap_angle(steps[:, 2]) / 2
    forward = steps[:, 0] * np.cos(heading) + steps[:, 1] * np.sin(heading)
    found = _compare(times, forward, twists[:, 0])
    if found is None:
        return None
    return (
        "the odometry's pose disagrees with its twist: from {:.0f} s in, the pose advances at "
        "{:.2f} m/s while the twist reports {:.2f} m/s; check the odometry's frames "
        "and scale".format(*found)
    )


def _compare(times: Array, steps: Array, rates: Array) -> tuple[float, float, float] | None:
    """Return when a lasting difference begins, and the seen and the reported rate there."""
    periods = np.diff(times)
    reported_steps = (rates[1:] + rates[:-1]) / 2 * periods
    usable = (periods > 0) & (periods <= _LONGEST_STEP) & np.isfinite(steps + reported_steps)
    if not reported_steps[usable].any():
        return None
    elapsed = times[:-1][usable] - times[0]
    numbers, window = np.unique(elapsed // _WINDOW, return_inverse=True)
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
    return float(numbers[first] * _WINDOW), float(seen[first]), float(reported[first])
