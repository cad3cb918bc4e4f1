"""The messages between the controller and the online planner. Safety relies on none of them.

The controller sends a `RobotState`, and the planner answers with a `LocalPath`. Poses are (x, y,
yaw) of the axle frame, in the odometry frame, unless it is said otherwise. Points are complex, x +
iy. Units are metres, radians and seconds.

Terms:
    axle frame: the frame at the point that the base turns about, with x forwards.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array, Points, Pose, wrap_angle
from hullnav.driver import Twist
from hullnav.model.axle import along_arc
from hullnav.model.task import Ending
from hullnav.safety.lanes.nominal_path import follow_arcs
from hullnav.safety.laser.queries import ScanSummary


@dataclass(frozen=True, eq=False)
class PathSegment:
    """A motion between two stops: arcs in one direction, or a turn on the spot.

    Attributes:
        start: Its first pose.
        direction: 1 forwards, −1 in reverse and 0 on the spot.
        lengths: (n,) the length of each arc, m.
        turns: (n,) the change of heading over each arc, rad.
    """

    start: Pose
    direction: int
    lengths: Array
    turns: Array

    @cached_property
    def along(self) -> Array:
        """(n + 1,) the distance from the start to each end of an arc, m."""
        return np.append(0.0, np.cumsum(self.lengths))

    @cached_property
    def poses(self) -> tuple[Points, Array]:
        """(n + 1,) the points and the headings at the ends of the arcs."""
        return follow_arcs(self.start, self.direction * self.lengths, self.turns)

    def pose_at(self, position: float) -> Pose:
        """Return the pose `position` metres along. The end arcs continue beyond the segment."""
        row = min(max(int(np.searchsorted(self.along, position)) - 1, 0), len(self.turns) - 1)
        past, place = position - float(self.along[row]), complex(self.poses[0][row])
        edge = (place.real, place.imag, float(self.poses[1][row]))
        return along_arc(edge, self.direction * past, past * self.turns[row] / self.lengths[row])

    def curvatures_at(self, positions: Array) -> Array:
        """Return the curvature at positions, with the steps from arc to arc made into ramps."""
        middles = self.along[1:] - self.lengths / 2
        return np.asarray(np.interp(positions, middles, self.turns / self.lengths))

    def project(self, pose: Pose, position: float) -> tuple[float, float, float]:
        """Project a pose onto the segment, searching from `position` metres along.

        Returns:
            The metres along, the error to the left of the direction of travel, and the heading
            error.
        """
        # Slide along the segment by the pose's longitudinal offset, until that is negligible.
        for _ in range(5):
            x, y, heading = self.pose_at(position)
            offset = complex(pose[0] - x, pose[1] - y) * complex(
                math.cos(heading), -math.sin(heading)
            )
            position += self.direction * offset.real
            if abs(offset.real) < 1e-4:
                break
        return position, self.direction * offset.imag, wrap_angle(pose[2] - heading)

    def between(self, first: float, last: float) -> "PathSegment":
        """Return the part between two positions."""
        inner = self.along[(self.along > first + 1e-3) & (self.along < last - 1e-3)]
        edges = np.concatenate([[first], inner, [last]])
        turns = np.diff(np.interp(edges, self.along, self.poses[1]))
        return PathSegment(self.pose_at(first), self.direction, np.diff(edges), turns)


class RobotState(NamedTuple):
    """What the online planner needs to know of the robot.

    Attributes:
        t: The time, s.
        pose: The safety filter's estimate of the pose.
        twist: The last command, (v, ω).
        at_rest: Whether the robot has been seen to stand.
        frame: The odometry frame's pose in the map, by the localiser with its jumps smoothed.
        scan_summaries: One for each laser.
        path_number: The `number` of the path that is being followed; −1 if it was dropped.
        segment_index: The segment that the robot is in; past the last when all are done.
        position: Metres along that segment, or radians turned if it is a turn on the spot.
        limiting_cause: What the safety filter says limits the robot, or "blind" if the controller
            has stopped at the edge of the floor that the lasers have seen.
    """

    t: float
    pose: Pose
    twist: Twist
    at_rest: bool
    frame: Pose
    scan_summaries: tuple[ScanSummary, ...]
    path_number: int
    segment_index: int
    position: float
    limiting_cause: str


class LocalPath(NamedTuple):
    """The online planner's answer: the path to follow from now on.

    Attributes:
        number: Identifies the path. It changes whenever the segments do.
        segments: In driving order.
        speed: The greatest |v| to ask for, m/s.
        beyond: Metres that are left to the goal after the last segment.
        matched: The odometry frame's pose in the map by scan matching, if the scans show that the
            localiser is wrong.
        explores: Whether the map's unknown space counts as free, and is left to the laser.
        ending: How the task ended, once it is over.
    """

    number: int = 0
    segments: tuple[PathSegment, ...] = ()
    speed: float = math.inf
    beyond: float = 0.0
    matched: Pose | None = None
    explores: bool = False
    ending: Ending | None = None
