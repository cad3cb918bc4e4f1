"""Chooses each command in a chain of cells. It gives only those that are proved safe.

A *cell* is a box of free floor with an invariant *hull* for the state ζ = [p − waypoint; w], in the
box's frame. p is the steering point of the cell's *gear*, and w is its commanded velocity. The
*gauge* g(ζ) is 1 on the hull's edge, and the cell's interpolated gain brings it down to α.

To *sprint* is to give a command outside the hull, from which braking ends at rest inside it.
All commands keep the *envelope*, the limits that the log shows the base to obey.
"""

from typing import Any, Literal

import numpy as np

from hullnav.arrays import Array, point_ahead, rotation
from hullnav.driver import PERIOD, Twist, approach
from hullnav.safety.cells.braking import BrakingCheck, brake
from hullnav.safety.estimator import Estimator
from hullnav.safety.plans.plan import Plan

Mode = Literal["sprint", "brake", "hull"]

_CHANGES = np.stack(np.meshgrid(np.linspace(-1, 1, 9), np.linspace(-1, 1, 9)), -1).reshape(-1, 2)
"""The changes of (v, ω) that are tried, as shares of the most that one period allows."""

_TURN_WEIGHT = 0.35
"""Metres a radian: how a miss in yaw rate counts against one in speed."""

_SHARES = np.array([1.0, 0.7, 0.45, 0.25, 0.12, 0.05, 0.02, 0.0])[:, None]
"""Shares that are tried, largest first: of a move of the reference, or of a late tick's travel."""

_LATERAL_SHARE = 0.999
"""The share of the limit on |v ω| that is aimed for, so that rounding does not pass the limit."""


class Governor:
    """Keeps one invariant: a certified means of staying in the current cell is always in hand.

    Either the last command passed the braking check, and braking is that means; or the last state
    was in the cell's hull, and the interpolated gain is. That gain may reverse, so a base that
    cannot is held at rest instead.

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
        self._most_change = PERIOD * np.array([envelope.speed_change, envelope.yaw_rate_change])
        limits = (envelope.reverse, envelope)
        self._limits = [(each.speed, each.lateral) if each else (0.0, 0.0) for each in limits]
        """The top speed and |v ω|, backwards and forwards."""
        self.cell = cell
        self.twist: Twist = (0.0, 0.0)
        self.level = checks[cell].resting_level(self._point(cell))
        self.mode: Mode = "brake"
        self._state: Array | None = None
        """The last ζ, if it is known to be in the hull."""
        self._reference: Array = np.zeros(4)
        self._remember_rest()

    @property
    def in_hull(self) -> bool:
        """Whether `follow_gain` can apply the gain. Otherwise it brakes."""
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

        # That command is not safe, so a grid of those that can follow the last one is searched.
        commands = np.vstack(
            [self.twist + _CHANGES * self._most_change, brake(self._model, *self.twist)]
        )
        commands = np.vstack([commands, (commands + nearest) / 2])
        misses = np.hypot(*((commands - wanted) * (1.0, _TURN_WEIGHT)).T)
        best: tuple[float, int, int, float] | None = None  # The cost, cell, command and level.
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
        """Take the certified step that is in hand: the gain's in the hull, or else braking."""
        if self._state is not None:
            return self.follow_gain(None)
        self.twist, self.mode = brake(self._model, *self.twist), "brake"
        return self._remember_rest()

    def follow_gain(self, node: Array | None) -> None:
        """Apply the interpolated gain about the reference r nearest to `node` that is safe.

        The dynamics are the same about every resting state. If g(r) ≤ 1 − α and
        g(ζ − r) ≤ 1 − g(r), the state stays in r plus 1 − g(r) times the hull, which lies in the
        hull. The cell's centre, r = 0, always qualifies.

        `node` is in the map's frame. With None, the robot is held where it is.
        """
        if self._state is None:
            return self.fall_back()
        cell = self._checks[self.cell].cell
        certificate, here = cell.certificate, self._state * (1, 1, 0, 0)
        aim = here if node is None else np.append(cell.region.to_local(node), [0.0, 0.0])
        slid = self._reference + _SHARES * (aim - self._reference)
        references = np.vstack([slid, _SHARES * aim, _SHARES * here])
        located = certificate.locate(np.vstack([self._state - references, references]))
        error_gauges, reference_gauges = located.gauge.reshape(2, -1)
        safe = np.maximum(error_gauges, certificate.settling) + reference_gauges <= 1
        misses = np.where(safe, np.linalg.norm(references - aim, axis=1), np.inf)
        best = int(misses.argmin()) if safe.any() else len(references) - 1
        self._reference = references[best]
        velocity = self._state[2:] + PERIOD * certificate.control_at(located)[best]
        self._state = np.append(cell.region.to_local(self._estimator.point(cell.gear)), velocity)
        self.twist = self._estimator.command(cell.gear, *rotation(cell.region.yaw) @ velocity)
        self.level, self.mode = float(certificate.gauge(self._state)), "hull"
        return None

    def coast(self, seconds: float) -> None:
        """Take in as much of a late tick's extra travel as leaves the last command certified."""
        check = self._checks[self.cell]
        for held in (seconds * _SHARES[:4, 0]).tolist() if self._state is None else ():
            pose = self._estimator.coasted(held, *self.twist)
            point = complex(*point_ahead(*pose, check.cell.gear.distance))
            if max(check.resting_level(point), check.level(point, pose[2], *self.twist)) <= 1:
                return self._estimator.coast(held, *self.twist)
        return None

    def hand_over_in_hull(self) -> None:
        """After `follow_gain`, pass to the next cell if the full state is inside its hull."""
        following = self.cell + 1
        if self._checks[following].resting_level(self._point(following)) > 1:
            return
        cell = self._checks[following].cell
        velocity = np.array(self._estimator.velocity(cell.gear, *self.twist))
        position = cell.region.to_local(self._estimator.point(cell.gear))
        state = np.append(position, velocity @ rotation(cell.region.yaw))
        if (level := float(cell.certificate.gauge(state))) <= 1:
            self.cell, self.level, self._state = following, level, state
            self._estimator.shift(cell.gear)

    def _point(self, cell: int) -> complex:
        """Return the estimate of a cell's steering point, as x + iy in the map's frame."""
        return complex(*self._estimator.point(self._checks[cell].cell.gear))

    def _within_envelope(self, wanted: Twist) -> Twist:
        """Return a command near the wanted one that can follow the last. Turning comes first."""
        envelope, (v, omega) = self._envelope, self.twist
        top = self._checks[self.cell].cell.gear.top_speed
        turn = min(max(wanted[1], -envelope.yaw_rate), envelope.yaw_rate)
        limits = [(min(top, speed), _LATERAL_SHARE * lateral) for speed, lateral in self._limits]
        back, ahead = (min(speed, lateral / max(abs(turn), 1e-9)) for speed, lateral in limits)
        v = approach(v, min(max(wanted[0], -back), ahead), envelope.speed_change)
        most = limits[int(v >= 0)][1] / max(abs(v), 1e-9)
        return v, approach(omega, min(max(turn, -most), most), envelope.yaw_rate_change)

    def _admissible(self, cell: int, v: Any, omega: Any) -> Any:
        """Tell which commands, given as floats or as arrays, are inside the envelope."""
        (back_speed, back_lateral), (_, lateral) = self._limits
        return (
            (abs(v) <= self._checks[cell].cell.gear.top_speed)
            & (abs(omega) <= self._envelope.yaw_rate)
            & (-v <= back_speed)
            & (v * abs(omega) <= lateral)
            & (-v * abs(omega) <= back_lateral)
        )

    def _accept(self, cell: int, twist: Twist, level: float) -> None:
        if cell != self.cell:
            self._estimator.shift(self._checks[cell].cell.gear)
        self.cell, self.twist, self.level, self.mode = cell, twist, level, "sprint"
        self._remember_rest()

    def _remember_rest(self) -> None:
        """After braking or sprinting, the state is known to be in the hull only at rest."""
        self._state = None
        if self.twist == (0.0, 0.0):
            check = self._checks[self.cell]
            position = check.cell.region.to_local(self._estimator.point(check.cell.gear))
            self._state = np.append(position, [0.0, 0.0]) if self._envelope.reverse else None
            self.level = check.resting_level(self._point(self.cell))
