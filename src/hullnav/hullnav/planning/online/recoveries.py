"""Recoveries: short motions from rest, for a robot that finds no path from where it stands.

The local planner picks among them. Poses are those of the axle frame, in the map. `room_along`
returns the metres for which segments are free, and `turn` is the angle from the robot's heading to
its route, rad.

Terms:
    axle frame: the frame at the point that the base turns about, with x forwards.
    reach: the distance from the base's centre of rotation to the footprint's farthest point.
    spin: a turn on the spot.
"""

import math
from collections.abc import Callable
from itertools import product

import numpy as np

from hullnav.arrays import Pose
from hullnav.control.messages import PathSegment
from hullnav.planning.lanes.margins import MarginEstimates
from hullnav.planning.routes.field import Field

_ARC_LENGTHS = (0.12, 0.3)
"""The lengths of the small arcs, m."""

_CURVATURE_SHARES = (0.0, 0.6, -0.6)
"""Their curvatures, as shares of the greatest."""

_SPIN_ANGLES = (0.3, -0.3, 0.8, -0.8)
"""The angles of the small spins, rad."""

_PARTS = np.full(6, 1 / 6)
"""Splits a small arc into equal parts, at whose ends the clearance is looked up."""

_MIN_REVERSE = 0.16
"""The shortest reverse, m."""

_MAX_REVERSE = 1.0
"""The longest reverse, m."""

_SPIN_SPARE = 0.012
"""Metres of clearance wanted beyond what a spin needs."""

_MIN_FULL_LOCK_TURN = 0.7
"""A car makes a full-lock arc only if it has more radians than this to turn."""

_MIN_FULL_LOCK_LENGTH = 0.25
"""The shortest full-lock arc that is worth driving, m."""

_FULL_LOCK_SPARE = 0.1
"""Metres by which a full-lock arc ends short of an obstacle."""

_STEERING_RESERVE = 1.15
"""The greatest curvature is divided by this, to leave some steering for feedback."""

_FORWARD_LENGTH = 0.25
"""The basic length of a forward recovery, m."""

_MIN_FORWARD_LENGTH = 0.06
"""The shortest forward recovery that is worth driving, m."""

_NOSE_SPARE = 0.3
"""Metres by which a forward recovery ends short of an obstacle, where there is room."""


def small_motions(margins: MarginEstimates, field: Field, start: Pose) -> list[PathSegment]:
    """Return small arcs and spins, sorted so that those which gain the most clearance are first."""
    envelope, max_curvature = margins.model.envelope, min(margins.max_curvature, 2.0)
    shapes = product((1, -1) if envelope.reverse else (1,), _ARC_LENGTHS, _CURVATURE_SHARES)
    segments = [
        PathSegment(start, d, h * _PARTS, h * share * max_curvature * _PARTS)
        for d, h, share in shapes
    ]
    if envelope.spins:
        segments += [PathSegment(start, 0, np.zeros(1), np.array([turn])) for turn in _SPIN_ANGLES]

    def score(segment: PathSegment) -> float:
        places, headings = segment.poses
        if not segment.direction:
            headings = np.linspace(headings[0], headings[-1], len(_PARTS) + 1)
            places = np.full(len(headings), places[0])
        room = margins.clearances(field, places, np.exp(1j * headings))
        room = room.min(axis=1).clip(max=margins.open_clearance - margins.reach)
        # Reward clearance at the end, penalise any lost on the way, and prefer arcs slightly.
        return float(room[-1] + 3 * (room.min() - room[0]) + 0.02 * bool(segment.direction))

    return sorted(segments, key=score, reverse=True)


def back_up_to_spin(margins: MarginEstimates, field: Field, start: Pose) -> PathSegment | None:
    """Return the shortest straight reverse that gives room to spin.

    Return None if there is room already, or if no reverse gives any.
    """
    backs = np.arange(0.0, _MAX_REVERSE, 0.04)
    room = field.under(complex(*start[:2]) - backs * np.exp(1j * start[2])) - margins.reach
    enough = room > margins.spin_margin + _SPIN_SPARE
    if enough[0] or not (enough.any() and margins.model.envelope.reverse):
        return None
    return PathSegment(
        start, -1, np.array([max(backs[enough.argmax()], _MIN_REVERSE)]), np.zeros(1)
    )


def full_lock_arc(
    margins: MarginEstimates,
    start: Pose,
    turn: float,
    room_along: Callable[[tuple[PathSegment, ...]], float],
) -> PathSegment | None:
    """Return one arc of a car's multi-point turn: forwards if there is room, else in reverse."""
    if margins.model.envelope.spins or abs(turn) < _MIN_FULL_LOCK_TURN:
        return None
    curvature = math.copysign(margins.max_curvature / _STEERING_RESERVE, turn)
    for direction, length in ((1, abs(turn / curvature)), (-1, _MAX_REVERSE)):
        arc = PathSegment(start, direction, np.array([length]), np.array([length * curvature]))
        room = min(room_along((arc,)) / (1 + abs(curvature) / 3) - _FULL_LOCK_SPARE, length)
        if room > _MIN_FULL_LOCK_LENGTH and margins.model.envelope.towards(direction):
            return arc.between(0.0, room)
    return None


def drive_forward(
    margins: MarginEstimates,
    start: Pose,
    turn: float,
    reaches: int,
    room_along: Callable[[tuple[PathSegment, ...]], float],
) -> PathSegment | None:
    """Return a forward motion that leaves seen floor behind a robot that is blind there.

    A robot that can spin drives straight, for `reaches` times its reach beyond the basic length. A
    car takes the left or right arc, whichever has more room.
    """
    curvature = math.copysign(margins.max_curvature / _STEERING_RESERVE, turn)
    shapes = [
        (max(abs(turn / curvature), _FORWARD_LENGTH), curvature),
        (math.pi / abs(curvature), -curvature),
    ]
    arcs, rooms = [], []
    for length, each in (
        [(_FORWARD_LENGTH + margins.reach * reaches, 0.0)]
        if margins.model.envelope.spins
        else shapes
    ):
        arcs.append(PathSegment(start, 1, np.array([length]), np.array([length * each])))
        rooms.append(room_along((arcs[-1],)) / (1 + abs(each) / 3))
    arc, room = arcs[int(np.argmax(rooms))], max(rooms)
    length = min(max(room - _NOSE_SPARE, room / 2), float(arc.lengths[0]))
    return arc.between(0.0, length) if length > _MIN_FORWARD_LENGTH else None
