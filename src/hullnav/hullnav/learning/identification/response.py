"""Fits how a base responds to commands: its gain and latency, and the outliers.

`learn` runs this on the *stretches* of its logs, which are parts with no gap, with one row for each
control period. The model is (v_x, v_y, ω_z) = G (v, ω), delayed by the latency, in the body's
frame. An *outlier* is motion that the commands cannot have caused, such as a skid or a jump of the
pose. Outliers are left out of the fit and of the bounds.
"""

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
"""Weighs errors of heading against errors of position, in the search for the latency."""

# An outlier is off by more than a fixed slack, plus a share of the motion, plus the log's noise.
_SLACKS = ((1, 0.02, 0.08), (WINDOW, 0.04, 0.15), (21, 0.08, 0.16))
"""Each window's periods, and its slack in m and rad: for jumps, bumps and slow disobedience."""

_MOTION_SHARE = 0.35
"""The share of the expected motion by which the measured one may differ."""

_NOISE_MEDIANS = (5.0, 9.0)
"""How many median errors are put down to noise, in position and in heading."""

_REFITS = 3
"""The most rounds of fitting and then leaving out the outliers."""

_MAX_LEAD = 0.3
"""Negative latencies are tried down to this, s, to catch logs whose commands are measurements."""

_LEAST_CLEAN_SHARE = 0.25
"""The fit is not repeated if the outliers would leave less than this share of the motion."""


@dataclass(frozen=True, eq=False)
class Response:
    """The fit of body motion to delayed commands.

    Attributes:
        gain: G, (3, 2), from the command (v, ω) to the body's twist.
        latency: τ, s. It is negative if the motion comes first.
        explained: The share of forward and of turning motion that the fit explains.
        expected: (n, 3) the body's motion in each period by the best linear response, lag included.
        outliers: For each stretch, the periods whose motion the commands cannot have caused.
    """

    gain: Array
    latency: float
    explained: tuple[float, float]
    expected: Array
    outliers: list[Mask]


def fit_response(stretches: list[Stretch], robot: Robot) -> Response:
    """Fit, find the outliers, and fit again without them."""
    steps, plausible = plausible_motion(stretches)
    splits = np.cumsum([len(each) - 1 for each in stretches])[:-1]
    motion = np.vstack([summed(part) for part in np.split(steps, splits)])
    weights = motion_weights(stretches)

    def squared_errors(latency: float) -> Array:
        """Return the (3,) sums of squared errors of the best gain at this latency."""
        commanded = np.vstack([summed(each.commanded_steps(latency)) for each in stretches])[kept]
        gain = np.linalg.lstsq(commanded, motion[kept], rcond=None)[0].T
        return np.asarray(((motion[kept] - commanded @ gain.T) ** 2).sum(axis=0))

    def cost(latency: float) -> float:
        return float(squared_errors(latency) @ [1, 1, _METRES_PER_RADIAN**2])

    history = np.hstack(
        [recent_commands([each.commands[:, axis] for each in stretches]) for axis in (0, 1)]
    )
    kept = ~binary_dilation(~plausible, iterations=WINDOW // 2)
    for _ in range(_REFITS):
        coarse = min(np.linspace(-_MAX_LEAD, MAX_LATENCY, 14), key=cost)
        bounds = (coarse - 0.1, min(coarse + 0.1, MAX_LATENCY))
        latency = float(minimize_scalar(cost, bounds=bounds, options={"xatol": 1e-3}).x)
        explained = 1 - squared_errors(latency) / np.maximum((motion[kept] ** 2).sum(axis=0), 1e-12)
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
        outliers = np.concatenate([_find_outliers(*part) for part in zip(*columns, strict=True)])
        clean = ~binary_dilation(outliers, iterations=WINDOW // 2)
        if weights[clean].sum() < _LEAST_CLEAN_SHARE * weights.sum() or np.array_equal(clean, kept):
            break
        kept = clean
    shares = (float(explained[0]), float(explained[2]))
    return Response(gain, latency, shares, expected, np.split(outliers, splits))


def _find_outliers(errors: Array, expected: Array, allowances: Array) -> Mask:
    """Mark the outliers of one stretch.

    Args:
        errors: (n, 3) the measured motion less the expected, in each period.
        expected: (n, 3) the expected motion.
        allowances: (n, 2) metres and radians that noise and the localiser may explain.
    """
    found = np.zeros(len(errors), dtype=bool)
    for window, *slacks in _SLACKS:
        # What a shorter window has found is not blamed on its neighbours too.
        sums = summed(np.where(found[:, None], 0.0, errors), window)
        motions = summed(np.abs(expected), window)
        for columns, slack, allowance in zip(([0, 1], [2]), slacks, allowances.T, strict=True):
            error = np.linalg.norm(sums[:, columns], axis=1)
            found |= error > slack + allowance + _MOTION_SHARE * motions[:, columns].sum(axis=1)
    return found
