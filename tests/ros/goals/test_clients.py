"""The `navigate` program and the example, as a user runs them."""

import signal
import subprocess
import sys

import pytest

from hullnav_ros.support.processes import executable
from tests.conftest import ROOT
from tests.ros.stack import FAR, Stack, assert_ended

NAVIGATE = [sys.executable, "-m", "hullnav_ros.navigate"]
EXAMPLE = [sys.executable, ROOT / "examples" / "send_goal.py"]
both_clients = pytest.mark.parametrize("client", [NAVIGATE, EXAMPLE], ids=["navigate", "example"])


def start(ros, client, *arguments):
    return ros.start("client", [*client, *map(str, arguments)])


@both_clients
def test_it_drives(stack, client):
    assert stack.ros.exit_code(start(stack.ros, client, -1, -0.5)) == 0
    assert stack.base.distance_to(-1, -0.5) <= 0.1


@both_clients
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_cancels_the_goal(stack, client, number):
    process = start(stack.ros, client, *FAR)
    stack.base.until_speed()
    stack.base.paused, stops = True, stack.tracker.output.count("braking: cancelled")
    for _ in range(2):  # People press Ctrl-C twice.
        process.process.send_signal(number)
    stack.ros.until(lambda: stack.tracker.output.count("braking: cancelled") > stops)
    stack.base.paused = False
    assert stack.ros.exit_code(process) == 128 + number
    assert "Traceback" not in process.output
    assert stack.recorded_reason() == "cancelled"
    stack.assert_braked_in_its_sets()


def test_a_reader_that_goes_away_cancels_the_goal(stack, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    command = [*NAVIGATE, "9", "0", "--namespace", stack.ros.namespace]
    # With no odometry, both goals end before they are planned, and so in the very same words.
    for odometry_on in (False, False, True):
        stack.base.odometry_on, cancels = odometry_on, stack.planner.output.count("cancelled: ")
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            process.stdout.close()
            stack.ros.until(lambda: process.poll() is not None)
            complaints = process.stderr.read()
        assert stack.planner.output.count("cancelled: ") == cancels + 1
        assert b"Traceback" not in complaints
        assert b"BrokenPipeError" not in complaints
        assert process.returncode == 1
    stack.assert_safely_at_rest()


def test_cancel_ends_another_clients_goal(stack):
    handle = stack.under_way()
    stack.base.paused, stops = True, stack.tracker.output.count("braking: cancelled")
    process = start(stack.ros, NAVIGATE, "--cancel")
    stack.ros.until(lambda: stack.tracker.output.count("braking: cancelled") > stops)
    stack.base.paused = False
    assert stack.ros.exit_code(process) == 0
    assert process.output.endswith("cancelled\n")
    assert_ended(stack.result(handle), "cancelled")
    stack.assert_braked_in_its_sets()


@pytest.mark.parametrize(
    ("arguments", "code", "phrase"),
    [
        (["--cancel"], 0, "no goal to cancel"),
        (["0.5", "0", "-1.5"], 0, "arrived"),
        (["30", "0"], 1, "goal_blocked: "),
        (["nan", "0"], 1, "invalid_goal: "),
        (["1"], 2, "give either"),
        (["1", "0", "--cancel"], 2, "give either"),
        (["1", "0", "--wait", "0"], 2, "--wait"),
        (["1", "0", "--wait", "1", "--namespace", "nobody"], 1, "namespace /nobody"),
        (["1", "0", "--namespace", "two words"], 2, "namespace"),
        (["1", "0", "--ros-args", "--nonsense"], 2, "--nonsense"),
    ],
)
def test_the_installed_program_says_how_it_went(stack, arguments, code, phrase):
    command = [executable("navigate"), "--namespace", stack.ros.namespace, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        stack.ros.until(lambda: process.poll() is not None)
        output = process.stdout.read().decode()
    assert process.returncode == code, output
    assert phrase in output
    assert "Traceback" not in output


@both_clients
def test_a_signal_ends_the_wait_for_a_planner(ros, client):
    process = start(ros, client, *FAR)
    ros.until(lambda: ros.node.count_subscribers("navigate/_action/feedback") == 2)
    assert process.stop() == 130
    assert "Traceback" not in process.output


def test_navigate_does_not_wait_for_a_dead_planner(ros, model_file):
    stack = Stack(ros, model_file)
    planner, _ = stack.start("planner_server"), stack.start("gain_tracker")
    process = start(ros, NAVIGATE, *FAR)
    stack.base.until_speed()
    planner.stop(signal.SIGKILL)
    assert ros.exit_code(process) == 1
    assert "planner_lost" in process.output
