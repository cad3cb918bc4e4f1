"""Turns route segments into a shape: each is smoothed into a lane, and spins join the lanes.

Poses are those of the axle frame, in the map frame. Points are complex, x + iy. Units are metres
and radians.

Terms:
    route segment: a rough polyline that is driven in one direction.
    shape: lanes and spins whose geometry is fixed, but whose speeds are not yet chosen.
    lane: a path of short arcs that certified feedback tracks.
    spin: a turn on the spot.
    lead-in: a fixed first part of a path, such as an arc away from a wall.
    axle frame: the frame at the point that the base turns about, with x forwards.
"""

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
"""A final heading error below this many radians gets no spin."""

_SPIN_PROBE = 0.1
"""Radians between the headings at which a spin's clearance is looked up."""

_HARSH_JUMP = 0.8
"""A jump in curvature is softened above this share of what one control period can steer."""

_EASY_JUMP = 0.4
"""The share that it is softened to."""

_MOST_PARTS = 12
"""The most parts that an arc is cut into for that."""

_ROOMY = 0.01
"""With this many metres to spare, a spin goes the short way round."""

_WORTH_THE_LONG_WAY = 0.005
"""Otherwise it goes the long way round, if that gains this many metres."""


class Shaper:
    """Makes shapes for one robot on one distance field."""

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
        """Return the lead-in, followed by lanes and spins from `start`, its end, to the goal."""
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
        """Return the constraints on a lane's start, given the pose and the segment before it."""
        place, heading = complex(*pose[:2]), route_segment.headings[0]
        if self._bends_to(heading, pose[2]):
            # With no stop between them, the steering must not jump from one lane to the next.
            if before is not None and before.direction == route_segment.direction:
                return End(place, pose[2], curvature=float(before.turns[-1] / before.lengths[-1]))
            return End(place, pose[2])
        return End(place, None if math.isnan(heading) else heading)

    def _ending(self, route_segment: RouteSegment, goal: End | None) -> End:
        """Return the constraints on a lane's end. `goal` is given only for the last lane."""
        heading = route_segment.headings[1]
        if goal is not None and (goal.heading is None or self._bends_to(heading, goal.heading)):
            return goal
        place = complex(route_segment.line[-1]) if goal is None else goal.place
        return End(place, None if math.isnan(heading) else heading)

    def _bends_to(self, heading: float, wanted: float) -> bool:
        """Tell whether a lane should steer to a wanted heading itself, with no spin."""
        return not self._spins or abs(wrap_angle(heading - wanted)) <= NO_SPIN_WITHIN

    def spin(self, place: complex, first: float, last: float) -> tuple[float, float]:
        """Return the angle to spin between two headings, and the clearance to spare.

        The clearance is negative if the spin does not fit, or the robot cannot spin.
        """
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
        """Append a spin to `heading`, and return the pose after it."""
        angle = self.spin(complex(*pose[:2]), pose[2], heading)[0]
        segments.append(Spin(angle, self._margins.model.envelope.yaw_rate))
        return pose[0], pose[1], pose[2] + angle

    def lane(self, curve: Curve) -> Lane:
        """Return a curve as a lane at the fastest speed level, with no arc too long."""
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
    """Cut arcs finer where the curvature jumps by about one period's steering, or more.

    No speed is slow enough for such a jump. The total turn stays the same.
    """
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
    """Stretch a line to meet its ends, which may lie a little off the search's grid."""
    shares = np.linspace(0, 1, len(line))
    line = line + (begin.place - line[0]) * (1 - shares) ** 3
    return np.asarray(line if end.lever else line + (end.place - line[-1]) * shares**3)
