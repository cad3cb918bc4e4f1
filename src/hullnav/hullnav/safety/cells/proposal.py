"""All that passes between `CellCourse` and the controller in front of it, such as pure pursuit.

A *cell* is a box of free floor with an invariant set for the robot's steering point. Nothing that
the controller sends is trusted. Poses and points are in the map's frame.
"""

from typing import NamedTuple, Protocol

from hullnav.arrays import Pose
from hullnav.driver import Twist


class CellState(NamedTuple):
    """What a controller may know.

    Attributes:
        cell: The index of the current cell.
        pose: The estimate of the body's pose.
        twist: The last command.
        in_hull: Whether the cell's interpolated gain may drive from this state.
    """

    cell: int
    pose: Pose
    twist: Twist
    in_hull: bool


class Proposal(NamedTuple):
    """A controller's wish for one period. With neither a twist nor a node, the robot brakes.

    Attributes:
        twist: The command that is wanted. The nearest safe one is given.
        node: Instead of a twist, the (x, y) to which the cell's gain is to move the steering point.
        hand_over: Asks to pass to the next cell, if that is safe.
        done: Whether the controller has nothing left to drive.
    """

    twist: Twist | None = None
    node: tuple[float, float] | None = None
    hand_over: bool = False
    done: bool = False


class CellProposer(Protocol):
    """A controller. If it raises an error, the robot makes its certified stop."""

    def begin(self, state: CellState) -> None:
        """Take the state in which the robot sets off."""

    def propose(self, state: CellState, share: float) -> Proposal:
        """Choose this period's motion, at this share of the usual speed. At 0 it is ignored."""

    def conclude(self, state: CellState) -> str:
        """Take the state after the command. Return why the robot is stuck, or else nothing."""

    def try_again(self, measured: Pose, estimated: Pose) -> bool:
        """Tell whether a robot that is done, and at rest, approaches the goal again."""
