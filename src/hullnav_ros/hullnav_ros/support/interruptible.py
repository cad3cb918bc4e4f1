"""An action's goal that a cancel, or its own node, may ask to end early."""

from rclpy.action.server import ServerGoalHandle

from hullnav_ros.support.fault import Fault


class Interruptible:
    """Wraps a goal handle.

    Attributes:
        request: What was asked.
        interruption: Why it should end early, once it should. Other threads may read it.
    """

    def __init__(self, handle: ServerGoalHandle) -> None:
        self.handle, self.request = handle, handle.request
        self.interruption: Fault | None = None

    def interrupt(self, fault: Fault) -> None:
        """Ask for an early end. The first reason stands."""
        self.interruption = self.interruption or fault

    def interrupted(self) -> bool:
        """Return whether it should end early."""
        if self.handle.is_cancel_requested:
            self.interrupt(Fault("cancelled", "the goal was cancelled"))
        return self.interruption is not None

    def raise_if_interrupted(self) -> None:
        """End a wait."""
        if self.interrupted() and self.interruption:
            raise self.interruption
