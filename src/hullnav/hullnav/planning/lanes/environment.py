"""What a trip needs to know of its surroundings."""

from typing import NamedTuple, Protocol

from hullnav.arrays import Pose
from hullnav.planning.lanes.margins import MarginEstimates
from hullnav.planning.routes.field import Field
from hullnav.safety.lanes.funnel import Funnel
from hullnav.safety.lanes.lane import Segment


class Infeasibility(NamedTuple):
    """Where no gait would do.

    Attributes:
        place: x + iy.
        lack: Metres of room; 0 if the fault is another.
        steering: Whether the bend is at fault, not the room.
    """

    place: complex
    lack: float
    steering: bool

    def severity(self) -> tuple[bool, float]:
        """Return a key by which the nearest miss is least. It says best what is lacking."""
        return self.steering, self.lack


class Environment(Protocol):
    """A robot among obstacles, and the judge of the shapes that are tried there."""

    @property
    def margins(self) -> MarginEstimates:
        """Of the robot."""

    @property
    def field(self) -> Field:
        """For guessing."""

    def fit(self, start: Pose, shape: list[Segment], lead_in_count: int) -> Funnel | Infeasibility:
        """Judge legs from a pose of the body. The first `leads` take the robot off a wall."""
