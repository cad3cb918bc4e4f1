"""`learn_plant`: from a log of any plant to its dynamics and bounds, or to the reason why not.

The model is x⁺ = Ā ξ + Â S(ξ) + c + r, where ξ = [x; u] stacks the n states and m inputs, and the
*dictionary* S holds the user's nonlinear terms. The log gives the regressors W = [x; u; S; 1] and
the next states X₁. The *residual* r is bounded by a constant *floor* and a part that grows with ξ.
The *envelope* is the range of ξ that the log covers.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hullnav.arrays import Array
from hullnav.errors import InputError, NotCertifiableError
from hullnav.plants.data import DataMatrices, Run, data_matrices
from hullnav.plants.dictionary import Term, evaluate
from hullnav.plants.plant import Plant, ResidualBound
from hullnav.plants.polyhedron import Polyhedron, finite_array
from hullnav.proof.residual_bound import fit_residual_bound, held_out

_WIDENING = 1.5
"""The factor by which the fitted residual bound is widened."""

_MIN_COVERAGE = 0.97
"""The least share of held-out steps that the bound must cover."""

_PROBES = 2000
"""How many random points are drawn, to find where the fit is least certain."""

_MAX_LEVERAGE = 2.0
"""A log is under-excited if its leverage exceeds this and the fit's error is also too large."""

_MAX_FIT_ERROR = 0.01
"""The fit's error is too large above this share of a state's range."""

_SAMPLES_PER_UNKNOWN = 5
"""The least number of steps that the log must have for each regressor."""

_VISITS = 3
"""How often the log must reach a value to cover it. A single spike covers nothing."""

_LEAST_RESIDUAL = 1e-9
"""The share of a state's range below which a residual is only the fit's rounding."""


def learn_plant(
    runs: Sequence[Run],
    period: float,
    dictionary: Sequence[Term],
    admissible: Polyhedron,
    *,
    increments: bool = True,
    rate_limits: ArrayLike | None = None,
    names: Sequence[str] | None = None,
) -> Plant:
    """Fit [Ā Â c] = X₁ W⁺ on three quarters of a log, test on the rest, and bound what is left.

    Args:
        runs: Pairs of states (N + 1, n) and inputs (N, m). The position comes first in a state.
        period: Ts, seconds between samples.
        dictionary: The nonlinear terms S. There may be none.
        admissible: Where ξ = [x; u] may go.
        increments: Control v in u⁺ = u + Ts v, as the paper does. Otherwise control u itself,
            which needs a dictionary that does not depend on u.
        rate_limits: (m,) bounds on |v|, in the increment form.
        names: The names of the states and inputs, for messages.

    Raises:
        InputError: The arguments do not fit together, or the log disproves a term's bound.
        NotCertifiableError: The log is too short or under-excited, or its held-out part breaks
            the bound.
    """
    if not 0 < period < math.inf:
        raise InputError(f"The period must be a positive number of seconds, not {period}.")
    data = data_matrices(runs, dictionary, names)
    states, size = len(data.successors), len(data.names) - len(dictionary)
    _check_form(dictionary, admissible, states, size, increments)
    rates = _rates(rate_limits, size - states, increments)
    regressors, successors = data.regressors.T, data.successors.T
    needed = _SAMPLES_PER_UNKNOWN * regressors.shape[1]
    if len(regressors) < needed:
        raise NotCertifiableError(f"The log has {len(regressors)} steps; {needed} are needed.")
    testing = held_out(len(regressors))
    DataMatrices(regressors[~testing].T, successors[~testing].T, data.names).check_rank()

    points = regressors[:, :size]
    inside = points[admissible.contains(points)]
    if len(inside) < needed:
        raise NotCertifiableError(
            f"Only {len(inside)} of the log's steps are in the admissible set; {needed} are needed."
        )
    for term in dictionary:
        term.check_bounds(inside, admissible)
    envelope = _envelope(points, data.names)

    coefficients = _least_squares(regressors[~testing], successors[~testing])
    residuals = successors - regressors @ coefficients.T
    bound = _fit_bound(points[~testing], residuals[~testing], envelope, increments)
    coverage = float(np.mean(bound.level(points[testing], residuals[testing]) <= 1))
    if coverage < _MIN_COVERAGE:
        raise NotCertifiableError(
            f"The residual bound covers {coverage:.1%} of held-out steps, below "
            f"{_MIN_COVERAGE:.0%}. Record more, or add the term that the dictionary lacks."
        )
    # The held-out steps are evidence too: no certificate may be one that the log disproves.
    bound = _fit_bound(points, residuals, envelope, increments)
    probes = _probes(points, envelope, admissible)
    probes = np.column_stack([probes, evaluate(dictionary, probes)])
    bound = _allow_for_fit(bound, regressors[~testing, :-1], probes, envelope, data.names)
    return Plant(
        period=float(period),
        names=data.names[:size],
        linear=coefficients[:, :size],
        nonlinear=coefficients[:, size:-1],
        constant=coefficients[:, -1],
        dictionary=tuple(dictionary),
        residual=bound,
        coverage=coverage,
        admissible=admissible,
        envelope=envelope,
        increments=increments,
        rate_limits=rates,
    )


def _check_form(
    dictionary: Sequence[Term], admissible: Polyhedron, states: int, size: int, increments: bool
) -> None:
    """Raise `InputError` unless the terms and the admissible set suit the form of control."""
    faces = admissible.faces
    if faces.shape[1] != size:
        raise InputError(f"The admissible set has {faces.shape[1]} columns; [x; u] has {size}.")
    if increments:
        return
    for term in dictionary:
        if max(term.arguments) >= states:
            raise InputError(f"Term {term.name!r} depends on u, which needs increments=True.")
    if (faces[:, :states].any(axis=1) & faces[:, states:].any(axis=1)).any():
        raise InputError("A face that mixes states and inputs needs increments=True.")


def _rates(rate_limits: ArrayLike | None, inputs: int, increments: bool) -> Array | None:
    """Return the rate limits as a checked (m,) array, or None if there are none."""
    if rate_limits is None:
        return None
    if not increments:
        raise InputError("Rate limits need increments=True.")
    rates = finite_array(rate_limits, "rate_limits", 1)
    if len(rates) != inputs or not (rates > 0).all():
        raise InputError(f"rate_limits must be {inputs} positive number(s), not {rates.tolist()}.")
    return rates


def _envelope(points: Array, names: Sequence[str]) -> Array:
    """Return the (2, n + m) least and greatest ξ that the log reaches often enough."""
    envelope = np.sort(points, axis=0)[[_VISITS - 1, -_VISITS]]
    for name, low, high in zip(names, *envelope, strict=False):
        if not low < high:
            raise NotCertifiableError(f"The log is under-excited: it hardly ever varies {name}.")
    return envelope


def _least_squares(regressors: Array, successors: Array) -> Array:
    """Return X₁ W⁺, with the signals standardised so that units and offsets cost no accuracy."""
    signals = regressors[:, :-1]
    mean, spread, average = signals.mean(axis=0), signals.std(axis=0), successors.mean(axis=0)
    slopes = np.linalg.lstsq((signals - mean) / spread, successors - average, rcond=None)[0].T
    return np.column_stack([slopes / spread, average - slopes @ (mean / spread)])


def _fit_bound(points: Array, residuals: Array, envelope: Array, increments: bool) -> ResidualBound:
    """Return the widened bound that covers the residuals at these points."""
    (low, high), states = envelope, residuals.shape[1]
    typical = np.sqrt(np.mean(residuals**2, axis=0))
    scale = np.maximum(typical, _LEAST_RESIDUAL * (high - low)[:states])
    centre = np.where((low < 0) & (high > 0), 0.0, (low + high) / 2)
    # The bound may grow only with the certified state, which holds u only in the increment form.
    used = len(centre) if increments else states
    sizes = np.linalg.norm(residuals / scale, axis=1)
    slopes, floor = fit_residual_bound((points - centre)[:, :used], sizes)
    growth = np.zeros(len(centre))
    growth[:used] = slopes
    # Any noise binds the fit at a few extreme samples, which shows as slight growth. That is
    # cheaper to certify as a part of the floor.
    most = growth * np.maximum(high - centre, centre - low)
    slight = most < 0.7 * floor
    floor = math.hypot(floor, float(np.linalg.norm(most[slight])))
    growth[slight] = 0.0
    return ResidualBound(scale, centre, _WIDENING * growth, max(_WIDENING * floor, 1e-3))


def _probes(points: Array, envelope: Array, admissible: Polyhedron) -> Array:
    """Return points all over where a set may lie, which is more than where the log has been."""
    shares = np.random.default_rng(0).uniform(-0.5, 1.5, (_PROBES, points.shape[1])).clip(0, 1)
    middle = points[admissible.contains(points)].mean(axis=0)
    spread = envelope[0] + shares * (envelope[1] - envelope[0])
    probes = np.vstack([middle + share * (spread - middle) for share in (1.0, 0.7, 0.5, 0.25, 0.1)])
    return np.vstack([middle, probes[admissible.contains(probes)]])


def _allow_for_fit(
    bound: ResidualBound, signals: Array, probes: Array, envelope: Array, names: Sequence[str]
) -> ResidualBound:
    """Widen a bound by the error of the fitted coefficients, which residuals do not show.

    At a point w that error is about σ times the leverage sqrt(wᵀ (W Wᵀ)⁻¹ w). Under feedback the
    log lies near a plane, and the leverage off it is large. For independent noise, the largest
    singular value of an n × k Gaussian matrix is below √n + √k + 3 with probability 0.99.
    """
    mean, spread = signals.mean(axis=0), signals.std(axis=0)
    _, sizes, directions = np.linalg.svd((signals - mean) / spread, full_matrices=False)
    along = (probes - mean) / spread @ directions.T / sizes
    leverage = math.sqrt(float((along**2).sum(axis=1).max()) + 1 / len(signals))
    error = (math.sqrt(len(bound.scale)) + math.sqrt(len(mean) + 1) + 3) * leverage
    ranges = (envelope[1] - envelope[0])[: len(bound.scale)]
    if leverage > _MAX_LEVERAGE and (error * bound.scale > _MAX_FIT_ERROR * ranges).any():
        shares = np.abs(directions[np.abs(along).max(axis=0).argmax()])
        listed = ", ".join(
            names[row] for row in np.flatnonzero(shares > 0.1 * shares.max()).tolist()
        )
        raise NotCertifiableError(
            f"The log is under-excited: {listed} move so nearly together, as under feedback, that "
            "noise decides their effects. Add more independent noise to each input."
        )
    # (a + e)² ≤ (1 + t) a² + (1 + 1/t) e² for any t > 0.
    t = min(error / bound.floor, 1.0)
    floor = math.sqrt((1 + t) * bound.floor**2 + (1 + 1 / t) * error**2)
    return replace(bound, growth=math.sqrt(1 + t) * bound.growth, floor=floor)
