"""Turns any controller's twist into arcs for the safety filter, and picks the nearest that passes.

The first arc is the wanted twist, as far as the base can reach it in one period. If something
slows or refuses that, others are tried that turn more or less. Nothing here bears on safety.
"""

import math

import numpy as np

from hullnav.control.candidates import least_tolerance
from hullnav.control.swerve import swerve
from hullnav.driver import PERIOD, Twist
from hullnav.frames import carry, inverse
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

_ESCAPE_TRAVEL, _CREEP_SPEED = 0.06, 0.08
"""Metres within which a robot that lacks that room must regain it, and the m/s at which it may."""

_LEAST_HORIZON = 0.4
"""Metres ahead of even a slow robot in which it steers round what it would graze."""

_TIGHT = 0.4
"""The share of the pose tolerance that a moving robot keeps where room is scarce."""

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
        return Choice(self._nearest_safe(snapshot, check, target, first, verdict))

    def conclude(self, snapshot: Snapshot) -> Ending | None:
        """Return the last alarm, until the robot has been seen at rest again."""
        if alarm := snapshot.alarm:
            self._fault = Ending("stopped", alarm.reason, alarm.detail)
        elif snapshot.at_rest:
            self._fault = None
        return self._fault

    def _nearest_safe(
        self, snapshot: Snapshot, check: Check, target: Twist, first: Twist, verdict: Verdict
    ) -> Verdict | None:
        """Return the best verdict on arcs that need less room than the first, or turn otherwise."""
        last, tolerance = snapshot.twist, self._tolerance(snapshot)
        if aside := self._swerving(snapshot, first):
            if (swerved := check(self._arc(aside, tolerance), math.inf)).twist:
                return swerved
        steady = math.copysign(min(abs(first[0]), max(abs(last[0]), _CREEP_SPEED)), first[0])
        twists = [first, (steady, target[1]), (0.0, target[1])]
        reachable = dict.fromkeys(self._reachable(last, each) for each in twists)
        verdicts = [
            verdict,
            *(check(self._arc(x, tolerance), math.inf) for x in reachable if any(x)),
        ]
        if self._is_slow(last) and not any(each.twist for each in verdicts):
            escapes = (self._escape(snapshot, check, each) for each in (first, aside) if each)
            return next((each for each in escapes if each.is_whole), None)
        accepted = [each for each in verdicts if each.twist]
        return min(accepted, key=lambda each: self._miss(each.twist or last, target), default=None)

    def _swerving(self, snapshot: Snapshot, twist: Twist) -> Twist | None:
        """Return a twist that steers round what this one would graze, if there is such a thing."""
        if not (twist[0] and snapshot.pose):
            return None
        speed, envelope = abs(twist[0]), self._envelope(twist[0])
        points = [each.hits for each in snapshot.lasers.summaries()]
        points.append(np.array([self.limit.where] if self.limit.where is not None else [], complex))
        local = carry(inverse(snapshot.pose), np.concatenate(points))
        horizon = max(speed * (speed / envelope.braking + LATE_TICK + PERIOD), _LEAST_HORIZON)
        curvature, direction = twist[1] / speed, 1 if twist[0] > 0 else -1
        if not (extra := swerve(self._model.robot, local, curvature, direction, horizon)):
            return None
        # The sharper the swerve, the slower: in the end it is a turn on the spot.
        omega = self._reachable(snapshot.twist, (twist[0], (curvature + extra) * speed))[1]
        speed = (
            min(speed, abs(omega / (curvature + extra))) if abs(curvature + extra) > 1 else speed
        )
        return self._reachable(snapshot.twist, (direction * speed, omega))

    def _escape(self, snapshot: Snapshot, check: Check, twist: Twist) -> Verdict:
        """Return the verdict on a slow arc that begins with no spare room, and regains it."""
        share = min(_CREEP_SPEED / self._miss(twist, (0.0, 0.0)), 1.0)
        twist = self._reachable(snapshot.twist, (share * twist[0], share * twist[1]))
        arc = Arc(twist, _ESCAPE_TRAVEL, self._model.axle, self._tolerance(snapshot))
        return check(Candidate(arc, spare=(0.0, _SPARE)), math.inf)

    def _tolerance(self, snapshot: Snapshot) -> float:
        """Return the share of the pose tolerance to keep where room is scarce."""
        if snapshot.strain > _STRAINED:
            return 1.0
        return max(self._least_tolerance, 0.0 if self._is_slow(snapshot.twist) else _TIGHT)

    def _is_slow(self, twist: Twist) -> bool:
        return self._miss(twist, (0.0, 0.0)) < 2 * _CREEP_SPEED

    def _arc(self, twist: Twist, tolerance: float) -> Candidate:
        """Return an arc that is long enough to drive a twist for a period, and then stop."""
        envelope = self._envelope(twist[0])
        stopping = max(abs(twist[0]) / envelope.braking, abs(twist[1]) / envelope.yaw_rate_change)
        distance, turn = map(abs, self._model.axle.motion(*twist))
        seconds = 1.4 * (stopping / 2 + PERIOD + LATE_TICK)
        travel = (distance + METRES_PER_RADIAN * turn) * seconds + 0.02
        return Candidate(Arc(twist, travel, self._model.axle, tolerance), spare=(_SPARE, _SPARE))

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
