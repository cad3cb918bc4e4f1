"""Checking a record: a fresh safety filter is told what the robot's was, and must agree with it.

It is asked for the speed that was commanded, not the one that was wanted. Any speed may be asked
for, so that is as sound, and a filter that would have allowed more gives the same command.

A *candidate* is a motion that a controller proposed to the filter: a *lane* (a path that certified
feedback tracks), a *spin* (a turn on the spot) or an *arc* (one held twist, scaled to a stop). The
record holds each candidate that was accepted, and the fresh filter must accept it too.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hullnav.driver import PERIOD, Twist
from hullnav.errors import InputError, VerificationError
from hullnav.io.records.cross_check.check import cross_check
from hullnav.io.records.reader import Record
from hullnav.model.maps.map import Map
from hullnav.model.task import Ending
from hullnav.safety.candidate import check_segment
from hullnav.safety.core import FilterCore
from hullnav.safety.events import Aborted, Closed, Commanded, Event, MapsChanged, Observed, Reset
from hullnav.safety.interface import CAUSES, Check, Choice, Snapshot
from hullnav.safety.laser.scan import Scan
from hullnav.safety.maps.map_check import MapPose

_ROUNDING = 1e-6
"""Another machine's arithmetic may move a command by this much, in m/s and rad/s."""


@dataclass(frozen=True)
class Findings:
    """What a record shows.

    Attributes:
        duration: Seconds from its first step to its last.
        commands: The number of commands.
        legs: The number of candidates that were accepted: lanes, spins and arcs.
        scans: The number of scans that the safety filter was given.
        endings: How each task ended: status, reason, detail, and the place to blame. A
            `SafetyFilter`'s record has no tasks.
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
    """Check that every command in a record is certified, from the record alone.

    Then check its poses against its scans, maps and goals, without the safety filter's code.

    Args:
        path: From `Navigator(..., record=path)` or `SafetyFilter(..., record=path)`.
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


class _RecordedController:
    """Proposes the candidate that the robot's filter accepted, at the speed that it commanded."""

    def __init__(self, event: Commanded) -> None:
        self._event = event

    def propose(self, snapshot: Snapshot, check: Check) -> Choice:
        (v, omega), taken = self._event.twist, self._event.taken
        return Choice(check(taken, abs(v or omega)) if taken else None, abs(v or omega))

    def conclude(self, snapshot: Snapshot) -> None:
        """Leave the endings to the record."""


class Replay:
    """A fresh safety filter, taken through a record.

    Attributes:
        core: The filter, as it is after the event that `run` last gave.
        fault: The first thing that did not hold, with its time; empty if all has held.
        time: The time of the latest step, s.
        elapsed: Seconds from the first step to that one, across any resets of the clock.
    """

    def __init__(self, record: Record, world: Map | None = None) -> None:
        self._record, self._world = record, world
        self.fault, self.time, self.elapsed = "", -math.inf, 0.0
        self._commands = self._segments = self._scans = 0
        self._endings: list[Ending] = []
        self._awaits_command = self._is_reset = self._is_whole = False
        try:
            self.core = FilterCore(record.model, record.gain_schedule, record.assumed)
        except VerificationError as error:
            self._fail(f"a gain is not certified: {error}")
            self.core = FilterCore(record.model, [], record.assumed)
        if world:
            self.core.set_maps([world])

    @property
    def findings(self) -> Findings:
        """What the record has shown so far."""
        return Findings(
            duration=self.elapsed,
            commands=self._commands,
            legs=self._segments,
            scans=self._scans,
            endings=tuple(self._endings),
            whole=self._is_whole,
        )

    def run(self) -> Iterator[Event]:
        """Yield each event once the filter has taken it in. It goes on after a fault."""
        for event in self._record.events():
            try:
                with np.errstate(all="ignore"):  # The numbers are yet to be verified.
                    self._take(event)
            except (VerificationError, ArithmeticError, ValueError) as error:
                if isinstance(error, InputError):
                    raise
                self._fail(str(error))
                self.core.abort("unverified")
            yield event
        if not self._commands:
            raise InputError("the record holds no command, so there is nothing to check")

    def _fail(self, cause: str) -> None:
        when = f"At t = {self.time:.2f} s ({self.elapsed:.1f} s into the record)"
        when = "Before the first step" if self.time == -math.inf else when
        self.fault = self.fault or f"{when}: {cause.rstrip('.')}."

    def _take(self, event: Event) -> None:
        self._is_whole, is_moving = isinstance(event, Closed), any(self.core.motion.twist)
        if isinstance(event, Observed):
            self._observe(event)
        elif isinstance(event, Commanded):
            self._command(event)
        elif isinstance(event, Scan):
            self._scans += 1
            self.core.see(event)
        elif isinstance(event, MapsChanged) and not self._world:
            self.core.set_maps(event.worlds)
        elif isinstance(event, Reset):
            self._is_reset = True
        elif isinstance(event, Aborted):
            if is_moving:
                cause = ": ".join(filter(None, event))
                self._fail(f"the command was cut to zero, outside the certificate ({cause})")
            self.core.abort(event.reason, event.detail)
        elif isinstance(event, Ending):
            self._endings.append(event)
            if is_moving:
                self._fail("the task ended, which cuts the command to zero, while the robot moved")

    def _observe(self, event: Observed) -> None:
        interval, self.time = event.t - self.time, event.t
        self.elapsed += interval if 0 < interval < math.inf else 0.0
        unanswered, self._awaits_command = self._awaits_command, True
        is_reset, self._is_reset = self._is_reset, False
        if unanswered:
            raise VerificationError("the step before has no command")
        if event.match and not self._record.assumed.match_scans:
            raise VerificationError("a scan match was used, though match_scans is off")
        place = MapPose(event.frame, event.error, event.match)
        is_due = (interval > 0 or is_reset) and self.core.observe(
            event.t, event.pose, event.stamp, place
        )
        if (alarm := self.core.snapshot().alarm) and alarm.voids:
            raise VerificationError(f"{alarm.detail} ({alarm.reason})")
        if not is_due:
            raise VerificationError(f"{interval:.3f} s passed between steps, not {PERIOD} s")

    def _command(self, event: Commanded) -> None:
        has_pose, self._awaits_command = self._awaits_command, False
        self._commands += 1
        if not has_pose:
            raise VerificationError("a command comes without a pose")
        if event.taken:
            self._segments += 1
            # The filter only refuses a malformed lane; this says why.
            check_segment(self._record.model, event.taken.segment)
        self.core.decide(_RecordedController(event))
        now = self.core.snapshot()
        cause = CAUSES.get(now.limit.cause, "")
        if event.taken and not now.took_candidate:
            kind = type(event.taken.segment).__name__.lower()
            self._fail(f"the {kind} that was taken is not proved: {cause or 'it is malformed'}")
        elif math.dist(now.twist, event.twist) > _ROUNDING:
            self._fail(
                f"the command {_format_twist(event.twist)} is not the certified one, "
                + _format_twist(now.twist)
                + (f"; further along the lane, {cause}" if cause else "")
            )


def _format_twist(twist: Twist) -> str:
    return "({:.6f} m/s, {:.6f} rad/s)".format(*twist)
