"""What gazebo.launch.py starts, with judges that see only Gazebo's ground truth."""

import math
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import yaml
from hullnav_bringup.gazebo.robot import robot_for
from hullnav_bringup.gazebo.setups import ROBOT, SETUPS
from hullnav_bringup.gazebo.simulation import Simulation
from hullnav_bringup.share import SHARE

from hullnav import load_map, load_plan, load_robot, load_run
from hullnav.sim.contact import FootprintJudge
from hullnav.sim.verdict import count_limit_violations, judge
from hullnav_ros.goals.client import goal_at
from tests.ros.harness import PATIENT

ROSBOT = load_robot("rosbot2r")
NAVIGATION = ("gain_tracker", "planner_server", "command_watchdog")

BOX = """<model name="box"><static>true</static><pose>{} {} 0.2 0 0 0</pose><link name="box">
  <collision name="box"><geometry><box><size>0.4 0.4 0.4</size></box></geometry></collision>
  <visual name="box"><geometry><box><size>0.4 0.4 0.4</size></box></geometry></visual>
</link></model>"""
CONTACT_SENSOR = """<sensor name="touch" type="contact">
  <contact><collision>{}</collision><topic>/contacts</topic></contact>
</sensor>"""
CONTACT_SYSTEM = '<plugin filename="gz-sim-contact-system" name="gz::sim::systems::Contact"/>'


class State(NamedTuple):
    t: float
    x: float
    y: float
    yaw: float
    v: float
    omega: float


def write_true_world(path, world, box):
    """Copy a world, add a box that its map lacks, and put a contact sensor on every obstacle."""
    document = ElementTree.parse(world)
    if box:
        document.find("world").append(ElementTree.fromstring(BOX.format(*box)))
    for link in document.findall(".//link"):
        if link.find(".//plane") is None:
            (collision,) = link.findall("collision")
            link.append(ElementTree.fromstring(CONTACT_SENSOR.format(collision.get("name"))))
    # As the world's own system, it would keep Gazebo from loading its default ones.
    document.find("world/model").append(ElementTree.fromstring(CONTACT_SYSTEM))
    document.write(path)
    return path


class Session:
    """Gazebo with the robot in it.

    Attributes:
        states: The ground truth so far.
        contacts: The messages of the obstacles' contact sensors, which are silent until touched.
    """

    def __init__(self, ros, world, start, model_file=None, odometry="truth", box=None):
        self.ros, self.setup = ros, SETUPS[odometry]
        self.preset = yaml.safe_load(self.setup.preset.read_text())["/**"]["ros__parameters"]
        self.files = {
            "map_file": SHARE / "worlds" / f"{world}.sdf",
            "model_file": model_file or ros.folder / "model.json",
            "log_file": ros.folder / "log.csv",
            "plan_file": ros.folder / "plan.json",
            "run_file": ros.folder / "run.csv",
            "record_file": ros.folder / "record",
        }
        true_world = write_true_world(ros.folder / "world.sdf", self.files["map_file"], box)
        self.true_map = load_map(true_world)
        self.states, self.contacts = [], []
        self.simulation = Simulation(
            true_world, self.setup.bridge_file, ros.namespace, ros.folder / "gazebo.txt"
        )
        subscribe = self.simulation.transport.subscribe
        subscribe("/rosbot2r/ground_truth", "gz.msgs.Odometry", self._on_truth)
        subscribe("/contacts", "gz.msgs.Contacts", self.contacts.append)
        self.simulation.start(robot_for(true_world, ROBOT), start)
        ros.navigator.watch = self.simulation.check

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.simulation.close()
        print(f"--- gazebo\n{(self.ros.folder / 'gazebo.txt').read_text()}")

    def start(self, *names, fixed_plan=False):
        """Start nodes, once Gazebo runs."""
        self.ros.until(lambda: self.states, 300)
        parameters = self.preset | PATIENT | self.files | {"fixed_plan": fixed_plan}
        if self.setup.needs_localizer:
            self.ros.start("gazebo_localizer", **self.preset, use_sim_time=False)
        return [self.ros.start(name, **parameters) for name in names]

    def wait(self, seconds):
        """Let simulated time pass."""
        end = self.states[-1].t + seconds
        self.ros.until(lambda: self.states[-1].t >= end, 300)

    def drive(self, *goal):
        """Drive to a goal, see that the robot arrived without contact, and return the result."""
        navigator = self.ros.navigator
        result = navigator.result(navigator.send(goal_at(*goal)), 1200)
        assert result.error_code == 0, result.error_msg
        steps = load_run(self.files["run_file"]).numbers("t", "v_cmd", "omega_cmd")
        places = np.array([(each.x, each.y) for each in self.states[:] if each.t >= steps[0, 0]])
        length, miss = np.hypot(*np.diff(places, axis=0).T).sum(), math.dist(places[-1], goal[:2])
        clearance = self.clearance()
        print(
            f"trip to {goal}: {length:.1f} m in {np.ptp(steps[:, 0]):.0f} s, {miss:.3f} m off, "
            f"least clearance so far {clearance:.3f} m"
        )
        assert not self.contacts
        assert clearance > 0
        assert miss <= 0.10
        never = np.zeros(len(steps), bool)
        assert count_limit_violations(ROSBOT, steps[:, 0], steps[:, 1:], never) == 0
        return result

    def drive_fixed_plan(self, *goal):
        """Also see that the robot kept to the plan's lanes, and return the verdict."""
        self.drive(*goal)
        plan, run = load_plan(self.files["plan_file"]), load_run(self.files["run_file"])
        verdict = judge(plan, run, np.array(self.states[:])[:, :4])
        moving = run.numbers("v_cmd", "omega_cmd").any(axis=1)
        assert set(np.array(run.words("mode"))[moving]) <= {"lane", "spin"}
        assert (verdict.set_exits, verdict.limit_violations) == (0, 0)
        assert verdict.at_goal
        return verdict

    def clearance(self):
        """The least so far of the whole footprint, which is larger than the model's shapes."""
        first, *rest = self.states[:]
        footprint = FootprintJudge(self.true_map, ROSBOT.footprint, first.t, first[1:4])
        for state in rest:
            footprint.move_to(state.t, state[1:4])
        return footprint.min_clearance

    def _on_truth(self, odometry):
        stamp, pose, twist = odometry.header.stamp, odometry.pose, odometry.twist
        yaw = math.remainder(2 * math.atan2(pose.orientation.z, pose.orientation.w), math.tau)
        place = pose.position.x, pose.position.y, yaw
        t = stamp.sec + stamp.nsec / 1e9
        self.states.append(State(t, *place, twist.linear.x, twist.angular.z))
