"""The lanes' and spins' bounds: drift from the log's motion, offsets from replaying it."""

import contextlib
import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from hullnav.arrays import Array, Mask, window_max
from hullnav.driver import PERIOD
from hullnav.errors import NotCertifiableError
from hullnav.learning.identification.drift import TYPICAL_STEP, commanded, fit_drift
from hullnav.learning.identification.stretch import Stretch, motion_weights, weighted_quantile
from hullnav.model.axle import Axle, along_arc
from hullnav.model.lane_bounds import (
    LOOK_AHEAD,
    METRES_PER_RADIAN,
    MOST_SLIDE,
    SHARPEST_SLIDE,
    LaneBounds,
    is_spin,
)
from hullnav.model.model import Model
from hullnav.proof.residual_bound import fit_residual_bound, held_out
from hullnav.safety.lanes.estimate_history import EstimateHistory, pull

_OFFSET_WIDENING = 1.3
_LEAST_OFFSET = (0.003, 0.002, 0.003)
_NOISE_DEVIATIONS = 3.6
"""How much of the pose's noise every offset bound must hold."""

# Bounds are made tight where room is scarce: at a low speed, in gentle bends.
_TYPICAL_RECENT = np.array([0.35, 0.2, 0.15, 0.08])
_MIN_COVERAGE = 0.95
_MEMORY = (0.3, 0.8)
"""Metres, and metres for each second of latency."""

_STRONGER_PULLS = (0.0, 0.1), (0.0, 0.1, 0.2)
"""Across and in heading, for each radian: floors to try where a skid leaves a lasting offset."""

_LASTING, _WORTH_IT = 1.5, 0.12
"""Times its floor for an offset at rest, and the metres to gain: more pull widens sharp bends."""

_TUBE, _WIDEST_TUBE = np.array([0.0, 1.0, 0.3]), 0.1
"""About the metres of a slow lane's tube for a unit of each drift, and the most to choose."""

PARTS = ("along", "across", "heading")


@dataclass(frozen=True, eq=False)
class LaneEvidence:
    """For each period: the (n, 3) offsets, their bounds, and whether it was held out."""

    bounds: LaneBounds
    offsets: Array
    allowed: Array
    held_out: Mask


def fit_lanes(model: Model, stretches: list[Stretch], errors: list[Array]) -> LaneEvidence:
    """Return the bounds, or raise `NotCertifiableError`.

    Args:
        model: Its gain and latency.
        stretches: Free of outliers.
        errors: For each, the (n − 1, 3) body motion that the linear response leaves unexplained.
    """
    axle, weights = model.axle, motion_weights(stretches)
    slips = [_in_axle_frame(axle, each) for each in errors]
    # The difference of two steps holds three poses' noise, and hardly anything else.
    jitter = np.abs(np.vstack([np.diff(each, axis=0, prepend=each[:1]) for each in slips]))
    noise = np.array([weighted_quantile(part, weights, 0.5) for part in jitter.T]) / 1.65
    least = np.maximum(_NOISE_DEVIATIONS * noise, _LEAST_OFFSET)
    hidden_heading = float(least[2]) - _LEAST_OFFSET[2]
    drift, drift_coverage = fit_drift(model, stretches, slips, noise, hidden_heading)
    memory = _MEMORY[0] + _MEMORY[1] * model.latency
    bounds = LaneBounds(drift[:, :4], drift[:, 4], np.zeros((3, 5)), memory, 1.0)
    plain = _with_offsets(model, stretches, bounds, least, drift_coverage)
    if (plain.bounds.offset[:, 0] < _LASTING * _OFFSET_WIDENING * least).all():
        return plain
    # Any pull is sound, since the tube allows for it and the offsets are replayed under it.
    options = [plain]
    for floors in list(product(*_STRONGER_PULLS))[1:]:
        stronger = replace(bounds, drift=bounds.drift.copy())
        stronger.drift[1:, 1] = np.maximum(bounds.drift[1:, 1], floors)
        if _tube(stronger) < _WIDEST_TUBE:
            with contextlib.suppress(NotCertifiableError):
                options.append(_with_offsets(model, stretches, stronger, least, drift_coverage))
    best = min(options, key=lambda each: _margin(model, each.bounds))
    return best if _margin(model, best.bounds) < _margin(model, plain.bounds) - _WORTH_IT else plain


def _with_offsets(
    model: Model, stretches: list[Stretch], bounds: LaneBounds, least: Array, drift_coverage: Array
) -> LaneEvidence:
    """Fit the offsets that a pull leaves, from `least` at rest, and require all bounds to cover."""
    offsets = np.abs(np.vstack([_replay(model, bounds, each) for each in stretches]))
    recent = np.vstack([_recent(model.axle, bounds.memory, each) for each in stretches])
    features = np.column_stack([recent, recent[:, 0] * recent[:, 1]])

    def fitted(rows: Mask) -> LaneBounds:
        fits = [
            fit_residual_bound(features[rows], part[rows], _TYPICAL_RECENT) for part in offsets.T
        ]
        table = np.array([[floor, *slopes] for slopes, floor in fits])
        table[:, 0] = np.maximum(table[:, 0], least)
        return replace(bounds, offset=_OFFSET_WIDENING * table)

    # Coverage is that of a fit which has not seen the held-out samples. The final bound has.
    testing, weights = held_out(len(offsets)), motion_weights(stretches)
    allowed = fitted(~testing).offset_after(*recent.T) + model.lane_tolerance
    covered = np.average((offsets <= allowed)[testing], axis=0, weights=weights[testing] + 1e-9)
    shares = {f"drift {part}": share for part, share in zip(PARTS, drift_coverage, strict=True)}
    shares |= {f"offset {part}": share for part, share in zip(PARTS, covered, strict=True)}
    name, coverage = min(shares.items(), key=lambda item: item[1])
    if coverage < _MIN_COVERAGE:
        raise NotCertifiableError(
            f"the bound on the {name} covers {coverage:.1%} of held-out motion, below "
            f"{_MIN_COVERAGE:.0%}"
        )
    final = replace(fitted(np.ones(len(offsets), dtype=bool)), coverage=min(float(coverage), 1.0))
    return LaneEvidence(final, offsets, final.offset_after(*recent.T), testing)


def _margin(model: Model, bounds: LaneBounds) -> float:
    """Return about the room that a slow, gentle bend needs. Offsets blur scans, so count twice."""
    _, across, heading = bounds.offset_after(*_TYPICAL_RECENT[:3])
    return float(2 * (across + model.robot.reach() * heading)) + _tube(bounds)


def _tube(bounds: LaneBounds) -> float:
    bend, speed = TYPICAL_STEP[1] / TYPICAL_STEP[0], _TYPICAL_RECENT[0]
    return float(_TUBE @ bounds.drift_over(1.0, bend, speed))


def _in_axle_frame(axle: Axle, steps: Array) -> Array:
    moves = (steps[:, 0] + 1j * (steps[:, 1] + steps[:, 2] * axle.origin)) / np.exp(1j * axle.skew)
    return np.column_stack([moves.real, moves.imag, steps[:, 2]])


def _recent(axle: Axle, memory: float, stretch: Stretch) -> Array:
    """Return V, Ω and Θ about each period, as `LaneBounds` defines them."""
    commands = stretch.commands[:-1]
    length, turn = commanded(axle, PERIOD * commands)
    edges = np.append(0.0, np.cumsum(length + METRES_PER_RADIAN * turn))
    turned = np.append(0.0, np.cumsum(turn))
    ahead, behind = (np.interp(edges[1:] + way, edges, turned) for way in (LOOK_AHEAD, -memory))
    return np.column_stack(
        [window_max(np.abs(commands), edges, memory, LOOK_AHEAD), ahead - behind]
    )


def _replay(model: Model, bounds: LaneBounds, stretch: Stretch) -> Array:
    """Return the (n − 1, 3) offset from the estimate of each period, once it has been measured."""
    axle, times = model.axle, stretch.times.tolist()
    lengths, turns = commanded(axle, PERIOD * stretch.commands[:-1])
    lingering = lengths * bounds.bend_after(_recent(axle, bounds.memory, stretch)[:, 2])
    limits = bounds.drift_over(lengths, np.maximum(turns, lingering), lengths / PERIOD)
    limits[:, 0], spinning = (
        np.minimum(limits[:, 0], MOST_SLIDE * lengths),
        is_spin(lengths, turns),
    )
    limits[spinning] = turns[spinning, None] * np.minimum(bounds.spin, (np.inf, np.inf, MOST_SLIDE))
    # The estimate leads the robot, so it starts where the robot is one latency later.
    start = times[0] + model.latency
    x, y, yaw = (float(np.interp(start, stretch.times, column)) for column in stretch.path.T)
    trail, offsets = (
        EstimateHistory(model.latency, times[0], axle.from_body((x, y, yaw)), ()),
        0 * limits,
    )
    columns = (stretch.commands[:-1], stretch.measured[1:], stretch.measured_at[1:], limits)
    for time, twist, seen, stamp, most in zip(
        times[1:], *(c.tolist() for c in columns), strict=True
    ):
        length, turn = (PERIOD * rate for rate in axle.motion(*twist))
        trail.extend(time, along_arc(trail.pose, length, turn))
        if stamp < start or (sighting := trail.compare(axle.from_body(tuple(seen)), stamp)) is None:
            continue
        row = min(int((stamp - start) / PERIOD), len(offsets) - 1)
        offsets[row] = np.maximum(offsets[row], np.abs(sighting.offset))
        bend = turn / length if abs(turn) < SHARPEST_SLIDE * abs(length) else 0.0
        slide, across, swing = pull(sighting.error, length, turn, bend, most)
        x, y, yaw = along_arc(trail.pose, slide, bend * slide)
        trail.correct((x - across * math.sin(yaw), y + across * math.cos(yaw), yaw + swing), ())
    return offsets
