"""Guided trips on the simulator node, in lock-step, judged on its ground truth."""

import math
import re
from array import array

import numpy as np
import pytest
from hullnav_interfaces.action import Navigate
from nav_msgs.msg import OccupancyGrid, Path
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from hullnav import load_plan, load_run, verify_record
from hullnav_ros.goals.client import goal_at
from hullnav_ros.sensing.ground_truth import GroundTruth
from hullnav_ros.support import topics
from hullnav_ros.support.messages import to_pose_message, to_pose_stamped
from tests.conftest import ROOT
from tests.ros.harness import sabotaged
from tests.ros.stack import assert_ended, boxes_world

pytest.importorskip("tf2_msgs")

BOX, BEYOND = (1.5, 0.0), (3.0, 0.0)
SCENE = {
    "map_file": ROOT / "worlds" / "rooms.sdf",
    "laser": True,
    "laser_mount": [0.02, 0.0, math.pi],
    "drift": [0.01, 0.01, 0.005],
}

HELD_PLANS = """
import os, time
from hullnav import Planner
plan = Planner.plan
def held(self, *places, cancelled, **options):
    while not (os.path.exists({release!r}) or cancelled()):
        time.sleep(0.02)
    return plan(self, *places, cancelled=cancelled, **options)
Planner.plan = held
"""


class Site:
    """The rooms, with a box in the hall that is not on their map."""

    def __init__(self, ros, model_file, scene, planner=None, **parameters):
        self.ros, self.truth, self.feedback = ros, GroundTruth(ros.node), []
        self.files = {f"{kind}_file": ros.folder / kind for kind in ("plan", "run", "record")}
        clutter = boxes_world(ros.folder / "box.sdf", BOX)
        self.scene = {"lockstep": True, "clutter_file": clutter, **SCENE, **scene}
        self.simulator = ros.start("simulator", **self.scene)
        shared = {"model_file": model_file, "lockstep": True, **self.files}
        self.planner = ros.start("planner_server", planner, **shared, **parameters)
        self.tracker = ros.start("gain_tracker", require_laser=True, **shared)
        ros.until(lambda: self.truth.poses)

    def restart_simulator(self):
        """Put the robot back at its start, and the clock back to its first second."""
        ended_at = max(self.truth.poses)
        self.simulator.stop()
        self.simulator = self.ros.start("simulator", **self.scene)
        self.ros.until(lambda: max(self.truth.poses) < ended_at)

    def send(self, goal):
        self.began = max(self.truth.poses)
        self.feedback.clear()
        return self.ros.navigator.send(goal, self.feedback.append)

    def finish(self, handle, reason=""):
        """Return the true x, y and yaw since the goal was sent."""
        self.result = self.ros.navigator.result(handle, 120)
        assert_ended(self.result, reason)
        self.truth.catch_up(self.ros.navigator)
        assert self.truth.contact is False
        return self.truth.rows(self.began)[:, 1:]

    def drive(self, goal, reason=""):
        return self.finish(self.send(goal), reason)

    def speeds(self):
        return load_run(self.files["run_file"]).numbers("v_cmd")[:, 0]

    def halts_before(self, place):
        """Count the halts that are not the approach to a place."""
        x, y, v = load_run(self.files["run_file"]).numbers("x", "y", "v_cmd").T
        moving = np.flatnonzero(v)
        halts = moving[:-1][np.diff(moving) > 1]
        return int((np.hypot(x - place[0], y - place[1])[halts] > 0.3).sum())


@pytest.fixture(scope="module")
def mapped(shared_ros, model_file):
    scene = {"localizer_jump": 0.02}
    return Site(shared_ros, model_file, scene, map_file=SCENE["map_file"], max_reverse_speed=0.15)


@pytest.fixture
def site(mapped):
    mapped.truth.reset(mapped.ros.navigator)
    mapped.truth.catch_up(mapped.ros.navigator)
    return mapped


def test_it_goes_round_a_box_that_is_not_on_the_map(site):
    lanes = site.ros.listen(Path, topics.LANE, topics.LATCHED)
    grids = site.ros.listen(OccupancyGrid, topics.OBSTACLES, topics.LATCHED)
    path = site.drive(goal_at(*BEYOND))
    assert math.dist(path[-1, :2], BEYOND) < 0.15
    assert np.abs(path[:, 1]).max() > 0.3
    assert site.halts_before(BEYOND) == 0
    assert site.result.length == pytest.approx(load_plan(site.files["plan_file"]).length)
    assert max(abs(x.pose.position.y) for lane in lanes for x in lane.poses) > 0.3
    assert verify_record(site.files["record_file"]).legs > 20
    with open(f"/proc/{site.tracker.process.pid}/maps") as libraries:
        assert not re.search("cvx|clarabel|/scipy/|shapely", libraries.read())

    info = grids[-1].info
    cells = np.argwhere(np.reshape(grids[-1].data, (info.height, info.width)))[:, ::-1]
    seen = cells * info.resolution + (info.origin.position.x, info.origin.position.y)
    assert np.hypot(*(seen - BOX).T).min() < 0.3
    forget = site.ros.node.create_client(Trigger, topics.FORGET)
    site.ros.until(forget.service_is_ready)
    assert site.ros.navigator.ask(lambda: forget.call_async(Trigger.Request())).success
    site.ros.until(lambda: not any(grids[-1].data))


def test_a_new_goal_and_a_question_about_a_path_cause_no_stop(site):
    old = site.send(goal_at(7.0, 2.0))
    site.ros.until(lambda: site.truth.rows()[-1, 1] > 0.2)
    start = to_pose_stamped((-2.0, 0.0, 0.0), "map")
    question = site.ros.navigator.send(
        goal_at(0.0, 1.0, plan_only=True, use_start=True, start=start)
    )
    new = site.ros.navigator.send(goal_at(7.0, 3.0))
    assert_ended(site.ros.navigator.result(old), "preempted")
    answer = site.ros.navigator.result(question)
    assert answer.path.poses[0].pose.position.x == pytest.approx(-2.0, abs=0.01)
    assert math.dist(site.finish(new)[-1, :2], (7.0, 3.0)) < 0.15
    assert math.hypot(*load_run(site.files["run_file"]).numbers("x", "y")[0]) < 0.1
    assert site.halts_before((7.0, 3.0)) == 0
    assert site.result.path.poses[-1].pose.position.y == pytest.approx(3.0, abs=0.1)


def test_it_passes_via_points_at_the_goals_speed(site):
    via = [to_pose_stamped((0.5, 1.5, 0.0), "map")]
    path = site.drive(goal_at(0.5, 2.5, via=via, max_speed=0.5))
    assert np.hypot(*(path[:, :2] - (0.5, 1.5)).T).min() < 0.3
    assert 0.4 < site.speeds().max() <= 0.5
    left = [each.via_remaining for each in site.feedback if each.phase == "driving"]
    assert (left[0], left[-1]) == (1, 0)


def test_it_spins_and_backs_up_and_names_what_blocks_it(site):
    path = site.drive(Navigate.Goal(motion=Navigate.Goal.SPIN, amount=math.pi))
    assert np.unwrap(path[:, 2])[-1] == pytest.approx(math.pi, abs=0.1)
    path = site.drive(Navigate.Goal(motion=Navigate.Goal.STRAIGHT, amount=-0.4))
    assert path[-1, 0] - path[0, 0] == pytest.approx(0.4, abs=0.05)
    assert site.speeds().min() == pytest.approx(-0.15)
    site.drive(Navigate.Goal(motion=Navigate.Goal.STRAIGHT, amount=-2.0), "blocked")


def test_goals_are_reached_after_the_simulator_has_started_again(ros, model_file):
    # The shared site's localiser jumps by more than a fixed plan allows.
    site = Site(ros, model_file, {}, map_file=SCENE["map_file"])
    guided, fixed = goal_at(0.0, 1.0), goal_at(-1.0, 0.0, method="hull")
    site.drive(fixed)
    site.drive(guided)
    site.restart_simulator()
    assert math.dist(site.drive(guided)[-1, :2], (0.0, 1.0)) < 0.15
    assert math.dist(site.drive(fixed)[-1, :2], (-1.0, 0.0)) < 0.15
    assert verify_record(site.files["record_file"]).legs


def test_it_keeps_out_of_zones_and_to_a_speed_limit(site):
    node = site.ros.node
    zones = node.create_publisher(OccupancyGrid, topics.KEEPOUT, topics.LATCHED)
    limit = node.create_publisher(Float64, topics.SPEED_LIMIT, topics.LATCHED)
    mask = OccupancyGrid(data=array("b", [100] * 4))
    mask.info.width, mask.info.height, mask.info.resolution = 2, 2, 0.3
    mask.info.origin = to_pose_message((-0.3, 0.9, 0.0))
    zones.publish(mask)
    limit.publish(Float64(data=0.6))
    site.ros.until(lambda: "keep-out" in site.planner.output and "0.6 m/s" in site.tracker.output)
    path = site.drive(goal_at(0.0, 2.4))
    assert np.abs(path[:, :2] - (0.0, 1.2)).max(axis=1).min() > 0.3 + 0.1
    assert 0.5 < site.speeds().max() <= 0.6
    site.drive(goal_at(0.0, 1.2), "goal_blocked")
    assert "keep-out zone" in site.result.error_msg
    assert_ended(site.ros.navigate(goal_at(0.0, 1.2, plan_only=True)), "goal_blocked")
    assert_ended(site.ros.navigate(goal_at(0.0, 3.0, method="hull")), "invalid_plan")
    mask.data = array("b", [0] * 4)
    zones.publish(mask)
    limit.publish(Float64())


def test_with_no_map_and_no_localiser_it_goes_by_laser(ros, model_file):
    site = Site(ros, model_file, {"localizer_rate": 0.0}, startup_timeout=4.0)
    paths = ros.listen(Path, topics.PATH, topics.LATCHED)
    assert_ended(ros.settled_answer(goal_at(*BEYOND), ""), "")
    site.truth.catch_up(ros.navigator)
    assert site.truth.contact is False
    assert math.dist(site.truth.rows()[-1, 1:3], BEYOND) < 0.15
    assert paths[-1].header.frame_id == "odom"


def test_it_drives_without_waiting_for_the_whole_plan_which_the_result_still_has(ros, model_file):
    release = ros.folder / "release"
    planner = sabotaged("planner_server", HELD_PLANS.format(release=str(release)))
    site = Site(ros, model_file, {}, planner, map_file=SCENE["map_file"])
    paths = ros.listen(Path, topics.PATH, topics.LATCHED)
    handle = site.send(goal_at(0.0, 1.0))
    ros.until(lambda: "arrived" in site.tracker.output)
    assert not site.files["plan_file"].exists()
    release.touch()
    assert math.dist(site.finish(handle)[-1, :2], (0.0, 1.0)) < 0.15
    assert site.result.length == pytest.approx(load_plan(site.files["plan_file"]).length)
    ros.until(lambda: paths)
    assert paths[-1] == site.result.path

    site.files["plan_file"].unlink()
    site.files["plan_file"].mkdir()
    site.drive(goal_at(0.0, 2.0), "file_error")
