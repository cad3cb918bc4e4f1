"""Exact ray casting. Like the contact judge, it shares no geometry with the planner.

Places and directions are complex numbers, x + iy. Each ray has its own origin, because a laser
moves while it sweeps.

For speed, the floor is cut into square *tiles*. The shapes that can be seen from a tile are
gathered once, as discs and short segments, and sorted into *batches* by distance. Rays are sorted
into *bins* by direction, so that each shape is tested only against the rays that point near it.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hullnav.arrays import Array, Mask, Points
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Grid, Obstacle

_TILE = 2.0  # m; side of the squares whose surroundings are gathered once
_TILES_KEPT = 16
"""Tiles whose batches stay cached."""
_PIECE = 0.5  # m; segments are cut this short, so that the circles round them are tight
_FIRST_BATCH = 500  # shapes; each later batch is four times as large
_BINS = 2048
"""Bins of direction in a full turn."""
_OVERLAP = 1e-9
"""The share by which segments are lengthened, so that no ray slips through a joint."""

_Indices = NDArray[np.intp]


class _Batch(NamedTuple):
    """Shapes at similar distances from one tile: either all discs or all segments.

    Attributes:
        centres: The centre of each shape.
        radii: The radius of each disc, or of the circle round each segment.
        halves: For segments, the vector from the centre to one end. None for discs.
        nearest: The least distance from the tile's centre to any of those circles, m.
    """

    centres: Points
    radii: Array
    halves: Points | None
    nearest: float


def disc_ranges(offsets: Points, directions: Points, radii: Array | float) -> Array:
    """Return how far rays go to discs at `offsets` from their origins: 0 inside, inf if never."""
    local = offsets * directions.conj()
    squared = radii**2 - local.imag**2
    half_chord = np.sqrt(np.maximum(squared, 0.0))
    hit = (squared >= 0) & (local.real + half_chord >= 0)
    return np.where(hit, np.maximum(local.real - half_chord, 0.0), np.inf)


def _segment_ranges(offsets: Points, directions: Points, halves: Points) -> Array:
    """Return how far rays go to segments whose centres are at `offsets`; inf if they miss."""
    back = directions.conj()
    middle, half = offsets * back, halves * back
    with np.errstate(divide="ignore", invalid="ignore"):
        share = middle.imag / half.imag
        ranges = middle.real - share * half.real
    return np.where((np.abs(share) <= 1 + _OVERLAP) & (ranges >= 0), ranges, np.inf)


class RayCaster:
    """Casts rays against things that stand still.

    Args:
        obstacles: Shapes, with their radii.
        grid: Blocked pixels; all beyond its edge is blocked too.
        area: All outside it is blocked.
        reach: Metres, beyond which a ray need not be followed.
    """

    def __init__(
        self, obstacles: Sequence[Obstacle], grid: Grid | None, area: Box | None, reach: float
    ) -> None:
        self._grid, self._reach = grid, reach
        outlines = [(each.vertices @ (1, 1j), each.radius) for each in obstacles]
        if area is not None:
            half = complex(area.half_length, area.half_width)
            corners = np.array([half, -half.conjugate(), -half, half.conjugate()])
            outlines.append((complex(area.x, area.y) + cmath.rect(1, area.yaw) * corners, 0.0))
        discs = [(corner, radius) for corners, radius in outlines if radius for corner in corners]
        self._centres = np.array([centre for centre, _ in discs], dtype=complex)
        self._radii = np.array([radius for _, radius in discs], dtype=float)
        sides = [_sides(corners, radius) for corners, radius in outlines if len(corners) > 1]
        self._sides = np.concatenate([np.empty((2, 0), complex), *sides], axis=1)
        self._tiles: dict[complex, list[_Batch]] = {}

    def cast(self, origins: Points, directions: Points) -> Array:
        """Return the metres from each origin along its unit direction; inf beyond the reach."""
        ranges = np.full(len(origins), np.inf)
        middle = complex(origins[len(origins) // 2])
        spread = float(np.abs(origins - middle).max())
        if spread > _TILE / 2:
            halves = zip(np.array_split(origins, 2), np.array_split(directions, 2), strict=True)
            return np.concatenate([self.cast(*half) for half in halves])
        tile = _TILE * complex(round(middle.real / _TILE), round(middle.imag / _TILE))
        bins = _bin(np.angle(directions)) % _BINS
        rays = np.argsort(bins, kind="stable")
        for batch in self._batches(tile):
            open_rays = rays[ranges[rays] > batch.nearest - abs(middle - tile) - spread]
            if not len(open_rays):
                continue
            shape, ray = _pairs(batch.centres - middle, batch.radii + spread, bins[open_rays])
            ray = open_rays[ray]
            offsets = batch.centres[shape] - origins[ray]
            if batch.halves is None:
                found = disc_ranges(offsets, directions[ray], batch.radii[shape])
            else:
                found = _segment_ranges(offsets, directions[ray], batch.halves[shape])
            hit = found <= self._reach
            np.minimum.at(ranges, ray[hit], found[hit])
        return ranges

    def _batches(self, tile: complex) -> list[_Batch]:
        """Return what can be seen from a tile, nearest first: most rays end in the first batch."""
        if tile not in self._tiles:
            if len(self._tiles) == _TILES_KEPT:
                del self._tiles[next(iter(self._tiles))]
            radius = self._reach + 1.25 * _TILE
            sides = self._sides
            if self._grid is not None:
                sides = np.concatenate([sides, _pixel_sides(self._grid, tile, radius)], axis=1)
            middles, halves = _pieces(sides, tile, radius)
            self._tiles[tile] = [
                *_batched(self._centres, self._radii, None, tile, radius),
                *_batched(middles, np.abs(halves), halves, tile, radius),
            ]
            self._tiles[tile].sort(key=lambda batch: batch.nearest)
        return self._tiles[tile]


def _bin(angles: Array) -> _Indices:
    """Return the bin of each direction, counting from −2π, so that no index is negative."""
    return ((angles + math.tau) * (_BINS / math.tau)).astype(np.intp)


def _expand_counts(counts: _Indices) -> tuple[_Indices, _Indices]:
    """Return each i, `counts[i]` times over, and beside it 0 to `counts[i]` − 1."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def _pairs(offsets: Points, radii: Array, bins: _Indices) -> tuple[_Indices, _Indices]:
    """Return the indices of circles, and of rays that may hit them. `bins` is sorted by ray."""
    sines = radii / np.maximum(np.abs(offsets), 1e-12)
    spans = np.where(sines < 1, np.arcsin(np.minimum(sines, 1.0)) + 1e-9, math.pi)
    bearings = np.angle(offsets)
    before = np.zeros(3 * _BINS + 1, np.intp)
    np.cumsum(np.tile(np.bincount(bins, minlength=_BINS), 3), out=before[1:])
    first = before[_bin(bearings - spans)]
    circles, steps = _expand_counts(before[_bin(bearings + spans) + 1] - first)
    return circles, (first[circles] + steps) % len(bins)


def _sides(corners: Points, radius: float) -> Points:
    """Return the (2, n) ends of an anticlockwise polygon's sides, moved out by `radius`."""
    ends = np.array([corners, np.roll(corners, -1)])
    return np.asarray(ends - 1j * radius * np.exp(1j * np.angle(ends[1] - ends[0])))


def _pixel_sides(grid: Grid, centre: complex, radius: float) -> Points:
    """Return the (2, n) ends of the straight borders between free and blocked, near a place."""
    origin, pixel = complex(*grid.origin[:2]), cmath.rect(grid.resolution, grid.origin[2])
    local, reach = (centre - origin) / pixel, radius / grid.resolution + 1
    bottom, left = (max(math.floor(value - reach), 0) for value in (local.imag, local.real))
    top, right = (max(math.ceil(value + reach), 0) for value in (local.imag, local.real))
    # Where the window ends before the grid does, the false border is out of reach.
    window = np.pad(grid.blocked[bottom:top, left:right], 1, constant_values=True)

    def along_rows(blocked: Mask) -> Points:
        border = blocked[1:] != blocked[:-1]
        changes = np.flatnonzero(border[:, 1:] != border[:, :-1])
        rows, columns = np.divmod(changes, blocked.shape[1] - 1)
        return np.asarray((columns + 1j * rows).reshape(-1, 2).T)

    upright = 1j * along_rows(np.ascontiguousarray(window.T)).conj()
    ends = np.concatenate([along_rows(window), upright], axis=1)
    return np.asarray(origin + pixel * (ends + complex(left, bottom)))


def _pieces(sides: Points, centre: complex, radius: float) -> tuple[Points, Points]:
    """Return the middles and halves of short pieces of the sides, near a place."""
    starts, vectors = sides[0], sides[1] - sides[0]
    lengths = np.abs(vectors)
    units = vectors / np.maximum(lengths, 1e-300)
    local = (centre - starts) * units.conj()
    first, last = np.maximum(local.real - radius, 0), np.minimum(local.real + radius, lengths)
    near = (np.abs(local.imag) <= radius) & (first < last)
    counts = np.where(near, np.ceil((last - first) / _PIECE), 0).astype(np.intp)
    side, number = _expand_counts(counts)
    length = (last - first)[side] / counts[side]
    middles = starts[side] + units[side] * (first[side] + (number + 0.5) * length)
    return middles, units[side] * length / 2


def _batched(
    centres: Points, radii: Array, halves: Points | None, tile: complex, radius: float
) -> list[_Batch]:
    gaps = np.abs(centres - tile) - radii
    order = np.flatnonzero(gaps <= radius)
    order = order[np.argsort(gaps[order])]
    batches, size = [], _FIRST_BATCH
    while len(order):
        part, order, size = order[:size], order[size:], 4 * size
        some_halves = None if halves is None else halves[part]
        batches.append(_Batch(centres[part], radii[part], some_halves, float(gaps[part[0]])))
    return batches
