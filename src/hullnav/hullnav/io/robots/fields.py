"""The keys of a robot file, which also override what Nav2's parameters say."""

import warnings
from collections.abc import Mapping
from typing import Any

from hullnav.errors import HullnavWarning, InputError
from hullnav.files.documents import check_keys, number_field, parse_yaml, unquoted
from hullnav.model.footprint import MAX_FOOTPRINT_REACH, around_disc, padded
from hullnav.model.robot import OPTIONAL, POLYGONS, REQUIRED, Robot

ROBOT_KEYS = (*REQUIRED, *OPTIONAL, "robot_radius", "footprint_padding")


def robot_of(written: Mapping[str, Any], source: str) -> Robot:
    """Return the robot that the keys of a robot file describe."""
    check_keys(written, (), ROBOT_KEYS)
    fields = {key: typed(key, value) for key, value in written.items()}
    radius = length(fields.pop("robot_radius", 0.0), "robot_radius")
    padding = length(fields.pop("footprint_padding", 0.0), "footprint_padding")
    if fields.get("footprint") in (None, []):
        if not radius:
            raise InputError("missing footprint, or a robot_radius above 0")
        fields["footprint"] = around_disc(radius)
    elif radius:
        warnings.warn(
            f"{source}: robot_radius is ignored, as in Nav2, since there is a footprint",
            HullnavWarning,
            stacklevel=3,
        )
    if padding:
        fields["footprint"] = padded(fields["footprint"], padding)
    return Robot.from_dict(fields)


def typed(key: str, value: Any) -> Any:
    """Return a key's value without its quotes. Nav2's parameter files quote whole polygons."""
    if key == "name":
        return value
    value = unquoted(value)
    return parse_yaml(value, key) if key in POLYGONS and isinstance(value, str) else value


def length(value: object, name: str) -> float:
    """Return a size of the body in metres, or raise an InputError that names it."""
    size = number_field(value, name)
    if not 0 <= size < MAX_FOOTPRINT_REACH:
        raise InputError(f"{name} must be from 0 to under {MAX_FOOTPRINT_REACH:g} m: {size:g}")
    return size
