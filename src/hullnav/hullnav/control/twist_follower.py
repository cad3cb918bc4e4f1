"""Turns any controller's twist into candidates for the safety filter, and picks the nearest.

Each candidate is an *arc*: one twist (v, ω) that is held, and then scaled down to a stop. The
first is the wanted twist, as far as the base can reach it in one period. If there is no room for
that, others are tried that steer aside, or drive more slowly. Nothing here bears on safety.

A *candidate* is a motion that the filter checks, and the *envelope* is the commands that the log
shows the base to obey. The *offset* is the measured pose's distance from the certified one, the
*estimate*, and the *strain* is the offset as a share of its bound. A candidate's *tolerance* is the
share of the robot's `pose_tolerance` that it leaves room for, and its *spare* is extra room in m at
its start and its end. *Travel* is distance with turning counted too. Points are x + iy, and
`carry(pose, points)` transforms them from the frame at that pose into its parent.
"""

import math

import numpy as np

from hullnav.control.candidates import least_tolerance
from hullnav.control.dynamic_window import keeping_curvature, limits_for, reachable, within_envelope
from hullnav.control.swerve import swerve
from hullnav.driver import PERIOD, Twist
from hullnav.frames import carry, inverse
from hullnav.model.lane_bounds import METRES_PER_RADIAN, MOST_SLIDE
from hullnav.model.model import Model
from hullnav.model.task import Ending
from hullnav.safety.candidate import Candidate, in_odometry
from hullnav.safety.interface import OBSTRUCTIONS, Check, Choice, Limit, Snapshot, Verdict
from hullnav.safety.lanes.arc import Arc
from hullnav.safety.lanes.speed_profile import LATE_TICK

SAME_TWIST = 1e-9
"""Rounding may move a command that has passed unchanged by this much, in m/s and rad/s."""

_SPARE = 0.01
"""Metres of room that the robot does not give up, so that it can always set off again."""

_ESCAPE_TRAVEL = 0.06
"""Metres of travel within which a robot that lacks that room must regain it."""

_CREEP_SPEED = 0.08
"""The speed at which a robot creeps out of a tight place, m/s. Up to twice this counts as slow."""

_LEAST_TRAVEL = 0.02
"""Metres by which every arc is longer than its stop."""

_LEAST_HORIZON = 0.4
"""Metres ahead of even a slow robot in which it steers round what it would graze."""

_TIGHT = 0.4
"""The share of the pose tolerance that a moving robot keeps where room is scarce."""

_STRAINED, _STRAINED_SPIN = 0.5, 0.8
"""Shares of the offset's bound from which all tolerance is kept, and from which a spin pauses."""


class TwistFollower:
    """Follows whatever twist is `wanted`.

    Attributes:
        wanted: v in m/s and ω in rad/s. Set it before each step.
        limit: What slowed or refused the wanted twist at the last step, if anything did.
        fault: The last alarm, until the robot has been seen at rest again.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._envelope = in_odometry(model), model.envelope
        self._least_tolerance = least_tolerance(self._model)
        self.fault: Ending | None = None
        self.wanted: Twist = (0.0, 0.0)
        self.limit = Limit()

    def propose(self, snapshot: Snapshot, check: Check) -> Choice:
        """Return the accepted arc whose command is nearest to the wanted one, or else a stop."""
        self.limit, last = Limit(), snapshot.twist
        if snapshot.at_rest:
            # The robot may set off in this very step, and `conclude` would then not see it rest.
            self.fault = None
        if not last[0] and snapshot.strain > (_STRAINED_SPIN if last[1] else _STRAINED):
            # A spin cannot pull out the offset that driving left. At rest the estimate is reset.
            return Choice()
        target = within_envelope(self._envelope, self.wanted, 0.5 if snapshot.is_late else 1.0)
        if not self._envelope.spins:
            snapshot, target = self._steering_first(snapshot, target)
            last = snapshot.twist
        first = reachable(self._envelope, last, keeping_curvature(self._envelope, last, target))
        if not any(first):
            return Choice()
        verdict = check(self._arc(first, tolerance=1.0), math.inf)
        if verdict.twist and math.dist(verdict.twist, first) <= SAME_TWIST:
            return Choice(verdict)
        self.limit = verdict.limit
        if verdict.limit.cause not in OBSTRUCTIONS:
            return Choice(verdict)
        return Choice(self._best_in_little_room(snapshot, check, target, first))

    def conclude(self, snapshot: Snapshot) -> Ending | None:
        """Take the step's outcome, and return any `fault`."""
        if alarm := snapshot.alarm:
            self.fault = Ending("stopped", alarm.reason, alarm.detail)
        elif snapshot.at_rest:
            self.fault = None
        return self.fault

    def _steering_first(self, snapshot: Snapshot, target: Twist) -> tuple[Snapshot, Twist]:
        """Have a car that sets off turn its wheels from where they are, and creep meanwhile."""
        if not target[0]:
            return snapshot, target
        if not snapshot.twist[0]:
            v = math.copysign(SAME_TWIST, target[0])
            snapshot = snapshot._replace(twist=(v, v * snapshot.curvature))
        swing = abs(target[1] / target[0] - snapshot.curvature)
        if self._is_slow(snapshot.twist) and swing > self._envelope.steering_rate * PERIOD:
            share = min(_CREEP_SPEED / abs(target[0]), 1.0)
            target = share * target[0], share * target[1]
        return snapshot, target

    def _best_in_little_room(
        self, snapshot: Snapshot, check: Check, target: Twist, first: Twist
    ) -> Verdict | None:
        """Return the best verdict on arcs that need less room than the first, or turn otherwise."""
        last, tolerance = snapshot.twist, self._tolerance(snapshot)
        aside = self._swerving(snapshot, first)
        if aside and (swerved := check(self._arc(aside, tolerance), math.inf)).twist:
            return swerved

        # With no more speed than now, the robot can turn as fast as is wanted; or on the spot.
        steady = math.copysign(min(abs(first[0]), max(abs(last[0]), _CREEP_SPEED)), first[0])
        twists = [first, (steady, target[1]), (0.0, target[1])]
        if self._is_slow(last):
            twists.append((steady, 0.0))
        twists = [*dict.fromkeys(reachable(self._envelope, last, each) for each in twists)]
        verdicts = [check(self._arc(each, tolerance), math.inf) for each in twists if any(each)]
        misses = [(self._miss(each.twist, target), each) for each in verdicts if each.twist]
        if misses:
            return min(misses, key=lambda each: each[0])[1]
        if not self._is_slow(last):
            return None
        escapes = (self._escape(snapshot, check, each) for each in (first, aside) if each)
        return next((each for each in escapes if each.is_whole), None)

    def _swerving(self, snapshot: Snapshot, twist: Twist) -> Twist | None:
        """Return a twist that steers round what this one would graze, if there is such a thing."""
        if not (twist[0] and snapshot.pose):
            return None
        speed, direction = abs(twist[0]), 1 if twist[0] > 0 else -1
        blamed = [] if self.limit.where is None else [self.limit.where]
        points = np.concatenate([blamed, *(each.hits for each in snapshot.lasers.summaries())])
        seconds = speed / limits_for(self._envelope, direction).braking + LATE_TICK + PERIOD
        extra = swerve(
            self._model.robot,
            carry(inverse(snapshot.pose), points.astype(complex)),
            curvature=twist[1] / speed,
            direction=direction,
            horizon=max(speed * seconds, _LEAST_HORIZON),
        )
        if not extra:
            return None
        curvature = twist[1] / speed + extra
        omega = reachable(self._envelope, snapshot.twist, (twist[0], curvature * speed))[1]
        if abs(curvature) > 1:
            # The sharper the swerve, the slower: in the end it is nearly a turn on the spot.
            speed = min(speed, abs(omega / curvature))
        return reachable(self._envelope, snapshot.twist, (direction * speed, omega))

    def _escape(self, snapshot: Snapshot, check: Check, twist: Twist) -> Verdict:
        """Return the verdict on a slow arc that begins with no spare room, and regains it."""
        share = _CREEP_SPEED / max(self._miss(twist, (0.0, 0.0)), _CREEP_SPEED)
        twist = reachable(self._envelope, snapshot.twist, (share * twist[0], share * twist[1]))
        arc = Arc(twist, _ESCAPE_TRAVEL, self._model.axle, self._tolerance(snapshot))
        return check(Candidate(arc, spare=(0.0, _SPARE)), math.inf)

    def _arc(self, twist: Twist, tolerance: float) -> Candidate:
        """Return an arc that is long enough to drive a twist for a period, and then stop."""
        limits = limits_for(self._envelope, twist[0])
        stopping = max(abs(twist[0]) / limits.braking, abs(twist[1]) / limits.yaw_rate_change)
        seconds = (1 + MOST_SLIDE) * (stopping / 2 + PERIOD + LATE_TICK)
        distance, turn = map(abs, self._model.axle.motion(*twist))
        travel = (distance + METRES_PER_RADIAN * turn) * seconds + _LEAST_TRAVEL
        return Candidate(Arc(twist, travel, self._model.axle, tolerance), spare=(_SPARE, _SPARE))

    def _tolerance(self, snapshot: Snapshot) -> float:
        """Return the share of the pose tolerance to keep where room is scarce."""
        if snapshot.strain > _STRAINED:
            return 1.0
        return max(self._least_tolerance, 0.0 if self._is_slow(snapshot.twist) else _TIGHT)

    def _is_slow(self, twist: Twist) -> bool:
        return self._miss(twist, (0.0, 0.0)) < 2 * _CREEP_SPEED

    def _miss(self, twist: Twist, target: Twist) -> float:
        """Return the difference of two twists, as a speed at the robot's reach."""
        return math.hypot(twist[0] - target[0], self._model.robot.reach() * (twist[1] - target[1]))
