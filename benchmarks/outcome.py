"""Plans and drives one trip with `Planner` and `Tracker`, and reduces it to a table's figures."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

import hullnav
from benchmarks.runner import report_contact
from hullnav.arrays import Array, Pose
from hullnav.driver import Command, Driver
from hullnav.io.run import RunRecord
from hullnav.model.task import Goal
from hullnav.safety.plans.lane_plan import LanePlan
from hullnav.sim.simulator import Simulator
from hullnav.sim.trip import drive
from hullnav.sim.verdict import judge


@dataclass(frozen=True)
class Outcome:
    """One planned trip. Contact, exits and arrival are judged on ground truth.

    Attributes:
        planned: Whether a plan was found.
        arrived: Whether the driver said so, and the robot was within the goal's tolerance.
        contact: Whether the footprint touched anything.
        left_set: Whether the robot left the floor, or the set, that its plan certified.
        broke_limit: Whether a command was beyond the robot's limits.
        steps: The number of control steps.
        steps_beyond_bound: Those at which the estimate's correction was clipped to its bound.
        clearance: The footprint's least distance from anything, m.
        duration: Simulated seconds.
        distance: Metres that were truly driven.
        planning_time: Processor seconds to plan.
        step_time: Mean processor seconds for a step.
        note: How the trip ended, for the list of failures.
        extra: Further figures, by name, which only some tables use.
    """

    planned: bool
    arrived: bool = False
    contact: bool = False
    left_set: bool = False
    broke_limit: bool = False
    steps: int = 0
    steps_beyond_bound: int = 0
    clearance: float = math.nan
    duration: float = math.nan
    distance: float = math.nan
    planning_time: float = math.nan
    step_time: float = math.nan
    note: str = ""
    extra: dict[str, float] = field(default_factory=dict)


class Timed:
    """A driver whose steps are timed."""

    def __init__(self, driver: Driver) -> None:
        self._driver, self.period = driver, driver.period
        self.seconds: list[float] = []

    def step(
        self, t: float, x: float, y: float, yaw: float, measured_at: float | None = None
    ) -> Command:
        """Pass the step on."""
        began = time.thread_time()
        command = self._driver.step(t, x, y, yaw, measured_at)
        self.seconds.append(time.thread_time() - began)
        return command


def travel(
    planner: hullnav.Planner, start: Pose, goal: Goal, settings: hullnav.SimulatorSettings
) -> Outcome:
    """Plan and drive one trip, with the body of the planner's robot."""
    try:
        planner.prepare()
        began = time.process_time()
        plan = planner.plan(start, goal)
    except (hullnav.NoPlanError, hullnav.NotCertifiableError, hullnav.SolverError) as error:
        return Outcome(planned=False, note=str(error))
    planning_time = time.process_time() - began
    tracker = hullnav.Tracker(plan)
    simulator = Simulator(plan.world, start, settings, plan.model.robot)
    timed = Timed(tracker)
    ending, truth = drive(timed, simulator)
    report_any_contact(simulator, f"{plan.model.robot.name} from {start} to {goal}")
    verdict = judge(plan, tracker.run, truth)
    residuals, bounds, offsets, offset_bounds = tracker.run.numbers(
        "residual", "residual_bound", "offset", "offset_bound"
    ).T
    speeds = np.hypot(*np.diff(truth[:, 1:3], axis=0).T) / tracker.period
    # Every third step is sampled, leaving out the first 2 s and the last 5 s.
    narrow = [plan.world.clearance(x, y, 1.0) <= 0.5 for x, y in truth[20:-50:3, 1:3]]
    return Outcome(
        planned=True,
        arrived=ending.status == "arrived" and verdict.at_goal,
        contact=simulator.contact,
        left_set=verdict.set_exits > 0,
        broke_limit=verdict.limit_violations > 0,
        steps=len(residuals),
        steps_beyond_bound=int((residuals > bounds).sum()),
        clearance=simulator.min_clearance,
        duration=verdict.duration,
        distance=verdict.distance,
        planning_time=planning_time,
        step_time=float(np.mean(timed.seconds)),
        note=f"{ending.status} {ending.reason} {ending.detail}".strip(),
        extra={
            "offset": float((offsets / offset_bounds).max()),
            "goal_error": verdict.goal_error,
            "narrow_speed": float(speeds[20:-49:3][narrow].mean()) if any(narrow) else math.nan,
            "on_cells": float(not isinstance(plan, LanePlan)),
            **_distances(tracker.run, truth, plan.model.latency),
        },
    )


def report_any_contact(simulator: Simulator, trip: str) -> None:
    """Make the benchmarks fail if hullnav, driving the named trip, touched anything still."""
    if simulator.contact:
        report_contact(f"{trip}: contact")


def _distances(run: RunRecord, truth: Array, latency: float) -> dict[str, float]:
    """Return the true metres that followed commands of the interpolated gain, and in reverse."""
    along = np.append(0.0, np.cumsum(np.hypot(*np.diff(truth[:, 1:3], axis=0).T)))
    times, speeds = run.numbers("t", "v_cmd").T
    steps = np.diff(np.interp(times + latency, truth[:, 0], along), append=along[-1])
    by_gain = np.isin(run.words("mode"), ("lane", "hull"))
    return {"by_gain": float(steps[by_gain].sum()), "reversed": float(steps[speeds < 0].sum())}


def gain_share(outcomes: Sequence[Outcome]) -> str:
    """Return the share of the true distance that the interpolated gain drove."""
    distance = values(outcomes, "distance").sum()
    return f"{values(outcomes, 'by_gain').sum() / distance:.1%}" if distance else "–"


def failures(outcomes: Sequence[Outcome]) -> str:
    """Return a list of the trips that went wrong, to follow a table; empty if none did."""
    lines = []
    for each in outcomes:
        faults = {"contact": each.contact, "set exit": each.left_set, "limit": each.broke_limit}
        marks = "".join(f" ({name})" for name, happened in faults.items() if happened)
        if marks or not each.arrived:
            lines.append(f"- {each.note}{marks}")
    return "\n\n" + "\n".join(lines) if lines else ""


def count(outcomes: Sequence[Outcome], name: str) -> int:
    """Sum one field."""
    return sum(getattr(outcome, name) for outcome in outcomes)


def values(outcomes: Sequence[Outcome], name: str) -> np.ndarray:
    """Return one field, or one of the extras, of the trips that have it."""
    found = np.array([getattr(each, name, each.extra.get(name, math.nan)) for each in outcomes])
    return found[np.isfinite(found)]
