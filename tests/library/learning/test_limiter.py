"""What a base does to its commands is named for what it is, and kept out of its gain."""

import numpy as np
import pytest

import hullnav
from hullnav.learning.identification.limiter import SLOWING, fit_limiters
from hullnav.learning.identification.stretch import stretches_of
from tests.library.learning.bases import (
    FORWARDS,
    REST,
    Distorting,
    commands,
    excited,
    learn,
    overrun,
    played,
)
from tests.unicycle import Lopsided, Unicycle

RAMPED = commands([REST, *2 * FORWARDS], ((0.9, 0.9), (3.6, 3.6)))


def limiters_of(rows):
    return fit_limiters(stretches_of(hullnav.Log.from_rows(rows))[0])[1]


def test_a_long_logs_only_fast_stops_are_sampled():
    busy = commands([(0.15 * v, w, t / 2) for v, w, t in FORWARDS], ((0.25, 0.25), (3.6, 3.6)))
    fast = commands(2 * [(0.85, 0, 3), (0, 0, 4)], ((0.5, 0.5), (3, 3)))
    rows = played(Lopsided(rates=(1, 0.3), noise=0.003), *24 * [busy], fast)
    assert len(rows) > 5000
    assert 0.2 < 0.95 * limiters_of(rows)[0].rate(SLOWING, 1) < 0.31


@pytest.mark.parametrize(
    "distort",
    [lambda v, w: (v, w * (0.6 if w < 0 else 1)), lambda v, w: (v * (0.72 if v < 0 else 1), w)],
    ids=["right", "reverse"],
)
def test_a_weak_sign_is_no_limit(distort):
    model = learn(excited(Distorting(distort, noise=0.002)))
    assert not any("Whatever it is asked" in finding for finding in model.findings)
    assert (model.envelope.braking, model.envelope.yaw_braking) == pytest.approx((0.9, 3.6))


@pytest.mark.parametrize(("robot", "cap"), [("rosbot2r", 0.55), ("jackal", 1.2)])
def test_a_speed_cap_cuts_the_envelope_and_not_the_gain(robot, cap):
    def make():
        return Distorting(lambda v, w: (np.clip(v, -cap, cap), w), noise=0.002)

    model = learn(excited(make(), robot), robot=robot)
    assert model.gain[0, 0] == pytest.approx(0.95, abs=0.01)
    assert 0.85 * cap < 0.95 * model.envelope.speed <= cap
    assert abs(overrun(model, make())) < 0.03


def test_saturating_wheels_are_not_blamed_on_gentle_commands():
    def saturate(v, omega):
        left, right = np.clip([v - 0.2 * omega, v + 0.2 * omega], -0.81, 0.81)
        return (left + right) / 2, (right - left) / 0.4

    model = learn(played(Distorting(saturate, noise=0.003), RAMPED))
    v, lateral = model.envelope.speed, model.envelope.lateral
    assert 0.95 * v + 0.2 * 0.8 * lateral / v <= 0.81
    assert any("cornering at full speed" in finding for finding in model.findings)


@pytest.mark.parametrize("speed", [0.255, 0.3])
def test_gentle_driving_has_a_tolerance_and_says_what_it_needs(speed):
    rows = played(Unicycle(), np.column_stack([speed * (RAMPED[:, 0] > 0), RAMPED[:, 1]]))
    if speed < 0.26:
        assert learn(rows).envelope.speed > 0.15
        return
    with pytest.raises(hullnav.NotCertifiableError, match=r"gently.*and 0\.25 m/s"):
        learn(rows)
