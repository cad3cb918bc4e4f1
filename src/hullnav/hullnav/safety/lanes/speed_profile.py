"""Speed along a run of lanes, or of a spin: a scalar problem.

A step at speed v advances by at most r v Ts. The ceiling U is at most each station's cap, is zero
at the end, and U² falls by at most 2 b / r a metre, where b is how fast v may fall. A speed is safe
if it is under U all over the step. Then so is v − b Ts over the next, since
(v − b Ts)² ≤ v² − 2 b Ts (v − b Ts). So the robot can always slow to each later cap, and stop.
"""

import math
from bisect import bisect_right

import numpy as np

from hullnav.arrays import Array, window_max
from hullnav.driver import PERIOD

STOP_WITHIN = 0.004
"""Metres or radians short of its end at which a run is over."""

LATE_TICK = 0.2
"""Seconds by which a tick may be late, and still find room to brake."""

_HALVINGS = 4
_BRISK = 0.7
"""The share of the top speed from which all of that is kept in hand; or a stop would drag on."""


class SpeedProfile:
    """The speeds of one run. Positions are in m or rad from its start, and speeds are commands.

    Args:
        edges: (n + 1,) of its stations.
        caps: (n,) the top speed in each.
        rises: (n,) how fast the speed may rise in a step that starts in each.
        falls: (n,) likewise, fall.
        reaches: (n,) r for such a step.
        progress: (n,) the least that it advances, likewise.
        reserve: Seconds of travel to keep in hand for a late tick.
    """

    def __init__(
        self,
        edges: Array,
        caps: Array,
        rises: Array,
        falls: Array,
        reaches: Array,
        progress: Array,
        reserve: float = LATE_TICK,
    ) -> None:
        self._table = (edges, caps, rises, falls, reaches, progress)
        longest = PERIOD * float((caps * reaches).max())
        slopes = -2 * window_max(-falls / reaches, edges, 2 * longest, longest)
        spent = np.append(0.0, np.cumsum(slopes * np.diff(edges)))
        starts = np.minimum.accumulate((np.append(caps**2, 0.0) + spent)[::-1])[::-1] - spent
        self.ceilings = np.sqrt(np.maximum(starts[:-1], 0.0))
        """(n,) U at the start of each station, where it is highest."""
        self._reserve, self._brisk = reserve, _BRISK * float(caps.max())
        self.end = float(edges[-1])
        self.longest_stop = float(caps.max() ** 2 / slopes.min()) + 2 * longest
        """How far a stop can take, from anywhere."""
        self._longest, self._steepest = longest, float((slopes * reaches.max()).max()) / 2
        self._edges: list[float] = edges.tolist()
        columns = (caps**2, np.maximum(starts[1:], 0.0), slopes, rises, falls, reaches, progress)
        self._stations: list[list[float]] = np.column_stack(columns).tolist()

    def until(self, count: int) -> "SpeedProfile":
        """Return speeds that are no higher anywhere, and stop within the first `count` stations."""
        caps, rises, falls, reaches, progress = (each[:count] for each in self._table[1:])
        edges, caps = self._table[0][: count + 1], np.minimum(caps, self.ceilings[:count])
        return SpeedProfile(edges, caps, rises, falls, reaches, progress, self._reserve)

    def stops(self, position: float, speeds: Array) -> tuple[Array, Array]:
        """Return the seconds to a zero command, and the end, of a step at each speed and a stop."""
        _, _, _, falls, reaches, _ = self._table
        station = self.station(position)
        fall, reach = falls[station:].min(), reaches[station:].max()
        seconds = PERIOD * np.ceil(speeds / (fall * PERIOD))
        return seconds, position + reach * speeds * (PERIOD + speeds / (2 * fall))

    def station(self, position: float) -> int:
        """Return the station that holds a position; the first and last extend beyond the run."""
        return bisect_right(self._edges, position, 1, len(self._stations)) - 1

    def advance_range(self, station: int, step: float) -> tuple[float, float]:
        """Return the least and the most that a step of this speed times time may advance."""
        *_, reach, progress = self._stations[station]
        return progress * step, reach * step

    def allows(self, since: float, position: float, speed: float) -> bool:
        """Tell whether a robot may come from one position to another at this speed, and go on."""
        return speed <= self._lowest(self.station(since), position)

    def next_speed(self, position: float, speed: float, wanted: float) -> float:
        """Return the safe speed nearest to the wanted one that can follow `speed`."""
        _, _, _, rise, fall, _, _ = self._stations[self.station(position)]
        slowest = max(speed - fall * PERIOD, 0.0)
        return self.speed_between(position, slowest, min(wanted, speed + rise * PERIOD))

    def speed_between(self, position: float, slowest: float, fastest: float) -> float:
        """Return the highest safe speed up to `fastest`; or `slowest`, if that is higher."""
        station = self.station(position)
        reach = self._stations[station][5]
        if self.end - position <= STOP_WITHIN:
            return slowest
        here = self._lowest(station, position)

        def looked_ahead(trial: float) -> tuple[float, float]:
            seconds = PERIOD + self._reserve * min(trial / self._brisk, 1.0)
            return seconds, self._lowest(station, position + reach * seconds * trial)

        high = min(fastest, here)
        seconds, lowest = looked_ahead(high)
        if high <= max(lowest, slowest):
            return max(high, slowest)
        # U² falls no faster than this anywhere, so the eased speed is safe too.
        easing = self._steepest * seconds
        low = min(high, max(lowest, math.hypot(easing, here) - easing))
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if middle <= looked_ahead(middle)[1] else (low, middle)
        return max(low, slowest)

    def longest_time(self) -> float:
        """Return a bound on the seconds that the run takes, if nothing else holds the robot.

        The speed is rising as fast as it may, or else is at least the eased one.
        """
        if self.end - self._edges[0] <= STOP_WITHIN:
            return 2 * PERIOD
        tail = self.end - np.geomspace(self.end - self._edges[0], STOP_WITHIN, 60)
        edges = np.unique([*self._edges, *tail.tolist()])
        edges = edges[edges <= self.end - STOP_WITHIN * (1 - 1e-6)]
        stations = [self.station(start) for start in edges[:-1].tolist()]
        lows = np.array(list(map(self._lowest, stations, edges[1:].tolist())))
        easing = self._steepest * (PERIOD + self._reserve)
        slow = [np.hypot(easing, lows) - easing, np.array(self._stations)[stations, -1]]
        speeds, shares = (-window_max(-each, edges, self._longest, 0.0) for each in slow)
        _, _, _, rise, fall, _, _ = np.min(self._stations, axis=0)
        ramps = np.diff(speeds, prepend=0.0).clip(0).sum() / rise + self.ceilings[-1] / fall
        return float((np.diff(edges) / (speeds * shares)).sum() + ramps + 4 * PERIOD)

    def _lowest(self, station: int, until: float) -> float:
        """Return the least U from anywhere in a station up to a position."""
        least = math.inf
        while True:
            cap, following, slope = self._stations[station][:3]
            left = self._edges[station + 1] - until
            least = min(least, cap, following + slope * left if left > 0 else following)
            station += 1
            if left > 0 or station == len(self._stations):
                return math.sqrt(least)
