"""Fits a bound on a model's residuals, by linear programming.

A *residual* is what a fitted model leaves unexplained in one sample. Learning uses this both for
wheeled bases and for other plants, and tests each bound on samples that were held out.
"""

import numpy as np
from scipy.optimize import linprog

from hullnav.arrays import Array, Mask
from hullnav.errors import SolverError

_ROWS_PER_ROUND = 64
"""How many of the worst samples are added to the linear programme in each round."""


def held_out(count: int, block: int = 50) -> Mask:
    """Mark every fourth block of samples.

    Neighbouring samples are alike, so holding out single ones would flatter the coverage.
    """
    block = max(1, min(block, count // 8))
    return np.asarray(np.arange(count) // block % 4 == 3)


def fit_residual_bound(
    features: Array, residuals: Array, typical: Array | None = None
) -> tuple[Array, float]:
    """Return the (ρ, δ) of least mean bound with r_k² ≤ Σ_i ρ_i² f_ki² + δ² at every sample.

    Args:
        features: f, (N, k): the quantities that the residual may grow with.
        residuals: r, (N,): its norm.
        typical: (k,) features at which to make the bound least, instead of on average.
    """
    size = float(np.max(np.abs(residuals)))
    if size == 0.0:
        return np.zeros(features.shape[1]), 0.0
    rows = np.column_stack([features**2, np.ones(len(features))])
    scale = np.maximum(
        rows.mean(axis=0) if typical is None else np.append(typical**2, 1.0), np.finfo(float).tiny
    )
    rows, needed = rows / scale, (residuals / size) ** 2

    # Few samples bind, so adding the worst in rounds keeps the programme small for any log.
    active = np.argsort(needed)[-_ROWS_PER_ROUND:]
    while True:
        result = linprog(np.ones(len(scale)), A_ub=-rows[active], b_ub=-needed[active])
        if not result.success:
            raise SolverError(f"The residual bound could not be fitted: {result.message}")
        weights = np.maximum(result.x, 0.0)
        excess = needed - rows @ weights
        worst = np.argsort(excess)[-_ROWS_PER_ROUND:]
        added = np.setdiff1d(worst[excess[worst] > 1e-9], active)
        if not len(added):
            break
        active = np.concatenate([active, added])
    # Raising δ² by what the solver's tolerance left over makes the bound cover every sample.
    weights[-1] += max(float(excess.max()), 0.0)
    bound = size * np.sqrt(weights / scale)
    return bound[:-1], float(bound[-1])
