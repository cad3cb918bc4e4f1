"""Whatever waits says what for, long before its timeout."""

import shutil
import sys

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan

from hullnav_ros.support import waiting
from hullnav_ros.support.messages import to_command, to_stamp
from hullnav_ros.support.topics import DIAGNOSTICS
from tests.ros.mock_base import MockBase
from tests.ros.stack import FAR, Stack

FOR_EVER = 3600


def test_a_wait_is_told_once_it_lasts_and_again_only_for_a_new_cause(monkeypatch):
    now, told = 0.0, []
    monkeypatch.setattr(waiting.time, "monotonic", lambda: now)
    notice = waiting.WaitNotice(told.append, 120)
    for now in range(20):
        notice.tell("no odometry" if now < 1 else f"{now / 3} s old" if now < 10 else "no map")
    assert told == [f"waiting for up to 120 s: {cause}" for cause in (f"{2 / 3} s old", "no map")]


def test_the_collector_says_each_thing_that_it_waits_for_and_then_goes_on(ros):
    base, laser = MockBase(ros), ros.node.create_publisher(LaserScan, "scan", 1)
    base.odometry_on = base.clock_on = False
    statuses, log = ros.diagnostics("data_collector"), ros.folder / "log.csv"
    collector = ros.start("data_collector", log_file=log, stamped=True, startup_timeout=FOR_EVER)

    def until_told(cause):
        ros.until(lambda: f"waiting for up to 3600 s: {cause}" in collector.output)

    until_told("no nav_msgs/msg/Odometry comes")
    base.odometry_on = True
    until_told("use_sim_time is true, but nothing comes on /clock")
    base.clock_on = True
    until_told("no sensor_msgs/msg/LaserScan comes")
    assert not base.moved
    ros.node.destroy_publisher(laser)
    ros.until(lambda: base.moved and statuses[-1].message.startswith("collecting"))


def test_navigate_prints_what_its_goal_waits_for(ros, model_file):
    stack = Stack(ros, ros.folder / "model.json", fixed_plan=False, startup_timeout=FOR_EVER)
    ros.node.create_publisher(LaserScan, "scan", 1)
    client = ros.start("client", [sys.executable, "-m", "hullnav_ros.navigate", *map(str, FAR)])
    stack.start("gain_tracker")
    ros.until(lambda: "waiting for up to 30 s: no planner_server" in client.output)
    stack.start("planner_server", log_file=ros.folder / "log.csv")
    ros.until(lambda: "/planner_server is waiting for up to 3600 s: neither" in client.output)
    shutil.copy(model_file, ros.folder / "model.json")
    ros.until(lambda: "/scan (it has a publisher, which is silent)" in client.output)
    assert f"{ros.namespace}/gain_tracker is waiting for up to 3600 s: no sensor" in client.output
    assert not stack.base.moved


def test_the_watchdog_says_that_it_has_no_clock_and_counts_from_its_first_tick(ros):
    commands = ros.node.create_publisher(Twist, "cmd_vel", 1)
    clock = ros.node.create_publisher(Clock, "clock", 1)
    watchdog, stamps = ros.start("command_watchdog"), []
    ros.node.create_subscription(
        DiagnosticArray, DIAGNOSTICS, lambda array: stamps.append(array.header.stamp.sec), 10
    )
    ros.until(lambda: commands.publish(to_command(0.5, 0, 0, False)) or "/clock" in watchdog.output)
    ros.until(lambda: clock.publish(Clock(clock=to_stamp(7777.0))) or stamps.count(7777) > 1)
    assert "command_timeout" not in watchdog.output
    later = Clock(clock=to_stamp(7778.0))
    ros.until(lambda: clock.publish(later) or "command_timeout" in watchdog.output)
