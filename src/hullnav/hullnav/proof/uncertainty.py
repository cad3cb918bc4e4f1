"""A linear system with bounded uncertainty: all that a certificate needs to know of a plant.

The state ζ has n entries and the input v has m. ζ⁺ is the state one step later.
"""

from dataclasses import dataclass

from hullnav.arrays import Array


@dataclass(frozen=True, eq=False)
class Channel:
    """An unknown term E q in the dynamics, with |q|² ≤ |Q ζ|² + δ².

    Attributes:
        entry: E, (n, k), through which the term enters the state.
        growth: Q, (r, n), by which its bound grows with the state.
        floor: δ, its bound at ζ = 0, in the units of q.
        name: What messages call it.
    """

    entry: Array
    growth: Array
    floor: float = 0.0
    name: str = "an uncertain term"


@dataclass(frozen=True, eq=False)
class UncertainSystem:
    """ζ⁺ = A ζ + B v + Σ_c E_c q_c, in coordinates whose origin is an equilibrium.

    Attributes:
        state_matrix: A, (n, n).
        input_matrix: B, (n, m).
        channels: Everything that is not linear or not known.
    """

    state_matrix: Array
    input_matrix: Array
    channels: tuple[Channel, ...] = ()
