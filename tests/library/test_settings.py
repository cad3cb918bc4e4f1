"""What each of the navigator's assumptions does, judged on ground truth."""

import math

import pytest

import hullnav
from hullnav.sim.clutter import box
from hullnav.sim.laser import Laser
from tests.library.trips import drive, room, top_speed, walker

HALL = room(-1.5, -2.5, 4.5, 2.5)
DOORWAY = room(-1.5, -2.5, 4.5, 2.5, box(2.0, 1.5, 0.1, 2.0), box(2.0, -1.5, 0.1, 2.0))
AT_THE_DOOR = (1.5, 1.8)
OPEN_FLOOR = room(-30, -30, 30, 30)


def test_a_cautious_robot_is_at_rest_for_someone_who_steps_from_behind_a_door_frame(rosbot_model):
    hidden = walker((0, 2.3, 1.2), (2.7, 2.3, 1.2), (4.2, 2.3, -1.2), (30, 2.3, -1.2))
    usual = drive(rosbot_model, DOORWAY, (3.0, 0.0), walkers=(hidden,), seconds=5)
    cautious = drive(
        rosbot_model, DOORWAY, (3.0, 0.0), {"cautious": True}, walkers=(hidden,), seconds=5
    )
    assert usual.touched_while_moving
    assert not cautious.touched_while_moving


@pytest.mark.parametrize("creep_speed", [0.15, 0.3])
def test_a_cautious_robot_passes_a_door_at_its_creep_speed(rosbot_model, creep_speed):
    assumed = {"cautious": True, "creep_speed": creep_speed}
    trip = drive(rosbot_model, DOORWAY, (2.5, 0.0), assumed)
    assert trip.ending.status == "arrived"
    assert 0.8 * creep_speed < top_speed(trip, AT_THE_DOOR) <= creep_speed


def test_with_no_start_clearance_a_robot_that_is_blind_behind_stays_put(rosbot_model):
    laser = Laser(field_of_view=4.0)
    trips = [
        drive(rosbot_model, HALL, (2.0, 0.0), {"start_clearance": each}, laser=laser, seconds=2)
        for each in (0.0, 0.15)
    ]
    assert [trip.commands[:, 1:].any() for trip in trips] == [False, True]


@pytest.mark.filterwarnings("ignore::hullnav.HullnavWarning")
@pytest.mark.parametrize(("no_return_range", "moves"), [(0.0, False), (6.0, True)])
def test_beams_without_a_return_free_the_floor_only_as_far_as_is_stated(
    rosbot_model, no_return_range, moves
):
    post = box(1.0, 1.0, 0.5, 0.5)
    assumed = {"no_return_range": no_return_range}
    trip = drive(rosbot_model, OPEN_FLOOR, (3.0, 0.0), assumed, clutter=(post,), seconds=3)
    assert (trip.truth[-1, 1] > 0.5) == moves


def test_a_car_finds_its_way_round_a_box_within_its_turning_radius():
    model = hullnav.learn(hullnav.collect(robot="car"), "car")
    goal = (6.0, 0.5)
    trip = drive(model, room(-2, -4, 9, 4), goal, clutter=(box(3.0, 0.0, 0.6, 0.8),), seconds=40)
    assert trip.ending.status == "arrived"
    assert math.dist(trip.truth[-1, 1:3], goal) < 0.1
    assert not (trip.contact or trip.limit_violations)
    v, omega = abs(trip.commands[:, 1:]).T
    assert (omega * model.robot.min_turning_radius <= v + 1e-9).all()
