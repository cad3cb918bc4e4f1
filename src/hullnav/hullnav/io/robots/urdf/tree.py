"""A URDF's links, and where its joints can take their collision shapes."""

import math
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from hullnav.arrays import Array
from hullnav.errors import InputError
from hullnav.files.documents import fields_of
from hullnav.io.maps.sdf.files import only
from hullnav.io.robots.urdf.elements import numbers, origin_of, shape_points
from hullnav.io.robots.urdf.hulls import moved, turned

_MAX_LINKS = 2000


class Tree:
    """The links of one <robot>.

    Attributes:
        links: By name.
        root: The one that is no joint's child.
    """

    def __init__(self, robot: Element, path: Path) -> None:
        self._path = path
        self.links: dict[str, Element] = {}
        for link in robot.findall("link"):
            if self.links.setdefault(link.get("name", "").strip(), link) is not link:
                raise InputError(f"two links are named {link.get('name')!r}")
        if not 0 < len(self.links) <= _MAX_LINKS:
            raise InputError(f"it needs 1 to {_MAX_LINKS} links, not {len(self.links)}")
        self._joints: dict[str, Element] = {}
        self._parents: dict[str, str] = {}
        for joint in robot.findall("joint"):
            child = self._end(joint, "child")
            if self._joints.setdefault(child, joint) is not joint:
                raise InputError(f"the link {child!r} is the child of two joints")
            self._parents[child] = self._end(joint, "parent")
        roots = [name for name in self.links if name not in self._parents]
        if len(roots) != 1 or len(self._branch(roots[0])) != len(self.links):
            tops = ", ".join(roots) or "none"
            raise InputError(f"its joints do not join the links in one tree; the roots are {tops}")
        self.root = roots[0]

    def anchor(self, link: str) -> tuple[str, Array]:
        """Return the highest link that this one is fixed to, and the 4×4 transform to that."""
        transform = np.eye(4)
        while link in self._joints and self._joints[link].get("type") == "fixed":
            with fields_of(f"joint {self._joints[link].get('name')!r}"):
                transform = origin_of(self._joints[link]) @ transform
            link = self._parents[link]
        return link, transform

    def points(self, top: str, swept: bool = True) -> Array:
        """Return (n, 3) points, in the frame of `top`, whose hull holds every collision shape.

        Args:
            top: A link. No shape may lie outside its branch.
            swept: Whether joints take every position that they can, or stay at zero.
        """
        branch = self._branch(top)
        for name in sorted(self.links.keys() - set(branch)):
            if self.links[name].find("collision") is not None:
                raise InputError(f"the base moves against the link {name!r}; name another base")
        found: dict[str, list[Array]] = {name: [np.empty((0, 3))] for name in branch}
        for name in reversed(branch):
            with fields_of(f"link {name!r}"):
                for collision in self.links[name].findall("collision"):
                    shape = shape_points(collision, self._path)
                    found[name].append(moved(shape, origin_of(collision)))
            points = np.vstack(found.pop(name))
            if name != top and len(points):
                joint = self._joints[name]
                with fields_of(f"joint {joint.get('name')!r}"):
                    placed = moved(_sweep(points, joint) if swept else points, origin_of(joint))
                found[self._parents[name]].append(placed)
        return points

    def _branch(self, top: str) -> list[str]:
        """Return a link and all below it, parents first."""
        names = [top]
        for name in names:
            names += [child for child, parent in self._parents.items() if parent == name]
        return names

    def _end(self, joint: Element, tag: str) -> str:
        end = only(joint, tag)
        name = "" if end is None else end.get("link", "").strip()
        if name not in self.links:
            raise InputError(f"the {tag} of joint {joint.get('name')!r}, {name!r}, is no link")
        return name


def _sweep(points: Array, joint: Element) -> Array:
    kind = joint.get("type")
    if kind == "fixed":
        return points
    if kind not in ("continuous", "revolute", "prismatic"):
        raise InputError(f"its type is {kind!r}, not fixed, continuous, revolute or prismatic")
    axis = numbers(only(joint, "axis"), "xyz", 3, "1 0 0")
    if not axis.any():
        raise InputError("its <axis> is zero")
    axis /= math.hypot(*axis)
    if kind == "continuous":
        return turned(points, axis, 0.0, math.tau)
    if (limit := only(joint, "limit")) is None:
        raise InputError(f"it is {kind}, and has no <limit>")
    first, last = sorted(_limit(limit, end) for end in ("lower", "upper"))
    if kind == "revolute":
        return turned(points, axis, first, last)
    return np.vstack([points + first * axis, points + last * axis])


def _limit(limit: Element, end: str) -> float:
    """Return a joint's limit. A wheel that came from SDF has limits of ±1e16."""
    try:
        value = float(limit.get(end, "0").replace("−", "-"))
    except ValueError:
        value = math.nan
    if math.isnan(value):
        raise InputError(f"{end} must be a number, not {limit.get(end)!r}")
    return min(max(value, -1e3), 1e3)
