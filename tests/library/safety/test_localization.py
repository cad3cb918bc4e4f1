"""The average of a localiser's corrections."""

import math

import pytest

import hullnav
from hullnav.frames import compose
from hullnav.safety import figures
from hullnav.safety.maps.localization import MapToOdomFilter

ORIGIN = (0.0, 0.0, 0.0)


@pytest.fixture
def settled():
    average = MapToOdomFilter(hullnav.Assumptions())
    for _ in range(30):
        average.advance(ORIGIN)
    return average


def test_a_small_jump_is_evened_out_but_its_heading_is_taken(settled):
    settled.correct((0.001, 0.0, 0.0))
    for _ in range(30):
        settled.advance(ORIGIN)
    settled.correct((0.101, 0.0, 0.1))
    settled.advance(ORIGIN)
    assert settled.frame == pytest.approx((0.006, 0.0, 0.005))
    assert settled.bounded_frame == pytest.approx((0.006, 0.0, 0.1))
    assert settled.extra_error == 0


@pytest.mark.parametrize("jump", [(0.31, 0.0, 0.0), (0.0, 0.0, 0.21)])
def test_a_large_jump_is_believed_at_once(settled, jump):
    settled.correct((0.001, 0.0, 0.0))
    settled.advance(ORIGIN)
    settled.correct(jump)
    settled.advance(ORIGIN)
    assert settled.frame == pytest.approx(jump)


def test_a_new_map_drops_the_average_now_and_at_the_next_correction(settled):
    settled.begin_afresh()
    for _ in range(30):
        settled.advance(ORIGIN)
    settled.correct((0.1, 0.0, 0.0))
    settled.advance(ORIGIN)
    assert settled.frame == pytest.approx((0.1, 0.0, 0.0))


def test_the_extra_error_covers_the_lag_behind_a_drifting_odometry(settled):
    drift = hullnav.Assumptions().distance_drift
    for step in range(1, 60):
        pose = (0.05 * step, 0.0, 0.0)
        settled.correct((drift * pose[0], 0.0, 0.0))
        settled.advance(pose)
        lag = math.dist(compose(settled.bounded_frame, pose), compose(settled.newest, pose))
        assert lag <= settled.extra_error + 1e-12
    assert lag > 0.05 * drift


@pytest.mark.parametrize("pose", [(0.08, 0.0, 0.0), (0.0, 0.0, 0.08)])
def test_a_robot_that_drives_or_turns_forgets_old_corrections_sooner(settled, pose):
    settled.correct((0.001, 0.0, 0.0))
    for _ in range(30):
        settled.advance(ORIGIN)
    settled.correct((0.101, 0.0, 0.0))
    settled.advance(pose)
    gain = figures.MAP_AVERAGE_GAIN + 0.08 / figures.MAP_AVERAGE_DISTANCE
    assert settled.frame == pytest.approx((0.001 + 0.1 * gain, 0.0, 0.0))
