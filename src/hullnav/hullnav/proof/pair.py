"""The gauge and interpolated gain of a hull of two ellipsoids, quick enough for every step.

Lane tracking calls this in each control period, so it uses plain floats and not numpy. The hull is
the convex hull of ζᵀ P_j⁻¹ ζ ≤ 1 for j = 1, 2. A state's *gauge* g is the factor by which the hull
must be scaled to just hold it.
"""

import math
from collections.abc import Sequence

import numpy as np

from hullnav.proof.certificate import Certificate

_NEWTON_STEPS = 30
_TOLERANCE = 1e-9
"""The search ends when g² can fall by no more than this share."""


class PairLaw:
    """Gives what `Certificate.gauge` and `control` do, for three states and one input.

    One change of coordinates y = W⁻¹ ζ makes P_1 the identity and P_2 diagonal, 1 + d_i. Then
    g² = min over γ in [0, 1] of Σ y_i² / (1 + γ d_i), which is convex in γ.
    """

    def __init__(self, certificate: Certificate) -> None:
        first, second = certificate.shapes
        whiten = np.linalg.inv(np.linalg.cholesky(first))
        ratios, axes = np.linalg.eigh(whiten @ second @ whiten.T)
        transform = axes.T @ whiten
        self._transform, self._spreads = transform.tolist(), (ratios - 1).tolist()
        self._products = ((certificate.gains @ certificate.shapes)[:, 0] @ transform.T).tolist()

    def __call__(self, state: Sequence[float]) -> tuple[float, float]:
        """Return the gauge, and the input."""
        x, y, z = state
        y0, y1, y2 = (a * x + b * y + c * z for a, b, c in self._transform)
        d0, d1, d2 = self._spreads
        # Newton's method finds γ (`share`), with bisection as a safeguard. `descent` is −dg²/dγ.
        low, high, share = 0.0, 1.0, 0.0
        for attempt in range(_NEWTON_STEPS):
            w0, w1, w2 = 1 / (1 + share * d0), 1 / (1 + share * d1), 1 / (1 + share * d2)
            n0, n1, n2 = y0 * w0, y1 * w1, y2 * w2
            value = y0 * n0 + y1 * n1 + y2 * n2
            t0, t1, t2 = d0 * n0 * n0, d1 * n1 * n1, d2 * n2 * n2
            descent = t0 + t1 + t2
            low, high = (share, high) if descent > 0 else (low, share)
            if abs(descent) * (high - low) <= _TOLERANCE * value or attempt == _NEWTON_STEPS - 1:
                break
            newton = share + descent / (2 * (t0 * d0 * w0 + t1 * d1 * w1 + t2 * d2 * w2))
            safeguarded = newton if low < newton < high else (low + high) / 2
            # The second try is the far end, in case the least value lies there.
            share = safeguarded if attempt else 1.0
        first, second = (a * n0 + b * n1 + c * n2 for a, b, c in self._products)
        return math.sqrt(value), first + share * (second - first)
