"""One drive of a plan of cells, for `PlanDriver`.

A *cell* is a box of free floor with an invariant set for the robot's steering point, and its *gear*
says where on the body that point lies. A controller proposes each command, and the `Governor`
gives the nearest one that is safe. Poses are the body's, in the map's frame.
"""

import math
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from hullnav.arrays import Pose
from hullnav.driver import PERIOD, Telemetry, Twist
from hullnav.safety import figures
from hullnav.safety.cells.braking import BrakingCheck
from hullnav.safety.cells.governor import Governor
from hullnav.safety.cells.handover import steering_point
from hullnav.safety.cells.proposal import CellProposer, CellState, Proposal
from hullnav.safety.estimator import Estimator, Reading
from hullnav.safety.monitor import Alarm, level_alarm
from hullnav.safety.plans.course import Pace
from hullnav.safety.plans.plan import Plan
from hullnav.safety.plans.verification import verify

_ON_TIME = 0.2 * PERIOD
"""If a tick is at most this many seconds late, its extra travel is left to the residual."""

_Proposer = TypeVar("_Proposer", bound=CellProposer)
_Answer = TypeVar("_Answer")


class CellCourse(Generic[_Proposer]):
    """A `Course` of cells.

    Args:
        plan: It is verified first.
        make_proposer: Returns the controller, once the plan is known to be sound.

    Attributes:
        proposer: That controller.

    Raises:
        VerificationError: The plan does not prove what it claims.
    """

    def __init__(self, plan: Plan, make_proposer: Callable[[], _Proposer]) -> None:
        verify(plan)
        self.plan, self.proposer = plan, make_proposer()
        self._checks = [BrakingCheck(plan.model, cell) for cell in plan.cells]
        gear, robot = plan.cells[0].gear, plan.model.robot
        self.noise = max(gear.offset_bound / figures.CELL_NOISE_RATIO, robot.pose_tolerance)
        self.twist: Twist = (0.0, 0.0)
        self.done = False
        self._reading = Reading(0.0, gear.floor, 0.0, gear.offset_bound, 0.0, 0.0, False)
        self._failure: Alarm | None = None
        """Set for good once the controller has raised an error."""
        self._start_in(0, 0.0, plan.start)

    def begin(self, t: float, pose: Pose) -> bool:
        """Start from rest in the first cell that holds the robot, and tell whether one does."""
        pose = self._snapped_to_start(pose)
        for number, cell in enumerate(self.plan.cells):
            if cell.depth(steering_point(pose, cell.gear)) > 0:
                self._start_in(number, t, pose)
                self._ask(lambda: self.proposer.begin(self._state()))
                return True
        return False

    def estimate(self, t: float, pose: Pose, measured_at: float) -> Reading:
        """Move the estimate on under the last command, and compare it with a measured pose."""
        if (overrun := t - self._estimator.time - PERIOD) > _ON_TIME:
            self._governor.coast(overrun)
        self._reading = self._estimator.advance(t, *self.twist, pose, measured_at)
        return self._reading

    def command(self, pace: Pace) -> Alarm | None:
        """Set `twist` to the safe command nearest the proposal, and return any reason to stop."""
        proposal = self._ask(lambda: _copy_of(self.proposer.propose(self._state(), pace.value)))
        self.done = proposal is not None and proposal.done
        self._govern(Proposal() if proposal is None or pace is Pace.HALT else proposal)
        self.twist = self._governor.twist
        stuck = self._ask(lambda: self.proposer.conclude(self._state()))
        stall = Alarm("stalled", stuck, voids=False) if stuck else None
        return level_alarm(self._governor.level, edge=1.0) or self._failure or stall

    def try_again(self, measured: Pose) -> bool:
        """Ask the controller whether the robot, which rests here, approaches the goal again."""
        return bool(self._ask(lambda: self.proposer.try_again(measured, self._estimator.pose)))

    def telemetry(self) -> Telemetry:
        """Return how the last step went. The distance and the time that remain are left at 0."""
        governor = self._governor
        return self._reading.telemetry(governor.cell, governor.level, governor.mode)

    def _govern(self, proposal: Proposal) -> None:
        governor, cells = self._governor, self.plan.cells
        following = governor.cell + 1
        # The next cell's clearance allows only for its own gear's offset bound, which may be
        # tighter. That bound must already hold before the robot relies on it.
        may_hand_over = (
            proposal.hand_over
            and following < len(cells)
            and self._reading.offset <= cells[following].gear.offset_bound
        )
        if proposal.twist is not None:
            governor.sprint(proposal.twist, may_hand_over)
        elif proposal.node is not None:
            governor.follow_gain(np.array(proposal.node))
            if may_hand_over and governor.mode == "hull":
                governor.hand_over_in_hull()
        else:
            governor.halt()

    def _ask(self, question: Callable[[], _Answer]) -> _Answer | None:
        """Call the controller. If its error reached the host, the last command would stay on."""
        try:
            return None if self._failure else question()
        except Exception as error:
            self._failure = Alarm("planner_failed", f"{type(error).__name__}: {error}", voids=False)
            return None

    def _state(self) -> CellState:
        governor = self._governor
        return CellState(governor.cell, self._estimator.pose, self.twist, governor.in_hull)

    def _start_in(self, cell: int, t: float, pose: Pose) -> None:
        self._estimator = Estimator(self.plan.model, self.plan.cells[cell].gear, t, pose)
        self._governor = Governor(self.plan, self._checks, self._estimator, cell)

    def _snapped_to_start(self, pose: Pose) -> Pose:
        """Move a pose that noise has put just outside the first cell onto the plan's start.

        The estimate may begin anywhere, since its distance from the robot is an offset that is
        watched like any other. At most a third of the offset's bound is used up so.
        """
        cell = self.plan.cells[0]
        point = steering_point(pose, cell.gear)
        east, north = (steering_point(self.plan.start, cell.gear) - point).tolist()
        if cell.depth(point) > 0 or math.hypot(east, north) > cell.gear.offset_bound / 3:
            return pose
        return pose[0] + east, pose[1] + north, pose[2]


def _copy_of(proposal: Proposal) -> Proposal:
    """Return a proposal of plain, finite numbers, or raise an error."""

    def plain(pair: tuple[float, float]) -> tuple[float, float]:
        first, second = map(float, pair)
        if not (math.isfinite(first) and math.isfinite(second)):
            raise ValueError(f"the controller proposed {pair}")
        return first, second

    return Proposal(
        twist=None if proposal.twist is None else plain(proposal.twist),
        node=None if proposal.node is None else plain(proposal.node),
        hand_over=bool(proposal.hand_over),
        done=bool(proposal.done),
    )
