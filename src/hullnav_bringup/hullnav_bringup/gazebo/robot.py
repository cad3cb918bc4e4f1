"""The robot's SDF, fitted to the world that it is spawned in.

A laser needs Gazebo's Sensors system, and Gazebo crashes on a second one. So the robot brings it
only to a world that would otherwise have none.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from hullnav.io.maps.markup import read_xml
from hullnav.io.maps.sdf.resources import find_resource

SPAWN_HEIGHT = 0.002
"""Metres. Wheels that start inside the floor would be thrown out of it."""

_SENSORS_NAME = re.compile(r"(gz::sim|ignition::gazebo)(::v\d+)?::systems::Sensors")
_SENSORS_LIBRARY = re.compile(r"(lib)?(gz-sim|ignition-gazebo)\d*-sensors-system(\.so[.\d]*)?")
_SERVER_CONFIG_VARIABLES = ("GZ_SIM_SERVER_CONFIG_PATH", "IGN_GAZEBO_SERVER_CONFIG_PATH")


def robot_for(world: Path, robot: Path) -> str:
    """Return the text of a robot's SDF file, without its Sensors system if the world loads one."""
    document = read_xml(robot, "robot")
    if loads_sensors(world):
        for model in document.findall("model"):
            for plugin in filter(_is_sensors, model.findall("plugin")):
                model.remove(plugin)
    return ElementTree.tostring(document, encoding="unicode")


def loads_sensors(world: Path) -> bool:
    """Tell whether Gazebo loads a Sensors system when it opens a world."""
    document = read_xml(world, "world")
    plugins = list(_plugins(document, world, world, {world}))
    # Gazebo turns to its server configuration only for a world that has no system of its own.
    has_systems = any(map(_is_system, document.findall("world/plugin")))
    if not has_systems and (config := _server_config()).is_file():
        plugins += read_xml(config, "server configuration").findall("plugins/plugin")
    return any(map(_is_sensors, plugins))


def _plugins(parent: Element, file: Path, world: Path, seen: set[Path]) -> Iterator[Element]:
    """Yield the server's plugins under an element, and those of all that it includes."""
    for child in parent:
        if child.tag == "plugin":
            yield child
        elif child.tag != "gui":
            yield from _plugins(child, file, world, seen)
        if child.tag == "include":
            included = find_resource(child.findtext("uri", "").strip(), file, world)
            if included and included not in seen:
                seen.add(included)
                yield from _plugins(read_xml(included, "model"), included, world, seen)


def _is_sensors(plugin: Element) -> bool:
    """Gazebo goes by the name, and by the library where there is none."""
    if name := plugin.get("name", "").strip():
        return bool(_SENSORS_NAME.fullmatch(name))
    return bool(_SENSORS_LIBRARY.fullmatch(Path(plugin.get("filename", "").strip()).name))


def _is_system(plugin: Element) -> bool:
    """A system is named by its class. A plugin for Gazebo Classic is not, and fails to load."""
    name = plugin.get("name", "").strip()
    return not name or "::" in name


def _server_config() -> Path:
    for variable in _SERVER_CONFIG_VARIABLES:
        if variable in os.environ:
            return Path(os.environ[variable])
    return Path.home() / ".gz" / "sim" / "8" / "server.config"
