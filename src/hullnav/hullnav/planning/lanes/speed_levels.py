"""A model's speed levels, fastest first, from which each station of a path gets one.

Slower levels need less room. Arrays called `levels` hold one level's number for each station.

Terms:
    speed level: a feedback gain with a top speed. Level 0 is the fastest; the last needs the least
        room.
    gain entry: one entry of the gain schedule, certified up to some speed. A faster entry has a
        wider tube.
    tube: the certified bound on the tracking error. It widens with speed and curvature.
    lane: a path of short arcs that certified feedback tracks.
    station: one short piece of a lane or spin.
    rank: a gain entry's index, from 0 for the fastest and widest.
"""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hullnav.arrays import Array, window_max
from hullnav.model.lane_bounds import LaneBounds
from hullnav.model.model import Model
from hullnav.safety.lanes.lane import GainEntry, Lane

_SPEED_RATIO = 1.55
"""The ratio between the speeds of neighbouring levels of one gain entry."""

_SLOWEST = 0.14
"""No level is added below this speed, m/s."""

_ENTRY_OVERLAP = 1.25
"""A gain entry's levels go down to this many times the next entry's top speed."""

_WORTHWHILE_SHARE = 0.75
"""A slower gain entry is used only if it narrows the tube to this share."""

_WORTHWHILE_METRES = 0.008
"""It must also narrow the tube by this many metres."""

_USUAL_CURVATURE = 0.5
"""The curvature at which those tubes are compared, 1/m."""

_SHORTEST_SPURT = 0.8
"""The shortest stretch for which it is worth speeding up, m."""

_SHORTEST_ENTRY = 2.0
"""The shortest stretch for which it is worth changing to a faster gain entry, m."""

_LONGEST_LANE = 3.0
"""Lanes are cut at about this length, m."""

FASTEST, NARROWEST = 0, -1
"""The indices of the first speed level and the last."""

Numbers = NDArray[np.intp]


class SpeedLevel(NamedTuple):
    """A gain entry, and a top speed in m/s at which to use it."""

    gain_entry: GainEntry
    speed: float


class SpeedLevels:
    """All the speed levels of one model.

    Attributes:
        all: The levels, from the fastest to the narrowest.
        gain_schedule: The gain entries that are worth using, by rank.
        ranks: The rank of each level's gain entry.
        slowest: The number of the last level.
        next_gain_entry: For each level, the first level of a narrower entry, or else the last
            level.
    """

    def __init__(self, model: Model, bounds: LaneBounds, gain_schedule: list[GainEntry]) -> None:
        self.gain_schedule = _worthwhile(model, bounds, gain_schedule)
        tops = [gain_entry.top_speed(model) for gain_entry in self.gain_schedule]
        floors = [*(_ENTRY_OVERLAP * top for top in tops[1:]), _SLOWEST]
        self.all: list[SpeedLevel] = []
        for gain_entry, speed, floor in zip(self.gain_schedule, tops, floors, strict=True):
            self.all.append(SpeedLevel(gain_entry, speed))
            while (speed := speed / _SPEED_RATIO) >= floor:
                self.all.append(SpeedLevel(gain_entry, speed))
        self.ranks = np.array(
            [self.gain_schedule.index(speed_level.gain_entry) for speed_level in self.all]
        )
        self.slowest = len(self.all) - 1
        self.next_gain_entry = np.searchsorted(self.ranks, self.ranks, "right").clip(
            max=self.slowest
        )

    def settled(self, levels: Numbers, travel: Array) -> Numbers:
        """Return the levels without brief spells at a higher speed or in a wider gain entry.

        `travel` is the distance to each end of a station, m.
        """
        reach = _SHORTEST_SPURT / 2
        closed = -window_max(-window_max(levels, travel, reach, reach), travel, reach, reach)
        levels = np.maximum(levels, closed).astype(np.intp)
        for first in np.flatnonzero(np.diff(self.ranks)) + 1:
            behind = window_max(levels >= first, travel, _SHORTEST_ENTRY, 0.0)
            ahead = window_max(levels >= first, travel, 0.0, _SHORTEST_ENTRY)
            levels[np.logical_and(behind, ahead) & (levels < first)] = first
        return levels

    def cut(self, lane: Lane, levels: Numbers, ranks: Numbers, tolerances: Array) -> list[Lane]:
        """Cut a lane wherever its arcs' speed level, gain entry or pose tolerance changes."""
        pieces = np.cumsum(lane.lengths) // _LONGEST_LANE
        changes = np.diff([levels, ranks, tolerances, pieces]).any(axis=0)
        cuts = [0, *(np.flatnonzero(changes) + 1).tolist(), len(levels)]
        return [
            replace(
                lane,
                lengths=lane.lengths[begin:end],
                turns=lane.turns[begin:end],
                top_speed=self.all[levels[begin]].speed,
                gain_entry=self.gain_schedule[ranks[begin]],
                tolerance=float(tolerances[begin]),
            )
            for begin, end in pairwise(cuts)
        ]


def _worthwhile(
    model: Model, bounds: LaneBounds, gain_schedule: list[GainEntry]
) -> list[GainEntry]:
    """Return the gain entries worth changing to, given that a change first widens the tube."""
    kept = gain_schedule[:1]
    for gain_entry in gain_schedule[1:]:
        drift = bounds.drift_over(1.0, _USUAL_CURVATURE, gain_entry.top_speed(model))
        old, new = (_width(each, drift, model.robot.reach()) for each in (kept[-1], gain_entry))
        # A car needs the slowest entry's quick settling between its changes of direction.
        manoeuvres = gain_entry is gain_schedule[-1] and not model.envelope.spins
        if manoeuvres or new < min(_WORTHWHILE_SHARE * old, old - _WORTHWHILE_METRES):
            kept.append(gain_entry)
    return kept


def _width(gain_entry: GainEntry, drift: Array, reach: float) -> float:
    """Return what a settled tube adds at the robot's farthest point."""
    across, heading = (
        math.sqrt(gain_entry.settling(drift[1:2], drift[2:])[0]) * gain_entry.extents[:2]
    )
    return float(across + reach * heading)
