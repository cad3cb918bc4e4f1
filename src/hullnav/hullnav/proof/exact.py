"""Matrix inequalities decided in rational arithmetic, so that no rounding is trusted.

`Certificate.check` uses this to test a solver's answer.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hullnav.arrays import Array

RationalArray = NDArray[Any]


def rational(values: Array) -> RationalArray:
    """Return the exact values of finite floats, as fractions."""
    floats = np.asarray(values, dtype=float)
    exact = np.empty(floats.size, dtype=object)
    exact[:] = [Fraction(value) if value else 0 for value in floats.ravel().tolist()]
    return exact.reshape(floats.shape)


def is_positive_definite(matrix: RationalArray) -> bool:
    """Decide whether a rational matrix is symmetric with all leading minors positive.

    Bareiss's elimination yields the minors as its pivots, with integers throughout.
    """
    if not np.array_equal(matrix, matrix.T):
        return False
    common = math.lcm(*(entry.denominator for entry in matrix.flat))
    rows = [[entry.numerator * (common // entry.denominator) for entry in row] for row in matrix]
    previous = 1
    for k, pivot_row in enumerate(rows):
        pivot = pivot_row[k]
        if pivot <= 0:
            return False
        for i in range(k + 1, len(rows)):
            row, factor = rows[i], pivot_row[i]
            for j in range(i, len(rows)):
                row[j] = (pivot * row[j] - factor * pivot_row[j]) // previous
        previous = pivot
    return True
