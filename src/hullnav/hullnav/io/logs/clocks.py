"""Putting a bag's commands on the clock that stamps its poses.

A message has a receive time on the recorder's clock, and perhaps a stamp on its sender's. Pose
stamps are free of transport jitter and follow simulated time, so their clock is the log's. A Twist
has no stamp, so its receive time is carried over by way of messages that have both.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hullnav.arrays import Array

_USUAL_DELAY = 0.1
"""Seconds from stamp to receipt that transport alone can explain."""
_TOLERANCE = 0.05
"""Seconds by which two clocks may differ and still count as the same."""
_STRETCHES = 6
"""Pieces of the log in which the clocks' offset is measured, to see whether it is steady."""
_KNOT_SPACING = 0.5
"""Seconds between the poses that tie a wandering clock to the recorder's."""


@dataclass(frozen=True, eq=False)
class Timing:
    """When messages were received and what they were stamped, in seconds; NaN for no stamp."""

    received: Array
    stamps: Array

    def is_stamped(self) -> bool:
        """Tell whether the stamps are set and advance, rather than zero or frozen."""
        return len(np.unique(self.stamps[np.isfinite(self.stamps)])) > max(len(self.stamps) / 3, 1)


def on_one_clock(
    poses: Timing, commands: Timing, clock: Timing | None, notes: list[str]
) -> tuple[Array, Array]:
    """Return the times of the poses and of the commands, in seconds on one clock.

    Args:
        poses: The odometry's timing.
        commands: The commands' timing.
        clock: The timing of /clock, if it was recorded.
        notes: Gains a line for each choice that the user should know of.
    """
    if not poses.is_stamped():
        notes.append("the poses' stamps are zero or frozen, so receive times were used")
        return poses.received, commands.received
    convert, speed, note = _conversion(poses, clock)
    command_times = convert(commands.received)
    stamped = np.isfinite(commands.stamps)
    if stamped.any():
        errors = (commands.stamps - command_times)[stamped]
        tolerance = _TOLERANCE * max(speed, 1.0)
        if commands.is_stamped() and np.median(np.abs(errors)) <= tolerance:
            if not stamped.all():
                notes.append(f"{np.sum(~stamped)} commands without a stamp were timed by receipt")
            return poses.stamps, np.where(stamped, commands.stamps, command_times)
        notes.append(
            f"the commands' stamps are frozen or off the poses' clock (by {np.median(errors):.2f} "
            "s), so their receive times were used"
        )
    if note:
        notes.append(note)
    return poses.stamps, command_times


def _conversion(poses: Timing, clock: Timing | None) -> tuple[Callable[[Array], Array], float, str]:
    """Return the map from receive time to stamp time, its slope, and a note if it does anything."""
    known = np.isfinite(poses.stamps)
    received, stamps = poses.received[known], poses.stamps[known]
    delays = received - stamps
    # The quickest deliveries show the clocks' offset. A low quantile ignores a stray stamp.
    stretches = np.array_split(delays, min(_STRETCHES, len(delays)))
    offsets = [float(np.quantile(each, 0.02, method="higher")) for each in stretches]
    steady = np.ptp(offsets) <= _TOLERANCE
    if steady and min(offsets) >= -0.005 and min(offsets) <= _USUAL_DELAY:
        return lambda times: times, 1.0, ""
    if clock is not None and clock.is_stamped():
        ticks = np.isfinite(clock.stamps)
        convert, speed = _interpolation(clock.received[ticks], clock.stamps[ticks])
        if np.median(np.abs(convert(received) - stamps)) <= _USUAL_DELAY * max(speed, 1.0):
            return convert, speed, "the commands were put on simulated time by way of /clock"
    if steady:
        offset = float(np.median(offsets))
        side = "behind" if offset > 0 else "ahead of"
        note = f"the poses' clock is {abs(offset):.2f} s {side} the recorder's"
        return lambda times: times - offset, 1.0, f"{note}; the commands were shifted to match"
    speed = _interpolation(received, stamps)[1]
    periods = (received - received[0]) * max(speed, 1.0) // _KNOT_SPACING
    order = np.lexsort((speed * received - stamps, periods))
    quickest = order[np.unique(periods[order], return_index=True)[1]]
    note = (
        f"the poses' clock wanders against the recorder's, at {speed:.2f} times its rate; the "
        "commands were timed by the poses received around them"
    )
    return _interpolation(received[quickest], stamps[quickest])[0], speed, note


def _interpolation(received: Array, stamps: Array) -> tuple[Callable[[Array], Array], float]:
    """Return the line through these pairs, continued at its mean slope, and that slope."""
    order = np.argsort(received, kind="stable")
    received, stamps = received[order], stamps[order]
    span = received[-1] - received[0]
    speed = float((stamps[-1] - stamps[0]) / span) if span > 0 else 1.0

    def convert(times: Array) -> Array:
        beyond = times - times.clip(received[0], received[-1])
        converted: Array = np.interp(times, received, stamps) + speed * beyond
        return converted

    return convert, speed
