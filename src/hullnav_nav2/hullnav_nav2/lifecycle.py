"""Nav2's lifecycle and costmap-clearing services, which its clients and RViz panel wait for."""

import math
import os
import time
from typing import Any

from action_msgs.msg import GoalStatus, GoalStatusArray
from action_msgs.srv import CancelGoal
from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from nav2_msgs.srv import ClearEntireCostmap, ManageLifecycleNodes
from rclpy.callback_groups import ReentrantCallbackGroup
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from hullnav_nav2.dispatcher import Dispatcher
from hullnav_ros.support import topics
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.node import HullnavNode
from hullnav_ros.support.settings import AdapterSettings

_MANAGER = "lifecycle_manager_navigation"
_SERVERS = (
    "bt_navigator",
    "controller_server",
    "planner_server",
    "behavior_server",
    "waypoint_follower",
)
_STATES = {
    "unconfigured": State.PRIMARY_STATE_UNCONFIGURED,
    "inactive": State.PRIMARY_STATE_INACTIVE,
    "activating": State.TRANSITION_STATE_ACTIVATING,
    "active": State.PRIMARY_STATE_ACTIVE,
    "finalized": State.PRIMARY_STATE_FINALIZED,
}

_STATE_AFTER_COMMAND = (
    "active",
    "inactive",
    "active",
    "unconfigured",
    "finalized",
    "inactive",
    "unconfigured",
)
"""By command number: startup, pause, resume, reset, shutdown, configure and cleanup."""

_RUNNING = (GoalStatus.STATUS_ACCEPTED, GoalStatus.STATUS_EXECUTING)

_STOPPING_TIME = 15.0
"""Real seconds that a pause waits for the robot to stop."""

_COLLECTION_SILENCE = 1.0
"""Real seconds without a progress message after which data_collector counts as stopped."""


class Lifecycle:
    """One state for all of Nav2's servers. Unless it is active, no goal may move the robot."""

    def __init__(self, node: HullnavNode[AdapterSettings], dispatcher: Dispatcher) -> None:
        self._node, self._dispatcher = node, dispatcher
        self._state = "active" if dispatcher.active else "unconfigured"
        self._statuses: set[int] = set()
        self._collected_at = -math.inf
        for server in _SERVERS:
            node.create_service(GetState, f"{server}/get_state", self._get_state)
        node.create_service(Trigger, f"{_MANAGER}/is_active", self._is_active)
        # A waiting callback of the default group would hold up all the others.
        node.create_service(
            ManageLifecycleNodes,
            f"{_MANAGER}/manage_nodes",
            self._manage,
            callback_group=ReentrantCallbackGroup(),
        )
        self._forget = node.create_client(Trigger, topics.FORGET)
        self._stop_collecting = node.create_client(Trigger, topics.STOP_COLLECTING)
        for costmap in ("global_costmap", "local_costmap"):
            node.create_service(
                ClearEntireCostmap, f"{costmap}/clear_entirely_{costmap}", self._clear
            )
        self._cancel = node.create_client(CancelGoal, f"{topics.NAVIGATE}/_action/cancel_goal")
        status = f"{topics.NAVIGATE}/_action/status"
        node.create_subscription(GoalStatusArray, status, self._on_status, topics.LATCHED)
        node.create_subscription(Float64, topics.COLLECTION, self._on_collection, topics.NEWEST)

    def _get_state(self, _: Any, response: GetState.Response) -> GetState.Response:
        model = self._node.settings.model_file
        ready = self._dispatcher.has_planner and (not model or os.path.exists(model))
        label = "activating" if self._state == "active" and not ready else self._state
        response.current_state = State(id=_STATES[label], label=label)
        return response

    def _is_active(self, _: Any, response: Trigger.Response) -> Trigger.Response:
        response.success = self._state == "active"
        return response

    def _clear(self, _: Any, response: Any) -> Any:
        if self._forget.service_is_ready():
            self._forget.call_async(Trigger.Request())
        return response

    async def _manage(self, request: Any, response: Any) -> Any:
        node = self._node
        if (
            request.command >= len(_STATE_AFTER_COMMAND)
            or self._state == "finalized"
            or node.closing
        ):
            node.get_logger().error(f"command {request.command} is refused in state {self._state}")
            return response
        self._state = _STATE_AFTER_COMMAND[request.command]
        node.report(f"navigation is {self._state}")
        if self._state == "active":
            self._dispatcher.active = True
        else:
            self._dispatcher.deactivate(Fault("paused", f"navigation was made {self._state}"))
            self._cancel_any()
            try:
                await node.retry(self._check_at_rest, _STOPPING_TIME, node.raise_if_closing)
            except Fault as fault:
                node.get_logger().error(fault.detail)
                return response
        response.success = True
        return response

    def _check_at_rest(self) -> None:
        """Raise `Fault` while a goal or a collection may be moving the robot; stop a collection."""
        moving = self._statuses & {*_RUNNING, GoalStatus.STATUS_CANCELING}
        if not self._dispatcher.active and (moving or self._dispatcher.tasks):
            raise Fault("busy", "a goal has not ended, so the robot may still be moving")
        if time.monotonic() - self._collected_at < _COLLECTION_SILENCE:
            if self._stop_collecting.service_is_ready():
                self._stop_collecting.call_async(Trigger.Request())
            raise Fault("busy", "data_collector has not stopped; end it with Ctrl-C")

    def _on_status(self, message: GoalStatusArray) -> None:
        self._statuses = {each.status for each in message.status_list}
        self._cancel_any()

    def _cancel_any(self) -> None:
        """While not active, also end the goals that other clients send straight to the planner."""
        if self._state != "active" and self._statuses.intersection(_RUNNING):
            self._cancel.call_async(CancelGoal.Request())

    def _on_collection(self, _: Float64) -> None:
        self._collected_at = time.monotonic()
