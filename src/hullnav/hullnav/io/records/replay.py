"""Checking a record: a fresh guard is told what the robot's was, and must certify each command.

It is asked for the speed that was commanded, not the one that was wanted. Any speed may be asked
for, so that is as sound, and a guard that would have allowed more gives the same command.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hullnav.control.messages import Ending
from hullnav.driver import PERIOD, STALE_AFTER, Pacer, Twist
from hullnav.errors import InputError, VerificationError
from hullnav.io.records.cross_check.check import cross_check
from hullnav.io.records.events import Aborted, Closed, Commanded, Event, MapsChanged, Observed
from hullnav.io.records.reader import Record
from hullnav.model.maps.map import Map
from hullnav.safety.core import FilterCore
from hullnav.safety.laser.polygon import Scan

_ROUNDING = 1e-6
"""m/s and rad/s by which another machine's arithmetic may move a command."""

_OBSTACLES = {
    "sight": "it is not on floor that was seen free",
    "map": "it is not clear of the map",
    "people": "someone could reach it before the robot is at rest",
    "stale": "the pose, the laser or the map is missing or stale",
}


@dataclass(frozen=True)
class Findings:
    """What a record shows.

    Attributes:
        duration: Seconds from its first step to its last.
        commands: How many there are.
        legs: How many lanes and spins were taken.
        scans: How many the guard was given.
        endings: Of each task that ended: status, reason, detail, and the place to blame.
        whole: Whether it was closed. If not, nothing is known of what came after.
        remarks: What else a reader should know, such as that it holds no scan.
    """

    duration: float
    commands: int
    legs: int
    scans: int
    endings: tuple[Ending, ...]
    whole: bool
    remarks: tuple[str, ...] = ()


def verify_record(path: str | Path, world: Map | None = None) -> Findings:
    """Check that every command in a navigator's record is certified, from the record alone.

    Then check, apart from the guard, its poses against its scans, maps and goals.

    Args:
        path: From `Navigator(..., record=path)`.
        world: Check clearance on this map instead of those that the record holds.

    Raises:
        VerificationError: Names the time and cause of the first thing that does not hold.
        InputError: The file is no record, is damaged, or holds no command.
    """
    record = Record(path)
    replay = Replay(record, world)
    for _ in replay.run():
        if replay.fault:
            raise VerificationError(replay.fault)
    return replace(replay.findings, remarks=cross_check(record, world))


class Replay:
    """A fresh guard, taken through a record.

    Attributes:
        guard: As it is after the event that `run` last gave.
        fault: The first thing that did not hold, with its time, or nothing.
        began: The time of the first step.
        time: That of the latest.
    """

    def __init__(self, record: Record, world: Map | None = None) -> None:
        self._record, self._world = record, world
        self.guard, self._pacer = FilterCore(record.model, record.assumed), Pacer()
        if world:
            self.guard.maps.chart([world])
        self.fault, self.began, self.time = "", math.nan, -math.inf
        self._commands = self._segments = self._scans = 0
        self._endings: list[Ending] = []
        self._observed = self._whole = False

    @property
    def findings(self) -> Findings:
        """So far."""
        counts = (self._commands, self._segments, self._scans)
        return Findings(self.time - self.began, *counts, tuple(self._endings), self._whole)

    def run(self) -> Iterator[Event]:
        """Yield each event once the guard has taken it in. It goes on after a fault."""
        for event in self._record.events():
            try:
                with np.errstate(all="ignore"):  # The numbers are yet to be verified.
                    self._take(event)
            except (VerificationError, ArithmeticError, ValueError) as error:
                if isinstance(error, InputError):
                    raise
                self._fail(str(error))
                self.guard.abort()
            yield event
        if not self._commands:
            raise InputError("the record holds no command, so there is nothing to check")

    def _fail(self, cause: str) -> None:
        when = f"At t = {self.time:.2f} s ({self.time - self.began:.1f} s into the record)"
        when = "Before the first step" if math.isnan(self.began) else when
        self.fault = self.fault or f"{when}: {cause.rstrip('.')}."

    def _take(self, event: Event) -> None:
        self._whole = isinstance(event, Closed)
        if isinstance(event, Observed):
            self._observe(event)
        elif isinstance(event, Commanded):
            self._command(event)
        elif isinstance(event, Scan):
            self._scans += 1
            self.guard.sight.receive(event)
        elif isinstance(event, MapsChanged) and not self._world:
            self.guard.maps.chart(event.worlds)
        elif isinstance(event, Aborted):
            if any(self.guard.twist):
                cause = ": ".join(filter(None, event))
                self._fail(f"the command was cut to zero, outside the certificate ({cause})")
            self.guard.abort()
        elif isinstance(event, Ending):
            self._endings.append(event)
            if any(self.guard.twist):
                self._fail("the task ended, which cuts the command to zero, while the robot moved")

    def _observe(self, event: Observed) -> None:
        t, guard, before = event.t, self.guard, self.time
        self.time, self.began = t, t if math.isnan(self.began) else self.began
        unanswered, self._observed = self._observed, True
        due = self._pacer.begins_period(t)
        if unanswered:
            raise VerificationError("the step before has no command")
        if t <= before or (guard.run and not (due and t - before <= STALE_AFTER + PERIOD)):
            raise VerificationError(f"{t - before:.3f} s passed between steps, not {PERIOD} s")
        if fault := Pacer().fault(t, event.pose, event.stamp):
            raise VerificationError(fault[1])
        guard.maps.frame, guard.maps.error = event.frame, event.error
        alarm = guard.observe(t, event.pose, event.stamp)
        if alarm and alarm.voids:
            raise VerificationError(f"{alarm.detail} ({alarm.reason})")

    def _command(self, event: Commanded) -> None:
        observed, self._observed = self._observed, False
        self._commands += 1
        if not observed:
            raise VerificationError("a command comes without a pose")
        candidates, (v, omega) = [event.taken] if event.taken else [], event.twist
        self._segments += len(candidates)
        if event.taken and self.guard.pose:
            # The guard only declines a malformed leg; this says why.
            self.guard.prover.check(event.taken)
        certified = self.guard.command(candidates, abs(v or omega))
        obstacle = _OBSTACLES.get(self.guard.hindrance)
        if event.taken and not self.guard.taken:
            segment = "lane" if event.taken.segment.direction else "spin"
            cause = obstacle or "its funnel does not hold from the robot's state"
            self._fail(f"the {segment} that was taken is not proved: {cause}")
        elif math.dist(certified, event.twist) > _ROUNDING:
            self._fail(
                f"the command {_words(event.twist)} is not the certified one, {_words(certified)}"
                + (f"; further along the lane, {obstacle}" if obstacle else "")
            )


def _words(twist: Twist) -> str:
    return "({:.6f} m/s, {:.6f} rad/s)".format(*twist)
