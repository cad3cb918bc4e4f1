"""`Plant`: what a log says about any plant, as fitted dynamics with a bound on their error.

`learn_plant` makes it, and `certify` and `plan_plant` work from it. There are n states x and m
inputs u, in the user's own units, and x⁺ is the next state. The sign ∘ multiplies entry by entry.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from hullnav.arrays import Array
from hullnav.errors import InputError, NotCertifiableError
from hullnav.plants.dictionary import Term, evaluate
from hullnav.plants.polyhedron import Polyhedron, finite_array

_MAX_DRIFT = 1e-4
"""How far a steady state may move in one step, as a share of each state's range in the log."""


@dataclass(frozen=True, eq=False)
class ResidualBound:
    """|r / σ|² ≤ |ρ ∘ (ξ − ξ₀)|² + δ², for what the fitted dynamics leave unexplained.

    Attributes:
        scale: σ, (n,): each state's typical residual.
        centre: ξ₀, (n + m,): the point ξ = [x; u] at which the bound is least.
        growth: ρ, (n + m,): how fast the bound grows away from there.
        floor: δ, the bound at the centre.
    """

    scale: Array
    centre: Array
    growth: Array
    floor: float

    def level(self, points: Array, residuals: Array) -> Array:
        """Return the size of (..., n) residuals at (..., n + m) points, as shares of the bound."""
        grown = np.linalg.norm(self.growth * (points - self.centre), axis=-1)
        size = np.linalg.norm(residuals / self.scale, axis=-1)
        return np.asarray(size / np.hypot(grown, self.floor))


@dataclass(frozen=True, eq=False)
class Plant:
    """x⁺ = Ā ξ + Â S(ξ) + c + r, with ξ = [x; u]. Made by `learn_plant`.

    Attributes:
        period: Ts, seconds.
        names: The names of the entries of ξ.
        linear: Ā, (n, n + m).
        nonlinear: Â, (n, k).
        constant: c, (n,).
        dictionary: S, the k nonlinear terms.
        residual: The bound on r.
        coverage: The share of held-out samples within that bound.
        admissible: Where ξ may go.
        envelope: (2, n + m) least and greatest ξ that the log covers. No set leaves it.
        increments: Whether the controller sets v in u⁺ = u + Ts v, as in the paper, or u itself.
        rate_limits: (m,) bounds on |v|, if there are any.
    """

    period: float
    names: tuple[str, ...]
    linear: Array
    nonlinear: Array
    constant: Array
    dictionary: tuple[Term, ...]
    residual: ResidualBound
    coverage: float
    admissible: Polyhedron
    envelope: Array
    increments: bool
    rate_limits: Array | None

    @property
    def states(self) -> int:
        """The number n of states."""
        return len(self.linear)

    def predict(self, points: Array) -> Array:
        """Return x⁺ for (..., n + m) points ξ, with no residual."""
        terms = evaluate(self.dictionary, points)
        return np.asarray(points @ self.linear.T + terms @ self.nonlinear.T + self.constant)

    def steady_state(self, waypoint: ArrayLike) -> Array:
        """Return ξ* with x* = f(ξ*) whose first states equal `waypoint`.

        Raises:
            NotCertifiableError: None was found in the admissible set and the log's envelope.
        """
        target = finite_array(waypoint, "The waypoint", 1)
        fixed, (low, high) = len(target), self.envelope
        if not 1 <= fixed <= self.states:
            raise InputError(f"A waypoint gives the first 1 to {self.states} states, not {fixed}.")
        for name, value, least, most in zip(self.names, target, low, high, strict=False):
            if not least < value < most:
                raise NotCertifiableError(
                    f"The waypoint has {name} = {value:.4g}, but the log covers only {least:.4g} "
                    f"to {most:.4g}."
                )
        span = high - low

        def point(shares: Array) -> Array:
            return np.append(target, low[fixed:] + shares * span[fixed:])

        def drift(shares: Array) -> Array:
            at = point(shares)
            return np.asarray((self.predict(at) - at[: self.states]) / span[: self.states])

        middle = np.full(len(span) - fixed, 0.5)
        found = least_squares(drift, middle, bounds=(0, 1), xtol=1e-14, ftol=1e-14, gtol=1e-15)
        place = np.array2string(target, precision=3, separator=", ")
        if np.abs(found.fun).max() > _MAX_DRIFT:
            raise NotCertifiableError(
                f"No steady state was found at {place}: nothing that the log covers holds "
                f"{self.names[int(np.abs(found.fun).argmax())]} still there."
            )
        if not self.admissible.contains(point(found.x)):
            raise NotCertifiableError(f"The steady state at {place} is not admissible.")
        return point(found.x)
