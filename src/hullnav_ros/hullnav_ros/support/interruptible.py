"""The base class of served action goals, which a client's cancel or the node may end early."""

from rclpy.action.server import ServerGoalHandle

from hullnav_ros.support.fault import Fault


class Interruptible:
    """Wraps a goal handle.

    Attributes:
        request: The action's goal message.
        interruption: Why the goal should end early; None until then. Other threads may read it.
    """

    def __init__(self, handle: ServerGoalHandle) -> None:
        self.handle, self.request = handle, handle.request
        self.interruption: Fault | None = None

    def interrupt(self, fault: Fault) -> None:
        """Ask for an early end. The first reason stands."""
        self.interruption = self.interruption or fault

    def interrupted(self) -> bool:
        """Return whether the goal should end early. This also notices a client's cancel."""
        if self.handle.is_cancel_requested:
            self.interrupt(Fault("cancelled", "the goal was cancelled"))
        return self.interruption is not None

    def raise_if_interrupted(self) -> None:
        """Raise the interruption if there is one. Waits call this in order to end early."""
        if self.interrupted() and self.interruption:
            raise self.interruption
