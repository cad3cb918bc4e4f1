"""What is to be certified: a system, and the limits that its invariant set must keep.

`synthesise` solves a `Problem`, and a `Certificate` is checked against one.
"""

from dataclasses import dataclass

from hullnav.arrays import Array
from hullnav.proof.uncertainty import UncertainSystem


@dataclass(frozen=True, eq=False)
class Limit:
    """|M z| ≤ radius, for the state or the input z.

    With one row this is a face of a polyhedron. The sets are symmetric about the equilibrium,
    so a face and its mirror image are the same limit.

    Attributes:
        matrix: M, (r, len(z)).
        radius: Positive, in the units of M z.
        name: What messages call it.
    """

    matrix: Array
    radius: float
    name: str = "limit"


@dataclass(frozen=True, eq=False)
class Problem:
    """A system with limits on its state ζ and its input v."""

    system: UncertainSystem
    state_limits: tuple[Limit, ...]
    input_limits: tuple[Limit, ...] = ()
