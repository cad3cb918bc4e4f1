"""Converts the safety filter's events to the JSON fields of a record, and back.

docs/records.md lists the fields. Three stored keys need a word:

- "tiers" is the gain schedule: the certified feedback gains, which lanes name by index.
- "hindrance" is the cause of whatever limited a command.
- "taken" is the candidate that the filter accepted in a step: a *lane* (a path that feedback
  tracks), a *spin* (a turn on the spot) or an *arc* (one held twist, scaled to a stop).
"""

import base64
import math
import reprlib
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from hullnav.arrays import Array
from hullnav.errors import InputError
from hullnav.files.documents import array_field, number_field
from hullnav.model.maps.map import Map
from hullnav.model.model import Model
from hullnav.model.task import Ending, Task, as_goal
from hullnav.safety.assumptions import Assumptions
from hullnav.safety.candidate import Candidate
from hullnav.safety.events import Aborted, Closed, Commanded, Event, MapsChanged, Observed, Reset
from hullnav.safety.lanes.arc import Arc
from hullnav.safety.lanes.lane import GainEntry, Segment
from hullnav.safety.laser.scan import Scan
from hullnav.safety.plans.lane_plan import (
    decode_gain_entry,
    decode_segment,
    encode_gain_entry,
    encode_segment,
)
from hullnav.safety.plans.plan import index_field
from hullnav.version import RELEASE

KIND, VERSION = "record", 2

Fields = dict[str, Any]


_EVENT_NAMES: dict[type, str] = {
    MapsChanged: "maps",
    Scan: "scan",
    Task: "task",
    Observed: "pose",
    Commanded: "command",
    Aborted: "abort",
    Reset: "reset",
    Ending: "ending",
    Closed: "close",
}

_CAUSES_OF_VERSION_1 = {"sight": "unseen_floor", "proof": "dynamics", "stale": "stale_scan"}
"""Today's names for the limiting causes that version 1 of the format stored."""


class Codec:
    """Turns the events of one record, in order, into fields and back."""

    def __init__(
        self, model: Model, gain_schedule: Sequence[GainEntry], assumed: Assumptions
    ) -> None:
        self.model, self.gain_schedule, self.assumed = model, list(gain_schedule), assumed
        self._maps_in_force: tuple[Map, ...] = ()

    def header(self) -> Fields:
        """Return the fields of the first line."""
        return {
            "format": f"hullnav-{KIND}",
            "version": VERSION,
            "release": RELEASE,
            "model": self.model.to_dict(),
            "assumptions": asdict(self.assumed),
            "tiers": [encode_gain_entry(gain_entry) for gain_entry in self.gain_schedule],
        }

    @classmethod
    def from_header(cls, fields: Fields) -> "Codec":
        """Read the first line. This does not verify it."""
        model = Model.from_dict(fields["model"])
        if model.lanes is None:
            raise InputError("its model has no bounds for lanes")
        gain_schedule = [decode_gain_entry(each, model) for each in fields["tiers"]]
        return cls(model, gain_schedule, Assumptions(**fields["assumptions"]))

    def encode(self, event: Event) -> Fields:
        """Return an event as plain data, to the last bit. An infinite limit is written as None."""
        fields: Fields = {"event": _EVENT_NAMES[type(event)], **event._asdict()}
        if isinstance(event, MapsChanged):
            # Maps are large, so one that stays in force is stored as its index in the last list.
            before, self._maps_in_force = self._maps_in_force, event.worlds
            fields["worlds"] = [
                before.index(each) if each in before else each.to_dict() for each in event.worlds
            ]
        elif isinstance(event, Scan):
            fields["width"], fields["ranges"] = _pack_ranges(event.ranges)
        elif isinstance(event, Commanded):
            fields["hindrance"] = fields.pop("cause")
            if taken := event.taken:
                segment = self._encode_motion(taken.segment)
                fields["taken"] = segment | {"state": taken.state, "spare": taken.spare}
        unlimited = (key for key, value in fields.items() if _is_unlimited(value))
        return fields | dict.fromkeys(unlimited)

    def decode(self, fields: Fields) -> Event:
        """Return the event that `encode` was given."""
        match fields["event"]:
            case "maps":
                self._maps_in_force = tuple(map(self._decode_map, fields["worlds"]))
                return MapsChanged(self._maps_in_force)
            case "scan":
                return _decode_scan(fields)
            case "task":
                return _decode_task(fields)
            case "pose":
                t, stamp, error = (number_field(fields[k], k) for k in ("t", "stamp", "error"))
                if error < 0:
                    raise InputError(f"error must be 0 or more, not {error}")
                pose, frame = _tuple_field(fields, "pose", 3), _tuple_field(fields, "frame", 3)
                match = None if fields.get("match") is None else _tuple_field(fields, "match", 3)
                return Observed(t, pose, stamp, frame, error, match)
            case "command":
                twist, wanted = _tuple_field(fields, "twist", 2), _limit_field(fields, "wanted")
                taken = None if fields["taken"] is None else self._decode_candidate(fields["taken"])
                cause = str(fields["hindrance"])
                return Commanded(twist, wanted, taken, _CAUSES_OF_VERSION_1.get(cause, cause))
            case "abort":
                return Aborted(str(fields["reason"]), str(fields["detail"]))
            case "ending":
                return _decode_ending(fields)
            case "reset":
                return Reset()
            case "close":
                return Closed()
        raise InputError(f"there is no event {reprlib.repr(fields['event'])}")

    def _decode_map(self, stored: Any) -> Map:
        if isinstance(stored, dict):
            return Map.from_dict(stored)
        return self._maps_in_force[index_field(stored, len(self._maps_in_force), "map")]

    def _encode_motion(self, segment: Segment | Arc) -> Fields:
        if isinstance(segment, Arc):
            return {"arc": segment.twist, "travel": segment.travel, "tolerance": segment.tolerance}
        return encode_segment(segment, self.gain_schedule.index)

    def _decode_motion(self, fields: Fields) -> Segment | Arc:
        if "arc" not in fields:
            return decode_segment(fields, self.gain_schedule)
        travel, tolerance = (number_field(fields[key], key) for key in ("travel", "tolerance"))
        return Arc(_tuple_field(fields, "arc", 2), travel, self.model.axle, tolerance)

    def _decode_candidate(self, fields: Fields) -> Candidate:
        spare = _tuple_field(fields, "spare", 2) if "spare" in fields else (0.0, 0.0)
        return Candidate(self._decode_motion(fields), _tuple_field(fields, "state", 3), spare)


def _is_unlimited(value: object) -> bool:
    return isinstance(value, float | np.floating) and value == math.inf


def _limit_field(fields: Fields, key: str) -> float:
    """Return a stored limit, in which None stands for infinity."""
    return math.inf if fields[key] is None else number_field(fields[key], key)


def _tuple_field(fields: Fields, key: str, size: int) -> Any:
    return tuple(array_field(fields[key], (size,), key).tolist())


def _pack_ranges(ranges: Array) -> tuple[int, str]:
    """Return the bytes per float, and the ranges in base 64, without loss.

    All first bytes come first, then all second bytes and so on, because that compresses better.
    """
    with np.errstate(over="ignore"):
        short = ranges.astype("<f4")
    exact = short if np.array_equal(short, ranges, equal_nan=True) else ranges.astype("<f8")
    planes = exact.view(np.uint8).reshape(-1, exact.itemsize).T
    return exact.itemsize, base64.b64encode(planes.tobytes()).decode()


def _decode_scan(fields: Fields) -> Scan:
    if (width := fields["width"]) not in (4, 8):
        raise InputError(f"width must be 4 or 8, not {reprlib.repr(width)}")
    planes = np.frombuffer(base64.b64decode(fields["ranges"], validate=True), np.uint8)
    ranges = np.frombuffer(planes.reshape(width, -1).T.tobytes(), f"<f{width}").astype(float)
    keys = ("t", "angle_min", "angle_increment", "range_min", "sweep_time")
    t, first, increment, least, sweep_time = (number_field(fields[key], key) for key in keys)
    most, mount, laser = (
        _limit_field(fields, "range_max"),
        _tuple_field(fields, "mount", 3),
        str(fields["laser"]),
    )
    scan = Scan(t, ranges, first, increment, least, most, mount, sweep_time, laser)
    scan.check()
    return scan


def _decode_task(fields: Fields) -> Task:
    goal = None if fields["goal"] is None else as_goal(fields["goal"])
    via = tuple((x, y) for x, y in array_field(fields["via"], (None, 2), "via").tolist())
    keys = ("position_tolerance", "heading_tolerance", "max_speed", "turn", "straight")
    return Task(goal, via, *(_limit_field(fields, key) for key in keys))


def _decode_ending(fields: Fields) -> Ending:
    if (status := fields["status"]) not in ("arrived", "stopped"):
        raise InputError(f"status must be arrived or stopped, not {reprlib.repr(status)}")
    where = None if fields["where"] is None else _tuple_field(fields, "where", 2)
    return Ending(status, str(fields["reason"]), str(fields["detail"]), where)
