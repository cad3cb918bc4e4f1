"""The test manoeuvres of the first drive: all that learning needs to see a base do.

The routines that record a log make each of them, to the left and to the right if it turns.
"""

from typing import NamedTuple

DASH_SECONDS = 0.8
"""Seconds for which a straight run holds its speed."""

CRAWL_SPEED = 0.25
"""A slow speed, m/s. Narrow places are driven slowly and straight, so the log must show that."""


class Manoeuvre(NamedTuple):
    """A twist to reach and hold.

    Attributes:
        speed: A share of the top speed, negative in reverse.
        yaw_rate: A share of the top yaw rate.
        seconds: How long to hold the twist once it is reached.
        rest_to_rest: Whether it begins and ends at rest.
        swerve: Whether it begins and ends with driving straight.
        slalom: Whether it turns to one side and then, without a stop, to the other.
    """

    speed: float
    yaw_rate: float
    seconds: float
    rest_to_rest: bool = False
    swerve: bool = False
    slalom: bool = False


DASH = Manoeuvre(1.0, 0.0, DASH_SECONDS, rest_to_rest=True)
"""A straight run at top speed, which shows starting and stopping."""

BACK = Manoeuvre(-0.35, 0.0, DASH_SECONDS, rest_to_rest=True)
"""A slower straight run in reverse."""

SWERVE = Manoeuvre(0.35, 1.0, 0.7, swerve=True)
"""A sharp bend between two straights, which shows how fast the steering follows."""

# The columns are the share of the top speed, the share of the top yaw rate, and seconds.
ESSENTIAL = (
    Manoeuvre(1.0, 0.45, 1.0, rest_to_rest=True),
    Manoeuvre(0.0, 1.0, 0.7, rest_to_rest=True),
    Manoeuvre(0.0, 1.0, 0.8, rest_to_rest=True),
    Manoeuvre(-0.35, 0.7, 1.1, rest_to_rest=True),
    Manoeuvre(0.35, 1.0, 1.0),
    Manoeuvre(0.3, 0.2, 1.2),
)
"""The first round: a fast bend, two spins, a bend in reverse, and a sharp and a gentle bend."""

FURTHER = (
    Manoeuvre(1.0, 0.2, DASH_SECONDS, rest_to_rest=True),
    Manoeuvre(0.62, 0.7, 1.1),
    Manoeuvre(0.15, 0.6, 0.8),
    Manoeuvre(0.08, 0.1, 0.9),
    Manoeuvre(0.0, 0.35, 0.8),
    Manoeuvre(-0.1, 0.5, 0.8),
)
"""The second round, which fills in other speeds and yaw rates, small ones above all."""
