"""Times in a table: in any unit, split into seconds and nanoseconds, or a message's own stamp."""

import re
from collections.abc import Mapping

import numpy as np

from hullnav.arrays import Array
from hullnav.files import units
from hullnav.files.table import Table

_EPOCH_UNITS = (
    (1e17, 1e9, "nanoseconds"),
    (1e14, 1e6, "microseconds"),
    (1e11, 1e3, "milliseconds"),
)
"""The size above which a time since 1970 must be in a unit, that unit's ticks a second, its
name."""
_SECONDS = re.compile(r"(.*?)_?(secs?|seconds|s)")
_NANOSECONDS = re.compile(r"(.*?)_?(nanosecs?|nanoseconds|nsecs?|nanos|ns)")
_FIELD = re.compile(r"(.*?)((pose_)*position_x|twist_linear_x)")


def stamp_column(table: Table, column: int) -> int | None:
    """Return the column of the stamp on the message whose position or twist is in `column`."""
    if not table.names:
        return None
    topics = [match[1]] if (match := _FIELD.fullmatch(table.names[column])) else []
    # A topic may itself be called pose.
    topics += [f"{topic}pose_" for topic in topics]
    names = [f"{topic}header_stamp{end}" for topic in topics for end in ("", "_secs")]
    found = [index for index, name in enumerate(table.names) if name in names]
    # Seconds come before their nanoseconds, whose name may differ only in its unit.
    found.sort(key=lambda index: table.units[index] == "ns")
    return found[0] if found and not table.empty(found[:1]) else None


def time_columns(table: Table, column: int) -> list[int]:
    """Return a column of times, and then the one that may hold their nanoseconds."""
    if not table.names or table.scale(column, units.TIME) != 1:
        return [column]
    name = _spelled(table, column)
    stems = (name, whole[1] if (whole := _SECONDS.fullmatch(name)) else name)
    for index in range(table.width):
        match = _NANOSECONDS.fullmatch(_spelled(table, index))
        if match and match[1] in stems and not table.empty([index]):
            return [column, index]
    return [column]


def seconds_in(table: Table, column: int, numbers: Mapping[int, Array], notes: list[str]) -> Array:
    """Return a column's times in seconds, given the `numbers` of its `time_columns`."""
    times = numbers[column] * table.scale(column, units.TIME)
    finite = times[np.isfinite(times)]
    for fraction in time_columns(table, column)[1:]:
        # Otherwise each column is the whole time, in its own unit.
        if not (finite % 1).any() and not (numbers[fraction] >= 1e9).any():
            return times + numbers[fraction] / 1e9
    for least, per_second, unit in _EPOCH_UNITS:
        if len(finite) and np.median(finite) > least:
            notes.append(f"times were read as {unit} since 1970")
            return times / per_second
    return times


def _spelled(table: Table, column: int) -> str:
    return f"{table.names[column]}_{table.units[column]}".rstrip("_")
