"""Draws a replayed record as an animated GIF, for `hullnav navigate` and the office demo."""

import io
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from PIL import Image

from hullnav.arrays import Array, Points
from hullnav.files.write import write_atomically
from hullnav.report.film import Film, Frame
from hullnav.report.picture import draw_map
from hullnav.report.scene import footprint_at, outline_of
from hullnav.report.style import BAD, CLUTTER, FREE, INK, PATH, SET, WALKER, our_style

_SPEED_UP = 4
"""Seconds of the trip that pass in one second of the animation."""
_FRAME_SECONDS = 0.1
"""How long each image is shown."""
_LAST_SECONDS = 1.5
"""How long the last image is shown."""
_MOST_FRAMES = 200
_MAP_INCHES = 7.6
"""The longer side of the map."""
_LEGEND_INCHES = 0.3
_DPI = 100
_COLOURS = 48
"""The size of the GIF's palette."""
_CIRCLE = np.exp(2j * np.pi * np.arange(24) / 24)


def draw_animation(path: str | Path, film: Film) -> None:
    """Write the file atomically. A trip of over 80 s is sped up further."""
    times = film.times[[frame.step for frame in film.frames]]
    count = min(int(times[-1] / (_SPEED_UP * _FRAME_SECONDS)) + 2, _MOST_FRAMES)
    chosen = np.abs(np.linspace(0, times[-1], count)[:, None] - times).argmin(axis=1)
    with our_style():
        stage = _Renderer(film)
        images = [stage.image(film.frames[number]) for number in chosen]
    # With one palette and no dither, a frame needs only the pixels that changed.
    sample = Image.fromarray(
        np.vstack([np.array(each) for each in images[:: len(images) // 4 + 1]])
    )
    palette = sample.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=2)
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in images)
    seconds = [_FRAME_SECONDS] * len(rest) + [_LAST_SECONDS]
    content, durations = io.BytesIO(), [round(1000 * each) for each in seconds]
    first.save(content, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
    write_atomically(path, content.getvalue())


class _Renderer:
    """Draws the map once, and then each frame's moving parts over a copy of it."""

    def __init__(self, film: Film) -> None:
        self._film, scene = film, film.scene()
        width, height = _MAP_INCHES * (scene.high - scene.low) / (scene.high - scene.low).max()
        figure = Figure(figsize=(_MAP_INCHES, height + _LEGEND_INCHES), dpi=_DPI)
        self._canvas, share = FigureCanvasAgg(figure), height / (height + _LEGEND_INCHES)
        self._axes = axes = figure.add_axes(
            (0.5 - width / _MAP_INCHES / 2, 1 - share, width / _MAP_INCHES, share)
        )
        draw_map(axes, scene)
        axes.set(xticks=[], yticks=[], xlabel="", ylabel="")
        axes.add_collection(
            PolyCollection(list(map(outline_of, film.clutter)), color=CLUTTER, lw=0.8)
        )
        self._free, self._segment, self._walkers, self._body = (
            self._areas(axes, fc=fill, ec=edge)
            for fill, edge in (
                (FREE, "none"),
                (to_rgba(SET, 0.45), SET),
                (WALKER, "none"),
                (PATH, INK),
            )
        )
        (self._path_so_far,) = axes.plot([], [], color=PATH, lw=1.4, animated=True)
        (self._returns,) = axes.plot([], [], "s", color=BAD, ms=1.3, mew=0, aa=False, animated=True)
        self._goal_marker = (
            axes.plot(*film.goal[:2], "*", ms=13, color=INK, mew=0) if film.goal else []
        )
        scanned = any(frame.free for frame in film.frames)
        keys = (
            ("robot", PATH, True),
            ("certified motion", SET, True),
            ("seen free", FREE, scanned),
            ("scan", BAD, scanned),
            ("on no map", CLUTTER, film.clutter),
            ("people", WALKER, any(len(frame.walkers) for frame in film.frames)),
        )
        handles = [Patch(color=colour, label=label) for label, colour, shown in keys if shown]
        figure.legend(handles=handles, loc="lower center", ncols=6, borderaxespad=0, handlelength=1)
        self._canvas.draw()  # type: ignore[no-untyped-call]
        self._backdrop = self._canvas.copy_from_bbox(figure.bbox)  # type: ignore[no-untyped-call]

    @staticmethod
    def _areas(axes: Axes, fc: object, ec: object) -> PolyCollection:
        areas = PolyCollection([], fc=fc, ec=ec, lw=0.8, animated=True)
        axes.add_collection(areas)
        return areas

    def image(self, frame: Frame) -> Image.Image:
        poses, robot = self._film.poses, self._film.record.model.robot
        discs = [complex(x, y) + radius * _CIRCLE for x, y, radius in frame.walkers.tolist()]
        self._free.set_verts(list(map(_pairs, frame.free)))
        self._segment.set_verts([_pairs(frame.segment)] if len(frame.segment) else [])
        self._walkers.set_verts(list(map(_pairs, discs)))
        self._body.set_verts([footprint_at(robot, tuple(poses[frame.step].tolist()))])
        self._path_so_far.set_data(*poses[: frame.step + 1, :2].T)
        self._returns.set_data(frame.returns.real, frame.returns.imag)
        self._canvas.restore_region(self._backdrop)  # type: ignore[no-untyped-call]
        artists: list[Artist] = [
            self._free,
            *self._goal_marker,
            self._path_so_far,
            self._segment,
            self._walkers,
        ]
        for artist in (*artists, self._returns, self._body):
            self._axes.draw_artist(artist)
        pixels = np.asarray(self._canvas.buffer_rgba())  # type: ignore[no-untyped-call]
        return Image.fromarray(pixels).convert("RGB")


def _pairs(points: Points) -> Array:
    return np.column_stack([points.real, points.imag])
