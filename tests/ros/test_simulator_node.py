"""The three nodes against the simulator node."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from PIL import Image

import hullnav
from hullnav.model.presets import ROSBOT2R
from hullnav.sim.verdict import judge
from hullnav_ros.goals.client import goal_at
from hullnav_ros.sensing.ground_truth import GroundTruth
from hullnav_ros.support.messages import to_command
from tests.conftest import ROOT
from tests.ros.stack import assert_ended

ROOMS = ROOT / "worlds" / "rooms.sdf"
SHELF = """<sdf version="1.7"><world name="shelf"><model name="shelf"><static>true</static>
<link name="link">
<collision name="board"><pose>0 0 0.6 0 0 0</pose>
<geometry><box><size>2 2 0.1</size></box></geometry></collision>
<collision name="post"><pose>1 1 0.3 0 0 0</pose>
<geometry><box><size>0.1 0.1 0.6</size></box></geometry></collision>
</link></model></world></sdf>"""


def demo(*arguments):
    command = [sys.executable, "-m", "hullnav_ros.demo", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=900)


def test_the_demo_makes_the_papers_trip_just_as_the_library_does(tmp_path):
    (tmp_path / "model.json").write_text("from an earlier demo")
    done = demo("--world", ROOT / "worlds" / "paper.sdf", "--out", tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "no contact, 0 set exits, 0 commands beyond" in done.stdout
    assert min(Image.open(tmp_path / "trip.png").size) > 300
    page = (tmp_path / "report.html").read_text()
    assert "The run passed" in page
    assert "Judged on ground truth" in page
    plan, run = hullnav.load_plan(tmp_path / "plan.json"), hullnav.load_run(tmp_path / "run.csv")
    assert (plan.start[:2], plan.goal) == (pytest.approx((-40, -40), abs=1e-3), (40, 40))
    assert np.ptp(run.numbers("t")) <= 260
    # Lock-step: neither DDS nor the machine's speed has left a mark on the trip.
    columns = ("x", "y", "v_cmd", "omega_cmd")
    expected = hullnav.simulate(plan).run
    assert run.numbers(*columns) == pytest.approx(expected.numbers(*columns), abs=1e-3)
    assert run.truth[:, :2] == pytest.approx(expected.truth[:, :2], abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [(["--world", "absent.sdf"], "absent.sdf"), (["--world", ROOMS, "--seed", -1], "seed")],
)
def test_the_demo_names_bad_input(tmp_path, arguments, phrase):
    done = demo(*arguments, "--out", tmp_path)
    assert done.returncode == 2
    assert phrase in done.stderr
    assert len(done.stderr.splitlines()) == 1


def test_a_signalled_demo_cancels_its_goal_before_it_ends_the_nodes(tmp_path):
    command = [sys.executable, "-m", "hullnav_ros.demo", "--out", tmp_path]
    world = ["--world", ROOT / "worlds" / "paper.sdf"]
    with subprocess.Popen(command + world, stdout=subprocess.PIPE, text=True) as process:
        assert any("driving: 1" in line for line in process.stdout)
        process.terminate()
        process.communicate(timeout=60)
    assert process.returncode == 143
    assert hullnav.load_run(tmp_path / "run.csv").words("reason")[-1] == "cancelled"


def test_the_first_run_collects_and_learns_and_the_second_reuses_the_model(ros):
    files = {name: ros.folder / name for name in ("model.json", "log.csv")}
    parameters = {
        "model_file": files["model.json"],
        "log_file": files["log.csv"],
        "map_file": ROOMS,
        "lockstep": True,
    }
    truth, feedback = GroundTruth(ros.node), []
    planner = ros.start("planner_server", **parameters)
    ros.start("gain_tracker", **parameters)
    collector = ros.start("data_collector", **parameters)
    handle = ros.navigator.send(goal_at(6.0, 2.0), feedback.append)
    ros.until(lambda: any(each.phase == "collecting" for each in feedback))
    ros.start("simulator", **parameters)
    assert_ended(ros.navigator.result(handle, 300), "")
    truth.catch_up(ros.navigator)
    phases = [each.phase for each in feedback]
    assert phases.index("collecting") < phases.index("learning") < phases.index("driving")
    assert collector.exit_code == 0
    assert truth.contact is False
    assert math.dist(truth.rows()[-1, 1:3], (6, 2)) <= 0.1

    assert planner.stop() == 0
    files["log.csv"].unlink()
    learnt_at = os.stat(files["model.json"]).st_mtime_ns
    ros.start("planner_server", **parameters)
    assert ros.exit_code(ros.start("data_collector", **parameters)) == 0
    assert_ended(ros.navigate(goal_at(5.0, 2.0)), "")
    assert os.stat(files["model.json"]).st_mtime_ns == learnt_at
    assert not files["log.csv"].exists()


@pytest.mark.parametrize(
    ("robot", "payload", "goal"), [("cart", 15.0, (6.0, 2.0)), ("car", 0.0, (0.0, 1.0, math.pi))]
)
def test_other_bodies_drive_their_lanes(ros, robot, payload, goal):
    files = {f"{kind}_file": ros.folder / f"{kind}.json" for kind in ("model", "plan")}
    files["run_file"], settings = ros.folder / "run.csv", hullnav.SimulatorSettings(payload=payload)
    hullnav.learn(hullnav.collect(settings, robot=robot), robot).save(files["model_file"])
    truth, shared = GroundTruth(ros.node), {"lockstep": True, "fixed_plan": True, **files}
    for name in ("simulator", "planner_server", "gain_tracker"):
        ros.start(name, robot=robot, payload=payload, map_file=ROOMS, **shared)
    ros.until(lambda: truth.poses)
    result = ros.navigate(goal_at(*goal))
    assert_ended(result, "")
    truth.catch_up(ros.navigator)
    plan, run = hullnav.load_plan(files["plan_file"]), hullnav.load_run(files["run_file"])
    verdict = judge(plan, run, truth.rows(run.numbers("t")[0, 0]))
    assert (truth.contact, verdict.set_exits, verdict.limit_violations) == (False, 0, 0)
    assert verdict.at_goal
    assert "lane" in run.words("mode")
    assert robot != "car" or "spin" not in run.words("mode")
    # Another body would have answered the same commands differently.
    expected = hullnav.simulate(plan, settings).run
    assert run.numbers("x", "y") == pytest.approx(expected.numbers("x", "y"), abs=1e-3)


@pytest.mark.parametrize(("height", "contact"), [(0.3, False), (0.8, True)])
def test_it_reads_the_world_at_the_robots_height(ros, height, contact):
    world, robot = ros.folder / "shelf.sdf", ros.folder / "robot.yaml"
    world.write_text(SHELF)
    robot.write_text(yaml.safe_dump(ROSBOT2R.to_dict() | {"height": height}))
    truth = GroundTruth(ros.node)
    ros.start("simulator", map_file=world, robot=robot, lockstep=True)
    ros.until(lambda: truth.contact is not None)
    assert truth.contact is contact


def test_a_trip_in_real_time(ros, model_file):
    truth = GroundTruth(ros.node)
    for name in ("simulator", "planner_server", "gain_tracker"):
        ros.start(name, model_file=model_file, map_file=ROOMS, fixed_plan=True)
    assert_ended(ros.navigate(goal_at(0.6, 0.0)), "")
    rows = truth.rows()
    assert math.dist(rows[-1, 1:3], (0.6, 0)) <= 0.1
    assert np.diff(rows[:, 0]) == pytest.approx(0.02)


def test_it_reports_contact_and_keeps_noise_out_of_the_truth(ros):
    truth, odometry = GroundTruth(ros.node), ros.listen(Odometry, "odom")
    commands = ros.node.create_publisher(Twist, "cmd_vel", 100)
    ros.start("simulator", map_file=ROOMS, start=[3, 0, 0], lockstep=True, pose_noise=0.05)
    ros.until(lambda: truth.contact is False and truth.poses and commands.get_subscription_count())
    for step in range(1, 26):
        commands.publish(to_command(0.5, 0.0, 0.0, stamped=False))
        ros.until(lambda step=step: len(truth.poses) > step)
    ros.until(lambda: truth.contact)
    assert np.abs(truth.rows()[:, 2]).max() < 0.005
    assert np.std([each.pose.pose.position.y for each in odometry]) > 0.01
