"""Robots whose files limit them to a crawl, or to very slow turns."""

from dataclasses import replace

import numpy as np
import pytest

import hullnav
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Map
from hullnav.model.presets import PRESETS, ROSBOT2R
from tests.library.learning.bases import learn
from tests.unicycle import Unicycle, host

HALL = Map.from_obstacles([], Box(0.0, 0.0, 0.0, 3.0, 3.0))


@pytest.mark.parametrize(
    ("speed", "yaw_rate", "world"),
    [(0.1, 0.5, None), (0.9, 0.1, None), (0.05, 0.1, None), (0.1, 0.1, HALL)],
)
def test_a_slow_robot_is_learnt_near_its_limits_and_arrives(speed, yaw_rate, world):
    robot = replace(ROSBOT2R, max_speed=speed, max_yaw_rate=yaw_rate)
    ending, rows = host(hullnav.Excitation(robot, seed=1, world=world), Unicycle(noise=0.001))
    assert ending.status == "arrived"
    assert (np.abs(rows[:, 4:6]) <= (speed, yaw_rate)).all()
    assert np.hypot(*rows[:, 6:8].T).max() + robot.reach() <= 2.0

    model = learn(rows[:, :6], robot=robot)
    assert model.envelope.speed == pytest.approx(0.95 * speed)
    assert model.envelope.yaw_rate == pytest.approx(min(0.95 * yaw_rate, 0.4))
    assert model.envelope.spins

    base = Unicycle((0, 0, 0.8), noise=0.001)
    plan = hullnav.Planner(model, HALL).plan((0, 0, 0.8), (1.5, 0))
    assert host(hullnav.Tracker(plan), base)[0].status == "arrived"
    assert base.pose[:2] == pytest.approx((1.5, 0), abs=0.1)


@pytest.mark.parametrize(
    ("name", "limits", "words"),
    [
        ("rosbot2r", {"max_speed": 0.04}, r"max_speed is 0\.04 m/s.*at least 0\.05"),
        ("rosbot2r", {"max_yaw_rate": 0.08}, r"max_yaw_rate is 0\.08 rad/s.*at least 0\.1"),
        ("car", {"max_speed": 0.06}, r"min_turning_radius.*at least 0\.08"),
    ],
)
def test_a_limit_too_low_to_learn_within_is_refused_before_the_drive(name, limits, words):
    with pytest.raises(hullnav.InputError, match=words):
        hullnav.Excitation(replace(PRESETS[name], **limits))
