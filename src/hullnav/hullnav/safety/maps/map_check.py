"""Keeping clear of what the maps say, which a laser may not see."""

from collections.abc import Sequence

import numpy as np

from hullnav.arrays import Array, Pose
from hullnav.model.maps.edges import Outline
from hullnav.model.maps.map import Map
from hullnav.model.robot import Robot
from hullnav.safety.lanes.sweep import Sweep


class MapCheck:
    """Maps, and where the odometry's frame lies in them.

    It is assumed to put the robot within `error` and the robot's `heading_error` of the truth.

    Attributes:
        frame: The odometry frame's pose in the maps.
        error: m.
    """

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._maps: list[tuple[Map, Outline]] = []
        self.frame: Pose = (0.0, 0.0, 0.0)
        self.error = robot.localization_error

    def __bool__(self) -> bool:
        return bool(self._maps)

    def chart(self, worlds: Sequence[Map]) -> None:
        """Replace the maps."""
        for world in worlds:
            world.check_height(self._robot.height)
        self._maps = [(world, Outline(world)) for world in worlds]

    def clear(self, sweep: Sweep, count: int, drifts: Array, here: complex) -> int:
        """Return how many of the first `count` stations are clear, given each one's drift."""
        if not self._maps or not count:
            return count
        levers = np.abs(sweep.centres - here) + sweep.radii
        placed = sweep.grown(self.error + self._robot.heading_error * levers + drifts, self.frame)
        for world, outline in self._maps:
            if count and (met := ~(placed.first_gaps(count, world, outline) > 0)).any():
                count = int(met.argmax())
        return count
