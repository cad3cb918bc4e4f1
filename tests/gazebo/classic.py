"""Gazebo Classic, stepped from Python, with one of the project's worlds and its robot."""

import os
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

WORLDS = Path(__file__).parents[2] / "worlds"
STEP = 0.02
ROBOT = WORLDS / "models" / "rosbot2r.sdf"

# Gazebo multicasts, so it gets a network of its own. The pipes are its only link to the tests.
ISOLATED = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
SERVER = """. /usr/share/gazebo/setup.sh
export GAZEBO_MASTER_URI=http://127.0.0.1:11345 GAZEBO_IP=127.0.0.1 GAZEBO_MODEL_DATABASE_URI=
HOME=$1 DISPLAY= IGN_IP=127.0.0.1 exec gzserver --seed 1 $1/world.sdf
"""


class State(NamedTuple):
    """Gazebo's ground truth. `contacts` counts every touch so far with anything but the floor."""

    t: float
    x: float
    y: float
    yaw: float
    v: float
    omega: float
    contacts: float


def world_with_robot(world, start, clutter):
    """Spawn the robot, with the drive plugin and a ray sensor in place of Harmonic's systems."""
    robot = ElementTree.parse(ROBOT).find("model")
    robot.find("plugin[@name='gz::sim::systems::DiffDrive']").attrib.update(
        name="drive", filename="/opt/libdrive_plugin.so"
    )
    for system in ("OdometryPublisher", "Sensors"):
        robot.remove(robot.find(f"plugin[@name='gz::sim::systems::{system}']"))
    laser = robot.find("link/sensor")
    laser.remove(laser.find("gz_frame_id"))
    laser.attrib["type"] = laser.find("lidar").tag = "ray"
    ElementTree.SubElement(robot, "pose").text = "{} {} 0 0 0 {}".format(*start)
    document = ElementTree.parse(world)
    document.find("world").append(robot)
    if clutter:
        document.find("world").extend(ElementTree.parse(clutter).iter("model"))
    return document


class Gazebo:
    """A gzserver that stands still between calls of `step`.

    Attributes:
        ranges: Of the scan that was taken with the newest state, if one was.
    """

    def __init__(self, world, start, clutter=None):
        root = Path(os.environ["HULLNAV_GAZEBO_ROOT"])
        self._home = tempfile.TemporaryDirectory(dir=root / "tmp")
        home = Path(self._home.name)
        world_with_robot(world, start, clutter).write(home / "world.sdf")
        sudo = ["sudo"] if os.getuid() else []
        chroot = ["chroot", f"--userspec={os.getuid()}:{os.getgid()}", root]
        self._server = subprocess.Popen(
            [*sudo, *ISOLATED, *chroot, "sh", "-c", SERVER, "sh", f"/tmp/{home.name}"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.states = [self._read()]

    def step(self, v, omega):
        print(v, omega, file=self._server.stdin, flush=True)
        self.states.append(self._read())
        return self.states[-1]

    def _read(self):
        self.ranges = None
        for line in self._server.stdout:
            if line.startswith("scan "):
                self.ranges = list(map(float, line.split()[1:]))
            if line.startswith("state "):
                return State(*map(float, line.split()[1:]))
        raise RuntimeError(f"gzserver ended with status {self._server.wait()}")

    def close(self):
        self._server.communicate(timeout=30)
        self._home.cleanup()
