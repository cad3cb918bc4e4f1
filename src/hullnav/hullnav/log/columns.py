"""Finding which column of a table holds what."""

import re
from collections.abc import Mapping

from hullnav.errors import InputError
from hullnav.files import units
from hullnav.files.documents import check_keys, fields_of
from hullnav.files.table import Table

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
    "t": ("t", "time", "timestamp|time_stamp|stamp|secs?|seconds|elapsed(_time)?"),
    "x": ("x", "(.+_)?position_x", "(pos|pose|odom|robot)_?x|x_(pos|position|odom)"),
    "y": ("y", "(.+_)?position_y", "(pos|pose|odom|robot)_?y|y_(pos|position|odom)"),
    "yaw": ("yaw", "theta|heading|θ|psi|orientation", "(.+_)?(pose|odom)_(.+_)?(yaw|theta)"),
    "v_cmd": (
        "v_?cmd|cmd_?v",
        f"{_CMD}_(linear_x|linear|vx|v|speed)|(vx|v|linear|linear_x|speed)_(cmd|command)",
        "v|vx|linear_x|linear|(linear|forward)_(velocity|speed|vel)|speed",
    ),
    "omega_cmd": (
        "(omega|w)_?cmd|cmd_?(omega|w)",
        f"{_CMD}_(angular_z|angular|wz|w|omega)|(wz|omega|angular|angular_z)_(cmd|command)",
        "omega|ω|w|wz|angular_z|angular|angular_(velocity|speed|vel)|yaw_rate",
    ),
    **{
        f"q{axis}": (f"(q|quat|quaternion|orientation)_?{axis}", f".*pose_orientation_{axis}")
        for axis in "xyzw"
    },
}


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
        if table.width != len(roles):
            hint = "; if the commands are in a second file, give that too" * (table.width == 4)
            raise InputError(
                f"{table.source} has no header and {table.width} columns, not the {len(roles)} of "
                f"{', '.join(roles)}{hint}"
            )
        notes.append(f"columns without a header were read as {', '.join(roles)}")
        return {role: column for column, role in enumerate(roles)}

    def find(role: str) -> int | None:
        return _named(table, named[role]) if role in named else _recognised(table, role)

    found = {role: find(role) for role in roles if role != "yaw" or "qw" not in named}
    if "yaw" in roles and found.get("yaw") is None and find("qw") is not None:
        found.pop("yaw", None)
        found |= {part: find(part) for part in QUATERNION}
        if found["qx"] is None and found["qy"] is None:
            del found["qx"], found["qy"]
    columns = {role: column for role, column in found.items() if column is not None}
    if missing := [role for role in found if role not in columns]:
        raise InputError(
            f"{table.source} has no column for {', '.join(missing)}; rename or name them among "
            f"{table.listing() or f'the positions 1 to {table.width}'}"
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
    return columns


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


def _recognised(table: Table, role: str) -> int | None:
    for pattern in _PATTERNS[role]:
        matches = [index for index, name in enumerate(table.names) if re.fullmatch(pattern, name)]
        # PlotJuggler may give an angle in both units.
        if len({table.names[i] for i in matches}) == 1 and len(matches) == len(
            {table.units[i] for i in matches}
        ):
            return matches[0]
        if matches:
            candidates = ", ".join(repr(table.headings[index]) for index in matches)
            raise InputError(f"{table.source}: {role} could be any of {candidates}; name one")
    return None
