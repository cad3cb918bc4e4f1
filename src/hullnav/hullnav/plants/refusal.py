"""Explains why a plant has no certificate, by finding what must be relaxed for it to have one.

`certify` adds the explanation to its error. A *channel* is one uncertain term of the dynamics, and
a *limit* is one bound on the state or input. Either *binds* if relaxing it gives a certificate. λ
is the contraction in each step, and the state settles within α times the set.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hullnav.errors import NotCertifiableError
from hullnav.plants.problem import LocalModel
from hullnav.proof.problem import Problem
from hullnav.proof.synthesis import synthesise

_WIDENINGS = (2, 8, 32, 1000)
"""The factors by which limits are widened, in the order that they are tried."""

_MOST_LISTED = 3
"""A long list in a message is cut to this many names."""


def explain_refusal(
    widest: LocalModel, narrowest: LocalModel, contractions: Sequence[float], max_settling: float
) -> str:
    """Name what binds, by solving again with channels dropped or limits widened.

    It costs a few solves for each channel and limit. One ellipsoid stands in for a hull: a
    hull of copies of it is certified whenever it is. The relaxed certificates are thrown away.

    Args:
        widest: The refused problem, with all the room that the caller allows.
        narrowest: That problem, with the curved terms' arguments narrowed as far as was tried.
        contractions: The values of λ that were refused.
        max_settling: The largest α that was allowed.
    """
    certain = _without(widest, range(len(widest.problem.system.channels)))
    # The fastest λ would blame the limits, and the slowest any residual at all.
    rates = sorted(contractions)
    rates = [rate for rate in rates if _is_certifiable(certain, rate, max_settling)] or rates[-1:]
    rate = rates[len(rates) // 2]
    cause, dropped = _cause(widest, rate, max_settling)
    sentences = [f"At λ = {rate:.6g}, {cause}."]
    terms = [term for c, term in enumerate(widest.plant.dictionary) if c in dropped]
    if any(term.curved for term in terms):
        narrow = _cause(narrowest, rate, max_settling)[0]
        if narrow != cause:
            sentences.append(f"With the terms' arguments narrowed, {narrow}.")
    if any(len(term.arguments) > 1 and np.ndim(term.curvature) == 0 for term in terms):
        sentences.append("Bounds for each of a term's arguments may be tighter than single ones.")
    suspects = terms if dropped else widest.plant.dictionary
    if flat := [repr(term.name) for term in suspects if not term.curved]:
        sentences.append(f"Without a curvature bound, the slope of {_listed(flat)} goes unused.")
    return " ".join(sentences)


def _cause(local: LocalModel, contraction: float, max_settling: float) -> tuple[str, list[int]]:
    """Return what binds, in words, and the indices of the channels that are to blame."""
    is_certifiable = partial(_is_certifiable, contraction=contraction, max_settling=max_settling)
    if is_certifiable(local):
        return "one ellipsoid is certified, so try that λ with other directions or none", []
    channels, scale = local.problem.system.channels, local.scales(contraction)[0]
    sizes = [
        np.linalg.norm(each.entry.T / scale) * (np.linalg.norm(each.growth * scale) + each.floor)
        for each in channels
    ]
    # Where dropping either of two would do, the larger is blamed.
    smallest_first = np.argsort(sizes).tolist()
    dropped = _needed(smallest_first, lambda chosen: is_certifiable(_without(local, chosen)))
    if dropped:
        blamed, tight = (
            _listed([channels[c].name for c in dropped]),
            _tight_limits(local, is_certifiable),
        )
        return f"what binds is {blamed}" + (f", against {tight}" if tight else ""), dropped
    tight = _tight_limits(_without(local, smallest_first), is_certifiable)
    if tight:
        return f"what binds is {tight}, even with no uncertainty", []
    return (
        "even the linear part alone is refused: within their limits the inputs cannot steer every "
        "state that fast, or they act only through a term whose curvature bound is missing or too "
        "loose to use"
    ), []


def _tight_limits(local: LocalModel, is_certifiable: Callable[[LocalModel], bool]) -> str:
    """Name the limits that must be widened, by the least factor that works, or return ""."""
    limits = local.problem.state_limits + local.problem.input_limits

    def suffices(factor: float, chosen: list[int]) -> bool:
        # Keep the solver's scales: widening all limits and scales together leaves a thin set thin.
        return is_certifiable(replace(local, problem=_widened(local, chosen, factor).problem))

    for factor in _WIDENINGS:
        for i, limit in enumerate(limits):
            if is_certifiable(_widened(local, [i], factor)):
                return f"the {limit.name}"
        if widened := _needed(range(len(limits)), partial(suffices, factor)):
            return _listed([f"the {limits[i].name}" for i in widened])
    return ""


def _needed(relaxations: Sequence[int], suffices: Callable[[list[int]], bool]) -> list[int]:
    """Return the relaxations that are needed, by leaving out each in turn if the rest suffice.

    The list is empty if even all of them together do not suffice.
    """
    chosen = sorted(relaxations)
    if not suffices(chosen):
        return []
    for spared in relaxations:
        fewer = [each for each in chosen if each != spared]
        if fewer and suffices(fewer):
            chosen = fewer
    return chosen


def _listed(names: list[str]) -> str:
    if len(names) > _MOST_LISTED + 1:
        names = [*names[:_MOST_LISTED], f"{len(names) - _MOST_LISTED} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _is_certifiable(local: LocalModel, contraction: float, max_settling: float) -> bool:
    """Tell whether one ellipsoid can be certified for this problem."""
    scales = local.scales(contraction)
    try:
        synthesise(local.problem, *scales, [contraction], max_settling=max_settling)
    except NotCertifiableError:
        return False
    return True


def _without(local: LocalModel, dropped: Sequence[int]) -> LocalModel:
    """Make channels negligible. Removing them would compile a new programme each time."""
    system = local.problem.system
    channels = tuple(
        replace(channel, entry=1e-12 * channel.entry) if c in dropped else channel
        for c, channel in enumerate(system.channels)
    )
    return replace(local, problem=replace(local.problem, system=replace(system, channels=channels)))


def _widened(local: LocalModel, chosen: Sequence[int], factor: float) -> LocalModel:
    """Widen limits, and the solver's scales with them. The channels stay as they are."""
    problem, plant, physical = local.problem, local.plant, local.physical
    limits, count = problem.state_limits + problem.input_limits, len(problem.state_limits)
    factors = np.where(np.isin(range(len(limits)), chosen), factor, 1.0)
    wider = tuple(
        replace(limit, radius=each * limit.radius)
        for limit, each in zip(limits, factors.tolist(), strict=True)
    )
    # Both kinds of limit begin with one for each axis.
    reach = local.reach * np.append(factors[:physical], factors[count:])[: len(local.reach)]
    if plant.rate_limits is not None:
        plant = replace(plant, rate_limits=plant.rate_limits * factors[count:])
    problem = Problem(problem.system, wider[:count], wider[count:])
    return replace(local, plant=plant, reach=reach, problem=problem)
