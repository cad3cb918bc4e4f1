"""The *funnel*: the proved error bounds and speeds along a chain of segments.

A segment is a *lane* (a path of short arcs that certified feedback tracks), a *spin* (a turn on the
spot) or an *arc* (one held twist). Each short piece of one is a *station*, and the stations between
two stops are a *run*. The bounds are on the *estimate*, the certified state, which each step is
*pulled* towards the measured pose by a clipped amount w. The robot is assumed to be within an
*offset* of it. Poses are of the axle frame, in which the base moves exactly as a unicycle.

On a lane of curvature κ, the state is the distance e beside the path, the heading error θ and the
extra curvature k, with the input u = dk/ds. Its *gauge* g is 1 on the edge of the certificate's
invariant hull. A gain entry's LMI, with the contraction λ, gives

    g⁺² ≤ (1 − μ h) g² + μ h α²,    μ = (1 − λ) / H,

for any step h up to H, where α² follows from the bounds on w at the station. So g² stays under a
*level* that relaxes towards α² along the path. Where the gain entry changes, the level is
multiplied by the factor that puts the old hull inside the new, so no hand-over can be missed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array, Pose, window_max
from hullnav.driver import PERIOD
from hullnav.errors import VerificationError
from hullnav.model.envelope import Envelope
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
"""A station whose speed limit is under this many m/s is a fault."""

_BEND_SPARE = 1.05
"""The pull is sized for this times the path's curvature, since the estimate runs beside it."""

FAULTS = (
    "",
    "its heading error may pass the limit",
    "it bends too sharply for the width of its tube",
    "it may steer more sharply than the base can",
    "no speed is slow enough for its steering",
)
"""Why a station may not be proved. The first entry means that it is."""


class PoseBound(NamedTuple):
    """How far the estimate may be from a nominal pose while at rest: metres and radians."""

    radius: float
    heading: float


class InitialCondition(NamedTuple):
    """What a funnel inherits, if it begins at the estimate of a robot that has been driving.

    Attributes:
        level: The state's squared gauge, in the first lane's gain entry.
        past: (k, 4) the travel, |turn|, |v| and |ω| of the last steps, oldest first. The bounds
            on the pull and the offset depend on how the robot has moved lately.
    """

    level: float = 0.0
    past: Array = np.empty((0, 4))


_FROM_REST = InitialCondition()


class _Bends(NamedTuple):
    """The worst of a run's curvature κ within one step of each of its n stations.

    Attributes:
        curvature: (n,) |κ|, 1/m.
        jump: (n,) the change in κ from one arc to the next, 1/m.
        rate: (n,) that change over the arc's length, 1/m².
    """

    curvature: Array
    jump: Array
    rate: Array


@dataclass(frozen=True, eq=False)
class Run:
    """The stations between two stops.

    Attributes:
        rows: The indices of those stations.
        entry: How far the estimate may be from the run's first pose when it sets off.
        profile: The speeds that are safe along the run.
    """

    rows: slice
    entry: PoseBound
    profile: SpeedProfile


class Funnel:
    """The bounds at each of a path's n stations.

    Args:
        model: The robot's model, with bounds for lanes.
        start: The body's first pose.
        entry: How far the estimate may be from that pose.
        segments: In driving order.
        initial: For a funnel that takes over from another while the robot moves.

    Attributes:
        path: The nominal poses.
        runs: In driving order.
        exit: How far the estimate may be from the last pose, once it rests.
        pulls: (n, 3) bounds on w along the path, across it and in heading. They are for each
            metre, or in a spin for each radian.
        levels: (n,) bounds on the squared gauge; 0 outside lanes.
        inner_levels: (n,) a state that is put under this stays under the levels from there on.
        errors: (n, 3) bounds on |e|, |θ| and |k|. Outside lanes, only |θ| is used.
        wander: (n, 2) metres by which the estimate may be off besides e: in any direction, and
            along the path.
        speeds: (n, 2) bounds on the commanded |v| and |ω|.
        offsets: (n, 3) how far the robot is assumed to be from the estimate, at most: m along, m
            across and rad.
        faults: (n,) indices in `FAULTS` of what is not proved.
    """

    def __init__(
        self,
        model: Model,
        start: Pose,
        entry: PoseBound,
        segments: Sequence[Segment | Arc],
        initial: InitialCondition = _FROM_REST,
    ) -> None:
        if model.lanes is None:
            raise VerificationError("The model has no bounds for lanes.")
        self.model, self._bounds = model, model.lanes
        self.path = path = NominalPath.of(model.axle.from_body(start), segments)
        count, self._initial = len(path.turns), initial
        self._travel = np.append(-np.cumsum(initial.past[::-1, 0])[::-1], path.travel)
        self.pulls, self.errors = np.zeros((2, count, 3))
        self.wander, self.speeds = np.zeros((2, count, 2))
        self.levels, self.inner_levels = np.zeros((2, count))
        self.faults = np.zeros(count, dtype=int)
        self._recent_bends = self._bounds.bend_after(self._turned_lately(np.abs(path.turns), 1.0))
        """(n,) a curvature that keeps the pull up after a turn, to make good what that has left."""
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

        # The offset bounds depend on the speeds and the turning over the last stretch of travel.
        # Pulls along the path can make that stretch cover more of the path.
        stretch = 1 + float(self.pulls[path.directions != 0, 0].max(initial=0.0))
        speeds, memory = (
            np.vstack([initial.past[:, 2:], self.speeds]),
            stretch * self._bounds.memory,
        )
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
        """Return the yaw rates for turning by `angle` rad in all, from rest to rest."""
        envelope, pull = self.model.envelope, self._spin_pulls()[2]
        gain = self.model.axle.turn_gain
        return SpeedProfile(
            edges=np.array([0.0, angle]),
            caps=np.array([min(spin.top_rate, envelope.yaw_rate)]),
            rises=np.array([envelope.yaw_acceleration]),
            falls=np.array([envelope.yaw_braking]),
            reaches=np.array([gain * (1 + pull)]),
            progress=np.array([gain * (1 - pull)]),
            # A spin that has room to overrun needs no time in hand for a late tick.
            reserve=0.0 if spin.overrun else LATE_TICK,
        )

    def _spin_pulls(self) -> Array:
        return np.minimum(self._bounds.spin, (np.inf, np.inf, MOST_SLIDE))

    def _turned_lately(self, turns: Array, stretch: float) -> Array:
        """Return (n,) the angle turned from one offset memory before each station to just after."""
        edges, total = (
            self._travel,
            np.cumsum(np.concatenate([[0], self._initial.past[:, 1], turns])),
        )
        own = edges[-len(turns) - 1 :]
        behind = np.interp(own[:-1] - stretch * self._bounds.memory, edges, total)
        return np.asarray(np.interp(own[1:] + LOOK_AHEAD, edges, total) - behind)

    def _add_arc(self, arc: Arc) -> PoseBound:
        """Fill in an arc's bounds, and return those at its end.

        An arc is always a funnel's only segment, and begins exactly at the estimate.
        """
        envelope = self.model.envelope.towards(arc.direction)
        assert envelope is not None
        pulls = arc.pulls(self.model, float(self._recent_bends.max()))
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
        """Fill in a spin's bounds, and return those at its end.

        The spin also turns out the heading error that it inherits. Its centre stays in a disc that
        grows with the angle.
        """
        entry, pulls = self.exit, self._spin_pulls()
        profile = self.spin_profile(spin, abs(spin.angle) + entry.heading)
        turned = np.cumsum(np.abs(spin.turns))
        self.pulls[rows] = pulls
        # The inherited error can put the heading outside the spin only before its first stations.
        self.errors[rows, 1] = entry.heading * (turned - turned[0] <= entry.heading)
        self.errors[rows.stop - 1, 1] += spin.overrun
        commanded = (np.minimum(turned, abs(spin.angle)) + entry.heading) / (1 - pulls[2])
        self.wander[rows, 0] = entry.radius + math.hypot(*pulls[:2]) * commanded
        self.speeds[rows, 1] = profile.ceilings[0]
        self.runs.append(Run(rows, entry, profile))
        return PoseBound(float(self.wander[rows.stop - 1, 0]), STOP_WITHIN)

    def _add_lanes(self, rows: slice) -> PoseBound:
        """Fill in the bounds of one run of lanes, and return those at its end."""
        path, model, entry = self.path, self.model, self.exit
        gain, owners = model.axle.speed_gain, path.owners[rows] - path.owners[rows.start]
        segments = path.segments[path.owners[rows.start] :][: owners[-1] + 1]
        lanes = [segment for segment in segments if isinstance(segment, Lane)]
        envelope = model.envelope.towards(lanes[0].direction)
        if envelope is None:
            raise VerificationError("The plan reverses, which the model's log does not show.")
        lengths = path.lengths[rows]
        edges = np.append(0.0, np.cumsum(lengths))
        tops = [min(x.top_speed, x.gain_entry.top_speed(model), envelope.speed) for x in lanes]
        top = np.array(tops)[owners]
        extents = np.array([lane.gain_entry.extents for lane in lanes])[owners]

        # No step that touches a station is longer than this, in metres of path. So each bound
        # below is the worst within that distance.
        span = top * gain * PERIOD * (1 / (1 - MOST_INSET) + MOST_SLIDE)
        curvatures = path.turns[rows] / lengths
        jumps = np.abs(np.diff(curvatures, append=curvatures[-1]))
        changes = np.column_stack([np.abs(curvatures), jumps, jumps / lengths])
        bends = _Bends(*window_max(changes, edges, span, span).T)
        bend, pulls = bends.curvature, self._lane_pulls(rows, envelope, bends, top)

        # The metres of path that a metre of driving covers, at most and at least.
        inset = np.minimum(bend * extents[:, 0], MOST_INSET)
        most = 1 / (1 - inset) + pulls[:, 0]
        least = math.cos(MAX_HEADING_ERROR) / (1 + inset) - pulls[:, 0]

        # An estimate that sets off from another point of a bend has that much more heading error.
        first_bend = float(bend[edges[:-1] <= entry.radius].max())
        start = PoseBound(entry.radius, entry.heading + entry.radius * first_bend * _SLANT)
        nearby = window_max(np.column_stack([pulls[:, 1:], most, -least]), edges, span, 0.0)
        inherited = 0.0 if self.runs else self._initial.level
        ends = _levels(lanes, edges, nearby, span, start, inherited)
        levels, self.inner_levels[rows] = ends.max(axis=1), ends.min(axis=1)
        errors = np.sqrt(levels)[:, None] * extents

        worst = window_max(np.column_stack([errors, pulls, most]), edges, span, span)
        inset = bend * worst[:, 0]
        outward = 1 / (1 - np.minimum(inset, MOST_INSET))
        ratio, caps, rises, falls = self._lane_speeds(envelope, bends, worst, outward)
        caps = np.minimum(top, caps)
        failing = [  # In the order of `FAULTS`.
            levels > 1,
            inset > MOST_INSET,
            ratio * envelope.turning_radius > 1,
            ~(caps >= _CRAWL),
        ]
        self.faults[rows] = np.select(failing, range(1, len(FAULTS)))
        profile = SpeedProfile(
            edges=np.append(-_SLANT * entry.radius, edges[1:]),
            caps=np.maximum(caps, _CRAWL),
            rises=rises,
            falls=falls,
            reaches=gain * most,
            progress=gain * least,
        )
        self.pulls[rows], self.levels[rows], self.errors[rows] = pulls, levels, errors[:, :3]
        self.speeds[rows] = np.column_stack([profile.ceilings, profile.ceilings * ratio])

        # The estimate may start before the first arc, or, if the run is very short, after the last.
        beyond = max(entry.radius - float(edges[-1]), 0.0)
        self.wander[rows.stop - 1, 1], self.wander[rows.start, 1] = beyond, entry.radius
        self.errors[rows.start, 1] += entry.radius * bend[0]
        self.runs.append(Run(rows, entry, profile))
        short = max(beyond, STOP_WITHIN)
        final = errors[edges[1:] >= edges[-1] - STOP_WITHIN].max(axis=0)
        return PoseBound(math.hypot(final[0], short * outward[-1]), final[1] + short * bend[-1])

    def _lane_pulls(self, rows: slice, envelope: Envelope, bends: _Bends, top: Array) -> Array:
        """Return (n, 3) bounds on w for each metre, given (n,) top speeds."""
        axle = self.model.axle
        ratio = np.maximum(axle.speed_gain / axle.turn_gain * bends.curvature, 1e-9)
        speed_in_bend = np.minimum(np.sqrt(envelope.lateral / ratio), envelope.yaw_rate / ratio)
        curvature = np.maximum(_BEND_SPARE * bends.curvature, self._recent_bends[rows])
        speed = axle.speed_gain * np.minimum(top, speed_in_bend)
        pulls = self._bounds.drift_over(1.0, curvature, speed)
        pulls[:, 0] = np.minimum(pulls[:, 0], MOST_SLIDE)
        # A step is one arc where the path has several, which leaves it a little to one side.
        step = top * axle.speed_gain * PERIOD
        unevenness = step * (bends.jump + step * bends.rate)
        pulls[:, 1] += np.minimum(unevenness, envelope.yaw_rate_change * PERIOD**2) / 8
        return pulls

    def _lane_speeds(
        self, envelope: Envelope, bends: _Bends, worst: Array, outward: Array
    ) -> tuple[Array, Array, Array, Array]:
        """Return the speeds at which every command stays within what the log shows.

        The commanded curvature is k + κ cos θ / (1 − κ e).

        Args:
            envelope: The limits that the log shows, in the run's direction.
            bends: The path's worst curvature near each station.
            worst: (n, 8) bounds near each station on |e|, |θ|, |k|, |u|, the three parts of w, and
                the metres of path for a metre driven.
            outward: (n,) a bound on 1 / (1 − κ e).

        Returns:
            Each (n,): a bound on |ω / v|, the top |v|, and how fast |v| may rise and fall.
        """
        axle, bend = self.model.axle, bends.curvature
        _, heading, steering, steering_rate, _, slip, drift, reach = worst.T
        scale, veer = axle.speed_gain / axle.turn_gain, abs(axle.veer) / axle.turn_gain
        ratio = scale * (bend * outward + steering) + veer

        # ω / v changes by at most `smooth` |v| + `sudden` a second. The first part comes from u,
        # from changes in e and θ, and from the path's own change; the second from a jump in κ.
        by_across = (bend * outward) ** 2 * (heading + slip)
        by_heading = bend * outward * heading * (steering + drift)
        by_path = outward**2 * bends.rate * reach
        smooth = scale * axle.speed_gain * (steering_rate + (by_across + by_heading) + by_path)
        sudden = scale * outward**2 * bends.jump / PERIOD

        # ω changes with v, and with ω / v. What the first leaves of the yaw acceleration must
        # cover |v| (`smooth` |v| + `sudden`), which is a quadratic in |v|.
        allowed = envelope.yaw_rate_change
        rises = np.minimum(envelope.acceleration, _SPEED_CHANGE_SHARE * allowed / ratio)
        falls = np.minimum(envelope.braking, _SPEED_CHANGE_SHARE * allowed / ratio)
        left = allowed - ratio * np.maximum(rises, falls)
        caps = [
            envelope.yaw_rate / ratio,
            np.sqrt(envelope.lateral / ratio),
            2 * left / (sudden + np.sqrt(sudden**2 + 4 * smooth * left)),
            (envelope.steering_rate - sudden) / smooth,
        ]
        return ratio, np.min(caps, axis=0), rises, falls


def _levels(
    lanes: list[Lane], edges: Array, nearby: Array, span: Array, entry: PoseBound, inherited: float
) -> Array:
    """Return the (n, 2) level at the start and the end of each station.

    1 − μ h lies between exp(−μ⁺ h) and exp(−μ h), with μ⁺ = −ln λ / H. So the level rises at the
    faster rate and falls at the slower. It does not fall where a step from before a change of gain
    entry may still end, nor where the estimate may first set off.

    Args:
        lanes: Those of one run.
        edges: (n + 1,) metres along the run at which the stations begin and end.
        nearby: (n, 4) over the steps that can reach each station: the most slip, the most drift,
            the most path for a metre driven, and minus the least path.
        span: (n,) the longest step, in metres of path.
        entry: The errors at the start, if the run begins at rest.
        inherited: The level at the start otherwise.
    """
    levels: list[tuple[float, float]] = []
    gain_entry: GainEntry = lanes[0].gain_entry
    level, held_until = max(gain_entry.level_at_rest(*entry), inherited), entry.radius
    for lane in lanes:
        rows = slice(len(levels), len(levels) + len(lane.turns))
        slip, drift, most, minus_least = nearby[rows].T
        if lane.gain_entry is not gain_entry:
            # The last step under the old gain may end on this lane, with this lane's pull.
            overrun = gain_entry.settling(slip[:1], drift[:1])[0]
            level = lane.gain_entry.level_of(gain_entry) * max(*levels[-1], overrun)
            if edges[rows.start] <= entry.radius:
                level = max(level, lane.gain_entry.level_at_rest(*entry))
            gain_entry = lane.gain_entry
            held_until = max(held_until, edges[rows.start] + span[rows.start])
        contraction = gain_entry.certificate.contraction
        ahead = np.clip(edges[rows.start + 1 : rows.stop + 1] - held_until, 0.0, lane.lengths)
        falls = np.exp(-(1 - contraction) / gain_entry.step * ahead / most)
        lengths = lane.lengths + entry.radius * (np.arange(rows.start, rows.stop) == 0)
        rises = contraction ** (lengths / (-minus_least * gain_entry.step))
        for target, fall, rise in zip(
            gain_entry.settling(slip, drift).tolist(), falls.tolist(), rises.tolist(), strict=True
        ):
            following = target + (level - target) * (fall if level > target else rise)
            levels.append((level, following))
            level = following
    return np.array(levels)
