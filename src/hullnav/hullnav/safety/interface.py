"""All that passes between the safety filter and the controller in front of it.

Once a period, the filter shows the controller a `Snapshot`. The controller has candidates checked,
gets a `Verdict` for each, and answers with a `Choice`. Nothing that it sends is trusted.
Places are x + iy in the odometry's frame.

A *candidate* is a motion, ending at rest, that the controller proposes: a *lane* (a path that
feedback tracks), a *spin* (a turn on the spot) or an *arc* (one held twist). The *committed
trajectory* is the last one that was accepted. The *estimate* is the certified pose of the *axle*,
the point that the base turns about.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from hullnav.arrays import Pose
from hullnav.driver import Twist
from hullnav.model.task import Ending
from hullnav.safety.candidate import Candidate
from hullnav.safety.estimator import Reading
from hullnav.safety.laser.queries import LaserQueries
from hullnav.safety.monitor import Alarm

CAUSES = {
    "obstacle": "something that a laser has seen is in the way",
    "unseen_floor": "the floor that was seen free leaves no room",
    "too_near": "something is too near for a laser to measure",
    "map": "the map leaves no room",
    "people": "someone could reach the robot before it is at rest",
    "dynamics": "the robot's log does not show that it can move so, or change its motion so soon",
    "stale_scan": "a laser is silent, or there is neither laser nor map",
    "not_at_rest": "the robot has yet to be seen at rest",
}
"""What can limit a motion: each cause's stable name, and its description for the user."""

OBSTRUCTIONS = ("obstacle", "unseen_floor", "too_near", "map")
"""The causes that mean a lack of room."""


class Limit(NamedTuple):
    """What limits a motion.

    Attributes:
        cause: A key of `CAUSES`, or empty if nothing does.
        where: The place that is to blame, if there is one.
    """

    cause: str = ""
    where: complex | None = None


class Verdict(NamedTuple):
    """What the filter would do with a candidate.

    Attributes:
        twist: The command that it would give, or None if it refuses the candidate.
        limit: What refuses the candidate, shortens it or slows it.
        is_whole: Whether all of the candidate is clear of obstacles.
    """

    twist: Twist | None
    limit: Limit
    is_whole: bool = False


class Choice(NamedTuple):
    """A controller's answer for one period.

    Attributes:
        verdict: The verdict of the candidate to drive. With None, the robot goes on along
            the committed trajectory, which ends in a stop.
        speed: The most |v|, or in a spin |ω|, at which to go on in that case. At 0 it brakes.
        match: Where a scan matcher has the odometry's frame in the map. It counts only if
            `match_scans` is on and the filter's own scans confirm it.
        explore: Asks to leave the map's unknown space to the lasers. It counts only if the filter
            finds no route to the goal without that.
    """

    verdict: Verdict | None = None
    speed: float = 0.0
    match: Pose | None = None
    explore: bool = False


class Snapshot(NamedTuple):
    """What the filter knows of the robot.

    Attributes:
        t: The time of the last step, s.
        pose: The estimate of the axle's pose; None until the robot has been seen at rest.
        twist: The last command.
        curvature: ω / v of the last command that had a speed. A car's next arc begins near it.
        mode: "lane", "spin" or "arc" from setting off until the robot is seen at rest; otherwise
            empty.
        steering: The curvature that feedback adds to the lane's own, 1/m.
        level: The estimate's place in its certified set, whose edge is at 1.
        reading: The last measurement against its bounds.
        limit: What limited the last candidate or command.
        took_candidate: Whether the last command was a new candidate's.
        alarm: Any alarm that this step has raised. The filter has already acted on it.
        is_late: Whether a recent step was late.
        has_restarted: Whether the clock has gone back at this step, so that all is forgotten.
        has_map: Whether there is a map.
        map_frame: The odometry frame's pose in the map, with the localiser's jumps evened out.
        lasers: What the lasers show.
    """

    t: float
    pose: Pose | None
    twist: Twist
    curvature: float
    mode: str
    steering: float
    level: float
    reading: Reading
    limit: Limit
    took_candidate: bool
    alarm: Alarm | None
    is_late: bool
    has_restarted: bool
    has_map: bool
    map_frame: Pose
    lasers: LaserQueries

    @property
    def at_rest(self) -> bool:
        """Whether the estimate is the measured pose of a robot that stands."""
        return self.pose is not None and not self.mode

    @property
    def strain(self) -> float:
        """How far the robot is from its certified path, as a share of the bound on that."""
        return self.reading.offset / self.reading.offset_bound if self.mode else 0.0


Check = Callable[[Candidate, float], Verdict]
"""Checks a candidate at the most |v|, or in a spin |ω|, that is wanted. It changes nothing."""


class Proposer(Protocol):
    """A controller. If it raises an error, the robot makes its certified stop."""

    def propose(self, snapshot: Snapshot, check: Check) -> Choice:
        """Choose this period's motion."""

    def conclude(self, snapshot: Snapshot) -> Ending | None:
        """Take the step's outcome. Return an ending if the task is over; it counts only at rest."""
