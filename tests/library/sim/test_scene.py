"""Clutter, walkers, drift and the localiser, and trips among them."""

import cmath
import itertools
import math

import numpy as np
import pytest
import shapely

from hullnav.driver import Command
from hullnav.errors import InputError
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Map
from hullnav.sim.clutter import box, scatter
from hullnav.sim.guided_trip import guide
from hullnav.sim.laser import Laser
from hullnav.sim.localization import Drift, Localizer
from hullnav.sim.scene import Scene, Temporary
from hullnav.sim.simulator import Simulator
from hullnav.sim.walkers import RandomWalkers, Track, load_tracks

HALL = Map((box(1, 0, 0.2, 4),), None, Box(0, 0, 0, 6, 4))
DOOR = box(0.6, 0, 0.2, 1)


@pytest.mark.parametrize(
    ("scene", "touched"),
    [
        (Scene(clutter=[DOOR]), True),
        (Scene(glass=[DOOR]), True),
        (Scene(clutter=[Temporary(DOOR, 0.5, 5)]), True),
        (Scene(clutter=[Temporary(DOOR, 0, 0.5)]), False),
        (Scene(clutter=[Temporary(DOOR, 2.4, math.inf)]), False),
    ],
)
def test_contact_is_judged_on_what_is_there(scene, touched):
    simulator = Simulator(scene=scene)
    simulator.advance(0.5, 0, 2.5)
    assert simulator.contact == touched
    assert simulator.min_clearance < 0.4
    if touched:
        assert simulator.first_contact[1] == pytest.approx(0.4, abs=0.005)


@pytest.mark.parametrize(("v", "omega", "moving"), [(0, 0, 0), (0.05, 0, 1), (0, 0.3, 1)])
def test_a_touch_counts_once_by_the_speed_at_its_beginning(v, omega, moving):
    simulator = Simulator(scene=Scene(walkers=[Track([(0, 0, 1.3675), (2, 0, -0.6325)])]))
    for _ in range(15):
        simulator.advance(v, omega, 0.1)
    simulator.advance(0.3, 0, 1)
    assert len(simulator.touched_while_moving) == moving
    assert len(simulator.touched_at_rest) == 1 - moving
    assert simulator.touches[0].t == pytest.approx(1, abs=0.03)
    assert not simulator.contact
    assert len(simulator.walker_places()) == 0


def test_random_walkers_keep_their_speed_and_berth():
    scene = Scene(clutter=[box(-3, 2, 1, 1)], walkers=[RandomWalkers(6)])
    simulator = Simulator(HALL, (-2, 0, 0), scene=scene)
    x, y, radii, _ = np.array([simulator.walker_places(t) for t in np.arange(0, 60, 0.1)]).T
    assert (np.hypot(x[:, 0] + 2, y[:, 0]) >= 2).all()
    assert ((radii >= 0.2) & (radii <= 0.25)).all()
    speeds = np.hypot(np.diff(x), np.diff(y)) / 0.1
    assert 1.3 < speeds.max() <= 1.4
    assert speeds.mean() > 0.8
    solid = [shapely.Polygon(each.vertices) for each in (*HALL.obstacles, *scene.clutter)]
    walls = shapely.union_all([*solid, shapely.LinearRing(HALL.area.corners())])
    assert 0.35 <= (shapely.distance(shapely.points(x, y), walls) - radii).min() < 0.45


def test_tracks_are_read_person_by_person(tmp_path):
    path = tmp_path / "people.csv"
    path.write_text("t,person,x [cm],y\n1,7,100,2\n0,7,0,2\n0,3,0,0\n2,3,0,4\n5,9,1,1\n")
    assert [each.samples.tolist() for each in load_tracks(path)] == [
        [[0, 0, 0], [2, 0, 4]],
        [[0, 0, 2], [1, 1, 2]],
    ]
    for text, words in [
        ("t,x,y\n0,1,2\n", "needs the columns"),
        ("t,person,x,y\n0,1,2,3\n1,1,,3\n", "line 3"),
        ("t,person,x,y\n0,4,2,3\n0,4,2,5\n", "person 4"),
        ("t,person,x,y\n0,4,2,3\n", "nobody"),
    ]:
        path.write_text(text)
        with pytest.raises(InputError, match=words):
            load_tracks(path)


def test_scattered_clutter_keeps_its_gaps():
    pieces = scatter(HALL, 5, 3, seed=2, away_from=[(-2, 0, 0)], distance=1.5, gap=0.7)
    legs = [np.concatenate([leg.vertices for leg in pieces[i : i + 4]]) for i in (5, 9, 13)]
    shapes = [shapely.Polygon(each.vertices) for each in (*pieces[:5], *HALL.obstacles)]
    shapes += [shapely.Polygon(corners).buffer(0.025) for corners in legs]
    assert min(a.distance(b) for a, b in itertools.combinations(shapes, 2)) >= 0.7
    assert shapely.distance(shapely.Point(-2, 0), shapes).min() >= 1.5
    assert [each.radius for each in pieces] == [0] * 5 + [0.025] * 12
    with pytest.raises(InputError, match="room for only"):
        scatter(HALL, 5, gap=5)


def test_odometry_drifts_as_stated():
    drift = Drift(distance=0.1, veer=0.05, start=(0, 0, 0))
    simulator = Simulator(start=(5, 3, 1), scene=Scene(drift=drift))
    simulator.advance(0.5, 0, 3)
    travelled, (_, x, y, yaw) = math.dist(simulator.true_pose[:2], (5, 3)), simulator.measure()
    expected = 1.1 * travelled, 0.05 * travelled, 0.025 * travelled
    assert (math.hypot(x, y), yaw, math.atan2(y, x)) == pytest.approx(expected, abs=2e-3)
    simulator = Simulator(scene=Scene(drift=Drift(turning=-0.1)))
    simulator.advance(0, 1, 2)
    assert simulator.measure().yaw == pytest.approx(0.9 * simulator.true_pose[2])


def test_the_localiser_errs_about_the_robot_and_not_the_origin():
    localizer = Localizer(0.02, 0.05, rate=50, large_share=0.1, bias=(0.35, 0, 0.1))
    scene = Scene(drift=Drift(0.1, start=(-70, 9, 2)), localizer=localizer)
    simulator, errors = Simulator(start=(100, 50, 0), scene=scene), []
    for _ in range(800):
        if (correction := simulator.correction()) is not None:
            _, x, y, yaw = simulator.measure()
            place = complex(*correction[:2]) + cmath.rect(1, correction[2]) * complex(x, y)
            believed = place.real, place.imag, yaw + correction[2]
            errors.append(np.subtract(believed, simulator.true_pose))
        simulator.advance(0.3, 0, 0.01)
    assert len(errors) == 400
    assert np.mean(errors, axis=0) == pytest.approx((0.35, 0, 0.1), abs=0.01)
    assert np.std(errors, axis=0) == pytest.approx(np.sqrt(1.8) * np.array([0.02, 0.02, 0.05]), 0.2)


class Scripted:
    period = 0.1

    def __init__(self, speeds):
        self.speeds, self.calls = iter(speeds), []

    def localize(self, x, y, yaw):
        self.calls.append("localize")

    def see(self, t, ranges, *, laser, **layout):
        self.calls.append(laser)

    def step(self, t, x, y, yaw, measured_at=None):
        self.calls.append("step")
        speed = next(self.speeds, None)
        return Command(0, 0, "arrived") if speed is None else Command(speed, 0)


def test_a_guided_trip_is_fed_and_judged():
    scene = Scene([Laser(8)], walkers=[Track([(1.5, 0, 1), (2.5, 0, 0)])], localizer=Localizer())
    pilot = Scripted([0, 0.1, 0, 0, 0.1, 0.3, 0.2, 0.1, 0])
    trip = guide(pilot, Simulator(scene=scene))
    assert pilot.calls[:5] == ["localize", "laser", "step", "laser", "step"]
    assert (trip.ending.status, trip.halts, trip.limit_violations) == ("arrived", 1, 1)
    assert (len(trip.touched_at_rest), trip.touched_while_moving) == (1, ())
    assert len(trip.commands) == len(trip.cpu_seconds) == 10
    assert len(trip.truth) == len(trip.walkers) > 10
    assert trip.walkers[20].tolist() == [[0, 0.5, 0.25, 0]]


def test_a_guided_trip_ends_when_told_or_out_of_time():
    trip = guide(Scripted([0.2] * 99), Simulator(), time_limit=0.5)
    assert (trip.ending.reason, trip.duration, trip.limit_violations) == ("time_limit", 0.5, 0)
    trip = guide(Scripted([0.2] * 99), Simulator(), lambda simulator, _: simulator.time >= 0.3)
    assert (trip.ending.status, trip.duration) == ("driving", 0.3)
