"""The "guided" method: what it does alike with lanes and with cells, and with cells alone."""

import math

import numpy as np
import pytest

import hullnav
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Grid, Map
from hullnav.planning.routes import roadmap
from hullnav.planning.routes.field import ClearanceField
from hullnav.proof import synthesis
from tests.unicycle import block, two_rooms

START, GOAL = (-3.0, -1.5, 3.0), (3.0, -1.5, 1.0)


@pytest.fixture(params=["rooms_planner", "cell_planner"])
def planner(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def model(planner):
    return planner.model


@pytest.fixture
def expected(planner):
    return planner.plan(START, GOAL)


def refusal(planner, start=START, goal=GOAL, **options):
    with pytest.raises(hullnav.NoPlanError) as caught:
        planner.plan(start, goal, **options)
    return caught.value


def test_the_route_is_short(expected):
    assert expected.length < 1.15 * 2 * math.hypot(3, 2 + 0.155)


def test_fast_in_halls_and_tight_in_doors(cell_planner):
    plan = hullnav.Planner(cell_planner.model, two_rooms(door=0.6)).plan(START, GOAL)
    in_door = {cell.gear.name for cell in plan.cells if cell.depth(np.array([0.0, 1.0])) > 0}
    assert in_door == {"tight"}
    assert "cruise" in {cell.gear.name for cell in plan.cells}


def test_the_plan_is_the_same_from_any_cache(model, expected, tmp_path, monkeypatch):
    def plan():
        return hullnav.Planner(model, two_rooms(), tmp_path).plan(START, GOAL).to_json()

    assert plan() == expected.to_json()
    first, *_ = sorted(tmp_path.glob("*/*.json"))
    first.write_text(first.read_text().replace('"contraction": 0.9', '"contraction": 0.1'))
    assert plan() == expected.to_json()
    monkeypatch.setattr(synthesis, "solve_programme", None)
    assert plan() == expected.to_json()


@pytest.mark.parametrize("nodes", [1, 500, 10**9])
def test_the_roadmap_has_no_seams_between_bands(model, expected, nodes, monkeypatch):
    monkeypatch.setattr(roadmap, "_BAND_NODES", nodes)
    plan = hullnav.Planner(model, two_rooms()).plan(START, GOAL)
    assert plan.to_json() == expected.to_json()


def test_a_broken_solver_is_blamed_instead_of_the_map(model, tmp_path, monkeypatch):
    def fail(*_):
        raise hullnav.SolverError("the solver failed")

    monkeypatch.setattr(synthesis, "solve_programme", fail)
    with pytest.raises(hullnav.SolverError, match="the solver failed"):
        hullnav.Planner(model, two_rooms(), tmp_path).plan(START, GOAL)


@pytest.mark.parametrize(
    ("start", "goal", "kind", "words"),
    [
        ((0.0, -1.0, 0.0), GOAL, "start", "inside an obstacle"),
        (START, (0.0, -1.0), "goal", "inside an obstacle"),
        ((9.0, 0.0, 0.0), GOAL, "start", "outside the map"),
        (START, (0.0, 30.0), "goal", "outside the map"),
    ],
)
def test_says_which_end_is_at_fault(planner, start, goal, kind, words):
    error = refusal(planner, start, goal)
    assert error.kind == kind and words in str(error)


def test_says_which_end_is_too_close_to_a_wall(planner):
    clearance = 0.12 if planner.model.lanes else 0.15
    y = 2.5 - clearance
    for start, goal, kind in (((-2.0, -y, 0.0), GOAL, "start"), (START, (2.0, y), "goal")):
        error = refusal(planner, start, goal)
        assert error.kind == kind and f"{clearance} m from an obstacle" in str(error)


def test_the_shortfall_of_an_end_is_what_it_lacks(planner):
    y = -2.38 if planner.model.lanes else -2.35
    lack = refusal(planner, (-2.0, y, 0.0)).shortfall
    assert planner.plan((-2.0, y + lack + 0.01, 0.0), GOAL).cells
    assert refusal(planner, (-2.0, y + lack - 0.02, 0.0)).kind == "start"


def test_says_where_a_passage_is_too_narrow_and_by_how_much(cell_planner):
    error = refusal(hullnav.Planner(cell_planner.model, two_rooms(door=0.4)))
    assert error.kind == "too_narrow" and "0.40 m wide" in str(error)
    assert error.where == pytest.approx((0.0, 1.0), abs=0.08)
    wider = two_rooms(door=0.4 + error.shortfall + 0.03)
    assert hullnav.Planner(cell_planner.model, wider).plan(START, GOAL).cells


def test_a_wall_of_single_diagonal_pixels_is_a_wall(model):
    world = Map.from_grid(Grid(np.eye(100, dtype=bool), 0.05, (0.0, 0.0, 0.0)))
    assert refusal(hullnav.Planner(model, world), (4, 1, 0), (1, 4)).kind == "no_route"


def test_a_sealed_room_has_no_route(model):
    world = Map.from_obstacles([block(0, 0, 0.01, 3)], Box(0.0, 0.0, 0.0, 4.0, 2.5))
    assert refusal(hullnav.Planner(model, world)).kind == "no_route"


def test_planning_can_be_cancelled(cell_planner):
    counts = []
    error = refusal(cell_planner, progress=counts.append, cancelled=lambda: len(counts) == 2)
    assert (error.kind, counts) == ("cancelled", [1, 2])


@pytest.mark.parametrize(
    "request_",
    [{"start": (0, 0)}, {"goal": (math.nan, 0)}, {"goal": "far"}, {"method": "astar"}],
)
def test_bad_requests(rooms_planner, request_):
    with pytest.raises(hullnav.InputError, match=next(iter(request_))):
        rooms_planner.plan(**{"start": START, "goal": GOAL} | request_)


@pytest.mark.parametrize("seed", range(3))
def test_the_field_agrees_with_the_exact_map(seed):
    random = np.random.default_rng(seed)
    grid = Grid(random.random((40, 60)) < 0.02, 0.1, (3.0, -2.0, random.uniform(-3, 3)))
    for world in (Map.from_grid(grid), two_rooms()):
        field = ClearanceField(world, 1.0)
        half = (world.area.half_length, world.area.half_width)
        points = world.area.to_world(random.uniform(-1, 1, (200, 2)) * half)
        exact = [world.clearance(x, y, 1.0) for x, y in points]
        assert field.at(points) == pytest.approx(exact, abs=field.spacing * 0.75)
