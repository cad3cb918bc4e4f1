"""The SVG map on a record's page, with layers that `page.js` redraws at each frame.

A moving layer is one <path>, whose `data-frames` holds its path data for every frame, joined by
`|`. Those are in whole centimetres, to keep the page small.
"""

from collections.abc import Callable
from xml.etree.ElementTree import Element

import numpy as np

from hullnav.arrays import Points
from hullnav.report.film import Film, Frame, thinned
from hullnav.report.map_svg import Canvas
from hullnav.report.markup import tag
from hullnav.report.scene import outline_of
from hullnav.report.wording import KIND_OF_DIRECTION

_MOST_PATH_POINTS = 4000
"""Points in the line of the driven path."""
_MOST_SEEN = 20_000
"""Returns in the background that stands in for a missing map."""
_SEEN_SPACING = 0.05
"""Metres between those returns, at the least."""


def film_svg(film: Film) -> Element:
    """Return the map, the path, and each frame's scan, free floor, trajectory and people."""
    canvas = Canvas(film.scene(), film.record.model.robot)

    def relative_moves(points: Points) -> list[str]:
        """Return whole centimetres to the first point, and from each to the next: few digits."""
        places = np.rint(100 * canvas.place(np.column_stack([points.real, points.imag])))
        return [f"{x:.0f},{y:.0f}" for x, y in np.diff(places, axis=0, prepend=0).tolist()]

    def area(outline: Points) -> str:
        return f"M0,0m{' '.join(relative_moves(outline))}z" if len(outline) else ""

    def dots(points: Points) -> str:
        return "".join(f"m{step}h0" for step in relative_moves(points))

    def discs(frame: Frame) -> str:
        return "".join(
            f"M{relative_moves(np.array([complex(x - radius, y)]))[0]}"
            + "a{0},{0} 0 0 0 {1},0a{0},{0} 0 0 0 -{1},0".format(r := round(100 * radius), 2 * r)
            for x, y, radius in frame.walkers.tolist()
        )

    def layer(css_class: str, draw: Callable[[Frame], str]) -> Element:
        drawn = [draw(frame) for frame in film.frames]
        return tag("path", d=drawn[-1], class_=css_class, data_frames="|".join(drawn))

    def segment(kind: str) -> Element:
        return layer(
            f"segment {kind}", lambda frame: area(frame.segment) if frame.kind == kind else ""
        )

    moving = [
        layer("free", lambda frame: "".join(map(area, frame.free))),
        *map(segment, KIND_OF_DIRECTION.values()),
        layer("walker", discs),
        layer("return", lambda frame: dots(frame.returns)),
        layer("mover", lambda frame: dots(frame.movers)),
    ]
    if film.world is None:
        seen = np.concatenate([frame.returns for frame in film.frames])
        moving.insert(
            0, tag("path", d=dots(thinned(seen, _SEEN_SPACING, _MOST_SEEN)), class_="seen")
        )
    path = film.poses[:: len(film.poses) // _MOST_PATH_POINTS + 1, :2]
    layers = [
        *(canvas.shape("polygon", outline_of(each), "clutter") for each in film.clutter),
        tag("g", moving, transform="scale(0.01)"),
        canvas.shape("polyline", path, "path"),
        tag("polyline", class_="driven"),
        *canvas.end(tuple(film.poses[0].tolist()), "start"),
        *(canvas.end(film.goal, "goal") if film.goal else []),
    ]
    shown = [frame.step for frame in film.frames]
    return canvas.svg(layers, film.times[shown], film.poses[shown], np.zeros(len(shown)))
