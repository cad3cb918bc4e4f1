"""A robustly invariant hull of ellipsoids, its control law, and the check of its proof.

Every guarantee rests on `Certificate.check`, which trusts neither the solver nor a stored file. The
system is ζ⁺ = A ζ + B v + Σ_c E_c q_c, with n states ζ and m inputs v. Each *channel* c is an
unknown term with |q_c|² ≤ |Q_c ζ|² + δ_c², and δ_c is its *floor*.

The *hull* is the convex hull of J ellipsoids. A state's *gauge* is the factor by which the hull
must be scaled to just hold it. An LMI is a linear matrix inequality.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from hullnav.arrays import Array
from hullnav.errors import InputError, VerificationError
from hullnav.files.documents import array_field
from hullnav.proof.exact import RationalArray, is_positive_definite, rational
from hullnav.proof.hull import Location, locate
from hullnav.proof.problem import Problem
from hullnav.proof.resting import RestingSet


@dataclass(frozen=True, eq=False)
class Certificate:
    """Ellipsoids ζᵀ P_j⁻¹ ζ ≤ 1 and gains v = K_j ζ whose convex hull is invariant.

    Under `control`, gauge(ζ⁺)² ≤ λ gauge(ζ)² + (1 − λ) α² for every admissible uncertainty.
    So the state stays in the hull, keeps the problem's limits and converges into α times the hull.

    Attributes:
        problem: The system and limits that this is a proof for.
        shapes: P_j, (J, n, n).
        gains: K_j, (J, m, n).
        multipliers: ν, (J, channels), the S-procedure's weight for each channel.
        contraction: λ, in (0, 1), the factor by which the squared gauge shrinks in a step.
        settling: α, in [0, 1), the gauge that the channels' floors can sustain.
        rotate: Whether ellipsoid j maps into j + 1, as in the paper, or into itself.
    """

    problem: Problem
    shapes: Array
    gains: Array
    multipliers: Array
    contraction: float
    settling: float
    rotate: bool = False

    def locate(self, states: Array) -> Location:
        """Return the gauge of each of (N, n) states, and its weights on the ellipsoids."""
        return locate(self.shapes, states)

    def gauge(self, states: Array) -> Array:
        """Return the gauge of (..., n) states: 0 at the equilibrium, 1 on the boundary."""
        states = np.asarray(states, dtype=float)
        return self.locate(states.reshape(-1, states.shape[-1])).gauge.reshape(states.shape[:-1])

    def control(self, states: Array) -> Array:
        """Return the certified input for (..., n) states."""
        states = np.asarray(states, dtype=float)
        inputs = self.control_at(self.locate(states.reshape(-1, states.shape[-1])))
        return inputs.reshape(*states.shape[:-1], -1)

    def control_at(self, location: Location) -> Array:
        """Interpolate the gains: v = Σ_j γ_j K_j P_j φ, for a location's weights γ and normal φ."""
        products = self.gains @ self.shapes
        return np.asarray(np.einsum("kj,jab,kb->ka", location.weights, products, location.normal))

    @cached_property
    def resting_set(self) -> RestingSet:
        """The values of the first two states that are inside while all others are zero."""
        return RestingSet.of(self.shapes)

    def check(self) -> None:
        """Decide every inequality exactly, without a solver.

        Raises:
            VerificationError: Names the first inequality that fails.
        """
        numbers = (self.shapes, self.gains, self.multipliers)
        if not all(np.isfinite(values).all() for values in numbers) or not len(self.shapes):
            raise VerificationError("the certificate has no ellipsoid or a non-finite number")
        if not (0 < self.contraction < 1 and 0 <= self.settling < 1):
            raise VerificationError(
                f"λ = {self.contraction} and α = {self.settling} must both lie between 0 and 1"
            )
        shapes = rational(self.shapes)
        for j, shape in enumerate(shapes):
            product = rational(self.gains[j]) @ shape
            successor = shapes[(j + self.rotate) % len(shapes)]
            multipliers = [Fraction(value) for value in self.multipliers[j].tolist()]
            if not is_positive_definite(self._invariance(shape, product, successor, multipliers)):
                raise VerificationError(f"the invariance LMI of ellipsoid {j} does not hold")
            floors = (Fraction(channel.floor) for channel in self.problem.system.channels)
            floor_cost = sum(floor**2 / nu for floor, nu in zip(floors, multipliers, strict=True))
            if floor_cost > (1 - Fraction(self.contraction)) * Fraction(self.settling) ** 2:
                raise VerificationError(f"ellipsoid {j} does not absorb the residual's floor")
            self._check_limits(j, shape, product)

    def _invariance(
        self,
        shape: RationalArray,
        product: RationalArray,
        successor: RationalArray,
        multipliers: list[Fraction],
    ) -> RationalArray:
        """Return [λP * *; AP + BL, P⁺ − Σ ν EEᵀ, *; QP, 0, diag(ν)], with L = KP."""
        system, size = self.problem.system, len(shape)
        total = 2 * size + sum(len(channel.growth) for channel in system.channels)
        matrix = np.zeros((total, total), dtype=object)
        now, then = slice(0, size), slice(size, 2 * size)
        matrix[now, now] = Fraction(self.contraction) * shape
        matrix[then, now] = (
            rational(system.state_matrix) @ shape + rational(system.input_matrix) @ product
        )
        matrix[then, then] = successor
        row = 2 * size
        for channel, multiplier in zip(system.channels, multipliers, strict=True):
            if multiplier <= 0:
                raise VerificationError("a multiplier is not positive")
            entry, rows = rational(channel.entry), np.arange(row, row + len(channel.growth))
            matrix[then, then] -= multiplier * (entry @ entry.T)
            matrix[rows, now] = rational(channel.growth) @ shape
            matrix[rows, rows] = multiplier
            row += len(rows)
        matrix[now, size:] = matrix[size:, now].T
        return matrix

    def _check_limits(self, j: int, shape: RationalArray, product: RationalArray) -> None:
        """Check r² I ≻ M P Mᵀ for the state, and r² I ≻ M K P Kᵀ Mᵀ for the input."""
        input_shape = product @ rational(self.gains[j]).T
        for limits, spread in (
            (self.problem.state_limits, shape),
            (self.problem.input_limits, input_shape),
        ):
            for limit in limits:
                matrix = rational(limit.matrix)
                room = Fraction(limit.radius) ** 2 * np.eye(len(matrix), dtype=object)
                if limit.radius <= 0 or not is_positive_definite(room - matrix @ spread @ matrix.T):
                    raise VerificationError(f"ellipsoid {j} exceeds its {limit.name}")

    def to_dict(self) -> dict[str, Any]:
        """Return the solution alone: a reader rebuilds the problem from what it trusts."""
        return {
            "shapes": self.shapes.tolist(),
            "gains": self.gains.tolist(),
            "multipliers": self.multipliers.tolist(),
            "contraction": self.contraction,
            "settling": self.settling,
            "rotate": self.rotate,
        }

    @classmethod
    def from_dict(cls, fields: dict[str, Any], problem: Problem) -> "Certificate":
        """Read a claimed solution of `problem`, without checking it."""
        size, inputs = problem.system.input_matrix.shape
        shapes = array_field(fields["shapes"], (None, size, size), "shapes")
        channels = len(problem.system.channels)
        if not isinstance(fields["rotate"], bool):
            raise InputError("rotate must be true or false")
        return cls(
            problem,
            shapes,
            array_field(fields["gains"], (len(shapes), inputs, size), "gains"),
            array_field(fields["multipliers"], (len(shapes), channels), "multipliers"),
            float(fields["contraction"]),
            float(fields["settling"]),
            fields["rotate"],
        )
