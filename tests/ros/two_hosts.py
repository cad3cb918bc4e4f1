"""A robot and a workstation in two network namespaces, joined by a virtual link.

test_two_hosts.py runs this in a fresh namespace, which becomes the robot's.
Usage: python -m tests.ros.two_hosts MODEL FOLDER
"""

import contextlib
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import rclpy

from hullnav.driver import PERIOD
from hullnav_ros.support.processes import executable, keep_ros_private
from tests.conftest import ROOT
from tests.ros.harness import Ros
from tests.ros.stack import Stack

HEARTBEAT_TIMEOUT = 3


def run(*command):
    subprocess.run(command, check=True)


@contextlib.contextmanager
def workstation():
    """Yield the words that run a command on the other host."""
    holder = [ROOT / "tools" / "isolated", "sh", "-c", "echo && cat"]
    with subprocess.Popen(holder, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as host:
        host.stdout.readline()
        there = ["nsenter", f"--target={host.pid}", "--net", "--mount"]
        run(
            "ip",
            "link",
            "add",
            "robot",
            "type",
            "veth",
            "peer",
            "name",
            "desk",
            "netns",
            str(host.pid),
        )
        for prefix, device, address in (([], "robot", "192.0.2.1"), (there, "desk", "192.0.2.2")):
            run(*prefix, "ip", "address", "add", f"{address}/30", "dev", device)
            run(*prefix, "ip", "link", "set", device, "up")
        # DDS passes over an interface that the kernel has not yet marked as running.
        for prefix, device in (([], "robot"), (there, "desk")):
            while b"state UP" not in subprocess.check_output(
                [*prefix, "ip", "link", "show", device]
            ):
                time.sleep(0.05)
        yield there


def trips(ros, there, model_file):
    stack = Stack(ros, model_file, heartbeat_timeout=HEARTBEAT_TIMEOUT)
    tracker = stack.start("gain_tracker")
    stack.start("planner_server", [*there, executable("planner_server")])

    def send_goal(x, y):
        example = [sys.executable, ROOT / "examples" / "send_goal.py", str(x), str(y)]
        return ros.start("send_goal", [*there, *example])

    client = send_goal(-2.0, 0.0)
    assert ros.exit_code(client) == 0
    assert stack.verdict().at_goal
    stack.assert_braked_in_its_sets()

    stack.run_file.unlink()
    client = send_goal(11.0, 0.0)
    stack.base.until_speed(0.5)
    run(*there, "ip", "link", "set", "desk", "down")
    # The silence is timed in real seconds, so the robot must now move in real time too.
    stack.base.hooks.append(lambda: time.sleep(PERIOD))
    ros.until(lambda: "braking: planner_lost" in tracker.output)
    stack.base.hooks.clear()
    ros.until(stack.run_file.exists)
    assert stack.recorded_reason() == "planner_lost"
    assert stack.base.distance_to(11.0, 0.0) > 5
    stack.assert_braked_in_its_sets()
    assert ros.exit_code(client) == 1
    assert "tracker_lost" in client.output


def main(model_file, folder):
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit("refusing to open discovery on a machine's real network")
    keep_ros_private()
    os.environ.pop("ROS_LOCALHOST_ONLY", None)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SUBNET"
    with workstation() as there:
        rclpy.init(args=[])
        with Ros(Path(folder)) as ros:
            trips(ros, there, model_file)


if __name__ == "__main__":
    main(*sys.argv[1:])
