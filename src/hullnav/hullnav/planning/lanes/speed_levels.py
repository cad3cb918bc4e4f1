"""A model's gaits, fastest first, and the choice of one for each station of a track."""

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
_SLOWEST = 0.14
_ENTRY_OVERLAP = 1.25
"""A tier's gaits go down to this many times the next tier's top speed."""

_WORTHWHILE_SHARE = 0.75
_WORTHWHILE_METRES = 0.008
_USUAL_CURVATURE = 0.5
_SHORTEST_SPURT = 0.8
_SHORTEST_ENTRY = 2.0
_LONGEST_LANE = 3.0

FASTEST, NARROWEST = 0, -1
"""The indices of the first speed level and the last."""

Numbers = NDArray[np.intp]


class SpeedLevel(NamedTuple):
    """A tier, and a top speed in it."""

    gain_entry: GainEntry
    speed: float


class SpeedLevels:
    """A ladder of gaits. Its tiers are ranked from 0, the fastest and widest.

    Attributes:
        all: The last is the narrowest.
        gain_schedule: By rank.
        ranks: Of each gait's tier.
        next_gain_entry: For each gait, the first in a narrower tier, or else the last.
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
        """Return the stations' gaits without short spurts, or short spells in a wider tier."""
        reach = _SHORTEST_SPURT / 2
        closed = -window_max(-window_max(levels, travel, reach, reach), travel, reach, reach)
        levels = np.maximum(levels, closed).astype(np.intp)
        for first in np.flatnonzero(np.diff(self.ranks)) + 1:
            behind = window_max(levels >= first, travel, _SHORTEST_ENTRY, 0.0)
            ahead = window_max(levels >= first, travel, 0.0, _SHORTEST_ENTRY)
            levels[np.logical_and(behind, ahead) & (levels < first)] = first
        return levels

    def cut(self, lane: Lane, levels: Numbers, ranks: Numbers, tolerances: Array) -> list[Lane]:
        """Cut a lane wherever its arcs' gait, tier or tolerance changes."""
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
    """A change of tier widens the tube at first, so it must pay."""
    kept = gain_schedule[:1]
    for gain_entry in gain_schedule[1:]:
        drift = bounds.drift_over(1.0, _USUAL_CURVATURE, gain_entry.top_speed(model))
        old, new = (_width(each, drift, model.robot.reach()) for each in (kept[-1], gain_entry))
        # A car needs the slowest tier's quick settling between its changes of direction.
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
