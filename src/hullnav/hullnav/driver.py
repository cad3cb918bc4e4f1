"""What the excitation and the tracker have in common: poses in, commands out."""

from dataclasses import dataclass
from typing import Literal, Protocol

PERIOD = 0.1
"""Seconds between commands."""

Status = Literal["driving", "arrived", "stopped"]


@dataclass(frozen=True)
class Command:
    """A body twist to hold until the next step.

    Attributes:
        v: Forward speed, m/s.
        omega: Yaw rate, rad/s, anticlockwise.
        status: Once it is not "driving", the twist is zero and stays so.
        reason: Why it stopped, as a stable name such as "pose_jump"; otherwise empty.
        detail: The same for people, with the figures.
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
