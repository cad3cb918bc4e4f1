"""The braking manoeuvre that lets the robot go faster than its sets' any-heading speed.

Braking scales the whole twist to zero as fast as the envelope allows, so it keeps the base's
limits at every heading. A command is safe if holding it for one period and then braking ends at
rest inside the cell, for every residual and every heading correction within their bounds. The
rest of that manoeuvre is then always a safe next step, and at its end the LMI takes over.

With S the time that the manoeuvre would take at the full command and T its real duration, p ends
within

    r = |w| S (ρ + Ω S / 2 + c_0 T) + δ T

of p + S w, where Ω bounds the heading's rate. On the way it stays in the convex hull of p and that
disc. So it is enough that both lie in the cell's resting set.
"""

import numpy as np
from numpy.typing import NDArray

from hullnav.arrays import Array
from hullnav.cell.base_cell import BaseCell
from hullnav.driver import PERIOD
from hullnav.model.base import HEADING_AUTHORITY, Model


def brake(model: Model, v: float, omega: float) -> tuple[float, float]:
    """Return the command that follows (v, ω) in the braking manoeuvre."""
    envelope = model.envelope
    seconds = max(abs(v) / envelope.acceleration, abs(omega) / envelope.yaw_acceleration)
    scale = 1 - PERIOD / seconds if seconds > PERIOD else 0.0
    return scale * v, scale * omega


class BrakingCheck:
    """Decides which commands are safe in one cell."""

    def __init__(self, model: Model, cell: BaseCell) -> None:
        self.cell = cell
        self._envelope, self._gear = model.envelope, cell.gear
        self._steering, self._turning = model.steering_map(cell.gear).T, model.gain[2]
        self._rates = np.array([self._envelope.acceleration, self._envelope.yaw_acceleration])
        self._authority = np.array(HEADING_AUTHORITY[:2])
        resting = cell.certificate.resting_set
        self._per_radius = 1 / resting.distances
        # As complex numbers in the map's frame, so that the level of z is max Re(z × side).
        normals = resting.normals @ np.array([1, 1j]) * np.exp(1j * cell.region.yaw)
        self._sides = normals.conj() * self._per_radius
        self._centre = complex(cell.region.x, cell.region.y)

    def resting_level(self, point: complex) -> float:
        """Return the level of the steering point x + iy at rest: at most 1 inside."""
        return float(((point - self._centre) * self._sides).real.max())

    def levels(
        self, point: complex | NDArray[np.complex128], yaw: float | Array, commands: Array
    ) -> Array:
        """Return by what factor the resting set must be scaled to hold each manoeuvre's end.

        Args:
            point: The steering point as x + iy, one or (k,).
            yaw: The heading, one or (k,).
            commands: (k, 2) values of v and ω.
        """
        sizes = np.abs(commands)
        periods = np.maximum((sizes / self._rates).max(axis=1) / PERIOD, 1.0)
        steps = np.ceil(periods)
        full = PERIOD * steps * (1 - (steps - 1) / (2 * periods))
        duration = PERIOD * steps
        turning = commands @ self._turning
        body = (commands @ self._steering).view(complex)[:, 0]
        stretch = full * body * np.exp(1j * (yaw + turning * (PERIOD / 2)))
        swing = (np.abs(turning) + sizes @ self._authority) * full / 2
        spread = self._gear.growth + swing + HEADING_AUTHORITY[2] * duration
        radius = np.abs(stretch) * spread + self._gear.floor * duration
        ends = (point - self._centre + stretch)[:, None] * self._sides
        return np.asarray((ends.real + radius[:, None] * self._per_radius).max(axis=1))
