"""An arc: one twist that is held, and then scaled down to a stop. It has no feedback.

A lane steers back to its path, which needs a gentle bend and some steering in reserve. An arc
instead lets its errors grow. It can therefore be any twist in the envelope, which suits a
controller that gives a new twist every period. Over a metre of path, the estimate is pulled
aside by at most the slip δ_e and turned by at most the drift δ_θ. After s metres,

    |θ| ≤ δ_θ s,    |e| ≤ δ_e s + δ_θ s² / 2,

where e is the distance from the path in any direction. A pull along a gentle arc only moves the
estimate along the path. In a tight one it counts as slip. All is stated for a unit of *travel*,
which is distance plus `METRES_PER_RADIAN` for each radian, so that it holds on the spot too.

The *estimate* is the certified pose, and a *pull* is its clipped correction towards the measured
pose. θ is its heading error. A *lane* is a path that feedback tracks, and the *envelope* is the
commands that the log shows the base to obey. An arc is cut into short *stations*.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hullnav.arrays import Array
from hullnav.driver import Twist
from hullnav.model.axle import Axle
from hullnav.model.lane_bounds import METRES_PER_RADIAN, MOST_SLIDE, SHARPEST_SLIDE, is_spin
from hullnav.model.model import Model

_STATIONS = 12
"""The usual number of stations in an arc."""
_SHORTEST, _LONGEST, _SHARPEST = 0.02, 0.135, 0.1
"""A station's least travel, and its most metres and radians."""

_LEAST_SPEED, _LONGEST_TRAVEL = 1e-6, 30.0
"""An arc's least speed, in m/s or rad/s, and its greatest travel, in m."""


@dataclass(frozen=True, eq=False)
class Arc:
    """A twist, and how far it may be driven.

    Attributes:
        twist: v in m/s and ω in rad/s. The robot drives this, or the same scaled down.
        travel: How far it may be driven, m, with its turn counted as distance too.
        axle: The robot's kinematics, which tell what motion a twist causes.
        tolerance: The share of the robot's pose tolerance that it has room for.
    """

    twist: Twist
    travel: float
    axle: Axle
    tolerance: float = 1.0

    @property
    def direction(self) -> int:
        """1 forwards, −1 in reverse and 0 on the spot."""
        return int(np.sign(self.twist[0]))

    @property
    def speed(self) -> float:
        """|v|, or on the spot |ω|. All speeds on this arc are of that kind."""
        return abs(self.twist[0] or self.twist[1])

    @cached_property
    def rates(self) -> tuple[float, float, float]:
        """The distance, signed turn and travel that a unit of speed causes in a second."""
        distance, turn = (rate / self.speed for rate in self.axle.motion(*self.twist))
        return abs(distance), turn, abs(distance) + METRES_PER_RADIAN * abs(turn)

    @property
    def slides(self) -> bool:
        """Whether it is gentle enough for a pull along the path to follow its bend."""
        return abs(self.rates[1]) < SHARPEST_SLIDE * self.rates[0]

    @cached_property
    def edges(self) -> Array:
        """(n + 1,) the travel to each station's start, and to the end."""
        distance, turn, travel = self.rates
        usual = min(self.travel / _SHORTEST, _STATIONS)
        least = max(distance / _LONGEST, abs(turn) / _SHARPEST) * self.travel / travel
        return np.linspace(0.0, self.travel, math.ceil(max(usual, least)) + 1)

    @property
    def lengths(self) -> Array:
        """(n,) the length of each station, m."""
        return np.diff(self.edges) * (self.rates[0] / self.rates[2])

    @property
    def turns(self) -> Array:
        """(n,) the angle that each station turns, rad."""
        return np.diff(self.edges) * (self.rates[1] / self.rates[2])

    def fault(self, model: Model) -> str:
        """Say why the model cannot certify this arc; nothing if it can."""
        (v, omega), envelope = map(abs, self.twist), model.envelope.towards(self.twist[0])
        if not (0 < self.travel <= _LONGEST_TRAVEL and self.speed >= _LEAST_SPEED):
            return "its travel or its speed is out of range"
        if not 0 <= self.tolerance <= 1:
            return "its tolerance must be from 0 to 1"
        if envelope is None:
            return "the model's log does not show reversing"
        fits = v <= envelope.speed and omega <= envelope.yaw_rate and v * omega <= envelope.lateral
        if not (fits and omega * envelope.turning_radius <= v):
            return "its twist is outside the envelope"
        return ""

    def pulls(self, model: Model, lingering: float) -> Array:
        """Return (3,) bounds on the pull along, across and in heading, for a unit of travel.

        They are those under which the log's offsets were measured.

        Args:
            model: The robot's model, with bounds for lanes.
            lingering: The curvature whose pull is kept up after recent turns, 1/m.
        """
        assert model.lanes is not None
        distance, turn, travel = map(abs, self.rates)
        if is_spin(np.array(distance), np.array(turn)):
            return np.minimum(model.lanes.spin, (np.inf, np.inf, MOST_SLIDE)) * turn / travel
        bending = max(turn, lingering * distance)
        pulls = model.lanes.drift_over(distance, bending, distance * self.speed)
        return np.asarray(np.minimum(pulls, (MOST_SLIDE * distance, np.inf, np.inf)) / travel)

    def slide_share(self, pulls: Array) -> float:
        """Return the share by which a pull along the path may lengthen or shorten a step."""
        return float(pulls[0] * self.rates[2] / self.rates[0]) if self.slides else 0.0

    def errors(self, pulls: Array, travel: Array) -> tuple[Array, Array]:
        """Return the bounds on |e| and |θ| after some travel along the path."""
        along, slip, drift = pulls / (1 - self.slide_share(pulls))
        slip = slip if self.slides else math.hypot(along, slip)
        distance = travel * self.rates[0] / self.rates[2]
        return slip * travel + drift * travel * distance / 2, drift * travel
