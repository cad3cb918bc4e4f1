import math

import numpy as np
import pytest

import hullnav
from hullnav.errors import InputError
from hullnav.robot import ROSBOT2R, Robot, load_robot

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
