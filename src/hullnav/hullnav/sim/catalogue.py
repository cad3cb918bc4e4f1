"""Which body a robot gets: a ROSbot 2R, a Jackal, or one sized from its footprint and limits."""

import math

import numpy as np

from hullnav.model.presets import JACKAL, ROSBOT2R
from hullnav.model.robot import Robot
from hullnav.sim.body import Block, Body, Casters, Motor, Steering, Tyre, Wheels

_GRAVITY = 9.81
_DENSITY = 70.0  # kg per m² of the footprint's bounding box; a ROSbot has 60 and a Jackal 78
_LEAST_SIZE = 0.15  # m; smaller wheels would sink into their own tyres
_SERVO_BANDWIDTH = 50.0
"""The bandwidth of a wheel's speed servo, 1/s."""
_INTEGRAL_RATE = 15.0
"""The ratio of its integral gain to its proportional gain, 1/s."""
_STEERING_RATE = 3.0  # rad/s
_LOCK_RESERVE = 1.05  # tyres slip, so the lock must ask for a tighter turn than is promised
_TYRE = Tyre(time_constant=0.025, damping_ratio=0.65, impedance=0.02, grip=80.0, hardness=100.0)
# Casters leave no strain between the wheels, but lean on them at rest if the body is not level.
_CASTER_TYRE = _TYRE._replace(hardness=3000.0)


def _motor(robot: Robot, radius: float, separation: float, mass: float) -> Motor:
    """Size the motor of a wheel that has `mass` kilograms to move."""
    inertia = mass * radius**2
    speed_gain = _SERVO_BANDWIDTH * 1.5 * inertia
    rim_acceleration = robot.max_acceleration + robot.max_yaw_acceleration * separation / 2
    return Motor(
        inertia=0.5 * inertia,
        max_torque=mass * radius * max(2 * _GRAVITY, 3 * rim_acceleration),
        max_speed=(robot.max_speed + robot.max_yaw_rate * separation / 2) / radius,
        speed_gain=speed_gain,
        integral_gain=_INTEGRAL_RATE * speed_gain,
    )


ROSBOT_BODY = Body(
    robot=ROSBOT2R,
    hull=Block(2.84 - 4 * 0.074, (0.0985, 0.075, 0.04), (0.0, 0.0, 0.02)),
    load=Block(10.0, (0.06, 0.05, 0.02), (-0.015, 0.01, 0.08)),
    wheels=Wheels(0.0425, track=0.192, mass=0.074, inertia=(4.1e-5, 6.7e-5)),
    tyre=Tyre(time_constant=0.02, damping_ratio=1.0, impedance=0.5, grip=20.0, hardness=30.0),
    motor=Motor(inertia=0.005, max_torque=1.5, max_speed=24.0, speed_gain=0.6, integral_gain=15.0),
    driven_axles=(0.053, -0.053),
    separation=0.186 * 1.36,
)

_JACKAL_TRACK, _JACKAL_RADIUS = 0.37559, 0.098
_JACKAL_BODY = Body(
    robot=JACKAL,
    hull=Block(17.0 - 4 * 0.477, (0.21, 0.155, 0.092), (0.0, 0.0, 0.0325)),
    load=Block(20.0, (0.12, 0.1, 0.03), (-0.02, 0.015, 0.17)),
    wheels=Wheels(_JACKAL_RADIUS, _JACKAL_TRACK, 0.477, inertia=(0.0013, 0.0024)),
    tyre=_TYRE,
    motor=_motor(JACKAL, _JACKAL_RADIUS, 1.5 * _JACKAL_TRACK, 17.0 / 4),
    driven_axles=(0.131, -0.131),
    separation=1.5 * _JACKAL_TRACK,
)


def body_of(robot: Robot) -> Body:
    """Return the body that stands for a robot. Its name and tolerances do not matter."""
    if set(robot.footprint) == set(ROSBOT2R.footprint):
        return ROSBOT_BODY
    if _mechanics(robot) == _mechanics(JACKAL):
        return _JACKAL_BODY
    return _sized_body(robot)


def _mechanics(robot: Robot) -> tuple[object, ...]:
    """Return the figures of a robot that decide how its body is built."""
    speeds = robot.max_speed, robot.max_yaw_rate
    accelerations = robot.max_acceleration, robot.max_yaw_acceleration
    return set(robot.footprint), speeds, accelerations, robot.min_turning_radius


def _sized_body(robot: Robot) -> Body:
    """Return a body with one driven axle, through the origin, and casters or steered wheels."""
    (back, right), (front, left) = np.sort(robot.footprint, axis=0)[[0, -1]].tolist()
    back, front = min(back, 0.0), max(front, 0.0)  # the hull must reach its axle
    length, width = max(front - back, _LEAST_SIZE), max(left - right, _LEAST_SIZE)
    mass, track = round(_DENSITY * length * width, 2), 0.85 * width
    radius = min(length, width) / 6

    undriven: Casters | Steering
    if robot.min_turning_radius > 0:
        curvature = _LOCK_RESERVE / robot.min_turning_radius
        wheelbase = max(0.75 * front, 0.4 * length)
        undriven = Steering(wheelbase, math.atan(wheelbase * curvature), _STEERING_RATE)
        weight_x = 0.45 * wheelbase
    else:
        span = 0.8 * max(front, length / 2) if front >= -back else 0.8 * min(back, -length / 2)
        undriven = Casters(span, trail=0.4 * radius, ball_x=-span / 2)
        # Most of the weight is on the driven wheels, which need the grip.
        weight_x = 0.3 * span

    wheel_mass = mass / 50
    spin = wheel_mass * radius**2 / 2
    # A long body is harder to turn than to push.
    gyration = (length**2 + width**2) / 12 + weight_x**2
    moved = mass * max(1.0, gyration / (track / 2) ** 2) if isinstance(undriven, Casters) else mass
    deck = min(radius, abs(weight_x) / 2)
    return Body(
        robot=robot,
        hull=Block(mass - 4 * wheel_mass, (0.45 * length, 0.4 * width, radius), (weight_x, 0, 0)),
        load=Block(mass, (length / 4, width / 4, radius / 2), (weight_x, width / 25, deck)),
        wheels=Wheels(radius, track, wheel_mass, inertia=(0.6 * spin, spin)),
        tyre=_CASTER_TYRE if isinstance(undriven, Casters) else _TYRE,
        motor=_motor(robot, radius, track, moved / 2),
        driven_axles=(0.0,),
        separation=track,
        undriven=undriven,
    )
