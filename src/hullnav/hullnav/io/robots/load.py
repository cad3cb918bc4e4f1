"""A robot from its name or from any file that describes one."""

import os
import warnings
from pathlib import Path
from typing import Any

from hullnav.errors import HullnavWarning, InputError
from hullnav.files.documents import MAX_YAML_BYTES, check_keys, fields_of, yaml_fields
from hullnav.files.text import read_text
from hullnav.io.robots.fields import ROBOT_KEYS, robot_of
from hullnav.io.robots.nav2.body import read_body
from hullnav.io.robots.nav2.parameters import Parameters, holds_parameters
from hullnav.io.robots.nav2.setup import read_names
from hullnav.model.presets import PRESETS
from hullnav.model.robot import LIMITS, Robot

_URDF_SUFFIXES = (".urdf", ".xacro", ".xml")


def load_robot(robot: Robot | str | Path) -> Robot:
    """Return the robot given as itself, a preset's name, a robot file or Nav2's parameter file.

    The presets are "rosbot2r", "rosbot2r_slam", "jackal", "cart" and "car". What a file leaves to
    be assumed is named in a warning. A URDF gives no limits, so here a robot file must name it.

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
    if is_urdf(robot):
        urdf_fields(robot)
        raise InputError(
            f"URDF {robot} gives no limits on motion. Write a robot file that holds "
            f"`urdf: {Path(robot).name}` and {', '.join(LIMITS)}, or use the one that "
            "`hullnav learn` writes from a log"
        )
    text, source = read_text(robot, "robot", MAX_YAML_BYTES), f"robot {robot}"
    with fields_of(source):
        if not holds_parameters(text):
            return robot_of(_with_urdf(yaml_fields(text, source), Path(robot)), source)
        parameters = Parameters(text, source)
        found = read_body(parameters, source)
    if parameters.assumed:
        assumed = "; ".join(parameters.assumed)
        warnings.warn(f"{source}: assumed {assumed}", HullnavWarning, stacklevel=2)
    return found


def names_in(robot: str | Path) -> dict[str, str]:
    """Return the frames and topics that a robot's file names, by the keys of `Nav2Setup`."""
    if str(robot).lower() in PRESETS or not os.path.isfile(robot):
        return {}
    text, source = read_text(robot, "robot", MAX_YAML_BYTES), f"robot {robot}"
    with fields_of(source):
        if holds_parameters(text):
            return read_names(Parameters(text, source))
        frame = yaml_fields(text, source).get("base_frame")
        return {"base_frame": frame.strip()} if frame else {}


def is_urdf(robot: str | Path) -> bool:
    """Tell whether a robot is given as a URDF, expanded or not."""
    return Path(robot).suffix.lower() in _URDF_SUFFIXES


def urdf_fields(path: str | Path, base_frame: str | None = None) -> dict[str, Any]:
    """Return the keys of a robot file that a URDF gives."""
    from hullnav.io.robots.urdf import read_urdf  # The tracker's machine need not have shapely.

    return read_urdf(Path(path), base_frame)


def _with_urdf(fields: dict[str, Any], path: Path) -> dict[str, Any]:
    """Return a robot file's keys, with those of the URDF that it names in place of that name."""
    check_keys(fields, (), (*ROBOT_KEYS, "urdf", "base_frame"))
    names = {key: fields.pop(key) for key in ("urdf", "base_frame") if key in fields}
    for key, name in names.items():
        if not (isinstance(name, str) and name.strip()):
            raise InputError(f"{key} must be a name, not {name!r}")
    if names and ("urdf" not in names or fields.keys() & {"footprint", "robot_radius"}):
        raise InputError("give either urdf, with any base_frame, or footprint or robot_radius")
    if names:
        urdf = path.parent / os.path.expanduser(names["urdf"].strip())
        fields = urdf_fields(urdf, names.get("base_frame", "").strip()) | fields
    return {"name": path.stem} | fields
