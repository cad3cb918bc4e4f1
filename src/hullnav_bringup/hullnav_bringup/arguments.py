"""Launch arguments that several files declare, and how they are read."""

import math
import os
from pathlib import Path

from launch.actions import DeclareLaunchArgument, SetEnvironmentVariable
from launch.conditions import IfCondition
from launch.logging import get_logger
from launch.substitutions import LaunchConfiguration

from hullnav.cli.arguments import degrees_doubt
from hullnav_bringup.share import SHARE
from launch import Action, LaunchContext, Substitution

_STARTS = {SHARE / "worlds" / "paper.sdf": (-40.0, -40.0, 0.0)}
_SCENE = {
    "boxes": (int, "Boxes that no map shows."),
    "chairs": (int, "Chairs that no map shows."),
    "walkers": (int, "People who walk at random."),
    "localizer_jump": (float, "Standard deviation of a localiser's corrections, m."),
}
_POSE = ("x", "y", "yaw")
_TRUTH_VALUES = ("true", "false", "True", "False")


def declare_switch(name: str, default: bool, description: str) -> DeclareLaunchArgument:
    """Declare an argument that is true or false."""
    return DeclareLaunchArgument(
        name,
        default_value=str(default).lower(),
        description=description,
        choices=list(_TRUTH_VALUES),
    )


def declare_robot(
    preset: str | Substitution,
    data: str | Substitution,
    namespace: str = "",
    use_sim_time: bool = False,
) -> list[DeclareLaunchArgument]:
    """Declare what tells one robot from another.

    Args:
        preset: The default parameter file, by its name in `config/`.
        data: Name of the default data folder. A model is only good for the robot it came from.
        namespace: The default namespace.
        use_sim_time: Whether time comes from `/clock` by default.
    """
    return [
        DeclareLaunchArgument(
            "namespace", default_value=namespace, description="Namespace of nodes and topics."
        ),
        declare_switch("use_sim_time", use_sim_time, "Take the time from /clock."),
        DeclareLaunchArgument(
            "params_file",
            default_value=[f"{SHARE}/config/", preset, ".yaml"],
            description="Parameters of every hullnav node.",
        ),
        DeclareLaunchArgument(
            "data_dir",
            default_value=["~/.ros/hullnav/", data, "/", LaunchConfiguration("namespace")],
            description="Folder of this robot's log and model, and its latest plan and run.",
        ),
    ]


def declare_rosbot() -> list[DeclareLaunchArgument]:
    """Declare a ROSbot that runs the same ROS 2 as this machine, in the namespace it would use."""
    distribution = "humble" if os.environ.get("ROS_DISTRO") == "humble" else "jazzy"
    return declare_robot(f"rosbot_{distribution}", "rosbot", os.environ.get("ROBOT_NAMESPACE", ""))


def declare_navigation() -> list[DeclareLaunchArgument]:
    """Declare which of the navigation nodes run on this machine, and how they drive."""
    return [
        declare_switch("collector", True, "If there is no log or model yet, drive to collect one."),
        declare_switch("planner", True, "Run planner_server."),
        declare_switch("tracker", True, "Run gain_tracker."),
        DeclareLaunchArgument(
            "sprint",
            default_value="",
            description="False drives cells by the paper's law. Empty leaves it to params_file.",
            choices=["", *_TRUTH_VALUES],
        ),
        declare_switch("rviz", False, "Open RViz."),
    ]


def declare_simulation() -> list[Action]:
    """Declare a simulation's world and the robot's start, and keep it from real robots."""
    return [
        declare_switch("localhost_only", True, "Hide from other machines, such as a real robot."),
        SetEnvironmentVariable(
            "ROS_AUTOMATIC_DISCOVERY_RANGE",
            "LOCALHOST",
            condition=IfCondition(LaunchConfiguration("localhost_only")),
        ),
        DeclareLaunchArgument(
            "world", default_value="rooms", description="rooms, paper, or the path of a file."
        ),
        *(
            DeclareLaunchArgument(
                name,
                default_value="",
                description=f"The robot's first {name}, in {'rad' if name == 'yaw' else 'm'}. "
                "Empty is 0, or the paper's start there.",
            )
            for name in _POSE
        ),
    ]


def declare_scene() -> list[DeclareLaunchArgument]:
    """Declare the built-in simulator's senses, and what it has that is on no map."""
    return [
        declare_switch("laser", True, "Give the robot a laser, and have the nodes use it."),
        declare_switch("publish_map", False, "Give the world as a grid on the map topic."),
        *(
            DeclareLaunchArgument(
                name, default_value="", description=f"{meaning} Empty leaves it to params_file."
            )
            for name, (_, meaning) in _SCENE.items()
        ),
    ]


def scene_parameters(context: LaunchContext) -> dict[str, float]:
    """Read those of `declare_scene`'s arguments that were given."""
    given: dict[str, float] = {
        name: True for name in ("laser", "publish_map") if switch(context, name)
    }
    for name, (kind, _) in _SCENE.items():
        if text(context, name):
            value = _number(context, name, 0)
            # The node refuses half a box, and says why.
            given[name] = kind(value) if value.is_integer() else value
    return given


def text(context: LaunchContext, name: str) -> str:
    """Read an argument as it was given."""
    return str(context.launch_configurations[name])


def switch(context: LaunchContext, name: str) -> bool:
    """Read an argument that is true or false."""
    return text(context, name).lower() == "true"


def path(context: LaunchContext, name: str) -> Path:
    """Read an argument that names a file or folder."""
    return Path(text(context, name)).expanduser().absolute()


def existing_file(context: LaunchContext, name: str) -> Path:
    """Read the name of a file that must exist. launch_ros would only warn, and use defaults."""
    file = path(context, name)
    if not file.is_file():
        raise ValueError(f"{name}: there is no file {file}")
    return file


def world_file(context: LaunchContext) -> Path:
    """Read `world`, which is the name of one of ours or a path."""
    ours = {file.stem: file for file in (SHARE / "worlds").glob("*.sdf")}
    return ours.get(text(context, "world")) or existing_file(context, "world")


def start_pose(context: LaunchContext) -> list[float]:
    """Read `x`, `y` and `yaw`."""
    defaults = _STARTS.get(world_file(context), (0.0, 0.0, 0.0))
    pose = [_number(context, name, default) for name, default in zip(_POSE, defaults, strict=True)]
    if doubt := degrees_doubt(pose[2]):
        get_logger("hullnav").warning(doubt)
    return pose


def _number(context: LaunchContext, name: str, default: float) -> float:
    try:
        value = float(text(context, name) or default)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{name} must be a number, not {text(context, name)!r}")
    return value
