"""planner_server's client of gain_tracker's actions, FollowPlan and FollowGuide.

The planner sends heartbeats and the tracker sends feedback. Each gives the goal up when the other
falls silent.
"""

import time
from collections.abc import Callable
from typing import Any

from action_msgs.msg import GoalStatus
from hullnav_interfaces.action import FollowGuide, FollowPlan
from hullnav_interfaces.msg import Heartbeat
from rclpy.action import ActionClient
from rclpy.publisher import Publisher
from unique_identifier_msgs.msg import UUID

from hullnav_ros.goals.sent_goal import SentGoal
from hullnav_ros.support import topics
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.messages import same_id
from hullnav_ros.support.node import HullnavNode
from hullnav_ros.support.settings import PlannerSettings


class TrackerLink:
    """Sends goals to the tracker."""

    def __init__(self, node: HullnavNode[PlannerSettings]) -> None:
        self._settings = node.settings
        self._clients = {
            FollowPlan.Goal: ActionClient(node, FollowPlan, topics.FOLLOW_PLAN),
            FollowGuide.Goal: ActionClient(node, FollowGuide, topics.FOLLOW_GUIDE),
        }
        self._heartbeats = node.create_publisher(Heartbeat, topics.HEARTBEAT, 1)

    def check(self, request: Any) -> None:
        """Raise `Fault` unless a tracker is there for such a goal."""
        if not self._clients[type(request)].server_is_ready():
            raise Fault("no_tracker", "no gain_tracker is running in this namespace")

    def send(self, request: Any, on_feedback: Callable[[Any], None]) -> "Drive":
        """Send the tracker a goal of either action."""
        client = self._clients[type(request)]
        return Drive(client, self._heartbeats, self._settings, request, on_feedback)


class Drive:
    """One goal at the tracker. `poll` must be called often, or the tracker brakes.

    Attributes:
        result: The action's result, once `poll` has seen it.
        is_running: True until the goal is cancelled or has ended.
    """

    def __init__(
        self,
        client: ActionClient,
        heartbeats: Publisher,
        settings: PlannerSettings,
        request: Any,
        on_feedback: Callable[[Any], None],
    ) -> None:
        self._heartbeats, self._on_feedback = heartbeats, on_feedback
        self._timeout = settings.heartbeat_timeout
        self._deadline = time.monotonic() + max(settings.startup_timeout, self._timeout)
        self._goal = SentGoal(client, request, self._relay_feedback)
        self._heartbeat = Heartbeat(goal_id=self._goal.goal_id)
        self.result: Any = None
        self.is_running = True

    def is_for(self, goal_id: UUID) -> bool:
        """Tell whether this is the goal with that id."""
        return same_id(goal_id, self._goal.goal_id)

    def cancel(self) -> None:
        """Have the robot brake. Call it repeatedly, as the tracker may not have the goal yet."""
        self.is_running = False
        self._goal.cancel()

    def abort(self, fault: Fault, clear_cells: list[int]) -> None:
        """Tell the tracker that its fixed plan no longer holds.

        The robot brakes if it is in one of the plan's `clear_cells`, which are still safe.
        Otherwise it is commanded zero at once.
        """
        self._heartbeat.clear_cells = clear_cells
        self._heartbeat.abort_reason, self._heartbeat.abort_detail = fault.reason, fault.detail
        self._heartbeats.publish(self._heartbeat)

    def poll(self) -> bool:
        """Send a heartbeat, and return whether the robot has arrived.

        Raises:
            Fault: The tracker refused or stopped, or is no longer heard.
        """
        self._heartbeats.publish(self._heartbeat)
        if response := self._goal.response():
            self.result, self.is_running = response.result, False
            if response.status != GoalStatus.STATUS_SUCCEEDED:
                raise Fault(response.result.reason or "tracker_lost", response.result.detail)
            return True
        if time.monotonic() > self._deadline:
            raise Fault("tracker_lost", "the tracker has fallen silent; if it runs, it is braking")
        return False

    def _relay_feedback(self, feedback: Any) -> None:
        self._deadline = time.monotonic() + self._timeout
        self._on_feedback(feedback)
