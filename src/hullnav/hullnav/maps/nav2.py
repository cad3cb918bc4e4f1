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
from hullnav.maps.grid import MAX_PIXELS, check_grid_size
from hullnav.maps.map import Grid, Map

_REQUIRED = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh")
_MODES = ("trinary", "scale", "raw")
_FORMATS = ("PNG", "PPM", "BMP", "JPEG", "TIFF", "GIF")
_UNKNOWN_GREY = 205
_STRIP_PIXELS = 1_000_000


@dataclass(frozen=True)
class _Reading:
    """How shades become occupancy."""

    mode: str
    negate: bool
    free: float
    occupied: float

    def free_shades(self, white: int) -> Mask:
        """Return, for each shade from 0 to `white`, whether it has occupancy 0."""
        shade = np.arange(white + 1) / white
        if self.mode == "raw":
            return shade * 255 < 0.5
        occupancy = shade if self.negate else 1 - shade
        # In scale mode, shades just past the threshold still round to 0 of 100.
        slack = (self.occupied - self.free) / 200 if self.mode == "scale" else 0.0
        # The margin settles a tie as blocked, whichever way it was rounded.
        return occupancy < self.free + slack - 1e-12


def load_nav2(path: str | Path) -> Map:
    """Read a map_server YAML file and its image. Occupied and unknown pixels are blocked."""
    written = read_yaml(path, "map")
    fields = {key: value if key == "image" else unquoted(value) for key, value in written.items()}
    source = f"map {path}"
    with fields_of(source):
        _check_map_keys(fields, source)
        reading = _reading(fields)
        origin = array_field(fields["origin"], (3,), "origin (x, y, yaw)")
        resolution = number_field(fields["resolution"], "resolution")
        blocked, grey_pixels = _read_image(_image_path(fields["image"], Path(path)), reading)
        grid = Grid(blocked, resolution, tuple(origin))
    if grey_pixels and reading.free_shades(255)[_UNKNOWN_GREY]:
        remedy = "free_thresh: 0.196" + (" and mode: trinary" if reading.mode == "scale" else "")
        warnings.warn(
            f"{source}: free_thresh {reading.free:g} turns {grey_pixels:,} pixels of grey 205, "
            f"which map savers write for unknown space, into free space; set {remedy} to keep "
            "the robot out of them",
            HullnavWarning,
            stacklevel=3,
        )
    return Map.from_grid(grid)


def _check_map_keys(fields: dict[str, Any], source: str) -> None:
    """Let other tools' keys pass with a warning, but no likely misspelling of map_server's."""
    absent = [key for key in (*_REQUIRED, "mode") if key not in fields]
    known = (*_REQUIRED, "mode")
    foreign = [
        key
        for key in fields
        if key not in known
        and not difflib.get_close_matches(key.lower(), absent, cutoff=0.7)
        and not difflib.get_close_matches(key.lower(), known, cutoff=0.85)
        and not ("mode" in absent and str(fields[key]).lower() in _MODES)
    ]
    check_keys({key: fields[key] for key in fields if key not in foreign}, _REQUIRED, ["mode"])
    if foreign:
        names = ", ".join(map(repr, foreign))
        warnings.warn(
            f"{source}: ignoring keys that map_server does not read: {names}",
            HullnavWarning,
            stacklevel=4,
        )


def _reading(fields: dict[str, Any]) -> _Reading:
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
    return _Reading(mode, bool(fields["negate"]), free, occupied)


def _image_path(name: object, yaml_path: Path) -> Path:
    if not isinstance(name, str) or not name:
        raise InputError(f"image must be a file name, not {name!r}")
    path = yaml_path.parent / name
    if not os.path.isfile(path):
        beside = yaml_path.parent / name.replace("\\", "/").rpartition("/")[2]
        hint = f"; for the one beside it write `image: {beside.name}`"
        raise InputError(f"its image {path} does not exist{hint if os.path.isfile(beside) else ''}")
    return path


def _read_image(path: Path, reading: _Reading) -> tuple[Mask, int]:
    """Return the blocked pixels, bottom row first, and how many free ones are grey 205."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(path, formats=_FORMATS)
        with image:
            width, height = image.size
            check_grid_size(height, width)
            has_alpha = "A" in image.getbands() or "transparency" in image.info
            blocked, grey_pixels = np.empty((height, width), dtype=bool), 0
            # In strips, so that no copy of the whole image is made in a wider type.
            step = max(1, _STRIP_PIXELS // width)
            for top in range(0, height, step):
                strip = image.crop((0, top, width, min(top + step, height)))
                free, grey = _classify(strip, has_alpha, reading)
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
        if has_alpha and reading.negate and reading.mode == "trinary":
            hint = "Humble averages alpha into a negated image's shade, so save it without alpha"
        raise InputError(f"no pixel of {path} is free; {hint}")
    return blocked[::-1], grey_pixels


def _classify(strip: Image.Image, has_alpha: bool, reading: _Reading) -> tuple[Mask, Mask]:
    """Return which pixels are free, and which are the savers' grey."""
    if strip.mode == "F":
        raise ValueError("its pixels are floating-point numbers; save it with 8 or 16 bits")
    if strip.mode.startswith("I"):
        deep = np.asarray(strip)
        if deep.min() < 0 or deep.max() > 65535:
            raise ValueError("its pixels have more than 16 bits")
        free = reading.free_shades(65535)[deep]
        if has_alpha and reading.mode != "raw":
            free &= deep != strip.info["transparency"]
        return free, deep >> 8 == _UNKNOWN_GREY
    if strip.mode in ("1", "L") and not has_alpha:
        grey = np.asarray(strip.convert("L"))
        return reading.free_shades(255)[grey], grey == _UNKNOWN_GREY
    colour = strip.convert("RGBA")
    red, green, blue, alpha = (np.asarray(band) for band in colour.split())
    total = red.astype(np.uint16) + green + blue
    luma = np.asarray(colour.convert("L"))
    free = reading.free_shades(3 * 255)[total] & reading.free_shades(255)[luma]
    if has_alpha and reading.mode != "raw":
        free &= alpha == 255
        if reading.mode == "trinary":
            free &= reading.free_shades(4 * 255)[total + alpha]
    return free, (luma == _UNKNOWN_GREY) & (total == 3 * _UNKNOWN_GREY)
