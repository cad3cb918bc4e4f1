"""`Robot`: what hullnav must be told about a robot. The rest is learnt from a log."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

from hullnav.arrays import Array, Mask
from hullnav.errors import InputError
from hullnav.files.documents import check_keys, number_field
from hullnav.model.footprint import checked_polygon, near_polygon
from hullnav.model.maps.map import DEFAULT_HEIGHT, MAX_HEIGHT

# The highest value and the unit of each limit. Each is far above any wheeled base's, and catches
# millimetres or degrees given by mistake.
LIMITS = {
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
"""The highest value and the unit of each field that may also be zero."""

POLYGONS = ("footprint", "laser_mask")
REQUIRED = ("name", "footprint", *LIMITS)
OPTIONAL = (*_ALLOWANCES, "laser_mask", "height")
SKIN = 0.02
"""Metres round the footprint in which a laser return is taken for the robot itself."""


@dataclass(frozen=True)
class Robot:
    """A differential, skid-steer or car-like base.

    Attributes:
        name: What reports call it.
        footprint: Its outline, convex or not, in metres: x forward and y left of the point whose
            pose is measured.
        max_speed: The highest speed, m/s.
        max_yaw_rate: The highest yaw rate, rad/s.
        max_acceleration: The highest rate of speeding up or braking, m/s².
        max_yaw_acceleration: The highest rate of change of the yaw rate, rad/s².
        pose_tolerance: The largest step of the pose estimate, such as a localiser's correction,
            that is ridden out, m.
        localization_error: The assumed bound on the pose estimate's steady error, m. It is added to
            every margin.
        heading_error: The assumed bound on the steady error of its heading, rad.
        min_turning_radius: The tightest turn, m. Above 0 the base is car-like, and never turns on
            the spot.
        laser_mask: A polygon, in the footprint's frame, in which a laser sees parts of the robot
            that the footprint leaves out, such as an antenna.
        height: Metres from the floor to the robot's highest point, load included. It passes under
            whatever is higher in a Gazebo world.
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
        object.__setattr__(self, "footprint", checked_polygon(self.footprint, "footprint"))
        masked = not isinstance(self.laser_mask, list | tuple) or len(self.laser_mask)
        mask = checked_polygon(self.laser_mask, "laser_mask") if masked else ()
        object.__setattr__(self, "laser_mask", mask)
        for key, (highest, unit) in (LIMITS | {"height": (MAX_HEIGHT, "m")}).items():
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
        """Return the distance, m, from the body point (x, 0) to the footprint's farthest corner."""
        return max(math.hypot(forward - x, left) for forward, left in self.footprint)

    def is_own(self, points: Array) -> Mask:
        """Tell which (n, 2) laser returns, in the body's frame, come from the robot itself."""
        own = near_polygon(points, self.footprint, SKIN)
        return own | near_polygon(points, self.laser_mask, 0.0) if self.laser_mask else own

    def differences(self, other: "Robot") -> list[str]:
        """Return the fields for which what was certified for this robot does not serve another.

        The laser mask is left out, because no proof uses it. So is a heading error of zero: a model
        of format 1 states none, and is warned about when it loads.
        """
        spared = {"laser_mask"} | ({"heading_error"} if self.heading_error == 0 else set())
        names = (field.name for field in dataclasses.fields(self) if field.name not in spared)
        return [name for name in names if getattr(self, name) != getattr(other, name)]

    def to_dict(self) -> dict[str, Any]:
        """Return the fields of a robot file."""
        polygons = {key: [list(point) for point in getattr(self, key)] for key in POLYGONS}
        return dataclasses.asdict(self) | polygons

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "Robot":
        """Return the robot that `to_dict` described. Unknown keys are errors."""
        check_keys(fields, REQUIRED, OPTIONAL)
        return cls(**fields)
