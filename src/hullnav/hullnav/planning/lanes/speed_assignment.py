"""From a shape to a certified funnel: as fast as each place allows."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array, Mask, Pose, window_max
from hullnav.model.maps.edges import Outline
from hullnav.model.maps.map import Map
from hullnav.planning.lanes.elastic_band import lingering
from hullnav.planning.lanes.environment import Infeasibility
from hullnav.planning.lanes.margins import MarginEstimates
from hullnav.planning.lanes.speed_levels import Numbers
from hullnav.planning.routes.field import Field
from hullnav.safety.lanes.funnel import Funnel, PoseBound
from hullnav.safety.lanes.lane import Segment, Spin
from hullnav.safety.lanes.nominal_path import NominalPath
from hullnav.safety.lanes.speed_profile import LATE_TICK
from hullnav.safety.lanes.sweep import Sweep

_OPENINGS = (
    (PoseBound(0.01, 0.015), 1.0),
    (PoseBound(0.001, 0.001), 1.0),
    (PoseBound(0.001, 0.001), 0.4),
    (PoseBound(0.001, 0.001), 0.0),
)
"""How far off the robot may start, and the share of its pose tolerance while it gets clear."""

_GETTING_CLEAR, _PAST_A_LEAD = 1.5, 0.6
_TIER_LEAD = 1.2
"""Metres that the tube takes to narrow after a change of tier."""

_ENTRY_SETTLES = 2.4
_MOST_TRIES, _PATIENT_TRIES, _MOST_REPEATS = 24, 7, 5
_HOPELESS = 0.15
"""Metres of room that no other choice of tiers will find."""

_FAR_TOO_SMALL = -0.03
"""A gap that one gait less will not close."""

_BESIDE, _WELL_BESIDE = 0.1, 0.3
"""Metres past a tight place at which the robot is still slow."""

_LOOKS_BACK = (1.0, 2.5, 8.0)
_GUESS_SPARE = 0.004
_SPIN_ARC = 0.1
"""Metres over which a spin's station counts as a bend."""

_SLOWEST_SPIN, _MOST_OVERRUN = 0.2, 0.45


class MapEnvironment(NamedTuple):
    """A robot on a map: the field is for guessing, and the outline for the exact check."""

    needs: MarginEstimates
    field: Field
    world: Map
    outline: Outline

    def fit(self, start: Pose, shape: list[Segment], leads: int) -> Funnel | Infeasibility:
        """Return a shape in the fastest gaits that are certified."""
        return _fit_speed_levels(self, start, shape, leads)


def _fit_speed_levels(
    site: MapEnvironment, start: Pose, shape: list[Segment], leads: int
) -> Funnel | Infeasibility:
    """Guess a gait for each station, then slow down wherever the exact check fails.

    The first `leads` legs of the shape take the robot off a wall.
    """
    track = NominalPath.of(site.needs.model.axle.from_body(start), shape)
    clear = max(_GETTING_CLEAR, track.travel[track.firsts[leads]] + _PAST_A_LEAD)
    numbers, last = (
        _guess(site.needs, site.field, track),
        len(site.needs.speed_levels.gain_schedule) - 1,
    )
    found = _slowed(site, start, _Choice(site.needs, track, numbers, (0, last), clear))
    if isinstance(found, Infeasibility) and last and found.lack < _HOPELESS:
        # Each change of tier widens the tube for a while, so one tier throughout may succeed.
        for rank in (last - 1, last, *range(last - 1)):
            steady = _slowed(site, start, _Choice(site.needs, track, numbers, (rank, rank), clear))
            if isinstance(steady, Funnel):
                return steady
            found = min(found, steady, key=Infeasibility.severity)
    return found


def _slowed(site: MapEnvironment, start: Pose, choice: "_Choice") -> Funnel | Infeasibility:
    """Mend a choice until its funnel is certified, or its worst place no longer changes."""
    misfits: list[Infeasibility] = []
    for attempt in range(_MOST_TRIES):
        funnel = choice.funnel(start)
        gaps = Sweep(funnel).gaps(site.world, site.outline)
        failing = (funnel.faults > 0) | ~(gaps > 0)
        if not failing.any():
            return funnel
        misfits.append(_worst(funnel, gaps))
        if misfits.count(misfits[-1]) > _MOST_REPEATS:
            break
        steps = np.where(failing, 1 + (gaps < _FAR_TOO_SMALL) + (attempt >= _PATIENT_TRIES), 0)
        mended = choice.widen_entry(funnel) or choice.narrow_opening(failing)
        if not (mended or choice.slow_down(steps, funnel.faults > 0)):
            break
    return misfits[-1]


def _worst(funnel: Funnel, gaps: Array) -> Infeasibility:
    steering = bool(funnel.faults.any())
    station = int((funnel.faults > 0).argmax() if steering else gaps.argmin())
    lack = round(max(0.0, float(-gaps[station])), 4)
    return Infeasibility(complex(funnel.path.places[station]), lack, steering)


class _Choice:
    """A gait for each station of a track, in tiers from the first of `ranks` to the second.

    Its first `clear` metres may do with less pose tolerance. Each way to mend it tells whether it
    changed anything.
    """

    def __init__(
        self,
        needs: MarginEstimates,
        track: NominalPath,
        numbers: Numbers,
        ranks: tuple[int, int],
        clear: float,
    ) -> None:
        self._model, self._speed_levels, self._lead = (
            needs.model,
            needs.speed_levels,
            needs.memory + _BESIDE,
        )
        self._track, self._travel, self._numbers = track, track.travel, numbers
        # A spin slows down for its own sake, not because a lane beside it does.
        self._spinning, self._spin_numbers = track.directions == 0, np.zeros_like(numbers)
        self._widest, self._narrowest = ranks[0], np.full_like(numbers, ranks[1])
        self._early, self._opening = self._travel[:-1] < clear, 0
        self._looks_back, self._least_tolerance = iter(_LOOKS_BACK), needs.least_tolerance

    def funnel(self, start: Pose) -> Funnel:
        """Return what is proved of the track in these gaits."""
        entry, tolerance = _OPENINGS[self._opening]
        numbers, ranks = self._current(), self._ranks()
        tolerances = np.where(self._early, max(tolerance, self._least_tolerance), 1.0)
        segments: list[Segment] = []
        for segment, ends in zip(
            self._track.lanes_and_spins, pairwise(self._track.firsts), strict=True
        ):
            rows = slice(*ends)
            if isinstance(segment, Spin):
                segments.append(
                    self._spin(segment.angle, numbers[rows].max(), tolerances[rows].min())
                )
            else:
                segments += self._speed_levels.cut(
                    segment, numbers[rows], ranks[rows], tolerances[rows]
                )
        return Funnel(self._model, start, entry, segments)

    def widen_entry(self, funnel: Funnel) -> bool:
        """Set off in a wider tier, if the first fault is from the error that a stop leaves."""
        first, starts = int((funnel.faults > 0).argmax()), self._travel[:-1]
        rank = self._ranks()[first]
        if not rank or all(run.rows.start != first for run in funnel.runs[1:]):
            return False
        settling = (starts >= starts[first]) & (starts < starts[first] + _ENTRY_SETTLES)
        self._narrowest[settling] = rank - 1
        return True

    def narrow_opening(self, failing: Mask) -> bool:
        """Allow less for the start's error; beyond the first step, only if slowing has failed."""
        early = self._current()[failing & self._early]
        if not len(early) or self._opening == len(_OPENINGS) - 1:
            return False
        if self._opening and early.min() < self._speed_levels.slowest:
            return False
        self._opening += 1
        return True

    def slow_down(self, steps: Numbers, faulty: Mask) -> bool:
        """Go down by so many gaits at each station, and in good time before it."""
        speed_levels, old, old_spins = self._speed_levels, self._numbers, self._spin_numbers
        wanted = np.minimum((steps > 0) * (self._current() + steps), speed_levels.slowest)
        # A fault is little helped by speed alone.
        wanted = np.maximum(wanted, speed_levels.next_gain_entry[old] * faulty)
        self._numbers = speed_levels.settled(self._spread(old, wanted, _BESIDE, 0.0), self._travel)
        self._spin_numbers = np.maximum(old_spins, wanted * self._spinning)
        # What is left is the width that the tube brings along from further back.
        while np.array_equal(self._numbers, old) and np.array_equal(self._spin_numbers, old_spins):
            if (further := next(self._looks_back, None)) is None:
                return False
            self._numbers = self._spread(old, wanted, _WELL_BESIDE, further)
            self._spin_numbers = self._spread(old_spins, wanted, _WELL_BESIDE, 0.0)
        return True

    def _spread(self, numbers: Numbers, wanted: Numbers, after: float, further: float) -> Numbers:
        around = window_max(wanted, self._travel, after, self._lead + further)
        return np.asarray(np.maximum(numbers, around), dtype=np.intp)

    def _current(self) -> Numbers:
        return np.where(self._spinning, self._spin_numbers, self._numbers)

    def _ranks(self) -> Numbers:
        """A narrower tier begins early, and needs no slower speed than its own while it settles."""
        ranks = window_max(self._speed_levels.ranks[self._current()], self._travel, 0.0, _TIER_LEAD)
        # Two tiers down at once would widen the tube twice over.
        ranks = np.maximum(ranks, window_max(ranks, self._travel, 0.0, _TIER_LEAD) - 1)
        return np.asarray(ranks.clip(self._widest).clip(max=self._narrowest), dtype=np.intp)

    def _spin(self, angle: float, number: int, tolerance: float) -> Spin:
        share = max(
            self._speed_levels.all[number].speed / self._speed_levels.all[0].speed, _SLOWEST_SPIN
        )
        rate = share * self._model.envelope.yaw_rate
        overrun = 0.0 if number else min(LATE_TICK * rate, _MOST_OVERRUN)
        return Spin(angle, rate, float(tolerance), overrun)


def _guess(needs: MarginEstimates, field: Field, track: NominalPath) -> Numbers:
    """Return the fastest gait whose steady tube fits at each station."""
    travel, places = track.travel, track.places[1:]
    bends = np.abs(track.turns) / np.where(track.directions == 0, _SPIN_ARC, track.lengths)
    felt = window_max(lingering(bends, travel[:-1])[0], travel, 0.0, _BESIDE)
    tight = field.under(places) - needs.reach < needs.corner_margin(0, felt)
    rows = np.flatnonzero((tight | ~needs.steers(0, felt)) & (track.directions != 0))
    clearances = needs.clearances(field, places[rows], np.exp(1j * track.headings[1:][rows]))
    numbers = np.zeros(len(places), dtype=np.intp)
    for speed_level in range(needs.speed_levels.slowest):
        fits = (clearances >= needs.margins(speed_level, felt[rows]) + _GUESS_SPARE).all(axis=1)
        numbers[rows] += (numbers[rows] == speed_level) & ~(
            fits & needs.steers(speed_level, felt[rows])
        )
    return needs.speed_levels.settled(
        window_max(numbers, travel, _BESIDE, needs.memory + _BESIDE), travel
    )
