import pytest

from hullnav.errors import InputError
from hullnav.io.logs.load import load_log
from tests.library.io.logs.recorder import EPOCH, Recorder, check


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
    path = recorder.commands().commands(topic="/cmd_vel_out").write()
    with pytest.raises(InputError, match="name one of /odom, /wheels"):
        load_log(path)
    with pytest.raises(InputError, match="name one of /cmd_vel, /cmd_vel_out"):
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


def test_real_bags(data_dir):
    folder = data_dir / "logs" / "turtlebot3_polito_a"
    clean = load_log(folder / "rosbag2_2025_11_25-15_11_34")
    assert (len(clean.poses), len(clean.commands), len(clean.notes)) == (2299, 1220, 2)
    assert "5 of 2299 reported yaw rates ignored as impossible, up to 126" in str(clean.notes)
    bumped = load_log(folder / "rosbag2_2025_11_06-17_00_32")
    assert (len(bumped.poses), len(bumped.commands)) == (710, 295)
    assert "wanders" in bumped.notes[-2]
