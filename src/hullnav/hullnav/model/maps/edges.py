"""The outline of all that a map blocks, as short line segments.

The lane planner and the safety checks test a robot's swept footprint against these edges. Points
are complex numbers x + iy, in metres in the map's frame.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array, Points
from hullnav.model.maps.box import Box
from hullnav.model.maps.grid import Grid
from hullnav.model.maps.map import Map

LONGEST_EDGE = 0.051
"""The longest piece that an edge is cut into, m. A 5 cm pixel's side stays in one piece."""


class Edges(NamedTuple):
    """Line segments from `middles` − `halves` to `middles` + `halves`, each of shape (n,).

    Everything within `radii` of a segment is blocked.
    """

    middles: Points
    halves: Points
    radii: Array


class Outline:
    """Finds a map's edges near a place. Any path from free space to blocked space crosses one."""

    def __init__(self, world: Map) -> None:
        self._world = world

    def near(self, centre: complex, radius: float) -> Edges:
        """Return at least all the edges within `radius` of `centre`, cut to `LONGEST_EDGE`."""
        starts, units, lengths, radii = self._segments
        local = (centre - starts) * units.conj()
        reach = radius + radii
        first, last = np.maximum(local.real - reach, 0), np.minimum(local.real + reach, lengths)
        kept = np.flatnonzero((np.abs(local.imag) <= reach) & (first <= last))
        parts = [_NO_EDGES]
        if len(kept):
            middles = starts[kept] + units[kept] * (first + last)[kept] / 2
            parts.append(
                _split(Edges(middles, units[kept] * (last - first)[kept] / 2, radii[kept]))
            )
        if self._world.grid is not None:
            parts.append(_pixel_edges(self._world.grid, centre, radius))
        found = [part for part in parts if len(part.radii)] or parts[:1]
        return (
            found[0] if len(found) == 1 else Edges(*map(np.concatenate, zip(*found, strict=True)))
        )

    def nearest(self, centre: complex, radius: float) -> complex:
        """Return about the nearest blocked place within `radius` of `centre`, or else `centre`."""
        edges = self.near(centre, radius + LONGEST_EDGE)
        if not len(edges.radii):
            return centre
        row = int((np.abs(edges.middles - centre) - edges.radii).argmin())
        towards = np.exp(1j * np.angle(centre - edges.middles[row]))
        return complex(edges.middles[row] + edges.radii[row] * towards)

    def blocks(self, place: complex) -> bool:
        """Tell whether a place is inside what is blocked, where no edge need be near."""
        return not self._world.clearance(place.real, place.imag, 0.01) > 0

    @cached_property
    def _segments(self) -> tuple[Points, Points, Array, Array]:
        """The start, direction, length and radius of each side of the area and the obstacles."""
        world = self._world
        boxes: list[Box] = [world.area] + ([] if world.grid is None else [world.grid.extent])
        polygons = [box.corners() for box in boxes] + [each.vertices for each in world.obstacles]
        counts = np.array([len(polygon) for polygon in polygons])
        radii = [0.0] * len(boxes) + [each.radius for each in world.obstacles]
        starts, lasts = np.concatenate(polygons) @ (1, 1j), np.cumsum(counts) - 1
        following = np.arange(len(starts)) + 1
        following[lasts] = lasts + 1 - counts
        sides = starts[following] - starts
        return starts, np.exp(1j * np.angle(sides)), np.abs(sides), np.repeat(radii, counts)


_NO_EDGES = Edges(np.empty(0, complex), np.empty(0, complex), np.empty(0))


def _split(edges: Edges) -> Edges:
    """Cut each edge into equal pieces that are no longer than `LONGEST_EDGE`."""
    counts = np.maximum(np.ceil(2 * np.abs(edges.halves) / LONGEST_EDGE), 1).astype(int)
    if (counts == 1).all():
        return edges
    middles, halves = np.repeat(edges.middles, counts), np.repeat(edges.halves, counts)
    radii = np.repeat(edges.radii, counts)
    parts = np.repeat(counts, counts)
    numbers = np.arange(len(parts)) - np.repeat(np.cumsum(counts) - counts, counts)
    return Edges(middles + halves * ((2 * numbers + 1) / parts - 1), halves / parts, radii)


def _pixel_edges(grid: Grid, centre: complex, radius: float) -> Edges:
    """Return the sides between a blocked pixel and a free one."""
    origin, pixel = complex(*grid.origin[:2]), grid.resolution * np.exp(1j * grid.origin[2])
    local, reach = (centre - origin) / pixel, radius / grid.resolution + 1
    bottom, left = (max(math.floor(value - reach), 0) for value in (local.imag, local.real))
    top, right = (max(math.ceil(value + reach), 0) for value in (local.imag, local.real))
    window = grid.blocked[bottom:top, left:right]
    if not window.any():
        return _NO_EDGES
    rows, columns = np.nonzero(window[1:] != window[:-1])
    horizontal = columns + 0.5 + 1j * (rows + 1)
    rows, columns = np.nonzero(window[:, 1:] != window[:, :-1])
    middles = np.concatenate([horizontal, columns + 1 + 1j * (rows + 0.5)]) + complex(left, bottom)
    halves = np.repeat([0.5, 0.5j], [len(horizontal), len(rows)])
    return _split(Edges(origin + pixel * middles, pixel * halves, np.zeros(len(middles))))
