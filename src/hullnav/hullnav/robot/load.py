"""A robot from its name or from any file that describes one."""

import os
import warnings
from pathlib import Path

from hullnav.errors import HullnavWarning, InputError
from hullnav.files.documents import MAX_YAML_BYTES, fields_of, yaml_fields
from hullnav.files.text import read_text
from hullnav.robot.fields import robot_of
from hullnav.robot.nav2.body import read_body
from hullnav.robot.nav2.parameters import Parameters, holds_parameters
from hullnav.robot.presets import PRESETS
from hullnav.robot.robot import Robot


def load_robot(robot: Robot | str | Path) -> Robot:
    """Return the robot given as itself, a preset's name, a robot file or Nav2's parameter file.

    The presets are "rosbot2r", "rosbot2r_slam", "jackal", "cart" and "car". What a file leaves to
    be assumed is named in a warning.

    Raises:
        InputError: The name is unknown, or the file is malformed.
    """
    if isinstance(robot, Robot):
        return robot
    if not isinstance(robot, str | Path):
        raise InputError(f"a robot is a Robot, a name or a path, not {type(robot).__name__}")
    if str(robot).lower() in PRESETS:
        return PRESETS[str(robot).lower()]
    if not Path(robot).suffix and not os.path.isfile(robot):
        raise InputError(f"unknown robot {str(robot)!r}; give {', '.join(PRESETS)} or a YAML file")
    text, source = read_text(robot, "robot", MAX_YAML_BYTES), f"robot {robot}"
    with fields_of(source):
        if not holds_parameters(text):
            return robot_of({"name": Path(robot).stem} | yaml_fields(text, source), source)
        parameters = Parameters(text, source)
        found = read_body(parameters, source)
    if parameters.assumed:
        assumed = "; ".join(parameters.assumed)
        warnings.warn(f"{source}: assumed {assumed}", HullnavWarning, stacklevel=2)
    return found
