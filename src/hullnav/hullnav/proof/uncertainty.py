"""A linear system with bounded uncertainty: all that a certificate needs to know of a plant."""

from dataclasses import dataclass

from hullnav.arrays import Array


@dataclass(frozen=True, eq=False)
class Channel:
    """An unknown term E q in the dynamics, with |q|² ≤ |Q ζ|² + δ².

    Attributes:
        entry: E, (n, k).
        growth: Q, (r, n).
        floor: δ, in the units of q.
        name: For messages.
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
