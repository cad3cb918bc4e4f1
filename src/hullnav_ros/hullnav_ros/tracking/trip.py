"""The base class of gain_tracker's two kinds of trip: along a fixed plan, and guided.

A *trip* serves one action goal. It supplies a *driver*, whose `step` turns a time and a pose into a
command. It can end early in two ways. To *brake* is to stop inside the certified sets, where the
proof keeps the robot clear. To *abort* is to command zero at once, when the proof no longer holds.
"""

import time
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticStatus
from hullnav_interfaces.msg import Heartbeat
from rclpy.action.server import ServerGoalHandle

from hullnav.arrays import Pose
from hullnav.driver import Command, Driver, Telemetry
from hullnav.io.run import RunRecord
from hullnav.model.robot import Robot
from hullnav_ros.driving.control_loop import ControlLoop
from hullnav_ros.sensing.laser import Lasers
from hullnav_ros.sensing.odometry import Sample
from hullnav_ros.sensing.transforms import Transforms
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.messages import to_pose_stamped
from hullnav_ros.support.node import HullnavNode
from hullnav_ros.support.settings import TrackerSettings


class TrackerContext(NamedTuple):
    """The parts of the tracker that outlast a trip."""

    node: HullnavNode[TrackerSettings]
    robot: Robot
    control_loop: ControlLoop
    transforms: Transforms
    lasers: Lasers


class Trip(ABC):
    """One goal, from its arrival to its result.

    Args:
        context: The tracker's parts.
        handle: The action goal's handle.
        supervised: Whether to brake when the planner's heartbeats stop.

    Attributes:
        fault: Why the trip is ending early; None until it is.
        place: The newest pose's stamp, and the pose in the goal's frame.
        run: The record of every step so far.
        speed_limit: The most speed that is allowed, m/s.
    """

    def __init__(self, context: TrackerContext, handle: ServerGoalHandle, supervised: bool) -> None:
        self._context, self._node, self._settings = context, context.node, context.node.settings
        self._supervised, self._heard_at = supervised, time.monotonic()
        self.handle, self.run, self.speed_limit = handle, RunRecord(), float("inf")
        self.fault: Fault | None = None
        self.place: tuple[float, Pose] | None = None

    @property
    @abstractmethod
    def telemetry(self) -> Telemetry | None:
        """How the last step went; None until the drive has begun."""

    @property
    def is_waiting(self) -> bool:
        """Whether a simulator in lock-step should wait."""
        return False

    @abstractmethod
    async def prepare(self) -> Driver:
        """Return the driver once the robot can set off, or raise `Fault`."""

    @abstractmethod
    def locate(self, sample: Sample) -> Pose:
        """Return a sample's pose in the driver's frame, or raise `Fault`."""

    @abstractmethod
    def feedback(self) -> Any:
        """Return the action's feedback."""

    @abstractmethod
    def result(self, reason: str = "", detail: str = "") -> Any:
        """Return the action's result."""

    @abstractmethod
    def _stop(self, fault: Fault) -> None:
        """Have the driver brake."""

    def raise_fault(self) -> None:
        """Raise the trip's fault if it has one. Waits call this in order to end early."""
        if self.fault:
            raise self.fault

    def brake(self, fault: Fault) -> None:
        """Stop inside the certified sets."""
        if not self.fault:
            self.fault = fault
            if self.telemetry:
                self._stop(fault)
                self._node.report(f"braking: {fault}", DiagnosticStatus.WARN)

    def abort(self, fault: Fault) -> None:
        """Stop at once, when the certificate is void."""
        self._context.control_loop.abort(fault)
        self.fault = self.fault or fault

    def on_heartbeat(self, heartbeat: Heartbeat) -> None:
        """Take a heartbeat for this goal."""
        self._heard_at = time.monotonic()

    def on_command(self, t: float, command: Command) -> None:
        """Record a stop that was the node's own, and so is unknown to the driver."""
        if self.telemetry and self.place and command.reason and not self.run.ended:
            self.run.add(t, self.place[1], command, self.telemetry)

    def supervise(self) -> None:
        """Brake if the planner or a laser has fallen silent."""
        silence = time.monotonic() - self._heard_at
        if self._supervised and silence > self._settings.heartbeat_timeout:
            self.brake(Fault("planner_lost", f"no word from the planner for {silence:.1f} s"))
        if self.telemetry:
            try:
                self._context.lasers.check()
            except Fault as fault:
                self.brake(fault)

    def figures(self) -> dict[str, float]:
        """Return how well the certificate's assumptions hold."""
        if (telemetry := self.telemetry) is None:
            return {}
        names = ("cell", "residual", "residual_bound", "offset", "offset_bound")
        return {"set_margin": 1 - telemetry.level} | {x: getattr(telemetry, x) for x in names}

    def _progress(self, frame: str) -> dict[str, Any]:
        """Return the fields that both actions' feedback has."""
        if not (self.place and (telemetry := self.telemetry)):
            return {}
        return {
            "current_pose": to_pose_stamped(self.place[1], frame, self.place[0]),
            "distance_remaining": float(telemetry.distance_remaining),
            "time_remaining": float(telemetry.time_remaining),
            "set_margin": float(1 - telemetry.level),
        }

    def _report_driving(self) -> None:
        if absence := self._context.lasers.absence():
            self._node.report(f"driving, but {absence}", DiagnosticStatus.WARN)
        else:
            self._node.report("driving")
