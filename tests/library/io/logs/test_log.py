import math

import numpy as np
import pytest

from hullnav.arrays import wrap_angle
from hullnav.errors import InputError
from hullnav.io.logs.csv_log import save_log
from hullnav.io.logs.load import load_log
from hullnav.model.log import Log
from hullnav.model.log_consistency import heading_disagreement, speed_disagreement


def circling(count=400):
    """Rows of a robot that drives at 0.3 m/s and turns at 0.6 rad/s."""
    t = np.arange(count) / 10
    pose = [0.5 * np.sin(0.6 * t), -0.5 * np.cos(0.6 * t), wrap_angle(0.6 * t)]
    return np.column_stack([t, *pose, np.full(count, 0.3), np.full(count, 0.6)])


def as_rows(log):
    return np.column_stack([log.pose_times, log.poses, log.commands])


def write(path, header, rows, delimiter=","):
    lines = [delimiter.join(map(str, row)).replace("nan", "") for row in np.asarray(rows).tolist()]
    path.write_text("\n".join([header, *lines]))
    return path


def test_mending_is_counted():
    clean = circling()
    rows = clean[[0, 2, 1, 3, 3, *range(4, 400)]]
    rows[10, 1] = math.inf
    log = Log.from_rows(rows)
    assert np.array_equal(log.poses, np.delete(clean, 9, axis=0)[:, 1:4])
    assert np.array_equal(log.command_times, clean[:, 0])
    assert len(log.notes) == 5
    assert all(note.startswith("1 of 401") for note in log.notes)


def test_gaps_jumps_and_wraps_are_left_for_the_learner():
    rows = np.delete(circling(), slice(50, 90), axis=0)
    rows[200:, 1] += 0.5
    log = Log.from_rows(rows)
    assert np.array_equal(as_rows(log), rows)
    assert log.notes == ()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([], "too few"),
        ([[1, 2, 3]], "n × 6"),
        (np.vstack([circling(), circling() * (1, -1, 1, 1, 1, 1)]), "jumps back"),
        (np.column_stack([circling()[:, 0].round(), circling()[:, 1:]]), "more digits"),
    ],
)
def test_rows_that_cannot_be_mended_are_refused(rows, message):
    with pytest.raises(InputError, match=message):
        Log.from_rows(rows)


def test_streams_on_different_clocks_are_refused():
    rows = circling()
    with pytest.raises(InputError, match="one clock"):
        Log.from_streams(rows[:, 0], rows[:, 1:4], rows[:, 0] + 1e9, rows[:, 4:])


def test_a_frozen_heading_contradicts_the_twist():
    times = np.arange(200) / 20
    twists = np.tile([0.0, 0.05], (200, 1))
    found = heading_disagreement(times, np.zeros((200, 3)), twists)
    assert "0.00 rad/s while the twist reports 0.05" in found.message
    assert found.is_final
    rows = circling()
    rows[300:, 3] = rows[300, 3]
    with pytest.raises(InputError, match=r"from 30 s in.*IMU"):
        Log.from_streams(rows[:, 0], rows[:, 1:4], rows[:, 0], rows[:, 4:], twists=rows[:, 4:])


def test_noise_scale_error_and_a_jump_are_no_contradiction():
    rows = circling()
    noise = np.random.default_rng(0).normal(0, 0.01, (400, 3))
    poses = rows[:, 1:4] + noise
    poses[100:, 0] += 3
    for disagreement in (heading_disagreement, speed_disagreement):
        assert disagreement(rows[:, 0], poses, rows[:, 4:] * 1.3) is None
        assert disagreement(rows[:, 0], poses, rows[:, 4:] * 0) is None
        assert disagreement(rows[:, 0], 2 * noise, noise[:, :2] / 10) is None


@pytest.mark.parametrize("wild", [124.0, -124.0, 12.6, 1e308])
def test_impossible_twists_are_no_evidence_either_way(wild):
    rows = circling()
    twists = rows[:, 4:].copy()
    twists[:5, 0] = twists[::10, 1] = wild
    streams = rows[:, 0], rows[:, 1:4], rows[:, 0], rows[:, 4:]
    log = Log.from_streams(*streams, twists=twists)
    assert np.array_equal(as_rows(log), rows)
    assert [note.split(" ignored as impossible")[0] for note in log.notes] == [
        "5 of 400 reported speeds",
        "40 of 400 reported yaw rates",
    ]
    rows[300:, 3] = rows[300, 3]
    with pytest.raises(InputError, match=r"from 30 s in.*reports 0.60 rad/s.*IMU"):
        Log.from_streams(*streams, twists=twists)


def test_a_heading_that_turns_unreported_may_yet_be_outweighed():
    rows = circling()
    twists = rows[:, 4:].copy()
    twists[:100, 1] = 0.001
    assert not heading_disagreement(rows[:100, 0], rows[:100, 1:4], twists[:100]).is_final
    assert heading_disagreement(rows[:, 0], rows[:, 1:4], twists) is None


def test_a_saved_log_loads_bit_for_bit(tmp_path):
    save_log(Log.from_rows(circling()), tmp_path / "log.csv")
    assert (tmp_path / "log.csv").read_text().startswith("t,x,y,yaw,v_cmd,omega_cmd\n0.0,")
    log = load_log(tmp_path / "log.csv")
    assert np.array_equal(as_rows(log), circling())
    assert log.notes == ()


def test_saving_interpolates_the_short_way_round_and_never_across_a_gap(tmp_path):
    poses = [[0, 0, 3.13], [1, 0, -3.13], [2, 0, 0], [3, 0, 0], [4, 0, 0]]
    times = [0, 0.1, 0.2, 0.3, 9]
    save_log(Log.from_streams(times, poses, [-1, 0.05, 0.2, 5], np.ones((4, 2))), tmp_path / "a")
    log = load_log(tmp_path / "a")
    assert log.poses == pytest.approx(np.array([[0.5, 0, math.pi], [2, 0, 0]]))
    assert log.command_times.tolist() == [0.05, 0.2, 5]


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        ("Time,X,Y,Theta,v,omega", 1),
        ("timestamp,pos_x,pos_y,heading,cmd_vel.linear.x,cmd_vel.angular.z", 1),
        ("t [ms],x_mm,y (cm),yaw (°),v_cmd (m/s),omega_cmd_deg_s", "units"),
    ],
)
def test_columns_are_recognised(tmp_path, header, scale):
    factors = (1e3, 1e3, 100, 180 / math.pi, 1, 180 / math.pi) if scale == "units" else 1
    log = load_log(write(tmp_path / "a.csv", header, circling() * factors))
    assert as_rows(log) == pytest.approx(circling())


def test_columns_can_be_named(tmp_path):
    path = write(tmp_path / "a.csv", "t,Ost,Nord,yaw,v_cmd,dreh", circling())
    with pytest.raises(InputError, match=r"no column for x, y, omega_cmd.*'Ost'"):
        load_log(path)
    log = load_log(path, columns={"x": "ost", "y": "Nord", "omega": "6"})
    assert np.array_equal(as_rows(log), circling())
    with pytest.raises(InputError, match="did you mean 'yaw'"):
        load_log(path, columns={"yaww": "yaw"})


def test_plotjugglers_sparse_rows(tmp_path):
    rows = circling()
    table = np.full((800, 9), math.nan)
    table[::2, :5] = np.column_stack([rows[:, :3], np.sin(rows[:, 3] / 2), np.cos(rows[:, 3] / 2)])
    table[::2, 5:7] = 9
    table[1::2, 0], table[1::2, 7:] = rows[:, 0] + 0.03, rows[:, 4:]
    pose = ("position/x", "position/y", "orientation/z", "orientation/w")
    names = ["__time", *(f"/odom/pose/pose/{name}" for name in pose)]
    names += [f"/{t}/{n}" for t in ("odom/twist", "cmd_vel") for n in ("linear/x", "angular/z")]
    log = load_log(write(tmp_path / "a.csv", ",".join(names), table))
    assert as_rows(log) == pytest.approx(rows)
    assert log.command_times == pytest.approx(rows[:, 0] + 0.03)
    assert len(log.notes) == 1
    header = ",".join(names).replace("odom/twist", "cmd_vel_nav")
    with pytest.raises(InputError, match=r"v_cmd could be any of.*cmd_vel_nav"):
        load_log(write(tmp_path / "a.csv", header, table))


def test_a_measured_twist_is_never_taken_for_the_command(tmp_path):
    header = "t,x,y,yaw,/odom/twist/twist/linear/x,/odom/twist/twist/angular/z"
    with pytest.raises(InputError, match="no column for v_cmd, omega_cmd"):
        load_log(write(tmp_path / "a.csv", header, circling()))


def test_a_pair_of_files_without_headers(tmp_path):
    poses = write(tmp_path / "poses.dat", "# motion capture", circling()[:, :4], " ")
    commands = write(tmp_path / "commands.dat", "", circling()[:, [0, 4, 5]], " \t")
    assert np.array_equal(as_rows(load_log(poses, commands=commands)), circling())
    with pytest.raises(InputError, match="second file"):
        load_log(poses)


def test_rows_without_a_header_may_end_in_a_separator(tmp_path):
    path = write(tmp_path / "a.csv", "", np.column_stack([circling(), np.full(400, math.nan)]))
    assert np.array_equal(as_rows(load_log(path)), circling())


@pytest.mark.parametrize(("column", "factor", "hint"), [(0, 1e3, "ms"), (3, 57.3, "deg")])
def test_unmarked_units_are_refused(tmp_path, column, factor, hint):
    rows = circling()
    rows[:, column] *= factor
    with pytest.raises(InputError, match=rf"\[{hint}\]"):
        load_log(write(tmp_path / "a.csv", "t,x,y,yaw,v_cmd,omega_cmd", rows))


def test_nanoseconds_since_1970(tmp_path):
    rows = circling()
    rows[:, 0] = (rows[:, 0] + 1.7e9) * 1e9
    log = load_log(write(tmp_path / "a.csv", "t,x,y,yaw,v_cmd,omega_cmd", rows))
    assert log.pose_times - 1.7e9 == pytest.approx(circling()[:, 0], abs=1e-5)


def test_mrclam_keeps_its_false_heading_steps(data_dir):
    folder = data_dir / "logs" / "mrclam_create"
    log = load_log(folder / "ds0_RS_Groundtruth.dat", commands=folder / "ds0_RS_Control.dat")
    assert len(log.poses) == len(log.commands) == 27_747
    assert np.sum(np.abs(wrap_angle(np.diff(log.poses[:, 2]))) > 0.3) == 16
