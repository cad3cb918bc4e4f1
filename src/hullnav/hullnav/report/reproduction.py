"""Repeats the paper's comparison of its three sampling planners, for `hullnav reproduce`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba

from hullnav.errors import InputError, NoPlanError
from hullnav.files.write import check_writable
from hullnav.learning.identification.learning import learn
from hullnav.planner import Planner
from hullnav.report.picture import draw_map
from hullnav.report.scene import scene_of
from hullnav.report.style import GOOD, INK, PATH, SET, legend_below, new_picture
from hullnav.safety.plans.plan import Plan
from hullnav.sim.paper import GOAL, START, paper_world
from hullnav.sim.simulator import SimulatorSettings
from hullnav.sim.trip import Trip, collect, simulate

_METHODS = ("containment", "overlap", "hull")
_MAX_ITERATIONS = 5000
_SETTINGS = SimulatorSettings(pose_noise=0.01)


def reproduce(
    out_dir: str | Path, seeds: int = 30, progress: Callable[[str], None] | None = None
) -> dict[str, Any]:
    """Plan the paper's trip by each method at each seed, drive one plan of each, and draw.

    The robot is the simulated one, with the paper's 1 cm of pose noise. At one seed the methods
    get the same samples and regions. The plans that are driven are those of the first seed.

    Args:
        out_dir: Gets paper_paths.png and paper_samples.png.
        seeds: How many, counting from 0.
        progress: Given a line of text after each seed.

    Returns:
        Plain data: "seeds", "pictures", and under "methods" each one's "samples" by seed, their
        "median", "quartiles" and "range", the number of seeds that hit the iteration cap
        ("capped", counted at the cap), the "median_cells" and "median_length_m" of its plans, and
        what went wrong on its drive ("drive_failures").
    """
    if not isinstance(seeds, int) or seeds < 1:
        raise InputError(f"The number of seeds must be a whole number from 1, not {seeds!r}.")
    pictures = [Path(out_dir) / name for name in ("paper_paths.png", "paper_samples.png")]
    for picture in pictures:
        check_writable(picture)
    planner = Planner(learn(collect(_SETTINGS)), paper_world())
    plans: dict[str, list[Plan]] = {method: [] for method in _METHODS}
    samples: dict[str, list[int]] = {method: [] for method in _METHODS}
    for seed in range(seeds):
        for method in _METHODS:
            plan = _plan(planner, method, seed)
            plans[method] += [] if plan is None else [plan]
            samples[method].append(_MAX_ITERATIONS if plan is None else plan.samples)
        if progress is not None:
            counts = ", ".join(f"{method} {samples[method][-1]}" for method in _METHODS)
            progress(f"Seed {seed + 1} of {seeds}: {counts} samples")
    for method, found in plans.items():
        if not found:
            raise NoPlanError(f"The {method} planner found no plan at any seed.", "iterations")

    trips = {method: simulate(found[0], _SETTINGS) for method, found in plans.items()}
    _draw_paths(pictures[0], [(plans[method][0], trips[method]) for method in _METHODS])
    _draw_samples(pictures[1], samples)
    return {
        "seeds": seeds,
        "pictures": [str(picture) for picture in pictures],
        "methods": {
            method: _summary(samples[method], plans[method], trips[method]) for method in _METHODS
        },
    }


def _plan(planner: Planner, method: str, seed: int) -> Plan | None:
    try:
        return planner.plan(START, GOAL, method=method, seed=seed, max_iterations=_MAX_ITERATIONS)
    except NoPlanError as error:
        if error.kind != "iterations":
            raise
        return None


def _summary(samples: list[int], plans: list[Plan], trip: Trip) -> dict[str, Any]:
    return {
        "samples": samples,
        "median": float(np.median(samples)),
        "quartiles": np.percentile(samples, [25, 75]).tolist(),
        "range": [min(samples), max(samples)],
        "capped": len(samples) - len(plans),
        "median_cells": float(np.median([len(plan.cells) for plan in plans])),
        "median_length_m": float(np.median([plan.length for plan in plans])),
        "drive_failures": trip.failures,
    }


def _draw_paths(path: Path, drives: list[tuple[Plan, Trip]]) -> None:
    with new_picture(path, 10.5, 4.0) as figure:
        for number, (plan, trip) in enumerate(drives, start=1):
            axes, scene = figure.add_subplot(1, len(drives), number), scene_of(plan)
            draw_map(axes, scene)
            fill, edge = to_rgba(SET, 0.08), to_rgba(SET, 0.8)
            axes.add_collection(PolyCollection(scene.sets, fc=fill, ec=edge, lw=0.7))
            waypoints = np.array([cell.region.centre for cell in plan.cells])
            axes.plot(*trip.true_path.T, color=PATH, lw=1.6, label="true path")
            axes.plot(*waypoints.T, "+", color=INK, ms=5, label="waypoints")
            axes.plot(*plan.nodes.T, "o", ms=4, mfc="white", mec=SET, label="intermediate nodes")
            axes.plot(*START[:2], "o", color=GOOD, label="start")
            axes.plot(*GOAL, "*", color=INK, ms=11, label="goal")
            axes.set_title(f"{plan.method}: {len(plan.cells)} sets from {plan.samples} samples")
        legend_below(figure, axes.get_legend_handles_labels()[0], 5)


def _draw_samples(path: Path, samples: dict[str, list[int]]) -> None:
    with new_picture(path, 6.0, 2.6) as figure:
        axes, labels = figure.add_subplot(), []
        for row, (method, counts) in enumerate(samples.items()):
            low, median, high = np.percentile(counts, [25, 50, 75])
            spread = [[median - low], [high - median]]
            axes.barh(row, median, xerr=spread, color=to_rgba(SET, 0.45), ecolor=INK, capsize=5)
            axes.plot(counts, row + np.linspace(-0.3, 0.3, len(counts)), ".", color=PATH, ms=3)
            labels.append(f"{method}\nmedian {median:g}")
        axes.set_yticks(range(len(labels)), labels)
        axes.invert_yaxis()
        axes.set_xlabel("samples drawn")
        axes.set_title(f"Median, quartiles and each of {len(counts)} seeds")
