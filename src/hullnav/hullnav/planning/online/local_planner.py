"""The local planner, which turns the near part of a route into segments to drive.

The navigation state machine makes one for each replan. It tries the same shapes as the planner of
whole paths, but judges them by estimated margins, which is quick. That is safe because the safety
filter checks every command. All is in the map frame, and points are complex, x + iy, in metres.

Terms:
    route: a polyline for a disc of the robot's width. It ignores heading.
    segment: the part of a path between two stops: arcs in one direction, or a turn on the spot.
    lane: a path of short arcs that certified feedback tracks.
    spin: a turn on the spot.
    shape: lanes and spins whose geometry is fixed, but whose speeds are not yet chosen.
    station: one short piece of a lane or spin.
    tube: the certified bound on the tracking error. It widens with speed and curvature.
    axle frame: the frame at the point that the base turns about, with x forwards.
    lead-in: what a moving robot will drive before a new path can take effect.
"""

import copy
import math
from dataclasses import replace

import numpy as np

from hullnav.arrays import Array, Mask, Points, Pose, wrap_angle
from hullnav.control.messages import PathSegment
from hullnav.model.task import Goal
from hullnav.planning.lanes.attempts import Effort, RouteAttempts
from hullnav.planning.lanes.elastic_band import Curve
from hullnav.planning.lanes.ends import bearing_of, join_by_arc
from hullnav.planning.lanes.environment import Infeasibility
from hullnav.planning.lanes.margins import MarginEstimates
from hullnav.planning.lanes.route_segments import RouteSegment, length_of, resampled
from hullnav.planning.lanes.shaping import Shaper
from hullnav.planning.lanes.speed_levels import NARROWEST
from hullnav.planning.online.recoveries import (
    back_up_to_spin,
    drive_forward,
    full_lock_arc,
    small_motions,
)
from hullnav.planning.routes.field import Field
from hullnav.safety.lanes.funnel import Funnel, PoseBound
from hullnav.safety.lanes.lane import Segment, Spin
from hullnav.safety.lanes.nominal_path import NominalPath

_SLACK = 0.012
"""Metres of clearance that a shape may lack, since a short lane's tube is narrower."""

_CURVATURE_SLACK = 1.1
"""The factor by which a shape may exceed the greatest curvature, for the same reason."""

_GETTING_CLEAR = 0.4
"""The first metres of a path, in which it need only not come nearer to an obstacle."""

_MAX_TURN_MOVING = 1.3
"""The largest angle between heading and route that one lane takes up while moving, rad."""

_MAX_TURN_AT_REST = 0.45
"""The largest angle between heading and route that a lane takes up from rest or at a goal, rad."""

_NEEDS_AN_ARC = 0.7
"""Above this angle a moving robot joins the route by an explicit arc, rad."""

_BEARING_DISTANCE = 0.7
"""Metres along a route at which its bearing is taken."""

_STAND_OFF = 0.25
"""Metres by which a partial path ends before the place where it fails."""

_REACTION_TIME = 0.15
"""Seconds that pass before the robot brakes for a new path."""

_JOIN_RADII = (1.2, 0.8, 0.5)
"""The radii of the arcs that are tried for joining a route, m."""

_ARC_SPARE = 1.15
"""The factor by which such a radius exceeds the least, to leave steering for smoothing."""

_SEARCHES_AT_REST = 2
"""How many lattice searches a replan may make. A moving robot has time for none."""


class LocalPlanner:
    """Plans one local path. It is also the `Environment` that judges the shapes it tries.

    Attributes:
        failure: Where the shape that got farthest failed, or None if one fitted.
    """

    def __init__(self, margins: MarginEstimates, field: Field, sees_behind: bool) -> None:
        self._margins_with_reverse = margins
        self.margins = margins if sees_behind else _forwards_only(margins)
        self.field, self._shaper = field, Shaper(margins, field)
        self.failure: Infeasibility | None = None
        self._partial: tuple[PathSegment, ...] = ()
        self._farthest = -math.inf

    def plan(
        self, start: Pose, lead_in: PathSegment | None, line: Points, goal: Goal
    ) -> tuple[PathSegment, ...]:
        """Return segments along a line. If none fit, return the longest first part that does.

        Args:
            start: The axle frame's pose.
            lead_in: What a moving robot is bound to drive first, from `start`.
            line: The route, from the end of the lead-in.
            goal: Where the robot's body frame should end, with or without a heading.
        """
        body = self.margins.model.axle.to_body(start)
        lead_in_shape = self._to_shape([lead_in] if lead_in else [])
        effort = Effort(lambda _: None, most_searches=0 if lead_in else _SEARCHES_AT_REST)
        attempts = RouteAttempts(self, body, lead_in_shape, goal, effort)
        line = resampled(_rounded(line))
        found = self._try_one_lane(attempts, body, lead_in_shape, line)
        if not isinstance(found, Funnel) and not (lead_in and found):
            found = attempts.along(line)
        if not (isinstance(found, Funnel) or lead_in or self.margins is self._margins_with_reverse):
            # A robot that is blind behind may still reverse over floor that it saw on its way in.
            # Prefer the shortest reverse that will do.
            self.margins = self._margins_with_reverse
            if back := back_up_to_spin(self.margins, self.field, start):
                self.failure = self.failure or found
                return (back,)
            return self.plan(start, lead_in, line, goal)
        if isinstance(found, Funnel):
            self.failure = None
            return _to_segments(found.path, len(found.path.turns))
        self.failure = self.failure or found
        return self._partial

    def fit(self, start: Pose, shape: list[Segment], lead_in_count: int) -> Funnel | Infeasibility:
        """Judge a shape by estimated margins, and remember the best partial path.

        `start` is the body frame's pose. The first `lead_in_count` parts are not judged. The funnel
        that is returned has not been checked against obstacles exactly.
        """
        path = NominalPath.of(self.margins.model.axle.from_body(start), shape)
        shortfalls, sharp = self._shortfalls(path)
        failing = sharp | (shortfalls > 0)
        failing[: path.firsts[lead_in_count]] = False
        if not failing.any():
            return Funnel(self.margins.model, start, PoseBound(0.0, 0.0), shape)
        first = int(failing.argmax())
        failure = Infeasibility(
            complex(path.places[first + 1]), float(shortfalls.max().clip(0)), bool(sharp[first])
        )
        driven = np.append(0.0, np.cumsum(path.lengths))
        if driven[first] > self._farthest:
            count = int(np.searchsorted(driven, driven[first] - _STAND_OFF))
            self.failure = failure
            self._farthest = driven[first]
            self._partial = _to_segments(path, count)
        return failure

    def room_along(self, segments: tuple[PathSegment, ...]) -> float:
        """Return the metres of travel for which segments are free; infinity if all are."""
        path = NominalPath.of(segments[0].start, self._to_shape(segments))
        failing = self._shortfalls(path)[0] > _SLACK
        return float(path.travel[failing.argmax()]) if failing.any() else math.inf

    def recoveries(self, start: Pose, line: Points, may_use_full_lock: bool) -> list[PathSegment]:
        """Return motions from rest that may open a path along a line, the likeliest first."""
        turn = wrap_angle(bearing_of(line, _BEARING_DISTANCE) - start[2])
        margins = self._margins_with_reverse
        arc = full_lock_arc(margins, start, turn, self.room_along) if may_use_full_lock else None
        return [arc] if arc else small_motions(margins, self.field, start)

    def forward_recovery(self, start: Pose, line: Points, reaches: int) -> PathSegment | None:
        """Return a forward motion that leaves seen floor behind a robot that is blind there."""
        turn = wrap_angle(bearing_of(line, _BEARING_DISTANCE) - start[2])
        return drive_forward(self._margins_with_reverse, start, turn, reaches, self.room_along)

    def entry_speed(self, segment: PathSegment, speed: float) -> float:
        """Estimate the top speed at which a robot that now has `speed` may enter a segment."""
        model, gain_schedule = self.margins.model, self.margins.speed_levels.gain_schedule
        gain_entry = next(
            (t for t in gain_schedule[::-1] if t.top_speed(model) >= speed), gain_schedule[0]
        )
        stopping_distance = speed**2 / model.envelope.braking + speed + _STAND_OFF
        part = segment.between(0.0, min(float(segment.along[-1]), stopping_distance))
        lane = self._shaper.lane(Curve(segment.direction, 0.0, part.lengths, part.turns))
        lane = replace(lane, gain_entry=gain_entry, top_speed=max(1.1 * speed, 0.05))
        funnel = Funnel(model, (0.0, 0.0, 0.0), PoseBound(0.0, 0.0), [lane])
        count = int(np.argmax(np.append(funnel.faults, 1) > 0))
        if not count:
            return 0.0
        profile = funnel.runs[0].profile.until(count)
        return float(profile.ceilings[: profile.station(_REACTION_TIME * speed) + 1].min())

    def _try_one_lane(
        self, attempts: RouteAttempts, start: Pose, lead_in: list[Segment], line: Points
    ) -> Funnel | Infeasibility | None:
        """Try one lane that starts at the present heading; None if the route turns too far."""
        margins, heading, wanted = self.margins, attempts.origin[2], attempts.target.heading
        turn = abs(wrap_angle(bearing_of(line, _BEARING_DISTANCE) - heading))
        if length_of(line) < 2 * _STAND_OFF and not (lead_in and turn < _MAX_TURN_AT_REST):
            return None
        max_curvature = margins.max_curvature
        for radius in self._radii() if lead_in and turn > _NEEDS_AN_ARC else ():
            if (eased := join_by_arc(self, line, heading, radius)) is not None:
                line, turn, max_curvature = eased, 0.0, min(max_curvature, _ARC_SPARE / radius)
                break
        if turn > (_MAX_TURN_MOVING if lead_in else _MAX_TURN_AT_REST):
            return None
        final_heading = math.nan
        if wanted is not None:
            arrival = abs(wrap_angle(bearing_of(line[::-1], _BEARING_DISTANCE) + math.pi - wanted))
            spins = self._shaper.spin(complex(line[-1]), wanted + arrival, wanted)[1] >= 0
            if arrival < _MAX_TURN_AT_REST * min(length_of(line), 1.0):
                final_heading = wanted
            elif not spins:
                return None
        route_segment = RouteSegment(1, line, (heading, final_heading))
        shape = self._shaper.segments(
            lead_in, attempts.origin, [route_segment], attempts.target, max_curvature
        )
        return self.fit(start, shape, len(lead_in))

    def _radii(self) -> list[float]:
        """Return the radii of the arcs that may turn the robot onto a route, widest first."""
        least = _ARC_SPARE / self.margins.max_curvature
        return sorted({max(radius, least) for radius in _JOIN_RADII}, reverse=True)

    def _shortfalls(self, path: NominalPath) -> tuple[Array, Mask]:
        """Return the metres of room that each station lacks, and which bend too sharply."""
        margins, spinning = self.margins, path.directions == 0
        curvatures = np.abs(path.turns) / np.where(spinning, np.inf, path.lengths)
        clearances = margins.clearances(self.field, path.places, np.exp(1j * path.headings))
        needed = np.where(
            spinning[:, None], margins.spin_margin, margins.disc_margins(NARROWEST, curvatures)
        )
        shortfalls = (needed - clearances[1:]).max(axis=1) - _SLACK
        # A robot that is nearer to something than it would choose may still draw away from it.
        early, room = path.travel[1:] < _GETTING_CLEAR, clearances.min(axis=1)
        shortfalls[early] = np.minimum(shortfalls, room[0] - room[1:] - _SLACK / 4)[early]
        return shortfalls, curvatures > _CURVATURE_SLACK * margins.max_curvature

    def _to_shape(self, segments: list[PathSegment] | tuple[PathSegment, ...]) -> list[Segment]:
        """Return path segments as lanes and spins."""
        rate = self.margins.model.envelope.yaw_rate
        return [
            self._shaper.lane(Curve(segment.direction, 0.0, segment.lengths, segment.turns))
            if segment.direction
            else Spin(float(segment.turns.sum()), rate)
            for segment in segments
        ]


def _forwards_only(margins: MarginEstimates) -> MarginEstimates:
    """Return the margins of the same robot, but forbidden to reverse."""
    forwards = copy.copy(margins)
    forwards.model = replace(margins.model, envelope=replace(margins.model.envelope, reverse=None))
    return forwards


def _to_segments(path: NominalPath, count: int) -> tuple[PathSegment, ...]:
    """Return the first `count` stations of a path, as one segment between each two stops."""
    segments = []
    for run in path.runs():
        if (rows := slice(run.start, min(run.stop, count))).start < count:
            place, direction = complex(path.places[run.start]), int(path.directions[run.start])
            start = (place.real, place.imag, float(path.headings[run.start]))
            segment = PathSegment(start, direction, path.lengths[rows], path.turns[rows])
            spin = replace(segment, lengths=np.zeros(1), turns=segment.turns.sum(keepdims=True))
            segments.append(segment if direction else spin)
    return tuple(segments)


def _rounded(line: Points) -> Points:
    """Return a line without the grid's steps."""
    return np.concatenate([line[:1], (line[:-2] + 2 * line[1:-1] + line[2:]) / 4, line[1:][-1:]])
