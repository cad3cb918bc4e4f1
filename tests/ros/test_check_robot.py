"""check_robot, on the simulator's robot, whose messages are then spoilt one at a time."""

import copy
import math
from types import SimpleNamespace

import pytest
from geometry_msgs.msg import Twist
from rclpy import create_node

from hullnav.model.presets import ROSBOT2R
from hullnav_ros.checking.laser import check_laser
from hullnav_ros.checking.survey import Heard, Survey
from hullnav_ros.checking.timing import check_clock
from hullnav_ros.checking.wiring import check_commands, check_frames, check_map, check_odometry
from hullnav_ros.support.messages import to_quaternion, to_seconds, to_stamp
from hullnav_ros.support.processes import executable
from hullnav_ros.support.settings import CheckSettings
from tests.ros.test_presets import ROOT

pytest.importorskip("tf2_msgs")


@pytest.fixture(scope="module")
def recorded(shared_ros):
    """A survey of a sound robot, made in this process."""
    ros, node = shared_ros, shared_ros.node
    world = ROOT / "worlds" / "rooms.sdf"
    start = [1.0, 1.0, 0.4]
    ros.start("simulator", map_file=world, publish_map=True, laser=True, start=start)
    node.settings = CheckSettings()
    node.now = lambda: 0.0
    survey = Survey(node, ROSBOT2R, "")
    (survey.scans,) = survey.lasers
    streams = (survey.odometry, survey.scans)
    ros.until(lambda: survey.maps.heard and all(len(each.heard) > 5 for each in streams))
    ros.until(lambda: "laser" in survey.transforms._links)
    return survey


@pytest.fixture
def survey(recorded):
    """A copy to spoil, with stamps that no load can have disturbed."""
    survey = copy.copy(recorded)
    for name, period in (("odometry", 0.02), ("scans", 0.1), ("maps", 0.0)):
        stream = copy.copy(getattr(recorded, name))
        messages = copy.deepcopy([each.message for each in stream.heard[-5:]])
        stream.heard = [Heard(each, 9 + period * i) for i, each in enumerate(messages)]
        for message, at in stream.heard:
            message.header.stamp = to_stamp(at)
        setattr(survey, name, stream)
    survey.lasers = [survey.scans]
    survey.transforms = copy.copy(recorded.transforms)
    survey.transforms._links = copy.deepcopy(recorded.transforms._links)
    return survey


def complaints(check, survey):
    return " | ".join(f"{level} {text}" for level, text in check(survey) if level != "ok")


def restamp(name, change):
    def spoil(survey):
        heard = getattr(survey, name).heard
        for index, (message, at) in enumerate(heard):
            stamp, at = change(to_seconds(message.header.stamp))
            message.header.stamp = to_stamp(stamp)
            heard[index] = Heard(message, at)

    return spoil


def remount(change):
    return lambda survey: change(survey.transforms._links["laser"].transform.transform)


def read_near(distance):
    def spoil(survey):
        for scan, _ in survey.scans.heard:
            scan.range_min = 0.02
            scan.ranges[0] = scan.ranges[1] = distance

    return spoil


def test_a_sound_robot_draws_no_complaint(survey):
    for check in (check_odometry, check_frames, check_map, check_laser, check_commands):
        assert not complaints(check, survey)


@pytest.mark.parametrize(
    ("check", "spoil", "words"),
    [
        (check_odometry, restamp("odometry", lambda t: (t - 3, t)), "3.00 s old"),
        (check_odometry, restamp("odometry", lambda t: (t + 0.3, t)), "0.30 s ahead"),
        (check_odometry, restamp("odometry", lambda t: (0.0, t)), "one stamp"),
        (check_odometry, restamp("odometry", lambda t: (5 * t, 5 * t)), "10 Hz; raise"),
        (check_laser, restamp("scans", lambda t: (20 * t, 20 * t)), "gap of 2.00 s"),
        (
            check_odometry,
            lambda s: setattr(s.odometry.heard[0].message.pose.pose.position, "x", math.nan),
            "nan",
        ),
        (check_frames, lambda s: setattr(s, "settings", CheckSettings(map_frame="world")), "AMCL"),
        (check_map, lambda s: setattr(s, "settings", CheckSettings(map_frame="world")), "'world'"),
        (check_map, lambda s: s.maps.heard.clear(), "map_server"),
        (check_laser, lambda s: s.transforms._links.pop("laser"), "robot_state_publisher"),
        (check_laser, remount(lambda m: setattr(m, "rotation", to_quaternion(math.pi))), "180°"),
        (check_laser, remount(lambda m: setattr(m.rotation, "y", 0.1)), "tilted by 11°"),
        (check_laser, remount(lambda m: setattr(m.translation, "x", 1.0)), "outside the footprint"),
        (check_laser, read_near(0.05), "note 2 beams end on the robot"),
        (check_laser, read_near(0.01), "note 2 beams end on the robot"),
        (check_laser, read_near(0.175), "set laser_mask"),
        (
            check_laser,
            lambda s: setattr(s.scans.heard[-1].message, "angle_increment", 0.5),
            "angle_increment is in radians",
        ),
    ],
)
def test_each_fault_is_named(survey, check, spoil, words):
    spoil(survey)
    assert words in complaints(check, survey)


@pytest.mark.parametrize(
    ("simulated", "times", "words"),
    [(False, [1.0], "set it to true"), (True, [], "set it to false"), (True, [1.0] * 2, "still")],
)
def test_a_wrong_clock_is_named(simulated, times, words):
    node = SimpleNamespace(get_parameter=lambda _: SimpleNamespace(value=simulated))
    heard = [Heard(SimpleNamespace(clock=to_stamp(each)), 0.0) for each in times]
    survey = SimpleNamespace(node=node, clock=SimpleNamespace(heard=heard))
    assert words in complaints(check_clock, survey)


def test_the_command_reads_nav2s_file_and_names_topics_types_and_rivals(shared_ros, recorded):
    ros = shared_ros
    rival = create_node("velocity_smoother", namespace=ros.namespace)
    rival.create_publisher(Twist, "base/cmd_vel", 1)
    ros.node.create_subscription(Twist, "base/cmd_vel", lambda _: None, 1)
    file = ROOT / "tests" / "library" / "io" / "robots" / "trolley_nav2.yaml"
    check = ros.start("check_robot", [executable("check_robot"), str(file), "--seconds", "3"])
    assert ros.exit_code(check) == 1
    rival.destroy_node()
    for words in (
        f"odometry/filtered (no publisher), though it is published on {ros.namespace}/",
        "takes Twist on",
        "stop Nav2's navigation",
    ):
        assert words in check.output
    assert "Traceback" not in check.output
