"""The part of a path that is still ahead of the robot, and whether it is still usable.

The navigation state machine uses this to decide when to replan. Paths and states are in the
odometry frame. A `frame` is the odometry frame's pose in the map. Points are complex, x + iy, in
metres.

Terms:
    segment: the part of a path between two stops: arcs in one direction, or a turn on the spot.
"""

from dataclasses import replace

import numpy as np

from hullnav.arrays import Points, Pose
from hullnav.control.messages import LocalPath, PathSegment, RobotState
from hullnav.frames import carry, inverse
from hullnav.model.model import Model
from hullnav.planning.routes.field import Field

_OFF_PATH = (0.05, 0.07)
"""The sideways error (m) and heading error (rad) at which the robot has left its path."""

_LEAD_IN_TIME = 0.25
"""Seconds of driving that are allowed for before a new path takes effect."""

_MIN_LEAD_IN = 0.03
"""The least distance that is allowed for, m."""

_CLEARANCE_LOSS = 0.03
"""Metres of lost clearance that call for a replan."""

_MAP_SHIFT = 0.04
"""Metres of localiser correction that call for a replan."""


def remaining_segments(path: LocalPath, state: RobotState) -> tuple[PathSegment, ...]:
    """Return the segments that are left, with the first cut at the robot's position."""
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
    """Return the length of segments, m."""
    return sum(float(segment.along[-1]) for segment in segments)


def is_one_forward_segment(segments: tuple[PathSegment, ...]) -> bool:
    """Tell whether a path is one forward segment, with at most turns on the spot after it."""
    return segments[0].direction > 0 and not any(segment.direction for segment in segments[1:])


def is_off_path(state: RobotState, remaining: tuple[PathSegment, ...]) -> bool:
    """Tell whether a robot that drives forwards has left its path."""
    if state.twist[0] <= 0 or not remaining or remaining[0].direction < 1:
        return False
    _, across, heading = remaining[0].project(state.pose, 0.0)
    return abs(across) > _OFF_PATH[0] or abs(heading) > _OFF_PATH[1]


def lead_in_of(
    state: RobotState, remaining: tuple[PathSegment, ...], model: Model, extra_length: float
) -> PathSegment | None:
    """Return the lead-in: what the robot will drive before a new path takes effect.

    It follows the old path, or the present twist if the robot has left that path, and is longer by
    `extra_length` metres. Return None unless the robot drives forwards.
    """
    if state.twist[0] <= 0 or not remaining or remaining[0].direction < 1:
        return None
    length = max(state.twist[0] * _LEAD_IN_TIME, _MIN_LEAD_IN) + extra_length
    if is_off_path(state, remaining):
        speed, turning = model.axle.motion(*state.twist)
        return PathSegment(state.pose, 1, np.array([length]), np.array([length * turning / speed]))
    return remaining[0].between(0.0, min(length, float(remaining[0].along[-1])))


class PathMonitor:
    """Watches for a path to become narrower than it was when it was planned.

    Args:
        places: Points along the path, in the map frame.
        field: The clearances with which it was planned.
        max_clearance: Metres beyond which obstacles do not matter.
        frame: The odometry frame's pose in the map when it was planned.
    """

    def __init__(self, places: Points, field: Field, max_clearance: float, frame: Pose) -> None:
        self._places, self._frame = carry(inverse(frame), places), frame
        self._clearances = field.under(places).clip(max=max_clearance)

    def has_shifted(self, here: complex, frame: Pose) -> bool:
        """Tell whether the localiser has moved the map under the robot, which is at `here`."""
        return abs(carry(self._frame, here) - carry(frame, here)) > _MAP_SHIFT

    def is_narrowed(self, here: complex, frame: Pose, returns: Points) -> bool:
        """Tell whether laser returns, in the map frame, reduce the clearance ahead of `here`."""
        ahead = slice(int(np.abs(self._places - here).argmin()), None)
        apart = np.abs(carry(frame, self._places[ahead, None]) - returns)
        return bool(
            (apart.min(axis=1, initial=np.inf) < self._clearances[ahead] - _CLEARANCE_LOSS).any()
        )
