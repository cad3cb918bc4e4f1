"""The log shows it, or the tracker does not use it."""

import math
from dataclasses import replace

import numpy as np
import pytest

import hullnav
from tests.unicycle import (
    Lopsided,
    Unicycle,
    excited_rows,
    host,
    least_clearance,
    scripted_rows,
    two_rooms,
)

ROSBOT = hullnav.load_robot("rosbot2r")
REST = (0, 0, 1)
STRAIGHT = [(0.85, 0, 2), REST, (0.2, 0, 2), REST]
SPINS = [(0, 1.8, 1.5), REST, (0, -1.8, 1.5), REST]
LEFT = [(0.85, 0.7, 2), REST, (0.4, 1.5, 1.5), (0.3, 0.3, 2), REST]
RIGHT = [(v, -omega, seconds) for v, omega, seconds in LEFT]
BACK = [(-0.3, 0.8, 1.5), REST, (-0.3, -0.8, 1.5), REST]
ALL = STRAIGHT + SPINS + LEFT + RIGHT + BACK
BRISK = ((0.9, 0.9), (3.6, 3.6))


def learn(rows, robot=ROSBOT):
    return hullnav.learn(hullnav.Log.from_rows(rows), robot)


def parked(rows, seconds):
    still = np.tile(rows[-1] * (1, 1, 1, 1, 0, 0), (10 * seconds, 1))
    still[:, 0] += 0.1 * np.arange(1, len(still) + 1)
    return np.vstack([rows, still])


def drive(model, make, start=(-3.0, -1.5, 0.5), goal=(3.4, -1.5), door=1.2):
    plan, robot = hullnav.Planner(model, two_rooms(door)).plan(start, goal), make(start)
    ending, rows = host(hullnav.Tracker(plan), robot)
    assert least_clearance(plan, robot, rows) > 0
    return ending, rows


@pytest.mark.parametrize(
    ("rates", "expected"),
    [
        (((0.9, 0.27), (3.6, 3.6)), (0.9, 0.27, 3.6, 3.6)),
        (((0.3, 0.9), (3.6, 3.6)), (0.3, 0.9, 3.6, 3.6)),
        (((0.9, 0.9), (3.6, 1.0)), (0.9, 0.9, 3.6, 1.0)),
    ],
)
def test_speeding_up_is_no_evidence_of_slowing_down(rates, expected):
    shown = learn(scripted_rows(Unicycle(), 2 * ALL, rates)).envelope
    found = (shown.acceleration, shown.braking, shown.yaw_acceleration, shown.yaw_braking)
    assert found == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    "hard", [[(0.2, 0, 1), REST], [(0.85, 0, 1), (0.65, 0, 1)]], ids=["when slow", "briefly"]
)
def test_hard_braking_counts_only_over_a_whole_stop(hard):
    robot = Unicycle()
    gentle = ((0.9, 0.27), (3.6, 3.6))
    rows = [scripted_rows(robot, 2 * ALL, gentle), scripted_rows(robot, 8 * hard, BRISK)]
    assert learn(np.vstack(rows)).envelope.braking == pytest.approx(0.27, rel=0.02)


def test_a_base_that_brakes_softly_is_learnt_whatever_time_it_stands_parked():
    rows = scripted_rows(Lopsided(rates=(9, 0.4)), 2 * [(*move[:2], 3) for move in ALL], BRISK)
    plain, padded = learn(parked(rows, 4)), learn(parked(rows, 600))
    assert 0.33 < plain.envelope.braking < 0.4 / 0.95
    assert any("brakes at no more than 0.4" in finding for finding in plain.findings)
    assert padded.to_dict() == plain.to_dict()
    assert drive(plain, lambda start: Lopsided(start, rates=(9, 0.4)))[0].status == "arrived"


def test_a_base_that_coasts_is_not_taken_for_one_with_a_limit():
    class Coasting(Unicycle):
        def change(self, wanted):
            slowing = (wanted[0] - self.twist[0]) * self.twist[0] < 0
            return super().change(wanted) * (0.08 / 0.3 if slowing else 1, 1)

    # Steps to zero alone would show no ramp.
    moves = [*ALL, (0.85, 0), (0.2, 0), REST, (-0.3, 0), (-0.1, 0), REST]
    model = learn(scripted_rows(Coasting(), 2 * [(*move[:2], 3) for move in moves]))
    assert not any("no more than" in finding for finding in model.findings)
    assert drive(model, Coasting, door=2.0, goal=(3.0, -1.0))[0].status == "arrived"


@pytest.mark.parametrize("padding", [(0, 0, 600), (0.03, 0, 600)], ids=["parked", "crawling"])
def test_padding_does_not_dilute_a_bad_log(padding):
    rows = scripted_rows(Unicycle(), [*ALL, *ALL, padding], BRISK)
    rows[:, 1] += 0.3 * np.minimum(rows[:, 0] // 1.3, 60)
    with pytest.raises(hullnav.NotCertifiableError, match="not commanded"):
        learn(rows)


def test_a_slow_base_of_some_size_is_learnt_and_driven():
    jackal = hullnav.load_robot("jackal")
    rows = host(hullnav.Excitation(jackal, radius=None), Unicycle(lag=0.4))[1][:, :6]
    model = learn(rows, jackal)
    assert model.gain[[0, 2], [0, 1]] == pytest.approx((0.95, 0.8), abs=0.01)
    ending, _ = drive(model, lambda at: Unicycle(at, lag=0.4), (-2, 0, 0), (2, 0), door=2.4)
    assert ending.status == "arrived"


def test_turning_one_way_does_not_show_the_other():
    with pytest.raises(hullnav.NotCertifiableError, match="no turning to the right"):
        learn(scripted_rows(Unicycle(), 3 * (STRAIGHT + LEFT + SPINS[:2]), BRISK))


def test_driving_forwards_does_not_show_reversing():
    model = learn(scripted_rows(Unicycle(), 2 * (STRAIGHT + SPINS + LEFT + RIGHT), BRISK))
    assert model.envelope.reverse is None
    ending, rows = drive(model, Unicycle, start=(-3.0, -1.5, 3.0), goal=(3.0, -1.5, 1.0))
    assert ending.status == "arrived" and rows[:, 4].min() >= 0


def test_a_base_that_will_not_reverse_is_not_asked_to():
    class Ratchet(Unicycle):
        def change(self, wanted):
            return super().change(np.maximum(wanted, (0, -np.inf)))

    assert learn(scripted_rows(Ratchet(), 2 * ALL, BRISK)).envelope.reverse is None


def test_cornering_slowly_does_not_show_cornering_fast():
    slow = [(min(v, 0.4), omega, seconds) for v, omega, seconds in LEFT + RIGHT]
    assert (
        learn(scripted_rows(Unicycle(), 2 * (STRAIGHT + SPINS + slow), BRISK)).envelope.speed < 0.45
    )


def test_full_commands_do_not_show_gentle_ones():
    moves = [
        (0.8, 0, 2),
        REST,
        (0.8, 1.5, 2),
        REST,
        (0.8, -1.5, 2),
        REST,
        (0, 1.5, 2),
        (0, -1.5, 2),
    ]
    with pytest.raises(hullnav.NotCertifiableError, match="never drives gently"):
        learn(scripted_rows(Unicycle(), 3 * moves))


def test_measured_velocities_are_told_from_commands():
    robot, rows = Unicycle(delay=0.2), []
    for *_, v, omega in scripted_rows(Unicycle(), 2 * ALL, BRISK):
        rows.append((robot.time, *robot.measure(), *robot.twist))
        robot.advance(v, omega)
    with pytest.raises(hullnav.NotCertifiableError, match="its measured velocities"):
        learn(rows)


def test_no_delay_at_all_is_not_passed_in_silence():
    with pytest.warns(hullnav.HullnavWarning, match="measured velocities"):
        learn(scripted_rows(Unicycle(delay=0, lag=0.02), 2 * ALL, BRISK))


def test_a_command_timeout_is_named_and_learnt_with():
    rows = scripted_rows(Unicycle(), 2 * ALL)
    moving = rows[:, 4:].any(axis=1)
    # Keys send nothing at rest, and the last of a press comes 0.5 s before the base stops.
    sent = moving & np.roll(moving, -4)
    model = hullnav.learn(
        hullnav.Log.from_streams(
            rows[:, 0], rows[:, 1:4], *np.split(rows[sent][:, [0, 4, 5]], [1], axis=1)
        )
    )
    assert any("timeout: it stops about 0.5 s" in finding for finding in model.findings)
    assert model.gain[[0, 2], [0, 1]] == pytest.approx((0.95, 0.8), abs=0.01)


def test_a_localisers_steps_within_the_tolerance_are_no_outliers():
    rows, random = excited_rows(), np.random.default_rng(0)
    ways = np.repeat(random.uniform(0, math.tau, 300), 5)[: len(rows)]
    rows[:, 1:3] += 0.025 * np.column_stack([np.cos(ways), np.sin(ways)])
    model = learn(rows, "rosbot2r_slam")
    assert "Outliers: none." in model.findings
    with pytest.raises(hullnav.NotCertifiableError, match=r"not commanded.*Outliers: \d"):
        learn(rows, replace(ROSBOT, pose_tolerance=0.0))


def test_the_heading_error_is_in_the_margin(unicycle_model):
    unsure = replace(unicycle_model, robot=replace(ROSBOT, heading_error=0.21))
    gear = unsure.gears[0]
    grown = unsure.clearance(gear) - unicycle_model.clearance(gear)
    assert grown == pytest.approx(0.2 * gear.distance)


@pytest.mark.parametrize("seed", range(10))
def test_a_lopsided_base_is_refused_with_a_cause_or_drives_without_contact(seed):
    random = np.random.default_rng(seed)
    quirks = {
        "rates": np.exp(random.uniform(math.log(0.25), math.log(2.5), 2)),
        "yaw_rates": np.exp(random.uniform(math.log(1.5), math.log(10), 2)),
        "right": random.choice([1.0, random.uniform(0.5, 1.0)]),
        "lag": random.uniform(0.04, 0.2),
    }
    ramps = np.array(BRISK) * random.choice([0.3, 1, 1, 9], (2, 2))
    moves = [(v, omega, 2 * seconds) for v, omega, seconds in ALL]
    rows = parked(scripted_rows(Lopsided(**quirks), moves, ramps), random.choice([0, 300]))
    try:
        model = learn(rows)
    except hullnav.NotCertifiableError as error:
        assert "The log cannot certify: " in str(error)
        return
    ending, _ = drive(model, lambda start: Lopsided(start, **quirks), door=1.6, goal=(3.0, -1.5))
    assert ending.status == "arrived"


@pytest.mark.parametrize(
    ("name", "braking"),
    [("gentle-stops", 0.3), ("soft-brakes", 0.4), ("soft-brakes-then-parked", 0.4)],
)
def test_the_shared_logs_of_weak_brakes_drive(data_dir, name, braking):
    model = hullnav.learn(hullnav.load_log(data_dir / "inputs" / "brakes" / f"{name}.csv"))
    quirks = {"rates": (1.0, braking), "gains": (0.96, 0.85)}
    assert drive(model, lambda start: Lopsided(start, **quirks))[0].status == "arrived"
