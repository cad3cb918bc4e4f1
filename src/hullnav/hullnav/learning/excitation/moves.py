"""All that learning wants to see a base do."""

from typing import NamedTuple

DASH_SECONDS = 0.8
CRAWL = 0.25
"""m/s. Narrow places are driven slowly and straight, so the log must show that too."""


class Move(NamedTuple):
    """Speed and yaw rate as shares of the top ones, and seconds to hold them once reached.

    A whole move begins and ends at rest. A swerve begins and ends with driving straight. A
    slalom turns to one side and then, without a stop, to the other.
    """

    speed: float
    yaw_rate: float
    seconds: float
    whole: bool = False
    swerve: bool = False
    slalom: bool = False


DASH = Move(1.0, 0.0, DASH_SECONDS, True)
BACK = Move(-0.35, 0.0, DASH_SECONDS, True)
SWERVE = Move(0.35, 1.0, 0.7, swerve=True)
ESSENTIAL = (
    Move(1.0, 0.45, 1.0, True),
    Move(0.0, 1.0, 0.7, True),
    Move(0.0, 1.0, 0.8, True),
    Move(-0.35, 0.7, 1.1, True),
    Move(0.35, 1.0, 1.0),
    Move(0.3, 0.2, 1.2),
)
FURTHER = (
    Move(1.0, 0.2, DASH_SECONDS, True),
    Move(0.62, 0.7, 1.1),
    Move(0.15, 0.6, 0.8),
    Move(0.08, 0.1, 0.9),
    Move(0.0, 0.35, 0.8),
    Move(-0.1, 0.5, 0.8),
)
