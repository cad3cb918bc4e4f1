import math

import numpy as np
import pytest

import hullnav
from benchmarks.robots import random_robot
from hullnav.model.presets import ROSBOT2R
from tests.unicycle import Lopsided, Unicycle, host


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("radius", "quirks"),
    [
        (2.0, {}),
        (2.0, {"gains": (1.15, 1.2), "delay": 0.3, "lag": 0.15, "noise": 0.01}),
        (0.5, {}),
        (0.8, {"gains": (1.1, 0.6), "delay": 0.3}),
    ],
)
def test_stays_in_its_room_within_the_limits_and_ends_at_rest(seed, radius, quirks):
    robot = Unicycle((5, -3, 2), seed=seed, **quirks)
    ending, rows = host(hullnav.Excitation(seed=seed, radius=radius), robot)

    assert ending.status == "arrived"
    assert rows[-1, 0] == pytest.approx(120, abs=1)
    assert np.hypot(*(rows[:, 6:8] - (5, -3)).T).max() + ROSBOT2R.reach() <= radius
    assert (np.abs(rows[:, 4:6]).max(axis=0) <= (0.9, 3.0)).all()
    assert (np.abs(np.diff(rows[:, 4:6], axis=0)).max(axis=0) <= (0.1, 0.4)).all()
    assert np.abs(robot.twist).max() < 1e-2


def test_a_seed_fixes_the_drive():
    first, again, other = (
        host(hullnav.Excitation(seed=seed, duration=10), Unicycle())[1] for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first[:, 4:6], other[:, 4:6])


@pytest.mark.parametrize(
    ("meddle", "reason"),
    [
        (lambda t, pose: (math.nan, 0, 0) if t > 3 else pose, "non_finite_pose"),
        (lambda t, pose: (pose[0] + 0.5, *pose[1:]) if t > 3 else pose, "pose_jump"),
        (lambda t, pose: (0.0, 0.0, 0.0), "no_response"),
        (lambda t, pose: (pose[0] + t, *pose[1:]), "left_radius"),
    ],
)
def test_stops_with_a_reason(meddle, reason):
    ending, _ = host(hullnav.Excitation(), Unicycle(), meddle=meddle)
    assert (ending.v, ending.omega, ending.status, ending.reason) == (0, 0, "stopped", reason)


@pytest.mark.parametrize("bad", [{"radius": 0.2}, {"radius": math.nan}, {"duration": 0}])
def test_refuses_bad_settings(bad):
    with pytest.raises(hullnav.InputError, match=next(iter(bad))):
        hullnav.Excitation(**bad)


@pytest.mark.parametrize(
    ("name", "radius", "braking"), [("rosbot2r", 2.0, 0.3), ("jackal", 4.5, 0.15)]
)
def test_weak_brakes_stay_in_the_room_and_are_learnt(name, radius, braking):
    ending, rows = host(hullnav.Excitation(name, radius=radius), Lopsided(rates=(9, braking)))
    assert ending.status == "arrived"
    assert np.hypot(*rows[:, 6:8].T).max() + hullnav.load_robot(name).reach() <= radius
    model = hullnav.learn(hullnav.Log.from_rows(rows[:, :6]), name)
    assert 0.6 * braking < 0.95 * model.envelope.braking <= braking


@pytest.mark.parametrize("name", ["rosbot2r", "jackal", "cart", "car"])
def test_the_worst_robot_shows_its_whole_envelope(name):
    robot, log = hullnav.load_robot(name), hullnav.collect(random_robot(0, 1), robot=name)
    envelope, (v, omega) = hullnav.learn(log, robot).envelope, log.commands.T
    assert envelope.speed == pytest.approx(0.95 * robot.max_speed)
    for way in (envelope, envelope.reverse):
        assert way.turning_radius == pytest.approx(robot.min_turning_radius)
    assert np.abs(v * omega).max() < 0.95
    assert ((omega == 0) & (v > 0.15) & (v < 0.26)).sum() > 70


def test_a_car_steers_at_a_bounded_rate_even_across_stops():
    v, omega = host(hullnav.Excitation("car", radius=None), Unicycle())[1][:, 4:6].T
    assert np.abs(np.diff(omega[v != 0] / v[v != 0])).max() <= 0.32


def test_sideslip_lowers_the_cornering():
    class Skidding(Unicycle):
        def advance(self, v, omega):
            super().advance(v, omega)
            slid = -0.1 * 0.3 * abs(self.twist[0]) * self.twist.prod()
            self.pose[:2] += slid * np.array([-math.sin(self.pose[2]), math.cos(self.pose[2])])

    def late_cornering(base):
        rows = host(hullnav.Excitation("jackal", radius=None), base)[1][600:]
        return np.abs(rows[:, 4] * rows[:, 5]).max()

    assert late_cornering(Skidding()) < 0.7 < late_cornering(Unicycle())


@pytest.mark.filterwarnings("ignore::hullnav.HullnavWarning")
@pytest.mark.parametrize("seed", [11, 12, 30, 35, 39])
def test_a_car_in_a_small_room_shows_its_steering_to_both_sides_and_both_ways(seed):
    car = Unicycle(gains=(0.99, 0.99), lag=0.04, delay=0.02, noise=0.002, seed=seed)
    rows = host(hullnav.Excitation("car", seed, radius=2.0), car)[1][:, :6]
    envelope = hullnav.learn(hullnav.Log.from_rows(rows), "car").envelope
    assert envelope.reverse.turning_radius == pytest.approx(0.8)
