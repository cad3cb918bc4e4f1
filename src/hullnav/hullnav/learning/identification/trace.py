"""One commanded quantity of a log, beside what the poses show of it one latency later."""

import math
from dataclasses import dataclass

import numpy as np

from hullnav.arrays import Array, Mask
from hullnav.driver import PERIOD
from hullnav.learning.identification.linear_fit import fit_by_sign, recent_commands
from hullnav.learning.identification.stretch import Stretch, median_by_log

_LEAST_GAIN = 0.2


@dataclass(frozen=True, eq=False)
class CommandTrace:
    """Speed or yaw rate, with one sign taken as positive. Arrays are (n,), in the command's unit.

    Attributes:
        asked: What was sent.
        commands: The same, less what the base's own limits cut off.
        measured: What the base did, over that sign's own gain.
        expected: What it would have done if it obeyed as usual.
        noise: The deviation of a sum of `measured` × period, in the row's own log.
        sound: Whether no outlier follows.
        unbroken: Runs of these have no gap in them.
    """

    asked: Array
    commands: Array
    measured: Array
    expected: Array
    noise: Array
    sound: Mask
    unbroken: Mask

    def excess(self, rows: slice) -> float:
        """Return the integral of what the base did beyond what was expected, in rows."""
        return PERIOD * float(np.sum(self.measured[rows] - self.expected[rows]))


def tracks_of(
    stretches: list[Stretch], axis: int, motion: Array, delay: int, sound: Mask
) -> dict[int, CommandTrace]:
    """Return the track of each sign.

    Args:
        stretches: The logs.
        axis: 0 for speed, 1 for yaw rate.
        motion: (n,) that axis's motion in each period.
        delay: The latency, in periods.
        sound: (n,) whether no outlier follows.
    """
    own, other = (
        recent_commands([each.commands[:, column] for each in stretches])
        for column in (axis, 1 - axis)
    )
    expected, gains = fit_by_sign(own, other, motion / PERIOD, np.roll(sound, delay))
    # One axis may answer much later than the other.
    delay = int(np.argmax(expected @ own[:, ::-1]))
    errors = motion - PERIOD * expected
    # The difference of two steps holds three poses' noise, and a sum of steps that of two.
    noise = median_by_log(stretches, np.abs(np.diff(errors, prepend=0.0))) / 1.65 * math.sqrt(2)
    asked = np.concatenate([each.asked[:-1, axis] for each in stretches])
    return {
        sign: CommandTrace(
            sign * asked,
            sign * own[:, -1],
            np.roll(sign * motion / (PERIOD * gain), -delay),
            np.roll(sign * expected / gain, -delay),
            noise / gain,
            sound,
            unbroken_rows(stretches, delay),
        )
        for sign, gain in zip((1, -1), np.maximum(gains, _LEAST_GAIN), strict=True)
    }


def unbroken_rows(stretches: list[Stretch], delay: int) -> Mask:
    """Return the periods that are answered within their own stretch, and are not its last."""
    return np.concatenate([np.arange(len(each) - 1, 0, -1) > max(delay, 1) for each in stretches])
