import textwrap
from pathlib import Path

import numpy as np
import pytest
import shapely

from hullnav import HullnavWarning, InputError, load_robot
from hullnav.io.robots.nav2 import CostmapFilter, read_nav2_parameters

SAMPLE = Path(__file__).with_name("trolley_nav2.yaml")
TEXT = SAMPLE.read_text()
BODY = '"[[0.3, 0.2], [-0.1, 0.2], [-0.1, -0.2], [0.3, -0.2]]"'
ROUND = "local_costmap: {local_costmap: {ros__parameters: {robot_radius: 0.2}}}\n"


@pytest.fixture
def read(tmp_path):
    def read(text, *arguments, **options):
        (tmp_path / "params.yaml").write_text(text)
        return read_nav2_parameters(tmp_path / "params.yaml", *arguments, **options)

    return read


def limits(robot):
    return robot.max_speed, robot.max_yaw_rate, robot.max_acceleration, robot.max_yaw_acceleration


def under(key, text):
    return f"{key}:\n{textwrap.indent(text, '  ')}"


def test_the_robot_has_the_padded_footprint_and_the_lowest_limits():
    robot = read_nav2_parameters(SAMPLE).robot
    assert np.allclose(
        robot.footprint, [[0.31, 0.21], [-0.11, 0.21], [-0.11, -0.21], [0.31, -0.21]]
    )
    assert limits(robot) == (0.6, 1.2, 1.2, 2.6)
    assert (robot.min_turning_radius, robot.localization_error) == (0, 0.05)
    with pytest.warns(HullnavWarning, match="assumed footprint_padding 0.01 m"):
        assert load_robot(SAMPLE) == robot


def test_a_copy_under_another_name_is_the_same_robot(read):
    assert read(TEXT).robot == read_nav2_parameters(SAMPLE).robot


def test_names_and_switches():
    setup = read_nav2_parameters(SAMPLE, "left")
    assert (setup.xy_goal_tolerance, setup.yaw_goal_tolerance) == (0.12, 0.3)
    assert (setup.max_reverse_speed, setup.max_backup_speed) == (0.1, 0.3)
    assert (setup.global_frame, setup.odom_frame) == ("map", "odom")
    assert (setup.base_frame, setup.odom_topic) == ("base_footprint", "/left/odometry/filtered")
    assert (setup.scan_topics, setup.map_topic) == (("/left/scan_filtered",), "map")
    assert (setup.cmd_vel_topic, setup.enable_stamped_cmd_vel) == ("base/cmd_vel", True)
    assert setup.stop_on_failure is False
    assert setup.filters == (
        CostmapFilter("keepout", "no_go_info"),
        CostmapFilter("speed", "/slow_info"),
    )
    assert read_nav2_parameters(SAMPLE).scan_topics == ("/scan_filtered",)
    off = read_nav2_parameters(SAMPLE, substitutions={"KEEPOUT_ZONE_ENABLED": "false"})
    assert [each.kind for each in off.filters] == ["speed"]


def test_the_account_says_what_was_taken_assumed_and_ignored():
    lines = "\n".join(read_nav2_parameters(SAMPLE).lines())
    assert "Took max_speed 0.6 m/s (controller_server.FollowPath.max_speed_xy)" in lines
    assert "Assumed that no_go is enabled" in lines
    assert "Ignored the PointCloud2 sensor /depth/points" in lines


@pytest.mark.parametrize(
    ("controller", "expected", "radius"),
    [
        ("plugin: a::MPPIController, vx_max: 0.4, ax_min: -1.0", (0.4, 1.9, 1, 3.2), 0),
        (
            "plugin: a::MPPIController, motion_model: Ackermann, "
            "AckermannConstraints: {min_turning_r: 0.7}",
            (0.5, 1.9, 2.5, 3.2),
            0.7,
        ),
        (
            "plugin: a::RegulatedPurePursuitController, desired_linear_vel: 0.3",
            (0.3, 1.8, 2.5, 3.2),
            0,
        ),
        (
            "plugin: a::RotationShimController, primary_controller: a::DWBLocalPlanner, "
            "max_vel_x: 0.2, max_angular_accel: 1.0",
            (0.2, 1.8, 2.5, 1),
            0,
        ),
        ("plugin: home::Made", (0.5, 2.5, 2.5, 3.2), 0),
    ],
)
def test_each_controller_has_keys_of_its_own(read, controller, expected, radius):
    section = f"controller_server: {{ros__parameters: {{FollowPath: {{{controller}}}}}}}"
    robot = read(ROUND + section).robot
    assert (limits(robot), robot.min_turning_radius) == (expected, radius)


@pytest.mark.parametrize(("rotates", "radius"), [("true", 0), ("false", 0.9)])
def test_a_planners_turning_radius_binds_only_a_robot_that_never_spins(read, rotates, radius):
    text = f"""
controller_server:
  ros__parameters:
    FollowPath: {{plugin: a::RegulatedPurePursuitController, use_rotate_to_heading: {rotates}}}
planner_server:
  ros__parameters:
    GridBased: {{plugin: nav2_smac_planner/SmacPlannerHybrid, minimum_turning_radius: 0.9}}
"""
    assert read(ROUND + text).robot.min_turning_radius == radius


def test_costmaps_that_differ_are_both_covered(read):
    outline = shapely.Polygon(read(TEXT.replace("0.08", "0.25")).robot.footprint)
    assert outline.covers(shapely.Point(0, 0).buffer(0.25))
    assert outline.covers(shapely.box(-0.1, -0.2, 0.3, 0.2))


@pytest.mark.parametrize("key", ["/**", "left", "/fleet/left", "<robot_namespace>"])
def test_sections_may_lie_under_a_namespace(read, key):
    robot = read_nav2_parameters(SAMPLE).robot
    assert read(under(key, TEXT)).robot == read(under(key, TEXT), key.strip("/*<>")).robot == robot


def test_a_namespace_chooses_among_robots(read):
    text = ROUND + under("left", ROUND.replace("0.2", "0.3")) + under("right", TEXT)
    widths = [np.ptp(read(text, name).robot.footprint, axis=0)[1] for name in ("/", "left")]
    assert widths == pytest.approx([0.42, 0.62], abs=1e-4)
    with pytest.raises(InputError, match=r"several robots \(/, /left, /right\)"):
        read(text)


def test_the_last_of_a_repeated_key_counts_as_in_nav2(read):
    setup = read(TEXT.replace("max_vel_x: 0.7", "max_vel_x: 0.1\n      max_vel_x: 0.4"))
    assert setup.robot.max_speed == 0.4
    assert "max_vel_x on line 26" in setup.ignored[0]


def test_our_own_section_overrides_and_fills_a_placeholder(read):
    hidden = TEXT.replace(BODY, "'[[<max_x>, <max_y>], [<min_x>, 0], [<max_x>, <min_y>]]'")
    with pytest.raises(InputError, match=r"local_costmap.footprint holds <max_x>.*`hullnav:`"):
        read(hidden)
    ours = f"footprint: {BODY}\nheight: 0.4\nlocalization_error: 0.02\nodom_topic: wheels"
    setup = read(hidden + under("hullnav", under("ros__parameters", ours)))
    assert setup.robot.footprint == read(TEXT).robot.footprint
    assert (setup.robot.height, setup.robot.localization_error) == (0.4, 0.02)
    assert setup.odom_topic == "wheels"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("robot_radius: 0.2", "no node in it has"),
        ("ekf: {ros__parameters: {rate: 3}}", "not Nav2's parameter file; it is for ekf"),
        (ROUND.replace("robot_radius", "width"), "neither costmap has a footprint"),
        (TEXT + "hullnav: {ros__parameters: {hieght: 1}}", "did you mean 'height'"),
        (TEXT + "hullnav: {height: 1}", "hullnav.height must be indented under"),
        (TEXT.replace("max_vel_theta: 1.4", "max_vel_theta: 0"), "max_vel_theta is 0"),
        (TEXT.replace("[0.8, 0.0, 1.2]", "[0.8, 1.2]"), r"max_velocity must be \[x, y, yaw\]"),
        (TEXT.replace("0.12", "0,12"), "xy_goal_tolerance must be a number"),
    ],
    ids=range(8),
)
def test_a_bad_file_names_its_fault(read, text, message):
    with pytest.raises(InputError, match=f"params.yaml.*{message}"):
        read(text)
