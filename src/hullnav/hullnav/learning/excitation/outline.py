"""The robot's footprint as points along its edge, for collision checks during the first drive.

`RoomRoutine` and its search move these points to poses, and ask `Floor` for their clearance. Points
are complex numbers x + iy, in metres.
"""

import math

import numpy as np

from hullnav.arrays import Array, Mask, Points, Pose
from hullnav.learning.excitation.floor import Floor
from hullnav.model.robot import Robot

SPACING = 0.07
"""Metres between points, both along the footprint's edge and along its path."""

_LEAST_MARGIN = 0.06
"""The clearance, m, below which the robot may come no nearer to anything, whatever the slack."""


class Outline:
    """A footprint's edge, and the floor to check it against.

    Attributes:
        points: (k,) along the edge, in the body's frame.
        reach: The distance from the body's origin to its farthest corner, m.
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
        """Return the (m, k) points that the footprint may sweep in a stop, in the body's frame.

        The stop covers up to a signed `distance`, m. It goes straight, or turns by either of
        `turns`, rad: evenly, or all within its first two thirds.
        """
        travel = abs(distance) + self.reach * max(map(abs, turns))
        shares = np.linspace(0, 1, math.ceil(travel / SPACING) + 2)
        yaw_profiles = [np.zeros_like(shares)]
        for turn in filter(None, turns):
            yaw_profiles += [turn * shares, turn * np.minimum(1.5 * shares, 1)]
        yaws = np.array(yaw_profiles)
        steps = distance * shares[1] * np.exp(0.5j * (yaws[:, 1:] + yaws[:, :-1]))
        return self.at(np.cumsum(steps, axis=1).ravel(), yaws[:, 1:].ravel())

    def is_clear(self, now: Points, later: Points, margin: float, slack: float = 0.0) -> Mask:
        """Tell whether the (..., k) points `later` keep `margin` metres clear.

        A robot whose points `now` are already nearer than that must only come no nearer. While it
        is over 6 cm from anything, it may still come nearer by `slack`.
        """
        present = self._floor.clearance(now)
        tightest = (present.min(axis=-1, keepdims=True) - slack).clip(_LEAST_MARGIN, margin)
        needed = np.maximum(np.minimum(present, tightest) - 1e-4, 1e-4)
        return np.asarray((self._floor.clearance(later) >= needed).all(axis=-1))


def thinned(points: Points, spacing: float) -> Points:
    """Return the points with only one kept in each grid square of side `spacing`."""
    squares = np.round(points.real / spacing) * 2**20 + np.round(points.imag / spacing)
    return points[np.unique(squares, return_index=True)[1]]
