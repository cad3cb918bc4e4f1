"""The commands that start Gazebo.

A plain `gz sim` forks its server and its window into process groups of their own, and ros_gz_sim
puts a shell before that, so a signal to either may leave Gazebo running. With `-s` or `-g` it is
one process. It is killed when its parent ends, since a Gazebo that hangs ignores other signals.
"""

import os
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

from ament_index_python.packages import get_packages_with_prefixes

from hullnav import InputError
from hullnav_ros.support.processes import ending_with_parent

_LISTING_TIME = 30.0


def _gz() -> str:
    if not (program := shutil.which("gz")):
        raise InputError(
            "there is no gz on PATH. Install ros-jazzy-ros-gz and source ROS 2, or run this "
            "through tools/with-gazebo"
        )
    return program


def _gz_sim(*arguments: str) -> list[str]:
    return [*ending_with_parent("KILL"), _gz(), "sim", *arguments, "--force-version", "8"]


def server_command(world: Path, headless: bool, *options: str) -> list[str]:
    """Return the command for the physics and the sensors. It starts paused, unless given `-r`."""
    return _gz_sim("-s", *options, *(["--headless-rendering"] if headless else []), str(world))


def window_command() -> list[str]:
    """Return the command for the window of a server that is starting."""
    return _gz_sim("-g")


def search_paths() -> dict[str, str]:
    """Return the variables by which Gazebo finds what ROS packages export, as ros_gz_sim would."""
    resources = [os.environ.get("GZ_SIM_RESOURCE_PATH")]
    plugins = [os.environ.get("GZ_SIM_SYSTEM_PLUGIN_PATH"), os.environ.get("LD_LIBRARY_PATH")]
    lists = {"gazebo_model_path": resources, "gazebo_media_path": resources, "plugin_path": plugins}
    for package, prefix in get_packages_with_prefixes().items():
        share = Path(prefix, "share", package)
        try:
            exports = ElementTree.parse(share / "package.xml").findall("export/gazebo_ros")
        except (OSError, ElementTree.ParseError):
            continue
        for export in exports:
            for key in lists.keys() & export.keys():
                lists[key].append(export.attrib[key].replace("${prefix}", str(share)))
    return {
        "GZ_SIM_RESOURCE_PATH": os.pathsep.join(filter(None, resources)),
        "GZ_SIM_SYSTEM_PLUGIN_PATH": os.pathsep.join(filter(None, plugins)),
    }


def require_no_other_gazebo() -> None:
    """Raise `InputError` if a server is running whose robot would hear this one's commands."""
    command = [*ending_with_parent("KILL"), _gz(), "service", "--list"]
    listing = subprocess.run(command, capture_output=True, text=True, timeout=_LISTING_TIME)
    if "/gazebo/worlds" in listing.stdout.split():
        raise InputError(
            "another Gazebo is running, and the two would share their topics. End it, or give "
            "this launch a GZ_PARTITION and a ROS_DOMAIN_ID of its own"
        )
