"""What hullnav must be told about a robot, and the files that tell it."""

from hullnav.robot.load import load_robot
from hullnav.robot.outline import MAX_FOOTPRINT_POINTS, MAX_FOOTPRINT_REACH
from hullnav.robot.presets import JACKAL, ROSBOT2R
from hullnav.robot.robot import Robot

__all__ = [
    "JACKAL",
    "MAX_FOOTPRINT_POINTS",
    "MAX_FOOTPRINT_REACH",
    "ROSBOT2R",
    "Robot",
    "load_robot",
]
