"""The part of a way that is still ahead, and whether it still serves."""

from dataclasses import replace

import numpy as np

from hullnav.arrays import Points, Pose
from hullnav.control.messages import LocalPath, PathSegment, RobotState
from hullnav.frames import carry, inverse
from hullnav.model.model import Model
from hullnav.planning.routes.field import Field

_OFF_PATH = (0.05, 0.07)
"""Metres and radians off its way at which a robot is given one from where it is."""

_LEAD_IN_TIME = 0.25
_MIN_LEAD_IN = 0.03
_CLEARANCE_LOSS = 0.03
_MAP_SHIFT = 0.04


def remaining_segments(path: LocalPath, state: RobotState) -> tuple[PathSegment, ...]:
    """Return the moves that are left, from where the robot is on them."""
    segments = path.segments[state.segment_index :]
    if not segments:
        return ()
    first = segments[0]
    if first.direction:
        end = float(first.along[-1])
        return first.between(min(max(state.position, 0.0), end - 1e-3), end), *segments[1:]
    start = (*first.start[:2], first.start[2] + state.position)
    return replace(first, start=start, turns=first.turns - state.position), *segments[1:]


def total_length(segments: tuple[PathSegment, ...]) -> float:
    """Return the length of moves."""
    return sum(float(segment.along[-1]) for segment in segments)


def is_one_forward_segment(segments: tuple[PathSegment, ...]) -> bool:
    """Tell whether moves drive forwards, and at most turn on the spot at the end."""
    return segments[0].direction > 0 and not any(segment.direction for segment in segments[1:])


def is_off_path(state: RobotState, remaining: tuple[PathSegment, ...]) -> bool:
    """Tell whether a robot that drives forwards has left its way."""
    if state.twist[0] <= 0 or not remaining or remaining[0].direction < 1:
        return False
    _, across, heading = remaining[0].project(state.pose, 0.0)
    return abs(across) > _OFF_PATH[0] or abs(heading) > _OFF_PATH[1]


def lead_in_of(
    state: RobotState, remaining: tuple[PathSegment, ...], model: Model, extra_length: float
) -> PathSegment | None:
    """Return what a robot that drives forwards will have driven before a new way counts."""
    if state.twist[0] <= 0 or not remaining or remaining[0].direction < 1:
        return None
    length = max(state.twist[0] * _LEAD_IN_TIME, _MIN_LEAD_IN) + extra_length
    if is_off_path(state, remaining):
        speed, turning = model.axle.motion(*state.twist)
        return PathSegment(state.pose, 1, np.array([length]), np.array([length * turning / speed]))
    return remaining[0].between(0.0, min(length, float(remaining[0].along[-1])))


class PathMonitor:
    """Watches for a way to become narrower than it was when it was made.

    Args:
        places: Along it, in the map's frame.
        field: Then.
        most: The clearance beyond which none matters.
        frame: The odometry frame's pose in the map then.
    """

    def __init__(self, places: Points, field: Field, max_clearance: float, frame: Pose) -> None:
        self._places, self._frame = carry(inverse(frame), places), frame
        self._clearances = field.under(places).clip(max=max_clearance)

    def has_shifted(self, here: complex, frame: Pose) -> bool:
        """Tell whether the map has moved under the robot."""
        return abs(carry(self._frame, here) - carry(frame, here)) > _MAP_SHIFT

    def is_narrowed(self, here: complex, frame: Pose, returns: Points) -> bool:
        """Tell whether any of some returns, in the map's frame, is nearer than things were."""
        ahead = slice(int(np.abs(self._places - here).argmin()), None)
        apart = np.abs(carry(frame, self._places[ahead, None]) - returns)
        return bool(
            (apart.min(axis=1, initial=np.inf) < self._clearances[ahead] - _CLEARANCE_LOSS).any()
        )
