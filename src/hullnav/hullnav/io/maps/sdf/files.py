"""Reads elements, numbers and poses from the XML of a Gazebo world (SDF), and checks them."""

import math
import reprlib
from xml.etree.ElementTree import Element

import numpy as np
from transforms3d.euler import euler2mat
from transforms3d.quaternions import quat2mat

from hullnav.arrays import Array
from hullnav.errors import InputError
from hullnav.model.maps.obstacle import MAX_COORDINATE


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
        # SDF orders a quaternion x, y, z, w, and transforms3d orders it w, x, y, z.
        matrix[:3, :3] = quat2mat(values[[6, 3, 4, 5]])
    elif form == "euler_rpy":
        values = numbers(pose, 6)
        angles = values[3:] * (math.pi / 180 if is_true(pose.get("degrees"), "degrees") else 1.0)
        matrix[:3, :3] = euler2mat(*angles, axes="sxyz")
    else:
        raise InputError(f"<pose> has the unknown rotation_format {form!r}")
    matrix[:3, 3] = values[:3]
    return matrix
