"""Reading a log of any kind."""

import os
from collections.abc import Mapping
from pathlib import Path

from hullnav.errors import InputError
from hullnav.log.csv_log import load_csv_log
from hullnav.log.log import Log

_BAG_SUFFIXES = (".bag", ".db3", ".mcap", ".zstd")


def load_log(
    path: str | Path,
    *,
    odom_topic: str | None = None,
    cmd_topic: str | None = None,
    columns: Mapping[str, str] | None = None,
    commands: str | Path | None = None,
) -> Log:
    """Read a table, a rosbag2 folder or file (sqlite3, MCAP), or a ROS 1 bag.

    Args:
        path: The log.
        odom_topic: In a bag, the topic of the poses, if there is more than one candidate.
        cmd_topic: In a bag, the topic of the commands, likewise.
        columns: In a table, the heading (or position, from 1) of any of t, x, y, yaw, v_cmd,
            omega_cmd, qx, qy, qz and qw that is not recognised.
        commands: A second table that holds the commands, if `path` holds only poses.

    Raises:
        InputError: The log is missing, malformed, too large or ambiguous.
    """
    if not str(path) or not os.path.exists(path):
        raise InputError(f"log {path} does not exist")
    path = Path(path)
    if path.name == "metadata.yaml":
        path = path.parent
    if path.is_dir() or path.suffix.lower() in _BAG_SUFFIXES:
        if columns or commands:
            raise InputError(f"log {path} is a bag: it has topics, not columns or a second file")
        from hullnav.log.bag import load_bag  # rosbags is slow to import.

        return load_bag(path, odom_topic, cmd_topic)
    if odom_topic or cmd_topic:
        raise InputError(f"log {path} is a table: it has columns, not topics")
    return load_csv_log(path, commands, columns or {})
