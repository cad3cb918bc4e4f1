import json
from dataclasses import replace

import numpy as np
import pytest
import shapely

import hullnav
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Grid, Map
from hullnav.safety.plans.lane_plan import LanePlan, check_segments
from hullnav.safety.plans.verification import clear_cells
from tests.unicycle import block, two_rooms


@pytest.fixture(scope="module")
def plan(unicycle_model):
    planner = hullnav.Planner(unicycle_model, two_rooms(0.6))
    return planner.plan((-3.0, -1.5, -2.4), (3.0, -1.5, 2.0))


def scale(values, factor):
    values[:] = (np.array(values) * factor).tolist()


def first_lane(data):
    return next(segment for segment in data["legs"] if "arcs" in segment)


def edited(plan, edit):
    data = json.loads(plan.to_json())
    edit(data)
    return json.dumps(data)


def test_a_plan_survives_its_file_and_verifies(plan, tmp_path):
    plan.save(tmp_path / "plan.json")
    again = hullnav.load_plan(tmp_path / "plan.json")
    assert hullnav.verify(again) == hullnav.verify(plan) > 0
    assert again.to_json() == plan.to_json() and np.array_equal(again.route, plan.route)


@pytest.mark.parametrize(
    ("tamper", "words"),
    [
        (lambda data: scale(data["tiers"][0]["shapes"], 1.01), "not certified"),
        (lambda data: scale(data["tiers"][0]["gains"], 0.5), "invariance LMI"),
        (lambda data: scale(data["tiers"][0]["multipliers"], 9), "invariance LMI"),
        (lambda data: data["tiers"][0].update(step=0.3), "invariance LMI"),
        (lambda data: data["tiers"][0].update(contraction=0.5), "invariance LMI"),
        (lambda data: scale(data["model"]["lanes"]["drift"], 5), "not certified"),
        (lambda data: scale(data["model"]["lanes"]["offset"], 40), "into an obstacle"),
        (lambda data: scale(data["model"]["robot"]["footprint"], 2.4), "into an obstacle"),
        (lambda data: data["model"]["robot"].update(localization_error=0.2), "into an obstacle"),
        (lambda data: data.update(entry=[0.5, 0.01]), "may pass the limit"),
        (lambda data: data.update(start=[-3.0, -1.2, -2.4]), "into an obstacle"),
        (lambda data: data.update(goal=[3.0, -1.3, 2.0]), "off the goal"),
        (lambda data: data.update(goal=[3.0, -1.5, 2.2]), "off the goal"),
        (lambda data: first_lane(data)["arcs"][3].__setitem__(1, 0.2), "not certified"),
    ],
)
def test_tampering_is_caught_by_verify_and_by_the_tracker(plan, tamper, words):
    forged = hullnav.Plan.from_json(edited(plan, tamper))
    for check in (hullnav.verify, hullnav.Tracker):
        with pytest.raises(hullnav.VerificationError, match=words):
            check(forged)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda data: data.update(legs=[]), "no legs"),
        (lambda data: first_lane(data).update(tier=9), "tier"),
        (lambda data: first_lane(data).update(tolerance=-1), "tolerance"),
        (lambda data: data.update(entry=[11.0, 0.0]), "entry must be"),
        (lambda data: first_lane(data).update(direction=2), "direction of 1 or -1"),
        (lambda data: data["legs"][0].update(spin=101.0), "spin is out of range"),
        (lambda data: first_lane(data).update(arcs=[[5.0, 0.0]]), "arcs"),
        (lambda data: data["model"].update(lanes=None), "no bounds for lanes"),
        (lambda data: scale(data["tiers"][0]["shapes"], -1), "the plan"),
        (
            lambda data: (
                data["model"]["envelope"].update(reverse=None),
                first_lane(data).update(direction=-1),
            ),
            "reverses",
        ),
        (
            lambda data: (
                data["model"]["envelope"].update(turning_radius=0.5),
                data["model"].update(gears=[]),
            ),
            "on the spot",
        ),
    ],
)
def test_a_malformed_plan_is_bad_input(plan, spoil, words):
    with pytest.raises(hullnav.InputError, match=words):
        hullnav.Plan.from_json(edited(plan, spoil))


def test_arrival_is_not_proved_where_the_bounds_are_wider_than_the_goal(plan):
    vague = replace(plan.model.robot, localization_error=0.09)
    floor = Map.from_obstacles([], Box(0, 0, 0, 9, 9))
    assert hullnav.verify(replace(plan, model=replace(plan.model, robot=vague)), floor) is None


def test_nothing_that_touches_the_outline_is_accepted(plan):
    random, floor = np.random.default_rng(0), [shapely.Polygon(c.outline()) for c in plan.cells]
    floor, verdicts = shapely.union_all(floor), set()
    for _ in range(40):
        x, y = floor.exterior.interpolate(random.random(), normalized=True).coords[
            0
        ] + random.normal(0, 0.03, 2)
        pixel = np.zeros((400, 400), dtype=bool)
        pixel[200, 200] = True
        grid = Grid(pixel, 0.04, (x - 8.02, y - 8.02, 0.0))
        gap = floor.distance(shapely.box(x - 0.02, y - 0.02, x + 0.02, y + 0.02))
        shape = Map.from_obstacles([block(x, y, 0.02, 0.02)], Box(0, 0, 0, 9, 9))
        for world in (Map.from_grid(grid), shape):
            try:
                hullnav.verify(plan, world)
            except hullnav.VerificationError:
                verdicts.add(False)
                assert gap < 0.01
            else:
                verdicts.add(True)
                assert not floor.buffer(-0.004).intersects(shapely.Point(x, y).buffer(0.02))
    assert verdicts == {True, False}


def test_a_plan_wholly_inside_an_obstacle_is_refused(plan):
    solid = Map.from_obstacles([block(0, 0, 8, 8)], Box(0, 0, 0, 9, 9))
    with pytest.raises(hullnav.VerificationError, match="into an obstacle"):
        hullnav.verify(plan, solid)
    assert clear_cells(plan, solid) == []


def test_a_segment_is_not_clear_if_its_stop_may_reach_a_new_obstacle(plan):
    number = len(plan.cells) // 2
    x, y = plan.route[plan.cells[number].stations.start + 4]
    world = Map.from_obstacles([*plan.world.obstacles, block(x, y, 0.01, 0.01)], plan.world.area)
    clear = clear_cells(plan, world)
    assert 0 in clear and number not in clear and number - 1 not in clear


def test_a_lane_has_a_certificate_and_a_spin_none(plan):
    assert {(cell.leg.direction, cell.certificate is None) for cell in plan.cells} == {
        (0, True),
        (1, False),
    }


def test_a_rotating_hull_and_an_endless_plan_are_refused(plan):
    lane = next(segment for segment in plan.legs if segment.direction)
    rotating = replace(
        lane.gain_entry, certificate=replace(lane.gain_entry.certificate, rotate=True)
    )
    endless = replace(lane, lengths=np.full(1_000_001, 0.1), turns=np.zeros(1_000_001))
    for segment, words in [
        (replace(lane, gain_entry=rotating), "each invariant"),
        (endless, "arcs"),
    ]:
        with pytest.raises(hullnav.VerificationError, match=words):
            check_segments(plan.model, plan.entry, [segment])


def test_a_model_without_bounds_for_lanes_proves_no_lane(plan):
    bare = replace(plan, model=replace(plan.model, lanes=None))
    for check in (hullnav.verify, LanePlan.funnel):
        with pytest.raises(hullnav.VerificationError, match="no bounds for lanes"):
            check(bare)
