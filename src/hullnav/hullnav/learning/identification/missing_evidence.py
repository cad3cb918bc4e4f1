"""Tells the user what else to record, when a log is refused or gives a slow robot.

`learn` adds these sentences to its error or to the model's findings. No bound rests on them. A
*stretch* is a part of a log with no gap, and the *envelope* is the commands that the log shows the
base to obey.
"""

from collections.abc import Sequence

import numpy as np

from hullnav.arrays import Array, Mask
from hullnav.learning.identification.limiter import SLOWING, SPEEDING, Limiter
from hullnav.learning.identification.manoeuvres import GENTLE, LEAST, SIDES, VISITS, least_yaw_rate
from hullnav.learning.identification.ramps import HOLD, OPPOSED, passages
from hullnav.learning.identification.stretch import Stretch, running_max
from hullnav.model.envelope import Envelope
from hullnav.model.robot import Robot

_SLUGGISH = 1.5
"""Seconds between rest and the top value, beyond which a brisker ramp is worth recording."""

_RAMPS = (
    (("starts", "reach {:.2f} m/s"), ("stops", "stop from {:.2f} m/s")),
    (("starts of turns", "reach {:.2f} rad/s"), ("ends of turns", "end a turn of {:.2f} rad/s")),
)
"""The words for each axis (speed, yaw rate) and phase (rising, falling): a name, and its cost."""


def lacking_manoeuvres(stretches: Sequence[Stretch], robot: Robot) -> list[str]:
    """Return a sentence that lists every manoeuvre that is never asked for, if there is any."""
    if not stretches:
        return []
    v, omega = np.vstack([each.asked for each in stretches]).T
    unbroken = np.concatenate([np.arange(len(each)) > 0 for each in stretches])
    speed, rate = max(v.max(), 0.0), np.abs(omega).max()
    fast, standing = v > max(speed / 2, LEAST["speed"]), np.abs(v) <= 0.05 * np.abs(omega) + 0.005
    shown = {
        "a start from rest to a steady speed": _has_ramp(v, unbroken, LEAST["speed"], rising=True),
        "a stop from a steady speed": _has_ramp(v, unbroken, LEAST["speed"], rising=False),
        "slow driving": _is_held((v > 0.02 * speed) & (v <= max(speed / 2, GENTLE[0]))),
        "slow turning": _is_held(
            (np.abs(omega) > 0.02 * rate) & (np.abs(omega) <= max(rate / 2, GENTLE[1]))
        ),
    }
    for side, side_name in SIDES.items():
        turning, least = side * omega, least_yaw_rate(robot)
        shown[f"a bend to the {side_name} at speed"] = _is_held(fast & (turning >= least))
        shown[f"a steady {side_name} turn that begins from straight and ends straight"] = all(
            _has_ramp(turning, unbroken, least, rising) for rising in (True, False)
        )
        if not robot.min_turning_radius:
            spins = _is_held(standing & (turning >= least))
            shown[f"a turn on the spot to the {side_name} (optional)"] = spins
    lacking = [name for name, found in shown.items() if not found]
    if not lacking:
        return []
    return [f"It lacks these manoeuvres, each of a second or two: {'; '.join(lacking)}."]


def sluggish_ramps(envelope: Envelope, limiters: Sequence[Limiter], robot: Robot) -> list[str]:
    """Return a sentence on the rates that only the log's gentleness keeps low, if there are any."""
    axes = (
        (envelope.speed, envelope.acceleration, envelope.braking, robot.max_acceleration),
        (
            envelope.yaw_rate,
            envelope.yaw_acceleration,
            envelope.yaw_braking,
            robot.max_yaw_acceleration,
        ),
    )
    kinds, costs = [], []
    for (top, rise, fall, most), limiter, words in zip(axes, limiters, _RAMPS, strict=True):
        for phase, rate, (kind, cost) in zip((SPEEDING, SLOWING), (rise, fall), words, strict=True):
            possible = min(most, limiter.rate(phase, 1), limiter.rate(phase, -1))
            if top / rate > _SLUGGISH and rate < possible / 2:
                kinds.append(kind)
                costs.append(f"{top / rate:.1f} s to {cost.format(top)}")
    if not kinds:
        return []
    hint = " Cancelling Nav2's goal at full speed makes such a stop." * ("stops" in kinds)
    return [
        f"The log lacks brisk {_listed(kinds)} that the base obeys, so the robot will take "
        f"{_listed(costs)}. Record three of each that ramp evenly within a second, with a second "
        f"held before and after.{hint}"
    ]


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def _is_held(rows: Mask) -> bool:
    """Tell whether a condition holds for long enough, not counting the first two rows of a run."""
    return bool(np.sum(running_max(~rows, 0, 2) == 0) >= VISITS)


def _has_ramp(values: Array, unbroken: Mask, least: float, rising: bool) -> bool:
    """Tell whether the values pass between zero and any top value, and stay at both ends."""
    for top in values.max() * 0.9 ** np.arange(22):
        if top < least:
            break
        for first, last, _ in passages(values / top, unbroken, rising):
            # A swing to the other side shows no stop.
            if rising or values[first : last + HOLD].min() >= -OPPOSED * top:
                return True
    return False
