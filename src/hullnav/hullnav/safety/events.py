"""What the safety filter is told and what it commands, as the events of a record.

A *candidate* is a motion, ending at rest, that a controller proposes. The *committed trajectory* is
the last one that the filter accepted.
"""

from typing import NamedTuple

from hullnav.arrays import Pose
from hullnav.driver import Twist
from hullnav.model.maps.map import Map
from hullnav.model.task import Ending, Task
from hullnav.safety.candidate import Candidate
from hullnav.safety.laser.scan import Scan


class MapsChanged(NamedTuple):
    """The maps that must be kept clear of from now on."""

    worlds: tuple[Map, ...]


class Observed(NamedTuple):
    """A period begins.

    Attributes:
        t: The present time, s.
        pose: The body's pose by odometry.
        stamp: The time at which that pose was measured, s.
        frame: The odometry frame's pose in the maps, by the localiser.
        error: Metres within which `frame` is taken to place the robot.
        match: The odometry frame's pose by a scan match that the filter has confirmed, if there is
            one.
    """

    t: float
    pose: Pose
    stamp: float
    frame: Pose
    error: float
    match: Pose | None = None


class Commanded(NamedTuple):
    """A period ends.

    Attributes:
        twist: The command.
        wanted: The most |v|, or in a spin |ω|, that was asked for.
        taken: The candidate whose first command it is, if it is not the committed trajectory's.
        cause: The name of what limited the command, such as "obstacle", or empty.
    """

    twist: Twist
    wanted: float
    taken: Candidate | None
    cause: str


class Aborted(NamedTuple):
    """The committed trajectory is dropped, and the command is cut to zero."""

    reason: str
    detail: str


class Reset(NamedTuple):
    """The clock has gone back while the robot stood, so all that was seen is forgotten."""


class Closed(NamedTuple):
    """The record was closed, so nothing is missing from its end."""


Event = MapsChanged | Scan | Task | Observed | Commanded | Aborted | Reset | Ending | Closed
