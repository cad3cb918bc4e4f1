import math

import numpy as np
import pytest
import shapely

import hullnav
from hullnav.errors import InputError
from hullnav.io.robots.load import load_robot
from hullnav.model.presets import ROSBOT2R
from hullnav.model.robot import Robot

FILE = """\
footprint: "[[0.3, 0.2], [-0.1, 0.2], [-0.1, -0.2], [0.3, -0.2]]"
max_speed: 5e-1
max_yaw_rate: 2
max_acceleration: "1"
max_yaw_acceleration: 3
"""


def test_the_built_in_robot():
    assert load_robot("rosbot2r") is load_robot(ROSBOT2R) is ROSBOT2R
    assert ROSBOT2R.reach(0.2) == pytest.approx(math.hypot(0.3, 0.1175))
    assert Robot.from_dict(ROSBOT2R.to_dict()) == ROSBOT2R
    with pytest.raises(InputError, match=r"unknown robot 'rosbot'.*rosbot2r"):
        load_robot("rosbot")


def test_a_robot_file_may_quote_its_footprint_as_nav2_does(tmp_path):
    (tmp_path / "cart.yaml").write_text(FILE)
    footprint = ((0.3, 0.2), (-0.1, 0.2), (-0.1, -0.2), (0.3, -0.2))
    assert load_robot(tmp_path / "cart.yaml") == Robot("cart", footprint, 0.5, 2, 1, 3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_speed", "max_sped", "did you mean 'max_speed'"),
        ("max_speed: 5e-1", "", "missing max_speed"),
        ("5e-1", "0", "max_speed must be above 0"),
        ("5e-1", "yes", "max_speed must be a number"),
        ("5e-1", "0.5 m/s", "without a unit"),
        ("rate: 2", "rate: 120", "rad/s"),
        ("0.3", "300", "in metres"),
        ("0.2", "0", "no area"),
        ("max_speed", "localization_error: -1\nmax_speed", "localization_error"),
    ],
)
def test_a_bad_robot_file_names_its_fault(tmp_path, old, new, message):
    (tmp_path / "cart.yaml").write_text(FILE.replace(old, new))
    with pytest.raises(InputError, match=f"cart.yaml.*{message}"):
        load_robot(tmp_path / "cart.yaml")


def test_returns_from_the_body_and_its_mask_are_the_robots_own():
    returns = np.array([[0, 0], [0.115, 0], [-0.16, 0.1], [0.13, 0], [-0.18, 0], [0, 0.15]])
    assert hullnav.load_robot("rosbot2r").is_own(returns).tolist() == [True] * 3 + [False] * 3


def test_the_notch_of_a_footprint_is_not_the_robots_own():
    fork = ((1, 0.5), (-1, 0.5), (-1, -0.5), (1, -0.5), (1, -0.3), (0, -0.3), (0, 0.3), (1, 0.3))
    robot = hullnav.Robot("fork", fork, 1, 1, 1, 1)
    assert robot.is_own(np.array([[0.5, 0.4], [0.5, 0.0]])).tolist() == [True, False]


def robot_with(tmp_path, lines):
    (tmp_path / "cart.yaml").write_text(lines + "\n" + FILE.partition("\n")[2])
    return load_robot(tmp_path / "cart.yaml")


@pytest.mark.parametrize("footprint", ["", 'footprint: "[]"', 'footprint: ""'])
@pytest.mark.parametrize("padding", [0, 0.03])
def test_a_radius_gives_a_polygon_around_the_disc(tmp_path, footprint, padding):
    robot = robot_with(tmp_path, f"robot_radius: 0.22\nfootprint_padding: {padding}\n{footprint}")
    outline = shapely.Polygon(robot.footprint)
    assert 0 <= outline.exterior.distance(shapely.Point(0, 0)) - (0.22 + padding) < 1e-5
    assert robot.reach() < 0.2212 + math.sqrt(2) * padding
    assert Robot.from_dict(robot.to_dict()) == robot


def test_padding_moves_each_corner_outwards_along_both_axes(tmp_path):
    robot = robot_with(
        tmp_path, "footprint: [[0.3, 0], [-0.1, 0.2], [-0.1, -0.2]]\nfootprint_padding: 0.03"
    )
    assert np.allclose(robot.footprint, [[0.33, 0], [-0.13, 0.23], [-0.13, -0.23]])


@pytest.mark.parametrize(
    "body",
    [
        [[0.5, 0.2], [0.1, 0.2], [0.1, -0.2], [0.5, -0.2]],
        [[1, 0.5], [-1, 0.5], [-1, -0.5], [1, -0.5], [1, -0.3], [0, -0.3], [0, 0.3], [1, 0.3]],
    ],
)
def test_padding_never_cuts_into_the_body(tmp_path, body):
    robot = robot_with(tmp_path, f"footprint: {body}\nfootprint_padding: 0.05")
    assert shapely.Polygon(robot.footprint).covers(shapely.Polygon(body).buffer(0.0499))


def test_a_footprint_overrides_the_radius_as_in_nav2(tmp_path):
    with pytest.warns(hullnav.HullnavWarning, match="robot_radius is ignored"):
        robot = robot_with(tmp_path, "robot_radius: 0.9\n" + FILE.partition("\n")[0])
    assert len(robot.footprint) == 4


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("", "missing footprint, or a robot_radius"),
        ("robot_raduis: 0.2", "did you mean 'robot_radius'"),
        ("robot_radius: 220", "robot_radius must be from 0"),
        ("robot_radius: 0.2\nfootprint_padding: -0.01", "footprint_padding must be from 0"),
        ("robot_radius: 0.2\nheight: 0", "height must be above 0"),
        ("robot_radius: 0.2\nheight: 180", "at most 10 m"),
    ],
)
def test_a_bad_size_is_named(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        robot_with(tmp_path, lines)


def test_a_taller_robot_is_another_robot(tmp_path):
    usual = robot_with(tmp_path, "robot_radius: 0.2")
    tall = robot_with(tmp_path, "robot_radius: 0.2\nheight: 1.4")
    assert (usual.height, tall.height, usual.differences(tall)) == (1, 1.4, ["height"])
