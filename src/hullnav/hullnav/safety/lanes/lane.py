"""Lanes and spins, and the control problem that a lane's certificate solves.

A *lane* is a path of short arcs that certified feedback tracks, and a *spin* is a turn on the spot.
Both are *segments*, and steer the axle frame, in which the base moves exactly as a unicycle.

A lane's state is z = [e, θ, k]: the distance left of the path (m), the heading error (rad), and the
curvature that is commanded on top of the path's own (1/m). The input is u = dk/ds, and w is the
disturbance for each metre: *slip* in e, and *drift* in θ. Over a step of length h,

    z⁺ = z + h ([θ + H k / 4, k, u] + w),

which for h ≤ H is a convex combination of standing still and a step of H. So one certificate serves
every speed whose step is at most H. Its invariant set is a *hull* of two ellipsoids, and a state's
*gauge* is the factor by which the hull must be scaled to hold it.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hullnav.arrays import Array
from hullnav.driver import PERIOD
from hullnav.errors import VerificationError
from hullnav.model.model import Model
from hullnav.proof.certificate import Certificate
from hullnav.proof.pair import PairLaw
from hullnav.proof.problem import Limit, Problem
from hullnav.proof.uncertainty import Channel, UncertainSystem

MAX_HEADING_ERROR = 0.5
"""Every certificate keeps the heading error |θ| under this many radians."""

SINE_REMAINDER = MAX_HEADING_ERROR**2 / 6
"""Up to that limit, |sin θ − θ| is at most this times |θ|."""

LONGEST_ARC, SHARPEST_ARC = 0.15, 0.3
"""An arc's greatest length (m) and turn (rad), since the swept footprint is bounded arc by arc."""

_SPIN_PART = 0.06
"""A spin's swept footprint is bounded in parts of at most this many radians."""

_BLENDS = 9
"""How many blends of a hull's two ellipsoids are tried as a cover of another hull."""

_ROUNDING, _SOLVER_ROUNDING = 1 + 1e-9, 1 + 1e-6
"""Factors that cover the rounding of plain arithmetic, and of eigenvalues and gauges."""


def steering_drift(model: Model, step: float) -> tuple[float, float]:
    """Return the slip (m/m) and drift (rad/m) that the feedback's steering adds, per 1/m of k."""
    if model.lanes is None:
        raise VerificationError("The model has no bounds for lanes.")
    _, slip, drift = model.lanes.drift_over(0.0, 1.0, abs(step) / PERIOD).tolist()
    return slip, drift


def lane_problem(model: Model, step: float, slip: float, drift: float) -> Problem:
    """Return the problem for steps of H = `step` m, with w_e and w_θ up to `slip` and `drift`.

    Each bounded disturbance is a channel. The first two are those constants. Three more grow with
    the state: the sine's remainder; the part of h k / 2 that H k / 4 misses, with the slip of
    steering by k; and the drift of steering by k.
    """
    across, heading, curvature = np.eye(3)[:, :, None]
    none, (slipping, drifting) = np.zeros((1, 3)), steering_drift(model, step)
    system = UncertainSystem(
        np.eye(3) + step * np.array([[0.0, 1.0, step / 4], [0.0, 0.0, 1.0], [0.0, 0.0, 0.0]]),
        step * curvature,
        (
            Channel(step * across, none, slip),
            Channel(step * heading, none, drift),
            Channel(step * across, SINE_REMAINDER * heading.T),
            Channel(step * across, (step / 4 + slipping) * curvature.T),
            Channel(step * heading, drifting * curvature.T),
        ),
    )
    return Problem(system, (Limit(heading.T, MAX_HEADING_ERROR, "heading limit"),))


@dataclass(frozen=True, eq=False)
class GainEntry:
    """One entry of the gain schedule: a hull and its gains, for any lane up to one speed.

    Attributes:
        step: H, the longest step in one period, m.
        slip: The w_e that it was designed for, m/m. `settling` gives an exact bound for any other.
        drift: The w_θ that it was designed for, rad/m.
        certificate: The solution of `lane_problem` for those three.
    """

    step: float
    slip: float
    drift: float
    certificate: Certificate

    def top_speed(self, model: Model) -> float:
        """Return the |v| whose step is H."""
        return self.step / (PERIOD * model.axle.speed_gain)

    @cached_property
    def law(self) -> PairLaw:
        """The function from a state z to its gauge and the interpolated gain's input u."""
        return PairLaw(self.certificate)

    @cached_property
    def extents(self) -> Array:
        """(4,) the largest |e|, |θ|, |k| and |u| in the hull."""
        shapes, gains = self.certificate.shapes, self.certificate.gains
        input_square = (gains @ shapes @ gains.transpose(0, 2, 1)).max()
        squares = np.append(shapes.diagonal(axis1=1, axis2=2).max(axis=0), input_square)
        return np.asarray(np.sqrt(squares) * _ROUNDING)

    def settling(self, slips: Array, drifts: Array) -> Array:
        """Return (n,) α², the squared gauge that the state settles within under each w."""
        squares = np.column_stack([slips, drifts]) ** 2 @ (
            1 / self.certificate.multipliers[:, :2].T
        )
        return np.asarray(squares.max(axis=1) / (1 - self.certificate.contraction) * _ROUNDING)

    def level_of(self, other: "GainEntry") -> float:
        """Return a bound on this hull's squared gauge, for any state in the other entry's hull.

        Every blend of this hull's ellipsoids lies in this hull. So each of the other's ellipsoids
        is measured against the blend that fits it best, and the worse of the two counts.
        """
        if other is self:
            return 1.0
        shares = np.linspace(0, 1, _BLENDS)[:, None, None]
        first, second = self.certificate.shapes
        blends = first + shares * (second - first)
        whiten = np.linalg.inv(np.linalg.cholesky(blends))[:, None]
        ratios = np.linalg.eigvalsh(whiten @ other.certificate.shapes @ whiten.swapaxes(2, 3))
        return float(ratios[..., -1].min(axis=0).max()) * _SOLVER_ROUNDING

    def curvature_at_rest(self, across: float, heading: float) -> float:
        """Return a k that puts these e and θ deep in the hull. At rest, k is free to choose."""
        shape = self.certificate.shapes.mean(axis=0)
        return float(shape[2, :2] @ np.linalg.solve(shape[:2, :2], (across, heading)))

    def level_at_rest(self, across: float, heading: float) -> float:
        """Return the largest squared gauge for |e| and |θ| up to these, with k chosen as above."""
        if not (across or heading):
            return 0.0
        corners = ((across, side * heading) for side in (1, -1))
        gauges = (self.law((*corner, self.curvature_at_rest(*corner)))[0] for corner in corners)
        return max(gauges) ** 2 * _SOLVER_ROUNDING


@dataclass(frozen=True, eq=False)
class Lane:
    """A stretch of path, from wherever the segment before it ends.

    Attributes:
        direction: 1 forwards, −1 in reverse.
        lengths: (n,) the length of each arc, m.
        turns: (n,) the angle that each arc turns, rad, anticlockwise.
        top_speed: The most |v|, m/s.
        gain_entry: The certificate whose feedback tracks it.
        tolerance: The share of the robot's `pose_tolerance` that it leaves room for, from 0 to 1.
    """

    direction: int
    lengths: Array
    turns: Array
    top_speed: float
    gain_entry: GainEntry
    tolerance: float = 1.0


@dataclass(frozen=True, eq=False)
class Spin:
    """A turn on the spot.

    Attributes:
        angle: rad, anticlockwise.
        top_rate: The most |ω|, rad/s.
        tolerance: The share of the robot's `pose_tolerance` that it leaves room for, from 0 to 1.
        overrun: rad past its end that it has room for, should a tick be late. It then turns back.
    """

    angle: float
    top_rate: float
    tolerance: float = 1.0
    overrun: float = 0.0
    direction = 0

    @cached_property
    def turns(self) -> Array:
        """(n,) the angle cut into equal, small parts, rad."""
        count = max(math.ceil(abs(self.angle) / _SPIN_PART), 1)
        return np.full(count, self.angle / count)

    @property
    def lengths(self) -> Array:
        """(n,) zeros, so that those parts can be treated as arcs."""
        return np.zeros(len(self.turns))


Segment = Lane | Spin
