"""Logs from rosbag2 (sqlite3, MCAP) and ROS 1 bags."""

import contextlib
import dataclasses
import math
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Connection
from rosbags.typesys import Stores, get_typestore

from hullnav.arrays import Array
from hullnav.errors import InputError
from hullnav.log.clocks import Timing, on_one_clock
from hullnav.log.log import MAX_SAMPLES, Log
from hullnav.log.quaternion import yaw_of

_ODOMETRY = ("nav_msgs/msg/Odometry",)
_POSES = ("geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped")
_COMMANDS = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")
_CLOCK = "rosgraph_msgs/msg/Clock"

_Reader = rosbag1.Reader | rosbag2.Reader


def load_bag(path: Path, odom_topic: str | None, cmd_topic: str | None) -> Log:
    """Read a bag's poses and commands. Times count from the first pose."""
    notes: list[str] = []
    try:
        with contextlib.ExitStack() as stack:
            readers = [_open(part, stack) for part in _parts(path, notes)]
            connections = [each for reader in readers for each in reader.connections]
            odom = _choose(path, connections, odom_topic, "pose", _ODOMETRY, _POSES)
            cmd = _choose(path, connections, cmd_topic, "command", _COMMANDS)
            poses, commands, ticks, frames = _read(readers, odom, cmd)
    except InputError:
        raise
    except Exception as error:  # Damage surfaces as any error of sqlite, zstd, struct or YAML.
        raise InputError(f"log {path} is a damaged or unreadable bag: {error}") from error
    if not len(poses) or not len(commands):
        raise InputError(f"log {path} lists messages on {odom} and {cmd} that it does not hold")
    if len(frames) > 1:
        raise InputError(
            f"log {path}: {odom} mixes the frames {', '.join(sorted(frames))}; is it published "
            "by two nodes?"
        )
    notes.append(f"read poses from {odom} and commands from {cmd}")
    if sideways := np.count_nonzero(np.abs(commands[:, 4]) > 1e-6):
        notes.append(f"{sideways} commands have a sideways speed, which was ignored")
    pose_times, command_times = on_one_clock(
        Timing(*poses[:, :2].T),
        Timing(*commands[:, :2].T),
        Timing(*ticks.T) if len(ticks) else None,
        notes,
    )
    start = np.nanmin(pose_times)
    log = Log.from_streams(
        pose_times - start,
        np.column_stack([poses[:, 2:4], yaw_of(poses[:, 4:8])]),
        command_times - start,
        commands[:, 2:4],
        str(path),
        twists=poses[:, 8:],
    )
    return dataclasses.replace(log, notes=(*notes, *log.notes))


def _parts(path: Path, notes: list[str]) -> list[Path]:
    """Return what to open: the bag, or the files of one whose recorder never closed it."""
    if path.suffix == ".zstd":
        raise InputError(f"log {path} is one compressed part of a bag; give the bag's folder")
    if not path.is_dir() or (path / "metadata.yaml").is_file():
        return [path]
    files = [each for each in path.iterdir() if each.suffix in (".db3", ".mcap")]
    if len({re.sub(r"_\d+$", "", each.stem) for each in files}) != 1:
        inside = ", ".join(sorted(each.name for each in path.iterdir())[:10]) or "nothing"
        raise InputError(f"log {path} is a folder, but not one bag; it holds {inside}")
    notes.append("the bag has no metadata.yaml, so its files were read directly")
    return sorted(files, key=lambda each: (len(each.name), each.name))


def _open(path: Path, stack: contextlib.ExitStack) -> _Reader:
    if path.suffix.lower() == ".bag" and path.is_file():
        return stack.enter_context(rosbag1.Reader(path))
    return stack.enter_context(rosbag2.Reader(path))


def _choose(
    path: Path,
    connections: Sequence[Connection],
    wanted: str | None,
    noun: str,
    types: tuple[str, ...],
    other_types: tuple[str, ...] = (),
) -> str:
    """Return the topic named, or else the only one of `types`, or else of `other_types`."""
    counts: Counter[tuple[str, str]] = Counter()
    for each in connections:
        counts[each.topic, each.msgtype] += each.msgcount
    usable = {
        (topic, kind): count
        for (topic, kind), count in counts.items()
        if count and kind in types + other_types
    }
    if wanted:
        found = {topic for topic, _ in usable if topic.strip("/") == wanted.strip("/")}
    else:
        found = {topic for topic, kind in usable if kind in types}
        # A few PoseStamped messages are goals, not a pose estimate.
        found = found or {topic for (topic, _), count in usable.items() if count >= 20}
    if len(found) > 1:
        raise InputError(
            f"log {path} has several {noun} topics; name one of {', '.join(sorted(found))}"
        )
    if not found:
        held = [
            f"{topic} ({count} {kind.rpartition('/')[2]})"
            for (topic, kind), count in counts.items()
        ]
        kinds = " or ".join(kind.rpartition("/")[2] for kind in types + other_types)
        raise InputError(
            f"log {path} has no {noun} messages ({kinds}){f' on {wanted}' if wanted else ''}; "
            f"it holds {', '.join(sorted(held)) or 'no topics'}"
        )
    topic = found.pop()
    if sum(count for (name, _), count in usable.items() if name == topic) > MAX_SAMPLES:
        raise InputError(f"log {path}: {topic} has more than {MAX_SAMPLES:,} messages")
    return topic


def _read(readers: Sequence[_Reader], odom: str, cmd: str) -> tuple[Array, Array, Array, set[str]]:
    """Return rows of poses, commands and clock ticks, and the poses' frames.

    Each row begins with the receive time and the stamp. A pose goes on with x, y, its quaternion,
    v and omega; a command with v, omega and the sideways speed.
    """
    poses, commands, ticks = [], [], []
    frames = set()
    wanted = {("/clock", _CLOCK), *((cmd, kind) for kind in _COMMANDS)}
    wanted |= {(odom, kind) for kind in _ODOMETRY + _POSES}
    for reader in readers:
        # These types never changed, so the bag's own definitions, often absent, are not needed.
        if isinstance(reader, rosbag1.Reader):
            decode = get_typestore(Stores.ROS1_NOETIC).deserialize_ros1
        else:
            decode = get_typestore(Stores.ROS2_HUMBLE).deserialize_cdr
        chosen = [each for each in reader.connections if (each.topic, each.msgtype) in wanted]
        last_tick = -math.inf
        for connection, nanoseconds, data in reader.messages(chosen) if chosen else ():
            received = nanoseconds / 1e9
            if connection.msgtype == _CLOCK and received - last_tick < 0.005:
                continue  # Gazebo ticks a thousand times a second.
            message: Any = decode(data, connection.msgtype)
            if connection.msgtype == _CLOCK:
                ticks.append((received, _seconds(message.clock)))
                last_tick = received
            elif connection.msgtype in _COMMANDS:
                commands.append((received, *_command_row(message)))
            else:
                poses.append((received, *_pose_row(message)))
                frames.add(message.header.frame_id.strip("/"))
    return np.array(poses), np.array(commands), np.array(ticks), frames - {""}


def _seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec / 1e9) or math.nan


def _command_row(message: Any) -> tuple[float, ...]:
    stamp = _seconds(message.header.stamp) if hasattr(message, "header") else math.nan
    twist = getattr(message, "twist", message)
    return stamp, twist.linear.x, twist.angular.z, twist.linear.y


def _pose_row(message: Any) -> tuple[float, ...]:
    pose = getattr(message.pose, "pose", message.pose)
    place, turn = pose.position, pose.orientation
    speeds = (0.0, 0.0)
    if hasattr(message, "twist"):
        speeds = (message.twist.twist.linear.x, message.twist.twist.angular.z)
    return _seconds(message.header.stamp), place.x, place.y, turn.x, turn.y, turn.z, turn.w, *speeds
