"""Time and memory of planning and tracking. Each job runs alone, in a process of its own."""

import tempfile
import time

import numpy as np

import hullnav
from benchmarks.outcome import Timed, report_any_contact
from benchmarks.robots import default_model
from benchmarks.runner import Settings, in_parallel, peak_megabytes, table
from benchmarks.trips import Trip, available, named_map, random_trips
from hullnav.model.maps.map import Grid
from hullnav.sim.simulator import Simulator
from hullnav.sim.trip import drive

_MAPS = ("nav2_warehouse", "willow_office", "rooms")
_LARGE = "nav2_benchmark_negate"
_RIM = 10
"""Pixels of the large map's border that are cleared, so that its copies join."""


def planning(settings: Settings) -> str:
    """Time the preparation of a planner, and then its plans."""
    jobs = [(name, settings.count(50, 3), settings.seed) for name in available(_MAPS)]
    headings = ("Map", "Prepare: empty cache", "Prepare: cached", "Plan: median", "Plan: slowest")
    return table(headings, in_parallel("planning", _time_planning, jobs, 1))


def scaling(settings: Settings) -> str:
    """Plan on four million pixels, and on ten copies of them."""
    if not available([_LARGE]):
        return "Not run: the large map is absent."
    layouts = [(1, 1), (1, 2) if settings.quick else (2, 5)]
    jobs = [
        (layout, random_trips(_tiled(layout), settings.count(10, 2), settings.seed))
        for layout in layouts
    ]
    # One run's ratio swings by a third with the machine's load, so the sizes take turns.
    rounds = [
        [in_parallel("scaling", _time_large, [job], 1)[0] for job in jobs]
        for _ in range(settings.count(3, 1))
    ]
    small, large = np.median(rounds, axis=0)
    units = ("{:.0f} million", "{:.2f} s", "{:.2f} s", "{:.0f} MB")
    rows = [list(map(str.format, units, figures)) for figures in (small, large)]
    ratios = [f"× {ratio:.1f}" for ratio in large / small]
    return table(("Pixels", "Prepare map", "Warm plan: median", "Peak memory"), [*rows, ratios])


def tracking(settings: Settings) -> str:
    """Time every step of the tracker, between steps of the simulator."""
    job = (available(_MAPS[1:])[0], settings.count(40, 2), settings.seed)
    seconds = in_parallel("tracking", _time_steps, [job], 1)[0]
    figures = [f"{1e6 * value:.0f} µs" for value in np.quantile(seconds, [0.5, 0.99, 0.999, 1])]
    headings = ("Map", "Steps", "Median", "99th percentile", "99.9th percentile", "Slowest")
    return table(headings, [(f"`{job[0]}`", len(seconds), *figures)])


def _prepared(
    world: hullnav.Map, model: hullnav.Model, cache: str
) -> tuple[hullnav.Planner, float]:
    began = time.process_time()
    planner = hullnav.Planner(model, world, cache)
    planner.prepare()
    return planner, time.process_time() - began


def _plan_times(planner: hullnav.Planner, trips: list[Trip]) -> list[float]:
    seconds = []
    for trip in trips:
        began = time.process_time()
        planner.plan(*trip)
        seconds.append(time.process_time() - began)
    return seconds


def _time_planning(job: tuple[str, int, int]) -> list[str]:
    name, count, seed = job
    world, model = named_map(name), default_model()
    with tempfile.TemporaryDirectory() as cache:
        cold = _prepared(world, model, cache)[1]
        planner, preparing = _prepared(world, model, cache)
        warm = _plan_times(planner, random_trips(world, count, seed))
    figures = (cold, preparing, np.median(warm), max(warm))
    return [f"`{name}`", *(f"{figure:.3f} s" for figure in figures)]


def _tiled(layout: tuple[int, int]) -> hullnav.Map:
    """Return copies of the large map side by side, without the rim that would divide them."""
    grid = named_map(_LARGE).grid
    if grid is None:
        raise hullnav.InputError(f"{_LARGE} is no grid")
    inner = np.pad(grid.blocked[_RIM:-_RIM, _RIM:-_RIM], _RIM)
    blocked = grid.blocked if layout == (1, 1) else np.tile(inner, layout)
    return hullnav.Map.from_grid(Grid(blocked, grid.resolution, grid.origin))


def _time_large(job: tuple[tuple[int, int], list[Trip]]) -> list[float]:
    layout, trips = job
    with tempfile.TemporaryDirectory() as cache:
        planner, preparing = _prepared(_tiled(layout), default_model(), cache)
        warm = float(np.median(_plan_times(planner, trips)))
    return [4.0 * layout[0] * layout[1], preparing, warm, peak_megabytes()]


def _time_steps(job: tuple[str, int, int]) -> list[float]:
    name, count, seed = job
    world = named_map(name)
    planner, seconds = hullnav.Planner(default_model(), world), []
    for start, goal in random_trips(world, count, seed):
        timed = Timed(hullnav.Tracker(planner.plan(start, goal)))
        simulator = Simulator(world, start)
        drive(timed, simulator)
        report_any_contact(simulator, f"`{name}` from {start} to {goal}")
        seconds += timed.seconds
    return seconds
