"""What a robot is asked to do, and how that ends.

The navigator and the nodes pass these records around. Goals are in the map's frame, in m and rad.
"""

import math
from typing import Any, NamedTuple

from hullnav.arrays import Pose, wrap_angle
from hullnav.driver import Status
from hullnav.errors import InputError

Goal = tuple[float, float] | Pose
"""x and y of the robot's centre, and its heading if that matters."""

GOAL_TOLERANCE = 0.10
"""Metres from its goal within which a robot has arrived, by default."""

HEADING_TOLERANCE = 0.1
"""Radians from its goal's heading within which a robot has arrived, by default."""


class Task(NamedTuple):
    """Go to a goal, or else turn on the spot, or else drive straight.

    Attributes:
        goal: Where the robot's centre is to go, in the map's frame.
        via: Places (x, y) to pass first, in the same frame.
        position_tolerance: How near to the goal counts as arrival, m.
        heading_tolerance: How near to the goal's heading counts as arrival, rad.
        max_speed: The speed limit for this task, m/s.
        turn: Radians to turn on the spot, anticlockwise.
        straight: Metres to drive straight, negative in reverse.
    """

    goal: Goal | None = None
    via: tuple[tuple[float, float], ...] = ()
    position_tolerance: float = GOAL_TOLERANCE
    heading_tolerance: float = HEADING_TOLERANCE
    max_speed: float = math.inf
    turn: float = 0.0
    straight: float = 0.0

    @property
    def places(self) -> list[tuple[float, float]]:
        """The goal's position and then the via points. A turn or a straight has none."""
        return [] if self.goal is None else [(self.goal[0], self.goal[1]), *self.via]


class Ending(NamedTuple):
    """How a task ends.

    Attributes:
        status: "arrived" or "stopped".
        reason: Why it stopped, as a stable name such as "blocked".
        detail: The reason as a sentence for people.
        where: The place that is to blame, in the map's frame, if there is one.
    """

    status: Status
    reason: str = ""
    detail: str = ""
    where: tuple[float, float] | None = None


def miss(goal: Goal, pose: Pose) -> tuple[float, float]:
    """Return how far a pose is from a goal, in metres and radians."""
    turn = abs(wrap_angle(pose[2] - goal[2])) if len(goal) == 3 else 0.0
    return math.dist(pose[:2], goal[:2]), turn


def as_start(values: Any) -> Pose:
    """Return x, y and yaw as floats, or raise `InputError`."""
    x, y, yaw = _numbers(values, "start", "x, y and yaw", (3,))
    return x, y, yaw


def as_goal(values: Any) -> Goal:
    """Return x, y and perhaps yaw as floats, or raise `InputError`."""
    x, y, *yaw = _numbers(values, "goal", "x, y and perhaps yaw", (2, 3))
    return (x, y, yaw[0]) if yaw else (x, y)


def _numbers(values: Any, name: str, parts: str, lengths: tuple[int, ...]) -> list[float]:
    try:
        numbers = [float(value) for value in values]
    except (TypeError, ValueError):
        numbers = []
    if len(numbers) not in lengths or not all(abs(number) < 1e9 for number in numbers):
        raise InputError(f"The {name} must be {parts}, as finite numbers; got {values!r}.")
    return numbers
