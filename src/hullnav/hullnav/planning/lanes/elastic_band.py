"""The elastic band: bends a line into a short, smooth path that leaves the footprint room.

`Shaper` uses it to make each lane. The line is a row of evenly spaced knots, and each round of
Gauss–Newton moves them sideways. The cost sums length, curvature, its rate of change, missing
clearance, and errors at the ends. Clearance is wanted at two levels: firmly, what the slowest
driving needs, and softly, the "comfort" that top speed needs. The footprint is approximated by
discs.

Points are complex, x + iy, in the map frame. Lengths are in metres and curvatures κ in 1/m.

Terms:
    lane: a path of short arcs that certified feedback tracks.
    tube: the certified bound on the tracking error. It widens with speed and curvature.
    station: one short piece of a lane or spin.
"""

import cmath
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from hullnav.arrays import Array, Points
from hullnav.planning.lanes.knots import Knots
from hullnav.planning.lanes.least_squares import BandedLeastSquares
from hullnav.planning.lanes.margins import MOST_COMFORT, MarginEstimates
from hullnav.planning.lanes.route_segments import End, length_of
from hullnav.planning.lanes.speed_levels import FASTEST, NARROWEST
from hullnav.planning.routes.field import Field
from hullnav.planning.routes.roadmap import Indices

_FINE_SPACING = 0.05
"""Metres between the knots of a short line."""

_SPACING = 0.1
"""Metres between the knots of a long line."""

_SHORT = 4.0
"""Metres up to which a line is short."""

_SHORT_IF_CRAMPED = 20.0
"""Metres up to which a cramped line is short."""

_CRAMPED_ROOM = 0.15
"""A point is cramped if turning there would leave fewer metres than this."""

_CRAMPED_SHARE = 0.3
"""A line is cramped if more than this share of its points are."""

_ROUGH_ROUNDS = 3
"""The number of first rounds after which the knots are always respaced."""

_LEAST_ROUNDS = 8
"""The least number of rounds before the path may count as settled."""

_MOST_ROUNDS = 30
"""The limit on the number of rounds."""

_UNEVEN = 0.15
"""Knots are respaced when their gaps differ by this share of the mean."""

_SETTLED = 0.004
"""The path has settled when no knot near an obstacle moves by this many metres."""

_BENDING_SHARE = 0.8
"""A bend spreads over this share of the radius of a turn at top speed."""

_BENDING_LENGTHS = (0.5, 1.6)
"""The least and greatest length over which it spreads, m."""

_END_WEIGHT = 1e7
"""The weight on errors at the ends. Like those below, it is for each metre of path."""

_CLEARANCE_WEIGHT = 3e4
"""The weight on missing the clearance that is needed."""

_CURVATURE_LIMIT_WEIGHT = 3e3
"""The weight on curvature beyond the limit."""

_COMFORT_WEIGHT = 500.0
"""The weight on missing the comfortable clearance."""

_CURVATURE_RATE_WEIGHT = 0.06
"""The weight on dκ/ds, relative to that on κ, m²."""

_EASING_IN = 8.0
"""A path that continues a lane adds this many times that weight at its start."""

_EASED_OVER = 0.4
"""Metres over which that addition fades."""

_DAMPING = 0.02
"""The damping of the first round."""

_DAMPING_PER_ROUND = 0.01
"""The damping that each later round adds."""

_REDAMPINGS = 3
"""How often a round is solved again with more damping, if knots move too far."""

_MAX_SHIFT = 0.5
"""The most that a knot moves in one round, m."""

_MOST_GROWTH = 2.0
"""Iteration ends if the path grows this many metres beyond twice the line's length."""

_SPARE = 0.012
"""Metres that are added to the needed clearance."""

_COMFORT = 0.05
"""Metres that are added to the comfortable clearance."""

_FADE_LENGTH = 0.6
"""Metres over which a bend's wider tube fades."""

_BLUR = 0.003
"""Metres over which the clearance penalty sets in."""

_PROBE = 0.015
"""The step of the finite differences of clearance, m."""

_CURVATURE_PROBE = 0.05
"""The step of the finite differences by curvature, 1/m."""

_SECOND_DIFFERENCE = np.array([1.0, -2.0, 1.0])
_THIRD_DIFFERENCE = np.array([-1.0, 3.0, -3.0, 1.0])

_COMPASS = np.array([1, 1j, -1, -1j])
_QUADRANTS = ((1, 1), (1, -1), (-1, 1), (-1, -1))
"""The signs of x and y in each quarter of the footprint."""


class Curve(NamedTuple):
    """Arcs in one direction.

    Attributes:
        direction: 1 forwards, −1 in reverse.
        heading: The robot's heading at the start, rad.
        lengths: (n,) the length of each arc, m.
        turns: (n,) the change of heading over each arc, rad.
    """

    direction: int
    heading: float
    lengths: Array
    turns: Array


def effective_curvatures(curvatures: Array, along: Array) -> tuple[Array, Indices]:
    """Return the curvature that sets each station's tube, and the station that it is from.

    A tube stays wide for a while after a bend. So this is the largest |κ| so far, faded
    exponentially with the distance since. `along` is each station's distance along the path.
    """
    scores = np.log(np.abs(curvatures) + 1e-3) + along / _FADE_LENGTH
    best = np.maximum.accumulate(scores)
    sources = np.maximum.accumulate(np.where(scores >= best, np.arange(len(curvatures)), 0))
    return np.exp(best - along / _FADE_LENGTH), sources


class ElasticBand:
    """Shapes paths for one robot on one field."""

    def __init__(self, margins: MarginEstimates, field: Field) -> None:
        self._margins, self._field = margins, field
        envelope = margins.model.envelope
        length = _BENDING_SHARE * envelope.speed**2 / envelope.lateral
        self._stiffness = float(np.clip(length, *_BENDING_LENGTHS)) ** 2
        middle = (margins.centres.real.max() + margins.centres.real.min()) / 2
        signs = np.sign([margins.centres.real - middle, margins.centres.imag]) + 0.5
        quadrants = (np.flatnonzero((signs.T * each > 0).all(axis=1)) for each in _QUADRANTS)
        self._quadrants = [discs for discs in quadrants if len(discs)]

    def shape(
        self, line: Points, direction: int, ends: tuple[End, End], max_curvature: float
    ) -> Curve:
        """Return arcs between two ends, near a line.

        Args:
            line: From about the first end to about the second.
            direction: 1 forwards, −1 in reverse.
            ends: The positions, and perhaps headings, that the path must have at its ends.
            max_curvature: The limit on curvature. It is a penalty, so it may be exceeded.
        """
        spacing, longest = self._spacing(line), 2 * length_of(line) + _MOST_GROWTH
        knots = Knots(line, direction, ends).respaced(spacing, rough=True)
        for iteration in range(_MOST_ROUNDS):
            following, moved = self._iterate(knots, max_curvature, iteration)
            # A bend that cannot be eased may curl up, and grow with every round.
            if following.chords.sum() > longest:
                break
            knots = following
            if iteration < _ROUGH_ROUNDS or np.ptp(knots.chords) > _UNEVEN * knots.step:
                knots = knots.respaced(spacing)
            elif iteration >= _LEAST_ROUNDS and moved < _SETTLED:
                break
        # A last, well damped round puts the ends back exactly.
        knots, _ = self._iterate(knots.respaced(spacing), max_curvature, 3 * _MOST_ROUNDS)
        return Curve(direction, cmath.phase(direction * knots.units[0]), *knots.arcs())

    def _spacing(self, line: Points) -> float:
        cramped = np.mean(self._field.under(line) < self._margins.reach + _CRAMPED_ROOM)
        longest = _SHORT_IF_CRAMPED if cramped > _CRAMPED_SHARE else _SHORT
        return _FINE_SPACING if length_of(line) < longest else _SPACING

    def _iterate(self, knots: Knots, max_curvature: float, iteration: int) -> tuple[Knots, float]:
        """Return the knots after one step, and the farthest that one near an obstacle moved."""
        system = BandedLeastSquares(len(knots.places))
        straightening, room = self._add_clearance(system, knots)
        self._add_bending(system, knots, straightening, max_curvature)
        _add_length(system, knots)
        _add_ends(system, knots)
        shifts = _damped_shifts(system, np.concatenate([room[:1], room, room[-1:]]), iteration)
        weighted_shifts = np.abs(shifts[1:-1]) * _COMFORT / room.clip(_COMFORT)
        return knots.moved(shifts), float(weighted_shifts.max())

    def _add_bending(
        self, system: BandedLeastSquares, knots: Knots, extra: Array, max_curvature: float
    ) -> None:
        """Penalise curvature (with `extra` weights), its rate, and any excess over the limit."""
        curvatures, step = knots.curvatures, knots.step
        system.add(_SECOND_DIFFERENCE / step**2, curvatures, self._stiffness + extra)
        rate_weights = np.full(len(curvatures) - 1, _CURVATURE_RATE_WEIGHT * self._stiffness)
        if knots.ends[0].curvature is not None:
            rate_weights *= 1 + _EASING_IN * np.exp(
                -step * np.arange(len(rate_weights)) / _EASED_OVER
            )
        system.add(_THIRD_DIFFERENCE / step**3, np.diff(curvatures) / step, rate_weights)
        excess = np.abs(curvatures) - max_curvature
        if (binding := excess > -0.01).any():
            system.add(
                _SECOND_DIFFERENCE / step**2,
                np.sign(curvatures) * excess.clip(0),
                _CURVATURE_LIMIT_WEIGHT * binding,
            )

    def _add_clearance(self, system: BandedLeastSquares, knots: Knots) -> tuple[Array, Array]:
        """Push the worst disc in each quarter of the footprint away from obstacles.

        Returns:
            Extra weights on κ², and the clearance to spare, at each inner knot.
        """
        margins, places = self._margins, knots.places[1:-1]
        effective_curvature, sources = effective_curvatures(
            knots.curvatures, knots.step * np.arange(len(places))
        )
        comfort = (
            np.minimum(margins.corner_margin(FASTEST, effective_curvature), MOST_COMFORT) + _COMFORT
        )
        room = (
            self._field.under(places)
            - margins.reach
            - margins.corner_margin(NARROWEST, effective_curvature)
        )
        near = np.flatnonzero(room < comfort)
        if not len(near):
            return np.zeros(len(places)), room
        facing = knots.direction * knots.tangents[near]
        clearances = margins.clearances(self._field, places[near], facing)
        lacks = margins.disc_margins(NARROWEST, effective_curvature[near]) + _SPARE - clearances
        room[near] = -lacks.max(axis=1)
        discs = np.column_stack([each[lacks[:, each].argmax(axis=1)] for each in self._quadrants])
        worst = np.arange(len(near))[:, None], discs

        push, firm = _hinge(lacks[worst])
        comfort_lack = comfort[near, None] - clearances[worst]
        soft = _COMFORT_WEIGHT * (comfort_lack > 0) * (0.1 / comfort[near, None].clip(0.1)) ** 2
        residuals = -(push + soft * comfort_lack) / np.maximum(firm + soft, 1e-9)
        stencils = self._stencils(knots, near, facing[:, None] * margins.centres[discs])
        system.add_at(near, stencils, residuals, firm + soft)

        forces = (0.3 * push.clip(max=0.02 * _CLEARANCE_WEIGHT) + soft * comfort_lack).sum(axis=1)
        return self._straightening(knots, sources[near], effective_curvature[near], forces), room

    def _stencils(self, knots: Knots, near: Indices, arms: Points) -> Array:
        """Return the derivatives of discs' clearances by the shifts of three neighbouring knots.

        `arms` are the offsets from the knots `near` to the discs' centres.
        """
        probes = (knots.places[1:-1][near, None] + arms)[..., None] + _PROBE * _COMPASS
        slopes = self._field.under(probes) @ _COMPASS / (2 * _PROBE)
        sideways = (slopes.conj() * 1j * knots.tangents[near, None]).real
        turning = (slopes.conj() * 1j * arms).real / (2 * knots.step)
        return np.stack([-turning, sideways, turning], axis=-1)

    def _straightening(
        self, knots: Knots, sources: Indices, effective_curvature: Array, forces: Array
    ) -> Array:
        """Return weights on κ² that straighten the bends whose wide tube leaves too little room."""
        corner_margins = self._margins.corner_margin(
            NARROWEST, np.array([effective_curvature, effective_curvature + _CURVATURE_PROBE])
        )
        gains = (
            forces
            * effective_curvature
            * (corner_margins[1] - corner_margins[0])
            / _CURVATURE_PROBE
        )
        weights = np.bincount(sources, gains, len(knots.curvatures)) / (knots.curvatures**2 + 0.05)
        return np.convolve(weights, np.full(5, 0.2), "full")[2:-2]


def _hinge(lack: Array) -> tuple[Array, Array]:
    """Return the force against missing clearance, and its slope.

    The hinge is smooth, because a sharp one would hold knots at the point where it lets go.
    """
    push = _CLEARANCE_WEIGHT * _BLUR * np.logaddexp(0, lack.clip(max=0.04) / _BLUR)
    return push, _CLEARANCE_WEIGHT * expit(lack / _BLUR)


def _add_length(system: BandedLeastSquares, knots: Knots) -> None:
    """Penalise the path's length."""
    system.add(np.array([-1.0, 1.0]) / knots.step, np.zeros(len(knots.chords)), 0.5)
    system.slopes[1:-1] -= knots.curvatures / 2


def _add_ends(system: BandedLeastSquares, knots: Knots) -> None:
    """Pin each end's position and heading, and the first curvature if it is given."""
    for first, end in zip((0, len(knots.chords) - 1), knots.ends, strict=True):
        unit, chord = knots.units[first], knots.chords[first]
        facing, middle = knots.direction * unit, knots.places[first] + unit * chord / 2
        miss = (middle + facing * end.lever - end.place) / unit
        lever = (knots.direction * end.lever).real / chord
        system.add(np.array([0.5 - lever, 0.5 + lever]), np.array([miss.imag]), _END_WEIGHT, first)
        if end.heading is not None:
            turn = np.array([cmath.phase(facing / cmath.rect(1, end.heading))])
            system.add(np.array([-1.0, 1.0]) / chord, turn, _END_WEIGHT, first)
    if (curvature := knots.ends[0].curvature) is not None:
        system.add(
            _SECOND_DIFFERENCE / knots.step**2,
            knots.curvatures[:1] - curvature,
            _CURVATURE_LIMIT_WEIGHT,
        )


def _damped_shifts(system: BandedLeastSquares, room: Array, iteration: int) -> Array:
    """Solve a round. Short steps near obstacles keep the linearisation true."""
    damping = (_DAMPING + _DAMPING_PER_ROUND * iteration) / room.clip(0.02, 0.8) ** 2
    allowed = 0.04 + 0.7 * room.clip(0.0, 0.7)
    for _ in range(1 + _REDAMPINGS):
        system.damp(damping)
        shifts = system.solve()
        excess = np.abs(shifts) / allowed
        if not iteration or excess.max() < 1.3:
            break
        damping = damping * (1 + 12 * (excess > 0.8))
    return shifts * (_MAX_SHIFT / max(float(np.abs(shifts).max()), _MAX_SHIFT))
