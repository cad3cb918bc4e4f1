"""Declares a node's ROS parameters from its dataclass in `settings`, and checks their values."""

import difflib
import math
import os
from array import array
from dataclasses import Field, fields
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from hullnav.errors import InputError
from hullnav_ros.support.settings import NODE_SETTINGS

Settings = TypeVar("Settings")

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def declare_settings(node: Node, table: type[Settings]) -> Settings:
    """Declare a table's parameters and return their values, or raise `InputError`."""
    _refuse_unknown(node)
    values = {}
    for field in fields(table):  # type: ignore[arg-type]
        descriptor = ParameterDescriptor(
            description=field.metadata["description"],
            additional_constraints=allowed_values(field),
            read_only=True,
            # So that `radius: 2` is taken, and a wrong type gets a readable message.
            dynamic_typing=True,
        )
        default = list(field.default) if isinstance(field.default, tuple) else field.default
        given = node.declare_parameter(field.name, default, descriptor).value
        values[field.name] = _checked(field, given)
    return table(**values)


def allowed_values(field: Field[Any]) -> str:
    """Say what a parameter may be."""
    if isinstance(field.default, tuple):
        return f"a list of {len(field.default)} numbers"
    kind, limits = _KINDS[type(field.default)], field.metadata["limits"]
    return f"{kind} from {limits[0]:g} to {limits[1]:g}" if limits else kind


def _checked(field: Field[Any], value: Any) -> Any:
    kind, limits = type(field.default), field.metadata["limits"]
    if kind is tuple and isinstance(value, list | array) and all(map(_is_number, value)):
        if len(value) == len(field.default):  # type: ignore[arg-type]
            return tuple(map(float, value))
    elif type(value) is kind or (kind is float and _is_number(value)):
        if isinstance(value, str):
            return os.path.expanduser(value)
        if not limits or limits[0] <= value <= limits[1]:
            return kind(value)
    raise InputError(f"parameter {field.name} must be {allowed_values(field)}, not {value!r}")


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _refuse_unknown(node: Node) -> None:
    """Refuse a misspelt name. Those of the other nodes pass, since one file may serve them all."""
    known = {field.name for table in NODE_SETTINGS.values() for field in fields(table)}
    # rclpy has no public way to list parameters that were given but not declared.
    for name in node._parameter_overrides:
        if not (name in known or node.has_parameter(name) or name.startswith("qos_overrides.")):
            guess = difflib.get_close_matches(name, sorted(known | {"use_sim_time"}), n=1)
            hint = f"; did you mean {guess[0]}?" if guess else ""
            raise InputError(f"unknown parameter {name}{hint}")
