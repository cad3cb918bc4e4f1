"""gain_tracker: the node that gives every velocity command of a trip.

It serves two actions for planner_server. FollowPlan drives one fixed plan. FollowGuide follows
local paths, which the planner sends in answer to the robot's state. The node needs numpy but no
solver, so it can run on the robot while the planner runs elsewhere.
"""

import math
import sys
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from hullnav_interfaces.action import FollowGuide, FollowPlan
from hullnav_interfaces.msg import Heartbeat, Parcel
from rclpy.action import ActionServer, CancelResponse
from rclpy.action.server import ServerGoalHandle
from std_msgs.msg import Float64

from hullnav import Command
from hullnav.arrays import Pose
from hullnav.errors import InputError
from hullnav.files.write import check_writable
from hullnav.io.robots.load import load_robot
from hullnav_ros.driving.control_loop import ControlLoop
from hullnav_ros.sensing.laser import Lasers
from hullnav_ros.sensing.odometry import Sample
from hullnav_ros.sensing.transforms import Transforms
from hullnav_ros.support import topics
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.messages import same_id
from hullnav_ros.support.node import PULSE, HullnavNode, run, unexpected
from hullnav_ros.support.settings import TrackerSettings
from hullnav_ros.tracking.guided_context import GuidedContext
from hullnav_ros.tracking.guided_trip import GuidedTrip
from hullnav_ros.tracking.plan_trip import PlanTrip
from hullnav_ros.tracking.trip import TrackerContext, Trip

_FEEDBACK_PERIOD = 0.1
"""Real seconds between the action's feedback messages."""


class GainTracker(HullnavNode[TrackerSettings]):
    """Serves FollowGuide and FollowPlan, one goal at a time."""

    batches_when_idle = True

    def __init__(self) -> None:
        super().__init__("gain_tracker", TrackerSettings)
        robot = load_robot(self.settings.robot)
        for path in filter(None, (self.settings.run_file, self.settings.record_file)):
            check_writable(path)
        self._trip: Trip | None = None
        self._speed_limit = math.inf
        # Subscriptions are served in the order of their creation. tf goes before odometry, which
        # in lock-step is answered at once.
        transforms = Transforms(self, self.settings)
        self._control_loop = ControlLoop(
            self, robot, self._locate, self._on_command, self._is_waiting
        )
        transforms.watch_for_resets(self._control_loop.odometry)
        self._lasers = Lasers(self, robot, self._control_loop.odometry, transforms, self._on_scan)
        context = TrackerContext(self, robot, self._control_loop, transforms, self._lasers)
        guided_context = GuidedContext(context)
        self.create_subscription(Heartbeat, topics.HEARTBEAT, self._on_heartbeat, topics.NEWEST)
        self.create_subscription(Parcel, topics.LOCAL_PATH, self._on_answer, 1)
        self.create_subscription(Float64, topics.SPEED_LIMIT, self._on_limit, topics.LATCHED)

        async def follow_plan(handle: ServerGoalHandle) -> Any:
            return await self._execute(PlanTrip(context, handle))

        async def follow_guide(handle: ServerGoalHandle) -> Any:
            return await self._execute(GuidedTrip(context, handle, guided_context))

        self._servers = [
            ActionServer(self, action, name, execute, cancel_callback=self._on_cancel)
            for action, name, execute in (
                (FollowPlan, topics.FOLLOW_PLAN, follow_plan),
                (FollowGuide, topics.FOLLOW_GUIDE, follow_guide),
            )
        ]
        self.every(PULSE, self._supervise)
        self.every(_FEEDBACK_PERIOD, self._send_feedback)
        self._laser_due = time.monotonic() + self.settings.startup_timeout

    @property
    def busy(self) -> bool:
        """Whether a goal awaits its result."""
        return self._trip is not None

    def figures(self) -> dict[str, float]:
        """Return how well the certificate's assumptions hold, during a trip."""
        return self._trip.figures() if self._trip else {}

    def close(self, fault: Fault) -> None:
        """Stop the robot first: by certified braking after a signal, and at once after a bug."""
        if self._trip and fault.reason == "shutdown":
            self._trip.brake(fault)
        elif self._trip:
            self._trip.abort(fault)
        super().close(fault)

    async def _execute(self, trip: Trip) -> Any:
        handle = trip.handle
        if self._trip is not None or self.closing:
            handle.abort()
            return trip.result("busy", "the tracker is following another plan")
        self._trip, trip.speed_limit = trip, self._speed_limit
        try:
            await self._follow(trip)
        except Exception as error:
            fault = error if isinstance(error, Fault) else unexpected(self, error)
            if handle.is_cancel_requested:
                handle.canceled()
            else:
                handle.abort()
            is_expected = fault.reason in ("cancelled", "no_laser")
            self.report(str(fault), DiagnosticStatus.OK if is_expected else DiagnosticStatus.ERROR)
            return trip.result(fault.reason, fault.detail)
        finally:
            self._trip = None
        self.report("arrived")
        handle.succeed()
        return trip.result()

    async def _follow(self, trip: Trip) -> None:
        outcome = await self._control_loop.drive(await trip.prepare())
        if self.settings.run_file:
            try:
                await self.compute(lambda: trip.run.save(self.settings.run_file))
            except InputError as error:
                self.get_logger().error(str(error))
        if outcome.status == "stopped":
            raise Fault(outcome.reason, outcome.detail)

    def _locate(self, sample: Sample) -> Pose:
        return self._trip.locate(sample) if self._trip else sample.pose

    def _on_command(self, t: float, command: Command) -> None:
        if self._trip:
            self._trip.on_command(t, command)

    def _is_waiting(self) -> bool:
        return self._trip is not None and self._trip.is_waiting

    def _on_cancel(self, handle: ServerGoalHandle) -> CancelResponse:
        if self._trip and self._trip.handle == handle:
            self._trip.brake(Fault("cancelled", "the goal was cancelled"))
        return CancelResponse.ACCEPT

    def _on_heartbeat(self, message: Heartbeat) -> None:
        if self._trip and same_id(message.goal_id, self._trip.handle.goal_id):
            self._trip.on_heartbeat(message)

    def _on_answer(self, parcel: Parcel) -> None:
        if isinstance(self._trip, GuidedTrip) and same_id(parcel.id, self._trip.handle.goal_id):
            self._trip.on_answer(parcel)
            self._control_loop.catch_up()

    def _on_scan(self) -> None:
        if isinstance(self._trip, PlanTrip):
            self._trip.on_scan()

    def _on_limit(self, message: Float64) -> None:
        if not message.data >= 0:
            self.get_logger().error(f"ignored the speed limit {message.data}: 0 is none")
            return
        self._speed_limit = message.data or math.inf
        self.get_logger().info(f"speed limit: {self._speed_limit:g} m/s")
        if self._trip:
            self._trip.speed_limit = self._speed_limit

    def _supervise(self) -> None:
        """Warn once of a missing laser, and let the trip check its timeouts."""
        if time.monotonic() > self._laser_due:
            self._laser_due = math.inf
            if absence := self._lasers.absence():
                self.get_logger().warning(absence)
        if (trip := self._trip) is None:
            return
        if trip.handle.is_cancel_requested:  # A cancel may come before the trip has begun.
            self._on_cancel(trip.handle)
        trip.supervise()

    def _send_feedback(self) -> None:
        if self._trip:
            self._trip.handle.publish_feedback(self._trip.feedback())


def main() -> int:
    """Run the node."""
    return run(GainTracker)


if __name__ == "__main__":
    sys.exit(main())
