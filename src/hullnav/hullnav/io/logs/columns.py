"""Finds which column of a log's table holds each *role*: t, x, y, yaw, v_cmd or omega_cmd.

A column is the one that the user names, or else is recognised by its heading. The danger is to take
a measured velocity for a command, so such columns are passed over or remarked on.
"""

import re
from collections.abc import Mapping

from hullnav.errors import InputError
from hullnav.files import units
from hullnav.files.documents import check_keys, fields_of
from hullnav.files.table import Table
from hullnav.io.logs.ros_echo import GET_TIMES

POSE = ("x", "y", "yaw")
COMMAND = ("v_cmd", "omega_cmd")
QUATERNION = ("qx", "qy", "qz", "qw")
UNITS: dict[str, dict[str, float]] = {
    "t": units.TIME,
    "x": units.LENGTH,
    "y": units.LENGTH,
    "yaw": units.ANGLE,
    "v_cmd": units.SPEED,
    "omega_cmd": units.YAW_RATE,
    **{part: {"1": 1.0} for part in QUATERNION},
}

_SYNONYMS = {"v": "v_cmd", "omega": "omega_cmd"}
_CMD = r"(.+_)?(cmd|command|commanded)(_.+)?"
# Patterns for whole plain names, surest first. Odometry has a twist too, so a field of a message
# is taken for a command only if its topic says so.
_PATTERNS = {
    "t": (
        "t",
        "time",
        "timestamp|time_stamp|stamp|secs?|seconds|elapsed(_time)?",
        "(time|timestamp|stamp)_secs|header_stamp(_secs)?",
    ),
    "x": ("x", "(.+_)?position_x", "(pos|pose|odom|robot)_?x|x_(pos|position|odom)"),
    "y": ("y", "(.+_)?position_y", "(pos|pose|odom|robot)_?y|y_(pos|position|odom)"),
    "yaw": ("yaw", "theta|heading|θ|psi|orientation", "(.+_)?(pose|odom)_(.+_)?(yaw|theta)"),
    "v_cmd": (
        "v_?cmd|cmd_?v",
        f"{_CMD}_(linear_x|linear|vx|v|speed)|(vx|v|linear|linear_x|speed)_(cmd|command)",
        "v|vx|linear_x|linear|(linear|forward)_(velocity|speed|vel)|speed",
        "twist_linear_x",
    ),
    "omega_cmd": (
        "(omega|w)_?cmd|cmd_?(omega|w)",
        f"{_CMD}_(angular_z|angular|wz|w|omega)|(wz|omega|angular|angular_z)_(cmd|command)",
        "omega|ω|w|wz|angular_z|angular|angular_(velocity|speed|vel)|yaw_rate",
        "twist_angular_z",
    ),
    **{
        f"q{axis}": (f"(q|quat|quaternion|orientation)_?{axis}", f".*pose_orientation_{axis}")
        for axis in "xyzw"
    },
}
_PARTS = ("position_", "orientation_", "angular_")
_AMBIGUOUS_RANK = 2
"""The index of a command's first pattern, such as `v`, that may also name a measurement."""
_ODOMETRY_FIELD = re.compile(r"child_frame_id|(twist_)?covariance_?\d*")
_MEASURED = re.compile(
    r"(^|_)(twist_twist|measured|meas|actual|feedback|estimated)(_|$)|odom(etry)?_(?!.*(cmd|command))"
)


def check_roles(named: Mapping[str, str]) -> None:
    """Refuse a name for a column that logs do not have."""
    with fields_of("columns"):
        check_keys(named, (), [*UNITS, *_SYNONYMS])


def find_columns(
    table: Table, roles: tuple[str, ...], named: Mapping[str, str], notes: list[str]
) -> dict[str, int]:
    """Return the column for t and for each role; quaternion parts may stand in for the yaw.

    Args:
        table: The table.
        roles: What it must hold besides t, in the order of a table without a header.
        named: The user's choices: for a role, a heading or a position counted from 1.
        notes: Gains a line if columns were taken by position or under other names.
    """
    roles = ("t", *roles)
    named = {_SYNONYMS.get(role, role): str(name) for role, name in named.items()}
    if not table.headings and not named.keys() & set(roles):
        return _by_position(table, roles, notes)
    search = _Search(table, named)
    found = {role: search.find(role) for role in roles if role != "yaw"}
    if "yaw" in roles:
        found |= search.find_heading()
    found = {role: found[role] for role in UNITS if role in found}
    columns = {role: column for role, column in found.items() if column is not None}
    if missing := [role for role in found if role not in columns]:
        raise InputError(
            f"{table.source} has no column for {', '.join(missing)}; {search.explain(missing)}"
            f"rename or name them among {table.listing() or f'the positions 1 to {table.width}'}"
        )
    if len(set(columns.values())) < len(columns):
        raise InputError(f"{table.source}: one column was chosen for two of {', '.join(columns)}")
    guessed = [
        f"{role} from {table.headings[column]!r}"
        for role, column in columns.items()
        if role not in named and table.names[column] != role
    ]
    if guessed:
        notes.append(f"read {', '.join(guessed)}")
    if ambiguous := [columns[role] for role in COMMAND if search.may_be_measured(role, columns)]:
        notes.append(
            f"took {' and '.join(repr(table.headings[column]) for column in ambiguous)} for what "
            "was commanded; if that is measured velocity, the model will be wrong"
        )
    return columns


def _by_position(table: Table, roles: tuple[str, ...], notes: list[str]) -> dict[str, int]:
    extra = range(len(roles), table.width)  # A separator may end each row.
    if table.width < len(roles) or len(table.empty(extra)) < len(extra):
        hints = {
            4: "; if the commands are in a second file, give that too",
            6: f"; if they are a Twist, it has no time, so {GET_TIMES}",
        }
        otherwise = ", nor those of a stamped pose or twist from `ros2 topic echo --csv`"
        raise InputError(
            f"{table.source} has no header and {table.width} columns, not the {len(roles)} of "
            f"{', '.join(roles)}{hints.get(table.width, otherwise * (table.width > 6))}"
        )
    notes.append(f"columns without a header were read as {', '.join(roles)}")
    return {role: column for column, role in enumerate(roles)}


class _Search:
    """Finds the columns of one table, and keeps to a topic once one of its columns is found."""

    def __init__(self, table: Table, named: Mapping[str, str]) -> None:
        self._table, self._named = table, named
        # For each role and each of its patterns, the columns whose names match.
        self._candidates = {
            role: [
                [index for index, name in enumerate(table.names) if re.fullmatch(pattern, name)]
                for pattern in patterns
            ]
            for role, patterns in _PATTERNS.items()
        }
        self._empty = table.empty(
            index for ranks in self._candidates.values() for ranked in ranks for index in ranked
        )
        self._topics: dict[str, str] = {}
        self._has_poses = any(self._candidates["x"])
        self._is_odometry = any(map(_ODOMETRY_FIELD.fullmatch, table.names))

    def find(self, role: str) -> int | None:
        """Return the column that is named for a role, or else recognised."""
        if role in self._named:
            column: int | None = _named(self._table, self._named[role])
        else:
            column = self._recognised(role, self._topic(role))
            column = self._recognised(role, "") if column is None else column
        names = self._table.names
        if column is not None and names and role in ("x", "v_cmd"):
            self._topics[role] = re.sub("(position|linear)_x$", "", names[column])
        return column

    def find_heading(self) -> dict[str, int | None]:
        """Return the column of the yaw, or else those of a quaternion."""
        if "qw" not in self._named:
            # The position's own quaternion is better than another topic's yaw.
            topic = self._topic("yaw")
            foreign = self._recognised("yaw", topic) is None if "yaw" not in self._named else False
            if not (foreign and self._recognised("qw", topic) is not None):
                yaw = self.find("yaw")
                if yaw is not None or self.find("qw") is None:
                    return {"yaw": yaw}
        found = {part: self.find(part) for part in QUATERNION}
        if found["qx"] is None and found["qy"] is None:
            del found["qx"], found["qy"]
        return found

    def may_be_measured(self, role: str, columns: Mapping[str, int]) -> bool:
        """Tell whether the heading of a command leaves it open that it is a measurement."""
        if role not in columns or not self._table.names:
            return False
        if role in self._named:
            return bool(_MEASURED.search(self._table.names[columns[role]]))
        return self._has_poses and columns[role] in self._candidates[role][_AMBIGUOUS_RANK]

    def explain(self, missing: list[str]) -> str:
        """Say why columns that a user might expect to serve were passed over."""
        table = self._table
        candidates = {
            index for role in missing for ranked in self._candidates[role] for index in ranked
        }
        if empty := [repr(table.headings[index]) for index in sorted(candidates & self._empty)]:
            return f"there are no values in {', '.join(empty[:6])}; "
        if not set(missing) <= set(COMMAND) or not (self._has_poses or self._is_odometry):
            return ""
        twists = any(name.endswith("linear_x") for name in table.names)
        measured = "an odometry's twist is measured, not commanded, so " * twists
        return f"{measured}give the commands as a second file, or "

    def _topic(self, role: str) -> str:
        return "" if role == "t" else self._topics.get("v_cmd" if role in COMMAND else "x", "")

    def _recognised(self, role: str, topic: str) -> int | None:
        """Return the column that matches a role's surest pattern, within any given topic."""
        table = self._table
        for rank, ranked in enumerate(self._candidates[role]):
            matches = [i for i in ranked if i not in self._empty and _is_in(table.names[i], topic)]
            if role in COMMAND:
                matches = [index for index in matches if self._may_be_command(role, rank, index)]
            # PlotJuggler may give an angle in both units.
            if len({table.names[i] for i in matches}) == 1 and len(matches) == len(
                {table.units[i] for i in matches}
            ):
                return min(matches, key=lambda index: table.units[index] == "ns")
            if matches:
                candidates = ", ".join(repr(table.headings[index]) for index in matches)
                raise InputError(f"{table.source}: {role} could be any of {candidates}; name one")
        return None

    def _may_be_command(self, role: str, rank: int, column: int) -> bool:
        if _MEASURED.search(self._table.names[column]):
            return False
        if rank < _AMBIGUOUS_RANK:
            return True
        # Beside a column that says it is the command, even an empty one, others are measurements.
        if any(self._candidates[role][:_AMBIGUOUS_RANK]):
            return False
        return not self._is_odometry and (rank == _AMBIGUOUS_RANK or not self._has_poses)


def _is_in(name: str, topic: str) -> bool:
    """Tell whether a column is a field of the pose or twist whose columns begin with `topic`."""
    return not topic or name.startswith(tuple(topic + part for part in _PARTS))


def _named(table: Table, name: str) -> int:
    if table.headings.count(name) == 1:
        return table.headings.index(name)
    column = table.find(units.split_unit(name)[0])
    if column is not None:
        return column
    if name.isdecimal() and 1 <= int(name) <= table.width:
        return int(name) - 1
    has = table.listing() or f"no header, so give a position from 1 to {table.width}"
    raise InputError(f"{table.source} has no column {name!r}; it has {has}")
