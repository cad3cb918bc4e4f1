"""Reading a log of any kind."""

import os
from collections.abc import Mapping
from pathlib import Path

from hullnav.errors import InputError
from hullnav.io.logs.csv_log import load_csv_log
from hullnav.io.logs.names import Names
from hullnav.model.log import Log

_BAG_SUFFIXES = (".bag", ".active", ".db3", ".mcap", ".zstd", ".zst")
_BAG_BEGINNINGS = (b"#ROSBAG V", b"\x89MCAP", b"SQLite format 3\0")


def load_log(
    path: str | Path,
    *,
    odom_topic: str | None = None,
    cmd_topic: str | None = None,
    odom_frame: str | None = None,
    base_frame: str | None = None,
    columns: Mapping[str, str] | None = None,
    commands: str | Path | None = None,
) -> Log:
    """Read a table, a rosbag2 folder or file (sqlite3, MCAP), or a ROS 1 bag.

    Of a bag that ended badly, all that is intact is read, and `notes` says what was left out.

    Args:
        path: The log.
        odom_topic: In a bag, the topic of the poses, if there is more than one candidate.
        cmd_topic: In a bag, the topic of the commands, if there is more than one candidate.
        odom_frame: Take the poses from /tf, in this frame; by default odom.
        base_frame: Take the poses of this frame from /tf; by default base_link.
        columns: In a table, the heading (or position, from 1) of any of t, x, y, yaw, v_cmd,
            omega_cmd, qx, qy, qz and qw that is not recognised.
        commands: A second table that holds the commands, if `path` holds only poses.

    Raises:
        InputError: The log is missing, malformed, too large or ambiguous.
    """
    given = Names(odom_topic, cmd_topic, odom_frame, base_frame)
    return read_log(path, given, Names(), columns, commands)


def read_log(
    path: str | Path,
    given: Names,
    usual: Names,
    columns: Mapping[str, str] | None,
    commands: str | Path | None,
) -> Log:
    """Do as `load_log`, and prefer the `usual` names wherever those `given` leave a choice."""
    if not str(path) or not os.path.exists(path):
        raise InputError(f"log {path} does not exist")
    path = named_log(path)
    if is_bag(path):
        if columns or commands:
            raise InputError(f"log {path} is a bag: it has topics, not columns or a second file")
        from hullnav.io.logs.bag import load_bag  # rosbags is slow to import.

        return load_bag(path, given, usual)
    if given.odom_topic or given.cmd_topic or given.odom_frame or given.base_frame:
        raise InputError(f"log {path} is a table: it has columns, not topics or frames")
    return load_csv_log(path, commands, columns or {})


def named_log(path: str | Path) -> Path:
    """Return the log that a path stands for: a bag's own side files stand for the bag."""
    path = Path(path)
    if path.name == "metadata.yaml":
        return path.parent
    if path.suffix in (".db3-wal", ".db3-shm", ".db3-journal"):
        return path.with_suffix(".db3")
    return path


def is_bag(path: Path) -> bool:
    """Tell a bag from a table, by its name or its first bytes."""
    if path.is_dir() or path.suffix.lower() in _BAG_SUFFIXES:
        return True
    # A pipe can be read only once.
    if not (path.is_file() and os.access(path, os.R_OK)):
        return False
    with path.open("rb") as file:
        return file.read(16).startswith(_BAG_BEGINNINGS)
