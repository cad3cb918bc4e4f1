"""What late ticks mean for a trip."""

from hullnav.driver import Pacer
from hullnav.safety.monitor import Alarm

_MOST_LATE_PERIODS = 6


def lasting_lateness(pacer: Pacer) -> Alarm | None:
    """Return a call for the certified stop, if most of the recent ticks were late."""
    if pacer.late_periods < _MOST_LATE_PERIODS:
        return None
    return Alarm("clock", "such periods keep coming", voids=False)


def blame(alarm: Alarm, pacer: Pacer) -> Alarm:
    """Put an alarm down to the clock, if a tick was lately late."""
    if not pacer.late_periods or alarm.reason == "stalled":
        return alarm
    detail = f"a period lasted {pacer.longest_period:.2f} s, and {alarm.detail}"
    return Alarm("clock", detail, alarm.voids)
