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

_MARGIN = 0.12
"""The clearance, m, that a segment must keep."""

_STEP = 0.08
"""The most, m, that any corner of the footprint moves between two collision checks."""

_LONGEST_SEGMENT = 1.6
"""The length of the longest straight or arc, m."""

_MAX_SEGMENTS = 5
"""The depth of the search."""

_BRANCHES = 40
"""How many poses of each level are extended by a further segment."""

_MAX_POSES = 1200
"""How many poses each level keeps."""

_SAME_PLACE = 0.1
"""The grid step, m, within which two positions count as the same."""

_SAME_YAW = 0.13
"""The step, rad, within which two headings count as the same."""

_STOP_COST = 0.8
"""Metres that could be driven in the time that a stop takes."""

_TURN_COST = 0.3
"""Metres that could be driven in the time that turning by a radian takes."""


class Segment(NamedTuple):
    """One steady motion: `length` metres forwards and `turn` radians left, to the pose `end`."""

    length: float
    turn: float
    end: Pose


class SearchLevel(NamedTuple):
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
    before: "SearchLevel | None"

    def route(self, row: int) -> list[Segment]:
        """Return the segments that lead to the pose in this row."""
        if self.before is None:
            return []
        end = self.places[row].real, self.places[row].imag, float(self.yaws[row])
        segment = Segment(float(self.lengths[row]), float(self.turns[row]), end)
        return [*self.before.route(int(self.parents[row])), segment]


class SegmentSearch:
    """Searches breadth first from a pose, extending a random sample of each level."""

    def __init__(
        self, outline: Outline, turning_radius: float, random: np.random.Generator
    ) -> None:
        self._outline, self._random = outline, random
        # A car's arcs keep a little steering in hand. Other bases take a radius of their own size.
        curvature = 1 / (1.05 * turning_radius or max(outline.reach, 0.4))
        # Each kind of segment is a ratio of length to turn: straights and arcs, then any spins.
        kinds = [(direction, side * curvature) for direction in (1.0, -1.0) for side in (0, 1, -1)]
        kinds += [] if turning_radius else [(0.0, 1.0), (0.0, -1.0)]
        self._primitives = [self._primitive(*kind) for kind in kinds]

    def levels(self, pose: Pose) -> Iterator[SearchLevel]:
        """Yield the pose itself, then the new poses one segment away, two away, and so on."""
        zero = np.zeros(1)
        level = SearchLevel(zero + complex(*pose[:2]), zero + pose[2], zero, zero, zero, zero, None)
        known = _keys(level.places, level.yaws)
        for _ in range(_MAX_SEGMENTS):
            yield level
            columns = self._extended(level)
            # Keep the cheapest route to each pose that no earlier level has reached.
            order = np.argsort(columns[2])
            keys, first = np.unique(_keys(*columns[:2])[order], return_index=True)
            rows = self._random.permutation(order[first[~np.isin(keys, known)]])[:_MAX_POSES]
            if not len(rows):
                return
            places, yaws, costs, lengths, turns, parents = (column[rows] for column in columns)
            level = SearchLevel(places, yaws, costs, lengths, turns, parents, level)
            known = np.append(known, _keys(places, yaws))
        yield level

    def _primitive(self, length: float, turn: float) -> tuple[Array, Array, Points]:
        """Return the length, turn and position at each step of a segment of this kind."""
        step = min(
            _STEP / (abs(length) + self._outline.reach * abs(turn)), _SAME_YAW / (abs(turn) or 1)
        )
        shares = step * np.arange(1, (_LONGEST_SEGMENT if length else math.pi) / step + 2)
        chords = length * shares * np.sinc(turn * shares / math.tau)
        places: Points = np.asarray(chords * np.exp(0.5j * turn * shares))
        return length * shares, turn * shares, places

    def _extended(self, level: SearchLevel) -> list[NDArray[Any]]:
        """Return the columns of the next `SearchLevel`, with duplicate poses still in them."""
        starts, found = slice(_BRANCHES), []
        origins, headings = level.places[starts, None], level.yaws[starts, None]
        now = self._outline.at(origins, headings)
        for lengths, turns, shifts in self._primitives:
            places, yaws = origins + np.exp(1j * headings) * shifts, headings + turns
            clear = self._outline.is_clear(now, self._outline.at(places, yaws), _MARGIN)
            # The step after the end must be clear too, since the robot may overrun a segment.
            rows, steps = np.nonzero(np.logical_and.accumulate(clear, axis=1)[:, 1:])
            costs = (
                level.costs[rows]
                + _STOP_COST
                + abs(lengths[steps])
                + _TURN_COST * abs(turns[steps])
            )
            at = rows, steps
            found.append((places[at], yaws[at], costs, lengths[steps], turns[steps], rows))
        return [np.concatenate(column) for column in zip(*found, strict=True)]


def _keys(places: Points, yaws: Array) -> Array:
    """Return a number for each pose, which is equal for poses that count as the same."""
    squares = np.round(places.real / _SAME_PLACE) * 4096 + np.round(places.imag / _SAME_PLACE)
    return np.asarray(squares * 64 + np.round(yaws % math.tau / _SAME_YAW))
