"""A car is held to the lock and the servo that its log shows."""

from dataclasses import replace

import pytest

import hullnav
from tests.library.learning.bases import REST, Car, commands, excited, learn, played

CAR = hullnav.load_robot("car")


@pytest.mark.parametrize("radius", [1.05, 1.3])
def test_a_lock_cuts_the_radius_and_not_the_gain(radius):
    model = learn(excited(Car(radius, noise=0.003), CAR), robot=CAR)
    assert model.gain[2, 1] == pytest.approx(1, abs=0.03)
    for envelope in (model.envelope, model.envelope.reverse):
        assert radius <= envelope.turning_radius < 1.15 * radius


@pytest.mark.parametrize(("slew", "least"), [(9.0, 2.8), (0.6, 1.2)])
def test_the_steering_rate_is_no_more_than_the_servos(slew, least):
    envelope = learn(excited(Car(slew=slew, noise=0.003), CAR), robot=CAR).envelope
    assert least < envelope.steering_rate <= min(slew / Car.WHEELBASE, 3.13)
    assert envelope.reverse.steering_rate == envelope.steering_rate


def test_a_passing_ratio_is_no_turning_radius():
    moves = [REST, (1.2, 0, 3), REST, (0.3, 0, 3), REST]
    for side in (1, -1):
        moves += [(1.2, 0, 1), (1.2, 0.6 * side, 3), (1.2, 0, 1), REST]
        moves += [(0.6, 0.5 * side, 3), REST, (0.4, 0.2 * side, 3), REST]
    rows = played(Car(1.0, noise=0.003), commands(2 * moves, ((0.5, 1.0), (2.0, 2.0))))
    assert learn(rows, robot=replace(CAR, min_turning_radius=0.0)).envelope.turning_radius > 1.15


def test_a_base_that_spins_has_no_steering_rate(unicycle_model):
    assert unicycle_model.envelope.steering_rate == 1e3
