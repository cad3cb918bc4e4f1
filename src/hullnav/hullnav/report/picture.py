"""A static picture of a plan on its map, and of the path that was driven, for `--picture`."""

import math
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.patches import Patch, Polygon
from matplotlib.transforms import Affine2D

from hullnav.arrays import Array
from hullnav.model.task import Goal
from hullnav.report.scene import Scene, close_up_of, footprint_at, scene_of
from hullnav.report.style import (
    BLOCKED,
    GOOD,
    INK,
    PATH,
    REVERSE,
    SET,
    SPIN,
    legend_below,
    new_picture,
)
from hullnav.report.wording import LABELS, Kind, nodes_label, parts_of
from hullnav.safety.plans.plan import Plan

_MAP_INCHES, _CLOSE_UP_INCHES = 6.4, 2.4
_LOOKS: dict[Kind, tuple[str, str]] = {
    "cell": (SET, "-"),
    "forwards": (SET, "-"),
    "reverse": (REVERSE, "--"),
    "spin": (SPIN, ":"),
}
"""Each kind's colour and line style. The styles serve those who cannot tell the colours apart."""


def draw_trip(path_png: str | Path, plan: Plan, true_path: Array | None = None) -> None:
    """Draw obstacles, lanes and spins or cells, start and goal, and write the file atomically.

    Where the lanes are too thin to see, both ends and the tightest place get a close-up.

    Args:
        path_png: A name that ends in .png, .svg or .pdf.
        plan: It need not verify.
        true_path: (n, 2) positions of the robot's centre in the map's frame, if it was driven.
    """
    path = None if true_path is None else np.asarray(true_path, dtype=float).reshape(-1, 2)
    scene = scene_of(plan, path)
    width, height = _MAP_INCHES * (scene.high - scene.low) / (scene.high - scene.low).max()
    width = max(width, 4.6) + 0.7
    beside = 0.0 if scene.close_up is None else _CLOSE_UP_INCHES
    with new_picture(path_png, width + beside, max(height + 0.75, 2.9 * beside)) as figure:
        if scene.close_up is None:
            axes = figure.add_subplot()
        else:
            places = _places_of_interest(plan, scene.close_up)
            grid = figure.add_gridspec(len(places), 2, width_ratios=(width, beside))
            axes = figure.add_subplot(grid[:, 0])
            for row, (title, centre) in enumerate(places.items()):
                near = figure.add_subplot(grid[row, 1])
                _draw_view(near, plan, close_up_of(plan, scene, centre, scene.close_up), path)
                near.set(title=title, xlabel="", ylabel="")
        handles = _draw_view(axes, plan, scene, path)
        axes.set_title(f"{parts_of(plan, 'certified')} along {plan.length:.1f} m")
        legend_below(figure, handles, 4 if scene.close_up is None else 5)


def _places_of_interest(plan: Plan, side: float) -> dict[str, Array]:
    """Return the centres of close-ups of this size, by their titles."""
    clearances = [plan.world.clearance(x, y, side) for x, y in plan.route.tolist()]
    tightest = (
        {"Nearest an obstacle": plan.route[np.argmin(clearances)]}
        if min(clearances) < side / 2
        else {}
    )
    return {"At the goal": np.array(plan.goal[:2]), **tightest, "At the start": plan.route[0]}


def _draw_view(axes: Axes, plan: Plan, scene: Scene, path: Array | None) -> list[Artist]:
    """Draw the trip as far as the scene shows it, and return the legend's entries."""
    draw_map(axes, scene)
    areas: list[Artist] = [Patch(fc=BLOCKED, label="obstacles")]
    for kind, (colour, dashes) in _LOOKS.items():
        sets = [each for each, its in zip(scene.sets, scene.kinds, strict=True) if its == kind]
        if sets:
            fill = to_rgba(colour, 0.13 if kind == "cell" else 0.2)
            edge, weight = to_rgba(colour, 0.9), 0.7 if dashes == "-" else 1.2
            axes.add_collection(
                PolyCollection(sets, fc=fill, ec=edge, lw=weight, ls=dashes, zorder=2)
            )
            areas.append(Patch(fc=fill, ec=edge, lw=weight, ls=dashes, label=LABELS[kind]))
    axes.plot(*plan.route.T, color=INK, lw=0.8, ls=(0, (4, 3)), label="route", zorder=3)
    if path is not None:
        axes.plot(*path.T, color=PATH, lw=1.8, label="true path", zorder=4)
    if len(plan.nodes):
        size = 5.5 if len(plan.nodes) < 25 and "cell" in scene.kinds else 3.5
        label = nodes_label(plan)
        axes.plot(*plan.nodes.T, "o", ms=size, mfc="white", mec=SET, label=label, zorder=5)
    _mark(axes, plan, plan.start, "start", "o", 8, GOOD)
    _mark(axes, plan, plan.goal, "goal", "*", 15, INK)
    return [*areas, *axes.get_legend_handles_labels()[0]]


def draw_map(axes: Axes, scene: Scene) -> None:
    """Draw what is blocked, and fix the axes to the scene's view."""
    axes.set_facecolor(BLOCKED)
    axes.add_patch(Polygon(scene.floor, fc="white", ec="none", zorder=0))
    if scene.grid is not None:
        grid = scene.grid
        x, y, yaw = grid.origin
        rows, columns = grid.blocked.shape
        axes.imshow(
            grid.blocked.astype(np.uint8),
            cmap=ListedColormap(["white", BLOCKED]),
            vmin=0,
            vmax=1,
            origin="lower",
            extent=(0, columns, 0, rows),
            transform=Affine2D().scale(grid.resolution).rotate(yaw).translate(x, y)
            + axes.transData,
            zorder=1,
        )
        axes.add_patch(Polygon(scene.floor, fc="none", ec=BLOCKED, lw=1.2, zorder=1.5))
    # The edge keeps a wall that is thinner than a dot visible.
    axes.add_collection(PolyCollection(scene.obstacles, color=BLOCKED, lw=0.4, zorder=1))
    axes.set_xlim(scene.low[0], scene.high[0])
    axes.set_ylim(scene.low[1], scene.high[1])
    axes.set(aspect="equal", xlabel="x [m]", ylabel="y [m]")


def _mark(
    axes: Axes, plan: Plan, pose: Goal, label: str, marker: str, size: float, colour: str
) -> None:
    axes.plot(*pose[:2], marker, ms=size, color=colour, mec="white", label=label, zorder=7)
    if len(pose) == 3:
        axes.add_patch(
            Polygon(footprint_at(plan.model.robot, pose), fc="none", ec=colour, zorder=5)
        )
        axes.annotate(
            "",
            (pose[0], pose[1]),
            (26 * math.cos(pose[2]), 26 * math.sin(pose[2])),
            textcoords="offset points",
            arrowprops={"arrowstyle": "<|-", "color": colour, "shrinkA": 0, "shrinkB": 0},
            zorder=6,
        )
