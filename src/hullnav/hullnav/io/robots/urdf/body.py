"""The keys of a robot file that a URDF gives."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from hullnav.errors import HullnavWarning, InputError
from hullnav.files.documents import fields_of
from hullnav.files.text import read_text
from hullnav.io.maps.markup import MAX_SDF_BYTES
from hullnav.io.robots.frames import BASE_FRAMES, is_called
from hullnav.io.robots.urdf.elements import robot_element
from hullnav.io.robots.urdf.hulls import moved, outline_of
from hullnav.io.robots.urdf.tree import Tree
from hullnav.model.footprint import checked_polygon, near_polygon
from hullnav.model.maps.map import DEFAULT_HEIGHT

_NOTABLE_SWEEP = 0.05
"""Metres that joints add to the footprint before it is worth a warning: wheels add less."""


def read_urdf(path: Path, base_frame: str | None = None) -> dict[str, Any]:
    """Return a URDF's `name`, `footprint` and `height`.

    The footprint is convex, and holds every collision shape at every position of every joint. The
    height is never below the default, since a URDF leaves out the load.

    Args:
        path: The file.
        base_frame: The link whose pose is measured; by default base_link, or base_footprint.

    Raises:
        InputError: The file is malformed or is xacro, or some shape cannot be placed.
    """
    source = f"URDF {path}"
    text = read_text(path, "URDF", MAX_SDF_BYTES)
    with fields_of(source):
        robot = robot_element(text, path)
        tree = Tree(robot, path)
        top, from_base = tree.anchor(_base(tree, base_frame))
        points, at_rest = (
            moved(tree.points(top, swept), np.linalg.inv(from_base)) for swept in (True, False)
        )
        if not len(points):
            raise InputError("no link has a <collision>; give a robot file with a footprint")
        footprint = checked_polygon(outline_of(points), "its footprint")
        resting = tuple(map(tuple, outline_of(at_rest)))
    cautions = []
    if not near_polygon(np.array(footprint), resting, _NOTABLE_SWEEP).all():
        cautions.append(
            "the footprint holds all that the joints can reach; if an arm stays folded, give a "
            "robot file with a footprint"
        )
    if unseen := [
        name
        for name, link in tree.links.items()
        if link.find("visual") is not None and link.find("collision") is None
    ]:
        cautions.append(f"the footprint leaves out what has no <collision>: {', '.join(unseen)}")
    for caution in cautions:
        warnings.warn(f"{source}: {caution}", HullnavWarning, stacklevel=2)
    height = np.ceil(np.round(100 * np.ptp(np.append(points[:, 2], 0.0)), 6)) / 100
    return {
        "name": robot.get("name", "").strip() or path.stem,
        "footprint": [list(corner) for corner in footprint],
        "height": max(float(height), DEFAULT_HEIGHT),
    }


def _base(tree: Tree, named: str | None) -> str:
    """Return the link whose pose is measured, or raise `InputError` if that is unclear."""
    wanted = (named,) if named else BASE_FRAMES
    found = [link for frame in wanted for link in tree.links if is_called(link, frame)]
    exact = [link for link in found if link in wanted]
    found = exact or found
    remedy = "name the link whose pose is measured, with --base-frame or the key base_frame"
    if not found:
        links = ", ".join(dict.fromkeys([tree.root, *list(tree.links)[:10]]))
        raise InputError(f"it has no link {' or '.join(wanted)}; {remedy}. Some are {links}")
    top, first = tree.anchor(found[0])
    for link in found[1:]:
        other_top, other = tree.anchor(link)
        if other_top != top or not np.allclose(first[:2], other[:2], rtol=0, atol=1e-4):
            raise InputError(f"{link} is not straight above or below {found[0]}; {remedy}")
    return found[0]
