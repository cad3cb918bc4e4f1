"""The assumptions that a record's verdict rests on, beside their defaults.

`hullnav verify` and the report list them, because a record that assumes that people stand still,
for example, can verify and yet prove little. A value is *looser* than its default if it lets the
robot do more.
"""

from dataclasses import Field, fields
from typing import Any, NamedTuple

from hullnav.io.records.reader import Record

_ROBOT_FIELDS = ("localization_error", "heading_error")
"""Assumptions that are fields of `Robot`, not of `Assumptions`."""

_LOOSER_IF_HIGHER = {
    "thinnest": "m",
    "no_return_range": "m",
    "scan_timeout": "s",
    "start_clearance": "m",
    "creep_speed": "m/s",
    "match_scans": "",
}
_LOOSER_IF_LOWER = {
    "range_error": "m",
    "stamp_error": "s",
    "distance_drift": "m/m",
    "heading_drift": "rad/m",
    "turn_drift": "rad/rad",
    "walker_speed": "m/s",
    "cautious": "",
    "localization_error": "m",
    "heading_error": "rad",
}
"""Both tables give each name's unit. A name in neither is looser unless it has its default."""


class Assumed(NamedTuple):
    """One assumption, as a record states it."""

    name: str
    value: Any
    default: Any

    @property
    def looser(self) -> bool:
        """Whether it lets the robot do what the default would not."""
        if self.name in _LOOSER_IF_HIGHER:
            return bool(self.value > self.default)
        if self.name in _LOOSER_IF_LOWER:
            return bool(self.value < self.default)
        return bool(self.value != self.default)

    def describe(self) -> str:
        """Return the value with its unit, and a mark if it is looser than the default."""
        mark = f" (LOOSER than the default, {self._with_unit(self.default)})" if self.looser else ""
        return self._with_unit(self.value) + mark

    def _with_unit(self, value: Any) -> str:
        if isinstance(value, float):
            unit = (_LOOSER_IF_HIGHER | _LOOSER_IF_LOWER).get(self.name, "")
            return f"{value:g} {unit}".rstrip()
        return str(value).lower()


def assumptions_of(record: Record) -> list[Assumed]:
    """Return the record's `Assumptions`, and its robot's bounds on the localiser's error."""
    robot = record.model.robot
    stated: list[tuple[object, Field[Any]]]
    stated = [(record.assumed, field) for field in fields(record.assumed)]
    stated += [(robot, field) for field in fields(robot) if field.name in _ROBOT_FIELDS]
    return [Assumed(x.name, getattr(owner, x.name), x.default) for owner, x in stated]
