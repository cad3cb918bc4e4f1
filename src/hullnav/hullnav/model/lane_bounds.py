"""The error bounds of a base on lanes and spins, for each metre and radian that it travels.

Learning fits these and stores them in the `Model`. The safety filter builds its margins from them.

- A *lane* is a path of short arcs that certified feedback tracks. A *spin* is a turn on the spot.
- The *estimate* is the certified state. It follows the commands, one latency ahead of the robot.
- The *pull* corrects the estimate towards the measured pose, and is clipped to the drift bounds.
- The *offset* is the measured pose's distance from the estimate of one latency ago.

Errors are in the axle frame, in which the base moves as a unicycle. In the formulas, ∘ multiplies
entry by entry and |·| is the Euclidean norm.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hullnav.arrays import Array, Mask
from hullnav.errors import InputError
from hullnav.files.documents import array_field, number_field
from hullnav.model.envelope import require_within

METRES_PER_RADIAN = 0.3
"""*Travel* is distance plus this times the angle turned, so that a spin travels too."""

LOOK_AHEAD = 0.05
"""Metres of travel ahead that count towards an offset bound."""

MOST_SLIDE = 0.35
"""The largest share by which the pull may lengthen or shorten a step, or a spin's angle."""

SHARPEST_SLIDE = 5.0
"""A curvature, 1/m. The pull along the path follows a gentler bend, and is straight otherwise."""

_LINGERING_BEND = 1.0
"""The largest curvature, 1/m, whose pull is kept up after a turn has ended."""

_SPIN_RADIUS = 0.04
"""A step with a turning radius below this, m, counts as a spin."""


@dataclass(frozen=True, eq=False)
class LaneBounds:
    """Tables whose rows are along the path (m), across it (m) and in heading (rad).

    Attributes:
        drift: (3, 4). Over a step of length h, turn ψ and speed v, the estimate is pulled towards
            the measurements by at most |drift ∘ (h, ψ, v ψ, v² ψ)|.
        spin: (3,). The largest pull for each radian of a spin.
        offset: (3, 5). The robot is within |offset ∘ (1, V, Ω, Θ, V Ω)| of the estimate of one
            latency ago, where V and Ω are the highest |v| and |ω| commanded over the last `memory`
            of travel, and Θ is the angle turned in it.
        memory: The metres of travel over which past motion counts towards the offset.
        coverage: The least share, over all these bounds, of held-out motion that they covered.
    """

    drift: Array
    spin: Array
    offset: Array
    memory: float
    coverage: float

    def drift_over(self, length: Any, turn: Any, speed: Any) -> Array:
        """Return (..., 3) bounds on the pull over steps of these lengths, turns and speeds."""
        return _norms(self.drift, length, turn, speed * turn, speed**2 * turn)

    def bend_after(self, turned: Array) -> Array:
        """Return the curvature, 1/m, whose pull is still allowed after recently turning by Θ.

        The extra pull corrects the error that the turn has left behind.
        """
        return np.asarray(np.minimum(turned / self.memory, _LINGERING_BEND))

    def offset_after(self, speed: Any, yaw_rate: Any, turned: Any) -> Array:
        """Return (..., 3) bounds on the offset, given V, Ω and Θ."""
        return _norms(self.offset, 1.0, speed, yaw_rate, turned, speed * yaw_rate)

    def summary(self) -> str:
        """Return the figures for a slow straight and a slow bend, as a sentence."""
        cases = [
            "{}: slip {:.3f} m/m, drift {:.3f} rad/m, offset {:.3f} m and {:.3f} rad".format(
                name,
                *self.drift_over(1.0, bend, 0.3)[1:],
                *self.offset_after(0.3, 0.3 * bend, self.memory * bend)[1:],
            )
            for name, bend in (("straight", 0.0), ("in a bend of 1 m", 1.0))
        ]
        return f"Lanes at 0.3 m/s, {'; '.join(cases)}; {self.coverage:.1%} of held-out covered"

    def check(self) -> None:
        """Raise `InputError` if a value is out of range."""
        tables = {"drift": self.drift, "spin": self.spin[:, None], "offset": self.offset}
        for name, table in tables.items():
            if not ((table >= 0).all() and (table <= 1e3).all() and (table[:, 0] >= 1e-4).all()):
                raise InputError(f"the lanes' {name} must be from 0 to 1000, and 0.0001 at rest")
        require_within("the lanes' memory", self.memory, 0.05, 100.0)
        require_within("the lanes' coverage", self.coverage, 0.0, 1.0)

    def to_dict(self) -> dict[str, Any]:
        """Return plain data."""
        tables = {name: getattr(self, name).tolist() for name in ("drift", "spin", "offset")}
        return tables | {"memory": self.memory, "coverage": self.coverage}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "LaneBounds":
        """Read what `to_dict` wrote."""
        return cls(
            array_field(data["drift"], (3, 4), "drift"),
            array_field(data["spin"], (3,), "spin"),
            array_field(data["offset"], (3, 5), "offset"),
            number_field(data["memory"], "memory"),
            number_field(data["coverage"], "coverage"),
        )


def is_spin(lengths: Array, turns: Array) -> Mask:
    """Tell which steps, of these sizes in metres and radians, are turns on the spot."""
    return np.asarray(lengths < _SPIN_RADIUS * turns)


def _norms(table: Array, *features: Any) -> Array:
    """Return |row ∘ features| for each row of the table, broadcast over the features."""
    return np.asarray(np.sqrt(np.stack(np.broadcast_arrays(*features), -1) ** 2 @ table.T**2))
