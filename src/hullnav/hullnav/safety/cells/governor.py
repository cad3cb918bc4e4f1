"""The part of the tracker that the proof is about: it passes only commands that are safe."""

from typing import Any, Literal

import numpy as np

from hullnav.arrays import Array, point_ahead, rotation
from hullnav.driver import PERIOD, Twist, approach
from hullnav.safety.cells.braking import BrakingCheck, brake
from hullnav.safety.estimator import Estimator
from hullnav.safety.plans.plan import Plan

Mode = Literal["sprint", "brake", "hull"]

_WINDOW = np.stack(np.meshgrid(np.linspace(-1, 1, 9), np.linspace(-1, 1, 9)), -1).reshape(-1, 2)
_TURN_WEIGHT = 0.35
"""Metres a radian: how a miss in yaw rate counts against one in speed."""

_SLIDES = np.array([1.0, 0.7, 0.45, 0.25, 0.12, 0.05, 0.02, 0.0])[:, None]


class Governor:
    """Keeps one invariant: a certified way to stay in the current cell is always in hand.

    Either the last command passed the braking check, and braking is that way; or the last state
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
        self._reach = PERIOD * np.array([envelope.speed_change, envelope.yaw_rate_change])
        ways = (envelope.reverse, envelope)
        self._ways = [(way.speed, way.lateral) if way else (0.0, 0.0) for way in ways]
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
        """Whether `follow_gain` may be called."""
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
            return self.follow_gain(None)
        self.twist, self.mode = brake(self._model, *self.twist), "brake"
        return self._remember_rest()

    def follow_gain(self, node: Array | None) -> None:
        """Apply the interpolated gain about the reference r nearest to `node` that is safe.

        The dynamics are the same about every resting state. If g(r) ≤ 1 − α and
        g(ζ − r) ≤ 1 − g(r), the state stays in r plus 1 − g(r) times the hull, which lies in the
        hull. The cell's centre, r = 0, always qualifies.
        """
        if self._state is None:
            return self.fall_back()
        cell = self._checks[self.cell].cell
        certificate, here = cell.certificate, self._state * (1, 1, 0, 0)
        aim = here if node is None else np.append(cell.region.to_local(node), [0.0, 0.0])
        slid = self._reference + _SLIDES * (aim - self._reference)
        references = np.vstack([slid, _SLIDES * aim, _SLIDES * here])
        located = certificate.locate(np.vstack([self._state - references, references]))
        errors, places = located.gauge.reshape(2, -1)
        safe = np.maximum(errors, certificate.settling) + places <= 1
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
        for held in (seconds * _SLIDES[:4, 0]).tolist() if self._state is None else ():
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
        return complex(*self._estimator.point(self._checks[cell].cell.gear))

    def _within_envelope(self, wanted: Twist) -> Twist:
        """Return a command near the wanted one that can follow the last. Turning comes first."""
        envelope, (v, omega) = self._envelope, self.twist
        top = self._checks[self.cell].cell.gear.top_speed
        turn = min(max(wanted[1], -envelope.yaw_rate), envelope.yaw_rate)
        ways = [(min(top, speed), 0.999 * lateral) for speed, lateral in self._ways]
        back, ahead = (min(speed, lateral / max(abs(turn), 1e-9)) for speed, lateral in ways)
        v = approach(v, min(max(wanted[0], -back), ahead), envelope.speed_change)
        most = ways[int(v >= 0)][1] / max(abs(v), 1e-9)
        return v, approach(omega, min(max(turn, -most), most), envelope.yaw_rate_change)

    def _admissible(self, cell: int, v: Any, omega: Any) -> Any:
        """Tell which commands, given as floats or as arrays, are inside the envelope."""
        (back_speed, back_lateral), (_, lateral) = self._ways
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
        self._state = None
        if self.twist == (0.0, 0.0):
            check = self._checks[self.cell]
            position = check.cell.region.to_local(self._estimator.point(check.cell.gear))
            self._state = np.append(position, [0.0, 0.0]) if self._envelope.reverse else None
            self.level = check.resting_level(self._point(self.cell))
