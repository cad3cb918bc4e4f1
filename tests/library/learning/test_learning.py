import json
from dataclasses import replace

import numpy as np
import pytest

import hullnav
from hullnav.io.robots.load import load_robot
from hullnav.learning.identification.learning import study
from hullnav.proof.residual_bound import fit_residual_bound
from hullnav.safety.estimator import RESTING_RATE
from hullnav.sim.paper import paper_world
from tests.unicycle import Unicycle, excited_rows, host, two_rooms


def learn(rows):
    return hullnav.learn(hullnav.Log.from_rows(rows))


def test_recovers_gains_and_latency(unicycle_model):
    assert unicycle_model.gain == pytest.approx(np.array([[0.95, 0], [0, 0], [0, 0.8]]), abs=0.01)
    assert unicycle_model.latency == pytest.approx(0.16, abs=0.015)
    assert all(gear.coverage == 1 for gear in unicycle_model.gears)
    assert "Outliers: none." in unicycle_model.findings


def test_the_log_wraps_its_yaw_and_that_changes_nothing(unicycle_rows, unicycle_model):
    assert np.abs(np.diff(unicycle_rows[:, 3])).max() > 6
    unwrapped = unicycle_rows.copy()
    unwrapped[:, 3] = np.unwrap(unwrapped[:, 3])
    assert learn(unwrapped).gain == pytest.approx(unicycle_model.gain, abs=1e-6)


def test_pose_noise_widens_the_offset_not_the_drift(unicycle_model):
    noisy, clean = learn(excited_rows(noise=0.01)).gears[0], unicycle_model.gears[0]
    assert noisy.offset_bound > clean.offset_bound + 0.03
    assert noisy.floor < 0.01


def test_one_skid_in_the_log_is_not_taken_for_an_offset_at_rest():
    skidding = hullnav.SimulatorSettings(0.63, 1.7, 0.023, 0.152, 0.0025, 0.0045, 0.007, seed=71)
    evidence = study([hullnav.collect(skidding, 71, "jackal")], load_robot("jackal")).lanes
    assert evidence.offsets[:, 1].max() > 0.02
    assert evidence.bounds.offset[:, 0].max() < 0.02
    assert (evidence.offsets <= evidence.allowed).all()


def test_an_error_that_is_allowed_while_moving_is_allowed_at_rest(rosbot_model):
    for gear in rosbot_model.gears:
        assert gear.floor / RESTING_RATE >= gear.growth * gear.memory * (1 - 1e-9)


@pytest.mark.parametrize("method", ["guided", "hull"])
@pytest.mark.parametrize("most", [0.0, 0.1])
def test_plans_keep_to_a_limit_on_reversing(rosbot_model, method, most):
    model = replace(rosbot_model, envelope=rosbot_model.envelope.reversing_at_most(most))
    plan = hullnav.Planner(model, two_rooms()).plan((-2.0, 0.0, 0.0), (-2.6, 0.0), method=method)
    trip = hullnav.simulate(plan)
    assert not trip.failures
    assert trip.run.numbers("v_cmd").min() >= -most - 1e-9


def test_the_envelope_is_clipped_to_the_log(unicycle_rows):
    slow = unicycle_rows * (2, 1, 1, 1, 0.5, 0.5)
    model = learn(slow)
    assert model.envelope.speed <= np.abs(slow[:, 4]).max() + 1e-9
    assert model.envelope.acceleration <= np.abs(np.diff(slow[:, 4])).max() / 0.1 + 1e-9


@pytest.mark.parametrize("jump", [0.08, 0.5, 300.0])
def test_a_pose_jump_is_reported_and_not_absorbed(unicycle_rows, unicycle_model, jump):
    rows = unicycle_rows.copy()
    rows[600:, 1] += jump
    model = learn(rows)
    assert any("1 event(s), at 59." in finding for finding in model.findings)
    assert model.gears[0].offset_bound < unicycle_model.gears[0].offset_bound + 0.005


def test_slow_disobedience_is_reported_too(unicycle_rows):
    still = np.tile(unicycle_rows[-1], (300, 1))
    still[:, 0] += 0.1 * np.arange(1, 301)
    still[100:140, 5] = 0.2
    findings = learn(np.vstack([unicycle_rows, still])).findings
    assert any("1 event(s), at 13" in finding for finding in findings)


def test_outliers_at_the_top_speed_lower_it():
    class Understeering(Unicycle):
        def advance(self, v, omega):
            super().advance(v, omega * (0.15 if abs(v) > 0.7 else 1))

    assert learn(host(hullnav.Excitation(), Understeering())[1][:, :6]).envelope.speed <= 0.7


def test_a_tolerance_too_large_is_named(unicycle_rows):
    robot = replace(hullnav.load_robot("rosbot2r"), pose_tolerance=0.6)
    model = hullnav.learn(hullnav.Log.from_rows(unicycle_rows), robot)
    assert not model.gears
    assert any("pose_tolerance of 0.6 m" in finding for finding in model.findings)


def test_gaps_uneven_stamps_and_several_logs(unicycle_rows, unicycle_model):
    gapped = np.delete(unicycle_rows, slice(300, 330), axis=0)[:500]
    rest = unicycle_rows[600:]
    kept = np.random.default_rng(0).random(len(rest)) > 0.2
    uneven = hullnav.Log.from_streams(rest[kept, 0], rest[kept, 1:4], rest[:, 0], rest[:, 4:])
    model = hullnav.learn([hullnav.Log.from_rows(gapped, source="first"), uneven])
    assert "first: cut at 1 gap(s) in the poses." in model.findings
    assert model.gain == pytest.approx(unicycle_model.gain, abs=0.02)


def changed(rows, column, values):
    rows = rows.copy()
    rows[:, column] = values
    return rows


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda rows: changed(rows, 5, 0.0), "no turning"),
        (lambda rows: changed(rows, 4, 0.0), "no driving"),
        (lambda rows: changed(rows, 5, 2 * rows[:, 4]), "in proportion"),
        (lambda rows: changed(rows, 5, -rows[:, 5]), "heading does not follow"),
        (lambda rows: changed(rows, [1, 2], 0.0), "position does not follow"),
        (lambda rows: rows[:100], "10.0 s of unbroken"),
        (lambda rows: changed(rows, 1, rows[:, 1] + rows[:, 0] // 1), "not commanded"),
    ],
)
def test_refuses_with_the_cause_and_what_to_record(unicycle_rows, spoil, words):
    with pytest.raises(hullnav.NotCertifiableError, match=f"{words}.*Record about two minutes"):
        learn(spoil(unicycle_rows))


def test_the_fitted_bound_covers_every_sample_and_is_tight():
    random = np.random.default_rng(0)
    speeds = random.uniform(0, 1, (5000, 1))
    residuals = np.hypot(0.3 * speeds[:, 0], 0.02) * random.uniform(0, 1, 5000)
    (growth,), floor = fit_residual_bound(speeds, residuals)
    assert (residuals <= np.hypot(growth * speeds[:, 0], floor) * (1 + 1e-9)).all()
    assert (growth, floor) == pytest.approx((0.3, 0.02), rel=0.05)


def test_a_model_survives_its_file(unicycle_model, tmp_path):
    unicycle_model.save(tmp_path / "model.json")
    assert hullnav.load_model(tmp_path / "model.json").to_dict() == unicycle_model.to_dict()


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda data: data["gears"][0].update(offset_bound=-1), "offset_bound"),
        (lambda data: data["envelope"].update(speed=5), "envelope speed"),
        (lambda data: data.pop("latency"), "latency"),
        (lambda data: data.update(gears=[], lanes=None), "no forward gear"),
    ],
)
def test_an_impossible_model_is_refused(unicycle_model, tmp_path, spoil, words):
    path = tmp_path / "model.json"
    unicycle_model.save(path)
    data = json.loads(path.read_text())
    spoil(data)
    path.write_text(json.dumps(data))
    with pytest.raises(hullnav.InputError, match=words):
        hullnav.load_model(path)


def test_the_clean_turtlebot_bag_gives_a_plan_that_verifies(data_dir):
    bag = data_dir / "logs/turtlebot3_polito_a/rosbag2_2025_11_25-15_11_34"
    model = hullnav.learn(hullnav.load_log(bag))
    # Its start creeps up to 0.13 m/s too slowly to count.
    assert model.envelope.speed == pytest.approx(0.9 * 0.13)
    assert any("one way only" in finding for finding in model.findings)
    world = hullnav.load_map(data_dir / "maps/nav2_tb3_sandbox/tb3_sandbox.yaml")
    plan = hullnav.Planner(model, world).plan((-2.0, -0.5, 0.0), (1.7, 0.55))
    hullnav.verify(hullnav.Plan.from_json(plan.to_json()))


def test_the_bumped_bag_is_refused_with_its_outliers(data_dir):
    bumped = hullnav.load_log(data_dir / "logs/turtlebot3_polito_a/rosbag2_2025_11_06-17_00_32")
    with pytest.raises(hullnav.NotCertifiableError, match=r"heading does not follow.*Outliers"):
        hullnav.learn(bumped)


def test_the_mrclam_log_gives_wide_bounds_and_reports_its_outliers(data_dir):
    folder = data_dir / "logs/mrclam_create"
    log = hullnav.load_log(
        folder / "ds0_RS_Groundtruth.dat", commands=folder / "ds0_RS_Control.dat"
    )
    model = hullnav.learn(log)
    assert any("4 event(s), at 7.7 s" in finding for finding in model.findings)
    # It is asked for 0.086 m/s only in tight turns, and then makes 0.05.
    assert 0.066 < model.envelope.speed < 0.075
    assert model.lanes is not None
    hullnav.verify(hullnav.Planner(model, paper_world()).plan((-12, -12, 0), (12, -7)))
