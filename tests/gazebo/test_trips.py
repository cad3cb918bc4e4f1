"""Collect, learn, plan and drive through the real nodes, judged on Gazebo's ground truth."""

import math
import os
import signal
from pathlib import Path

import numpy as np
import pytest

from hullnav import HullnavError, verify_record
from hullnav_ros.goals.client import goal_at
from tests.gazebo.session import NAVIGATION, ROSBOT, Session
from tests.ros.harness import Ros

TEN_GOALS = [
    (6.8, 2.0, 0.0),
    (6.8, -2.0),
    (2.5, -2.0, math.pi),
    (-2.0, -1.5),
    (-2.5, 2.0, math.pi / 2),
    (5.0, 1.5),
    (7.0, -3.2, -math.pi / 2),
    (4.8, -0.8),
    (2.0, 0.0, -2.1),
    (0.0, 0.0, 0.0),
]


@pytest.fixture(scope="module")
def first_run(ros_context, tmp_path_factory):
    """With no log or model, a goal waits for both.

    From this heading the robot turns through −120°, where Gazebo reports an impossible yaw rate.
    """
    folder = tmp_path_factory.mktemp("first_run")
    with Ros(folder) as ros, Session(ros, "rooms", (0, 0, 1.57)) as gazebo:
        collector, *_ = gazebo.start("data_collector", *NAVIGATION, fixed_plan=True)
        ros.until(lambda: collector.exit_code is not None, 1200)
        assert collector.exit_code == 0
        gazebo.drive_fixed_plan(2.0, 1.0)
    return gazebo


@pytest.fixture(scope="module")
def model_file(request):
    """The first run's model, or one that was kept from an earlier run to save the time."""
    if kept := os.environ.get("HULLNAV_GAZEBO_MODEL"):
        return Path(kept).absolute()
    return request.getfixturevalue("first_run").files["model_file"]


def test_the_first_run_collects_within_its_radius(first_run):
    times = np.loadtxt(first_run.files["log_file"], delimiter=",", skiprows=1)[:, 0]
    states = np.array([state for state in first_run.states if state.t <= times[-1]])
    assert 100 < times[-1] - times[0] < 140
    assert 0.5 < np.hypot(states[:, 1], states[:, 2]).max() < 2.0
    assert np.abs(states[-1, 4:6]).max() < 0.01


def test_the_papers_trip(ros, model_file):
    with Session(ros, "paper", (-40, -40, 2.5), model_file) as gazebo:
        collector, *_ = gazebo.start("data_collector", *NAVIGATION, fixed_plan=True)
        assert gazebo.drive_fixed_plan(40.0, 40.0).duration <= 260
        assert collector.exit_code == 0
        assert not gazebo.files["log_file"].exists()


def test_a_round_of_the_rooms_through_every_door(ros, model_file):
    with Session(ros, "rooms", (-1, 2, -2.0), model_file) as gazebo:
        gazebo.start(*NAVIGATION, fixed_plan=True)
        gazebo.drive_fixed_plan(6.8, 2.0, -math.pi / 2)
        gazebo.drive_fixed_plan(7.0, -3.0)
        gazebo.drive_fixed_plan(0.0, -2.0, math.pi)


def test_by_laser_round_a_box_that_is_not_on_the_map_and_through_a_door(ros, model_file):
    with Session(ros, "rooms", (0, 0, 0), model_file, box=(1.5, 0.0)) as gazebo:
        tracker, *_ = gazebo.start(*NAVIGATION)
        gazebo.drive(3.0, 0.0)
        # On the map, the straight way is free.
        assert max(abs(state.y) for state in gazebo.states[:]) > 0.3
        gazebo.drive(6.8, 2.0, -math.pi / 2)
        assert tracker.stop() == 0
    assert verify_record(gazebo.files["record_file"]).whole


def test_ten_goals_in_a_row_on_wheel_odometry(ros):
    """Odometry starts at zero and the robot does not, so only the localiser places it."""
    with Session(ros, "rooms", (0.5, -0.4, 2.0), odometry="wheels") as gazebo:
        _, tracker, *_ = gazebo.start("data_collector", *NAVIGATION)
        for goal in TEN_GOALS:
            gazebo.drive(*goal)
        assert tracker.stop() == 0
    assert verify_record(gazebo.files["record_file"]).whole


def kill_tracker_at_speed(gazebo, *others):
    """Return the state at the moment of the kill, on the way to the paper's block."""
    tracker, *_ = gazebo.start("gain_tracker", "planner_server", *others)
    gazebo.ros.navigator.send(goal_at(-10.0, 0.0))
    gazebo.ros.until(lambda: gazebo.states[-1].x > -13.5 and gazebo.states[-1].v > 0.3, 300)
    tracker.stop(signal.SIGKILL)
    state = gazebo.states[-1]
    gazebo.simulation.pacer.patience = 0.0
    return state


def test_the_watchdog_stops_the_robot_when_the_tracker_is_killed(ros, model_file):
    with Session(ros, "paper", (-16, 0, 0), model_file) as gazebo:
        killed = kill_tracker_at_speed(gazebo, "command_watchdog")
        gazebo.wait(3.0)
        end = gazebo.states[-1]
    distance = math.dist(killed[1:3], end[1:3])
    print(f"killed at {killed.v:.2f} m/s, at rest {distance:.2f} m later")
    assert max(abs(end.v), abs(end.omega)) < 0.01
    assert not gazebo.contacts
    # The watchdog's pulse is in real time, so a loaded machine adds to its timeout.
    coasting = killed.v * (gazebo.preset["command_timeout"] + 0.5)
    assert distance < coasting + killed.v**2 / (2 * ROSBOT.max_acceleration)


def test_without_the_watchdog_it_drives_into_the_block(ros, model_file):
    """The drive really has no timeout, and both judges of contact really see one."""
    with Session(ros, "paper", (-16, 0, 0), model_file) as gazebo:
        kill_tracker_at_speed(gazebo)
        assert not gazebo.contacts
        assert gazebo.clearance() > 0
        ros.until(lambda: gazebo.contacts, 300)
        gazebo.wait(0.1)
        assert gazebo.clearance() == 0


@pytest.mark.parametrize(
    ("number", "message"), [(signal.SIGSTOP, "Gazebo hangs"), (signal.SIGKILL, "Gazebo has ended")]
)
def test_a_gazebo_that_hangs_or_dies_fails_the_test_and_is_not_left(ros, number, message):
    with Session(ros, "rooms", (0, 0, 0)) as gazebo:
        gazebo.start()
        gazebo.simulation.server.send_signal(number)
        gazebo.simulation.timeout = 3.0
        with pytest.raises(HullnavError, match=message):
            gazebo.wait(10.0)
    assert gazebo.simulation.server.returncode == -signal.SIGKILL
