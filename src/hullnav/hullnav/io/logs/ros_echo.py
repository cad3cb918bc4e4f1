"""Tables that `rostopic echo -p` and `ros2 topic echo --csv` print.

The first heads each column with its field, and gives times in nanoseconds. The second prints no
header, so the type of message is told from the shape of a row.
"""

import dataclasses
import itertools
import re

from hullnav.files.table import Table, is_number

GET_TIMES = "record a bag, or add --include-message-info to `ros2 topic echo --csv`"

_TOOL_MESSAGES = re.compile(
    r"^(WARNING: (topic \[|no messages received).*|Is /clock being published\?"
    r"|A message was lost!!!|\s?total count( change)?:.*|\^C)$",
    re.MULTILINE,
)
_HEADER = ["header.stamp.sec", "header.stamp.nanosec", "header.frame_id"]
_TWIST = [f"{part}.{axis}" for part in ("linear", "angular") for axis in "xyz"]
_POSE = [*(f"position.{axis}" for axis in "xyz"), *(f"orientation.{axis}" for axis in "xyzw")]
_COVARIANCE = 36
"""The entries of a message's 6×6 covariance."""
_TRIED_ROWS = 5
"""Rows that are tried, from the first, to recognise the type of message."""
_EPOCH_NANOSECOND_DIGITS = 18
_WHOLE_NUMBER = re.compile(r"\d+([.,]0*)?")
# --include-message-info puts two times, and since Iron two sequence numbers, before the message.
_INFO = ["source_timestamp", "received_timestamp", "publication_number", "reception_number"]


def without_chatter(text: str, notes: list[str]) -> str:
    """Blank the warnings that the echo tools print among their rows, and note lost messages."""
    if lost := text.count("A message was lost!!!"):
        notes.append(f"ros2 topic echo reported lost messages {lost} time(s)")
    spoke = lost or "WARNING: " in text or "^C" in text
    return _TOOL_MESSAGES.sub("", text) if spoke else text


def with_field_names(table: Table, notes: list[str]) -> Table:
    """Return either tool's table with its columns named by their fields, and any other as it is."""
    if not table.headings:
        return _ros2_table(table, notes)
    if "time" not in table.names or not any(
        heading.lower().startswith("field.") for heading in table.headings
    ):
        return table
    names = tuple(name.removeprefix("field_") for name in table.names)
    # Simulated time is too small for its unit to show, but the tool prints no fractions.
    first = next(table.rows())[1]
    units = tuple(
        unit or "ns" * (name in ("time", "header_stamp") and cell.strip().isdecimal())
        for name, unit, cell in zip(names, table.units, first, strict=False)
    )
    return dataclasses.replace(table, names=names, units=units)


def _ros2_table(table: Table, notes: list[str]) -> Table:
    # A bad cell in the first row must not hide the type.
    for _, row in itertools.islice(table.rows(), _TRIED_ROWS):
        kind, headings = _row_headings([cell.strip() for cell in row])
        if kind:
            notes.append(f"columns without a header were read as `ros2 topic echo --csv` of {kind}")
            return table.headed(headings + [""] * (table.width - len(headings)))
    return table


def _row_headings(cells: list[str]) -> tuple[str, list[str]]:
    """Return what `_layout` does, for a row that may begin with the message's info."""
    while len(cells) > 2 and not cells[-1]:
        cells.pop()
    if not _begins_with_whole_numbers(cells):
        return "", []
    if max(map(len, cells[:2])) < _EPOCH_NANOSECOND_DIGITS:
        kind, fields = _layout(cells)
        return ("", []) if kind == "Twist" else (kind, fields)
    for count in (2, 4):
        kind, fields = _layout(cells[count:])
        if kind:
            info = _INFO[:count]
            # Some middleware leaves one of the two times at zero.
            info[1 if cells[1].strip("0.,") else 0] = "time [ns]"
            return kind, info + fields
    return "", []


def _begins_with_whole_numbers(cells: list[str]) -> bool:
    return all(map(_WHOLE_NUMBER.fullmatch, cells[:2]))


def _layout(cells: list[str]) -> tuple[str, list[str]]:
    """Return the type of the message in a row and its cells' fields; both empty if unknown."""
    numeric = [is_number(cell) for cell in cells]
    if numeric == [True] * len(_TWIST):
        return "Twist", _TWIST
    if len(cells) < 9 or numeric[2] or not _begins_with_whole_numbers(cells):
        return "", []
    if numeric[3:] == [True] * len(_TWIST):
        return "TwistStamped", _HEADER + _under("twist", _TWIST)
    if numeric[3:] == [True] * len(_POSE):
        return "PoseStamped", _HEADER + _under("pose", _POSE)
    kind, fields = "PoseWithCovarianceStamped", [*_HEADER]
    if not numeric[3]:
        kind, fields = "Odometry", [*_HEADER, "child_frame_id"]
    parts = {"pose": _POSE, "twist": _TWIST} if kind == "Odometry" else {"pose": _POSE}
    for part, names in parts.items():
        if numeric[len(fields) :][: len(names)] != [True] * len(names):
            return "", []
        fields += _under(f"{part}.{part}", names)
        # An array that was truncated or left out ends in a cell of text.
        entries = numeric[len(fields) :][:_COVARIANCE]
        count = _COVARIANCE if all(entries) else entries.index(False) + 1
        fields += [f"{part}.covariance.{index}" for index in range(count)]
    return (kind, fields) if len(fields) == len(cells) else ("", [])


def _under(parent: str, fields: list[str]) -> list[str]:
    return [f"{parent}.{field}" for field in fields]
