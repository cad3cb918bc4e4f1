"""data_collector: what it logs, what it keeps clear of, and how it stops after a fault."""

import math
import signal

import numpy as np
import pytest
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import LaserScan
from std_srvs.srv import Trigger

from hullnav.io.logs.load import load_log
from hullnav.model.presets import ROSBOT2R
from hullnav_ros.sensing.ground_truth import GroundTruth
from hullnav_ros.support.messages import to_velocity
from hullnav_ros.support.topics import KEEPOUT, LATCHED
from tests.conftest import ROOT
from tests.ros.harness import failing_in_motion, sabotaged
from tests.ros.mock_base import MockBase
from tests.ros.stack import hall_message

STARTUP_TIMEOUTS = (1.5, 4, 20)
"""Seconds, tried in turn. While discovery is slow, the collector may miss something else first."""


def collect(ros, command=None, **parameters):
    parameters = {"log_file": ros.folder / "log.csv", "stamped": True, **parameters}
    return ros.start("data_collector", command, **parameters)


def assert_cut_short(ros, base, collector, reason):
    assert ros.exit_code(collector) == 1
    assert f"{reason}: " in collector.output
    base.until_rest()
    assert base.at_rest
    assert not (ros.folder / "log.csv").exists()
    assert np.abs(load_log(ros.folder / "log.partial.csv").commands[:, 0]).max() >= 0.25


@pytest.mark.parametrize("stamped", [False, True])
def test_it_logs_what_either_kind_of_base_was_sent(ros, stamped):
    base = MockBase(ros, stamped=stamped)
    collector = collect(ros, stamped=stamped, duration=14, radius=1, lockstep=not stamped)
    assert ros.exit_code(collector) == 0
    log = load_log(ros.folder / "log.csv")
    sent = [each[1:] for each in base.commands if any(each[1:])]
    assert [tuple(each) for each in log.commands if any(each)] == sent
    assert len(sent) > 50
    assert base.dropped == 0
    assert base.at_rest
    assert np.hypot(*np.array(base.path)[:, 1:3].T).max() <= 1 - ROSBOT2R.reach()
    assert log.poses[-1] == pytest.approx(base.simulator.true_pose, abs=1e-3)


@pytest.mark.parametrize("multiplexer", [False, True])
def test_a_base_is_driven_with_or_without_its_multiplexer(ros, multiplexer):
    base = MockBase(ros)
    copies = ros.listen(TwistStamped, "autonomous/cmd_vel", 1000) if multiplexer else []
    assert ros.exit_code(collect(ros, duration=5, mux_topic="autonomous/cmd_vel")) == 0
    sent = [each[1:] for each in base.commands if any(each[1:])]
    assert len(sent) > 10
    assert [each for each in map(to_velocity, copies) if any(each)] == sent * multiplexer


@pytest.mark.parametrize("existing", ["log_file", "model_file"])
def test_a_later_run_moves_nothing(ros, existing):
    base, path = MockBase(ros), ros.folder / "earlier"
    path.write_text("kept")
    assert ros.exit_code(collect(ros, **{existing: path})) == 0
    assert not base.commands
    assert path.read_text() == "kept"


def test_without_autostart_it_moves_only_when_asked_and_can_be_asked_again(ros):
    base, collector = MockBase(ros), collect(ros, autostart=False, duration=5)
    name = f"{ros.namespace}/hullnav/start_collecting"
    client = ros.node.create_client(Trigger, name)
    for times in (1, 2):
        command = f"ros2 service call {name} std_srvs/srv/Trigger"
        ros.until(lambda c=command, times=times: collector.output.count(c) == times)
        ros.until(client.service_is_ready)
        base.reset()
        later = base.time + 0.25
        ros.until(lambda later=later: base.time > later)
        assert not base.moved
        assert ros.navigator.ask(lambda: client.call_async(Trigger.Request())).success
        if times == 1:
            base.until_speed(0.05)
            assert not ros.navigator.ask(lambda: client.call_async(Trigger.Request())).success
            base.corrupt = lambda pose: (math.nan, *pose[1:])
    assert ros.exit_code(collector) == 0
    assert "non_finite_pose" in collector.output
    assert np.ptp(load_log(ros.folder / "log.csv").pose_times) < 8


def test_a_collection_can_be_stopped_and_is_kept_apart(ros):
    base, collector = MockBase(ros), collect(ros, duration=30)
    client = ros.node.create_client(Trigger, f"{ros.namespace}/hullnav/stop_collecting")
    ros.until(client.service_is_ready)
    base.until_speed(0.05)
    assert ros.navigator.ask(lambda: client.call_async(Trigger.Request())).success
    assert ros.exit_code(collector) == 1
    assert "cancelled" in collector.output
    assert not (ros.folder / "log.csv").exists()


@pytest.mark.parametrize(
    ("senses", "scene"),
    [
        ("the laser", {"laser": True, "laser_mount": [0.05, 0.0, 3.0], "laser_upside_down": True}),
        ("the map", {"publish_map": True, "odom_frame": "odom"}),
    ],
)
def test_it_keeps_off_a_wall_that_it_sees_or_has_on_its_map(ros, senses, scene):
    pytest.importorskip("tf2_msgs")
    truth, world = GroundTruth(ros.node), ROOT / "worlds" / "rooms.sdf"
    ros.start("simulator", map_file=world, start=[3.5, 0.0, 0.0], lockstep=True, **scene)
    collector = collect(ros, stamped=False, lockstep=True, duration=10, allow_blind=False)
    assert ros.exit_code(collector) == 0
    assert f"within 2 m, by {senses}\n" in collector.output
    truth.catch_up(ros.navigator)
    assert truth.contact is False
    assert load_log(ros.folder / "log.csv").commands[:, 0].max() > 0.45


def test_it_keeps_out_of_zones_and_waits_for_those_that_are_offered(ros):
    base, zones = MockBase(ros), ros.node.create_publisher(OccupancyGrid, KEEPOUT, LATCHED)
    ros.node.create_publisher(OccupancyGrid, "map", LATCHED).publish(hall_message())
    collector = collect(ros, duration=15)
    ros.until(lambda: "new map" in collector.output)
    later = base.time + 0.5
    ros.until(lambda: base.time > later)
    assert not base.moved
    zones.publish(hall_message((0.5, -2.0, 1.0, 2.0)))
    assert ros.exit_code(collector) == 0
    assert max(each.v for each in base.commands) > 0.3
    assert np.array(base.path)[:, 1].max() < 0.4


@pytest.mark.parametrize("silent_laser", [False, True])
def test_it_does_not_go_blind_against_the_users_wish_or_past_a_silent_laser(ros, silent_laser):
    if silent_laser:
        ros.node.create_publisher(LaserScan, "scan", 1)
    base = MockBase(ros)
    for seconds in STARTUP_TIMEOUTS:
        collector = collect(ros, allow_blind=silent_laser, startup_timeout=seconds)
        assert ros.exit_code(collector) == 1
        if "set scan_topic" in collector.output or "set allow_blind" in collector.output:
            break
    assert not base.moved
    remedy = "set scan_topic to ''" if silent_laser else "set allow_blind"
    assert remedy in collector.output


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_robot_and_keeps_the_log(ros, number):
    base, collector = MockBase(ros), collect(ros)
    base.until_speed()
    collector.process.send_signal(number)
    assert_cut_short(ros, base, collector, "shutdown")
    assert number.name in collector.output


def test_an_exception_stops_the_robot_and_keeps_the_log(ros):
    base = MockBase(ros)
    collector = collect(ros, sabotaged("data_collector", failing_in_motion("Excitation")))
    assert_cut_short(ros, base, collector, "exception")


@pytest.mark.parametrize(
    ("change", "reason", "detection"),
    [
        ({"corrupt": lambda pose: (math.nan, *pose[1:])}, "non_finite_pose", 0.1),
        ({"corrupt": lambda pose: (pose[0] + 0.5, pose[1] + 0.5, pose[2])}, "pose_jump", 0.1),
        ({"odometry_on": False}, "stale_pose", 0.6),
        ({"clock_offset": 5.0, "stamp_offset": 5.0}, "clock", 0.1),
    ],
)
def test_a_fault_stops_the_robot_and_keeps_the_log(ros, change, reason, detection):
    base, collector = MockBase(ros), collect(ros)
    base.until_speed()
    vars(base).update(change)
    began = base.time
    assert_cut_short(ros, base, collector, reason)
    assert base.stop_delay(began) <= detection + 0.2 + 1e-6


def test_a_clock_that_stops_stops_the_robot(ros):
    base, collector = MockBase(ros), collect(ros, clock_timeout=2)
    base.until_speed()
    base.clock_on = False
    assert_cut_short(ros, base, collector, "clock")


def test_a_frozen_heading_is_not_taken_for_a_log(ros):
    base = MockBase(ros)
    base.corrupt = lambda pose: (pose[0], pose[1], 0.0)
    base.twist = lambda: (base.simulator.true_twist[0], 0.05)
    assert_cut_short(ros, base, collect(ros), "inconsistent_odometry")
    assert np.ptp(load_log(ros.folder / "log.partial.csv").pose_times) < 12


def test_impossible_twists_cost_no_log(ros):
    base = MockBase(ros)
    base.twist = lambda: base.simulator.true_twist if base.periods % 10 else (136.0, -124.0)
    collector = collect(ros, duration=10)
    assert ros.exit_code(collector) == 0
    assert "yaw rates ignored as impossible, up to 124 rad/s" in collector.output
    assert np.ptp(load_log(ros.folder / "log.csv").pose_times) > 9


@pytest.mark.parametrize(
    ("change", "parameters", "phrases"),
    [
        ({}, {"stamped": False}, ["command_type: ", "TwistStamped", "set stamped to true"]),
        ({}, {"cmd_vel_topic": "elsewhere"}, ["no_base: ", "elsewhere"]),
        ({}, {"odom_topic": "elsewhere"}, ["no_odometry: ", "elsewhere"]),
        ({}, {"use_sim_time": False}, ["clock: ", "use_sim_time (it is false)"]),
        ({"clock_on": False}, {}, ["clock: ", "nothing comes on /clock"]),
        ({"stamp_offset": 2.0}, {}, ["clock: ", "ahead of"]),
        ({"stamp_offset": -2.0}, {}, ["clock: ", "behind"]),
    ],
)
def test_a_wrong_set_up_is_named_before_any_motion(ros, change, parameters, phrases):
    base = MockBase(ros)
    vars(base).update(change)
    for seconds in STARTUP_TIMEOUTS:
        collector = collect(ros, startup_timeout=seconds, **parameters)
        assert ros.exit_code(collector) == 1
        if phrases[0] in collector.output and phrases[1] in collector.output:
            break
    assert all(phrase in collector.output for phrase in phrases)
    assert "Traceback" not in collector.output
    assert not base.commands
    assert not list(ros.folder.glob("*.csv"))
