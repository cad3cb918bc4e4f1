"""gain_tracker: checks a plan and follows it. It needs numpy, but no solver."""

import math
import sys
import time

from diagnostic_msgs.msg import DiagnosticStatus
from hullnav_interfaces.action import FollowPlan
from hullnav_interfaces.msg import Heartbeat
from rclpy.action import ActionServer, CancelResponse
from rclpy.action.server import ServerGoalHandle

from hullnav import Command, Plan, Tracker
from hullnav.arrays import Array, Pose
from hullnav.errors import HullnavError, InputError
from hullnav.files.write import check_writable
from hullnav.plan.lane_plan import LanePlan
from hullnav.robot import load_robot
from hullnav_ros.driving.pilot import Pilot
from hullnav_ros.plumbing import topics
from hullnav_ros.plumbing.fault import Fault
from hullnav_ros.plumbing.messages import to_pose_stamped
from hullnav_ros.plumbing.node import PULSE, HullnavNode, run, unexpected
from hullnav_ros.plumbing.robots import mismatch
from hullnav_ros.plumbing.settings import TrackerSettings
from hullnav_ros.sensing.laser import Laser
from hullnav_ros.sensing.odometry import Sample
from hullnav_ros.sensing.transforms import Transforms, transform_pose

_FEEDBACK_PERIOD = 0.1
_SAME_OBSTACLE = 0.25
"""Metres within which an obstacle is no news, so that a laser's noise does not fill the log."""


class _Trip:
    """One goal, from its arrival to its result."""

    def __init__(self, handle: ServerGoalHandle) -> None:
        self.handle = handle
        self.heard_at = time.monotonic()
        self.fault: Fault | None = None
        self.tracker: Tracker | None = None
        self.place: tuple[float, Pose] | None = None
        self.to_map: dict[str, Array] = {}
        self.reported_obstacle: tuple[float, float] | None = None

    def raise_fault(self) -> None:
        if self.fault:
            raise self.fault


class GainTracker(HullnavNode[TrackerSettings]):
    """Serves FollowPlan, one goal at a time."""

    def __init__(self) -> None:
        super().__init__("gain_tracker", TrackerSettings)
        self._robot = load_robot(self.settings.robot)
        if self.settings.run_file:
            check_writable(self.settings.run_file)
        self._trip: _Trip | None = None
        self._transforms = Transforms(self, self.settings)
        self._pilot = Pilot(self, self._robot, self._locate, self._on_command)
        self._laser = Laser(
            self, self.settings, self._robot, self._pilot.odometry, self._transforms, self._on_scan
        )
        self.create_subscription(Heartbeat, topics.HEARTBEAT, self._on_heartbeat, topics.NEWEST)
        self._server = ActionServer(
            self, FollowPlan, topics.FOLLOW_PLAN, self._execute, cancel_callback=self._on_cancel
        )
        self.every(PULSE, self._supervise)
        self.every(_FEEDBACK_PERIOD, self._send_feedback)
        self._laser_due = time.monotonic() + self.settings.startup_timeout

    @property
    def busy(self) -> bool:
        """Whether a goal awaits its result."""
        return self._trip is not None

    def figures(self) -> dict[str, float]:
        """Return how well the certificate's assumptions hold, during a trip."""
        if self._trip is None or self._trip.tracker is None:
            return {}
        telemetry = self._trip.tracker.telemetry
        names = ("cell", "residual", "residual_bound", "offset", "offset_bound")
        figures = {name: getattr(telemetry, name) for name in names}
        if obstacle := self._trip.tracker.obstacle:
            figures["obstacle_x"], figures["obstacle_y"] = obstacle
        return {"set_margin": 1 - telemetry.level, **figures}

    def close(self, fault: Fault) -> None:
        """Stop the robot first. A signal leaves the certificate whole; a bug may not have."""
        if fault.reason == "shutdown":
            self._brake(fault)
        else:
            self._abort(fault)
        super().close(fault)

    async def _execute(self, handle: ServerGoalHandle) -> FollowPlan.Result:
        if self._trip is not None or self.closing:
            handle.abort()
            return FollowPlan.Result(reason="busy", detail="the tracker is following another plan")
        self._trip = _Trip(handle)
        # Only news is logged, and this plan may be refused just as the last one was.
        self.report("checking a plan")
        try:
            await self._follow(self._trip)
        except Exception as error:
            fault = error if isinstance(error, Fault) else unexpected(self, error)
            if handle.is_cancel_requested:
                handle.canceled()
            else:
                handle.abort()
            level = DiagnosticStatus.OK if fault.reason == "cancelled" else DiagnosticStatus.ERROR
            self.report(str(fault), level)
            return FollowPlan.Result(reason=fault.reason, detail=fault.detail)
        finally:
            self._trip = None
        self.report("arrived")
        handle.succeed()
        return FollowPlan.Result()

    async def _follow(self, trip: _Trip) -> None:
        tracker = await self.compute(
            lambda: self._accept(trip.handle.request.plan), trip.raise_fault
        )
        since = time.monotonic()
        self._laser.forget_if_gone()
        await self.retry(
            lambda: self._check(since), self.settings.startup_timeout, trip.raise_fault
        )
        trip.tracker = tracker
        self._on_scan()
        trip.raise_fault()
        outcome = await self._pilot.drive(tracker)
        if self.settings.run_file:
            try:
                await self.compute(lambda: tracker.run.save(self.settings.run_file))
            except InputError as error:
                self.get_logger().error(str(error))
        if outcome.status == "stopped":
            raise Fault(outcome.reason, outcome.detail)

    def _accept(self, text: str) -> Tracker:
        try:
            plan = Plan.from_json(text)
            if plan.frame != self.settings.map_frame:
                frames = f"'{plan.frame}', not '{self.settings.map_frame}'"
                raise Fault("wrong_frame", f"the plan is in frame {frames}")
            if difference := mismatch(plan.model.robot, self._robot):
                raise Fault("wrong_robot", f"the plan {difference}")
            return Tracker(plan, sprint=self.settings.sprint)
        except Fault:
            raise
        except HullnavError as error:
            raise Fault("invalid_plan", str(error)) from error

    def _check(self, since: float) -> None:
        self._pilot.check(since)
        self._laser.check()
        self._laser.points()

    def _locate(self, sample: Sample) -> Pose:
        trip = self._trip
        try:
            to_map = self._transforms.matrix(self.settings.map_frame, sample.frame, sample.stamp)
        except Fault as fault:
            if not (trip and trip.tracker and sample.frame in trip.to_map):
                raise
            # Odometry still comes, and the last correction serves for the length of a stop.
            self._brake(fault)
            to_map = trip.to_map[sample.frame]
        pose = transform_pose(to_map, sample.pose)
        if trip and all(map(math.isfinite, pose)):
            trip.place, trip.to_map = (sample.stamp, pose), {sample.frame: to_map}
        return pose

    def _on_command(self, t: float, command: Command) -> None:
        """Record a stop that was the node's own, and so is unknown to the tracker."""
        trip = self._trip
        if trip and trip.tracker and trip.place and command.reason and not trip.tracker.run.ended:
            trip.tracker.run.add(t, trip.place[1], command, trip.tracker.telemetry)

    def _brake(self, fault: Fault) -> None:
        """Stop inside the certified sets."""
        if self._trip and not self._trip.fault:
            self._trip.fault = fault
            if self._trip.tracker:
                self._trip.tracker.stop(fault.reason, fault.detail)
                self.report(f"braking: {fault}", DiagnosticStatus.WARN)

    def _abort(self, fault: Fault) -> None:
        """Stop at once, when the certificate is void."""
        self._pilot.abort(fault)
        if self._trip:
            self._trip.fault = self._trip.fault or fault

    def _on_cancel(self, handle: ServerGoalHandle) -> CancelResponse:
        if self._trip and self._trip.handle == handle:
            self._brake(Fault("cancelled", "the goal was cancelled"))
        return CancelResponse.ACCEPT

    def _on_heartbeat(self, message: Heartbeat) -> None:
        trip = self._trip
        if trip is None or bytes(message.goal_id.uuid) != bytes(trip.handle.goal_id.uuid):
            return
        trip.heard_at = time.monotonic()
        if message.abort_reason:
            fault = Fault(message.abort_reason, message.abort_detail)
            # Only the stop from the current cell or leg matters, not the way beyond.
            if trip.tracker and trip.tracker.telemetry.cell in message.clear_cells:
                self._brake(fault)
            else:
                self._abort(fault)

    def _on_scan(self) -> None:
        trip = self._trip
        if trip is None or trip.tracker is None or trip.fault:
            return
        try:
            trip.tracker.watch_scan(self._laser.points())
        except Fault as fault:
            self._brake(fault)
            return
        obstacle, reported = trip.tracker.obstacle, trip.reported_obstacle
        if obstacle and reported and math.dist(obstacle, reported) < _SAME_OBSTACLE:
            return
        trip.reported_obstacle = obstacle
        if obstacle:
            where = f"({obstacle[0]:.2f}, {obstacle[1]:.2f}) in frame '{self.settings.map_frame}'"
            self.report(f"holding: an unmapped obstacle is at {where}", DiagnosticStatus.WARN)
        elif absence := self._laser.absence():
            self.report(f"driving, but {absence}", DiagnosticStatus.WARN)
        else:
            self.report("driving")

    def _supervise(self) -> None:
        if time.monotonic() > self._laser_due:
            self._laser_due = math.inf
            if absence := self._laser.absence():
                self.get_logger().warning(absence)
        trip = self._trip
        if trip is None:
            return
        silence = time.monotonic() - trip.heard_at
        if trip.handle.is_cancel_requested:  # A cancel may come before the trip has begun.
            self._on_cancel(trip.handle)
        if trip.handle.request.supervised and silence > self.settings.heartbeat_timeout:
            self._brake(Fault("planner_lost", f"no word from the planner for {silence:.1f} s"))
        if trip.tracker:
            try:
                self._laser.check()
            except Fault as fault:
                self._brake(fault)

    def _send_feedback(self) -> None:
        trip = self._trip
        if trip is None:
            return
        feedback = FollowPlan.Feedback()
        if trip.tracker and trip.tracker.obstacle:
            feedback.holding = True
            feedback.obstacle.x, feedback.obstacle.y = map(float, trip.tracker.obstacle)
        if trip.tracker and isinstance(plan := trip.tracker.plan, LanePlan):
            feedback.entry = [float(size) for size in plan.entry]
        if trip.tracker and trip.place:
            stamp, pose = trip.place
            telemetry = trip.tracker.telemetry
            feedback.current_pose = to_pose_stamped(pose, self.settings.map_frame, stamp)
            feedback.distance_remaining = float(telemetry.distance_remaining)
            feedback.time_remaining = float(telemetry.time_remaining)
            feedback.set_margin = float(1 - telemetry.level)
        trip.handle.publish_feedback(feedback)


def main() -> int:
    """Run the node."""
    return run(GainTracker)


if __name__ == "__main__":
    sys.exit(main())
