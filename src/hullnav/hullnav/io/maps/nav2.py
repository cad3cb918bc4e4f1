"""Maps as Nav2's map_server reads them: a YAML file and an image.

Where Humble and Jazzy read a pixel differently, it is free only if both find it free.
"""

import difflib
import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError

from hullnav.arrays import Mask
from hullnav.errors import HullnavWarning, InputError
from hullnav.files.documents import (
    array_field,
    check_keys,
    fields_of,
    number_field,
    read_yaml,
    unquoted,
)
from hullnav.io.maps.occupancy import checked_max_occupancy, describe_occupancy
from hullnav.model.maps.grid import MAX_PIXELS, Grid, Legend, check_grid_size
from hullnav.model.maps.map import Map, check_extent

_REQUIRED = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh")
_OPTIONAL = ("mode", "max_occupancy")
_MODES = ("trinary", "scale", "raw")
_FORMATS = ("PNG", "PPM", "BMP", "JPEG", "TIFF", "GIF")
_UNKNOWN_GREY = 205
"""The shade that map savers write for unknown space."""
_STRIP_PIXELS = 1_000_000


@dataclass(frozen=True)
class _Reading:
    """The keys of the YAML file that say how a pixel's shade becomes an occupancy.

    Attributes:
        mode: "trinary", "scale" or "raw".
        negate: Whether black is free, and white occupied.
        free: The file's `free_thresh`.
        occupied: The file's `occupied_thresh`.
        max_occupancy: The highest percentage that counts as free, in the scale and raw modes.
    """

    mode: str
    negate: bool
    free: float
    occupied: float
    max_occupancy: int

    @property
    def freest(self) -> int:
        """Black or white, whichever has the least occupancy."""
        return 0 if self.negate or self.mode == "raw" else 255

    def free_shades(self, white: int) -> Mask:
        """Return, for each shade from 0 to `white`, whether it is free."""
        shade = np.arange(white + 1) / white
        # Occupancy is rounded to a whole percentage.
        percent = self.max_occupancy + 0.5
        if self.mode == "raw":
            return shade * 255 < percent
        occupancy = shade if self.negate else 1 - shade
        slack = (self.occupied - self.free) * percent / 100 if self.mode == "scale" else 0.0
        # The margin settles a tie as blocked, whichever way it was rounded.
        return occupancy < self.free + slack - 1e-12

    def phrases(self) -> tuple[str, ...]:
        """Return, for each of 256 shades, why a pixel of it would be blocked."""
        return tuple(
            "on a pixel with transparency, which counts as unknown space"
            if free
            else self._describe(shade)
            for shade, free in enumerate(self.free_shades(255))
        )

    def _describe(self, shade: int) -> str:
        if self.mode == "raw":
            return f"{describe_occupancy(shade, self.max_occupancy)} (grey {shade} in raw mode)"
        occupancy = abs(shade - self.freest) / 255
        if occupancy >= self.occupied:
            return f"inside an obstacle (grey {shade} in the image)"
        if self.mode == "scale":
            percent = int(100 * (occupancy - self.free) / (self.occupied - self.free) + 0.5)
            return f"{describe_occupancy(percent, self.max_occupancy)} (grey {shade} in scale mode)"
        return (
            f"in unknown space (grey {shade} has occupancy {occupancy:.4f}, which is not below "
            f"free_thresh {self.free:g})"
        )


def load_nav2(path: str | Path, max_occupancy: int | None = None) -> Map:
    """Read a map_server YAML file and its image. Occupied and unknown pixels are blocked."""
    written = read_yaml(path, "map")
    fields = {key: value if key == "image" else unquoted(value) for key, value in written.items()}
    source = f"map {path}"
    with fields_of(source):
        _check_map_keys(fields, source)
        reading = _reading(fields, max_occupancy)
        origin = array_field(fields["origin"], (3,), "origin (x, y, yaw)")
        resolution = number_field(fields["resolution"], "resolution")
        image = _image_path(fields["image"], Path(path))
        blocked, shades, grey_pixels = _read_image(image, reading, resolution)
        grid = Grid(blocked, resolution, tuple(origin))
    if grey_pixels and reading.free_shades(255)[_UNKNOWN_GREY]:
        remedy = "free_thresh: 0.196" + (" and mode: trinary" if reading.mode == "scale" else "")
        cause = f"free_thresh {reading.free:g}"
        if reading.mode == "scale" and reading.max_occupancy:
            cause += f" with max_occupancy {reading.max_occupancy}"
        warnings.warn(
            f"{source}: {cause} turns {grey_pixels:,} pixels of grey 205, "
            f"which map savers write for unknown space, into free space; set {remedy} to keep "
            "the robot out of them",
            HullnavWarning,
            stacklevel=3,
        )
    if reading.max_occupancy and reading.mode == "trinary":
        warnings.warn(
            f"{source}: max_occupancy does nothing in trinary mode, where free_thresh decides",
            HullnavWarning,
            stacklevel=3,
        )
    return Map((), grid, grid.extent, legend=Legend(shades, reading.phrases()))


def _check_map_keys(fields: dict[str, Any], source: str) -> None:
    """Let other tools' keys pass with a warning, but no likely misspelling of map_server's."""
    absent = [key for key in (*_REQUIRED, "mode") if key not in fields]
    known = (*_REQUIRED, *_OPTIONAL)
    foreign = [
        key
        for key in fields
        if key not in known
        and not difflib.get_close_matches(key.lower(), absent, cutoff=0.7)
        and not difflib.get_close_matches(key.lower(), known, cutoff=0.85)
        and not ("mode" in absent and str(fields[key]).lower() in _MODES)
    ]
    check_keys({key: fields[key] for key in fields if key not in foreign}, _REQUIRED, _OPTIONAL)
    if foreign:
        names = ", ".join(map(repr, foreign))
        warnings.warn(
            f"{source}: ignoring keys that map_server does not read: {names}",
            HullnavWarning,
            stacklevel=4,
        )


def _reading(fields: dict[str, Any], max_occupancy: int | None) -> _Reading:
    mode = str(fields.get("mode", "trinary")).lower()
    if mode not in _MODES:
        raise InputError(f"mode must be trinary, scale or raw, not {fields['mode']!r}")
    if fields["negate"] not in (0, 1):
        raise InputError(f"negate must be 0, 1, false or true, not {fields['negate']!r}")
    free = number_field(fields["free_thresh"], "free_thresh")
    occupied = number_field(fields["occupied_thresh"], "occupied_thresh")
    if mode != "raw" and not 0 <= free <= occupied <= 1:
        raise InputError(
            f"free_thresh ({free:g}) and occupied_thresh ({occupied:g}) must lie from 0 to 1, "
            "in that order"
        )
    written = checked_max_occupancy(fields.get("max_occupancy", 0))
    most = written if max_occupancy is None else max_occupancy
    return _Reading(mode, bool(fields["negate"]), free, occupied, most)


def _image_path(name: object, yaml_path: Path) -> Path:
    if not isinstance(name, str) or not name:
        raise InputError(f"image must be a file name, not {name!r}")
    path = yaml_path.parent / name
    if not os.path.isfile(path):
        beside = yaml_path.parent / name.replace("\\", "/").rpartition("/")[2]
        hint = f"; for the one beside it write `image: {beside.name}`"
        raise InputError(f"its image {path} does not exist{hint if os.path.isfile(beside) else ''}")
    return path


def _read_image(
    path: Path, reading: _Reading, resolution: float
) -> tuple[Mask, NDArray[np.uint8], int]:
    """Return the blocked pixels and the shades, bottom row first, and the count of free 205s."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(path, formats=_FORMATS)
        with image:
            width, height = image.size
            check_grid_size(height, width)
            check_extent(width * resolution, height * resolution)
            has_alpha = "A" in image.getbands() or "transparency" in image.info
            blocked, grey_pixels = np.empty((height, width), dtype=bool), 0
            shades = np.empty((height, width), dtype=np.uint8)
            # In strips, so that no copy of the whole image is made in a wider type.
            step = max(1, _STRIP_PIXELS // width)
            for top in range(0, height, step):
                strip = image.crop((0, top, width, min(top + step, height)))
                free, grey, shades[top : top + step] = _classify(strip, has_alpha, reading)
                blocked[top : top + step] = ~free
                grey_pixels += int(np.count_nonzero(free & grey))
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(f"its image {path} has more than {MAX_PIXELS:,} pixels") from None
    except UnidentifiedImageError:
        raise InputError(f"its image {path} is not PGM, PNG, BMP, JPEG, TIFF or GIF") from None
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        raise InputError(f"its image {path} is damaged or unreadable: {error}") from error
    if blocked.all():
        hint = "check negate, mode and free_thresh"
        if reading.mode != "trinary":
            hint = f"check max_occupancy, which is {reading.max_occupancy}, and the mode"
        if has_alpha and reading.mode != "raw" and (shades == reading.freest).all():
            hint = "its transparency counts as unknown space, so save it without alpha"
        if has_alpha and reading.negate and reading.mode == "trinary":
            hint = "Humble averages alpha into a negated image's shade, so save it without alpha"
        raise InputError(f"no pixel of {path} is free; {hint}")
    return blocked[::-1], shades[::-1], grey_pixels


def _classify(
    strip: Image.Image, has_alpha: bool, reading: _Reading
) -> tuple[Mask, Mask, NDArray[Any]]:
    """Return which pixels are free, which are the savers' grey, and their shades for messages.

    Shades are rounded towards occupied. A blocked pixel has a free shade only if it is blocked for
    its transparency.
    """
    dark_is_free = reading.freest == 0
    if strip.mode == "F":
        raise ValueError("its pixels are floating-point numbers; save it with 8 or 16 bits")
    if strip.mode.startswith("I"):
        deep = np.asarray(strip)
        if deep.min() < 0 or deep.max() > 65535:
            raise ValueError("its pixels have more than 16 bits")
        free = reading.free_shades(65535)[deep]
        shades = (deep.astype(np.int32) + 256 * dark_is_free) // 257
        if has_alpha and reading.mode != "raw":
            free &= deep != strip.info["transparency"]
            shades[deep == strip.info["transparency"]] = reading.freest
        return free, deep >> 8 == _UNKNOWN_GREY, shades
    if strip.mode in ("1", "L") and not has_alpha:
        grey = np.asarray(strip.convert("L"))
        return reading.free_shades(255)[grey], grey == _UNKNOWN_GREY, grey
    colour = strip.convert("RGBA")
    red, green, blue, alpha = (np.asarray(band) for band in colour.split())
    total = red.astype(np.uint16) + green + blue
    luma = np.asarray(colour.convert("L"))
    free = reading.free_shades(3 * 255)[total] & reading.free_shades(255)[luma]
    shades = np.maximum((total + 2) // 3, luma) if dark_is_free else np.minimum(total // 3, luma)
    if has_alpha and reading.mode != "raw":
        free &= alpha == 255
        shades[alpha < 255] = reading.freest
        if reading.mode == "trinary":
            free &= reading.free_shades(4 * 255)[total + alpha]
    return free, (luma == _UNKNOWN_GREY) & (total == 3 * _UNKNOWN_GREY), shades
