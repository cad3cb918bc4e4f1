"""What a robot is asked to do, and how that ends."""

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
"""The same in radians."""


class Task(NamedTuple):
    """Go to a goal, or else turn on the spot, or else drive straight.

    Attributes:
        goal: Of the robot's centre, in the map's frame.
        via: Places (x, y) to pass first, in the same frame.
        position_tolerance: m.
        heading_tolerance: rad.
        max_speed: m/s.
        turn: rad to turn on the spot, anticlockwise.
        straight: m to drive, negative in reverse.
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
        """All that the robot must reach: none for a turn or a straight."""
        return [] if self.goal is None else [(self.goal[0], self.goal[1]), *self.via]


class Ending(NamedTuple):
    """How a task ends.

    Attributes:
        status: "arrived" or "stopped".
        reason: Why it stopped, as a stable name such as "blocked".
        detail: The same for people.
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
