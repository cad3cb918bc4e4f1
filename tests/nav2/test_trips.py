"""The adapter before the real nodes, on a simulated robot with a laser and a localiser."""

import math

import pytest
from geometry_msgs.msg import Point

from hullnav_ros.sensing.ground_truth import GroundTruth
from tests.conftest import ROOT
from tests.nav2.client import ABORTED, ADAPTER, PAUSE, RESUME, SUCCEEDED, Client, at, nav2_file


@pytest.fixture(scope="module")
def robot(shared_ros, model_file):
    ros, common = shared_ros, {"lockstep": True, "model_file": model_file}
    world = ROOT / "worlds" / "rooms.sdf"
    client = Client(ros)
    client.truth = GroundTruth(ros.node)
    scene = {"map_file": world, "publish_map": True, "laser": True, "odom_frame": "odom"}
    client.start_simulator = lambda: ros.start("simulator", **scene, **common)
    client.simulator = client.start_simulator()
    ros.start("planner_server", **common)
    ros.start("gain_tracker", **common)
    ros.start("nav2_adapter", ADAPTER, nav2_file=nav2_file(ros.folder), **common)
    ros.until(lambda: client.state() == "active")
    return client


def test_waypoints_are_reached_and_one_in_a_wall_is_missed(robot):
    handle = robot.send("follow_waypoints", poses=[at(1.0), at(4.0), at(1.0, 1.0, 2.0)])
    assert len(robot.ended(handle, SUCCEEDED).missed_waypoints) == 1
    robot.truth.catch_up(robot.ros.navigator)
    path = robot.truth.rows()
    assert min(math.dist(row[1:3], (1.0, 0.0)) for row in path) < 0.15
    assert math.dist(path[-1][1:3], (1.0, 1.0)) < 0.15
    assert abs(path[-1][3] - 2.0) < 0.3
    assert robot.truth.contact is False


def test_a_spin_and_a_backup_go_as_far_as_asked(robot):
    robot.truth.catch_up(robot.ros.navigator)
    x, y, yaw = robot.truth.rows()[-1, 1:]
    robot.ended(robot.send("spin", target_yaw=-1.0), SUCCEEDED)
    robot.ended(robot.send("backup", target=Point(x=0.3), speed=0.2), SUCCEEDED)
    robot.truth.catch_up(robot.ros.navigator)
    expected = x - 0.3 * math.cos(yaw - 1), y - 0.3 * math.sin(yaw - 1)
    assert math.dist(robot.truth.rows()[-1, 1:3], expected) < 0.06


def test_a_pause_stops_the_robot_on_its_way(robot):
    robot.feedback.clear()
    handle = robot.send("navigate_to_pose", pose=at(6.8, -2.0))
    robot.ros.until(lambda: any(each.distance_remaining for each in robot.feedback))
    assert robot.manage(PAUSE)
    robot.ended(handle, ABORTED, 0, "paused")
    robot.truth.catch_up(robot.ros.navigator)
    before, last = robot.truth.rows()[-2:]
    assert math.dist(before[1:3], last[1:3]) < 0.002
    assert math.dist(last[1:3], (6.8, -2.0)) > 1
    assert robot.manage(RESUME)


def test_a_goal_is_reached_after_the_simulator_has_started_again(robot):
    robot.ended(robot.send("spin", target_yaw=0.5), SUCCEEDED)
    ended_at = max(robot.truth.poses)
    robot.simulator.stop()
    robot.simulator = robot.start_simulator()
    robot.ros.until(lambda: max(robot.truth.poses) < ended_at)
    robot.ended(robot.send("navigate_to_pose", pose=at(1.0)), SUCCEEDED)
    robot.truth.catch_up(robot.ros.navigator)
    assert math.dist(robot.truth.rows()[-1, 1:3], (1.0, 0.0)) < 0.15
    assert robot.truth.contact is False
