"""What all that drives a robot has in common: poses in, and commands and telemetry out.

A simulator or a ROS node calls a `Driver` once in each control period, and sends on its `Command`.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

PERIOD = 0.1
"""Seconds between commands."""

Twist = tuple[float, float]
"""A forward speed v in m/s, and a yaw rate ω in rad/s."""

Status = Literal["driving", "arrived", "stopped"]


@dataclass(frozen=True)
class Command:
    """A body twist to hold until the next step.

    Attributes:
        v: Forward speed, m/s.
        omega: Yaw rate, rad/s, anticlockwise.
        status: While it is not "driving", the twist is zero.
        reason: Why it stopped, as a stable name such as "pose_jump". From a `SafetyFilter`, also
            why the twist is not the wanted one. Otherwise empty.
        detail: The reason as a sentence for people, with the figures.
    """

    v: float
    omega: float
    status: Status = "driving"
    reason: str = ""
    detail: str = ""


class Driver(Protocol):
    """A controller with no clock and no I/O, which a simulator or a robot hosts."""

    period: float

    def step(
        self, t: float, x: float, y: float, yaw: float, measured_at: float | None = None
    ) -> Command:
        """Return the command for time `t`, given a pose measured at `measured_at` (default `t`)."""


class Telemetry(NamedTuple):
    """How a step went.

    The robot follows a chain of certified sets: *lanes* (paths of short arcs), *spins* (turns on
    the spot) or the paper's *cells*. The certified state is an *estimate*, which each step corrects
    towards the measured pose.

    Attributes:
        cell: The index of the current cell, lane or spin.
        level: At most 1 inside the certified set; the set margin is 1 − level.
        residual: How fast the estimate was pulled towards the measurement, before clipping, m/s.
        residual_bound: The bound on `residual`, m/s.
        offset: The measured robot's distance from its certified path, m. On a lane, the part that
            is nearest to its bound: along, across, or the heading's at the robot's reach.
        offset_bound: The bound on `offset`, m.
        distance_remaining: The distance left along the route, m.
        time_remaining: An estimate of the time left, s.
        mode: "lane" or "hull" if the command is the interpolated gain's; otherwise "spin",
            "sprint", "brake" or "wait".
    """

    cell: int
    level: float
    residual: float
    residual_bound: float
    offset: float
    offset_bound: float
    distance_remaining: float
    time_remaining: float
    mode: str


def approach(value: float, target: float, rate: float) -> float:
    """Return `value` moved towards `target` for one period, at no more than `rate` a second."""
    return min(max(target, value - rate * PERIOD), value + rate * PERIOD)
