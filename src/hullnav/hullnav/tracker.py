"""`Tracker`, which drives a fixed plan. It needs numpy alone, so that it can run on the robot.

This is only a front end. `safety.plans.plan_driver` gives every command; here the telemetry is kept
and a laser's points are watched. Poses are the body's, in the map's frame.
"""

import numpy as np

from hullnav.arrays import Array, Pose
from hullnav.control.lane_progress import LaneProgress
from hullnav.control.unmapped_obstacles import nearest_in_the_way
from hullnav.driver import PERIOD, Command, Telemetry
from hullnav.io.run import RunRecord
from hullnav.paper.driving.cell_follower import CellFollower
from hullnav.safety.cells.course import CellCourse
from hullnav.safety.plans.course import Course
from hullnav.safety.plans.lane_course import LaneCourse
from hullnav.safety.plans.lane_plan import LanePlan
from hullnav.safety.plans.plan import Plan
from hullnav.safety.plans.plan_driver import PlanDriver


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
        self._course: Course
        self._progress: LaneProgress | CellFollower
        if isinstance(plan, LanePlan):
            lanes = LaneCourse(plan)
            self._course, self._progress = lanes, LaneProgress(lanes)
        else:
            cells = CellCourse(plan, lambda: CellFollower(plan, sprint))
            self._course, self._progress = cells, cells.proposer
        self._driver = PlanDriver(self._course)
        self._pose: Pose = plan.start
        self.obstacle: tuple[float, float] | None = None
        self.telemetry = self._telemetry()._replace(level=0.0, mode="wait")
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
        driver = self._driver
        if driver.command.status != "driving" and self.run.ended:
            return driver.command
        pose, stamp = (float(x), float(y), float(yaw)), t if measured_at is None else measured_at
        if driver.step(t, pose, stamp, hold=self.obstacle is not None):
            self._pose = pose
            if driver.has_set_off:
                self.telemetry = self._telemetry()
            self.run.add(t, pose, driver.command, self.telemetry)
        return driver.command

    def stop(self, reason: str, detail: str = "") -> None:
        """Brake inside the certified sets. The status turns "stopped" once the robot is at rest."""
        self._driver.stop(reason, detail)

    def abort(self, reason: str, detail: str = "") -> None:
        """Command zero from now on: for when the model can no longer be trusted."""
        self._driver.abort(reason, detail)

    def watch_scan(self, points: Array) -> bool:
        """Hold while unmapped (n, 2) points of the map's frame are within stopping distance."""
        self.obstacle = nearest_in_the_way(
            plan=self.plan,
            points=np.asarray(points, dtype=float).reshape(-1, 2),
            pose=self._pose,
            v=self._driver.command.v,
            route_ahead=self._progress.route_ahead(),
        )
        return self.obstacle is not None

    def _telemetry(self) -> Telemetry:
        metres, seconds = self._progress.remaining
        telemetry = self._course.telemetry()
        is_held = self.obstacle is not None and self._driver.is_standing
        return telemetry._replace(
            distance_remaining=metres,
            time_remaining=seconds,
            mode="wait" if is_held else telemetry.mode,
        )
