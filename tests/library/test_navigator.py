import math

import numpy as np
import pytest

import hullnav
from hullnav.io.maps.occupancy import map_from_occupancy
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Map
from hullnav.sim.clutter import box, chair
from hullnav.sim.guided_trip import guide
from hullnav.sim.laser import Laser
from hullnav.sim.localization import Drift, Localizer
from hullnav.sim.scene import Scene, Temporary
from hullnav.sim.simulator import Simulator
from hullnav.sim.walkers import Track
from tests.unicycle import block, two_rooms

START, GOAL = (-2.0, 1.0, 0.0), (2.0, 1.0)
HALL = Map.from_obstacles([], Box(0.0, 0.0, 0.0, 4.0, 3.5))
TWO_DOORS = Map.from_obstacles(
    [block(0, 2.5, 0.05, 1.0), block(0, -1.5, 0.05, 2.0)], Box(0.0, -0.5, 0.0, 3.0, 4.0)
)
SHUT = box(0.0, 1.0, 0.1, 1.0)
LAYOUT = {"angle_min": -3.14, "angle_increment": 0.01, "range_min": 0.1, "range_max": 9.0}
MATCHING = hullnav.Assumptions(match_scans=True)


def travel(
    model,
    world,
    mapped,
    goal=GOAL,
    event=None,
    start=START,
    patience=45,
    via=(),
    assumed=None,
    **scene,
):
    navigator = hullnav.Navigator(model, mapped, patience=patience, assumptions=assumed)
    navigator.go_to(goal, via=via)
    senses = {"lasers": (Laser(),), "drift": Drift(0.01, 0.01, 0.005, (0.0, 0.0, 0.0))}
    simulator = Simulator(world, start, scene=Scene(**senses | {"localizer": Localizer()} | scene))
    trip = guide(navigator, simulator, event and (lambda s, _: event(navigator, s.time)), 60)
    assert not (trip.contact or trip.touched_while_moving or trip.limit_violations)
    return trip, navigator


def assert_arrived(trip, goal=GOAL, within=0.1):
    assert trip.ending.status == "arrived", trip.ending
    assert math.dist(trip.truth[-1, 1:3], goal[:2]) < within


def test_it_goes_round_boxes_and_chair_legs_with_a_laser_that_is_awkward_in_every_way(rosbot_model):
    laser = Laser(
        500,
        rate=5,
        sweep_time=0.15,
        delay=0.1,
        dropout=0.05,
        upside_down=True,
        mount=(0.05, 0.02, 3.1),
        no_return="max",
    )
    clutter = (box(-0.5, 1.0, 0.4, 0.8), *chair(0.8, 1.3))
    assert_arrived(travel(rosbot_model, HALL, HALL, clutter=clutter, lasers=(laser,))[0])


def test_it_gets_out_of_a_dead_end_with_no_map_and_a_blind_sector(rosbot_model):
    cup = (box(0.0, 1.0, 0.1, 1.6), box(-0.9, 1.8, 1.8, 0.1), box(-0.9, 0.2, 1.8, 0.1))
    lasers = (Laser(field_of_view=4.7),)
    assert_arrived(
        travel(rosbot_model, HALL, None, start=(-0.6, 1, 0), clutter=cup, lasers=lasers)[0]
    )


def test_a_jumpy_localiser_stops_no_robot_without_a_laser(rosbot_model):
    trip, _ = travel(
        rosbot_model, two_rooms(), two_rooms(), lasers=(), localizer=Localizer(0.02, 0.01)
    )
    assert_arrived(trip, within=0.15)
    assert trip.halts == 0


def test_a_localiser_that_is_wrong_keeps_no_robot_from_a_door_that_it_sees(rosbot_model):
    world, wrong = two_rooms(0.7), Localizer(bias=(0.0, 0.35, 0.0))
    assert_arrived(
        travel(rosbot_model, world, world, assumed=MATCHING, localizer=wrong)[0], (2.0, 0.65)
    )


def test_a_shelf_along_a_wall_refutes_no_localiser(rosbot_model):
    corridor = Box(0.0, 0.0, 0.0, 9.0, 7.5)
    wall, pane = block(0.0, 2.05, 9.0, 0.05), block(0.0, 0.0, 0.5, 0.9)
    world, mapped = Map.from_obstacles([wall], corridor), Map.from_obstacles([wall, pane], corridor)
    shelf = box(0.0, 1.85, 18.0, 0.3)
    assert_arrived(
        travel(rosbot_model, world, mapped, assumed=MATCHING, clutter=(shelf,), glass=(pane,))[0]
    )


def test_a_wall_behind_mapped_glass_refutes_no_localiser(rosbot_model):
    floor = Box(0.0, 0.0, 0.0, 30.0, 30.0)
    pane, hole = block(0.0, 1.55, 9.0, 0.05), block(0.0, 1.1, 0.25, 0.4)
    world = Map.from_obstacles([block(0.0, 1.85, 9.0, 0.05)], floor)
    mapped = Map.from_obstacles([pane, hole], floor)
    assert_arrived(travel(rosbot_model, world, mapped, assumed=MATCHING, glass=(pane, hole))[0])


@pytest.mark.parametrize("match_scans", [True, False])
def test_scans_overrule_a_localiser_only_if_they_may(rosbot_model, match_scans):
    assumed = hullnav.Assumptions(match_scans=match_scans)
    navigator = hullnav.Navigator(rosbot_model, HALL, assumptions=assumed)
    navigator.go_to(GOAL)
    scene = Scene((Laser(),), drift=Drift(), localizer=Localizer(bias=(0.0, 0.35, 0.0)))
    guide(navigator, Simulator(HALL, START, scene=scene), None, 1.0)
    frame, _, match = navigator._core.maps.pose
    assert frame[1] == pytest.approx(0.35, abs=0.02)
    assert match[1] == pytest.approx(0.0, abs=0.02) if match_scans else match is None


@pytest.mark.parametrize("later", [0, 2])
def test_a_loop_closure_is_not_averaged_away(rosbot_model, later):
    navigator = hullnav.Navigator(rosbot_model, HALL)
    for step in range(41 + later):
        if step == 40:
            navigator.set_map(Map.from_obstacles([], Box(0.25, 0.0, 0.0, 4.0, 3.5)))
        navigator.localize(0.25 * (step == 40 + later), 0.0, 0.0)
        navigator.step(step / 10, 0.0, 0.0, 0.0)
    assert navigator._core.maps.pose.frame == pytest.approx((0.25, 0.0, 0.0))


def test_with_half_a_turn_of_laser_at_its_nose_it_turns_round():
    model = hullnav.learn(hullnav.collect(robot="jackal"), "jackal")
    navigator, scene = hullnav.Navigator(model), Scene((Laser(181, math.pi, mount=(0.254, 0, 0)),))
    navigator.go_to((-1.5, 1.0))
    trip = guide(
        navigator, Simulator(HALL, (0.0, 0.0, 0.0), robot=model.robot, scene=scene), None, 40
    )
    assert_arrived(trip, (-1.5, 1.0))
    assert not trip.contact


def test_a_robot_that_is_blind_behind_backs_off_a_wall_that_it_drove_up_to(rosbot_model):
    def event(navigator, t):
        if round(10 * t) == 45:
            navigator.go_to((2.0, 1.0))

    lasers = (Laser(field_of_view=4.7, range_min=0.15, mount=(0.09, 0.0, 0.0)),)
    trip, _ = travel(
        rosbot_model, HALL, None, (3.8, 1.0, 0.0), event, (2.0, 1.0, 0.0), lasers=lasers
    )
    assert_arrived(trip)
    assert trip.truth[:, 1].max() > 3.7


def test_a_cart_that_is_blind_behind_draws_ahead_before_it_swings_its_tail():
    settings = hullnav.SimulatorSettings(pose_noise=0.002)
    model = hullnav.learn(hullnav.collect(settings, robot="cart"), "cart")
    laser, drift = Laser(720, 4.7, mount=(0.3, 0.0, 0.0)), Drift(start=(0.0, 0.0, 0.0))
    navigator, scene = hullnav.Navigator(model), Scene((laser,), drift=drift, localizer=Localizer())
    navigator.go_to((-2.0, 2.5))
    trip = guide(
        navigator, Simulator(HALL, (0.0, 0.0, 0.0), settings, model.robot, scene), None, 40
    )
    assert_arrived(trip, (-2.0, 2.5))
    assert trip.duration < 16
    assert not trip.contact


def test_glass_on_the_map_is_kept_clear_of(rosbot_model):
    pane = block(0.0, 1.0, 0.02, 0.8)
    assert_arrived(
        travel(rosbot_model, HALL, Map.from_obstacles([pane], HALL.area), glass=(pane,))[0]
    )


@pytest.mark.parametrize(("shut_for", "detours"), [(3.0, False), (99.0, True)])
def test_it_waits_for_a_door_and_then_takes_another(rosbot_model, shut_for, detours):
    trip, _ = travel(rosbot_model, TWO_DOORS, TWO_DOORS, clutter=(Temporary(SHUT, 0.0, shut_for),))
    assert_arrived(trip)
    assert (trip.truth[:, 2].min() < -3) == detours
    assert trip.truth[trip.truth[:, 0] < min(shut_for, 4.0), 2].min() > 0.8


def test_it_gives_up_in_time_with_a_reason_and_a_place_and_can_go_again(rosbot_model):
    trip, navigator = travel(rosbot_model, two_rooms(), two_rooms(), patience=4, clutter=(SHUT,))
    assert (trip.ending.status, trip.ending.reason) == ("stopped", "blocked")
    assert math.dist(navigator.blocked_at, (0.0, 1.0)) < 0.6
    assert trip.duration < 12
    navigator.go_to(START)
    assert navigator.step(trip.duration + 60, *trip.truth[-1, 1:]).status == "driving"


def test_a_goal_in_a_wall_is_refused_at_once(rosbot_model):
    trip, _ = travel(rosbot_model, two_rooms(), two_rooms(), goal=(0.0, -1.0))
    assert (trip.ending.reason, trip.duration < 1) == ("bad_goal", True)


def test_a_new_goal_a_new_map_and_places_to_pass_need_no_stop(rosbot_model):
    def event(navigator, t):
        if round(10 * t) == 15:
            navigator.go_to((-2.0, -2.5), via=[(1.0, 0.5), (1.0, -1.5)])
        if round(10 * t) % 20 == 0:
            navigator.set_map(Map.from_obstacles([], Box(0.01 * t, 0.0, 0.0, 4.0, 3.5)))

    trip, _ = travel(rosbot_model, HALL, HALL, event=event)
    assert_arrived(trip, (-2.0, -2.5))
    assert trip.halts == 0
    assert all(np.hypot(*(trip.truth[:, 1:3] - via).T).min() < 0.3 for via in [(1, 0.5), (1, -1.5)])


def test_it_explores_what_the_map_leaves_unknown(rosbot_model):
    cells = np.zeros((70, 60), dtype=np.int8)
    cells[:, 35:] = -1
    mapped = map_from_occupancy(cells, 0.1, (-4.0, -3.5, 0.0))
    assert_arrived(travel(rosbot_model, HALL, mapped, (3.0, 1.0), clutter=(SHUT,))[0], (3.0, 1.0))


def test_it_lets_a_walker_cross(rosbot_model):
    walker = Track(np.array([[0.0, 0.0, -3.0], [4.5, 0.0, 3.2], [60.0, 0.0, 3.2]]))
    assert_arrived(travel(rosbot_model, HALL, HALL, walkers=(walker,))[0])


@pytest.mark.parametrize("spoil", ["silent", "nan"])
def test_a_stale_laser_ends_in_a_certified_stop(rosbot_model, spoil):
    def event(navigator, t):
        def spoilt(t, ranges, **layout):
            if spoil == "nan":
                hullnav.Navigator.see(navigator, t, ranges * math.nan, **layout)

        if t > 1.5:
            navigator.see = spoilt

    trip, _ = travel(rosbot_model, HALL, None, event=event)
    assert trip.ending.reason == "stale_scan"
    assert np.abs(np.diff(trip.commands[:, 1])).max() <= 0.1


def test_with_neither_map_nor_laser_it_says_so(rosbot_model):
    trip, _ = travel(rosbot_model, HALL, None, lasers=())
    assert (trip.ending.reason, trip.commands[:, 1:].any()) == ("stale_scan", False)


def test_real_scans_let_it_set_off(rosbot_model, data_dir):
    lines = (data_dir / "laser" / "intel.log").read_text().splitlines()[::130]
    for line in lines:
        navigator, ranges = hullnav.Navigator(rosbot_model), np.array(line.split()[2:182], float)
        navigator.go_to((0.5, 0.0) if ranges[70:110].min() > 1 else (0.0, 0.0, 0.3))
        layout = {"angle_min": -math.pi / 2, "angle_increment": math.pi / 180, "range_max": 81.0}
        for step in range(7):
            navigator.see(step / 10, ranges, **LAYOUT | layout)
            command = navigator.step(step / 10, 0.0, 0.0, 0.0)
            if command.v or command.omega:
                break
        assert command.v > 0 or command.omega > 0


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda n: n.go_to((1.0,)), "goal"),
        (lambda n: n.go_to((1.0, math.nan)), "goal"),
        (lambda n: n.go_to((1.0, 1.0), max_speed=0), "max_speed"),
        (lambda n: n.localize(0.0, math.inf, 0.0), "correction"),
        (lambda n: n.localize(1e17, 0.0, 0.0), "correction"),
        (lambda n: n.see(0.0, [], **LAYOUT), "ranges"),
        (lambda n: n.see(0.0, ["near", "far"], **LAYOUT), "numbers"),
        (lambda n: n.see(0.0, np.ones(360), **LAYOUT | {"angle_increment": 1.0}), "radians"),
        (lambda n: n.see(0.0, np.ones(9), **LAYOUT | {"range_max": 0.0}), "range_max"),
        (lambda n: n.see(0.0, np.ones(9), mount=(0, 0), **LAYOUT), "mount"),
        (lambda n: hullnav.Assumptions(thinnest=30), "thinnest"),
    ],
)
def test_bad_input_is_named(rosbot_model, call, cause):
    with pytest.raises(hullnav.InputError, match=cause):
        call(hullnav.Navigator(rosbot_model))


def test_a_match_that_is_not_renewed_is_dropped(rosbot_model):
    matches = []

    def event(navigator, t):
        matches.append(navigator._core.maps.pose.match)
        if t > 1.0:
            navigator._plan = lambda t: None
        return t > 3.5

    wrong = Localizer(bias=(0.0, 0.35, 0.0))
    travel(rosbot_model, HALL, HALL, event=event, assumed=MATCHING, localizer=wrong)
    assert matches[10] and not matches[-1]
