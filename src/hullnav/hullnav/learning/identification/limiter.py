"""Finds what a base does to its commands before it obeys them: caps, rate limits and a timeout.

A base that limits its rates moves the same whether it is asked for more than the limit or for just
the limit. So its log is evidence for the limited commands, and `learn` uses those.

Each candidate limit is applied to the commands and scored by its *misfit*: the motion that no
linear response to those commands explains. An *axis* is the speed (m/s) or the yaw rate (rad/s). A
*stretch* is a part of a log with no gap, with one row for each control period.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from scipy.optimize import minimize_scalar

from hullnav.arrays import Array, Mask
from hullnav.driver import PERIOD
from hullnav.learning.identification.linear_fit import misfit
from hullnav.learning.identification.stretch import (
    Stretch,
    motion_weights,
    running_max,
    stretches_of,
    weighted_quantile,
)
from hullnav.model.log import Log

SPEEDING, SLOWING = 0, 1
"""The two phases of a change, as indices: the speed or yaw rate grows in size, or shrinks."""

_AXES = ((0, 0), (1, 2))
"""For each axis, the column of its command and the column of the body's motion that it causes."""

_CLEARLY_BETTER = 0.7
"""The share of the misfit that a limit or a timeout must leave, at most, to be believed."""

_AS_GOOD = 1.1
"""A misfit within this factor of another counts as no worse."""

_ZERO = 1e-9
"""Rounding allowance in the test for a zero command."""

_LAGS = (0.05, 0.1, 0.2, 0.3, 0.45, 0.7, 1.0, 1.5)
"""The time constants to try, s."""

_TIMEOUTS = (0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.75, 1.0, 1.5, 2.0, 3.0, 5.0)
"""The command timeouts to try, s."""

_LOCKS = tuple(0.1 * 1.4**step for step in range(13))
"""The steering limits to try, as curvatures in 1/m."""

_CAP_SHARES = (0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3)
"""The caps to try, as shares of the largest command."""

_MOST_ROWS = 4000
"""A longer log is sampled down to about this many periods, to keep the search quick."""

_JUMP_FACTOR = 3
"""A step over this many times the 95th percentile of all steps is a jump of the pose."""


@dataclass(frozen=True)
class Limiter:
    """The limits of one axis: ẋ = clip((clip(u, ±c) − x) / T, ±b).

    Here u is the command, and x is the speed or yaw rate that results.

    Attributes:
        rates: b, for speeding up and slowing down while x is positive, then while it is negative.
        lags: T, seconds, for speeding up and slowing down.
        caps: c, for positive and for negative commands.
        lock: The most |ω / v| that the base steers to, 1/m. Only a yaw rate has one.
        at_zero: The least b while u is zero or opposed, for a base that otherwise freewheels.
    """

    rates: tuple[float, ...] = (math.inf,) * 4
    lags: tuple[float, ...] = (0.0, 0.0)
    caps: tuple[float, ...] = (math.inf,) * 2
    lock: float = math.inf
    at_zero: float = 0.0

    def rate(self, phase: int, sign: float) -> float:
        """Return the limit for `SPEEDING` or `SLOWING` at speeds of this sign."""
        return self.rates[phase + 2 * (sign < 0)]

    def cap(self, sign: float) -> float:
        """Return the largest size of command that the base follows, with this sign."""
        return self.caps[sign < 0]

    def run(self, asked: Array) -> tuple[Array, Array]:
        """Return x for (n,) commands, and the smallest commands that would cause the same x.

        Those commands are free of the caps and rate limits, but still have to pass the lag.
        """
        asked = asked.clip(-self.caps[1], self.caps[0])
        if min(self.rates) == math.inf and not any(self.lags):
            return asked, asked
        shares = [1 - math.exp(-PERIOD / lag) if lag else 1.0 for lag in self.lags]
        largest_steps = [PERIOD * rate for rate in self.rates]
        x, states, least = float(asked[0]), [], []
        for wanted in asked.tolist():
            slowing = (wanted - x) * x < 0
            negative = (x or wanted) < 0
            most = largest_steps[slowing + 2 * negative]
            step = shares[slowing] * (wanted - x)
            if abs(step) > most and slowing and wanted * x < _ZERO:
                most = max(most, PERIOD * self.at_zero)
            if abs(step) > most:
                step = math.copysign(most, step)
                wanted = x + step / shares[slowing]
            x += step
            states.append(x)
            least.append(wanted)
        return np.array(states), np.array(least)

    def with_rate(self, rate: float, *indices: int) -> "Limiter":
        """Return this with some entries of `rates` changed."""
        return replace(
            self, rates=tuple(rate if i in indices else x for i, x in enumerate(self.rates))
        )

    def with_cap(self, cap: float, *indices: int) -> "Limiter":
        """Return this with some entries of `caps` changed."""
        return replace(
            self, caps=tuple(cap if i in indices else x for i, x in enumerate(self.caps))
        )


def fit_timeout(log: Log) -> float:
    """Return the seconds without a command after which the base stops, or infinity."""
    silences = np.diff(log.command_times)[log.commands[:-1].any(axis=1)]
    timeouts = [each for each in _TIMEOUTS if (silences > each + PERIOD).any()]
    if not timeouts or not (plain := stretches_of(log)[0]):
        return math.inf
    motion, kept = plausible_motion(plain)

    def costs(stretches: list[Stretch]) -> Array:
        commands = [[each.commands[:, axis] for each in stretches] for axis, _ in _AXES]
        return np.array([misfit(commands[axis], motion[:, part], kept) for axis, part in _AXES])

    untimed = costs(plain)
    shares = [float(np.mean(costs(stretches_of(log, each)[0]) / untimed)) for each in timeouts]
    return timeouts[int(np.argmin(shares))] if min(shares) < _CLEARLY_BETTER else math.inf


def fit_limiters(stretches: list[Stretch]) -> tuple[list[Stretch], list[Limiter]]:
    """Return the stretches with limited commands, and the limiters of speed and of yaw rate."""
    sample = _sample(stretches)
    motion, kept = plausible_motion(sample)
    speeds = _fit_axis([each.asked[:, 0] for each in sample], motion[:, 0], kept)
    lock = _fit_lock(sample, motion[:, 2], kept)
    turns = _fit_axis([_steered(each.asked, lock) for each in sample], motion[:, 2], kept)

    def limited(asked: Array) -> Array:
        return np.column_stack([speeds.run(asked[:, 0])[1], turns.run(_steered(asked, lock))[1]])

    limiters = [speeds, replace(turns, lock=lock)]
    return [replace(each, commands=limited(each.asked)) for each in stretches], limiters


def plausible_motion(stretches: list[Stretch]) -> tuple[Array, Mask]:
    """Return the body's (n, 3) motion in each period, and a mask that leaves out pose jumps.

    A single jump would drag any fit far off.
    """
    motion = np.vstack([each.body_steps() for each in stretches])
    weights = motion_weights(stretches)
    sizes = (np.hypot(motion[:, 0], motion[:, 1]), np.abs(motion[:, 2]))
    plausible = [size <= _JUMP_FACTOR * weighted_quantile(size, weights, 0.95) for size in sizes]
    return motion, plausible[0] & plausible[1]


def _sample(stretches: list[Stretch]) -> list[Stretch]:
    """Return the parts of a long log that say most of its limits.

    Busy driving is not enough: only a long fall from a high speed shows weak brakes.
    """
    if sum(map(len, stretches)) <= _MOST_ROWS:
        return stretches
    size = _MOST_ROWS // 10
    parts = [
        each.part(slice(start, start + size))
        for each in stretches
        for start in range(0, len(each) - 1, size)
    ]
    # Parts are ranked by each kind of evidence, and taken in the order of their best rank.
    ranks = np.argsort(np.argsort(-np.array([_evidence(each) for each in parts]), axis=0), axis=0)
    parts = [parts[index] for index in np.argsort(ranks.min(axis=1), kind="stable")]
    return parts[: int(np.searchsorted(np.cumsum([len(each) for each in parts]), _MOST_ROWS)) + 1]


def _evidence(part: Stretch) -> list[float]:
    """Return how busy the commands are, then their largest fall and rise for each axis and sign."""
    scores = [float(np.abs(np.diff(part.asked, axis=0)).sum(axis=0).prod())]
    for signed in (*part.asked.T, *-part.asked.T):
        sizes = np.maximum(signed, 0.0)
        held = -running_max(-sizes, 0, 4)
        scores += [
            float((running_max(held, *window) - sizes).max()) for window in ((0, 15), (15, 0))
        ]
    return scores


def _steered(asked: Array, lock: float) -> Array:
    """Return the yaw rates of (n, 2) commands, clipped to a curvature of `lock`."""
    most = lock * np.abs(asked[:, 0]) if math.isfinite(lock) else math.inf
    return np.asarray(asked[:, 1].clip(-most, most))


def _fit_lock(stretches: list[Stretch], motion: Array, kept: Mask) -> float:
    """Return the curvature at which the steering saturates, or infinity."""

    def cost(lock: float) -> float:
        return misfit([_steered(each.asked, lock) for each in stretches], motion, kept)

    coarse = min(_LOCKS, key=cost)
    if cost(coarse) >= cost(math.inf):
        return math.inf
    lock = _minimise(cost, 0.7 * coarse, 1.4 * coarse)
    return lock if cost(lock) < _CLEARLY_BETTER * cost(math.inf) else math.inf


def _minimise(cost: Callable[[float], float], low: float, high: float) -> float:
    """Return the value between two positive bounds that has the least cost, on a log scale."""
    found = minimize_scalar(
        lambda power: cost(math.exp(power)), bounds=np.log([low, high]), options={"xatol": 0.01}
    )
    return math.exp(found.x)


def _fit_axis(asked: list[Array], motion: Array, kept: Mask) -> Limiter:
    """Return the caps, rate limits and lags that clearly explain one axis's motion better.

    Args:
        asked: For each stretch, the commands that were sent.
        motion: (n,) the measured motion in each period.
        kept: (n,) the periods to fit.
    """

    @cache
    def cost(limiter: Limiter) -> float:
        return misfit([limiter.run(commands)[0] for commands in asked], motion, kept)

    top = max(float(np.abs(commands).max()) for commands in asked)
    steepest = max(float(np.abs(np.diff(commands)).max()) for commands in asked) / PERIOD
    rates = np.geomspace(max(top, 1e-3) / 12, max(steepest, 1e-3), 12)[:-1].tolist()

    def with_rates(best: Limiter) -> Limiter:
        # Try both slowing rates together, then both speeding rates, and then each one alone.
        for indices in ((1, 3), (0, 2), (0,), (1,), (2,), (3,)):
            best = min((best, *(best.with_rate(rate, *indices) for rate in rates)), key=cost)
        return best

    def with_caps(best: Limiter) -> Limiter:
        for indices in ((0, 1), (0,), (1,)):
            caps = (best.with_cap(share * top, *indices) for share in _CAP_SHARES)
            best = min((best, *caps), key=cost)
        return best

    # A cap and a slow start look alike in a short dash, so each gets the first try.
    plain, capped = Limiter(), _refined(with_caps(Limiter()), cost)
    best = with_rates(plain)
    if cost(capped) < _CLEARLY_BETTER * cost(plain):
        capped = _without_idle_limits(capped, cost)
        both = min(with_rates(capped), with_caps(best), key=cost)
        if cost(capped) < cost(best) or cost(both) < _CLEARLY_BETTER * cost(best):
            plain, best = capped, both
    elif best != plain and cost(both := with_caps(best)) < _CLEARLY_BETTER * cost(best):
        best = both
    best = _with_brake_at_zero(best, rates, cost)
    if cost(best) > _CLEARLY_BETTER * cost(plain):
        return plain
    # A base that coasts looks much like one with a limit, but would overrun a ramp at that limit.
    # So a close call goes to the longer lag and to no limit, both of which widen the bounds.
    best = _refined(_without_idle_limits(_refined(best, cost), cost), cost)
    # Lengthen the lags, together and then apart, and keep the longest that fits about as well.
    for phases in ((SPEEDING, SLOWING), (SLOWING,), (SPEEDING,)):
        tried, least = [best], cost(best)
        for lag in (each for each in _LAGS if each > best.lags[phases[0]]):
            lags = tuple(lag if phase in phases else old for phase, old in enumerate(best.lags))
            tried.append(_refined(replace(tried[-1], lags=lags), cost))
            least = min(least, cost(tried[-1]))
            if cost(tried[-1]) > 2 * least:
                break
        best = [each for each in tried if cost(each) <= _AS_GOOD * least][-1]
    return _without_idle_limits(best, cost)


def _with_brake_at_zero(
    limiter: Limiter, rates: list[float], cost: Callable[[Limiter], float]
) -> Limiter:
    """Return a limiter that slows softly but brakes hard at a zero command, if that fits better.

    A single braking rate would come out as the mean of the two.
    """
    mean = min(limiter.rate(SLOWING, 1), limiter.rate(SLOWING, -1))
    tried = (
        replace(limiter.with_rate(rate, 1, 3), at_zero=at_zero)
        for at_zero in sorted({1.5 * mean, math.inf})
        for rate in rates
        if rate < 0.8 * mean
    )
    best = min(tried, key=cost, default=limiter)
    return best if _AS_GOOD * cost(best) < cost(limiter) else limiter


def _limits(limiter: Limiter) -> list[tuple[Callable[[Limiter, float, int], Limiter], int, float]]:
    """Return each finite limit as the method that changes it, its index and its value."""
    kinds = ((Limiter.with_cap, limiter.caps), (Limiter.with_rate, limiter.rates))
    return [
        (change, index, value)
        for change, values in kinds
        for index, value in enumerate(values)
        if math.isfinite(value)
    ]


def _refined(limiter: Limiter, cost: Callable[[Limiter], float]) -> Limiter:
    """Refine each finite limit in turn, by a search near its present value."""
    for change, index, value in _limits(limiter):
        tried = partial(change, limiter)
        low, high = (0.8, 1.25) if change is Limiter.with_cap else (0.6, 2.5)
        best = _minimise(lambda x: cost(tried(x, index)), low * value, high * value)  # noqa: B023
        limiter = tried(best, index)
    return limiter


def _without_idle_limits(limiter: Limiter, cost: Callable[[Limiter], float]) -> Limiter:
    """Remove each limit without which the fit is about as good."""
    for change, index, _ in _limits(limiter):
        if cost(free := change(limiter, math.inf, index)) <= _AS_GOOD * cost(limiter):
            limiter = free
    return limiter
