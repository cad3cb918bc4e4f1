"""Lanes and spins, and the problem that a lane's certificate solves.

The state is z = [e, θ, k]: the distance left of the path, the heading error, and the curvature
that is commanded on top of the path's own. The input is u = dk/ds. Over a step of length h,

    z⁺ = z + h ([θ + H k / 4, k, u] + w),

which for h ≤ H is a convex combination of standing still and a step of H.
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
SINE_REMAINDER = MAX_HEADING_ERROR**2 / 6
"""|sin θ − θ| ≤ this times |θ|."""

LONGEST_ARC, SHARPEST_ARC = 0.15, 0.3
"""Metres and radians: a footprint's sweep is bounded arc by arc."""

_ROUNDING = 1 + 1e-9


def steering_drift(model: Model, step: float) -> tuple[float, float]:
    """Return the slip and drift for each 1/m of k: the feedback's own steering drifts too."""
    if model.lanes is None:
        raise VerificationError("The model has no bounds for lanes.")
    _, slip, drift = model.lanes.drift_over(0.0, 1.0, abs(step) / PERIOD).tolist()
    return slip, drift


def lane_problem(model: Model, step: float, slip: float, drift: float) -> Problem:
    """Return the problem for steps of H = `step` m, with w_e and w_θ up to `slip` and `drift`.

    Three more channels hold what grows with the state: the sine's remainder, the part of h k / 2
    that H k / 4 misses, and the slip and drift of steering by k.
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
    """A hull of two ellipsoids for all lanes up to one speed, whatever their place and bend.

    Attributes:
        step: H, the longest step in one period, m.
        slip: The w_e that it was designed for. Its multipliers serve any other just as exactly.
        drift: Likewise w_θ.
        certificate: For `lane_problem` of those three.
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
        """The gauge and the interpolated gain."""
        return PairLaw(self.certificate)

    @cached_property
    def extents(self) -> Array:
        """(4,) the largest |e|, |θ|, |k| and |u| in the hull."""
        shapes, gains = self.certificate.shapes, self.certificate.gains
        effort = (gains @ shapes @ gains.transpose(0, 2, 1)).max()
        squares = np.append(shapes.diagonal(axis1=1, axis2=2).max(axis=0), effort)
        return np.asarray(np.sqrt(squares) * _ROUNDING)

    def settling(self, slips: Array, drifts: Array) -> Array:
        """Return α², the squared gauge that the state settles within, for these sizes of w."""
        pushes = np.column_stack([slips, drifts]) ** 2 @ (1 / self.certificate.multipliers[:, :2].T)
        return np.asarray(pushes.max(axis=1) / (1 - self.certificate.contraction) * _ROUNDING)

    def level_of(self, other: "GainEntry") -> float:
        """Return a bound on this hull's squared gauge, all over the other's."""
        if other is self:
            return 1.0
        shares = np.linspace(0, 1, 9)[:, None, None]
        first, second = self.certificate.shapes
        unroots = np.linalg.inv(np.linalg.cholesky(first + shares * (second - first)))[:, None]
        ratios = np.linalg.eigvalsh(unroots @ other.certificate.shapes @ unroots.swapaxes(2, 3))
        return float(ratios[..., -1].min(axis=0).max()) * (1 + 1e-6)

    def curvature_at_rest(self, across: float, heading: float) -> float:
        """Return the k to set off with. At rest it is free, and this one lies deep in the hull."""
        shape = self.certificate.shapes.mean(axis=0)
        return float(shape[2, :2] @ np.linalg.solve(shape[:2, :2], (across, heading)))

    def level_at_rest(self, across: float, heading: float) -> float:
        """Return the largest squared gauge with |e| and |θ| up to these, and that k."""
        if not (across or heading):
            return 0.0
        corners = ((across, side * heading) for side in (1, -1))
        gauges = (self.law((*corner, self.curvature_at_rest(*corner)))[0] for corner in corners)
        return max(gauges) ** 2 * (1 + 1e-6)


@dataclass(frozen=True, eq=False)
class Lane:
    """A stretch of path, from wherever the leg before it ends.

    Attributes:
        direction: 1 forwards, −1 in reverse.
        lengths: (n,) of its arcs, m.
        turns: (n,) of its arcs, rad, anticlockwise.
        top_speed: The most |v|, m/s.
        gain_entry: Its certificate.
        tolerance: The share of the robot's pose tolerance that it has room for.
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
        tolerance: As for a lane.
        overrun: rad past its end that it has room for, should a tick be late. It then turns back.
    """

    angle: float
    top_rate: float
    tolerance: float = 1.0
    overrun: float = 0.0
    direction = 0

    @cached_property
    def turns(self) -> Array:
        """(n,) the angle in small parts."""
        count = max(math.ceil(abs(self.angle) / 0.06), 1)
        return np.full(count, self.angle / count)

    @property
    def lengths(self) -> Array:
        """(n,) zeros."""
        return np.zeros(len(self.turns))


Segment = Lane | Spin
