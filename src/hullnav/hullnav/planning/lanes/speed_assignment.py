"""Certifies a shape on a map, at the highest speed that each place allows.

A speed level is guessed for each station from estimated margins. The funnel is then checked exactly
against the map, and the robot is slowed wherever the check fails. `LaneSearch` judges its shapes in
this way. Poses are in the map frame; lengths are in metres.

Terms:
    shape: lanes and spins whose geometry is fixed, but whose speeds are not yet chosen.
    lane: a path of short arcs that certified feedback tracks.
    spin: a turn on the spot.
    station: one short piece of a lane or spin.
    funnel: the certified error bounds along lanes and spins.
    tube: the certified bound on the tracking error. It widens with speed and curvature.
    speed level: a feedback gain with a top speed. Level 0 is the fastest; the last needs the least
        room.
    gain entry: one entry of the gain schedule, certified up to some speed. A faster entry has a
        wider tube.
    lead-in: a fixed first part of a path, such as an arc away from a wall.
    rank: a gain entry's index, from 0 for the fastest and widest.
    fault: a station whose steering cannot be certified, whatever the clearance.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array, Mask, Pose, window_max
from hullnav.model.maps.edges import Outline
from hullnav.model.maps.map import Map
from hullnav.planning.lanes.elastic_band import effective_curvatures
from hullnav.planning.lanes.environment import Infeasibility
from hullnav.planning.lanes.margins import MarginEstimates
from hullnav.planning.lanes.speed_levels import FASTEST, Numbers
from hullnav.planning.routes.field import Field
from hullnav.safety.lanes.funnel import Funnel, PoseBound
from hullnav.safety.lanes.lane import Segment, Spin
from hullnav.safety.lanes.nominal_path import NominalPath
from hullnav.safety.lanes.speed_profile import LATE_TICK
from hullnav.safety.lanes.sweep import Sweep

_START_OPTIONS = (
    (PoseBound(0.01, 0.015), 1.0),
    (PoseBound(0.001, 0.001), 1.0),
    (PoseBound(0.001, 0.001), 0.4),
    (PoseBound(0.001, 0.001), 0.0),
)
"""Allowances for the start, the most generous first: how far off its pose the robot may be, and the
share of its pose tolerance while it gets clear.
"""

_GETTING_CLEAR = 1.5
"""The first metres of a path, in which the robot is getting clear."""

_PAST_LEAD_IN = 0.6
"""It is also getting clear for this many metres after a lead-in."""

_NARROWING_LENGTH = 1.2
"""Metres that the tube takes to narrow after a change of gain entry."""

_SETTLING_LENGTH = 2.4
"""Metres that the error left by a stop takes to settle."""

_MOST_TRIES = 24
"""The most exact checks of one assignment."""

_PATIENT_TRIES = 7
"""After this many checks, each one slows the robot by a further level."""

_MOST_REPEATS = 5
"""Give up when the same failure has come back this often."""

_HOPELESS = 0.15
"""A lack of clearance that no other choice of gain entries will make up, m."""

_FAR_TOO_SMALL = -0.03
"""A gap below this many metres is not closed by slowing one level, so two are taken."""

_BESIDE = 0.1
"""Metres past a tight place for which the robot stays slow."""

_WELL_BESIDE = 0.3
"""Metres past a tight place for which the robot stays slow, if the shorter distance has failed."""

_LOOKS_BACK = (1.0, 2.5, 8.0)
"""The further metres before a tight place over which slowing down is then tried, in turn."""

_GUESS_SPARE = 0.004
"""Metres of clearance that the first guess keeps beyond the estimated margin."""

_SPIN_ARC = 0.1
"""Metres over which a spin's station counts as a bend."""

_SLOWEST_SPIN = 0.2
"""The least rate of a spin, as a share of the top yaw rate."""

_MOST_OVERRUN = 0.45
"""The most radians that a full-speed spin may overshoot, to allow for a late control step."""


class MapEnvironment(NamedTuple):
    """A robot on a map: the field is for guessing, and the outline for the exact check."""

    margins: MarginEstimates
    field: Field
    world: Map
    outline: Outline

    def fit(self, start: Pose, shape: list[Segment], lead_in_count: int) -> Funnel | Infeasibility:
        """Return a funnel at the fastest speed levels that are certified, or where it fails."""
        return _fit_speed_levels(self, start, shape, lead_in_count)


def _fit_speed_levels(
    environment: MapEnvironment, start: Pose, shape: list[Segment], lead_in_count: int
) -> Funnel | Infeasibility:
    """Guess a speed level for each station, then slow down wherever the exact check fails.

    The first `lead_in_count` parts of the shape take the robot away from a wall.
    """
    path = NominalPath.of(environment.margins.model.axle.from_body(start), shape)
    early_length = max(_GETTING_CLEAR, path.travel[path.firsts[lead_in_count]] + _PAST_LEAD_IN)
    levels = _guess(environment.margins, environment.field, path)
    last_rank = len(environment.margins.speed_levels.gain_schedule) - 1
    found = _slow_until_certified(
        environment,
        start,
        _Assignment(environment.margins, path, levels, (0, last_rank), early_length),
    )
    if isinstance(found, Infeasibility) and last_rank and found.lack < _HOPELESS:
        # Each change of gain entry widens the tube for a while, so one throughout may succeed.
        for rank in (last_rank - 1, last_rank, *range(last_rank - 1)):
            steady = _slow_until_certified(
                environment,
                start,
                _Assignment(environment.margins, path, levels, (rank, rank), early_length),
            )
            if isinstance(steady, Funnel):
                return steady
            found = min(found, steady, key=Infeasibility.severity)
    return found


def _slow_until_certified(
    environment: MapEnvironment, start: Pose, assignment: "_Assignment"
) -> Funnel | Infeasibility:
    """Adjust an assignment until its funnel is certified, or its worst place stays the same."""
    failures: list[Infeasibility] = []
    for attempt in range(_MOST_TRIES):
        funnel = assignment.funnel(start)
        gaps = Sweep(funnel).gaps(environment.world, environment.outline)
        failing = (funnel.faults > 0) | ~(gaps > 0)
        if not failing.any():
            return funnel
        failures.append(_worst(funnel, gaps))
        if failures.count(failures[-1]) > _MOST_REPEATS:
            break
        steps = np.where(failing, 1 + (gaps < _FAR_TOO_SMALL) + (attempt >= _PATIENT_TRIES), 0)
        mended = assignment.widen_after_stop(funnel) or assignment.reduce_start_allowance(failing)
        if not (mended or assignment.slow_down(steps, funnel.faults > 0)):
            break
    return failures[-1]


def _worst(funnel: Funnel, gaps: Array) -> Infeasibility:
    """Return the first fault, or else the station with the least gap to an obstacle."""
    steering = bool(funnel.faults.any())
    station = int((funnel.faults > 0).argmax() if steering else gaps.argmin())
    lack = round(max(0.0, float(-gaps[station])), 4)
    return Infeasibility(complex(funnel.path.places[station]), lack, steering)


class _Assignment:
    """A speed level for each station of a path, with gain entries within a range of `ranks`.

    The first `early_length` metres may do with less pose tolerance. Each method that adjusts the
    assignment returns whether it changed anything.
    """

    def __init__(
        self,
        margins: MarginEstimates,
        path: NominalPath,
        levels: Numbers,
        ranks: tuple[int, int],
        early_length: float,
    ) -> None:
        self._model, self._speed_levels = margins.model, margins.speed_levels
        self._slow_ahead = margins.memory + _BESIDE
        self._path, self._travel, self._levels = path, path.travel, levels
        # A spin slows down for its own sake, not because a lane beside it does.
        self._spinning, self._spin_levels = path.directions == 0, np.zeros_like(levels)
        self._widest, self._narrowest = ranks[0], np.full_like(levels, ranks[1])
        self._early, self._start_option = self._travel[:-1] < early_length, 0
        self._look_backs, self._least_tolerance = iter(_LOOKS_BACK), margins.least_tolerance

    def funnel(self, start: Pose) -> Funnel:
        """Return the path's funnel at these speed levels, from the body pose `start`."""
        entry, tolerance = _START_OPTIONS[self._start_option]
        levels, ranks = self._current(), self._ranks()
        tolerances = np.where(self._early, max(tolerance, self._least_tolerance), 1.0)
        segments: list[Segment] = []
        for segment, ends in zip(
            self._path.lanes_and_spins, pairwise(self._path.firsts), strict=True
        ):
            rows = slice(*ends)
            if isinstance(segment, Spin):
                segments.append(
                    self._spin(segment.angle, levels[rows].max(), tolerances[rows].min())
                )
            else:
                segments += self._speed_levels.cut(
                    segment, levels[rows], ranks[rows], tolerances[rows]
                )
        return Funnel(self._model, start, entry, segments)

    def widen_after_stop(self, funnel: Funnel) -> bool:
        """Set off in a wider gain entry, if the error left by a stop causes the first fault."""
        first, starts = int((funnel.faults > 0).argmax()), self._travel[:-1]
        rank = self._ranks()[first]
        if not rank or all(run.rows.start != first for run in funnel.runs[1:]):
            return False
        settling = (starts >= starts[first]) & (starts < starts[first] + _SETTLING_LENGTH)
        self._narrowest[settling] = rank - 1
        return True

    def reduce_start_allowance(self, failing: Mask) -> bool:
        """Take the next start option, if the path fails early.

        After the first time, this is done only when the robot is already at its slowest there.
        """
        early = self._current()[failing & self._early]
        if not len(early) or self._start_option == len(_START_OPTIONS) - 1:
            return False
        if self._start_option and early.min() < self._speed_levels.slowest:
            return False
        self._start_option += 1
        return True

    def slow_down(self, steps: Numbers, faulty: Mask) -> bool:
        """Go down by `steps` speed levels at each station, and in good time before it."""
        speed_levels, old, old_spins = self._speed_levels, self._levels, self._spin_levels
        wanted = np.minimum((steps > 0) * (self._current() + steps), speed_levels.slowest)
        # Less speed alone does little for a fault, so take the next gain entry there.
        wanted = np.maximum(wanted, speed_levels.next_gain_entry[old] * faulty)
        self._levels = speed_levels.settled(self._spread(old, wanted, _BESIDE, 0.0), self._travel)
        self._spin_levels = np.maximum(old_spins, wanted * self._spinning)
        # If nothing changed, the tube is still wide from further back, so slow down earlier.
        while np.array_equal(self._levels, old) and np.array_equal(self._spin_levels, old_spins):
            if (further := next(self._look_backs, None)) is None:
                return False
            self._levels = self._spread(old, wanted, _WELL_BESIDE, further)
            self._spin_levels = self._spread(old_spins, wanted, _WELL_BESIDE, 0.0)
        return True

    def _spread(self, levels: Numbers, wanted: Numbers, after: float, further: float) -> Numbers:
        """Extend the wanted levels to `after` metres past each station, and well before it."""
        around = window_max(wanted, self._travel, after, self._slow_ahead + further)
        return np.asarray(np.maximum(levels, around), dtype=np.intp)

    def _current(self) -> Numbers:
        """Return each station's speed level, whether it is in a lane or a spin."""
        return np.where(self._spinning, self._spin_levels, self._levels)

    def _ranks(self) -> Numbers:
        """Return the rank of each station's gain entry.

        A narrower entry begins early, so that the tube has narrowed where that is needed. Until
        then the robot may drive at that entry's top speed.
        """
        ranks = window_max(
            self._speed_levels.ranks[self._current()], self._travel, 0.0, _NARROWING_LENGTH
        )
        # Two ranks down at once would widen the tube twice over.
        ranks = np.maximum(ranks, window_max(ranks, self._travel, 0.0, _NARROWING_LENGTH) - 1)
        return np.asarray(ranks.clip(self._widest).clip(max=self._narrowest), dtype=np.intp)

    def _spin(self, angle: float, level: int, tolerance: float) -> Spin:
        share = max(
            self._speed_levels.all[level].speed / self._speed_levels.all[0].speed, _SLOWEST_SPIN
        )
        rate = share * self._model.envelope.yaw_rate
        overrun = 0.0 if level else min(LATE_TICK * rate, _MOST_OVERRUN)
        return Spin(angle, rate, float(tolerance), overrun)


def _guess(margins: MarginEstimates, field: Field, path: NominalPath) -> Numbers:
    """Return the fastest speed level whose steady tube fits at each station."""
    travel, places = path.travel, path.places[1:]
    curvatures = np.abs(path.turns) / np.where(path.directions == 0, _SPIN_ARC, path.lengths)
    effective_curvature = window_max(
        effective_curvatures(curvatures, travel[:-1])[0], travel, 0.0, _BESIDE
    )
    tight = field.under(places) - margins.reach < margins.corner_margin(
        FASTEST, effective_curvature
    )
    rows = np.flatnonzero(
        (tight | ~margins.steers(FASTEST, effective_curvature)) & (path.directions != 0)
    )
    clearances = margins.clearances(field, places[rows], np.exp(1j * path.headings[1:][rows]))
    levels = np.zeros(len(places), dtype=np.intp)
    for speed_level in range(margins.speed_levels.slowest):
        fits = (
            clearances
            >= margins.disc_margins(speed_level, effective_curvature[rows]) + _GUESS_SPARE
        ).all(axis=1)
        levels[rows] += (levels[rows] == speed_level) & ~(
            fits & margins.steers(speed_level, effective_curvature[rows])
        )
    return margins.speed_levels.settled(
        window_max(levels, travel, _BESIDE, margins.memory + _BESIDE), travel
    )
