"""Any plant about one of its steady states, as the problem that the certificate code solves."""

import math
from dataclasses import dataclass

import numpy as np

from hullnav.arrays import Array, rotation
from hullnav.cell.problem import Limit, Problem
from hullnav.errors import NotCertifiableError
from hullnav.maps.box import Box
from hullnav.model.dictionary import evaluate
from hullnav.model.plant import Plant
from hullnav.model.uncertainty import Channel, UncertainSystem

_ROUNDING = 1e-12
_DIFFERENCE_STEP = 1e-5
_CANCELLING_SHARE = 0.5
"""Of each input's range, the most that K_nl may take from the linear gains."""


@dataclass(frozen=True, eq=False)
class Setting:
    """Where a cell is asked for. Its problem follows from this and the plant alone.

    Attributes:
        steady_state: ξ* = [x*; u*].
        integrators: How many of the first states have an integral η.
        extent: (n + m,) the caller's bounds on |ξ − ξ*|, which may be infinite.
        region: A box about the waypoint that the first two states must stay in.
    """

    steady_state: Array
    integrators: int
    extent: Array
    region: Box | None = None


@dataclass(frozen=True, eq=False)
class LocalModel:
    """A plant in the error coordinates ζ = [x − x*; u − u*; η], whose input is v.

    Without increments, ζ = [x − x*; η] and v = u − u*. The control law is v = K ζ + K_nl R(ζ),
    where R = S(ξ) − S(ξ*) − J (ξ − ξ*) is the dictionary's remainder.

    Attributes:
        plant: The dynamics.
        setting: The steady state and limits.
        reach: (n + m,) bounds on |ξ − ξ*| that the problem's limits enforce.
        slopes: J, (k, n + m).
        nonlinear_gain: K_nl, (m, k).
        problem: For K ζ, with K_nl R(ζ) already in its channels and taken off its input limits.
    """

    plant: Plant
    setting: Setting
    reach: Array
    slopes: Array
    nonlinear_gain: Array
    problem: Problem

    @property
    def physical(self) -> int:
        """How many entries of ζ are entries of ξ − ξ*."""
        return len(self.reach) if self.plant.increments else self.plant.states

    def remainder(self, errors: Array) -> Array:
        """Return R, (..., k), at (..., len(ζ)) errors."""
        steady, dictionary = self.setting.steady_state, self.plant.dictionary
        offsets = np.zeros((*errors.shape[:-1], len(steady)))
        offsets[..., : self.physical] = errors[..., : self.physical]
        change = evaluate(dictionary, steady + offsets) - evaluate(dictionary, steady)
        return np.asarray(change - offsets @ self.slopes.T)

    def resting_slope(self, fixed: int) -> Array:
        """Return T, (len(ζ), fixed): the steady state at waypoint + p has ζ ≈ T p."""
        plant, size = self.plant, len(self.problem.system.state_matrix)
        drift = plant.linear + plant.nonlinear @ self.slopes - np.eye(*plant.linear.shape)
        others = -np.linalg.lstsq(drift[:, fixed:], drift[:, :fixed], rcond=None)[0]
        return np.eye(size, self.physical) @ np.vstack([np.eye(fixed), others])[: self.physical]


def localise(plant: Plant, setting: Setting) -> LocalModel:
    """Build ζ⁺ = A ζ + B v + Σ E_c q_c and its limits.

    There is a channel for each term's remainder, one for the log's residual, and one for the
    amount by which ξ* misses being steady.

    Raises:
        NotCertifiableError: ξ* is not strictly inside the admissible set and the log's envelope.
    """
    n, steady = plant.states, setting.steady_state
    physical = len(steady) if plant.increments else n
    size = physical + setting.integrators
    reach, faces = _bounds(plant, setting)
    steps = reach
    for face in faces:
        steps = np.minimum(steps, face.radius / np.maximum(np.abs(face.matrix[0]), 1e-30))
    slopes, gains = np.zeros((len(plant.dictionary), len(steady))), np.zeros(len(plant.dictionary))
    for c, term in enumerate(plant.dictionary):
        slopes[c], gains[c] = term.linearise(steady, reach, _DIFFERENCE_STEP * steps)

    into_state = np.eye(size, n)
    # Takes ζ to ξ − ξ*, but for the inputs if they are not part of ζ.
    offsets = np.eye(len(steady), physical) @ np.eye(physical, size)
    state_matrix, input_matrix = _linear_part(plant, slopes, size, physical)
    state_limits, input_limits = _limits(plant, reach, faces, offsets)

    largest = gains * [np.linalg.norm(reach[list(term.arguments)]) for term in plant.dictionary]
    entries = into_state @ plant.nonlinear
    cancelling, input_limits = _cancel(input_matrix, entries, largest, input_limits)
    entries = entries + input_matrix @ cancelling
    channels = [
        Channel(entries[:, [c]], gains[c] * offsets[list(term.arguments)])
        for c, term in enumerate(plant.dictionary)
    ]
    channels.append(_residual_channel(plant, steady, into_state, offsets))
    defect = np.abs(plant.predict(steady) - steady[:n]) + _ROUNDING * (np.abs(steady) + reach)[:n]
    floor = float(np.linalg.norm(defect / reach[:n]))
    channels.append(Channel(into_state * reach[:n], np.zeros((1, size)), floor))

    system = UncertainSystem(state_matrix, input_matrix, tuple(channels))
    problem = Problem(system, tuple(state_limits), tuple(input_limits))
    return LocalModel(plant, setting, reach, slopes, cancelling, problem)


def _bounds(plant: Plant, setting: Setting) -> tuple[Array, list[Limit]]:
    """Return bounds on each |ξ_i − ξ*_i|, and the limits on ξ − ξ* that lie across the axes."""
    steady, (low, high), region = setting.steady_state, plant.envelope, setting.region
    reach = np.minimum(setting.extent, np.minimum(steady - low, high - steady))
    rows = list(plant.admissible.faces)
    slacks = list(plant.admissible.offsets - plant.admissible.faces @ steady)
    if region is not None:
        rows += list(rotation(region.yaw).T @ np.eye(2, len(steady)))
        off_centre = np.abs(region.to_local(steady[:2]))
        slacks += list((region.half_length, region.half_width) - off_centre)
        reach[:2] = np.minimum(reach[:2], region.half_extents())
    faces = []
    for row, slack in zip(rows, slacks, strict=True):
        slack -= _ROUNDING * (np.abs(row) @ np.abs(steady) + slack)
        used = np.flatnonzero(row)
        if len(used) == 1:
            reach[used] = np.minimum(reach[used], slack / np.abs(row[used]))
        else:
            faces.append(Limit(row[None], float(slack), "admissible set or region"))
    span = high - low
    if not (reach > 1e-6 * span).all() or not all(face.radius > 0 for face in faces):
        raise NotCertifiableError(
            "The steady state is on the edge of the admissible set or of what the log covers; it "
            f"has least room in {plant.names[int((reach / span).argmin())]}."
        )
    return reach, faces


def _linear_part(plant: Plant, slopes: Array, size: int, physical: int) -> tuple[Array, Array]:
    """Return A and B. The rows of u⁺ = u + Ts v and η⁺ = η + Ts e are exact."""
    n, linear = plant.states, plant.linear + plant.nonlinear @ slopes
    inputs = linear.shape[1] - n
    state_matrix, input_matrix = np.eye(size), np.zeros((size, inputs))
    state_matrix[:n, :physical] = linear[:, :physical]
    state_matrix[physical:, :n] = plant.period * np.eye(size - physical, n)
    if plant.increments:
        input_matrix[n:physical] = plant.period * np.eye(inputs)
    else:
        input_matrix[:n] = linear[:, n:]
    return state_matrix, input_matrix


def _limits(
    plant: Plant, reach: Array, faces: list[Limit], offsets: Array
) -> tuple[list[Limit], list[Limit]]:
    """Sort limits on ξ − ξ* into those on ζ and those on v."""
    n, axes = plant.states, np.eye(len(reach))
    on_axes = [
        Limit(axes[[i]], float(reach[i]), f"bound on {plant.names[i]}") for i in range(len(axes))
    ]
    on_state, on_input = [], []
    for limit in on_axes + faces:
        if plant.increments or limit.matrix[:, :n].any():
            on_state.append(Limit(limit.matrix @ offsets, limit.radius, limit.name))
        else:
            on_input.append(Limit(limit.matrix[:, n:], limit.radius, limit.name))
    if plant.rate_limits is not None:
        for i, rate in enumerate(plant.rate_limits.tolist(), start=n):
            on_input.append(Limit(axes[[i], n:], rate, f"rate limit on {plant.names[i]}"))
    return on_state, on_input


def _cancel(
    input_matrix: Array, entries: Array, largest: Array, limits: list[Limit]
) -> tuple[Array, list[Limit]]:
    """Return K_nl = −B⁺Â, which minimises ‖Â + B K_nl‖, and the input limits that it leaves.

    With |R_c| ≤ largest_c it uses at most Σ_c |M K_nl|_c largest_c of a limit. It is scaled down
    if that would starve the linear gains.
    """
    gain = -np.linalg.pinv(input_matrix) @ entries
    uses = [float(np.abs(limit.matrix[0] @ gain) @ largest) * (1 + _ROUNDING) for limit in limits]
    greatest = max((use / limit.radius for use, limit in zip(uses, limits, strict=True)), default=0)
    share = _CANCELLING_SHARE / max(greatest, _CANCELLING_SHARE)
    return share * gain, [
        Limit(limit.matrix, limit.radius - share * use, limit.name)
        for use, limit in zip(uses, limits, strict=True)
    ]


def _residual_channel(plant: Plant, steady: Array, into_state: Array, offsets: Array) -> Channel:
    """Move the bound's centre to ξ*, by |a + b|² ≤ 2|a|² + 2|b|²."""
    bound = plant.residual
    growth = (bound.growth[:, None] * offsets)[bound.growth > 0]
    if not len(growth):
        growth = np.zeros((1, offsets.shape[1]))
    at_rest = float(np.linalg.norm(bound.growth * (steady - bound.centre)))
    floor = math.hypot(math.sqrt(2) * at_rest, bound.floor)
    return Channel(into_state * bound.scale, math.sqrt(2) * growth, floor)
