"""From a problem to a checked certificate: scale, solve, scale back, check.

This is the one entry to the solver, for lanes, cells and other plants alike. A *certificate* is a
set of ellipsoids and gains whose convex hull (the *hull*) the state ζ cannot leave. The squared
size of ζ contracts by λ in each step, until ζ settles within α times the hull.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hullnav.arrays import Array
from hullnav.errors import InputError, NotCertifiableError, SolverError, VerificationError
from hullnav.proof.certificate import Certificate
from hullnav.proof.problem import Problem
from hullnav.proof.programme import Solution, solve_programme
from hullnav.proof.uncertainty import Channel, UncertainSystem


def synthesise(
    problem: Problem,
    state_scale: Array,
    input_scale: Array,
    contractions: Sequence[float],
    *,
    directions: Array | None = None,
    rotate: bool = False,
    max_settling: float = 0.9,
    widths: Array | None = None,
) -> Certificate:
    """Return the best certificate that passes the exact check.

    Args:
        problem: The system and its limits.
        state_scale: (n,) a typical size of each state on the set's boundary.
        input_scale: (m,) a typical size of each input there.
        contractions: The values of λ to try.
        directions: (J, n) states that a hull's ellipsoids should reach towards. Without them,
            one ellipsoid of largest volume is sought.
        rotate: Map each ellipsoid into the next, as the paper does, instead of into itself.
        max_settling: The largest α to accept.
        widths: (r, n) rows w. The hull then holds the directions, and is the one whose largest
            |w ζ| is least.

    Raises:
        NotCertifiableError: No λ gives a certificate; `SolverError` if the solver broke down
            at every one.
    """
    if not contractions or not all(0 < contraction < 1 for contraction in contractions):
        raise InputError(f"λ must lie between 0 and 1, not {list(contractions)}")
    scaling = _Scaling.of(problem, state_scale, input_scale)
    scaled = scaling.apply(problem)
    targets = np.empty((0, len(state_scale))) if directions is None else directions / state_scale
    rows = None if widths is None else widths * state_scale
    solutions: list[tuple[float, Solution]] = []
    failures: list[NotCertifiableError] = []
    for contraction in contractions:
        try:
            solution = solve_programme(scaled, targets, contraction, max_settling, rotate, rows)
            solutions.append((contraction, solution))
        except NotCertifiableError as error:
            failures.append(error)
    for contraction, solution in sorted(solutions, key=lambda pair: -pair[1].score):
        try:
            certificate = scaling.undo(problem, solution, contraction, rotate)
            certificate.check()
        except (VerificationError, np.linalg.LinAlgError) as error:
            failures.append(SolverError(f"the solver's answer fails the exact check: {error}"))
        else:
            return certificate
    kind = SolverError if all(isinstance(f, SolverError) for f in failures) else NotCertifiableError
    causes = "; ".join(dict.fromkeys(str(failure) for failure in failures))
    tried = ", ".join(f"{contraction:.6g}" for contraction in contractions)
    raise kind(f"No certificate at λ = {tried}: {causes}.")


@dataclass(frozen=True, eq=False)
class _Scaling:
    """Diagonal changes of state, input and channel that bring the unknowns near 1."""

    state: Array
    input: Array
    channel: Array

    @classmethod
    def of(cls, problem: Problem, state: Array, input_: Array) -> "_Scaling":
        channel = []
        for each in problem.system.channels:
            size = np.linalg.norm(each.growth * state, 2) + each.floor
            entry = np.linalg.norm(each.entry / state[:, None], 2)
            # A negligible channel would otherwise get a multiplier below the solver's margin.
            channel.append(np.sqrt(max(size * entry, 1e-6)) / entry if entry > 0 else 1.0)
        return cls(state, input_, np.array(channel))

    def apply(self, problem: Problem) -> Problem:
        """Return the problem in scaled coordinates."""
        system, rows = problem.system, self.state[:, None]
        channels = tuple(
            Channel(each.entry / rows * scale, each.growth * self.state / scale, each.floor / scale)
            for each, scale in zip(system.channels, self.channel, strict=True)
        )
        return Problem(
            UncertainSystem(
                system.state_matrix * self.state / rows,
                system.input_matrix * self.input / rows,
                channels,
            ),
            tuple(replace(each, matrix=each.matrix * self.state) for each in problem.state_limits),
            tuple(replace(each, matrix=each.matrix * self.input) for each in problem.input_limits),
        )

    def undo(
        self, problem: Problem, solution: Solution, contraction: float, rotate: bool
    ) -> Certificate:
        """Return a scaled solution as an unchecked certificate for the original problem."""
        shapes = solution.shapes * np.outer(self.state, self.state)
        gains = solution.products @ np.linalg.inv(solution.shapes)
        multipliers = solution.multipliers * self.channel**2
        floors = np.array([channel.floor for channel in problem.system.channels])
        # α is the least value with Σ δ²/ν ≤ (1 − λ) α² for every ellipsoid.
        floor_cost = (floors**2 / np.maximum(multipliers, 1e-300)).sum(axis=1).max()
        return Certificate(
            problem=problem,
            shapes=(shapes + shapes.transpose(0, 2, 1)) / 2,
            gains=gains * self.input[:, None] / self.state,
            multipliers=multipliers,
            contraction=float(contraction),
            settling=float(np.sqrt(floor_cost / (1 - contraction))) * (1 + 1e-9),
            rotate=rotate,
        )
