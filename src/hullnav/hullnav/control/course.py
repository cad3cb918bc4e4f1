"""What the tracker needs from a kind of plan."""

from enum import Enum, auto
from typing import Protocol

from hullnav.arrays import Array, Pose
from hullnav.driver import Telemetry, Twist
from hullnav.safety.estimator import Reading
from hullnav.safety.monitor import Alarm
from hullnav.safety.plans.plan import Plan


class Pace(Enum):
    """How the tracker wants the robot to go on."""

    FULL = auto()
    SLOW = auto()
    HALT = auto()


class Course(Protocol):
    """One drive of one plan: its estimate, its proposals and its guard.

    Attributes:
        plan: The one that is driven.
        twist: The last command.
        done: Whether there is nothing left to drive.
        noise: Metres by which the pose of a robot at rest may seem to move.
    """

    plan: Plan
    twist: Twist
    done: bool
    noise: float

    def begin(self, t: float, pose: Pose) -> bool:
        """Start from rest, and return whether the plan certifies that."""

    def estimate(self, t: float, pose: Pose, measured_at: float) -> Reading:
        """Move on under the last command, and take in a measurement."""

    def command(self, pace: Pace) -> Alarm | None:
        """Propose the next command, and set `twist` to the nearest one that the guard allows."""

    def try_again(self, measured: Pose) -> bool:
        """At rest and done, decide on another approach to the goal."""

    def route_ahead(self) -> Array:
        """Return (n, 2) points of the way that is left."""

    def telemetry(self) -> Telemetry:
        """Return how the last step went."""
