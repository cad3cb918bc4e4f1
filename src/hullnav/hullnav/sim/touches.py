"""Touches between the robot and walkers, judged from true poses."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from hullnav.arrays import Array
from hullnav.sim.walkers import Walker

AT_REST = 0.02
"""The robot counts as still if its footprint's fastest corner is no faster than this, m/s."""


class Touch(NamedTuple):
    """The beginning of a touch.

    Attributes:
        t: The first tick at which the walker's disc met the footprint.
        walker: The walker's index.
        speed: The robot's true speed then, at its fastest corner, m/s.
        present_for: Seconds since the walker appeared. A recorded one may appear on the robot.
    """

    t: float
    walker: int
    speed: float
    present_for: float


class TouchJudge:
    """Notes in `touches` each time that a walker comes to touch a footprint."""

    def __init__(self, walkers: Sequence[Walker], footprint: Sequence[tuple[float, float]]) -> None:
        self.touches: list[Touch] = []
        self._walkers = walkers
        self._outline = shapely.Polygon(footprint)
        self._corners = np.array(footprint) @ (1, 1j)
        self._reach = float(np.abs(self._corners).max())
        self._touching: set[int] = set()

    def follow(self, truth: Array) -> None:
        """Judge (n, 4) rows of t, x, y and yaw, but for the first, which only gives a speed."""
        places, turns = truth[:, 1] + 1j * truth[:, 2], np.exp(1j * truth[:, 3])
        times, begun, touching = truth[1:, 0], [], set()
        first, last = float(times[0]), float(times[-1])
        for number, walker in enumerate(self._walkers):
            if walker.begins > last or walker.ends < first:
                continue
            local = (walker.places(times) - places[1:]) / turns[1:]
            met = np.abs(local) <= self._reach + walker.radius
            if not met.any():
                continue
            centres = shapely.points(local[met].real, local[met].imag)
            met[met.copy()] = shapely.distance(self._outline, centres) <= walker.radius
            for row in np.flatnonzero(met & ~np.append(number in self._touching, met[:-1])):
                moves = (
                    places[row + 1] - places[row] + (turns[row + 1] - turns[row]) * self._corners
                )
                t = round(float(times[row]), 8)
                speed = float(np.abs(moves).max() / (t - truth[row, 0]))
                begun.append(Touch(t, number, speed, t - walker.begins))
            if met[-1]:
                touching.add(number)
        self._touching = touching
        self.touches += sorted(begun)
