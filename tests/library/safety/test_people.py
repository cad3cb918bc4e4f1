"""Who is taken to be where, and which stops are over before they can come."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import hullnav
from hullnav.safety import figures
from hullnav.safety.laser.bins import BINS, bins_at
from hullnav.safety.laser.coverage import StationPolygons
from hullnav.safety.laser.polygon import VisibilityPolygon
from hullnav.safety.laser.polygon_set import DepthTables, PolygonSet
from hullnav.safety.odometry import OdometryHistory, TravelMark
from hullnav.safety.people.motion import PeopleMemory, leaving
from hullnav.safety.people.stopping import Stops, stops_in_time

NOBODY = np.empty(0, complex)
SECONDS = np.array([1.5, 0.6, 0.1])


def polygon(depths=5.0, origin=0j, hits=NOBODY):
    return VisibilityPolygon(
        time=0.0,
        origin=origin,
        yaw=0.0,
        depths=np.broadcast_to(depths, (2, BINS)).copy(),
        origin_error=0.0,
        bearing_error=0.0,
        mark=TravelMark(),
        hits=hits,
        wide=np.ones(len(hits), bool),
        sight=5.0,
        sure_sight=5.0,
    )


def shadowed(first, last):
    """Return a scan in which something 1 m away hides the floor between two bearings."""
    depths = np.full(BINS, 5.0)
    depths[slice(*bins_at(np.array([first, last])))] = 1.0
    return polygon(depths)


def safe_stops(*scans, movers=NOBODY, people=None, **settings):
    """Test three stops, which all stay in a square of side 0.2 m about the origin."""
    assumed = hullnav.Assumptions(walker_speed=1.0, **settings)
    square = SimpleNamespace(
        centres=np.zeros(1, complex),
        radii=np.array([0.15]),
        turns=np.ones(1, complex),
        normals=1j ** np.arange(4),
        supports=lambda rows: np.full((1, 4), 0.1),
    )
    detector = SimpleNamespace(movers=movers)
    free_space = SimpleNamespace(
        people=people or PeopleMemory(),
        lasers={scan: SimpleNamespace(latest=[scan, scan], detector=detector) for scan in scans},
        newest=scans,
        range_error=assumed.range_error,
        polygon_set=lambda some: PolygonSet(some, DepthTables(), OdometryHistory(assumed)),
    )
    stations = StationPolygons(square, slice(0, 1), np.zeros(1))
    stops = Stops(np.zeros(3, int), SECONDS, speeds=np.array([0.9, 0.6, 0.01]))
    safe, blamed = stops_in_time(stations, stops, free_space, 0.0, assumed)
    return safe.tolist(), blamed


def someone_who_vanished(place, returns=1):
    people = PeopleMemory()
    people.update(-0.2, np.full(returns, place), 1.0)
    people.update(-0.1, NOBODY, 1.0)
    return people


def test_a_stop_must_be_over_before_a_mover_can_come():
    assert safe_stops(polygon()) == ([True] * 3, None)
    assert safe_stops(polygon(), movers=np.array([1.5 + 0j])) == ([False, True, True], 1.5)
    assert safe_stops(polygon(), movers=np.array([0.9j])) == ([False, False, True], 0.9j)


def test_a_hiding_place_counts_only_if_cautious_or_after_seeing_someone():
    corner = shadowed(0.0, 1.0)
    assert safe_stops(corner) == ([True] * 3, None)
    safe, blamed = safe_stops(corner, cautious=True)
    assert safe == [False, False, True] and abs(blamed) == pytest.approx(1.05)
    far_away = someone_who_vanished(-4 + 0j, figures.PERSON_RETURNS)
    assert safe_stops(corner, people=far_away)[0] == [False, False, True]


def test_a_chairs_leg_hides_nobody():
    assert safe_stops(shadowed(0.0, 0.03), cautious=True) == ([True] * 3, None)


def test_a_shadow_that_another_laser_sees_hides_nobody():
    both = (shadowed(0.0, 1.0), polygon(origin=0.05j))
    assert safe_stops(*both, cautious=True) == ([True] * 3, None)


def test_someone_who_vanishes_beside_the_robot_forbids_all_motion():
    safe, blamed = safe_stops(polygon(), people=someone_who_vanished(0.2 + 0j), cautious=True)
    assert safe == [False] * 3 and blamed == pytest.approx(0.2)


def test_someone_who_vanished_is_expected_until_they_reappear_or_time_runs_out():
    people = someone_who_vanished(2 + 0j)
    places, reaches = people.vanished(1.0)
    assert places == pytest.approx([2]) and reaches == pytest.approx([0.1 + figures.SAME_PERSON])
    assert people.lately(0.2) == pytest.approx([2]) and not len(people.lately(0.05))
    people.update(0.0, np.array([2.2 + 0j]), 1.0)
    assert not len(people.vanished(1.0)[0])

    people = someone_who_vanished(2 + 0j)
    people.update(2.0, NOBODY, 1.0)
    assert people.vanished(1.0)[1] == pytest.approx([figures.HIDDEN_DISTANCE + figures.SAME_PERSON])
    people.update(figures.HIDDEN_TIME, NOBODY, 1.0)
    assert not len(people.vanished(1.0)[0])


def test_someone_who_walks_away_is_found_behind_where_they_stood():
    scan = polygon(2.0, hits=2 * np.exp(1j * np.array([0.0, math.pi])))
    assert leaving(scan, np.array([1.5, 1.5j, -0.5]), 0.02) == pytest.approx([2])


def test_only_whoever_is_no_longer_seen_has_vanished():
    people = PeopleMemory()
    people.update(0.0, np.array([2 + 0j, -2j]), 1.0)
    people.update(0.1, np.array([2.2 + 0j]), 1.0)
    assert people.vanished(1.0)[0] == pytest.approx([-2j])


@pytest.mark.parametrize(
    ("sight", "safe"), [(1.5, [False, True, True]), (0.3, [False, False, True])]
)
def test_only_a_creeping_robot_need_not_stop_before_someone_comes_from_out_of_sight(sight, safe):
    assert safe_stops(replace(polygon(), sure_sight=sight))[0] == safe
