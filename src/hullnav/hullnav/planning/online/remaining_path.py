"""The part of a way that is still ahead, and whether it still serves."""

from dataclasses import replace

import numpy as np

from hullnav.arrays import Points, Pose
from hullnav.control.messages import LocalPath, PathSegment, RobotState
from hullnav.frames import carry, inverse
from hullnav.model.model import Model
from hullnav.planning.routes.field import Field

_ASTRAY = (0.05, 0.07)
"""Metres and radians off its way at which a robot is given one from where it is."""

_LEAD_SECONDS, _LEAST_LEAD = 0.25, 0.03
_NARROWER, _SHIFTED = 0.03, 0.04


def rest_of(way: LocalPath, now: RobotState) -> tuple[PathSegment, ...]:
    """Return the moves that are left, from where the robot is on them."""
    moves = way.segments[now.segment_index :]
    if not moves:
        return ()
    first = moves[0]
    if first.direction:
        end = float(first.along[-1])
        return first.between(min(max(now.position, 0.0), end - 1e-3), end), *moves[1:]
    start = (*first.start[:2], first.start[2] + now.position)
    return replace(first, start=start, turns=first.turns - now.position), *moves[1:]


def metres_of(moves: tuple[PathSegment, ...]) -> float:
    """Return the length of moves."""
    return sum(float(move.along[-1]) for move in moves)


def is_one_route_segment(moves: tuple[PathSegment, ...]) -> bool:
    """Tell whether moves drive forwards, and at most turn on the spot at the end."""
    return moves[0].direction > 0 and not any(move.direction for move in moves[1:])


def is_astray(now: RobotState, rest: tuple[PathSegment, ...]) -> bool:
    """Tell whether a robot that drives forwards has left its way."""
    if now.twist[0] <= 0 or not rest or rest[0].direction < 1:
        return False
    _, across, heading = rest[0].project(now.pose, 0.0)
    return abs(across) > _ASTRAY[0] or abs(heading) > _ASTRAY[1]


def lead_of(
    now: RobotState, rest: tuple[PathSegment, ...], model: Model, least: float
) -> PathSegment | None:
    """Return what a robot that drives forwards will have driven before a new way counts."""
    if now.twist[0] <= 0 or not rest or rest[0].direction < 1:
        return None
    length = max(now.twist[0] * _LEAD_SECONDS, _LEAST_LEAD) + least
    if is_astray(now, rest):
        speed, turning = model.axle.motion(*now.twist)
        return PathSegment(now.pose, 1, np.array([length]), np.array([length * turning / speed]))
    return rest[0].between(0.0, min(length, float(rest[0].along[-1])))


class PathMonitor:
    """Watches for a way to become narrower than it was when it was made.

    Args:
        places: Along it, in the map's frame.
        field: Then.
        most: The clearance beyond which none matters.
        frame: The odometry frame's pose in the map then.
    """

    def __init__(self, places: Points, field: Field, most: float, frame: Pose) -> None:
        self._places, self._frame = carry(inverse(frame), places), frame
        self._clearances = field.under(places).clip(max=most)

    def has_shifted(self, here: complex, frame: Pose) -> bool:
        """Tell whether the map has moved under the robot."""
        return abs(carry(self._frame, here) - carry(frame, here)) > _SHIFTED

    def is_narrowed(self, here: complex, frame: Pose, returns: Points) -> bool:
        """Tell whether any of some returns, in the map's frame, is nearer than things were."""
        ahead = slice(int(np.abs(self._places - here).argmin()), None)
        apart = np.abs(carry(frame, self._places[ahead, None]) - returns)
        return bool((apart.min(axis=1, initial=np.inf) < self._clearances[ahead] - _NARROWER).any())
