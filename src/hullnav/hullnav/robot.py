"""What hullnav must be told about a robot; the rest is learned."""

import dataclasses
import math
import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hullnav.arrays import Array, Mask
from hullnav.errors import HullnavWarning, InputError
from hullnav.files.documents import (
    array_field,
    check_keys,
    fields_of,
    number_field,
    parse_yaml,
    read_yaml,
    unquoted,
)
from hullnav.maps.map import DEFAULT_HEIGHT, MAX_HEIGHT

MAX_FOOTPRINT_POINTS = 1000
MAX_FOOTPRINT_REACH = 10.0

# Each is far above any wheeled base, and catches millimetres or degrees given by mistake.
_LIMITS = {
    "max_speed": (30.0, "m/s"),
    "max_yaw_rate": (30.0, "rad/s"),
    "max_acceleration": (100.0, "m/s²"),
    "max_yaw_acceleration": (100.0, "rad/s²"),
}
_ALLOWANCES = {
    "pose_tolerance": (1.0, "m"),
    "localization_error": (1.0, "m"),
    "heading_error": (0.3, "rad"),
    "min_turning_radius": (30.0, "m"),
}
_POLYGONS = ("footprint", "laser_mask")
_REQUIRED = ("name", "footprint", *_LIMITS)
_OPTIONAL = (*_ALLOWANCES, "laser_mask", "height")
_NAV2_KEYS = ("robot_radius", "footprint_padding")
_DISC_SIDES = 32
_SKIN = 0.02
"""Metres round the footprint in which a laser return is taken for the robot itself."""


@dataclass(frozen=True)
class Robot:
    """A differential, skid-steer or car-like base.

    Attributes:
        name: What reports call it.
        footprint: Its outline, convex or not, in metres: x forward and y left of the point whose
            pose is measured.
        max_speed: m/s.
        max_yaw_rate: rad/s.
        max_acceleration: m/s², speeding up or braking.
        max_yaw_acceleration: rad/s².
        pose_tolerance: m. Steps of the pose estimate up to this, such as a localiser's
            corrections, are ridden out.
        localization_error: m. The assumed bound on the pose estimate's steady error, which is
            added to every margin.
        heading_error: rad. The same for its heading.
        min_turning_radius: m. Above 0 the base is car-like, and never turns on the spot.
        laser_mask: A polygon, in the footprint's frame, in which a laser sees parts of the robot
            that the footprint leaves out, such as an antenna.
        height: m, from the floor to its highest point, load included. It passes under what is
            higher in a Gazebo world.
    """

    name: str
    footprint: tuple[tuple[float, float], ...]
    max_speed: float
    max_yaw_rate: float
    max_acceleration: float
    max_yaw_acceleration: float
    pose_tolerance: float = 0.02
    localization_error: float = 0.01
    heading_error: float = 0.01
    min_turning_radius: float = 0.0
    laser_mask: tuple[tuple[float, float], ...] = ()
    height: float = DEFAULT_HEIGHT

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"name must be text, not {self.name!r}; put it in quotes")
        object.__setattr__(self, "footprint", _checked_polygon(self.footprint, "footprint"))
        masked = not isinstance(self.laser_mask, list | tuple) or len(self.laser_mask)
        mask = _checked_polygon(self.laser_mask, "laser_mask") if masked else ()
        object.__setattr__(self, "laser_mask", mask)
        for key, (highest, unit) in (_LIMITS | {"height": (MAX_HEIGHT, "m")}).items():
            value = number_field(getattr(self, key), key)
            if not 0 < value <= highest:
                raise InputError(f"{key} must be above 0 and at most {highest:g} {unit}: {value:g}")
            object.__setattr__(self, key, value)
        for key, (highest, unit) in _ALLOWANCES.items():
            value = number_field(getattr(self, key), key)
            if not 0 <= value <= highest:
                raise InputError(f"{key} must be from 0 to {highest:g} {unit}: {value:g}")
            object.__setattr__(self, key, value)

    def reach(self, x: float = 0.0) -> float:
        """Return the distance in metres from the body point (x, 0) to the farthest of the robot."""
        return max(math.hypot(forward - x, left) for forward, left in self.footprint)

    def is_own(self, points: Array) -> Mask:
        """Tell which (n, 2) laser returns, in the body's frame, come from the robot itself."""
        own = _near_polygon(points, self.footprint, _SKIN)
        return own | _near_polygon(points, self.laser_mask, 0.0) if self.laser_mask else own

    def differences(self, other: "Robot") -> list[str]:
        """Return the fields for which what was certified for this robot does not serve another.

        The mask is in no proof. A model of format 1 states no heading error, and is warned about.
        """
        spared = {"laser_mask"} | ({"heading_error"} if self.heading_error == 0 else set())
        names = (field.name for field in dataclasses.fields(self) if field.name not in spared)
        return [name for name in names if getattr(self, name) != getattr(other, name)]

    def to_dict(self) -> dict[str, Any]:
        """Return the fields of a robot file."""
        polygons = {key: [list(point) for point in getattr(self, key)] for key in _POLYGONS}
        return dataclasses.asdict(self) | polygons

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "Robot":
        """Return the robot that `to_dict` described. Unknown keys are errors."""
        check_keys(fields, _REQUIRED, _OPTIONAL)
        return cls(**fields)


def _checked_polygon(polygon: object, name: str) -> tuple[tuple[float, float], ...]:
    points = array_field(polygon, (None, 2), name)
    if not 3 <= len(points) <= MAX_FOOTPRINT_POINTS:
        raise InputError(f"{name} needs 3 to {MAX_FOOTPRINT_POINTS} points, not {len(points)}")
    if np.abs(points).max() > MAX_FOOTPRINT_REACH:
        raise InputError(f"{name} reaches beyond {MAX_FOOTPRINT_REACH:g} m; give it in metres")
    if np.linalg.matrix_rank(points - points[0], tol=1e-6) < 2:
        raise InputError(f"{name} has no area: its points lie on one line")
    return tuple((x, y) for x, y in points.tolist())


def _near_polygon(points: Array, polygon: tuple[tuple[float, float], ...], within: float) -> Mask:
    """Tell which (n, 2) points are inside a polygon, or at most `within` from its outline."""
    corners = np.array(polygon) @ (1, 1j)
    edges = np.roll(corners, -1) - corners
    ways = (np.asarray(points, dtype=float).reshape(-1, 2) @ (1, 1j))[:, None] - corners
    along = (ways * edges.conj()).real / np.maximum(abs(edges) ** 2, 1e-300)
    near = abs(ways - along.clip(0, 1) * edges).min(axis=1) <= within + 1e-9
    winding = np.angle(np.roll(ways, -1, axis=1) * ways.conj()).sum(axis=1)
    return np.asarray(near | (abs(winding) > math.pi))


ROSBOT2R = Robot(
    name="rosbot2r",
    footprint=((0.1, 0.1175), (-0.1, 0.1175), (-0.1, -0.1175), (0.1, -0.1175)),
    max_speed=0.9,
    max_yaw_rate=3.0,
    max_acceleration=1.0,
    max_yaw_acceleration=4.0,
    laser_mask=((0.1, 0.12), (-0.17, 0.12), (-0.17, -0.12), (0.1, -0.12)),
)
"""Husarion's ROSbot 2R, with the lowest limits among its driver's releases."""

JACKAL = Robot(
    name="jackal",
    footprint=((0.254, 0.215), (-0.254, 0.215), (-0.254, -0.215), (0.254, -0.215)),
    max_speed=2.0,
    max_yaw_rate=4.0,
    max_acceleration=2.0,
    max_yaw_acceleration=4.0,
)
"""Clearpath's Jackal, with accelerations well below those that its driver allows."""

_NAMED = {
    "rosbot2r": ROSBOT2R,
    # One pixel of a usual map, for AMCL or slam_toolbox: a starting point, not a measurement.
    "rosbot2r_slam": dataclasses.replace(
        ROSBOT2R,
        name="rosbot2r_slam",
        pose_tolerance=0.05,
        localization_error=0.05,
        heading_error=0.03,
    ),
    "jackal": JACKAL,
    "cart": Robot(
        name="cart",
        footprint=((0.8, 0.3), (-0.2, 0.3), (-0.2, -0.3), (0.8, -0.3)),
        max_speed=1.0,
        max_yaw_rate=1.5,
        max_acceleration=1.0,
        max_yaw_acceleration=2.0,
    ),
    "car": Robot(
        name="car",
        footprint=((0.45, 0.15), (-0.1, 0.15), (-0.1, -0.15), (0.45, -0.15)),
        max_speed=1.5,
        max_yaw_rate=1.875,
        max_acceleration=1.5,
        max_yaw_acceleration=3.0,
        min_turning_radius=0.8,
    ),
}


def load_robot(robot: Robot | str | Path) -> Robot:
    """Return the robot given as itself, as a preset's name, or as a YAML file.

    The presets are "rosbot2r", "rosbot2r_slam", "jackal", "cart" and "car".

    Raises:
        InputError: The name is unknown, or the file is malformed.
    """
    if isinstance(robot, Robot):
        return robot
    if not isinstance(robot, str | Path):
        raise InputError(f"a robot is a Robot, a name or a path, not {type(robot).__name__}")
    if str(robot).lower() in _NAMED:
        return _NAMED[str(robot).lower()]
    if not Path(robot).suffix and not os.path.isfile(robot):
        raise InputError(f"unknown robot {str(robot)!r}; give {', '.join(_NAMED)} or a YAML file")
    written = {"name": Path(robot).stem} | read_yaml(robot, "robot")
    fields = {key: value if key == "name" else unquoted(value) for key, value in written.items()}
    with fields_of(f"robot {robot}"):
        for key in _POLYGONS:
            if isinstance(fields.get(key), str):  # Nav2's parameter files quote the list.
                fields[key] = parse_yaml(fields[key], key)
        check_keys(fields, (), (*_REQUIRED, *_OPTIONAL, *_NAV2_KEYS))
        radius, padding = (_length(fields.pop(key, 0.0), key) for key in _NAV2_KEYS)
        if fields.get("footprint") in (None, []):
            if not radius:
                raise InputError("missing footprint, or a robot_radius above 0")
            fields["footprint"] = _around_disc(radius)
        elif radius:
            warnings.warn(
                f"robot {robot}: robot_radius is ignored, as in Nav2, since there is a footprint",
                HullnavWarning,
                stacklevel=2,
            )
        if padding:
            fields["footprint"] = _padded(fields["footprint"], padding)
        return Robot.from_dict(fields)


def _length(value: object, name: str) -> float:
    length = number_field(value, name)
    if not 0 <= length < MAX_FOOTPRINT_REACH:
        raise InputError(f"{name} must be from 0 to under {MAX_FOOTPRINT_REACH:g} m: {length:g}")
    return length


def _around_disc(radius: float) -> Array:
    """Return a polygon that holds the disc. Its sides cross the axes, so padding moves them all."""
    angles = (np.arange(_DISC_SIDES) + 0.5) * math.tau / _DISC_SIDES
    reach = radius / math.cos(math.pi / _DISC_SIDES)
    # Rounded outwards, so that hosts whose cosines differ in the last bit agree on the robot.
    corners = reach * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.asarray(np.sign(corners) * np.ceil(abs(corners) * 1e6 + 0.25) / 1e6)


def _padded(footprint: object, padding: float) -> Array:
    """Move each corner away from both axes, as Nav2 does."""
    corners = np.array(_checked_polygon(footprint, "footprint"))
    padded: Array = corners + np.sign(corners) * padding
    outline = np.linspace(corners, np.roll(corners, -1, axis=0), 4, endpoint=False)
    if _near_polygon(outline, _checked_polygon(padded, "the padded footprint"), 0.0).all():
        return padded
    # That rule cuts into a body with a notch, or one that lies to one side of an axis.
    square = padding * np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])
    return _convex_hull((corners[:, None] + square).reshape(-1, 2))


def _convex_hull(points: Array) -> Array:
    """Andrew's monotone chain, since the tracker's machine need not have a geometry library."""
    ordered = [complex(x, y) for x, y in np.unique(points, axis=0)]
    hull: list[complex] = []
    for sweep in (ordered, ordered[::-1]):
        side: list[complex] = []
        for point in sweep:
            while len(side) > 1 and ((point - side[-1]) / (side[-1] - side[-2])).imag <= 0:
                side.pop()
            side.append(point)
        hull += side[:-1]
    return np.array([(point.real, point.imag) for point in hull])
