"""Reading a mesh file of any kind, as Gazebo places it."""

import io
import os
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from hullnav.arrays import Array
from hullnav.errors import InputError
from hullnav.files.text import read_text
from hullnav.io.maps.meshes.limits import MAX_MESH_BYTES, check_triangle_count
from hullnav.io.maps.meshes.wavefront import read_obj
from hullnav.model.maps.obstacle import MAX_COORDINATE

_STL_HEADER_BYTES = 84
_STL_FACET_BYTES = 50


def load_triangles(path: Path, remark: Callable[[str], None]) -> Array:
    """Return the (n, 3, 3) corners, in metres, of an STL, OBJ or COLLADA file's triangles.

    Args:
        path: The file.
        remark: Told what the file's owner may not expect.

    Raises:
        InputError: The file is of another kind, too large, empty, or damaged in any part.
    """
    suffix = path.suffix.lower()
    try:
        if os.path.getsize(path) > MAX_MESH_BYTES:
            raise InputError(f"it is larger than the limit of {MAX_MESH_BYTES / 1e6:g} MB")
        with open(path, "rb") as stream:
            if stream.read(40).startswith(b"version https://git-lfs"):
                raise InputError("it is only a Git LFS pointer; run `git lfs pull`")
        if suffix in (".stl", ".stla", ".stlb"):
            triangles = _read_stl(path)
        elif suffix == ".obj":
            triangles = read_obj(read_text(path, "mesh", MAX_MESH_BYTES))
        elif suffix == ".dae":
            from hullnav.io.maps.meshes.dae import read_collada

            triangles = read_collada(path, remark)
        else:
            raise InputError("only STL, OBJ and COLLADA (.dae) are read; convert it")
    except OSError as error:
        raise InputError(f"it cannot be opened: {error.strerror}") from error
    if not len(triangles):
        raise InputError("it has no faces")
    if not np.abs(triangles).max() <= MAX_COORDINATE:
        raise InputError("it has a vertex that is not finite, or is absurdly far away")
    return triangles


def _read_stl(path: Path) -> Array:
    data = path.read_bytes()
    count = int.from_bytes(data[_STL_HEADER_BYTES - 4 : _STL_HEADER_BYTES], "little")
    size = _STL_HEADER_BYTES + count * _STL_FACET_BYTES
    # Some exporters pad a binary file. Text has no zero bytes, so its count is never this small.
    if not size <= len(data) < size + _STL_FACET_BYTES:
        return _read_text_stl(read_text(path, "mesh", MAX_MESH_BYTES).lower())
    from trimesh.exchange.stl import load_stl_binary

    check_triangle_count(count)
    vertices = load_stl_binary(io.BytesIO(data[:size])).get("vertices", ())
    return np.array(vertices, dtype=float).reshape(-1, 3, 3)


def _read_text_stl(text: str) -> Array:
    """Not through trimesh, which drops a solid that is cut short without a word."""
    if not re.search(r"(^|\s)end ?solid.*\s*\Z", text[-1000:]):
        raise InputError("it is cut short, or is not STL")
    # A solid's name may hold any word.
    text = re.sub(r"^[ \t]*(end ?)?solid(?!.* facet normal ).*", "", text, flags=re.MULTILINE)
    corners = re.findall(r"\svertex\s+(\S+)\s+(\S+)\s+(\S+)", text)
    count = len(re.findall(r"\souter\s+loop\s", text))
    if len(corners) != 3 * count:
        raise InputError(f"its {count} facets have {len(corners)} vertices, not three each")
    check_triangle_count(count)
    try:
        return np.array(corners, dtype=float).reshape(-1, 3, 3)
    except ValueError:
        raise InputError("a vertex in it is not three numbers") from None
