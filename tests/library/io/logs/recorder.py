"""Bags of our own making, and the check that one was read whole."""

import math

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

EPOCH = 1.7e9
POSE_TIMES = np.arange(120) / 10
COMMAND_TIMES = POSE_TIMES[:-1] + 0.04


class Recorder:
    """Writes bags of a robot that turns on the spot at 0.2 rad/s."""

    def __init__(self, folder, kind="sqlite3"):
        self.kind = kind
        self.path = folder / ("run.bag" if kind == "ros1" else "run")
        self.store = get_typestore(Stores.ROS1_NOETIC if kind == "ros1" else Stores.ROS2_HUMBLE)
        if kind == "ros1":
            definition = "geometry_msgs/TransformStamped[] transforms"
            self.store.register(get_types_from_msg(definition, "tf2_msgs/msg/TFMessage"))
        self.messages = []

    def make(self, name, *fields):
        return self.store.types[name.replace("/", "/msg/")](*fields)

    def time(self, seconds):
        return self.make("builtin_interfaces/Time", *divmod(round(seconds * 1e9), 10**9))

    def header(self, stamp, frame="odom"):
        sequence = [0] if self.kind == "ros1" else []
        return self.make("std_msgs/Header", *sequence, self.time(stamp), frame)

    def twist(self, v, omega):
        parts = [self.make("geometry_msgs/Vector3", *xyz) for xyz in ((v, 0, 0), (0, 0, omega))]
        return self.make("geometry_msgs/Twist", *parts)

    def odometry(self, stamp=lambda t: EPOCH + t, topic="/odom", turn=0.2, frame="odom", pace=1):
        for index, t in enumerate(POSE_TIMES):
            half = turn * t / 2
            pose = self.make(
                "geometry_msgs/Pose",
                self.make("geometry_msgs/Point", 1, 2, 0),
                self.make("geometry_msgs/Quaternion", 0, 0, math.sin(half), math.cos(half)),
            )
            message = self.make(
                "nav_msgs/Odometry",
                self.header(stamp(t), frame),
                "base_link",
                self.make("geometry_msgs/PoseWithCovariance", pose, np.zeros(36)),
                self.make("geometry_msgs/TwistWithCovariance", self.twist(0, 0.2), np.zeros(36)),
            )
            self.messages.append((EPOCH + t / pace + 0.002 * (index % 3), topic, message))
        return self

    def commands(self, stamp=None, topic="/cmd_vel", pace=1):
        for t in COMMAND_TIMES:
            message = self.twist(t, 0.2)
            if stamp:
                message = self.make("geometry_msgs/TwistStamped", self.header(stamp(t)), message)
            self.messages.append((EPOCH + t / pace, topic, message))
        return self

    def transforms(self, t, *links, topic="/tf"):
        """Each link is a parent, a child, and the child's x, y and yaw."""
        stamped = [
            self.make(
                "geometry_msgs/TransformStamped",
                self.header(EPOCH + t, parent),
                child,
                self.make(
                    "geometry_msgs/Transform",
                    self.make("geometry_msgs/Vector3", x, y, 0.1),
                    self.make(
                        "geometry_msgs/Quaternion", 0, 0, math.sin(yaw / 2), math.cos(yaw / 2)
                    ),
                ),
            )
            for parent, child, x, y, yaw in links
        ]
        self.messages.append((EPOCH + t, topic, self.make("tf2_msgs/TFMessage", stamped)))
        return self

    def tf(self, fixed="odom", base="base_link", topic="/tf", x=1):
        for t in POSE_TIMES:
            links = (base, f"{base}_wheel", 0, 0.1, 3 * t), (fixed, base, x, 2, 0.2 * t)
            self.transforms(t, *links, topic=topic)
        return self

    def clock(self, pace):
        for t in POSE_TIMES:
            tick = self.make("rosgraph_msgs/Clock", self.time(50 + t))
            self.messages.append((EPOCH + t / pace, "/clock", tick))
        return self

    def write(self, compression=None, chunk_size=None):
        """Compression is bz2 or lz4 for ROS 1, and by file, message or storage for ROS 2."""
        if self.kind == "ros1":
            writer, encode = rosbag1.Writer(self.path), self.store.serialize_ros1
            writer.chunk_threshold = chunk_size or writer.chunk_threshold
            if compression:
                writer.set_compression(writer.CompressionFormat[compression.upper()])
        else:
            plugin = rosbag2.StoragePlugin[self.kind.upper()]
            writer = rosbag2.Writer(self.path, version=9, storage_plugin=plugin)
            encode = self.store.serialize_cdr
            if compression:
                mode = rosbag2.CompressionMode[compression.upper()]
                writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
        connections = {}
        with writer:
            for received, topic, message in sorted(self.messages, key=lambda each: each[0]):
                kind = message.__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, kind, typestore=self.store)
                writer.write(connections[topic], round(received * 1e9), encode(message, kind))
        return self.path


def check(log, tolerance=1e-5):
    assert log.pose_times == pytest.approx(POSE_TIMES, abs=tolerance)
    assert log.command_times == pytest.approx(COMMAND_TIMES, abs=tolerance)
    assert log.poses == pytest.approx(np.array([(1, 2, 0.2 * t) for t in POSE_TIMES]))
    assert log.commands == pytest.approx(np.array([(t, 0.2) for t in COMMAND_TIMES]))
