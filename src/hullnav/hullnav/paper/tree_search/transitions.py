"""The three ways to find an intermediate node between a parent's set and a child's.

Each proposes a point. Whether the plant can really rest there, inside both, is checked by the
caller.
"""

import threading
import warnings
from dataclasses import dataclass
from functools import cache

import cvxpy as cp
import numpy as np
from scipy.optimize import linprog

from hullnav.arrays import Array, rotation
from hullnav.model.maps.box import Box
from hullnav.proof.resting import RestingSet

# Hand-overs are checked on a polygon inscribed in the ellipse.
_INSCRIBED = 0.99
# Keeps the programme bounded when the ellipses are disjoint.
_MAX_WEIGHT = 1e3


@dataclass(frozen=True, eq=False)
class Berth:
    """The positions at which a plant can rest in a cell, with room to settle.

    These are a slice of the set, not its shadow: a position in the shadow may be inside only at
    speed.

    Attributes:
        region: The cell's box. Its centre and axes are the frame of the other attributes.
        shapes: P_j, (J, n, n), in coordinates where rest means that all but the first two are 0.
        resting_set: The polygon inscribed in their slice.
        room: 1 − α, the factor by which the slice shrinks to leave room for settling.
    """

    region: Box
    shapes: Array
    resting_set: RestingSet
    room: float

    def form(self) -> Array:
        """Return H, (2, 2): the first ellipsoid gives (p − c)ᵀ H (p − c) ≤ 1 in the map's frame."""
        turn = rotation(self.region.yaw)
        local = np.linalg.inv(self.shapes[0])[:2, :2] / (_INSCRIBED * self.room) ** 2
        return np.asarray(turn @ local @ turn.T)

    def faces(self) -> Array:
        """Return F, (k, 2): the polygon is F (p − c) ≤ 1 in the map's frame."""
        local = self.resting_set.normals / (self.room * self.resting_set.distances[:, None])
        return np.asarray(local @ rotation(self.region.yaw).T)


def parent_centre(parent: Berth, child: Berth) -> Array | None:
    """Return the parent's waypoint if the child holds it: the baseline's rule."""
    centre = parent.region.centre
    return centre if (child.faces() @ (centre - child.region.centre)).max() <= 1 else None


def deepest_common_point(parent: Berth, child: Berth) -> Array | None:
    """Return the point that is last to leave as both polygons shrink about their waypoints.

    This replaces Algorithm 7, and is the linear programme: min t with F_i (p − c_i) ≤ t.
    """
    origin, child_faces = parent.region.centre, child.faces()
    faces = np.vstack([parent.faces(), child_faces])
    offsets = np.zeros(len(faces))
    offsets[-len(child_faces) :] = child_faces @ (child.region.centre - origin)
    rows = np.column_stack([faces, -np.ones(len(faces))])
    result = linprog([0.0, 0.0, 1.0], A_ub=rows, b_ub=offsets, bounds=(None, None))
    return origin + result.x[:2] if result.success and result.x[2] <= 1 else None


def intermediate_centre(parent: Berth, child: Berth) -> Array | None:
    """Return the centre of Algorithm 2's intermediate ellipsoid, if both ellipses hold it."""
    centres = np.array([parent.region.centre, child.region.centre])
    forms = np.array([parent.form(), child.form()])
    found = intermediate_ellipsoid(centres, forms)
    if found is None:
        return None
    offsets = found[0] - centres
    return found[0] if np.einsum("ia,iab,ib->i", offsets, forms, offsets).max() <= 1 else None


def intermediate_ellipsoid(centres: Array, forms: Array) -> tuple[Array, Array] | None:
    """Return the centre and H_o = Σ ϱ_i H_i of a small ellipse round two ellipses' intersection.

    The paper's programme, with the volume minimised: maximise log det H_o over ϱ ≥ 0 with
    [1 − Σ ϱ_i (1 − c_iᵀ H_i c_i), *; Σ ϱ_i H_i c_i, H_o] ⪰ 0. None if the solver fails.

    Args:
        centres: c_i, (2, 2).
        forms: H_i, (2, 2, 2): ellipse i is (p − c_i)ᵀ H_i (p − c_i) ≤ 1.
    """
    # The weights do not depend on the coordinates, so take those that suit the solver.
    whiten = np.linalg.cholesky(forms.sum(axis=0)).T
    unwhiten = np.linalg.inv(whiten)
    origin = np.linalg.solve(forms.sum(axis=0), np.einsum("iab,ib->a", forms, centres))
    weights = _programme().solve((centres - origin) @ whiten.T, unwhiten.T @ forms @ unwhiten)
    if weights is None:
        return None
    form = np.einsum("i,iab->ab", weights, forms)
    pull = np.einsum("i,iab,ib->a", weights, forms, centres - origin)
    return origin + np.linalg.solve(form, pull), form


class _Programme:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._blocks = [cp.Parameter((3, 3), symmetric=True) for _ in range(2)]
        self._weights = cp.Variable(2, nonneg=True)
        total = self._weights[0] * self._blocks[0] + self._weights[1] * self._blocks[1]
        self._problem = cp.Problem(
            cp.Maximize(cp.log_det(total[1:, 1:])),
            [np.diag([1.0, 0.0, 0.0]) + total >> 0, self._weights <= _MAX_WEIGHT],
        )

    def solve(self, centres: Array, forms: Array) -> Array | None:
        with self._lock, warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="Solution may be inaccurate")
            for parameter, centre, form in zip(self._blocks, centres, forms, strict=True):
                lift = np.column_stack([centre, np.eye(2)])
                block = lift.T @ form @ lift - np.diag([1.0, 0.0, 0.0])
                parameter.value = (block + block.T) / 2
            try:
                self._problem.solve(solver=cp.CLARABEL, warm_start=False)
            except cp.SolverError:
                return None
            weights = self._weights.value
        return None if weights is None or not weights.sum() > 0 else np.maximum(weights, 0.0)


_programme = cache(_Programme)
