"""Certified sets and gains for any plant: the paper's Theorems 2 and 3.

Users call `certify` directly, and `plan_plant` calls it for each sample. A *cell* is an invariant
set about a steady state, with the control law that keeps the plant in it. The set is one ellipsoid,
or a *hull*: the convex hull of several.

The plant has n states x and m inputs u, and ξ = [x; u]. A star marks the steady state, η is an
optional integral of the position error, and Ts is the period. The squared size of the error
contracts by λ in each step, until the error settles within α times the set.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from hullnav.arrays import Array, Mask
from hullnav.errors import InputError, NotCertifiableError, SolverError
from hullnav.model.maps.box import Box
from hullnav.plants.plant import Plant
from hullnav.plants.polyhedron import finite_array
from hullnav.plants.problem import LocalModel, Setting, localise
from hullnav.plants.refusal import explain_refusal
from hullnav.proof.certificate import Certificate
from hullnav.proof.hull import projected_outline
from hullnav.proof.partition import Partition, partition
from hullnav.proof.synthesis import synthesise

SEARCHED_CONTRACTIONS = (0.6, 0.84, 0.93, 0.97, 0.99, 0.997, 0.999)
"""The values of λ that are tried by default, fastest first."""

_MAX_ELLIPSOIDS = 16
_EXTENT_ROUNDS = 4
"""The most solves to spend on narrowing the extent, for each λ."""

_WELL_USED_SHARE = 0.7
"""A bound is narrowed if the set uses less than this share of it."""

_LEAST_ENLARGEMENT = 1.05
"""The factor by which a slower λ must enlarge the set, to be preferred."""


@dataclass(frozen=True, eq=False)
class PlantCell:
    """An invariant set about a steady state, and its control law. Made by `certify`.

    The methods take errors ζ = [x − x*; u − u*; η], or [x − x*; η] without increments.

    Attributes:
        local: The plant about the steady state.
        certificate: The ellipsoids and gains, with their proof.
        partition: The fixed partition, if that is the law; then the set is its polytope.
    """

    local: LocalModel
    certificate: Certificate
    partition: Partition | None = None

    @property
    def steady_state(self) -> Array:
        """ξ* = [x*; u*]."""
        return self.local.setting.steady_state

    @property
    def nonlinear_gain(self) -> Array:
        """K_nl, (m, k), which acts on the dictionary's remainder."""
        return self.local.nonlinear_gain

    def gauge(self, errors: ArrayLike) -> Array:
        """Return 0 at the steady state, 1 on the set's boundary and more outside."""
        return (self.partition or self.certificate).gauge(self._errors(errors))

    def control(self, errors: ArrayLike) -> Array:
        """Return the certified v: the rate in u⁺ = u + Ts v, or u − u* without increments."""
        errors = self._errors(errors)
        linear = (self.partition or self.certificate).control(errors)
        return np.asarray(linear + self.local.remainder(errors) @ self.nonlinear_gain.T)

    def partitioned(self, max_vertices: int = 2000) -> "PlantCell":
        """Return this cell under the paper's fixed partition instead of the exact law.

        Raises:
            InputError: The dimension or `max_vertices` would make too many facets.
            NotCertifiableError: The polytope cannot be proved invariant.
        """
        return replace(self, partition=partition(self.certificate, max_vertices))

    def outline(self) -> Array:
        """Return (k, 2) points round the hull's projection on the first two states."""
        return np.asarray(self.steady_state[:2] + projected_outline(self.certificate.shapes))

    def _errors(self, errors: ArrayLike) -> Array:
        array, size = np.asarray(errors, dtype=float), self.certificate.shapes.shape[1]
        if array.shape[-1:] != (size,) or not np.isfinite(array).all():
            raise InputError(f"ζ must have {size} finite entries; got shape {array.shape}.")
        return array


def certify(
    plant: Plant,
    waypoint: ArrayLike,
    *,
    directions: str | ArrayLike | None = None,
    rotate: bool = False,
    contraction: float | Sequence[float] = SEARCHED_CONTRACTIONS,
    integral: bool = False,
    extent: ArrayLike | None = None,
    region: Box | None = None,
    max_settling: float = 0.5,
    explain: bool = True,
) -> PlantCell:
    """Return a large invariant set about the steady state at a waypoint, and its gains.

    Args:
        plant: The result of `learn_plant`.
        waypoint: The values at which to hold the first states.
        directions: None for one ellipsoid of largest volume (Theorem 2). For a hull (Theorem 3),
            what its ellipsoids reach towards: "axes" for each axis of ζ, "diagonals" for the
            corners of the waypoint's states, or rows of values of ζ.
        rotate: Map each ellipsoid into the next, as the paper does, instead of into itself.
        contraction: λ, or values to search: a slower one is taken only for a set 5% wider.
        integral: Add η⁺ = η + Ts (first states − waypoint).
        extent: (n + m,) further bounds on |ξ − ξ*|. They are narrowed if that gives a larger set.
        region: A box that the first two states must stay in.
        max_settling: The largest α to accept: the state converges into α times the set.
        explain: Have a refusal name the channels and limits that bind, which takes more solves.

    Raises:
        NotCertifiableError: There is no steady state there, or no λ gives a certificate.
    """
    if not 0 < max_settling < 1:
        raise InputError(f"max_settling must lie between 0 and 1, not {max_settling}.")
    steady, fixed = plant.steady_state(waypoint), np.size(waypoint)
    bounds = np.full(len(steady), np.inf) if extent is None else np.array(extent, dtype=float)
    if bounds.shape != steady.shape or not (bounds > 0).all():
        raise InputError(f"extent must be {len(steady)} positive numbers, not {bounds.tolist()}.")
    if region is not None and plant.states < 2:
        raise InputError("A region needs a plant with at least two states.")
    contractions = finite_array(np.atleast_1d(contraction), "λ", 1).tolist()
    if not contractions or not all(0 < rate < 1 for rate in contractions):
        raise InputError(f"λ must lie between 0 and 1, not {contractions}.")

    def solve(rate: float, bounds: Array) -> PlantCell:
        local = localise(plant, Setting(steady, fixed if integral else 0, bounds, region))
        scale, input_scale = local.scales(rate)
        certificate = synthesise(
            local.problem,
            scale,
            input_scale,
            [rate],
            directions=None if directions is None else _directions(local, directions, scale, fixed),
            rotate=bool(rotate),
            max_settling=max_settling,
        )
        return PlantCell(local, certificate)

    widest = localise(plant, Setting(steady, 0, bounds, region))
    try:
        return _best_contraction(
            lambda rate: _best_extent(partial(solve, rate), widest), contractions
        )
    except NotCertifiableError as refusal:
        if not explain:
            raise
        narrowed = np.where(_curved(plant), widest.reach / 2 ** (_EXTENT_ROUNDS - 1), bounds)
        wide, narrow = (
            localise(plant, Setting(steady, fixed if integral else 0, each, region))
            for each in (bounds, narrowed)
        )
        cause = explain_refusal(wide, narrow, contractions, max_settling)
        raise type(refusal)(f"{refusal} {cause}") from None


def _best_contraction(solve: Callable[[float], PlantCell], contractions: list[float]) -> PlantCell:
    """Slow down from the least λ for as long as that buys a clearly larger set."""
    best = None
    refusals: list[NotCertifiableError] = []
    for contraction in sorted(contractions):
        try:
            cell = solve(contraction)
        except NotCertifiableError as error:
            refusals.append(error)
            continue
        if best is not None and _size(cell) < _LEAST_ENLARGEMENT * _size(best):
            break
        best = cell
    if best is None:
        refusal = _most_telling(refusals[::-1])
        others = f" Nor at the {len(refusals) - 1} other values of λ." if refusals[1:] else ""
        raise type(refusal)(f"{refusal}{others}")
    return best


def _best_extent(solve: Callable[[Array], PlantCell], widest: LocalModel) -> PlantCell:
    """Narrow the bounds on the curved terms' arguments for as long as that helps.

    A curved term is one with a curvature bound. What its linearisation leaves over is bounded
    across all that the limits allow, so loose limits can give a small set.
    """
    curved, bounds, best = _curved(widest.plant), widest.reach, None
    refusals: list[NotCertifiableError] = []
    for _ in range(_EXTENT_ROUNDS if curved.any() else 1):
        try:
            cell = solve(bounds)
        except NotCertifiableError as error:
            if best is not None:
                break
            refusals.append(error)
            bounds = np.where(curved, bounds / 2, bounds)
            continue
        if best is not None and _size(cell) <= _size(best):
            break
        best, used = cell, bounds.copy()
        spread = np.sqrt(cell.certificate.shapes.diagonal(axis1=1, axis2=2).max(axis=0))
        used[: cell.local.physical] = spread[: cell.local.physical]
        loose = curved & (used < _WELL_USED_SHARE * bounds)
        if not loose.any():
            break
        bounds = np.where(loose, np.sqrt(used * bounds), bounds)
    if best is None:
        raise _most_telling(refusals)
    return best


def _curved(plant: Plant) -> Mask:
    """Mark the entries of ξ that are arguments of a term with a curvature bound."""
    curved = np.zeros(len(plant.names), dtype=bool)
    for term in plant.dictionary:
        curved[list(term.arguments)] |= term.curved
    return curved


def _most_telling(refusals: list[NotCertifiableError]) -> NotCertifiableError:
    """Return the first refusal that found infeasibility, or else the first solver failure."""
    return min(refusals, key=lambda refusal: isinstance(refusal, SolverError))


def _size(cell: PlantCell) -> float:
    """Return a mean radius, without η, of the part of the set that has room to settle."""
    count = cell.local.physical
    shape = cell.certificate.shapes.mean(axis=0)[:count, :count]
    return (1 - cell.certificate.settling) * math.exp(np.linalg.slogdet(shape)[1] / (2 * count))


def _directions(local: LocalModel, directions: str | ArrayLike, scale: Array, fixed: int) -> Array:
    """Return the (J, len(ζ)) directions that `certify`'s option of that name asks for."""
    if not isinstance(directions, str):
        rows = finite_array(directions, "directions", 2)
    elif directions == "axes":
        rows = np.diag(scale)
    elif directions == "diagonals":
        corners = np.array([(1, *signs) for signs in product((1, -1), repeat=fixed - 1)])
        rows = (corners * scale[:fixed]) @ local.resting_slope(fixed).T
    else:
        raise InputError(f'directions must be "axes", "diagonals" or an array, not {directions!r}.')
    valid = rows.shape[1] == len(scale) and rows.any(axis=1).all()
    if not (valid and 1 <= len(rows) <= _MAX_ELLIPSOIDS):
        raise InputError(
            f"A hull takes 1 to {_MAX_ELLIPSOIDS} directions, each of {len(scale)} numbers and not "
            f"zero; got shape {rows.shape}."
        )
    return rows
