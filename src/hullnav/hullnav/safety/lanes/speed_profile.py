"""The safe speeds along a *run*: the path, or the turn on the spot, between two stops.

A run is cut into short *stations*, each with a top speed, its *cap*. A step of Ts seconds at the
commanded speed v advances by at most r v Ts. The *ceiling* U is at most each station's cap, is zero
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

_FULL_RESERVE_SHARE = 0.7
"""The share of the top speed below which less of that time is kept, or a stop would drag on."""

_HALVINGS = 4
"""Steps of the bisection for the highest safe speed."""

_TAIL_POINTS = 60
"""Points, ever closer towards a run's end, between which its time is bounded."""


class SpeedProfile:
    """The speeds of one run of n stations.

    Positions are in m from its start, or in rad for a turn on the spot. Speeds are the commanded
    |v|, or |ω|.

    Args:
        edges: (n + 1,) the positions at which the stations begin and end.
        caps: (n,) the top speed in each station.
        rises: (n,) how much the speed may rise a second, in a step that starts in each.
        falls: (n,) b, how much it may fall a second.
        reaches: (n,) r, the most that such a step advances for each unit of speed times time.
        progress: (n,) the least that it advances for that unit.
        reserve: Seconds of travel to keep in hand for a late tick.

    Attributes:
        ceilings: (n,) U at the start of each station, where it is highest.
        end: The position at which the run ends.
        longest_stop: How far a stop can take, from anywhere.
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
        # The slope of U² is the gentlest of any step that can touch the station.
        slopes = -2 * window_max(-falls / reaches, edges, 2 * longest, longest)
        # U² at each edge is the least, over all later caps, from which braking still meets the cap.
        spent = np.append(0.0, np.cumsum(slopes * np.diff(edges)))
        starts = np.minimum.accumulate((np.append(caps**2, 0.0) + spent)[::-1])[::-1] - spent
        self.ceilings = np.sqrt(np.maximum(starts[:-1], 0.0))
        self._reserve, self._full_reserve_speed = reserve, _FULL_RESERVE_SHARE * float(caps.max())
        self.end = float(edges[-1])
        self.longest_stop = float(caps.max() ** 2 / slopes.min()) + 2 * longest
        self._longest_step, self._steepest_fall = longest, float((slopes * reaches.max()).max()) / 2
        self._edges: list[float] = edges.tolist()
        columns = (caps**2, np.maximum(starts[1:], 0.0), slopes, rises, falls, reaches, progress)
        self._stations: list[list[float]] = np.column_stack(columns).tolist()
        """Each station's cap², U² at its end, the slope of U², rise, fall, reach and progress."""

    def until(self, count: int) -> "SpeedProfile":
        """Return speeds that are no higher anywhere, and stop within the first `count` stations."""
        caps, rises, falls, reaches, progress = (each[:count] for each in self._table[1:])
        edges, caps = self._table[0][: count + 1], np.minimum(caps, self.ceilings[:count])
        return SpeedProfile(edges, caps, rises, falls, reaches, progress, self._reserve)

    def stops(self, position: float, speeds: Array) -> tuple[Array, Array]:
        """Bound a stop after one more step at each of (k,) speeds.

        Returns:
            The (k,) seconds until the command is zero, and the (k,) furthest positions by then.
        """
        _, _, _, falls, reaches, _ = self._table
        station = self.station(position)
        fall, reach = falls[station:].min(), reaches[station:].max()
        seconds = PERIOD * np.ceil(speeds / (fall * PERIOD))
        return seconds, position + reach * speeds * (PERIOD + speeds / (2 * fall))

    def station(self, position: float) -> int:
        """Return the station that holds a position; the first and last extend beyond the run."""
        return bisect_right(self._edges, position, 1, len(self._stations)) - 1

    def advance_range(self, station: int, step: float) -> tuple[float, float]:
        """Return the least and the most that a step advances, given its speed times its time."""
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
            """Return the seconds to look ahead at a speed, and the least U within them."""
            seconds = PERIOD + self._reserve * min(trial / self._full_reserve_speed, 1.0)
            return seconds, self._lowest(station, position + reach * seconds * trial)

        high = min(fastest, here)
        seconds, lowest = looked_ahead(high)
        if high <= max(lowest, slowest):
            return max(high, slowest)
        # Even if U² fell at its steepest from here, `low` would be under it. So bisection starts
        # from a safe speed, and keeps only safe ones.
        easing = self._steepest_fall * seconds
        low = min(high, max(lowest, math.hypot(easing, here) - easing))
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if middle <= looked_ahead(middle)[1] else (low, middle)
        return max(low, slowest)

    def longest_time(self) -> float:
        """Return a bound on the seconds that the run takes, if nothing else holds the robot.

        At every step the speed either rises as fast as it may, or is at least the one that
        `speed_between` starts its bisection from. The bound adds the ramps to the time at that.
        """
        if self.end - self._edges[0] <= STOP_WITHIN:
            return 2 * PERIOD
        tail = self.end - np.geomspace(self.end - self._edges[0], STOP_WITHIN, _TAIL_POINTS)
        edges = np.unique([*self._edges, *tail.tolist()])
        edges = edges[edges <= self.end - STOP_WITHIN * (1 - 1e-6)]
        stations = [self.station(start) for start in edges[:-1].tolist()]
        lows = np.array(list(map(self._lowest, stations, edges[1:].tolist())))
        easing = self._steepest_fall * (PERIOD + self._reserve)
        slow = [np.hypot(easing, lows) - easing, np.array(self._stations)[stations, -1]]
        speeds, shares = (-window_max(-each, edges, self._longest_step, 0.0) for each in slow)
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
