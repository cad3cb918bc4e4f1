"""Least-squares fits of a base's motion to its last two seconds of commands.

Such a finite impulse response covers any delay and any lag. `fit_response` uses it for the expected
motion. `fit_limiters` uses what it leaves unexplained to judge whether a base saturates. Rows are
control periods, and a *stretch* is a part of a log with no gap.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from hullnav.arrays import Array, Mask

WINDOW = 5
"""Periods over which motion is summed, so that pose noise does not swamp it."""

_TAPS = 20
"""The length of the impulse response, in periods."""

_RIDGE = 1e-7
"""Regularisation, as a share of the Gram matrix's mean diagonal. Successive commands are alike."""

MEDIAN_JITTER = 1.65
"""The median size of the change between two steps, in standard deviations of a pose's noise."""


def summed(steps: Array, window: int = WINDOW) -> Array:
    """Return the moving sums of (n, ...) steps, over a window centred on each."""
    return np.asarray(uniform_filter1d(steps, window, axis=0, mode="constant") * window)


def recent_commands(stretches: Sequence[Array]) -> Array:
    """Return each period's last `_TAPS` commands as a row, oldest first.

    Each stretch is given as (n,) commands of one axis, and yields n − 1 rows.
    """
    padded = (np.append(np.full(_TAPS - 1, each[0]), each[:-1]) for each in stretches)
    return np.vstack([sliding_window_view(commands, _TAPS) for commands in padded])


def fit_linear(causes: Array, effects: Array, kept: Mask) -> Array:
    """Return the least-squares map from (n, k) causes to (n, ...) effects, on the kept rows."""
    used = causes[kept]
    gram = used.T @ used
    gram += (_RIDGE * np.trace(gram) / len(gram) + 1e-12) * np.eye(len(gram))
    return np.asarray(np.linalg.solve(gram, used.T @ effects[kept]))


def misfit(commands: Sequence[Array], motion: Array, kept: Mask) -> float:
    """Return the sum of squares of one axis's (n,) motion that its commands leave unexplained.

    Each sign has its own gain. Otherwise a base that is weaker one way would seem to have whichever
    limit is being tried.
    """
    history = recent_commands(commands)
    taps = fit_linear(history, motion, kept)
    responses = np.column_stack([history @ taps, np.minimum(history, 0.0) @ taps])
    errors = motion - responses @ fit_linear(responses, motion, kept)
    return float((summed(np.where(kept, errors, 0.0)) ** 2).sum()) + 1e-9


def fit_by_sign(own: Array, other: Array, motion: Array, kept: Mask) -> tuple[Array, Array]:
    """Return one axis's (n,) expected motion, and its gains for positive and negative commands.

    `own` and `other` are the `recent_commands` of this axis and of the other one.
    """
    parts = np.maximum(own, 0.0), np.minimum(own, 0.0)
    scales: Array = np.ones(2)
    # The impulse response and the two gains multiply each other, so they are fitted in turn.
    for _ in range(3):
        causes = np.hstack([scales[0] * parts[0] + scales[1] * parts[1], other])
        taps = fit_linear(causes, motion, kept)
        responses = np.column_stack(
            [*(part @ taps[:_TAPS] for part in parts), other @ taps[_TAPS:]]
        )
        weights = fit_linear(responses, motion, kept)
        scales = weights[:2]
    return responses @ weights, scales * taps[:_TAPS].sum()
