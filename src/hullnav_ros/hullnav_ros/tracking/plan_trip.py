"""The tracker's side of a FollowPlan goal: one fixed plan, driven in the map's frame.

The plan is verified whole before the robot moves, and the library's `Tracker` follows it. A plan is
a chain of *cells* (invariant sets), or of *legs* (lanes, which are paths of short arcs, and turns
on the spot). Fields that are named `cell` count either kind.

The base class, `Trip`, runs the action and calls these methods. A trip can end early in two ways:
`brake` stops inside the certified sets, and `abort` commands zero at once because the certificate
is void. Either stores a `Fault`, the reason for the result, which `raise_fault` then raises.
"""

import math
import time

from diagnostic_msgs.msg import DiagnosticStatus
from hullnav_interfaces.action import FollowPlan
from hullnav_interfaces.msg import Heartbeat
from rclpy.action.server import ServerGoalHandle

from hullnav import Plan, Tracker
from hullnav.arrays import Array, Pose
from hullnav.driver import Telemetry
from hullnav.errors import HullnavError
from hullnav.safety.plans.lane_plan import LanePlan
from hullnav_ros.sensing.odometry import Sample
from hullnav_ros.sensing.transforms import transform_pose
from hullnav_ros.support import topics
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.robots import mismatch
from hullnav_ros.tracking.trip import TrackerContext, Trip

_SAME_OBSTACLE_DISTANCE = 0.25
"""Metres that an obstacle must move to be logged again, so that noise does not fill the log."""


class PlanTrip(Trip):
    """One FollowPlan goal. The robot waits for unmapped obstacles, and never leaves the plan."""

    def __init__(self, context: TrackerContext, handle: ServerGoalHandle) -> None:
        super().__init__(context, handle, handle.request.supervised)
        self._tracker: Tracker | None = None
        self._to_map: dict[str, Array] = {}
        """The last good transform to the map's frame, under the name of the odometry's frame."""
        self._reported_obstacle: tuple[float, float] | None = None

    @property
    def telemetry(self) -> Telemetry | None:
        """How the last step went; None until the drive has begun."""
        return self._tracker.telemetry if self._tracker else None

    async def prepare(self) -> Tracker:
        """Verify the plan, and wait for the robot."""
        # A repeated status is not logged. This one lets a second, equal refusal be logged too.
        self._node.report("checking a plan")
        tracker = await self._node.compute(self._verified_tracker, self.raise_fault)
        since = time.monotonic()
        self._context.lasers.forget_if_gone()
        await self._node.retry(
            lambda: self._check_ready(since), self._settings.startup_timeout, self.raise_fault
        )
        self._check_speed(tracker.plan)
        self._tracker, self.run = tracker, tracker.run
        self.on_scan()
        self.raise_fault()
        return tracker

    def locate(self, sample: Sample) -> Pose:
        """Return an odometry sample's pose in the map's frame, or raise `Fault`."""
        frames = self._settings.map_frame, sample.frame
        try:
            to_map = self._context.transforms.matrix(*frames, sample.stamp)
        except Fault as fault:
            if not (self._tracker and sample.frame in self._to_map):
                raise
            # Odometry still comes, and the last correction serves for the length of a stop.
            self.brake(fault)
            to_map = self._to_map[sample.frame]
        pose = transform_pose(to_map, sample.pose)
        if all(map(math.isfinite, pose)):
            self.place, self._to_map = (sample.stamp, pose), {sample.frame: to_map}
        return pose

    def on_heartbeat(self, heartbeat: Heartbeat) -> None:
        """Stop if the planner says that the plan no longer holds."""
        super().on_heartbeat(heartbeat)
        if heartbeat.abort_reason:
            fault = Fault(heartbeat.abort_reason, heartbeat.abort_detail)
            # Only the stop from the current cell or leg matters, not the rest of the plan.
            if self.telemetry and self.telemetry.cell in heartbeat.clear_cells:
                self.brake(fault)
            else:
                self.abort(fault)

    def on_scan(self) -> None:
        """Show the tracker the newest returns, and report an obstacle that holds the robot."""
        if self._tracker is None or self.fault:
            return
        try:
            self._tracker.watch_scan(self._context.lasers.points())
        except Fault as fault:
            self.brake(fault)
            return
        obstacle, reported = self._tracker.obstacle, self._reported_obstacle
        if obstacle and reported and math.dist(obstacle, reported) < _SAME_OBSTACLE_DISTANCE:
            return
        self._reported_obstacle = obstacle
        if obstacle:
            where = f"({obstacle[0]:.2f}, {obstacle[1]:.2f}) in frame '{self._settings.map_frame}'"
            self._node.report(f"holding: an unmapped obstacle is at {where}", DiagnosticStatus.WARN)
        else:
            self._report_driving()

    def supervise(self) -> None:
        """Make the base class's checks, and brake if a new speed limit is too low for the plan."""
        super().supervise()
        if self._tracker:
            try:
                self._check_speed(self._tracker.plan)
            except Fault as fault:
                self.brake(fault)

    def figures(self) -> dict[str, float]:
        """Return the values for diagnostics, with the position of any obstacle in the way."""
        figures = super().figures()
        if self._tracker and self._tracker.obstacle:
            figures["obstacle_x"], figures["obstacle_y"] = self._tracker.obstacle
        return figures

    def feedback(self) -> FollowPlan.Feedback:
        """Return the action's feedback."""
        feedback = FollowPlan.Feedback(**self._progress(self._settings.map_frame))
        if self._tracker and self._tracker.obstacle:
            feedback.holding = True
            feedback.obstacle.x, feedback.obstacle.y = map(float, self._tracker.obstacle)
        if self._tracker and isinstance(plan := self._tracker.plan, LanePlan):
            # This is the error bound at the start, in m and rad, which the tracker may widen.
            feedback.entry = [float(size) for size in plan.entry]
        return feedback

    def result(self, reason: str = "", detail: str = "") -> FollowPlan.Result:
        """Return the action's result."""
        return FollowPlan.Result(reason=reason, detail=detail)

    def _stop(self, fault: Fault) -> None:
        if self._tracker:
            self._tracker.stop(fault.reason, fault.detail)

    def _verified_tracker(self) -> Tracker:
        try:
            plan = Plan.from_json(self.handle.request.plan)
            if plan.frame != self._settings.map_frame:
                frames = f"'{plan.frame}', not '{self._settings.map_frame}'"
                raise Fault("wrong_frame", f"the plan is in frame {frames}")
            if difference := mismatch(plan.model.robot, self._context.robot):
                raise Fault("wrong_robot", f"the plan {difference}")
            return Tracker(plan, sprint=self._settings.sprint)
        except Fault:
            raise
        except HullnavError as error:
            raise Fault("invalid_plan", str(error)) from error

    def _check_ready(self, since: float) -> None:
        """Raise `Fault` unless the control loop and the lasers are ready to drive."""
        self._context.control_loop.check(since)
        self._context.lasers.check_ready()
        self._context.lasers.points()  # This raises if a scan cannot be put in the map's frame.

    def _check_speed(self, plan: Plan) -> None:
        if self.speed_limit < plan.model.envelope.speed:
            limit = f"the {self.speed_limit:g} m/s on {topics.SPEED_LIMIT}"
            raise Fault("invalid_plan", f"a fixed plan has its own speeds, and cannot keep {limit}")
