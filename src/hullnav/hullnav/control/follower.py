"""Follows a local path, by proposing its next stretch to the safety filter at every step.

`Controller` calls `advance`, `wanted` and `best_candidate`, in that order. Each candidate is as
long as a stop needs. Poses are in the odometry frame; units are metres, radians and seconds.

Terms:
    segment: the part of a path between two stops: arcs in one direction, or a turn on the spot.
    candidate: a short lane or spin that is proposed to the safety filter.
    lane: a path of short arcs that certified feedback tracks.
    spin: a turn on the spot.
    gain entry: one entry of the gain schedule, certified up to some speed. A faster entry has a
        wider tube.
    tube: the certified bound on the tracking error. It widens with speed and curvature.
    offset: the measured pose's distance from the estimate, which is the certified state.
    strain: the offset as a share of its bound.
    tolerance: the share of the robot's `pose_tolerance` that a candidate allows for. Less of it
        needs less room.
"""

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

_SEGMENT_DONE = 1.5 * STOP_WITHIN
"""Metres from its end at which a driven segment is finished."""

_SPIN_DONE = 0.015
"""Radians from its end at which a spin is finished."""

_SPIN_BRAKING_SHARE = 0.8
"""The share of the robot's yaw braking with which a spin ends."""

_MAX_GAUGE = 0.9
"""A gain entry is used only if the tracking error is within this share of its certified set."""

_FULL_TOLERANCE = 1.0
"""The tolerance in the open."""

_TIGHT_TOLERANCE = 0.4
"""The tolerance after an obstacle has limited the robot."""

_STRAINED = 0.5
"""The strain above which the full tolerance is kept, and the robot waits before setting off."""

_STRAINED_SPIN = 0.8
"""The strain above which a spin pauses."""

_MEMORY_STEPS = 6
"""Steps for which an obstruction or a high strain still affects the tolerance."""

_HEADROOM = 1.4
"""In the open, the gain entry is chosen for this many times the speed."""

_GENTLE_STEPS = 3
"""Steps for which the robot accelerates gently after the safety filter has slowed it."""

_GENTLE_SHARE = 0.4
"""The share of its acceleration that it then uses."""


class PathFollower:
    """Keeps track of the robot's position on a path, and makes the candidates.

    Attributes:
        segment_index: The present segment; past the last when all are done.
        position: Metres along that segment, or radians turned if it is a spin.
        is_at_blind_edge: Whether the robot has stopped short of floor that no laser has shown.
    """

    def __init__(self, model: Model, gain_schedule: list[GainEntry]) -> None:
        self._model, self._blind_sector = model, BlindSectorLimiter(model)
        self._gain_schedule = sorted(gain_schedule, key=lambda gain_entry: gain_entry.step)
        self._snapshot: Snapshot
        self._segments: tuple[PathSegment, ...] = ()
        self._errors = (0.0, 0.0)
        self._speed = 0.0
        self._obstructed_steps = 0
        self._gentle_steps = 0
        self._strained_steps, self._least_tolerance = 0, least_tolerance(model)
        self.segment_index, self.position, self.is_at_blind_edge = 0, 0.0, False

    @property
    def segment(self) -> PathSegment | None:
        """The present segment, or None when all are done."""
        return (
            self._segments[self.segment_index] if self.segment_index < len(self._segments) else None
        )

    @property
    def metres_left(self) -> float:
        """The length of the path that is still ahead."""
        driven = self.position if self.segment and self.segment.direction else 0.0
        ahead = self._segments[self.segment_index :]
        return max(sum(float(segment.along[-1]) for segment in ahead) - driven, 0.0)

    def follow(self, segments: tuple[PathSegment, ...]) -> None:
        """Start at the beginning of a new path."""
        self._segments = segments
        self.segment_index = 0
        self.position = 0.0
        self.is_at_blind_edge = False

    def advance(self, snapshot: Snapshot) -> None:
        """Locate the robot on its segment, and go on to the next once it has stopped at the end."""
        self._snapshot, pose = snapshot, snapshot.pose
        while pose and (segment := self.segment):
            if segment.direction:
                self.position, across, heading = segment.project(pose, self.position)
                self._errors, left = (across, heading), segment.along[-1] - self.position
            else:
                self.position += wrap_angle(pose[2] - segment.start[2] - self.position)
                left = abs(segment.turns[0] - self.position)
            done_within = _SEGMENT_DONE if segment.direction else _SPIN_DONE
            if left > done_within or any(snapshot.twist):
                break
            self.segment_index, self.position = self.segment_index + 1, 0.0
        speed, limiting_cause = abs(self._snapshot.twist[0]), self._snapshot.limit.cause
        held_back = limiting_cause and speed < self._speed
        self._speed = speed
        self._gentle_steps = _GENTLE_STEPS if held_back else self._gentle_steps - 1
        self._strained_steps = (
            _MEMORY_STEPS if self._snapshot.strain > _STRAINED else self._strained_steps - 1
        )
        self._obstructed_steps = (
            _MEMORY_STEPS if limiting_cause in OBSTRUCTIONS else self._obstructed_steps - 1
        )

    def wanted(self, speed: float) -> float:
        """Return the |v| to ask for, or the |ω| in a spin, given the speed limit in m/s."""
        (v, omega), segment = self._snapshot.twist, self.segment
        if segment is None or not speed:
            return 0.0
        max_strain = _STRAINED_SPIN if omega else _STRAINED
        if self._snapshot.mode and not v and self._snapshot.strain > max_strain:
            # A spin cannot correct the offset that a lane left. At rest the estimate starts afresh.
            return 0.0
        blind_limit = (
            0.0
            if self.is_at_blind_edge
            else self._blind_sector.speed(self._snapshot, segment, self.position)
        )
        self.is_at_blind_edge = not blind_limit
        if self.is_at_blind_edge:
            return 0.0
        if segment.direction and v and not self._snapshot.took_candidate:
            # The committed trajectory may lead away from this path, so drive little of it.
            speed = min(speed, max(abs(v) - self._model.envelope.braking * PERIOD, 0.0))
        if segment.direction:
            # Stop first if the robot is still spinning, or driving the other way.
            return 0.0 if (v or omega) and v * segment.direction <= 0 else min(speed, blind_limit)
        # Before a spin, stop if the robot is still driving, or turning the other way.
        if v or omega * (segment.turns[0] - self.position) < 0:
            return 0.0
        return min(speed / self._model.robot.reach(), self._final_yaw_rate(segment), blind_limit)

    def _final_yaw_rate(self, segment: PathSegment) -> float:
        """Return the yaw rate from which even braking ends a spin on its heading.

        The safety filter's own stop trails off, and at low rates wheels stick more than a log
        shows.
        """
        left = abs(segment.turns[0] - self.position)
        braking = _SPIN_BRAKING_SHARE * self._model.envelope.yaw_braking
        # Braking over n periods turns by n (n + 1) / 2 such steps. Solve for n, and interpolate.
        steps = left / (self._model.axle.turn_gain * braking * PERIOD**2)
        whole = math.floor((math.sqrt(1 + 8 * steps) - 1) / 2)
        return float(braking * PERIOD * (steps / (whole + 1) + whole / 2) * (left > _SPIN_DONE))

    def best_candidate(self, check: Check, wanted: float) -> Verdict | None:
        """Return the verdict on the first candidate that is accepted. Later ones need less room."""
        if not (wanted and (segment := self.segment)):
            return None
        for candidate in (
            self._lanes(segment, wanted) if segment.direction else self._spins(segment, wanted)
        ):
            verdict = check(candidate, wanted)
            if verdict.twist:
                return verdict
            if verdict.limit.cause == "people":
                break
        return None

    def _tolerances(self) -> list[float]:
        """Return the tolerances to try. A robot at rest may give some up, to get clear."""
        if self._strained_steps > 0:
            return [_FULL_TOLERANCE]
        usual = max(
            _TIGHT_TOLERANCE if self._obstructed_steps > 0 else _FULL_TOLERANCE,
            self._least_tolerance,
        )
        return (
            [usual]
            if any(self._snapshot.twist)
            else sorted({usual, self._least_tolerance}, reverse=True)
        )

    def _spins(self, segment: PathSegment, wanted: float) -> Iterator[Candidate]:
        """Yield the spins to try, with less acceleration for the second."""
        envelope, rate = self._model.envelope, abs(self._snapshot.twist[1])
        left = float(segment.turns[0]) - self.position
        speed_step = envelope.yaw_acceleration * PERIOD
        for tolerance, steps in zip(self._tolerances(), (1.2, 0.4), strict=False):
            top = max(min(rate + steps * speed_step, wanted), rate, 0.01)
            angle = spin_angle(top, envelope.yaw_braking)
            yield Candidate(Spin(math.copysign(angle, left), top, tolerance))

    def _lanes(self, segment: PathSegment, wanted: float) -> Iterator[Candidate]:
        """Yield the lanes to try: one for each tolerance, and then one with less acceleration."""
        envelope = self._model.envelope.towards(segment.direction)
        speed = abs(self._snapshot.twist[0])
        left = float(segment.along[-1]) - self.position
        if envelope is None or left <= STOP_WITHIN:
            return
        speed_step = (
            envelope.acceleration
            * PERIOD
            * (_GENTLE_SHARE if self._gentle_steps > 0 and speed else 1)
        )
        tried: list[tuple[float, float, GainEntry]] = []
        choices = [(each, 1.0) for each in self._tolerances()]
        for tolerance, steps in (*choices, (choices[-1][0], 0.25)):
            top = max(min(speed + steps * speed_step, wanted), speed, 0.01)
            gain_entry = self._gain_entry(top, roomy=self._obstructed_steps <= 0 and not tried)
            if gain_entry is None or (top, tolerance, gain_entry) in tried:
                continue
            tried.append((top, tolerance, gain_entry))
            top = min(top, gain_entry.top_speed(self._model))
            length = min(lane_length(top, envelope.braking), left)
            shape = arcs(length, lambda positions: segment.curvatures_at(self.position + positions))
            lane = Lane(segment.direction, *shape, top, gain_entry, tolerance)
            yield Candidate(lane, self._error_state(gain_entry))

    def _gain_entry(self, top: float, roomy: bool) -> GainEntry | None:
        """Return the narrowest gain entry that is fast enough and holds the tracking error."""
        # At a given speed a faster entry steers more gently, and so takes a bend more quickly.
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
                if gain_entry.law(self._error_state(gain_entry))[0] < _MAX_GAUGE
            ),
            None,
        )

    def _error_state(self, gain_entry: GainEntry) -> tuple[float, float, float]:
        """Return the sideways error, the heading error and the curvature that feedback adds."""
        if self._snapshot.twist[0]:
            return *self._errors, self._snapshot.steering
        return *self._errors, gain_entry.curvature_at_rest(*self._errors)
