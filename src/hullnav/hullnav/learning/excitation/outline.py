"""The floor that a robot's outline covers, as points."""

import math

import numpy as np

from hullnav.arrays import Array, Mask, Points, Pose
from hullnav.learning.excitation.floor import Floor
from hullnav.model.robot import Robot

SPACING = 0.07
"""Metres between points, along an outline and along its way."""

_LEAST_MARGIN = 0.06


class Outline:
    """A footprint's edge.

    Attributes:
        points: (k,) in the body's frame.
        reach: Metres to the farthest.
    """

    def __init__(self, robot: Robot, floor: Floor) -> None:
        corners = np.array(robot.footprint) @ (1, 1j)
        sides = [
            np.linspace(one, other, math.ceil(abs(other - one) / SPACING), endpoint=False)
            for one, other in zip(corners, np.roll(corners, -1), strict=True)
        ]
        self.points: Points = thinned(np.concatenate(sides), SPACING / 4)
        self.reach, self._floor = robot.reach(), floor

    def at(self, places: Points, yaws: Array) -> Points:
        """Return (..., k) points for (...) poses."""
        return np.asarray(places[..., None] + np.exp(1j * yaws)[..., None] * self.points)

    def at_pose(self, pose: Pose) -> Points:
        """Return the (k,) points at one pose."""
        return self.at(np.array(complex(*pose[:2])), np.array(pose[2]))

    def stopping(self, distance: float, turns: tuple[float, float]) -> Points:
        """Return (m, k) points of the ways in which a stop from the zero pose may go.

        It goes up to a signed distance, and turns by up to either angle: evenly, or early.
        """
        travel = abs(distance) + self.reach * max(map(abs, turns))
        shares = np.linspace(0, 1, math.ceil(travel / SPACING) + 2)
        ways = [np.zeros_like(shares)]
        for turn in filter(None, turns):
            ways += [turn * shares, turn * np.minimum(1.5 * shares, 1)]
        yaws = np.array(ways)
        steps = distance * shares[1] * np.exp(0.5j * (yaws[:, 1:] + yaws[:, :-1]))
        return self.at(np.cumsum(steps, axis=1).ravel(), yaws[:, 1:].ravel())

    def is_clear(self, now: Points, later: Points, margin: float, slack: float = 0.0) -> Mask:
        """Tell whether (..., k) points keep a margin, or come no nearer than they are `now`.

        While the nearest is over 6 cm from anything, it may come nearer by `slack`.
        """
        present = self._floor.clearance(now)
        tightest = (present.min(axis=-1, keepdims=True) - slack).clip(_LEAST_MARGIN, margin)
        needed = np.maximum(np.minimum(present, tightest) - 1e-4, 1e-4)
        return np.asarray((self._floor.clearance(later) >= needed).all(axis=-1))


def thinned(points: Points, spacing: float) -> Points:
    """Return one of the points in each square of this side."""
    squares = np.round(points.real / spacing) * 2**20 + np.round(points.imag / spacing)
    return points[np.unique(squares, return_index=True)[1]]
