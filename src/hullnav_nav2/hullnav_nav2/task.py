"""One goal of a Nav2 action, while nav2_adapter serves it."""

from typing import Any

from builtin_interfaces.msg import Duration
from rclpy.action.server import ServerGoalHandle

from hullnav_ros.support.fault import Fault
from hullnav_ros.support.interruptible import Interruptible
from hullnav_ros.support.messages import to_stamp
from hullnav_ros.support.node import HullnavNode


class Task(Interruptible):
    """Wraps the goal's handle.

    Attributes:
        result: The result message, which is filled in as the goal runs.
        kind: A navigation goal's navigator and behaviour tree. None for other goals.
    """

    def __init__(self, node: HullnavNode[Any], handle: ServerGoalHandle, result: Any) -> None:
        super().__init__(handle)
        self.result = result
        self.kind: tuple[str, str] | None = None
        self._node, self._looked_at, self._elapsed = node, node.now(), 0.0

    @property
    def elapsed(self) -> float:
        """Seconds since the goal began, on the node's clock. A jump back in time counts as 0."""
        # A node's simulated time is 0 until the first /clock.
        now = self._node.now()
        if self._looked_at:
            self._elapsed += max(0.0, now - self._looked_at)
        self._looked_at = now
        return self._elapsed

    def send_feedback(self, feedback: Any) -> None:
        """Send feedback."""
        self.handle.publish_feedback(feedback)

    def succeed(self) -> Any:
        """End the goal as succeeded, and return its result."""
        self.handle.succeed()
        return self.result

    def fail(self, fault: Fault, code: int) -> Any:
        """End the goal as cancelled or aborted, and return its result."""
        if hasattr(self.result, "error_code"):  # Humble's results have no room for the cause.
            self.result.error_code, self.result.error_msg = code, str(fault)
        if self.handle.is_cancel_requested:
            self.handle.canceled()
        else:
            self.handle.abort()
        return self.result


def to_duration(seconds: float) -> Duration:
    """Return seconds as a message; 0 for what is negative or no number, such as an unknown time."""
    stamp = to_stamp(seconds if 0 < seconds < 2**31 - 1 else 0.0)
    return Duration(sec=stamp.sec, nanosec=stamp.nanosec)
