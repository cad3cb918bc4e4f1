"""The user's side of the nodes, for the demo and for tests."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from hullnav_interfaces.action import Navigate
from nav_msgs.msg import Odometry
from rclpy.action import ActionClient
from rclpy.action.client import ClientGoalHandle
from rclpy.executors import Executor
from rclpy.node import Node
from std_msgs.msg import Bool
from std_srvs.srv import Trigger

from hullnav.arrays import Array, Pose
from hullnav_ros import topics
from hullnav_ros.messages import to_pose, to_pose_stamped, to_seconds

_ANSWER_TIME = 10.0


def goal_at(x: float, y: float, yaw: float | None = None, **fields: Any) -> Navigate.Goal:
    """Return a goal in the map's frame. With no yaw, any heading will do."""
    pose = to_pose_stamped((x, y, yaw or 0.0), "")
    return Navigate.Goal(pose=pose, use_heading=yaw is not None, **fields)


class Navigator:
    """Blocking calls to the Navigate action, which spin a node's executor while they wait.

    Attributes:
        watch: Is called throughout every wait, and may end it by raising.
    """

    def __init__(self, node: Node, executor: Executor) -> None:
        self.watch: Callable[[], None] = lambda: None
        self._executor = executor
        self._client = ActionClient(node, Navigate, topics.NAVIGATE)

    def until(self, condition: Callable[[], object], timeout: float = 60.0) -> None:
        """Spin until a condition holds, or raise `TimeoutError` after so many real seconds."""
        deadline = time.monotonic() + timeout
        while not condition():
            self.watch()
            if time.monotonic() > deadline:
                raise TimeoutError(f"no answer in {timeout:g} s")
            self._executor.spin_once(timeout_sec=0.05)

    def send(
        self,
        goal: Navigate.Goal,
        on_feedback: Callable[[Navigate.Feedback], None] = lambda feedback: None,
    ) -> ClientGoalHandle:
        """Send a goal once the server is there."""
        self.until(self._client.server_is_ready)
        return self.ask(
            lambda: self._client.send_goal_async(goal, lambda each: on_feedback(each.feedback))
        )

    def result(self, handle: ClientGoalHandle, timeout: float = math.inf) -> Navigate.Result:
        """Wait for a goal to end."""
        future = handle.get_result_async()
        self.until(future.done, timeout)
        return future.result().result

    def ask(self, request: Callable[[], Any]) -> Any:
        """Return the answer to a request that may be repeated.

        A server that has not yet discovered its client drops its first answer.
        """
        try:
            self.until((future := request()).done, _ANSWER_TIME)
        except TimeoutError:
            self.until((future := request()).done)
        return future.result()


class GroundTruth:
    """What really happened, from the simulator.

    Attributes:
        poses: True poses by their stamps.
        contact: Whether the robot has touched anything; None until the simulator has said.
    """

    def __init__(self, node: Node) -> None:
        self.poses: dict[float, Pose] = {}
        self.contact: bool | None = None
        self._repeated = False
        self._reset = node.create_client(Trigger, topics.RESET)
        node.create_subscription(Odometry, topics.GROUND_TRUTH, self._on_pose, 100_000)
        node.create_subscription(Bool, topics.CONTACT, self._on_contact, topics.LATCHED)

    def rows(self, start: float = -math.inf) -> Array:
        """Return (n, 4) rows of t, x, y and yaw from a time on."""
        return np.array([(t, *pose) for t, pose in sorted(self.poses.items()) if t >= start])

    def catch_up(self, navigator: Navigator) -> None:
        """Wait for poses that are queued behind a goal's result. In lock-step the last repeats."""
        self._repeated = False
        navigator.until(lambda: self._repeated and self.contact is not None)

    def reset(self, navigator: Navigator) -> None:
        """Put the robot back at its start."""
        navigator.until(self._reset.service_is_ready)
        navigator.ask(lambda: self._reset.call_async(Trigger.Request()))

    def _on_pose(self, message: Odometry) -> None:
        stamp = to_seconds(message.header.stamp)
        self._repeated = stamp in self.poses
        self.poses[stamp] = to_pose(message.pose.pose)

    def _on_contact(self, message: Bool) -> None:
        self.contact = message.data
