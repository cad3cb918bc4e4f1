"""The data matrices of any plant, and the check that they are rich enough.

`learn_plant` fits x⁺ = Ā [x; u] + Â S(x, u) + c + r to these. There are N samples, n states x, m
inputs u, and k nonlinear terms in the *dictionary* S. The residual r is what the fit leaves over.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hullnav.arrays import Array
from hullnav.errors import InputError, NotCertifiableError
from hullnav.plants.dictionary import Term, evaluate
from hullnav.plants.polyhedron import finite_array

Run = tuple[ArrayLike, ArrayLike]
"""States (N + 1, n) and inputs (N, m): input k is held from state k to state k + 1."""

_LEAST_EXCITATION = 1e-5
"""The smallest singular value, with each signal scaled to unit variance, that counts as rank."""


@dataclass(frozen=True, eq=False)
class DataMatrices:
    """A log as X₁ = [Ā Â c] W + R, one sample to a column.

    The paper's further rows, for the next input and the integral state, hold by construction and
    are not fitted.

    Attributes:
        regressors: W = [x; u; S(x, u); 1], (n + m + k + 1, N).
        successors: X₁, (n, N).
        names: The names of W's rows, except for the last.
    """

    regressors: Array
    successors: Array
    names: tuple[str, ...]

    def check_rank(self) -> None:
        """Raise `NotCertifiableError`, naming the signals at fault, unless W has full row rank."""
        signals = self.regressors[:-1]
        if signals.shape[1] <= len(signals):
            raise NotCertifiableError(
                f"{signals.shape[1]} samples cannot separate {len(signals)} signals and a constant."
            )
        spread = signals.std(axis=1)
        constant = spread <= 1e-9 * np.abs(signals).max(axis=1)
        if constant.any():
            raise NotCertifiableError(
                f"The log is under-excited: it never varies {self._listed(constant)}."
            )
        standard = (signals - signals.mean(axis=1, keepdims=True)) / spread[:, None]
        variances, directions = np.linalg.eigh(standard @ standard.T / signals.shape[1])
        lacking = directions[:, variances < _LEAST_EXCITATION**2]
        if lacking.size:
            shares = np.linalg.norm(lacking, axis=1)
            raise NotCertifiableError(
                f"The log is under-excited: {self._listed(shares > 0.02 * shares.max())} move "
                "together, so their effects cannot be told apart. Add independent noise to each "
                "input, cover a wider range, or drop a term that repeats the others."
            )

    def _listed(self, chosen: ArrayLike) -> str:
        return ", ".join(self.names[row] for row in np.flatnonzero(chosen))


def data_matrices(
    runs: Sequence[Run], dictionary: Sequence[Term] = (), names: Sequence[str] | None = None
) -> DataMatrices:
    """Stack runs of a plant.

    Args:
        runs: Pairs of states (N + 1, n) and inputs (N, m). One extra input at the end is ignored.
        dictionary: The nonlinear terms S.
        names: The names of the n states and m inputs; by default x1, x2, ..., u1, ...
    """
    pairs = [_transitions(run, number) for number, run in enumerate(runs)]
    if len({(points.shape[1], after.shape[1]) for points, after in pairs}) != 1:
        raise InputError("There must be at least one run, and all with the same states and inputs.")
    points, successors = (np.vstack(parts) for parts in zip(*pairs, strict=True))
    size, states = points.shape[1], successors.shape[1]
    if names is None:
        names = [f"x{i + 1}" if i < states else f"u{i + 1 - states}" for i in range(size)]
    if len(names) != size:
        raise InputError(f"The states and inputs need {size} names, not {len(names)}.")
    for term in dictionary:
        if max(term.arguments) >= size:
            raise InputError(
                f"Term {term.name!r} uses index {max(term.arguments)}; [x; u] has 0 to {size - 1}."
            )
    regressors = np.column_stack([points, evaluate(dictionary, points), np.ones(len(points))])
    return DataMatrices(regressors.T, successors.T, (*names, *(term.name for term in dictionary)))


def _transitions(run: Run, number: int) -> tuple[Array, Array]:
    """Check one run, and return its (N, n + m) points [x; u] and their (N, n) next states."""
    if len(run) != 2:
        raise InputError(f"Run {number} must be a pair: pass a list of (states, inputs).")
    states = finite_array(run[0], f"Run {number}'s array of states", 2)
    inputs = finite_array(run[1], f"Run {number}'s array of inputs", 2)
    steps = len(states) - 1
    if steps < 1 or len(inputs) not in (steps, steps + 1) or not (states.size and inputs.size):
        raise InputError(
            f"Run {number} needs states of shape (N + 1, n) and inputs of shape (N, m), not "
            f"{states.shape} and {inputs.shape}."
        )
    return np.hstack([states[:-1], inputs[:steps]]), states[1:]
