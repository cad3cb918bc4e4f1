"""The nonlinear terms S(ξ) that a plant's dynamics may contain, and bounds on their remainders.

Users list these terms as the *dictionary* for `learn_plant`. Here ξ = [x; u] stacks the n states
and m inputs, and the *admissible set* is where ξ may go. A term's *remainder* is what its
linearisation about a steady state ξ* leaves over. Certificates treat it as a bounded disturbance.
The sign ∘ multiplies entry by entry.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hullnav.arrays import Array
from hullnav.errors import InputError
from hullnav.plants.polyhedron import Polyhedron, float_array
from hullnav.plants.sampled_remainder import box_corners, sampled_gain

_EVALUATION_ERROR = 1e-14
"""Relative to a term's size, the rounding that is allowed for in its value."""
_PAIRS = 2000
"""How many random pairs of logged points are used to test a term's declared bounds."""

_MAX_SAMPLED_ARGUMENTS = 6
"""The most arguments for which a remainder is sampled. The cost doubles with each."""


class Remainder(NamedTuple):
    """|s(ξ* + e) − s(ξ*) − J e| ≤ |w ∘ e_arguments|.

    Attributes:
        slope: J, (n + m,).
        weights: w, one for each argument, in the term's unit per the argument's.
    """

    slope: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class Term:
    """One entry s of the dictionary. Its bounds must hold all over the admissible set.

    A single number is a bound in the Euclidean norm of the arguments, in the units that they
    have. Bounds for each argument mix no units.

    Attributes:
        name: What messages call it.
        function: Takes one array for each of `arguments` and works entry by entry, as `np.sin`.
        arguments: The d indices in ξ = [x; u] that it depends on.
        lipschitz: L, with |s(a) − s(b)| ≤ L |a − b|; or (d,) bounds L_i on |∂s/∂a_i|, with
            |s(a) − s(b)| ≤ Σ L_i |a_i − b_i|.
        curvature: M, with |∇s(a) − ∇s(b)| ≤ M |a − b|; or symmetric (d, d) bounds M_ij on
            |∂²s/∂a_i∂a_j|. Either way ∇s must be continuous. Optional; with it, the slope at a
            waypoint joins the linear part, and the remainder shrinks with the cell.
    """

    name: str
    function: Callable[..., Array]
    arguments: Sequence[int]
    lipschitz: ArrayLike
    curvature: ArrayLike = math.inf

    def __post_init__(self) -> None:
        indices = tuple(np.atleast_1d(self.arguments).tolist())
        valid = all(isinstance(index, Integral) and int(index) >= 0 for index in indices)
        if not (indices and valid and len(set(indices)) == len(indices)):
            raise InputError(f"Term {self.name!r} needs distinct indices in [x; u], not {indices}.")
        object.__setattr__(self, "arguments", indices)
        count = len(indices)
        for field, shape, form in (
            ("lipschitz", (count,), f"{count}, one for each argument"),
            ("curvature", (count, count), f"a {count} × {count} matrix, mixed derivatives too"),
        ):
            bound = float_array(getattr(self, field), f"The {field} of term {self.name!r}")
            single = bound.ndim == 0 or bound.size == count == 1
            if not (single or bound.shape == shape):
                raise InputError(
                    f"Term {self.name!r} needs as its {field} one number or {form}, not "
                    f"{bound.tolist()}."
                )
            bound.setflags(write=False)
            object.__setattr__(self, field, bound.item() if single else bound)
        lipschitz, curvature = self._lipschitz_array, self._curvature_array
        if not ((lipschitz > 0).all() and np.isfinite(lipschitz).all() and curvature.max() > 0):
            raise InputError(
                f"Term {self.name!r} needs a finite, positive Lipschitz bound and a positive "
                f"curvature, not {lipschitz.tolist()} and {curvature.tolist()}."
            )
        if curvature.ndim and not (
            np.isfinite(curvature).all()
            and curvature.min() >= 0
            and np.allclose(curvature, curvature.T, atol=0)
        ):
            raise InputError(
                f"Term {self.name!r} needs a symmetric curvature with finite entries of 0 or more, "
                f"not {curvature.tolist()}."
            )

    def __call__(self, points: Array) -> Array:
        """Evaluate the term at (..., n + m) points."""
        values = np.asarray(self.function(*(points[..., i] for i in self.arguments)), dtype=float)
        if values.shape != points.shape[:-1] or not np.isfinite(values).all():
            raise InputError(f"Term {self.name!r} must give one finite number for each point.")
        return values

    @property
    def curved(self) -> bool:
        """Whether there is a curvature bound."""
        return bool(np.isfinite(self._curvature_array).all())

    def remainder(
        self, point: Array, reach: Array, steps: Array, admissible: Polyhedron | None = None
    ) -> Remainder:
        """Bound R = s(ξ* + e) − s(ξ*) − J e for admissible ξ* + e with |e_i| ≤ r_i.

        Of these bounds |R| ≤ |w ∘ e|, the one with the least |w ∘ r| is returned:

        1. J = 0, and w_i = L for a single L. For one L_i to an argument, |R| ≤ Σ L_i |e_i|.
        2. J is a central difference with step h, wrong by at most ε_i = M_ii h_i / 2 plus rounding.
           By Taylor's theorem, |R| ≤ ½ Σ M_ij |e_i| |e_j| + Σ ε_i |e_i| ≤ Σ c_i |e_i| with
           c = M r / 2 + ε. A single M stands for M I, as then the first sum is M |e|² / 2.
        3. That J, and w_i = ℓ / r_i with ℓ from `sampled_gain`. It is tried for 2 to 6 arguments,
           where 2 is loose: a single M charges every argument for the most curved one.

        A sum becomes a norm by Cauchy and Schwarz: (Σ c_i |e_i|)² ≤ (c · r) Σ (c_i / r_i) e_i².
        This is tight at e = r, and w_i r_i does not depend on the arguments' units.

        Args:
            point: The steady state ξ*, (n + m,).
            reach: The bounds r on the error e, (n + m,), positive.
            steps: The largest steps h, (n + m,), such that ξ* ± h_i is admissible along each axis.
            admissible: Where the term may be sampled. Without it, the third bound is not tried.
        """
        used, lipschitz, curvature = (
            list(self.arguments),
            self._lipschitz_array,
            self._curvature_array,
        )
        axes, radii = np.eye(len(point))[used], reach[used]
        flat = _sum_as_norm(lipschitz, radii) if lipschitz.ndim else np.full(len(used), lipschitz)
        bounds = [Remainder(np.zeros(len(point)), flat)]
        if not self.curved:
            return bounds[0]

        matrix = curvature if curvature.ndim else curvature * np.eye(len(used))
        value = self(point)
        rounding = _EVALUATION_ERROR * float(
            2 * abs(value) + 3 * self._change(abs(point[used]) + radii)
        )
        # The step is no longer than that at which the curvature costs as much as the rounding.
        step = steps[used] / np.maximum(
            steps[used] * np.sqrt(matrix.diagonal() / (2 * rounding)), 1
        )
        ahead, behind = self(point + step[:, None] * axes), self(point - step[:, None] * axes)
        slope = (ahead - behind) / (2 * step) @ axes
        errors = matrix.diagonal() * step / 2 + rounding / step
        bounds.append(Remainder(slope, _sum_as_norm(matrix @ radii / 2 + errors, radii)))

        if (
            admissible is not None
            and 1 < len(used) <= _MAX_SAMPLED_ARGUMENTS
            # Beyond a slanted face, M is not promised and s may not even be defined.
            and admissible.contains(point + (2 * box_corners(len(used)) - 1) @ (axes * reach)).all()
        ):
            gain = sampled_gain(
                lambda e: self(point + e @ axes) - value - e @ slope[used],
                radii,
                matrix,
                errors,
                rounding,
            )
            bounds.append(Remainder(slope, gain / radii))
        return min(bounds, key=lambda bound: float(np.linalg.norm(bound.weights * radii)))

    def linearise(self, point: Array, reach: Array, steps: Array) -> tuple[Array, float]:
        """Return the slope J and a single ℓ with |R| ≤ ℓ |e_arguments|.

        This follows from `remainder`, since |w ∘ e| ≤ max(w) |e|.
        """
        slope, weights = self.remainder(point, reach, steps)
        return slope, float(weights.max())

    def check_bounds(self, points: Array, admissible: Polyhedron | None = None) -> None:
        """Raise `InputError` if admissible (N, n + m) points disprove a declared bound.

        With d = a − b, the bounds imply that |s(a) − s(b)| ≤ L |d| or Σ L_i |d_i|, and that
        4 |s(a) + s(b) − 2 s((a + b)/2)| ≤ M |d|² or Σ M_ij |d_i| |d_j|. Given the admissible set,
        each argument is also moved alone, so that one with a wider range cannot hide a wrong bound
        on another. Passing proves nothing.
        """
        first, far = points[np.random.default_rng(0).integers(len(points), size=(2, _PAIRS))]
        self._check_pairs(first, far)
        if admissible is not None:
            for index in self.arguments:
                moved = np.where(np.arange(points.shape[1]) == index, far, first)
                inside = admissible.contains(moved)
                self._check_pairs(first[inside], moved[inside])

    def _check_pairs(self, first: Array, far: Array) -> None:
        """Test the bounds between pairs of points, at their full distance and at 2% of it."""
        if not len(first):
            return
        used, curvature = list(self.arguments), self._curvature_array
        matrix = curvature if curvature.ndim else np.diag(np.full(len(used), curvature))
        for share in (1.0, 0.02):
            second = first + share * (far - first)
            gaps = np.abs(second - first)[:, used]
            a, middle, b = self(first), self((first + second) / 2), self(second)
            rounding = 1e-10 * (np.abs(a) + np.abs(b) + self._change(np.abs(first[:, used]) + gaps))
            tests = [("Lipschitz bound", self._lipschitz_array, np.abs(b - a), self._change(gaps))]
            if self.curved:
                allowed = (gaps @ matrix * gaps).sum(axis=1) / 4
                tests.append(("curvature", curvature, np.abs(a + b - 2 * middle), allowed))
            for name, declared, seen, allowed in tests:
                broken = seen - rounding > allowed
                if broken.any():
                    with np.errstate(divide="ignore"):
                        factor = (seen[broken] / allowed[broken]).max()
                    stated, reached = (
                        (declared.tolist(), f"{factor:.4g} times that")
                        if declared.ndim
                        else (f"{declared:g}", f"{factor * declared:.4g}")
                    )
                    raise InputError(
                        f"Term {self.name!r} declares a {name} of {stated}, but reaches {reached} "
                        "in the admissible set."
                    )

    @property
    def _lipschitz_array(self) -> Array:
        return np.asarray(self.lipschitz, dtype=float)

    @property
    def _curvature_array(self) -> Array:
        return np.asarray(self.curvature, dtype=float)

    def _change(self, gaps: Array) -> Array:
        """Return the most that s can change over (..., d) distances along its arguments."""
        if self._lipschitz_array.ndim:
            return np.asarray(gaps @ self._lipschitz_array)
        return np.asarray(self._lipschitz_array * np.linalg.norm(gaps, axis=-1))


def _sum_as_norm(rates: Array, radii: Array) -> Array:
    """Return w with Σ c_i |e_i| ≤ |w ∘ e| for all e, and equality at e = r."""
    return np.asarray(np.sqrt((rates @ radii) * rates / radii))


def evaluate(dictionary: Sequence[Term], points: Array) -> Array:
    """Return S(ξ), (..., k), at (..., n + m) points."""
    values = np.empty((*points.shape[:-1], len(dictionary)))
    for column, term in enumerate(dictionary):
        values[..., column] = term(points)
    return values
