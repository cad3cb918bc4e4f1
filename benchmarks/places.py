"""Planned trips in the paper's world, in real buildings' maps and in the BARN obstacle fields."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

import hullnav
from benchmarks.outcome import Outcome, count, failures, gain_share, travel, values
from benchmarks.robots import default_model
from benchmarks.runner import Settings, in_parallel, table
from benchmarks.trips import (
    BARN_GOAL,
    BARN_START,
    BUILDINGS,
    DATA,
    ShortestPaths,
    available,
    named_map,
    random_trips,
)
from hullnav.sim.paper import GOAL, START, paper_world

_SAFETY = ("Trips", "Arrived", "Contacts", "Set exits", "Limits broken")


def paper(settings: Settings) -> str:
    """Collect, learn, plan and drive the paper's trip, from a new heading at each seed."""
    seeds, rows = range(settings.seed, settings.seed + settings.count(20, 1)), []
    for noise in (0.0, 0.01):
        jobs = [(seed, noise, math.tau * seed / len(seeds)) for seed in seeds]
        outcomes = in_parallel(f"paper, noise {noise}", _paper_trip, jobs, settings.workers)
        slowest, miss = values(outcomes, "duration").max(), values(outcomes, "goal_error").max()
        rows.append((f"{noise:g} m", *_safety(outcomes), f"{slowest:.0f} s", f"{miss:.3f} m"))
    return table(("Pose noise", *_SAFETY, "Slowest", "Largest miss"), rows)


def buildings(settings: Settings) -> str:
    """Drive random trips that have a passage 1 m wide."""
    names = available(BUILDINGS)[:: settings.count(1, 3)]
    jobs = [(name, settings.count(100, 2), settings.seed) for name in names]
    results = in_parallel("buildings", _building_trips, jobs, settings.workers)
    rows = [
        (
            f"`{name}`",
            *_safety(outcomes),
            f"{np.median(values(outcomes, 'detour')):.3f}",
            f"{np.mean(values(outcomes, 'distance') / values(outcomes, 'duration')):.2f} m/s",
            _narrow_speed(outcomes),
        )
        for name, outcomes in zip(names, results, strict=True)
    ]
    headings = ("Map", *_SAFETY, "Path ÷ shortest", "Mean speed", "Within 0.5 m of walls")
    return table(headings, rows) + failures([each for outcomes in results for each in outcomes])


def barn(settings: Settings) -> str:
    """Drive the BARN test worlds with the map known."""
    paths = sorted((DATA / "barn" / "worlds").glob("*.csv"))[-settings.count(50, 3) :]
    if not paths:
        return "Not run: the BARN worlds are absent."
    rows, everything = [], []
    for body in ("jackal", "rosbot2r"):
        jobs = [(body, path) for path in paths]
        outcomes = in_parallel(f"BARN, {body}", _barn_trip, jobs, settings.workers)
        seconds = values(outcomes, "duration")
        times = (f"{np.median(seconds):.1f} s", f"{seconds.max():.1f} s")
        speed = f"{np.mean(values(outcomes, 'distance') / seconds):.2f} m/s"
        rows.append((f"`{body}`", *_safety(outcomes), *times, speed, gain_share(outcomes)))
        everything += outcomes
    headings = ("Body", *_SAFETY, "Median", "Slowest", "Mean speed", "By the gain")
    return table(headings, rows) + failures(everything)


def _safety(outcomes: list[Outcome]) -> list[int]:
    names = ("arrived", "contact", "left_set", "broke_limit")
    return [len(outcomes), *(count(outcomes, name) for name in names)]


def _narrow_speed(outcomes: list[Outcome]) -> str:
    speeds = values(outcomes, "narrow_speed")
    return f"{speeds.mean():.2f} m/s" if len(speeds) else "–"


def _paper_trip(job: tuple[int, float, float]) -> Outcome:
    seed, noise, heading = job
    robot = hullnav.SimulatorSettings(pose_noise=noise, seed=seed)
    planner = hullnav.Planner(hullnav.learn(hullnav.collect(robot, seed)), paper_world())
    return travel(planner, (*START[:2], heading), GOAL, replace(robot, seed=seed + 1000))


def _building_trips(job: tuple[str, int, int]) -> list[Outcome]:
    name, trips, seed = job
    world, model = named_map(name), default_model()
    planner, shortest = hullnav.Planner(model, world), ShortestPaths(world, model.robot.reach())
    outcomes = []
    for start, goal in random_trips(world, trips, seed):
        outcome = travel(planner, start, goal, hullnav.SimulatorSettings())
        outcomes.append(replace(outcome, note=f"Trip {len(outcomes)} on `{name}`: {outcome.note}"))
        outcomes[-1].extra["detour"] = outcomes[-1].distance / shortest.length(start, goal)
    return outcomes


def _barn_trip(job: tuple[str, Path]) -> Outcome:
    body, path = job
    planner = hullnav.Planner(default_model(body), hullnav.load_map(path))
    outcome = travel(planner, BARN_START, BARN_GOAL, hullnav.SimulatorSettings())
    return replace(outcome, note=f"`{body}`, `{path.stem}`: {outcome.note}")
