"""Turns a way into offers to the guard: each is the next stretch, as long as a stop needs."""

import math
from collections.abc import Iterator

import numpy as np

from hullnav.arrays import wrap_angle
from hullnav.control.blind_sector import BlindSectorLimiter
from hullnav.control.messages import PathSegment
from hullnav.driver import PERIOD
from hullnav.safety.candidate import Candidate
from hullnav.safety.core import FilterCore
from hullnav.safety.lanes.lane import LONGEST_ARC, SHARPEST_ARC, GainEntry, Lane, Spin
from hullnav.safety.lanes.lane_run import LaneRun
from hullnav.safety.lanes.speed_profile import LATE_TICK, STOP_WITHIN
from hullnav.safety.laser.polygon import rest_errors

_DONE, _TURNED = 1.5 * STOP_WITHIN, 0.015
_BRISK = 0.8
"""The share of its braking with which a spin ends."""

_ARCS, _SHORTEST_ARC = 12, 0.03
_STOP_SPARE, _LEAST_STRETCH = 1.7, 0.08

_DEEP = 0.9
"""The gauge up to which a tier is worth offering."""

_ROOMY, _TIGHT = 1.0, 0.4
"""Shares of the pose tolerance."""

_STRAINED, _STRAINED_SPIN = 0.5, 0.8
"""Shares of the offset's bound from which all tolerance is kept, and a spin pauses."""

_QUIET, _NOISE_SPARE = 0.006, 0.7
_WARY_STEPS, _HEADROOM = 6, 1.4
_GENTLE_STEPS, _GENTLY = 3, 0.4
"""For so many steps after the guard has braked, the robot speeds up at this share of its best."""


class PathFollower:
    """Keeps the robot's place on a way.

    Attributes:
        number: The index of the present move; past the last when all are done.
        position: Metres along it, or radians that are turned.
        cornered: Whether it has stopped short of floor that the lasers have never shown.
    """

    def __init__(self, guard: FilterCore, gain_schedule: list[GainEntry]) -> None:
        self._guard, self._model = guard, guard.model
        self._gain_schedule = sorted(gain_schedule, key=lambda gain_entry: gain_entry.step)
        self._moves: tuple[PathSegment, ...] = ()
        self._errors, self._speed, self._wary, self._braked = (0.0, 0.0), 0.0, 0, 0
        self._strained, self._blind_sector = 0, BlindSectorLimiter(guard)
        noisy = _NOISE_SPARE * max(rest_errors(guard.model)[0] - _QUIET, 0.0)
        self._least = min(noisy / max(guard.model.robot.pose_tolerance, 1e-9), 1.0)
        self.number, self.position, self.cornered = 0, 0.0, False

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
        self._moves, self.number, self.position, self.cornered = moves, 0, 0.0, False

    def advance(self) -> None:
        """Find the estimate on the present move, and go on to the next at the end of one."""
        pose = self._guard.pose
        while pose and (move := self.move):
            if move.direction:
                self.position, across, heading = move.project(pose, self.position)
                self._errors, left = (across, heading), move.along[-1] - self.position
            else:
                self.position += wrap_angle(pose[2] - move.start[2] - self.position)
                left = abs(move.turns[0] - self.position)
            if left > (_DONE if move.direction else _TURNED) or any(self._guard.twist):
                break
            self.number, self.position = self.number + 1, 0.0
        speed, hindrance = abs(self._guard.twist[0]), self._guard.hindrance
        held_back = hindrance and speed < self._speed
        self._speed, self._braked = speed, _GENTLE_STEPS if held_back else self._braked - 1
        self._strained = _WARY_STEPS if self._strain > _STRAINED else self._strained - 1
        self._wary = _WARY_STEPS if self._guard.hindrance in ("sight", "map") else self._wary - 1

    def wanted(self, speed: float) -> float:
        """Return the |v| or |ω| to ask for, given the most |v|."""
        (v, omega), move = self._guard.twist, self.move
        if move is None or not speed:
            return 0.0
        if self._guard.run and not v and self._strain > (_STRAINED_SPIN if omega else _STRAINED):
            # A spin cannot pull out what a lane left. At rest the estimate starts afresh.
            return 0.0
        known = 0.0 if self.cornered else self._blind_sector.speed(move, self.position)
        self.cornered = not known
        if self.cornered:
            return 0.0
        if move.direction and v and self._guard.taken is None:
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

    def candidates(self, wanted: float) -> Iterator[Candidate]:
        """Yield the best offer, and then ones that need less."""
        if wanted and (move := self.move):
            for candidate in (
                self._lanes(move, wanted) if move.direction else self._spins(move, wanted)
            ):
                yield candidate
                if self._guard.hindrance == "people":
                    return

    @property
    def _strain(self) -> float:
        """The offset as a share of its bound."""
        reading = self._guard.reading
        return reading.offset / reading.offset_bound if self._guard.run else 0.0

    def _tolerances(self) -> list[float]:
        """A robot that cannot set off gives up its tolerance, to get clear."""
        if self._strained > 0:
            return [_ROOMY]
        usual = max(_TIGHT if self._wary > 0 else _ROOMY, self._least)
        return [usual] if any(self._guard.twist) else sorted({usual, self._least}, reverse=True)

    def _spins(self, move: PathSegment, wanted: float) -> Iterator[Candidate]:
        envelope, rate = self._model.envelope, abs(self._guard.twist[1])
        left, rise = float(move.turns[0]) - self.position, envelope.yaw_acceleration * PERIOD
        for tolerance, steps in zip(self._tolerances(), (1.2, 0.4), strict=False):
            top = max(min(rate + steps * rise, wanted), rate, 0.01)
            angle = top * (_STOP_SPARE * top / (2 * envelope.yaw_braking) + LATE_TICK + 2 * PERIOD)
            yield Candidate(Spin(math.copysign(angle + _DONE, left), top, tolerance))

    def _lanes(self, move: PathSegment, wanted: float) -> Iterator[Candidate]:
        envelope, speed = self._model.envelope.towards(move.direction), abs(self._guard.twist[0])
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
            stop = _STOP_SPARE * top / (2 * envelope.braking) + 1.4 * (LATE_TICK + PERIOD)
            length = min(top * stop + _LEAST_STRETCH, left)
            count = math.ceil(length / min(max(length / _ARCS, _SHORTEST_ARC), 0.9 * LONGEST_ARC))
            turns = move.bends_at(self.position + (np.arange(count) + 0.5) * length / count)
            turns *= length / count
            turns = turns.clip(-SHARPEST_ARC, SHARPEST_ARC)
            lane = Lane(
                move.direction, np.full(count, length / count), turns, top, gain_entry, tolerance
            )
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
        run = self._guard.run
        if self._guard.twist[0] and isinstance(run, LaneRun):
            return *self._errors, run.state[2]
        return *self._errors, gain_entry.curvature_at_rest(*self._errors)
