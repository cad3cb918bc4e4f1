"""Finds a *dead band*: small commands that a base ignores, though it obeys larger ones.

`learn` names what is found, and refuses a band that no controller could drive through. The band may
lie in the speed, in the yaw rate, or in the speed of each wheel. A *hold* is a run of control
periods with a steady command. A log shows only the sizes that it holds, so a band's edge is known
to lie between the largest size that was ignored and the smallest that was obeyed.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array
from hullnav.driver import PERIOD
from hullnav.learning.identification.linear_fit import MEDIAN_JITTER
from hullnav.learning.identification.response import Response
from hullnav.learning.identification.stretch import Stretch, running_max, runs
from hullnav.model.envelope import Envelope
from hullnav.model.lane_bounds import is_spin
from hullnav.model.robot import Robot

_SETTLING_PERIODS = 1
"""Periods beyond the latency for which a command must have been steady before it is judged."""

_STEADY_SHARE = 0.2
"""The share of its size by which a steady command may vary."""

_LEAST_PERIODS = 4
"""The fewest settled periods in a hold that is judged."""

_IGNORED, _OBEYED = 0.25, 0.5
"""A hold is ignored below the first share of its expected motion, and obeyed above the second."""

_DEVIATIONS = 4.0
"""A hold is judged only if its expected motion is this many standard deviations of the noise."""

_LEAST_MOTION = 0.01
"""It must also be this many metres or radians, which coarse odometry might not show."""

_LEAST_WHEEL_SHARE = 0.25
"""A wheel is not judged below this share of the other's speed, where errors of gain swamp it."""

_LEAST_HOLDS = 2
"""The fewest ignored holds that show a band. A single one may be an accident."""

_LEAST_IGNORED_SHARE = 0.75
"""The share of the holds inside a band that must have been ignored."""

_SAME_SIZE = 0.99
"""Sizes within this share of each other are one command, which cannot lie on both sides."""

_WIDEST_YAW_BAND = 0.2
"""A base that ignores this yaw rate, rad/s, ignores the corrections that keep it on a path."""

_WIDEST_SPIN_SHARE = 0.75
"""A base whose wheels ignore this share of its fastest spin cannot begin or finish a spin."""

_SPEED, _YAW_RATE, _WHEEL_SPEED = "speed", "yaw rate", "wheel speed"


@dataclass(frozen=True)
class DeadBand:
    """A band round zero in which one kind of command has no effect.

    Attributes:
        kind: The speed (m/s), the yaw rate (rad/s) or the wheel speed (m/s).
        ignored: The largest size that the base was seen to ignore.
        obeyed: The smallest size that it was seen to obey.
        holds: The number of ignored holds.
    """

    kind: str
    ignored: float
    obeyed: float
    holds: int

    def summary(self) -> str:
        """Return the band's size and the remedy, as sentences."""
        unit = "rad/s" if self.kind == _YAW_RATE else "m/s"
        return (
            f"The base has a dead band: it ignores a {self.kind} of {self.ignored:.3f} {unit}, and "
            f"obeys {self.obeyed:.3f} {unit}. That can stall a trip or end it in outside_set. "
            "Remove the band in the motor driver, by lowering its threshold or by closed-loop "
            "control of the wheels' speeds, and record again."
        )

    def is_too_wide(self, envelope: Envelope, robot: Robot) -> bool:
        """Tell whether the base cannot be steered through this band.

        A band in the speed alone only delays a start, which the bounds cover.
        """
        if self.kind == _WHEEL_SPEED and envelope.spins:
            return self.ignored >= _WIDEST_SPIN_SHARE * envelope.yaw_rate * _half_width(robot)
        return self.kind == _YAW_RATE and self.ignored >= _SAME_SIZE * _WIDEST_YAW_BAND


class _Hold(NamedTuple):
    """A steady command's size, the share of it that the base did, and whether it drove ahead."""

    size: float
    share: float
    drives_ahead: bool


def find_dead_band(stretches: list[Stretch], response: Response, robot: Robot) -> DeadBand | None:
    """Return the dead band that the most holds show, if there is any."""
    # The wheels are taken to be at the footprint's sides, since a robot file gives no track.
    half = _half_width(robot)
    kinds = {
        _SPEED: [(1.0, 0.0)],
        _YAW_RATE: [(0.0, 1.0)],
        _WHEEL_SPEED: [(1.0, half), (1.0, -half)],
    }
    bands = []
    for kind, mixes in kinds.items():
        holds = [
            hold
            for mix, stretch in product(mixes, stretches)
            for hold in _holds(stretch, response, np.array(mix))
        ]
        if band := _band_of(kind, holds):
            bands.append(band)
    return max(bands, key=lambda band: band.holds, default=None)


def _half_width(robot: Robot) -> float:
    return float(np.ptp(np.array(robot.footprint)[:, 1])) / 2


def _band_of(kind: str, holds: list[_Hold]) -> DeadBand | None:
    """Return the band below the smallest obeyed hold, if the holds there were ignored."""
    obeyed = min((hold.size for hold in holds if hold.share > _OBEYED), default=0.0)
    below = [hold for hold in holds if hold.size < _SAME_SIZE * obeyed]
    ignored = [hold for hold in below if abs(hold.share) < _IGNORED]
    # A base that ignores only spins or reversing may simply be unable to make them.
    if len(ignored) < _LEAST_HOLDS or not any(hold.drives_ahead for hold in ignored):
        return None
    # A base that ignores as many large commands has some other fault.
    if 2 * len(ignored) <= sum(abs(hold.share) < _IGNORED for hold in holds):
        return None
    largest = max(hold.size for hold in ignored)
    if len(ignored) < _LEAST_IGNORED_SHARE * sum(hold.size <= largest for hold in below):
        return None
    return DeadBand(kind, largest, obeyed, len(ignored))


def _holds(stretch: Stretch, response: Response, mix: Array) -> Iterator[_Hold]:
    """Yield the holds of the command mix · (v, ω) that are large enough to judge."""
    twists = stretch.commands[:-1]
    commands = twists @ mix
    # Undoing the gain puts the motion in the commands' units.
    motion = stretch.body_steps()[:, [0, 2]] @ np.linalg.pinv(response.gain[[0, 2]]).T @ mix
    # The difference of two steps holds three poses' noise, and a sum of steps that of two.
    noise = math.sqrt(2) * float(np.median(np.abs(np.diff(motion)))) / MEDIAN_JITTER
    least = max(_DEVIATIONS * noise, _LEAST_MOTION)
    wait = math.ceil(max(response.latency, 0.0) / PERIOD) + _SETTLING_PERIODS
    spread = running_max(commands, 0, wait) + running_max(-commands, 0, wait)
    steady = spread < _STEADY_SHARE * np.abs(commands)
    distinct = np.abs(commands) >= _LEAST_WHEEL_SHARE * np.abs(twists) @ np.abs(mix)
    # A command that the base's own limits cut down was not a small one.
    whole = np.isclose(twists, stretch.asked[:-1], rtol=_STEADY_SHARE, atol=1e-6).all(axis=1)
    for rows in runs(steady & distinct & whole):
        expected = PERIOD * float(commands[rows].sum())
        if rows.stop - rows.start >= _LEAST_PERIODS and abs(expected) >= least:
            v, omega = twists[rows].T
            yield _Hold(
                size=float(np.abs(commands[rows]).mean()),
                share=float(motion[rows].sum()) / expected,
                drives_ahead=bool(((v > 0) & ~is_spin(v, np.abs(omega))).any()),
            )
