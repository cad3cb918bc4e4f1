"""Planning and tracking for any plant, judged on the true dynamics."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from examples import planar_body, three_states
from hullnav.errors import InputError, NoPlanError, VerificationError
from hullnav.plants import (
    Box,
    Map,
    Obstacle,
    PlantTracker,
    Polyhedron,
    Term,
    learn_plant,
    plan_plant,
)

ROOM = Map.from_obstacles([Obstacle([[0.0, 0.0]], 0.5)], Box(0, 0, 0, 3, 3))
START, GOAL, NEAR_GOAL = (-1.6, -0.2), (1.6, 0.2), (-1.5, 1.2)


def boat_step(position, velocity, current=0.0):
    return position + 0.5 * (velocity + 0.2 * np.sin(position[::-1] / 2) + current)


def boat_log():
    generator, states, inputs = np.random.default_rng(0), [np.zeros(2)], []
    for _ in range(1000):
        inputs.append(generator.uniform(-3, 3, 2) - 0.3 * states[-1])
        states.append(boat_step(states[-1], inputs[-1], generator.uniform(-0.003, 0.003, 2)))
    return np.array(states), np.array(inputs)


@cache
def boat():
    """A point in a current, whose input is its velocity: small enough to solve quickly."""
    terms = [Term(f"s{i}", lambda p: np.sin(p / 2), [i], 0.5, 0.25) for i in (0, 1)]
    admissible = Polyhedron.box([-3, -3, -2, -2], [3, 3, 2, 2])
    return learn_plant([boat_log()], 0.5, terms, admissible, rate_limits=[3, 3])


@cache
def boat_plan(method="hull", world=ROOM, goal=GOAL, **options):
    options = {"radius": 0.1, "method": method, "contraction": 0.7} | options
    return plan_plant(boat(), world, START, goal, **options)


def sail(plan, current=0.003):
    tracker, path, inputs = PlantTracker(plan), [np.array(START)], []
    for _ in range(150):
        inputs.append(tracker.step(path[-1]))
        path.append(boat_step(path[-1], inputs[-1], current))
        assert tracker.residual <= 1
    assert np.hypot(*np.transpose(path)).min() >= 0.6
    assert np.abs(inputs).max() <= 2
    assert np.abs(np.diff(inputs, axis=0)).max() <= 0.5 * 3 + 1e-9
    assert tracker.arrived
    return np.linalg.norm(path[-1] - plan.route[-1])


def test_the_planar_body_example(tmp_path, monkeypatch):
    drives, drive = [], planar_body.drive
    monkeypatch.setattr(planar_body, "drive", lambda plan: drives.append(drive(plan)) or drives[0])
    planar_body.main(tmp_path / "picture.png")
    ((states, inputs),) = drives
    block = Box(0, 0, 0, 0.7, 0.7)
    assert block.signed_distance(*states[:, :2].T).min() >= planar_body.RADIUS
    assert (np.abs(np.hstack([states[:-1], inputs])) <= planar_body.LIMITS).all()
    assert (np.abs(np.diff(inputs, axis=0)) <= 0.2 * np.array(planar_body.RATE_LIMITS) + 1e-9).all()
    assert np.linalg.norm(states[-1, :2] - planar_body.GOAL) < 0.06
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("method", ["containment", "overlap", "hull"])
def test_each_planner_gets_a_plant_round_an_obstacle(method):
    plan = boat_plan(method)
    assert {len(cell.certificate.shapes) for cell in plan.cells} == {2 if method == "hull" else 1}
    assert sail(plan) < 0.05


def test_the_partition_law_tracks_too():
    plan = boat_plan("overlap", law="partition")
    assert len(plan.cells) > 1
    assert sail(plan) < 0.05
    first = plan.cells[0]
    idle = replace(first, partition=replace(first.partition, gains=0 * first.partition.gains))
    with pytest.raises(VerificationError, match="its partition is not"):
        replace(plan, cells=(idle, *plan.cells[1:])).verify()


def test_the_partition_does_not_depend_on_quickhulls_order(monkeypatch):
    def reversed_hull(points):
        return SimpleNamespace(simplices=ConvexHull(points).simplices[::-1])

    plan = boat_plan("overlap", law="partition")
    monkeypatch.setattr("hullnav.proof.partition.ConvexHull", reversed_hull)
    for cell in plan.cells:
        np.testing.assert_array_equal(
            cell.partitioned().partition.vertices, cell.partition.vertices
        )


def test_integral_action_reaches_the_goal_against_a_current():
    assert sail(boat_plan("overlap", goal=NEAR_GOAL, integral=True, contraction=0.84)) < 1e-6
    assert sail(boat_plan("overlap")) > 1e-3


def test_the_map_may_be_turned():
    turned = Map.from_obstacles(ROOM.obstacles, Box(0, 0, 0.5, 3, 3))
    assert sail(boat_plan("overlap", world=turned)) < 0.05


def test_a_shove_beyond_the_bound_is_reported():
    tracker = PlantTracker(boat_plan())
    position = boat_step(np.array(START), tracker.step(START), current=0.05)
    tracker.step(position)
    assert tracker.residual > 1
    with pytest.raises(VerificationError, match=r"outside cell \d.*times its bound"):
        tracker.step(position + 5)
    with pytest.raises(VerificationError, match="must start at rest at the plan's start"):
        PlantTracker(boat_plan()).step(GOAL)


def test_verification_catches_each_kind_of_falsehood():
    plan = boat_plan()
    plan.verify()
    first, plant = plan.cells[0], plan.plant
    larger = replace(
        first.certificate,
        shapes=1.1 * first.certificate.shapes,
        multipliers=1.1 * first.certificate.multipliers,
    )
    noisier = replace(plant, residual=replace(plant.residual, floor=20 * plant.residual.floor))
    blocked = Map.from_obstacles([Obstacle([START], 0.01)], ROOM.area)
    for changes, complaint in (
        ({"cells": (replace(first, certificate=larger), *plan.cells[1:])}, "exceeds its"),
        ({"plant": noisier}, "residual's floor"),
        ({"world": blocked}, "clear of every obstacle"),
        ({"radius": 0.5}, "clear of every obstacle"),
        ({"route": plan.route[::-1]}, "no room to settle"),
        ({"cells": plan.cells[1:]}, "a point before and after each"),
    ):
        with pytest.raises(VerificationError, match=complaint):
            PlantTracker(replace(plan, **changes))


def test_refusals_name_their_cause():
    wide = Map.from_obstacles([], Box(0, 0, 0, 50, 50))
    for world, start, goal, kind, complaint in (
        (ROOM, (0, 0), GOAL, "start", "not in free space"),
        (wide, START, (40, 0), "goal", "the log covers only"),
    ):
        with pytest.raises(NoPlanError, match=complaint) as refusal:
            plan_plant(boat(), world, start, goal)
        assert refusal.value.kind == kind
    with pytest.raises(NoPlanError, match=r"The last cell refused: No certificate at λ = 0\.01"):
        plan_plant(boat(), ROOM, START, GOAL, contraction=0.01)
    with pytest.raises(InputError, match="increments=True"):
        plan_plant(three_states.learn(), ROOM, START, GOAL)
    with pytest.raises(InputError, match="The state must have 2 entries"):
        PlantTracker(boat_plan()).step([0, 0, 0])


def test_the_manual_runs():
    manual = (Path(__file__).parents[3] / "docs" / "plants.md").read_text(encoding="utf-8")
    names = {}
    for snippet in re.findall(r"```python\n(.*?)```", manual, flags=re.DOTALL):
        exec(snippet, names)
    assert names["tracker"].arrived
    assert np.linalg.norm(names["x"] - names["plan"].route[-1]) < 0.1
