"""All that is proved of a chain of lanes and spins, station by station.

A tier's LMI gives g⁺² ≤ (1 − μ h) g² + μ h α² for any step h up to H, where g is the gauge,
μ = (1 − λ) / H, and α² follows from the station's slip and drift. So g² stays under a *level* that
relaxes towards α² along the way. Where the tier changes, the level is multiplied by the factor that
puts the old hull inside the new. No hand-over can therefore be missed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array, Pose, window_max
from hullnav.driver import PERIOD
from hullnav.errors import VerificationError
from hullnav.model.lane_bounds import LOOK_AHEAD, MOST_SLIDE
from hullnav.model.model import Model
from hullnav.safety.lanes.arc import Arc
from hullnav.safety.lanes.lane import MAX_HEADING_ERROR, GainEntry, Lane, Segment, Spin
from hullnav.safety.lanes.nominal_path import NominalPath
from hullnav.safety.lanes.speed_profile import LATE_TICK, STOP_WITHIN, SpeedProfile

MOST_INSET = 0.3
"""The most |κ e|: how far towards a bend's centre the estimate may be, as a share of its radius."""

_SLANT = 1.5
"""Metres of path for a metre beside it, at most: a little over 1 / (1 − `MOST_INSET`)."""

_SPEED_CHANGE_SHARE = 0.4
"""In a bend a change of speed changes the yaw rate. It may take this share of what is allowed."""

_CRAWL = 0.005

FAULTS = (
    "",
    "its heading error may pass the limit",
    "it bends too sharply for the width of its tube",
    "it may steer more sharply than the base can",
    "no speed is slow enough for its steering",
)


class PoseBound(NamedTuple):
    """How far the estimate may be from a nominal pose while at rest: metres and radians."""

    radius: float
    heading: float


class InitialCondition(NamedTuple):
    """What a funnel inherits, if it begins at the estimate of a robot that has been driving.

    Attributes:
        level: The state's squared gauge, in the first lane's tier.
        past: (k, 4) the travel, |turn|, |v| and |ω| of the last steps, oldest first.
    """

    level: float = 0.0
    past: Array = np.empty((0, 4))


_FROM_REST = InitialCondition()


@dataclass(frozen=True, eq=False)
class Run:
    """The stations between two stops.

    Attributes:
        rows: Which they are.
        entry: Where the estimate may be at its start.
        profile: Its speeds.
    """

    rows: slice
    entry: PoseBound
    profile: SpeedProfile


class Funnel:
    """Bounds at each of a track's n stations.

    Attributes:
        path: The nominal poses.
        runs: In driving order.
        exit: Where the estimate may be at the end.
        pulls: (n, 3) bounds on w: along, across and in heading, for each metre, or in a spin for
            each radian.
        levels: (n,) bounds on the squared gauge; 0 in a spin.
        inner_levels: (n,) a state that is put under this stays under the levels from there on.
        errors: (n, 3) bounds on |e|, |θ| and |k|. In a spin, only on the heading's error.
        wander: (n, 2) how far the estimate may be besides: in any direction, and along the way.
        speeds: (n, 2) bounds on |v| and |ω|.
        offsets: (n, 3) how far the robot is assumed to be from the estimate, at most.
        faults: (n,) indices in `FAULTS` of what is not proved.
    """

    def __init__(
        self,
        model: Model,
        start: Pose,
        entry: PoseBound,
        segments: Sequence[Segment | Arc],
        onset: InitialCondition = _FROM_REST,
    ) -> None:
        if model.lanes is None:
            raise VerificationError("The model has no bounds for lanes.")
        self.model, self._bounds = model, model.lanes
        self.path = path = NominalPath.of(model.axle.from_body(start), segments)
        count, self._onset = len(path.turns), onset
        self._travel = np.append(-np.cumsum(onset.past[::-1, 0])[::-1], path.travel)
        self.pulls, self.errors = np.zeros((2, count, 3))
        self.wander, self.speeds = np.zeros((2, count, 2))
        self.levels, self.inner_levels = np.zeros((2, count))
        self.faults = np.zeros(count, dtype=int)
        self._lately = self._bounds.bend_after(self._turned_lately(np.abs(path.turns), 1.0))
        self.runs: list[Run] = []
        self.exit = entry
        for rows in path.runs():
            segment = segments[path.owners[rows.start]]
            if isinstance(segment, Arc):
                self.exit = self._add_arc(segment)
            elif isinstance(segment, Spin):
                self.exit = self._add_spin(rows, segment)
            else:
                self.exit = self._add_lanes(rows)

        stretch = 1 + float(self.pulls[path.directions != 0, 0].max(initial=0.0))
        speeds, memory = np.vstack([onset.past[:, 2:], self.speeds]), stretch * self._bounds.memory
        recent = window_max(speeds, self._travel, memory, LOOK_AHEAD)[-count:]
        turned = self._turned_lately(np.abs(path.turns) + self.errors[:, 2] * path.lengths, stretch)
        shares = np.array([segment.tolerance for segment in segments])[path.owners, None]
        self.offsets = (
            self._bounds.offset_after(recent[:, 0], recent[:, 1], turned)
            + shares * model.lane_tolerance
        )

    def longest_time(self) -> float:
        """Return a bound on the seconds from the first motion to the last, with ticks on time."""
        return sum(run.profile.longest_time() for run in self.runs)

    def spin_profile(self, spin: Spin, angle: float) -> SpeedProfile:
        """Return the speeds for turning by `angle` in all."""
        envelope, pull = self.model.envelope, self._spin_pulls()[2]
        rates = (min(spin.top_rate, envelope.yaw_rate), envelope.yaw_acceleration)
        gain = self.model.axle.turn_gain
        numbers = (*rates, envelope.yaw_braking, gain * (1 + pull), gain * (1 - pull))
        return SpeedProfile(
            np.array([0.0, angle]), *np.array(numbers)[:, None], LATE_TICK * (not spin.overrun)
        )  # type: ignore[call-arg]

    def _spin_pulls(self) -> Array:
        return np.minimum(self._bounds.spin, (np.inf, np.inf, MOST_SLIDE))

    def _turned_lately(self, turns: Array, stretch: float) -> Array:
        edges, total = self._travel, np.cumsum(np.concatenate([[0], self._onset.past[:, 1], turns]))
        own = edges[-len(turns) - 1 :]
        behind = np.interp(own[:-1] - stretch * self._bounds.memory, edges, total)
        return np.asarray(np.interp(own[1:] + LOOK_AHEAD, edges, total) - behind)

    def _add_arc(self, arc: Arc) -> PoseBound:
        """An arc is always a funnel's only segment, and begins exactly at the estimate."""
        envelope = self.model.envelope.towards(arc.direction)
        assert envelope is not None
        pulls = arc.pulls(self.model, float(self._lately.max()))
        (distance, turn, travel), slide = arc.rates, arc.slide_share(pulls)
        self.pulls[:] = pulls * travel / (distance or abs(turn))
        self.wander[:, 0], self.errors[:, 1] = arc.errors(pulls, arc.edges[1:])
        self.faults[self.errors[:, 1] > MAX_HEADING_ERROR] = 1
        self.speeds[:] = np.abs(arc.twist)

        # Both parts of the twist are scaled together, so the slower one sets the rate.
        v, omega = np.maximum(np.abs(arc.twist) / arc.speed, 1e-12)
        turning = envelope.yaw_rate_change / omega
        rise, fall = min(envelope.acceleration / v, turning), min(envelope.braking / v, turning)
        numbers = arc.speed, rise, fall, travel * (1 + slide), travel * (1 - slide)
        caps, rises, falls, reaches, progress = np.outer(numbers, np.ones(len(self.faults)))
        profile = SpeedProfile(arc.edges, caps, rises, falls, reaches, progress)
        self.runs.append(Run(slice(0, len(caps)), self.exit, profile))
        return PoseBound(float(self.wander[-1, 0]), float(self.errors[-1, 1]))

    def _add_spin(self, rows: slice, spin: Spin) -> PoseBound:
        entry, pulls = self.exit, self._spin_pulls()
        profile = self.spin_profile(spin, abs(spin.angle) + entry.heading)
        turned = np.cumsum(np.abs(spin.turns))
        self.pulls[rows] = pulls
        self.errors[rows, 1] = entry.heading * (turned - turned[0] <= entry.heading)
        self.errors[rows.stop - 1, 1] += spin.overrun
        commanded = (np.minimum(turned, abs(spin.angle)) + entry.heading) / (1 - pulls[2])
        self.wander[rows, 0] = entry.radius + math.hypot(*pulls[:2]) * commanded
        self.speeds[rows, 1] = profile.ceilings[0]
        self.runs.append(Run(rows, entry, profile))
        return PoseBound(float(self.wander[rows.stop - 1, 0]), STOP_WITHIN)

    def _add_lanes(self, rows: slice) -> PoseBound:
        path, model, entry = self.path, self.model, self.exit
        gain, owners = model.axle.speed_gain, path.owners[rows] - path.owners[rows.start]
        segments = path.segments[path.owners[rows.start] :][: owners[-1] + 1]
        lanes = [segment for segment in segments if isinstance(segment, Lane)]
        envelope = model.envelope.towards(lanes[0].direction)
        if envelope is None:
            raise VerificationError("The plan reverses, which the model's log does not show.")
        lengths = path.lengths[rows]
        edges, curvatures = np.append(0.0, np.cumsum(lengths)), path.turns[rows] / lengths
        tops = [
            min(each.top_speed, each.gain_entry.top_speed(model), envelope.speed) for each in lanes
        ]
        top, extents = (
            np.array(tops)[owners],
            np.array([each.gain_entry.extents for each in lanes])[owners],
        )
        # No step that touches a station is longer than this, in metres of path.
        span = top * gain * PERIOD * (1 / (1 - MOST_INSET) + MOST_SLIDE)

        jumps = np.abs(np.diff(curvatures, append=curvatures[-1]))
        steps = np.column_stack([np.abs(curvatures), jumps, jumps / lengths])
        bend, jump, twist = window_max(steps, edges, span, span).T
        scale, veer = gain / model.axle.turn_gain, abs(model.axle.veer) / model.axle.turn_gain
        sharp = np.maximum(scale * bend, 1e-9)
        quick = np.minimum(np.sqrt(envelope.lateral / sharp), envelope.yaw_rate / sharp)
        drifting = np.maximum(1.05 * bend, self._lately[rows])
        pulls = self._bounds.drift_over(1.0, drifting, gain * np.minimum(top, quick))
        pulls[:, 0] = np.minimum(pulls[:, 0], MOST_SLIDE)
        # A step is one arc where the path has several, which leaves it a little to one side.
        step = top * gain * PERIOD
        pulls[:, 1] += (
            np.minimum(step * (jump + step * twist), envelope.yaw_rate_change * PERIOD**2) / 8
        )
        inset = np.minimum(bend * extents[:, 0], MOST_INSET)
        most = 1 / (1 - inset) + pulls[:, 0]
        least = math.cos(MAX_HEADING_ERROR) / (1 + inset) - pulls[:, 0]

        nearby = window_max(np.column_stack([pulls[:, 1:], most, -least]), edges, span, 0.0)
        turning = (
            entry.heading + entry.radius * float(bend[edges[:-1] <= entry.radius].max()) * _SLANT
        )
        inherited = 0.0 if self.runs else self._onset.level
        ends = _levels(lanes, edges, nearby, span, PoseBound(entry.radius, turning), inherited)
        levels, self.inner_levels[rows] = ends.max(axis=1), ends.min(axis=1)
        errors = np.sqrt(levels)[:, None] * extents

        # The commanded ω / v, and how fast it changes: by `smooth` a metre, and by a jump.
        worst = window_max(np.column_stack([errors, pulls, most]), edges, span, span)
        across, heading, steering, effort, _, slip, drift, reach = worst.T
        outward = 1 / (1 - np.minimum(bend * across, MOST_INSET))
        ratio = scale * (bend * outward + steering) + veer
        moving = (bend * outward) ** 2 * (heading + slip) + bend * outward * heading * (
            steering + drift
        )
        smooth = scale * gain * (effort + moving + outward**2 * twist * reach)
        sudden = scale * outward**2 * jump / PERIOD
        allowed = envelope.yaw_rate_change
        rises = np.minimum(envelope.acceleration, _SPEED_CHANGE_SHARE * allowed / ratio)
        falls = np.minimum(envelope.braking, _SPEED_CHANGE_SHARE * allowed / ratio)
        left = allowed - ratio * np.maximum(rises, falls)
        caps = np.min(
            [
                top,
                envelope.yaw_rate / ratio,
                np.sqrt(envelope.lateral / ratio),
                2 * left / (sudden + np.sqrt(sudden**2 + 4 * smooth * left)),
                (envelope.steering_rate - sudden) / smooth,
            ],
            axis=0,
        )
        failing = (levels > 1, bend * across > MOST_INSET, ratio * envelope.turning_radius > 1)
        self.faults[rows] = np.select([*failing, ~(caps >= _CRAWL)], range(1, len(FAULTS)))
        behind = np.append(-_SLANT * entry.radius, edges[1:])
        profile = SpeedProfile(
            behind, np.maximum(caps, _CRAWL), rises, falls, gain * most, gain * least
        )
        self.pulls[rows], self.levels[rows], self.errors[rows] = pulls, levels, errors[:, :3]
        self.speeds[rows] = profile.ceilings[:, None] * np.column_stack([ratio**0, ratio])
        # The estimate may start before the first arc, or, if the run is very short, after the last.
        beyond = max(entry.radius - float(edges[-1]), 0.0)
        self.wander[rows.stop - 1, 1], self.wander[rows.start, 1] = beyond, entry.radius
        self.errors[rows.start, 1] += entry.radius * bend[0]
        self.runs.append(Run(rows, entry, profile))
        short = max(beyond, STOP_WITHIN)
        final = errors[edges[1:] >= edges[-1] - STOP_WITHIN].max(axis=0)
        return PoseBound(math.hypot(final[0], short * outward[-1]), final[1] + short * bend[-1])


def _levels(
    lanes: list[Lane], edges: Array, nearby: Array, span: Array, entry: PoseBound, inherited: float
) -> Array:
    """Return the (n, 2) level at the start and the end of each station.

    Since 1 − μ h lies between exp(−μ⁺ h) and exp(−μ h), with μ⁺ = −ln λ / H, the level may rise at
    the one rate and fall at the other. It is held while a step from before a hand-over may end.

    Args:
        lanes: Of one run.
        edges: (n + 1,) metres along it.
        nearby: (n, 4) over the steps that can reach each station: the most slip, drift and path for
            a metre driven, and minus the least path.
        span: (n,) the longest step.
        entry: The errors at the start, if it is from rest.
        inherited: The level there otherwise.
    """
    levels: list[tuple[float, float]] = []
    gain_entry: GainEntry = lanes[0].gain_entry
    level, held_until = max(gain_entry.level_at_rest(*entry), inherited), entry.radius
    for lane in lanes:
        rows = slice(len(levels), len(levels) + len(lane.turns))
        slip, drift, most, least = nearby[rows].T
        if lane.gain_entry is not gain_entry:
            overrun = gain_entry.settling(slip[:1], drift[:1])[0]
            level = lane.gain_entry.level_of(gain_entry) * max(*levels[-1], overrun)
            if edges[rows.start] <= entry.radius:
                level = max(level, lane.gain_entry.level_at_rest(*entry))
            gain_entry, held_until = (
                lane.gain_entry,
                max(held_until, edges[rows.start] + span[rows.start]),
            )
        contraction = gain_entry.certificate.contraction
        ahead = np.clip(edges[rows.start + 1 : rows.stop + 1] - held_until, 0.0, lane.lengths)
        falls = np.exp(-(1 - contraction) / gain_entry.step * ahead / most)
        lengths = lane.lengths + entry.radius * (np.arange(rows.start, rows.stop) == 0)
        rises = contraction ** (lengths / (-least * gain_entry.step))
        for target, fall, rise in zip(
            gain_entry.settling(slip, drift).tolist(), falls.tolist(), rises.tolist(), strict=True
        ):
            following = target + (level - target) * (fall if level > target else rise)
            levels.append((level, following))
            level = following
    return np.array(levels)
