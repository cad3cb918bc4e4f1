"""COLLADA files, through pycollada. Left to itself it skips some faults, so they are checked.

`remark` is told what the file's owner may not expect. Each remark ends in "in", for the caller to
add the file's name. The messages of `InputError` call the file "it".
"""

import io
import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, tostring

import collada  # type: ignore[import-untyped]
import numpy as np
from transforms3d.axangles import axangle2aff

from hullnav.arrays import Array
from hullnav.errors import InputError
from hullnav.io.maps.markup import read_xml
from hullnav.io.maps.meshes.limits import MAX_MESH_BYTES, check_triangle_count

_MAX_NODES = 100_000
"""The most nodes that are visited, since nodes that refer to each other can multiply."""
_SINGLE_PRECISION_REACH = 4000.0
"""Metres within which pycollada's 32-bit numbers are good to a quarter of a millimetre."""
_LIBRARIES = ("library_geometries", "library_nodes", "library_visual_scenes", "scene")
_VISUAL_TAGS = ("asset", "extra", "bind_material", "instance_light", "instance_camera", "lines")


def read_collada(path: Path, remark: Callable[[str], None]) -> Array:
    """Return the (n, 3, 3) corners of the scene's triangles, in metres and on the file's axes."""
    root = read_xml(path, "mesh", MAX_MESH_BYTES)
    if root.tag != "COLLADA":
        raise InputError("it is not COLLADA")
    # Meshes in use, such as TurtleBot3's, say Y_UP and stand up only because it is ignored.
    if root.findtext("asset/up_axis", "Z_UP").strip() != "Z_UP":
        remark("Gazebo ignores a mesh's <up_axis>, so z is up here too in")
    metres = _unit(root)
    _keep_geometry(root)
    try:
        scene = collada.Collada(io.BytesIO(tostring(root))).scene
        if scene is None:
            raise InputError("it has no <scene>")
        placed = list(_placed(scene.nodes, metres, _in_written_order))
        in_gazebo = list(_placed(scene.nodes, metres, _in_gazebos_order))
        pairs = zip(placed, in_gazebo, strict=True)
        if moved := [new for old, new in pairs if not np.allclose(old[1], new[1], 0, 1e-9)]:
            remark("Gazebo reorders a mesh's transforms, so both places are blocked in")
        return _triangles(placed + moved)
    except InputError:
        raise
    except RecursionError:
        raise InputError("its nodes are nested too deeply") from None
    except (collada.DaeError, ValueError, TypeError, LookupError, AttributeError) as error:
        raise InputError(f"it is damaged: {error}") from error


def _unit(root: Element) -> float:
    unit = root.find("asset/unit")
    written = "1" if unit is None else unit.get("meter", "1")
    try:
        metres = float(written)
    except ValueError:
        metres = math.nan
    if not 0 < metres < math.inf:
        raise InputError(f"its <unit> must be a number of metres above 0, not {written!r}")
    return metres


def _keep_geometry(root: Element) -> None:
    """Remove all but geometry, as most faults lie elsewhere; refuse what pycollada would drop."""
    root[:] = [each for each in root if each.tag in _LIBRARIES]
    root.attrib = {"xmlns": "http://www.collada.org/2005/11/COLLADASchema"}
    for parent in list(root.iter()):
        parent[:] = [
            each
            for each in parent
            if each.tag not in (*_VISUAL_TAGS, "linestrips") and not _is_empty_primitive(each)
        ]
    if root.find(".//instance_controller") is not None:
        raise InputError("it is skinned or morphed; export it as a static mesh")
    for polygons in root.iter("polygons"):
        polygons.extend(polygons.findall("ph/p"))  # A face with holes is taken whole.
    for triangles in root.iter("triangles"):
        for extra in triangles.findall("p")[1:]:
            first = triangles.findall("p")[0]
            first.text = f"{first.text or ''} {extra.text or ''}"
    positions = {each.get("source") for each in root.iterfind(".//input[@semantic='POSITION']")}
    for source in root.iter("source"):
        if f"#{source.get('id')}" in positions:
            # Both "nan" and "inf" hold an n, and no finite number does.
            if "n" in source.findtext("float_array", "").lower():
                raise InputError("it has a vertex that is not finite")
            accessor = source.find("technique_common/accessor")
            layout = {} if accessor is None else accessor.attrib
            if (layout.get("stride", "3"), layout.get("offset", "0")) != ("3", "0"):
                raise InputError("its vertices are not stored as plain x, y and z")


def _is_empty_primitive(element: Element) -> bool:
    faceless = element.get("count") == "0" and not element.findtext("p", "").strip()
    return faceless and element.tag in ("triangles", "polylist", "polygons")


def _placed(
    nodes: Sequence[Any], metres: float, order: Callable[[list[Any]], list[Any]]
) -> Iterator[tuple[Any, Array]]:
    """Yield each instance of a geometry, with its 4×4 transform to the scene in metres."""
    pending = [(node, np.diag([metres, metres, metres, 1.0])) for node in nodes]
    for _ in range(_MAX_NODES):
        if not pending:
            return
        node, matrix = pending.pop()
        if isinstance(node, collada.scene.GeometryNode):
            yield node.geometry, matrix
        elif isinstance(node, collada.scene.NodeNode):
            pending.append((node.node, matrix))
        else:
            matrix = reduce(np.matmul, map(_matrix, order(node.transforms)), matrix)
            pending += [(child, matrix) for child in node.children]
    raise InputError(f"it has more than {_MAX_NODES:,} nodes")


def _in_written_order(transforms: list[Any]) -> list[Any]:
    return transforms


def _in_gazebos_order(transforms: list[Any]) -> list[Any]:
    """Gazebo takes the first matrix, or else one translation, every rotation and one scale."""

    def of(tag: str) -> list[Any]:
        return [each for each in transforms if each.xmlnode.tag.endswith(f"}}{tag}")]

    return of("matrix")[:1] or of("translate")[:1] + of("rotate") + of("scale")[:1]


def _matrix(transform: Any) -> Array:
    if isinstance(transform, collada.scene.RotateTransform):
        # pycollada takes the axis to be of unit length.
        axis = np.array([transform.x, transform.y, transform.z], dtype=float)
        angle = math.radians(transform.angle)
        return np.asarray(axangle2aff(axis, angle)) if axis.any() else np.eye(4)
    return np.array(transform.matrix, dtype=float)


def _triangles(placed: list[tuple[Any, Array]]) -> Array:
    parts, count = [np.empty((0, 3, 3))], 0
    for geometry, matrix in placed:
        for faces in geometry.primitives:
            is_strip = faces.xmlnode.tag.endswith(("tristrips", "trifans"))
            if not is_strip and len(faces) < int(faces.xmlnode.get("count", 0)):
                raise InputError(f"the geometry {geometry.id!r} has fewer faces than it states")
            # Gazebo fans out a polygon just as this does, even a concave one.
            fanned = faces.triangleset() if hasattr(faces, "triangleset") else faces
            count += len(fanned)
            check_triangle_count(count)
            if len(fanned):
                corners = fanned.vertex[fanned.vertex_index] @ matrix[:3, :3].T
                if max(abs(corners).max(), abs(matrix[:3, 3]).max()) > _SINGLE_PRECISION_REACH:
                    raise InputError(
                        f"it reaches over {_SINGLE_PRECISION_REACH:,.0f} m from its own origin; "
                        "check its <unit>, or centre it"
                    )
                parts.append(corners + matrix[:3, 3])
    return np.concatenate(parts)
