import dataclasses
import json
import math
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import hullnav
from hullnav.cli import parser
from hullnav.cli.arguments import SIMULATOR_OPTIONS
from hullnav.safety.plans.plan import METHODS
from tests.library import trip_files

ROOT = Path(__file__).parents[3]
PLAN = "plan --model model.json --map posts.csv --out new.json"
TRIP = "--start -2 0 0 --goal 2 0"
NAVIGATE = f"navigate model.json posts.csv {TRIP}"
MAP_YAML = (
    "image: room.png\nresolution: 0.1\norigin: [-3, -3, 0]\nnegate: 0\n"
    "occupied_thresh: 0.65\nfree_thresh: {}\n"
)
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes and signals")
both_kinds = pytest.mark.parametrize("kind", trip_files.KINDS)


@pytest.fixture
def kind():
    return "lanes"


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd, kind):
    trip_files.write_all(tmp_path, kind)
    monkeypatch.chdir(tmp_path)
    return lambda line, *more: trip_files.ask(capfd, *shlex.split(line), *more)


def snapshot():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def write_room(shades):
    Image.fromarray(shades.astype(np.uint8)).save("room.png")
    Path("room.yaml").write_text(MAP_YAML.format(0.196))


def refused(cli, line, code, words):
    """Check both forms of a refusal, and that no file was touched; return the JSON error."""
    before = snapshot()
    plain, as_json = cli(line), cli(line, "--json")
    assert (plain.code, as_json.code, plain.out) == (code, code, "")
    assert len(plain.err.splitlines()) == 1
    assert words in plain.err
    assert as_json.json["ok"] is False
    assert words in as_json.json["error"]["message"]
    assert snapshot() == before
    return as_json.json["error"]


def process(line, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.Popen([sys.executable, "-m", "hullnav", *shlex.split(line)], **options)


def test_the_manuals_commands_work(tmp_path, monkeypatch, capfd):
    shutil.copytree(ROOT / "worlds", tmp_path / "worlds")
    monkeypatch.chdir(tmp_path)
    manual = (ROOT / "docs" / "cli.md").read_text("utf-8")
    script = "".join(re.findall(r"```sh\n(.*?)```", manual, re.DOTALL)).replace("\\\n", "")
    commands = [shlex.split(line, comments=True)[1:] for line in script.splitlines()]
    assert len({words[0] for words in commands}) == 9
    for words in commands:
        if words[0] in ("demo", "reproduce"):  # Slow; they have tests of their own.
            assert parser.build_parser().parse_args(words).command == words[0]
            continue
        answer = trip_files.ask(capfd, *words, "--json")
        assert (answer.code, answer.err) == (0, ""), words
        for name in answer.json.get("files", {}).values():
            assert Path(name).stat().st_size > 500
        for key in answer.json:
            assert f"`{key}`" in manual, (words[0], key)
    assert answer.json["passed"]
    assert Path("log.csv").read_text().startswith("t,x,y,yaw,v_cmd,omega_cmd\n")
    documents = [json.loads(Path(name).read_text()) for name in ("model.json", "plan.json")]
    model, plan = documents
    shunt, cells = (json.loads(trip_files.plan(kind).to_json()) for kind in ("shunt", "cells"))
    parts = [model["gears"][0], model["envelope"], model["lanes"], *shunt["legs"], *plan["tiers"]]
    for key in set().union(model, plan, cells, *parts):
        assert f"`{key}`" in manual, key
    for heading in Path("run.csv").read_text().split("\n")[0].split(","):
        assert f"`{heading}`" in manual, heading


@pytest.mark.parametrize(
    "command",
    ["demo", "collect", "learn", "plan", "verify", "simulate", "navigate", "report", "reproduce"],
)
def test_every_option_is_in_the_manual(capfd, command):
    answer = trip_files.ask(capfd, command, "--help")
    manual = (ROOT / "docs" / "cli.md").read_text("utf-8")
    assert answer.code == 0
    assert answer.out.isascii()
    for option in set(re.findall(r"  (--[a-z-]+)", answer.out)):
        assert f"`{option}" in manual


def test_the_options_follow_the_library():
    assert parser.METHODS == METHODS
    defaults = dataclasses.asdict(hullnav.SimulatorSettings())
    assert {*SIMULATOR_OPTIONS, "seed"} == set(defaults)
    for setting, (_, words) in SIMULATOR_OPTIONS.items():
        assert words.endswith(f"(default {defaults[setting]:g})")


def test_collect_takes_its_options(cli):
    def collected(options):
        assert cli(f"collect --out new.csv --duration 30 {options}").code == 0
        return hullnav.load_log("new.csv")

    plain = collected("--radius 1")
    assert np.hypot(*plain.poses[:, :2].T).max() < 1
    assert plain.pose_times[-1] == pytest.approx(30, abs=3)
    assert not plain.poses[0, :2].any()
    assert collected("--radius 1 --pose-noise 0.01").poses[0, :2].all()
    assert collected("--radius 1 --seed 1").commands.tolist() != plain.commands.tolist()


def test_learn_joins_logs_and_counts_outliers(cli):
    rows = np.loadtxt("log.csv", delimiter=",", skiprows=1)
    rows[300:, 1] += 0.5
    np.savetxt("poses.txt", rows[:, :4], header="t east y yaw", comments="")
    np.savetxt("commands.txt", rows[:, [0, 4, 5]])
    shutil.copy("poses.txt", "again.txt")
    answer = cli(
        "learn poses.txt again.txt --commands commands.txt --commands commands.txt "
        "--column x=east --out deep/new.json --json"
    )
    assert answer.code == 0
    assert answer.json["outliers"] == 2
    assert answer.json["latency_s"] == hullnav.load_model("deep/new.json").latency
    pixels = np.array(Image.open("deep/new-fit.png").convert("RGB"))
    assert (pixels == (0xC2, 0x18, 0x2F)).all(axis=2).sum(axis=0).max() > 300


def test_learn_prints_the_summary(cli):
    answer = cli("learn log.csv --out new.json --no-plot")
    assert hullnav.load_model("new.json").summary() in answer.out
    assert not list(Path().glob("*.png"))


@both_kinds
def test_plan_takes_negative_numbers_and_its_options(cli):
    answer = cli(f"{PLAN} --start -2e0 -.5 -1. --goal 2 0 -1E-1 --frame odom --json")
    plan = hullnav.load_plan("new.json")
    assert (plan.start, plan.goal, plan.frame) == ((-2, -0.5, -1), (2, 0, -0.1), "odom")
    assert answer.json["cells"] == len(plan.cells)
    assert answer.json["samples"] == plan.samples
    assert answer.json["length_m"] == plan.length
    assert answer.json["planning_s"] > 0
    line = f"{PLAN} {TRIP} --method containment --max-iterations 1 --goal-bias 0 --seed 1"
    assert refused(cli, line, 1, "1")["kind"] == "iterations"


@both_kinds
def test_the_commands_name_what_the_plan_is_made_of(cli, kind):
    said = [cli(f"{PLAN} {TRIP}").out, cli("verify new.json").out]
    assert all(re.search(rf"\d+ (certified )?{kind[:-1]}", each) for each in said)
    assert not any(("cell" if kind == "lanes" else "lane") in each for each in said)
    assert ("outside the lanes" in cli("simulate new.json --out new.csv").out) == (kind == "lanes")


def test_the_papers_planners_lay_cells_for_a_model_with_lanes(cli):
    assert "certified cell" in cli(f"{PLAN} {TRIP} --method hull").out
    answer = cli("verify new.json --json").json
    assert (answer["lanes"], answer["spins"], answer["arrival_proved"]) == (0, 0, False)
    assert answer["arrival_within_s"] is None
    assert "Arrival is not proved" in cli("verify new.json").out


@pytest.mark.parametrize("kind", ["shunt"])
def test_verify_says_whether_arrival_is_proved_and_by_when(cli, kind):
    plan = trip_files.plan(kind)
    seconds, answer = hullnav.verify(plan), cli("verify plan.json --json").json
    assert (answer["arrival_proved"], answer["arrival_within_s"]) == (True, pytest.approx(seconds))
    assert [answer[key] for key in ("cells", "lanes", "reverse_lanes", "spins")] == [3, 2, 1, 1]
    proof, arrival = cli("verify plan.json").out.splitlines()
    assert proof.endswith("of its 2 lanes (1 in reverse) and 1 spin holds.")
    assert arrival == f"Arrival is proved within {math.ceil(seconds)} s."
    lost = dataclasses.replace(plan.model.robot, localization_error=0.1)
    dataclasses.replace(plan, model=dataclasses.replace(plan.model, robot=lost)).save("plan.json")
    answer = cli("verify plan.json --json")
    assert (answer.code, answer.json["arrival_proved"]) == (0, False)
    assert "Arrival is not proved: the bounds at the end" in cli("verify plan.json").out


def test_a_car_goes_from_log_to_report(cli):
    assert cli("collect --robot car --duration 90 --out car.csv").code == 0
    learnt = cli("learn car.csv --robot car --out model.json --json").json
    assert learnt["gears"] == []
    assert learnt["lanes"] == hullnav.load_model("model.json").lanes.to_dict()
    assert Path(learnt["files"]["plot"]).exists()
    planned = cli(f"{PLAN} --start -1.2 0 0 --goal -2.5 0 0 --json").json
    assert planned["reverse_lanes"] > planned["spins"] == 0
    assert cli("simulate new.json --out new.csv").code == 0
    assert cli("report new.json new.csv --out new.html --json").json["passed"]
    assert "no tighter than 0.80 m" in Path("new.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("verify old/plan.json", "format 1"),
        (f"{PLAN} {TRIP} --model old/model.json", "format 1"),
        ("report old/plan.json old/run.csv --model old/model.json --out new.html", "format 1"),
        ("collect --robot jackal --radius 1.5 --duration 5 --out new.csv", "needs a radius"),
    ],
)
def test_the_librarys_warnings_are_given_once(cli, line, words):
    shutil.copytree(ROOT / "tests" / "formats" / "1", "old")
    answer = cli(line, "--json")
    (warning,) = answer.json["warnings"]
    assert (answer.code, answer.err) == (0, f"hullnav: warning: {warning}\n")
    assert words in warning


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "required: COMMAND"),
        ("fly", "invalid choice"),
        ("verify plan.json --mop x", "unrecognized arguments"),
        ("verify ''", "empty"),
        (f"{PLAN} --start 1 2 --goal 2 0", "expected 3"),
        (f"{PLAN} --start -2 0 0 --goal 2", "X Y"),
        (f"{PLAN} --start -inf 0 0 --goal 2 0", "not a finite number"),
        (f"{PLAN} --start -2,5 0 0 --goal 2 0", "decimal point"),
        (f"{PLAN} {TRIP} --goal-bias 2", "from 0 to 1"),
        (f"{PLAN} {TRIP} --seed -1", "whole number"),
        (f"{PLAN} {TRIP} --picture plan.gif", ".png"),
        ("collect --out new.csv --friction 9", "friction"),
        ("collect --out new.csv --radius 0.1", "radius"),
        ("demo --heading 1e300", "start"),
        ("learn log.csv --out new.json --robot tank", "unknown robot"),
        ("learn log.csv ./log.csv --out new.json", "twice"),
        ("learn log.csv --out new.json --column x", "ROLE=HEADING"),
        ("learn log.csv --out new.json --odom-topic /odom", "not topics"),
        ("learn log.csv run.csv --out new.json --commands log.csv", "once for each"),
        ("verify model.json", "not a hullnav plan"),
        ("report plan.json log.csv --out new.html", "not a hullnav run"),
        ("collect --out .", "folder"),
        ("collect --out log.csv/new.csv", "not a folder"),
        ("demo --out log.csv", "not a folder"),
        ("reproduce --out log.csv", "not a folder"),
        ("learn log.csv --out ./log.csv", "overwrite the input"),
        ("learn . --out log.csv", "overwrite the input"),
        ("learn log.csv --out new.png --plot new.png", "another output"),
        (f"{PLAN} {TRIP} --out model.json", "overwrite the input"),
        ("simulate plan.json --out plan.json", "overwrite the input"),
        ("report plan.json run.csv --out run.csv", "overwrite the input"),
        ("report plan.json --out new.html", "needs its run"),
        ("demo kitchen", "invalid choice"),
        (f"{NAVIGATE} --no-map --no-laser", "nothing to steer by"),
        (f"{NAVIGATE} --no-map --jumps 0.02", "no localiser"),
        (f"{NAVIGATE} --field-of-view 270", "in radians"),
        (f"{NAVIGATE} --time-limit 0 --record new", "above 0"),
        (f"{NAVIGATE} --start 0 0 0 --record new", "touches an obstacle"),
        (f"{NAVIGATE} --animation new.mp4", ".gif"),
        (f"{NAVIGATE} --record model.json", "overwrite the input"),
    ],
)
def test_bad_input_is_refused(cli, line, words):
    assert refused(cli, line, 2, words)["type"] == "bad_input"


@pytest.mark.parametrize("content", [None, b"", b'{"format": "hullnav-', b"\x89PNG\0\xff\1\2"])
@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("learn {} --out new.json", "bad.csv"),
        ("learn {} --out new.json", "bad.mcap"),
        ("learn log.csv --robot {} --out new.json", "bad.yaml"),
        (f"{PLAN} {TRIP} --model {{}}", "bad.json"),
        (f"{PLAN} {TRIP} --map {{}}", "bad.yaml"),
        ("verify plan.json --map {}", "bad.sdf"),
        ("verify {}", "bad.json"),
        ("simulate {} --out new.csv", "bad.json"),
        ("report plan.json {} --out new.html", "bad.csv"),
    ],
)
def test_a_missing_or_malformed_file_is_named(cli, line, name, content):
    if content is not None:
        Path(name).write_bytes(content)
    refused(cli, line.format(name), 2, name)


def test_a_log_without_turning_cannot_certify(cli):
    times = np.arange(600) / 10
    speeds = 0.5 * np.sin(times)
    rows = np.column_stack([times, np.cumsum(speeds) / 10, 0 * times, 0 * times, speeds, 0 * times])
    np.savetxt("line.csv", rows, delimiter=",", header="t,x,y,yaw,v_cmd,omega_cmd", comments="")
    error = refused(cli, "learn line.csv --out model.json", 1, "no turning")
    assert error["type"] == "not_certifiable"


@both_kinds
@pytest.mark.parametrize(
    ("ends", "end", "where"),
    [
        ("--start 0.1 0 0 --goal 2 0", "start", [0.1, 0]),
        ("--start -2 0 0 --goal 0 0.2", "goal", [0, 0.2]),
        ("--start -2 0 0 --goal 99 0", "goal", [99, 0]),
    ],
)
def test_a_blocked_end_is_named(cli, ends, end, where):
    error = refused(cli, f"{PLAN} {ends}", 1, f"The {end}")
    assert (error["type"], error["kind"], error["where"]) == ("no_plan", end, where)


@both_kinds
def test_a_wall_and_a_slit_are_told_apart(cli):
    shades = np.full((60, 60), 254)
    shades[:, 29:31] = 0
    write_room(shades)
    assert refused(cli, f"{PLAN} {TRIP} --map room.yaml", 1, "no route")["kind"] == "no_route"
    shades[28:31] = 254
    write_room(shades)
    error = refused(cli, f"{PLAN} {TRIP} --map room.yaml", 1, "too narrow")
    assert error["kind"] == "too_narrow"
    assert error["where"] == pytest.approx([0, 0], abs=0.5)
    assert 0 < error["shortfall"] < 1


@posix_only
def test_inputs_are_kept_under_any_name(cli):
    write_room(np.full((60, 60), 254))
    refused(cli, f"{PLAN} {TRIP} --map room.yaml --picture room.png", 2, "overwrite the input")
    Path("link.csv").symlink_to("plan.json")
    refused(cli, "simulate plan.json --out link.csv", 2, "overwrite the input")


def test_a_warning_is_one_line(cli):
    write_room(np.full((160, 160), 205))
    Path("room.yaml").write_text(MAP_YAML.format(0.25).replace("-3", "-8"))
    answer = cli("verify plan.json --map room.yaml --json")
    assert answer.code == 0
    (warning,) = answer.json["warnings"]
    assert "205" in warning
    assert answer.err == f"hullnav: warning: {warning}\n"


@both_kinds
def test_a_plan_that_does_not_verify_is_not_driven(cli, kind):
    Path("moved.csv").write_text(trip_files.POSTS + "2,0,0.1\n")
    assert refused(cli, "verify plan.json --map moved.csv", 1, "obstacle")["type"] == "not_verified"
    dataclasses.replace(trip_files.plan(kind), world=hullnav.load_map("moved.csv")).save(
        "plan.json"
    )
    refused(cli, "verify plan.json", 1, "obstacle")
    refused(cli, "simulate plan.json --out new.csv", 1, "obstacle")


@both_kinds
def test_a_failed_run_is_written_and_reported(cli):
    answer = cli("simulate plan.json --out ice.csv --friction 0.01 --json")
    assert (answer.code, answer.json["error"]["type"]) == (1, "failed_run")
    assert answer.json["status"] == hullnav.load_run("ice.csv").words("status")[-1] == "stopped"
    assert answer.json["reason"] in answer.err
    report = cli("report plan.json ice.csv --out ice.html --json")
    assert (report.code, report.json["passed"], report.json["ground_truth"]) == (0, False, True)


def test_navigate_without_a_map_writes_its_files_even_if_it_fails(cli):
    files = "--record r --report r.html --animation r.gif"
    answer = cli(f"{NAVIGATE} --no-map --drift 0.01 --walkers 1 --time-limit 3 {files} --json")
    assert (answer.code, answer.json["reason"]) == (1, "time_limit")
    assert answer.json["distance_m"] > 0.3 and not answer.json["contact"]
    assert "The run failed" in Path("r.html").read_text("utf-8")
    with Image.open("r.gif") as animation:
        assert animation.n_frames > 5
    assert cli("verify r --json").json["scans"] == 31
    refused(cli, "report r run.csv --out new.html", 2, "needs no run")


def test_navigate_fails_on_a_contact_that_the_robot_cannot_know_of(cli):
    answer = cli(f"{NAVIGATE} --start -4 3 0 --goal 4 3 --no-laser --boxes 12 --seed 9 --json")
    assert (answer.code, answer.json["status"], answer.json["contact"]) == (1, "arrived", True)
    assert "cannot see" in answer.json["warnings"][0]


def test_report_refuses_another_model(cli):
    dataclasses.replace(trip_files.model("lanes"), latency=0.25).save("other.json")
    refused(cli, "report plan.json run.csv --model other.json --out new.html", 2, "other.json")


def test_reproduce_tabulates_and_fails_with_a_drive(cli, monkeypatch):
    """The comparison itself is slow, so only what the command adds is tested here."""
    found = {"median": 12.5, "quartiles": [9, 20], "range": [4, 31], "capped": 0}
    found |= {"median_cells": 7, "median_length_m": 130.0, "drive_failures": []}
    calls = []

    def reproduce(folder, seeds, progress):
        calls.append((folder, seeds))
        return {"methods": {"hull": found}}

    monkeypatch.setattr("hullnav.report.reproduction.reproduce", reproduce)
    answer = cli("reproduce --out paper --seeds 3")
    assert (answer.code, calls) == (0, [("paper", 3)])
    assert " ".join(answer.out.splitlines()[1].split()) == "hull 12.5 9 to 20 4 to 31 0 7 130.0"
    found["drive_failures"] = ["the robot touched an obstacle"]
    answer = cli("reproduce --json")
    assert (answer.code, answer.json["methods"]) == (1, {"hull": found})
    assert "on the hull plan, the robot touched" in answer.err


def test_names_cannot_steer_the_terminal(cli):
    answer = cli("verify", "a\x1b[2J\nb.json")
    assert "a\\x1b[2J\\nb.json" in answer.err
    assert len(answer.err.splitlines()) == 1


def test_an_unexpected_error_is_one_line(cli, monkeypatch):
    monkeypatch.setattr("hullnav.safety.plans.verification.verify", lambda *_: 1 / 0)
    assert refused(cli, "verify plan.json", 1, "ZeroDivisionError")["type"] == "internal"


@both_kinds
def test_mistakes_are_answered_before_heavy_imports(cli):
    script = (
        "import sys; from hullnav.cli.main import main\n"
        "codes = [main(line.split()) for line in sys.argv[1:]]\n"
        "print(codes, {'cvxpy', 'matplotlib', 'mujoco', 'scipy', 'shapely'} & set(sys.modules))"
    )
    lines = ["verify plan.json", "demo --out log.csv", "learn no --out a", "simulate no --out a"]
    lines += [f"{PLAN} {TRIP} --map no.png", "report plan.json no --out a", "collect --out ."]
    done = subprocess.run([sys.executable, "-c", script, *lines], capture_output=True, text=True)
    assert done.stdout.splitlines()[-1] == "[0, 2, 2, 2, 2, 2, 2] set()"


@posix_only
def test_an_ascii_console_gets_escapes(cli):
    shutil.copy("plan.json", "plán.json")
    child = process("verify plán.json", env=os.environ | {"PYTHONIOENCODING": "ascii"})
    out, err = child.communicate()
    assert (child.returncode, err) == (0, b"")
    assert out.startswith(b"pl\\xe1n.json verifies")


@posix_only
@pytest.mark.parametrize(("line", "code"), [("--help", 0), ("verify no.json --json", 2)])
def test_a_closed_pipe_keeps_the_exit_code(line, code):
    reader, writer = os.pipe()
    os.close(reader)
    child = process(line, stdout=writer)
    os.close(writer)
    assert len(child.communicate()[1].splitlines()) == (code != 0)
    assert child.returncode == code


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_reported(cli):
    with open("/dev/full", "wb") as full:
        child = process("verify plan.json --json", stdout=full)
    assert child.communicate()[1].startswith(b"hullnav: cannot write to standard output")
    assert child.returncode == 2


def test_ctrl_c_while_a_dataclass_is_made_still_gives_its_exit_code(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import hullnav.cli.main as cli\ncli._run = lambda *_: exec('raise KeyboardInterrupt')"
    )
    paths = os.pathsep.join([str(tmp_path), *sys.path])
    child = process("demo", env=os.environ | {"PYTHONPATH": paths})
    assert child.communicate()[1] == b"hullnav: interrupted\n"
    assert child.returncode == 130


@posix_only
def test_ctrl_c_leaves_one_line_and_no_draft(tmp_path):
    # A background job inherits an ignored SIGINT.
    child = process(
        "demo --out . --json",
        cwd=tmp_path,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert child.stderr.readline().startswith(b"[1/5]")
    child.send_signal(signal.SIGINT)
    out, err = child.communicate()
    assert child.returncode == 130
    assert json.loads(out)["error"]["type"] == "interrupted"
    assert err.endswith(b"hullnav: interrupted\n")
    assert b"Traceback" not in err
    assert not list(tmp_path.glob(".*"))
