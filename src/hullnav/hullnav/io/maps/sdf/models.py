"""SDF's tree of models, and where each frame in it lies."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element, fromstring

import numpy as np

from hullnav.arrays import Array
from hullnav.errors import InputError
from hullnav.io.maps.markup import read_xml
from hullnav.io.maps.sdf.files import is_true, only, pose_matrix
from hullnav.io.maps.sdf.resources import find_resource, how_to_get

MAX_PARTS = 100_000
MAX_NESTING = 32

_DRIVE_PLUGIN = re.compile(
    "diff.?drive|skid.?steer|ackermann|mecanum|tricycle|tracked.?vehicle|planar.?move", re.I
)
_STOCK_MODELS = {
    "sun": '<model name="sun"/>',
    "ground_plane": (
        '<model name="ground_plane"><static>true</static><link name="link">'
        '<collision name="collision"><geometry><plane/></geometry></collision></link></model>'
    ),
}


@dataclass(eq=False)
class Model:
    """A model or the world, with what its <include> overrides already applied.

    Attributes:
        name: Its name within its parent.
        element: Its XML.
        file: Where that is written.
        pose: Its <pose>, which places the frame `placement` in its parent.
        placement: One of its own frames; "" for its origin.
        static: Whether it stays where it is put.
        vehicle: Whether a plugin drives it.
        merged: Whether its parent can name its frames without a prefix.
        models: The models inside it.
    """

    name: str
    element: Element
    file: Path
    pose: Element | None = None
    placement: str = ""
    static: bool = False
    vehicle: bool = False
    merged: bool = False
    models: list["Model"] = field(default_factory=list)
    _frames: dict[str, Array | None] = field(default_factory=dict)

    def locate(self, pose: Element | None, default: str = "") -> Array:
        """Return the transform to this model's frame from a <pose> written inside it."""
        reference = "" if pose is None else pose.get("relative_to") or pose.get("frame")
        return self.frame(reference or default) @ pose_matrix(pose)

    def locate_model(self, child: "Model") -> Array:
        """Return the transform to this model's frame from that of a model inside it."""
        return self.locate(child.pose) @ np.linalg.inv(child.frame(child.placement))

    def frame(self, name: str) -> Array:
        """Return the transform to this model's frame from a named link, joint, frame or model."""
        if name in ("", "world" if self.element.tag == "world" else "__model__"):
            return np.eye(4)
        if name not in self._frames:
            self._frames[name] = None
            self._frames[name] = self._resolve(name)
        matrix = self._frames[name]
        if matrix is None:
            raise InputError(f"the frame {name!r} in {self.name!r} is placed relative to itself")
        return matrix

    def _resolve(self, name: str) -> Array:
        # Before SDF 1.7 a joint could share its link's name, so the kinds are tried in turn.
        for tag in ("link", "frame", "joint"):
            found = [each for each in self._named.get(name, ()) if each.tag == tag]
            if len(found) > 1:
                raise InputError(f"{self.name!r} has more than one {tag} named {name!r}")
            if found:
                default = found[0].get("attached_to") or found[0].findtext("child", "").strip()
                return self.locate(only(found[0], "pose"), default)
        head, _, rest = name.partition("::")
        inner = [(child, rest) for child in self.models if child.name == head]
        inner = inner or [(each, name) for each in self.models if each.merged and each.has(head)]
        if len(inner) != 1:
            raise InputError(f"{self.name!r} has {len(inner) or 'no'} frames named {name!r}")
        child, within = inner[0]
        return self.locate_model(child) @ child.frame(within)

    @cached_property
    def _named(self) -> dict[str, list[Element]]:
        named: dict[str, list[Element]] = {}
        for each in self.element:
            named.setdefault(each.get("name", ""), []).append(each)
        return named

    def has(self, name: str) -> bool:
        """Tell whether something directly inside this model has that name."""
        return name in self._named or any(
            child.name == name or (child.merged and child.has(name)) for child in self.models
        )


def read_world(path: Path) -> Model:
    """Return the world in an SDF file, or a world around its lone model, with includes followed."""
    root = read_xml(path)
    world = only(root, "world")
    if root.tag != "sdf" or (world is None and root.find("model") is None):
        raise InputError(f"{path} is not SDF: it needs <sdf> around a <world> or a <model>")
    if world is None:
        world = Element("world", name=path.stem)
        world.extend(root)
    elif root.find("model") is not None or root.find("include") is not None:
        raise InputError(f"{path} has a model outside its <world>; move it inside")
    world.extend(world.findall("state/insertions/model"))
    model = Model(world.get("name", "world"), world, path.resolve())
    _Includer(path.resolve()).fill(model, (path.resolve(),), 0)
    return model


class _Includer:
    """Builds the tree, reading each included file once, within the limits."""

    def __init__(self, world: Path) -> None:
        self._world = world
        self._included: dict[tuple[str, Path], tuple[Element, Path]] = {}
        self._parts = 0

    def fill(self, parent: Model, files: tuple[Path, ...], depth: int) -> None:
        """Add the models inside `parent`, which was reached through `files`."""
        self._parts += 1 + len(parent.element.findall("link/collision"))
        if self._parts > MAX_PARTS:
            raise InputError(f"it has more than {MAX_PARTS:,} models and collisions")
        if depth > MAX_NESTING:
            raise InputError(f"its models are nested more than {MAX_NESTING} deep")
        for child, chain in self._children(parent.element, files):
            child.static |= parent.static
            parent.vehicle |= child.merged and child.vehicle and depth > 0
            parent.models.append(child)
            if not child.vehicle:
                self.fill(child, chain, depth + 1)

    def _children(
        self, parent: Element, files: tuple[Path, ...]
    ) -> Iterator[tuple[Model, tuple[Path, ...]]]:
        for element in parent:
            if element.tag == "model":
                yield _model(element, files[-1]), files
            elif element.tag == "include":
                uri = element.findtext("uri", "").strip()
                if (uri, files[-1]) not in self._included:
                    self._included[uri, files[-1]] = self._read(uri, files[-1])
                included, path = self._included[uri, files[-1]]
                if path in files:
                    raise InputError(f"{path} includes itself, through {uri!r}")
                yield _override(_model(included, path), element), (*files, path)

    def _read(self, uri: str, including: Path) -> tuple[Element, Path]:
        path = find_resource(uri, including, self._world)
        if path is None:
            last = re.sub(r"(/(\d+|tip))?/?$", "", unquote(uri)).rpartition("/")[2]
            if stock := _STOCK_MODELS.get(last.lower().replace(" ", "_")):
                return fromstring(stock), Path(last)
            raise InputError(f"the included model {uri!r} {how_to_get(uri)}")
        root = read_xml(path)
        found = [each for each in root if each.tag in ("model", "light", "actor")]
        if root.tag != "sdf" or len(found) != 1:
            raise InputError(f"the included file {path} must be SDF with exactly one model")
        return found[0], path


def _model(element: Element, file: Path) -> Model:
    return Model(
        element.get("name", "model"),
        element,
        file,
        only(element, "pose"),
        element.get("placement_frame", ""),
        is_true(element.findtext("static"), "<static>"),
        _is_driven(element),
    )


def _override(model: Model, include: Element) -> Model:
    if any(each.tag.endswith("params") for each in include):
        raise InputError(f"the include of {model.name!r} edits it by parameters, which is not read")
    model.name = include.findtext("name", "").strip() or model.name
    model.placement = include.findtext("placement_frame", "").strip() or model.placement
    if (pose := only(include, "pose")) is not None:
        model.pose = pose
    if include.find("static") is not None:
        model.static = is_true(include.findtext("static"), "<static>")
    model.vehicle |= _is_driven(include)
    model.merged = is_true(include.get("merge"), "merge")
    return model


def _is_driven(element: Element) -> bool:
    return any(
        _DRIVE_PLUGIN.search(f"{plugin.get('filename')} {plugin.get('name')}")
        for plugin in element.findall("plugin")
    )
