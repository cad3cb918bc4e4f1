"""Wavefront OBJ files.

trimesh is not used here: it counts relative indices from the end of the file, which moves faces,
and fans out concave faces, which closes a doorway in a wall.
"""

import reprlib

import numpy as np

from hullnav.arrays import Array
from hullnav.errors import InputError
from hullnav.io.maps.meshes.limits import check_triangle_count

_MOST_CORNERS_TO_CLIP = 1000
"""A concave face with more corners is fanned out instead, which is quicker and covers more."""
# Points, lines, names and materials, none of which a robot can hit.
_IGNORED = {"vt", "vn", "vp", "vc", "p", "l", "o", "g", "s", "mg", "mtllib", "usemtl", "usemap"}


def read_obj(text: str) -> Array:
    """Return the (n, 3, 3) corners of the triangles of every face."""
    vertices: list[tuple[float, float, float]] = []
    faces: dict[int, list[list[int]]] = {}
    for number, line in enumerate(text.replace("\\\n", " ").split("\n"), start=1):
        keyword, *words = line.partition("#")[0].lstrip("\ufeff").split() or ["g"]
        try:
            if keyword == "v":
                vertices.append((float(words[0]), float(words[1]), float(words[2])))
            elif keyword == "f":
                face = [int(word.partition("/")[0]) for word in words]
                face = [index + len(vertices) if index < 0 else index - 1 for index in face]
                if len(face) < 3 or min(face) < 0:
                    raise IndexError
                faces.setdefault(len(face), []).append(face)
            elif keyword not in _IGNORED:
                raise ValueError
        except (ValueError, IndexError):
            raise InputError(f"line {number} cannot be read: {reprlib.repr(line)}") from None
    check_triangle_count(sum((sides - 2) * len(group) for sides, group in faces.items()))
    if any(max(map(max, group)) >= len(vertices) for group in faces.values()):
        raise InputError(f"a face names a vertex beyond its {len(vertices)}")
    points = np.array(vertices)
    if not np.isfinite(points).all():
        raise InputError("it has a vertex that is not finite")
    parts = [_triangulate(points[np.array(group)]) for group in faces.values()]
    return np.concatenate([np.empty((0, 3, 3)), *parts])


def _triangulate(faces: Array) -> Array:
    """Return the triangles of (n, k, 3) faces."""
    if faces.shape[1] == 3:
        return faces
    spokes = faces - faces[:, :1]
    normals = np.cross(spokes[:, :-1], spokes[:, 1:]).sum(axis=1)
    turns = (np.cross(spokes[:, 1:-1], spokes[:, 2:]) * normals[:, None]).sum(axis=2)
    folds = (turns < 0).any(axis=1) & (faces.shape[1] <= _MOST_CORNERS_TO_CLIP)
    clipped = map(_clip_ears, faces[folds], normals[folds])
    return np.concatenate([_fans(faces[~folds]), *clipped])


def _fans(faces: Array) -> Array:
    """Return triangles from each face's first corner. They cover it, and more if they fold."""
    corners = [(0, corner, corner + 1) for corner in range(1, faces.shape[1] - 1)]
    return faces[:, corners].reshape(-1, 3, 3)


def _clip_ears(face: Array, normal: Array) -> Array:
    """Cut off one convex corner after another, each with no other corner inside it."""
    ears, corner, tries = [], 0, 0
    while len(face) > 3 and tries < len(face):
        corner %= len(face)
        ear = face[[corner - 1, corner, (corner + 1) % len(face)]]
        inwards = np.cross(normal, np.roll(ear, -1, axis=0) - ear)
        depths = ((face[:, None] - ear) * inwards).sum(axis=2)
        others = (face[:, None] != ear).any(axis=2).all(axis=1)
        if (ear[2] - ear[0]) @ inwards[0] >= 0 and not (others & (depths >= 0).all(axis=1)).any():
            ears.append(ear[None])
            face, tries = np.delete(face, corner, axis=0), 0
        else:
            corner, tries = corner + 1, tries + 1
    return np.concatenate([*ears, _fans(face[None])])
