"""Turns any controller's twist into arcs for the safety filter, and picks the nearest that passes.

The first arc is the wanted twist, as far as the base can reach it in one period. If something
slows or refuses that, others are tried that turn more or less. Nothing here bears on safety.
"""

import cmath
import math
from collections.abc import Iterator

from hullnav.control.candidates import least_tolerance
from hullnav.driver import PERIOD, Twist
from hullnav.model.envelope import Envelope
from hullnav.model.lane_bounds import METRES_PER_RADIAN
from hullnav.model.model import Model
from hullnav.model.task import Ending
from hullnav.safety.candidate import Candidate, in_odometry
from hullnav.safety.interface import OBSTRUCTIONS, Check, Choice, Limit, Snapshot, Verdict
from hullnav.safety.lanes.arc import Arc
from hullnav.safety.lanes.speed_profile import LATE_TICK

SAME_TWIST = 1e-9
"""m/s and rad/s by which rounding may move a command that has passed unchanged."""

_SPARE = 0.012
"""Metres of room that the robot does not give up, so that it can always set off again."""

_ESCAPE_TRAVEL, _ESCAPE_SPEED = 0.06, 0.08
"""Metres within which a robot that lacks that room must regain it, and the m/s at which it may."""

_LOOK_AHEAD = 0.6
"""Seconds of driving beyond its stop for which an arc is checked, so as to swerve in time."""

_INSIDE = 1 - 1e-9
_LEAST_SPEED = 1e-5

_STRAINED, _STRAINED_SPIN = 0.5, 0.8
"""Shares of the offset's bound from which all tolerance is kept, and from which a spin pauses."""


class TwistFollower:
    """Follows whatever twist is `wanted`.

    Attributes:
        wanted: v in m/s and ω in rad/s. Set it before each step.
        limit: What kept the last command from being the wanted one, if anything did.
    """

    def __init__(self, model: Model) -> None:
        self._model = in_odometry(model)
        self._least_tolerance = least_tolerance(self._model)
        self._fault: Ending | None = None
        self.wanted: Twist = (0.0, 0.0)
        self.limit = Limit()

    def propose(self, snapshot: Snapshot, check: Check) -> Choice:
        """Return the accepted arc whose command is nearest to the wanted one."""
        self.limit = Limit()
        (v, omega), target = snapshot.twist, self._within_envelope(self.wanted, snapshot.is_late)
        if not v and snapshot.strain > (_STRAINED_SPIN if omega else _STRAINED):
            # A spin cannot pull out the offset that driving left. At rest the estimate is reset.
            return Choice()
        first = self._reachable(
            snapshot.twist, _keeping_curvature(snapshot.twist, target, self._model.envelope)
        )
        if not any(first):
            return Choice()
        verdict = check(self._arc(first, 1.0), math.inf)
        self.limit = verdict.limit
        if verdict.limit.cause not in OBSTRUCTIONS or (
            verdict.twist and math.dist(verdict.twist, first) < SAME_TWIST
        ):
            return Choice(verdict)
        verdicts = [verdict, *self._alternatives(snapshot, check, target, first)]
        accepted = [(self._miss(each.twist, target), each) for each in verdicts if each.twist]
        braking = self._reachable(snapshot.twist, (0.0, 0.0))
        accepted.append((self._miss(braking, target) + 1e-6, Verdict(None, Limit())))
        return Choice(min(accepted, key=lambda each: each[0])[1])

    def conclude(self, snapshot: Snapshot) -> Ending | None:
        """Return the last alarm, until the robot has been seen at rest again."""
        if alarm := snapshot.alarm:
            self._fault = Ending("stopped", alarm.reason, alarm.detail)
        elif snapshot.at_rest:
            self._fault = None
        return self._fault

    def _alternatives(
        self, snapshot: Snapshot, check: Check, target: Twist, first: Twist
    ) -> Iterator[Verdict]:
        """Yield verdicts on arcs that need less room than the first, or turn otherwise."""
        last, is_slow = snapshot.twist, self._miss(snapshot.twist, (0.0, 0.0)) < 2 * _ESCAPE_SPEED
        tolerance = (
            1.0
            if snapshot.strain > _STRAINED
            else max(self._least_tolerance, 0.0 if is_slow else 0.4)
        )
        steady = math.copysign(min(abs(first[0]), max(abs(last[0]), _ESCAPE_SPEED)), first[0])
        twists = [first, (steady, target[1]), (0.0, target[1])]
        if side := self._free_side(snapshot, first):
            most = self._model.envelope.yaw_rate_change * PERIOD
            twists += [(steady, first[1] + side * share * most) for share in (0.3, 1.0, 2.0)]
            twists += [(0.0, side * most)] * is_slow
        for twist in dict.fromkeys(self._reachable(last, each) for each in twists):
            if any(twist):
                yield check(self._arc(twist, tolerance), math.inf)
        if is_slow:
            share = min(_ESCAPE_SPEED / self._miss(first, (0.0, 0.0)), 1.0)
            twist = self._reachable(last, (share * first[0], share * first[1]))
            arc = Arc(twist, _ESCAPE_TRAVEL, self._model.axle, tolerance)
            verdict = check(Candidate(arc, spare=(0.0, _SPARE)), math.inf)
            if verdict.is_whole:
                yield verdict

    def _arc(self, twist: Twist, tolerance: float) -> Candidate:
        """Return an arc that is long enough to drive a twist for a period, and then stop."""
        envelope = self._envelope(twist[0])
        stopping = max(abs(twist[0]) / envelope.braking, abs(twist[1]) / envelope.yaw_rate_change)
        distance, turn = map(abs, self._model.axle.motion(*twist))
        seconds = 1.4 * (stopping / 2 + PERIOD + LATE_TICK)
        travel = (distance + METRES_PER_RADIAN * turn) * seconds + 0.02
        return Candidate(Arc(twist, travel, self._model.axle, tolerance), spare=(_SPARE, _SPARE))

    def _free_side(self, snapshot: Snapshot, twist: Twist) -> int:
        """Return the sign of the turn that leads away from the limit; 0 if that is dead ahead."""
        if self.limit.where is None or snapshot.pose is None or not twist[0]:
            return 0
        x, y, heading = snapshot.pose
        direction, curvature = math.copysign(1, twist[0]), twist[1] / abs(twist[0])
        place = direction * (self.limit.where - complex(x, y)) * cmath.rect(1, -heading)
        beside = (2 * place.imag - curvature * abs(place) ** 2) / (
            1 + abs(1 + 1j * curvature * place)
        )
        half_width = max(abs(left) for _, left in self._model.robot.footprint)
        return 0 if abs(beside) < 0.7 * half_width else -int(math.copysign(1, beside))

    def _miss(self, twist: Twist, target: Twist) -> float:
        """Return the difference of two twists, as a speed at the robot's reach."""
        return math.hypot(twist[0] - target[0], self._model.robot.reach() * (twist[1] - target[1]))

    def _envelope(self, v: float) -> Envelope:
        return self._model.envelope.towards(v) or self._model.envelope

    def _within_envelope(self, twist: Twist, is_late: bool) -> Twist:
        """Return a twist that the log shows the base to obey. It keeps the curvature if it can."""
        v, omega = twist
        if self._model.envelope.towards(v) is None:
            v = 0.0
        envelope = self._envelope(v)
        if not envelope.spins:
            omega = _clipped(omega, 0.0, abs(v) / envelope.turning_radius)
        excess = max(
            abs(v) / envelope.speed * (2 if is_late else 1),
            abs(omega) / envelope.yaw_rate,
            math.sqrt(abs(v)) * math.sqrt(abs(omega) / envelope.lateral),
            1.0,
        )
        return v / excess, omega / excess

    def _reachable(self, last: Twist, twist: Twist) -> Twist:
        """Return the nearest twist in the envelope that may follow the last command."""
        direction = math.copysign(1, last[0] or twist[0])
        envelope, speed = self._envelope(direction), abs(last[0])
        turning = _INSIDE * envelope.yaw_rate_change * PERIOD
        slowest = max(speed - _INSIDE * envelope.braking * PERIOD, 0.0)
        fastest = min(speed + _INSIDE * envelope.acceleration * PERIOD, envelope.speed)
        omega = _clipped(_clipped(twist[1], last[1], turning), 0.0, envelope.yaw_rate)
        fastest = min(fastest, _INSIDE * envelope.lateral / max(abs(omega), _LEAST_SPEED))
        speed = max(min(direction * twist[0], fastest), slowest)
        speed *= speed >= _LEAST_SPEED
        omega = _clipped(omega, 0.0, _INSIDE * envelope.lateral / max(speed, _LEAST_SPEED))
        if not envelope.spins:
            omega = _clipped(omega, 0.0, _INSIDE * speed / envelope.turning_radius)
        if speed and last[0]:
            steering = _INSIDE * envelope.steering_rate * PERIOD
            omega = _clipped(omega, last[1] * speed / abs(last[0]), steering * speed)
        return direction * speed if speed else 0.0, omega if speed or abs(
            omega
        ) >= _LEAST_SPEED else 0.0


def _keeping_curvature(last: Twist, target: Twist, envelope: Envelope) -> Twist:
    """Return a target that turns no faster than the wanted path does, while the robot speeds up."""
    reached = min(abs(last[0]) + envelope.acceleration * PERIOD, abs(target[0]))
    if not target[0] or last[0] * target[0] < 0:
        return target
    on_path = target[1] * reached / abs(target[0])
    return target[0], min(max(last[1], min(on_path, target[1])), max(on_path, target[1]))


def _clipped(value: float, centre: float, most: float) -> float:
    return min(max(value, centre - most), centre + most)
