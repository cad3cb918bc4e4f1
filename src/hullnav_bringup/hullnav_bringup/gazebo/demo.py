"""Collect, learn and drive to a goal in Gazebo Harmonic, and report on the trip.

With ros_gz installed, this runs gazebo.launch.py. Otherwise it starts the same nodes itself.
"""

import argparse
import contextlib
import math
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml
from ament_index_python.packages import get_packages_with_prefixes
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64

from hullnav import HullnavError, InputError, Map, load_map, load_robot, verify_record
from hullnav.files.write import check_writable
from hullnav.sim.contact import CLEARANCE_CAP, FootprintJudge
from hullnav_bringup.gazebo.robot import robot_for
from hullnav_bringup.gazebo.setups import ROBOT, SETUPS
from hullnav_bringup.gazebo.simulation import Simulation
from hullnav_bringup.share import SHARE
from hullnav_ros.demo import Progress
from hullnav_ros.goals.client import Signalled, connect, goal_at
from hullnav_ros.support import topics
from hullnav_ros.support.messages import to_pose, to_seconds
from hullnav_ros.support.processes import (
    NodeProcess,
    ending_with_parent,
    keep_ros_private,
    require_healthy,
)

_FILES = {
    "log_file": "log.csv",
    "model_file": "model.json",
    "plan_file": "plan.json",
    "run_file": "run.csv",
    "record_file": "record.jsonl.gz",
}
_REPORT = "report.html"
_PATIENCE = 1800.0
"""Real seconds for the whole run. Without a GPU, Gazebo's window can slow it several times."""

_GOAL_TOLERANCE = 0.1
_Check = Callable[[], None]


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="demo-gazebo", description=__doc__)
    parser.add_argument("--world", type=Path, default=SHARE / "worlds" / "rooms.sdf")
    parser.add_argument("--out", type=Path, default=Path("out/gazebo"), help="for the results")
    parser.add_argument("--start", type=float, nargs=3, default=[0.0, 0.0, 0.0], help="x, y, yaw")
    parser.add_argument("--goal", type=float, nargs=2, default=[6.8, 2.0], help="x and y")
    parser.add_argument("--odometry", choices=SETUPS, default="truth")
    parser.add_argument("--headless", action="store_true", help="show no window")
    arguments = parser.parse_args()
    if not all(map(math.isfinite, [*arguments.start, *arguments.goal])):
        parser.error("--start and --goal must be finite")
    # A display on another machine is out of reach, since the demo keeps off the network.
    arguments.headless |= not os.environ.get("DISPLAY", "").startswith((":", "unix:"))
    arguments.world, arguments.out = arguments.world.absolute(), arguments.out.absolute()
    return arguments


def _parameters(arguments: argparse.Namespace) -> dict[str, Any]:
    preset = yaml.safe_load(SETUPS[arguments.odometry].preset.read_text(encoding="utf-8"))
    return {
        **preset["/**"]["ros__parameters"],
        **{key: str(arguments.out / name) for key, name in _FILES.items()},
        **dict.fromkeys(("heartbeat_timeout", "clock_timeout"), 60.0),
        "map_file": str(arguments.world),
    }


def _has_ros_gz() -> bool:
    needed = {"ros2launch", "ros_gz_sim", "ros_gz_bridge"}
    return bool(shutil.which("ros2")) and needed <= get_packages_with_prefixes().keys()


def _start_launch(
    arguments: argparse.Namespace, namespace: str, stack: contextlib.ExitStack
) -> _Check:
    """Start the launch file, and return a function that raises if it has ended."""
    folder = arguments.out / "nodes"
    parameter_file, output_file = folder / "launch.yaml", folder / "launch.txt"
    parameter_file.write_text(yaml.safe_dump({"/**": {"ros__parameters": _parameters(arguments)}}))
    values = {
        **dict(zip(("x", "y", "yaw"), arguments.start, strict=True)),
        **{name: getattr(arguments, name) for name in ("world", "odometry", "headless")},
        "namespace": namespace,
        "params_file": parameter_file,
        "data_dir": arguments.out,
    }
    command = ["ros2", "launch", "--noninteractive", "hullnav_bringup", "gazebo.launch.py"]
    with output_file.open("wb") as output:
        # In a session of its own, Ctrl-C does not reach it before the goal has been cancelled.
        launch = subprocess.Popen(
            [*ending_with_parent(), *command, *(f"{k}:={v}" for k, v in values.items())],
            env=os.environ | {"GZ_IP": "127.0.0.1", "GZ_PARTITION": namespace.lstrip("/")},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    stack.callback(launch.wait)
    stack.callback(launch.send_signal, signal.SIGINT)

    def check() -> None:
        if launch.poll() is not None:
            raise HullnavError(f"the launch has ended; see {output_file}")

    return check


def _start_nodes(
    arguments: argparse.Namespace, namespace: str, stack: contextlib.ExitStack
) -> _Check:
    """Start Gazebo and the nodes, and return a function that raises if one has failed."""
    setup, folder = SETUPS[arguments.odometry], arguments.out / "nodes"
    robot, output = robot_for(arguments.world, ROBOT), folder / "gazebo.txt"
    simulation = Simulation(
        arguments.world, setup.bridge_file, namespace, output, window=not arguments.headless
    )
    stack.callback(simulation.close)
    simulation.start(robot, tuple(arguments.start))
    names = ["command_watchdog", "data_collector", "planner_server", "gain_tracker"]
    nodes, clock = {}, [f"/clock:={namespace}/clock"]
    for name in names + ["gazebo_localizer"] * setup.needs_localizer:
        parameters = _parameters(arguments) | {"use_sim_time": name != "gazebo_localizer"}
        nodes[name] = NodeProcess(name, parameters, namespace, folder / f"{name}.txt", None, clock)
        stack.callback(nodes[name].stop)

    def check() -> None:
        simulation.check()
        require_healthy(nodes)

    return check


def _trip(arguments: argparse.Namespace) -> list[Odometry]:
    """Return the true poses, from the start of the collection to the arrival."""
    keep_ros_private()
    namespace, progress, truth = f"/demo_{os.getpid()}", Progress(), list[Odometry]()
    with connect("demo", namespace) as navigator, contextlib.ExitStack() as stack:
        node, truth_topic = navigator.node, SETUPS[arguments.odometry].truth_topic
        node.create_subscription(Odometry, truth_topic, truth.append, 100_000)
        node.create_subscription(Float64, topics.COLLECTION, progress.collecting, 1)
        if _has_ros_gz():
            progress.say("starting gazebo.launch.py")
            navigator.watch = _start_launch(arguments, namespace, stack)
        else:
            progress.say("starting Gazebo, data_collector, planner_server and gain_tracker")
            navigator.watch = _start_nodes(arguments, namespace, stack)
        # Added last, so that the goal is cancelled while the nodes still run.
        stack.callback(navigator.withdraw)
        navigator.until((arguments.out / _FILES["log_file"]).exists, _PATIENCE)
        handle = navigator.send(goal_at(*arguments.goal), progress.navigating)
        result = navigator.result(handle, _PATIENCE)
        if result.error_code:
            raise HullnavError(f"{result.reason}: {result.error_msg}")
        progress.say("arrived")
    return truth


def _judge(arguments: argparse.Namespace, world: Map, truth: list[Odometry]) -> bool:
    poses = [(to_seconds(each.header.stamp), to_pose(each.pose.pose)) for each in truth]
    footprint = FootprintJudge(world, load_robot("rosbot2r").footprint, *poses[0])
    for t, pose in poses[1:]:
        footprint.move_to(t, pose)
    miss, clearance = math.dist(poses[-1][1][:2], arguments.goal), footprint.min_clearance
    record, report = arguments.out / _FILES["record_file"], arguments.out / _REPORT
    verify_record(record)
    command = [sys.executable, "-m", "hullnav", "report", str(record), "--out", str(report)]
    if subprocess.run(command, stdout=subprocess.DEVNULL).returncode:
        raise HullnavError(f"no report could be made of {record}")
    print(
        f"By Gazebo's ground truth: {'CONTACT' if footprint.first_contact else 'no contact'}, "
        f"least clearance {'over ' if clearance >= CLEARANCE_CAP else ''}{clearance:.2f} m, "
        f"{miss:.3f} m from the goal.\n"
        f"The trip's record verifies. Open {report} to watch it."
    )
    return not footprint.first_contact and miss <= _GOAL_TOLERANCE


def main() -> int:
    """Run the demo. The exit code is 1 if the trip fails, and 2 for bad input."""
    arguments = _parse()
    try:
        world = load_map(arguments.world)
        for name, (x, y, *_) in (("start", arguments.start), ("goal", arguments.goal)):
            if not world.clearance(x, y, 1.0):
                raise InputError(f"the {name} ({x:g}, {y:g}) is {world.why_blocked(x, y)}")
        # The nodes would reuse an earlier demo's log and model.
        for name in (*_FILES.values(), _REPORT, "nodes/gazebo.txt"):
            check_writable(arguments.out / name)
            (arguments.out / name).unlink(missing_ok=True)
        (arguments.out / "nodes").mkdir(parents=True, exist_ok=True)
        return 0 if _judge(arguments, world, _trip(arguments)) else 1
    except (HullnavError, TimeoutError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except Signalled as signalled:
        return signalled.exit_code
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
