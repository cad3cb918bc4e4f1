"""The trusted part of `Tracker`. It gives every command while a fixed plan is driven.

Each period it checks the clock and the pose, compares the robot with its certified path, and acts
on any alarm. The command then comes from a *course*, which has verified the plan and keeps the
robot in its certified sets. Poses are the body's, in the map's frame.
"""

from enum import Enum, auto

from hullnav.arrays import Pose
from hullnav.driver import PERIOD, Command
from hullnav.model.task import GOAL_TOLERANCE, HEADING_TOLERANCE, miss
from hullnav.safety import figures
from hullnav.safety.monitor import Alarm, Monitor
from hullnav.safety.plans.course import Course, Pace
from hullnav.safety.rest import RestDetector

_START_TIMEOUT = 10.0
"""The drive is given up if the robot has not been seen at rest within this many seconds."""


class _Phase(Enum):
    WAITING = auto()
    """The command is zero until the robot is seen at rest."""
    DRIVING = auto()
    STOPPING = auto()
    """The robot brakes inside the certified sets. The reason is reported once it rests."""
    ENDED = auto()


class PlanDriver:
    """Call `step` once a period, and send `command` to the wheels.

    Attributes:
        command: What to send now. Once its status is not "driving", it is zero for good.
        has_set_off: Whether the robot has been seen at rest at a place that the plan certifies.
    """

    def __init__(self, course: Course) -> None:
        self._course, self._monitor = course, Monitor()
        self._rest = RestDetector(course.noise, figures.STARTING_SAMPLES)
        self._phase = _Phase.WAITING
        self._stop_reason = ("", "")
        self._zero_for = 0.0
        """The seconds for which the command has been zero."""
        self.command = Command(0.0, 0.0)
        self.has_set_off = False

    @property
    def is_standing(self) -> bool:
        """Whether the last certified command was zero."""
        return self._zero_for > 0

    def step(self, t: float, pose: Pose, stamp: float, hold: bool = False) -> bool:
        """Update `command` for time `t`, given the pose as it was measured at `stamp`.

        With `hold`, the robot brakes and waits, but the drive does not end.

        Returns:
            False if the call came before a new command was due, so that the last one stands.
        """
        if fault := self._monitor.clock.fault(t, pose, stamp):
            self.abort(*fault)
        if self._phase is _Phase.ENDED:
            return True
        if not self._monitor.clock.begins_period(t):
            return False
        if self._phase is _Phase.WAITING:
            self._await_rest(t, pose, stamp)
        else:
            self._drive(t, pose, stamp, hold)
        return True

    def stop(self, reason: str, detail: str = "") -> None:
        """Brake inside the certified sets. The status turns "stopped" once the robot is at rest."""
        if self._phase is _Phase.WAITING:
            self.abort(reason, detail)
        elif self._phase is _Phase.DRIVING:
            self._phase, self._stop_reason = _Phase.STOPPING, (reason, detail)

    def abort(self, reason: str, detail: str = "") -> None:
        """Command zero from now on: for when the model can no longer be trusted."""
        if self._phase is not _Phase.ENDED:
            self._phase, self.command = _Phase.ENDED, Command(0.0, 0.0, "stopped", reason, detail)

    def _await_rest(self, t: float, pose: Pose, stamp: float) -> None:
        self._zero_for += PERIOD
        if (resting := self._rest.resting_pose(pose, stamp)) is None:
            if self._zero_for > _START_TIMEOUT:
                self.abort("stalled", "the robot did not come to rest at the start")
        elif self._course.begin(t, resting):
            self._phase, self._zero_for, self.has_set_off = _Phase.DRIVING, 0.0, True
            self._rest = RestDetector(self._course.noise, figures.RESTING_SAMPLES)
        else:
            start = self._course.plan.start
            self.abort(
                "outside_set",
                f"the robot at ({resting[0]:.2f}, {resting[1]:.2f}) is in no set of this plan, "
                f"which starts at ({start[0]:.2f}, {start[1]:.2f})",
            )

    def _drive(self, t: float, pose: Pose, stamp: float, hold: bool) -> None:
        self._act_on(self._monitor.check(self._course.estimate(t, pose, stamp)))
        if self.command.status == "driving":
            alarm = self._course.command(self._pace(hold))
            self._act_on(alarm and self._monitor.blame(alarm))
        if self.command.status == "driving":
            self.command = Command(*self._course.twist)
            self._end_if_at_rest(pose, stamp)

    def _act_on(self, alarm: Alarm | None) -> None:
        """Command zero at once if the alarm voids the certificate, and otherwise brake."""
        if alarm and alarm.voids:
            self.abort(alarm.reason, alarm.detail)
        elif alarm:
            self.stop(alarm.reason, alarm.detail)

    def _pace(self, hold: bool) -> Pace:
        if self._phase is _Phase.STOPPING or hold:
            return Pace.HALT
        return Pace.SLOW if self._monitor.clock.late_periods else Pace.FULL

    def _end_if_at_rest(self, pose: Pose, stamp: float) -> None:
        """End a stop or the whole plan. Arrival is judged by the measured pose alone."""
        course = self._course
        self._zero_for = self._zero_for + PERIOD if course.twist == (0.0, 0.0) else 0.0
        if self._zero_for < course.plan.model.latency + figures.SETTLING_TIME:
            self._rest.reset()
        elif self._phase is _Phase.STOPPING:
            self.abort(*self._stop_reason)
        elif course.done and (resting := self._rest.resting_pose(pose, stamp)):
            distance, turn = miss(course.plan.goal, resting)
            if course.try_again(resting):
                self._zero_for = 0.0
            elif distance <= GOAL_TOLERANCE and turn <= HEADING_TOLERANCE:
                self._phase, self.command = _Phase.ENDED, Command(0.0, 0.0, "arrived")
            else:
                self.abort("stalled", f"it misses the goal by {distance:.2f} m and {turn:.2f} rad")
