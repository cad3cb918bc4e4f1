"""A picture of a plan, and of the path that was driven."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.patches import Patch, Polygon
from matplotlib.transforms import Affine2D

from hullnav.arrays import Array
from hullnav.plan.plan import Goal, Plan
from hullnav.report.scene import Scene, footprint_at, scene_of
from hullnav.report.style import BLOCKED, GOOD, INK, PATH, SET, legend_below, new_picture

_MAP_INCHES = 6.4


def draw_trip(path_png: str | Path, plan: Plan, true_path: Array | None = None) -> None:
    """Draw obstacles, sets, intermediate nodes, start and goal, and write the file atomically.

    Args:
        path_png: A name that ends in .png, .svg or .pdf.
        plan: It need not verify.
        true_path: (n, 2) positions of the robot's centre in the map's frame, if it was driven.
    """
    path = None if true_path is None else np.asarray(true_path, dtype=float).reshape(-1, 2)
    scene = scene_of(plan, path)
    width, height = _MAP_INCHES * (scene.high - scene.low) / (scene.high - scene.low).max()
    with new_picture(path_png, max(width, 4.6) + 0.7, height + 0.75) as figure:
        axes = figure.add_subplot()
        draw_map(axes, scene)
        fill, edge = to_rgba(SET, 0.13), to_rgba(SET, 0.8)
        axes.add_collection(PolyCollection(scene.sets, fc=fill, ec=edge, lw=0.7, zorder=2))
        axes.plot(*plan.route.T, color=INK, lw=0.8, ls=(0, (4, 3)), label="route", zorder=3)
        if path is not None:
            axes.plot(*path.T, color=PATH, lw=2.0, label="true path", zorder=4)
        if len(plan.nodes):
            size = 5.5 if len(plan.nodes) < 25 else 3.5
            label = "intermediate nodes"
            axes.plot(*plan.nodes.T, "o", ms=size, mfc="white", mec=SET, label=label, zorder=5)
        axes.add_patch(Polygon(footprint_at(plan, plan.start), fc="none", ec=GOOD, zorder=5))
        _mark(axes, plan.start, "start", "o", 8, GOOD)
        _mark(axes, plan.goal, "goal", "*", 15, INK)
        cells = f"{len(plan.cells)} certified set{'s' * (len(plan.cells) != 1)}"
        axes.set_title(f"{cells} along {plan.length:.1f} m")
        areas = [
            Patch(fc=BLOCKED, label="obstacles"),
            Patch(fc=fill, ec=edge, label="certified sets"),
        ]
        handles = [*areas, *axes.get_legend_handles_labels()[0]]
        legend_below(figure, handles, 4)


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


def _mark(axes: Axes, pose: Goal, label: str, marker: str, size: float, colour: str) -> None:
    axes.plot(*pose[:2], marker, ms=size, color=colour, mec="white", label=label, zorder=7)
    if len(pose) == 3:
        axes.annotate(
            "",
            (pose[0], pose[1]),
            (20 * math.cos(pose[2]), 20 * math.sin(pose[2])),
            textcoords="offset points",
            arrowprops={"arrowstyle": "<|-", "color": colour, "shrinkA": 0, "shrinkB": 0},
            zorder=6,
        )
