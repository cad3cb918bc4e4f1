"""SDF's XML, its numbers and poses, and the files that it includes."""

import math
import os
import re
import reprlib
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np
from transforms3d.euler import euler2mat
from transforms3d.quaternions import quat2mat

from hullnav.arrays import Array
from hullnav.errors import InputError
from hullnav.files.text import read_text
from hullnav.maps.obstacle import MAX_COORDINATE

MAX_SDF_BYTES = 32_000_000

_SEARCH_VARIABLES = ("GZ_SIM_RESOURCE_PATH", "IGN_GAZEBO_RESOURCE_PATH", "GAZEBO_MODEL_PATH")
_COMMENT = re.compile(r"<!--.*?(-->|\Z)", re.DOTALL)


def read_xml(path: Path) -> Element:
    """Parse XML as leniently as Gazebo does, but without entities, which can expand endlessly."""
    text = read_text(path, "map", MAX_SDF_BYTES)
    # Real worlds have `--` in comments, text before the declaration and undeclared prefixes.
    text = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    text = re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", text)
    builder = TreeBuilder()

    def start(tag: str, attributes: dict[str, str]) -> None:
        if tag.startswith("xacro:"):
            raise InputError(f"{path} holds <{tag}>; run xacro on it first")
        builder.start(tag, attributes)

    def refuse_entity(name: str, *_: object) -> None:
        raise InputError(f"{path} uses the XML entity {name!r}; entities are not read")

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.EndElementHandler = builder.end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"{path} is not valid XML: {error}") from None
    return builder.close()


def only(parent: Element, tag: str) -> Element | None:
    """Return the child with this tag, if there is one; two would be ambiguous."""
    found = parent.findall(tag)
    if len(found) > 1:
        raise InputError(f"<{parent.tag}> {parent.get('name', '')!r} has more than one <{tag}>")
    return found[0] if found else None


def numbers(element: Element, count: int) -> Array:
    """Return the `count` finite numbers in an element's text."""
    try:
        values = [float(word) for word in (element.text or "").replace("−", "-").split()]
    except ValueError:
        values = []
    if len(values) != count or not all(abs(value) <= MAX_COORDINATE for value in values):
        text = reprlib.repr((element.text or "").strip())
        raise InputError(f"<{element.tag}> must hold {count} finite number(s), not {text}")
    return np.array(values)


def is_true(text: str | None, name: str) -> bool:
    """Read one of SDF's truth values, which are false if absent."""
    word = (text or "").strip().lower()
    if word not in ("", "0", "1", "false", "true"):
        raise InputError(f"{name} must be true or false, not {reprlib.repr(text)}")
    return word in ("1", "true")


def pose_matrix(pose: Element | None) -> Array:
    """Return the 4×4 transform that a <pose> gives, from its own frame to its reference frame."""
    matrix = np.eye(4)
    if pose is None:
        return matrix
    if unknown := pose.attrib.keys() - {"frame", "relative_to", "degrees", "rotation_format"}:
        raise InputError(f"<pose> has the unknown attribute {min(unknown)!r}")
    if len(pose):
        raise InputError(f"<pose> must hold numbers, not <{pose[0].tag}>")
    if not (pose.text or "").strip():
        return matrix
    form = pose.get("rotation_format", "euler_rpy")
    if form == "quat_xyzw":
        values = numbers(pose, 7)
        if np.linalg.norm(values[3:]) < 1e-6:
            raise InputError("<pose> has a zero quaternion")
        matrix[:3, :3] = quat2mat(values[[6, 3, 4, 5]])
    elif form == "euler_rpy":
        values = numbers(pose, 6)
        angles = values[3:] * (math.pi / 180 if is_true(pose.get("degrees"), "degrees") else 1.0)
        matrix[:3, :3] = euler2mat(*angles, axes="sxyz")
    else:
        raise InputError(f"<pose> has the unknown rotation_format {form!r}")
    matrix[:3, 3] = values[:3]
    return matrix


def find_include(uri: str, including: Path, world: Path) -> Path | None:
    """Return the SDF file that an <include> names, if it is on this machine.

    Args:
        uri: model://, package://, file:// or a path. Nothing is downloaded.
        including: The file that holds the <include>.
        world: The file that was loaded.
    """
    scheme, _, name = uri.rpartition("://")
    if scheme not in ("", "file", "model", "package") or not name:
        return None
    folders = [
        Path(folder)
        for variable in _SEARCH_VARIABLES
        for folder in os.environ.get(variable, "").split(os.pathsep)
        if folder
    ]
    for folder in (including.parent, world.parent):
        folders += [folder, folder / "models", folder.parent / "models", folder.parent]
    if scheme in ("", "file"):
        folders.insert(0, including.parent)
    for folder in folders:
        for place in (folder / name, folder / unquote(name)):
            path = _model_file(place) if os.path.isdir(place) else place
            if os.path.isfile(path):
                return Path(os.path.realpath(path))
    return None


def _model_file(folder: Path) -> Path:
    """Return the file of the newest SDF version that a model's folder offers."""
    config = folder / "model.config"
    offers = read_xml(config).findall("sdf") if os.path.isfile(config) else []
    if not offers:
        return folder / "model.sdf"
    newest = max(
        offers, key=lambda sdf: [*map(int, re.findall(r"\d{1,9}", sdf.get("version", "")))]
    )
    return folder / (newest.text or "").strip()
