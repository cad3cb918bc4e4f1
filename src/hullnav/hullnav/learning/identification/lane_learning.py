"""Fits the error bounds of lanes and spins: drift from the log's motion, offsets by replaying it.

`learn` puts the result in the model.

- A *lane* is a path of short arcs that certified feedback tracks. A *spin* is a turn on the spot.
- The *estimate* is the certified state. It follows the commands, one latency ahead of the robot.
- The *pull* corrects the estimate towards the measurement, and is clipped to the *drift* bounds.
- The *offset* is the measured pose's distance from the estimate of one latency ago.
- The *tube* is the bound on the estimate's distance from a lane. More pull makes it wider.
- A *stretch* is a part of a log with no gap, with one row for each control period.

Triples are along (m), across (m) and in heading (rad), in the axle frame, in which the base moves
as a unicycle. *Travel* is distance plus a multiple of the angle turned. Offset bounds grow with V
and Ω, the highest recent |v| and |ω|, and with Θ, the angle recently turned.
"""

import contextlib
import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from hullnav.arrays import Array, Mask, window_max
from hullnav.driver import PERIOD
from hullnav.errors import NotCertifiableError
from hullnav.learning.identification.drift import TYPICAL_STEP, commanded, fit_drift
from hullnav.learning.identification.linear_fit import MEDIAN_JITTER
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
"""The factor by which the fitted offset bounds are widened."""

_LEAST_OFFSET = (0.003, 0.002, 0.003)
"""The least offsets to allow for at rest, before widening: along, across and in heading."""

_NOISE_DEVIATIONS = 3.6
"""How many standard deviations of the pose's noise every offset bound must hold."""

_TYPICAL_RECENT = np.array([0.35, 0.2, 0.15, 0.08])
"""The (V, Ω, Θ, V Ω) at which bounds are made tightest: slow, in a gentle bend, as in a gap."""

_MIN_COVERAGE = 0.95
"""The least share of held-out motion that every bound must cover."""

_BASE_MEMORY = 0.3
"""The metres of travel that count as recent, for a robot with no latency."""

_MEMORY_PER_LATENCY = 0.8
"""The further metres that count as recent for each second of latency."""

_STRONGER_PULLS = (0.0, 0.1), (0.0, 0.1, 0.2)
"""Least pulls for each radian to try if a skid leaves a lasting offset: across, and in heading."""

_LASTING_FACTOR = 1.5
"""An offset bound at rest of this many times its least value points to a lasting offset."""

_LEAST_SAVING = 0.12
"""The metres of room that a stronger pull must save, since it also widens sharp bends."""

_TUBE_PER_DRIFT = np.array([0.0, 1.0, 0.3])
"""About how many metres a slow lane's tube widens for a unit of each drift."""

_WIDEST_TUBE = 0.1
"""A stronger pull is not tried if it would widen the tube to this, m."""


PARTS = ("along", "across", "heading")


@dataclass(frozen=True, eq=False)
class LaneEvidence:
    """The lanes' bounds with the data behind them, for plots.

    Attributes:
        bounds: The fitted bounds.
        offsets: (n, 3) the size of the offset in each period.
        allowed: (n, 3) its bound in each period.
        held_out: (n,) whether the period was held out to test the bounds.
    """

    bounds: LaneBounds
    offsets: Array
    allowed: Array
    held_out: Mask


def fit_lanes(model: Model, stretches: list[Stretch], errors: list[Array]) -> LaneEvidence:
    """Return the bounds, or raise `NotCertifiableError`.

    Args:
        model: The model so far, with its gain and latency.
        stretches: The parts of the logs that have no gap and no outlier.
        errors: For each stretch, the (n − 1, 3) body motion that the linear response leaves
            unexplained.
    """
    axle, weights = model.axle, motion_weights(stretches)
    slips = [_in_axle_frame(axle, each) for each in errors]
    # The difference of two steps holds three poses' noise, and hardly anything else.
    jitter = np.abs(np.vstack([np.diff(each, axis=0, prepend=each[:1]) for each in slips]))
    noise = np.array([weighted_quantile(part, weights, 0.5) for part in jitter.T]) / MEDIAN_JITTER
    least = np.maximum(_NOISE_DEVIATIONS * noise, _LEAST_OFFSET)
    hidden_heading = float(least[2]) - _LEAST_OFFSET[2]
    drift, drift_coverage = fit_drift(model, stretches, slips, noise, hidden_heading)
    memory = _BASE_MEMORY + _MEMORY_PER_LATENCY * model.latency
    bounds = LaneBounds(
        drift=drift[:, :4], spin=drift[:, 4], offset=np.zeros((3, 5)), memory=memory, coverage=1.0
    )
    plain = _with_offsets(model, stretches, bounds, least, drift_coverage)
    if (plain.bounds.offset[:, 0] < _LASTING_FACTOR * _OFFSET_WIDENING * least).all():
        return plain
    # Any pull is sound, since the tube allows for it and the offsets are replayed under it.
    options = [plain]
    for floors in list(product(*_STRONGER_PULLS))[1:]:
        stronger = replace(bounds, drift=bounds.drift.copy())
        stronger.drift[1:, 1] = np.maximum(bounds.drift[1:, 1], floors)
        if _tube_width(stronger) < _WIDEST_TUBE:
            with contextlib.suppress(NotCertifiableError):
                options.append(_with_offsets(model, stretches, stronger, least, drift_coverage))
    best = min(options, key=lambda each: _room_needed(model, each.bounds))
    return (
        best
        if _room_needed(model, best.bounds) < _room_needed(model, plain.bounds) - _LEAST_SAVING
        else plain
    )


def _with_offsets(
    model: Model, stretches: list[Stretch], bounds: LaneBounds, least: Array, drift_coverage: Array
) -> LaneEvidence:
    """Add offset bounds to these drift bounds, and test both on held-out motion.

    `least` is the (3,) smallest offset to allow for at rest, and `drift_coverage` is the (3,) share
    of held-out motion that the drift bounds cover.

    Raises:
        NotCertifiableError: One of the bounds covers too little.
    """
    offsets = np.abs(np.vstack([_replay(model, bounds, each) for each in stretches]))
    recent = np.vstack([_recent_motion(model.axle, bounds.memory, each) for each in stretches])
    features = np.column_stack([recent, recent[:, 0] * recent[:, 1]])

    def fitted(rows: Mask) -> LaneBounds:
        fits = [
            fit_residual_bound(features[rows], part[rows], _TYPICAL_RECENT) for part in offsets.T
        ]
        table = np.array([[floor, *slopes] for slopes, floor in fits])
        table[:, 0] = np.maximum(table[:, 0], least)
        return replace(bounds, offset=_OFFSET_WIDENING * table)

    # Coverage is measured on a fit without the held-out samples. The final bound includes them.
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


def _room_needed(model: Model, bounds: LaneBounds) -> float:
    """Return about how much room a slow, gentle bend needs, m.

    Offsets count twice, because they also blur where scans put the obstacles.
    """
    _, across, heading = bounds.offset_after(*_TYPICAL_RECENT[:3])
    return float(2 * (across + model.robot.reach() * heading)) + _tube_width(bounds)


def _tube_width(bounds: LaneBounds) -> float:
    """Return about how wide the tube is in a slow, gentle bend, m."""
    bend, speed = TYPICAL_STEP[1] / TYPICAL_STEP[0], _TYPICAL_RECENT[0]
    return float(_TUBE_PER_DRIFT @ bounds.drift_over(1.0, bend, speed))


def _in_axle_frame(axle: Axle, steps: Array) -> Array:
    """Convert (n, 3) small motions from the body's frame to the axle frame."""
    shifts = (steps[:, 0] + 1j * (steps[:, 1] + steps[:, 2] * axle.origin)) / np.exp(1j * axle.skew)
    return np.column_stack([shifts.real, shifts.imag, steps[:, 2]])


def _recent_motion(axle: Axle, memory: float, stretch: Stretch) -> Array:
    """Return (n − 1, 3) rows of V, Ω and Θ, over `memory` metres of travel up to each period.

    The window also reaches `LOOK_AHEAD` past the period.
    """
    commands = stretch.commands[:-1]
    length, turn = commanded(axle, PERIOD * commands)
    edges = np.append(0.0, np.cumsum(length + METRES_PER_RADIAN * turn))
    turned = np.append(0.0, np.cumsum(turn))
    ahead, behind = (np.interp(edges[1:] + reach, edges, turned) for reach in (LOOK_AHEAD, -memory))
    return np.column_stack(
        [window_max(np.abs(commands), edges, memory, LOOK_AHEAD), ahead - behind]
    )


def _replay(model: Model, bounds: LaneBounds, stretch: Stretch) -> Array:
    """Run the estimate over a stretch as a tracker would, and return its (n − 1, 3) offsets."""
    axle, times = model.axle, stretch.times.tolist()
    lengths, turns = commanded(axle, PERIOD * stretch.commands[:-1])
    # The pull of a bend is kept up for a while after it, to correct what the bend left.
    lingering = lengths * bounds.bend_after(_recent_motion(axle, bounds.memory, stretch)[:, 2])
    limits = bounds.drift_over(lengths, np.maximum(turns, lingering), lengths / PERIOD)
    limits[:, 0] = np.minimum(limits[:, 0], MOST_SLIDE * lengths)
    spinning = is_spin(lengths, turns)
    limits[spinning] = turns[spinning, None] * np.minimum(bounds.spin, (np.inf, np.inf, MOST_SLIDE))
    # The estimate leads the robot, so it starts where the robot is one latency later.
    start = times[0] + model.latency
    x, y, yaw = (float(np.interp(start, stretch.times, column)) for column in stretch.path.T)
    history = EstimateHistory(model.latency, times[0], axle.from_body((x, y, yaw)), ())
    offsets = 0 * limits
    columns = (stretch.commands[:-1], stretch.measured[1:], stretch.measured_at[1:], limits)
    for time, twist, measured, stamp, pull_limits in zip(
        times[1:], *(c.tolist() for c in columns), strict=True
    ):
        length, turn = (PERIOD * rate for rate in axle.motion(*twist))
        history.extend(time, along_arc(history.pose, length, turn))
        if (
            stamp < start
            or (innovation := history.compare(axle.from_body(tuple(measured)), stamp)) is None
        ):
            continue
        row = min(int((stamp - start) / PERIOD), len(offsets) - 1)
        offsets[row] = np.maximum(offsets[row], np.abs(innovation.offset))
        bend = turn / length if abs(turn) < SHARPEST_SLIDE * abs(length) else 0.0
        slide, across, heading_pull = pull(innovation.error, length, turn, bend, pull_limits)
        x, y, yaw = along_arc(history.pose, slide, bend * slide)
        history.correct(
            (x - across * math.sin(yaw), y + across * math.cos(yaw), yaw + heading_pull), ()
        )
    return offsets
