"""One clear message, the right exit code, and no traceback."""

import dataclasses
import re

import numpy as np
import pytest
from hullnav_interfaces.action import Navigate
from nav_msgs.msg import OccupancyGrid
from rcl_interfaces.srv import DescribeParameters

from hullnav import Log, save_log
from hullnav_ros.goals.client import goal_at
from hullnav_ros.support import topics
from hullnav_ros.support.parameters import allowed_values
from hullnav_ros.support.settings import NODE_SETTINGS
from tests.conftest import ROOT
from tests.ros.harness import sabotaged
from tests.ros.mock_base import MockBase
from tests.ros.stack import assert_ended, hall_message

OTHER_ROBOT = """
footprint: [[0.3, 0.3], [-0.3, 0.3], [-0.3, -0.3], [0.3, -0.3]]
max_speed: 0.9
max_yaw_rate: 3.0
max_acceleration: 1.0
max_yaw_acceleration: 4.0
"""


@pytest.mark.parametrize(
    ("name", "parameters", "phrase"),
    [
        ("data_collector", {}, "log_file"),
        ("data_collector", {"log_file": "broken.json/log.csv"}, "not a folder"),
        ("data_collector", {"log_file": "log.csv", "radius": -1}, "radius must be a number from"),
        ("data_collector", {"log_file": "log.csv", "seed": 1.5}, "seed must be a whole number"),
        ("gain_tracker", {"stamped": "yes please"}, "stamped must be true or false"),
        ("gain_tracker", {"map_fame": "odom"}, "did you mean map_frame?"),
        ("gain_tracker", {"odom_topic": "two words"}, "topic name"),
        ("planner_server", {"model_file": "absent.json"}, "absent.json"),
        ("planner_server", {"model_file": "broken.json"}, "broken.json"),
        ("planner_server", {"map_file": "absent.yaml"}, "absent.yaml"),
        ("planner_server", {"robot": "other.yaml"}, "differs from this other in name, footprint"),
        ("simulator", {"start": [1.0, 2.0]}, "start must be a list of 3 numbers"),
        ("simulator", {"robot": "tank"}, "unknown robot 'tank'"),
        ("simulator", {"payload": 11.0}, "payload for rosbot2r must be from 0 to 10"),
    ],
)
def test_a_bad_setting_ends_the_node(ros, model_file, monkeypatch, name, parameters, phrase):
    monkeypatch.chdir(ros.folder)
    (ros.folder / "broken.json").write_text('{"format": ')
    (ros.folder / "other.yaml").write_text(OTHER_ROBOT)
    if name == "planner_server":
        parameters = {"model_file": model_file, **parameters}
    process = ros.start(name, **parameters)
    assert process.wait() == 2
    assert phrase in process.output
    assert process.output.count("[ERROR]") == 1
    assert "Traceback" not in process.output


@pytest.mark.parametrize(
    ("name", "module"),
    [("planner_server", "cvxpy"), ("planner_server", "clarabel"), ("simulator", "mujoco")],
)
def test_what_rosdep_leaves_out_is_named_at_the_start(ros, model_file, name, module):
    without = f"import sys; sys.modules['{module}'] = None"
    process = ros.start(name, sabotaged(name, without), model_file=model_file)
    assert process.wait() == 2
    assert f"lacks {module}" in process.output
    assert "make build" in process.output
    assert "Traceback" not in process.output


def test_goals_are_told_what_the_planner_lacks_until_it_is_supplied(ros, model_file):
    base, log, model = MockBase(ros), ros.folder / "log.csv", ros.folder / "model.json"
    planner = ros.start("planner_server", model_file=model, log_file=log, startup_timeout=1)

    def answer(reason, phrase):
        result = ros.settled_answer(goal_at(1.0, 0.0, plan_only=True), reason)
        assert_ended(result, reason)
        assert phrase in result.error_msg

    answer("no_model", "no data_collector")
    log.write_text("shopping list\neggs\n")
    answer("file_error", "log.csv")
    t = np.arange(1200) / 10
    straight = np.column_stack([t, 0.6 - 0.6 * np.cos(t), 0 * t, 0 * t, 0.6 * np.sin(t), 0 * t])
    save_log(Log.from_rows(straight), log)
    answer("not_certifiable", "turn")
    assert not model.exists()

    model.write_bytes(model_file.read_bytes())
    answer("no_map", "map_file is not set")
    maps = ros.node.create_publisher(OccupancyGrid, "map", topics.LATCHED)
    maps.publish(hall_message(frame="floor_2"))
    ros.until(lambda: "unusable" in planner.output)
    answer("no_map", "floor_2")
    maps.publish(hall_message())
    ros.until(lambda: "new map" in planner.output)
    answer("", "")
    assert not base.commands
    assert "Traceback" not in planner.output


@pytest.mark.parametrize("late", [False, True], ids=["at the start", "in the background"])
def test_an_old_model_is_taken_and_the_librarys_warnings_are_logged(ros, late):
    warn = (
        "import hullnav, warnings\n"
        "load = hullnav.load_model\n"
        "hullnav.load_model = lambda path: "
        "warnings.warn('learn it again', hullnav.HullnavWarning) or load(path)"
    )
    old, model = ROOT / "tests" / "formats" / "1" / "model.json", ros.folder / "model.json"
    MockBase(ros)
    planner = ros.start(
        "planner_server",
        sabotaged("planner_server", warn),
        model_file=model if late else old,
        log_file=ros.folder / "log.csv",
        map_file=ROOT / "worlds" / "rooms.sdf",
    )
    if late:
        ros.until(lambda: "no model yet" in planner.output)
        model.write_bytes(old.read_bytes())
    assert_ended(ros.navigate(goal_at(1.0, 0.0, plan_only=True)), "")
    assert re.search(r"\[WARN\].*planner_server\]: learn it again", planner.output)


def test_parameters_are_described_to_ros(ros):
    ros.start("gain_tracker")
    names = [field.name for field in dataclasses.fields(NODE_SETTINGS["gain_tracker"])]
    client = ros.node.create_client(DescribeParameters, "gain_tracker/describe_parameters")
    ros.until(client.service_is_ready)
    answer = ros.navigator.ask(lambda: client.call_async(DescribeParameters.Request(names=names)))
    assert [each.name for each in answer.descriptors] == names
    assert all(each.description and each.read_only for each in answer.descriptors)


def test_the_manual_has_every_parameter_and_error_code():
    manual = (ROOT / "docs" / "ros.md").read_text()
    for table in NODE_SETTINGS.values():
        for field in dataclasses.fields(table):
            assert f"| {allowed_values(field)} | {field.metadata['description']} |" in manual
            assert f"| `{field.name}` |" in manual
    documented = dict(re.findall(r"^\| (\d+) \| `(\w+)` \|", manual, re.MULTILINE))
    constants = (ROOT / "src/hullnav_interfaces/action/Navigate.action").read_text()
    names = re.findall(r"^uint16 (\w+)=[1-9]", constants, re.MULTILINE)
    assert documented == {str(getattr(Navigate.Result, name)): name.lower() for name in names}
