"""Collecting among furniture, judged on the simulator's ground truth."""

import math

import numpy as np
import pytest

import hullnav
from benchmarks.first_run import ROOM, collect
from benchmarks.robots import random_robot
from hullnav.io.maps.occupancy import map_from_occupancy
from hullnav.learning.excitation.floor import Floor
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Map
from hullnav.model.presets import ROSBOT2R
from hullnav.safety.laser.scan import Scan
from hullnav.sim.contact import FootprintJudge
from hullnav.sim.laser import Laser
from hullnav.sim.localization import Drift, Localizer
from hullnav.sim.scene import Scene
from hullnav.sim.simulator import Simulator
from tests.unicycle import Lopsided, Unicycle, host

pytestmark = pytest.mark.filterwarnings("ignore::hullnav.HullnavWarning")

START = 0.0, 0.3, 1.0
LAYOUT = {
    "angle_min": -math.pi,
    "angle_increment": math.tau / 360,
    "range_min": 0.05,
    "range_max": 8.0,
}


def scanned(ranges_at, duration=10):
    """Drive a unicycle whose scans are made up from the time."""
    excitation = hullnav.Excitation(duration=duration)

    def look(t, _):
        if (scan := ranges_at(t)) is not None:
            excitation.see(*scan, **LAYOUT)

    return host(excitation, Unicycle(), meddle=look)


def test_a_long_body_with_the_map_alone_learns_a_model():
    robot, scene = (
        hullnav.load_robot("cart"),
        Scene(drift=Drift(start=(5, 5, 2)), localizer=Localizer()),
    )
    simulator = Simulator(ROOM, START, random_robot(0, 2), robot, scene)
    trip, log = collect(hullnav.Excitation(robot, world=ROOM), simulator)
    assert (trip.ending.status, trip.limit_violations) == ("arrived", 0)
    assert trip.min_clearance > 0.05
    model = hullnav.learn(log, robot)
    assert model.lanes
    assert model.envelope.speed > 0.5


def test_an_awkward_laser_that_hits_the_robot_keeps_it_clear_and_it_begins_slowly():
    class SelfHitting(hullnav.Excitation):
        def see(self, t, ranges, **layout):
            ranges[40:46], ranges[200:203] = 0.06, -math.inf
            super().see(t, ranges, **layout)

    laser = Laser(
        beams=270,
        field_of_view=1.5 * math.pi,
        mount=(-0.04, 0.02, math.pi),
        upside_down=True,
        sweep_time=0.07,
        dropout=0.1,
        no_return="max",
    )
    simulator = Simulator(ROOM, START, random_robot(0, 1), scene=Scene([laser]))
    trip, _ = collect(SelfHitting(duration=20), simulator)
    assert trip.min_clearance > 0.05
    peaks = np.unique(np.maximum.accumulate(np.abs(trip.commands[:, 1])))
    assert 0.2 in peaks
    assert np.abs(trip.commands[:30, 1]).max() <= 0.2 < 0.5 < peaks[-1]


@pytest.mark.parametrize("rates", [(9, 0.15), (0.3, 0.3)])
def test_weak_brakes_stay_off_the_furniture(rates):
    base = Lopsided(START, rates=rates, yaw_rates=(9, 1.0), delay=0.3)
    _, rows = host(hullnav.Excitation(world=ROOM, duration=40), base)
    judge = FootprintJudge(ROOM, ROSBOT2R.footprint, 0.0, START)
    for row in rows:
        judge.move_to(row[0], tuple(row[6:]))
    assert judge.min_clearance > 0.05
    assert rows[:, 4].max() > 0.3


def test_a_body_that_does_not_fit_is_refused_where_it_stands():
    cupboard = Map((), None, Box(0.3, 0.0, 0.0, 0.7, 0.4))
    ending, rows = host(hullnav.Excitation("cart", world=cupboard), Unicycle())
    assert ending.reason == "no_room"
    assert "a straight run" in ending.detail
    assert "what the map blocks" in ending.detail
    assert np.abs(rows[:, 6:8]).max() < 0.1


def test_unknown_cells_are_blocked_unless_a_laser_sees_them():
    unknown = map_from_occupancy(np.full((100, 100), -1), 0.05, (-2.5, -2.5, 0.0))
    assert host(hullnav.Excitation(world=unknown), Unicycle())[0].reason == "no_room"
    excitation = hullnav.Excitation(world=unknown, duration=5)
    ending, rows = host(
        excitation, Unicycle(), meddle=lambda t, _: excitation.see(t, [math.inf] * 360, **LAYOUT)
    )
    assert ending.status == "arrived"
    assert rows[:, 4].max() > 0.3


@pytest.mark.parametrize("nothing", [math.inf, 8.0])
def test_no_return_is_free_floor_up_to_the_radius(nothing):
    ending, rows = scanned(lambda t: (t, np.full(360, nothing)))
    assert ending.status == "arrived"
    assert 0.5 < np.hypot(*rows[:, 6:8].T).max() < 2 - 0.1


@pytest.mark.parametrize(
    "failing",
    [
        lambda t: None,
        lambda t: (4.0, np.full(360, 8.0)),
        lambda t: (t + 60, np.full(360, 8.0)),
        lambda t: (t, np.full(360, math.nan)),
        lambda t: (t, np.zeros(360)),
        lambda t: (t, np.full(360, -math.inf)),
        lambda t: (t, []),
    ],
)
def test_a_failed_laser_stops_the_robot(failing):
    ending, rows = scanned(lambda t: (t, np.full(360, 8.0)) if t <= 4 else failing(t))
    assert (ending.v, ending.omega, ending.reason) == (0, 0, "stale_scan")
    assert 4 < rows[-1, 0] <= 5.11


def test_a_laser_that_comes_late_takes_over_within_the_limits():
    ending, rows = scanned(lambda t: (t, np.full(360, 8.0)) if t > 1.8 else None)
    assert rows[18, 4] > 0.3
    assert ending.status == "arrived"
    assert np.abs(np.diff(rows[:, 4])).max() <= 0.1


@pytest.mark.parametrize(
    ("bad", "phrase"),
    [
        ({"angle_increment": 1.0}, "radians"),
        ({"angle_min": math.nan}, "finite"),
        ({"mount": (0, 0)}, "mount"),
        ({"range_max": 0.0}, "range_max"),
        ({"sweep_time": -1}, "sweep_time"),
        ({"ranges": [["a"]]}, "numbers"),
    ],
)
def test_a_malformed_scan_is_named(bad, phrase):
    with pytest.raises(hullnav.InputError, match=phrase):
        hullnav.Excitation().see(0.0, **{"ranges": np.ones(360), **LAYOUT, **bad})


def test_floor_that_is_out_of_view_is_given_up_as_odometry_drifts():
    def clearance_behind(shuttles):
        floor, home = Floor(ROSBOT2R, 2.0, None), (0.0, 0.0, 0.0)
        for step, x in enumerate([0.0] + [0.5, 0.0] * shuttles):
            ranges = np.full(360, 1.0 if step == 0 else math.nan)
            ranges[90:270] = 8.0
            floor.see(Scan(step, ranges, -math.pi, math.tau / 360, 0, 8, home, 0, ""))
            assert floor.update(step, step, (x, 0.0, 0.0), home) is None
        return floor.clearance(np.array([-0.75, 1.0]))

    assert clearance_behind(0) == pytest.approx((0.25, 0.3), abs=0.03)
    assert clearance_behind(5) == pytest.approx((0.1, 0.3), abs=0.04)
