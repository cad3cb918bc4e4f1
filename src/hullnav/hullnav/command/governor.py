"""The part of the tracker that the proof is about: it passes only commands that are safe."""

import math
from typing import Any, Literal

import numpy as np

from hullnav.arrays import Array, rotation
from hullnav.cell.hull import Location
from hullnav.command.blend import nearest_inside
from hullnav.command.braking import BrakingCheck, brake
from hullnav.driver import PERIOD, approach
from hullnav.model.estimator import Estimator
from hullnav.plan.plan import Plan

Twist = tuple[float, float]
Mode = Literal["sprint", "brake", "hull"]

_WINDOW = np.stack(np.meshgrid(np.linspace(-1, 1, 9), np.linspace(-1, 1, 9)), -1).reshape(-1, 2)
_TURN_WEIGHT = 0.35
"""Metres a radian: how a miss in yaw rate counts against one in speed."""


class Governor:
    """Keeps one invariant: a certified way to stay in the current cell is always in hand.

    Either the last command passed the braking check, and braking is that way; or the last state
    was in the cell's hull, and the interpolated gain is.

    Attributes:
        cell: The index of the current cell.
        twist: The last command.
        level: At most 1 while that invariant holds.
        mode: Which certificate the last command rests on.
    """

    def __init__(
        self, plan: Plan, checks: list[BrakingCheck], estimator: Estimator, cell: int
    ) -> None:
        self._model, self._checks, self._estimator = plan.model, checks, estimator
        self._envelope = envelope = plan.model.envelope
        self._reach = PERIOD * np.array([envelope.speed_change, envelope.yaw_rate_change])
        self.cell = cell
        self.twist: Twist = (0.0, 0.0)
        self.level = checks[cell].resting_level(self._point(cell))
        self.mode: Mode = "brake"
        self._state: Array | None = None
        """The last ζ, if it is known to be in the hull."""
        self._location: Location | None = None
        self._remember_rest()

    @property
    def in_hull(self) -> bool:
        """Whether `creep` may be called."""
        return self._state is not None

    def sprint(self, wanted: Twist, may_hand_over: bool) -> None:
        """Take the safe command nearest the wanted one, in the next cell if it is as good there."""
        nearest, yaw = self._within_envelope(wanted), self._estimator.pose[2]
        inside = {}
        for cell in (self.cell + 1, self.cell) if may_hand_over else (self.cell,):
            check, point = self._checks[cell], self._point(cell)
            if (here := check.resting_level(point)) <= 1:
                inside[cell] = here
                level = check.level(point, yaw, *nearest)
                if level <= 1 and self._admissible(cell, *nearest):
                    return self._accept(cell, nearest, max(level, here))

        commands = np.vstack([self.twist + _WINDOW * self._reach, brake(self._model, *self.twist)])
        commands = np.vstack([commands, (commands + nearest) / 2])
        misses = np.hypot(*((commands - wanted) * (1.0, _TURN_WEIGHT)).T)
        best: tuple[float, int, int, float] | None = None
        for cell in inside:
            levels = self._checks[cell].levels(self._point(cell), yaw, commands)
            costs = np.where((levels <= 1) & self._admissible(cell, *commands.T), misses, np.inf)
            index = int(costs.argmin())
            if costs[index] < (np.inf if best is None else best[0]):
                best = (costs[index], cell, index, max(levels[index], inside[cell]))
        if best is None:
            return self.fall_back()
        return self._accept(best[1], tuple(commands[best[2]].tolist()), float(best[3]))

    def halt(self) -> None:
        """Take the next step towards rest."""
        if self._state is None:
            self.fall_back()
        else:
            self.sprint(brake(self._model, *self.twist), may_hand_over=False)

    def fall_back(self) -> None:
        """Take the certified way that is in hand."""
        if self._state is not None:
            return self.creep(None)
        self.twist, self.mode = brake(self._model, *self.twist), "brake"
        return self._remember_rest()

    def creep(self, target: Array | None) -> None:
        """Blend the interpolated gain with a brisk input that moves p straight to `target`."""
        if self._state is None:
            return self.fall_back()
        cell = self._checks[self.cell].cell
        certificate, velocity = cell.certificate, self._state[2:]
        location = self._location or certificate.locate(self._state[None])
        position = cell.region.to_local(self._estimator.point(cell.gear))
        certified = wanted = velocity + PERIOD * certificate.control_at(location)[0]
        if target is not None:
            speed, acceleration = self._model.any_heading_limits(cell.gear)
            way = cell.region.to_local(target) - position
            distance = max(math.hypot(*way), 1e-9)
            pace = min(0.9 * speed, math.sqrt(acceleration * distance), 2 * distance)
            change = way * pace / distance - velocity
            wanted = velocity + change * min(
                1, PERIOD * acceleration / max(math.hypot(*change), 1e-9)
            )
        self._state, self._location = nearest_inside(
            certificate, np.append(position, certified), np.append(position, wanted)
        )
        self.twist = self._estimator.command(
            cell.gear, *rotation(cell.region.yaw) @ self._state[2:]
        )
        self.level, self.mode = float(self._location.gauge[0]), "hull"
        return None

    def hand_over_in_hull(self) -> None:
        """After `creep`, pass to the next cell if the full state is inside its hull."""
        following = self.cell + 1
        if self._checks[following].resting_level(self._point(following)) > 1:
            return
        cell = self._checks[following].cell
        velocity = np.array(self._estimator.velocity(cell.gear, *self.twist))
        position = cell.region.to_local(self._estimator.point(cell.gear))
        state = np.append(position, velocity @ rotation(cell.region.yaw))
        location = cell.certificate.locate(state[None])
        if location.gauge[0] <= 1:
            self.cell, self.level = following, float(location.gauge[0])
            self._state, self._location = state, location
            self._estimator.shift(cell.gear)

    def _point(self, cell: int) -> complex:
        return complex(*self._estimator.point(self._checks[cell].cell.gear))

    def _within_envelope(self, wanted: Twist) -> Twist:
        """Return a command near the wanted one that can follow the last. Turning comes first."""
        envelope, (v, omega) = self._envelope, self.twist
        top = self._checks[self.cell].cell.gear.top_speed
        turn = min(max(wanted[1], -envelope.yaw_rate), envelope.yaw_rate)
        top = min(top, 0.999 * envelope.lateral / max(abs(turn), 1e-9))
        v = approach(v, min(max(wanted[0], -top), top), envelope.speed_change)
        most = 0.999 * envelope.lateral / max(abs(v), 1e-9)
        return v, approach(omega, min(max(turn, -most), most), envelope.yaw_rate_change)

    def _admissible(self, cell: int, v: Any, omega: Any) -> Any:
        """Tell which commands, given as floats or as arrays, are inside the envelope."""
        return (
            (abs(v) <= self._checks[cell].cell.gear.top_speed)
            & (abs(omega) <= self._envelope.yaw_rate)
            & (abs(v * omega) <= self._envelope.lateral)
        )

    def _accept(self, cell: int, twist: Twist, level: float) -> None:
        if cell != self.cell:
            self._estimator.shift(self._checks[cell].cell.gear)
        self.cell, self.twist, self.level, self.mode = cell, twist, level, "sprint"
        self._remember_rest()

    def _remember_rest(self) -> None:
        self._state = self._location = None
        if self.twist == (0.0, 0.0):
            check = self._checks[self.cell]
            position = check.cell.region.to_local(self._estimator.point(check.cell.gear))
            self._state = np.append(position, [0.0, 0.0])
            self.level = check.resting_level(self._point(self.cell))
