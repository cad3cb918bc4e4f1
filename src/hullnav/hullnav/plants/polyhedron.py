"""A plant's admissible set: the states x and inputs u that the user allows it to have.

It also has the checks that turn users' arguments into arrays, for all of `hullnav.plants`.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hullnav.arrays import Array, Mask
from hullnav.errors import InputError


@dataclass(frozen=True, eq=False, init=False)
class Polyhedron:
    """The points ξ = [x; u] with F ξ ≤ g. It need not be bounded.

    Attributes:
        faces: F, (q, n + m).
        offsets: g, (q,).
    """

    faces: Array
    offsets: Array

    def __init__(self, faces: ArrayLike, offsets: ArrayLike) -> None:
        matrix, vector = finite_array(faces, "F", 2), finite_array(offsets, "g", 1)
        if len(matrix) != len(vector) or not matrix.any(axis=1).all():
            raise InputError(
                f"F needs one row, not all zeros, for each entry of g; F has shape {matrix.shape} "
                f"and g has {len(vector)} entries."
            )
        object.__setattr__(self, "faces", matrix)
        object.__setattr__(self, "offsets", vector)

    @classmethod
    def box(cls, lower: ArrayLike, upper: ArrayLike) -> "Polyhedron":
        """Return lower ≤ ξ ≤ upper. An infinite bound gives no face."""
        low, high = float_array(lower, "The lower bound"), float_array(upper, "The upper bound")
        if low.ndim != 1 or low.shape != high.shape or not (low < high).all():
            raise InputError(f"A box needs each lower bound below its upper one: {low}, {high}.")
        faces, offsets = np.vstack([np.eye(len(low)), -np.eye(len(low))]), np.append(high, -low)
        return cls(faces[np.isfinite(offsets)], offsets[np.isfinite(offsets)])

    def __and__(self, other: "Polyhedron") -> "Polyhedron":
        """Return the intersection."""
        if self.faces.shape[1] != other.faces.shape[1]:
            raise InputError("Only polyhedra of one dimension can be intersected.")
        return Polyhedron(
            np.vstack([self.faces, other.faces]), np.append(self.offsets, other.offsets)
        )

    def contains(self, points: Array) -> Mask:
        """Tell which of (..., n + m) points are inside."""
        return np.asarray((points @ self.faces.T <= self.offsets).all(axis=-1))


def finite_array(values: ArrayLike, name: str, dimensions: int) -> Array:
    """Return a private, read-only copy as floats, or raise `InputError`."""
    array = float_array(values, name)
    if array.ndim != dimensions:
        raise InputError(f"{name} must have {dimensions} dimension(s), not shape {array.shape}.")
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name} must be finite, but is not at index {where}.")
    array.setflags(write=False)
    return array


def float_array(values: ArrayLike, name: str) -> Array:
    """Return a private copy as floats, or raise `InputError`."""
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from error
