"""The simulated base's own controller, which turns a commanded twist into servo targets."""

import math

from hullnav.sim.body import Body, Steering
from hullnav.sim.chassis import TICK

_STANDSTILL = 1e-6  # m/s; below it a command says nothing about the curvature


def _clip(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


class BaseController:
    """Limits speeds and accelerations, then drives the two sides apart or steers.

    A car steers to atan(L ω / v) of the command, within its lock and its servo's rate, and holds
    its steering while the commanded v is 0. Its rear wheels follow the steering, as through a
    differential, so it cannot turn on the spot.
    """

    def __init__(self, body: Body) -> None:
        self._body, self._limits = body, body.robot
        self._wanted = (0.0, 0.0)
        self._v = self._omega = self._steering_angle = 0.0

    def command(self, v: float, omega: float) -> None:
        """Aim for this twist from now on, in m/s and rad/s."""
        self._wanted = _clip(v, self._limits.max_speed), _clip(omega, self._limits.max_yaw_rate)

    def tick(self) -> tuple[float, ...]:
        """Let one `TICK` pass, and return the arguments of `Chassis.tick`."""
        body, (v, omega) = self._body, self._wanted
        self._v += _clip(v - self._v, self._limits.max_acceleration * TICK)
        angles: tuple[float, ...] = ()
        if isinstance(body.undriven, Steering):
            angles = self._steer(body.undriven)
        else:
            self._omega += _clip(omega - self._omega, self._limits.max_yaw_acceleration * TICK)
        turning, radius = self._omega * body.separation / 2, body.wheels.radius
        return (self._v - turning) / radius, (self._v + turning) / radius, *angles

    def _steer(self, steering: Steering) -> tuple[float, float]:
        """Return the left and right angles at which all four wheels circle one point."""
        v, omega = self._wanted
        if abs(v) > _STANDSTILL:
            wanted = _clip(math.atan(steering.wheelbase * omega / v), steering.lock)
            self._steering_angle += _clip(wanted - self._steering_angle, steering.max_rate * TICK)
        tangent = math.tan(self._steering_angle)
        curvature = tangent / steering.wheelbase
        self._omega = self._v * curvature
        offset = curvature * self._body.wheels.track / 2
        return math.atan2(tangent, 1 - offset), math.atan2(tangent, 1 + offset)
