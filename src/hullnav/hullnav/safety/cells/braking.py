"""The braking manoeuvre that lets the robot go faster than a cell's invariant set alone allows.

A *cell* is a box of free floor with an invariant set for the robot's steering point p, whose
commanded velocity is w. That set ignores heading, so it allows only a low speed. Its *resting set*
is the places that it holds at w = 0. The *envelope* is the commands that the log shows the base
to obey.

Braking scales the whole twist to zero as fast as the envelope allows, so it keeps the base's
limits at every heading. A command is safe if holding it for one period and then braking ends at
rest inside the cell, for every residual and every heading correction within their bounds. The
rest of that manoeuvre is then always a safe next step, and at its end the cell's gain takes over.

With S the time that the manoeuvre would take at the full command and T its real duration, p ends
within

    r = |w| S (ρ + Ω S / 2 + c_0 T) + δ T

of p + S w. Here ρ and δ are the growth and the floor of the residual's bound, Ω bounds the
heading's rate, and c_0 its correction at rest. Until then p stays in the convex hull of its start
and that disc. So it is enough that both lie in the cell's resting set.
"""

import cmath
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hullnav.arrays import Array, rotation
from hullnav.driver import PERIOD
from hullnav.model.model import HEADING_AUTHORITY, Model
from hullnav.safety.cells.cell import Cell


def brake(model: Model, v: float, omega: float) -> tuple[float, float]:
    """Return the command that follows (v, ω) in the braking manoeuvre."""
    envelope = model.envelope
    seconds = max(abs(v) / envelope.speed_change, abs(omega) / envelope.yaw_rate_change)
    scale = 1 - PERIOD / seconds if seconds > PERIOD else 0.0
    return scale * v, scale * omega


class BrakingCheck:
    """Decides which commands are safe in one cell. Points are x + iy in the map's frame.

    A level is the factor by which the resting set must be scaled to hold a point or a disc.
    Up to 1, that is inside.
    """

    def __init__(self, model: Model, cell: Cell) -> None:
        self.cell = cell
        self._periods_per_speed = 1 / (PERIOD * model.envelope.speed_change)
        self._periods_per_yaw_rate = 1 / (PERIOD * model.envelope.yaw_rate_change)
        self._steering: list[complex] = (np.array([1, 1j]) @ model.steering_map(cell.gear)).tolist()
        """w in the body's frame, for a unit of v and for a unit of ω."""
        self._turning: list[float] = model.gain[2].tolist()
        resting = cell.certificate.resting_set
        self._centre = complex(cell.region.x, cell.region.y)
        normals = resting.normals @ rotation(cell.region.yaw).T
        self._sides = np.vstack([normals.T, np.ones(len(normals))]) / resting.distances
        """(3, k): the level of a disc is the largest entry of [x, y, radius] times this."""

    def resting_level(self, point: complex) -> float:
        """Return the level of the steering point at rest."""
        return self._disc_level(point - self._centre, 0.0)

    def level(self, point: complex, yaw: float, v: float, omega: float) -> float:
        """Return the level of the disc in which a command and the braking after it end."""
        periods = max(abs(v) * self._periods_per_speed, abs(omega) * self._periods_per_yaw_rate, 1)
        travel, turn, radius = self._manoeuvre(v, omega, periods, math.ceil(periods))
        return self._disc_level(point - self._centre + travel * cmath.rect(1, yaw + turn), radius)

    def levels(
        self, point: complex | NDArray[np.complex128], yaw: float | Array, commands: Array
    ) -> Array:
        """Return `level` for (k, 2) commands, from one point and heading or from (k,) of each."""
        periods = np.abs(commands) * (self._periods_per_speed, self._periods_per_yaw_rate)
        periods = periods.max(axis=1, initial=1.0)
        v, omega = commands.T
        travel, turn, radius = self._manoeuvre(v, omega, periods, np.ceil(periods))
        ends = point - self._centre + travel * np.exp(1j * (yaw + turn))
        return np.asarray(
            (np.column_stack([ends.real, ends.imag, radius]) @ self._sides).max(axis=1)
        )

    def _manoeuvre(self, v: Any, omega: Any, periods: Any, steps: Any) -> tuple[Any, Any, Any]:
        """Return S w in the body's frame, half the first step's turn, and r.

        `periods` is how many periods braking takes, and `steps` is that rounded up. All arguments
        are floats, or all are arrays.
        """
        gear, (c_v, c_omega, c_0) = self.cell.gear, HEADING_AUTHORITY
        duration = PERIOD * steps
        full_time = duration * (1 - (steps - 1) / (2 * periods))
        turning = self._turning[0] * v + self._turning[1] * omega
        travel = full_time * (self._steering[0] * v + self._steering[1] * omega)
        mean_turn = (abs(turning) + c_v * abs(v) + c_omega * abs(omega)) * full_time / 2
        radius = abs(travel) * (gear.growth + mean_turn + c_0 * duration) + gear.floor * duration
        return travel, turning * PERIOD / 2, radius

    def _disc_level(self, centre: complex, radius: float) -> float:
        return float(max(np.dot((centre.real, centre.imag, radius), self._sides).tolist()))
