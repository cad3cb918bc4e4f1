"""Checking the time and the pose of each call, and keeping commands one control period apart."""

import math
from collections import deque
from collections.abc import Sequence

from hullnav.driver import PERIOD
from hullnav.safety import figures

_ROUNDING = 1e-6
"""Seconds that are allowed for rounding when times are compared."""
_EARLY = 0.09 * PERIOD
"""Seconds by which a call may be early and still begin a new period."""

_CATCH_UP = 0.8 * PERIOD
"""Seconds that the period after a late call may be short by, as a timer makes it."""


class StepClock:
    """Tells which of a host's calls can be driven on, and which begin a new period.

    Rate limits are kept from one period to the next, so a host that calls too often is given the
    same command again.
    """

    def __init__(self) -> None:
        self._called_at: float | None = None
        self._stepped_at: float | None = None
        self._due_at = -math.inf
        self._periods: deque[float] = deque(maxlen=figures.LATENESS_WINDOW)

    @property
    def longest_period(self) -> float:
        """The longest time between recent steps, in seconds."""
        return max(self._periods, default=PERIOD)

    @property
    def late_periods(self) -> int:
        """How many of the recent periods lasted much longer than they should."""
        return sum(period > figures.LATE_PERIOD for period in self._periods)

    def fault(self, t: float, pose: Sequence[float], measured_at: float) -> tuple[str, str] | None:
        """Return the reason and detail if a call's time or pose cannot be driven on."""
        previous, self._called_at = self._called_at, t
        longest = figures.STALE_AFTER
        if not all(map(math.isfinite, pose)):
            return "non_finite_pose", f"the pose is {pose}"
        if not (math.isfinite(t) and math.isfinite(measured_at)):
            return "clock", f"the time is {t} and the pose's stamp {measured_at}"
        if previous is not None and not 0 < t - previous <= longest + _ROUNDING:
            return "clock", f"{t - previous:.3f} s passed between steps, not {PERIOD} s"
        if measured_at > t + PERIOD:
            return "clock", f"the pose is stamped {measured_at - t:.3f} s in the future"
        if t - measured_at > longest + _ROUNDING:
            return "stale_pose", f"the pose is {t - measured_at:.2f} s old, over {longest} s"
        return None

    def begins_period(self, t: float) -> bool:
        """Tell whether a new command is due, and if so count it as given."""
        if t < self._due_at - _EARLY:
            return False
        if self._stepped_at is None:
            self._due_at = t + PERIOD
        else:
            self._due_at = max(self._due_at, t - _CATCH_UP) + PERIOD
            self._periods.append(t - self._stepped_at)
        self._stepped_at = t
        return True
