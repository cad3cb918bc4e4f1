import csv
import dataclasses
import html
import json
import math
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest

import hullnav
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Obstacle
from hullnav.report.checks import Proof, check_run
from hullnav.report.page import write_report
from hullnav.report.steps import steps_of
from hullnav.sim.simulator import Simulator
from hullnav.sim.trip import drive
from tests.library import trip_files

HOSTILE = "</script></title><img src=x onerror=alert(1)>\"'&amp;$map"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, name, attributes):
        self.tags.append((name, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def of_class(self, name):
        return [
            each for _, each in self.tags if {*name.split()} <= {*each.get("class", "").split()}
        ]


@pytest.fixture(params=trip_files.KINDS)
def kind(request):
    return request.param


def only(*kinds):
    return pytest.mark.parametrize("kind", kinds)


@pytest.fixture
def report(tmp_path, kind):
    """Report on the trip's run, after `edit` has changed its rows in place."""

    def make(edit=lambda rows: None, truth=True, plan=None, sources=None):
        trip_files.trip(kind).run.save(tmp_path / "run.csv")
        with (tmp_path / "run.csv").open() as stream:
            rows = list(csv.DictReader(stream))
        names = [name for name in rows[0] if truth or not name.startswith("true_")]
        edit(rows)
        with (tmp_path / "run.csv").open("w", newline="") as stream:
            writer = csv.DictWriter(stream, names, extrasaction="ignore")
            writer.writeheader()
            writer.writerows(rows)
        run, path = hullnav.load_run(tmp_path / "run.csv"), tmp_path / "report.html"
        checks = write_report(path, plan or trip_files.plan(kind), run, sources or {})
        return {check.name for check in checks if check.passed is False}, Page(path)

    return make


def test_a_good_run_passes_on_ground_truth(report, kind):
    failed, page = report()
    assert not failed
    assert "The run passed" in page.text
    assert "Judged on ground truth" in page.text
    assert len(page.of_class("chart")) == 7
    assert len(page.of_class("set")) == len(trip_files.plan(kind).cells)
    assert not any({"src", "href"} & set(attributes) for _, attributes in page.tags)


@only("shunt")
def test_the_page_tells_legs_apart_and_gives_their_bounds(report, kind):
    failed, page = report()
    plan = trip_files.plan(kind)
    assert not failed
    looks = [each["class"] for each in page.of_class("set")]
    assert looks == ["set reverse", "set spin", "set forwards"]
    assert len(page.of_class("area")) == 3
    assert len(page.of_class("start heading")) == len(page.of_class("goal heading")) == 1
    assert f"Arrivalproved within {math.ceil(hullnav.verify(plan))} s" in page.text
    envelope, spin = plan.model.envelope, plan.model.lanes.spin
    assert f"Braking [m/s²]{envelope.braking:.2f}{envelope.reverse.braking:.2f}" in page.text
    assert "in a spin{:.3f}{:.3f}{:.3f}".format(*spin) in page.text
    assert "0 reverse0.80 m" in page.text
    assert "1 spin+1.50 rad" in page.text
    assert "Gear" not in page.text


@only("cells")
def test_the_page_of_cells_gives_gears_and_promises_no_arrival(report, kind):
    page = report()[1]
    assert "Arrivalnot proved" in page.text
    assert "Gear" + "".join(gear.name for gear in trip_files.model(kind).gears) in page.text
    assert not page.of_class("goal heading")


@only("lanes")
def test_a_start_off_the_plan_is_still_its_run(tmp_path, kind):
    plan = trip_files.plan(kind)
    tracker = hullnav.Tracker(plan)
    simulator = Simulator(plan.world, (-2.02, 0.03, 0.05), hullnav.SimulatorSettings())
    assert drive(tracker, simulator)[0].status == "arrived"
    checks = write_report(tmp_path / "report.html", plan, tracker.run, {})
    assert not [check for check in checks if check.passed is False]


@only("shunt")
@pytest.mark.parametrize(("post", "touches"), [((0.09, 0.09), False), ((0.09, 0.0), True)])
def test_contact_is_judged_on_the_true_polygon(kind, post, touches):
    plan, run = trip_files.plan(kind), trip_files.trip(kind).run
    robot = dataclasses.replace(plan.model.robot, footprint=((0.1, 0), (-0.1, 0.1), (-0.1, -0.1)))
    world = hullnav.Map.from_obstacles(
        [Obstacle([np.add(plan.start[:2], post)], 0.005)], plan.world.area
    )
    wedge = dataclasses.replace(
        plan, model=dataclasses.replace(plan.model, robot=robot), world=world
    )
    checks = check_run(wedge, Proof(None, None), steps_of(plan, run))
    assert {check.name: check.passed for check in checks}["Contact"] is not touches


def test_a_robots_run_rests_on_the_trackers_word(report):
    failed, page = report(truth=False)
    assert not failed
    assert "rests on the tracker's word" in page.text
    assert "unknown without ground truth" in page.text
    assert "true path" not in page.text


@pytest.mark.parametrize(
    ("row", "change", "truth", "expected"),
    [
        (30, {"true_x": 0, "true_y": 0}, True, {"Contact", "Sets"}),
        (30, {"true_y": 4.5}, True, {"Sets"}),
        (-1, {"true_y": 0.2}, True, {"Goal"}),
        (30, {"level": 1.01}, False, {"Sets"}),
        (30, {"level": "nan"}, False, {"Sets"}),
        (30, {"offset": "inf"}, False, {"Offset"}),
        (30, {"v_cmd": 0.95}, False, {"Limits"}),
        (-1, {"status": "stopped", "reason": "outside_set"}, False, {"Goal", "Sets"}),
        (-1, {"status": "driving"}, True, {"Goal"}),
    ],
)
def test_each_check_can_fail(report, row, change, truth, expected):
    failed, page = report(lambda rows: rows[row].update(change), truth)
    assert failed >= expected
    assert "The run failed" in page.text


def test_a_plan_that_does_not_verify_fails(report, kind):
    world = hullnav.Map.from_obstacles([], Box(-2.0, 0.0, 0.0, 1.0, 1.0))
    failed, page = report(plan=dataclasses.replace(trip_files.plan(kind), world=world))
    assert "Plan" in failed
    assert "Arrivalnot proved: the plan does not verify" in page.text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("length", [1, 30])
@pytest.mark.parametrize(
    "fault",
    [
        {"x": "nan"},
        {"yaw": "inf"},
        {"x": 1e300},
        {"y": 5e4},
        {"t": "nan"},
        {"t": ""},
        {"t": -5},
        {"t": 2e9},
    ],
)
def test_a_run_may_end_in_a_fault(report, fault, length):
    def cut(rows):
        del rows[length:]
        rows[-1].update(fault, status="stopped", reason="mishap", v_cmd=0, omega_cmd=0)

    failed, page = report(cut, truth=False)
    assert failed == {"Goal"}
    assert "stopped (mishap)" in page.text
    drawn = [each.get(key, "") for _, each in page.tags for key in ("d", "points", "viewbox")]
    assert not re.search("nan|inf", "".join(drawn))


def test_one_spike_in_a_long_run_is_drawn(report):
    def lengthen(rows):
        rows[:] = [dict(rows[0], t=step / 10) for step in range(3000)]
        rows[1501]["offset"] = 0.5

    trace = report(lengthen)[1].of_class("value")[1]["d"]
    heights = [float(point.split(",")[1]) for point in trace.split()]
    assert len(heights) < 1100
    assert min(heights) < 20 < 180 < max(heights)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"cell": 99}, "reaches (cell|segment) 99"),
        ({"offset_bound": 0}, "another model"),
        ({"t": ""}, "line 32: the time is missing"),
        ({"t": "nan", "status": "stopped"}, "line 32: the time is missing"),
        ({"offset_bound": 9}, "another model"),
        ({"x": 30}, "from where the plan has it"),
        ({"t": 0}, "rows 30 to 31"),
        ({"v_cmd": ""}, "missing"),
        ({"true_x": "nan"}, "missing"),
    ],
)
def test_an_impossible_run_is_refused(report, tmp_path, change, words):
    with pytest.raises(hullnav.InputError, match=words):
        report(lambda rows: rows[30].update(change))
    assert not (tmp_path / "report.html").exists()


@pytest.mark.parametrize("status", ["driving", "arrived"])
def test_only_a_stop_may_end_a_run_without_a_time(report, status):
    with pytest.raises(hullnav.InputError, match="time is missing or not finite"):
        report(lambda rows: rows[-1].update(t="nan", status=status))


def test_the_run_of_a_tracker_without_a_clock_loads(tmp_path, kind):
    tracker = hullnav.Tracker(trip_files.plan(kind))
    for time in (0.0, math.nan, math.nan):
        tracker.step(time, *trip_files.START)
    tracker.run.save(tmp_path / "run.csv")
    assert hullnav.load_run(tmp_path / "run.csv").words("reason") == ["", "clock"]


def test_a_plan_without_outlines_is_refused(report, kind):
    document = json.loads(trip_files.plan(kind).to_json())
    if kind == "lanes":
        for gain_entry in document["tiers"]:
            gain_entry["multipliers"] = (-np.array(gain_entry["multipliers"])).tolist()
    else:
        document["certificates"][0]["shapes"][0][0][0] = -1
    with pytest.raises(hullnav.InputError, match="damaged"):
        report(plan=hullnav.Plan.from_json(json.dumps(document)))


def test_the_run_of_another_plan_is_refused(report, kind):
    (other,) = set(trip_files.KINDS) - {kind}
    for plan in (
        trip_files.planner(kind).plan(trip_files.START, (2.1, 0.0)),
        trip_files.plan(other),
    ):
        with pytest.raises(hullnav.InputError, match="does not belong"):
            report(plan=plan)


def test_a_mode_of_the_other_kind_of_plan_is_refused(report, kind):
    mode = "sprint" if kind == "lanes" else "lane"
    with pytest.raises(hullnav.InputError, match=f"in the mode {mode}"):
        report(lambda rows: rows[30].update(mode=mode))


@only("lanes")
def test_the_same_lanes_of_another_model_are_refused(report, kind):
    plan = trip_files.plan(kind)
    lanes = dataclasses.replace(plan.model.lanes, offset=plan.model.lanes.offset + 0.003)
    with pytest.raises(hullnav.InputError, match="another model"):
        report(plan=dataclasses.replace(plan, model=dataclasses.replace(plan.model, lanes=lanes)))


def test_user_text_stays_text(report, kind):
    plan = trip_files.plan(kind)
    robot = dataclasses.replace(plan.model.robot, name=HOSTILE)
    model = dataclasses.replace(plan.model, robot=robot, findings=(HOSTILE,))
    plan = dataclasses.replace(plan, model=model, frame=HOSTILE, method=HOSTILE)

    def stop(rows):
        rows[-1].update(status="stopped", reason=HOSTILE)

    page = report(stop, plan=plan, sources={"Run": HOSTILE})[1]
    names = [name for name, _ in page.tags]
    assert "img" not in names
    assert names.count("script") == 1
    assert page.text.count(HOSTILE) == 7


PROBE = """<!doctype html><pre id="seen"></pre><iframe src="report.html" width="360"></iframe>
<script>onload = () => {
  const page = frames[0].document, get = (id) => page.getElementById(id), seen = [];
  const look = () => seen.push(
    [get("play").textContent, get("clock").textContent, get("robot").getAttribute("transform")]);
  let frame;
  frames[0].requestAnimationFrame = (callback) => { frame = callback; return 1; };
  get("rate").value = 1;
  get("play").click(); frame(0); frame(250); look();
  get("play").click(); look();
  get("scrub").value = 30; get("scrub").dispatchEvent(new Event("input")); look();
  seen.push(page.documentElement.scrollWidth <= page.documentElement.clientWidth);
  const view = () => get("map").getAttribute("viewBox"), whole = view();
  get("follow").click(); const near = view(); get("follow").click();
  seen.push([whole, near, view(), page.querySelectorAll(".current").length]);
  document.getElementById("seen").textContent = JSON.stringify(seen);
};</script>"""


def test_the_page_plays_in_a_browser(report, tmp_path, kind):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if browser is None:
        pytest.skip("needs chromium or google-chrome on PATH")
    report(sources={"Run": HOSTILE * 3})
    (tmp_path / "probe.html").write_text(PROBE)
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags, "--dump-dom", (tmp_path / "probe.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    playing, paused, scrubbed, fits, (whole, near, again, current) = json.loads(
        html.unescape(re.findall('n">(.*)</pre', shown)[0])
    )
    assert (playing[:2], paused[:2]) == (["Pause", "0.2 s"], ["Play", "0.2 s"])
    assert scrubbed[:2] == ["Play", "3.0 s"]
    first, later = (
        np.array(re.findall(r"-?[\d.]+", each[2]), float) for each in (paused, scrubbed)
    )
    x, y, yaw = trip_files.trip(kind).truth[30, 1:] - trip_files.trip(kind).truth[2, 1:]
    assert later - first == pytest.approx([x, -y, -math.degrees(yaw)], abs=0.1)
    assert fits
    assert near != whole
    assert np.array(again.split(), float) == pytest.approx(np.array(whole.split(), float))
    assert current == 1
