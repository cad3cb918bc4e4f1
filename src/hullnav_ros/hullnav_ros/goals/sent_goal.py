"""A client's action goal that can be cancelled even if the server's acceptance is lost."""

import uuid
from collections.abc import Callable
from typing import Any

from rclpy.action import ActionClient
from rclpy.action.client import ClientGoalHandle
from rclpy.task import Future
from unique_identifier_msgs.msg import UUID


class SentGoal:
    """Sends a goal to a server that accepts every goal.

    A server that has not quite discovered its client drops the acceptance, yet runs the goal.
    Feedback proves acceptance just as well.

    Attributes:
        goal_id: The goal's id. It is chosen here, so it is known before the server answers.
        handle: None until the server is known to have the goal.
        on_feedback: Is given each feedback message.
    """

    def __init__(self, client: ActionClient, goal: Any, on_feedback: Callable[[Any], None]) -> None:
        self.goal_id = UUID(uuid=list(uuid.uuid4().bytes))
        self.handle: ClientGoalHandle | None = None
        self.on_feedback = on_feedback
        self._client = client
        self._result: Future | None = None
        self._cancelled = False
        answer = client.send_goal_async(goal, self._on_message, self.goal_id)
        answer.add_done_callback(lambda _: self._set_handle(answer.result()))

    def cancel(self) -> None:
        """Ask for a cancel, once the server has the goal. Call it repeatedly: it asks only once."""
        if self.handle is not None and not self._cancelled:
            self._cancelled = True
            self.handle.cancel_goal_async()

    def response(self) -> Any:
        """Return the status and the result once the goal has ended, and until then None."""
        if self._result is None and self.handle is not None:
            self._result = self.handle.get_result_async()
        return self._result.result() if self._result is not None and self._result.done() else None

    def _set_handle(self, handle: ClientGoalHandle) -> None:
        if self.handle is None:
            self.handle = handle

    def _on_message(self, message: Any) -> None:
        self._set_handle(ClientGoalHandle(self._client, self.goal_id, None))
        self.on_feedback(message.feedback)
