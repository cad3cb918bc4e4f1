"""Fits the bounds for the paper's cells, by replaying the log through the tracker's estimator.

`learn` puts the result in the model. A *cell* is a box with an invariant set in it. A *gear* is the
point on the body's x axis that a cell steers, with that point's bounds.

The point's *estimate* obeys p⁺ = p + Ts (w + r), where w is its commanded velocity. The residual r
corrects it towards the measurement, and is bounded by |r|² ≤ ρ²|w|² + δ². In the code, ρ is
`growth` and δ is `floor`. The *offset* is the measured point's distance from the estimate, m. A
gear's `memory` is the travel, m, over which the estimate forgets an error.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from hullnav.arrays import Array, Mask
from hullnav.driver import PERIOD
from hullnav.errors import NotCertifiableError
from hullnav.learning.identification.stretch import Stretch, motion_weights, running_max
from hullnav.model.model import Gear, Model
from hullnav.proof.residual_bound import fit_residual_bound, held_out
from hullnav.safety.estimator import RESTING_RATE, Estimator

# Each gear's name, distance ahead of the centre of rotation in robot radii, and top speed in m/s.
_GEARS = (
    ("cruise", 0.65, math.inf),
    ("tight", 0.25, 0.55),
    ("back", -0.65, 0.3),
    ("back tight", -0.25, 0.3),
)
_RESIDUAL_WIDENING = 1.4
"""The factor by which the fitted ρ and δ are widened."""

_OFFSET_WIDENING = 1.3
"""The factor by which the largest offset in the log is widened."""

_MIN_COVERAGE = 0.95
"""The least share of held-out motion that the residual bound must cover."""

_MIN_SAMPLES = 100
"""A gear with fewer periods than this at its own speeds is fitted to the whole log."""

_WANTED_GROWTH = 0.32
"""The ρ to aim for. A short memory follows the robot closely, but long cells need a small ρ."""

_SHORTEST_MEMORY = 0.08
"""The shortest memory to use, m."""

_MAX_GROWTH = 0.5
"""The largest ρ that a gear may have."""

_MAX_FLOOR_SHARE = 0.35
"""The largest δ that a gear may have, as a share of the speed that it can use at any heading."""


@dataclass(frozen=True, eq=False)
class GearEvidence:
    """The samples behind a gear's bounds, for plots: |w|, |r|, offset, and which were held out."""

    gear: Gear
    speeds: Array
    residuals: Array
    offsets: Array
    held_out: Mask


def fit_gears(model: Model, stretches: list[Stretch]) -> tuple[list[GearEvidence], list[str]]:
    """Return the gears that the log supports, and why it does not support the others."""
    pivot = model.pivot
    radius = model.robot.reach(pivot)
    fitted: list[GearEvidence] = []
    refusals: list[str] = []
    if not model.envelope.spins:
        return fitted, ["No gears: the paper's cells need a base that turns on the spot."]
    for name, radii, top_speed in _GEARS:
        if (envelope := model.envelope.towards(radii)) is None:
            continue
        memory = max(_SHORTEST_MEMORY, model.robot.pose_tolerance / _WANTED_GROWTH)
        top_speed = min(top_speed, envelope.speed, model.envelope.speed)
        unbounded = Gear(
            name=name,
            distance=pivot + radii * radius,
            top_speed=top_speed,
            memory=memory,
            growth=1e3,
            floor=1e3,
            offset_bound=1e3,
            coverage=1.0,
        )
        try:
            fitted.append(_fit(model, unbounded, stretches))
        except NotCertifiableError as error:
            refusals.append(f"No {name} gear: {error}.")
    return fitted, refusals


def _fit(model: Model, gear: Gear, stretches: list[Stretch]) -> GearEvidence:
    """Fit the bounds of a gear that has none yet, or raise `NotCertifiableError`."""
    tolerance = model.robot.pose_tolerance
    recent = math.ceil(model.latency / PERIOD) + 5
    recent_speed = np.concatenate(
        [running_max(abs(each.commands[:-1, 0]), 0, recent - 1) for each in stretches]
    )
    weights = motion_weights(stretches)
    # Use the samples up to just above the gear's top speed, so that they do cover that speed.
    fast_enough = np.sort(recent_speed[recent_speed >= gear.top_speed - 1e-9])
    limit = fast_enough[min(20, len(fast_enough) - 1)] if len(fast_enough) else math.inf
    covered = recent_speed <= (math.inf if gear.top_speed == model.envelope.speed else limit + 1e-9)
    if (covered & (weights > 0)).sum() < _MIN_SAMPLES:
        covered[:] = True
    testing = held_out(int(covered.sum()))

    def bounded(speeds: Array, residuals: Array) -> Gear:
        """Return the gear with the widened ρ and δ that cover these samples."""
        # Sets are certified at a crawl, so that is where the bound should be tight.
        crawl = np.array([RESTING_RATE * gear.memory])
        slopes, floor = fit_residual_bound(speeds[:, None], residuals, crawl)
        growth = max(_RESIDUAL_WIDENING * float(slopes[0]), tolerance / gear.memory, 1e-3)
        # The robot may stop with any error that it can have while moving, though the log did not.
        parked = RESTING_RATE * growth * gear.memory
        return replace(gear, growth=growth, floor=max(_RESIDUAL_WIDENING * floor, parked, 1e-4))

    # Lengthen the memory, twice at most, until ρ is near the wanted value.
    for remaining in (2, 1, 0):
        speeds, residuals, offsets = _replay(model, gear, stretches)[covered].T
        fitted = bounded(speeds, residuals)
        if fitted.growth <= 1.15 * _WANTED_GROWTH or not remaining:
            break
        gear = replace(gear, memory=gear.memory * min(fitted.growth / _WANTED_GROWTH, 3.0))

    # Coverage is measured on a fit without the held-out samples. The final bound includes them.
    trial = bounded(speeds[~testing], residuals[~testing])
    within = residuals[testing] <= np.hypot(trial.growth * speeds[testing], trial.floor)
    offset_bound = _OFFSET_WIDENING * float(offsets.max()) + tolerance + 1e-3
    coverage = float(np.average(within, weights=weights[covered][testing] + 1e-9))
    gear = replace(fitted, offset_bound=offset_bound, coverage=min(coverage, 1.0))
    _require_usable(model, gear)
    return GearEvidence(gear, speeds, residuals, offsets, testing)


def _require_usable(model: Model, gear: Gear) -> None:
    """Raise `NotCertifiableError` if the bounds cover too little, or are too wide to steer with."""
    speed = model.any_heading_limits(gear)[0]
    if gear.coverage < _MIN_COVERAGE:
        raise NotCertifiableError(
            f"its bound covers {gear.coverage:.1%} of held-out samples, below {_MIN_COVERAGE:.0%}"
        )
    if gear.growth > _MAX_GROWTH:
        raise NotCertifiableError(
            f"its residual is {gear.growth:.0%} of its speed, above {_MAX_GROWTH:.0%}"
        )
    most = _MAX_FLOOR_SHARE * speed / RESTING_RATE
    if model.robot.pose_tolerance > most:
        raise NotCertifiableError(
            f"the robot's pose_tolerance of {model.robot.pose_tolerance:g} m is above the "
            f"{most:.2f} m that it could hold its place with"
        )
    if gear.floor > _MAX_FLOOR_SHARE * speed:
        raise NotCertifiableError(
            f"it drifts at {gear.floor:.3f} m/s, too fast to hold with the {speed:.3f} m/s that "
            "the log covers at any heading"
        )


def _replay(model: Model, gear: Gear, stretches: list[Stretch]) -> Array:
    """Return |w|, |r| and the offset of each period."""
    readings = []
    for stretch in stretches:
        times, start = stretch.times.tolist(), float(stretch.times[0]) + model.latency
        # The estimate leads the robot, so it starts where the robot is one latency later.
        x, y, yaw = (float(np.interp(start, stretch.times, column)) for column in stretch.path.T)
        estimator = Estimator(model, gear, times[0], (x, y, yaw))
        for time, (v, omega), (x, y, yaw), stamp in zip(
            times[1:],
            stretch.commands[:-1].tolist(),
            stretch.measured[1:].tolist(),
            stretch.measured_at[1:].tolist(),
            strict=True,
        ):
            pose = (x, y, yaw) if stamp >= start else None
            reading = estimator.advance(time, v, omega, pose, stamp)
            readings.append((reading.speed, reading.residual, reading.offset))
    return np.array(readings)
