"""Linearises any plant about a steady state, into the problem that the certificate code solves.

`certify` builds the problem here, and `PlantPlan.verify` builds it again to check a plan.

The plant is x⁺ = Ā ξ + Â S(ξ) + c + r, where ξ = [x; u] stacks the n states and m inputs, S holds k
nonlinear terms, and r is a bounded residual. A star marks the steady state. In the *increment form*
the controller sets v in u⁺ = u + Ts v. η is an optional integral of the first states' error. All
that is not linear or not known becomes a *channel*: a term E q with a bound on |q|.
"""

import math
from dataclasses import dataclass

import numpy as np

from hullnav.arrays import Array, rotation
from hullnav.errors import NotCertifiableError
from hullnav.model.maps.box import Box
from hullnav.plants.dictionary import evaluate
from hullnav.plants.plant import Plant
from hullnav.proof.problem import Limit, Problem
from hullnav.proof.uncertainty import Channel, UncertainSystem

_ROUNDING = 1e-12
"""The relative allowance for rounding, by which limits are tightened and errors are widened."""

_DIFFERENCE_STEP = 1e-5
"""The largest step for numerical slopes, as a share of the distance to the nearest limit."""

_CANCELLING_SHARE = 0.5
"""The largest share of each input's range that K_nl may take from the linear gains."""


@dataclass(frozen=True, eq=False)
class Setting:
    """Where an invariant set is asked for. Its problem follows from this and the plant alone.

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
        slopes: J, (k, n + m), the terms' slopes at the steady state.
        nonlinear_gain: K_nl, (m, k), which cancels what it can of the remainder.
        problem: The problem for the linear gains K. K_nl R(ζ) is already in its channels, and is
            taken off its input limits.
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
        # In shares of the log's range, as the steady state itself is solved for.
        span = np.ptp(plant.envelope, axis=0)
        drift = drift * span / span[: plant.states, None]
        others = -np.linalg.lstsq(drift[:, fixed:], drift[:, :fixed], rcond=None)[0]
        slope = np.vstack([np.eye(fixed), others * span[fixed:, None] / span[:fixed]])
        return np.eye(size, self.physical) @ slope[: self.physical]

    def scales(self, contraction: float) -> tuple[Array, Array]:
        """Return typical sizes of ζ and of v on a set's boundary, which the solver works in."""
        plant, reach = self.plant, self.reach
        integrals = reach[: self.setting.integrators] * plant.period / max(1 - contraction, 1e-4)
        inputs = reach[plant.states :]
        if plant.increments:
            inputs = inputs / plant.period
            if plant.rate_limits is not None:
                inputs = np.minimum(inputs, plant.rate_limits)
        return np.append(reach[: self.physical], integrals), inputs


def localise(plant: Plant, setting: Setting) -> LocalModel:
    """Build ζ⁺ = A ζ + B v + Σ E_c q_c and its limits.

    There is a channel for each term's remainder, one for the log's residual, and one for the
    amount by which ξ* misses being steady. A remainder with |R| ≤ |w ∘ e| is at most |w ∘ reach|,
    and its channel's q is R as a share of that, so no q has a unit.

    Raises:
        NotCertifiableError: ξ* is not strictly inside the admissible set and the log's envelope.
    """
    n, steady = plant.states, setting.steady_state
    physical = len(steady) if plant.increments else n
    size = physical + setting.integrators
    reach, limits = _bounds(plant, setting)
    steps = _DIFFERENCE_STEP / np.max([np.abs(each.matrix[0]) / each.radius for each in limits], 0)
    slopes, weights = np.zeros((2, len(plant.dictionary), len(steady)))
    for c, term in enumerate(plant.dictionary):
        bound = term.remainder(steady, reach, steps, plant.admissible)
        slopes[c], weights[c, list(term.arguments)] = bound

    into_state = np.eye(size, n)
    # This maps ζ to ξ − ξ*, with zeros for the inputs if they are not part of ζ.
    offsets = np.eye(len(steady), physical) @ np.eye(physical, size)
    state_matrix, input_matrix = _linear_part(plant, slopes, size, physical)
    state_limits, input_limits = _limits(plant, limits, offsets)

    largest = np.linalg.norm(weights * reach, axis=1)
    cancelling, input_limits = _cancel(plant, reach, largest, input_limits)
    entries = (into_state @ plant.nonlinear + input_matrix @ cancelling) * largest
    channels = [
        Channel(
            entries[:, [c]],
            (weights[c, :, None] * offsets)[list(term.arguments)] / largest[c],
            name=f"the remainder of term {term.name!r}",
        )
        for c, term in enumerate(plant.dictionary)
    ]
    channels.append(_residual_channel(plant, steady, reach, into_state, offsets))
    defect = np.abs(plant.predict(steady) - steady[:n]) + _ROUNDING * (np.abs(steady) + reach)[:n]
    floor = float(np.linalg.norm(defect / reach[:n]))
    name = f"the steady state's drift in {plant.names[int((defect / reach[:n]).argmax())]}"
    channels.append(Channel(into_state * reach[:n], np.zeros((1, size)), floor, name))

    system = UncertainSystem(state_matrix, input_matrix, tuple(channels))
    problem = Problem(system, tuple(state_limits), tuple(input_limits))
    return LocalModel(
        plant=plant,
        setting=setting,
        reach=reach,
        slopes=slopes,
        nonlinear_gain=cancelling,
        problem=problem,
    )


def _bounds(plant: Plant, setting: Setting) -> tuple[Array, list[Limit]]:
    """Return bounds on each |ξ_i − ξ*_i|, and the limits on ξ − ξ*.

    The limits begin with one for each axis, and the slanted faces follow.
    """
    steady, (low, high), region = setting.steady_state, plant.envelope, setting.region
    rooms = {"the log's range": np.minimum(steady - low, high - steady)}
    rooms |= {
        source: np.full(len(steady), np.inf) for source in ("the admissible set", "the region")
    }
    rows = list(plant.admissible.faces)
    slacks = list(plant.admissible.offsets - plant.admissible.faces @ steady)
    sources = ["the admissible set"] * len(rows)
    if region is not None:
        sources += ["the region"] * 2
        rows += list(rotation(region.yaw).T @ np.eye(2, len(steady)))
        off_centre = np.abs(region.to_local(steady[:2]))
        slacks += list((region.half_length, region.half_width) - off_centre)
        rooms["the region"][:2] = region.half_extents()
    faces = []
    for row, slack, source in zip(rows, slacks, sources, strict=True):
        slack -= _ROUNDING * (np.abs(row) @ np.abs(steady) + slack)
        used = np.flatnonzero(row)
        if len(used) == 1:
            rooms[source][used] = np.minimum(rooms[source][used], slack / np.abs(row[used]))
        else:
            across = ", ".join(plant.names[i] for i in used.tolist())
            faces.append(Limit(row[None], float(slack), f"face of {source} across {across}"))
    rooms["the extent"] = setting.extent
    reach, span = np.min(list(rooms.values()), axis=0), high - low
    if not (reach > 1e-6 * span).all() or not all(face.radius > 0 for face in faces):
        raise NotCertifiableError(
            "The steady state is on the edge of the admissible set or of what the log covers; it "
            f"has least room in {plant.names[int((reach / span).argmin())]}."
        )
    on_axes = []
    for i, axis in enumerate(np.eye(len(reach))):
        source = next(source for source, room in rooms.items() if room[i] == reach[i])
        on_axes.append(
            Limit(axis[None], float(reach[i]), f"bound on {plant.names[i]} from {source}")
        )
    return reach, on_axes + faces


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


def _limits(plant: Plant, limits: list[Limit], offsets: Array) -> tuple[list[Limit], list[Limit]]:
    """Sort limits on ξ − ξ* into those on ζ and those on v."""
    n, axes = plant.states, np.eye(len(offsets))
    on_state, on_input = [], []
    for limit in limits:
        if plant.increments or limit.matrix[:, :n].any():
            on_state.append(Limit(limit.matrix @ offsets, limit.radius, limit.name))
        else:
            on_input.append(Limit(limit.matrix[:, n:], limit.radius, limit.name))
    if plant.rate_limits is not None:
        for i, rate in enumerate(plant.rate_limits.tolist(), start=n):
            on_input.append(Limit(axes[[i], n:], rate, f"rate limit on {plant.names[i]}"))
    return on_state, on_input


def _cancel(
    plant: Plant, reach: Array, largest: Array, limits: list[Limit]
) -> tuple[Array, list[Limit]]:
    """Return K_nl = −B⁺Â, which minimises ‖Â + B K_nl‖, and the input limits that it leaves.

    The norm takes each state and input as a share of its reach. With |R_c| ≤ largest_c, K_nl uses
    at most Σ_c |M K_nl|_c largest_c of a limit. It is scaled down if that would starve the linear
    gains. An increment does not reach the rows that R enters, so there K_nl = 0.
    """
    n = plant.states
    if plant.increments:
        return np.zeros((len(reach) - n, len(largest))), limits
    states, inputs = reach[:n, None], reach[n:, None]
    inverse = np.linalg.pinv(plant.linear[:, n:] * inputs.T / states)
    gain = -inputs * (inverse @ (plant.nonlinear / states))
    uses = [float(np.abs(limit.matrix[0] @ gain) @ largest) * (1 + _ROUNDING) for limit in limits]
    greatest = max((use / limit.radius for use, limit in zip(uses, limits, strict=True)), default=0)
    share = _CANCELLING_SHARE / max(greatest, _CANCELLING_SHARE)
    return share * gain, [
        Limit(limit.matrix, limit.radius - share * use, limit.name)
        for use, limit in zip(uses, limits, strict=True)
    ]


def _residual_channel(
    plant: Plant, steady: Array, reach: Array, into_state: Array, offsets: Array
) -> Channel:
    """Return the channel of the log's residual.

    The bound's centre is moved to ξ*, by |a + b|² ≤ 2|a|² + 2|b|².
    """
    bound = plant.residual
    growth = (bound.growth[:, None] * offsets)[bound.growth > 0]
    if not len(growth):
        growth = np.zeros((1, offsets.shape[1]))
    at_rest = float(np.linalg.norm(bound.growth * (steady - bound.centre)))
    floor = math.hypot(math.sqrt(2) * at_rest, bound.floor)
    noisiest = plant.names[int((bound.scale / reach[: plant.states]).argmax())]
    name = f"the log's residual (largest in {noisiest})"
    return Channel(into_state * bound.scale, math.sqrt(2) * growth, floor, name)
