"""The planner's side of one FollowPlan goal."""

import time
import uuid
from collections.abc import Callable
from typing import Any

from action_msgs.msg import GoalStatus
from hullnav_interfaces.action import FollowPlan
from hullnav_interfaces.msg import Heartbeat
from rclpy.action import ActionClient
from rclpy.task import Future

from hullnav_ros import topics
from hullnav_ros.fault import Fault
from hullnav_ros.node import HullnavNode
from hullnav_ros.settings import PlannerSettings


class TrackerLink:
    """Hands plans to the tracker. Each side stops trusting the other when it falls silent."""

    def __init__(self, node: HullnavNode[PlannerSettings]) -> None:
        self._settings = node.settings
        self._client = ActionClient(node, FollowPlan, topics.FOLLOW_PLAN)
        self._heartbeats = node.create_publisher(Heartbeat, topics.HEARTBEAT, 1)
        self._heartbeat = Heartbeat()
        self._accepted = self._result = Future()
        self._cancel_wanted = self._cancel_sent = False
        self._deadline = 0.0

    def check(self) -> None:
        """Raise `Fault` unless a tracker is there."""
        if not self._client.server_is_ready():
            raise Fault("no_tracker", "no gain_tracker is running in this namespace")

    def send(self, plan: str, on_feedback: Callable[[FollowPlan.Feedback], None]) -> None:
        """Start a goal. `poll` must then be called often, or the tracker brakes."""
        self._heartbeat = heartbeat = Heartbeat()
        heartbeat.goal_id.uuid = list(uuid.uuid4().bytes)
        self._cancel_wanted = self._cancel_sent = False
        self._deadline = time.monotonic() + max(
            self._settings.startup_timeout, self._settings.heartbeat_timeout
        )

        def hear(message: Any) -> None:
            if heartbeat is self._heartbeat:
                self._deadline = time.monotonic() + self._settings.heartbeat_timeout
                on_feedback(message.feedback)

        goal = FollowPlan.Goal(plan=plan, supervised=True)
        self._accepted = self._client.send_goal_async(goal, hear, heartbeat.goal_id)
        self._result = None

    def cancel(self) -> None:
        """Have the robot brake inside its sets."""
        self._cancel_wanted = True
        if self._accepted.done() and not self._cancel_sent:
            self._cancel_sent = True
            self._accepted.result().cancel_goal_async()

    def abort(self, fault: Fault) -> None:
        """Have the robot stop at once."""
        self._heartbeat.abort_reason, self._heartbeat.abort_detail = fault.reason, fault.detail

    def poll(self) -> bool:
        """Send a heartbeat, and return whether the robot has arrived.

        Raises:
            Fault: The tracker refused or stopped, or is no longer heard.
        """
        self._heartbeats.publish(self._heartbeat)
        if self._result is None and self._accepted.done():
            self._result = self._accepted.result().get_result_async()
            if self._cancel_wanted:
                self.cancel()
        if self._result is not None and self._result.done():
            response = self._result.result()
            if response.status != GoalStatus.STATUS_SUCCEEDED:
                raise Fault(response.result.reason or "tracker_lost", response.result.detail)
            return True
        if time.monotonic() > self._deadline:
            raise Fault("tracker_lost", "the tracker has fallen silent; if it runs, it is braking")
        return False
