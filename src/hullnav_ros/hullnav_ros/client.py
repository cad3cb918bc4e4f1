"""The user's side of the nodes, for the demo and for tests."""

import contextlib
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
from rclpy.task import Future
from std_msgs.msg import Bool
from std_srvs.srv import Trigger

from hullnav.arrays import Array, Pose
from hullnav_ros import topics
from hullnav_ros.messages import to_pose, to_pose_stamped, to_seconds
from hullnav_ros.sent_goal import SentGoal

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
        goal: Any,
        on_feedback: Callable[[Any], None] = lambda feedback: None,
        client: ActionClient | None = None,
    ) -> ClientGoalHandle:
        """Send a goal once the server is there; to Navigate, unless another client is given."""
        client = client or self._client
        self.until(client.server_is_ready)
        return self._insist(
            lambda: SentGoal(client, goal, on_feedback), lambda sent: sent.handle is not None
        ).handle

    def result(self, handle: ClientGoalHandle, timeout: float = 600.0) -> Any:
        """Wait for a goal to end."""
        return self.ask(handle.get_result_async, timeout).result

    def ask(self, request: Callable[[], Future], timeout: float = 60.0) -> Any:
        """Return the answer to a request that does no harm if it is repeated."""
        return self._insist(request, Future.done, timeout).result()

    def _insist(
        self, request: Callable[[], Any], answered: Callable[[Any], bool], timeout: float = 60.0
    ) -> Any:
        """Ask twice if need be: a server drops its answer to a client it has not yet discovered."""
        requests = [request()]
        with contextlib.suppress(TimeoutError):
            self.until(lambda: answered(requests[0]), _ANSWER_TIME)
            return requests[0]
        requests.append(request())
        self.until(lambda: any(map(answered, requests)), timeout)
        return next(filter(answered, reversed(requests)))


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
