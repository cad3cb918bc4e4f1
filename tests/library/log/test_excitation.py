import math

import numpy as np
import pytest

import hullnav
from hullnav.robot import ROSBOT2R
from tests.unicycle import Unicycle, host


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
