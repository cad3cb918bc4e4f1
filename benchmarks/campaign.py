"""Planned trips by many imperfect robots, each learnt from its own log with the same settings.

Some of the trips are repeated by the *peers*, OMPL's planners with pure pursuit, for comparison.
"""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import hullnav
from benchmarks.outcome import Outcome, count, failures, gain_share, travel, values
from benchmarks.peers import travel_as_peers
from benchmarks.robots import BODIES, Member, fleet
from benchmarks.runner import Settings, in_parallel, table
from benchmarks.trips import Trip, available, named_map, random_trips

_MAPS = ("rooms", "nav2_depot", "willow_office", "nav2_warehouse", "mit_stata_basement")
_ALL, _OURS = "all", "hullnav"
_TRIPS = 25
"""Trips for each robot, shared among the maps."""
_PEERS_BODY = "rosbot2r"
"""The robot that the peers drive. They plan for a disc that turns on the spot."""
_PEER_TRIPS = 1
"""How many of each such robot's trips on each map the peers repeat."""

Results = dict[str, list[Outcome]]


def campaign(settings: Settings) -> str:
    """Return the safety figures of every trip, and the comparison on the ROSbots' first ones."""
    robots, names = settings.count(10, 1), available(_MAPS)[: settings.count(len(_MAPS), 2)]
    each = settings.count(-(-_TRIPS // len(names)), 1)
    trips = {
        (body, name): random_trips(named_map(name), robots * each, settings.seed + 1, body=body)
        for body in BODIES
        for name in names
    }
    members, jobs = fleet(settings.seed, robots), []
    for index, member in enumerate(members):
        own = slice(index // len(BODIES), None, robots)
        jobs.append(
            (settings.seed, member, {name: trips[member.body, name][own] for name in names})
        )
    by_body: Results = defaultdict(list)
    compared: Results = defaultdict(list)
    parts = in_parallel("campaign", _robot_trips, jobs, settings.workers)
    for member, part in zip(members, parts, strict=True):
        by_body[f"`{member.body}`"] += part.pop(_ALL)
        for planner, outcomes in part.items():
            compared[planner] += outcomes
    _draw(compared, settings.images / "peers.png")
    return f"{_safety(by_body)}\n\n{_comparison(compared)}"


def _robot_trips(job: tuple[int, Member, dict[str, list[Trip]]]) -> Results:
    seed, member, trips = job
    results: Results = defaultdict(list)
    try:
        model, refusal = member.learn(), ""
    except hullnav.NotCertifiableError as error:
        model, refusal = None, str(error)
    for name, on_map in trips.items():
        planner = None if model is None else hullnav.Planner(model, named_map(name))
        for index, trip in enumerate(on_map):
            trip_settings = member.on_trip(len(results[_ALL]))
            outcome = (
                travel(planner, *trip, trip_settings) if planner else Outcome(False, note=refusal)
            )
            note = f"{member}, trip {index} on `{name}`: {outcome.note}"
            results[_ALL].append(replace(outcome, note=note))
            if member.body == _PEERS_BODY and index < _PEER_TRIPS:
                results[_OURS].append(outcome)
                for peer, theirs in travel_as_peers(name, trip, trip_settings, seed).items():
                    results[peer].append(theirs)
    return dict(results)


def _safety(by_body: Results) -> str:
    everything = [outcome for outcomes in by_body.values() for outcome in outcomes]
    columns = [_figures(outcomes) for outcomes in (*by_body.values(), everything)]
    rows = [(name, *(column[name] for column in columns)) for name in columns[0]]
    return table(("Campaign", *by_body, "All"), rows) + failures(everything)


def _figures(outcomes: list[Outcome]) -> dict[str, object]:
    speeds = values(outcomes, "distance") / values(outcomes, "duration")
    planning = values(outcomes, "planning_time")
    return {
        "Trips": f"{len(outcomes):,}",
        "Arrived": f"{count(outcomes, 'arrived'):,}",
        "Refused": len(outcomes) - count(outcomes, "planned"),
        "Planned with cells, for want of lanes": int(values(outcomes, "on_cells").sum()),
        "Trips with a contact": count(outcomes, "contact"),
        "Trips with a set exit": count(outcomes, "left_set"),
        "Trips with a command beyond a limit": count(outcomes, "broke_limit"),
        "Distance driven by the gain": gain_share(outcomes),
        "Steps": f"{count(outcomes, 'steps'):,}",
        "Steps with a residual beyond its bound": f"{count(outcomes, 'steps_beyond_bound'):,}",
        "Largest offset ÷ its bound": f"{values(outcomes, 'offset').max():.2f}",
        "Closest approach to anything": f"{values(outcomes, 'clearance').min():.3f} m",
        "Mean speed": f"{speeds.mean():.2f} m/s",
        "Planning: median": f"{np.median(planning):.3f} s",
        "Planning: slowest": f"{planning.max():.2f} s",
    }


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
