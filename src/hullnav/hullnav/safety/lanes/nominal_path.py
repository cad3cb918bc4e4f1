"""The poses that a chain of segments leads through if it is tracked without error.

A *segment* is a lane (a path of short arcs), a spin (a turn on the spot) or one held twist. Each of
its short pieces is a *station*. Poses are of the axle frame, in which the base moves exactly as a
unicycle, and places are x + iy. `Funnel` adds the error bounds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hullnav.arrays import Array, Points, Pose
from hullnav.model.lane_bounds import METRES_PER_RADIAN
from hullnav.safety.lanes.arc import Arc
from hullnav.safety.lanes.lane import Segment


@dataclass(frozen=True, eq=False)
class NominalPath:
    """A path of n stations. Each segment begins where the last one ends, so they always join.

    Attributes:
        segments: In driving order.
        firsts: (len(segments) + 1,) the index of each segment's first station, and then n.
        owners: (n,) the index of each station's segment.
        directions: (n,) 1 forwards, −1 in reverse and 0 in a spin.
        lengths: (n,) each station's length, m.
        turns: (n,) the angle that each station turns, rad.
        places: (n + 1,) where each station begins, and where the last one ends.
        headings: (n + 1,) the headings at those places, rad, unwrapped.
    """

    segments: tuple[Segment | Arc, ...]
    firsts: NDArray[np.intp]
    owners: NDArray[np.intp]
    directions: Array
    lengths: Array
    turns: Array
    places: Points
    headings: Array

    @classmethod
    def of(cls, start: Pose, segments: Sequence[Segment | Arc]) -> "NominalPath":
        """Lay segments end to end from a pose of the axle's frame."""
        counts = [len(segment.turns) for segment in segments]
        owners = np.repeat(np.arange(len(segments)), counts)
        directions = np.array([float(segment.direction) for segment in segments])[owners]
        lengths = np.concatenate([segment.lengths for segment in segments])
        turns = np.concatenate([segment.turns for segment in segments])
        places, headings = follow_arcs(start, directions * lengths, turns)
        firsts = np.append(0, np.cumsum(counts))
        return cls(tuple(segments), firsts, owners, directions, lengths, turns, places, headings)

    @property
    def lanes_and_spins(self) -> list[Segment]:
        """The segments of a plan. Only a candidate for the safety filter can be an arc."""
        return [each for each in self.segments if not isinstance(each, Arc)]

    @property
    def end(self) -> Pose:
        """The last pose."""
        return float(self.places[-1].real), float(self.places[-1].imag), float(self.headings[-1])

    @property
    def travel(self) -> Array:
        """(n + 1,) metres up to each station's edge, with turning counted as distance too."""
        return np.append(0.0, np.cumsum(self.lengths + METRES_PER_RADIAN * np.abs(self.turns)))

    def runs(self) -> list[slice]:
        """Return the stations between each two stops: lanes in one direction, or one spin."""
        stops = [
            int(first)
            for first, (before, after) in zip(
                self.firsts[1:], pairwise(self.segments), strict=False
            )
            if before.direction != after.direction or not after.direction
        ]
        return [slice(*ends) for ends in pairwise([0, *stops, len(self.turns)])]


def follow_arcs(start: Pose, distances: Array, turns: Array) -> tuple[Points, Array]:
    """Return the (n + 1,) places and headings along arcs of signed lengths."""
    headings = start[2] + np.append(0.0, np.cumsum(turns))
    # An arc's chord has the length s sin(a / 2) / (a / 2), and points along its middle heading.
    # numpy's sinc(x) is sin(π x) / (π x).
    chords = distances * np.sinc(turns / (2 * np.pi)) * np.exp(1j * (headings[:-1] + turns / 2))
    return complex(*start[:2]) + np.append(0.0, np.cumsum(chords)), headings
