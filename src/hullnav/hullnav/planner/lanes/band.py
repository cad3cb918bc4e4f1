"""Bends a line into a path that is short, smooth, and leaves the whole footprint room.

The line is a row of evenly spaced knots, and each round of Gauss–Newton moves them sideways. The
path rounds each knot by an arc from the middle of one chord to the middle of the next, so the first
and last knots lie half a chord beyond its ends.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded
from scipy.special import expit

from hullnav.arrays import Array, Points
from hullnav.planner.lanes.needs import Needs
from hullnav.planner.lanes.strokes import End, length_of
from hullnav.planner.routes.field import ClearanceField

_SPACINGS = (0.05, 0.1)
_ROUNDS = (8, 30)
_SETTLED = 0.004
_PINNED, _FIRM, _SOFT = 1e7, 3e4, 500.0
"""Weights, for each m² and metre of path: on the ends, on room that is needed, and on comfort."""

_SPARE, _COMFORT = 0.012, 0.05
_LINGERING = 0.6
"""Metres over which a bend's wider tube fades."""

_BLUR = 0.003
_PROBE = 0.015
_QUADRANTS = ((1, 1), (1, -1), (-1, 1), (-1, -1))


class Curve(NamedTuple):
    """Arcs in one direction, from a place and a heading of the body."""

    direction: int
    heading: float
    lengths: Array
    turns: Array


def lingering(bends: Array, along: Array) -> tuple[Array, Array]:
    """Return the curvature whose tube each station still has, and the station that it is from."""
    scores = np.log(np.abs(bends) + 1e-3) + along / _LINGERING
    best = np.maximum.accumulate(scores)
    sources = np.maximum.accumulate(np.where(scores >= best, np.arange(len(bends)), 0))
    return np.exp(best - along / _LINGERING), sources


class Band:
    """Shapes paths for one robot on one field."""

    def __init__(self, needs: Needs, field: ClearanceField) -> None:
        self._needs, self._field = needs, field
        envelope = needs.model.envelope
        self._stiffness = min(max(0.8 * envelope.speed**2 / envelope.lateral, 0.5), 1.6) ** 2
        middle = (needs.centres.real.max() + needs.centres.real.min()) / 2
        signs = np.sign([needs.centres.real - middle, needs.centres.imag]) + 0.5
        self._quadrants = [np.flatnonzero((signs.T * each > 0).all(axis=1)) for each in _QUADRANTS]

    def shape(self, line: Points, direction: int, ends: tuple[End, End], sharpest: float) -> Curve:
        """Return arcs between two ends, near a line.

        Args:
            line: From about the first end to about the second.
            direction: Of travel.
            ends: What is fixed.
            sharpest: The most curvature.
        """
        length = length_of(line)
        cramped = np.mean(self._field.under(line) < self._needs.reach + 0.15) > 0.3
        spacing = _SPACINGS[0] if length < 4 or (cramped and length < 20) else _SPACINGS[1]
        knots = _respaced(line, spacing, direction, ends, rough=True)
        for number in range(_ROUNDS[1]):
            knots, moved = self._round(knots, direction, ends, sharpest, number)
            chords = np.abs(np.diff(knots))
            if number < 3 or np.ptp(chords) > 0.15 * chords.mean():
                knots = _respaced(knots, spacing, direction, ends)
            elif number >= _ROUNDS[0] and moved < _SETTLED:
                break
        knots = _respaced(knots, spacing, direction, ends)
        knots, _ = self._round(knots, direction, ends, sharpest, 3 * _ROUNDS[1])
        ways = np.diff(knots)
        turns, tangents = np.angle(ways[1:] / ways[:-1]), (abs(ways[1:]) + abs(ways[:-1])) / 2
        lengths = tangents * np.cos(turns / 2) / np.sinc(turns / math.tau)
        return Curve(direction, cmath.phase(direction * ways[0]), lengths, turns)

    def _round(
        self,
        knots: Points,
        direction: int,
        ends: tuple[End, End],
        sharpest: float,
        number: int,
    ) -> tuple[Points, float]:
        """Return the knots after one step, and the farthest that one near an obstacle moved."""
        ways = np.diff(knots)
        chords = np.abs(ways)
        units, step = ways / chords, float(chords.mean())
        tangents = units[1:] + units[:-1] + 1e-12
        tangents /= np.abs(tangents)
        bends = np.angle(units[1:] / units[:-1]) / ((chords[1:] + chords[:-1]) / 2)
        normals = 1j * np.concatenate([units[:1], tangents, units[-1:]])
        system = _System(len(knots))
        straightening, room = self._add_clearance(
            system, knots[1:-1], tangents, bends, step, direction
        )

        second = np.array([1.0, -2.0, 1.0]) / step**2
        system.add(second, bends, self._stiffness + straightening)
        system.add(
            np.diff(second, prepend=0, append=0) / -step,
            np.diff(bends) / step,
            0.06 * self._stiffness,
        )
        excess = np.abs(bends) - sharpest
        system.add(second, np.sign(bends) * excess.clip(0), 3e3 * (excess > -0.01))
        system.add(np.array([-1.0, 1.0]) / step, 0 * chords, 0.5)
        system.slopes[1:-1] -= bends / 2
        # Short steps near obstacles keep the linearisation true.
        damping = (0.02 + 0.01 * number) / np.pad(room, 1, mode="edge").clip(0.02, 0.8) ** 2
        system.add(np.ones(1), 0 * damping, damping)
        for first, end in ((0, ends[0]), (len(ways) - 1, ends[1])):
            facing, middle = direction * units[first], knots[first] + ways[first] / 2
            miss = (middle + facing * end.lever - end.place) / units[first]
            lever = (direction * end.lever).real / chords[first]
            system.add(np.array([0.5 - lever, 0.5 + lever]), np.array([miss.imag]), _PINNED, first)
            if end.heading is not None:
                turn = np.array([cmath.phase(facing / cmath.rect(1, end.heading))])
                system.add(np.array([-1.0, 1.0]) / chords[first], turn, _PINNED, first)
        moves, most = system.solve(), 0.04 + 0.7 * np.pad(room, 1, mode="edge").clip(0.0, 0.7)
        for _ in range(3):
            excess = np.abs(moves) / most
            if number < 1 or excess.max() < 1.3:
                break
            system.add(np.ones(1), 0 * most, (damping := damping * (1 + 12 * (excess > 0.8))))
            moves = system.solve()
        moves *= min(1.0, 0.5 / max(float(np.abs(moves).max()), 1e-9))
        return knots + moves * normals, float(
            (np.abs(moves[1:-1]) * (0.05 / room.clip(0.05))).max()
        )

    def _add_clearance(
        self,
        system: "_System",
        places: Points,
        tangents: Points,
        bends: Array,
        step: float,
        direction: int,
    ) -> tuple[Array, Array]:
        """Push each quarter of the body from what is near; return weights on κ², and the room."""
        needs, field, along = self._needs, self._field, step * np.arange(len(places))
        felt, sources = lingering(bends, along)
        comfort = np.minimum(needs.corner_margin(0, felt), 0.35) + _COMFORT
        room = field.under(places) - needs.reach - needs.corner_margin(-1, felt)
        near = np.flatnonzero(room < comfort)
        if not len(near):
            return np.zeros(len(places)), room
        facing = direction * tangents[near]
        clearances, needed = (
            needs.clearances(field, places[near], facing),
            needs.margins(-1, felt[near]),
        )
        lacks = needed + _SPARE - clearances
        room[near] = -lacks.max(axis=1)
        discs = np.column_stack(
            [each[lacks[:, each].argmax(axis=1)] for each in self._quadrants if len(each)]
        )
        lack, clearance = (np.take_along_axis(each, discs, axis=1) for each in (lacks, clearances))
        arms = facing[:, None] * needs.centres[discs]
        probes = (places[near, None] + arms)[..., None] + _PROBE * np.array([1, 1j, -1, -1j])
        slopes = field.under(probes) @ np.array([1, 1j, -1, -1j]) / (2 * _PROBE)
        sideways = (slopes.conj() * 1j * tangents[near, None]).real
        turning = (slopes.conj() * 1j * arms).real / (2 * step)
        # A sharp hinge would hold a knot just where it lets go.
        push = _FIRM * _BLUR * np.logaddexp(0, lack.clip(max=0.04) / _BLUR)
        firm, wish = _FIRM * expit(lack / _BLUR), comfort[near, None] - clearance
        soft = _SOFT * (wish > 0) * (0.1 / comfort[near, None].clip(0.1)) ** 2
        weights = firm + soft
        misses = -(push + soft * wish) / np.maximum(weights, 1e-9)
        system.add_at(near, np.stack([-turning, sideways, turning], axis=-1), misses, weights)

        # Where room is short, it pays to straighten the bend that widened the tube.
        growth = (
            needs.corner_margin(-1, felt[near] + 0.05) - needs.corner_margin(-1, felt[near])
        ) / 0.05
        forces = (0.3 * push.clip(max=0.02 * _FIRM) + soft * wish).sum(axis=1) * growth * felt[near]
        weights = np.bincount(sources[near], forces, len(places)) / (bends**2 + 0.05)
        return np.convolve(weights, np.full(5, 0.2), "full")[2:-2], room


class _System:
    """Normal equations for a sum of weighted squares, each of a few neighbouring knots' moves."""

    def __init__(self, count: int) -> None:
        self._bands, self.slopes = np.zeros((4, count)), np.zeros(count)

    def add(self, stencil: Array, misses: Array, weights: Array | float, first: int = 0) -> None:
        """Add Σ_i weights_i (misses_i + Σ_a stencil_a d_{first + i + a})²."""
        entries, pulls = stencil.tolist(), weights * misses
        for a, entry in enumerate(entries):
            rows = slice(first + a, first + a + len(misses))
            self.slopes[rows] += entry * pulls
            for b in range(a, len(entries)):
                self._bands[b - a, rows] += entry * entries[b] * weights

    def add_at(self, firsts: Array, stencils: Array, misses: Array, weights: Array) -> None:
        """Add terms with (n, k, 3) stencils of their own, k at each of n distinct knots."""
        weighted = stencils * weights[..., None]
        products, pulls = weighted.swapaxes(1, 2) @ stencils, (weighted * misses[..., None]).sum(1)
        for a in range(3):
            self.slopes[firsts + a] += pulls[:, a]
            for b in range(a, 3):
                self._bands[b - a, firsts + a] += products[:, a, b]

    def solve(self) -> Array:
        return np.asarray(solveh_banded(self._bands, -self.slopes, lower=True, check_finite=False))


def _respaced(
    knots: Points, spacing: float, direction: int, ends: tuple[End, End], rough: bool = False
) -> Points:
    """Return even knots whose first and last chords have their middles level with the ends."""
    knots = knots[np.append(True, np.abs(np.diff(knots)) > 1e-9)]
    ways = np.diff(knots)
    along, units = np.append(0.0, np.cumsum(np.abs(ways))), ways / np.abs(ways)
    first, last = (
        along[at] + ((end.place - direction * units[at] * end.lever - knots[at]) / units[at]).real
        for at, end in zip((0, -1), ends, strict=True)
    )
    last = max(last, first + 0.005)
    count = max(math.ceil((last - first) / spacing), 3)
    at = first + (np.arange(count + 2) - 0.5) * (last - first) / count
    row = np.clip(np.searchsorted(along, at) - 1, 0, len(ways) - 1)
    past = at - along[row]
    if rough or len(ways) < 3:
        return np.asarray(knots[row] + past * units[row])
    # Points on the chords would lie inside the curve by turns, which is noise in the curvature.
    bends = np.pad(np.angle(units[1:] / units[:-1]) / (along[2:] - along[:-2]) * 2, 1, mode="edge")
    bulge = np.interp(at, along, bends) * past * (past - np.abs(ways[row])) / 2
    return np.asarray(knots[row] + (past + 1j * bulge) * units[row])
