"""Planning with lanes. Each plan is verified, and driven on a kinematic base."""

import math
import tracemalloc
from dataclasses import replace
from functools import cache
from itertools import groupby

import numpy as np
import pytest

import hullnav
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Grid, Map
from hullnav.model.task import miss
from hullnav.planning.lanes.elastic_band import ElasticBand
from hullnav.planning.lanes.route_segments import End
from hullnav.planning.lanes.search import LaneSearch
from hullnav.planning.routes import field, roadmap
from hullnav.safety.plans.lane_plan import LanePlan
from tests.unicycle import Unicycle, block, host, least_clearance, two_rooms

BODIES = ("rosbot2r", "jackal", "cart", "car")
START, GOAL = (-2.8, -1.2, 3.0), (2.8, -1.2, 1.0)
NORTH = math.pi / 2


@cache
def model_of(body):
    rows = host(hullnav.Excitation(body, radius=None), Unicycle())[1][:, :6]
    return hullnav.learn(hullnav.Log.from_rows(rows), body)


def nose_and_side(body):
    return np.max(model_of(body).robot.footprint, axis=0).tolist()


def room(*obstacles, half=4.0):
    return Map.from_obstacles(obstacles, Box(0.0, 0.0, 0.0, half, half))


def driven(body, world, start, goal):
    plan = hullnav.Planner(model_of(body), world).plan(start, goal)
    assert isinstance(plan, LanePlan)
    hullnav.verify(plan)
    robot = Unicycle(start)
    ending, rows = host(hullnav.Tracker(plan), robot)
    assert ending.status == "arrived", ending.detail
    assert least_clearance(plan, robot, rows) > 0
    assert max(miss(goal, tuple(robot.pose))) < 0.1
    return plan


def directions(plan):
    return [direction for direction, _ in groupby(segment.direction for segment in plan.legs)]


def refusal(model, world, start=START, goal=GOAL):
    with pytest.raises(hullnav.NoPlanError) as caught:
        hullnav.Planner(model, world).plan(start, goal)
    return caught.value


@pytest.mark.parametrize("body", BODIES)
def test_a_door_needs_a_quarter_of_a_metre_to_spare(body):
    driven(body, two_rooms(2 * nose_and_side(body)[1] + 0.25), START, GOAL)


def test_an_ordinary_door_costs_no_stop_and_halls_are_driven_at_top_speed():
    plan = driven("rosbot2r", two_rooms(0.8), (-3.0, -1.5, 0.7), (3.0, -1.5))
    assert directions(plan) == [1]
    assert plan.legs[0].top_speed == pytest.approx(plan.model.envelope.speed)


def test_the_cart_takes_a_corner_in_which_it_could_not_spin():
    driven("cart", room(block(-0.7, 0.7, 3.3, 3.3)), (-3.0, -3.3, 0.0), (3.3, 2.5, NORTH))


def test_the_cart_enters_a_bay_and_backs_out():
    bay, parked = room(block(-2.25, 3, 1.75, 1), block(2.25, 3, 1.75, 1)), (0.0, 2.9, NORTH)
    driven("cart", bay, (-2.0, 0.0, 0.0), parked)
    assert directions(driven("cart", bay, parked, (-2.0, 0.0, math.pi)))[0] == -1


@pytest.mark.parametrize("seed", range(4))
def test_the_car_reaches_any_heading_without_a_spin(seed):
    start, goal = np.random.default_rng(seed).uniform(-1, 1, (2, 3)) * (2.5, 2.5, math.pi)
    assert 0 not in directions(driven("car", room(), tuple(start), tuple(goal)))


def test_the_car_reverses_to_turn_in_a_street():
    street = room(block(0, 2.6, 4, 1.4), block(0, -2.6, 4, 1.4))
    assert set(directions(driven("car", street, (0.0, 0.0, 0.0), (0.0, 0.0, math.pi)))) == {1, -1}


@pytest.mark.parametrize("body", BODIES)
def test_a_robot_leaves_a_wall_from_five_centimetres(body):
    nose, side = nose_and_side(body)
    driven(body, room(), (0.0, side - 3.95, 0.0), (1.0, 0.0))
    assert directions(driven(body, room(), (0.0, nose - 3.95, -NORTH), (1.0, 0.0)))[0] == -1


@pytest.mark.parametrize("body", BODIES)
def test_a_robot_at_its_goal_stays_there(body):
    assert driven(body, room(), (1.0, 1.0, 2.0), (1.0, 1.0, 2.0)).length < 0.01


@pytest.mark.parametrize("body", BODIES)
def test_says_where_a_door_is_too_narrow_and_by_how_much(body):
    door = round(2 * nose_and_side(body)[1] + 0.04, 2)
    error = refusal(model_of(body), two_rooms(door))
    assert error.kind == "too_narrow" and f"{door:.2f} m wide" in str(error)
    assert error.where == pytest.approx((0.0, 1.0), abs=0.1)
    assert error.shortfall < 0.2
    driven(body, two_rooms(door + error.shortfall + 0.03), START, GOAL)


def test_says_how_much_room_a_goal_lacks():
    beside = nose_and_side("cart")[1] - 3.98
    error = refusal(model_of("cart"), room(), START, (1.0, beside, 0.0))
    assert error.kind == "goal" and "0.02 m round the footprint" in str(error)
    driven("cart", room(), START, (1.0, beside + error.shortfall + 0.02, 0.0))


def test_a_corner_that_the_cart_cannot_take_is_named():
    error = refusal(model_of("cart"), room(block(-0.4, 0.4, 3.6, 3.6)), (-3, -3.6, 0), (3.6, 2.5))
    assert error.kind in ("no_route", "too_narrow")
    assert error.where == pytest.approx((3.6, -3.6), abs=1.0)


def test_planning_can_be_cancelled(rooms_planner):
    counts = []
    with pytest.raises(hullnav.NoPlanError) as caught:
        rooms_planner.plan(START, GOAL, progress=counts.append, cancelled=lambda: bool(counts))
    assert (caught.value.kind, counts) == ("cancelled", [1])


def test_cells_are_laid_where_lanes_find_no_plan(unicycle_model, monkeypatch):
    def refuse(*_):
        raise hullnav.NoPlanError("no lanes here")

    monkeypatch.setattr(LaneSearch, "funnel", refuse)
    plan = hullnav.Planner(unicycle_model, two_rooms()).plan(START, GOAL)
    assert not isinstance(plan, LanePlan)
    hullnav.verify(hullnav.Plan.from_json(plan.to_json()))
    assert "no lanes here" in str(refusal(unicycle_model, two_rooms(0.3)))
    assert "no lanes here" in str(refusal(replace(unicycle_model, gears=()), two_rooms()))


def test_a_short_trip_on_a_wide_map_takes_little_memory():
    model, world = model_of("rosbot2r"), room(block(0, 0, 0.5, 0.5), half=500.0)
    tracemalloc.start()
    try:
        plan = hullnav.Planner(model, world).plan((-2.0, 0.0, 0.0), (2.0, 0.0))
        assert tracemalloc.get_traced_memory()[1] < 200e6
    finally:
        tracemalloc.stop()
    hullnav.verify(plan)


def test_the_route_may_lie_outside_the_first_window():
    world = room(block(0, 0, 0.1, 17), half=500.0)
    assert driven("rosbot2r", world, (-2.0, 0.0, 0.0), (2.0, 0.0)).length > 34


def test_a_map_that_is_coarsened_to_save_memory_keeps_its_thin_walls(monkeypatch):
    monkeypatch.setattr(field, "_MOST_PIXELS", 20_000)
    monkeypatch.setattr(roadmap, "_MOST_NODES", 400)
    blocked = np.zeros((401, 403), dtype=bool)
    blocked[:300, 201] = True
    world = Map.from_grid(Grid(blocked, 0.05, (0.0, 0.0, 0.0)))
    assert driven("rosbot2r", world, (8.0, 3.0, 0.0), (12.0, 3.0)).length > 24


def test_a_base_that_steers_slowly_gets_bends_that_it_can_follow():
    model = model_of("car")
    slow = replace(model.envelope, steering_rate=0.5, reverse=None)
    planner = hullnav.Planner(replace(model, envelope=slow), room(half=6.0))
    plan = planner.plan((0, 0, 0), (3.0, 3.0, NORTH))
    bends = np.concatenate([segment.turns / segment.lengths for segment in plan.legs])
    assert np.abs(np.diff(bends)).max() < 0.5 * hullnav.Tracker.period
    assert host(hullnav.Tracker(plan), Unicycle())[0].status == "arrived"


@pytest.mark.parametrize("seed", range(4))
def test_a_path_that_cannot_be_eased_does_not_grow_without_end(seed):
    margins = hullnav.Planner(model_of("car"), room())._margins
    band = ElasticBand(margins, field.ClearanceField(room(), 2.0))
    first, last = np.random.default_rng(seed).uniform(-3, 3, 2)
    curve = band.shape(np.linspace(0, 1j, 11), 1, (End(0j, first), End(1j, last)), 0.8)
    assert curve.lengths.sum() < 6
