"""Banded least squares, which gives the elastic band the sideways shift d of each knot."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solveh_banded

from hullnav.arrays import Array

_LONGEST_STENCIL = 4
"""The most neighbouring knots that one term may involve."""


class BandedLeastSquares:
    """Normal equations for a sum of weighted squares, each of a few neighbouring shifts d.

    Attributes:
        slopes: Half the sum's gradient at d = 0.
    """

    def __init__(self, count: int) -> None:
        self._bands, self.slopes = np.zeros((_LONGEST_STENCIL, count)), np.zeros(count)

    def add(self, stencil: Array, residuals: Array, weights: Array | float, first: int = 0) -> None:
        """Add Σ_i weights_i (residuals_i + Σ_a stencil_a d_{first + i + a})²."""
        entries, weighted_residuals = stencil.tolist(), weights * residuals
        for a, entry in enumerate(entries):
            rows = slice(first + a, first + a + len(residuals))
            self.slopes[rows] += entry * weighted_residuals
            for b in range(a, len(entries)):
                self._bands[b - a, rows] += entry * entries[b] * weights

    def add_at(
        self, firsts: NDArray[np.intp], stencils: Array, residuals: Array, weights: Array
    ) -> None:
        """Add terms with (n, k, 3) stencils of their own, k at each of n distinct knots."""
        weighted = stencils * weights[..., None]
        products = weighted.swapaxes(1, 2) @ stencils
        weighted_residuals = (weighted * residuals[..., None]).sum(1)
        for a in range(3):
            self.slopes[firsts + a] += weighted_residuals[:, a]
            for b in range(a, 3):
                self._bands[b - a, firsts + a] += products[:, a, b]

    def damp(self, weights: Array) -> None:
        """Add Σ_i weights_i d_i²."""
        self._bands[0] += weights

    def solve(self) -> Array:
        """Return the d with the least sum."""
        return np.asarray(solveh_banded(self._bands, -self.slopes, lower=True, check_finite=False))
