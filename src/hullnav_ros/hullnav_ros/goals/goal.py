"""One Navigate goal inside planner_server: its request's checks, its feedback and its result.

A *guided* goal is driven along local paths that are planned while the robot moves. Any other is
driven along one *fixed plan*, which supports fewer of the request's fields.
"""

import math
import time
from typing import Any

from hullnav_interfaces.action import Navigate
from nav_msgs.msg import Path
from rclpy.action.server import ServerGoalHandle

from hullnav import Plan
from hullnav.model.task import GOAL_TOLERANCE, HEADING_TOLERANCE
from hullnav.safety.plans.plan import METHODS
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.interruptible import Interruptible
from hullnav_ros.support.messages import to_pose

_FEEDBACK_PERIOD = 0.2
"""Real seconds between feedback messages within one phase."""

_MAX_AMOUNT = 100.0
"""The largest turn in radians, or straight motion in metres, that a goal may ask for."""

_MAX_COORDINATE = 1e8
"""Metres from the origin beyond which a position is refused as malformed."""


class Goal(Interruptible):
    """A Navigate goal that the planner is serving.

    Attributes:
        cells: How many cells or legs of its plan are certified. The planning thread writes it.
        is_guided: Whether it is to be guided, and not driven along a fixed plan.
        is_hidden: Whether to keep its plan off the display and out of the plan file, because
            another goal is using them.
    """

    def __init__(self, handle: ServerGoalHandle, fixed_plan: bool) -> None:
        super().__init__(handle)
        fixed = fixed_plan or self.request.plan_only or self.request.method != "guided"
        self.is_guided, self.is_hidden = not fixed, False
        self.cells = 0
        self._result = Navigate.Result()
        self._last_feedback = ("", 0.0)

    @property
    def under_way(self) -> bool:
        """Whether the tracker has begun to drive the latest plan."""
        return self._last_feedback[0] in ("driving", "holding")

    def check(self) -> None:
        """Raise `Fault` if the request is malformed."""
        request = self.request
        has_goal_pose = request.motion == Navigate.Goal.GO
        places = {"its position": (request.pose, request.use_heading)} if has_goal_pose else {}
        places |= {f"via {number}": (each, False) for number, each in enumerate(request.via)}
        places |= {"its start": (request.start, True)} if request.use_start else {}
        problems = {}
        for name, (place, needs_yaw) in places.items():
            x, y, yaw = to_pose(place.pose)
            problems[f"{name} is ({x}, {y})"] = not (
                abs(x) < _MAX_COORDINATE and abs(y) < _MAX_COORDINATE
            )
            problems[f"the orientation at {name} is no rotation"] = needs_yaw and math.isnan(yaw)
        for name in ("position_tolerance", "heading_tolerance", "max_speed"):
            value = getattr(request, name)
            problems[f"{name} is {value}, not 0 or more"] = not value >= 0
        problems |= {
            f"method '{request.method}' is none of {', '.join(METHODS)}": (
                request.method not in METHODS
            ),
            f"goal_bias is {request.goal_bias}, not from 0 to 1": not 0 <= request.goal_bias <= 1,
            "max_iterations is 0": not request.max_iterations,
            f"motion is {request.motion}, not from 0 to 2": request.motion > Navigate.Goal.STRAIGHT,
            f"amount is {request.amount}, not within ±{_MAX_AMOUNT:g}": (
                not has_goal_pose and not abs(request.amount) <= _MAX_AMOUNT
            ),
            "only the motion GO has via or plan_only": (
                not has_goal_pose and bool(request.via or request.plan_only)
            ),
            "use_start needs plan_only": request.use_start and not request.plan_only,
        }
        for problem, found in problems.items():
            if found:
                raise Fault("invalid_goal", f"the goal is refused: {problem}")
        if not self.is_guided:
            self.check_suits_fixed_plan()

    def check_suits_fixed_plan(self) -> None:
        """Raise `Fault` if the request asks for what driving a fixed plan cannot do."""
        request = self.request
        asked = {
            "via": request.via,
            "max_speed": 0 < request.max_speed < math.inf,
            "a motion but GO": request.motion,
            "a tighter position_tolerance": 0 < request.position_tolerance < GOAL_TOLERANCE,
            "a tighter heading_tolerance": 0 < request.heading_tolerance < HEADING_TOLERANCE,
        }
        if not request.plan_only and (names := [name for name, given in asked.items() if given]):
            needs = "method 'guided', a model with lanes, and fixed_plan false"
            raise Fault("invalid_goal", f"the goal is refused: {names[0]} needs {needs}")

    def cause_of(self, fault: Fault) -> Fault:
        """Return why a drive has ended.

        The tracker reports every interruption as a cancel, so the goal's own reason replaces that.
        """
        return self.interruption or fault if fault.reason == "cancelled" else fault

    def relay(self, feedback: Any, **fields: object) -> None:
        """Pass on the tracker's feedback, once it drives."""
        if feedback.current_pose.header.frame_id and self.handle.is_active:
            names = ("current_pose", "distance_remaining", "time_remaining", "set_margin")
            fields = {name: getattr(feedback, name) for name in names} | fields
            self.send_feedback("holding" if feedback.holding else "driving", **fields)

    def send_feedback(self, phase: str, **fields: object) -> None:
        """Send feedback, at once for a new phase and otherwise a few times a second."""
        now = time.monotonic()
        if phase != self._last_feedback[0] or now - self._last_feedback[1] >= _FEEDBACK_PERIOD:
            self._last_feedback = phase, now
            self.handle.publish_feedback(Navigate.Feedback(phase=phase, cells=self.cells, **fields))

    def wait(self, phase: str = "waiting", **fields: object) -> None:
        """Call this while waiting. It raises the goal's interruption, or else sends feedback."""
        self.raise_if_interrupted()
        self.send_feedback(phase, **fields)

    def planned(self, plans: list[Plan], path: Path) -> None:
        """Put into the result the path and the totals of the plans, one for each place to visit."""
        self.cells = sum(len(plan.cells) for plan in plans)
        self._result = Navigate.Result(
            path=path,
            cells=self.cells,
            samples=sum(int(plan.samples) for plan in plans),
            length=sum(float(plan.length) for plan in plans),
            planning_time=sum(float(plan.planning_time) for plan in plans),
        )

    def finish(self, fault: Fault | None) -> Navigate.Result:
        """End the goal, and return its result."""
        result = self._result
        if fault is None:
            self.handle.succeed()
            return result
        self.interrupt(fault)  # This cancels a plan that is still being made.
        result.reason, result.error_msg = fault.reason, fault.detail
        result.error_code = getattr(Navigate.Result, fault.reason.upper(), Navigate.Result.UNKNOWN)
        if self.handle.is_cancel_requested:
            self.handle.canceled()
        else:
            self.handle.abort()
        return result
