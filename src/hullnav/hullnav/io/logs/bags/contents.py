"""What one file of a bag holds: every topic's count, and the numbers of those that a log needs."""

import array
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from hullnav.arrays import Array
from hullnav.errors import InputError
from hullnav.io.logs.bags.streams import unpack_message

ODOMETRY = ("nav_msgs/msg/Odometry",)
POSES = ("geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped")
COMMANDS = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")
CLOCK = "rosgraph_msgs/msg/Clock"
TRANSFORMS = "tf2_msgs/msg/TFMessage"

MAX_NUMBERS = 50_000_000
"""How many numbers are held at once, over all the topics that might be chosen."""

_WIDTHS = {
    **dict.fromkeys((*ODOMETRY, *POSES, TRANSFORMS), 10),
    **dict.fromkeys(COMMANDS, 5),
    CLOCK: 2,
}
"""The numbers that are kept of one message of each type."""
_TICK_SPACING = 0.005
"""The least time between the /clock messages that are kept, s."""
_MAX_FRAMES = 10
"""Frame names that are kept for one topic. Two are enough to refuse it."""
_MAX_LINKS = 2000
"""Pairs of parent and child frames that are told apart on one tf topic."""


@dataclass(eq=False)
class Track:
    """The messages of one type on one topic.

    Attributes:
        topic: The topic's name.
        kind: The type, as ROS 2 spells it.
        encoding: "cdr" for ROS 2, "ros1" for ROS 1.
        wanted: Whether the messages are decoded, or only counted.
        count: How many there are.
        undecodable: How many of them could not be decoded.
        frames: The frames that poses are given in.
        links: A number for each parent and child that transforms join.
    """

    topic: str
    kind: str
    encoding: str
    wanted: bool
    count: int = 0
    undecodable: int = 0
    frames: set[str] = field(default_factory=set)
    links: dict[tuple[str, str], int] = field(default_factory=dict)
    numbers: "array.array[float]" = field(default_factory=lambda: array.array("d"))

    def rows(self) -> Array:
        """Return a row for each message, which begins with its receive time and its stamp.

        A pose goes on with x, y, its quaternion, v and omega; a command with v, omega and the
        sideways speed. A transform has a row of its own, with its link's number, x, y, z and its
        quaternion.
        """
        return np.array(self.numbers).reshape(-1, _WIDTHS[self.kind])


class Contents:
    """Collects the messages that a file's reader finds.

    A pose or command topic that is not named (None) stands for every topic of a fitting type.
    Transforms are decoded only on `tf_topic` and its static twin. `room` is the most numbers that
    may be kept.

    Attributes:
        tracks: By topic, type and encoding.
        faults: What is wrong with the file, each worded to follow its name.
        held: How many numbers have been kept.
    """

    def __init__(
        self, odom_topic: str | None, cmd_topic: str | None, tf_topic: str | None, room: int
    ) -> None:
        self.tracks: dict[tuple[str, str, str], Track] = {}
        self.faults: list[str] = []
        self.held = 0
        self._room = room
        self._last: tuple[Track, int] | None = None
        self._tf_topics = (tf_topic.strip("/"), f"{tf_topic.strip('/')}_static") if tf_topic else ()
        self._topics = {
            **dict.fromkeys(ODOMETRY + POSES, odom_topic),
            **dict.fromkeys(COMMANDS, cmd_topic),
            CLOCK: "/clock",
        }

    def count(self) -> int:
        """Return the number of messages on all topics."""
        return sum(track.count for track in self.tracks.values())

    def track(self, topic: str, kind: str, encoding: str) -> Track:
        """Return the track of a topic that the file declares."""
        if kind.count("/") == 1:
            kind = kind.replace("/", "/msg/")
        name = topic.strip("/")
        named = kind in self._topics and (self._topics[kind] or topic).strip("/") == name
        named |= kind == TRANSFORMS and name in self._tf_topics
        wanted = named and encoding in ("cdr", "ros1")
        return self.tracks.setdefault((topic, kind, encoding), Track(topic, kind, encoding, wanted))

    def add(self, track: Track, nanoseconds: int, data: bytes) -> None:
        """Take a message with its receive time. `data` is looked at only if the track is wanted."""
        track.count += 1
        self._last = None
        if not track.wanted:
            return
        received = nanoseconds / 1e9
        # Gazebo ticks a thousand times a second.
        ticked = track.kind == CLOCK and len(track.numbers) > 0
        if ticked and abs(received - track.numbers[-2]) < _TICK_SPACING:
            return
        try:
            packed = track.encoding == "cdr"
            message = _decoder(track.encoding)(unpack_message(data) if packed else data, track.kind)
        except Exception:  # Bad bytes surface as any error of zstd, struct, numpy or rosbags.
            track.undecodable += 1
            return
        length = len(track.numbers)
        if track.kind == TRANSFORMS:
            for each in message.transforms:
                track.numbers.extend((received, *_transform_row(each, track.links)))
        elif track.kind == CLOCK:
            track.numbers.extend((received, _seconds(message.clock)))
        elif track.kind in COMMANDS:
            track.numbers.extend((received, *_command_row(message)))
        else:
            track.numbers.extend((received, *_pose_row(message)))
            if len(track.frames) < _MAX_FRAMES:
                track.frames.add(message.header.frame_id.strip("/"))
        self.held += len(track.numbers) - length
        self._last = track, length
        if self.held > self._room:
            raise InputError(
                "it has too many poses and commands to hold; name their topics, or give one of its "
                "files"
            )

    def forget_last(self) -> None:
        """Forget the message that was added last, if it was kept."""
        if self._last:
            track, length = self._last
            self.held -= len(track.numbers) - length
            del track.numbers[length:]
            track.count -= 1
        self._last = None

    def checkpoint(self) -> Callable[[], None]:
        """Return a function that forgets every message added from now on."""
        before = {
            track: (track.count, track.undecodable, len(track.numbers), set(track.frames))
            for track in self.tracks.values()
        }

        def forget() -> None:
            self._last = None
            for track in self.tracks.values():
                state = before.get(track, (0, 0, 0, set()))
                track.count, track.undecodable, length, track.frames = state
                self.held -= len(track.numbers) - length
                del track.numbers[length:]

        return forget


@functools.cache
def _decoder(encoding: str) -> Callable[[bytes, str], Any]:
    # These types never changed, so the bag's own definitions, often absent, are not needed.
    if encoding == "ros1":
        store = get_typestore(Stores.ROS1_NOETIC)
        store.register(
            get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TRANSFORMS)
        )
        return store.deserialize_ros1
    return get_typestore(Stores.ROS2_HUMBLE).deserialize_cdr


def _seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec / 1e9) or math.nan


def _command_row(message: Any) -> tuple[float, ...]:
    stamp = _seconds(message.header.stamp) if hasattr(message, "header") else math.nan
    twist = getattr(message, "twist", message)
    return stamp, twist.linear.x, twist.angular.z, twist.linear.y


def _transform_row(message: Any, links: dict[tuple[str, str], int]) -> tuple[float, ...]:
    pair = message.header.frame_id.strip("/"), message.child_frame_id.strip("/")
    link = links.setdefault(pair, len(links)) if len(links) < _MAX_LINKS else links.get(pair, -1)
    place, turn = message.transform.translation, message.transform.rotation
    stamp = _seconds(message.header.stamp)
    return stamp, link, place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w


def _pose_row(message: Any) -> tuple[float, ...]:
    pose = getattr(message.pose, "pose", message.pose)
    place, turn = pose.position, pose.orientation
    speeds = (0.0, 0.0)
    if hasattr(message, "twist"):
        speeds = (message.twist.twist.linear.x, message.twist.twist.angular.z)
    return _seconds(message.header.stamp), place.x, place.y, turn.x, turn.y, turn.z, turn.w, *speeds
