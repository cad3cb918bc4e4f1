"""Lasers with the faults of real ones: each is found, named, and costs no guarantee."""

import math
import warnings
from dataclasses import replace

import numpy as np
import pytest

import hullnav
from hullnav.model.presets import ROSBOT2R
from hullnav.safety.laser.bins import bins_at
from hullnav.safety.laser.dropouts import DropoutFilter
from hullnav.safety.laser.placed_scan import PlacedScan
from hullnav.safety.laser.polygon import polygon_of
from hullnav.safety.laser.scan import Scan
from hullnav.safety.laser.scan_filter import Findings, ScanFilter, revised
from hullnav.safety.odometry import OdometryHistory
from tests.library.safety.rig import Rig, cast, walls

ROOM, HALL = walls(-1.5, -2, 4, 2), walls(-40, -40, 40, 40)
ANGLES = np.linspace(-math.pi, math.pi, 720, endpoint=False)
pytestmark = pytest.mark.filterwarnings("ignore::hullnav.HullnavWarning")


def failing(ranges, random):
    begins = random.random(len(ranges)) < 0.005
    return np.where(np.convolve(begins, np.ones(8), "same") > 0, math.inf, ranges)


def sunlit(ranges, random):
    beams = random.integers(len(ranges), size=15)
    ranges[beams] = np.minimum(ranges[beams], random.uniform(0.15, 0.8, 15))
    return ranges


def noisy(ranges, random):
    return ranges + random.normal(0, 0.02, len(ranges))


def clean(ranges, random):
    return ranges + random.normal(0, 0.005, len(ranges))


def blank(ranges, random):
    return np.where(ranges > 3.5, 0.0, ranges)


class Faulty:
    """Spoils each scan on its way to a filter or a navigator."""

    def __init__(self, driver, fault, **layout):
        self.driver, self.step, self.fault, self.layout = driver, driver.step, fault, layout
        self.random = np.random.default_rng(1)

    def see(self, t, ranges, **layout):
        self.driver.see(t, self.fault(ranges, self.random), **layout | self.layout)


class Bench:
    """One scan filter on a robot that turns on the spot at `rate` from the second scan on."""

    def __init__(self, fault=clean, boxes=ROOM, rate=0.0, order=1, **assumed):
        assumed = hullnav.Assumptions(**assumed)
        self.filter, self.odometry = ScanFilter(ROSBOT2R, assumed), OdometryHistory(assumed)
        self.fault, self.boxes, self.rate, self.order = fault, boxes, rate, order
        self.random, self.t = np.random.default_rng(0), 0.0
        self.odometry.measure(0.0, (0.0, 0.0, 0.0))

    def yaw(self, t):
        return self.rate * np.maximum(t - 0.1, 0)

    def see(self, count=1, discs=()):
        for _ in range(count):
            times = self.t + np.linspace(0, 0.1, 720)[:: self.order]
            ranges = cast(0j, np.exp(1j * (ANGLES + self.yaw(times))), self.boxes, discs)
            ranges = self.fault(np.where(ranges > 12, math.inf, ranges), self.random)
            scan = Scan(self.t, ranges, -math.pi, math.tau / 720, 0.05, 12.0, (0, 0, 0), 0.1, "")
            self.t += 0.1
            self.odometry.measure(self.t, (0.0, 0.0, float(self.yaw(self.t))))
            filtered = self.filter.apply(scan, self.odometry)
        return scan, filtered


@pytest.mark.parametrize("boxes", [ROOM, HALL])
@pytest.mark.parametrize("rate", [0.0, 2.0])
def test_a_sound_lasers_scans_pass_as_they_are(boxes, rate):
    bench, legs = Bench(boxes=boxes, rate=rate), [(0.3 * k, 1.0, 0.015) for k in range(-4, 9)]
    for _ in range(15):
        scan, filtered = bench.see(discs=legs)
        assert np.array_equal(filtered.ranges, scan.ranges)
    assert not bench.filter.faults and bench.filter.findings.range_error == 0.02


def test_a_failed_beam_says_nothing_but_a_lasting_gap_is_open():
    bench = Bench(failing, boxes=ROOM[:3])
    scan, filtered = bench.see(2)
    assert list(bench.filter.faults) == ["dropouts"] and not np.isinf(filtered.ranges).any()
    scan, filtered = bench.see(2)
    is_open = np.abs(ANGLES) < 0.4
    assert np.isinf(filtered.ranges[is_open]).all()
    assert np.isinf(scan.ranges[np.abs(ANGLES) > 0.5]).sum() > 8
    assert not np.isinf(filtered.ranges[np.abs(ANGLES) > 0.5]).any()


def test_specks_say_nothing_but_a_thin_wire_counts_from_its_third_scan():
    bench, wire = Bench(sunlit), [(0.6, 0.0, 0.002)]
    scan, filtered = bench.see(5)
    assert (scan.ranges < 1).sum() > 10 and (filtered.ranges < 1).sum() <= 2
    readings = [bench.see(discs=wire)[1].ranges[360] for _ in range(3)]
    assert np.isnan(readings[:2]).all() and readings[2] == pytest.approx(0.598)
    bench.fault = clean
    bench.see(60)
    assert bench.see(discs=wire)[1].ranges[360] == pytest.approx(0.598, abs=0.02)


@pytest.mark.parametrize(("stated", "expected"), [(0.02, 0.08), (0.0, 0.08), (0.07, 0.07)])
def test_noise_widens_a_range_error_that_is_too_small(stated, expected):
    bench = Bench(noisy, range_error=stated)
    bench.see(10)
    assert bench.filter.findings.range_error == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize("rate", [-2.0, 0.8])
def test_beams_in_reverse_order_are_found_and_put_right(rate):
    scan, filtered = Bench(rate=rate, order=-1).see(8)
    assert filtered.angle_increment == -scan.angle_increment
    assert filtered.angle_min == pytest.approx(ANGLES[-1])
    assert np.array_equal(filtered.ranges, scan.ranges[::-1])


@pytest.mark.parametrize(
    ("fault", "words"),
    [(failing, "failed beams"), (sunlit, "false returns"), (noisy, r"0\.0[12]\d m of range noise")],
)
def test_a_navigator_names_the_fault_and_goes_round_a_thin_leg(unicycle_model, fault, words):
    navigator = hullnav.Navigator(unicycle_model)
    rig = Rig(unicycle_model, ROOM, [(1.2, 0.0, 0.015)], beams=720)
    navigator.go_to((2.2, 0.0))
    with pytest.warns(hullnav.HullnavWarning, match=words) as caught:
        assert rig.run(Faulty(navigator, fault), 9.0).status == "arrived"
    assert len(caught) == 1 and rig.clearance > 0.02


@pytest.mark.parametrize("fault", [failing, sunlit, noisy])
def test_a_controller_cannot_drive_into_a_thin_leg(unicycle_model, fault):
    rig = Rig(unicycle_model, ROOM, [(1.0, 0.0, 0.015)], beams=720)
    rig.run(Faulty(hullnav.SafetyFilter(unicycle_model), fault), 4.0, 0.8, 0.0)
    assert 0.02 < rig.clearance < 0.3


@pytest.mark.parametrize("velocity", [-1, 1j, 0.2j])
def test_a_walker_in_front_of_open_space_is_seen_though_beams_fail(unicycle_model, velocity):
    def people(rig):
        place = 2.0 + 0.6j + velocity * (rig.time - 1.6)
        return [(place.real, place.imag, 0.2)]

    safe = hullnav.SafetyFilter(unicycle_model)
    rig = Rig(unicycle_model, [(-1.1, -3, -1, 3)], people=people, beams=720)
    rig.run(Faulty(safe, failing), 1.6, 0.0, 0.0)
    (laser,) = safe._core.free_space.lasers.values()
    assert laser.scan_filter.findings.has_dropouts
    assert np.abs(laser.detector.movers - (2.0 + 0.6j)).min() < 0.3


def test_the_edge_of_someone_who_leans_on_the_robot_is_no_specks():
    def leaning(ranges, random):
        # These readings lie now within the robot's skin, and now just beyond it.
        skin = 0.117 / np.cos(ANGLES) + random.normal(0, 0.003, len(ranges))
        return np.where(np.abs(ANGLES) < 0.5, skin, ranges)

    bench = Bench()
    bench.see(3)
    bench.fault = leaning
    bench.see(3)
    assert not bench.filter.faults


def test_railings_are_no_noise():
    bench, bars = Bench(), [(0.1 * k, y, 0.01) for k in range(-15, 16) for y in (-0.8, 0.9)]
    bench.see(5, discs=bars)
    assert not bench.filter.faults


@pytest.mark.parametrize(("radius", "apart"), [(0.06, 0.18), (0.22, 0.55)])
def test_the_gap_between_two_legs_or_walkers_is_no_failed_beam(radius, apart):
    bench = Bench(boxes=HALL)
    for y in np.arange(-2, 2, 0.1):
        bench.see(discs=[(1.5, y, radius), (1.5, y + apart, radius)])
    assert not bench.filter.faults


def test_a_leg_that_fails_once_as_the_robot_passes_is_not_taken_for_open_floor():
    dropouts, leg = DropoutFilter(), [(0.0, 0.4, 0.015)]
    dropouts.is_active = True
    for x, discs in [(-0.1, leg), (-0.05, leg), (0.0, [])]:
        lengths = cast(complex(x), np.exp(1j * ANGLES), [], discs)
        doubtful = dropouts.doubtful(PlacedScan(0.0, x, ANGLES, lengths, np.isinf(lengths)))
    assert doubtful[np.isfinite(cast(0j, np.exp(1j * ANGLES), [], leg))].all()
    assert doubtful.sum() < 40


def test_a_finding_takes_from_old_scans_only_what_it_refutes(unicycle_model):
    ranges = np.where((np.abs(ANGLES - 1) < 0.03) | (np.abs(ANGLES + 1) < 0.3), math.inf, 1.0)
    scan = Scan(0.0, ranges, -math.pi, math.tau / 720, 0.05, 12.0, (0, 0, 0), 0.1, "")
    odometry = OdometryHistory(assumed := hullnav.Assumptions())
    for t in (-0.1, 0.0, 0.1, 0.2):
        odometry.measure(t, (0.5 * t, 0.0, 0.1 * t))
        odometry.advance(t, 0j, 0.0, 0.0)
    old = polygon_of(scan, odometry, unicycle_model, assumed)
    new = revised(old, Findings(0.02, False, False), Findings(0.08, True, True))
    hole, opening, wall = bins_at(np.array([1.005, -1.0, 2.5]))
    assert old.depths[0, hole] > 2 and new.depths[0, hole] == 0
    assert (old.depths - new.depths)[0, [opening, wall]] == pytest.approx(0.06)
    assert new.origin_error - old.origin_error == pytest.approx(0.05, abs=0.001)
    assert new.bearing_error - old.bearing_error == pytest.approx(0.01)


@pytest.mark.parametrize("fault", [failing, lambda x, random: x + random.normal(0, 0.012, len(x))])
def test_a_robot_that_is_blind_behind_can_go_on_after_a_finding(unicycle_model, fault):
    safe, rig = hullnav.SafetyFilter(unicycle_model), Rig(unicycle_model, ROOM, span=3.6)
    rig.run(safe, 2.5, 0.5, 0.0)
    rig.run(Faulty(safe, fault), 2.0, 0.0, 0.0)
    assert safe._core.snapshot().lasers.faults
    assert rig.run(Faulty(safe, fault), 1.0, 0.2, 0.0).v == 0.2


@pytest.mark.parametrize("no_return", ["inf", "blank"])
def test_zeros_for_no_return_need_a_setting_which_is_named(unicycle_model, no_return):
    assumed = hullnav.Assumptions(no_return=no_return)
    navigator = hullnav.Navigator(unicycle_model, assumptions=assumed, patience=1)
    navigator.go_to((1.5, 0.0))
    rig, driver = Rig(unicycle_model, walls(-1, -1, 14, 1)), Faulty(navigator, blank, range_max=3.5)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        command = rig.run(driver, 15.0)
    if no_return == "blank":
        assert command.status == "arrived" and not caught
    else:
        assert 'no_return="blank"' in command.detail and "no_return" in str(caught[0].message)


def test_any_other_word_for_no_return_is_refused():
    with pytest.raises(hullnav.InputError, match='"inf" or "blank"'):
        replace(hullnav.Assumptions(), no_return="zero")
