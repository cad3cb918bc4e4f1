"""Following a plan. It needs numpy alone, so that it can run on the robot."""

import math

import numpy as np

from hullnav.arrays import Array, Pose
from hullnav.command.arrival import GOAL_TOLERANCE, HEADING_TOLERANCE
from hullnav.command.braking import BrakingCheck
from hullnav.command.governor import Governor
from hullnav.command.monitor import Monitor, RestDetector
from hullnav.command.pursuit import Pursuit
from hullnav.command.run import RunRecord, Telemetry
from hullnav.command.scan import nearest_in_the_way
from hullnav.driver import PERIOD, Command, Pacer
from hullnav.model.estimator import Estimator, Reading
from hullnav.plan.handover import steering_point
from hullnav.plan.plan import Plan
from hullnav.plan.verification import verify

_START_PATIENCE = 10.0
_STALL_PATIENCE = 40.0
_CREEP_AFTER = 4.0
_LATE = 1.45 * PERIOD
_BLOCKED_STEPS = 3
_CREEP_SECONDS = 2.5
_SETTLING_SECONDS = 0.2


class Tracker:
    """Drives a plan: call `step` every `period` seconds until the status is not "driving".

    It commands zero until it has seen the robot at rest for half a second.

    Args:
        plan: It is verified first.
        sprint: Allow any speed from which certified braking ends inside the set. Without it the
            state never leaves the LMI's hull, as in the paper, at several times the travel time.

    Attributes:
        telemetry: How the last step went.
        run: Every step so far.
        obstacle: Where the unmapped thing is that holds the robot, if one does.

    Raises:
        VerificationError: The plan does not prove what it claims.
    """

    period = PERIOD

    def __init__(self, plan: Plan, *, sprint: bool = True) -> None:
        verify(plan)
        self._plan, self._sprint = plan, sprint
        self._checks = [BrakingCheck(plan.model, cell) for cell in plan.cells]
        self._pursuit = Pursuit(plan, self._checks)
        self._monitor = Monitor()
        gear = plan.cells[0].gear
        self._rest = RestDetector(max(gear.offset_bound / 4, plan.model.robot.pose_tolerance))
        self._reading = Reading(0.0, gear.floor, 0.0, gear.offset_bound, 0.0, 0.0, False)
        self._engaged: tuple[Estimator, Governor] | None = None
        self._command = Command(0.0, 0.0)
        self._pacer = Pacer()
        self._pose: Pose = plan.start
        self._stopping: tuple[str, str] | None = None
        self.obstacle: tuple[float, float] | None = None
        self._idle = self._rested = self._creep_left = 0.0
        self._blocked_steps = 0
        self._progress = (0, 0)
        self.telemetry = self._telemetry()
        self.run = RunRecord()

    def step(
        self, t: float, x: float, y: float, yaw: float, measured_at: float | None = None
    ) -> Command:
        """Return the command for time `t`, given a pose measured at `measured_at` (default `t`)."""
        if self._command.status != "driving" and self.run.ended:
            return self._command
        pose, stamp = (float(x), float(y), float(yaw)), t if measured_at is None else measured_at
        if fault := self._pacer.fault(t, pose, stamp):
            self.abort(*fault)
        if self._command.status == "driving":
            if not self._pacer.begins_period(t):
                return self._command
            self._pose = pose
            if self._engaged is None:
                self._engage(t, stamp)
            else:
                self._drive(*self._engaged, t, stamp)
        self.telemetry = self._telemetry()
        self.run.add(t, pose, self._command, self.telemetry)
        return self._command

    def stop(self, reason: str, detail: str = "") -> None:
        """Brake inside the current cell. The status turns "stopped" once the robot is at rest."""
        self._stopping = self._stopping or (reason, detail)

    def abort(self, reason: str, detail: str = "") -> None:
        """Command zero from now on: for when the model can no longer be trusted."""
        if self._command.status == "driving":
            self._command = Command(0.0, 0.0, "stopped", reason, detail)

    def watch_scan(self, points: Array) -> bool:
        """Hold while unmapped (n, 2) points of the map's frame are within stopping distance."""
        ahead = self._pursuit.route[self._pursuit.index :]
        points = np.asarray(points, dtype=float).reshape(-1, 2)
        self.obstacle = nearest_in_the_way(self._plan, points, self._pose, self._command.v, ahead)
        return self.obstacle is not None

    def _engage(self, t: float, stamp: float) -> None:
        self._idle += PERIOD
        if self._stopping:
            return self.abort(*self._stopping)
        resting = self._rest.resting_pose(self._pose, stamp)
        if resting is None:
            if self._idle > _START_PATIENCE:
                self.abort("stalled", "the robot did not come to rest at the start")
            return None
        resting = self._snapped_to_start(resting)
        for number, cell in enumerate(self._plan.cells):
            if cell.depth(steering_point(resting, cell.gear)) > 0:
                estimator = Estimator(self._plan.model, cell.gear, t, resting)
                self._engaged = (estimator, Governor(self._plan, self._checks, estimator, number))
                self._pursuit.resume_in(number, resting)
                self._idle = 0.0
                return None
        start = self._plan.start
        return self.abort(
            "outside_set",
            f"the robot at ({resting[0]:.2f}, {resting[1]:.2f}) is in no cell of this plan, which "
            f"starts at ({start[0]:.2f}, {start[1]:.2f})",
        )

    def _snapped_to_start(self, pose: Pose) -> Pose:
        """Move a pose that noise has put just outside the first cell onto the plan's start.

        Where the estimate begins is free: the difference is an offset like any other.
        """
        cell = self._plan.cells[0]
        point = steering_point(pose, cell.gear)
        east, north = (steering_point(self._plan.start, cell.gear) - point).tolist()
        if cell.depth(point) > 0 or math.hypot(east, north) > cell.gear.offset_bound / 3:
            return pose
        return pose[0] + east, pose[1] + north, pose[2]

    def _drive(self, estimator: Estimator, governor: Governor, t: float, stamp: float) -> None:
        self._reading = estimator.advance(t, *governor.twist, self._pose, stamp)
        if fault := self._monitor.fault(self._reading):
            if (longest := self._pacer.longest_period) > _LATE:
                fault = ("clock", f"a period lasted {longest:.2f} s, and {fault[1]}")
            return self.abort(*fault)
        self._pursuit.follow(governor.cell, estimator.pose)
        waiting = bool(self._stopping or self.obstacle)
        blocked = self._blocked_steps > 0 or self._creep_left > 0
        wanted = self._pursuit.wanted(governor.cell, estimator.pose, governor.twist[0], blocked)
        if waiting or wanted is None:
            governor.halt()
        else:
            self._advance(governor, wanted)
        if not governor.level <= 1:
            return self.abort("outside_set", f"the state is at {governor.level:.4f} times its set")

        self._command = Command(*governor.twist)
        self._rested = self._rested + PERIOD if governor.twist == (0.0, 0.0) else 0.0
        if self._rested < self._plan.model.latency + _SETTLING_SECONDS:
            self._rest.reset()
        elif self._stopping:
            self.abort(*self._stopping)
        elif wanted is None and (resting := self._rest.resting_pose(self._pose, stamp)):
            self._finish(resting, estimator.pose)
        return None

    def _finish(self, measured: Pose, estimated: Pose) -> None:
        arrival = self._pursuit.arrival
        distance, turn = arrival.miss(measured)
        if arrival.try_again(measured, estimated):
            self._rested = 0.0
        elif distance <= GOAL_TOLERANCE and turn <= HEADING_TOLERANCE:
            self._command = Command(0.0, 0.0, "arrived")
        else:
            self.abort("stalled", f"it keeps missing the goal, by {distance:.2f} m, {turn:.2f} rad")

    def _advance(self, governor: Governor, wanted: tuple[float, float]) -> None:
        pursuit, cell, cells = self._pursuit, governor.cell, self._plan.cells
        # A tighter gear's bound must already hold before the robot relies on it.
        may_hand_over = (
            cell + 1 < len(cells) and self._reading.offset <= cells[cell + 1].gear.offset_bound
        )
        final = pursuit.arriving
        if self._creep_left > 0 or not (self._sprint or final):
            self._creep_left -= PERIOD * governor.in_hull
            governor.creep(pursuit.node(cell))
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
        # Moving p straight to a node inside a convex set cannot get stuck, as pursuit can.
        circling = not final and self._idle % (2 * _CREEP_AFTER) > _CREEP_AFTER
        if governor.cell != cell:
            self._creep_left = 0.0
        elif self._creep_left <= 0 and (self._blocked_steps >= _BLOCKED_STEPS or circling):
            self._creep_left, self._blocked_steps = _CREEP_SECONDS, 0
        if self._idle > _STALL_PATIENCE:
            self.stop("stalled", f"no progress in cell {cell} for {_STALL_PATIENCE:g} s")

    def _telemetry(self) -> Telemetry:
        governor = self._engaged[1] if self._engaged else None
        return Telemetry(
            governor.cell if governor else 0,
            governor.level if governor else 0.0,
            *self._reading[:4],
            *self._pursuit.remaining,
            "wait" if governor is None or (self.obstacle and self._rested) else governor.mode,
        )
