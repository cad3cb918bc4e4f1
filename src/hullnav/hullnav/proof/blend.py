"""Moves a state as far towards a wanted one as a certified set allows.

`PlantTracker` uses this to go faster than the certified control law would. The set is a
certificate's convex hull of ellipsoids. A state's *gauge* is 0 at its centre and 1 on its boundary.
"""

import numpy as np

from hullnav.arrays import Array
from hullnav.proof.certificate import Certificate
from hullnav.proof.hull import Location

_SHARES = np.array([1.0, 0.8, 0.6, 0.4, 0.25, 0.1, 0.0])
"""The fractions of the step to the wanted state that are tried, in order of preference."""


def nearest_inside(
    certificate: Certificate, certified_state: Array, wanted_state: Array
) -> tuple[Array, Location]:
    """Return the blend of two (n,) states nearest the wanted one with gauge at most 1.

    Input limits are convex, so a blend of two states that each keep them keeps them too. If no
    blend is inside, the certified state is returned, and its location shows a gauge above 1.
    """
    states = certified_state + _SHARES[:, None] * (wanted_state - certified_state)
    located = certificate.locate(states)
    inside = np.flatnonzero(located.gauge <= 1)
    best = int(inside[0]) if len(inside) else len(states) - 1
    return states[best], Location(*(values[best : best + 1] for values in located))
