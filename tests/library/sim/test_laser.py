"""The simulated laser, against shapely and against hand calculation."""

import math

import numpy as np
import pytest
import shapely

from hullnav.errors import InputError
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Grid, Map, Obstacle
from hullnav.sim.clutter import box
from hullnav.sim.laser import Laser
from hullnav.sim.rays import RayCaster
from hullnav.sim.scene import Scene, Temporary
from hullnav.sim.simulator import Simulator, SimulatorSettings
from hullnav.sim.walkers import RandomWalkers, Track

ROOM = Map((), None, Box(0, 0, 0, 4, 3))


def scanning(*lasers, world=ROOM, start=(0, 0, 0), **scene):
    return Simulator(world, start, scene=Scene(lasers, **scene))


def returns(scan, poses):
    x, y, yaw = np.transpose(poses)
    angles = scan.mount[2] + scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
    local = complex(*scan.mount[:2]) + scan.ranges * np.exp(1j * angles)
    return x + 1j * y + np.exp(1j * yaw) * local


@pytest.mark.parametrize("spread", [0.0, 0.1, 1.5])
def test_a_ray_ends_on_the_first_thing_in_its_way(spread):
    random = np.random.default_rng(1)
    grid = Grid(random.random((130, 150)) < 0.02, 0.1, (-4.0, -8.0, 0.4))
    area, reach = Box(0.5, 0, -0.2, 9, 4), 5.0
    obstacles = [
        Obstacle(random.uniform(-5, 5, 2) + random.uniform(-0.5, 0.5, (corners, 2)), radius)
        for corners, radius in [(1, 0.2), (2, 0.1), (2, 0.0), (3, 0.0), (3, 0.1)] * 6
    ]
    squares = np.argwhere(grid.blocked)[:, None, ::-1] + np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    shapes = np.array(
        [
            *shapely.polygons(Box(*grid.origin, 0, 0).to_world(squares * 0.1)),
            *(shapely.LinearRing(edge.corners()) for edge in (area, grid.extent)),
            *(shapely.MultiPoint(each.vertices).convex_hull for each in obstacles),
        ]
    )
    radii = np.append(np.zeros(len(shapes) - len(obstacles)), [each.radius for each in obstacles])

    def gaps(geometries):
        return (shapely.distance(geometries[:, None], shapes) - radii).min(axis=1)

    caster = RayCaster(obstacles, grid, area, reach)
    for centre in (0.3 + 0.2j, -2.9 - 1.1j, 3.1 + 1j):
        origins = centre + spread * np.linspace(-1, 1, 70) * (0.8 + 0.6j)
        directions = np.exp(1j * random.uniform(-4, 4, 70))
        ranges = caster.cast(origins, directions)
        ends = origins + directions * np.minimum(ranges - 1e-6, reach)
        rays = np.stack([origins, ends], axis=1)
        free = gaps(shapely.points(origins.real, origins.imag)) > 0
        assert (free & np.isfinite(ranges)).sum() > 20
        assert (gaps(shapely.linestrings(rays[free].real, rays[free].imag)) > 0).all()
        hits = ends[free & np.isfinite(ranges)]
        assert gaps(shapely.points(hits.real, hits.imag)).max() < 1.1e-6


@pytest.mark.parametrize("upside_down", [False, True])
def test_each_beam_is_cast_from_where_the_laser_then_is(upside_down):
    laser = Laser(
        91, 4.0, noise=0, mount=(0.1, -0.05, 2.0), upside_down=upside_down, sweep_time=0.09
    )
    simulator, truth = scanning(laser, start=(0, 0, 1.5)), []
    for _ in range(120):
        simulator.advance(0.6, 2.5, 0.01)
        truth.append((simulator.time, *simulator.true_pose))
    times, x, y, yaw = np.transpose(truth)
    for scan in simulator.scans()[1:]:
        assert (scan.angle_min > 0) == (scan.angle_increment < 0) == upside_down
        beams = scan.t + np.linspace(0, scan.sweep_time, 91)
        poses = np.transpose([np.interp(beams, times, each) for each in (x, y, np.unwrap(yaw))])
        points = returns(scan, poses)
        assert ROOM.area.signed_distance(points.real, points.imag) == pytest.approx(0, abs=1e-9)


def test_scans_come_at_their_rates_late_and_with_their_stamps():
    slow = Laser(8, rate=5, sweep_time=0.1, delay=0.15, name="slow")
    simulator = scanning(slow, Laser(8, rate=40, stamp_error=0.01, name="fast"))
    assert [(scan.laser, scan.t) for scan in simulator.scans()] == [("fast", 0.01)]
    simulator.advance(0, 0, 0.24)
    assert [scan.laser for scan in simulator.scans()] == ["fast"] * 9
    assert simulator.scans() == []
    simulator.advance(0, 0, 0.21)
    newest = simulator.scans(newest_only=True)
    assert [(scan.laser, scan.t) for scan in newest] == [("slow", 0.2), ("fast", 0.46)]


def test_a_scan_does_not_depend_on_when_it_is_asked_for_nor_change_the_odometry():
    settings = SimulatorSettings(pose_noise=0.01, odometry_jitter=0.03)
    laser = Laser(60, rate=15, sweep_time=0.05, delay=0.03, dropout=0.1)
    scene = Scene([laser], walkers=[RandomWalkers(2)])
    eager, lazy, bare = (
        Simulator(ROOM, (0, 0, 0), settings, scene=s) for s in (scene, scene, Scene())
    )
    scans = []
    for _ in range(20):
        for each in (eager, lazy, bare):
            each.advance(0.5, 1.0, 0.05)
        scans += eager.scans()
        assert eager.measure() == bare.measure()
    np.testing.assert_allclose([s.ranges for s in scans], [s.ranges for s in lazy.scans()])


@pytest.mark.parametrize(("no_return", "reads"), [("inf", math.inf), ("max", 3.5), ("zero", 0)])
def test_readings_out_of_range(no_return, reads):
    laser = Laser(4, range_min=0.5, range_max=3.5, noise=0, no_return=no_return)
    (scan,) = scanning(laser, clutter=[box(0.4, 0, 0.2, 0.2)]).scans()
    assert scan.ranges == pytest.approx([reads, 3, -math.inf, 3])


def test_noise_is_cut_off_and_dropped_beams_read_nan_or_zero():
    (true,), (scan,) = (
        scanning(Laser(8000, noise=noise, dropout=share)).scans()
        for noise, share in ((0, 0), (0.01, 0.2))
    )
    assert [np.isnan(scan.ranges).mean(), (scan.ranges == 0).mean()] == pytest.approx(
        [0.1] * 2, 0.1
    )
    errors = (scan.ranges - true.ranges)[scan.ranges > 0]
    assert errors.std() == pytest.approx(0.01, 0.05)
    assert np.abs(errors).max() == pytest.approx(0.03)


def test_it_sees_walkers_and_doors_while_they_are_there_and_never_glass():
    simulator = scanning(
        Laser(4, noise=0, rate=5),
        world=None,
        clutter=[Temporary(box(2, 0, 0.2, 1), 0.1, 0.3)],
        glass=[box(-2, 0, 0.1, 1)],
        walkers=[Track([(0.3, 0, 2), (0.5, 0, 1.8)])],
    )
    simulator.advance(0, 0, 0.6)
    expected = np.full((4, 4), math.inf)
    expected[1, 2], expected[2, 3] = 1.9, 1.65
    np.testing.assert_allclose([scan.ranges for scan in simulator.scans()], expected, atol=1e-3)


def test_a_walker_over_the_laser_blinds_it():
    (scan,) = scanning(Laser(), walkers=[Track([(0, 0.1, 0), (1, 0.1, 0)])]).scans()
    assert (scan.ranges == -math.inf).all()


@pytest.mark.parametrize(
    "fault",
    [
        {"beams": 7.5},
        {"field_of_view": 270},
        {"range_min": 20},
        {"rate": math.nan},
        {"sweep_time": 0.2},
        {"mount": (0, 0)},
        {"no_return": "nan"},
    ],
)
def test_an_impossible_laser_is_refused_by_name(fault):
    with pytest.raises(InputError, match=next(iter(fault))):
        Laser(**fault)
