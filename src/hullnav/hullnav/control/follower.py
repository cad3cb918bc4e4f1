"""Turns a way into offers to the guard: each is the next stretch, as long as a stop needs."""

import math
from collections.abc import Iterator

from hullnav.arrays import wrap_angle
from hullnav.control.blind_sector import BlindSectorLimiter
from hullnav.control.candidates import arcs, lane_length, least_tolerance, spin_angle
from hullnav.control.messages import PathSegment
from hullnav.driver import PERIOD
from hullnav.model.model import Model
from hullnav.safety.candidate import Candidate
from hullnav.safety.interface import OBSTRUCTIONS, Check, Snapshot, Verdict
from hullnav.safety.lanes.lane import GainEntry, Lane, Spin
from hullnav.safety.lanes.speed_profile import STOP_WITHIN

_DONE, _TURNED = 1.5 * STOP_WITHIN, 0.015
_BRISK = 0.8
"""The share of its braking with which a spin ends."""

_DEEP = 0.9
"""The gauge up to which a tier is worth offering."""

_ROOMY, _TIGHT = 1.0, 0.4
"""Shares of the pose tolerance."""

_STRAINED, _STRAINED_SPIN = 0.5, 0.8
"""Shares of the offset's bound from which all tolerance is kept, and a spin pauses."""

_WARY_STEPS, _HEADROOM = 6, 1.4
_GENTLE_STEPS, _GENTLY = 3, 0.4
"""For so many steps after the guard has braked, the robot speeds up at this share of its best."""


class PathFollower:
    """Keeps the robot's place on a way.

    Attributes:
        number: The index of the present move; past the last when all are done.
        position: Metres along it, or radians that are turned.
        is_at_blind_edge: Whether it has stopped short of floor that the lasers have never shown.
    """

    def __init__(self, model: Model, gain_schedule: list[GainEntry]) -> None:
        self._model, self._blind_sector = model, BlindSectorLimiter(model)
        self._gain_schedule = sorted(gain_schedule, key=lambda gain_entry: gain_entry.step)
        self._now: Snapshot
        self._moves: tuple[PathSegment, ...] = ()
        self._errors, self._speed, self._wary, self._braked = (0.0, 0.0), 0.0, 0, 0
        self._strained, self._least = 0, least_tolerance(model)
        self.number, self.position, self.is_at_blind_edge = 0, 0.0, False

    @property
    def move(self) -> PathSegment | None:
        """The present one."""
        return self._moves[self.number] if self.number < len(self._moves) else None

    @property
    def metres_left(self) -> float:
        """Along all the moves."""
        driven = self.position if self.move and self.move.direction else 0.0
        return max(sum(float(move.along[-1]) for move in self._moves[self.number :]) - driven, 0.0)

    def follow(self, moves: tuple[PathSegment, ...]) -> None:
        """Begin on other moves."""
        self._moves, self.number, self.position, self.is_at_blind_edge = moves, 0, 0.0, False

    def advance(self, snapshot: Snapshot) -> None:
        """Find the estimate on the present move, and go on to the next at the end of one."""
        self._now, pose = snapshot, snapshot.pose
        while pose and (move := self.move):
            if move.direction:
                self.position, across, heading = move.project(pose, self.position)
                self._errors, left = (across, heading), move.along[-1] - self.position
            else:
                self.position += wrap_angle(pose[2] - move.start[2] - self.position)
                left = abs(move.turns[0] - self.position)
            if left > (_DONE if move.direction else _TURNED) or any(self._now.twist):
                break
            self.number, self.position = self.number + 1, 0.0
        speed, hindrance = abs(self._now.twist[0]), self._now.limit.cause
        held_back = hindrance and speed < self._speed
        self._speed, self._braked = speed, _GENTLE_STEPS if held_back else self._braked - 1
        self._strained = _WARY_STEPS if self._now.strain > _STRAINED else self._strained - 1
        self._wary = _WARY_STEPS if hindrance in OBSTRUCTIONS else self._wary - 1

    def wanted(self, speed: float) -> float:
        """Return the |v| or |ω| to ask for, given the most |v|."""
        (v, omega), move = self._now.twist, self.move
        if move is None or not speed:
            return 0.0
        if self._now.mode and not v and self._now.strain > (_STRAINED_SPIN if omega else _STRAINED):
            # A spin cannot pull out what a lane left. At rest the estimate starts afresh.
            return 0.0
        known = (
            0.0
            if self.is_at_blind_edge
            else self._blind_sector.speed(self._now, move, self.position)
        )
        self.is_at_blind_edge = not known
        if self.is_at_blind_edge:
            return 0.0
        if move.direction and v and not self._now.took_candidate:
            # The last claim may lead away from this way, so little of it should be driven.
            speed = min(speed, max(abs(v) - self._model.envelope.braking * PERIOD, 0.0))
        if move.direction:
            return 0.0 if (v or omega) and v * move.direction <= 0 else min(speed, known)
        wrong = v or omega * (move.turns[0] - self.position) < 0
        return 0.0 if wrong else min(speed / self._model.robot.reach(), self._landing(move), known)

    def _landing(self, move: PathSegment) -> float:
        """Return the yaw rate from which even braking ends a spin on its heading.

        The guard's own stop trails off, and at low rates wheels stick more than a log shows.
        """
        left, fall = abs(move.turns[0] - self.position), _BRISK * self._model.envelope.yaw_braking
        steps = left / (self._model.axle.turn_gain * fall * PERIOD**2)
        whole = math.floor((math.sqrt(1 + 8 * steps) - 1) / 2)
        return float(fall * PERIOD * (steps / (whole + 1) + whole / 2) * (left > _TURNED))

    def best_candidate(self, check: Check, wanted: float) -> Verdict | None:
        """Return the verdict on the first candidate that is accepted. Later ones need less room."""
        if not (wanted and (move := self.move)):
            return None
        for candidate in self._lanes(move, wanted) if move.direction else self._spins(move, wanted):
            verdict = check(candidate, wanted)
            if verdict.twist:
                return verdict
            if verdict.limit.cause == "people":
                break
        return None

    def _tolerances(self) -> list[float]:
        """A robot that cannot set off gives up its tolerance, to get clear."""
        if self._strained > 0:
            return [_ROOMY]
        usual = max(_TIGHT if self._wary > 0 else _ROOMY, self._least)
        return [usual] if any(self._now.twist) else sorted({usual, self._least}, reverse=True)

    def _spins(self, move: PathSegment, wanted: float) -> Iterator[Candidate]:
        envelope, rate = self._model.envelope, abs(self._now.twist[1])
        left, rise = float(move.turns[0]) - self.position, envelope.yaw_acceleration * PERIOD
        for tolerance, steps in zip(self._tolerances(), (1.2, 0.4), strict=False):
            top = max(min(rate + steps * rise, wanted), rate, 0.01)
            angle = spin_angle(top, envelope.yaw_braking)
            yield Candidate(Spin(math.copysign(angle, left), top, tolerance))

    def _lanes(self, move: PathSegment, wanted: float) -> Iterator[Candidate]:
        envelope, speed = self._model.envelope.towards(move.direction), abs(self._now.twist[0])
        left = float(move.along[-1]) - self.position
        if envelope is None or left <= STOP_WITHIN:
            return
        rise = envelope.acceleration * PERIOD * (_GENTLY if self._braked > 0 and speed else 1)
        tried: list[tuple[float, float, GainEntry]] = []
        choices = [(each, 1.0) for each in self._tolerances()]
        for tolerance, steps in (*choices, (choices[-1][0], 0.25)):
            top = max(min(speed + steps * rise, wanted), speed, 0.01)
            gain_entry = self._gain_entry(top, roomy=self._wary <= 0 and not tried)
            if gain_entry is None or (top, tolerance, gain_entry) in tried:
                continue
            tried.append((top, tolerance, gain_entry))
            top = min(top, gain_entry.top_speed(self._model))
            length = min(lane_length(top, envelope.braking), left)
            shape = arcs(length, lambda positions: move.bends_at(self.position + positions))
            lane = Lane(move.direction, *shape, top, gain_entry, tolerance)
            yield Candidate(lane, self._state(gain_entry))

    def _gain_entry(self, top: float, roomy: bool) -> GainEntry | None:
        """Return the narrowest tier that is fast enough and holds the state."""
        # At one speed a faster tier steers more gently, and so takes a bend more briskly.
        top = min(top * (_HEADROOM if roomy else 1), self._gain_schedule[-1].top_speed(self._model))
        fast = (
            gain_entry
            for gain_entry in self._gain_schedule
            if gain_entry.top_speed(self._model) >= top - 1e-9
        )
        return next(
            (
                gain_entry
                for gain_entry in fast
                if gain_entry.law(self._state(gain_entry))[0] < _DEEP
            ),
            None,
        )

    def _state(self, gain_entry: GainEntry) -> tuple[float, float, float]:
        if self._now.twist[0]:
            return *self._errors, self._now.steering
        return *self._errors, gain_entry.curvature_at_rest(*self._errors)
