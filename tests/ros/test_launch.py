"""The launch files, under the real `ros2 launch`."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml

from tests.ros.lifetimes import is_running, wait_until

pytest.importorskip("launch_ros", reason="launch_ros is not installed; the ROS wheels lack it")
pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="the ros2 command is missing")

ROOT = Path(__file__).parents[2]
FILES = sorted(file.name for file in (ROOT / "launch").glob("*.launch.py"))
NAV2 = "navigation.launch.py"
TROLLEY = ROOT / "tests" / "library" / "io" / "robots" / "trolley_nav2.yaml"
AWKWARD = "it's a: #folder $HOME"

# Stands in for a program, and records how it was started.
RECORDER = f"""#!{sys.executable}
import json, os, pathlib, sys, time, yaml
if sys.argv[1] == "service":  # gz service --list
    sys.exit(print(os.environ.get("SERVICES", "")))
parameters = {{}}
for option, value in zip(sys.argv, sys.argv[1:]):
    if option == "--params-file":
        for block in yaml.full_load(pathlib.Path(value).read_text()).values():
            parameters |= block["ros__parameters"]
record = dict(arguments=sys.argv[1:], parameters=parameters,
              discovery=os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"])
name = "gz_window" if "-g" in sys.argv else pathlib.Path(sys.argv[0]).name
pathlib.Path(os.environ["RECORDS"], name).write_text(json.dumps(record))
if name in ("nav2_adapter", "gz", "gz_window"):  # Its end ends the launch, so it awaits the rest.
    expected = int(os.environ["EXPECTED"])
    while sum(map(bool, map(os.path.getsize, os.scandir(os.environ["RECORDS"])))) < expected:
        time.sleep(0.1)
"""
PROGRAMS = {
    "hullnav_ros": "data_collector planner_server gain_tracker command_watchdog simulator "
    "gazebo_localizer",
    "hullnav_nav2": "nav2_adapter",
    "ros_gz_sim": "create gz",
    "ros_gz_bridge": "parameter_bridge",
    "rviz2": "rviz2",
}


def command(file, arguments):
    return ["ros2", "launch", "hullnav_bringup", file, *(f"{k}:={v}" for k, v in arguments.items())]


@pytest.fixture
def dry_run(ros_context, tmp_path):
    """Launch with a recorder in place of every program, and return the records by name.

    `expected` is how many programs start, if the end of one of them ends the launch.
    """
    prefix, records = tmp_path / "prefix", tmp_path / "records"
    files = {}
    for package, programs in PROGRAMS.items():
        files[f"share/ament_index/resource_index/packages/{package}"] = ""
        files |= {f"lib/{package}/{name}": RECORDER for name in programs.split()}
    for name, content in files.items():
        (prefix / name).parent.mkdir(parents=True, exist_ok=True)
        (prefix / name).write_text(content)
        (prefix / name).chmod(0o755)
    records.mkdir()

    def run(file, environment=None, expected=0, **arguments):
        variables = os.environ | {
            "AMENT_PREFIX_PATH": f"{prefix}:{os.environ['AMENT_PREFIX_PATH']}",
            "PATH": f"{prefix}/lib/ros_gz_sim:{os.environ['PATH']}",
            "HOME": str(tmp_path),
            "RECORDS": str(records),
            "EXPECTED": str(expected),
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "OFF",
            **(environment or {}),
        }
        done = subprocess.run(
            command(file, arguments), env=variables, capture_output=True, text=True, timeout=120
        )
        started = {each.name: json.loads(each.read_text()) for each in records.iterdir()}
        return started, done.stdout + done.stderr

    return run


@pytest.fixture
def launch(ros_context, tmp_path):
    running = []

    def start(file, **arguments):
        with (tmp_path / "launch.txt").open("a") as output:
            running.append(
                subprocess.Popen(
                    command(file, arguments),
                    stdout=output,
                    stderr=subprocess.STDOUT,
                    start_new_session=True,
                )
            )
        return running[-1]

    yield start
    for process in running:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()
    print((tmp_path / "launch.txt").read_text())


@pytest.mark.parametrize("file", FILES)
def test_every_argument_is_documented(file):
    shown = subprocess.check_output([*command(file, {}), "--show-args"], text=True)
    names = re.findall(r"^    '(\w+)':$", shown, re.MULTILINE)
    manual = (ROOT / "docs" / ("nav2.md" if file == NAV2 else "gazebo.md")).read_text()
    assert {"namespace", "use_sim_time", "params_file", "data_dir"} <= set(names)
    assert [name for name in names if f"`{name}`" not in manual] == []
    assert "no description given" not in shown


def test_gazebo_and_the_planner_get_one_world_and_all_share_the_namespace(dry_run, tmp_path):
    world = tmp_path / f"{AWKWARD}.sdf"
    shutil.copy(ROOT / "worlds" / "rooms.sdf", world)
    arguments = {"x": 1, "yaw": -2, "namespace": "one", "headless": "true", "rviz": "true"}
    started, output = dry_run("gazebo.launch.py", expected=8, world=world, **arguments)
    programs = set(" ".join(PROGRAMS.values()).split())
    assert set(started) == programs - {"simulator", "nav2_adapter", "gazebo_localizer"}, output
    server = started.pop("gz")["arguments"]
    assert server == ["sim", "-s", "-r", "--headless-rendering", str(world), "--force-version", "8"]
    assert started["planner_server"]["parameters"]["map_file"] == str(world)
    spawn = started["create"]["arguments"]
    assert [spawn[spawn.index(flag) + 1] for flag in ("-x", "-y", "-Y")] == ["1.0", "0.0", "-2.0"]
    assert "systems::Sensors" in spawn[spawn.index("-string") + 1]
    assert Path(started["parameter_bridge"]["parameters"]["config_file"]).is_file()
    for name, record in started.items():
        assert "__ns:=/one" in record["arguments"]
        assert record["discovery"] == "LOCALHOST"
        assert name in ("create", "parameter_bridge") or record["parameters"]["use_sim_time"]


@pytest.mark.parametrize("localizer", [True, False])
def test_on_its_wheels_the_robot_has_a_preset_and_a_model_of_its_own(dry_run, tmp_path, localizer):
    arguments = {"odometry": "wheels", "localizer": localizer}
    started, output = dry_run("gazebo.launch.py", expected=8 + localizer, **arguments)
    assert "gz_window" in started, output
    assert ("gazebo_localizer" in started) is localizer
    planner = started["planner_server"]["parameters"]
    assert planner["robot"] == "rosbot2r_slam"
    assert planner["model_file"] == str(tmp_path / ".ros/hullnav/gazebo_wheels/model.json")
    assert started["parameter_bridge"]["parameters"]["config_file"].endswith("wheels_bridge.yaml")


def test_a_gazebo_that_is_already_running_is_not_driven(dry_run):
    started, output = dry_run("gazebo.launch.py", {"SERVICES": "/gazebo/worlds"})
    assert not started
    assert "another Gazebo is running" in output


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_no_node_outlives_its_launch(launch, tmp_path, number):
    process = launch("simulator.launch.py", namespace=f"launch_{os.getpid()}", data_dir=tmp_path)
    output = tmp_path / "launch.txt"
    wait_until(lambda: "collecting for" in output.read_text())
    nodes = re.findall(r"process started with pid \[(\d+)\]", output.read_text())
    assert len(nodes) == 4
    process.send_signal(number)
    wait_until(lambda: not any(map(is_running, nodes)))


def test_the_papers_world_starts_at_the_papers_start(dry_run):
    started, _ = dry_run("simulator.launch.py", world="paper", localhost_only="false")
    assert started["simulator"]["parameters"]["start"] == [-40.0, -40.0, 0.0]
    assert started["simulator"]["discovery"] == "OFF"


def test_the_scene_reaches_the_simulator_and_its_laser_the_drivers(dry_run):
    started, _ = dry_run("simulator.launch.py", laser="true", publish_map="true", chairs=2)
    simulator = started["simulator"]["parameters"]
    assert (simulator["laser"], simulator["publish_map"], simulator["chairs"]) == (True, True, 2)
    assert "boxes" not in simulator
    assert "map_file" not in started["planner_server"]["parameters"]
    for name in ("data_collector", "gain_tracker"):
        assert started[name]["parameters"]["scan_topic"] == "scan"


@pytest.mark.parametrize("file", sorted(set(FILES) - {"collect.launch.py", NAV2}))
def test_sprint_reaches_the_tracker_only_when_it_is_given(dry_run, tmp_path, file):
    expected = 8 if file == "gazebo.launch.py" else 0
    started, _ = dry_run(file, expected=expected)
    assert "sprint" not in started["gain_tracker"]["parameters"]
    for record in (tmp_path / "records").iterdir():
        record.unlink()
    started, _ = dry_run(file, expected=expected, sprint="false")
    assert started["gain_tracker"]["parameters"]["sprint"] is False


@pytest.mark.parametrize(("distribution", "stamped"), [("humble", False), ("jazzy", True)])
def test_the_rosbot_gets_its_preset_and_namespace(dry_run, tmp_path, distribution, stamped):
    environment = {"ROS_DISTRO": distribution, "ROBOT_NAMESPACE": "two"}
    started, _ = dry_run("rosbot.launch.py", environment, planner="false", collector="false")
    assert set(started) == {"gain_tracker"}
    started, _ = dry_run("collect.launch.py", environment)
    assert set(started) == {"gain_tracker", "data_collector"}
    for record in started.values():
        assert "__ns:=/two" in record["arguments"]
        assert record["parameters"]["stamped"] is stamped
        assert record["parameters"]["use_sim_time"] is False
    log = started["data_collector"]["parameters"]["log_file"]
    assert log == str(tmp_path / ".ros" / "hullnav" / "rosbot" / "two" / "log.csv")


@pytest.mark.parametrize(
    ("file", "name", "value"),
    [
        ("rosbot.launch.py", "params_file", "absent.yaml"),
        ("rosbot.launch.py", "map", "absent.yaml"),
        ("gazebo.launch.py", "params_file", "absent.yaml"),
        (NAV2, "params_file", "absent.yaml"),
        ("gazebo.launch.py", "world", "absent"),
        ("gazebo.launch.py", "odometry", "compass"),
        ("simulator.launch.py", "yaw", "north"),
        ("simulator.launch.py", "rviz", "perhaps"),
    ],
)
def test_a_bad_argument_is_named_and_nothing_starts(dry_run, file, name, value):
    started, output = dry_run(file, **{name: value})
    assert not started
    assert name in output
    assert value in output


def test_nav2s_file_sets_every_node_up_and_nothing_collects_unasked(dry_run, tmp_path):
    (own := tmp_path / "own.yaml").write_text("/**: {ros__parameters: {map_topic: floor}}")
    arguments = {"namespace": "one", "autostart": "False", "use_composition": "True"}
    started, output = dry_run(NAV2, expected=5, params_file=TROLLEY, hullnav_file=own, **arguments)
    assert "Took max_speed 0.6 m/s" in output
    assert started["data_collector"]["parameters"]["autostart"] is False
    assert started["data_collector"]["parameters"]["allow_blind"] is False
    assert started["nav2_adapter"]["parameters"]["start_active"] is False
    assert "goal_pose:=hullnav/goal_pose" in started["planner_server"]["arguments"]
    assert len(started) == 5
    for record in started.values():
        given = record["parameters"]
        assert "__ns:=/one" in record["arguments"]
        assert (given["odom_topic"], given["map_topic"]) == ("/one/odometry/filtered", "floor")
        assert given["model_file"] == str(tmp_path / ".ros/hullnav/nav2/one/model.json")


def test_nav2s_file_is_asked_for(dry_run):
    started, output = dry_run(NAV2)
    assert not started
    assert "params_file:=" in output


def test_a_misspelt_parameter_ends_the_launch(launch, tmp_path):
    misspelt = tmp_path / "misspelt.yaml"
    misspelt.write_text(yaml.safe_dump({"/**/gain_tracker": {"ros__parameters": {"stampd": True}}}))
    namespace = f"launch_{os.getpid()}"
    process = launch(
        "rosbot.launch.py", params_file=misspelt, data_dir=tmp_path, namespace=namespace
    )
    process.wait(120)
    assert "stampd" in (tmp_path / "launch.txt").read_text()


def test_the_simulator_learns_once_and_drives_to_goals_from_the_command_line(launch, tmp_path):
    namespace, data = f"launch_{os.getpid()}", tmp_path / AWKWARD
    patient = yaml.safe_load((ROOT / "config" / "simulator.yaml").read_text())
    patient["/**"]["ros__parameters"] |= {"clock_timeout": 60, "heartbeat_timeout": 60}
    (tmp_path / "patient.yaml").write_text(yaml.safe_dump(patient))
    learnt = set()
    for x, y in [(6.8, 2.0), (-2.0, 1.0)]:
        process = launch(
            "simulator.launch.py",
            namespace=namespace,
            data_dir=data,
            params_file=tmp_path / "patient.yaml",
            lockstep="true",
        )
        goal = json.dumps({"pose": {"pose": {"position": {"x": x, "y": y}}}})
        action = [f"/{namespace}/navigate", "hullnav_interfaces/action/Navigate", goal]
        with (tmp_path / "answer.txt").open("w") as output:
            client = subprocess.Popen(["ros2", "action", "send_goal", *action], stdout=output)
        deadline = time.monotonic() + 300
        while client.poll() is None and process.poll() is None and time.monotonic() < deadline:
            time.sleep(0.1)
        client.kill()
        client.wait()
        answer = (tmp_path / "answer.txt").read_text()
        assert "Goal finished with status: SUCCEEDED" in answer, answer
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
        learnt.add(tuple((data / name).stat().st_mtime for name in ("log.csv", "model.json")))
    assert len(learnt) == 1
    output = (tmp_path / "launch.txt").read_text()
    assert "no contact" in output
    assert "[ERROR]" not in output
