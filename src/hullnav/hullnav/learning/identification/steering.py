"""Measures the steering of a car-like base from its log: how far it goes, and how fast.

The envelope (the commands that the log shows the base to obey) takes its steering rate from here.
Rows are control periods, and steering is given as a curvature ω / |v| in 1/m.
"""

import numpy as np

from hullnav.arrays import Array, Mask
from hullnav.driver import PERIOD
from hullnav.learning.identification.ramps import HOLD, LEVELS, passages, slowest_rise, trusted_rate
from hullnav.learning.identification.stretch import running_max

_STEADY = 0.8
"""A value is steady if its least over half a second is this share of its greatest."""

_USED_SHARE = 0.9
"""The share of its measured rate that is used, for steering that lagged behind its command."""

_HEADING_SLACK = 0.01
"""Radians of lost heading that are put down to the fit's error."""

_FAILED_LAG = 0.08
"""A change of steering has failed if it loses more heading than this, rad, and is also slow."""

_FAILED_SHARE = 0.5
"""A change of steering is slow if it shows less than this share of its commanded rate."""


def held(values: Array) -> Array:
    """Return the least value of each steady half second, and zero for values that only pass."""
    least, most = -running_max(-values, 2, 2), running_max(values, 2, 2)
    return running_max(np.where(least >= _STEADY * most, least, 0.0), 2, 2)


def steering_rate(
    curvature: Array, speed: Array, behind: Array, moving: Mask, clean: Mask, lock: float
) -> float:
    """Return how fast the steering is seen to follow towards one side and back, 1/(m s), or 0.

    Args:
        curvature: (n,) the commanded ω / |v|, positive towards that side.
        speed: (n,) the commanded |v|.
        behind: (n,) radians by which each period turns less that way than its delayed command.
        moving: (n,) where the base drives, so that the curvature is defined.
        clean: (n,) where no outlier follows.
        lock: The most curvature that will be used.
    """
    shown: dict[bool, list[float]] = {True: [], False: []}
    """The rates shown by steering into a bend (True) and out of one (False)."""
    veto = np.inf
    for rising, found in shown.items():
        for top in lock * 0.9 ** np.arange(12):
            rates = []
            for first, last, end in passages(curvature / top, moving, rising):
                shares = curvature[first : last + 1] / top
                rate = top * slowest_rise(shares if rising else shares[::-1])
                rows = slice(first + 1, min(end, last + 3 * HOLD))
                change = abs(float(curvature[last : last + HOLD].mean() - curvature[first]))
                change = max(change, (LEVELS[-1] - LEVELS[0]) * top)
                lost = float(behind[rows].sum()) * (1 if rising else -1) - _HEADING_SLACK
                # A servo of rate b loses v Δκ² (1/b − 1/r) / 2 of heading on a ramp of rate r.
                rate = min(rate, change / PERIOD)
                obeyed = 1 / (1 / rate + 2 * max(lost, 0.0) / (speed[rows].mean() * change**2))
                obeyed *= _USED_SHARE if obeyed < _USED_SHARE * rate else 1.0
                if lost > _FAILED_LAG and obeyed < _FAILED_SHARE * rate:
                    veto = min(veto, obeyed)
                if clean[first : last + 1].all():
                    rates.append(obeyed)
            if rates:
                # The widest changes that there are tell most: a narrow one hides a slow servo.
                found.append(trusted_rate(rates))
                break
    return float(min(veto, *shown[True], *shown[False])) if shown[True] else 0.0
