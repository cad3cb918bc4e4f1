"""A blocking client of the Navigate action, for `navigate`, the demo and the tests.

A ROS goal outlives its client, so `connect` cancels its goals when the program leaves.
"""

import contextlib
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import rclpy
from action_msgs.srv import CancelGoal
from hullnav_interfaces.action import Navigate
from rclpy.action import ActionClient
from rclpy.action.client import ClientGoalHandle
from rclpy.exceptions import InvalidNamespaceException
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from hullnav.errors import HullnavError, InputError
from hullnav_ros.goals.sent_goal import SentGoal
from hullnav_ros.support import topics
from hullnav_ros.support.messages import to_pose_stamped
from hullnav_ros.support.signals import SIGNALS, catch_signals

_ANSWER_TIME = 10.0
"""Seconds to wait for a server's answer before the request is sent once more."""

_STOPPING_TIME = 15.0
"""Seconds to wait for a cancelled goal to end, which includes the robot's braking."""

_PULSE = 0.05
"""The longest wait, in seconds, for one turn of the executor."""

_RESULT_GRACE_TIME = 2.0
"""Seconds for which the result of a planner that has ended may still arrive."""


class Signalled(BaseException):
    """A signal has ended a wait.

    Attributes:
        exit_code: 128 plus its number, as a shell would have it.
    """

    def __init__(self, number: int) -> None:
        super().__init__(signal.Signals(number).name)
        self.exit_code = 128 + number


def goal_at(x: float, y: float, yaw: float | None = None, **fields: Any) -> Navigate.Goal:
    """Return a goal in the map's frame. With no yaw, any heading will do."""
    pose = to_pose_stamped((x, y, yaw or 0.0), "")
    return Navigate.Goal(pose=pose, use_heading=yaw is not None, **fields)


class Navigator:
    """Blocking calls to the Navigate action, which spin a node's executor while they wait.

    Attributes:
        node: The client's node, which is in the planner's namespace.
        watch: Is called throughout every wait, and may end it by raising.
    """

    def __init__(self, node: Node, executor: Executor, signals: Sequence[int] = ()) -> None:
        self.node = node
        self.watch: Callable[[], None] = lambda: None
        self._executor, self._signals = executor, signals
        self._planner_seen_at = time.monotonic()
        self._sent: list[tuple[ActionClient, SentGoal]] = []
        self._client = ActionClient(node, Navigate, topics.NAVIGATE)

    def until(self, condition: Callable[[], object], timeout: float = 60.0) -> None:
        """Spin until a condition holds, or raise `TimeoutError` after `timeout` real seconds."""
        deadline = time.monotonic() + timeout
        while True:
            if self._signals:
                raise Signalled(self._signals[0])
            if condition():
                return
            self.watch()
            if time.monotonic() > deadline:
                raise TimeoutError(f"no answer in {timeout:g} s")
            self._executor.spin_once(timeout_sec=_PULSE)

    def find_planner(self, timeout: float) -> None:
        """Wait for the planner, or raise `HullnavError`."""
        try:
            self.until(self._client.server_is_ready, timeout)
        except TimeoutError:
            raise HullnavError(
                f"no planner_server was found in namespace {self.node.get_namespace()} within "
                f"{timeout:g} s; check the namespace and ROS_DOMAIN_ID"
            ) from None

    def require_planner(self) -> None:
        """Raise `HullnavError` if the planner has gone, so that no result can come."""
        now = time.monotonic()
        if self._client.server_is_ready():
            self._planner_seen_at = now
        elif now - self._planner_seen_at > _RESULT_GRACE_TIME:
            raise HullnavError("planner_lost: the planner has gone; the tracker brakes by itself")

    def send(
        self,
        goal: Any,
        on_feedback: Callable[[Any], None] = lambda feedback: None,
        client: ActionClient | None = None,
    ) -> ClientGoalHandle:
        """Send a goal once the server is there; to Navigate, unless another client is given."""
        client = client or self._client
        self.until(client.server_is_ready)

        def request() -> SentGoal:
            sent = SentGoal(client, goal, on_feedback)
            self._sent.append((client, sent))
            return sent

        return self._request_with_retry(request, lambda sent: sent.handle is not None).handle

    def result(self, handle: ClientGoalHandle, timeout: float = 600.0) -> Any:
        """Wait for a goal to end."""
        return self.ask(handle.get_result_async, timeout).result

    def cancel_all(self) -> int:
        """Cancel every Navigate goal, whoever sent it. Return how many, once they have ended."""
        service = self.node.create_client(CancelGoal, f"{topics.NAVIGATE}/_action/cancel_goal")
        self.until(service.service_is_ready)
        goals = self.ask(lambda: service.call_async(CancelGoal.Request())).goals_canceling
        for goal in goals:
            self.result(ClientGoalHandle(self._client, goal.goal_id, None), _STOPPING_TIME)
        return len(goals)

    def withdraw(self) -> None:
        """Cancel the goals that were sent from here, and give the robot time to stop."""
        deadline = time.monotonic() + _STOPPING_TIME
        for _, sent in self._sent:
            sent.on_feedback = lambda feedback: None  # A failure to print may be why we leave.
        for client, sent in reversed(self._sent):
            while not sent.response() and client.server_is_ready() and time.monotonic() < deadline:
                sent.cancel()
                self._executor.spin_once(timeout_sec=_PULSE)

    def ask(self, request: Callable[[], Future], timeout: float = 60.0) -> Any:
        """Return the answer to a request that does no harm if it is repeated."""
        return self._request_with_retry(request, Future.done, timeout).result()

    def _request_with_retry(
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


@contextlib.contextmanager
def connect(name: str, namespace: str, arguments: Sequence[str] = ()) -> Iterator[Navigator]:
    """Start ROS for a program. However the block ends, the goals sent in it are cancelled.

    Raises:
        Signalled: From any wait, after SIGINT, SIGTERM or SIGHUP.
        InputError: The namespace or ROS's arguments are malformed.
    """
    with contextlib.ExitStack() as stack:
        for number in SIGNALS:
            stack.callback(signal.signal, number, signal.getsignal(number))
        signals = catch_signals()
        try:
            rclpy.init(args=list(arguments), signal_handler_options=SignalHandlerOptions.NO)
            stack.callback(rclpy.shutdown)
            node = rclpy.create_node(name, namespace=namespace, start_parameter_services=False)
        except (RuntimeError, InvalidNamespaceException) as error:
            raise InputError(f"cannot start ROS: {error}") from error
        stack.callback(node.destroy_node)
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        navigator = Navigator(node, executor, signals)
        stack.callback(navigator.withdraw)
        yield navigator
