import numpy as np
import pytest

from hullnav import InputError, load_log
from hullnav.cli.main import main
from tests.library.io.logs.recorder import POSE_TIMES, Recorder, check
from tests.library.io.robots.test_urdf import LIMITS, TEXT


@pytest.mark.parametrize("kind", ["sqlite3", "mcap", "ros1"])
def test_poses_come_from_tf_without_odometry(tmp_path, kind):
    log = load_log(Recorder(tmp_path, kind).tf().commands().write())
    check(log)
    assert log.notes == ("read poses from /tf (odom to base_link) and commands from /cmd_vel",)


def test_odometry_comes_first_unless_tf_is_asked_for(tmp_path):
    path = Recorder(tmp_path).odometry().tf(x=5).commands().write()
    check(load_log(path))
    for names in ({"odom_topic": "tf"}, {"odom_frame": "odom"}, {"base_frame": "/base_link"}):
        assert (load_log(path, **names).poses[:, 0] == 5).all()


def test_tf_comes_before_a_localisers_occasional_poses(tmp_path):
    recorder = Recorder(tmp_path).odometry(topic="/amcl_pose", turn=0.3)
    kind = "geometry_msgs/PoseWithCovarianceStamped"
    recorder.messages = [
        (time, topic, recorder.make(kind, each.header, each.pose))
        for time, topic, each in recorder.messages
    ]
    check(load_log(recorder.tf().commands().write()))


def test_static_links_are_followed_to_the_base(tmp_path):
    recorder = Recorder(tmp_path).tf(base="base_footprint").commands()
    recorder.transforms(3, ("base_footprint", "base_link", 0.5, 0, 0.1), topic="/tf_static")
    yaw = 0.2 * POSE_TIMES
    expected = np.column_stack([1 + 0.5 * np.cos(yaw), 2 + 0.5 * np.sin(yaw), yaw + 0.1])
    assert load_log(recorder.write()).poses == pytest.approx(expected)


def test_the_footprints_frame_stands_in_with_a_note_unless_the_base_is_named(tmp_path):
    path = Recorder(tmp_path).tf(base="base_footprint").commands().write()
    check(log := load_log(path))
    assert "record /tf_static" in log.notes[1]
    with pytest.raises(InputError, match=r"from odom to base_link;.* odom to base_footprint"):
        load_log(path, base_frame="base_link")


def test_corrections_count_only_in_the_maps_frame_and_stay_steps(tmp_path):
    recorder = Recorder(tmp_path).tf().commands()
    for t, x in ((0.95, 10), (5.05, 10.25)):
        recorder.transforms(t, ("map", "odom", x, 0, 0))
    check(load_log(path := recorder.write()))
    assert load_log(path, odom_frame="map").poses[:, 0].tolist() == [11] * 41 + [11.25] * 69


def test_a_namespace_may_be_in_the_topics_or_in_the_frames(tmp_path):
    recorder = Recorder(tmp_path).tf(topic="/one/tf").commands(topic="/one/cmd_vel")
    path = recorder.tf("a/odom", "a/base_link").tf("b/odom", "b/base_link", x=5).write()
    with pytest.raises(InputError, match="name one of /one/tf, /tf"):
        load_log(path)
    check(load_log(path, odom_topic="/one/tf"))
    with pytest.raises(InputError, match="give one of a/base_link, b/base_link"):
        load_log(path, odom_topic="/tf")
    check(load_log(path, odom_topic="/tf", base_frame="a/base_link"))


@pytest.mark.parametrize(
    ("link", "names", "message"),
    [
        (("world", "base_link", 0, 0, 0), {}, "several parents, odom and world"),
        (("map", "odom", 0, 0, 0), {"odom_frame": "map", "base_frame": "odom"}, "never changes"),
        (("base_link", "odom", 0, 0, 0), {"odom_frame": "map"}, "do not lead from map"),
    ],
)
def test_a_tree_that_gives_no_clear_pose_is_refused(tmp_path, link, names, message):
    path = Recorder(tmp_path).tf().transforms(1, link).commands().write()
    with pytest.raises(InputError, match=message):
        load_log(path, **names)


def test_a_malformed_transform_is_left_out(tmp_path):
    recorder = Recorder(tmp_path).tf().transforms(1.05, ("odom", "base_link", np.nan, 0, 0))
    check(log := load_log(recorder.commands().write()))
    assert "1 transforms on /tf are malformed" in log.notes[1]


@pytest.mark.parametrize(
    "chain",
    [("/cmd_vel", "/cmd_vel_smoothed", "/cmd_vel_nav"), ("/a/cmd_vel_smoothed", "/a/cmd_vel_nav")],
)
def test_of_nav2s_commands_those_nearest_the_base_are_taken(tmp_path, chain):
    recorder = Recorder(tmp_path).tf().commands(topic=chain[0])
    for topic in chain[1:]:
        recorder.commands(topic=topic, pace=2)
    check(log := load_log(recorder.write()))
    assert ("record the topic that the base reads" in log.notes[-1]) == (len(chain) == 2)


@pytest.mark.parametrize("in_file", [False, True])
def test_the_poses_are_those_of_the_urdfs_base(tmp_path, capsys, in_file):
    recorder = Recorder(tmp_path).tf().commands()
    bag = recorder.transforms(0, ("base_link", "hull", 0.2, 0, 0), topic="/tf_static").write()
    urdf, robot = tmp_path / "body.urdf", tmp_path / "robot.yaml"
    urdf.write_text(TEXT.replace("base_link", "hull"))
    robot.write_text(f"urdf: body.urdf\nbase_frame: hull\n{LIMITS}")
    words = [str(robot)] if in_file else [str(urdf), "--base-frame", "hull"]
    # Too short to learn from, but what was read is said.
    assert main(["learn", str(bag), "--out", f"{tmp_path}/model.json", "--robot", *words]) == 1
    assert "/tf (odom to hull)" in " ".join(capsys.readouterr().err.split())
