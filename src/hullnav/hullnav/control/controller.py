"""The controller: the part of a navigator that follows paths. It needs numpy alone.

It never plans. Its host, `Navigator` or the ROS tracker node, sends `robot_state` to the online
planner and gives the answer to `follow`. At each control step the safety filter calls `propose`,
and then `conclude`, with a `Snapshot` of what the filter knows. The filter alone decides on the
command.

`propose` is given `check`, which returns the filter's verdict on a *candidate*: a short stretch of
the path that ends at rest. An alarm that *voids* the proof has already cut the command to zero. A
snapshot's `mode` is empty while the robot is at rest.
"""

import math

from hullnav.control.follower import PathFollower
from hullnav.control.messages import LocalPath, RobotState
from hullnav.driver import PERIOD, Telemetry
from hullnav.model.model import Model
from hullnav.model.task import Ending
from hullnav.safety.assumptions import Assumptions
from hullnav.safety.candidate import in_odometry
from hullnav.safety.interface import Check, Choice, Snapshot
from hullnav.safety.lanes.lane import GainEntry

_START_TIMEOUT = 10.0
"""Seconds to wait for the robot to come to rest at the start."""

_LASER_TIMEOUT = 3.0
"""Seconds to wait for a silent laser while the robot stands."""

_MEAN_SPEED_SHARE = 0.7
"""The share of its top speed that a robot is expected to average, for the time remaining."""


class Controller:
    """Proposes the newest path to the safety filter, and says when a task is over.

    Attributes:
        speed_limit: The user's limit on |v|, m/s.
        ending: How the task ended, or will once the robot is at rest.
        telemetry: How the last step went.
    """

    def __init__(self, model: Model, gain_schedule: list[GainEntry], assumed: Assumptions) -> None:
        self._model, self._assumed = in_odometry(model), assumed
        self._follower = PathFollower(self._model, gain_schedule)
        self._path = LocalPath()
        self._snapshot: Snapshot | None = None
        self._is_busy = self._has_stepped = False
        self._outcome: Ending | None = None
        self._unready_for = 0.0
        self.speed_limit = math.inf
        self.ending: Ending | None = None
        self.telemetry = Telemetry(0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, "wait")

    def begin(self) -> None:
        """Take on a task. A robot that is moving keeps to its path until it is given another."""
        if self.ending or not (self._snapshot and any(self._snapshot.twist)):
            self.follow(LocalPath(-1, matched=self._path.matched))
        self._is_busy, self._has_stepped = True, False
        self._unready_for, self.ending, self._outcome = 0.0, None, None

    def follow(self, path: LocalPath) -> None:
        """Take the planner's newest path."""
        if path.number != self._path.number:
            self._follower.follow(path.segments)
        self._path = path
        if path.ending:
            self.stop(path.ending)

    def stop(self, ending: Ending) -> None:
        """Brake inside the certified sets. The task ends once the robot is at rest."""
        self.ending = self.ending or ending

    def propose(self, snapshot: Snapshot, check: Check) -> Choice:
        """Return the next stretch of the path that the filter accepts, or else a stop."""
        self._take_alarm(snapshot)
        self._check_sensors(snapshot)
        if snapshot.has_restarted and self._is_busy and self._has_stepped:
            self.stop(Ending("stopped", "clock", f"the time went back, to {snapshot.t:.3f} s"))
        self._has_stepped = True
        self._follower.advance(snapshot)
        top_speed = self._model.envelope.speed
        speed = min(self._path.speed, self.speed_limit, top_speed * 10)
        if snapshot.is_late:
            speed = min(speed, top_speed / 2)
        wanted = self._follower.wanted(speed) if self._is_busy and not self.ending else 0.0
        verdict = self._follower.best_candidate(check, wanted)
        return Choice(verdict, wanted, self._path.matched, self._path.explores)

    def conclude(self, snapshot: Snapshot) -> Ending | None:
        """Take the step's outcome; return how the task has ended, if it has."""
        self._snapshot = snapshot
        self._take_alarm(snapshot)
        if self._is_busy and self.ending and not snapshot.mode:
            self._is_busy, self._outcome = False, self.ending
            if self.ending.reason == "blocked":
                detail = "; ".join([self.ending.detail, *snapshot.lasers.faults])
                self._outcome = self.ending._replace(detail=detail)
        self.telemetry = self._telemetry(snapshot)
        return self._outcome

    def robot_state(self) -> RobotState | None:
        """Return what the planner needs, if there is a task and the robot's sensors are ready."""
        snapshot, follower = self._snapshot, self._follower
        if not (self._is_busy and snapshot and snapshot.pose) or self.ending or self._unready_for:
            return None
        return RobotState(
            t=snapshot.t,
            pose=snapshot.pose,
            twist=snapshot.twist,
            at_rest=snapshot.at_rest,
            frame=snapshot.map_frame,
            scan_summaries=snapshot.lasers.summaries(),
            path_number=self._path.number,
            segment_index=follower.segment_index,
            position=follower.position,
            limiting_cause="blind" if follower.is_at_blind_edge else snapshot.limit.cause,
        )

    def _take_alarm(self, snapshot: Snapshot) -> None:
        """End the task with the reason. The filter has already stopped the robot."""
        if self._is_busy and (alarm := snapshot.alarm):
            ending = Ending("stopped", alarm.reason, alarm.detail)
            self.ending = ending if alarm.voids else self.ending or ending

    def _check_sensors(self, snapshot: Snapshot) -> None:
        """Stop the task if a laser is silent, or the robot is not ready in time."""
        lasers, silent = snapshot.lasers, snapshot.lasers.silent
        is_blind = silent is not None or not (snapshot.has_map or lasers.count)
        is_waiting = snapshot.pose is None or not lasers.are_ready
        self._unready_for = self._unready_for + PERIOD if is_blind or is_waiting else 0.0
        if not self._is_busy:
            return
        if is_blind and (any(snapshot.twist) or self._unready_for > _LASER_TIMEOUT):
            laser = f"the laser {silent!r}" if silent else "the laser"
            detail = f"{laser} has given no usable scan for {self._assumed.scan_timeout:g} s"
            if silent is None:
                detail = "there is no map, and no scan has come"
            self.stop(Ending("stopped", "stale_scan", detail))
        elif self._unready_for > _START_TIMEOUT:
            self.stop(Ending("stopped", "stalled", "the robot did not come to rest"))

    def _telemetry(self, snapshot: Snapshot) -> Telemetry:
        reading = snapshot.reading
        metres = self._follower.metres_left + self._path.beyond if self._is_busy else 0.0
        speed = _MEAN_SPEED_SHARE * min(self._model.envelope.speed, max(self.speed_limit, 0.01))
        return Telemetry(
            cell=self._follower.segment_index,
            level=min(snapshot.level, 1.0),
            residual=reading.residual,
            residual_bound=reading.residual_bound,
            offset=reading.offset,
            offset_bound=reading.offset_bound,
            distance_remaining=metres,
            time_remaining=metres / speed,
            mode=snapshot.mode if any(snapshot.twist) else "wait",
        )
