"""A *cell*: a box of free floor, with an invariant set for a wheeled base inside it.

No smooth feedback holds a unicycle at a point, but a *steering point* p ahead of or behind its
centre can be moved in any direction. A *gear* is one choice of that point, with its bounds.

The state is ζ = [p − waypoint; w] in the box's frame, where w is p's commanded velocity. The set is
a hull of ellipsoids, and a state's *gauge* is 1 on its edge. The *resting set* is a polygon in the
hull's slice at w = 0. Points are in the map's frame, in m.
"""

from dataclasses import dataclass

import numpy as np

from hullnav.arrays import Array
from hullnav.driver import PERIOD
from hullnav.model.maps.box import Box
from hullnav.model.model import Gear, Model
from hullnav.proof.certificate import Certificate
from hullnav.proof.hull import projected_outline
from hullnav.proof.problem import Limit, Problem
from hullnav.proof.uncertainty import Channel, UncertainSystem


@dataclass(frozen=True, eq=False)
class Cell:
    """A free region, and the sets and gains certified in it for one gear's steering point.

    The waypoint is the region's centre.
    """

    region: Box
    certificate: Certificate
    gear: Gear

    def outline(self) -> Array:
        """Return (k, 2) points round the set's projection onto the floor, in the map's frame."""
        return self.region.to_world(projected_outline(self.certificate.shapes))

    def depth(self, points: Array) -> Array:
        """Return the metres by which (..., 2) points lie inside the resting set."""
        return self.certificate.resting_set.depth(self.region.to_local(points))

    def resting_gauge(self, points: Array) -> Array:
        """Return an upper bound on the gauge of the states that rest at (..., 2) points."""
        return self.certificate.resting_set.level(self.region.to_local(points))


def cell_problem(model: Model, gear: Gear, half_length: float, half_width: float) -> Problem:
    """Return p⁺ = p + Ts (w + r), w⁺ = w + Ts v, in a box and within the base's limits.

    Ts is the period, v the input, and r the residual that the gear bounds.
    Neither the dynamics nor the bounds have a preferred direction or place, so one certificate
    serves every box of this size.
    """
    speed, acceleration = model.any_heading_limits(gear)
    position, velocity = np.eye(4)[:2], np.eye(4)[2:]
    system = UncertainSystem(
        np.eye(4) + PERIOD * position.T @ velocity,
        PERIOD * velocity.T,
        (Channel(PERIOD * position.T, gear.growth * velocity, gear.floor),),
    )
    return Problem(
        system,
        (
            Limit(position[:1], half_length, "region's length"),
            Limit(position[1:], half_width, "region's width"),
            Limit(velocity, speed, "speed limit"),
        ),
        (Limit(np.eye(2), acceleration, "acceleration limit"),),
    )
