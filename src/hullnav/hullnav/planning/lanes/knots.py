"""A path as a row of knots, which the elastic band moves.

The path rounds each knot by an arc from the middle of one chord to the middle of the next, so the
first and last knots lie half a chord beyond its ends. Points are complex, x + iy, in metres.
"""

import math

import numpy as np

from hullnav.arrays import Array, Points
from hullnav.planning.lanes.route_segments import End

_LEAST_ARCS = 3
"""The least number of arcs in a path."""

_SHORTEST = 0.005
"""The least length of a path, m."""


class Knots:
    """Knots, the direction in which they are driven, and the ends that they should join.

    Attributes:
        places: (n,) the knots. No two neighbours coincide.
        chords: (n − 1,) the distances between neighbours, m.
        step: The mean of those distances.
        units: (n − 1,) the chords' directions, as unit complex numbers.
        tangents: (n − 2,) the directions at the inner knots.
        turns: (n − 2,) the change of direction at the inner knots, rad.
        curvatures: (n − 2,) the curvature at the inner knots, 1/m.
    """

    def __init__(self, places: Points, direction: int, ends: tuple[End, End]) -> None:
        self.places = places[np.append(True, np.abs(np.diff(places)) > 1e-9)]
        if len(self.places) < 2:
            self.places = places[0] + np.array([0j, _SHORTEST])
        self.direction, self.ends = direction, ends
        offsets = np.diff(self.places)
        self.chords = np.abs(offsets)
        self.step, self.units = float(self.chords.mean()), offsets / self.chords
        sums = self.units[1:] + self.units[:-1] + 1e-12
        self.tangents = sums / np.abs(sums)
        self.turns = np.angle(self.units[1:] / self.units[:-1])
        self._spans = (self.chords[1:] + self.chords[:-1]) / 2
        self.curvatures = self.turns / self._spans

    def arcs(self) -> tuple[Array, Array]:
        """Return the path's lengths and turns."""
        return self._spans * np.cos(self.turns / 2) / np.sinc(self.turns / math.tau), self.turns

    def moved(self, shifts: Array) -> "Knots":
        """Return the knots, each moved to the left by its shift in metres."""
        normals = 1j * np.concatenate([self.units[:1], self.tangents, self.units[-1:]])
        return Knots(self.places + shifts * normals, self.direction, self.ends)

    def respaced(self, spacing: float, rough: bool = False) -> "Knots":
        """Return even knots whose first and last chords have their middles level with the ends."""
        along = np.append(0.0, np.cumsum(self.chords))
        first = self._past(0)
        length = max(along[-1] + self._past(-1) - first, _SHORTEST)
        count = max(math.ceil(length / spacing), _LEAST_ARCS)
        wanted = first + (np.arange(count + 2) - 0.5) * length / count
        rows = np.clip(np.searchsorted(along, wanted) - 1, 0, len(self.chords) - 1)
        past = wanted - along[rows]
        bulge = np.zeros_like(past)
        if not rough and len(self.chords) >= _LEAST_ARCS:
            # Points on the chords would cut inside the curve unevenly, making the curvature noisy.
            curvatures = np.interp(wanted, along[1:-1], self.curvatures)
            bulge = curvatures * past * (past - self.chords[rows]) / 2
        places = self.places[rows] + (past + 1j * bulge) * self.units[rows]
        return Knots(places, self.direction, self.ends)

    def _past(self, index: int) -> float:
        """Return how far the first or last end lies ahead of its knot."""
        end, unit = self.ends[index], self.units[index]
        axle = end.place - self.direction * unit * end.lever
        return float(((axle - self.places[index]) / unit).real)
