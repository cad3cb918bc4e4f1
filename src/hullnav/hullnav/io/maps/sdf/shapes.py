"""SDF's solids as seen from above. An outline always contains the true shape.

A solid's *shadow* is the floor that it covers, seen from above. Lengths are in metres.
"""

import math
from dataclasses import dataclass
from itertools import product
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from hullnav.arrays import Array
from hullnav.errors import InputError
from hullnav.io.maps.sdf.files import numbers, only
from hullnav.model.maps.box import Box
from hullnav.model.maps.obstacle import Obstacle

_SIDES = 32
_ANGLES = (np.arange(_SIDES) + 0.5) * math.tau / _SIDES
_RING = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]) / math.cos(math.pi / _SIDES)
"""A polygon around the unit circle, at most 0.5% wider."""
_CUBE = np.array(list(product((-0.5, 0.5), repeat=3)))
_LEVEL = 1e-6
"""The tilt, in radians, below which a face counts as level."""


@dataclass(frozen=True, eq=False)
class Solid:
    """A collision shape in the world's frame.

    Attributes:
        points: (k, 2) points whose convex hull, grown by `radius`, holds its shadow.
        radius: Metres.
        bottom: The height of its lowest point, or lower; −∞ for a ground plane.
        top: The height of its highest point, or higher.
        deck: Its upper face, if it is a level box.
    """

    points: Array
    radius: float
    bottom: float
    top: float
    deck: Box | None = None

    def outlines(self, name: str, low: float, high: float) -> list[Obstacle]:
        """Return shapes that hold the shadow of what lies between two heights that it reaches."""
        return [self.outline(name)]

    def overhangs(self, low: float, high: float, higher: float) -> bool:
        """Tell whether raising the band's top from `high` to `higher` would widen its shadow."""
        return high <= self.bottom < higher

    def reaches_over(self, height: float) -> bool:
        """Tell whether `outlines` up to this height leaves some of it out."""
        return self.bottom >= height

    def outline(self, name: str) -> Obstacle:
        """Return its whole shadow."""
        if len(self.points) <= 2:
            return Obstacle(np.unique(self.points, axis=0), self.radius, name)
        hull = shapely.get_coordinates(shapely.convex_hull(shapely.multipoints(self.points)))
        return Obstacle(hull[:-1] if len(hull) > 2 else hull, self.radius, name)


def read_solid(shape: Element, pose: Array, scale: Array) -> Solid:
    """Return the solid that a child of <geometry> describes.

    Args:
        shape: The element, such as <box>.
        pose: The 4×4 transform from its frame to the world's.
        scale: (3,) factors on its sizes; a round shape takes the largest that applies.

    Raises:
        InputError: The shape is malformed, or of a kind that cannot be read.
    """
    axes, centre = pose[:3, :3], pose[:3, 3]
    if shape.tag == "box":
        return _box(axes, centre, _sizes(shape, "size", 3) * scale)
    if shape.tag == "sphere":
        return _around(centre[None], _sizes(shape, "radius", 1)[0] * scale.max())
    if shape.tag in ("cylinder", "capsule", "cone"):
        radius = _sizes(shape, "radius", 1)[0] * scale[:2].max()
        half = _sizes(shape, "length", 1)[0] * scale[2] / 2 * axes[:, 2]
        return _round(shape.tag, axes, centre, radius, half)
    if shape.tag == "ellipsoid":
        stretch = axes * _sizes(shape, "radii", 3) * scale
        directions, radii, _ = np.linalg.svd(stretch[:2])
        height = float(np.linalg.norm(stretch[2]))
        shadow = (_RING * radii) @ directions.T + centre[:2]
        return Solid(shadow, 0.0, centre[2] - height, centre[2] + height)
    if shape.tag == "polyline":
        points = [numbers(point, 2) for point in shape.findall("point")]
        if len(points) < 2:
            raise InputError("a polyline without points")
        heights = (0.0, _sizes(shape, "height", 1)[0])
        corners = np.array([(*point, height) for point in points for height in heights])
        return _around((corners * scale) @ axes.T + centre)
    if shape.tag == "plane":
        given = only(shape, "normal")
        normal = axes[:, 2] if given is None else axes @ numbers(given, 3)
        if not math.hypot(*normal[:2]) < _LEVEL * normal[2]:
            raise InputError("a plane that is not a level floor")
        return Solid(centre[None, :2], 0.0, -math.inf, centre[2])
    uri = shape.findtext("uri", "").strip()
    raise InputError(f"a {shape.tag}" + (f", {uri}" if uri else ""))


def _sizes(shape: Element, tag: str, count: int) -> Array:
    element = only(shape, tag)
    if element is None:
        raise InputError(f"a {shape.tag} without <{tag}>")
    sizes = numbers(element, count)
    if sizes.min() < 0:
        raise InputError(f"a {shape.tag} with a negative <{tag}>")
    return sizes


def _around(points: Array, radius: float = 0.0, deck: Box | None = None) -> Solid:
    """Return the convex hull of (k, 3) points, grown by a ball."""
    heights = points[:, 2]
    return Solid(points[:, :2], radius, heights.min() - radius, heights.max() + radius, deck)


def _box(axes: Array, centre: Array, size: Array) -> Solid:
    deck = None
    if math.hypot(*axes[:2, 2]) < _LEVEL:
        yaw = math.atan2(axes[1, 0], axes[0, 0])
        deck = Box(float(centre[0]), float(centre[1]), yaw, *(size[:2] / 2).tolist())
    return _around((_CUBE * size) @ axes.T + centre, deck=deck)


def _round(kind: str, axes: Array, centre: Array, radius: float, half: Array) -> Solid:
    """Return a cylinder, capsule or cone whose axis runs from centre − half to centre + half."""
    ends = np.array([centre - half, centre + half])
    if kind == "capsule":
        return _around(ends, radius)
    ring = radius * _RING @ axes[:, :2].T
    solid = _around(np.vstack([ends[0] + ring, ends[1] if kind == "cone" else ends[1] + ring]))
    if math.hypot(*axes[:2, 2]) > 1e-3:
        return solid
    # Upright, it is a disc: tighter than any polygon, and quicker to measure from.
    return Solid(centre[None, :2], radius + math.hypot(*half[:2]), solid.bottom, solid.top)
