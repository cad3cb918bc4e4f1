"""A search for the poses that a robot can reach by a few slow segments.

During the first drive, which records a log, `RoomRoutine` uses it to get to where a manoeuvre fits.
A *segment* is a straight, an arc or a turn on the spot, from rest to rest. Positions are complex
numbers x + iy, in metres from the drive's start, along odometry's axes.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hullnav.arrays import Array, Points, Pose
from hullnav.learning.excitation.outline import Outline

MARGIN = 0.12
_STEP, _LONGEST = 0.08, 1.6
"""Metres that the fastest corner moves between two looks, and in one stroke that is no spin."""

_LEVELS, _BRANCHES, _MOST_ENDS = 5, 40, 1200
_SAME_PLACE, _SAME_YAW = 0.1, 0.13
_STOP_COST = 0.8
"""Metres that could be driven in the time that a stop takes."""


class Stroke(NamedTuple):
    """One steady motion: `length` metres forwards and `turn` radians left, to the pose `end`."""

    length: float
    turn: float
    end: Pose


class Ends(NamedTuple):
    """The n poses that are reached with one more segment than those of the level before.

    Attributes:
        places: (n,) their positions.
        yaws: (n,) their headings, rad.
        costs: (n,) the cost of the whole route to each, in metres of driving.
        lengths: (n,) the signed length of each one's last segment, m.
        turns: (n,) the turn of that segment, rad.
        parents: (n,) the row of `before` at which that segment starts.
        before: The level before, or None if this level is the starting pose.
    """

    places: Points
    yaws: Array
    costs: Array
    lengths: Array
    turns: Array
    parents: Array
    before: "Ends | None"

    def route(self, row: int) -> list[Stroke]:
        """Return the segments that lead to the pose in this row."""
        if self.before is None:
            return []
        end = self.places[row].real, self.places[row].imag, float(self.yaws[row])
        stroke = Stroke(float(self.lengths[row]), float(self.turns[row]), end)
        return [*self.before.route(int(self.parents[row])), stroke]


class Strokes:
    """Searches breadth first from a pose, extending a random sample of each level."""

    def __init__(
        self, outline: Outline, turning_radius: float, random: np.random.Generator
    ) -> None:
        self._outline, self._random = outline, random
        bend = 1 / (1.05 * turning_radius or max(outline.reach, 0.4))
        # Each kind of segment is a ratio of length to turn: straights and arcs, then any spins.
        kinds = [(way, side * bend) for way in (1.0, -1.0) for side in (0, 1, -1)]
        kinds += [] if turning_radius else [(0.0, 1.0), (0.0, -1.0)]
        self._ways = [self._way(*kind) for kind in kinds]

    def levels(self, pose: Pose) -> Iterator[Ends]:
        """Yield the pose itself, then the new poses one segment away, two away, and so on."""
        zero = np.zeros(1)
        ends = Ends(zero + complex(*pose[:2]), zero + pose[2], zero, zero, zero, zero, None)
        known = _keys(ends.places, ends.yaws)
        for _ in range(_LEVELS):
            yield ends
            columns = self._extended(ends)
            # Keep the cheapest route to each pose that no earlier level has reached.
            order = np.argsort(columns[2])
            keys, first = np.unique(_keys(*columns[:2])[order], return_index=True)
            rows = self._random.permutation(order[first[~np.isin(keys, known)]])[:_MOST_ENDS]
            if not len(rows):
                return
            places, yaws, costs, lengths, turns, parents = (column[rows] for column in columns)
            ends = Ends(places, yaws, costs, lengths, turns, parents, ends)
            known = np.append(known, _keys(places, yaws))
        yield ends

    def _way(self, length: float, turn: float) -> tuple[Array, Array, Points]:
        """Return the length, turn and position at each step of a segment of this kind."""
        step = min(_STEP / (abs(length) + self._outline.reach * abs(turn)), 0.13 / (abs(turn) or 1))
        shares = step * np.arange(1, (_LONGEST if length else math.pi) / step + 2)
        chords = length * shares * np.sinc(turn * shares / math.tau)
        places: Points = np.asarray(chords * np.exp(0.5j * turn * shares))
        return length * shares, turn * shares, places

    def _extended(self, ends: Ends) -> list[NDArray[Any]]:
        """Return the columns of the next `SearchLevel`, with duplicate poses still in them."""
        starts, found = slice(_BRANCHES), []
        origins, headings = ends.places[starts, None], ends.yaws[starts, None]
        now = self._outline.at(origins, headings)
        for lengths, turns, shifts in self._ways:
            places, yaws = origins + np.exp(1j * headings) * shifts, headings + turns
            clear = self._outline.is_clear(now, self._outline.at(places, yaws), MARGIN)
            # The step after the end must be clear too, since the robot may overrun a segment.
            rows, steps = np.nonzero(np.logical_and.accumulate(clear, axis=1)[:, 1:])
            costs = ends.costs[rows] + _STOP_COST + abs(lengths[steps]) + 0.3 * abs(turns[steps])
            at = rows, steps
            found.append((places[at], yaws[at], costs, lengths[steps], turns[steps], rows))
        return [np.concatenate(column) for column in zip(*found, strict=True)]


def _keys(places: Points, yaws: Array) -> Array:
    """Return a number for each pose, which is equal for poses that count as the same."""
    squares = np.round(places.real / _SAME_PLACE) * 4096 + np.round(places.imag / _SAME_PLACE)
    return np.asarray(squares * 64 + np.round(yaws % math.tau / _SAME_YAW))
