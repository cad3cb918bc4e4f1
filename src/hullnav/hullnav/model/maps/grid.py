"""An occupancy grid, and its exact distance from a box.

`Map` holds one for a map that was read from an image or a topic. To keep long queries quick, pixels
are pooled into two coarser layers of *tiles*, each of which says whether anything in it is blocked.
"""

import base64
import math
import zlib
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hullnav.arrays import Array, Mask, Pose, rotation
from hullnav.errors import InputError
from hullnav.files.documents import array_field, check_keys, number_field
from hullnav.model.maps.box import Box
from hullnav.model.maps.obstacle import MAX_COORDINATE

MAX_PIXELS = 150_000_000

_TILE = 8
"""How many entries of the next finer layer lie along a tile's side."""

_SMALL_WINDOW = 10_000
"""The number of pixels or tiles that is quicker to scan than to search through coarser tiles."""
_HALF_DIAGONAL = 0.7072
"""Half the diagonal of a unit square, rounded up."""

_TILE_ROWS, _TILE_COLUMNS = np.divmod(np.arange(_TILE * _TILE), _TILE)
_CORNER_X = np.array([[0.5], [0.5], [-0.5], [-0.5]])
_CORNER_Y = np.array([[0.5], [-0.5], [0.5], [-0.5]])


@dataclass(frozen=True, eq=False)
class Legend:
    """Why a grid's pixels are blocked.

    Attributes:
        codes: A byte for each pixel, laid out as the grid is.
        phrases: For each of the 256 codes, words that complete "The start is ...".
    """

    codes: NDArray[np.uint8]
    phrases: tuple[str, ...]

    def __post_init__(self) -> None:
        # The codes tell unknown space from walls, so no holder of the map may change them.
        codes = self.codes.copy()
        codes.setflags(write=False)
        object.__setattr__(self, "codes", codes)


@dataclass(frozen=True, eq=False)
class Grid:
    """Square pixels, each wholly blocked or wholly free.

    Attributes:
        blocked: [row, column], with rows along the grid's y axis and row 0 at the origin. The
            grid keeps a read-only copy.
        resolution: The side of a pixel in metres.
        origin: The pose, in the map's frame, of the outer corner of pixel [0, 0].
    """

    blocked: Mask
    resolution: float
    origin: Pose

    def __post_init__(self) -> None:
        given = np.asarray(self.blocked)
        if given.ndim != 2 or given.dtype != bool:
            raise InputError(f"a grid needs rows of booleans, not {given.dtype} {given.shape}")
        check_grid_size(*given.shape)
        resolution = number_field(self.resolution, "resolution")
        if not 1e-4 <= resolution <= 100:
            raise InputError(f"resolution must be from 0.0001 to 100 m a pixel, not {resolution:g}")
        origin = array_field(self.origin, (3,), "origin (x, y, yaw)")
        if np.abs(origin).max() > MAX_COORDINATE:
            raise InputError(f"origin must lie within {MAX_COORDINATE:g}, not at {origin.tolist()}")
        blocked = given.copy(order="C")
        blocked.setflags(write=False)
        object.__setattr__(self, "blocked", blocked)
        object.__setattr__(self, "resolution", resolution)
        object.__setattr__(self, "origin", tuple(origin.tolist()))

    @cached_property
    def extent(self) -> Box:
        """The rectangle that the pixels cover."""
        half = np.array(self.blocked.shape[::-1]) * self.resolution / 2
        x, y = (rotation(self.origin[2]) @ half + self.origin[:2]).tolist()
        return Box(x, y, self.origin[2], *half.tolist())

    def clearance(self, box: Box, limit: float) -> float:
        """Return the distance from the box to a blocked pixel or the edge, from 0 to `limit`."""
        limit = min(limit, self.extent.depth_of(box))
        if limit <= 0:
            return 0.0
        box = self._in_pixels(box)
        x, y = self._nearest_pixels(box, limit / self.resolution)
        return min(limit, _distance_to_pixels(box, x, y) * self.resolution) if len(x) else limit

    def blocked_pixel(self, x: float, y: float) -> tuple[int, int] | None:
        """Return the row and column of a blocked pixel that holds or touches the point, if any."""
        point = self._in_pixels(Box(x, y, 0.0, 0.0, 0.0))
        height, width = self.blocked.shape
        for up, right in product((0.0, -1e-6, 1e-6), repeat=2):
            row, column = math.floor(point.y + up), math.floor(point.x + right)
            if 0 <= row < height and 0 <= column < width and self.blocked[row, column]:
                return row, column
        return None

    def _in_pixels(self, box: Box) -> Box:
        """Return the box in the grid's own frame, with lengths in pixels."""
        x, y, yaw = self.origin
        cos, sin = math.cos(yaw) / self.resolution, math.sin(yaw) / self.resolution
        return Box(
            cos * (box.x - x) + sin * (box.y - y),
            cos * (box.y - y) - sin * (box.x - x),
            box.yaw - yaw,
            box.half_length / self.resolution,
            box.half_width / self.resolution,
        )

    def _nearest_pixels(self, box: Box, limit: float) -> tuple[Array, Array]:
        """Return centres of blocked pixels that include the nearest one, if it is within `limit`.

        A large window is searched from coarse tiles down. An occupied tile whose centre is d from
        the box holds something between d − r and d + r away, where r is half its diagonal.
        """
        half_x, half_y = (half + limit for half in box.half_extents())
        level = 0
        while 4 * half_x * half_y > _SMALL_WINDOW * _TILE ** (2 * level) and level < 2:
            level += 1
        side = _TILE**level
        bottom, left = int(max(box.y - half_y, 0) / side), int(max(box.x - half_x, 0) / side)
        top, right = int((box.y + half_y) / side) + 1, int((box.x + half_x) / side) + 1
        window = self._layer(level)[bottom:top, left:right]
        rows, columns = np.divmod(np.flatnonzero(window), max(window.shape[1], 1))
        rows, columns = rows + bottom, columns + left
        while len(rows):
            side = _TILE**level
            distance = box.signed_distance((columns + 0.5) * side, (rows + 0.5) * side)
            reach, least = _HALF_DIAGONAL * side, distance.min()
            # A pixel is blocked all over, so it is at most d − 1/2 away.
            at_most = least + reach if level else least - 0.5
            keep = distance <= (min(limit, at_most) + reach if at_most > 0 else least)
            rows, columns = rows[keep], columns[keep]
            if level == 0:
                break
            level -= 1
            rows, columns = _occupied_parts(self._layer(level), rows, columns)
        return columns + 0.5, rows + 0.5

    def _layer(self, level: int) -> Mask:
        """Return the pixels (level 0), the fine tiles (1) or the coarse tiles (2)."""
        return self._tiles[level - 1] if level else self.blocked

    @cached_property
    def _tiles(self) -> tuple[Mask, Mask]:
        fine = _pool(self.blocked)
        return fine, _pool(fine)

    def to_dict(self) -> dict[str, Any]:
        """Return plain data: the pixels row by row as bits, deflated, in base 64."""
        bits = zlib.compress(np.packbits(self.blocked).tobytes())
        return {
            "shape": list(self.blocked.shape),
            "resolution": self.resolution,
            "origin": list(self.origin),
            "blocked": base64.b64encode(bits).decode(),
        }

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "Grid":
        """Return the grid that `to_dict` described."""
        check_keys(fields, ("shape", "resolution", "origin", "blocked"))
        height, width = fields["shape"]
        if type(height) is not int or type(width) is not int:
            raise InputError("a grid's shape must be two whole numbers")
        check_grid_size(height, width)
        size = (height * width + 7) // 8
        inflater = zlib.decompressobj()
        try:
            bits = inflater.decompress(base64.b64decode(fields["blocked"], validate=True), size + 1)
        except (zlib.error, ValueError):
            raise InputError("the grid's pixels are damaged") from None
        if len(bits) != size or not inflater.eof:
            raise InputError(f"the grid's pixels do not fit its shape, {height} × {width}")
        blocked = np.unpackbits(np.frombuffer(bits, np.uint8), count=height * width).view(bool)
        return cls(blocked.reshape(height, width), fields["resolution"], fields["origin"])


def check_grid_size(height: int, width: int) -> None:
    """Refuse a grid that is empty or too large, before memory is spent on it."""
    if min(height, width) < 1 or height * width > MAX_PIXELS:
        raise InputError(f"a map needs 1 to {MAX_PIXELS:,} pixels, not {width} × {height}")


def _pool(layer: Mask) -> Mask:
    """Return, for each tile of the layer, whether anything in it is blocked."""
    for _ in range(2):
        pooled = layer[::_TILE].copy()
        for offset in range(1, _TILE):
            part = layer[offset::_TILE]
            pooled[: len(part)] |= part
        layer = pooled.T
    return np.ascontiguousarray(layer)


def _occupied_parts(
    layer: Mask, rows: NDArray[np.intp], columns: NDArray[np.intp]
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the blocked entries of `layer` under the given tiles of the next coarser layer."""
    rows = np.minimum(rows[:, None] * _TILE + _TILE_ROWS, layer.shape[0] - 1)
    columns = np.minimum(columns[:, None] * _TILE + _TILE_COLUMNS, layer.shape[1] - 1)
    occupied = layer[rows, columns]
    return rows[occupied], columns[occupied]


def _distance_to_pixels(box: Box, x: Array, y: Array) -> float:
    """Return the exact distance from the box to the nearest unit square centred on an (x, y)."""
    cos, sin = math.cos(box.yaw), math.sin(box.yaw)
    half_x, half_y = box.half_extents()
    half_pixel = (abs(cos) + abs(sin)) / 2
    dx, dy = x - box.x, y - box.y
    # Two rectangles overlap unless one of their four axes separates them.
    overlaps = (abs(dx) <= half_x + 0.5) & (abs(dy) <= half_y + 0.5)
    overlaps &= abs(cos * dx + sin * dy) <= box.half_length + half_pixel
    overlaps &= abs(cos * dy - sin * dx) <= box.half_width + half_pixel
    if overlaps.any():
        return 0.0
    # Otherwise the shortest segment between them ends at a corner of one.
    along, across = 2 * box.half_length * _CORNER_X, 2 * box.half_width * _CORNER_Y
    gap_x = np.maximum(abs(cos * along - sin * across - dx) - 0.5, 0.0)
    gap_y = np.maximum(abs(sin * along + cos * across - dy) - 0.5, 0.0)
    from_box_corners = math.sqrt((gap_x**2 + gap_y**2).min())
    from_pixel_corners = float(box.signed_distance(x + _CORNER_X, y + _CORNER_Y).min())
    return max(min(from_box_corners, from_pixel_corners), 0.0)
