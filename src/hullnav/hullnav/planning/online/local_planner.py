"""From a route to moves that begin as the robot is driving."""

import copy
import math
from dataclasses import replace

import numpy as np

from hullnav.arrays import Array, Mask, Points, Pose, wrap_angle
from hullnav.control.messages import PathSegment
from hullnav.model.task import Goal
from hullnav.planning.lanes.attempts import Effort, RouteAttempts
from hullnav.planning.lanes.elastic_band import Curve
from hullnav.planning.lanes.ends import bearing_of, by_an_arc
from hullnav.planning.lanes.environment import Infeasibility
from hullnav.planning.lanes.margins import MarginEstimates
from hullnav.planning.lanes.route_segments import RouteSegment, evenly, length_of
from hullnav.planning.lanes.shaping import Shaper
from hullnav.planning.online.recoveries import backing, draw_ahead, shunt, wriggles
from hullnav.planning.routes.field import Field
from hullnav.safety.lanes.funnel import Funnel, PoseBound
from hullnav.safety.lanes.lane import Segment, Spin
from hullnav.safety.lanes.nominal_path import NominalPath

_SLACK, _SHARPER = 0.012, 1.1
"""By how much a shape may lack room or bend too sharply: a short stretch's tube is narrower."""

_GETTING_CLEAR = 0.4
_BENDS_ROLLING, _BENDS_RESTING, _NEEDS_AN_ARC = 1.3, 0.45, 0.7
"""rad between the heading and the route."""

_BEARING_AT, _SHORT_OF_TROUBLE = 0.7, 0.25
_REACTION = 0.15
"""Seconds that pass before the robot brakes for a new way."""

_RADII, _ARC_SPARE = (1.2, 0.8, 0.5), 1.15
_SEARCHES_AT_REST = 2


class LocalPlanner:
    """A `Site` whose judgement is a quick guess, since the guard has the last word.

    Attributes:
        misfit: Where the shape that got farthest failed, unless one fitted.
    """

    def __init__(self, needs: MarginEstimates, field: Field, sees_behind: bool) -> None:
        self._either_way, self.needs = needs, needs if sees_behind else _forwards_only(needs)
        self.field, self._shaper = field, Shaper(needs, field)
        self.misfit: Infeasibility | None = None
        self._partial: tuple[PathSegment, ...] = ()
        self._got_to = -math.inf

    def moves(
        self, start: Pose, lead: PathSegment | None, line: Points, goal: Goal
    ) -> tuple[PathSegment, ...]:
        """Return moves along a line; if none fit, the part that does of those that got farthest.

        Args:
            start: The axle's pose.
            lead: What a moving robot is bound to drive first, from there.
            line: From the end of that.
            goal: Of the body.
        """
        body, segments = (
            self.needs.model.axle.to_body(start),
            self._segments([lead] if lead else []),
        )
        effort = Effort(lambda _: None, most_searches=0 if lead else _SEARCHES_AT_REST)
        trip, line = RouteAttempts(self, body, segments, goal, effort), evenly(_rounded(line))
        found = self._bent(trip, body, segments, line)
        if not isinstance(found, Funnel) and not (lead and found):
            found = trip.along(line)
        if not (isinstance(found, Funnel) or lead or self.needs is self._either_way):
            # It may yet reverse over floor that it saw on its way in: as little as will do.
            self.needs = self._either_way
            if back := backing(self.needs, self.field, start):
                self.misfit = self.misfit or found
                return (back,)
            return self.moves(start, lead, line, goal)
        if isinstance(found, Funnel):
            self.misfit = None
            return _moves(found.path, len(found.path.turns))
        self.misfit = self.misfit or found
        return self._partial

    def fit(self, start: Pose, shape: list[Segment], leads: int) -> Funnel | Infeasibility:
        """Judge legs from a pose of the body."""
        track = NominalPath.of(self.needs.model.axle.from_body(start), shape)
        lacks, sharp = self._lacks(track)
        failing = sharp | (lacks > 0)
        failing[: track.firsts[leads]] = False
        if not failing.any():
            return Funnel(self.needs.model, start, PoseBound(0.0, 0.0), shape)
        first = int(failing.argmax())
        misfit = Infeasibility(
            complex(track.places[first + 1]), float(lacks.max().clip(0)), bool(sharp[first])
        )
        driven = np.append(0.0, np.cumsum(track.lengths))
        if driven[first] > self._got_to:
            count = int(np.searchsorted(driven, driven[first] - _SHORT_OF_TROUBLE))
            self.misfit, self._got_to, self._partial = misfit, driven[first], _moves(track, count)
        return misfit

    def room_along(self, moves: tuple[PathSegment, ...]) -> float:
        """Return the metres of travel for which some moves still fit."""
        track = NominalPath.of(moves[0].start, self._segments(moves))
        failing = self._lacks(track)[0] > _SLACK
        return float(track.travel[failing.argmax()]) if failing.any() else math.inf

    def escapes(self, start: Pose, line: Points, may_shunt: bool) -> list[PathSegment]:
        """Return moves from rest that may lead to a way along a line, the likeliest first."""
        turn, needs = wrap_angle(bearing_of(line, _BEARING_AT) - start[2]), self._either_way
        arc = shunt(needs, start, turn, self.room_along) if may_shunt else None
        return [arc] if arc else wriggles(needs, self.field, start)

    def drawing_ahead(self, start: Pose, line: Points, reaches: int) -> PathSegment | None:
        """Return a move forwards, which leaves known floor behind a robot that is blind there."""
        turn = wrap_angle(bearing_of(line, _BEARING_AT) - start[2])
        return draw_ahead(self._either_way, start, turn, reaches, self.room_along)

    def entry_speed(self, move: PathSegment, speed: float) -> float:
        """Return about the most speed at a move's start, for a robot that now has `speed`."""
        model, gain_schedule = self.needs.model, self.needs.speed_levels.gain_schedule
        gain_entry = next(
            (t for t in gain_schedule[::-1] if t.top_speed(model) >= speed), gain_schedule[0]
        )
        stop = speed**2 / model.envelope.braking + speed + _SHORT_OF_TROUBLE
        part = move.between(0.0, min(float(move.along[-1]), stop))
        lane = self._shaper.lane(Curve(move.direction, 0.0, part.lengths, part.turns))
        lane = replace(lane, gain_entry=gain_entry, top_speed=max(1.1 * speed, 0.05))
        funnel = Funnel(model, (0.0, 0.0, 0.0), PoseBound(0.0, 0.0), [lane])
        count = int(np.argmax(np.append(funnel.faults, 1) > 0))
        if not count:
            return 0.0
        profile = funnel.runs[0].profile.until(count)
        return float(profile.ceilings[: profile.station(_REACTION * speed) + 1].min())

    def _bent(
        self, trip: RouteAttempts, start: Pose, lead: list[Segment], line: Points
    ) -> Funnel | Infeasibility | None:
        """Try one stroke that takes on the present heading, if the route leads about that way."""
        needs, heading, wanted = self.needs, trip.origin[2], trip.target.heading
        turn = abs(wrap_angle(bearing_of(line, _BEARING_AT) - heading))
        if length_of(line) < 2 * _SHORT_OF_TROUBLE and not (lead and turn < _BENDS_RESTING):
            return None
        sharpest = needs.sharpest
        for radius in self._radii() if lead and turn > _NEEDS_AN_ARC else ():
            if (eased := by_an_arc(self, line, heading, radius)) is not None:
                line, turn, sharpest = eased, 0.0, min(sharpest, _ARC_SPARE / radius)
                break
        if turn > (_BENDS_ROLLING if lead else _BENDS_RESTING):
            return None
        last = math.nan
        if wanted is not None:
            arrival = abs(wrap_angle(bearing_of(line[::-1], _BEARING_AT) + math.pi - wanted))
            spins = self._shaper.spin(complex(line[-1]), wanted + arrival, wanted)[1] >= 0
            if arrival < _BENDS_RESTING * min(length_of(line), 1.0):
                last = wanted
            elif not spins:
                return None
        route_segment = RouteSegment(1, line, (heading, last))
        shape = self._shaper.segments(lead, trip.origin, [route_segment], trip.target, sharpest)
        return self.fit(start, shape, len(lead))

    def _radii(self) -> list[float]:
        """Return those of the arcs that may turn the robot onto a route, the quickest first."""
        least = _ARC_SPARE / self.needs.sharpest
        return sorted({max(radius, least) for radius in _RADII}, reverse=True)

    def _lacks(self, track: NominalPath) -> tuple[Array, Mask]:
        """Return the metres of room that each station lacks, and which bend too sharply."""
        needs, spinning = self.needs, track.directions == 0
        bends = np.abs(track.turns) / np.where(spinning, np.inf, track.lengths)
        clearances = needs.clearances(self.field, track.places, np.exp(1j * track.headings))
        margins = np.where(spinning[:, None], needs.spin_margin, needs.margins(-1, bends))
        lacks = (margins - clearances[1:]).max(axis=1) - _SLACK
        # A robot that is nearer to something than it would choose may still draw away from it.
        early, room = track.travel[1:] < _GETTING_CLEAR, clearances.min(axis=1)
        lacks[early] = np.minimum(lacks, room[0] - room[1:] - _SLACK / 4)[early]
        return lacks, bends > _SHARPER * needs.sharpest

    def _segments(self, moves: list[PathSegment] | tuple[PathSegment, ...]) -> list[Segment]:
        rate = self.needs.model.envelope.yaw_rate
        return [
            self._shaper.lane(Curve(move.direction, 0.0, move.lengths, move.turns))
            if move.direction
            else Spin(float(move.turns.sum()), rate)
            for move in moves
        ]


def _forwards_only(needs: MarginEstimates) -> MarginEstimates:
    forwards = copy.copy(needs)
    forwards.model = replace(needs.model, envelope=replace(needs.model.envelope, reverse=None))
    return forwards


def _moves(track: NominalPath, count: int) -> tuple[PathSegment, ...]:
    """Return the first `count` stations of a track, run by run."""
    moves = []
    for run in track.runs():
        if (rows := slice(run.start, min(run.stop, count))).start < count:
            place, direction = complex(track.places[run.start]), int(track.directions[run.start])
            start = (place.real, place.imag, float(track.headings[run.start]))
            move = PathSegment(start, direction, track.lengths[rows], track.turns[rows])
            whole = replace(move, lengths=np.zeros(1), turns=move.turns.sum(keepdims=True))
            moves.append(move if direction else whole)
    return tuple(moves)


def _rounded(line: Points) -> Points:
    """Return a line without the grid's steps."""
    return np.concatenate([line[:1], (line[:-2] + 2 * line[1:-1] + line[2:]) / 4, line[1:][-1:]])
