"""What the nodes take from Nav2's parameter file."""

import pytest

from hullnav.io.robots.load import load_robot
from hullnav.io.robots.nav2 import read_nav2_parameters
from hullnav_ros.support.from_nav2 import account, node_parameters, save_robot
from tests.nav2.client import nav2_file


def test_the_nodes_get_the_very_robot_of_the_file(tmp_path):
    setup = read_nav2_parameters(nav2_file(tmp_path, heading_error=1e-5))
    save_robot(setup, tmp_path / "new" / "robot.yaml")
    assert load_robot(tmp_path / "new" / "robot.yaml") == setup.robot


def test_what_no_node_heeds_is_not_said_to_be_taken(tmp_path):
    setup = read_nav2_parameters(nav2_file(tmp_path, max_reverse_speed=0.0, use_sim_time=True))
    lines = [line for line in account(setup) if "max_reverse" in line or "use_sim_time" in line]
    assert [line.split()[0] for line in lines] == ["Ignored", "Ignored"]


@pytest.mark.parametrize(("own", "backup", "given"), [(0.1, 0.3, 0.1), (0, 0.3, 0.3), (0, 0, 0)])
def test_the_limit_on_reversing_is_passed_on(tmp_path, own, backup, given):
    file = nav2_file(tmp_path, max_reverse_speed=own, max_backup_speed=backup)
    assert node_parameters(read_nav2_parameters(file))["max_reverse_speed"] == given


@pytest.mark.parametrize("topics", [["front", "rear"], []])
def test_every_laser_of_the_file_is_required(tmp_path, topics):
    given = node_parameters(read_nav2_parameters(nav2_file(tmp_path, scan_topics=topics)))
    assert (given["scan_topic"], given["require_laser"]) == (",".join(topics), bool(topics))
