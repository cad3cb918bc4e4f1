"""Logs from rosbag2 (sqlite3, MCAP) and ROS 1 bags.

A bag may be split into several files, its *parts*. Throughout, `notes` collects sentences for the
user on what was chosen or left out.
"""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hullnav.arrays import Array
from hullnav.errors import InputError
from hullnav.io.logs.bags.contents import CLOCK, COMMANDS, MAX_NUMBERS, ODOMETRY, POSES, Contents
from hullnav.io.logs.bags.parts import find_parts
from hullnav.io.logs.bags.storage import read_file
from hullnav.io.logs.clocks import Timing, on_one_clock
from hullnav.io.logs.names import Names
from hullnav.io.logs.quaternion import yaw_of
from hullnav.io.logs.topics import command_topic, is_upstream, pose_topic
from hullnav.io.logs.transforms import transform_poses
from hullnav.model.log import Log

_GAP = 0.5
"""Seconds without a message that count as a gap."""


def load_bag(path: Path, given: Names, usual: Names) -> Log:
    """Read all the poses and commands that are intact. Times count from the first pose.

    Args:
        path: The bag.
        given: The topics and frames that the user named, which must be read.
        usual: Those that the robot's file suggests, to prefer where that leaves a choice.
    """
    notes: list[str] = []
    files, lossy = _read_files(path, given, None, notes)
    if notes and not any(each.count() for each in files):
        raise InputError(f"log {path} holds no message that can be read: {'; '.join(notes[-5:])}")
    try:
        odom, in_tf = pose_topic(path, files, given, usual)
        cmd = command_topic(path, files, given, usual)
        if in_tf:
            # Transforms are many and slow to decode, so the first reading only counted them.
            files = _read_files(path, Names(odom, cmd), odom, [])[0]
        log = _log_of(path, files, (odom, cmd), (given, usual) if in_tf else None, lossy)
    except InputError as error:
        if not notes:
            raise
        raise InputError(f"{error} ({'; '.join(notes[:5])})") from None
    return dataclasses.replace(log, notes=(*notes, *log.notes))


def _read_files(
    path: Path, given: Names, tf_topic: str | None, notes: list[str]
) -> tuple[list[Contents], bool]:
    """Return the contents of each part, and whether any messages may have been lost."""
    files: list[Contents] = []
    current = path
    try:
        parts = find_parts(path, notes)
        for copies in parts.copies:
            room = MAX_NUMBERS - sum(each.held for each in files)
            read: dict[Path, Contents] = {}
            # Compressing a part, or unpacking it to play it, may have been interrupted.
            for current in copies:
                read[current] = Contents(given.odom_topic, given.cmd_topic, tf_topic, room)
                read_file(current, read[current])
                if read[current].count() and not read[current].faults:
                    break
            best = max(read, key=lambda each: (read[each].count(), not read[each].faults))
            files.append(read[best])
            notes += [f"{best.name} {fault}" for fault in read[best].faults]
    except (InputError, OSError) as error:
        cause = error.strerror or error if isinstance(error, OSError) else error
        raise InputError(f"cannot read log {current}: {cause}") from error
    count = sum(each.count() for each in files)
    if parts.listed_count not in (None, count):
        notes.append(f"metadata.yaml counts {parts.listed_count} messages, and {count} were found")
    short = bool(parts.missing) or count < (parts.listed_count or 0)
    return files, short or any(each.faults for each in files)


def _log_of(
    path: Path,
    files: list[Contents],
    topics: tuple[str, str],
    frames: tuple[Names, Names] | None,
    lossy: bool,
) -> Log:
    """Return the log of a pose and a command topic. For tf, `frames` are given and usual ones."""
    odom, cmd = topics
    notes: list[str] = []
    if frames:
        try:
            poses, where = transform_poses(files, odom, *frames, notes)
        except InputError as error:
            raise InputError(f"log {path}: {error}") from None
    else:
        # Every row begins with a receive time and a stamp. A pose goes on with x, y, its
        # quaternion, v and omega, and a command with v, omega and the sideways speed.
        poses, where = _rows(files, odom, ODOMETRY + POSES, notes), odom
    notes.insert(0, f"read poses from {where} and commands from {cmd}")
    if is_upstream(cmd):
        notes.append(
            f"Nav2 usually changes {cmd} before the base has it, and the model would take that "
            "for the base's own response; record the topic that the base reads"
        )
    commands = _rows(files, cmd, COMMANDS, notes)
    ticks = _rows(files, "/clock", (CLOCK,), notes)
    for topic, rows in ((odom, poses), (cmd, commands)):
        if not len(rows):
            raise InputError(f"log {path}: no message on {topic} can be decoded as its type")
    tracks = [track for each in files for track in each.tracks.values() if track.topic == odom]
    if len(mixed := {frame for track in tracks for frame in track.frames if frame}) > 1:
        raise InputError(
            f"log {path}: {odom} mixes the frames {', '.join(sorted(mixed))}; is it published "
            "by two nodes?"
        )
    if lossy:
        poses = _with_known_commands(poses, commands[:, 0], notes)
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
        twists=None if frames else poses[:, 8:],
    )
    return dataclasses.replace(log, notes=(*notes, *log.notes))


def _rows(files: Sequence[Contents], topic: str, kinds: tuple[str, ...], notes: list[str]) -> Array:
    """Return the rows of a topic's messages: part after part, each in order of receipt."""
    pieces, undecodable = [], 0
    for each in files:
        tracks = [
            track
            for track in each.tracks.values()
            if track.topic == topic and track.kind in kinds and track.wanted
        ]
        if tracks:
            rows = np.vstack([track.rows() for track in tracks])
            pieces.append(rows[np.argsort(rows[:, 0], kind="stable")])
            undecodable += sum(track.undecodable for track in tracks)
    if undecodable:
        notes.append(f"{undecodable} messages on {topic} could not be decoded, and were left out")
    return np.vstack(pieces) if pieces else np.empty(0)


def _with_known_commands(poses: Array, command_times: Array, notes: list[str]) -> Array:
    """Leave out the poses between a gap and the next command, since the one in force is lost."""
    received, later = poses[:, 0], np.append(np.sort(command_times), np.inf)
    known = np.ones(len(poses), dtype=bool)
    for index in np.flatnonzero(np.diff(received) > _GAP) + 1:
        next_command = later[np.searchsorted(later, received[index] - _GAP)]
        if next_command > received[index] + _GAP:
            known[index:] &= received[index:] >= next_command
    if not known.all():
        notes.append(f"{np.sum(~known)} poses after a gap were left out, as no command is known")
    return poses[known]
