import math

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from hullnav.errors import InputError
from hullnav.log.load import load_log

EPOCH = 1.7e9
POSE_TIMES = np.arange(120) / 10
COMMAND_TIMES = POSE_TIMES[:-1] + 0.04


class Recorder:
    """Writes bags of a robot that turns on the spot at 0.2 rad/s."""

    def __init__(self, folder, kind="sqlite3"):
        self.kind = kind
        self.path = folder / ("run.bag" if kind == "ros1" else "run")
        self.store = get_typestore(Stores.ROS1_NOETIC if kind == "ros1" else Stores.ROS2_HUMBLE)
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

    def clock(self, pace):
        for t in POSE_TIMES:
            tick = self.make("rosgraph_msgs/Clock", self.time(50 + t))
            self.messages.append((EPOCH + t / pace, "/clock", tick))
        return self

    def write(self):
        if self.kind == "ros1":
            writer, encode = rosbag1.Writer(self.path), self.store.serialize_ros1
        else:
            plugin = rosbag2.StoragePlugin[self.kind.upper()]
            writer = rosbag2.Writer(self.path, version=9, storage_plugin=plugin)
            encode = self.store.serialize_cdr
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


@pytest.mark.parametrize("kind", ["sqlite3", "mcap", "ros1"])
@pytest.mark.parametrize("stamp", [None, lambda t: EPOCH + t], ids=["Twist", "TwistStamped"])
def test_every_kind_of_bag(tmp_path, kind, stamp):
    log = load_log(Recorder(tmp_path, kind).odometry().commands(stamp).write())
    check(log)
    assert log.notes == ("read poses from /odom and commands from /cmd_vel",)


@pytest.mark.parametrize(("kind", "pattern"), [("sqlite3", "*.db3"), ("mcap", "*.mcap")])
def test_a_bare_file_and_a_folder_without_metadata(tmp_path, kind, pattern):
    path = Recorder(tmp_path, kind).odometry().commands().write()
    check(load_log(path / "metadata.yaml"))
    (path / "metadata.yaml").unlink()
    check(load_log(path))
    check(load_log(next(path.glob(pattern))))


@pytest.mark.parametrize(
    ("pose_stamp", "command_stamp", "pace", "note"),
    [
        (lambda t: EPOCH + t + 2, None, 1, "2.00 s ahead of"),
        (lambda t: EPOCH + t - 2, lambda t: EPOCH + t, 1, "2.00 s behind"),
        (lambda t: 0, None, 1, "zero or frozen"),
        (lambda t: EPOCH + t, lambda t: 0, 1, "read poses"),
        (lambda t: EPOCH + t, lambda t: EPOCH - 116, 1, "frozen or off"),
        (lambda t: 50 + t, None, 0.4, "0.40 times"),
        (lambda t: 50 + t, None, 3, "3.00 times"),
        (lambda t: 50 + t, lambda t: 50 + t, 3, "read poses"),
    ],
)
def test_poses_and_commands_end_on_one_clock(tmp_path, pose_stamp, command_stamp, pace, note):
    recorder = Recorder(tmp_path).odometry(pose_stamp, pace=pace)
    log = load_log(recorder.commands(command_stamp, pace=pace).write())
    check(log, 0.005)
    assert note in log.notes[-1]


def test_simulated_time_comes_from_the_clock_topic(tmp_path):
    recorder = Recorder(tmp_path).odometry(lambda t: 50 + t, pace=2).commands(pace=2).clock(2)
    log = load_log(recorder.write())
    check(log)
    assert "/clock" in log.notes[-1]


def test_several_candidates_must_be_chosen_from(tmp_path):
    recorder = Recorder(tmp_path).odometry().odometry(topic="/wheels", turn=0.21)
    path = recorder.commands().commands(topic="/cmd_vel_nav").write()
    with pytest.raises(InputError, match="name one of /odom, /wheels"):
        load_log(path)
    with pytest.raises(InputError, match="name one of /cmd_vel, /cmd_vel_nav"):
        load_log(path, odom_topic="odom")
    with pytest.raises(InputError, match=r"on /cmd; it holds /cmd_vel \(119 Twist\)"):
        load_log(path, odom_topic="odom", cmd_topic="/cmd")
    check(load_log(path, odom_topic="odom", cmd_topic="/cmd_vel"))


@pytest.mark.parametrize(
    ("record", "message"),
    [
        (lambda recorder: recorder.odometry(), "no command messages"),
        (lambda recorder: recorder.odometry(turn=0).commands(), "disagrees with its twist"),
        (lambda recorder: recorder.odometry().odometry(frame="map").commands(), "map, odom"),
    ],
)
def test_a_bag_that_cannot_serve_says_why(tmp_path, record, message):
    with pytest.raises(InputError, match=message):
        load_log(record(Recorder(tmp_path)).write())


@pytest.mark.parametrize("kind", ["sqlite3", "mcap", "ros1"])
def test_a_truncated_bag_is_refused(tmp_path, kind):
    path = Recorder(tmp_path, kind).odometry().commands().write()
    file = path if kind == "ros1" else next(path.glob("run*"))
    file.write_bytes(file.read_bytes()[:30_000])
    with pytest.raises(InputError, match="damaged"):
        load_log(path)


def test_real_bags(data_dir):
    folder = data_dir / "logs" / "turtlebot3_polito_a"
    clean = load_log(folder / "rosbag2_2025_11_25-15_11_34")
    assert (len(clean.poses), len(clean.commands), len(clean.notes)) == (2299, 1220, 1)
    bumped = load_log(folder / "rosbag2_2025_11_06-17_00_32")
    assert (len(bumped.poses), len(bumped.commands)) == (710, 295)
    assert "wanders" in bumped.notes[-1]
