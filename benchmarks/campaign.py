"""Many robots on many trips, each learnt from its own log with the same settings; and the peers."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import hullnav
from benchmarks.outcome import Outcome, count, travel, values
from benchmarks.peers import travel_as_peers
from benchmarks.robots import random_robot
from benchmarks.runner import Settings, in_parallel, table
from benchmarks.trips import Trip, available, named_map, random_trips

_MAPS = ("rooms", "nav2_depot", "willow_office", "nav2_warehouse", "mit_stata_basement")
_ALL, _OURS = "all", "hullnav"

Results = dict[str, list[Outcome]]


def campaign(settings: Settings) -> str:
    """Return the safety figures of every trip, and the comparison on each robot's first a map."""
    robots, names = settings.count(40, 2), available(_MAPS)
    each = settings.count(-(-25 // len(names)), 1)
    trips = {
        name: random_trips(named_map(name), robots * each, settings.seed + 1) for name in names
    }
    jobs = [
        (settings.seed, number, {name: trips[name][number::robots] for name in names})
        for number in range(robots)
    ]
    results: Results = defaultdict(list)
    for result in in_parallel("campaign", _robot_trips, jobs, settings.workers):
        for name, outcomes in result.items():
            results[name] += outcomes
    everything = results.pop(_ALL)
    _draw(results, settings.images / "peers.png")
    return f"{_safety(everything, robots)}\n\n{_comparison(results)}"


def _robot_trips(job: tuple[int, int, dict[str, list[Trip]]]) -> Results:
    seed, number, trips = job
    robot, results = random_robot(seed, number), defaultdict(list)
    try:
        model, refusal = hullnav.learn(hullnav.collect(robot, robot.seed)), ""
    except hullnav.NotCertifiableError as error:
        model, refusal = None, str(error)
    for name, on_map in trips.items():
        planner = None if model is None else hullnav.Planner(model, named_map(name))
        for index, trip in enumerate(on_map):
            today = replace(robot, seed=robot.seed + 1000 * (1 + len(results[_ALL])))
            outcome = travel(planner, *trip, today) if planner else Outcome(False, note=refusal)
            results[_ALL].append(replace(outcome, note=f"Robot {number}, `{name}`: {outcome.note}"))
            if index == 0:
                results[_OURS].append(outcome)
                for peer, theirs in travel_as_peers(name, trip, today, seed).items():
                    results[peer].append(theirs)
    return dict(results)


def _safety(outcomes: list[Outcome], robots: int) -> str:
    rows = [
        ("Robots, trips", f"{robots}, {len(outcomes):,}"),
        ("Arrived", f"{count(outcomes, 'arrived'):,}"),
        ("Refused", len(outcomes) - count(outcomes, "planned")),
        ("Trips with a contact", count(outcomes, "contact")),
        ("Trips with a set exit", count(outcomes, "left_set")),
        ("Trips with a command beyond a limit", count(outcomes, "broke_limit")),
        (
            "Steps with a residual beyond its bound",
            f"{count(outcomes, 'steps_beyond_bound'):,} of {count(outcomes, 'steps'):,}",
        ),
        ("Largest offset ÷ its bound", f"{values(outcomes, 'offset').max():.2f}"),
        ("Closest approach to anything", f"{values(outcomes, 'clearance').min():.3f} m"),
    ]
    failed = [each.note for each in outcomes if not each.arrived or each.contact or each.left_set]
    listed = "".join(f"\n- {note}" for note in failed)
    return table(("Campaign", "Result"), rows) + (f"\n{listed}" if failed else "")


def _ratios(theirs: list[Outcome], ours: list[Outcome], name: str) -> list[float]:
    """Return theirs ÷ ours, for the trips on which both arrived."""
    pairs = [(a, b) for a, b in zip(theirs, ours, strict=True) if a.arrived and b.arrived]
    return [getattr(a, name) / getattr(b, name) for a, b in pairs] or [np.nan]


def _comparison(results: Results) -> str:
    measures = ("planning_time", "duration", "distance", "step_time")
    rows = [
        (
            planner,
            len(outcomes),
            len(outcomes) - count(outcomes, "planned"),
            count(outcomes, "arrived"),
            count(outcomes, "contact"),
            f"{values(outcomes, 'clearance').min():.3f} m",
            *(f"{np.median(_ratios(outcomes, results[_OURS], name)):.2f}" for name in measures),
        )
        for planner, outcomes in results.items()
    ]
    counts = ("Planner, margin", "Trips", "No plan", "Arrived", "Contacts", "Closest")
    return table((*counts, "Planning time", "Travel time", "Path", "CPU a step"), rows)


def _draw(results: Results, path: Path) -> None:
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    names, ours = list(results), results[_OURS]
    clearances = [values(results[name], "clearance") for name in names]
    times = [_ratios(results[name], ours, "duration") for name in names]
    random = np.random.default_rng(0)
    for axes, data in ((left, clearances), (right, times)):
        for row, points in enumerate(map(np.array, data)):
            colours = np.where(points <= 0, "#c0392b", "#8a94a0" if row else "#1f6fb2")
            axes.scatter(points, row + random.uniform(-0.25, 0.25, len(points)), 7, colours)
        axes.spines[["top", "right"]].set_visible(False)
    left.set_yticks(range(len(names)), names)
    left.invert_yaxis()
    left.set_xlabel("Closest approach on each trip, m (red: contact; capped at 0.5)")
    right.set_xlabel("Travel time ÷ hullnav's on the same trip")
    right.set_xscale("log", base=2)
    right.xaxis.set_major_formatter("{x:g}")
    figure.savefig(path, dpi=110)
