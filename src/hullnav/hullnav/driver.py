"""What the excitation and the tracker have in common: poses in, commands out."""

import math
from dataclasses import dataclass
from typing import Literal, Protocol

PERIOD = 0.1
"""Seconds between commands."""

STALE_AFTER = 0.5
"""Seconds after which a pose is too old to drive on."""

_LONGEST_TICK = 3 * PERIOD + 1e-6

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


def input_fault(
    t: float, previous_t: float | None, pose: tuple[float, float, float], measured_at: float
) -> tuple[str, str] | None:
    """Return the reason and detail if a step's time or pose cannot be driven on."""
    if not all(map(math.isfinite, pose)):
        return "non_finite_pose", f"the pose is {pose}"
    if not (math.isfinite(t) and math.isfinite(measured_at)):
        return "clock", f"the time is {t} and the pose's stamp {measured_at}"
    if previous_t is not None and not 0 < t - previous_t <= _LONGEST_TICK:
        return "clock", f"{t - previous_t:.3f} s passed between steps, not {PERIOD} s"
    if measured_at > t + PERIOD:
        return "clock", f"the pose is stamped {measured_at - t:.3f} s in the future"
    if t - measured_at > STALE_AFTER + 1e-6:
        return "stale_pose", f"the pose is {t - measured_at:.2f} s old, over {STALE_AFTER} s"
    return None


def approach(value: float, target: float, rate: float) -> float:
    """Return `value` moved towards `target` for one period, at no more than `rate` a second."""
    return min(max(target, value - rate * PERIOD), value + rate * PERIOD)
