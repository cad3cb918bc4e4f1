"""The second opinion refuses what a faulty filter lets through, and passes honest trips."""

import base64
import gzip
import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely

import hullnav
from hullnav.cli.main import main
from hullnav.io.records.cross_check.check import cross_check
from hullnav.io.records.cross_check.geometry import along_outline, as_points, depths_in
from hullnav.io.records.cross_check.maps import Blocked
from hullnav.io.records.cross_check.scans import ranges_of
from hullnav.io.records.reader import Record
from hullnav.io.records.replay import Replay
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Grid, Obstacle
from hullnav.planning.online.online_planner import OnlinePlanner
from hullnav.safety.core import FilterCore
from hullnav.sim.clutter import box
from hullnav.sim.guided_trip import guide
from hullnav.sim.laser import Laser
from hullnav.sim.localization import Drift, Localizer
from hullnav.sim.scene import Scene
from hullnav.sim.simulator import Simulator
from hullnav.sim.walkers import Track
from tests.short_trip import GOAL, drive
from tests.unicycle import two_rooms

SAMPLE = Path(__file__).parents[3] / "formats" / "3" / "record.jsonl.gz"
AHEAD, LEFT = slice(165, 195), slice(260, 280)
"""Beams of the sample's 360."""


@pytest.fixture
def lines():
    return [json.loads(line) for line in gzip.decompress(SAMPLE.read_bytes()).splitlines()]


@pytest.fixture
def save(tmp_path):
    def write(lines):
        (tmp_path / "edited").write_text("".join(json.dumps(line) + "\n" for line in lines))
        return tmp_path / "edited"

    return write


@pytest.fixture
def check(save):
    return lambda lines, world=None: cross_check(Record(save(lines)), world)


def of_kind(lines, kind):
    return [line for line in lines if line.get("event") == kind]


def set_ranges(scans, beams, value):
    for scan in scans:
        ranges = ranges_of(scan)
        ranges[beams] = value
        planes = ranges.astype("<f8").view(np.uint8).reshape(-1, 8).T
        scan.update(width=8, ranges=base64.b64encode(planes.tobytes()).decode())


def scans_on_the_move(lines):
    fastest = max(of_kind(lines, "command"), key=lambda line: line["twist"][0])
    return of_kind(lines[lines.index(fastest) :], "scan")[:3]


@pytest.mark.parametrize(
    ("laser", "mapped", "cause"),
    [
        (Laser(360), False, "inside the footprint"),
        (Laser(360, range_min=0.4), False, "stood still.*inside the footprint"),
        (None, True, "on what the map blocks"),
    ],
    ids=["seen", "too near to measure", "mapped"],
)
def test_a_post_that_is_hit_as_the_filters_polygons_are_too_small(
    rosbot_model, tmp_path, monkeypatch, laser, mapped, cause
):
    corners = np.array(rosbot_model.robot.footprint)
    robot = replace(rosbot_model.robot, footprint=(corners + 0.15 * np.sign(corners)).tolist())
    for faulty in (FilterCore, OnlinePlanner):

        def too_small(self, model, *more, construct=faulty.__init__, **options):
            construct(self, replace(model, robot=rosbot_model.robot), *more, **options)

        monkeypatch.setattr(faulty, "__init__", too_small)
    post = Obstacle([(-2.0, -0.77)], 0.04)
    world = replace(two_rooms(), obstacles=(*two_rooms().obstacles, post))
    known = world if mapped else None
    # The simulated body is the small one, and the large footprint is judged on its true path.
    navigator = hullnav.Navigator(replace(rosbot_model, robot=robot), known, record=tmp_path / "r")
    navigator.go_to((-1.0, -1.0), max_speed=0.4)
    scene = Scene(lasers=(laser,) if laser else ())
    trip = guide(navigator, Simulator(world, (-3.0, -1.0, 0.0), scene=scene), time_limit=12)
    navigator.close()
    to_post = (-2.0 - 0.77j - trip.truth[:, 1:3] @ (1, 1j)) * np.exp(-1j * trip.truth[:, 3])
    body = shapely.Polygon(robot.footprint)
    assert shapely.distance(body, shapely.points(to_post.real, to_post.imag)).min() < post.radius
    replay = Replay(Record(tmp_path / "r"))
    assert list(replay.run()) and not replay.fault
    with pytest.raises(hullnav.VerificationError, match=cause):
        hullnav.verify_record(tmp_path / "r")


def test_a_thing_just_inside_the_bumper_fails_the_command_and_the_report(lines, save, capsys):
    set_ranges(scans_on_the_move(lines), AHEAD, 0.09)
    path = str(save(lines))
    assert main(["verify", path]) == 1
    assert "0.013 m inside the footprint" in capsys.readouterr().err
    main(["report", path, "--out", f"{path}.html"])
    assert "FAILED  Record" in capsys.readouterr().out


def test_own_parts_specks_and_what_is_in_the_mask_pass(lines, check):
    scans, moving = of_kind(lines, "scan"), scans_on_the_move(lines)
    noise = np.random.default_rng(0).normal(0, 0.01, (len(scans), 20))
    for scan, errors in zip(scans, noise, strict=True):
        set_ranges([scan], LEFT, 0.11 + errors)
    set_ranges(moving, slice(90, 92), 0.11)
    set_ranges(moving[:1], AHEAD, 0.09)
    set_ranges(moving, slice(0, 30), 0.09)
    assert check(lines) == ()
    lines[0]["model"]["robot"]["laser_mask"] = []
    with pytest.raises(hullnav.VerificationError, match="laser_mask"):
        check(lines)


def test_a_noisy_trip_on_which_someone_walks_through_the_robot_at_rest(rosbot_model, tmp_path):
    scene = Scene(
        lasers=(Laser(360, noise=0.02, sweep_time=0.09, dropout=0.05, upside_down=True),),
        walkers=(Track([[0.0, -3.0, -1.5], [1.5, -3.0, 0.5]], 0.15),),
        drift=Drift(0.02, 0.02, 0.01, (0.0, 0.0, 0.0)),
        localizer=Localizer(0.03, 0.02, large_share=0.1, bias=(0.1, 0.0, 0.0)),
    )
    trip = drive(rosbot_model, tmp_path / "r", scene=scene, via=[(-2.2, -1.2)])
    assert trip.touched_at_rest and not trip.touched_while_moving
    found = hullnav.verify_record(tmp_path / "r")
    assert found.endings[0].status == "arrived" and not found.remarks


def test_a_map_counts_from_the_next_lane_that_is_taken(lines, check):
    blocking = replace(two_rooms(), obstacles=(box(*GOAL[:2], 0.05, 0.05),))
    with pytest.raises(hullnav.VerificationError, match="on what the map blocks"):
        check(lines, blocking)
    taken = [line for line in of_kind(lines, "command") if line["taken"]]
    lines.insert(lines.index(taken[-1]) + 1, {"event": "maps", "worlds": [blocking.to_dict()]})
    assert check(lines) == ()


def test_a_footprint_that_is_clear_only_by_a_scan_match_is_remarked_on(lines, check):
    for pose in of_kind(lines, "pose"):
        pose["match"] = [pose["frame"][0], pose["frame"][1] + 0.5, pose["frame"][2]]
    (remark,) = check(lines, replace(two_rooms(), obstacles=(box(*GOAL[:2], 0.05, 0.05),)))
    assert "only a scan match" in remark


def test_overlaps_agree_with_shapely():
    random = np.random.default_rng(0)
    blocked = np.zeros((40, 40), bool)
    blocked[20, 20] = blocked[5:9, 10:30] = True
    wall, disc = Obstacle([(1.5, 1.0), (1.5, 1.8)]), Obstacle([(0.4, 1.6)], 0.02)
    world = hullnav.Map((wall, disc), Grid(blocked, 0.05, (0, 0, 0)), Box(1, 1, 0, 1.2, 0.9))
    pixels = [shapely.box(x, y, x + 0.05, y + 0.05) for y, x in np.argwhere(blocked) * 0.05]
    outside = shapely.box(-9, -9, 9, 9) - shapely.box(0, 0.1, 2, 1.9)
    shapes = shapely.LineString(wall.vertices), shapely.Point(0.4, 1.6).buffer(0.02)
    truth = shapely.union_all([*pixels, outside, *shapes])
    concave = as_points([(-0.1, -0.1), (0.2, -0.1), (0.05, 0.0), (0.2, 0.1), (-0.1, 0.1)])
    for x, y, yaw in random.uniform(0, (2, 2, math.tau), (400, 3)):
        corners = complex(x, y) + concave * np.exp(1j * yaw)
        body = shapely.Polygon(np.column_stack([corners.real, corners.imag]))
        if Blocked(world).overlaps(corners, along_outline(corners, 0.005)):
            assert body.distance(truth) < 0.003
        else:
            assert not body.buffer(-0.003).intersects(truth)
    assert depths_in(concave, np.array([-0.08, 0.3 + 0.1j])) == pytest.approx([0.02, -0.1])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"goal": [GOAL[0] + 0.2, GOAL[1]]}, r"0\.[12]\d m from the goal"),
        ({"goal": [*GOAL[:2], GOAL[2] + 0.2]}, r"0\.[12]\d rad from the goal"),
        ({"goal": None, "turn": -0.6}, "rad from the end"),
        ({"goal": None, "turn": 0.6 + math.tau}, "rad from the end"),
        ({"goal": None, "straight": -1.5}, "m from the end"),
        ({"goal": [*GOAL[:2], GOAL[2] - math.tau]}, None),
        ({"goal": [GOAL[0] + 0.2, GOAL[1]], "position_tolerance": 0.3}, None),
        ({"goal": None, "turn": 0.6}, None),
        ({"goal": None, "straight": 1.5}, None),
    ],
)
def test_arrived_must_be_within_the_tasks_tolerances(lines, check, change, cause):
    of_kind(lines, "task")[0].update(change)
    if cause is None:
        assert check(lines) == ()
    else:
        with pytest.raises(hullnav.VerificationError, match=cause):
            check(lines)


def test_a_scan_match_leaves_the_goal_where_the_localiser_has_it(lines, check):
    for pose in of_kind(lines, "pose"):
        pose.update(error=0.03, frame=[pose["frame"][0] + 0.3, *pose["frame"][1:]])
    assert check(lines) == ()  # As release 0.2.0 stored a match.
    for pose in of_kind(lines, "pose"):
        pose["match"] = None
    with pytest.raises(hullnav.VerificationError, match="from the goal"):
        check(lines)


def test_times_start_anew_after_a_reset(lines, check):
    again = [*lines[:-1], {"event": "reset"}, *lines[2:]]
    assert check(again) == ()
    set_ranges(scans_on_the_move(lines), AHEAD, 0.09)
    with pytest.raises(hullnav.VerificationError, match="inside the footprint"):
        check(again)


def test_what_contradicts_itself_is_refused(lines, check):
    with pytest.raises(hullnav.VerificationError, match="without a task"):
        check([line for line in lines if line.get("event") != "task"])
    of_kind(lines, "command")[9]["hindrance"] = "sight"
    with pytest.raises(hullnav.VerificationError, match="scans are missing"):
        check([line for line in lines if line.get("event") != "scan"])
    of_kind(lines, "pose")[9]["error"] = 0
    with pytest.raises(hullnav.VerificationError, match="below the robot's localization_error"):
        check(lines)


def test_what_is_only_suspicious_is_remarked_on(lines, check):
    of_kind(lines, "task")[0]["via"] = [[-2.2, -1.0], [-2.2, 2.0]]
    set_ranges(of_kind(lines, "scan"), slice(None), math.inf)
    blank, via = check(lines)
    assert "No scan holds a return" in blank and "via point 2" in via
    for command in of_kind(lines, "command"):
        command["hindrance"] = ""
    assert "holds no scan" in check([line for line in lines if line.get("event") != "scan"])[0]


def test_looser_assumptions_are_marked(lines, save, capsys):
    lines[0]["assumptions"] |= {"walker_speed": 0.0, "scan_timeout": 0.9, "match_scans": False}
    path = str(save(lines))
    assert main(["verify", path, "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert "walker_speed" in answer["looser"] and "scan_timeout" not in answer["looser"]
    assert answer["assumptions"]["localization_error"] == 0.01
    main(["verify", path])
    main(["report", path, "--out", f"{path}.html"])
    marked, printed = "0 m/s (LOOSER than the default, 1.6 m/s)", capsys.readouterr().out
    assert f"walker_speed: {marked}\n" in printed and "scan_timeout: 0.9 s\n" in printed
    assert marked in Path(f"{path}.html").read_text("utf-8")
