"""An action goal that can be cancelled even if the answer to it is lost."""

import uuid
from collections.abc import Callable
from typing import Any

from rclpy.action import ActionClient
from rclpy.action.client import ClientGoalHandle
from unique_identifier_msgs.msg import UUID


class SentGoal:
    """Sends a goal to a server that accepts every goal.

    A server that has not quite discovered its client drops the acceptance, yet runs the goal.
    Feedback proves acceptance just as well.

    Attributes:
        goal_id: Known from the start.
        handle: None until the server is known to have the goal.
    """

    def __init__(self, client: ActionClient, goal: Any, on_feedback: Callable[[Any], None]) -> None:
        self.goal_id = UUID(uuid=list(uuid.uuid4().bytes))
        self.handle: ClientGoalHandle | None = None
        self._client, self._on_feedback = client, on_feedback
        answer = client.send_goal_async(goal, self._hear, self.goal_id)
        answer.add_done_callback(lambda _: self._adopt(answer.result()))

    def _adopt(self, handle: ClientGoalHandle) -> None:
        if self.handle is None:
            self.handle = handle

    def _hear(self, message: Any) -> None:
        self._adopt(ClientGoalHandle(self._client, self.goal_id, None))
        self._on_feedback(message.feedback)
