"""A proved bound on a term's remainder, from its values at the corners of small boxes.

`Term.remainder` uses this for a nonlinear term of several arguments. The *remainder* R(e) is what
the term's linearisation leaves over, at an offset e from the steady state.
"""

from collections.abc import Callable
from itertools import product

import numpy as np
from numpy.typing import NDArray

from hullnav.arrays import Array

_SLACK = 1.03
"""Boxes are halved until the bound is within this factor of a value that R attains."""

_WORST_SHARE = 0.3
"""Each round halves only the boxes whose bound is over this share of the worst one."""

_MAX_CORNERS = 200_000
"""The budget, as the number of corners that all the boxes may have together."""

_MAX_ROUNDS = 150
_ROUNDING = 1e-12
"""The share by which the result is widened to allow for rounding."""


def box_corners(dimensions: int) -> Array:
    """Return the (2ᵈ, d) corners of the unit cube."""
    return np.array(list(product((0.0, 1.0), repeat=dimensions)))


def sampled_gain(
    remainder: Callable[[Array], Array],
    reach: Array,
    curvature: Array,
    slope_errors: Array,
    rounding: float,
) -> float:
    """Return ℓ with |R(e)| ≤ ℓ |e / r| wherever |e_i| ≤ r_i.

    The range is cut into boxes, each within one orthant. In a box with sides h, whose corners
    nearest to and farthest from the origin are p and q, two bounds hold:

    1. Linear interpolation along axis i errs by at most M_ii h_i² / 8, and never exceeds its ends.
       Taking the axes in turn, |R| ≤ max over the corners of |R| + Σ M_ii h_i² / 8. And |e / r|
       is at least |p / r|, so their quotient bounds ℓ.
    2. By Taylor's theorem, |R| ≤ Σ c_i |e_i| with c_i = Σ_j M_ij |q_j| / 2 + ε_i, so by Cauchy and
       Schwarz ℓ ≤ |r ∘ c|. This serves next to the origin, where p = 0.

    Each box takes the lesser, and ℓ is the greatest over the boxes. They are halved until that is
    within 3% of a quotient that R attains, so a loose M costs evaluations and not accuracy. If
    the evaluations run out, ℓ is larger and still true.

    Args:
        remainder: R, from (..., d) offsets e to (...) values, with R(0) = 0.
        reach: r, (d,), the bounds on the offsets.
        curvature: M, (d, d), with |aᵀ ∇²R a| ≤ Σ M_ij |a_i| |a_j| for every a, all over the range.
        slope_errors: ε, (d,) bounds on the entries of ∇R(0).
        rounding: A bound on the error in a value of R.
    """
    corners, axes = box_corners(len(reach)), np.eye(len(reach))
    # Work in shares of r, where halving is exact and so leaves no gaps.
    scaled_curvature, scaled_errors = curvature * np.outer(reach, reach), slope_errors * reach

    def examine(boxes: Array) -> tuple[Array, NDArray[np.intp], float]:
        """Return each box's bound on ℓ and side to halve, and the greatest quotient seen."""
        nearest, sides = boxes[:, 0], boxes[:, 1]
        shares = nearest[:, None] + corners * sides[:, None]
        values, distances = np.abs(remainder(shares * reach)), np.linalg.norm(shares, axis=2)
        quotients = (values / np.where(distances > 0, distances, np.inf)).max(axis=1)
        least, highest = distances[:, 0], values.max(axis=1) + rounding
        interpolation_errors = scaled_curvature.diagonal() * sides**2 / 8
        sampled = np.full(len(boxes), np.inf)
        np.divide(highest + interpolation_errors.sum(axis=1), least, out=sampled, where=least > 0)
        taylor = np.linalg.norm(
            np.abs(nearest + sides) @ scaled_curvature / 2 + scaled_errors, axis=1
        )
        # Halve the side that costs most: through M, or through the spread of the corners.
        curvature_dominates = (least > 0) & (
            interpolation_errors.sum(axis=1) > highest - quotients * least
        )
        costliest = np.where(
            curvature_dominates[:, None], interpolation_errors, np.abs(sides)
        ).argmax(axis=1)
        return np.minimum(sampled, taylor), costliest, float(quotients.max())

    # A box is its corner p and its sides, which carry the orthant's signs.
    boxes = np.stack([0 * corners, 2 * corners - 1], axis=1)
    gains, costliest, attained = examine(boxes)
    for _ in range(_MAX_ROUNDS):
        # The worst go first, so that running out of evaluations costs little.
        loose = gains > max(_SLACK * attained, _WORST_SHARE * gains.max())
        if not loose.any() or (len(boxes) + loose.sum()) * len(corners) > _MAX_CORNERS:
            break
        inner = boxes[loose]
        cut = inner[:, 1] * axes[costliest[loose]] / 2
        inner[:, 1] -= cut
        halves = np.vstack([inner, inner + np.stack([cut, 0 * cut], axis=1)])
        new_gains, new_costliest, seen = examine(halves)
        boxes = np.vstack([boxes[~loose], halves])
        gains = np.append(gains[~loose], new_gains)
        costliest = np.append(costliest[~loose], new_costliest)
        attained = max(attained, seen)
    return float(gains.max()) * (1 + _ROUNDING)
