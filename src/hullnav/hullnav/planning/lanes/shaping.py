"""From strokes to legs: each stroke is smoothed, and spins join them."""

import math

import numpy as np

from hullnav.arrays import Array, Points, Pose, wrap_angle
from hullnav.driver import PERIOD
from hullnav.planning.lanes.elastic_band import Curve, ElasticBand
from hullnav.planning.lanes.margins import MarginEstimates
from hullnav.planning.lanes.route_segments import NO_SPIN_WITHIN, End, RouteSegment
from hullnav.planning.routes.field import Field
from hullnav.safety.lanes.lane import LONGEST_ARC, SHARPEST_ARC, Lane, Segment, Spin
from hullnav.safety.lanes.nominal_path import follow_arcs

_NO_TURN = 0.02
_SPIN_PROBE = 0.1
"""rad between the headings at which a spin's room is looked up."""

_HARSH_JUMP = 0.8
_EASY_JUMP = 0.4
_MOST_PARTS = 12
"""Shares of the steering that one period allows."""

_ROOMY = 0.01
_WORTH_THE_LONG_WAY = 0.005


class Shaper:
    """Makes shapes: legs whose gaits are yet to be chosen."""

    def __init__(self, margins: MarginEstimates, field: Field) -> None:
        self._margins, self._field, self._elastic_band = margins, field, ElasticBand(margins, field)
        self._spins = margins.model.envelope.spins

    def segments(
        self,
        lead_in: list[Segment],
        start: Pose,
        route_segments: list[RouteSegment],
        goal: End,
        max_curvature: float,
    ) -> list[Segment]:
        """Return a lead, and legs from the axle's pose at its end to a goal."""
        segments = list(lead_in)
        pose = start
        for number, route_segment in enumerate(route_segments, start=1):
            begin = self._beginning(route_segment, pose, segments[-1] if segments else None)
            end = self._ending(route_segment, goal if number == len(route_segments) else None)
            line = _stretched(route_segment.line, begin, end)
            curve = self._elastic_band.shape(
                line, route_segment.direction, (begin, end), max_curvature
            )
            if begin.heading != pose[2]:
                pose = self._add_spin(segments, pose, curve.heading)
            segments.append(lane := self.lane(curve))
            places, headings = follow_arcs(pose, lane.direction * lane.lengths, lane.turns)
            pose = (places[-1].real, places[-1].imag, float(headings[-1]))
        wanted = pose[2] if goal.heading is None else goal.heading
        if self._spins and abs(wrap_angle(wanted - pose[2])) > _NO_TURN:
            self._add_spin(segments, pose, wanted)
        return segments

    def _beginning(self, route_segment: RouteSegment, pose: Pose, before: Segment | None) -> End:
        place, heading = complex(*pose[:2]), route_segment.headings[0]
        if self._bends_to(heading, pose[2]):
            # With no stop between them, the steering must not jump from one lane to the next.
            if before is not None and before.direction == route_segment.direction:
                return End(place, pose[2], curvature=float(before.turns[-1] / before.lengths[-1]))
            return End(place, pose[2])
        return End(place, None if math.isnan(heading) else heading)

    def _ending(self, route_segment: RouteSegment, goal: End | None) -> End:
        """Return where a stroke ends; `goal` is given for the last."""
        heading = route_segment.headings[1]
        if goal is not None and (goal.heading is None or self._bends_to(heading, goal.heading)):
            return goal
        place = complex(route_segment.line[-1]) if goal is None else goal.place
        return End(place, None if math.isnan(heading) else heading)

    def _bends_to(self, heading: float, wanted: float) -> bool:
        """Tell whether a stroke takes on a heading itself, with no spin."""
        return not self._spins or abs(wrap_angle(heading - wanted)) <= NO_SPIN_WITHIN

    def spin(self, place: complex, first: float, last: float) -> tuple[float, float]:
        """Return the angle from one heading to another, and the room that turning it leaves."""
        margins, short = self._margins, wrap_angle(last - first)
        if not self._spins:
            return short, -math.inf

        def room(angle: float) -> float:
            turns = np.linspace(0, angle, int(abs(angle) / _SPIN_PROBE) + 2)
            places = np.full(len(turns), place)
            clearances = margins.clearances(self._field, places, np.exp(1j * (first + turns)))
            left = clearances.min(axis=1) - margins.wander * abs(turns)
            return float(left.min()) - margins.spin_margin

        if (short_room := room(short)) > _ROOMY:
            return short, short_room
        long = short - math.copysign(math.tau, short)
        if (long_room := room(long)) > max(short_room + _WORTH_THE_LONG_WAY, 0.0):
            return long, long_room
        return short, short_room

    def _add_spin(self, segments: list[Segment], pose: Pose, heading: float) -> Pose:
        angle = self.spin(complex(*pose[:2]), pose[2], heading)[0]
        segments.append(Spin(angle, self._margins.model.envelope.yaw_rate))
        return pose[0], pose[1], pose[2] + angle

    def lane(self, curve: Curve) -> Lane:
        """Return a curve as a lane in the fastest gait, with no arc too long."""
        shares: Array = np.maximum(curve.lengths / LONGEST_ARC, np.abs(curve.turns) / SHARPEST_ARC)
        parts = np.ceil(shares * 1.001).astype(int).clip(1)
        lengths, turns = (np.repeat(each / parts, parts) for each in (curve.lengths, curve.turns))
        lengths, turns = _soften_curvature_jumps(
            lengths, turns, self._margins.model.envelope.steering_rate * PERIOD
        )
        gain_entry, speed = self._margins.speed_levels.all[0]
        return Lane(curve.direction, lengths.clip(2e-4), turns, speed, gain_entry)


def _soften_curvature_jumps(
    lengths: Array, turns: Array, steering_per_period: float
) -> tuple[Array, Array]:
    """Cut arcs finer where the curvature jumps by about `most`: no speed is slow enough for it."""
    curvatures = turns / lengths.clip(1e-9)
    jumps = (
        np.abs(np.diff(curvatures, prepend=curvatures[0], append=curvatures[-1]))
        / steering_per_period
    )
    if jumps.max() < _HARSH_JUMP:
        return lengths, turns
    parts = np.ceil(np.maximum(jumps[:-1], jumps[1:]) / _EASY_JUMP).astype(int).clip(1, _MOST_PARTS)
    pieces = np.repeat(lengths / parts, parts)
    middles, old_middles = (np.cumsum(each) - each / 2 for each in (pieces, lengths))
    eased = pieces * np.interp(middles, old_middles, curvatures)
    cut = pieces * np.repeat(parts > 1, parts)
    return pieces, eased + (turns.sum() - eased.sum()) * cut / cut.sum()


def _stretched(line: Points, begin: End, end: End) -> Points:
    """Return a line that follows its ends, which lie a little off the lattice."""
    shares = np.linspace(0, 1, len(line))
    line = line + (begin.place - line[0]) * (1 - shares) ** 3
    return np.asarray(line if end.lever else line + (end.place - line[-1]) * shares**3)
