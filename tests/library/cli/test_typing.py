"""What people type, and what `plan` and `verify` make of the robot's height."""

import dataclasses
import shlex
from pathlib import Path

import pytest

from hullnav.cli.parser import build_parser
from hullnav.errors import HullnavWarning, InputError
from tests.library import trip_files
from tests.library.io.maps.test_sdf import box, link, model, write

pytestmark = pytest.mark.filterwarnings("error::hullnav.errors.HullnavWarning")

PLAN = "plan --model model.json --map map.sdf --out plan.json"


def parse(line):
    return build_parser().parse_args(shlex.split(line))


@pytest.mark.parametrize(
    "typed",
    [
        "-2 -1.5 0",
        "-2,-1.5,0",
        "-2, -1.5, 0",
        "-2 , -1.5 , 0",
        "-2,-1.5,0,",
        "'-2 -1.5 0'",
        "'(-2, -1.5, 0)'",
        "[-2,-1.5,0]",
        "[-2, -1.5, 0]",
        "−2,−1.5,0",
    ],
)
def test_a_pose_may_have_commas(typed):
    arguments = parse(f"{PLAN} --start {typed} --goal {typed}")
    assert arguments.start == arguments.goal == [-2, -1.5, 0]


def test_a_goal_with_commas_needs_no_yaw():
    assert parse(f"{PLAN} --start=-2,-1,0 --goal 2,-1").goal == [2, -1]


@pytest.mark.parametrize("typed", ["2,5 1", "2 -1,5", "2,5, 1", "'2,5;1,5'", "2,,1", "2,5 1,5 0"])
def test_a_comma_that_may_be_decimal_is_refused(typed):
    with pytest.raises(InputError, match=r"--goal.*decimal point"):
        parse(f"{PLAN} --start 0 0 0 --goal {typed}")


@pytest.mark.parametrize(
    "line",
    [
        f"{PLAN} --start 0 0 -90 --goal 1 1",
        f"{PLAN} --start 0,0,0 --goal 1,1,90",
        "demo --heading 90",
    ],
)
def test_a_yaw_that_can_only_be_degrees_is_warned_of(line):
    with pytest.warns(HullnavWarning, match=r"90 looks like degrees.*117 degrees.*1\.5708"):
        parse(line)


def test_a_full_turn_in_radians_is_not():
    assert parse(f"{PLAN} --start 0 0 6.2832 --goal 1 1 -4.7").start[2] == 6.2832


def test_the_commands_read_a_world_for_the_models_robot(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)

    def run(line):
        return trip_files.ask(capfd, *shlex.split(line), "--json")

    def as_tall_as(height):
        learnt = trip_files.model("lanes")
        return dataclasses.replace(learnt, robot=dataclasses.replace(learnt.robot, height=height))

    write(Path("map.sdf"), model(link(box("1 1 0.1")), "2 0 1.5 0 0 0"))
    as_tall_as(1.2).save("model.json")
    answer = run(f"{PLAN} --start -2,0,0 --goal 2,0,90")
    assert answer.code == 0
    assert ["degrees" in each for each in answer.json["warnings"]] == [True]
    assert run("verify plan.json --map map.sdf").code == 0
    write(Path("lower.sdf"), model(link(box("1 1 0.1")), "2 0 1.15 0 0 0"))
    assert run("verify plan.json --map lower.sdf").json["error"]["type"] == "not_verified"
    as_tall_as(1.6).save("model.json")
    assert run(f"{PLAN} --start -2,0,0 --goal 2,0").json["error"]["kind"] == "goal"
