"""Trips with no room to spare: whatever the planner still accepts must be safe."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

import hullnav
from benchmarks.outcome import Outcome, count, travel, values
from benchmarks.robots import random_robot
from benchmarks.runner import Settings, in_parallel, table
from hullnav.maps.box import Box
from hullnav.maps.map import Obstacle

_HALF_ROOM = 2.0
_NOSE, _SIDE = 0.1, 0.1175
_STEP = 0.01


def limits(settings: Settings) -> str:
    """Find each robot's tightest start, door and goal, and drive all three in one trip."""
    jobs = [
        (settings.seed, number, settings.count(5, 1)) for number in range(settings.count(40, 2))
    ]
    parts = in_parallel("limits", _trips, jobs, settings.workers)
    outcomes = [outcome for part in parts for outcome in part]
    names = ("planned", "arrived", "contact", "left_set")
    closest = f"{values(outcomes, 'clearance').min():.3f} m"
    safety = table(
        ("Trips", "Planned", "Arrived", "Contacts", "Set exits", "Closest approach"),
        [(len(outcomes), *(count(outcomes, name) for name in names), closest)],
    )
    rows = [
        (words, *(f"{size:.2f} m" for size in np.quantile(values(outcomes, name), [0, 0.5, 1])))
        for name, words in (
            ("door", "Door"),
            ("start", "Start: from the nose to the wall"),
            ("goal", "Goal: from the side to the wall"),
        )
    ]
    sizes = table(("Tightest accepted", "Best robot", "Median", "Worst robot"), rows)
    notes = "".join(f"\n- {each.note}" for each in outcomes if not each.arrived)
    return f"{safety}\n\n{sizes}" + (f"\n{notes}" if notes else "")


def _rooms(door: float, place: float) -> hullnav.Map:
    walls = [
        Obstacle(Box(0.0, place + side * (door / 2 + 2), 0.0, 0.05, 2.0).corners())
        for side in (-1, 1)
    ]
    return hullnav.Map.from_obstacles(walls, Box(0.0, 0.0, 0.0, _HALF_ROOM, _HALF_ROOM))


def _least(plan: Callable[[float], object], low: float, high: float) -> float:
    """Bisect for the least size at which `plan` does not refuse."""
    while high - low > _STEP:
        try:
            plan((low + high) / 2)
            high = (low + high) / 2
        except hullnav.NoPlanError:
            low = (low + high) / 2
    return high


def _trips(job: tuple[int, int, int]) -> list[Outcome]:
    seed, number, trips = job
    robot, random = random_robot(seed, number), np.random.default_rng([seed, number, 2])
    model = hullnav.learn(hullnav.collect(robot, robot.seed))
    outcomes = []
    for trip in range(trips):
        today = replace(robot, seed=robot.seed + 1000 * (trip + 1))
        outcome = _trip(model, today, *random.uniform(-1, 1, 3).tolist())
        outcomes.append(replace(outcome, note=f"Robot {number}: {outcome.note}"))
    return outcomes


def _trip(model: hullnav.Model, robot: hullnav.SimulatorSettings, *places: float) -> Outcome:
    door_y, start_y, goal_y = places

    def start(gap: float) -> tuple[float, float, float]:
        return gap + _NOSE - _HALF_ROOM, start_y, math.pi

    def goal(gap: float) -> tuple[float, float, float]:
        return _HALF_ROOM - _SIDE - gap, goal_y, math.pi / 2

    through = partial(_rooms, place=door_y)
    door = _least(
        lambda width: hullnav.Planner(model, through(width)).plan(start(0.8), goal(0.8)), 0.4, 1.2
    )
    planner = hullnav.Planner(model, through(door))
    behind = _least(lambda gap: planner.plan(start(gap), goal(0.8)), 0.0, 0.8)
    beside = _least(lambda gap: planner.plan(start(behind), goal(gap)), 0.0, 0.8)
    outcome = travel(planner, start(behind), goal(beside), robot)
    return replace(outcome, extra={"door": door, "start": behind, "goal": beside})
