"""Driving a chain of cells: what is proposed to the governor. Nothing here bears on safety."""

import math

from hullnav.arrays import Array, Pose
from hullnav.control.course import Pace
from hullnav.driver import PERIOD, Telemetry, Twist
from hullnav.errors import NotCertifiableError
from hullnav.paper.driving.pursuit import Pursuit
from hullnav.safety.cells.braking import BrakingCheck
from hullnav.safety.cells.governor import Governor
from hullnav.safety.cells.handover import steering_point
from hullnav.safety.estimator import Estimator, Reading
from hullnav.safety.monitor import Alarm
from hullnav.safety.plans.plan import Plan

_STALL_PATIENCE = 40.0
_GAIN_AFTER = 4.0
_BLOCKED_STEPS = 3
_GAIN_SECONDS = 2.5
_SLOW_SHARE = 0.5
_ON_TIME = 0.2 * PERIOD


class CellCourse:
    """A `Course` by pure pursuit with certified braking, or by the interpolated gain alone."""

    def __init__(self, plan: Plan, sprint: bool) -> None:
        if not (sprint or plan.model.envelope.reverse):
            raise NotCertifiableError(
                "The paper's law moves the steering point every way, so it needs a log that shows "
                "the robot reversing. Record that, or drive with sprint."
            )
        self.plan, self._sprint = plan, sprint
        self._checks = [BrakingCheck(plan.model, cell) for cell in plan.cells]
        self._pursuit = Pursuit(plan, self._checks)
        gear = plan.cells[0].gear
        self.noise = max(gear.offset_bound / 4, plan.model.robot.pose_tolerance)
        self.twist: Twist = (0.0, 0.0)
        self.done = False
        self._reading = Reading(0.0, gear.floor, 0.0, gear.offset_bound, 0.0, 0.0, False)
        self._idle = self._gain_left = 0.0
        self._blocked_steps = 0
        self._progress = (0, 0)
        self._engage(0.0, plan.start, 0)

    def begin(self, t: float, pose: Pose) -> bool:
        """Start in the first cell that holds the robot."""
        pose = self._snapped_to_start(pose)
        for number, cell in enumerate(self.plan.cells):
            if cell.depth(steering_point(pose, cell.gear)) > 0:
                self._engage(t, pose, number)
                self._pursuit.resume_in(number, pose)
                return True
        return False

    def estimate(self, t: float, pose: Pose, measured_at: float) -> Reading:
        """Move on under the last command, and take in a measurement."""
        if (overrun := t - self._estimator.time - PERIOD) > _ON_TIME:
            self._governor.coast(overrun)
        self._reading = self._estimator.advance(t, *self.twist, pose, measured_at)
        return self._reading

    def command(self, pace: Pace) -> Alarm | None:
        """Propose the next command, and let the governor choose."""
        governor, pose = self._governor, self._estimator.pose
        self._pursuit.follow(governor.cell, pose)
        blocked = self._blocked_steps > 0 or self._gain_left > 0
        wanted = self._pursuit.wanted(governor.cell, pose, self.twist[0], blocked)
        self.done = wanted is None
        if wanted is None or pace is Pace.HALT:
            governor.halt()
        else:
            share = _SLOW_SHARE if pace is Pace.SLOW else 1.0
            self._advance((share * wanted[0], share * wanted[1]))
        self.twist = governor.twist
        if not governor.level <= 1:
            return Alarm("outside_set", f"the state is at {governor.level:.4f} times its set")
        if self._idle > _STALL_PATIENCE:
            detail = f"no progress in cell {governor.cell} for {_STALL_PATIENCE:g} s"
            return Alarm("stalled", detail, voids=False)
        return None

    def try_again(self, measured: Pose) -> bool:
        """Decide on another approach, this time allowing for the estimate's error."""
        return self._pursuit.arrival.try_again(measured, self._estimator.pose)

    def route_ahead(self) -> Array:
        """Return (n, 2) points of the way that is left."""
        return self._pursuit.route[self._pursuit.index :]

    def telemetry(self) -> Telemetry:
        """Return how the last step went."""
        governor, remaining = self._governor, self._pursuit.remaining
        return Telemetry(
            governor.cell, governor.level, *self._reading[:4], *remaining, governor.mode
        )

    def _engage(self, t: float, pose: Pose, cell: int) -> None:
        self._estimator = Estimator(self.plan.model, self.plan.cells[cell].gear, t, pose)
        self._governor = Governor(self.plan, self._checks, self._estimator, cell)

    def _snapped_to_start(self, pose: Pose) -> Pose:
        """Move a pose that noise has put just outside the first cell onto the plan's start.

        Where the estimate begins is free: the difference is an offset like any other.
        """
        cell = self.plan.cells[0]
        point = steering_point(pose, cell.gear)
        east, north = (steering_point(self.plan.start, cell.gear) - point).tolist()
        if cell.depth(point) > 0 or math.hypot(east, north) > cell.gear.offset_bound / 3:
            return pose
        return pose[0] + east, pose[1] + north, pose[2]

    def _advance(self, wanted: Twist) -> None:
        pursuit, governor, cells = self._pursuit, self._governor, self.plan.cells
        cell, final = governor.cell, pursuit.arriving
        # A tighter gear's bound must already hold before the robot relies on it.
        may_hand_over = (
            cell + 1 < len(cells) and self._reading.offset <= cells[cell + 1].gear.offset_bound
        )
        if self._gain_left > 0 or not (self._sprint or final):
            self._gain_left -= PERIOD * (governor.in_hull or self.twist == (0.0, 0.0))
            governor.follow_gain(pursuit.node(cell))
            if may_hand_over and governor.mode == "hull":
                governor.hand_over_in_hull()
        else:
            near = may_hand_over and pursuit.index >= pursuit.spans[cell + 1][0] - 3
            governor.sprint(wanted, near)
            still = math.hypot(governor.twist[0], 0.1 * governor.twist[1]) < 0.01
            denied = math.hypot(wanted[0], 0.1 * wanted[1]) > 0.02
            self._blocked_steps = self._blocked_steps + 1 if still and denied else 0

        progress = (governor.cell, pursuit.index)
        self._idle = 0.0 if progress != self._progress else self._idle + PERIOD
        self._progress = progress
        # The gain moves p to a node inside a convex set, so it cannot get stuck as pursuit can.
        circling = not final and self._idle % (2 * _GAIN_AFTER) > _GAIN_AFTER
        if governor.cell != cell:
            self._gain_left = 0.0
        elif self._gain_left <= 0 and (self._blocked_steps >= _BLOCKED_STEPS or circling):
            self._gain_left, self._blocked_steps = _GAIN_SECONDS, 0
