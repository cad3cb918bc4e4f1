"""Finds whole starts and stops in a log's commands, and checks them against its poses.

The envelope (the commands that the log shows the base to obey) takes its accelerations and braking
rates from here. Everything concerns one *trace*: the commanded and measured speed or yaw rate, with
one sign taken as positive and one row for each control period.

A *top* value is a speed or yaw rate (m/s or rad/s), and a *rate* is how fast it changes (m/s² or
rad/s²). An *overrun* is how much farther the base went than expected (m or rad). A row is *clean*
if no outlier follows it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from hullnav.arrays import Array, Mask
from hullnav.driver import PERIOD
from hullnav.learning.identification.stretch import runs
from hullnav.learning.identification.trace import CommandTrace

LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
"""Shares of a top value. A start or a stop must pass through them all, in one go."""

HOLD = 5
"""Periods that must be held at each end. A shorter pulse is over before the base responds."""

_WATCHED_PERIODS = 25
"""The most periods for which the motion is watched once the command has fallen."""

_AT_SPEED = 0.75
"""The base counts as being at a top value if it is measured at this share of it."""

OPPOSED = 0.02
"""The share of the top value beyond which a command of the other sign is what stops the base."""

_DEVIATIONS = 3.0
"""How many standard deviations of the pose's noise are allowed for."""

_GAIN_ERROR = 0.15
"""The share of a stop's commanded distance that an error in the gain may explain."""

_FAILED = 0.75
"""A stop has failed if it shows less than this share of its rate."""

_RAMPED = 1.5
"""A fall this much brisker than the tracker's would be is a step, not a ramp."""

_RATES = np.geomspace(0.01, 100, 400)
"""The braking rates among which `_braking_proved` chooses."""


@dataclass(frozen=True)
class Slack:
    """Tolerances on distance (m) or on angle (rad), whichever the trace integrates to.

    Attributes:
        fine: The error of any fit. It is the same for every log, so noise excuses nothing.
        harmless: An overrun too small to matter.
        gross: An overrun beyond this plus the log's noise cannot be blamed on the localiser.
    """

    fine: float
    harmless: float
    gross: float


def passages(shares: Array, unbroken: Mask, rising: bool) -> Iterator[tuple[int, int, int]]:
    """Yield each passage through all of `LEVELS` that is held at both ends.

    Args:
        shares: (n,) values as shares of a top value.
        unbroken: (n,) the rows that may be used. A passage never crosses any other.
        rising: Whether to look for rises or for falls.

    Yields:
        The last row before the passage, the first row after it, and the row at which the value
            stops being held there.
    """
    zones = np.where(shares >= LEVELS[-1], 1, np.where(shares <= LEVELS[0], -1, 0))
    # A row is −1 at the passage's starting end, 1 at its far end, 0 between, and 2 if unusable.
    sides = zones * (1 if rising else -1)
    sides = np.where(unbroken, sides, 2)
    edges = np.flatnonzero(np.diff(sides, prepend=3, append=3))
    stays = [
        (int(sides[start]), int(start), int(stop))
        for start, stop in pairwise(edges)
        if sides[start]
    ]
    for (was, first, departed), (now, reached, stop) in pairwise(stays):
        if (was, now) == (-1, 1) and min(departed - first, stop - reached) >= HOLD:
            yield departed - 1, reached, stop


def slowest_rise(shares: Array) -> float:
    """Return the least rate, 1/s, between neighbouring `LEVELS`, of shares that rise past all."""
    rising = np.maximum.accumulate(shares)
    if len(rising) > 2:
        # A ramp's first and last steps are partial, so they take their neighbours' slope.
        rising[0] = min(rising[0], 2 * rising[1] - rising[2])
        rising[-1] = max(rising[-1], 2 * rising[-2] - rising[-3])
    after = np.searchsorted(rising, LEVELS).clip(1)
    times = after - (rising[after] - LEVELS) / (rising[after] - rising[after - 1])
    return float((np.diff(LEVELS) / np.diff(times)).min()) / PERIOD


def trusted_rate(rates: list[float]) -> float:
    """Return the highest rate, or the second highest if there are over three.

    The highest may come from a stop against an obstacle.
    """
    return sorted(rates)[-2 if len(rates) > 3 else -1] if rates else 0.0


class Ramps:
    """The rates of starting and stopping that one trace shows.

    Args:
        trace: The commands and measurements, with the sign of interest positive.
        powered: (n,) where the motors are driven even if this trace's command is zero.
        most: The highest rate that would ever be used.
        slack: The tolerances, in the trace's units.

    Attributes:
        veto: The least rate of the failed stops that `stopping` has come across, or infinity.
        stepped: The top values for which `stopping` has had to discount steps to zero.
    """

    def __init__(self, trace: CommandTrace, powered: Mask, most: float, slack: Slack) -> None:
        self._trace, self._most, self._slack = trace, most, slack
        self._powered = powered | (trace.asked > OPPOSED * trace.asked.max())
        self.veto = math.inf
        self.stepped: set[float] = set()

    def starting(self, top: float, ceiling: float) -> float:
        """Return the rate that whole starts to `top` show at every speed on the way, or 0.

        Starts that were commanded at a rate above `ceiling` are ignored.
        """
        trace, rates = self._trace, []
        shares = trace.commands / top
        for first, last, end in passages(shares, trace.unbroken, rising=True):
            rate = top * slowest_rise(shares[first : last + 1])
            end = min(end, last + 2 * HOLD)
            if rate <= ceiling and trace.clean[first : last + 1].all() and self._is_at(top, end):
                behind = -trace.excess(slice(first, end)) - self._slack.fine
                rates.append(self._achieved_rate(rate, slice(first, end), top, behind))
        return trusted_rate(rates)

    def stopping(self, top: float, ceiling: float) -> float:
        """Return the rate that whole stops from `top` show, or 0. The caller applies `veto`.

        Stops that were commanded at a rate above `ceiling` count only towards `veto`.
        """
        trace, rates, as_measured = self._trace, [], []
        shares = trace.commands / top
        for first, last, end in passages(shares, trace.unbroken, rising=False):
            opposed = np.flatnonzero(trace.asked[first:end] < -OPPOSED * top)
            end = min(first + int(opposed[0]) if len(opposed) else end, last + _WATCHED_PERIODS)
            if end < last + HOLD or not self._is_at(top, first + 1):
                continue
            rate = top * slowest_rise(shares[first : last + 1][::-1])
            shown = self._judge_stop(rate, self._fall_start(first), last, end)
            if rate > ceiling or not trace.clean[first : last + 1].all():
                continue
            as_measured.append(shown)
            # The base may brake at a zero command and otherwise freewheel. Trackers ramp down, so a
            # step to zero counts only as far as other slow-downs confirm it.
            overrun = top**2 / (2 * min(shown, self._most) + 1e-9)
            if overrun > self._slack.harmless and not self._is_ramped(first, last, top):
                shown = min(shown, self._slow_down_rate)
            rates.append(shown)
        if trusted_rate(rates) < _FAILED * min(trusted_rate(as_measured), self._most):
            self.stepped.add(top)
        return trusted_rate(rates)

    def _is_at(self, top: float, end: int) -> bool:
        """Tell whether the base was measured at about `top` in the rows just before `end`."""
        return bool(self._trace.measured[end - HOLD + 1 : end].mean() >= _AT_SPEED * top)

    def _fall_start(self, row: int) -> int:
        """Return the row at which the command began the fall that it is in at `row`."""
        commands, unbroken = self._trace.commands, self._trace.unbroken
        while row > HOLD and unbroken[row - HOLD] and commands[row - 1] > 1.01 * commands[row]:
            row -= 1
        return row

    def _achieved_rate(self, rate: float, rows: slice, change: float, behind: float) -> float:
        """Return the rate that the base achieved in these rows, at most the commanded `rate`.

        It is the rate of an even ramp over `change` that loses as much distance as the commanded
        ramp does, plus the distance `behind` that the base lost on top of that.
        """
        commands = self._trace.commands[rows]
        size = float(np.abs(commands - commands[0]).max())
        lag = PERIOD * float((size - np.abs(commands[1:] - commands[0])).sum())
        return min(rate, 0.5 / (lag / size**2 + max(behind, 0.0) / change**2 + 1e-9))

    def _judge_stop(self, rate: float, first: int, last: int, end: int) -> float:
        """Return the rate that the poses confirm, and veto any above it if the stop failed.

        The command falls at `rate` from row `first` to row `last`, and is watched until `end`.
        """
        trace = self._trace
        before = float(trace.measured[first - HOLD + 2 : first + 1].mean())
        speed = min(max(before, 1e-3), float(trace.commands[first]))
        overrun = trace.excess(slice(first + 1, end))
        # A base that still rolls when the next command comes would have gone further.
        share_left = min(max(trace.excess(slice(end - 3, end)) / (3 * PERIOD * speed), 0.0), 0.95)
        whole_overrun = (overrun - self._slack.fine) / (1 - share_left**2)
        shown = self._achieved_rate(rate, slice(first, end), speed, whole_overrun)
        # While the motors are still driven, the base must also keep up with the falling command.
        driven = int(np.argmin(np.append(self._powered[first + 1 : last + 1], False)))
        if driven >= 3:
            allowance = self._slack.fine + 0.5 * PERIOD * speed
            shown = min(shown, self._braking_proved(first, first + 1 + driven, -allowance))
        # Brakes that fail do not speed a base up, so whatever is faster is a jump of the pose.
        noise = _DEVIATIONS * trace.noise[first]
        jumps = np.maximum(trace.measured[first + 1 : end] - speed - noise / PERIOD, 0.0)
        gross = self._slack.gross + noise + _GAIN_ERROR * PERIOD * trace.commands[first:last].sum()
        if overrun - PERIOD * jumps.sum() > gross and shown < _FAILED * min(rate, self._most):
            self.veto = min(self.veto, shown)
        return shown

    def _is_ramped(self, first: int, last: int, top: float) -> bool:
        """Return whether the motors were driven for about as long as a tracker's stop takes."""
        driven = int(self._powered[first + 1 : last + HOLD].sum())
        periods = max(last - first, (LEVELS[-1] - LEVELS[0]) * top / self._most / PERIOD)
        # A step between two ticks leaves one period halfway.
        return driven >= 2 and _RAMPED * (driven + 1) >= periods

    def _braking_proved(self, first: int, end: int, error_bound: float) -> float:
        """Return the rate of the softest brakes that would have overrun no more in these rows.

        `error_bound` is added to the measured overrun first.
        """
        commands = self._trace.commands[first:end]
        overrun = max(self._trace.excess(slice(first + 1, end)), 0.0) + error_bound
        if overrun <= 0:
            return math.inf
        coasting = commands[0] - np.outer(_RATES, PERIOD * np.arange(len(commands)))
        overruns = PERIOD * np.maximum(coasting - commands, 0.0).sum(axis=1)
        worse = int((overruns >= overrun).sum())
        return float(_RATES[worse - 1]) if worse else 0.0

    @cached_property
    def _slow_down_rate(self) -> float:
        """The rate that slowing down to commands other than zero proves, beyond the noise."""
        trace, rates = self._trace, []
        top = float(trace.asked.max())
        falling = np.append(np.diff(trace.asked) < -1e-3 * top, False)
        for rows in runs(falling):
            first = rows.start
            value, before = trace.commands[first], slice(max(first - HOLD + 1, 0), first + 1)
            asked = trace.asked[first : first + _WATCHED_PERIODS]
            # Follow the fall for as long as the motors are driven and the command does not rise.
            going = (self._powered & trace.clean & trace.unbroken)[first : first + _WATCHED_PERIODS]
            going = going & (asked >= 0) & (asked <= np.minimum.accumulate(asked) + 0.02 * top)
            count = int(np.argmin(np.append(going, False)))
            if first < HOLD or count < 4 or not trace.unbroken[before].all():
                continue
            if trace.commands[before].min() >= LEVELS[-1] * value and self._is_at(value, first + 1):
                error_bound = 0.5 * self._slack.fine + _DEVIATIONS * trace.noise[first]
                rates.append(self._braking_proved(first, first + count, error_bound))
        return trusted_rate([rate for rate in rates if rate])
