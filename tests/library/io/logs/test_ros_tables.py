"""Tables as rostopic, ros2 topic and PlotJuggler export them."""

import math

import numpy as np
import pytest

from hullnav.errors import InputError
from hullnav.io.logs.load import load_log

EPOCH = 1_700_000_000
TIMES = np.arange(1, 61) / 10
POSE = [*(f"position.{axis}" for axis in "xyz"), *(f"orientation.{axis}" for axis in "xyzw")]
TWIST = [f"{part}.{axis}" for part in ("linear", "angular") for axis in "xyz"]
MEASURED = [9.0] * 6
COVARIANCES = {
    "whole": [0.01] * 36,
    "truncated": [0.01] * 5 + ["..."],
    "left out": ["<array type: double[36]>"],
}


def pose(t):
    return [t, 2.0, 0.0, 0.0, 0.0, math.sin(t / 10), math.cos(t / 10)]


def twist(t):
    return [t / 10, 0.0, 0.0, 0.0, 0.0, -0.2]


def ns(t, start=EPOCH):
    return start * 10**9 + round(t * 1e9)


def header(t, frame="odom", start=EPOCH):
    return [*divmod(ns(t, start), 10**9), frame]


def write(path, row, headings=()):
    rows = [headings] * bool(headings) + [row(t) for t in TIMES.tolist()]
    path.write_text("".join(",".join(map(str, cells)) + "\n" for cells in rows))
    return path


def under(parent, names):
    return [f"{parent}.{name}" for name in names]


def check(log, start=EPOCH):
    assert log.pose_times - start == pytest.approx(TIMES, abs=1e-5)
    assert log.command_times - start == pytest.approx(TIMES + 0.04, abs=1e-5)
    assert log.poses == pytest.approx(np.array([(t, 2, t / 5) for t in TIMES]))
    assert log.commands == pytest.approx(np.array([(t / 10, -0.2) for t in TIMES]))


@pytest.fixture
def stamped_commands(tmp_path):
    return write(tmp_path / "cmd.csv", lambda t: [*header(t + 0.04, ""), *twist(t)])


def ros2_odometry(path, covariance=COVARIANCES["whole"], info=lambda t: []):
    def row(t):
        return [*info(t), *header(t), "base_link", *pose(t), *covariance, *MEASURED, *covariance]

    return write(path, row)


def ros1_odometry(path, start=EPOCH):
    names = ["header.seq", "header.stamp", "header.frame_id", "child_frame_id"]
    names += under("pose.pose", POSE) + [f"pose.covariance{index}" for index in range(36)]
    names += under("twist.twist", TWIST)

    def row(t):
        received = ns(t + 0.003 * (round(t * 10) % 3), start)
        return [received, 7, ns(t, start), "odom", "base", *pose(t), *[0.0] * 36, *MEASURED]

    return write(path, row, ["%time", *under("field", names)])


@pytest.mark.parametrize("start", [EPOCH, 0, 5000], ids=["wall", "simulated", "simulated late"])
@pytest.mark.parametrize("stamped", [False, True])
def test_rostopic(tmp_path, start, stamped):
    names = ["header.seq", "header.stamp", "header.frame_id", *under("twist", TWIST)]

    def row(t):
        own = [1, ns(t + 0.04, start), ""] * stamped
        return [ns(t + 0.04 + 0.01 * stamped, start), *own, *twist(t)]

    headings = ["%time", *under("field", names if stamped else TWIST)]
    commands = write(tmp_path / "cmd.csv", row, headings)
    check(load_log(ros1_odometry(tmp_path / "odom.csv", start), commands=commands), start)


@pytest.mark.parametrize("covariance", COVARIANCES.values(), ids=COVARIANCES)
def test_ros2_odometry_and_pose_with_covariance(tmp_path, stamped_commands, covariance):
    check(load_log(ros2_odometry(tmp_path / "a.csv", covariance), commands=stamped_commands))
    path = write(tmp_path / "a.csv", lambda t: [*header(t), *pose(t), *covariance])
    check(log := load_log(path, commands=stamped_commands))
    assert "PoseWithCovarianceStamped" in log.notes[0]


@pytest.mark.parametrize("start", [EPOCH, 0])
def test_ros2_pose_stamped(tmp_path, start):
    poses = write(tmp_path / "a.csv", lambda t: [*header(t, start=start), *pose(t)])
    commands = write(tmp_path / "b.csv", lambda t: [*header(t + 0.04, "base", start), *twist(t)])
    check(load_log(poses, commands=commands), start)


@pytest.mark.parametrize(
    "info",
    [
        lambda t: [ns(t - 0.001), ns(t)],
        lambda t: [ns(t), 0],
        lambda t: [ns(t - 0.001), ns(t), 12, None],
    ],
)
def test_a_twist_is_timed_by_its_message_info(tmp_path, info):
    commands = write(tmp_path / "cmd.csv", lambda t: [*info(t + 0.04), *twist(t)])
    check(load_log(ros2_odometry(tmp_path / "a.csv"), commands=commands))
    check(load_log(ros2_odometry(tmp_path / "a.csv", info=info), commands=commands))


@pytest.mark.parametrize("row", [twist, lambda t: [0, 0, "", *twist(t)]], ids=["bare", "unset"])
def test_commands_without_a_time_are_refused(tmp_path, row):
    with pytest.raises(InputError, match="--include-message-info"):
        load_log(ros2_odometry(tmp_path / "a.csv"), commands=write(tmp_path / "cmd.csv", row))


@pytest.mark.parametrize("cut", ["1700000006,1000", "1700000006,1,,0.1,0.0,0.0,0.0,0.0,-"])
def test_the_tools_own_words_and_a_cut_row_are_passed_over(tmp_path, stamped_commands, cut):
    lines = stamped_commands.read_text().split("\n")
    lines[9:9] = ["A message was lost!!!", "\ttotal count change:1", "\ttotal count: 1---"]
    lines[:0] = ["WARNING: topic [/cmd_vel] does not appear to be published yet"]
    stamped_commands.write_text("\n".join(lines) + cut)
    check(log := load_log(ros2_odometry(tmp_path / "a.csv"), commands=stamped_commands))
    assert all(any(word in note for note in log.notes) for word in ("lost", "cut short"))


def test_an_export_that_went_through_a_spreadsheet(tmp_path, stamped_commands):
    poses = write(tmp_path / "a.csv", lambda t: [*map(float, header(t)[:2]), "map", *pose(t), ""])
    poses.write_text(poses.read_text().replace(",", ";").replace(".", ","))
    check(load_log(poses, commands=stamped_commands))
    poses.write_text(poses.read_text().replace("map;0,1", "map;#REF!"))
    with pytest.raises(InputError, match=r"line 1.*pose\.position\.x"):
        load_log(poses, commands=stamped_commands)


@pytest.mark.parametrize("odometry", [ros1_odometry, ros2_odometry])
def test_an_odometrys_twist_is_no_command(tmp_path, odometry):
    path = odometry(tmp_path / "odom.csv")
    for commands in (None, path):
        with pytest.raises(InputError, match="twist is measured"):
            load_log(path, commands=commands)


def plain(path, headings, extra):
    return write(path, lambda t: [t, t, 2, t / 5, *extra], ["t", "x", "y", "yaw", *headings])


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        (["v_cmd", "omega_cmd", "v", "omega"], ["", "", 1, 1]),
        (["child_frame_id", "linear.x", "angular.z"], ["base", 1, 1]),
        (["twist.linear.x", "twist.angular.z"], [1, 1]),
        (["/cmd_vel_measured/linear/x", "/cmd_vel_measured/angular/z"], [1, 1]),
    ],
)
def test_what_looks_measured_is_not_taken(tmp_path, headings, cells):
    with pytest.raises(InputError, match="no column for v_cmd, omega_cmd"):
        load_log(plain(tmp_path / "a.csv", headings, cells))


def test_what_may_be_measured_is_taken_with_a_note(tmp_path):
    assert "measured" in load_log(plain(tmp_path / "a.csv", ["v", "omega"], [1, 1])).notes[-1]
    path = plain(tmp_path / "a.csv", ["odom_v", "odom_w"], [1, 1])
    assert "measured" in load_log(path, columns={"v": "odom_v", "omega": "odom_w"}).notes[-1]


def plotjuggler(path, stamp_names, stamp, extra=()):
    odometry = [*stamp_names, *under("pose.pose", POSE), *under("twist.twist", TWIST)]
    names = under(".odom", odometry) + under(".cmd_vel", TWIST) + list(extra)
    lines = [",".join(["__time", *names]).replace(".", "/")]
    for t in TIMES.tolist():
        delay = 0.003 * (round(t * 10) % 3) * bool(stamp_names)
        for time, cells in (
            (t + delay, [*stamp(t), *pose(t), *MEASURED]),
            (t + 0.04, [""] * len(odometry) + twist(t)),
        ):
            cells += [""] * (len(names) - len(cells))
            lines.append(",".join([f"{EPOCH + time:.6f}", *map(str, cells)]))
    path.write_text("\n".join(lines) + "\n")
    return path


@pytest.mark.parametrize(
    ("names", "stamp"),
    [
        ([], lambda t: []),
        (["header.stamp"], lambda t: [EPOCH + t]),
        (["header.stamp.nanosec", "header.stamp.sec"], lambda t: header(t)[1::-1]),
    ],
)
def test_plotjugglers_empty_columns_are_no_candidates(tmp_path, names, stamp):
    empty = [".odom.pose.pose.orientation.yaw", *under(".cmd_vel_nav", TWIST)]
    empty += under(".goal_pose.pose", POSE)
    check(load_log(plotjuggler(tmp_path / "a.csv", names, stamp, empty)))


def test_a_header_of_thousands_of_laser_ranges(tmp_path):
    ranges = [f".front.lidar.scan.ranges[{index}]" for index in range(5000)]
    check(load_log(plotjuggler(tmp_path / "a.csv", [], lambda t: [], ranges)))


def test_naming_one_column_chooses_its_topic(tmp_path):
    names = ["t", *under("amcl.pose", [*POSE, "orientation.yaw"]), *under("odom.pose", POSE)]
    names += under("cmd_vel_nav", TWIST) + under("cmd_vel", TWIST)
    path = write(tmp_path / "a", lambda t: [t, *[1] * 8, *pose(t), *MEASURED, *twist(t)], names)
    log = load_log(path, columns={"x": "odom.pose.position.x", "v": "cmd_vel.linear.x"})
    assert log.poses[-1] == pytest.approx([6, 2, 1.2])
    assert log.commands[-1] == pytest.approx([0.6, -0.2])


@pytest.mark.parametrize(
    ("names", "time"),
    [
        (["sec", "nanosec"], lambda t: header(t)[:2]),
        (["header.stamp.secs", "header.stamp.nsecs"], lambda t: header(t)[:2]),
        (["stamp_ns", "stamp_sec"], lambda t: header(t)[1::-1]),
        (["t_s", "t_ns"], lambda t: [EPOCH + t, ns(t)]),
    ],
)
def test_a_time_in_two_columns(tmp_path, names, time):
    names = [*names, "x", "y", "yaw", "v_cmd", "omega_cmd"]
    log = load_log(write(tmp_path / "a.csv", lambda t: [*time(t), t, 0, 0, 1, 0], names))
    assert log.pose_times - EPOCH == pytest.approx(TIMES, abs=1e-5)


def test_reported_tables(data_dir):
    juggled = load_log(data_dir / "inputs/plotjuggler-empty-yaw/log.csv")
    folder = data_dir / "inputs/rostopic-echo-p"
    echoed = load_log(folder / "odom.csv", commands=folder / "cmd.csv")
    assert min(np.ptp(log.poses[:, 2]) for log in (juggled, echoed)) > 1
