"""What is kept of old scans, and of the things that they showed."""

import math
from dataclasses import replace

import numpy as np
import pytest

import hullnav
from hullnav.safety.laser.bins import BINS
from hullnav.safety.laser.history import LaserHistory, SpacedPolygons
from hullnav.safety.laser.obstacle_memory import ObstacleMemory
from hullnav.safety.laser.polygon import VisibilityPolygon, polygon_of
from hullnav.safety.laser.scan import Scan
from hullnav.safety.odometry import OdometryHistory, TravelMark

ASSUMED = hullnav.Assumptions()
NOTHING = np.empty(0, complex)


def polygon(depth=3.0, driven=0.0):
    depths, mark = np.full((2, BINS), depth), TravelMark(driven=driven)
    return VisibilityPolygon(0.0, 0j, 0.0, depths, 0.01, 0.02, mark, NOTHING, np.empty(0, bool))


def ring(t=0.0, sweep_time=0.0):
    return Scan(t, np.full(360, 1.5), -math.pi, math.tau / 360, 0.3, 8.0, (0, 0, 0), sweep_time, "")


def odometry_turning_at(rate):
    odometry = OdometryHistory(ASSUMED)
    for t in np.arange(-3, 20) / 10:
        odometry.measure(t, (0.0, 0.0, rate * t))
        odometry.advance(t, 0j, 0.0, 0.0)
    return odometry


def test_polygons_are_kept_a_distance_or_a_turn_apart():
    spaced, first = SpacedPolygons(2, (0.3, 0.7)), polygon()
    for each, yaw in [(first, 0.0), (polygon(driven=0.2), 0.6), (polygon(driven=0.3), 0.0)]:
        assert spaced.add_if_apart(each, yaw) is None
    assert spaced.add_if_apart(polygon(driven=0.31), 0.8) is first
    assert [each.mark.driven for each in spaced.polygons] == [0.3, 0.31]


def test_a_scan_waits_for_its_poses_and_one_out_of_time_is_dropped():
    history = LaserHistory(None, map(ring, [-1.0, 0.5, 0.9, 1.2, 9.0]))
    assert [scan.t for scan in history.due((0.0, 1.0), 0.5)] == [0.9, 0.5]
    assert [scan.t for scan in history.waiting] == [1.2]


def test_only_a_laser_that_is_blind_to_the_flanks_keeps_more_polygons():
    history, half = LaserHistory(None), polygon()
    half.depths[:, BINS // 2 :] = 0.0
    history.keep(polygon(), 0.0, 0.0)
    history.keep(half, 0.1, 0.0)
    assert list(history.beside.polygons) == [half]
    assert half.is_blind_to(np.array([9j, -9j])).tolist() == [False, True]


def test_a_thing_is_remembered_with_its_drift_until_a_scan_looks_there_again():
    odometry = OdometryHistory(ASSUMED)
    memory = ObstacleMemory(odometry)
    memory.renew(polygon(), np.array([1 + 0j, 2j]), stayed=np.array([True, False]))
    assert memory.places.tolist() == [1] and memory.errors == pytest.approx([0.01 + 0.02])
    odometry.advance(0.1, 0j, 0.0, 1.0)
    memory.drift()
    assert memory.errors == pytest.approx([0.03 + ASSUMED.turn_drift])
    for blind_or_short in (polygon(0.0), polygon(0.5)):
        memory.renew(blind_or_short, NOTHING, np.empty(0, bool))
        assert memory.places.tolist() == [1]
    memory.renew(polygon(), np.array([1.02 + 0j]), stayed=np.array([False]))
    assert memory.places.tolist() == [1.02]
    memory.renew(polygon(), NOTHING, np.empty(0, bool))
    assert not len(memory.places)


def test_a_sweep_that_the_robots_turn_reverses_shows_nothing(unicycle_model):
    scan = ring(sweep_time=1.0)
    assert polygon_of(scan, odometry_turning_at(-7.0), unicycle_model, ASSUMED) is None
    assert polygon_of(scan, odometry_turning_at(-1.0), unicycle_model, ASSUMED) is not None


def test_a_scan_with_a_single_pose_has_only_that_poses_noise(unicycle_model):
    odometry = OdometryHistory(ASSUMED)
    odometry.measure(0.0, (1.0, 2.0, 0.0))
    odometry.advance(0.0, 1 + 2j, 0.0, 0.0)
    found = polygon_of(ring(), odometry, unicycle_model, replace(ASSUMED, stamp_error=0.01))
    along, across, heading = unicycle_model.lanes.offset[:, 0]
    assert found.origin == 1 + 2j
    assert (found.origin_error, found.bearing_error) == (max(along, across), heading)


def test_poses_are_interpolated_across_the_seam_but_not_across_a_gap():
    odometry = OdometryHistory(ASSUMED)
    odometry.measure(0.0, (0.0, 0.0, 3.1))
    odometry.measure(1.0, (2.0, 0.0, -3.1))
    assert odometry.pose_at(0.5) == pytest.approx((1.0, 0.0, math.pi))
    odometry.forget_poses()
    odometry.measure(5.0, (3.0, 0.0, 0.0))
    assert odometry.span == (5.0, 5.0)
