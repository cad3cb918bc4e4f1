"""What the excitation and the tracker have in common: poses in, commands out."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

PERIOD = 0.1
"""Seconds between commands."""

STALE_AFTER = 0.5
"""Seconds after which a pose is too old to drive on."""

_LONGEST_TICK = STALE_AFTER + 1e-6
_LATE = 1.45 * PERIOD
_EARLY, _CATCH_UP = 0.09 * PERIOD, 0.8 * PERIOD
_REMEMBERED_STEPS = 11

Twist = tuple[float, float]
"""v in m/s and ω in rad/s."""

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


class Pacer:
    """Checks a host's calls, and tells which of them begin a new period.

    Rate limits are kept from one period to the next, so a host that calls too often is given the
    same command again. A late call may be followed by an early one, as from a timer.
    """

    def __init__(self) -> None:
        self._called: float | None = None
        self._due = -math.inf
        self._stepped: float | None = None
        self._periods: deque[float] = deque(maxlen=_REMEMBERED_STEPS)
        self._late = 0

    @property
    def longest_period(self) -> float:
        """The longest time between recent steps."""
        return max(self._periods, default=PERIOD)

    @property
    def late_periods(self) -> int:
        """How many of the recent periods lasted much longer than they should."""
        return self._late

    def fault(self, t: float, pose: Sequence[float], measured_at: float) -> tuple[str, str] | None:
        """Return the reason and detail if a call's time or pose cannot be driven on."""
        previous, self._called = self._called, t
        if not all(map(math.isfinite, pose)):
            return "non_finite_pose", f"the pose is {pose}"
        if not (math.isfinite(t) and math.isfinite(measured_at)):
            return "clock", f"the time is {t} and the pose's stamp {measured_at}"
        if previous is not None and not 0 < t - previous <= _LONGEST_TICK:
            return "clock", f"{t - previous:.3f} s passed between steps, not {PERIOD} s"
        if measured_at > t + PERIOD:
            return "clock", f"the pose is stamped {measured_at - t:.3f} s in the future"
        if t - measured_at > STALE_AFTER + 1e-6:
            return "stale_pose", f"the pose is {t - measured_at:.2f} s old, over {STALE_AFTER} s"
        return None

    def begins_period(self, t: float) -> bool:
        """Tell whether a new command is due, and if so count it as given."""
        if t < self._due - _EARLY:
            return False
        if self._stepped is None:
            self._due = t + PERIOD
        else:
            self._due = max(self._due, t - _CATCH_UP) + PERIOD
            self._periods.append(t - self._stepped)
            if self._late or self._periods[-1] > _LATE:
                self._late = sum(period > _LATE for period in self._periods)
        self._stepped = t
        return True


def approach(value: float, target: float, rate: float) -> float:
    """Return `value` moved towards `target` for one period, at no more than `rate` a second."""
    return min(max(target, value - rate * PERIOD), value + rate * PERIOD)
