"""`hullnav.SafetyFilter`, as the author of any controller meets it."""

import math
from dataclasses import replace

import numpy as np
import pytest

import hullnav
from hullnav.model.maps.box import Box
from hullnav.sim.verdict import count_limit_violations
from tests.library.safety.rig import Rig, map_of, walls

ROOM = walls(-2, -2, 2, 2)


@pytest.fixture(scope="module")
def model(unicycle_model):
    return unicycle_model


def safety_filter(model, world=None, record=None, **assumed):
    return hullnav.SafetyFilter(
        model, world, assumptions=hullnav.Assumptions(**assumed), record=record
    )


@pytest.mark.parametrize(
    "wanted",
    [
        lambda t: (0.4, 0.0),
        lambda t: (0.3, -0.5),
        lambda t: (0.05, 1.0),
        lambda t: (0.0, -0.8),
        lambda t: (-0.2, 0.1),
        lambda t: (0.002, 0.0),
        lambda t: (0.15 + 0.1 * math.cos(2 * t), math.sin(2 * t)),
        lambda t: (max(0.3 * math.sin(2 * t), 0.0), 0.6),
    ],
)
def test_a_sensible_command_in_the_open_passes_unchanged(model, wanted):
    rig, safe = Rig(model, walls(-5, -5, 5, 5)), safety_filter(model)
    for _ in range(30):
        twist = wanted(rig.time)
        command = rig.step(safe, *twist)
        if rig.time > 1.2:
            assert command == hullnav.Command(*twist)
            assert safe.limited_at is None


def test_it_waits_to_see_the_robot_at_rest_and_then_keeps_the_path_while_speeding_up(model):
    rig, safe = Rig(model, ROOM), safety_filter(model)
    assert rig.run(safe, 0.3, 0.5, 0.5).reason == "not_at_rest"
    command = rig.run(safe, 0.2, 0.5, 0.5)
    assert (command.status, command.reason) == ("driving", "dynamics")
    assert 0 < command.v < 0.2
    assert command.omega == pytest.approx(command.v)


def test_a_command_beyond_the_envelope_is_scaled_into_it(model):
    rig, safe = Rig(model, walls(-9, -9, 9, 9), beams=720), safety_filter(model)
    command = rig.run(safe, 2.0, 30.0, 3.0)
    assert command.reason == "dynamics"
    assert command.v == pytest.approx(model.envelope.speed)
    assert command.omega == pytest.approx(command.v / 10)


@pytest.mark.parametrize("away", [(-0.2, 0.0), (-0.1, 0.5), (0.0, 1.0)])
def test_it_stops_before_a_wall_says_where_and_lets_the_robot_leave(model, away):
    rig, safe = Rig(model, walls(-2, -2, 1, 2)), safety_filter(model)
    safe.localize(10.0, 0.0, 0.0)
    command = rig.run(safe, 4.0, 0.8, 0.0)
    assert (command.v, command.omega, command.status) == (0, 0, "driving")
    assert command.reason == "obstacle" and "at (11.00," in command.detail
    assert safe.limited_at == pytest.approx((11.0, 0.0), abs=0.2)
    assert 0.02 < rig.clearance < 0.1 and abs(rig.pose[1]) < 0.01
    if away[0]:
        assert rig.run(safe, 1.5, *away) == hullnav.Command(*away)
    else:
        # Its corners would swing into the wall, so it must back off first.
        rig.run(safe, 0.8, -0.2, 0.0)
        assert rig.run(safe, 1.5, *away) == hullnav.Command(*away)
    assert rig.clearance > 0.02


def test_it_steers_round_a_post_that_the_robot_would_graze(model):
    rig, safe = Rig(model, walls(-2, -2, 4, 2), [(1.0, 0.17, 0.05)]), safety_filter(model)
    rig.run(safe, 4.5, 0.5, 0.0)
    assert rig.pose[0] > 1.4 and rig.clearance > 0.02


@pytest.mark.parametrize("seed", range(3))
def test_random_commands_touch_nothing_and_never_strand_the_robot(model, seed):
    random = np.random.default_rng(seed)
    centres = random.uniform(-1, 1, (14, 2))
    discs = [(x, y, 0.03) for x, y in centres.tolist() if math.hypot(x, y) > 0.4]
    rig, safe = Rig(model, walls(-1, -1, 1, 1), discs), safety_filter(model)
    for _ in range(8):
        rig.run(safe, random.uniform(0.3, 1.8), random.choice([-2, 2, 2]), random.normal(0, 2))
    rig.run(safe, 3.0, 2.0, 0.0)
    rows = np.array(rig.rows)
    assert 0 < rig.clearance < 0.1
    assert not count_limit_violations(model.robot, rows[:, 0], rows[:, 1:3], rows[:, 0] < 0)
    stuck_at = rig.pose[:2].copy()
    rig.run(safe, 1.5, -0.2, 0.0)
    assert math.dist(rig.pose[:2], stuck_at) > 0.05


def test_what_only_the_map_shows_stops_the_robot_too(model):
    glass = (1.0, -2.0, 1.05, 2.0)
    rig, safe = Rig(model, ROOM, unseen=[glass]), safety_filter(model, map_of([glass]))
    command = rig.run(safe, 4.0, 0.8, 0.0)
    assert (command.v, command.reason) == (0, "map")
    assert safe.limited_at == pytest.approx((1.0, 0.0), abs=0.05)
    assert 0.01 < rig.clearance < 0.1
    safe.set_map(None)
    assert rig.run(safe, 0.5, 0.2, 0.0).v == 0.2


@pytest.mark.parametrize("clearance", [0.15, 0.4])
def test_it_reverses_over_unseen_floor_only_within_the_start_clearance(model, clearance):
    rig, safe = Rig(model, ROOM, span=4.0), safety_filter(model, start_clearance=clearance)
    command = rig.run(safe, 4.0, -0.3, 0.0)
    assert (command.v, command.reason) == (0, "unseen_floor")
    assert clearance - 0.12 < -rig.pose[0] < clearance
    assert safe.limited_at[0] < rig.pose[0] - 0.1
    assert rig.run(safe, 1.0, 0.2, 0.0).v == 0.2


@pytest.mark.parametrize("wanted", [(0.8, 0.0), (0.05, 1.5)])
def test_the_robot_is_at_rest_before_a_walker_arrives(model, wanted):
    rig = Rig(model, walls(-2, -2, 7, 2), people=lambda rig: [(6 - 1.5 * rig.time, 0.0, 0.2)])
    safe, blamed = safety_filter(model), []
    for _ in range(40):
        if rig.step(safe, *wanted).reason == "people" and safe.limited_at:
            blamed.append(safe.limited_at[0] - (6 - 1.5 * rig.time))
    assert np.abs(np.array(rig.rows)[:, 1:3]).max() > 0.5
    assert rig.touch_speed < 0.02
    assert blamed[0] == pytest.approx(0.0, abs=0.25)


def test_a_car_is_given_no_turn_that_it_cannot_steer(model):
    limits = {"turning_radius": 0.8, "steering_rate": 2.0, "reverse": None}
    car = replace(model, gears=(), envelope=replace(model.envelope, **limits))
    rig, safe = Rig(car, walls(-4, -4, 4, 4)), safety_filter(car)
    for wanted in [(0.0, 1.0), (-0.3, 0.0)]:
        command = rig.run(safe, 0.8, *wanted)
        assert (command.v, command.omega, command.reason) == (0, 0, "dynamics")
    rig.run(safe, 1.0, 0.4, 2.0)
    command = rig.run(safe, 2.0, 0.4, -2.0)
    assert (command.v, command.omega) == pytest.approx((0.4, -0.5))
    moving = np.array([row[1:3] for row in rig.rows if row[1]])
    assert np.abs(np.diff(moving[:, 1] / moving[:, 0])).max() <= 0.2


def test_a_car_creeps_until_its_wheels_have_swung_to_the_other_lock(model):
    limits = {"turning_radius": 0.8, "steering_rate": 2.0}
    envelope = replace(model.envelope, **limits, reverse=replace(model.envelope.reverse, **limits))
    car = replace(model, gears=(), envelope=envelope)
    rig, safe = Rig(car, walls(-4, -4, 4, 4)), safety_filter(car)
    rig.run(safe, 1.5, 0.24, 0.3)
    rig.run(safe, 1.2, 0.0, 0.0)
    assert rig.run(safe, 0.8, -0.24, 0.3).v > -0.1
    assert rig.run(safe, 1.0, -0.24, 0.3) == hullnav.Command(-0.24, 0.3)
    moving = np.array([row[1:3] for row in rig.rows if row[1]])
    assert np.abs(np.diff(moving[:, 1] / moving[:, 0])).max() == pytest.approx(0.2)

    # The rule is the filter's own, whatever its follower proposes.
    rig.run(safe, 1.2, 0.0, 0.0)
    safe._follower._steering_first = lambda snapshot, target: (snapshot, target)
    assert rig.run(safe, 0.5, 0.24, 0.3).v == 0


def test_after_a_jump_of_the_odometry_it_stops_until_the_robot_rests(model):
    rig, safe = Rig(model, walls(-2, -2, 5, 2)), safety_filter(model)
    rig.run(safe, 1.5, 0.5, 0.0)
    commands = [rig.step(safe, 0.5, 0.0, error=(0.0, 0.4, 0.0)) for _ in range(15)]
    stopped = [each for each in commands if each.status == "stopped"]
    assert commands[:5] == stopped[:5]
    assert {(each.v, each.omega, each.reason) for each in stopped} == {(0, 0, "pose_jump")}
    assert commands[-1].v > 0


def test_a_silent_laser_ends_in_a_certified_stop(model):
    rig, safe = Rig(model, walls(-2, -2, 5, 2)), safety_filter(model, scan_timeout=0.3)
    rig.run(safe, 1.5, 0.5, 0.0)
    rig.laser["beams"] = 0
    command = rig.run(safe, 1.5, 0.5, 0.0)
    assert (command.v, command.reason) == (0, "stale_scan")
    assert np.diff(np.array(rig.rows)[:, 1]).min() >= -0.1 * model.envelope.braking - 1e-9


def test_with_neither_laser_nor_map_nothing_moves(model):
    rig = Rig(model, beams=0)
    assert rig.run(safety_filter(model), 1.0, 0.5, 0.0).reason == "stale_scan"
    assert not np.array(rig.rows)[:, 1:3].any()


def test_a_call_that_comes_early_gets_the_same_twist(model):
    rig, safe = Rig(model, ROOM), safety_filter(model)
    command = rig.run(safe, 0.7, 0.8, 0.0)
    early = safe.step(rig.time - 0.05, *rig.pose, 0.8, 0.0)
    assert (early.v, early.status) == (command.v, "driving")


def test_one_late_tick_halves_the_speed_and_many_stop_the_robot(model):
    safe, x = safety_filter(model, hullnav.Map((), None, Box(0.0, 0.0, 0.0, 50.0, 9.0))), [0.0]
    times = np.cumsum([0.1] * 20 + [0.15] + [0.1] * 9 + [0.15] * 24).tolist()
    commands = []
    for t in times:
        # The odometry is exact, and one latency behind the commands.
        pose = np.interp(t - model.latency, times[: len(x)], x)
        commands.append(safe.step(t, pose, 0.0, 0.0, 5.0, 0.0))
        following = times[min(len(x), len(times) - 1)]
        x.append(x[-1] + model.axle.speed_gain * commands[-1].v * (following - t))
    assert commands[19].v == pytest.approx(model.envelope.speed)
    assert commands[29].v == pytest.approx(model.envelope.speed / 2)
    assert [each.reason for each in commands[36:40]] == ["clock"] * 4
    assert (0, "stopped", "clock") in [(each.v, each.status, each.reason) for each in commands]
    assert np.diff([each.v for each in commands]).min() >= -0.1 * model.envelope.braking - 1e-9


@pytest.mark.parametrize("wanted", [(math.nan, 0.0), (0.3, math.inf)])
def test_a_twist_that_is_not_finite_asks_for_a_stop(model, wanted):
    rig, safe = Rig(model, ROOM), safety_filter(model)
    rig.run(safe, 1.0, 0.3, 0.0)
    assert 0 < rig.step(safe, *wanted).v < 0.3
    command = rig.run(safe, 0.5, *wanted)
    assert (command.v, command.omega, command.reason) == (0, 0, "non_finite_twist")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda safe: safe.step(0.0, 0.0, 0.0, 0.0, "fast", 0.0), "must be numbers"),
        (lambda safe: safe.step(0.0, 0.0, 0.0, 0.0, None, 0.0), "must be numbers"),
        (lambda safe: safe.set_map("office.yaml"), "load_map"),
        (lambda safe: safe.localize(0.0, math.nan, 0.0), "correction"),
    ],
)
def test_bad_input_is_named(model, call, cause):
    with pytest.raises(hullnav.InputError, match=cause):
        call(safety_filter(model))


def test_a_model_without_lanes_is_refused(model):
    with pytest.raises(hullnav.NotCertifiableError, match="no bounds for lanes"):
        safety_filter(replace(model, lanes=None))


@pytest.mark.parametrize("moving", [False, True])
def test_when_the_clock_goes_back_it_starts_afresh_and_keeps_its_record(model, tmp_path, moving):
    safe = safety_filter(model, record=tmp_path / "record")
    first, second = Rig(model, walls(-2, -2, 1, 2)), Rig(model, ROOM)
    first.run(safe, 1.5 if moving else 5.0, 0.6, 0.0)
    assert second.step(safe, 0.3, 0.2).reason == ("clock" if moving else "not_at_rest")
    assert second.run(safe, 1.5, 0.3, 0.2) == hullnav.Command(0.3, 0.2)
    safe.close()
    if moving:
        with pytest.raises(hullnav.VerificationError, match=r"cut to zero.*clock"):
            hullnav.verify_record(tmp_path / "record")
    else:
        found = hullnav.verify_record(tmp_path / "record")
        assert (found.commands, found.duration) == (66, pytest.approx(6.4))


def test_a_navigator_takes_a_new_goal_after_the_clock_has_gone_back(model):
    navigator = hullnav.Navigator(model)
    for _ in range(2):
        navigator.go_to((0.4, 0.0))
        assert Rig(model, ROOM).run(navigator, 6.0).status == "arrived"


def test_a_trip_that_is_under_way_ends_when_the_clock_goes_back(model):
    navigator = hullnav.Navigator(model)
    navigator.go_to((0.4, 0.0))
    Rig(model, ROOM).run(navigator, 0.3)
    assert Rig(model, ROOM).step(navigator).reason == "clock"
