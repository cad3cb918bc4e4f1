"""The `Robot` that Nav2's parameters describe."""

from typing import Any

import numpy as np

from hullnav.errors import InputError
from hullnav.io.robots.fields import ROBOT_KEYS, length, robot_of, typed
from hullnav.io.robots.nav2.limits import Limits
from hullnav.io.robots.nav2.parameters import GLOBAL, LOCAL, Parameters, Value
from hullnav.model.footprint import Polygon, around_disc, checked_polygon, convex_hull, near_polygon
from hullnav.model.presets import GRID_LOCALIZATION
from hullnav.model.robot import Robot

_UNITS = {
    "max_speed": "m/s",
    "max_yaw_rate": "rad/s",
    "max_acceleration": "m/s²",
    "max_yaw_acceleration": "rad/s²",
}


def read_body(parameters: Parameters, source: str) -> Robot:
    """Return the robot, reading nothing that the `hullnav` section overrides."""
    # Not named after the file: launch files copy it to a new name each time, and a model that is
    # learnt for one name does not serve another.
    fields: dict[str, Any] = {"name": "nav2"}
    given = [key for key in ROBOT_KEYS if parameters.written("hullnav", key).stated]
    fields |= {key: parameters.use(key, parameters.get("hullnav", key)) for key in given}
    if "footprint" not in given and "robot_radius" not in given:
        fields["footprint"] = _footprint(parameters)
    if "footprint_padding" not in given:
        paddings = [parameters.number(node, "footprint_padding", 0.01) for node in (LOCAL, GLOBAL)]
        widest = max([each for each in paddings if each.stated] or paddings)
        fields["footprint_padding"] = parameters.use("footprint_padding", widest, "m")
    limits = Limits(parameters)
    for key, unit in _UNITS.items():
        if key not in given:
            fields[key] = parameters.use(key, limits.lowest(key), unit)
    if "min_turning_radius" not in given and (radius := limits.turning_radius()):
        fields["min_turning_radius"] = parameters.use("min_turning_radius", radius, "m")
    allowances = {key: value for key, value in GRID_LOCALIZATION.items() if key not in given}
    if allowances and _is_localised(parameters):
        fields |= allowances
        said = ", ".join(f"{key} {value:g}" for key, value in allowances.items())
        parameters.assumed.append(f"{said} (usual beside AMCL or slam_toolbox, but not measured)")
    return robot_of(fields, source)


def _is_localised(parameters: Parameters) -> bool:
    """Tell whether anything corrects the odometry. The localiser may have a file of its own."""
    frame = parameters.written(GLOBAL, "global_frame", "map").value
    return frame != parameters.written(LOCAL, "global_frame", "odom").value or any(
        parameters.has(node) for node in ("amcl", "slam_toolbox")
    )


def _footprint(parameters: Parameters) -> Polygon:
    """Return an outline that holds those of both costmaps."""
    shapes = [shape for node in (LOCAL, GLOBAL) if (shape := _shape(parameters, node))]
    if not shapes:
        # Nav2's default, a radius of 0.1 m, is smaller than nearly every robot.
        raise InputError("neither costmap has a footprint or a robot_radius; give the robot's")
    hulls = [convex_hull(np.array(outline)) for outline, _, _ in shapes]
    for (outline, key, found), hull in zip(shapes, hulls, strict=True):
        # Holding another's corners shows nothing of its sides, unless the holder is convex.
        convex = len(hull) == len(outline)
        if all(
            other == outline or (convex and near_polygon(np.array(other), outline, 0.0).all())
            for other, _, _ in shapes
        ):
            parameters.use(key, found, "m")
            parameters.ignored += [
                f"{each.key}, which lies within {found.key}"
                for other, _, each in shapes
                if other != outline
            ]
            return outline
    keys = " and ".join(found.key for _, _, found in shapes)
    parameters.use("footprint", Value("the convex hull of two that differ", keys))
    return checked_polygon(convex_hull(np.vstack(hulls)), "footprint")


def _shape(parameters: Parameters, costmap: str) -> tuple[Polygon, str, Value] | None:
    """Return a costmap's outline, with the kind of key that gives it and that key's value."""
    footprint = parameters.get(costmap, "footprint")
    if corners := typed("footprint", footprint.value):
        return checked_polygon(corners, footprint.key), "footprint", footprint
    radius = parameters.number(costmap, "robot_radius", 0.0)
    if not length(radius.value, radius.key):
        return None
    return checked_polygon(around_disc(radius.value), radius.key), "robot_radius", radius
