"""The paper's fixed partition (Algorithms 5 and 6), kept only if it is proved invariant.

`PlantCell.partitioned` offers this in place of a certificate's exact control law. A polytope is
inscribed in the certificate's *hull*, the convex hull of its ellipsoids ζᵀ P_j⁻¹ ζ ≤ 1, and is cut
into simplices with one linear gain each.

The system is ζ⁺ = A ζ + B v + Σ_c E_c q_c, with n states ζ, m inputs v, and unknown terms with
|q_c|² ≤ |Q_c ζ|² + δ_c².
"""

from dataclasses import dataclass
from itertools import combinations
from numbers import Integral

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull, QhullError

from hullnav.arrays import Array
from hullnav.errors import InputError, NotCertifiableError
from hullnav.proof.certificate import Certificate
from hullnav.proof.uncertainty import UncertainSystem

MAX_DIMENSION = 6
MAX_VERTICES = 5000
MAX_FACETS = 40_000

_MARGIN = 1e-6
"""The margin of the check, which uses floats, in coordinates that make the hull nearly a ball."""

_ROUNDING = 1e-9
"""The tolerance within which a state counts as in a simplex, or a plane as tangent."""

_CHUNK = 500
"""How many rows are multiplied at once, to bound the memory."""


@dataclass(frozen=True, eq=False)
class Partition:
    """A polytope inside a hull, cut into simplices that each join a facet to the origin.

    Attributes:
        vertices: (V, n), each on one of the hull's ellipsoids.
        simplices: (F, n) indices of each facet's vertices, whose matrix is V.
        inverses: V⁻¹, (F, n, n).
        gains: K_matrix V⁻¹, (F, m, n), where K_matrix holds the inputs at those vertices.
    """

    vertices: Array
    simplices: NDArray[np.intp]
    inverses: Array
    gains: Array

    @property
    def facets(self) -> Array:
        """(F, n) rows a = 1ᵀV⁻¹: the polytope is a ζ ≤ 1."""
        return np.asarray(self.inverses.sum(axis=1))

    def gauge(self, states: Array) -> Array:
        """Return the gauge of (..., n) states: 0 at the equilibrium, 1 on the boundary."""
        flat = np.reshape(states, (-1, states.shape[-1]))
        values = (self.facets[self._outermost(flat)] * flat).sum(axis=1)
        return np.asarray(values.reshape(states.shape[:-1]))

    def control(self, states: Array) -> Array:
        """Return the input for (..., n) states, by the gain of the simplex that each is in."""
        flat = np.reshape(states, (-1, states.shape[-1]))
        chosen = self._outermost(flat)
        weights = np.einsum("kab,kb->ka", self.inverses[chosen], flat)
        # Coplanar facets tie, and the proof covers a gain only in its own simplex.
        for k in np.flatnonzero(weights.min(axis=1) < -_ROUNDING):
            chosen[k] = (self.inverses @ flat[k]).min(axis=1).argmax()
        inputs = np.einsum("kab,kb->ka", self.gains[chosen], flat)
        return np.asarray(inputs.reshape(*states.shape[:-1], -1))

    def _outermost(self, states: Array) -> NDArray[np.intp]:
        """Return the facet through which the ray to each state leaves the polytope."""
        facets = self.facets.T
        parts = np.array_split(states, len(states) // _CHUNK + 1)
        return np.concatenate([(part @ facets).argmax(axis=1) for part in parts])


def partition(certificate: Certificate, max_vertices: int = 2000) -> Partition:
    """Inscribe a polytope in a certificate's hull, adding vertices until it is invariant.

    Along a facet's normal a, the worst successor of (ζ, v) lies at
    a (A ζ + B v) + Σ_c |E_cᵀ aᵀ| sqrt(|Q_c ζ|² + δ_c²). That is convex in (ζ, v), and the law is
    linear in each simplex, so it is at most 1 everywhere if it is at every vertex. The limits
    hold by convexity too, since each vertex keeps them under its own ellipsoid's gain.

    Raises:
        InputError: The dimension or `max_vertices` would make too many facets.
        NotCertifiableError: The polytope is not invariant with as many vertices as are allowed.
    """
    size = certificate.shapes.shape[1]
    if not 2 <= size <= MAX_DIMENSION:
        raise InputError(
            f"A fixed partition takes 2 to {MAX_DIMENSION} dimensions, not {size}: the number of "
            "its facets explodes with more. Use the exact law."
        )
    if not isinstance(max_vertices, Integral) or not 4 * size <= max_vertices <= MAX_VERTICES:
        raise InputError(f"max_vertices must be {4 * size} to {MAX_VERTICES}, not {max_vertices}.")
    certificate.check()
    unwhiten = np.linalg.cholesky(certificate.shapes.mean(axis=0))
    whiten = np.linalg.inv(unwhiten)
    normals = np.random.default_rng(0).normal(size=(6 * size, size)) @ whiten
    tangents = _tangents(certificate, normals)[: len(normals)]
    points = np.vstack([_support(certificate, normals), tangents])[: max_vertices // 2]
    while True:
        found, inputs = _triangulate(certificate, points, whiten)
        facets = found.facets
        worst = _worst_successors(certificate.problem.system, facets, found.vertices, inputs)
        failing = np.flatnonzero(~(worst <= 1 - _MARGIN))
        if not len(failing):
            return found
        room = min(max_vertices // 2 - len(points), len(points) // 3)
        if room <= 0 or len(facets) > MAX_FACETS / 2:
            raise NotCertifiableError(
                f"The fixed partition is not invariant: with {len(found.vertices)} vertices and "
                f"{len(facets)} facets, a vertex can move to {worst.max():.4f} times the polytope. "
                "Use the exact law, a smaller λ or more vertices."
            )
        # Facets come in mirrored pairs, and so do vertices.
        sides = facets @ unwhiten[:, 0]
        failing = failing[sides[failing] >= 0]
        # Quickhull's order changes with rounding, and so between processors; this one does not.
        failing = failing[sides[failing].argsort()]
        chosen = np.random.default_rng(len(points)).permutation(failing)[:room]
        points = np.vstack([points, _support(certificate, facets[chosen])])


def _support(certificate: Certificate, normals: Array) -> Array:
    """Return [ζ, v] at the hull's outermost point along each normal."""
    reach = np.einsum("ka,jab,kb->kj", normals, certificate.shapes, normals)
    return _touching(certificate, normals, reach.argmax(axis=1))


def _tangents(certificate: Certificate, normals: Array) -> Array:
    """Return Algorithm 5's [P_i φ, v] and [P_j φ, v], for some φ with φᵀP_iφ = φᵀP_jφ = 1.

    The solutions form a continuum. These are the ones on the lines between successive normals
    whose plane no third ellipsoid crosses.
    """
    shapes, found, owners = certificate.shapes, [], []
    for a, b in zip(normals[:-1], np.diff(normals, axis=0), strict=True):
        for i, j in combinations(range(len(shapes)), 2):
            difference = shapes[i] - shapes[j]
            roots = np.roots([b @ difference @ b, 2 * a @ difference @ b, a @ difference @ a])
            for root in roots[np.isreal(roots)].real:
                normal = a + root * b
                reach = shapes @ normal @ normal
                if reach[i] >= (1 - _ROUNDING) * reach.max():
                    found += [normal, normal]
                    owners += [i, j]
    tangents = np.reshape(found, (-1, normals.shape[1]))
    return _touching(certificate, tangents, np.array(owners, dtype=np.intp))


def _touching(certificate: Certificate, normals: Array, owners: NDArray[np.intp]) -> Array:
    """Return [ζ, v] just inside the point where each normal's plane touches its own ellipsoid."""
    states = np.einsum("kab,kb->ka", certificate.shapes[owners], normals)
    states *= (1 - _MARGIN) / np.sqrt((states * normals).sum(axis=1, keepdims=True))
    return np.hstack([states, np.einsum("kab,kb->ka", certificate.gains[owners], states)])


def _triangulate(certificate: Certificate, points: Array, whiten: Array) -> tuple[Partition, Array]:
    """Run Quickhull on ±points, and return the partition with the input at each vertex."""
    size = certificate.shapes.shape[1]
    points = np.vstack([points, -points])
    try:
        hull = ConvexHull(points[:, :size] @ whiten.T)
    except QhullError as error:
        raise NotCertifiableError("Quickhull failed on the partition's vertices.") from error
    kept, simplices = np.unique(hull.simplices, return_inverse=True)
    simplices = simplices.reshape(-1, size)
    states, inputs = points[kept, :size], points[kept, size:]
    matrices = (states @ whiten.T)[simplices].transpose(0, 2, 1)
    # Splitting a facet that has extra vertices can leave simplices with no volume.
    solid = np.abs(np.linalg.det(matrices)) > 1e-14
    inverses = np.linalg.inv(matrices[solid]) @ whiten
    gains = inputs[simplices[solid]].transpose(0, 2, 1) @ inverses
    return Partition(states, simplices[solid], inverses, gains), inputs


def _worst_successors(
    system: UncertainSystem, facets: Array, states: Array, inputs: Array
) -> Array:
    """Return, for each facet, how far along its normal any vertex, or the origin, can move."""
    states, inputs = (np.vstack([each, 0 * each[:1]]) for each in (states, inputs))
    successors = [states @ system.state_matrix.T + inputs @ system.input_matrix.T]
    effects = [facets]
    for channel in system.channels:
        grown = np.linalg.norm(states @ channel.growth.T, axis=1, keepdims=True)
        successors.append(np.hypot(grown, channel.floor))
        effects.append(np.linalg.norm(facets @ channel.entry, axis=1, keepdims=True))
    by_vertex = np.hstack(successors).T
    parts = np.array_split(np.hstack(effects), len(facets) // _CHUNK + 1)
    return np.concatenate([(part @ by_vertex).max(axis=1) for part in parts])
