"""Logs as tables: hullnav's own CSV, a spreadsheet's, PlotJuggler's, or a pair of files."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hullnav.arrays import Array, Mask, wrap_angle
from hullnav.errors import InputError
from hullnav.files.table import Table, read_table
from hullnav.files.write import write_atomically
from hullnav.log.columns import COMMAND, POSE, QUATERNION, UNITS, check_roles, find_columns
from hullnav.log.log import Log
from hullnav.log.quaternion import yaw_of

HEADER = "t,x,y,yaw,v_cmd,omega_cmd"

_EPOCH_UNITS = (
    (1e17, 1e9, "nanoseconds"),
    (1e14, 1e6, "microseconds"),
    (1e11, 1e3, "milliseconds"),
)
_LONGEST_PERIOD = 4.0


def save_log(log: Log, path: str | Path) -> None:
    """Write a log as CSV: one row for each command, with the pose interpolated to its time.

    No pose is invented: commands before the first pose or after the last get no row, and inside a
    gap in the poses (over 0.5 s and five usual periods) the pose's cells are blank.
    """
    times = log.pose_times
    covered = (log.command_times >= times[0]) & (log.command_times <= times[-1])
    stamps, commands = log.command_times[covered], log.commands[covered]
    before = np.searchsorted(times, stamps, side="right") - 1
    after = np.minimum(before + 1, len(times) - 1)
    periods = times[after] - times[before]
    between = stamps > times[before]
    steps = log.poses[after] - log.poses[before]
    steps[:, 2] = wrap_angle(steps[:, 2])
    share = (stamps - times[before]) / np.where(between, periods, 1.0)
    poses = log.poses[before] + share[:, None] * steps
    poses[between & (periods > max(0.5, 5 * float(np.median(np.diff(times)))))] = np.nan
    rows = np.column_stack([stamps, poses, commands]).tolist()
    lines = (",".join(map(repr, row)).replace("nan", "") for row in rows)
    write_atomically(path, "\n".join([HEADER, *lines, ""]))


def load_csv_log(path: str | Path, commands: str | Path | None, columns: Mapping[str, str]) -> Log:
    """Read a table of poses and commands, or a table of poses and one of `commands`."""
    check_roles(columns)
    notes: list[str] = []
    table = read_table(path, "log")
    if commands is None:
        values = _read(table, POSE + COMMAND, columns, notes)
        pose_rows, command_rows = values.rows(POSE), values.rows(COMMAND)
    else:
        pose_rows = _read(table, POSE, columns, notes).rows(POSE)
        command_rows = _read(read_table(commands, "log"), COMMAND, columns, notes).rows(COMMAND)
    log = Log.from_streams(
        pose_rows[:, 0], pose_rows[:, 1:], command_rows[:, 0], command_rows[:, 1:], str(path)
    )
    _check_units(log)
    return dataclasses.replace(log, notes=(*dict.fromkeys(notes), *log.notes))


@dataclasses.dataclass(frozen=True)
class _Values:
    """Columns by role, in SI units, and where their cells were filled."""

    values: dict[str, Array]
    filled: dict[str, Mask]

    def rows(self, roles: tuple[str, ...]) -> Array:
        """Return t and the given roles, from the rows that hold any of them."""
        present = np.any([self.filled[role] for role in roles], axis=0)
        return np.column_stack([self.values[role][present] for role in ("t", *roles)])


def _read(
    table: Table, roles: tuple[str, ...], named: Mapping[str, str], notes: list[str]
) -> _Values:
    columns = find_columns(table, roles, named, notes)
    cells = table.numbers(list(columns.values()))
    values, filled = {}, {}
    for index, (role, column) in enumerate(columns.items()):
        values[role] = cells.values[:, index] * table.scale(column, UNITS[role])
        filled[role] = cells.filled[:, index]
    if "qw" in values:
        zeros = np.zeros(len(cells.lines))
        values["yaw"] = yaw_of(np.column_stack([values.get(part, zeros) for part in QUATERNION]))
        filled["yaw"] = filled["qw"]
    finite = values["t"][np.isfinite(values["t"])]
    for least, per_second, unit in _EPOCH_UNITS:
        if len(finite) and np.median(finite) > least:
            values["t"] = values["t"] / per_second
            notes.append(f"times were read as {unit} since 1970")
            break
    return _Values(values, filled)


def _check_units(log: Log) -> None:
    """Refuse the two slips of unit that no robot's motion could explain."""
    period = np.median(np.diff(log.pose_times))
    if period > _LONGEST_PERIOD:
        raise InputError(
            f"{log.source}: poses are {period:g} s apart; if the time is not in seconds, put its "
            "unit in the header, as in `t [ms]`"
        )
    turns = np.abs(np.diff(log.poses[:, 2]))
    turns = turns[turns > 0]
    if np.abs(log.poses[:, 2]).max() > 7 and len(turns) and np.median(turns) / period > 8:
        raise InputError(
            f"{log.source}: the yaw changes too fast to be in radians; if it is in degrees, say "
            "so in the header, as in `yaw [deg]`"
        )
