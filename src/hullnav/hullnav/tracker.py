"""Following a plan. It needs numpy alone, so that it can run on the robot."""

from enum import Enum, auto

import numpy as np

from hullnav.arrays import Array, Pose
from hullnav.control.course import Course, Pace
from hullnav.control.lane_course import LaneCourse
from hullnav.control.unmapped_obstacles import nearest_in_the_way
from hullnav.driver import PERIOD, Command, Telemetry
from hullnav.io.run import RunRecord
from hullnav.model.task import GOAL_TOLERANCE, HEADING_TOLERANCE, miss
from hullnav.paper.driving.cell_course import CellCourse
from hullnav.safety.monitor import Alarm, Monitor
from hullnav.safety.plans.lane_plan import LanePlan
from hullnav.safety.plans.lane_verification import verify_lanes
from hullnav.safety.plans.plan import Plan
from hullnav.safety.plans.verification import verify
from hullnav.safety.rest import RestDetector

_START_PATIENCE = 10.0
_SETTLING_SECONDS = 0.2
_RESTING_SAMPLES = (6, 4)
"""At the start, where the estimate is set from them, and at the end."""


class _Phase(Enum):
    WAITING = auto()
    """For the robot to be seen at rest."""
    DRIVING = auto()
    STOPPING = auto()
    """Braking inside the certified sets, for a reason that is kept until the robot rests."""
    ENDED = auto()


class Tracker:
    """Drives a plan: call `step` every `period` seconds until the status is not "driving".

    It commands zero until it has seen the robot at rest for half a second.

    Args:
        plan: It is verified first.
        sprint: In cells, allow any speed from which certified braking ends inside the set. Without
            it the interpolated gain drives, as in the paper, at many times the travel time.
            Lanes are always driven by their gain.

    Attributes:
        telemetry: How the last step went.
        run: Every step so far.
        obstacle: Where the unmapped thing is that holds the robot, if one does.

    Raises:
        VerificationError: The plan does not prove what it claims.
    """

    period = PERIOD

    def __init__(self, plan: Plan, *, sprint: bool = True) -> None:
        self._plan = plan
        self._course: Course
        if isinstance(plan, LanePlan):
            self._course = LaneCourse(plan, verify_lanes(plan, plan.world))
        else:
            verify(plan)
            self._course = CellCourse(plan, sprint)
        self._monitor = Monitor()
        self._rest = RestDetector(self._course.noise, _RESTING_SAMPLES[0])
        self._phase = _Phase.WAITING
        self._command = Command(0.0, 0.0)
        self._cause = ("", "")
        self._pose: Pose = plan.start
        self._still_for = 0.0
        self.obstacle: tuple[float, float] | None = None
        self.telemetry = self._course.telemetry()._replace(level=0.0, mode="wait")
        self.run = RunRecord()

    @property
    def plan(self) -> Plan:
        """The plan that is driven, and so the one to `verify` on a new map.

        If the robot set off a little off its lanes, their entry is wider than was given.
        """
        return self._course.plan

    def step(
        self, t: float, x: float, y: float, yaw: float, measured_at: float | None = None
    ) -> Command:
        """Return the command for time `t`, given a pose measured at `measured_at` (default `t`)."""
        if self._phase is _Phase.ENDED and self.run.ended:
            return self._command
        pose, stamp = (float(x), float(y), float(yaw)), t if measured_at is None else measured_at
        if fault := self._monitor.clock.fault(t, pose, stamp):
            self.abort(*fault)
        if self._phase is not _Phase.ENDED and not self._monitor.clock.begins_period(t):
            return self._command

        if self._phase is _Phase.WAITING:
            self._await_rest(t, pose, stamp)
        elif self._phase is not _Phase.ENDED:
            reading = self._course.estimate(t, pose, stamp)
            self._heed(self._monitor.check(reading))
            if self._command.status == "driving":
                alarm = self._course.command(self._pace())
                self._heed(alarm and self._monitor.blame(alarm))
            if self._command.status == "driving":
                self._command = Command(*self._course.twist)
                self._end_if_at_rest(pose, stamp)
            self.telemetry = self._telemetry()
        self._pose = pose
        self.run.add(t, pose, self._command, self.telemetry)
        return self._command

    def stop(self, reason: str, detail: str = "") -> None:
        """Brake inside the certified sets. The status turns "stopped" once the robot is at rest."""
        if self._phase is _Phase.WAITING:
            self.abort(reason, detail)
        elif self._phase is _Phase.DRIVING:
            self._phase, self._cause = _Phase.STOPPING, (reason, detail)

    def abort(self, reason: str, detail: str = "") -> None:
        """Command zero from now on: for when the model can no longer be trusted."""
        if self._phase is not _Phase.ENDED:
            self._phase, self._command = _Phase.ENDED, Command(0.0, 0.0, "stopped", reason, detail)

    def watch_scan(self, points: Array) -> bool:
        """Hold while unmapped (n, 2) points of the map's frame are within stopping distance."""
        points, ahead = np.asarray(points, dtype=float).reshape(-1, 2), self._course.route_ahead()
        self.obstacle = nearest_in_the_way(self._plan, points, self._pose, self._command.v, ahead)
        return self.obstacle is not None

    def _await_rest(self, t: float, pose: Pose, stamp: float) -> None:
        self._still_for += PERIOD
        if (resting := self._rest.resting_pose(pose, stamp)) is None:
            if self._still_for > _START_PATIENCE:
                self.abort("stalled", "the robot did not come to rest at the start")
        elif self._course.begin(t, resting):
            self._phase, self._still_for = _Phase.DRIVING, 0.0
            self._rest = RestDetector(self._course.noise, _RESTING_SAMPLES[1])
            self.telemetry = self._course.telemetry()
        else:
            start = self._plan.start
            self.abort(
                "outside_set",
                f"the robot at ({resting[0]:.2f}, {resting[1]:.2f}) is in no set of this plan, "
                f"which starts at ({start[0]:.2f}, {start[1]:.2f})",
            )

    def _heed(self, alarm: Alarm | None) -> None:
        if alarm:
            reason, detail, voids = alarm
            (self.abort if voids else self.stop)(reason, detail)

    def _pace(self) -> Pace:
        if self._phase is _Phase.STOPPING or self.obstacle:
            return Pace.HALT
        return Pace.SLOW if self._monitor.clock.late_periods else Pace.FULL

    def _end_if_at_rest(self, pose: Pose, stamp: float) -> None:
        self._still_for = self._still_for + PERIOD if self._course.twist == (0.0, 0.0) else 0.0
        if self._still_for < self._plan.model.latency + _SETTLING_SECONDS:
            self._rest.reset()
        elif self._phase is _Phase.STOPPING:
            self.abort(*self._cause)
        elif self._course.done and (resting := self._rest.resting_pose(pose, stamp)):
            distance, turn = miss(self._plan.goal, resting)
            if self._course.try_again(resting):
                self._still_for = 0.0
            elif distance <= GOAL_TOLERANCE and turn <= HEADING_TOLERANCE:
                self._phase, self._command = _Phase.ENDED, Command(0.0, 0.0, "arrived")
            else:
                self.abort("stalled", f"it misses the goal by {distance:.2f} m and {turn:.2f} rad")

    def _telemetry(self) -> Telemetry:
        telemetry = self._course.telemetry()
        return telemetry._replace(mode="wait") if self.obstacle and self._still_for else telemetry
