"""Whole starts and stops: found in the commands, and confirmed or refuted by the poses."""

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
"""Periods that must be held at each end. A blip is over before the base has answered it."""

_WATCHED = 25
_AT_SPEED = 0.75
OPPOSED = 0.02
"""The share of the top value beyond which a command of the other sign is what stops the base."""

_DEVIATIONS = 3.0
_GAIN_ERROR = 0.15
_FAILED = 0.75
"""A stop has failed if it shows less than this share of its rate."""

_RAMPED = 1.5
"""A fall this much brisker than the tracker's would be is a step, not a ramp."""

_RATES = np.geomspace(0.01, 100, 400)


@dataclass(frozen=True)
class Slack:
    """Integrals of a track (metres, or radians).

    Attributes:
        fine: What any fit is off by. It is the same for every log, so noise excuses nothing.
        harmless: An overrun too small to matter.
        gross: An overrun beyond this and the log's noise is no accident of the localiser.
    """

    fine: float
    harmless: float
    gross: float


def passages(shares: Array, unbroken: Mask, rising: bool) -> Iterator[tuple[int, int, int]]:
    """Yield each passage through `LEVELS` that is held at both ends.

    That is its last row on one side, its first on the other, and the end of its stay there.
    """
    sides = np.where(shares >= LEVELS[-1], 1, np.where(shares <= LEVELS[0], -1, 0)) * (
        1 if rising else -1
    )
    sides = np.where(unbroken, sides, 2)
    edges = np.flatnonzero(np.diff(sides, prepend=3, append=3))
    stays = [
        (int(sides[start]), int(start), int(stop))
        for start, stop in pairwise(edges)
        if sides[start]
    ]
    for (was, first, left), (now, reached, stop) in pairwise(stays):
        if (was, now) == (-1, 1) and min(left - first, stop - reached) >= HOLD:
            yield left - 1, reached, stop


def slowest_rise(shares: Array) -> float:
    """Return the least rate, 1/s, between two of `LEVELS`, of samples that rise through all."""
    rising = np.maximum.accumulate(shares)
    if len(rising) > 2:
        # A ramp's first and last steps are only what is left of it.
        rising[0] = min(rising[0], 2 * rising[1] - rising[2])
        rising[-1] = max(rising[-1], 2 * rising[-2] - rising[-3])
    after = np.searchsorted(rising, LEVELS).clip(1)
    times = after - (rising[after] - LEVELS) / (rising[after] - rising[after - 1])
    return float((np.diff(LEVELS) / np.diff(times)).min()) / PERIOD


def trusted(rates: list[float]) -> float:
    """Return the briskest rate, or of several the next: one may be a stop against something."""
    return sorted(rates)[-2 if len(rates) > 3 else -1] if rates else 0.0


class Ramps:
    """The rates that one sign of one track shows.

    Args:
        track: With that sign positive.
        powered: Where the motors are driven even if this track asks for zero.
        most: The briskest rate that would be used.
        slack: In the track's units.

    Attributes:
        veto: The least rate of the failed stops that `stopping` has come across, or infinity.
        stepped: The top values for which it has had to discount the steps to zero.
    """

    def __init__(self, track: CommandTrace, powered: Mask, most: float, slack: Slack) -> None:
        self._track, self._most, self._slack = track, most, slack
        self._powered = powered | (track.asked > OPPOSED * track.asked.max())
        self.veto = math.inf
        self.stepped: set[float] = set()

    def starting(self, top: float, ceiling: float) -> float:
        """Return the rate that whole starts to `top` show at every speed."""
        track, rates = self._track, []
        shares = track.commands / top
        for first, last, end in passages(shares, track.unbroken, rising=True):
            rate = top * slowest_rise(shares[first : last + 1])
            end = min(end, last + 2 * HOLD)
            if rate <= ceiling and track.sound[first : last + 1].all() and self._is_at(top, end):
                behind = -track.excess(slice(first, end)) - self._slack.fine
                rates.append(self._shown(rate, slice(first, end), top, behind))
        return trusted(rates)

    def stopping(self, top: float, ceiling: float) -> float:
        """Return the same for stops from `top`. The caller applies `veto`."""
        track, rates, claimed = self._track, [], []
        shares = track.commands / top
        for first, last, end in passages(shares, track.unbroken, rising=False):
            opposed = np.flatnonzero(track.asked[first:end] < -OPPOSED * top)
            end = min(first + int(opposed[0]) if len(opposed) else end, last + _WATCHED)
            if end < last + HOLD or not self._is_at(top, first + 1):
                continue
            rate = top * slowest_rise(shares[first : last + 1][::-1])
            shown = self._judge_stop(rate, self._fall_start(first), last, end)
            if rate > ceiling or not track.sound[first : last + 1].all():
                continue
            claimed.append(shown)
            # The base may brake at zero and otherwise freewheel, and trackers ramp.
            overrun = top**2 / (2 * min(shown, self._most) + 1e-9)
            if overrun > self._slack.harmless and not self._is_ramped(first, last, top):
                shown = min(shown, self._easing)
            rates.append(shown)
        if trusted(rates) < _FAILED * min(trusted(claimed), self._most):
            self.stepped.add(top)
        return trusted(rates)

    def _is_at(self, top: float, end: int) -> bool:
        return bool(self._track.measured[end - HOLD + 1 : end].mean() >= _AT_SPEED * top)

    def _fall_start(self, row: int) -> int:
        commands, unbroken = self._track.commands, self._track.unbroken
        while row > HOLD and unbroken[row - HOLD] and commands[row - 1] > 1.01 * commands[row]:
            row -= 1
        return row

    def _shown(self, rate: float, rows: slice, change: float, behind: float) -> float:
        """Return the rate of the even ramp that would fall `behind` the commanded one so far."""
        commands = self._track.commands[rows]
        size = float(np.abs(commands - commands[0]).max())
        lag = PERIOD * float((size - np.abs(commands[1:] - commands[0])).sum())
        return min(rate, 0.5 / (lag / size**2 + max(behind, 0.0) / change**2 + 1e-9))

    def _judge_stop(self, rate: float, first: int, last: int, end: int) -> float:
        """Return the rate that the poses confirm, and veto any above it if the stop failed."""
        track = self._track
        before = float(track.measured[first - HOLD + 2 : first + 1].mean())
        speed = min(max(before, 1e-3), float(track.commands[first]))
        overrun = track.excess(slice(first + 1, end))
        # A base that still rolls when the next command comes would have gone further.
        left = min(max(track.excess(slice(end - 3, end)) / (3 * PERIOD * speed), 0.0), 0.95)
        whole = (overrun - self._slack.fine) / (1 - left**2)
        shown = self._shown(rate, slice(first, end), speed, whole)
        driven = int(np.argmin(np.append(self._powered[first + 1 : last + 1], False)))
        if driven >= 3:
            excuse = self._slack.fine + 0.5 * PERIOD * speed
            shown = min(shown, self._kept_up(first, first + 1 + driven, -excuse))
        # Brakes that fail do not speed a base up, so whatever is faster is a jump of the pose.
        noise = _DEVIATIONS * track.noise[first]
        jumps = np.maximum(track.measured[first + 1 : end] - speed - noise / PERIOD, 0.0)
        gross = self._slack.gross + noise + _GAIN_ERROR * PERIOD * track.commands[first:last].sum()
        if overrun - PERIOD * jumps.sum() > gross and shown < _FAILED * min(rate, self._most):
            self.veto = min(self.veto, shown)
        return shown

    def _is_ramped(self, first: int, last: int, top: float) -> bool:
        """Return whether the motors were driven for about as long as a tracker's stop takes."""
        driven = int(self._powered[first + 1 : last + HOLD].sum())
        periods = max(last - first, (LEVELS[-1] - LEVELS[0]) * top / self._most / PERIOD)
        # A step between two ticks leaves one period halfway.
        return driven >= 2 and _RAMPED * (driven + 1) >= periods

    def _kept_up(self, first: int, end: int, doubt: float) -> float:
        """Return the rate of the softest brakes that would have overrun no more in these rows."""
        commands = self._track.commands[first:end]
        overrun = max(self._track.excess(slice(first + 1, end)), 0.0) + doubt
        if overrun <= 0:
            return math.inf
        coasting = commands[0] - np.outer(_RATES, PERIOD * np.arange(len(commands)))
        overruns = PERIOD * np.maximum(coasting - commands, 0.0).sum(axis=1)
        worse = int((overruns >= overrun).sum())
        return float(_RATES[worse - 1]) if worse else 0.0

    @cached_property
    def _easing(self) -> float:
        """The rate that slowing down to commands other than zero proves, beyond the noise."""
        track, rates = self._track, []
        top = float(track.asked.max())
        falling = np.append(np.diff(track.asked) < -1e-3 * top, False)
        for rows in runs(falling):
            first = rows.start
            value, before = track.commands[first], slice(max(first - HOLD + 1, 0), first + 1)
            asked = track.asked[first : first + _WATCHED]
            going = (self._powered & track.sound & track.unbroken)[first : first + _WATCHED]
            going = going & (asked >= 0) & (asked <= np.minimum.accumulate(asked) + 0.02 * top)
            count = int(np.argmin(np.append(going, False)))
            if first < HOLD or count < 4 or not track.unbroken[before].all():
                continue
            if track.commands[before].min() >= LEVELS[-1] * value and self._is_at(value, first + 1):
                doubt = 0.5 * self._slack.fine + _DEVIATIONS * track.noise[first]
                rates.append(self._kept_up(first, first + count, doubt))
        return trusted([rate for rate in rates if rate])
