"""The paper's three planners, on the base."""

import json
from functools import cache

import numpy as np
import pytest
import shapely

import hullnav
from hullnav.arrays import rotation
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Map, Obstacle
from hullnav.paper.tree_search import tree
from hullnav.paper.tree_search.regions import GROWTH_ORDERS, grow_region
from hullnav.paper.tree_search.transitions import (
    Berth,
    deepest_common_point,
    intermediate_centre,
    intermediate_ellipsoid,
    parent_centre,
)
from hullnav.proof.hull import projected_outline
from hullnav.proof.resting import RestingSet
from hullnav.report.reproduction import reproduce
from hullnav.sim.paper import GOAL, START, paper_world

METHODS = ("containment", "overlap", "hull")
NOISY = hullnav.SimulatorSettings(pose_noise=0.01)


@cache
def model():
    return hullnav.learn(hullnav.collect(NOISY))


@cache
def planner():
    return hullnav.Planner(model(), paper_world())


def berth(x, y, yaw, *shapes):
    shapes = np.array(shapes, dtype=float)
    return Berth(Box(x, y, yaw, 9, 9), shapes, RestingSet.of(shapes), 1.0)


def polygon(each):
    return shapely.Polygon(each.region.to_world(each.resting_set.corners))


def test_each_planners_plan_is_verified_and_driven_by_the_reproduction(tmp_path):
    lines = []
    summary = json.loads(json.dumps(reproduce(tmp_path, seeds=1, progress=lines.append)))
    assert list(summary["methods"]) == list(METHODS)
    for method, result in summary["methods"].items():
        # A drive verifies its plan first, and fails on contact, a set exit or a missed goal.
        assert result["drive_failures"] == []
        assert result["range"] == [result["median"]] * 2 == result["samples"] * 2
        assert f"{method} {result['samples'][0]}" in lines[0]
    for name in ("paper_paths.png", "paper_samples.png"):
        assert (tmp_path / name).read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("method", METHODS)
def test_plans_verify_from_their_files_and_repeat(method):
    plan, again = (planner().plan(START, GOAL, method=method, seed=1) for _ in range(2))
    assert plan.to_json() == again.to_json()
    hullnav.verify(hullnav.Plan.from_json(plan.to_json()))
    assert {len(cell.certificate.shapes) for cell in plan.cells} == {2 if method == "hull" else 1}
    if method == "containment":
        assert plan.nodes.tolist() == [cell.region.centre.tolist() for cell in plan.cells[:-1]]


def test_the_methods_get_the_same_samples_and_regions(monkeypatch):
    seen = {method: [] for method in METHODS}
    for method, regions in seen.items():

        def spy(*arguments, regions=regions):
            regions.append(grow_region(*arguments))
            return regions[-1]

        monkeypatch.setattr(tree, "grow_region", spy)
        planner().plan(START, GOAL, method=method, seed=1)
    count = min(len(regions) for regions in seen.values())
    assert count > 10
    assert seen["containment"][:count] == seen["overlap"][:count] == seen["hull"][:count]


def test_goal_bias_is_the_share_of_samples_at_the_goal():
    search, goal = tree.Search("hull", 0, 0.25, 1), np.array(GOAL)
    regions = tree.sampled_regions(paper_world(), goal, 0.3, search)
    drawn = [next(regions) for _ in range(200)]
    assert 35 < sum(region is not None and (region.x, region.y) == GOAL for region in drawn) < 65


def test_regions_beside_a_corner_are_the_papers_two():
    point = np.array([-20.0, -12.0])
    boxes = [grow_region(paper_world(), point, 0.0, order) for order in range(len(GROWTH_ORDERS))]
    halves = np.array([(box.half_length, box.half_width) for box in boxes])
    for region in ((12, 38), (30, 4)):
        assert np.isclose(halves, region, rtol=0.03).all(axis=1).any()
    assert grow_region(paper_world(), np.array([7.0, 0.0]), 0.0, 0) is None


def test_regions_keep_their_clearance_in_clutter():
    generator = np.random.default_rng(0)
    centres = generator.uniform(-5, 5, (25, 2))
    world = Map.from_obstacles([Obstacle([c], 0.2) for c in centres], Box(0, 0, 0.4, 6, 6))
    boxes = [grow_region(world, generator.uniform(-4, 4, 2), 0.3, i % 4) for i in range(40)]
    outlines = [shapely.Polygon(box.corners()) for box in boxes if box is not None]
    assert len(outlines) > 20
    assert shapely.distance(outlines, shapely.MultiPoint(centres)).min() >= 0.5


def test_hulls_that_cross_with_no_vertex_inside_each_other_are_connected():
    # The ends of these needles bound long flat sides, which is where they cross.
    needles = [rotation(turn) @ np.diag([25, 1e-4]) @ rotation(-turn) for turn in (0.05, -0.05)]
    along, across = berth(2.4, 0, 0, *needles), berth(0, 2.4, np.pi / 2, *needles)
    first, second = (
        shapely.MultiPoint(each.region.to_world(projected_outline(each.shapes)))
        for each in (along, across)
    )
    assert not first.intersects(second.convex_hull)
    assert not second.intersects(first.convex_hull)
    assert parent_centre(along, across) is None
    node = shapely.Point(deepest_common_point(along, across))
    assert min(polygon(each).exterior.distance(node) for each in (along, across)) > 0.1
    assert polygon(along).contains(node)
    assert polygon(across).contains(node)


def test_disjoint_sets_are_not_connected():
    near, far = berth(0, 0, 0, np.eye(2)), berth(1.45, 1.45, 0, np.eye(2))
    for rule in (parent_centre, intermediate_centre, deepest_common_point):
        assert rule(near, far) is None


def test_the_intermediate_ellipsoid_of_two_discs():
    centres = np.array([[1e5 - 0.8, 3.0], [1e5 + 0.8, 3.0]])
    centre, form = intermediate_ellipsoid(centres, np.array([np.eye(2)] * 2))
    assert centre == pytest.approx([1e5, 3.0], abs=1e-3)
    assert form == pytest.approx(np.eye(2) / 0.6**2, abs=1e-3)


def test_the_intermediate_ellipsoid_holds_the_intersection_and_lies_in_the_union():
    generator = np.random.default_rng(0)
    points = generator.uniform(-4, 4, (20_000, 2))

    def levels(centre, form):
        return np.einsum("ka,ab,kb->k", points - centre, form, points - centre)

    for _ in range(10):
        centres, turns = generator.uniform(-0.4, 0.4, (2, 2)), generator.uniform(0, 3, 2)
        forms = np.array([rotation(turn) @ np.diag([0.2, 3]) @ rotation(-turn) for turn in turns])
        both = np.array([levels(*pair) for pair in zip(centres, forms, strict=True)])
        middle = levels(*intermediate_ellipsoid(centres, forms))
        assert middle[both.max(axis=0) <= 1].max() <= 1 + 1e-4
        assert both.min(axis=0)[middle <= 1].max() <= 1 + 1e-3


def test_the_cap_cancelling_and_a_cramped_start_are_told_apart():
    for start, options, kind in (
        (START, {"max_iterations": 3}, "iterations"),
        (START, {"cancelled": lambda: True}, "cancelled"),
        ((-49.8, 0.0, 1.57), {}, "start"),
    ):
        with pytest.raises(hullnav.NoPlanError) as refusal:
            planner().plan(start, GOAL, method="hull", **options)
        assert refusal.value.kind == kind


def test_a_goal_in_the_first_cell_needs_no_sample():
    plan = planner().plan(START, (-38.0, -39.0, 1.0), method="overlap")
    assert (len(plan.cells), plan.samples) == (1, 0)


@pytest.mark.parametrize(
    "options", [{"goal_bias": 1.5}, {"goal_bias": np.nan}, {"seed": -1}, {"max_iterations": 0}]
)
def test_bad_settings_are_refused(options):
    with pytest.raises(hullnav.InputError):
        planner().plan(START, GOAL, method="hull", **options)
