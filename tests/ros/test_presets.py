"""The presets, worlds and robot model agree with the nodes and with each other."""

import dataclasses
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from hullnav.io.maps.load import load_map
from hullnav.model.presets import ROSBOT2R
from hullnav_ros.support import topics
from hullnav_ros.support.settings import NODE_SETTINGS

ROOT = Path(__file__).parents[2]
MODEL = ElementTree.parse(ROOT / "worlds" / "models" / "rosbot2r.sdf").find("model")
DRIVE = MODEL.find("plugin[@name='gz::sim::systems::DiffDrive']")
TRUTH = MODEL.find("plugin[@name='gz::sim::systems::OdometryPublisher']")
LASER = MODEL.find("link/sensor")


def config(name):
    return yaml.safe_load((ROOT / "config" / name).read_text())


def preset(name):
    return config(f"{name}.yaml")["/**"]["ros__parameters"]


@pytest.mark.parametrize(
    "name", ["simulator", "gazebo", "gazebo_wheels", "rosbot_humble", "rosbot_jazzy"]
)
def test_presets_hold_only_valid_parameters(name):
    fields = [field for table in NODE_SETTINGS.values() for field in dataclasses.fields(table)]
    assert set(preset(name)) <= {field.name for field in fields}
    for field in fields:
        value = preset(name).get(field.name, field.default)
        assert type(value) is type(field.default), field.name
        if limits := field.metadata["limits"]:
            assert limits[0] <= value <= limits[1], field.name


def test_the_rosbot_presets_differ_only_in_how_commands_are_sent():
    assert preset("rosbot_humble")["stamped"] is False
    commands = {"stamped": True, "mux_topic": "autonomous/cmd_vel"}
    assert preset("rosbot_jazzy") == preset("rosbot_humble") | commands


def bridged_topics(name):
    return {
        each["ros_topic_name"]: (each["gz_topic_name"], each["ros_type_name"], each["direction"])
        for each in config(f"{name}_bridge.yaml")
    }


def test_on_its_wheels_the_simulated_robot_has_the_physical_ones_preset_and_topics():
    wheels, truth = preset("gazebo_wheels"), bridged_topics("gazebo")
    timeouts = {key: value for key, value in preset("gazebo").items() if key.endswith("_timeout")}
    assert wheels == preset("rosbot_jazzy") | timeouts
    command = (DRIVE.findtext("topic"), "geometry_msgs/msg/TwistStamped", "ROS_TO_GZ")
    assert bridged_topics("gazebo_wheels") == {
        "/clock": truth["/clock"],
        wheels["cmd_vel_topic"]: command,
        wheels["odom_topic"]: (DRIVE.findtext("odom_topic"), "nav_msgs/msg/Odometry", "GZ_TO_ROS"),
        wheels["scan_topic"]: truth["scan"],
        "tf": (DRIVE.findtext("tf_topic"), "tf2_msgs/msg/TFMessage", "GZ_TO_ROS"),
        topics.GROUND_TRUTH: truth["odom"],
    }
    assert DRIVE.findtext("frame_id") == "odom"
    assert DRIVE.findtext("child_frame_id") == LASER.findtext("gz_frame_id")


def test_the_bridge_joins_the_model_to_the_preset():
    gazebo, bridged = preset("gazebo"), bridged_topics("gazebo")
    assert not gazebo["stamped"]
    assert bridged == {
        "/clock": ("/clock", "rosgraph_msgs/msg/Clock", "GZ_TO_ROS"),
        gazebo["cmd_vel_topic"]: (DRIVE.findtext("topic"), "geometry_msgs/msg/Twist", "ROS_TO_GZ"),
        gazebo["odom_topic"]: (TRUTH.findtext("odom_topic"), "nav_msgs/msg/Odometry", "GZ_TO_ROS"),
        gazebo["scan_topic"]: (LASER.findtext("topic"), "sensor_msgs/msg/LaserScan", "GZ_TO_ROS"),
        "tf": (TRUTH.findtext("tf_topic"), "tf2_msgs/msg/TFMessage", "GZ_TO_ROS"),
    }
    assert TRUTH.findtext("odom_frame") == gazebo["map_frame"]
    assert LASER.findtext("gz_frame_id") == TRUTH.findtext("robot_base_frame")


def test_the_model_is_the_robot_that_plans_are_made_for():
    limits = {
        "linear_velocity": ROSBOT2R.max_speed,
        "angular_velocity": ROSBOT2R.max_yaw_rate,
        "linear_acceleration": ROSBOT2R.max_acceleration,
        "angular_acceleration": ROSBOT2R.max_yaw_acceleration,
    }
    for name, limit in limits.items():
        assert [float(DRIVE.findtext(f"{end}_{name}")) for end in ("min", "max")] == [-limit, limit]
    assert sum(float(mass.text) for mass in MODEL.iter("mass")) == pytest.approx(2.84)
    half_length, half_width = max(ROSBOT2R.footprint)
    for side, sign in (("left", 1), ("right", -1)):
        first, second = (joint.text for joint in DRIVE.findall(f"{side}_joint"))
        for joint in (first, second):
            child = MODEL.findtext(f"joint[@name='{joint}']/child")
            wheel = MODEL.find(f"link[@name='{child}']")
            x, y = map(float, wheel.findtext("pose").split()[:2])
            assert abs(x) + float(wheel.findtext(".//radius")) <= half_length
            assert 0 < sign * y <= half_width - float(wheel.findtext(".//length")) / 2


def test_rviz_shows_what_the_planner_publishes_and_sends_it_goals():
    manager = config("hullnav.rviz")["Visualization Manager"]
    named = {e["Topic"]["Value"] for e in manager["Displays"] + manager["Tools"] if "Topic" in e}
    assert {
        topics.PATH,
        topics.MARKERS,
        topics.ROBOT_MARKER,
        topics.GRID,
        topics.LANE,
        topics.OBSTACLES,
        topics.GOAL_POSE,
    } <= named


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("world", "x", "y", "clearance"),
    [
        ("paper", 0, 0, 0),
        ("paper", 11, -12, 5),
        ("paper", -40, -40, 10),
        ("paper", 49, 0, 1),
        ("rooms", 0, 0, 3.66),
        ("rooms", 4, 2, 0.5),
        ("rooms", 4, -2, 0.5),
        ("rooms", 6.5, 0, 0.5),
    ],
)
def test_the_planner_reads_the_worlds_as_described(world, x, y, clearance):
    found = load_map(ROOT / "worlds" / f"{world}.sdf").clearance(x, y, 20.0)
    assert found == pytest.approx(clearance, abs=0.01)
