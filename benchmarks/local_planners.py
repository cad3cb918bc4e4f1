"""Compares `Navigator` with MPPI, an uncertified local planner, on the same trips and sensors."""

import itertools
from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from benchmarks.mppi import Mppi, Tuning
from benchmarks.outings import HEADINGS, Result, go, tally
from benchmarks.runner import Settings, in_parallel, table
from benchmarks.surprises import (
    BODIES,
    among_walkers,
    barn_outing,
    barn_score,
    barn_worlds,
    cluttered,
)

_BARN = "BARN, no map"
_HALLS = {"Clutter": cluttered, "Six walkers": among_walkers}
_PILOTS = {"hullnav": None, "MPPI, 3 cm": Tuning(), "MPPI, 10 cm": Tuning(margin=0.1)}
_GRID = [Tuning(0.03, *each) for each in itertools.product((0.6, 1.0), (0.3, 1.5), (0.5, 1.5))]
"""MPPI's settings that `mppi_tuning` tries."""
_OTHER_SEED = 777
"""Keeps the trips that MPPI is tuned on apart from those that it is measured on."""

_Trip = tuple[str, str, int, int]
"""The kind, the body, the trip's or world's number, and the seed."""


def local_planners(settings: Settings) -> str:
    """Drive every other BARN test world, and halls with clutter or walkers, with each pilot."""
    worlds = list(barn_worlds())[1::2][: settings.count(25, 1)]
    trips = _trips(worlds, BODIES[: settings.count(2, 1)], settings.count(10, 1), settings.seed)
    results = _drive_all("local planners", trips, list(_PILOTS.values()), settings.workers)
    rows = []
    for kind in dict.fromkeys(trip[0] for trip in trips):
        for name, tuning in _PILOTS.items():
            own = {trip: results[trip, tuning] for trip in trips if trip[0] == kind}
            cpu = 1e3 * np.concatenate([each.cpu_seconds for each in own.values()])
            clearance = min(each.clearance for each in own.values())
            cost = f"{cpu.mean():.0f}, {np.percentile(cpu, 99):.0f} ms"
            more = (f"{clearance:.2f} m", _score(own), cost)
            rows.append((kind, name, *tally(list(own.values())), *more))
    more = ("Least clearance", "Score", "CPU a step: mean, 99%")
    return table(("", "Pilot", *HEADINGS, *more), rows)


def mppi_tuning(settings: Settings) -> str:
    """Rank the peer's settings by arrivals that touch nothing still, and then by time."""
    worlds = list(barn_worlds())[::2][-settings.count(10, 1) :]
    trips = _trips(worlds, BODIES, 1, _OTHER_SEED + settings.seed)
    results = _drive_all("MPPI's tuning", trips, _GRID, settings.workers)
    rows = []
    for tuning in _GRID:
        own = [results[trip, tuning] for trip in trips]
        clean = sum(each.arrived and not each.contact for each in own)
        seconds = round(float(np.mean([each.seconds for each in own])), 1)
        rows.append((*astuple(tuning), clean, sum(each.walkers_hit for each in own), seconds))
    headings = ("Margin, m", "Speed share", "Repulsion", "Alignment")
    outcomes = (f"Clean arrivals of {len(trips)}", "Walkers hit", "Mean time, s")
    return table((*headings, *outcomes), sorted(rows, key=lambda row: (-row[4], row[6])))


def _trips(worlds: Sequence[int], bodies: Sequence[str], each: int, seed: int) -> list[_Trip]:
    halls = itertools.product(_HALLS, bodies, range(each), [seed])
    return [*((_BARN, "jackal", world, seed) for world in worlds), *halls]


def _drive_all(
    title: str, trips: Sequence[_Trip], tunings: Sequence[Tuning | None], workers: int
) -> dict[tuple[_Trip, Tuning | None], Result]:
    jobs = list(itertools.product(trips, tunings))
    return dict(zip(jobs, in_parallel(title, _drive, jobs, workers), strict=True))


def _drive(job: tuple[_Trip, Tuning | None]) -> Result:
    (kind, body, number, seed), tuning = job
    outing = barn_outing(number) if kind == _BARN else _HALLS[kind](body, number, seed)
    return go(outing, Mppi(outing, tuning) if tuning else None, certified=tuning is None)


def _score(results: dict[_Trip, Result]) -> str:
    lengths = barn_worlds()
    scores = [
        barn_score(each, lengths[trip[2]]) for trip, each in results.items() if trip[0] == _BARN
    ]
    return f"{np.mean(scores):.3f}" if scores else ""
