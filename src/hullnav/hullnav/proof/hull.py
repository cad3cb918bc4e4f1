"""The convex hull of ellipsoids {ζ : ζᵀ P_j⁻¹ ζ ≤ 1} that share their centre.

A `Certificate` uses this to find where a state ζ lies in its set. There are J ellipsoids in n
dimensions. The *gauge* of ζ is the factor by which the hull must be scaled to just hold it. The
weights γ lie in the *simplex*: none is negative, and they sum to 1.
"""

from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array

_GAP = 1e-7
"""The search ends when its duality gap is below this share of the squared gauge."""

_ROUNDING = 1e-13
"""The share by which a step may worsen the gauge through rounding, and still be accepted."""

_MAX_STEPS = 300


class Location(NamedTuple):
    """Where states lie in a hull: ζ = Σ_j γ_j P_j φ.

    Attributes:
        gauge: (N,) sqrt(ζᵀ P(γ)⁻¹ ζ); at most 1 inside.
        weights: γ, (N, J), in the simplex.
        normal: φ = P(γ)⁻¹ ζ, (N, n). The points P_j φ are the simplex's tangent vertices.
    """

    gauge: Array
    weights: Array
    normal: Array


def locate(shapes: Array, states: Array) -> Location:
    """Minimise ζᵀ P(γ)⁻¹ ζ over the simplex, where P(γ) = Σ_j γ_j P_j.

    Each Newton step moves weight between two ellipsoids, and is halved until it helps. Any γ bounds
    the true gauge from above, so stopping early can only put a state outside, never inside.

    Args:
        shapes: P, (J, n, n).
        states: ζ, (N, n).
    """
    count, size = len(states), shapes.shape[1]
    flat_shapes = shapes.reshape(len(shapes), -1)
    weights = np.full((count, len(shapes)), 1 / len(shapes))
    best = Location(np.full(count, np.inf), weights.copy(), np.zeros((count, size)))
    pending = np.arange(count)
    for _ in range(_MAX_STEPS):
        inverse = np.linalg.inv((weights @ flat_shapes).reshape(-1, size, size))
        normal = np.einsum("kab,kb->ka", inverse, states[pending])
        vertices = np.einsum("jab,kb->kja", shapes, normal)
        support = np.einsum("kja,ka->kj", vertices, normal)
        value = (weights * support).sum(axis=1)

        gauge = np.sqrt(np.maximum(value, 0.0))
        better = gauge <= best.gauge[pending] * (1 + _ROUNDING)
        improved = pending[better]
        best.gauge[improved] = gauge[better]
        best.weights[improved] = weights[better]
        best.normal[improved] = normal[better]

        shortfall = support.max(axis=1, keepdims=True) - support
        gap = weights * shortfall
        unfinished = (gap.sum(axis=1) > _GAP * value) | (gauge > best.gauge[pending])
        if not unfinished.any():
            break
        # Weight moves to the ellipsoid that reaches farthest along the normal.
        rows = np.arange(len(pending))
        donor, receiver = gap.argmax(axis=1), support.argmax(axis=1)
        difference = vertices[rows, receiver] - vertices[rows, donor]
        curvature = 2 * np.einsum("ka,kab,kb->k", difference, inverse, difference)
        newton = shortfall[rows, donor] / np.maximum(curvature, 1e-300)
        step = better * np.minimum(newton, 0.97 * weights[rows, donor])
        weights[rows, donor] -= step
        weights[rows, receiver] += step
        weights[~better] = (weights[~better] + best.weights[pending[~better]]) / 2
        pending, weights = pending[unfinished], weights[unfinished]
    return best


def projected_outline(shapes: Array, count: int = 96) -> Array:
    """Return (count, 2) boundary points of the hull's projection on its first two coordinates."""
    planar = shapes[:, :2, :2]
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    extent = np.sqrt(planar[:, [0, 1], [0, 1]].max(axis=0))
    normals = np.column_stack([np.cos(angles), np.sin(angles)]) / extent
    vertices = np.einsum("jab,kb->kja", planar, normals)
    support = np.sqrt(np.einsum("kja,ka->kj", vertices, normals))
    rows, outermost = np.arange(count), support.argmax(axis=1)
    return np.asarray(vertices[rows, outermost] / support[rows, outermost, None])
