"""Gazebo's SDF worlds: which collision shapes stand in a ground robot's way."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from hullnav.arrays import Array
from hullnav.errors import HullnavWarning, InputError
from hullnav.files.documents import fields_of
from hullnav.maps.box import Box
from hullnav.maps.map import Map
from hullnav.maps.sdf.files import numbers, only, pose_matrix
from hullnav.maps.sdf.models import Model, read_world
from hullnav.maps.sdf.shapes import Solid, read_solid

STEP_HEIGHT = 0.005
"""Metres above the floor that a wheel rolls over."""
HEADROOM = 1.0
"""Metres above the floor that must be clear."""

_DOOR_HEIGHT = 2.0
_HIGHEST_SLAB = 0.101
_LEAST_SLAB_HALF_SIZE = 2.0
_UNSCALED = np.ones(3)


@dataclass(frozen=True, eq=False)
class _Part:
    """A solid, its scoped name, and the outermost model that holds it if that can fall."""

    name: str
    solid: Solid
    loose_model: Model | None


@dataclass
class _Survey:
    """What a walk through the world found."""

    parts: list[_Part] = field(default_factory=list)
    unreadable: list[str] = field(default_factory=list)
    remarks: dict[str, list[str]] = field(default_factory=dict)

    def remark(self, what: str, name: str) -> None:
        self.remarks.setdefault(what, []).append(name)


def load_sdf(path: str | Path) -> Map:
    """Read the collision shapes of a world, or of a lone model, that a ground robot could hit.

    Raises:
        InputError: The file is malformed, an include is missing, or some geometry, such as a
            mesh, cannot be read.
    """
    survey = _Survey()
    with fields_of(str(path)):
        try:
            _survey_world(read_world(Path(path)), survey)
        except RecursionError:
            raise InputError("its frames refer to each other too deeply") from None
        if survey.unreadable:
            raise InputError(
                f"cannot read {_some(survey.unreadable)}. Use boxes, cylinders or spheres for "
                "collisions, or give a Nav2 map of this world"
            )
        world = _flatten(survey)
    for what, names in survey.remarks.items():
        warnings.warn(f"map {path}: {what}: {_some(names)}", HullnavWarning, stacklevel=3)
    return world


def _some(names: Sequence[str]) -> str:
    names = list(dict.fromkeys(names))
    return "; ".join(names[:5]) + (f"; and {len(names) - 5} more" if len(names) > 5 else "")


def _survey_world(world: Model, survey: _Survey) -> None:
    for tag in ("population", "link", "collision"):
        survey.unreadable += [
            f"{each.get('name')} (a {tag} directly in the world)"
            for each in world.element.findall(tag)
        ]
    for actor in world.element.findall("actor"):
        survey.remark("actors move, and are left out", actor.get("name", "actor"))
    states = _states(only(world.element, "state"), "model")
    for model in world.models:
        place = world.locate_model(model)
        _survey_model(model, model.name, place, states.get(model.name), None, model, survey)


def _states(parent: Element | None, kind: str) -> dict[str, Element]:
    children = () if parent is None else parent
    return {each.get("name", ""): each for each in children if each.tag in (kind, f"{kind}_state")}


def _survey_model(
    model: Model,
    name: str,
    place: Array,
    state: Element | None,
    saved_place: Array | None,
    outermost: Model,
    survey: _Survey,
) -> None:
    """Add a model's solids, at `place` and also where a saved <state> puts them.

    Gazebo Classic obeys the state and Gazebo Harmonic does not, so both places are blocked.
    """
    if model.vehicle:
        survey.remark("vehicles with a drive plugin are not obstacles", name)
        return
    if model.element.tag == "actor":
        survey.remark("actors move, and are left out", name)
        return
    if model.element.find("collision") is not None:
        survey.unreadable.append(f"{name} (a collision outside any link)")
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
                survey.remark("moved by the saved <state>, so blocked in both places", name)
            for part, solid in _solids(model, link, in_model, placings, f"{name}::", survey):
                survey.parts.append(_Part(part, solid, loose))
    model_states = _states(state, "model")
    for child in model.models:
        in_model = model.locate_model(child)
        _survey_model(
            child,
            f"{name}::{child.name}",
            place @ in_model,
            model_states.get(child.name),
            None if saved_place is None else saved_place @ in_model,
            outermost,
            survey,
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
    survey: _Survey,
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
            survey.unreadable.append(f"{name} (no geometry)")
        for shape in shapes:
            if shape.tag == "empty":
                continue
            if shape.tag == "polyline":
                survey.remark("polylines are blocked as their convex hulls", name)
            for link_pose, scale in placings:
                offset = in_link.copy()
                offset[:3, 3] *= scale
                try:
                    yield name, read_solid(shape, link_pose @ offset, scale)
                except InputError as error:
                    survey.unreadable.append(f"{name} ({error})")


def _flatten(survey: _Survey) -> Map:
    """Keep the solids that reach into the band between the floor and the headroom."""
    floor, area = _floor(survey)
    ceiling = max(floor, 0.0) + HEADROOM
    parts = [part for part in survey.parts if part.solid.top > floor + STEP_HEIGHT]
    standing = {part.loose_model for part in parts if part.solid.bottom < ceiling}
    obstacles = []
    for part in parts:
        falls = part.loose_model is not None and part.loose_model not in standing
        if part.solid.bottom < ceiling or falls:
            obstacles.append(part.solid.outline(part.name))
        elif part.solid.bottom < floor + _DOOR_HEIGHT:
            survey.remark(f"a robot under {HEADROOM:g} m tall is assumed to pass below", part.name)
    return Map.from_obstacles(obstacles, area)


def _floor(survey: _Survey) -> tuple[float, Box | None]:
    """Return the floor's height, and its edge if the floor is a slab that everything stands on."""
    planes = [part.solid.top for part in survey.parts if part.solid.bottom == -math.inf]
    solids = [part for part in survey.parts if part.solid.bottom > -math.inf]
    ground = max(planes, default=0.0)
    slabs = [
        (deck, part)
        for part in solids
        if (deck := part.solid.deck)
        and min(deck.half_length, deck.half_width) >= _LEAST_SLAB_HALF_SIZE
        and part.solid.top <= ground + _HIGHEST_SLAB
        and not (planes and part.solid.top <= ground + STEP_HEIGHT)
    ]
    if not slabs:
        return ground, None
    deck, slab = max(slabs, key=lambda each: each[0].half_length * each[0].half_width)
    others = [part.solid.points.mean(axis=0) for part in solids if part is not slab]
    centres = np.reshape(others, (-1, 2))
    if (planes and not others) or (deck.signed_distance(*centres.T) > 0.5).any():
        return min(ground, slab.solid.top), None
    if slab.solid.top > ground + STEP_HEIGHT:
        survey.remark("taken for the floor, with everything beyond its edge blocked", slab.name)
    return slab.solid.top, deck
