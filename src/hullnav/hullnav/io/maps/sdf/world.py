"""Gazebo's SDF worlds: which collision shapes stand in a ground robot's way."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from hullnav.arrays import Array
from hullnav.errors import HullnavWarning, InputError
from hullnav.files.documents import fields_of
from hullnav.io.maps.sdf.files import numbers, only, pose_matrix
from hullnav.io.maps.sdf.floor import STEP_HEIGHT, find_floor
from hullnav.io.maps.sdf.meshes import MeshStore
from hullnav.io.maps.sdf.models import Model, read_world
from hullnav.io.maps.sdf.shapes import Solid, read_solid
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import (
    DEFAULT_HEIGHT,
    MAX_EXTENT,
    Map,
    check_extent,
    check_obstacle_count,
)

_DOOR_HEIGHT = 2.0
"""Metres up to which an overhang gets a warning, if the robot's height is only the default."""
_UNSCALED = np.ones(3)


@dataclass(frozen=True, eq=False)
class _Part:
    """A solid, its scoped name, and the outermost model that holds it if that can fall."""

    name: str
    solid: Solid
    loose_model: Model | None


class _Findings:
    """What a walk through the world found.

    Attributes:
        parts: Every collision shape, placed in the world.
        unreadable: For each reason for an error, the names of the shapes that it applies to.
        remarks: For each warning, the names that it applies to.
        meshes: The mesh files that have been read.
    """

    def __init__(self, world: Path) -> None:
        self.parts: list[_Part] = []
        self.unreadable: dict[str, list[str]] = {}
        self.remarks: dict[str, list[str]] = {}
        self.meshes = MeshStore(world, self.remark)

    def refuse(self, name: str, why: str) -> None:
        self.unreadable.setdefault(why, []).append(name)

    def remark(self, what: str, name: str) -> None:
        self.remarks.setdefault(what, []).append(name)


def load_sdf(path: str | Path, height: float = DEFAULT_HEIGHT) -> Map:
    """Read the collision shapes of a world, or of a lone model, that a robot this tall could hit.

    Raises:
        InputError: The file is malformed, an include or a mesh is missing, or some geometry,
            such as a heightmap, cannot be read.
    """
    findings = _Findings(Path(path).resolve())
    with fields_of(str(path)):
        try:
            _collect_world(read_world(Path(path)), findings)
        except RecursionError:
            raise InputError("its frames refer to each other too deeply") from None
        if findings.unreadable:
            faults = [
                f"{_first_and_count(names)} ({why})" for why, names in findings.unreadable.items()
            ]
            raise InputError(
                f"cannot read {_short_list(faults)}. Mend that, or give a Nav2 map of this world"
            )
        world = _flatten(findings, height)
    for what, names in findings.remarks.items():
        warnings.warn(f"map {path}: {what}: {_short_list(names)}", HullnavWarning, stacklevel=3)
    return world


def _short_list(names: Sequence[str]) -> str:
    names = list(dict.fromkeys(names))
    return "; ".join(names[:5]) + (f"; and {len(names) - 5} more" if len(names) > 5 else "")


def _first_and_count(names: Sequence[str]) -> str:
    first, *others = dict.fromkeys(names)
    return f"{first} and {len(others)} like it" if others else first


def _collect_world(world: Model, findings: _Findings) -> None:
    for tag in ("population", "link", "collision"):
        for each in world.element.findall(tag):
            findings.refuse(each.get("name", tag), f"a {tag} directly in the world")
    for actor in world.element.findall("actor"):
        findings.remark("actors move, and are left out", actor.get("name", "actor"))
    states = _states(only(world.element, "state"), "model")
    for model in world.models:
        place = world.locate_model(model)
        _collect_model(model, model.name, place, states.get(model.name), None, model, findings)


def _states(parent: Element | None, kind: str) -> dict[str, Element]:
    children = () if parent is None else parent
    return {each.get("name", ""): each for each in children if each.tag in (kind, f"{kind}_state")}


def _collect_model(
    model: Model,
    name: str,
    place: Array,
    state: Element | None,
    saved_place: Array | None,
    outermost: Model,
    findings: _Findings,
) -> None:
    """Add a model's solids, at `place` and also where a saved <state> puts them.

    Gazebo Classic obeys the state and Gazebo Harmonic does not, so both places are blocked.

    `place` is the 4×4 transform from the model to the world, and `saved_place` is the same as the
    saved state of its parent implies. `outermost` is the top-level model that holds this one.
    """
    if model.vehicle:
        findings.remark("vehicles with a drive plugin are not obstacles", name)
        return
    if model.element.tag == "actor":
        findings.remark("actors move, and are left out", name)
        return
    if model.element.find("collision") is not None:
        findings.refuse(name, "a collision outside any link")
    saved_place = _saved_pose(state, saved_place)
    scale = None if state is None else only(state, "scale")
    factors = _UNSCALED if scale is None else np.abs(numbers(scale, 3))
    link_states = _states(state, "link")
    loose = None if model.static else outermost
    for link in model.element.findall("link"):
        link_name = link.get("name", "link")
        with fields_of(f"link {name}::{link_name}"):
            in_model = model.locate(only(link, "pose"))
            carried = None if saved_place is None else saved_place @ in_model
            saved = _saved_pose(link_states.get(link_name), carried)
            placings: list[tuple[Array, Array]] = [(place @ in_model, _UNSCALED)]
            if saved is not None and not (
                np.allclose(saved, placings[0][0], 0, 1e-4) and (factors == 1).all()
            ):
                placings.append((saved, factors))
                findings.remark("moved by the saved <state>, so blocked in both places", name)
            for part, solid in _solids(model, link, in_model, placings, f"{name}::", findings):
                findings.parts.append(_Part(part, solid, loose))
    model_states = _states(state, "model")
    for child in model.models:
        in_model = model.locate_model(child)
        _collect_model(
            child,
            f"{name}::{child.name}",
            place @ in_model,
            model_states.get(child.name),
            None if saved_place is None else saved_place @ in_model,
            outermost,
            findings,
        )


def _saved_pose(state: Element | None, otherwise: Array | None) -> Array | None:
    """Return the pose in a model's or a link's state, which is in the world's frame."""
    pose = None if state is None else only(state, "pose")
    return otherwise if pose is None else pose_matrix(pose)


def _solids(
    model: Model,
    link: Element,
    in_model: Array,
    placings: list[tuple[Array, Array]],
    prefix: str,
    findings: _Findings,
) -> Iterator[tuple[str, Solid]]:
    """Yield a link's solids for each of its poses in the world, with the scale there."""
    for collision in link.findall("collision"):
        name = f"{prefix}{link.get('name', 'link')}::{collision.get('name', 'collision')}"
        pose = only(collision, "pose")
        in_link = pose_matrix(pose)
        if pose is not None and (pose.get("relative_to") or pose.get("frame")):
            in_link = np.linalg.inv(in_model) @ model.locate(pose)
        shapes = collision.findall("geometry/*")
        if not shapes:
            findings.refuse(name, "no geometry")
        for shape in shapes:
            if shape.tag == "empty":
                continue
            if shape.tag == "polyline":
                findings.remark("polylines are blocked as their convex hulls", name)
            for link_pose, scale in placings:
                offset = in_link.copy()
                offset[:3, 3] *= scale
                try:
                    if shape.tag == "mesh":
                        yield (
                            name,
                            findings.meshes.solid(shape, link_pose @ offset, scale, model.file),
                        )
                    else:
                        yield name, read_solid(shape, link_pose @ offset, scale)
                except InputError as error:
                    findings.refuse(name, str(error))


def _flatten(findings: _Findings, height: float) -> Map:
    """Keep what reaches into the band between the floor and the top of the robot."""
    floor = find_floor([(part.name, part.solid) for part in findings.parts])
    if floor.raised_slab:
        findings.remark(
            "taken for the floor, with everything beyond its edge blocked", floor.raised_slab
        )
    low, ceiling = floor.height + STEP_HEIGHT, max(floor.height, 0.0) + height
    parts = [part for part in findings.parts if part.solid.top > low]
    lowest: dict[Model | None, float] = {}
    for part in parts:
        lowest[part.loose_model] = min(part.solid.bottom, lowest.get(part.loose_model, math.inf))
    obstacles, headroom = list(floor.gaps), math.inf
    for part in parts:
        high = ceiling
        if part.loose_model is not None:
            # It falls until it meets the floor; from overhead it may land any way up.
            bottom = lowest[part.loose_model]
            high = math.inf if bottom >= ceiling else ceiling + max(bottom - floor.height, 0.0)
        if part.solid.bottom < high:
            with fields_of(f"collision {part.name}"):
                # Before its shadow is worked out: a mesh in millimetres would take long.
                check_extent(*np.ptp(part.solid.points, axis=0).tolist())
                obstacles += part.solid.outlines(part.name, low, high)
            check_obstacle_count(len(obstacles))
        if part.solid.reaches_over(high):
            headroom = height
            # A robot that states its height needs no warning.
            door = floor.height + _DOOR_HEIGHT
            if height == DEFAULT_HEIGHT and high < door and part.solid.overhangs(low, high, door):
                findings.remark(
                    f"a robot under {height:g} m tall is assumed to pass below", part.name
                )
    area = Map.from_obstacles(obstacles).area
    # A slab that stands in for an endless floor bounds nothing.
    if floor.edge is not None and not (_is_too_wide(floor.edge) and floor.edge.depth_of(area) > 0):
        area = floor.edge
    check_extent(2 * area.half_length, 2 * area.half_width)
    return Map(tuple(obstacles), None, area, headroom)


def _is_too_wide(area: Box) -> bool:
    return 2 * max(area.half_length, area.half_width) > MAX_EXTENT
