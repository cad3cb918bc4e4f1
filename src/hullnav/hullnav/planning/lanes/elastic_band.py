"""Bends a line into a path that is short, smooth, and leaves the whole footprint room.

The line is a row of evenly spaced knots, and each round of Gauss–Newton moves them sideways.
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
from hullnav.planning.routes.field import Field
from hullnav.planning.routes.roadmap import Indices

_FINE_SPACING, _SPACING = 0.05, 0.1
_SHORT, _SHORT_IF_CRAMPED = 4.0, 20.0
"""Metres up to which a line gets the fine spacing."""

_CRAMPED_ROOM, _CRAMPED_SHARE = 0.15, 0.3
_ROUGH_ROUNDS, _LEAST_ROUNDS, _MOST_ROUNDS = 3, 8, 30
_UNEVEN, _SETTLED = 0.15, 0.004
_BENDING_SHARE, _BENDING_LENGTHS = 0.8, (0.5, 1.6)
"""A bend spreads over this share of the radius of a turn at top speed, within these metres."""

_PINNED, _FIRM, _TOO_SHARP, _SOFT = 1e7, 3e4, 3e3, 500.0
"""Weights, for each metre of path: on the ends, needed room, excess curvature, and comfort."""

_TWIST = 0.06
_EASING_IN, _EASED_OVER = 8.0, 0.4
"""A path that goes on from a lane twists so much less at first, fading over so many metres."""

_DAMPING, _DAMPING_A_ROUND, _REDAMPINGS = 0.02, 0.01, 3
_LONGEST_MOVE, _MOST_GROWTH = 0.5, 2.0
_SPARE, _COMFORT = 0.012, 0.05
_LINGERING = 0.6
"""Metres over which a bend's wider tube fades."""

_BLUR, _PROBE, _BEND_PROBE = 0.003, 0.015, 0.05
_SECOND, _THIRD = np.array([1.0, -2.0, 1.0]), np.array([-1.0, 3.0, -3.0, 1.0])
"""Finite differences."""

_COMPASS = np.array([1, 1j, -1, -1j])
_QUADRANTS = ((1, 1), (1, -1), (-1, 1), (-1, -1))


class Curve(NamedTuple):
    """Arcs in one direction, from a place and a heading of the body."""

    direction: int
    heading: float
    lengths: Array
    turns: Array


def lingering(bends: Array, along: Array) -> tuple[Array, Indices]:
    """Return the curvature whose tube each station still has, and the station that it is from."""
    scores = np.log(np.abs(bends) + 1e-3) + along / _LINGERING
    best = np.maximum.accumulate(scores)
    sources = np.maximum.accumulate(np.where(scores >= best, np.arange(len(bends)), 0))
    return np.exp(best - along / _LINGERING), sources


class ElasticBand:
    """Shapes paths for one robot on one field."""

    def __init__(self, needs: MarginEstimates, field: Field) -> None:
        self._needs, self._field = needs, field
        envelope = needs.model.envelope
        length = _BENDING_SHARE * envelope.speed**2 / envelope.lateral
        self._stiffness = float(np.clip(length, *_BENDING_LENGTHS)) ** 2
        middle = (needs.centres.real.max() + needs.centres.real.min()) / 2
        signs = np.sign([needs.centres.real - middle, needs.centres.imag]) + 0.5
        quadrants = (np.flatnonzero((signs.T * each > 0).all(axis=1)) for each in _QUADRANTS)
        self._quadrants = [discs for discs in quadrants if len(discs)]

    def shape(self, line: Points, direction: int, ends: tuple[End, End], sharpest: float) -> Curve:
        """Return arcs between two ends, near a line.

        Args:
            line: From about the first end to about the second.
            direction: Of travel.
            ends: What is fixed.
            sharpest: The most curvature.
        """
        spacing, longest = self._spacing(line), 2 * length_of(line) + _MOST_GROWTH
        knots = Knots(line, direction, ends).respaced(spacing, rough=True)
        for number in range(_MOST_ROUNDS):
            following, moved = self._round(knots, sharpest, number)
            # A bend that cannot be eased may curl up, and grow with every round.
            if following.chords.sum() > longest:
                break
            knots = following
            if number < _ROUGH_ROUNDS or np.ptp(knots.chords) > _UNEVEN * knots.step:
                knots = knots.respaced(spacing)
            elif number >= _LEAST_ROUNDS and moved < _SETTLED:
                break
        # A last, well damped round puts the ends back exactly.
        knots, _ = self._round(knots.respaced(spacing), sharpest, 3 * _MOST_ROUNDS)
        return Curve(direction, cmath.phase(direction * knots.units[0]), *knots.arcs())

    def _spacing(self, line: Points) -> float:
        cramped = np.mean(self._field.under(line) < self._needs.reach + _CRAMPED_ROOM)
        longest = _SHORT_IF_CRAMPED if cramped > _CRAMPED_SHARE else _SHORT
        return _FINE_SPACING if length_of(line) < longest else _SPACING

    def _round(self, knots: Knots, sharpest: float, number: int) -> tuple[Knots, float]:
        """Return the knots after one step, and the farthest that one near an obstacle moved."""
        system = BandedLeastSquares(len(knots.places))
        straightening, room = self._add_clearance(system, knots)
        self._add_bending(system, knots, straightening, sharpest)
        _add_length(system, knots)
        _add_ends(system, knots)
        moves = _damped_moves(system, np.concatenate([room[:1], room, room[-1:]]), number)
        mattering = np.abs(moves[1:-1]) * _COMFORT / room.clip(_COMFORT)
        return knots.moved(moves), float(mattering.max())

    def _add_bending(
        self, system: BandedLeastSquares, knots: Knots, extra: Array, sharpest: float
    ) -> None:
        bends, step = knots.bends, knots.step
        system.add(_SECOND / step**2, bends, self._stiffness + extra)
        twist = np.full(len(bends) - 1, _TWIST * self._stiffness)
        if knots.ends[0].bend is not None:
            twist *= 1 + _EASING_IN * np.exp(-step * np.arange(len(twist)) / _EASED_OVER)
        system.add(_THIRD / step**3, np.diff(bends) / step, twist)
        excess = np.abs(bends) - sharpest
        if (binding := excess > -0.01).any():
            system.add(_SECOND / step**2, np.sign(bends) * excess.clip(0), _TOO_SHARP * binding)

    def _add_clearance(self, system: BandedLeastSquares, knots: Knots) -> tuple[Array, Array]:
        """Push each quarter of the body from what is near; return weights on κ², and the room."""
        needs, places = self._needs, knots.places[1:-1]
        felt, sources = lingering(knots.bends, knots.step * np.arange(len(places)))
        comfort = np.minimum(needs.corner_margin(0, felt), MOST_COMFORT) + _COMFORT
        room = self._field.under(places) - needs.reach - needs.corner_margin(-1, felt)
        near = np.flatnonzero(room < comfort)
        if not len(near):
            return np.zeros(len(places)), room
        facing = knots.direction * knots.tangents[near]
        clearances = needs.clearances(self._field, places[near], facing)
        lacks = needs.margins(-1, felt[near]) + _SPARE - clearances
        room[near] = -lacks.max(axis=1)
        discs = np.column_stack([each[lacks[:, each].argmax(axis=1)] for each in self._quadrants])
        worst = np.arange(len(near))[:, None], discs

        push, firm = _hinge(lacks[worst])
        wish = comfort[near, None] - clearances[worst]
        soft = _SOFT * (wish > 0) * (0.1 / comfort[near, None].clip(0.1)) ** 2
        misses = -(push + soft * wish) / np.maximum(firm + soft, 1e-9)
        stencils = self._stencils(knots, near, facing[:, None] * needs.centres[discs])
        system.add_at(near, stencils, misses, firm + soft)

        forces = (0.3 * push.clip(max=0.02 * _FIRM) + soft * wish).sum(axis=1)
        return self._straightening(knots, sources[near], felt[near], forces), room

    def _stencils(self, knots: Knots, near: Indices, arms: Points) -> Array:
        """Return how clearance at arms from some knots grows as they and their neighbours move."""
        probes = (knots.places[1:-1][near, None] + arms)[..., None] + _PROBE * _COMPASS
        slopes = self._field.under(probes) @ _COMPASS / (2 * _PROBE)
        sideways = (slopes.conj() * 1j * knots.tangents[near, None]).real
        turning = (slopes.conj() * 1j * arms).real / (2 * knots.step)
        return np.stack([-turning, sideways, turning], axis=-1)

    def _straightening(self, knots: Knots, sources: Indices, felt: Array, forces: Array) -> Array:
        """Where room is short, it pays to straighten the bend that widened the tube."""
        margins = self._needs.corner_margin(-1, np.array([felt, felt + _BEND_PROBE]))
        gains = forces * felt * (margins[1] - margins[0]) / _BEND_PROBE
        weights = np.bincount(sources, gains, len(knots.bends)) / (knots.bends**2 + 0.05)
        return np.convolve(weights, np.full(5, 0.2), "full")[2:-2]


def _hinge(lack: Array) -> tuple[Array, Array]:
    """Return the push against a lack, and its slope. A sharp hinge would hold where it lets go."""
    push = _FIRM * _BLUR * np.logaddexp(0, lack.clip(max=0.04) / _BLUR)
    return push, _FIRM * expit(lack / _BLUR)


def _add_length(system: BandedLeastSquares, knots: Knots) -> None:
    system.add(np.array([-1.0, 1.0]) / knots.step, np.zeros(len(knots.chords)), 0.5)
    system.slopes[1:-1] -= knots.bends / 2


def _add_ends(system: BandedLeastSquares, knots: Knots) -> None:
    for first, end in zip((0, len(knots.chords) - 1), knots.ends, strict=True):
        unit, chord = knots.units[first], knots.chords[first]
        facing, middle = knots.direction * unit, knots.places[first] + unit * chord / 2
        miss = (middle + facing * end.lever - end.place) / unit
        lever = (knots.direction * end.lever).real / chord
        system.add(np.array([0.5 - lever, 0.5 + lever]), np.array([miss.imag]), _PINNED, first)
        if end.heading is not None:
            turn = np.array([cmath.phase(facing / cmath.rect(1, end.heading))])
            system.add(np.array([-1.0, 1.0]) / chord, turn, _PINNED, first)
    if (bend := knots.ends[0].bend) is not None:
        system.add(_SECOND / knots.step**2, knots.bends[:1] - bend, _TOO_SHARP)


def _damped_moves(system: BandedLeastSquares, room: Array, number: int) -> Array:
    """Solve a round. Short steps near obstacles keep the linearisation true."""
    damping = (_DAMPING + _DAMPING_A_ROUND * number) / room.clip(0.02, 0.8) ** 2
    allowed = 0.04 + 0.7 * room.clip(0.0, 0.7)
    for _ in range(1 + _REDAMPINGS):
        system.damp(damping)
        moves = system.solve()
        excess = np.abs(moves) / allowed
        if not number or excess.max() < 1.3:
            break
        damping = damping * (1 + 12 * (excess > 0.8))
    return moves * (_LONGEST_MOVE / max(float(np.abs(moves).max()), _LONGEST_MOVE))
