"""One Navigate goal: its request, its feedback and its result."""

import math
import time

from hullnav_interfaces.action import Navigate
from nav_msgs.msg import Path
from rclpy.action.server import ServerGoalHandle

from hullnav import Plan
from hullnav.arrays import Pose
from hullnav.plan.plan import METHODS
from hullnav_ros.plumbing.fault import Fault
from hullnav_ros.plumbing.messages import to_pose

_FEEDBACK_PERIOD = 0.2


class Goal:
    """Wraps a goal handle.

    Attributes:
        request: What was asked.
        interruption: Why it should end early, once it should. Planning reads it from its thread.
        cells: How many have been certified; planning writes it from its thread.
    """

    def __init__(self, handle: ServerGoalHandle) -> None:
        self.handle, self.request = handle, handle.request
        self.interruption: Fault | None = None
        self.cells = 0
        self._result = Navigate.Result()
        self._told = ("", 0.0)

    @property
    def under_way(self) -> bool:
        """Whether the tracker has begun to drive the latest plan."""
        return self._told[0] in ("driving", "holding")

    def pose(self) -> Pose:
        """Return the goal in its own frame, or raise `Fault` if the request is malformed."""
        request = self.request
        x, y, yaw = to_pose(request.pose.pose)
        problems = {
            f"its position is ({x}, {y})": not (math.isfinite(x) and math.isfinite(y)),
            "its orientation is no rotation": request.use_heading and not math.isfinite(yaw),
            f"method '{request.method}' is none of {', '.join(METHODS)}": (
                request.method not in METHODS
            ),
            f"goal_bias is {request.goal_bias}, not from 0 to 1": not 0 <= request.goal_bias <= 1,
            "max_iterations is 0": not request.max_iterations,
        }
        for problem, found in problems.items():
            if found:
                raise Fault("invalid_goal", f"the goal is refused: {problem}")
        return x, y, yaw if request.use_heading else 0.0

    def interrupt(self, fault: Fault) -> None:
        """Ask for an early end. The first reason stands."""
        self.interruption = self.interruption or fault

    def interrupted(self) -> bool:
        """Return whether the goal should end early."""
        if self.handle.is_cancel_requested:
            self.interrupt(Fault("cancelled", "the goal was cancelled"))
        return self.interruption is not None

    def tell(self, phase: str, **fields: object) -> None:
        """Send feedback, at once for a new phase and otherwise a few times a second."""
        now = time.monotonic()
        if phase != self._told[0] or now - self._told[1] >= _FEEDBACK_PERIOD:
            self._told = phase, now
            self.handle.publish_feedback(Navigate.Feedback(phase=phase, cells=self.cells, **fields))

    def wait(self, phase: str = "waiting", **fields: object) -> None:
        """Send feedback, or raise the interruption."""
        if self.interrupted() and self.interruption:
            raise self.interruption
        self.tell(phase, **fields)

    def planned(self, plan: Plan, path: Path) -> None:
        """Put a plan's figures in the result."""
        self.cells = len(plan.cells)
        self._result = Navigate.Result(
            path=path,
            cells=self.cells,
            samples=int(plan.samples),
            length=float(plan.length),
            planning_time=float(plan.planning_time),
        )

    def finish(self, fault: Fault | None) -> Navigate.Result:
        """End the goal, and return its result."""
        result = self._result
        if fault is None:
            self.handle.succeed()
            return result
        result.reason, result.error_msg = fault.reason, fault.detail
        result.error_code = getattr(Navigate.Result, fault.reason.upper(), Navigate.Result.UNKNOWN)
        if self.handle.is_cancel_requested:
            self.handle.canceled()
        else:
            self.handle.abort()
        return result
