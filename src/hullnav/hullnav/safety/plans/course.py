"""What `PlanDriver` needs from each kind of plan: lanes, or cells.

A *course* is one drive of one verified plan. It keeps the *estimate*, which is the state that the
certificates are about, and gives only commands that keep the estimate in the certified sets.
"""

from enum import Enum
from typing import Protocol

from hullnav.arrays import Pose
from hullnav.driver import Telemetry, Twist
from hullnav.safety.estimator import Reading
from hullnav.safety.monitor import Alarm
from hullnav.safety.plans.plan import Plan


class Pace(Enum):
    """How fast the robot is to go on. The value is the share of its speed to ask for."""

    FULL = 1.0
    SLOW = 0.5
    HALT = 0.0


class Course(Protocol):
    """One drive of one plan. Poses are the body's, in the map's frame.

    Attributes:
        plan: The plan that is driven. It has been verified.
        twist: The last command.
        done: Whether there is nothing left to drive.
        noise: Metres by which the pose of a robot at rest may seem to move.
    """

    plan: Plan
    twist: Twist
    done: bool
    noise: float

    def begin(self, t: float, pose: Pose) -> bool:
        """Start from rest at a pose, and tell whether the plan certifies that."""

    def estimate(self, t: float, pose: Pose, measured_at: float) -> Reading:
        """Move the estimate on under the last command, and compare it with a measured pose."""

    def command(self, pace: Pace) -> Alarm | None:
        """Set `twist` to the next certified command, and return any reason to stop."""

    def try_again(self, measured: Pose) -> bool:
        """Tell whether a robot that is done, and rests at this pose, approaches the goal again."""

    def telemetry(self) -> Telemetry:
        """Return how the last step went. The distance and the time that remain are left at 0."""
