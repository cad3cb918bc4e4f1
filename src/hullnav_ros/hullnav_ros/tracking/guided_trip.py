"""The tracker's side of a FollowGuide goal: following the local paths that the planner sends.

A few times a second the tracker sends the robot's state to the planner. The planner answers with a
local path, or with a new *task* (a goal and its tolerances) if the user has replaced the old one.
The controller follows the newest path, and the safety filter checks every command. Both work in the
odometry's frame. The *correction* is that frame's pose in the goal's frame, from the localiser.
"""

import math
import time

from diagnostic_msgs.msg import DiagnosticStatus
from hullnav_interfaces.action import FollowGuide
from hullnav_interfaces.msg import Parcel
from rclpy.action.server import ServerGoalHandle

from hullnav.arrays import Pose
from hullnav.control.controller import Controller
from hullnav.control.messages import LocalPath
from hullnav.control.serialization import from_text, to_text
from hullnav.driver import PERIOD, Command, Driver, Telemetry
from hullnav.errors import InputError
from hullnav.frames import compose
from hullnav.model.maps.map import Map
from hullnav.model.task import Ending, Task
from hullnav.safety.core import FilterCore
from hullnav_ros.sensing.odometry import Sample
from hullnav_ros.support.fault import Fault
from hullnav_ros.tracking.guided_context import GuidedContext
from hullnav_ros.tracking.trip import TrackerContext, Trip

_STEPS_BETWEEN_STATES = {"moving": 3, "standing": 2}
"""Control periods from one state that is sent to the next, as in `hullnav.Navigator`."""

_RESEND_PERIOD = 0.5
"""Real seconds until an unanswered state is sent again. Messages before discovery are lost."""

_HOLDING_STEPS = 10
"""Control periods for which the robot must stand before the feedback says that it is holding."""


class GuidedTrip(Trip):
    """One FollowGuide goal. The control loop calls its `step` once a period.

    At most one state awaits the planner's answer at a time, and no step waits for that answer.
    """

    period = PERIOD

    def __init__(
        self, context: TrackerContext, handle: ServerGoalHandle, guided_context: GuidedContext
    ) -> None:
        super().__init__(context, handle, supervised=True)
        self._guided_context, self._request = guided_context, handle.request
        self._core: FilterCore
        self._controller: Controller | None = None
        self._worlds: tuple[Map, ...] | None = None
        self._odometry_frame, self._correction = "", (0.0, 0.0, 0.0)
        self._task_number = self._serial = self._standing_steps = 0
        self._steps_until_state = 0
        self._unanswered: Parcel | None = None
        self._sent_at = self._resent_at = 0.0
        self._unlocalized_since: float | None = None

    @property
    def telemetry(self) -> Telemetry | None:
        """How the last step went; None until the drive has begun."""
        return self._controller.telemetry if self._controller else None

    @property
    def is_waiting(self) -> bool:
        """Whether the planner has yet to answer the last state."""
        return self._unanswered is not None and not self.fault

    async def prepare(self) -> Driver:
        """Check the model and the certificates, and wait for the robot and the maps."""
        node, request, guided_context = self._node, self._request, self._guided_context
        # A repeated status is not logged. This one lets a second, equal refusal be logged too.
        node.report("checking the lanes' certificates")
        config = await node.compute(
            lambda: guided_context.checked_config(request.outfit), self.raise_fault
        )
        try:
            task = from_text(request.task, Task)
        except InputError as error:
            raise Fault("invalid_plan", str(error)) from error
        since = time.monotonic()
        self._context.lasers.forget_if_gone()
        await node.retry(
            lambda: self._check_ready(since), self._settings.startup_timeout, self.raise_fault
        )
        if request.needs_laser and not self._context.lasers.feed.heard:
            raise Fault("no_laser", self._context.lasers.feed.silence() or "scan_topic is empty")
        self._core, self._controller, _ = guided_context.filtered_controller(request.outfit, config)
        self._begin_task(task)
        self._report_driving()
        return self

    def locate(self, sample: Sample) -> Pose:
        """Store the localiser's correction, and return the pose in the odometry's frame."""
        changed = self._controller is not None and sample.frame != self._odometry_frame
        try:
            frames = self._request.frame, sample.frame
            self._correction = self._context.transforms.pose((0.0, 0.0, 0.0), *frames, sample.stamp)
            self._unlocalized_since = None
        except Fault as fault:
            if self._controller is None or changed:
                raise
            self._do_without_correction(fault)
        if changed:
            raise Fault("pose_jump", f"odometry has changed to frame '{sample.frame}'")
        self._odometry_frame = sample.frame
        if all(map(math.isfinite, sample.pose)):
            self.place = sample.stamp, compose(self._correction, sample.pose)
        return sample.pose

    def step(
        self, t: float, x: float, y: float, yaw: float, measured_at: float | None = None
    ) -> Command:
        """Give the safety filter the new maps, scans and correction, and return its command."""
        controller = self._controller
        assert controller is not None and self.place is not None
        try:
            self._update_maps()
            self._context.lasers.hand_over(self._core.see)
        except Fault as fault:
            self.brake(fault)
        self._core.maps.localization.correct(self._correction)
        controller.speed_limit = self.speed_limit if self._unlocalized_since is None else 0.0
        stamp = t if measured_at is None else measured_at
        command = self._core.step(t, (x, y, yaw), stamp, controller)
        self._guided_context.fault_reporter.report(self._core.snapshot())
        self.run.add(t, self.place[1], command, controller.telemetry)
        self._standing_steps = 0 if command.v or command.omega else self._standing_steps + 1
        self._steps_until_state -= 1
        return command

    def on_command(self, t: float, command: Command) -> None:
        """After a command has gone out, send the planner the state if that is due.

        If the node itself has stopped the robot, the safety filter is told of that instead.
        """
        if self._controller and command.reason and not self.run.ended:
            self._core.abort(command.reason, command.detail)
            self._core.conclude(self._controller)
        elif self._controller:
            self._send_state(self._controller)
        super().on_command(t, command)

    def on_answer(self, parcel: Parcel) -> None:
        """Take the planner's answer to the last state: a path for this task, or a newer task."""
        controller = self._controller
        if not (controller and self._unanswered and parcel.serial == self._serial):
            return
        self._unanswered = None
        if self.fault or controller.ending:
            return
        try:
            if parcel.task == self._task_number:
                controller.follow(from_text(parcel.text, LocalPath))
            elif parcel.task > self._task_number:
                self._begin_task(from_text(parcel.text, Task))
                self._task_number, self._steps_until_state = parcel.task, 0
                self._send_state(controller)
        except InputError as error:
            self.brake(Fault("invalid_plan", str(error)))

    def supervise(self) -> None:
        """Also resend an unanswered state, and brake if the planner lives but never answers."""
        super().supervise()
        now, settings = time.monotonic(), self._settings
        if self._unanswered is None or self.fault:
            return
        if (waited := now - self._sent_at) > settings.startup_timeout + settings.heartbeat_timeout:
            self.brake(Fault("planner_lost", f"no path from the planner for {waited:.1f} s"))
        elif now - self._resent_at > _RESEND_PERIOD:
            self._resent_at = now
            self._guided_context.state_publisher.publish(self._unanswered)

    def feedback(self) -> FollowGuide.Feedback:
        """Return the action's feedback."""
        holding = self._standing_steps > _HOLDING_STEPS and not (
            self._controller and self._controller.ending
        )
        progress = self._progress(self._request.frame)
        return FollowGuide.Feedback(task=self._task_number, holding=holding, **progress)

    def result(self, reason: str = "", detail: str = "") -> FollowGuide.Result:
        """Return the action's result."""
        return FollowGuide.Result(reason=reason, detail=detail, task=self._task_number)

    def _begin_task(self, task: Task) -> None:
        assert self._controller is not None
        self._core.set_task(task)
        self._controller.begin()

    def _stop(self, fault: Fault) -> None:
        if self._controller:
            self._controller.stop(Ending("stopped", fault.reason, fault.detail))

    def _check_ready(self, since: float) -> None:
        self._context.control_loop.check(since)
        self._context.lasers.check_ready()
        # Discard the queued scans, since the safety filter has no poses for their times.
        self._context.lasers.hand_over(lambda scan: None)
        self._guided_context.worlds(self._request)

    def _update_maps(self) -> None:
        is_on_map = self._request.frame == self._settings.map_frame
        worlds = self._guided_context.worlds(self._request) if is_on_map else ()
        if worlds is not self._worlds:
            self._worlds = worlds
            self._core.set_maps(worlds)

    def _do_without_correction(self, fault: Fault) -> None:
        """Stop on the last correction, and end the trip unless the localiser is merely busy."""
        now = time.monotonic()
        if self._unlocalized_since is None:
            self._unlocalized_since = now
            self._node.get_logger().warning(f"stopping for the localiser: {fault}")
        waited = now - self._unlocalized_since
        if fault.reason != "stale_transform" or waited > self._settings.startup_timeout:
            self.brake(fault)

    def _send_state(self, controller: Controller) -> None:
        # A safety filter that has yet to get a scan from some laser would set off without it.
        ready = len(self._core.free_space.lasers) >= len(self._context.lasers.feed.frames)
        due = (
            self._steps_until_state <= 0
            and not self._unanswered
            and self._unlocalized_since is None
        )
        if not (ready and due and (state := controller.robot_state())):
            return
        self._steps_until_state = _STEPS_BETWEEN_STATES[
            "standing" if self._standing_steps else "moving"
        ]
        self._serial += 1
        self._unanswered = Parcel(
            id=self.handle.goal_id, task=self._task_number, serial=self._serial, text=to_text(state)
        )
        self._sent_at = self._resent_at = time.monotonic()
        self._guided_context.state_publisher.publish(self._unanswered)
        if self._standing_steps > _HOLDING_STEPS and state.limiting_cause:
            self._node.report(f"holding: limited by {state.limiting_cause}", DiagnosticStatus.WARN)
        elif not self._standing_steps:
            self._report_driving()
