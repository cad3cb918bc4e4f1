"""Limits a wanted twist to the dynamic window: the twists that the base can be given next.

The controller uses this to shape what it proposes. The safety filter checks the result, so safety
does not rest on this file. Commands are `PERIOD` seconds apart.

A twist is (v, ω) in m/s and rad/s. The *envelope* is the set of twists, and of their rates of
change, that the log shows the base to obey. Of its members:
    towards(v): the limits for that direction of travel, or None if the base may not reverse.
    spins: whether the base may turn on the spot. Otherwise it steers like a car.
    lateral: the limit on lateral acceleration, |v ω|, in m/s².
    steering_rate: the limit on how fast the curvature ω / v changes, in 1/(m s).
"""

import math

from hullnav.driver import PERIOD, Twist
from hullnav.model.envelope import Envelope

_INSIDE = 1 - 1e-9
"""The share of a limit that is used, so that rounding cannot take a twist beyond it."""

_LEAST_SPEED = 1e-5
"""A speed (m/s) or yaw rate (rad/s) below this is commanded as zero."""


def limits_for(envelope: Envelope, v: float) -> Envelope:
    """Return the limits for driving at this speed: the reverse ones if it is negative."""
    return envelope.towards(v) or envelope


def within_envelope(envelope: Envelope, twist: Twist, speed_share: float = 1.0) -> Twist:
    """Return a twist scaled into the envelope, and into a share of its top speed."""
    v, omega = twist
    v = v if envelope.towards(v) else 0.0
    limits = limits_for(envelope, v)
    if not limits.spins:
        omega = _clipped(omega, 0.0, abs(v) / limits.turning_radius)
    # Dividing v and ω by one factor keeps the curvature. |v ω| falls by that factor squared.
    excess = max(
        abs(v) / (speed_share * limits.speed),
        abs(omega) / limits.yaw_rate,
        math.sqrt(abs(v)) * math.sqrt(abs(omega) / limits.lateral),
        1.0,
    )
    return v / excess, omega / excess


def reachable(envelope: Envelope, last: Twist, twist: Twist) -> Twist:
    """Return the nearest twist in the envelope that may follow the last command."""
    # A moving robot keeps its direction of travel: it must stop before it can reverse.
    direction = math.copysign(1, last[0] or twist[0])
    limits, last_speed = limits_for(envelope, direction), abs(last[0])
    omega = _clipped(twist[1], last[1], _INSIDE * limits.yaw_rate_change * PERIOD)
    omega = _clipped(omega, 0.0, limits.yaw_rate)

    # Choose the speed. Slow down for the bend, but never brake harder than the limit.
    lateral = _INSIDE * limits.lateral
    slowest = max(last_speed - _INSIDE * limits.braking * PERIOD, 0.0)
    fastest = min(last_speed + _INSIDE * limits.acceleration * PERIOD, limits.speed)
    speed = max(
        min(direction * twist[0], fastest, lateral / max(abs(omega), _LEAST_SPEED)), slowest
    )
    if speed < _LEAST_SPEED:
        return 0.0, omega if limits.spins and abs(omega) >= _LEAST_SPEED else 0.0

    # Now that the speed is fixed, limit the yaw rate by lateral acceleration and by the steering.
    omega = _clipped(omega, 0.0, lateral / speed)
    if not limits.spins:
        omega = _clipped(omega, 0.0, _INSIDE * speed / limits.turning_radius)
    if last_speed:
        steering = _INSIDE * limits.steering_rate * PERIOD
        omega = _clipped(omega, last[1] * speed / last_speed, steering * speed)
    return direction * speed, omega


def keeping_curvature(envelope: Envelope, last: Twist, target: Twist) -> Twist:
    """Return a target that turns no faster than the wanted path does, while the robot speeds up.

    A robot that already turns faster than that is not made to turn less.
    """
    if not target[0] or last[0] * target[0] < 0:
        return target
    gain = limits_for(envelope, target[0]).acceleration * PERIOD
    # This yaw rate gives the target's curvature at the speed that one period can reach.
    on_path = target[1] * min((abs(last[0]) + gain) / abs(target[0]), 1.0)
    # Stay as near to the last yaw rate as possible, between that one and the target's.
    return target[0], min(max(last[1], min(on_path, target[1])), max(on_path, target[1]))


def _clipped(value: float, centre: float, most: float) -> float:
    """Return `value`, limited to `centre` ± `most`."""
    return min(max(value, centre - most), centre + most)
