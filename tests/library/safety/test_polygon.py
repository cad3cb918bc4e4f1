import math
from dataclasses import replace

import numpy as np
import pytest

import hullnav
from hullnav.model.axle import along_arc
from hullnav.safety import figures
from hullnav.safety.laser.bins import BIN, BINS
from hullnav.safety.laser.footprint_polygons import FootprintPolygons
from hullnav.safety.laser.polygon import VisibilityPolygon, polygon_of, rest_errors
from hullnav.safety.laser.polygon_set import DepthTables, PolygonSet
from hullnav.safety.laser.scan import Scan
from hullnav.safety.odometry import OdometryHistory, TravelMark
from tests.library.safety.scans import posts, scan_of

ASSUMED = hullnav.Assumptions()


def polygons_of(model, scan, pose_at=lambda t: (0.0, 0.0, 0.0)):
    odometry = OdometryHistory(ASSUMED)
    for t in np.arange(-3, 6) / 10:
        odometry.measure(t, pose_at(t))
        odometry.advance(t, 0j, 0.0, 0.0)
    polygon = polygon_of(scan, odometry, model, ASSUMED)
    return polygon and PolygonSet([polygon], DepthTables(), odometry)


def ring(reading, sector=slice(160, 200)):
    ranges = np.full(360, 1.5)
    ranges[sector] = reading
    return Scan(0.0, ranges, -math.pi, math.tau / 360, 0.3, 8.0, (0.0, 0.0, 0.0), 0.0, "")


@pytest.mark.parametrize("seed", range(24))
def test_no_thinnest_post_lies_in_what_a_spoilt_scan_from_a_moving_robot_frees(
    unicycle_model, seed
):
    random = np.random.default_rng(seed)
    v, omega, yaw, late = random.uniform(-1, 1, 4) * (0.9, 2, 9, ASSUMED.stamp_error)
    centres, radius = posts(random, 150, 3, 0.6), ASSUMED.thinnest / 2 + 1e-6

    def pose_at(t):
        return along_arc((0.0, 0.0, yaw), v * t, omega * t)

    layout = {
        "beams": int(random.choice([180, 360, 1080])),
        "span": random.choice([math.tau, -math.tau, 4.7, -math.pi, 1.03 * math.tau]),
        "mount": tuple(random.uniform(-1, 1, 3) * (0.08, 0.08, math.pi)),
        "sweep": random.choice([0.0, 0.1, 0.2]),
    }
    scan = scan_of(pose_at, 0.0, centres, radius, **layout)
    ranges = scan.ranges + random.uniform(-1, 1, len(scan.ranges)) * ASSUMED.range_error
    ranges[random.random(len(ranges)) < 0.1] = random.choice([0.0, math.nan])
    polygons = polygons_of(unicycle_model, scan._replace(t=late, ranges=ranges), pose_at)

    rims = centres[:, None] + radius * np.exp(1j * np.arange(16) * math.tau / 16)
    assert not polygons.contains(rims.ravel(), 0.0).any()
    assert polygons.contains(posts(random, 400, 0.6, 0.0), 0.01).mean() > 0.05


@pytest.mark.parametrize(
    ("reading", "frees"),
    [
        (math.inf, 1),
        (8.0, 1),
        (81.83, 1),
        (math.nan, 0),
        (0.0, 0),
        (-math.inf, 0),
        (0.29, 0),
        (-1, 0),
    ],
)
def test_what_each_kind_of_reading_frees(unicycle_model, reading, frees):
    polygons = polygons_of(unicycle_model, ring(reading))
    assert polygons.contains(np.array([0.2, 1.0, 1j]), 0.01).tolist() == [[frees, frees, True]]


def test_the_floor_is_free_only_where_beams_are_closer_than_the_thinnest_thing(unicycle_model):
    polygons, parted = (
        polygons_of(unicycle_model, ring(math.inf, slice(None))),
        0.03 / (math.tau / 360),
    )
    assert polygons.contains(np.array([parted - 0.1, parted]), 0.0).tolist() == [[True, False]]


def test_a_scan_of_nothing_is_no_scan(unicycle_model):
    assert polygons_of(unicycle_model, ring(math.nan, slice(None))) is None


@pytest.mark.parametrize("seed", range(5))
def test_the_drift_bound_covers_the_worst_odometry(seed):
    random, odometry = np.random.default_rng(seed), OdometryHistory(ASSUMED)
    odometry.advance(0.0, 0j, 0.0, 0.0)
    then, points = odometry.mark, posts(random, 50, 3, 0.0)
    moved, pose, side = points.copy(), (0.0, 0.0, 0.0), random.choice([-1, 1])
    for step, (length, turn) in enumerate(random.uniform((0, -0.1), (0.08, 0.2), (40, 2))):
        pose = along_arc(pose, length, turn)
        here, swing = (
            complex(*pose[:2]),
            ASSUMED.heading_drift * length + ASSUMED.turn_drift * abs(turn),
        )
        moved = here + (moved - here) * np.exp(1j * side * swing)
        moved += ASSUMED.distance_drift * length * np.exp(1j * pose[2])
        odometry.advance(step, here, length, abs(turn))
    shares = np.abs(moved - points) / odometry.since([then]).of(moved, 0.0)[0]
    assert 0.5 < shares.max() <= 1


@pytest.mark.parametrize("yaw", [0.0, 1.0, -2.5])
def test_the_footprint_fills_a_corner_lasers_blind_sector_and_no_more(unicycle_model, yaw):
    def pose_at(t):
        return 0.0, 0.0, yaw

    scan = scan_of(pose_at, 0.0, np.array([9j]), 1.0, span=4.7, mount=(0.09, 0.11, math.pi / 4))
    places = np.array([0.09 + 0.11j, 0.0, -0.08 - 0.1j, -0.105, -0.125j]) * np.exp(1j * yaw)
    held = polygons_of(unicycle_model, scan, pose_at).contains(places, 0.003)
    assert held.tolist() == [[True, True, True, False, False]]


def test_a_disc_is_not_free_if_any_bin_that_it_touches_is_too_short():
    depths, nothing = np.full((2, BINS), 5.0), np.empty(0)
    depths[:, 0] = 0.5
    polygon = VisibilityPolygon(0.0, 0j, 0.0, depths, 0.0, 0.0, TravelMark(), nothing, nothing)
    polygons = PolygonSet([polygon], DepthTables(), OdometryHistory(ASSUMED))
    bearings = BIN * (np.arange(-200, 200) + 0.5) / 10
    for radius in (0.0, 0.01, 0.05):
        touches = np.abs(bearings - BIN / 2) < math.asin(radius) + BIN / 2
        assert (polygons.contains(np.exp(1j * bearings), radius)[0] == ~touches).all()


def test_the_beams_of_a_laser_that_moves_across_them_part_sooner(unicycle_model):
    beams, sweep, speed = 90, 0.2, 0.8
    odometry, spread = OdometryHistory(ASSUMED), math.tau / beams
    for t in np.arange(-3, 6) / 10:
        odometry.measure(t, (speed * t, 0.0, 0.0))
        odometry.advance(t, 0j, 0.0, 0.0)
    scan = Scan(0.0, np.full(beams, 5.0), -math.pi, spread, 0.05, 8.0, (0, 0, 0), sweep, "")
    depths = polygon_of(scan, odometry, unicycle_model, ASSUMED).depths[:, BINS // 4]
    widths = np.array([ASSUMED.thinnest, figures.LEG_WIDTH])
    parted = (widths - speed * sweep / (beams - 1)) / spread
    assert depths == pytest.approx(parted - figures.CORNER_DEPTH * widths, abs=1e-3)


def test_the_floor_under_a_long_robot_allows_for_its_middle_swinging_with_the_heading(
    unicycle_model,
):
    footprint = ((1.2, 0.2), (-0.2, 0.2), (-0.2, -0.2), (1.2, -0.2))
    model = replace(unicycle_model, robot=replace(unicycle_model.robot, footprint=footprint))
    position_error, heading_error = rest_errors(model)
    footprints = FootprintPolygons(model, 0.1)
    for polygon_at in (footprints.under, footprints.around):
        measured = polygon_at((0.0, 0.0, 0.0), TravelMark())
        true = polygon_at((0.0, position_error, heading_error), TravelMark())
        assert position_error < abs(true.origin - measured.origin) <= measured.origin_error
        assert true.yaw - measured.yaw <= measured.bearing_error
