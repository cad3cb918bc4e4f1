"""Collect, learn, plan and drive through the real nodes, judged on Gazebo's ground truth."""

import math
import signal
from contextlib import contextmanager

import numpy as np
import pytest
import yaml

from hullnav import load_map, load_plan, verify_record
from hullnav.drive.run import load_run
from hullnav.maps.zones import merged
from hullnav.plan.lane_plan import LanePlan
from hullnav.robot import ROSBOT2R
from hullnav.sim.chassis import LENGTH, WIDTH
from hullnav.sim.contact import ContactJudge
from hullnav.sim.verdict import count_limit_violations, judge
from hullnav_ros.goals.client import goal_at
from tests.gazebo.bridge import Bridge
from tests.gazebo.classic import WORLDS, Gazebo
from tests.ros.harness import PATIENT, Ros
from tests.ros.stack import boxes_world

PRESET = yaml.safe_load((WORLDS.parent / "config" / "gazebo.yaml").read_text())["/**"][
    "ros__parameters"
]


class Session:
    """What gazebo.launch.py starts, with Classic in place of Harmonic."""

    def __init__(self, ros, gazebo, bridge, world, model_file, clutter):
        self.ros, self.states, self.bridge, self.world = ros, gazebo.states, bridge, world
        self.truth = merged(tuple(load_map(file) for file in (world, clutter) if file))
        self.files = {
            "map_file": world,
            "model_file": model_file,
            "log_file": ros.folder / "log.csv",
            "plan_file": ros.folder / "plan.json",
            "run_file": ros.folder / "run.csv",
            "record_file": ros.folder / "record",
        }

    def start(self, *names, fixed_plan=True):
        parameters = PRESET | PATIENT | self.files | {"fixed_plan": fixed_plan}
        return [self.ros.start(name, **parameters) for name in names]

    def wait(self, seconds):
        """Let simulated time pass."""
        end = self.states[-1].t + seconds
        self.ros.until(lambda: self.states[-1].t >= end, 120)

    def drive(self, *goal):
        """Drive a fixed plan to a goal, see that the trip was safe, and return the verdict."""
        navigator = self.ros.navigator
        result = navigator.result(navigator.send(goal_at(*goal)), 600)
        assert result.error_code == 0, result.error_msg
        plan, run = load_plan(self.files["plan_file"]), load_run(self.files["run_file"])
        truth = np.array(self.states[:])[:, :4]
        verdict, clearance = judge(plan, run, truth), self.clearance()
        print(f"{self.world.stem} to {goal}: {verdict}, least clearance so far {clearance:.3f} m")
        assert isinstance(plan, LanePlan)
        moving = run.numbers("v_cmd", "omega_cmd").any(axis=1)
        assert set(np.array(run.words("mode"))[moving]) <= {"lane", "spin"}
        assert self.states[-1].contacts == 0
        assert clearance > 0
        assert (verdict.set_exits, verdict.limit_violations) == (0, 0)
        assert math.dist(truth[-1, 1:3], goal[:2]) <= 0.10
        assert verdict.at_goal
        return verdict

    def find_the_way(self, *goal):
        """Drive a guided trip to a goal, and see that it was safe."""
        navigator, first = self.ros.navigator, len(self.states)
        result = navigator.result(navigator.send(goal_at(*goal)), 600)
        assert result.error_code == 0, result.error_msg
        steps = load_run(self.files["run_file"]).numbers("t", "v_cmd", "omega_cmd")
        places, clearance = np.array(self.states[first:])[:, 1:3], self.clearance()
        length, miss = np.hypot(*np.diff(places, axis=0).T).sum(), math.dist(places[-1], goal[:2])
        print(
            f"guided to {goal}: {length:.1f} m in {np.ptp(steps[:, 0]):.0f} s, {miss:.3f} m off, "
            f"least clearance so far {clearance:.3f} m"
        )
        assert self.states[-1].contacts == 0
        assert clearance > 0
        assert miss <= 0.10
        never = np.zeros(len(steps), bool)
        assert count_limit_violations(ROSBOT2R, steps[:, 0], steps[:, 1:], never) == 0
        return result

    def clearance(self):
        """The least so far of the whole footprint, which is larger than the model's shapes."""
        first, *rest = self.states[:]
        contacts = ContactJudge(self.truth, LENGTH, WIDTH, first.t, first[1:4])
        for state in rest:
            contacts.move_to(state.t, state[1:4])
        return contacts.min_clearance


@contextmanager
def session(ros, name, start, model_file, clutter=None):
    world = WORLDS / f"{name}.sdf"
    gazebo = Gazebo(world, start, clutter)
    bridge = Bridge(gazebo, ros.namespace)

    def watch():
        assert bridge.is_alive(), "Gazebo or the bridge has died"

    ros.navigator.watch = watch
    bridge.start()
    try:
        yield Session(ros, gazebo, bridge, world, model_file, clutter)
    finally:
        bridge.close()
        gazebo.close()


@pytest.fixture(scope="module")
def first_run(ros_context, tmp_path_factory):
    """With no log or model, a goal waits for both. The later tests reuse the model."""
    folder = tmp_path_factory.mktemp("first_run")
    with Ros(folder) as ros, session(ros, "rooms", (0, 0, 0), folder / "model.json") as gazebo:
        collector, *_ = gazebo.start(
            "data_collector", "planner_server", "gain_tracker", "command_watchdog"
        )
        gazebo.drive(2.0, 1.0)
        assert collector.exit_code == 0
    return gazebo


@pytest.fixture(scope="module")
def model_file(first_run):
    return first_run.files["model_file"]


def test_the_first_run_collects_within_its_radius(first_run):
    times = np.loadtxt(first_run.files["log_file"], delimiter=",", skiprows=1)[:, 0]
    states = np.array([state for state in first_run.states if state.t <= times[-1]])
    assert 100 < times[-1] - times[0] < 140
    assert 0.5 < np.hypot(states[:, 1], states[:, 2]).max() < 2.0
    assert np.abs(states[-1, 4:6]).max() < 0.01


def test_the_papers_trip(ros, model_file):
    with session(ros, "paper", (-40, -40, 2.5), model_file) as gazebo:
        collector, *_ = gazebo.start(
            "data_collector", "planner_server", "gain_tracker", "command_watchdog"
        )
        assert gazebo.drive(40.0, 40.0).duration <= 260
        assert collector.exit_code == 0
        assert not gazebo.files["log_file"].exists()


def test_a_round_of_the_rooms_through_every_door(ros, model_file):
    with session(ros, "rooms", (-1, 2, -2.0), model_file) as gazebo:
        gazebo.start("planner_server", "gain_tracker", "command_watchdog")
        gazebo.drive(6.8, 2.0, -math.pi / 2)
        gazebo.drive(7.0, -3.0)
        gazebo.drive(0.0, -2.0, math.pi)


def test_by_laser_round_a_box_that_is_not_on_the_map_and_through_a_door(ros, model_file):
    box = boxes_world(ros.folder / "box.sdf", (1.5, 0.0))
    with session(ros, "rooms", (0, 0, 0), model_file, box) as gazebo:
        tracker, *_ = gazebo.start(
            "gain_tracker", "planner_server", "command_watchdog", fixed_plan=False
        )
        planned = gazebo.find_the_way(3.0, 0.0).path.poses
        assert max(abs(each.pose.position.y) for each in planned) < 0.1
        gazebo.find_the_way(6.8, 2.0, -math.pi / 2)
        assert tracker.stop() == 0
    assert verify_record(gazebo.files["record_file"]).whole


def kill_tracker_at_speed(gazebo, *others):
    """Return the state at the moment of the kill, on the way to the paper's block."""
    tracker, *_ = gazebo.start("gain_tracker", "planner_server", *others, fixed_plan=False)
    gazebo.ros.navigator.send(goal_at(-10.0, 0.0))
    gazebo.ros.until(lambda: gazebo.states[-1].x > -14.5 and gazebo.states[-1].v > 0.3, 120)
    tracker.stop(signal.SIGKILL)
    state = gazebo.states[-1]
    gazebo.bridge.patience = 0.0
    return state


def test_the_watchdog_stops_the_robot_when_the_tracker_is_killed(ros, model_file):
    with session(ros, "paper", (-18, 0, 0), model_file) as gazebo:
        killed = kill_tracker_at_speed(gazebo, "command_watchdog")
        gazebo.wait(3.0)
        end = gazebo.states[-1]
    distance = math.dist(killed[1:3], end[1:3])
    print(f"killed at {killed.v:.2f} m/s, at rest {distance:.2f} m later")
    assert max(abs(end.v), abs(end.omega)) < 0.01
    assert end.contacts == 0
    # The watchdog's pulse is in real time, so a loaded machine adds to its timeout.
    coasting = killed.v * (PRESET["command_timeout"] + 0.5)
    assert distance < coasting + killed.v**2 / (2 * ROSBOT2R.max_acceleration)


def test_without_the_watchdog_it_drives_into_the_block(ros, model_file):
    """The drive really has no timeout, and both judges of contact really see one."""
    with session(ros, "paper", (-18, 0, 0), model_file) as gazebo:
        kill_tracker_at_speed(gazebo)
        ros.until(lambda: gazebo.states[-1].contacts > 0, 120)
        assert gazebo.clearance() == 0
