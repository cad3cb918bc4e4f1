"""The positions at which a plant can rest inside a certified set.

The paper's planners join two sets only where the plant can rest in both. The set is a *hull*: the
convex hull of ellipsoids ζᵀ P_j⁻¹ ζ ≤ 1. The first two states are the position p, relative to the
set's centre, and all the others are zero at rest.
"""

from dataclasses import dataclass

import numpy as np

from hullnav.arrays import Array
from hullnav.proof.hull import locate

_SIDES = 48
_ROUNDING = 1e-6
"""The share by which the corners are drawn in, so that rounding cannot leave them outside."""


@dataclass(frozen=True, eq=False)
class RestingSet:
    """A polygon n_i · p ≤ b_i inside the hull's slice {p : [p; 0] in the hull}.

    Its corners are in the hull, which is convex, so all of it is.

    Attributes:
        corners: (k, 2), anticlockwise.
        normals: n, (k, 2), of unit length.
        distances: b, (k,).
    """

    corners: Array
    normals: Array
    distances: Array

    @classmethod
    def of(cls, shapes: Array) -> "RestingSet":
        """Inscribe the polygon in the hull of (J, n, n) shapes."""
        angles = np.linspace(0, np.pi, _SIDES // 2, endpoint=False)
        rays = np.zeros((len(angles), shapes.shape[1]))
        extent = np.sqrt(shapes[:, [0, 1], [0, 1]].max(axis=0))
        rays[:, :2] = np.column_stack([np.cos(angles), np.sin(angles)]) * extent
        half = rays[:, :2] * (1 - _ROUNDING) / locate(shapes, rays).gauge[:, None]
        corners = np.vstack([half, -half])
        edges = np.roll(corners, -1, axis=0) - corners
        normals = np.column_stack([edges[:, 1], -edges[:, 0]]) / np.hypot(*edges.T)[:, None]
        return cls(corners, normals, (normals * corners).sum(axis=1))

    def depth(self, points: Array) -> Array:
        """Return the radius of the largest disc inside about (..., 2) points; negative outside."""
        return np.asarray((self.distances - points @ self.normals.T).min(axis=-1))

    def level(self, points: Array, radii: Array | float = 0.0) -> Array:
        """Return the factor by which the polygon must be scaled to hold each disc."""
        reach = points @ self.normals.T + np.asarray(radii)[..., None]
        return np.asarray((reach / self.distances).max(axis=-1))
