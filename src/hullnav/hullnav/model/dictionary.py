"""The nonlinear terms S(ξ) that a plant's dynamics may contain, and bounds on their remainders."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from hullnav.arrays import Array
from hullnav.errors import InputError

_EVALUATION_ERROR = 1e-14
"""Relative to a term's size, the rounding that is allowed for in its value."""
_PAIRS = 2000


@dataclass(frozen=True, eq=False)
class Term:
    """One entry s of the dictionary. Its bounds must hold all over the admissible set.

    Attributes:
        name: For messages.
        function: Takes one array for each of `arguments` and works entry by entry, as `np.sin`.
        arguments: The indices in ξ = [x; u] that it depends on.
        lipschitz: L, with |s(a) − s(b)| ≤ L |a − b|.
        curvature: M, with |∇s(a) − ∇s(b)| ≤ M |a − b|. Optional; with it, the slope at a waypoint
            joins the linear part, and the remainder shrinks with the cell.
    """

    name: str
    function: Callable[..., Array]
    arguments: Sequence[int]
    lipschitz: float
    curvature: float = math.inf

    def __post_init__(self) -> None:
        indices = tuple(np.atleast_1d(self.arguments).tolist())
        valid = all(isinstance(index, Integral) and int(index) >= 0 for index in indices)
        if not (indices and valid and len(set(indices)) == len(indices)):
            raise InputError(f"Term {self.name!r} needs distinct indices in [x; u], not {indices}.")
        if not (0 < self.lipschitz < math.inf and self.curvature > 0):
            raise InputError(
                f"Term {self.name!r} needs a finite, positive Lipschitz bound and a positive "
                f"curvature, not {self.lipschitz} and {self.curvature}."
            )
        object.__setattr__(self, "arguments", indices)

    def __call__(self, points: Array) -> Array:
        """Evaluate the term at (..., n + m) points."""
        values = np.asarray(self.function(*(points[..., i] for i in self.arguments)), dtype=float)
        if values.shape != points.shape[:-1] or not np.isfinite(values).all():
            raise InputError(f"Term {self.name!r} must give one finite number for each point.")
        return values

    def linearise(self, point: Array, reach: Array, steps: Array) -> tuple[Array, float]:
        """Return (J, ℓ) with |s(ξ* + e) − s(ξ*) − J e| ≤ ℓ |e_arguments| wherever |e_i| ≤ reach_i.

        Either J = 0 and ℓ = L, or J is the slope and ℓ = M r / 2 by Taylor's theorem, with r the
        largest |e_arguments|; whichever ℓ is less. The slope is a central difference with step h,
        whose error is at most M h / 2 on each axis, plus rounding. That is added to ℓ.

        Args:
            point: ξ*, (n + m,).
            reach: (n + m,).
            steps: h, (n + m,), small enough that ξ* ± h_i is admissible along each axis.
        """
        used, slope = list(self.arguments), np.zeros(len(point))
        bound = self.curvature * float(np.linalg.norm(reach[used])) / 2
        if bound >= self.lipschitz:
            return slope, self.lipschitz
        moves = np.diag(steps)[used]
        ahead, behind = self(point + moves), self(point - moves)
        slope[used] = (ahead - behind) / (2 * steps[used])
        size = np.abs(ahead) + np.abs(behind) + self.lipschitz * np.abs(point[used])
        errors = self.curvature * steps[used] / 2 + _EVALUATION_ERROR * size / steps[used]
        return slope, bound + float(np.linalg.norm(errors))

    def check_bounds(self, points: Array) -> None:
        """Raise `InputError` if admissible (N, n + m) points disprove a declared bound.

        Passing proves nothing: it only catches slips.
        """
        first, far = points[np.random.default_rng(0).integers(len(points), size=(2, _PAIRS))]
        for share in (1.0, 0.02):
            second = first + share * (far - first)
            distance = np.linalg.norm((second - first)[:, list(self.arguments)], axis=1)
            a, middle, b = self(first), self((first + second) / 2), self(second)
            rounding = 1e-10 * (np.abs(a) + np.abs(b) + self.lipschitz)
            apart = np.where(distance > 0, distance, np.inf)
            for name, declared, seen in (
                ("Lipschitz bound", self.lipschitz, (np.abs(b - a) - rounding) / apart),
                (
                    "curvature",
                    self.curvature,
                    4 * (np.abs(a + b - 2 * middle) - rounding) / apart**2,
                ),
            ):
                if seen.max() > declared:
                    raise InputError(
                        f"Term {self.name!r} declares a {name} of {declared:g}, but reaches "
                        f"{seen.max():.4g} in the admissible set."
                    )


def evaluate(dictionary: Sequence[Term], points: Array) -> Array:
    """Return S(ξ), (..., k), at (..., n + m) points."""
    values = np.empty((*points.shape[:-1], len(dictionary)))
    for column, term in enumerate(dictionary):
        values[..., column] = term(points)
    return values
