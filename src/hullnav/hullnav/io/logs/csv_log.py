"""Logs as tables: hullnav's own CSV, a spreadsheet's, an export of ROS, or a pair of files.

A *log* holds a robot's measured poses and the commands that it was sent, for learning its model.

Terms:
    role: what a column means: t, x, y, yaw (or a quaternion's parts), v_cmd or omega_cmd.
    stamp: the time in a message's header, as opposed to the time at which it was received.
    notes: sentences for the user about each guess or repair. Functions append to this list.
"""

import dataclasses
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hullnav.arrays import Array, Mask, wrap_angle
from hullnav.errors import InputError
from hullnav.files.table import MAX_TABLE_BYTES, Table, parse_table
from hullnav.files.text import read_text
from hullnav.files.write import write_atomically
from hullnav.io.logs.clocks import Timing, on_one_clock
from hullnav.io.logs.columns import COMMAND, POSE, QUATERNION, UNITS, check_roles, find_columns
from hullnav.io.logs.quaternion import yaw_of
from hullnav.io.logs.ros_echo import GET_TIMES, with_field_names, without_chatter
from hullnav.io.logs.stamps import seconds_in, stamp_column, time_columns
from hullnav.model.log import Log

HEADER = "t,x,y,yaw,v_cmd,omega_cmd"

_LONGEST_PERIOD = 4.0
"""Seconds between poses above which the times cannot be in seconds."""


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
    """Read a table of poses and commands, or a table of poses and one of `commands`.

    `columns` gives the heading for each role that the user has named. The rest are guessed.
    """
    check_roles(columns)
    notes: list[str] = []
    table = _open(path, notes)
    if commands is None:
        values = _read(table, POSE + COMMAND, columns, notes)
        poses, sent = values.samples(POSE), values.samples(COMMAND)
    else:
        poses = _read(table, POSE, columns, notes).samples(POSE)
        table = _open(commands, notes)
        sent = _read(table, COMMAND, columns, notes).samples(COMMAND)
    pose_times, command_times = _times(poses, sent, notes)
    log = Log.from_streams(pose_times, poses.values, command_times, sent.values, str(path))
    _check_units(log)
    return dataclasses.replace(log, notes=(*dict.fromkeys(notes), *log.notes))


@dataclasses.dataclass(frozen=True)
class _Samples:
    """The poses or the commands of a table.

    Attributes:
        times: (n,) seconds, from the column for t.
        stamps: (n,) the messages' own stamps, if the table has them too; NaN where unset.
        received: Whether `times` may be receive times, rather than the stamps.
        values: (n, k) the values.
    """

    times: Array
    stamps: Array | None
    received: bool
    values: Array


@dataclasses.dataclass(frozen=True)
class _Values:
    """A table's columns, by role, in SI units.

    Attributes:
        values: The numbers in each role's column.
        filled: Whether each of those cells held anything.
        stamps: Under "x" and "v_cmd", the stamps of the pose and command messages, if given.
        received: Whether the column for t may hold receive times, rather than stamps.
    """

    values: dict[str, Array]
    filled: dict[str, Mask]
    stamps: dict[str, Array]
    received: bool

    def samples(self, roles: tuple[str, ...]) -> _Samples:
        """Return the given roles, from the rows that hold any of them."""
        present = np.any([self.filled[role] for role in roles], axis=0)
        stamps = self.stamps[roles[0]][present] if roles[0] in self.stamps else None
        values = np.column_stack([self.values[role][present] for role in roles])
        return _Samples(self.values["t"][present], stamps, self.received, values)


def _open(path: str | Path, notes: list[str]) -> Table:
    """Parse a file, leaving out any lines that a ROS tool printed among the rows."""
    text = read_text(path, "log", MAX_TABLE_BYTES)
    table = parse_table(without_chatter(text, notes), f"log {path}")
    # A writer that was stopped may have got no further than the middle of a number.
    if not text.endswith("\n") and (whole := table.without_cut_row()):
        notes.append(f"the last row of {Path(path).name} is cut short, and was left out")
        table = whole
    return with_field_names(table, notes)


def _read(
    table: Table, roles: tuple[str, ...], named: Mapping[str, str], notes: list[str]
) -> _Values:
    """Return a table's times and its columns for `roles`. `named` holds the user's headings."""
    columns = find_columns(table, roles, named, notes)
    time = columns.pop("t")
    # Find the columns of header stamps: the poses' go with x, and the commands' with v_cmd.
    stamps = {role: stamp_column(table, columns[role]) for role in {"x", "v_cmd"} & set(roles)}
    received = time not in stamps.values()
    # If the user names the time's column, the messages' own stamps are not used.
    own = {role: at for role, at in stamps.items() if at not in (None, time) and "t" not in named}
    clocks = [time, *(at for at in own.values() if at is not None)]
    # A time may be split over two columns, of seconds and nanoseconds.
    wanted = [*columns.values(), *(each for at in clocks for each in time_columns(table, at))]
    cells = table.numbers(wanted)
    numbers = dict(zip(wanted, cells.values.T, strict=True))
    values = {role: numbers[at] * table.scale(at, UNITS[role]) for role, at in columns.items()}
    filled = {role: cells.filled[:, index] for index, role in enumerate(columns)}
    if "qw" in values:
        zeros = np.zeros(len(cells.lines))
        values["yaw"] = yaw_of(np.column_stack([values.get(part, zeros) for part in QUATERNION]))
        filled["yaw"] = filled["qw"]
    values["t"], *stamped = (seconds_in(table, at, numbers, notes) for at in clocks)
    if not received and len(cells.lines) > 1 and len(np.unique(values["t"])) == 1:
        raise InputError(
            f"{table.source}: its only times are stamps that are zero or frozen; {GET_TIMES}"
        )
    return _Values(values, filled, dict(zip(own, stamped, strict=True)), received)


def _times(poses: _Samples, commands: _Samples, notes: list[str]) -> tuple[Array, Array]:
    """Return the times of the poses and of the commands, on one clock.

    The poses' stamps are preferred, since they are free of transport delay. Commands that have
    receive times are then moved onto the clock of those stamps, as they are for a bag.
    """
    if poses.stamps is None and poses.received:
        return poses.times, commands.times
    pose_timing, command_timing = _timing(poses), _timing(commands)
    if not commands.received:
        return pose_timing.stamps if pose_timing.is_stamped() else poses.times, commands.times
    if not poses.received and not pose_timing.is_stamped():
        return poses.times, commands.times
    times = on_one_clock(pose_timing, command_timing, None, notes)
    if (np.abs(times[0] - poses.times) > 1e-4).any():
        notes.append("the poses were timed by their own stamps")
    return times


def _timing(samples: _Samples) -> Timing:
    """Return the samples' receive times and stamps, with NaN for a stamp that is absent or zero."""
    stamps = samples.stamps if samples.received else samples.times
    if stamps is None:
        return Timing(samples.times, np.full(len(samples.times), np.nan))
    return Timing(
        samples.times, np.where((stamps != 0) & np.isfinite(samples.times), stamps, np.nan)
    )


def _check_units(log: Log) -> None:
    """Refuse times that cannot be in seconds, and yaws that cannot be in radians."""
    period = np.median(np.diff(log.pose_times))
    if period > _LONGEST_PERIOD:
        raise InputError(
            f"{log.source}: poses are {period:g} s apart; if the time is not in seconds, put its "
            "unit in the header, as in `t [ms]`"
        )
    turns = np.abs(np.diff(log.poses[:, 2]))
    turns = turns[turns > 0]
    # Suspect degrees if the yaw goes well beyond 2π, and usually changes at over 8 rad/s.
    if np.abs(log.poses[:, 2]).max() > 7 and len(turns) and np.median(turns) / period > 8:
        raise InputError(
            f"{log.source}: the yaw changes too fast to be in radians; if it is in degrees, say "
            "so in the header, as in `yaw [deg]`"
        )
