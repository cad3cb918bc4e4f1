"""Each alarm at its threshold, and the core's refusals that no ordinary drive meets."""

import math
from dataclasses import replace

import numpy as np
import pytest

import hullnav
from hullnav.learning.gain_schedule import solve_gain_schedule
from hullnav.safety.candidate import Candidate
from hullnav.safety.clock import StepClock
from hullnav.safety.core import FilterCore
from hullnav.safety.estimator import Reading
from hullnav.safety.interface import Choice
from hullnav.safety.lanes.lane import Lane
from hullnav.safety.monitor import Monitor, level_alarm
from tests.library.safety.rig import map_of
from tests.library.safety.scans import scan_of

ORIGIN = (0.0, 0.0, 0.0)


@pytest.fixture(scope="module")
def gain_schedule(unicycle_model):
    return solve_gain_schedule(unicycle_model)


class OneLane:
    """Proposes a lane of arcs of 0.05 m with these curvatures, and keeps what it is told."""

    def __init__(self, gain_entry, bends):
        lane = Lane(1, np.full(len(bends), 0.05), 0.05 * np.array(bends), 9.0, gain_entry)
        self.candidate = Candidate(lane, (0.0, 0.0, 0.0))

    def propose(self, snapshot, check):
        self.verdict = check(self.candidate, 9.0)
        return Choice(self.verdict, 9.0)

    def conclude(self, snapshot):
        self.snapshot = snapshot


def set_off(model, gain_schedule, controller):
    """Return a core on open floor, and the time of its first command that is not zero."""
    core = FilterCore(model, gain_schedule, hullnav.Assumptions())
    core.set_maps([map_of([])])
    return core, next(t for t in np.arange(20) / 10 if core.step(t, ORIGIN, t, controller).v)


@pytest.mark.parametrize(
    ("t", "stamp", "reason"),
    [
        (1.0, 1.09, None),
        (1.0, 1.11, "clock"),
        (1.0, 0.5, None),
        (1.0, 0.49, "stale_pose"),
        (math.nan, 1.0, "clock"),
        (1.0, math.inf, "clock"),
    ],
)
def test_a_stamp_must_be_finite_and_near_the_time(t, stamp, reason):
    fault = StepClock().fault(t, ORIGIN, stamp)
    assert (fault and fault[0]) == reason


def test_a_jump_in_heading_voids_the_certificate():
    def turned(angle):
        return Monitor().check(Reading(0.0, 1.0, 0.0, 1.0, 0.0, angle, True))

    assert turned(0.34) is None and turned(math.tau - 0.1) is None
    assert (turned(-0.36).reason, turned(-0.36).voids) == ("pose_jump", True)


def test_a_level_may_pass_one_by_rounding_only_where_that_is_allowed():
    assert level_alarm(1 + 1e-7) is None and level_alarm(1.0, edge=1.0) is None
    for alarm in (level_alarm(1.00001), level_alarm(math.nan), level_alarm(1 + 1e-7, edge=1.0)):
        assert (alarm.reason, alarm.voids) == ("outside_set", True)


def test_an_estimate_outside_its_set_cuts_the_command(unicycle_model, gain_schedule):
    controller = OneLane(gain_schedule[0], [0.0] * 20)
    core, t = set_off(unicycle_model, gain_schedule, controller)
    core.motion.trajectory.run.state = (0.0, 0.0, 50.0)
    assert core.step(t + 0.1, ORIGIN, t + 0.1, controller) == hullnav.Command(0.0, 0.0)
    assert "times its set" in controller.snapshot.alarm.detail


def test_a_lane_is_cut_short_where_it_bends_more_than_the_base_can(unicycle_model, gain_schedule):
    model = replace(unicycle_model, envelope=replace(unicycle_model.envelope, steering_rate=2.0))
    controller = OneLane(gain_schedule[-1], [0.0] * 20 + [3.0] * 5)
    core, _ = set_off(model, gain_schedule, controller)
    assert (controller.verdict.limit.cause, controller.verdict.is_whole) == ("dynamics", False)
    assert 10 < core.motion.trajectory.free_count <= 20


def test_a_scan_with_no_good_beam_does_not_replace_the_last(unicycle_model, gain_schedule):
    core = FilterCore(unicycle_model, gain_schedule, hullnav.Assumptions())
    controller = OneLane(gain_schedule[0], [0.0])
    good = scan_of(lambda _: ORIGIN, 0.0, np.array([2 + 0j]), 0.5)
    for scan in (good, good._replace(t=0.1, ranges=np.full(360, math.nan))):
        core.see(scan)
        core.step(scan.t, ORIGIN, scan.t, controller)
    assert [polygon.time for polygon in core.free_space.newest] == [0.0]
    assert np.abs(controller.snapshot.lasers.returns() - 2) == pytest.approx(0.5)


def test_the_core_refuses_a_model_without_bounds_for_lanes(unicycle_model):
    with pytest.raises(hullnav.VerificationError, match="no bounds for lanes"):
        FilterCore(replace(unicycle_model, lanes=None), [], hullnav.Assumptions())
