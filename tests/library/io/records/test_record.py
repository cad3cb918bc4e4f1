import base64
import gzip
import json
import math
import os
import subprocess
import sys
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hullnav
from hullnav.cli.main import main
from hullnav.io.records import recorder
from hullnav.io.records.reader import Record
from hullnav.safety.events import Commanded, MapsChanged
from hullnav.safety.laser.scan import Scan
from hullnav.sim.clutter import box
from tests.short_trip import SCENE, drive
from tests.unicycle import two_rooms


@pytest.fixture(scope="module")
def recorded(rosbot_model, tmp_path_factory):
    path = tmp_path_factory.mktemp("record") / "trip.jsonl.gz"
    return path, drive(rosbot_model, path)


@pytest.fixture
def lines(recorded):
    return [json.loads(line) for line in gzip.decompress(recorded[0].read_bytes()).splitlines()]


@pytest.fixture
def check(tmp_path):
    def verify(lines):
        (tmp_path / "edited").write_text("".join(json.dumps(line) + "\n" for line in lines))
        return hullnav.verify_record(tmp_path / "edited")

    return verify


def of_kind(lines, kind):
    return [line for line in lines if line.get("event") == kind]


def fastest(lines):
    taken = (line for line in of_kind(lines, "command") if line["taken"])
    return max(taken, key=lambda line: line["twist"][0])


def time_of(lines, command):
    return of_kind(lines[: lines.index(command)], "pose")[-1]["t"]


def test_a_record_verifies_and_holds_the_commands_that_the_robot_got(recorded):
    path, trip = recorded
    found = hullnav.verify_record(path)
    assert trip.ending.status == "arrived" and not trip.contact
    assert [ending.status for ending in found.endings] == ["arrived"]
    assert found.whole and found.legs > 20 and found.duration == pytest.approx(trip.duration)
    twists = [each.twist for each in Record(path).events() if isinstance(each, Commanded)]
    assert np.array_equal(twists, trip.commands[:, 1:])


def test_every_key_is_in_the_manual(lines):
    manual = (Path(__file__).parents[4] / "docs" / "records.md").read_text("utf-8")
    for word in set().union(*lines, (line["event"] for line in lines[1:])):
        assert f"`{word}`" in manual


def test_a_trip_by_map_alone_verifies_but_not_on_a_map_that_blocks_it(rosbot_model, tmp_path):
    drive(rosbot_model, tmp_path / "r", scene=replace(SCENE, lasers=()))
    assert hullnav.verify_record(tmp_path / "r", two_rooms(2.0)).scans == 0
    world = replace(two_rooms(), obstacles=(box(-2.2, -0.9, 0.2, 0.6),))
    with pytest.raises(hullnav.VerificationError, match=r"not clear of the map|not the certified"):
        hullnav.verify_record(tmp_path / "r", world)


@pytest.mark.parametrize("change", [(0.05, 0.0), (0.0, 1e-4)])
def test_another_command_fails_at_its_time(lines, check, change):
    command = fastest(lines)
    command["twist"] = np.add(command["twist"], change).tolist()
    cause = rf"At t = {time_of(lines, command):.2f} s .* is not the certified one"
    with pytest.raises(hullnav.VerificationError, match=cause):
        check(lines)


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("state", [0.0, 0.45, 30.0], "not proved"),
        ("arcs", [[0.001, 0.0]], "not proved"),
        ("arcs", [[1.0, 0.0]], "arcs must be"),
        ("direction", -1, "not proved"),
    ],
)
def test_another_lane_fails(lines, check, field, value, cause):
    command = fastest(lines)
    command["taken"][field] = value
    with pytest.raises(hullnav.VerificationError, match=f"{time_of(lines, command):.2f}.*{cause}"):
        check(lines)


def test_a_false_tier_fails(lines, check):
    for gain_entry in lines[0]["tiers"]:
        gain_entry["gains"] = (-np.array(gain_entry["gains"])).tolist()
    with pytest.raises(hullnav.VerificationError, match="a gain is not certified"):
        check(lines)


def test_scans_that_show_no_room_fail(lines, check):
    planes = np.full(360, 0.25, "<f4").view(np.uint8).reshape(-1, 4).T
    for scan in of_kind(lines[lines.index(fastest(lines)) :], "scan"):
        scan["ranges"] = base64.b64encode(planes.tobytes()).decode()
    with pytest.raises(hullnav.VerificationError, match="in the way"):
        check(lines)


def test_driving_on_without_scans_fails(lines, check):
    lost = of_kind(lines, "scan")[6:]
    with pytest.raises(hullnav.VerificationError, match="At t"):
        check([line for line in lines if line not in lost])


@pytest.mark.parametrize(
    ("lost", "cause"),
    [
        (["pose"], "without a pose"),
        (["command"], "no command"),
        (["pose", "command"] * 7, "passed"),
    ],
)
def test_missing_steps_fail(lines, check, lost, cause):
    first = lines.index(fastest(lines)) + 1
    for kind in lost:
        lines.remove(of_kind(lines[first:], kind)[0])
    with pytest.raises(hullnav.VerificationError, match=cause):
        check(lines)


def test_a_voided_certificate_fails_even_with_the_abort_taken_out(rosbot_model, tmp_path, check):
    class Jumpy(hullnav.Navigator):
        def step(self, t, x, y, yaw, measured_at=None):
            return super().step(t, x, y + 0.3 * (t > 2.45), yaw, measured_at)

    assert drive(rosbot_model, tmp_path / "r", kind=Jumpy).ending.reason == "pose_jump"
    lines = list(map(json.loads, gzip.decompress((tmp_path / "r").read_bytes()).splitlines()))
    lines.remove(*of_kind(lines, "abort"))
    for verify in (lambda: hullnav.verify_record(tmp_path / "r"), lambda: check(lines)):
        with pytest.raises(hullnav.VerificationError, match=r"t = 2\.50 s.*void \(pose_jump\)"):
            verify()


def test_a_scan_match_fails_unless_the_record_says_that_it_may_use_one(lines, check):
    pose = of_kind(lines, "pose")[9]
    pose["match"] = pose["frame"]
    with pytest.raises(hullnav.VerificationError, match="match_scans is off"):
        check(lines)


def test_an_abort_on_the_move_fails(lines, check):
    abort = {"event": "abort", "reason": "clock", "detail": ""}
    with pytest.raises(hullnav.VerificationError, match=r"cut to zero.*\(clock\)"):
        check([*lines[: lines.index(fastest(lines)) + 1], abort])


def test_rounding_and_a_filter_that_allows_more_change_nothing(lines, check):
    random = np.random.default_rng(0)
    for line in of_kind(lines, "pose"):
        line["pose"] = (line["pose"] + 1e-12 * random.standard_normal(3)).tolist()
        line["error"] /= 2
    lines[0]["model"]["robot"]["localization_error"] /= 2
    lines[0]["assumptions"] |= {"range_error": 0.0, "walker_speed": 0.0, "distance_drift": 0.0}
    assert check(lines).whole


@pytest.mark.parametrize("tail", [b"", bytes(4096)], ids=["killed", "power cut"])
def test_a_record_that_is_cut_off_verifies_as_far_as_it_goes(recorded, tmp_path, tail):
    whole = hullnav.verify_record(recorded[0])
    text = gzip.decompress(recorded[0].read_bytes())
    with gzip.open(tmp_path / "r", "wb") as stream:
        stream.write(text[: len(text) * 2 // 3])
        stream.flush()
        data = (tmp_path / "r").read_bytes()
    (tmp_path / "r").write_bytes(data + tail if tail else data[:-99])
    found = hullnav.verify_record(tmp_path / "r")
    assert not found.whole and whole.commands / 3 < found.commands < whole.commands


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda lines: lines[0].update(version=3), "upgrade hullnav"),
        (lambda lines: lines[0].update(format="hullnav-plan"), "not a hullnav record"),
        (lambda lines: lines[4].update(event="dance"), "line 5: there is no event 'dance'"),
        (lambda lines: of_kind(lines, "pose")[0].pop("t"), "'t' is missing"),
        (lambda lines: of_kind(lines, "pose")[0].update(error=-1), "error must be"),
        (lambda lines: of_kind(lines, "pose")[0].update(t=math.nan), "finite"),
        (lambda lines: of_kind(lines, "scan")[0].update(ranges="AAA"), "malformed"),
        (lambda lines: lines.__delitem__(slice(2, None)), "no command"),
        (list.clear, "is empty"),
    ],
)
def test_a_malformed_record_is_refused_with_the_cause(lines, check, edit, cause):
    edit(lines)
    with pytest.raises(hullnav.InputError, match=cause):
        check(lines)


def test_a_flipped_bit_is_noticed(recorded, tmp_path):
    data = bytearray(recorded[0].read_bytes())
    data[len(data) // 2] ^= 1
    (tmp_path / "r").write_bytes(data)
    with pytest.raises((hullnav.InputError, hullnav.VerificationError)):
        hullnav.verify_record(tmp_path / "r")


def test_readings_names_and_maps_are_kept_exactly(rosbot_model, tmp_path):
    ranges, world = np.array([0.1, math.nan, math.inf, -math.inf, 0.0, 1e300]), two_rooms()
    navigator = hullnav.Navigator(rosbot_model, world, record=tmp_path / "new" / "r")
    layout = {"angle_min": 0, "angle_increment": -0.1, "range_min": 0, "range_max": math.inf}
    navigator.see(0, ranges, **layout, laser='vorn "ü"\n')
    navigator.set_map(world)
    del navigator  # That closes it too.
    events = list(Record(tmp_path / "new" / "r").events())
    (scan,) = (each for each in events if isinstance(each, Scan))
    assert np.array_equal(scan.ranges, ranges, equal_nan=True)
    assert (scan.laser, scan.range_max) == ('vorn "ü"\n', math.inf)
    maps = [each.worlds[0].to_dict() for each in events if isinstance(each, MapsChanged)]
    assert maps == [world.to_dict()] * 2


def test_a_full_disk_warns_and_changes_no_command(rosbot_model, recorded):
    with pytest.warns(hullnav.HullnavWarning, match="ends early: No space"):
        trip = drive(rosbot_model, "/dev/full")
    assert np.array_equal(trip.commands, recorded[1].commands)


def test_a_disk_that_hangs_holds_no_step_up(rosbot_model, tmp_path, monkeypatch):
    answers, write = threading.Event(), gzip.GzipFile.write
    monkeypatch.setattr(gzip.GzipFile, "write", lambda *data: answers.wait() and write(*data))
    monkeypatch.setattr(recorder, "_MOST_WAITING", 21)
    navigator = hullnav.Navigator(rosbot_model, two_rooms(), record=tmp_path / "r")
    for step in range(50):
        navigator.step(step / 10, -3, 0, 0)
    with pytest.warns(hullnav.HullnavWarning, match="too slow"):
        answers.set()
        navigator.close()
    found = hullnav.verify_record(tmp_path / "r")
    assert (found.commands, found.whole) == (10, False)


def test_a_path_that_cannot_be_written_is_refused_at_once(rosbot_model, tmp_path):
    with pytest.raises(hullnav.InputError, match="is a folder"):
        hullnav.Navigator(rosbot_model, record=tmp_path)


def test_the_command_gives_the_verdict(recorded, lines, tmp_path, capsys):
    assert main(["verify", str(recorded[0]), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["endings"][0]["status"] == "arrived"
    fastest(lines)["twist"][1] += 0.1
    (tmp_path / "r").write_text("\r\n".join(json.dumps(x, sort_keys=True) for x in lines), "utf-16")
    assert main(["verify", str(tmp_path / "r")]) == 1
    assert "not the certified one" in capsys.readouterr().err


def test_checking_and_recording_need_numpy_alone(recorded):
    script = (
        "import sys, hullnav, hullnav.control.controller, hullnav.safety_filter;"
        "hullnav.verify_record(sys.argv[1]);"
        "print({'scipy', 'cvxpy', 'shapely', 'yaml', 'PIL', 'mujoco'} & set(sys.modules))"
    )
    # Without these kernels, numpy rounds as it does on an older processor.
    other = os.environ | {"OPENBLAS_CORETYPE": "Nehalem"}
    command = [sys.executable, "-c", script, recorded[0]]
    assert subprocess.check_output(command, text=True, env=other).strip() == "set()"
