"""A rate is certified only by whole stops that the poses confirm."""

import numpy as np
import pytest

import hullnav
from tests.library.learning.bases import (
    FORWARDS,
    REST,
    Freewheeling,
    commands,
    excited,
    learn,
    overrun,
    played,
)
from tests.unicycle import Lopsided, Unicycle

GENTLE = commands([REST, *FORWARDS], ((0.5, 0.27), (3, 3)))
BRISK = commands([REST, *FORWARDS], ((0.9, 0.9), (3, 3)))


def weak(noise=0.01):
    return Lopsided(rates=(1, 0.3), noise=noise)


def test_a_dropout_is_no_stop():
    script = np.vstack([GENTLE, GENTLE])
    script[np.flatnonzero((script == (0.85, 0)).all(axis=1))[[8, -8]]] = 0
    assert learn(played(weak(), script)).envelope.braking <= 0.3


@pytest.mark.parametrize("seconds", [0.1, 0.5])
def test_a_tap_is_no_stop(seconds):
    tap = commands([(0.85, 0, seconds), REST])
    assert learn(played(weak(), GENTLE, tap, GENTLE, tap)).envelope.braking <= 0.3


def test_a_tap_is_no_stop_of_a_turn():
    gentle = commands([REST, *FORWARDS], ((0.9, 0.9), (2, 0.6)))
    taps = commands(2 * [(0, 1.5, 0.1), REST, (0, -1.5, 0.1), REST])
    rows = played(Lopsided(yaw_rates=(3, 0.6), noise=0.01), gentle, taps, gentle)
    assert learn(rows, robot="cart").envelope.yaw_braking <= 0.61


def test_a_noisy_log_neither_raises_the_rate_nor_hides_a_clean_logs_outliers():
    clean = played(weak(0.002), GENTLE, commands(3 * [(0.85, 0, 0.1), REST]))
    clean[300:, 1] += 0.09
    alone, both = learn(clean), learn(clean, played(weak(0.02), GENTLE, GENTLE))
    assert both.envelope.braking <= alone.envelope.braking + 1e-9 <= 0.3
    assert any("29.9 s" in finding or "29.8 s" in finding for finding in both.findings)


def test_a_stop_by_the_opposite_command_is_no_braking():
    moves = [REST]
    for move in 2 * FORWARDS:
        moves += [(-0.2, 0, 0.2), move] if move == REST and moves[-1][0] else [move]
    base = Freewheeling(0.2, lambda command, _: command >= 0, noise=0.003)
    with pytest.raises(hullnav.NotCertifiableError, match="no whole stop"):
        learn(played(base, commands(moves)))


def test_one_failed_stop_vetoes_its_rate():
    last = commands([(0.85, 0, 2), (0, 0, 4)], ((0.9, 0.9), (3, 3)))
    fading = 0.1 * 3 * len(BRISK)
    model = learn(played(Freewheeling(0.3, lambda _, t: t > fading), *3 * [BRISK], last))
    assert model.envelope.braking <= 0.3 / 0.95


@pytest.mark.parametrize("keys", [True, False], ids=["keys", "excitation"])
def test_braking_at_zero_does_not_show_a_ramp(keys):
    def make():
        return Freewheeling(0.25, lambda command, _: command > 1e-6, noise=0.003)

    model = learn(played(make(), commands([REST, *2 * FORWARDS])) if keys else excited(make()))
    assert overrun(model, make()) < 0.03


def test_an_obeyed_slow_down_lets_steps_count():
    moves = [REST, *2 * [*FORWARDS, (0.85, 0, 2), (0.2, 0, 2), REST]]
    envelope = learn(played(Unicycle(noise=0.003), commands(moves))).envelope
    assert (envelope.speed, envelope.braking) == pytest.approx((0.85, 0.9))
