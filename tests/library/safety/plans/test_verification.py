import json
from dataclasses import replace

import numpy as np
import pytest

import hullnav
from hullnav.model.maps.map import Map
from hullnav.safety.plans.polyline import resample
from hullnav.safety.plans.verification import clear_cells
from tests.unicycle import block


def scale(values, factor):
    values[:] = (np.array(values) * factor).tolist()


def move_a_wall(data):
    for vertex in data["map"]["obstacles"][0]["vertices"]:
        vertex[1] += 0.4


def grow_a_region(data):
    data["cells"][1]["region"]["half_width"] += 1.0


def test_a_plan_survives_its_file_and_verifies(cell_plan, tmp_path):
    cell_plan.save(tmp_path / "plan.json")
    plan = hullnav.load_plan(tmp_path / "plan.json")
    hullnav.verify(plan)
    assert plan.to_json() == cell_plan.to_json()


@pytest.mark.parametrize(
    ("tamper", "words"),
    [
        (lambda data: scale(data["certificates"][0]["shapes"], 1.01), "not certified"),
        (lambda data: scale(data["certificates"][0]["gains"], 0.5), "invariance LMI"),
        (lambda data: scale(data["certificates"][0]["gains"], 1.5), "not certified"),
        (lambda data: scale(data["certificates"][0]["multipliers"], -1), "multiplier"),
        (lambda data: data["certificates"][0].update(contraction=1.0), "between 0 and 1"),
        (lambda data: data["certificates"][0].update(settling=0.01), "floor"),
        (lambda data: data["cells"][0]["region"].update(half_width=0.01), "region's width"),
        (lambda data: [gear.update(growth=0.6) for gear in data["model"]["gears"]], "invariance"),
        (lambda data: data["model"]["envelope"].update(yaw_acceleration=0.5), "limit"),
        (lambda data: scale(data["model"]["robot"]["footprint"], 3), "from an obstacle"),
        (move_a_wall, "from an obstacle"),
        (grow_a_region, "from an obstacle"),
        (lambda data: data["handovers"].__setitem__(0, 0), "hand-over from cell 0"),
        (lambda data: data["cells"].pop(1), "one hand-over between each two"),
        (lambda data: data.update(start=[3.0, 2.0, 0.0]), "start is outside"),
        (lambda data: data.update(goal=[-3.0, 2.0]), "goal is outside"),
        (lambda data: data["route"].__setitem__(2, [3.0, 2.0]), "route leaves"),
        (lambda data: data["route"][-1].__setitem__(0, 3.01), "does not end at the goal"),
    ],
)
def test_tampering_is_caught_by_verify_and_by_the_tracker(cell_plan, tamper, words):
    data = json.loads(cell_plan.to_json())
    tamper(data)
    plan = hullnav.Plan.from_json(json.dumps(data))
    for check in (hullnav.verify, hullnav.Tracker):
        with pytest.raises(hullnav.VerificationError, match=words):
            check(plan)


def test_a_plan_can_be_checked_against_a_newer_map(cell_plan):
    world = cell_plan.world

    def with_box(x, y):
        return Map.from_obstacles([*world.obstacles, block(x, y, 0.05, 0.05)], world.area)

    hullnav.verify(cell_plan, with_box(3.8, 2.3))
    with pytest.raises(hullnav.VerificationError, match="from an obstacle"):
        hullnav.verify(cell_plan, with_box(0.0, 1.0))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda data: data["cells"][0].update(gear=-1),
        lambda data: data["cells"][0].update(certificate=99),
        lambda data: data["certificates"][0].update(shapes=[[1.0]]),
        lambda data: data.pop("route"),
        lambda data: data.update(version=3),
    ],
)
def test_a_malformed_plan_is_bad_input(cell_plan, spoil):
    data = json.loads(cell_plan.to_json())
    spoil(data)
    with pytest.raises(hullnav.InputError):
        hullnav.Plan.from_json(json.dumps(data))


def test_a_plan_of_cells_lists_those_that_a_new_obstacle_spares(cell_plan):
    world, (x, y) = cell_plan.world, cell_plan.cells[0].region.centre
    numbers = list(range(len(cell_plan.cells)))
    assert clear_cells(cell_plan, world) == numbers
    clear = clear_cells(
        cell_plan, Map.from_obstacles([*world.obstacles, block(x, y, 0.05, 0.05)], world.area)
    )
    assert 0 not in clear and numbers[-1] in clear


def test_a_cells_outline_lies_in_its_box(cell_plan):
    for cell in cell_plan.cells:
        depths = -cell.region.signed_distance(*cell.outline().T)
        assert -1e-3 < depths.min() < 0.05


def test_the_route_is_measured_and_resampled(cell_plan):
    corner = np.array([[0.0, 0.0], [3.0, 0.0], [3.0, 1.0]])
    assert replace(cell_plan, route=corner).length == 4
    assert resample(corner, 2.5).tolist() == [[0, 0], [2, 0], [3, 1]]


def test_a_foreign_gear_and_hand_overs_out_of_order_are_refused(cell_plan):
    first, *others = cell_plan.cells
    foreign = replace(first, gear=replace(first.gear, offset_bound=1e-3))
    with pytest.raises(hullnav.VerificationError, match="gear is not the model's"):
        hullnav.verify(replace(cell_plan, cells=(foreign, *others)))
    with pytest.raises(hullnav.VerificationError, match="out of order"):
        hullnav.verify(replace(cell_plan, handovers=cell_plan.handovers[::-1]))
