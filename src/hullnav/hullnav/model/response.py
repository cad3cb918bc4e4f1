"""How the base answers commands: gain and latency by least squares, and the outliers."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_dilation, uniform_filter1d
from scipy.optimize import minimize_scalar

from hullnav.arrays import Array, Mask
from hullnav.model.base import MAX_LATENCY
from hullnav.model.stretch import Stretch

_WINDOW = 5
"""Periods over which motion is summed, so that pose noise does not swamp it."""

_METRES_PER_RADIAN = 0.1
# An outlier is gross: off by a fixed amount, plus a share of the motion, plus the log's noise.
_SLACKS = ((1, 0.02, 0.08), (_WINDOW, 0.04, 0.15), (21, 0.08, 0.16))
"""Periods, metres and radians: for jumps, for bumps, and for slow disobedience."""

_MOTION_SHARE = 0.35
_NOISE_MEDIANS = (5.0, 9.0)
_REFITS = 3


@dataclass(frozen=True, eq=False)
class Response:
    """The fit of body motion to delayed commands.

    Attributes:
        gain: G, (3, 2).
        latency: τ, s.
        explained: The share of forward and of turning motion that the fit explains.
        outliers: For each stretch, the periods whose motion the commands cannot have caused.
    """

    gain: Array
    latency: float
    explained: tuple[float, float]
    outliers: list[Mask]


def fit_response(stretches: list[Stretch]) -> Response:
    """Fit, find the outliers, and fit again without them."""
    steps = [stretch.body_steps() for stretch in stretches]
    motion = np.vstack([_summed(step) for step in steps])
    splits = np.cumsum([len(step) for step in steps])[:-1]

    def commanded(latency: float) -> Array:
        return np.vstack([_summed(each.commanded_steps(latency)) for each in stretches])

    def fit(latency: float) -> tuple[Array, Array]:
        causes = commanded(latency)[kept]
        gain = np.linalg.lstsq(causes, motion[kept], rcond=None)[0].T
        return gain, ((motion[kept] - causes @ gain.T) ** 2).sum(axis=0)

    def cost(latency: float) -> float:
        return float(fit(latency)[1] @ [1, 1, _METRES_PER_RADIAN**2])

    # A large jump would drag the first fit so far that everything looked like an outlier.
    size = np.linalg.norm(motion * [1, 1, _METRES_PER_RADIAN], axis=1)
    kept = size <= 3 * np.quantile(size, 0.95)
    for _ in range(_REFITS):
        coarse = min(np.linspace(0, MAX_LATENCY, 11), key=cost)
        bounds = (max(coarse - 0.1, 0.0), min(coarse + 0.1, MAX_LATENCY))
        latency = float(minimize_scalar(cost, bounds=bounds, options={"xatol": 1e-3}).x)
        gain, squares = fit(latency)
        explained = 1 - squares / np.maximum((motion[kept] ** 2).sum(axis=0), 1e-12)
        outliers = np.concatenate(
            [
                _gross(actual, each.commanded_steps(latency) @ gain.T)
                for actual, each in zip(steps, stretches, strict=True)
            ]
        )
        clean = ~binary_dilation(outliers, iterations=_WINDOW // 2)
        if clean.mean() < 0.25 or np.array_equal(clean, kept):
            break
        kept = clean
    shares = (float(explained[0]), float(explained[2]))
    return Response(gain, latency, shares, np.split(outliers, splits))


def _summed(steps: Array, window: int = _WINDOW) -> Array:
    return np.asarray(uniform_filter1d(steps, window, axis=0, mode="constant") * window)


def _gross(actual: Array, expected: Array) -> Mask:
    found = np.zeros(len(actual), dtype=bool)
    for window, *slacks in _SLACKS:
        # What a shorter window has found is not blamed on its neighbours too.
        errors = _summed(np.where(found[:, None], 0.0, actual - expected), window)
        motions = _summed(np.abs(expected), window)
        for columns, slack, medians in zip(([0, 1], [2]), slacks, _NOISE_MEDIANS, strict=True):
            error = np.linalg.norm(errors[:, columns], axis=1)
            noise = medians * np.median(np.linalg.norm((actual - expected)[:, columns], axis=1))
            found |= error > slack + noise + _MOTION_SHARE * motions[:, columns].sum(axis=1)
    return found
