"""URDF's numbers, origins and collision shapes."""

import math
import re
import reprlib
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from transforms3d.euler import euler2mat

from hullnav.arrays import Array
from hullnav.errors import InputError
from hullnav.io.maps.markup import parse_xml, without_comments
from hullnav.io.maps.meshes.load import load_triangles
from hullnav.io.maps.sdf.files import only
from hullnav.io.maps.sdf.resources import find_resource
from hullnav.io.robots.urdf.hulls import turned
from hullnav.model.maps.obstacle import MAX_COORDINATE

_XACRO = re.compile(r"<xacro:|\$\{|\$\((find|arg|env|optenv|eval)\s")
_X, _, _Z = np.eye(3)
_BOX_CORNERS = np.array([(x, y, z) for x in (-0.5, 0.5) for y in (-0.5, 0.5) for z in (-0.5, 0.5)])


def robot_element(text: str, path: Path) -> Element:
    """Return a URDF's <robot>."""
    if _XACRO.search(without_comments(text)):
        raise InputError(
            f"it is xacro; expand it with `xacro {path} > expanded.urdf`, adding the arguments "
            "that your launch file gives it"
        )
    root = parse_xml(text, path)
    if root.tag != "robot":
        raise InputError(f"it holds <{root.tag}>, and a URDF holds <robot>")
    return root


def numbers(element: Element | None, name: str, count: int, default: str | None = None) -> Array:
    """Return the `count` finite numbers in an attribute. No element gives the default too."""
    text = default if element is None else element.get(name, default)
    try:
        values = [float(word) for word in (text or "").replace("−", "-").split()]
    except ValueError:
        values = []
    if len(values) != count or not all(abs(value) <= MAX_COORDINATE for value in values):
        raise InputError(f"{name} must be {count} finite number(s), not {reprlib.repr(text)}")
    return np.array(values)


def origin_of(element: Element) -> Array:
    """Return the 4×4 transform from a joint's or a shape's own frame to that of its link."""
    origin, matrix = only(element, "origin"), np.eye(4)
    if origin is not None and (unknown := origin.attrib.keys() - {"xyz", "rpy"}):
        raise InputError(f"<origin> has {min(unknown)!r}, and only xyz and rpy are read")
    matrix[:3, :3] = euler2mat(*numbers(origin, "rpy", 3, "0 0 0"), axes="sxyz")
    matrix[:3, 3] = numbers(origin, "xyz", 3, "0 0 0")
    return matrix


def shape_points(collision: Element, path: Path) -> Array:
    """Return (n, 3) points whose hull holds a <collision>'s shape, in that shape's own frame."""
    geometry = only(collision, "geometry")
    if geometry is None or len(geometry) != 1:
        raise InputError("a <collision> needs a <geometry> with one shape")
    shape = geometry[0]
    if shape.tag == "mesh":
        return _mesh(shape, path) * numbers(shape, "scale", 3, "1 1 1")
    if shape.tag == "box":
        return np.asarray(_BOX_CORNERS * numbers(shape, "size", 3))
    if shape.tag not in ("cylinder", "sphere", "capsule"):
        raise InputError(f"<{shape.tag}> is no box, cylinder, sphere, capsule or mesh")
    rim = numbers(shape, "radius", 1) * _X[None]
    section = rim if shape.tag == "cylinder" else turned(rim, np.cross(_X, _Z), 0.0, math.tau)
    half = 0.0 if shape.tag == "sphere" else numbers(shape, "length", 1)[0] / 2
    return turned(np.vstack([section - half * _Z, section + half * _Z]), _Z, 0.0, math.tau)


def _mesh(shape: Element, path: Path) -> Array:
    uri = shape.get("filename", "").strip()
    found = find_resource(uri, path.absolute(), path.absolute())
    if found is None:
        raise InputError(
            f"the mesh {uri!r} is not on this machine; source the workspace that holds it, or "
            "give a robot file with a footprint"
        )
    try:
        # Its remarks are on how Gazebo and RViz place a mesh, which is how it is placed here.
        return load_triangles(found, lambda _: None).reshape(-1, 3)
    except InputError as error:
        raise InputError(f"the mesh {uri}: {error}") from error
