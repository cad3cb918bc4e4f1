"""Accepts Nav2's goals, decides which one may move the robot, and sends it to planner_server.

A `Task` is one goal of a Nav2 action. It is carried out as one or more Navigate goals.
"""

import time
from collections.abc import Awaitable, Callable, Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from hullnav_interfaces.action import Navigate
from rclpy.action import ActionClient, ActionServer, CancelResponse, GoalResponse
from rclpy.action.server import ServerGoalHandle

from hullnav_nav2.error_codes import ENDED_ON_REQUEST, Codes
from hullnav_nav2.task import Task
from hullnav_ros.goals.sent_goal import SentGoal
from hullnav_ros.support import topics
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.node import HullnavNode, unexpected
from hullnav_ros.support.settings import AdapterSettings

Listener = Callable[[Navigate.Feedback | None], None]
"""A function that is given the planner's newest feedback, or None until the robot drives."""

_FEEDBACK_PERIOD = 0.09
"""The least real seconds between feedback messages: just under two of the node's polls."""

_PRECONDITION_GRACE_TIME = 2.0
"""Real seconds for which a precondition may fail during a trip, as while a mask is replaced."""

_RESULT_GRACE_TIME = 2.0
"""Real seconds for which the result of a planner that has ended may still arrive."""


class Dispatcher:
    """Serves actions, of which one goal at a time may move the robot.

    Args:
        node: The adapter.
        preconditions: Each raises `Fault` while the robot must not move. A goal waits for them, and
            ends if they fail for more than a moment.

    Attributes:
        tasks: The goals that have no result yet.
        active: Whether new goals are accepted.
    """

    def __init__(
        self,
        node: HullnavNode[AdapterSettings],
        preconditions: Sequence[Callable[[], None]],
    ) -> None:
        self._node, self._preconditions = node, preconditions
        self._checked_at = 0.0
        self.tasks: list[Task] = []
        self.active = node.settings.start_active
        self._moving_task: Task | None = None
        self._client = ActionClient(node, Navigate, topics.NAVIGATE)

    @property
    def has_planner(self) -> bool:
        """Whether the Navigate action is served."""
        return bool(self._client.server_is_ready())

    def serve(
        self, action: Any, name: str, codes: Codes, work: Callable[[Task], Awaitable[None]]
    ) -> None:
        """Offer an action. As in Nav2, a bad goal is accepted and then aborted."""

        def admit(_: object) -> GoalResponse:
            if not self.active:
                self._node.get_logger().warning(f"{name}: rejected, as navigation is not active")
            return GoalResponse.ACCEPT if self.active else GoalResponse.REJECT

        async def execute(handle: ServerGoalHandle) -> Any:
            return await self._execute(Task(self._node, handle, action.Result()), name, codes, work)

        ActionServer(
            self._node,
            action,
            name,
            execute,
            goal_callback=admit,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    def deactivate(self, fault: Fault) -> None:
        """End every goal, and accept no more."""
        self.active = False
        for task in self.tasks:
            task.interrupt(fault)

    def take_over(self, task: Task) -> None:
        """Let this goal move the robot, and preempt the one that did.

        As in Nav2, a navigation goal is refused while one with another navigator or behaviour tree
        is running.
        """
        task.raise_if_interrupted()
        old = self._moving_task
        if old and not old.interrupted():
            if old.kind and task.kind and old.kind != task.kind:
                other = old.kind[0] if old.kind[0] != task.kind[0] else "another behaviour tree"
                raise Fault("other_goal", f"a goal for {other} is under way; cancel it first")
            old.interrupt(Fault("preempted", "a new goal has replaced this one"))
        self._moving_task = task

    async def pursue(
        self, task: Task, goal: Navigate.Goal, listen: Listener = lambda _: None
    ) -> Navigate.Result:
        """Send the planner a Navigate goal, and return its result.

        However this call ends, that goal no longer drives the robot.

        Raises:
            Fault: It failed, or was interrupted.
        """
        node = self._node
        await node.retry(self._check, node.settings.startup_timeout, task.raise_if_interrupted)
        newest = None

        def keep_feedback(feedback: Navigate.Feedback) -> None:
            nonlocal newest
            if feedback.phase in ("driving", "holding"):
                newest = feedback

        sent = SentGoal(self._client, goal, keep_feedback)
        sent_at = seen_at = time.monotonic()
        feedback_sent_at = 0.0
        while (response := sent.response()) is None:
            now = time.monotonic()
            seen_at = now if self.has_planner else seen_at
            unanswered = sent.handle is None and now - sent_at > node.settings.startup_timeout
            if unanswered or now - seen_at > _RESULT_GRACE_TIME:
                # If the planner answers after all, the robot must not drive unsupervised.
                sent.on_feedback = lambda _, sent=sent: sent.cancel()  # type: ignore[misc]
                raise Fault("planner_lost", "planner_server does not answer")
            if now - feedback_sent_at >= _FEEDBACK_PERIOD:
                feedback_sent_at = now
                self._monitor(task, lambda: listen(newest))
            if task.interrupted() and not self._is_handed_over(task):
                sent.cancel()
            await node.pause()
        result = response.result
        if result.reason in ENDED_ON_REQUEST:
            task.raise_if_interrupted()
        if result.error_code:
            raise Fault(result.reason, result.error_msg)
        return result

    async def _execute(
        self, task: Task, name: str, codes: Codes, work: Callable[[Task], Awaitable[None]]
    ) -> Any:
        self.tasks.append(task)
        if not self.active:
            task.interrupt(Fault("paused", "navigation is not active"))
        self._node.report(f"{name}: received a goal")
        try:
            await work(task)
        except Exception as error:
            fault = error if isinstance(error, Fault) else unexpected(self._node, error)
            wanted = fault.reason in ENDED_ON_REQUEST
            level = DiagnosticStatus.OK if wanted else DiagnosticStatus.ERROR
            self._node.report(f"{name}: {fault}", level)
            return task.fail(fault, codes.of(fault.reason))
        finally:
            self.tasks.remove(task)
            if self._moving_task is task:
                self._moving_task = None
        self._node.report(f"{name}: succeeded")
        return task.succeed()

    def _check(self) -> None:
        if not self.has_planner:
            raise Fault("no_planner", f"no planner_server runs in {self._node.get_namespace()}")
        for precondition in self._preconditions:
            precondition()
        self._checked_at = time.monotonic()

    def _monitor(self, task: Task, send_feedback: Callable[[], None]) -> None:
        """Send feedback and check the preconditions.

        A failure interrupts the task and is not raised, since the robot must first be stopped.
        """
        try:
            send_feedback()
            self._recheck()
        except Exception as error:
            if not task.interrupted():
                task.interrupt(error if isinstance(error, Fault) else unexpected(self._node, error))

    def _recheck(self) -> None:
        try:
            self._check()
        except Fault:
            if time.monotonic() - self._checked_at > _PRECONDITION_GRACE_TIME:
                raise

    def _is_handed_over(self, task: Task) -> bool:
        """Tell whether a new goal will preempt this one in the planner, with no need to stop."""
        replaced = task.interruption is not None and task.interruption.reason == "preempted"
        return replaced and self._moving_task is not None and not self._moving_task.interrupted()
