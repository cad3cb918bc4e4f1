"""The dimensions, masses, tyres and motors of a simulated robot, as plain data.

Lengths are in metres, in the body's frame: x forward and y left of the point whose pose is
measured, and z up from the height of the axles.
"""

from dataclasses import dataclass
from typing import NamedTuple

from hullnav.model.robot import Robot


class Block(NamedTuple):
    """A uniform box, of a mass in kilograms."""

    mass: float
    half_size: tuple[float, float, float]
    centre: tuple[float, float, float]


class Wheels(NamedTuple):
    """What all of a body's wheels share.

    Attributes:
        radius: The wheel's radius, m.
        track: The distance from a left wheel to a right one, m.
        mass: Each wheel's mass, kg.
        inertia: kg·m² about a diameter, and about the axle.
    """

    radius: float
    track: float
    mass: float
    inertia: tuple[float, float]


class Tyre(NamedTuple):
    """A tyre's contact, in MuJoCo's terms.

    MuJoCo lifts a sliding contact, and a tyre hops once that lift exceeds its sag. The slip speed
    at which it does is proportional to (1 - impedance) / (impedance · grip · friction).

    Attributes:
        time_constant: Of the contact's spring, in seconds. The sag grows as the square of its
            product with the damping ratio.
        damping_ratio: How strongly the bounce is damped, as MuJoCo counts it.
        impedance: The contact's `solimp`, from 0 to 1.
        grip: The rate at which slip is taken up while friction allows, 1/s. In a bend, a rolling
            tyre drifts at the lateral acceleration over this.
        hardness: How much stiffer friction is than the sag: `impratio`. If it is too hard, the
            strain that a turn leaves between the wheels lets go slowly, and the body creeps.
    """

    time_constant: float
    damping_ratio: float
    impedance: float
    grip: float
    hardness: float


class Motor(NamedTuple):
    """A driven wheel's motor and its proportional-integral speed servo, seen from the wheel.

    Attributes:
        inertia: The inertia of rotor and gears, kg·m².
        max_torque: The torque limit, N·m.
        max_speed: The speed limit, rad/s.
        speed_gain: The servo's proportional gain, N·m per rad/s.
        integral_gain: Its integral gain, N·m per rad.
    """

    inertia: float
    max_torque: float
    max_speed: float
    speed_gain: float
    integral_gain: float


class Casters(NamedTuple):
    """Two swivelling wheels, and a ball that touches the floor only if the body tips off them.

    Attributes:
        x: The x of the swivels' axes.
        trail: The distance from a swivel's axis back to its wheel's axle.
        ball_x: The x of the ball, which is on the other side of the driven axle.
    """

    x: float
    trail: float
    ball_x: float


class Steering(NamedTuple):
    """Two steered front wheels. Angles are those of one wheel midway between them.

    Attributes:
        wheelbase: The distance from the driven axle forward to the steered one.
        lock: The greatest angle, rad.
        max_rate: How fast the angle can change, rad/s.
    """

    wheelbase: float
    lock: float
    max_rate: float


@dataclass(frozen=True)
class Body:
    """A rigid hull on wheels.

    Attributes:
        robot: Its footprint, and the limits of its base controller.
        hull: All but the wheels and the payload.
        load: The greatest payload, where it is carried.
        wheels: Their size and mass.
        tyre: How they meet the floor.
        motor: The motor of each driven wheel.
        driven_axles: The x of each pair of driven wheels.
        separation: The track that the base controller assumes. A skid-steer's is wider than the
            real one, to make up for skidding.
        undriven: The other wheels, if there are any.
    """

    robot: Robot
    hull: Block
    load: Block
    wheels: Wheels
    tyre: Tyre
    motor: Motor
    driven_axles: tuple[float, ...]
    separation: float
    undriven: Casters | Steering | None = None
