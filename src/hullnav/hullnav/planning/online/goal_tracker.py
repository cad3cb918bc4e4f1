"""Follows a goal that is fixed in the map, as the localiser moves it in the odometry frame.

The navigation state machine asks it where to aim, and whether the robot has arrived. A goal is (x,
y) or (x, y, yaw) of the robot's body, in metres and radians. A `frame` is the odometry frame's pose
in the map.
"""

import math
from dataclasses import replace

import numpy as np

from hullnav.arrays import Pose, wrap_angle
from hullnav.control.messages import PathSegment, RobotState
from hullnav.frames import compose, inverse
from hullnav.model.task import Goal, Task, miss
from hullnav.planning.lanes.margins import MarginEstimates
from hullnav.planning.lanes.speed_levels import NARROWEST
from hullnav.planning.online.static_layer import StaticLayer
from hullnav.planning.routes.field import Field

_JUMP = 0.15
"""Metres. A goal that moves further at once has jumped, and is not smoothed."""

_SMOOTHING_GAIN = 0.3
"""The share of a smaller movement that is followed at each update."""

_NUDGE = 0.008
"""The most that a short path is shifted at once, m."""

_WORTH_A_NUDGE = 0.01
"""The least movement of the goal for which the path is shifted, in m or rad."""

_NUDGE_PER_METRE = 0.05
"""The goal movement that shifts can make up for, per metre still to go."""

_FAR_OFF = 1.5
"""Metres from the goal beyond which the path is rotated about the robot instead."""

_GOOD_SHARE = 0.75
"""The share of the goal tolerances within which no further approach is made."""

_MAX_APPROACHES = 3
"""After this many approaches, anywhere within the tolerances will do."""

_GOAL_SHIFTS = np.append(0, np.outer([0.35, 0.7], np.exp(1j * np.arange(12) * math.tau / 12)))
"""Shifts of the goal that are tried for more clearance, as shares of its tolerance."""


class GoalTracker:
    """Places the goal by the localiser, unless the scans show that this puts it near a wall.

    Attributes:
        goal: The smoothed goal, in the odometry frame.
    """

    def __init__(self, margins: MarginEstimates, task: Task, map_goal: Goal) -> None:
        self._margins, self._task, self._map_goal = margins, task, map_goal
        self._aimed_at: Goal | None = None
        self._approaches = 0
        self.goal: Goal = (math.inf, math.inf)

    def update(self, state: RobotState, frame: Pose, static_layer: StaticLayer | None) -> None:
        """Update the goal from the localiser's newest correction, `state.frame`.

        `frame` is the scan matcher's correction where there is one. It is used instead if the
        localiser's would leave the goal less clearance than it has on the map.
        """
        goal, before = transform_goal(inverse(state.frame), self._map_goal), self.goal
        if static_layer and frame != state.frame:
            room = static_layer.under(
                np.array([complex(*x[:2]) for x in (transform_goal(frame, goal), self._map_goal)])
            )
            if room[0] < min(self._margins.open_clearance, room[1]):
                goal = transform_goal(inverse(frame), self._map_goal)
        if math.dist(goal[:2], before[:2]) < _JUMP:
            x, y = (before[part] + _SMOOTHING_GAIN * (goal[part] - before[part]) for part in (0, 1))
            yaw = before[-1] + _SMOOTHING_GAIN * wrap_angle(goal[-1] - before[-1])
            goal = (x, y, yaw) if len(goal) == 3 else (x, y)
        self.goal = goal

    def with_clearance(self, frame: Pose, field: Field) -> Goal:
        """Return the goal in the map, moved within its tolerance if the robot lacks room there."""
        goal, margins = transform_goal(frame, self.goal), self._margins
        shifts = _GOAL_SHIFTS * self._task.position_tolerance
        if len(goal) == 3:
            x, y, heading = margins.model.axle.from_body(goal)
            turns = np.full(len(shifts), np.exp(1j * heading))
            rooms = margins.clearances(field, complex(x, y) + shifts, turns) - margins.disc_margins(
                NARROWEST, 0.3
            )
            room = rooms.min(axis=1)
        else:
            room = (
                field.under(complex(*goal) + shifts)
                - margins.reach
                - margins.disc_margins(NARROWEST, 0.3).max()
            )
        shift = complex(shifts[room.clip(max=0.0).argmax()])
        return transform_goal((shift.real, shift.imag, 0.0), goal)

    def commit(self, from_close_by: bool) -> None:
        """Note that a path now leads to the goal; one `from_close_by` is a further approach."""
        self._aimed_at = self.goal
        self._approaches = max(self._approaches + from_close_by, 1)

    def is_reached(self, pose: Pose, stalled: bool) -> bool:
        """Tell whether a robot that stands with its axle at `pose` has arrived."""
        distance, turn = miss(self.goal, self._margins.model.axle.to_body(pose))
        share = max(distance / self._task.position_tolerance, turn / self._task.heading_tolerance)
        # Each further approach costs a car a whole manoeuvre.
        enough = self._approaches >= (_MAX_APPROACHES if self._margins.model.envelope.spins else 1)
        return share <= (1.0 if enough or stalled else _GOOD_SHARE)

    def has_moved_away(self, pose: Pose) -> bool:
        """Tell whether the goal has moved too far for small shifts of the path to follow it."""
        allowed = max(_JUMP, _NUDGE_PER_METRE * math.dist(self.goal[:2], pose[:2]))
        return self._aimed_at is not None and math.dist(self.goal[:2], self._aimed_at[:2]) > allowed

    def nudged(self, segments: tuple[PathSegment, ...]) -> tuple[PathSegment, ...] | None:
        """Return the path shifted a little after the goal, or None if there is no need.

        The shift is small enough for the tracking feedback to take it up.
        """
        if (aimed := self._aimed_at) is None:
            return None
        shift = complex(*self.goal[:2]) - complex(*aimed[:2])
        here = complex(*segments[0].start[:2])
        lever = max(abs(complex(*aimed[:2]) - here), 1.0)
        turn = wrap_angle(self.goal[-1] - aimed[-1]) * (len(aimed) == 3)
        if max(abs(shift), abs(turn)) < _WORTH_A_NUDGE:
            return None
        shift *= min(min(lever, 3.0) * _NUDGE / max(abs(shift), 1e-9), 1.0)
        place = complex(*aimed[:2]) + shift
        if lever > _FAR_OFF:
            # Rotate about the robot. A shift would leave it beside its path, perhaps in a door.
            turn = (shift / (place - here)).imag
        else:
            turn = float(np.clip(turn * lever, -_NUDGE, _NUDGE)) / lever
        change = compose((place.real, place.imag, turn), (-aimed[0], -aimed[1], 0.0))
        self._aimed_at = transform_goal(change, aimed)
        return transform_segments(change, segments)


def transform_goal(frame: Pose, goal: Goal) -> Goal:
    """Return a goal that is given in a frame, expressed in that frame's parent."""
    pose = compose(frame, (goal[0], goal[1], goal[-1]))
    return pose if len(goal) == 3 else pose[:2]


def transform_segments(frame: Pose, segments: tuple[PathSegment, ...]) -> tuple[PathSegment, ...]:
    """Return segments that are given in a frame, expressed in that frame's parent."""
    return tuple(replace(segment, start=compose(frame, segment.start)) for segment in segments)
