"""Proposes the commands that drive a chain of cells. Nothing here bears on safety.

A *cell* is a box of free floor with an invariant set for the robot's steering point, and a *node*
is where one cell hands over to the next. `Tracker` puts this controller in front of `CellCourse`,
which gives only safe commands. To *sprint* is to ask for pure pursuit's command. Otherwise the
cell's interpolated gain is asked to move the steering point to the node, as in the paper.
"""

import math

from hullnav.arrays import Array, Pose
from hullnav.driver import PERIOD, Twist
from hullnav.errors import NotCertifiableError
from hullnav.paper.driving.pursuit import Pursuit
from hullnav.safety.cells.braking import BrakingCheck
from hullnav.safety.cells.proposal import CellState, Proposal
from hullnav.safety.plans.plan import Plan

_STALL_TIMEOUT = 40.0
"""The drive is given up after this many seconds without progress along the route."""

_GAIN_AFTER = 4.0
"""After this many seconds without progress, pursuit counts as circling and the gain takes over."""

_BLOCKED_STEPS = 3
"""Steps in a row in which pursuit is refused, after which the gain takes over."""

_GAIN_TIME = 2.5
"""The seconds for which the cell's feedback gain drives in place of pursuit."""

_HAND_OVER_LEAD = 3
"""Points of the route before the next cell's first, from which a hand-over is asked for."""

_TURN_LEVER = 0.1
"""This many metres per radian turn a yaw rate into a speed, to give a twist one size."""

_STILL_SPEED, _WANTED_SPEED = 0.01, 0.02
"""Pursuit is refused if it asked for over `_WANTED_SPEED` and got under `_STILL_SPEED`, m/s."""


class CellFollower:
    """A `CellProposer` by pure pursuit or, without `sprint`, by the interpolated gain.

    Raises:
        NotCertifiableError: The gain is to drive a robot whose log shows no reversing.
    """

    def __init__(self, plan: Plan, sprint: bool) -> None:
        if not (sprint or plan.model.envelope.reverse):
            raise NotCertifiableError(
                "The paper's law moves the steering point every way, so it needs a log that shows "
                "the robot reversing. Record that, or drive with sprint."
            )
        self._sprint = sprint
        self._pursuit = Pursuit(plan, [BrakingCheck(plan.model, cell) for cell in plan.cells])
        self._proposal, self._proposed_in = Proposal(), 0
        self._progress = (0, 0)
        """The cell and the point of the route that were last reached."""
        self._idle_time = self._gain_time_left = 0.0
        self._blocked_steps = 0

    @property
    def remaining(self) -> tuple[float, float]:
        """Metres and seconds to the goal."""
        return self._pursuit.remaining

    def route_ahead(self) -> Array:
        """Return the (n, 2) points of the route that are left, in the map's frame."""
        return self._pursuit.route[self._pursuit.index :]

    def begin(self, state: CellState) -> None:
        """Start from the point of the route that is nearest to the robot."""
        self._pursuit.resume_in(state.cell, state.pose)

    def propose(self, state: CellState, share: float) -> Proposal:
        """Choose this period's motion, at this share of pursuit's speed."""
        pursuit, cell = self._pursuit, state.cell
        pursuit.follow(cell, state.pose)
        is_blocked = self._blocked_steps > 0 or self._gain_time_left > 0
        wanted = pursuit.wanted(cell, state.pose, state.twist[0], is_blocked)
        if wanted is None or not share:
            proposal = Proposal(done=wanted is None)
        elif self._gain_time_left > 0 or not (self._sprint or pursuit.arriving):
            # The time that it takes to brake, before the gain can act, does not count.
            self._gain_time_left -= PERIOD * (state.in_hull or state.twist == (0.0, 0.0))
            x, y = pursuit.node(cell).tolist()
            proposal = Proposal(node=(x, y), hand_over=True)
        else:
            is_last = cell + 1 == len(pursuit.spans)
            is_near = not is_last and pursuit.index >= pursuit.spans[cell + 1][0] - _HAND_OVER_LEAD
            proposal = Proposal(twist=(share * wanted[0], share * wanted[1]), hand_over=is_near)
        self._proposal, self._proposed_in = proposal, cell
        return proposal

    def conclude(self, state: CellState) -> str:
        """Take the state after the command. Return why the robot is stuck, or else nothing."""
        if wanted := self._proposal.twist:
            is_refused = _size(state.twist) < _STILL_SPEED and _size(wanted) > _WANTED_SPEED
            self._blocked_steps = self._blocked_steps + 1 if is_refused else 0
        if wanted or self._proposal.node:
            self._check_progress(state.cell)
        if self._idle_time > _STALL_TIMEOUT:
            return f"no progress in cell {state.cell} for {_STALL_TIMEOUT:g} s"
        return ""

    def try_again(self, measured: Pose, estimated: Pose) -> bool:
        """Decide on another approach to the goal, this time allowing for the estimate's error."""
        return self._pursuit.arrival.try_again(measured, estimated)

    def _check_progress(self, cell: int) -> None:
        """Give the gain a turn where pursuit is stuck. Inside a convex set, the gain cannot be."""
        progress = (cell, self._pursuit.index)
        self._idle_time = 0.0 if progress != self._progress else self._idle_time + PERIOD
        self._progress = progress
        is_overdue = self._idle_time % (2 * _GAIN_AFTER) > _GAIN_AFTER
        is_circling = is_overdue and not self._pursuit.arriving
        if cell != self._proposed_in:
            self._gain_time_left = 0.0
        elif self._gain_time_left <= 0 and (self._blocked_steps >= _BLOCKED_STEPS or is_circling):
            self._gain_time_left, self._blocked_steps = _GAIN_TIME, 0


def _size(twist: Twist) -> float:
    return math.hypot(twist[0], _TURN_LEVER * twist[1])
