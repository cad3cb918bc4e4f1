"""Single bounds of a funnel, each against its equation or its worst case."""

import math
from dataclasses import replace

import numpy as np
import pytest

from hullnav.driver import PERIOD
from hullnav.learning.gain_schedule import solve_gain_schedule
from hullnav.model.axle import along_arc
from hullnav.safety.lanes.arc import Arc
from hullnav.safety.lanes.arc_run import ArcRun
from hullnav.safety.lanes.executor import RunExecutor
from hullnav.safety.lanes.funnel import Funnel, InitialCondition, PoseBound
from hullnav.safety.lanes.lane import MAX_HEADING_ERROR, GainEntry, Lane, Spin
from hullnav.safety.lanes.lane_run import LaneRun
from hullnav.safety.lanes.speed_profile import STOP_WITHIN, SpeedProfile

ORIGIN, EXACT = (0.0, 0.0, 0.0), PoseBound(0.0, 0.0)


@pytest.fixture(scope="module")
def model(unicycle_model):
    return unicycle_model


@pytest.fixture(scope="module")
def gain_schedule(model):
    return solve_gain_schedule(model)


def straight(gain_entry, count=10, arc=0.1, direction=1):
    return Lane(direction, np.full(count, arc), np.zeros(count), 9.0, gain_entry)


@pytest.mark.parametrize(("level", "is_falling"), [(0.9, True), (0.0, False)])
def test_the_level_covers_the_worst_gauge_that_the_certificate_allows(
    model, gain_schedule, level, is_falling
):
    entry = gain_schedule[0]
    lane = straight(entry, count=40, arc=0.02)
    funnel = Funnel(model, ORIGIN, EXACT, [lane], InitialCondition(level))
    along, slip, drift = funnel.pulls[0]
    (settled,) = entry.settling(np.array([slip]), np.array([drift]))
    assert (level > settled) == is_falling
    # A falling gauge is worst in short steps that cover much path, and a rising one in the reverse.
    step = 0.001 if is_falling else entry.step
    advance = step * (1 + along if is_falling else math.cos(MAX_HEADING_ERROR) - along)
    share = (1 - entry.certificate.contraction) * step / entry.step
    for position in np.arange(0.0, 0.8, advance):
        assert level <= funnel.levels[int(position / 0.02)]
        level += share * (settled - level)


def test_a_change_of_gain_near_the_start_keeps_the_old_hull_inside_the_new(model, gain_schedule):
    old, new = gain_schedule[0], gain_schedule[-1]
    lanes = [straight(old, count=1, arc=0.01), straight(new)]
    funnel = Funnel(model, ORIGIN, PoseBound(0.02, 0.02), lanes)
    assert funnel.levels[1] >= new.level_of(old) * funnel.levels[0]


def test_the_level_covers_a_start_beyond_a_change_of_gain(model, gain_schedule):
    class SteeredAtRest(GainEntry):
        """It sets off further out in its hull than any state that the first gain hands over."""

        def curvature_at_rest(self, across, heading):
            return 1.5

    last = gain_schedule[-1]
    new = SteeredAtRest(last.step, last.slip, last.drift, last.certificate)
    lanes = [straight(gain_schedule[0], count=1, arc=0.01), straight(new)]
    funnel = Funnel(model, ORIGIN, PoseBound(0.02, 0.02), lanes)
    run = LaneRun(funnel, funnel.runs[0])
    run.enter((0.015, 0.01, 0.02), 0)
    assert run.station == 1 and run.level <= 1


def test_the_slip_allows_for_a_step_that_spans_arcs_of_different_curvature(model, gain_schedule):
    drift = model.lanes.drift * (1, 0, 0, 0)
    steady = replace(model, lanes=replace(model.lanes, drift=drift))
    arc, jump, speed = 0.02, 0.1, 0.5
    spiral = Lane(1, np.full(8, arc), arc * jump * np.arange(8), speed, gain_schedule[0])
    step = speed * model.axle.speed_gain * PERIOD
    unevenness = step * (jump + step * jump / arc) / 8
    slips = Funnel(steady, ORIGIN, EXACT, [spiral]).pulls[:, 1]
    assert slips == pytest.approx(drift[1, 0] + unevenness)


def test_a_spins_speeds_allow_for_a_pull_with_the_turn_and_against_it(model):
    profile = Funnel(model, ORIGIN, EXACT, [Spin(1.0, 9.0)]).runs[0].profile
    turn, pull = 0.1 * model.axle.turn_gain, model.lanes.spin[2]
    assert pull > 0
    assert profile.advance_range(0, 0.1) == pytest.approx((turn * (1 - pull), turn * (1 + pull)))


@pytest.mark.parametrize(("twist", "travel"), [((0.5, 0.0), 3.0), ((0.1, 1.5), 1.0)])
def test_a_long_arc_is_cut_into_stations_that_are_short_and_turn_little(model, twist, travel):
    arc = Arc(twist, travel, model.axle)
    assert arc.lengths.max() <= 0.135 and np.abs(arc.turns).max() <= 0.1


def test_the_longest_time_counts_the_last_station_too():
    ones = np.ones(2)
    profile = SpeedProfile(np.array([0.0, 1.0, 5.0]), 0.5 * ones, *[ones] * 4)
    position = speed = seconds = 0.0
    while profile.end - position > STOP_WITHIN:
        speed = profile.next_speed(position, speed, math.inf)
        position, seconds = position + speed * PERIOD, seconds + PERIOD
    assert 10 < seconds <= profile.longest_time()


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("direction", [1, -1])
def test_the_estimate_is_pulled_sideways_towards_the_robot_by_the_slip_at_most(
    model, gain_schedule, direction, side
):
    lane = straight(gain_schedule[0], direction=direction)
    funnel = Funnel(model, model.axle.to_body(ORIGIN), EXACT, [lane])
    run = LaneRun(funnel, funnel.runs[0])
    length = abs(run.command(9.0)[0]) * model.axle.speed_gain * PERIOD
    run.advance(PERIOD, (0.0, side, 0.0))
    assert run.pose[1] == pytest.approx(side * length * funnel.pulls[0, 1])


@pytest.mark.parametrize(("share", "is_certified"), [(1.01, True), (0.99, False)])
def test_a_late_tick_is_certified_only_if_the_last_stations_hull_holds_its_first_state_too(
    model, gain_schedule, share, is_certified
):
    entry, state = gain_schedule[0], (0.06, -0.1, 0.0)
    funnel = Funnel(model, ORIGIN, EXACT, [straight(entry)], InitialCondition(1.0))
    bound = share * entry.law(state)[0]
    funnel.levels[1:] = funnel.inner_levels[1:] = bound**2
    # The estimate heads back to the path, so it ends well inside either bound.
    assert entry.law((0.05, -0.1, 0.0))[0] < bound
    run = LaneRun(funnel, funnel.runs[0])
    run.resume(10, 0.3, state)
    speed = run.command(0.3)[0] * model.axle.speed_gain
    assert run.coast(0.11 / speed) == is_certified
    assert run.station == (1 if is_certified else 0)


@pytest.mark.parametrize("gain", [(0.05, 0.0), (0.0, 0.01)], ids=["along", "across"])
def test_the_residual_of_a_robot_that_slips_is_the_same_at_every_heading(model, gain):
    def residual(heading):
        arc = Arc((0.5, 0.0), 2.0, model.axle)
        funnel = Funnel(model, (0.0, 0.0, heading), EXACT, [arc])
        run = ArcRun(funnel, funnel.runs[0], arc)
        run.resume(len(arc.turns), arc.twist)
        executor, start = RunExecutor(funnel, run, 0.0), run.pose
        for t in PERIOD * np.arange(1, 15):
            executor.twist = run.command(0.5)
            driven = 0.5 * model.axle.speed_gain * max(t - model.latency, 0.0)
            x, y, _ = along_arc(start, driven, 0.0)
            slip = driven * complex(*gain) * np.exp(1j * heading)
            executor.estimate(t, model.axle.to_body((x + slip.real, y + slip.imag, start[2])), t)
        return executor.reading.residual

    expected = 0.5 * model.axle.speed_gain * math.hypot(*gain)
    assert [residual(heading) for heading in (0.0, 1.0, -2.0)] == pytest.approx(
        [expected] * 3, rel=0.05
    )
