"""What a base does to its commands before it obeys them: rate limits, and a timeout.

A base that limits its rates moves the same whether it is asked for more than the limit or for just
the limit. So its log is evidence for the limited commands, and those are what is learnt from.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import minimize_scalar

from hullnav.arrays import Array, Mask
from hullnav.driver import PERIOD
from hullnav.log.log import Log
from hullnav.model.linear_fit import misfit
from hullnav.model.stretch import Stretch, motion_weights, stretches_of, weighted_quantile

SPEEDING, SLOWING = 0, 1
_AXES = ((0, 0), (1, 2))
"""The column of a command, and of the body's motion that it causes."""

_CLEARLY_BETTER = 0.7
"""The share of the misfit that a limit or a timeout must leave, at most, to be believed."""

_AS_GOOD = 1.1
_LAGS = (0.05, 0.1, 0.2, 0.3, 0.45, 0.7, 1.0, 1.5)
_TIMEOUTS = (0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.75, 1.0, 1.5, 2.0, 3.0, 5.0)
_MOST_ROWS = 4000


@dataclass(frozen=True)
class Limiter:
    """One axis of a base: ẋ = clip((u − x) / T, ±b).

    Attributes:
        rates: b, for speeding up and slowing down while x is positive, then while it is negative.
        lags: T, seconds, for speeding up and slowing down.
    """

    rates: tuple[float, ...] = (math.inf,) * 4
    lags: tuple[float, ...] = (0.0, 0.0)

    def rate(self, phase: int, sign: float) -> float:
        """Return the limit for `SPEEDING` or `SLOWING` at speeds of this sign."""
        return self.rates[phase + 2 * (sign < 0)]

    def run(self, asked: Array) -> tuple[Array, Array]:
        """Return x, and the least commands that would have caused it. The lag stays in those."""
        shares = [1 - math.exp(-PERIOD / lag) if lag else 1.0 for lag in self.lags]
        reaches = [PERIOD * rate for rate in self.rates]
        x, states, least = float(asked[0]), [], []
        for wanted in asked.tolist():
            slowing = (wanted - x) * x < 0
            most, step = reaches[slowing + 2 * ((x or wanted) < 0)], shares[slowing] * (wanted - x)
            if abs(step) > most:
                step = math.copysign(most, step)
                wanted = x + step / shares[slowing]
            x += step
            states.append(x)
            least.append(wanted)
        return np.array(states), np.array(least)

    def with_rate(self, rate: float, *slots: int) -> "Limiter":
        """Return this with some entries of `rates` changed."""
        return replace(
            self, rates=tuple(rate if i in slots else x for i, x in enumerate(self.rates))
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
    limiters = [
        _fit_axis([each.asked[:, axis] for each in sample], motion[:, part], kept)
        for axis, part in _AXES
    ]

    def limited(asked: Array) -> Array:
        return np.column_stack([limiters[axis].run(asked[:, axis])[1] for axis, _ in _AXES])

    return [replace(each, commands=limited(each.asked)) for each in stretches], limiters


def plausible_motion(stretches: list[Stretch]) -> tuple[Array, Mask]:
    """Return every period's body motion, and which are no jumps: one would drag any fit far off."""
    motion, weights = (
        np.vstack([each.body_steps() for each in stretches]),
        motion_weights(stretches),
    )
    sizes = (np.hypot(motion[:, 0], motion[:, 1]), np.abs(motion[:, 2]))
    usual = [size <= 3 * weighted_quantile(size, weights, 0.95) for size in sizes]
    return motion, usual[0] & usual[1]


def _sample(stretches: list[Stretch]) -> list[Stretch]:
    """Return the parts of a long log in which the commands change most."""
    if sum(map(len, stretches)) <= _MOST_ROWS:
        return stretches
    size = _MOST_ROWS // 10
    parts = [
        each.part(slice(start, start + size))
        for each in stretches
        for start in range(0, len(each) - 1, size)
    ]
    parts.sort(key=lambda each: -np.abs(np.diff(each.asked, axis=0)).sum(axis=0).prod())
    return parts[: int(np.searchsorted(np.cumsum([len(each) for each in parts]), _MOST_ROWS)) + 1]


def _fit_axis(asked: list[Array], motion: Array, kept: Mask) -> Limiter:
    @cache
    def cost(limiter: Limiter) -> float:
        return misfit([limiter.run(commands)[0] for commands in asked], motion, kept)

    top = max(float(np.abs(commands).max()) for commands in asked)
    steepest = max(float(np.abs(np.diff(commands)).max()) for commands in asked) / PERIOD
    rates = np.geomspace(max(top, 1e-3) / 12, max(steepest, 1e-3), 12)[:-1].tolist()
    best = Limiter()
    for slots in ((1, 3), (0, 2), (0,), (1,), (2,), (3,)):
        best = min((best, *(best.with_rate(rate, *slots) for rate in rates)), key=cost)
    if cost(best) > _CLEARLY_BETTER * cost(Limiter()):
        return Limiter()
    # A base that coasts looks much like one with a limit, but would overrun a ramp at that limit.
    # So doubt goes to the longer lag and to no limit, both of which widen the bounds.
    best = _tuned(_without_idle_limits(_tuned(best, cost), cost), cost)
    for phases in ((SPEEDING, SLOWING), (SLOWING,), (SPEEDING,)):
        tried, least = [best], cost(best)
        for lag in (each for each in _LAGS if each > best.lags[phases[0]]):
            lags = tuple(lag if phase in phases else old for phase, old in enumerate(best.lags))
            tried.append(_tuned(replace(tried[-1], lags=lags), cost))
            least = min(least, cost(tried[-1]))
            if cost(tried[-1]) > 2 * least:
                break
        best = [each for each in tried if cost(each) <= _AS_GOOD * least][-1]
    return _without_idle_limits(best, cost)


def _tuned(limiter: Limiter, cost: Callable[[Limiter], float]) -> Limiter:
    for slot in (slot for slot, rate in enumerate(limiter.rates) if math.isfinite(rate)):
        found = minimize_scalar(
            lambda power, old=limiter, slot=slot: cost(old.with_rate(math.exp(power), slot)),
            bounds=np.log(limiter.rates[slot] * np.array([0.6, 2.5])),
            options={"xatol": 0.01},
        )
        limiter = limiter.with_rate(math.exp(found.x), slot)
    return limiter


def _without_idle_limits(limiter: Limiter, cost: Callable[[Limiter], float]) -> Limiter:
    for slot in range(len(limiter.rates)):
        if cost(free := limiter.with_rate(math.inf, slot)) <= _AS_GOOD * cost(limiter):
            limiter = free
    return limiter
