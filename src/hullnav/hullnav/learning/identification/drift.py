"""Fits bounds on drift: the motion that the linear response leaves unexplained, as a base travels.

`fit_lanes` puts these in the model. They limit the *pull*, which is the clipped correction of the
certified state (the *estimate*) towards the measured pose. A *lane* is a path of short arcs, and a
*spin* is a turn on the spot.

A *slip* is the unexplained motion of one control period: along (m), across (m) and in heading
(rad). It is in the axle frame, in which the base moves as a unicycle. A bound is a row c, for
|slip| ≤ |c ∘ (h, ψ, v ψ, v² ψ, σ)|. Here h is the distance, ψ the angle turned in a lane, v the
speed, and σ the angle turned in a spin. *Travel* is distance plus a multiple of the angle turned.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hullnav.arrays import Array, Mask
from hullnav.driver import PERIOD
from hullnav.errors import NotCertifiableError
from hullnav.learning.identification.stretch import Stretch
from hullnav.model.axle import Axle
from hullnav.model.lane_bounds import METRES_PER_RADIAN, is_spin
from hullnav.model.model import Model
from hullnav.proof.residual_bound import fit_residual_bound, held_out

TYPICAL_STEP = 1e-2 * np.array([1.0, 0.4, 0.2, 0.12, 0.4])
"""The (h, ψ, v ψ, v² ψ, σ) at which bounds are made tightest: slow, in a gentle bend.

That is how a robot drives where room is scarce.
"""

_WINDOWS = (0.7, 1.4)
"""Metres of travel over which drift is summed, so that pose noise does not swamp it."""

_WIDENING = 1.15
"""The factor by which the fitted bounds are widened."""

_LEAST_DRIFT = np.array(
    [[0.08, 0.004, 0, 0, 0.002], [0.01, 0.004, 0, 0, 0.002], [0.02, 0.05, 0, 0, 0.08]]
)
"""The least bounds, however well the log fits, because a gain is never known exactly.

The rows are along, across and heading. The columns are h, ψ, v ψ, v² ψ and σ.
"""

_WHEEL_MISMATCH = 0.009
"""The share by which the wheels' sizes may come to differ, as tyres wear and loads shift.

The pull must be able to correct the veer that this causes, though the log does not show it.
"""

_NOISE_DEVIATIONS = 3.2
"""How many standard deviations of a window's error are put down to noise."""

_SPIN_COLUMN = 4
"""The column of σ."""


class _Windows(NamedTuple):
    """Sums over n overlapping windows of travel.

    Attributes:
        features: (n, 5) the sums of h, ψ, v ψ, v² ψ and σ.
        sizes: (n, 3) the size of the summed slip, less what noise explains.
        weights: (n,) the travel in each window's first period.
        middles: (n,) the number of its middle period, in all the stretches.
    """

    features: Array
    sizes: Array
    weights: Array
    middles: NDArray[np.intp]

    def among(self, periods: Mask) -> "_Windows":
        """Return the windows whose middles are in these periods."""
        rows = periods[self.middles]
        return _Windows(
            self.features[rows], self.sizes[rows], self.weights[rows], self.middles[rows]
        )

    def fit(self, part: int) -> Array:
        """Return the least (5,) bound that covers one component of every window's slip."""
        return fit_residual_bound(self.features, self.sizes[:, part], TYPICAL_STEP)[0]


def commanded(axle: Axle, steps: Array) -> tuple[Array, Array]:
    """Return the size of the distance and of the turn that (n, 2) integrals of commands cause."""
    v, omega = steps.T
    return np.abs(axle.speed_gain * v), np.abs(axle.turn_gain * omega + axle.veer * v)


def fit_drift(
    model: Model, stretches: list[Stretch], slips: list[Array], noise: Array, hidden_heading: float
) -> tuple[Array, Array]:
    """Return the (3, 5) bounds, and the share of held-out motion that each row covers.

    Args:
        model: The model so far, with its gain and latency.
        stretches: The parts of the logs that have no gap and no outlier.
        slips: For each stretch, the (n − 1, 3) slips of its periods.
        noise: (3,) the standard deviation of a pose.
        hidden_heading: The heading error, in radians, that noise may hide from the pull.

    Raises:
        NotCertifiableError: The log is too short.
    """
    stated = np.array([1.0, 1.0, 0.0]) * model.robot.pose_tolerance
    # The localiser's stated steps are taken off the slips only as far as the log shows steps.
    stepped = np.minimum(np.abs(np.vstack(slips)).max(axis=0) / 2, stated)
    allowance = np.maximum(math.sqrt(2) * _NOISE_DEVIATIONS * noise, stepped)
    steps = [_period_table(model, *each) for each in zip(stretches, slips, strict=True)]
    windows, all_steps = _windows(steps, allowance), np.vstack(steps)
    testing = held_out(len(all_steps) + 1)
    tested = windows.among(testing)
    if len(tested.weights) in (0, len(windows.weights)):
        raise NotCertifiableError("the robot does not travel far enough to show its drift")
    spinning = _in_spins(all_steps)[:, None]
    lanes, spins = (_windows([all_steps * kind], allowance) for kind in (~spinning, spinning))

    least = _LEAST_DRIFT.copy()
    least[2, 0] = max(least[2, 0], _WHEEL_MISMATCH / np.ptp(np.array(model.robot.footprint)[:, 1]))

    def fitted(periods: Mask) -> Array:
        """Return the (3, 5) widened bounds that these periods give."""
        table = np.array([windows.among(periods).fit(part) for part in range(3)])
        table[0] = _bound_along(table[0], lanes.among(periods), spins.among(periods))
        table *= _WIDENING
        table[:, 0] += allowance / (4 * _WINDOWS[-1])
        # A clipped pull may leave the heading off by as much as its noise hides. That moves the
        # estimate sideways, all through a bend that is longer than any in the log.
        table[1, 0] += hidden_heading
        return np.asarray(np.maximum(table, least))

    # What the pull cannot correct in a window stays as an offset, which the tolerance allows for.
    allowed = np.sqrt(tested.features**2 @ fitted(~testing).T ** 2) + model.lane_tolerance
    coverage = np.average(tested.sizes <= allowed, axis=0, weights=tested.weights)
    return fitted(np.ones_like(testing)), coverage


def _bound_along(joint: Array, lanes: _Windows, spins: _Windows) -> Array:
    """Return the bound along the path, with no more for spins than the spins themselves show.

    A window may hold a spin and then a start that came late. The joint fit can charge the lost
    distance to the spin. In a lane such drift costs only time, but a spin's centre may wander by
    it in any direction, and the next lane must hold that sideways. So lanes and spins are also
    fitted apart, each to all of its own slips.
    """
    if not (len(lanes.weights) and len(spins.weights)):
        return joint
    for_spins = spins.fit(0)[_SPIN_COLUMN]
    return (
        np.append(lanes.fit(0)[:_SPIN_COLUMN], for_spins)
        if for_spins < joint[_SPIN_COLUMN]
        else joint
    )


def _period_table(model: Model, stretch: Stretch, slips: Array) -> Array:
    """Return (n − 1, 8) for each period: h, ψ, v ψ, v² ψ and σ, and then its slip."""
    length, turn = commanded(model.axle, stretch.commanded_steps(model.latency))
    spun, speed = turn * is_spin(length, turn), length / PERIOD
    return np.column_stack([length, turn - spun, speed * turn, speed**2 * turn, spun, slips])


def _in_spins(steps: Array) -> Mask:
    """Tell which periods belong to spins. A rest belongs to the motion before it."""
    moving = steps[:, : _SPIN_COLUMN + 1].any(axis=1)
    last_motion = np.maximum.accumulate(np.where(moving, np.arange(len(steps)), 0))
    return np.asarray(steps[last_motion, _SPIN_COLUMN] > 0)


def _windows(series: list[Array], allowance: Array) -> _Windows:
    """Sum each `_period_table` over windows, and take the (3,) allowance off the slips."""
    sums, weights, middles, first = [], [], [], 0
    for steps in series:
        totals = np.vstack([np.zeros(8), np.cumsum(steps, axis=0)])
        travel = totals[:, 0] + METRES_PER_RADIAN * (totals[:, 1] + totals[:, _SPIN_COLUMN])
        for window in _WINDOWS:
            ends = np.searchsorted(travel, travel + window)
            starts = np.flatnonzero(ends < len(travel))
            sums.append(totals[ends[starts]] - totals[starts])
            weights.append(np.diff(travel)[starts] + 1e-12)
            middles.append(first + (starts + ends[starts]) // 2)
        first += len(steps)
    features, slips = np.hsplit(np.vstack(sums), [_SPIN_COLUMN + 1])
    sizes = np.maximum(np.abs(slips) - allowance, 0.0)
    return _Windows(features, sizes, np.concatenate(weights), np.concatenate(middles))
