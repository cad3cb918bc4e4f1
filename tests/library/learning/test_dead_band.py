"""Bases that ignore small commands."""

import re
from dataclasses import replace

import numpy as np
import pytest

import hullnav
from hullnav.model.presets import ROSBOT2R
from tests.library.learning.bases import (
    FORWARDS,
    REST,
    Distorting,
    commands,
    excited,
    learn,
    played,
)
from tests.unicycle import Lopsided, Unicycle, host, two_rooms


def dead(speed=0.0, yaw_rate=0.0, wheel=0.0, **quirks):
    def distort(v, omega):
        left, right = (u * (abs(u) >= wheel) for u in (v - 0.1175 * omega, v + 0.1175 * omega))
        v, omega = (left + right) / 2, (right - left) / 0.235
        return v * (abs(v) >= speed), omega * (abs(omega) >= yaw_rate)

    return Distorting(distort, gains=(1, 1), noise=0.001, **quirks)


def band_in(text):
    found = re.search(r"dead band: it ignores a ([a-z ]+) of ([\d.]+) .*? obeys ([\d.]+)", text)
    return found and (found[1], float(found[2]), float(found[3]))


def verdict(rows):
    """Return what learning says of a log, whether it accepts it or not."""
    try:
        return " ".join(learn(rows).findings)
    except hullnav.NotCertifiableError as error:
        return str(error)


@pytest.mark.parametrize(
    ("key", "size", "kind", "top_speed"),
    [
        ("wheel", 0.13, "wheel speed", 0.5),
        ("yaw_rate", 0.3, "yaw rate", 0.5),
        ("speed", 0.27, "speed", 0.9),
    ],
)
def test_a_wide_band_is_refused_with_its_size_and_the_remedy(key, size, kind, top_speed):
    robot = replace(ROSBOT2R, max_speed=top_speed, max_yaw_rate=1.9)
    with pytest.raises(hullnav.NotCertifiableError, match="motor driver") as refusal:
        learn(excited(dead(**{key: size}), robot), robot=robot)
    named, ignored, obeyed = band_in(str(refusal.value))
    assert named == kind
    assert size / 2 < ignored <= size <= obeyed


def test_a_band_that_ends_the_first_drive_is_named_as_a_possible_cause():
    ending, _ = host(hullnav.Excitation(), dead(wheel=0.25))
    assert ending.reason == "no_response"
    assert "dead band" in ending.detail


@pytest.mark.parametrize(("key", "size"), [("wheel", 0.06), ("speed", 0.1)])
def test_a_narrow_band_is_named_and_driven_through(key, size):
    model = learn(excited(dead(**{key: size})))
    _, ignored, obeyed = band_in(" ".join(model.findings))
    assert ignored <= size <= obeyed

    plan = hullnav.Planner(model, two_rooms()).plan((-3, -1, 0.5), (-1.2, 0.5))
    base = dead(**{key: size}, pose=(-3, -1, 0.5))
    assert host(hullnav.Tracker(plan), base)[0].status == "arrived"


@pytest.mark.parametrize(
    "quirks", [{}, {"noise": 0.01}, {"delay": 0.3, "lag": 0.3}, {"gains": (1.2, 0.4)}]
)
def test_noise_lag_and_a_low_gain_are_no_dead_band(quirks):
    assert not band_in(" ".join(learn(excited(Unicycle(**quirks))).findings))


def test_a_base_that_cannot_turn_on_the_spot_has_no_dead_band():
    slow_spins = [(0, 0.25, 3), REST, (0, -0.25, 3), REST]
    bends = [move for move in FORWARDS if abs(move[1]) < 1]
    script = np.tile(commands(slow_spins + bends, ((0.9, 0.9), (3, 3))), (2, 1))
    assert not band_in(verdict(played(Lopsided(radius=0.3), script)))


def test_a_base_that_will_not_reverse_has_no_dead_band():
    base = Distorting(lambda v, omega: (max(v, 0), omega))
    script = commands([*FORWARDS, *[(-0.15, 0, 2), REST] * 3], ((0.9, 0.9), (3, 3)))
    assert not band_in(verdict(played(base, script)))
