"""Measuring a laser's range noise from the roughness of the surfaces in its scans.

On a smooth surface, the second difference of three neighbouring readings is their noise alone,
with a standard deviation of √6 σ. Edges are left out. Curves only add large values, so a low
quantile is used. This shows no steady error, such as a wrong scale: that stays assumed.
"""

import math

import numpy as np

from hullnav.arrays import Array

_QUANTILE, _QUANTILE_SIGMAS = 0.3, 0.3853
"""The quantile of |x| that is used, and its value for a standard normal x."""

_LEAST_SAMPLES, _NEAREST_SAMPLES = 60, 200
"""How many second differences are needed, and how many are used: those of the nearest returns."""

_EDGE, _EDGE_SIGMAS = 0.15, 7.0
"""A second difference above both these metres and so many σ is an edge, as of a chair's leg."""

_AVERAGED_SCANS = 10
"""About how many scans the running average of σ spans."""


class RangeNoise:
    """One laser's noise.

    Attributes:
        sigma: The standard deviation of a reading, in m, averaged over the last scans.
    """

    def __init__(self) -> None:
        self.sigma, self._count = 0.0, 0

    def add(self, lengths: Array) -> None:
        """Take a scan's (n,) returns, with infinity for the beams that have none."""
        with np.errstate(invalid="ignore"):
            roughness = np.abs(np.diff(lengths, 2))
        beams = np.flatnonzero(roughness < max(_EDGE, _EDGE_SIGMAS * self.sigma))
        if len(beams) < _LEAST_SAMPLES:
            return
        # Near returns are closer together, so that a surface's own shape counts for less.
        nearest = beams[np.argsort(lengths[1:-1][beams])[:_NEAREST_SAMPLES]]
        quantile = np.sort(roughness[nearest])[int(_QUANTILE * len(nearest))]
        self._count = min(self._count + 1, _AVERAGED_SCANS)
        self.sigma += (float(quantile) / _QUANTILE_SIGMAS / math.sqrt(6) - self.sigma) / self._count
