"""Bounds on drift: the motion that the linear response leaves unexplained, as a base travels.

A *slip* is that motion in one period, in the axle's frame: along, across and in heading. A bound
is a row c, for |slip| ≤ |c ∘ (h, ψ, v ψ, v² ψ, σ)|. Here h is the distance, ψ the angle turned in
a lane, v the speed, and σ the angle turned on the spot.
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
"""Bounds are made tight where room is scarce: at a low speed, in gentle bends."""

_WINDOWS = (0.7, 1.4)
"""Metres of travel over which drift is summed, so that pose noise does not swamp it."""

_WIDENING = 1.15
_LEAST_DRIFT = np.array(
    [[0.08, 0.004, 0, 0, 0.002], [0.01, 0.004, 0, 0, 0.002], [0.02, 0.05, 0, 0, 0.08]]
)
"""The estimate keeps this much pull however well the log fits: a gain is never known exactly."""

_WHEEL_MISMATCH = 0.009
"""Tyres wear and loads shift: the pull must take out the veer of this share, unseen."""

_NOISE_DEVIATIONS = 3.2
"""How much of a window's error is put down to noise."""

_SPUN = 4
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
        """Return the least (5,) row that covers one part of every window's slip."""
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
        model: Its gain and latency.
        stretches: Free of outliers.
        slips: (n − 1, 3) for each stretch.
        noise: (3,) the standard deviation of a pose.
        hidden_heading: The heading error, in radians, that noise may hide from the pull.

    Raises:
        NotCertifiableError: The log is too short.
    """
    stated = np.array([1.0, 1.0, 0.0]) * model.robot.pose_tolerance
    # Only a localiser that does step has its steps taken off.
    stepped = np.minimum(np.abs(np.vstack(slips)).max(axis=0) / 2, stated)
    allowance = np.maximum(math.sqrt(2) * _NOISE_DEVIATIONS * noise, stepped)
    steps = [_steps(model, *each) for each in zip(stretches, slips, strict=True)]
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
        table = np.array([windows.among(periods).fit(part) for part in range(3)])
        table[0] = _along(table[0], lanes.among(periods), spins.among(periods))
        table *= _WIDENING
        table[:, 0] += allowance / (4 * _WINDOWS[-1])
        # A clipped pull may leave the heading off by as much as its noise hides. That walks the
        # estimate aside, all through a bend that is longer than any in the log.
        table[1, 0] += hidden_heading
        return np.asarray(np.maximum(table, least))

    # What the pull cannot take out in a window is an offset, which the tolerance has room for.
    allowed = np.sqrt(tested.features**2 @ fitted(~testing).T ** 2) + model.lane_tolerance
    coverage = np.average(tested.sizes <= allowed, axis=0, weights=tested.weights)
    return fitted(np.ones_like(testing)), coverage


def _along(joint: Array, lanes: _Windows, spins: _Windows) -> Array:
    """Return the row along the way, with no more for spins than the spins themselves show.

    A window may hold a spin and then a start that came late. The joint fit can charge the lost
    distance to the spin. In a lane such drift costs only time, but a spin's centre may wander by
    it in any direction, and the next lane must hold that sideways. So lanes and spins are also
    fitted apart, each to all of its own slips.
    """
    if not (len(lanes.weights) and len(spins.weights)):
        return joint
    for_spins = spins.fit(0)[_SPUN]
    return np.append(lanes.fit(0)[:_SPUN], for_spins) if for_spins < joint[_SPUN] else joint


def _steps(model: Model, stretch: Stretch, slips: Array) -> Array:
    """Return (n − 1, 8) for each period: h, ψ, v ψ, v² ψ and σ, and then its slip."""
    length, turn = commanded(model.axle, stretch.commanded_steps(model.latency))
    spun, speed = turn * is_spin(length, turn), length / PERIOD
    return np.column_stack([length, turn - spun, speed * turn, speed**2 * turn, spun, slips])


def _in_spins(steps: Array) -> Mask:
    """Tell which periods belong to spins. A rest belongs to the motion before it."""
    moving = steps[:, : _SPUN + 1].any(axis=1)
    last_motion = np.maximum.accumulate(np.where(moving, np.arange(len(steps)), 0))
    return np.asarray(steps[last_motion, _SPUN] > 0)


def _windows(series: list[Array], allowance: Array) -> _Windows:
    """Sum each series of `_steps` over windows, and take the (3,) allowance off the slips."""
    sums, weights, middles, first = [], [], [], 0
    for steps in series:
        totals = np.vstack([np.zeros(8), np.cumsum(steps, axis=0)])
        travel = totals[:, 0] + METRES_PER_RADIAN * (totals[:, 1] + totals[:, _SPUN])
        for window in _WINDOWS:
            ends = np.searchsorted(travel, travel + window)
            starts = np.flatnonzero(ends < len(travel))
            sums.append(totals[ends[starts]] - totals[starts])
            weights.append(np.diff(travel)[starts] + 1e-12)
            middles.append(first + (starts + ends[starts]) // 2)
        first += len(steps)
    features, slips = np.hsplit(np.vstack(sums), [_SPUN + 1])
    sizes = np.maximum(np.abs(slips) - allowance, 0.0)
    return _Windows(features, sizes, np.concatenate(weights), np.concatenate(middles))
