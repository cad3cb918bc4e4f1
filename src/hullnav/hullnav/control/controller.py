"""The part of a navigator that runs on the robot. It needs numpy alone, and never plans."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hullnav.arrays import Pose
from hullnav.control.follower import PathFollower
from hullnav.control.messages import Ending, LocalPath, RobotState, ScanSummary, Task
from hullnav.driver import PERIOD, Command, Pacer
from hullnav.io.records.events import Aborted, Commanded, MapsChanged, Observed
from hullnav.io.records.recorder import Recorder
from hullnav.io.run import Telemetry
from hullnav.model.maps.map import Map
from hullnav.model.model import Model
from hullnav.safety.assumptions import Assumptions
from hullnav.safety.core import FilterCore
from hullnav.safety.lanes.lane import GainEntry
from hullnav.safety.laser.polygon import Scan
from hullnav.safety.lateness import blame, lasting_lateness
from hullnav.safety.maps.localization import MapToOdomFilter
from hullnav.safety.monitor import Alarm

MATCH_ERROR = 0.02
"""Metres within which a scan that is matched to the map is assumed to place the robot."""

_START_PATIENCE, _LASER_PATIENCE = 10.0, 3.0
_CRUISE = 0.7


class Controller:
    """Drives the newest way through the guard, and ends a task at rest.

    Attributes:
        guard: Gives every command.
        recorder: Keeps all that the guard is told, if there is a file to `record` in. Close it.
        localization: Give it the localiser's corrections.
        speed_limit: m/s.
        ending: How the task ended, or will once the robot is at rest.
        telemetry: How the last step went.
    """

    period = PERIOD

    def __init__(
        self,
        model: Model,
        gain_schedule: list[GainEntry],
        assumed: Assumptions,
        record: str | Path | None = None,
    ) -> None:
        self.guard, self.localization = FilterCore(model, assumed), MapToOdomFilter(assumed)
        for gain_entry in gain_schedule:
            self.guard.prover.admit(gain_entry)
        self.recorder = Recorder(record, model, gain_schedule, assumed)
        self._robot, self._assumed = model.robot, assumed
        self._follower, self._pacer = PathFollower(self.guard, gain_schedule), Pacer()
        self._task, self._way, self._command = Task(), LocalPath(), Command(0.0, 0.0)
        self._worlds: tuple[Map, ...] = ()
        self._time, self._unready, self._busy = -math.inf, 0.0, False
        self._asked_at = self._matched_at = self.guard.odometer.mark
        """The marks of the last situation, and of the last that was matched to the map."""
        self.speed_limit = math.inf
        self.ending: Ending | None = None
        self.telemetry = Telemetry(0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, "wait")

    def chart(self, worlds: Sequence[Map]) -> None:
        """Replace the maps that must be kept clear of."""
        self._worlds = worlds = tuple(worlds)
        self.localization.begin_afresh()
        worlds = (
            self._task.explored(worlds)
            if self._way.explores and self.guard.sight.lasers
            else worlds
        )
        self.guard.maps.chart(worlds)
        self.recorder.add(MapsChanged(worlds))

    def see(self, scan: Scan) -> None:
        """Take a scan, or raise `InputError`."""
        scan.check()
        self.guard.sight.receive(scan)
        self.recorder.add(scan)

    def begin(self, task: Task) -> None:
        """Take on a task. A robot that is moving keeps to its way until it is given another."""
        if self.ending or not any(self.guard.twist):
            self.follow(LocalPath(-1, matched=self._way.matched))
        self._task = task
        self.recorder.add(task)
        if self._way.explores:
            self.chart(self._worlds)
        self._busy, self._unready, self.ending = True, 0.0, None
        self._command = Command(*self.guard.twist)

    def follow(self, way: LocalPath) -> None:
        """Take the guide's advice."""
        if way.number != self._way.number:
            self._follower.follow(way.moves)
        if way.matched != self._way.matched:
            self._matched_at = self._asked_at
        explored, self._way = self._way.explores, way
        if way.explores != explored:
            self.chart(self._worlds)
        if way.ending:
            self.stop(way.ending)

    def stop(self, ending: Ending) -> None:
        """Brake inside the certified sets. The task ends once the robot is at rest."""
        self.ending = self.ending or ending

    def abort(self, reason: str, detail: str = "") -> None:
        """Command zero at once: for when the model can no longer be trusted."""
        if self.guard.run:
            self.guard.abort()
            self.recorder.add(Aborted(reason, detail))
        if self._busy:
            self.ending = Ending("stopped", reason, detail)
            self._end(self.ending)

    def step(
        self, t: float, x: float, y: float, yaw: float, measured_at: float | None = None
    ) -> Command:
        """Return the command for time `t`, given odometry from `measured_at` (default `t`)."""
        pose, stamp = (float(x), float(y), float(yaw)), t if measured_at is None else measured_at
        if not self._is_due(t, pose, stamp):
            return self._command
        self._time = t
        self.localization.advance(pose)
        self._place()
        self.recorder.add(Observed(t, pose, stamp, self.guard.maps.frame, self.guard.maps.error))
        self._heed(self.guard.observe(t, pose, stamp))
        self._check_senses()
        self._follower.advance()
        speed = min(self._way.speed, self.speed_limit, self.guard.model.envelope.speed * 10)
        if self._pacer.late_periods:
            speed = min(speed, self.guard.model.envelope.speed / 2)
        wanted = self._follower.wanted(speed) if self._busy and not self.ending else 0.0
        twist = self.guard.command(self._follower.candidates(wanted), wanted)
        self.recorder.add(Commanded(twist, wanted, self.guard.taken, self.guard.hindrance))
        if self._busy:
            self._command = Command(*twist)
            if self.ending and self.guard.run is None:
                self._end(self.ending)
        self.telemetry = self._telemetry()
        return self._command

    def situation(self) -> RobotState | None:
        """Return what the guide needs, if there is a task and the robot's senses are ready."""
        guard, follower = self.guard, self._follower
        if not self._busy or self.ending or self._unready or guard.pose is None:
            return None
        self._asked_at = guard.odometer.mark
        scan_summaries = tuple(
            ScanSummary(view.origin, view.depths, view.hits, view.wide, laser.movers)
            for laser in guard.sight.lasers.values()
            for view in list(laser.latest)[-1:]
        )
        hindrance = "blind" if follower.cornered else guard.hindrance
        progress = (self._way.number, follower.number, follower.position, hindrance)
        motion = (self._time, guard.pose, guard.twist, guard.at_rest)
        return RobotState(*motion, self.localization.frame, scan_summaries, *progress)

    def _is_due(self, t: float, pose: Pose, stamp: float) -> bool:
        fault = self._pacer.fault(t, pose, stamp)
        if fault and self.guard.run is None and t > self._time + PERIOD:
            # A host may leave a robot that stands alone for a while.
            self._pacer = Pacer()
            fault = self._pacer.fault(t, pose, stamp)
        if fault is None and t <= self._time:
            fault = "clock", f"the time went back from {self._time:.3f} s to {t:.3f} s"
        if fault:
            self.abort(*fault)
        return not fault and self._pacer.begins_period(t)

    def _place(self) -> None:
        maps, error = self.guard.maps, self._robot.localization_error
        if self._way.matched and self.guard.sight.lasers and self._assumed.match_scans:
            odometer = self.guard.odometer
            here = np.array([odometer.mark.place])
            drift = odometer.since([self._matched_at]).of(here, self._robot.reach()).item()
            maps.frame, maps.error = self._way.matched, MATCH_ERROR + drift
        else:
            maps.frame, maps.error = self.localization.certain, error + self.localization.doubt

    def _heed(self, alarm: Alarm | None) -> None:
        if alarm is None and self.guard.run:
            alarm = lasting_lateness(self._pacer)
        if alarm is None:
            return
        reason, detail, voids = blame(alarm, self._pacer)
        if voids:
            self.abort(reason, detail)
        else:
            self.stop(Ending("stopped", reason, detail))

    def _check_senses(self) -> None:
        guard, silent = self.guard, self.guard.stale
        blind = silent is not None or not (guard.maps or guard.sight.lasers)
        waiting = guard.pose is None or len(guard.sight.newest) < len(guard.sight.lasers)
        self._unready = self._unready + PERIOD if blind or waiting else 0.0
        if not self._busy:
            return
        if blind and (any(guard.twist) or self._unready > _LASER_PATIENCE):
            laser = f"the laser {silent!r}" if silent else "the laser"
            detail = f"{laser} has given no usable scan for {self._assumed.scan_timeout:g} s"
            if silent is None:
                detail = "there is no map, and no scan has come"
            self.stop(Ending("stopped", "stale_scan", detail))
        elif self._unready > _START_PATIENCE:
            self.stop(Ending("stopped", "stalled", "the robot did not come to rest"))

    def _end(self, ending: Ending) -> None:
        self._busy, self._command = False, Command(0.0, 0.0, *ending[:3])
        self.recorder.add(ending)

    def _telemetry(self) -> Telemetry:
        guard, run = self.guard, self.guard.run
        left = self._follower.metres_left + self._way.beyond if self._busy else 0.0
        speed = _CRUISE * min(guard.model.envelope.speed, max(self.speed_limit, 0.01))
        level = min(run.level, 1.0) if run else 0.0
        mode = run.mode if run and any(guard.twist) else "wait"
        return Telemetry(self._follower.number, level, *guard.reading[:4], left, left / speed, mode)
