"""Judges the drive of a plan on ground truth. Of the run it trusts only commands and indices.

A plan's `cells` are the paper's cells, each with an invariant set for a *steering point* ahead of
the axle. In a plan of lanes they are path segments, whose short pieces (*stations*) each have a
polygon of floor that the footprint is proved to stay in.
"""

import contextlib
import math
from dataclasses import dataclass

import numpy as np
import shapely

from hullnav.arrays import Array, Mask, Pose, wrap_angle
from hullnav.errors import VerificationError
from hullnav.io.run import RunRecord
from hullnav.model.robot import Robot
from hullnav.model.task import GOAL_TOLERANCE, HEADING_TOLERANCE, miss
from hullnav.safety.plans.lane_plan import LanePlan
from hullnav.safety.plans.plan import Plan
from hullnav.safety.plans.verification import verify


@dataclass(frozen=True)
class Verdict:
    """What really happened.

    Attributes:
        set_exits: Steps after which, one latency later, the true steering point was farther from
            its cell's set than the offset margin that the cell was certified with; or, on
            lanes, part of the true footprint was outside the floor that they may cover. Samples of
            the truth after the run's end count too.
        first_exit: The time of the first of them.
        limit_violations: Commands beyond the robot's speed or acceleration limits. The zero of a
            fault stop is exempt: the base then brakes as hard as it can.
        goal_error: The true centre's final distance from the goal, m.
        heading_error: The final heading's difference from the goal's, rad; 0 if the goal has none.
        duration: Seconds from the first step to the last.
        distance: The length of the true path, m.
    """

    set_exits: int
    first_exit: float | None
    limit_violations: int
    goal_error: float
    heading_error: float
    duration: float
    distance: float

    @property
    def at_goal(self) -> bool:
        """Whether the robot ended within 0.10 m and 0.1 rad of the goal."""
        return self.goal_error <= GOAL_TOLERANCE and self.heading_error <= HEADING_TOLERANCE


def judge(plan: Plan, run: RunRecord, truth: Array) -> Verdict:
    """Judge a run by (n, 4) true values of t, x, y and yaw, on the run's clock."""
    steps, cells = run.numbers("t", "cell").T
    # A robot that slides on after the run has ended can still leave its last cell.
    afterwards = truth[truth[:, 0] > steps[-1], 0]
    times = np.concatenate([steps, afterwards])
    cells = np.append(cells, np.full(len(afterwards), cells[-1]))
    x, y, yaw = (
        np.interp(times + plan.model.latency, truth[:, 0], values)
        for values in (truth[:, 1], truth[:, 2], np.unwrap(truth[:, 3]))
    )
    moved = np.flatnonzero(run.numbers("v_cmd", "omega_cmd").any(axis=1))
    if isinstance(plan, LanePlan) and len(moved) and not cells[moved[0]]:
        plan = _as_started(plan, (x[moved[0]], y[moved[0]], yaw[moved[0]]))
    outside = np.zeros(len(times), dtype=bool)
    for number in np.unique(cells):
        rows = cells == number
        poses = (int(number), x[rows], y[rows], yaw[rows])
        outside[rows] = (
            _outside_segment(plan, *poses)
            if isinstance(plan, LanePlan)
            else _outside_cell(plan, *poses)
        )

    commands = run.numbers("v_cmd", "omega_cmd")
    stopped = np.array(run.words("status")) == "stopped"
    moving = truth[truth[:, 0] >= times[0]]
    return Verdict(
        set_exits=int(outside.sum()),
        first_exit=float(times[outside][0] + plan.model.latency) if outside.any() else None,
        limit_violations=count_limit_violations(plan.model.robot, steps, commands, stopped),
        goal_error=math.dist(truth[-1, 1:3], plan.goal[:2]),
        heading_error=abs(wrap_angle(float(truth[-1, 3]) - plan.goal[2]))
        if len(plan.goal) == 3
        else 0.0,
        duration=float(steps[-1] - steps[0]),
        distance=float(np.hypot(*np.diff(moving[:, 1:3], axis=0).T).sum()),
    )


def count_limit_violations(robot: Robot, times: Array, commands: Array, stopped: Mask) -> int:
    """Count the (n, 2) commands beyond the robot's limits on speed or on acceleration.

    Rows that are marked `stopped` are the zero of a fault stop, and may brake at any rate.
    """
    changes = np.abs(np.diff(commands, axis=0))
    allowed = np.outer(np.diff(times), (robot.max_acceleration, robot.max_yaw_acceleration))
    too_fast = (np.abs(commands) > (robot.max_speed, robot.max_yaw_rate)).any(axis=1)
    too_sudden = (changes > allowed + 1e-9).any(axis=1) & ~stopped[1:]
    return int(too_fast.sum() + too_sudden.sum())


def _as_started(plan: LanePlan, pose: Pose) -> LanePlan:
    """Return the wider plan that holds a start well off the planned one, if that verifies too."""
    distance, turn = miss(plan.start, pose)
    if distance > plan.entry.radius + 0.01 or turn > plan.entry.heading + 0.01:
        with contextlib.suppress(VerificationError):
            verify(wider := plan.set_off_from(pose))
            return wider
    return plan


def _outside_cell(plan: Plan, number: int, x: Array, y: Array, yaw: Array) -> Mask:
    """Tell at which poses the steering point is beyond its margin round a cell's set."""
    cell = plan.cells[number]
    d = cell.gear.distance
    points = shapely.points(x + d * np.cos(yaw), y + d * np.sin(yaw))
    distances = shapely.distance(shapely.Polygon(cell.outline()), points)
    return np.asarray(distances > plan.model.offset_margin(cell.gear))


def _outside_segment(plan: LanePlan, number: int, x: Array, y: Array, yaw: Array) -> Mask:
    """Tell at which poses no station of a segment, or of its neighbours, holds the footprint."""
    beside, sweep = plan.cells[max(number - 1, 0) : number + 2], plan.cells[number].sweep
    stations = np.arange(beside[0].stations.start, beside[-1].stations.stop)
    supports, footprint = sweep.supports(stations), np.array(plan.model.robot.footprint) @ (1, 1j)
    outside = []
    for place, turn in zip(x + 1j * y, np.exp(1j * yaw), strict=True):
        corners = (place + turn * footprint - sweep.centres[stations, None]) / sweep.turns[
            stations, None
        ]
        reaches = (corners[:, :, None] / sweep.normals).real.max(axis=1)
        outside.append(not (reaches <= supports).all(axis=1).any())
    return np.array(outside)
