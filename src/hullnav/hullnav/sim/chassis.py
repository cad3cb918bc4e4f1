"""A simulated robot's mechanics: a rigid body on wheels, in MuJoCo.

Nothing here knows the unicycle model. The body moves because its tyres grip and slip on the floor.
"""

import math

import mujoco

from hullnav.arrays import Pose, wrap_angle
from hullnav.sim.body import Body, Casters
from hullnav.sim.catalogue import ROSBOT_BODY
from hullnav.sim.mjcf import describe

TICK = 0.01
"""Seconds between updates of the wheel servos, as in the ROSbot's firmware."""

LENGTH, WIDTH = 0.200, 0.235
"""The size of the ROSbot's footprint, m."""

_SUBSTEPS = 2
"""MuJoCo's steps in one tick."""


class Chassis:
    """The body, its wheels and their proportional-integral speed servos.

    Args:
        start: Where it stands, at rest.
        friction: Coulomb coefficient between tyres and floor.
        payload: Kilograms on the deck, high up and a little behind and left of the centre.
        wheel_mismatch: Left wheel radius minus right, as a fraction of the nominal radius.
        body: Its dimensions, masses, tyres and motors.
    """

    def __init__(
        self,
        start: Pose,
        friction: float,
        payload: float,
        wheel_mismatch: float,
        body: Body = ROSBOT_BODY,
    ) -> None:
        description = describe(body, payload, wheel_mismatch, TICK / _SUBSTEPS)
        self._model = mujoco.MjModel.from_xml_string(description)
        if body.undriven is not None:
            self._level(body)
        self._data = mujoco.MjData(self._model)
        self._position, self._velocity = self._data.qpos, self._data.qvel
        self._control = self._data.ctrl
        self._motor, self._axles = body.motor, len(body.driven_axles)
        self._strengths = [1.0] * 2 * self._axles
        self._target_angles = [0.0] * 2 * self._axles
        self.set_friction(friction)
        # Let the body settle onto its tyres before it is put at the start.
        for _ in range(50):
            self.tick(0.0, 0.0)
        self._place(start)

    def _level(self, body: Body) -> None:
        """Make the undriven tyres sag as far as the driven ones.

        MuJoCo softens a contact by how easily its body moves, so a swivelling wheel would sink.
        """
        softness = self._model.body_invweight0  # rows: world, hull, two driven wheels, the rest
        softness[4:] = softness[2]
        if isinstance(body.undriven, Casters):
            share = body.hull.centre[0] / body.undriven.x
            softness[4:] *= (1 - share) / share

    def _place(self, pose: Pose) -> None:
        """Move the settled body to a pose, keeping its height and tilt."""
        turn = (pose[2] - self.pose[2]) / 2
        attitude = self._position[3:7]
        mujoco.mju_mulQuat(attitude, [math.cos(turn), 0, 0, math.sin(turn)], attitude.copy())
        self._position[:2] = pose[:2]
        self._velocity[:] = 0.0

    @property
    def pose(self) -> Pose:
        """The body's origin and heading in the world."""
        x, y, _, qw, qx, qy, qz = self._position[:7].tolist()
        return x, y, wrap_angle(math.atan2(2 * (qw * qz + qx * qy), 1 - 2 * (qy * qy + qz * qz)))

    @property
    def twist(self) -> tuple[float, float]:
        """Forward speed, m/s, and yaw rate, rad/s."""
        yaw = self.pose[2]
        vx, vy, _, _, _, yaw_rate = self._velocity[:6].tolist()
        return vx * math.cos(yaw) + vy * math.sin(yaw), yaw_rate

    def tick(self, left: float, right: float, *steering: float) -> None:
        """Run for one `TICK` with these targets for the servos.

        Args:
            left: The speed of the left driven wheels, rad/s.
            right: The speed of the right driven wheels, rad/s.
            *steering: The angles of a car's left and right front wheels, rad.
        """
        _, max_torque, max_speed, speed_gain, integral_gain = self._motor
        angles = self._position[7:].tolist()
        for wheel, wanted in enumerate((left,) * self._axles + (right,) * self._axles):
            strength = self._strengths[wheel]
            speed = strength * min(max(wanted, -max_speed), max_speed)
            # The integral of the speed error is the wheel's lag. Clipping it prevents wind-up.
            most = strength * max_torque / integral_gain
            lag = min(max(self._target_angles[wheel] - angles[wheel], -most), most)
            self._target_angles[wheel] = angles[wheel] + lag + speed * TICK
            self._control[wheel] = speed + lag * integral_gain / speed_gain
        if steering:
            self._control[-2:] = steering
        mujoco.mj_step(self._model, self._data, _SUBSTEPS)

    def set_friction(self, friction: float) -> None:
        """Change the floor under all the wheels."""
        self._model.pair_friction[:, :2] = friction

    def set_strengths(self, left: float, right: float) -> None:
        """Scale each side's speed and greatest torque."""
        self._strengths = [left] * self._axles + [right] * self._axles
        for wheel, strength in enumerate(self._strengths):
            torque = strength * self._motor.max_torque
            self._model.actuator_forcerange[wheel] = -torque, torque

    def add_velocity(self, vx: float, vy: float, yaw_rate: float) -> None:
        """Apply an impulse, given as the change of velocity in the world frame."""
        self._velocity[:6] += vx, vy, 0.0, 0.0, 0.0, yaw_rate
