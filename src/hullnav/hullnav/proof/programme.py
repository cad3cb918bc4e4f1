"""The semidefinite programme behind every certificate.

`synthesise` calls this with a scaled problem, and checks the answer exactly, so nothing here is
trusted. The system is ζ⁺ = A ζ + B v + Σ_c E_c q_c. Each *channel* c is an unknown term with |q_c|²
≤ |Q_c ζ|² + δ_c².

The unknowns are J ellipsoids ζᵀ P_j⁻¹ ζ ≤ 1 (`shapes`), L_j = K_j P_j for the gains K_j
(`products`), a multiplier ν for each channel, and α². The squared size of the state contracts by λ
in each step, until it settles within α times the ellipsoids' convex hull.

The programme is compiled once for each set of dimensions, with all numbers as parameters, because
cvxpy takes longer to compile it than Clarabel takes to solve it.
"""

import threading
import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import cvxpy as cp
import numpy as np

from hullnav.arrays import Array
from hullnav.errors import NotCertifiableError, SolverError
from hullnav.proof.problem import Problem

# The answer must pass an exact check, so every inequality is tightened past the solver's tolerance.
_LIMIT_MARGIN = 1e-4
"""The share by which limits are tightened."""

_DECAY_MARGIN = 1e-3
"""The margin of the invariance inequality, as a share of 1 − λ."""

_SMALLEST_MARGIN = 2e-7
"""The least margin of the invariance inequality."""

_THICKNESS_WEIGHT = 0.5
"""The reward for thickness.

A hull that reached its directions with needles would hold nothing else.
"""

_SETTLING_WEIGHT = 1.0
"""The cost of α², when the largest set is sought."""

_TRACE_WEIGHT = 0.003
"""The cost of the ellipsoids' traces, when the narrowest set is sought."""


@dataclass(frozen=True)
class _Dimensions:
    """All that decides a programme's structure, as the key under which it is kept compiled."""

    states: int
    inputs: int
    channels: tuple[tuple[int, bool], ...]
    """For each channel, the number of rows of Q, and whether δ > 0."""
    state_limits: tuple[int, ...]
    """The number of rows of each limit on the state."""
    input_limits: tuple[int, ...]
    directions: int
    rotate: bool
    widths: int


@dataclass(frozen=True, eq=False)
class Solution:
    """The solver's unchecked answer: P (J, n, n), L = KP (J, m, n), ν (J, channels), objective."""

    shapes: Array
    products: Array
    multipliers: Array
    score: float


class _Programme:
    """A compiled programme. Hold `lock` from `load` until `solve` returns."""

    def __init__(self, size: _Dimensions) -> None:
        self.lock = threading.Lock()
        self.size = size
        n, m, count = size.states, size.inputs, max(size.directions, 1)
        self.state_matrix, self.input_matrix = cp.Parameter((n, n)), cp.Parameter((n, m))
        self.contraction, self.margin = cp.Parameter(nonneg=True), cp.Parameter(nonneg=True)
        self.max_settling = cp.Parameter(nonneg=True)
        self.spreads = [cp.Parameter((n, n)) for _ in size.channels]
        self.growths = [cp.Parameter((rows, n)) for rows, _ in size.channels]
        self.floors = [cp.Parameter(nonneg=True) for _ in size.channels]
        self.state_limits = [cp.Parameter((rows * rows, n * n)) for rows in size.state_limits]
        self.input_limits = [cp.Parameter((rows, m)) for rows in size.input_limits]
        self.widths = cp.Parameter((size.widths, n * n)) if size.widths else None
        self.directions = [cp.Parameter((n, 1)) for _ in range(size.directions)]

        self.shapes = [cp.Variable((n, n), symmetric=True) for _ in range(count)]
        self.products = [cp.Variable((m, n)) for _ in range(count)]
        self.multipliers = [[cp.Variable(nonneg=True) for _ in size.channels] for _ in range(count)]
        self.settling_squared = cp.Variable(nonneg=True)

        objective, constraints = self._objective()
        constraints.append(self.settling_squared <= self.max_settling)
        for j in range(count):
            constraints += self._invariance(j) + self._limits(j)
        if self.widths is None:
            objective -= _SETTLING_WEIGHT * self.settling_squared
        self.problem = cp.Problem(cp.Maximize(objective), constraints)

    def _objective(self) -> tuple[Any, list[Any]]:
        """Return what to maximise, and the constraints that go with it.

        For one ellipsoid that is its volume. For a hull it is the reach θ_j, with θ_j d_j in
        ellipsoid j for given directions d_j.
        """
        if self.widths is not None:
            return self._narrowness()
        if not self.directions:
            return cp.log_det(self.shapes[0]) / 2, []
        reach, thickness = cp.Variable(len(self.directions)), cp.Variable()
        constraints = []
        for j, (shape, direction) in enumerate(zip(self.shapes, self.directions, strict=True)):
            tip = reach[j] * direction
            constraints.append(cp.bmat([[np.ones((1, 1)), tip.T], [tip, shape]]) >> 0)
            constraints.append(shape >> thickness * np.eye(self.size.states))
        return 2 * cp.sum(reach) / len(self.directions) + _THICKNESS_WEIGHT * thickness, constraints

    def _narrowness(self) -> tuple[Any, list[Any]]:
        """Return the objective of least squared width along given rows, with d_j in ellipsoid j."""
        width, constraints = cp.Variable(), []
        for shape, direction in zip(self.shapes, self.directions, strict=True):
            constraints.append(cp.bmat([[np.ones((1, 1)), direction.T], [direction, shape]]) >> 0)
            constraints.append(self.widths @ cp.vec(shape, order="F") <= width)
        # The trace settles what the widths leave free.
        return -width - _TRACE_WEIGHT * sum(cp.trace(shape) for shape in self.shapes), constraints

    def _invariance(self, j: int) -> list[Any]:
        """Return the constraints under which ellipsoid j maps into its successor.

        The matrix is [λP * *; AP + BL, P⁺ − Σ ν EEᵀ, *; QP, 0, diag(ν)] ≻ 0, and the channels'
        floors must satisfy Σ δ²/ν ≤ (1 − λ) α².
        """
        n, shape, multipliers = self.size.states, self.shapes[j], self.multipliers[j]
        image = self.state_matrix @ shape + self.input_matrix @ self.products[j]
        room = self.shapes[(j + self.size.rotate) % len(self.shapes)]
        for multiplier, spread in zip(multipliers, self.spreads, strict=True):
            room = room - multiplier * spread
        matrix = cp.bmat([[self.contraction * shape, image.T], [image, room]])
        if multipliers:
            growth_rows = cp.vstack([growth @ shape for growth in self.growths])
            growth_rows = cp.hstack([growth_rows, np.zeros((growth_rows.shape[0], n))])
            pairs = zip(multipliers, self.size.channels, strict=True)
            diagonal = cp.diag(cp.hstack([nu * np.ones(rows) for nu, (rows, _) in pairs]))
            matrix = cp.bmat([[matrix, growth_rows.T], [growth_rows, diagonal]])
        constraints = [matrix >> self.margin * np.eye(matrix.shape[0])]
        floors = [
            cp.quad_over_lin(floor, multiplier)
            for floor, multiplier, (_, has_floor) in zip(
                self.floors, multipliers, self.size.channels, strict=True
            )
            if has_floor
        ]
        if floors:
            constraints.append(sum(floors) <= self.settling_squared)
        return constraints

    def _limits(self, j: int) -> list[Any]:
        """Return the constraints that keep ellipsoid j's states and inputs within their limits."""
        shape, constraints = self.shapes[j], []
        for rows, kronecker in zip(self.size.state_limits, self.state_limits, strict=True):
            spread = kronecker @ cp.vec(shape, order="F")
            constraints.append(
                spread <= 1 - _LIMIT_MARGIN
                if rows == 1
                else cp.reshape(spread, (rows, rows), order="F")
                << (1 - _LIMIT_MARGIN) * np.eye(rows)
            )
        for rows, matrix in zip(self.size.input_limits, self.input_limits, strict=True):
            effort = matrix @ self.products[j]
            room = (1 - 10 * _LIMIT_MARGIN) * np.eye(rows)
            constraints.append(cp.bmat([[room, effort], [effort.T, shape]]) >> 0)
        return constraints

    def load(self, problem: Problem, directions: Array, contraction: float, alpha: float) -> None:
        """Set the parameters to a problem's numbers. `alpha` is the largest α to accept."""
        self.state_matrix.value = problem.system.state_matrix
        self.input_matrix.value = problem.system.input_matrix
        self.contraction.value = contraction
        self.margin.value = max(_DECAY_MARGIN * (1 - contraction), _SMALLEST_MARGIN)
        self.max_settling.value = alpha**2
        for c, channel in enumerate(problem.system.channels):
            self.spreads[c].value = channel.entry @ channel.entry.T
            self.growths[c].value = channel.growth
            self.floors[c].value = channel.floor / np.sqrt(1 - contraction)
        for parameter, limit in zip(self.state_limits, problem.state_limits, strict=True):
            parameter.value = np.kron(limit.matrix, limit.matrix) / limit.radius**2
        for parameter, limit in zip(self.input_limits, problem.input_limits, strict=True):
            parameter.value = limit.matrix / limit.radius
        for parameter, direction in zip(self.directions, directions, strict=True):
            parameter.value = direction[:, None]

    def solve(self) -> Solution:
        try:
            with warnings.catch_warnings():
                # An inaccurate answer is as good as any other if it passes the exact check.
                warnings.filterwarnings("ignore", message="Solution may be inaccurate")
                # A warm start would make the answer depend on what was solved before.
                self.problem.solve(solver=cp.CLARABEL, warm_start=False)
        except cp.SolverError as error:
            raise SolverError("the solver failed, perhaps on infeasible LMIs") from error
        if self.problem.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
            raise NotCertifiableError("the LMIs are infeasible")
        if any(variable.value is None for variable in self.problem.variables()):
            raise SolverError(f"the solver gave no answer (status {self.problem.status})")
        return Solution(
            np.array([shape.value for shape in self.shapes]),
            np.array([product.value for product in self.products]),
            np.array([[nu.value for nu in row] for row in self.multipliers], dtype=float),
            float(self.problem.value),
        )


_compiled = lru_cache(maxsize=32)(_Programme)


def solve_programme(
    problem: Problem,
    directions: Array,
    contraction: float,
    max_settling: float,
    rotate: bool,
    widths: Array | None = None,
) -> Solution:
    """Solve a well-scaled problem: for one ellipsoid if there are no (J, n) directions.

    With (r, n) rows of `widths`, the hull is made narrow along them, in place of large. With
    `rotate`, each ellipsoid maps into the next and not into itself.
    """
    system = problem.system
    programme = _compiled(
        _Dimensions(
            states=len(system.state_matrix),
            inputs=system.input_matrix.shape[1],
            channels=tuple(
                (len(channel.growth), bool(channel.floor > 0)) for channel in system.channels
            ),
            state_limits=tuple(len(limit.matrix) for limit in problem.state_limits),
            input_limits=tuple(len(limit.matrix) for limit in problem.input_limits),
            directions=len(directions),
            rotate=rotate,
            widths=0 if widths is None else len(widths),
        )
    )
    with programme.lock:
        programme.load(problem, directions, contraction, max_settling)
        if programme.widths is not None and widths is not None:
            programme.widths.value = np.array([np.kron(row, row) for row in widths])
        return programme.solve()
