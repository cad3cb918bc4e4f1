"""The search that chose pure pursuit's settings, on other robots and trips than the campaign's."""

import itertools

import numpy as np

from benchmarks.outcome import Outcome, count
from benchmarks.peers import follow, plan_path
from benchmarks.pure_pursuit import Tuning
from benchmarks.robots import random_robot
from benchmarks.runner import Settings, in_parallel, table
from benchmarks.trips import available, named_map, random_trips

_GRID = [Tuning(*each) for each in itertools.product((0.15, 0.3, 0.5), (0.3, 0.6, 1.0), (0.9, 2.0))]
_OTHER_SEED = 777
"""Keeps these robots and trips apart from those that the settings are measured on."""


def tuning(settings: Settings) -> str:
    """Rank the settings by arrivals without contact, and then by time."""
    jobs = [(_OTHER_SEED + settings.seed, number) for number in range(settings.count(24, 2))]
    results = [each for each in in_parallel("tuning", _try_all, jobs, settings.workers) if each]
    rows = [
        (
            *vars(setting).values(),
            count(outcomes, "arrived"),
            count(outcomes, "contact"),
            round(float(np.mean([each.duration for each in outcomes])), 1),
        )
        for setting, outcomes in zip(_GRID, zip(*results, strict=True), strict=True)
    ]
    headings = ("Base, m", "Seconds", "Radius, m", "Arrived", "Contacts", "Mean time, s")
    return table(headings, sorted(rows, key=lambda row: (-row[3], row[5])))


def _try_all(job: tuple[int, int]) -> list[Outcome]:
    seed, number = job
    names = available(("willow_office", "rooms"))
    name = names[number % len(names)]
    trip = random_trips(named_map(name), 1, seed + number)[0]
    path, _ = plan_path(name, *trip, "BIT*", 0.1, seed)
    robot = random_robot(seed, number)
    return [] if path is None else [follow(name, path, trip, robot, each) for each in _GRID]
