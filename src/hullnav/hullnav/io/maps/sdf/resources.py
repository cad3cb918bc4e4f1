"""Where the models and meshes that a world names are on this machine. Nothing is downloaded."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from hullnav.io.maps.markup import read_xml

_SEARCH_VARIABLES = (
    "GZ_SIM_RESOURCE_PATH",
    "IGN_GAZEBO_RESOURCE_PATH",
    "GAZEBO_MODEL_PATH",
    "GAZEBO_RESOURCE_PATH",
    "SDF_PATH",
)
_FUEL_VARIABLES = ("GZ_FUEL_CACHE_PATH", "IGN_FUEL_CACHE_PATH")
_FUEL_HOSTS = ("fuel.gazebosim.org", "fuel.ignitionrobotics.org")
"""Two names of one server."""
_FUEL_URL = re.compile(
    r"(?P<model>https?://(?P<host>[^/]+)/(?:[\d.]+/)?(?P<owner>[^/]+)/models/(?P<name>[^/]+)"
    r"(?:/(?P<version>\d{1,9}|tip))?)(?:/files/(?P<file>.+))?/*",
    re.IGNORECASE,
)


def find_resource(uri: str, holder: Path, world: Path) -> Path | None:
    """Return the file that a URI names, or the SDF file of the model that it names.

    Args:
        uri: model://, package://, file://, a path, or the address of something on Fuel.
        holder: The file in which the URI is written.
        world: The file that was loaded.
    """
    fuel = _FUEL_URL.fullmatch(uri)
    for place in _in_fuel_cache(fuel) if fuel else _in_folders(uri, holder, world):
        path = _model_file(place) if os.path.isdir(place) else place
        if os.path.isfile(path):
            return Path(os.path.realpath(path))
    return None


def how_to_get(uri: str) -> str:
    """Return the rest of a sentence that says that a resource is missing, and what to do."""
    if fuel := _FUEL_URL.fullmatch(uri):
        return (
            "is not in Gazebo's Fuel cache, and nothing is downloaded; open the world in Gazebo "
            f"once, or run `gz fuel download -u '{fuel['model']}'`"
        )
    return (
        "is not on this machine, and nothing is downloaded; put its model in a models folder "
        "beside the world or on GZ_SIM_RESOURCE_PATH, and name it as model://NAME"
    )


def _in_folders(uri: str, holder: Path, world: Path) -> Iterator[Path]:
    scheme, _, name = uri.rpartition("://")
    if scheme not in ("", "file", "model", "package") or not name:
        return
    folders = [holder.parent] if scheme in ("", "file") else []
    folders += _listed_in(*_SEARCH_VARIABLES)
    for folder in (holder.parent, world.parent):
        folders += [folder, folder / "models", folder.parent / "models", folder.parent]
    head, _, rest = name.partition("/")
    if scheme in ("model", "package"):
        folders += [folder.parent for folder in holder.parents if folder.name == head]
        folders += [prefix / "share" for prefix in _listed_in("AMENT_PREFIX_PATH")]
    # In Fuel's cache, a model's files are in a folder for each version.
    is_cached = holder.parent.name.isdecimal()
    if is_cached and rest and _plain(holder.parent.parent.name) == _plain(head):
        yield holder.parent / rest
    for folder in (*folders, _home(".gazebo/models")):
        yield from (folder / name, folder / unquote(name))


def _in_fuel_cache(url: re.Match[str]) -> Iterator[Path]:
    """Yield the version that is asked for, or else the newest, in each of Gazebo's caches."""
    host = url["host"].lower()
    hosts = [host, *_FUEL_HOSTS] if host in _FUEL_HOSTS else [host]
    for cache in (*_listed_in(*_FUEL_VARIABLES), _home(".gz/fuel"), _home(".ignition/fuel")):
        folders = [cache / each for each in hosts]
        for name in (url["owner"], "models", url["name"]):
            folders = [each for each in _inside(folders) if _plain(each.name) == _plain(name)]
        versions = [each for each in _inside(folders) if each.name.isdecimal()]
        asked = url["version"] or ""
        numbers = [int(asked)] if asked.isdecimal() else [int(each.name) for each in versions]
        for version in versions:
            if int(version.name) == max(numbers):
                yield version / unquote(url["file"] or "")


def _inside(folders: list[Path]) -> list[Path]:
    return [
        each for folder in folders if os.path.isdir(folder) for each in sorted(folder.glob("*"))
    ]


def _plain(name: str) -> str:
    return unquote(name).lower()


def _home(folder: str) -> Path:
    return Path(os.path.expanduser("~"), folder)


def _listed_in(*variables: str) -> list[Path]:
    listed = (os.environ.get(variable, "").split(os.pathsep) for variable in variables)
    return [Path(folder) for folders in listed for folder in folders if folder]


def _model_file(folder: Path) -> Path:
    """Return the file of the newest SDF version that a model's folder offers."""
    config = folder / "model.config"
    listed_files = read_xml(config).findall("sdf") if os.path.isfile(config) else []
    if not listed_files:
        return folder / "model.sdf"
    newest = max(
        listed_files, key=lambda sdf: [*map(int, re.findall(r"\d{1,9}", sdf.get("version", "")))]
    )
    return folder / (newest.text or "").strip()
