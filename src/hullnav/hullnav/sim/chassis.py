"""The simulated ROSbot 2R's mechanics: a rigid body on four driven wheels, in MuJoCo.

Nothing here knows the unicycle model. The body moves because its tyres grip and slip on the floor.
"""

import math

import mujoco

from hullnav.arrays import Pose, wrap_angle

TICK = 0.01
"""Seconds between updates of the wheel servos, as in the robot's firmware."""

LENGTH, WIDTH = 0.200, 0.235
WHEEL_RADIUS = 0.0425

_SUBSTEPS = 2
_TRACK, _WHEELBASE = 0.192, 0.106
_MASS, _WHEEL_MASS = 2.84, 0.074
_MAX_TORQUE, _MAX_WHEEL_SPEED = 1.5, 24.0
_SPEED_GAIN, _INTEGRAL_GAIN = 0.6, 15.0
_WHEELS = ((1, 1), (-1, 1), (1, -1), (-1, -1))  # signs of x and y, left side first


def _describe(payload: float, wheel_mismatch: float) -> str:
    """Return the MJCF model.

    Spheres touch the floor at one point, as crowned tyres do. MuJoCo lifts a sliding contact a
    little, so stiff tyres hop in every turn. These sag by 1.4 mm, which is more than that lift.
    """
    wheels = "".join(
        f"""<body pos="{x * _WHEELBASE / 2} {y * _TRACK / 2} 0">
          <joint name="wheel{index}" axis="0 1 0" armature="0.005"/>
          <inertial pos="0 0 0" mass="{_WHEEL_MASS}" diaginertia="4.1e-5 6.7e-5 4.1e-5"/>
          <geom name="tyre{index}" size="{WHEEL_RADIUS * (1 + y * wheel_mismatch / 2)}"/>
        </body>"""
        for index, (x, y) in enumerate(_WHEELS)
    )
    load = f'<geom type="box" size="0.06 0.05 0.02" pos="-0.015 0.01 0.08" mass="{payload}"/>'
    return f"""<mujoco>
      <option timestep="{TICK / _SUBSTEPS}" integrator="implicitfast" cone="elliptic"
              impratio="30" tolerance="1e-6"/>
      <size memory="256K"/>
      <default>
        <geom contype="0" conaffinity="0"/>
        <pair condim="3" solref="0.02 1" solimp="0.5 0.5 0.001" solreffriction="0 -10"/>
        <velocity kv="{_SPEED_GAIN}" forcerange="{-_MAX_TORQUE} {_MAX_TORQUE}"/>
      </default>
      <worldbody>
        <geom name="floor" type="plane" size="0 0 1"/>
        <body pos="0 0 {WHEEL_RADIUS}">
          <freejoint/>
          <geom type="box" size="0.0985 0.075 0.04" pos="0 0 0.02"
                mass="{_MASS - 4 * _WHEEL_MASS}"/>
          {load if payload > 0 else ""}
          {wheels}
        </body>
      </worldbody>
      <contact>{"".join(f'<pair geom1="floor" geom2="tyre{i}"/>' for i in range(4))}</contact>
      <actuator>{"".join(f'<velocity joint="wheel{i}"/>' for i in range(4))}</actuator>
    </mujoco>"""


class Chassis:
    """The body, its wheels and their proportional-integral speed servos.

    Args:
        start: Where it stands, at rest.
        friction: Coulomb coefficient between tyres and floor.
        payload: Kilograms on the deck, high up and a little behind and left of the centre.
        wheel_mismatch: Left wheel radius minus right, as a fraction of the nominal radius.
    """

    def __init__(self, start: Pose, friction: float, payload: float, wheel_mismatch: float) -> None:
        self._model = mujoco.MjModel.from_xml_string(_describe(payload, wheel_mismatch))
        self._data = mujoco.MjData(self._model)
        self._position, self._velocity = self._data.qpos, self._data.qvel
        self._control = self._data.ctrl
        self._strengths = [1.0] * 4
        self._target_angles = [0.0] * 4
        self.set_friction(friction)
        for _ in range(50):
            self.tick(0.0, 0.0)
        self._place(start)

    def _place(self, pose: Pose) -> None:
        """Move the settled body to a pose, keeping its height and tilt."""
        turn = (pose[2] - self.pose[2]) / 2
        attitude = self._position[3:7]
        mujoco.mju_mulQuat(attitude, [math.cos(turn), 0, 0, math.sin(turn)], attitude.copy())
        self._position[:2] = pose[:2]
        self._velocity[:] = 0.0

    @property
    def pose(self) -> Pose:
        """The body's centre and heading in the world."""
        x, y, _, qw, qx, qy, qz = self._position[:7].tolist()
        return x, y, wrap_angle(math.atan2(2 * (qw * qz + qx * qy), 1 - 2 * (qy * qy + qz * qz)))

    @property
    def twist(self) -> tuple[float, float]:
        """Forward speed, m/s, and yaw rate, rad/s."""
        yaw = self.pose[2]
        vx, vy, _, _, _, yaw_rate = self._velocity[:6].tolist()
        return vx * math.cos(yaw) + vy * math.sin(yaw), yaw_rate

    def tick(self, left: float, right: float) -> None:
        """Run for one `TICK` with these wheel speed targets, in rad/s."""
        angles = self._position[7:].tolist()
        for wheel, wanted in enumerate((left, left, right, right)):
            strength = self._strengths[wheel]
            speed = strength * min(max(wanted, -_MAX_WHEEL_SPEED), _MAX_WHEEL_SPEED)
            # The integral of the speed error is the wheel's lag. Clipping it prevents wind-up.
            most = strength * _MAX_TORQUE / _INTEGRAL_GAIN
            lag = min(max(self._target_angles[wheel] - angles[wheel], -most), most)
            self._target_angles[wheel] = angles[wheel] + lag + speed * TICK
            self._control[wheel] = speed + lag * _INTEGRAL_GAIN / _SPEED_GAIN
        mujoco.mj_step(self._model, self._data, _SUBSTEPS)

    def set_friction(self, friction: float) -> None:
        """Change the floor under all four wheels."""
        self._model.pair_friction[:, :2] = friction

    def set_strengths(self, left: float, right: float) -> None:
        """Scale each side's speed and greatest torque."""
        self._strengths = [left, left, right, right]
        for wheel, strength in enumerate(self._strengths):
            torque = strength * _MAX_TORQUE
            self._model.actuator_forcerange[wheel] = -torque, torque

    def add_velocity(self, vx: float, vy: float, yaw_rate: float) -> None:
        """Apply an impulse, given as the change of velocity in the world frame."""
        self._velocity[:6] += vx, vy, 0.0, 0.0, 0.0, yaw_rate
