"""Short moves from rest, for a robot that finds no way on from where it stands."""

import math
from collections.abc import Callable
from itertools import product

import numpy as np

from hullnav.arrays import Pose
from hullnav.control.messages import PathSegment
from hullnav.planning.lanes.margins import MarginEstimates
from hullnav.planning.routes.field import Field

_LENGTHS, _BENDS, _TURNS = (0.12, 0.3), (0.0, 0.6, -0.6), (0.3, -0.3, 0.8, -0.8)
_PARTS = np.full(6, 1 / 6)
_LEAST_BACKING, _MOST_BACKING, _SPIN_SPARE = 0.16, 1.0, 0.012
_WORTH_A_SHUNT, _LEAST_SHUNT, _SHUNT_SPARE, _OFF_THE_LOCK = 0.7, 0.25, 0.1, 1.15
_DRAWN, _LEAST_DRAWN, _NOSE_SPARE = 0.25, 0.06, 0.3


def wriggles(needs: MarginEstimates, field: Field, start: Pose) -> list[PathSegment]:
    """Return small arcs and spins, those first that end with the most room."""
    envelope, sharpest = needs.model.envelope, min(needs.sharpest, 2.0)
    shapes = product((1, -1) if envelope.reverse else (1,), _LENGTHS, _BENDS)
    moves = [
        PathSegment(start, d, h * _PARTS, h * share * sharpest * _PARTS) for d, h, share in shapes
    ]
    if envelope.spins:
        moves += [PathSegment(start, 0, np.zeros(1), np.array([turn])) for turn in _TURNS]

    def worth(move: PathSegment) -> float:
        places, headings = move.poses
        if not move.direction:
            headings = np.linspace(headings[0], headings[-1], len(_PARTS) + 1)
            places = np.full(len(headings), places[0])
        room = needs.clearances(field, places, np.exp(1j * headings))
        room = room.min(axis=1).clip(max=needs.open - needs.reach)
        return float(room[-1] + 3 * (room.min() - room[0]) + 0.02 * bool(move.direction))

    return sorted(moves, key=worth, reverse=True)


def backing(needs: MarginEstimates, field: Field, start: Pose) -> PathSegment | None:
    """Return the shortest straight reverse that gives room to spin, if that is lacking."""
    backs = np.arange(0.0, _MOST_BACKING, 0.04)
    room = field.under(complex(*start[:2]) - backs * np.exp(1j * start[2])) - needs.reach
    enough = room > needs.spin_margin + _SPIN_SPARE
    if enough[0] or not (enough.any() and needs.model.envelope.reverse):
        return None
    return PathSegment(
        start, -1, np.array([max(backs[enough.argmax()], _LEAST_BACKING)]), np.zeros(1)
    )


def shunt(
    needs: MarginEstimates,
    start: Pose,
    turn: float,
    room_along: Callable[[tuple[PathSegment, ...]], float],
) -> PathSegment | None:
    """Return an arc at full lock that makes some of a car's turn, forwards if there is room."""
    if needs.model.envelope.spins or abs(turn) < _WORTH_A_SHUNT:
        return None
    bend = math.copysign(needs.sharpest / _OFF_THE_LOCK, turn)
    for direction, length in ((1, abs(turn / bend)), (-1, _MOST_BACKING)):
        arc = PathSegment(start, direction, np.array([length]), np.array([length * bend]))
        room = min(room_along((arc,)) / (1 + abs(bend) / 3) - _SHUNT_SPARE, length)
        if room > _LEAST_SHUNT and needs.model.envelope.towards(direction):
            return arc.between(0.0, room)
    return None


def draw_ahead(
    needs: MarginEstimates,
    start: Pose,
    turn: float,
    reaches: int,
    room_along: Callable[[tuple[PathSegment, ...]], float],
) -> PathSegment | None:
    """Return a straight, longer by so many reaches; or for a car an arc with room."""
    bend = math.copysign(needs.sharpest / _OFF_THE_LOCK, turn)
    shapes = [(max(abs(turn / bend), _DRAWN), bend), (math.pi / abs(bend), -bend)]
    arcs, rooms = [], []
    for length, each in (
        [(_DRAWN + needs.reach * reaches, 0.0)] if needs.model.envelope.spins else shapes
    ):
        arcs.append(PathSegment(start, 1, np.array([length]), np.array([length * each])))
        rooms.append(room_along((arcs[-1],)) / (1 + abs(each) / 3))
    arc, room = arcs[int(np.argmax(rooms))], max(rooms)
    length = min(max(room - _NOSE_SPARE, room / 2), float(arc.lengths[0]))
    return arc.between(0.0, length) if length > _LEAST_DRAWN else None
