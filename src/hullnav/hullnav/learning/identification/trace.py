"""The commanded speed or yaw rate of a log, lined up with the measured one.

The measurements are shifted back by the latency, so that each row holds a command and its effect.
`Ramps` reads traces to judge how hard the base starts and stops. A row is one control period of a
*stretch*, which is a part of a log with no gap.
"""

import math
from dataclasses import dataclass

import numpy as np

from hullnav.arrays import Array, Mask
from hullnav.driver import PERIOD
from hullnav.learning.identification.linear_fit import MEDIAN_JITTER, fit_by_sign, recent_commands
from hullnav.learning.identification.stretch import Stretch, median_by_log

_LEAST_GAIN = 0.2
"""The least gain to divide by, for a direction in which the base hardly moves."""


@dataclass(frozen=True, eq=False)
class CommandTrace:
    """Speed or yaw rate, with one sign taken as positive. Arrays are (n,), in the command's unit.

    Attributes:
        asked: The commands that were sent.
        commands: Those commands, less what the base's own limits cut off.
        measured: The measured speed or yaw rate, divided by the gain for this sign.
        expected: What `measured` would have been if the base had obeyed as usual.
        noise: The standard deviation of a sum of `measured` × period, in the row's own log.
        clean: Whether no outlier follows the row.
        unbroken: Whether the row's effect lies in its own stretch. A run of these spans no gap.
    """

    asked: Array
    commands: Array
    measured: Array
    expected: Array
    noise: Array
    clean: Mask
    unbroken: Mask

    def excess(self, rows: slice) -> float:
        """Return the distance or angle moved in these rows, beyond what was expected."""
        return PERIOD * float(np.sum(self.measured[rows] - self.expected[rows]))


def traces_of(
    stretches: list[Stretch], axis: int, motion: Array, delay: int, clean: Mask
) -> dict[int, CommandTrace]:
    """Return the traces of one axis, for the signs 1 and −1.

    Args:
        stretches: The parts of the logs.
        axis: 0 for speed, 1 for yaw rate.
        motion: (n,) that axis's motion in each period.
        delay: The latency, in periods.
        clean: (n,) whether no outlier follows each period.
    """
    own, other = (
        recent_commands([each.commands[:, column] for each in stretches])
        for column in (axis, 1 - axis)
    )
    expected, gains = fit_by_sign(own, other, motion / PERIOD, np.roll(clean, delay))
    # One axis may respond much later than the other, so its own delay is found by correlation.
    delay = int(np.argmax(expected @ own[:, ::-1]))
    errors = motion - PERIOD * expected
    # The difference of two steps holds three poses' noise, and a sum of steps that of two.
    jitter = np.abs(np.diff(errors, prepend=0.0))
    noise = median_by_log(stretches, jitter) / MEDIAN_JITTER * math.sqrt(2)
    asked = np.concatenate([each.asked[:-1, axis] for each in stretches])
    return {
        sign: CommandTrace(
            asked=sign * asked,
            commands=sign * own[:, -1],
            measured=np.roll(sign * motion / (PERIOD * gain), -delay),
            expected=np.roll(sign * expected / gain, -delay),
            noise=noise / gain,
            clean=clean,
            unbroken=unbroken_rows(stretches, delay),
        )
        for sign, gain in zip((1, -1), np.maximum(gains, _LEAST_GAIN), strict=True)
    }


def unbroken_rows(stretches: list[Stretch], delay: int) -> Mask:
    """Mark the periods whose effect lies in their own stretch, except for its last period."""
    return np.concatenate([np.arange(len(each) - 1, 0, -1) > max(delay, 1) for each in stretches])
