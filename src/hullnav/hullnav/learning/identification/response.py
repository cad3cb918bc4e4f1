"""How the base answers commands: gain and latency by least squares, and the outliers."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_dilation
from scipy.optimize import minimize_scalar

from hullnav.arrays import Array, Mask
from hullnav.driver import PERIOD
from hullnav.learning.identification.limiter import plausible_motion
from hullnav.learning.identification.linear_fit import WINDOW, fit_linear, recent_commands, summed
from hullnav.learning.identification.stretch import Stretch, median_by_log, motion_weights
from hullnav.model.model import MAX_LATENCY
from hullnav.model.robot import Robot

_METRES_PER_RADIAN = 0.1
# An outlier is gross: off by a fixed amount, plus a share of the motion, plus the log's noise.
_SLACKS = ((1, 0.02, 0.08), (WINDOW, 0.04, 0.15), (21, 0.08, 0.16))
"""Periods, metres and radians: for jumps, for bumps, and for slow disobedience."""

_MOTION_SHARE = 0.35
_NOISE_MEDIANS = (5.0, 9.0)
_REFITS = 3
_MAX_LEAD = 0.3


@dataclass(frozen=True, eq=False)
class Response:
    """The fit of body motion to delayed commands.

    Attributes:
        gain: G, (3, 2).
        latency: τ, s. It is negative if the motion comes first.
        explained: The share of forward and of turning motion that the fit explains.
        expected: (n, 3) the motion of every period, by the best linear response, lag included.
        outliers: For each stretch, the periods whose motion the commands cannot have caused.
    """

    gain: Array
    latency: float
    explained: tuple[float, float]
    expected: Array
    outliers: list[Mask]


def fit_response(stretches: list[Stretch], robot: Robot) -> Response:
    """Fit, find the outliers, and fit again without them."""
    steps, usual = plausible_motion(stretches)
    splits = np.cumsum([len(each) - 1 for each in stretches])[:-1]
    motion = np.vstack([summed(part) for part in np.split(steps, splits)])
    weights = motion_weights(stretches)

    def squares(latency: float) -> Array:
        causes = np.vstack([summed(each.commanded_steps(latency)) for each in stretches])[kept]
        gain = np.linalg.lstsq(causes, motion[kept], rcond=None)[0].T
        return np.asarray(((motion[kept] - causes @ gain.T) ** 2).sum(axis=0))

    def cost(latency: float) -> float:
        return float(squares(latency) @ [1, 1, _METRES_PER_RADIAN**2])

    history = np.hstack(
        [recent_commands([each.commands[:, axis] for each in stretches]) for axis in (0, 1)]
    )
    kept = ~binary_dilation(~usual, iterations=WINDOW // 2)
    for _ in range(_REFITS):
        coarse = min(np.linspace(-_MAX_LEAD, MAX_LATENCY, 14), key=cost)
        bounds = (coarse - 0.1, min(coarse + 0.1, MAX_LATENCY))
        latency = float(minimize_scalar(cost, bounds=bounds, options={"xatol": 1e-3}).x)
        explained = 1 - squares(latency) / np.maximum((motion[kept] ** 2).sum(axis=0), 1e-12)
        # A fit by delay alone understates the gain of a base that lags.
        taps = fit_linear(history, steps, kept)
        gain, expected = taps.reshape(2, -1, 3).sum(axis=1).T / PERIOD, history @ taps
        errors = steps - expected
        # The localiser's own steps are no accidents: the robot file says that they will come.
        allowances = [
            medians * median_by_log(stretches, size) + stated
            for size, medians, stated in zip(
                (np.hypot(errors[:, 0], errors[:, 1]), np.abs(errors[:, 2])),
                _NOISE_MEDIANS,
                (robot.pose_tolerance, 2 * robot.heading_error),
                strict=True,
            )
        ]
        columns = (np.split(each, splits) for each in (errors, expected, np.array(allowances).T))
        outliers = np.concatenate([_gross(*part) for part in zip(*columns, strict=True)])
        clean = ~binary_dilation(outliers, iterations=WINDOW // 2)
        if weights[clean].sum() < 0.25 * weights.sum() or np.array_equal(clean, kept):
            break
        kept = clean
    shares = (float(explained[0]), float(explained[2]))
    return Response(gain, latency, shares, expected, np.split(outliers, splits))


def _gross(errors: Array, expected: Array, allowances: Array) -> Mask:
    found = np.zeros(len(errors), dtype=bool)
    for window, *slacks in _SLACKS:
        # What a shorter window has found is not blamed on its neighbours too.
        sums = summed(np.where(found[:, None], 0.0, errors), window)
        motions = summed(np.abs(expected), window)
        for columns, slack, allowance in zip(([0, 1], [2]), slacks, allowances.T, strict=True):
            error = np.linalg.norm(sums[:, columns], axis=1)
            found |= error > slack + allowance + _MOTION_SHARE * motions[:, columns].sum(axis=1)
    return found
