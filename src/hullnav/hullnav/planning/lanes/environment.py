"""The interface between the code that proposes shapes and the code that judges them.

`MapEnvironment` judges exactly, on a map. `LocalPlanner` judges by estimates, while driving.

Terms:
    shape: lanes and spins whose geometry is fixed, but whose speeds are not yet chosen.
    lane: a path of short arcs that certified feedback tracks.
    spin: a turn on the spot.
    funnel: the certified error bounds along lanes and spins.
    lead-in: a fixed first part of a path, such as an arc away from a wall.
"""

from typing import NamedTuple, Protocol

from hullnav.arrays import Pose
from hullnav.planning.lanes.margins import MarginEstimates
from hullnav.planning.routes.field import Field
from hullnav.safety.lanes.funnel import Funnel
from hullnav.safety.lanes.lane import Segment


class Infeasibility(NamedTuple):
    """Where and why a shape fails at every speed.

    Attributes:
        place: The axle's position there, as x + iy in the map frame.
        lack: Metres of clearance that are missing; 0 if the cause is another.
        steering: Whether the curvature is at fault, not the clearance.
    """

    place: complex
    lack: float
    steering: bool

    def severity(self) -> tuple[bool, float]:
        """Return a sort key that puts the nearest miss first, as it best shows what is lacking."""
        return self.steering, self.lack


class Environment(Protocol):
    """A robot among obstacles, and the judge of the shapes that are tried there."""

    @property
    def margins(self) -> MarginEstimates:
        """The estimates of the room that the robot needs."""

    @property
    def field(self) -> Field:
        """The approximate distance to obstacles, for shaping paths."""

    def fit(self, start: Pose, shape: list[Segment], lead_in_count: int) -> Funnel | Infeasibility:
        """Return a shape's funnel from the body pose `start`, or where the shape fails.

        The first `lead_in_count` parts of the shape are its lead-in.
        """
