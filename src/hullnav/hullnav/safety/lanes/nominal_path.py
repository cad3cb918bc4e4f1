"""Where a chain of legs leads. Each arc, and each part of a spin, is a *station*."""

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
    """The nominal poses of the axle's frame. Legs join by construction.

    Attributes:
        segments: In driving order.
        firsts: (len(legs) + 1,) each leg's first station.
        owners: (n,) each station's leg.
        directions: (n,) 1 forwards, −1 in reverse and 0 in a spin.
        lengths: (n,) m.
        turns: (n,) rad.
        places: (n + 1,) x + iy at the stations' edges.
        headings: (n + 1,) of the body there, unwrapped.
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
        """Lay legs end to end from a pose of the axle's frame."""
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
        """(n + 1,) at the stations' edges, m."""
        return np.append(0.0, np.cumsum(self.lengths + METRES_PER_RADIAN * np.abs(self.turns)))

    def runs(self) -> list[slice]:
        """Return the stations between each two stops: lanes in one direction, or a spin."""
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
    chords = distances * np.sinc(turns / (2 * np.pi)) * np.exp(1j * (headings[:-1] + turns / 2))
    return complex(*start[:2]) + np.append(0.0, np.cumsum(chords)), headings
