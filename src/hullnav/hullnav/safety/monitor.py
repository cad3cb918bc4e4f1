"""Watching the assumptions behind the proof: of the clock, of the pose and of the robot's model.

The *estimate* is the certified state. A `Reading` compares one measured pose with it: the *offset*
is their distance in m, and the *residual* is the rate at which the robot drifts from its commands,
in m/s. The proof assumes a bound on each.
"""

from collections import deque
from typing import NamedTuple

from hullnav.arrays import wrap_angle
from hullnav.safety import figures
from hullnav.safety.clock import StepClock
from hullnav.safety.estimator import Reading

_ROUNDING = 1 + 1e-6
"""The edge of a certified set, with an allowance for rounding."""


class Alarm(NamedTuple):
    """A reason to stop.

    Attributes:
        reason: Its stable name, such as "pose_jump".
        detail: A description for the user, with the measured values.
        voids: Whether the proof no longer holds, so that the command must be cut to zero.
            Otherwise the robot makes its certified stop.
    """

    reason: str
    detail: str
    voids: bool = True


class Monitor:
    """Raises the alarms, for the safety filter and for the tracker of plans alike.

    Attributes:
        clock: Checks each call's time and pose.
    """

    def __init__(self) -> None:
        self.clock = StepClock()
        self._breaches: deque[bool] = deque(maxlen=figures.RESIDUAL_WINDOW)
        self._offset = self._heading_error = 0.0

    def forget_readings(self) -> None:
        """Start afresh, since the estimate has been set to the pose of a robot at rest."""
        self._breaches.clear()
        self._offset = self._heading_error = 0.0

    def check(self, reading: Reading) -> Alarm | None:
        """Take one step's measurement against its bounds, and return any alarm."""
        alarm = self._model_alarm(reading)
        if alarm is None and self.clock.late_periods >= figures.LATENESS_BREACHES:
            alarm = Alarm("clock", "such periods keep coming", voids=False)
        return alarm and self.blame(alarm)

    def blame(self, alarm: Alarm) -> Alarm:
        """Put an alarm down to the clock if a recent step was late, which is its likely cause."""
        if not self.clock.late_periods or alarm.reason == "stalled":
            return alarm
        detail = f"a period lasted {self.clock.longest_period:.2f} s, and {alarm.detail}"
        return Alarm("clock", detail, alarm.voids)

    def _model_alarm(self, reading: Reading) -> Alarm | None:
        rise, self._offset = reading.offset - self._offset, reading.offset
        turn = abs(wrap_angle(reading.heading_error - self._heading_error))
        self._heading_error = reading.heading_error
        if turn > figures.HEADING_JUMP:
            detail = f"the heading jumped by {turn:.2f} rad; the certificate is void"
            return Alarm("pose_jump", detail)
        if not reading.offset <= reading.offset_bound:
            return Alarm(
                "pose_jump" if rise > reading.offset_bound else "outside_set",
                f"the robot is {reading.offset:.3f} m from its certified path, beyond the bound of "
                f"{reading.offset_bound:.3f} m; the certificate is void",
            )
        if reading.fresh:
            self._breaches.append(reading.residual > reading.residual_bound)
        if sum(self._breaches) >= figures.RESIDUAL_BREACHES:
            return Alarm(
                "residual",
                f"the residual passed its bound in {sum(self._breaches)} of the last "
                f"{len(self._breaches)} steps; the robot or its floor is not as it was in the log",
                voids=False,
            )
        return None


def level_alarm(level: float, edge: float = _ROUNDING) -> Alarm | None:
    """Return an alarm if the estimate has left its certified set, whose edge is at level 1."""
    if level <= edge:
        return None
    return Alarm("outside_set", f"the state is at {level:.4f} times its set")
