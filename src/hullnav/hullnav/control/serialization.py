"""JSON for the messages between the controller and the online planner.

The ROS nodes use it, because they run the two in separate processes. Each object is written as
{type name: contents}. The text is never stored, so it has no version. Reading it needs numpy alone.
"""

import base64
import dataclasses
import json
import zlib
from typing import Any, NamedTuple, TypeVar

import numpy as np

from hullnav.control.messages import LocalPath, PathSegment, RobotState
from hullnav.errors import InputError
from hullnav.files.documents import fields_of
from hullnav.model.maps.grid import Legend
from hullnav.model.maps.map import Map
from hullnav.model.model import Model
from hullnav.model.task import Ending, Task
from hullnav.safety.lanes.lane import GainEntry
from hullnav.safety.laser.queries import ScanSummary
from hullnav.safety.plans.lane_plan import decode_gain_entry, encode_gain_entry

_Value = TypeVar("_Value")


class ControllerConfig(NamedTuple):
    """The model and gains that a controller is built from. The safety filter checks both."""

    model: Model
    gain_schedule: list[GainEntry]


_RECORDS: dict[str, Any] = {
    kind.__name__: kind
    for kind in (Ending, ScanSummary, Legend, PathSegment, RobotState, Task, LocalPath)
}


def to_text(value: ControllerConfig | Task | RobotState | LocalPath | tuple[Map, ...]) -> str:
    """Return text from which `from_text` restores every bit."""
    return json.dumps(_encode(value))


def from_text(text: str, kind: type[_Value]) -> _Value:
    """Return a value of that kind, or raise `InputError`."""
    with fields_of(f"the {kind.__name__} that was sent"):
        try:
            value = _decode(json.loads(text))
        except (zlib.error, RecursionError) as error:
            raise InputError(f"it is damaged ({error})") from error
        if not isinstance(value, kind):
            raise InputError(f"it is a {type(value).__name__}")
        return value


def _encode(value: Any) -> Any:
    """Return a value as lists, dictionaries and scalars that JSON can hold."""
    name = type(value).__name__
    if isinstance(value, ControllerConfig):
        return {name: [value.model.to_dict(), list(map(encode_gain_entry, value.gain_schedule))]}
    if isinstance(value, Map):
        return {name: [value.to_dict(), _encode(value.legend)]}
    if name in _RECORDS:
        keys = getattr(value, "_fields", None) or [x.name for x in dataclasses.fields(value)]
        return {name: {key: _encode(getattr(value, key)) for key in keys}}
    if isinstance(value, np.ndarray):
        packed = base64.b64encode(zlib.compress(value.tobytes(), 1)).decode()
        return {name: [value.dtype.str, value.shape, packed]}
    if isinstance(value, complex):
        return {"complex": [value.real, value.imag]}
    if isinstance(value, tuple | list):
        return list(map(_encode, value))
    return value.item() if isinstance(value, np.generic) else value


def _decode(data: Any) -> Any:
    """Undo `_encode`. Every sequence comes back as a tuple."""
    if isinstance(data, list):
        return tuple(map(_decode, data))
    if not isinstance(data, dict):
        return data
    ((name, parts),) = data.items()
    if name == "ControllerConfig":
        model = Model.from_dict(parts[0])
        if model.lanes is None or not parts[1]:
            raise InputError("it has no lanes")
        return ControllerConfig(model, [decode_gain_entry(each, model) for each in parts[1]])
    if name == "Map":
        return dataclasses.replace(Map.from_dict(parts[0]), legend=_decode(parts[1]))
    if name == "ndarray":
        raw = bytearray(zlib.decompress(base64.b64decode(parts[2])))
        return np.frombuffer(raw, parts[0]).reshape(parts[1])
    if name == "complex":
        return complex(*parts)
    return _RECORDS[name](**{key: _decode(part) for key, part in parts.items()})
