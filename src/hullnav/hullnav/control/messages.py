"""What the robot's helm and its guide tell each other. None of it is trusted.

Places are in the odometry's frame, and poses are of the axle's frame, unless it is said otherwise.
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
        lengths: (n,) of its arcs, m.
        turns: (n,) of its arcs, rad.
    """

    start: Pose
    direction: int
    lengths: Array
    turns: Array

    @cached_property
    def along(self) -> Array:
        """(n + 1,) metres to each arc's edges."""
        return np.append(0.0, np.cumsum(self.lengths))

    @cached_property
    def poses(self) -> tuple[Points, Array]:
        """(n + 1,) the places and headings there."""
        return follow_arcs(self.start, self.direction * self.lengths, self.turns)

    def pose_at(self, position: float) -> Pose:
        """Return the pose so many metres along; the first and last arcs go on beyond the ends."""
        row = min(max(int(np.searchsorted(self.along, position)) - 1, 0), len(self.turns) - 1)
        past, place = position - float(self.along[row]), complex(self.poses[0][row])
        edge = (place.real, place.imag, float(self.poses[1][row]))
        return along_arc(edge, self.direction * past, past * self.turns[row] / self.lengths[row])

    def curvatures_at(self, positions: Array) -> Array:
        """Return the curvature at positions, with the steps from arc to arc made into ramps."""
        middles = self.along[1:] - self.lengths / 2
        return np.asarray(np.interp(positions, middles, self.turns / self.lengths))

    def project(self, pose: Pose, position: float) -> tuple[float, float, float]:
        """Return the position, e and θ of a pose that is near a position."""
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
    """How the robot is getting on.

    Attributes:
        t: Seconds.
        pose: Its estimate.
        twist: Its last command.
        at_rest: Whether it has been seen to stand.
        frame: The odometry frame's pose in the map, by the localiser with its jumps evened out.
        scan_summaries: One for each laser.
        path_number: The number of the way that it follows.
        segment_index: The segment that it is in; past the last when all are done.
        position: Metres along that.
        limiting_cause: What limits it, or "blind" at the edge of the known floor.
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
    """The guide's advice.

    Attributes:
        number: It changes when the moves do.
        segments: In driving order.
        speed: The most |v| to ask for.
        beyond: Metres that are left after the last move.
        matched: The odometry frame's pose in the map, if the scans refute the localiser's.
        explores: Whether the map's unknown space is left to the laser.
        ending: Set once the task is over.
    """

    number: int = 0
    segments: tuple[PathSegment, ...] = ()
    speed: float = math.inf
    beyond: float = 0.0
    matched: Pose | None = None
    explores: bool = False
    ending: Ending | None = None
