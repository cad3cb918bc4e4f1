"""A body written in MJCF, MuJoCo's model language.

Wheels are spheres, which touch the floor at one point, as crowned tyres do.
"""

from collections.abc import Iterable

from hullnav.sim.body import Block, Body, Casters, Steering

_SIDES = (1, -1)  # signs of y
_STEERING_BANDWIDTH = 60.0  # rad/s
_SWIVEL_DRAG = 0.001  # N·m·s per kg of hull and metre of trail; stops casters from shimmying
_CASTER_SKEW = 0.1  # rad; casters in perfect line would swing round only by rounding errors
_BALL_GAP = 0.005  # m; more than loaded tyres sag


def describe(body: Body, payload: float, wheel_mismatch: float, timestep: float) -> str:
    """Return the MJCF text of a body with this payload (kg), mismatch of wheels and time step (s).

    Joints and actuators begin with the driven wheels, left side first. Those of the steering
    follow, left and right.
    """
    wheels, tyre, motor, undriven = body.wheels, body.tyre, body.motor, body.undriven
    driven = [(x, side) for side in _SIDES for x in body.driven_axles]
    parts = [_block(body.hull)]
    if payload > 0:
        parts.append(_block(body.load._replace(mass=payload)))
    actuators = []
    for index, (x, side) in enumerate(driven):
        radius = wheels.radius * (1 + side * wheel_mismatch / 2)
        parts.append(_wheel(body, index, (x, side * wheels.track / 2, 0), radius, motor.inertia))
        actuators.append(
            f'<velocity joint="wheel{index}" kv="{motor.speed_gain}" '
            f'forcerange="{-motor.max_torque} {motor.max_torque}"/>'
        )
    pairs = [f'<pair geom1="floor" geom2="tyre{index}"/>' for index in range(4)]
    for index, side in enumerate(_SIDES, start=len(driven)):
        if isinstance(undriven, Casters):
            parts.append(_caster(body, undriven, index, side))
        elif isinstance(undriven, Steering):
            radius = wheels.radius * (1 + side * wheel_mismatch / 2)
            knuckle, servo = _steered_wheel(body, undriven, index, side, radius)
            parts.append(knuckle)
            actuators.append(servo)
    if isinstance(undriven, Casters):
        parts.append(
            f'<geom name="ball" size="{wheels.radius}" pos="{undriven.ball_x} 0 {_BALL_GAP}" '
            'mass="0"/>'
        )
        pairs.append('<pair geom1="floor" geom2="ball" condim="1"/>')
    return f"""<mujoco>
      <compiler angle="radian"/>
      <option timestep="{timestep}" integrator="implicitfast" cone="elliptic"
              impratio="{tyre.hardness}" tolerance="1e-6"/>
      <size memory="256K"/>
      <default>
        <geom contype="0" conaffinity="0"/>
        <pair condim="3" solref="{tyre.time_constant} {tyre.damping_ratio}"
              solimp="{tyre.impedance} {tyre.impedance} 0.001"
              solreffriction="0 {-tyre.grip * tyre.impedance}"/>
      </default>
      <worldbody>
        <geom name="floor" type="plane" size="0 0 1"/>
        <body pos="0 0 {wheels.radius}"><freejoint/>{"".join(parts)}</body>
      </worldbody>
      <contact>{"".join(pairs)}</contact>
      <actuator>{"".join(actuators)}</actuator>
    </mujoco>"""


def _spaced(numbers: Iterable[float]) -> str:
    return " ".join(map(str, numbers))


def _block(block: Block) -> str:
    size, centre = _spaced(block.half_size), _spaced(block.centre)
    return f'<geom type="box" size="{size}" pos="{centre}" mass="{block.mass}"/>'


def _wheel(
    body: Body, index: int, centre: Iterable[float], radius: float, motor_inertia: float = 0.0
) -> str:
    across, along = body.wheels.inertia
    return f"""<body pos="{_spaced(centre)}">
      <joint name="wheel{index}" axis="0 1 0" armature="{motor_inertia}"/>
      <inertial pos="0 0 0" mass="{body.wheels.mass}" diaginertia="{across} {along} {across}"/>
      <geom name="tyre{index}" size="{radius}"/>
    </body>"""


def _fork(body: Body, x: float, side: int, joint: str, wheel: str, yaw: float = 0.0) -> str:
    """Return a light bracket that turns about the vertical and holds a wheel."""
    mass, inertia = body.wheels.mass / 10, _spaced([body.wheels.inertia[0] / 10] * 3)
    return f"""<body pos="{x} {side * body.wheels.track / 2} 0" euler="0 0 {yaw}">
      <joint axis="0 0 1" {joint}/>
      <inertial pos="0 0 0" mass="{mass}" diaginertia="{inertia}"/>
      {wheel}
    </body>"""


def _caster(body: Body, casters: Casters, index: int, side: int) -> str:
    wheel = _wheel(body, index, (-casters.trail, 0, 0), body.wheels.radius)
    joint = f'damping="{_SWIVEL_DRAG * body.hull.mass * casters.trail}"'
    return _fork(body, casters.x, side, joint, wheel, _CASTER_SKEW)


def _steered_wheel(
    body: Body, steering: Steering, index: int, side: int, radius: float
) -> tuple[str, str]:
    """Return the wheel on its knuckle, and its critically damped position servo."""
    gearing = 10 * body.wheels.inertia[0]
    joint = f'name="knuckle{index}" armature="{gearing}"'
    knuckle = _fork(body, steering.wheelbase, side, joint, _wheel(body, index, (0, 0, 0), radius))
    stiffness, damping = gearing * _STEERING_BANDWIDTH**2, 2 * gearing * _STEERING_BANDWIDTH
    return knuckle, f'<position joint="knuckle{index}" kp="{stiffness}" kv="{damping}"/>'
