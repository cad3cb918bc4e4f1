"""OMPL's planners followed by pure pursuit, on the same robots and trips as hullnav."""

import math
import time
from functools import cache

import numpy as np
from ompl import base, geometric, util

import hullnav
from benchmarks.outcome import Outcome, Timed
from benchmarks.pure_pursuit import PurePursuit, Tuning
from benchmarks.trips import named_map
from hullnav.arrays import Array, Pose, wrap_angle
from hullnav.model.presets import ROSBOT2R
from hullnav.model.task import GOAL_TOLERANCE, HEADING_TOLERANCE
from hullnav.planning.routes.field import ClearanceField
from hullnav.sim.simulator import Simulator
from hullnav.sim.trip import drive

PLANNERS = {"RRTConnect": geometric.RRTConnect, "BIT*": geometric.BITstar}
MARGINS = (0.05, 0.15, 0.3)
"""Metres by which the robot's disc is grown for planning."""

_OPTIMISING_SECONDS = 0.25
"""The time that BIT* is given in each round, to improve its path."""
_PLANNING_TIMEOUT = 5.0
"""Processor seconds after which a planner has failed."""
_CHECK_EVERY = 0.04
"""Metres between the collision checks along a motion."""


@cache
def _seed_once(seed: int) -> None:
    util.setLogLevel(util.LOG_NONE)
    util.RNG.setSeed(seed + 1)


@cache
def _field(name: str) -> ClearanceField:
    return ClearanceField(named_map(name), 1.0)


def plan_path(
    name: str, start: Pose, goal: Pose, planner: str, margin: float, seed: int
) -> tuple[Array | None, float]:
    """Return a path for the robot's circumscribed disc plus `margin`, and the CPU seconds spent."""
    _seed_once(seed)
    field = _field(name)
    # The lattice is OMPL's state space, so that a validity check is a single look-up.
    free = memoryview(field.values >= ROSBOT2R.reach() + margin)
    space, bounds = base.RealVectorStateSpace(2), base.RealVectorBounds(2)
    bounds.setLow(0.0)
    for axis, size in enumerate(field.values.shape[::-1]):
        bounds.setHigh(axis, size - 1.0)
    space.setBounds(bounds)
    setup = geometric.SimpleSetup(space)
    setup.setStateValidityChecker(lambda state: free[int(state[1] + 0.5), int(state[0] + 0.5)])
    information = setup.getSpaceInformation()
    information.setStateValidityCheckingResolution(
        _CHECK_EVERY / field.spacing / space.getMaximumExtent()
    )
    ends = [space.allocState(), space.allocState()]
    for state, pose in zip(ends, (start, goal), strict=True):
        state[0], state[1] = field.frame.to_local(pose[:2]) / field.spacing
    setup.setStartAndGoalStates(*ends)
    setup.setPlanner(PLANNERS[planner](information))

    began = time.process_time()
    while not setup.haveExactSolutionPath() and time.process_time() - began < _PLANNING_TIMEOUT:
        setup.solve(_OPTIMISING_SECONDS if planner == "BIT*" else _PLANNING_TIMEOUT)
    if not setup.haveExactSolutionPath():
        return None, time.process_time() - began
    setup.simplifySolution()
    seconds, path = time.process_time() - began, setup.getSolutionPath()
    states = [path.getState(index) for index in range(path.getStateCount())]
    return field.frame.to_world(
        [(field.spacing * s[0], field.spacing * s[1]) for s in states]
    ), seconds


def follow(
    name: str,
    path: Array,
    trip: tuple[Pose, Pose],
    robot: hullnav.SimulatorSettings,
    tuning: Tuning,
    planning_time: float = math.nan,
) -> Outcome:
    """Drive a path by pure pursuit. A trip with a contact has not arrived."""
    start, goal = trip
    timed, simulator = (
        Timed(PurePursuit(path, goal, tuning)),
        Simulator(named_map(name), start, robot),
    )
    ending, truth = drive(timed, simulator)
    there = math.dist(truth[-1, 1:3], goal[:2]) <= GOAL_TOLERANCE
    there &= abs(wrap_angle(float(truth[-1, 3]) - goal[2])) <= HEADING_TOLERANCE
    return Outcome(
        True,
        ending.status == "arrived" and there and not simulator.contact,
        simulator.contact,
        clearance=simulator.min_clearance,
        duration=len(timed.seconds) * timed.period,
        distance=float(np.hypot(*np.diff(truth[:, 1:3], axis=0).T).sum()),
        planning_time=planning_time,
        step_time=float(np.mean(timed.seconds)),
    )


def travel_as_peers(
    name: str, trip: tuple[Pose, Pose], robot: hullnav.SimulatorSettings, seed: int
) -> dict[str, Outcome]:
    """Make one trip with every planner at every margin."""
    outcomes = {}
    for planner in PLANNERS:
        for margin in MARGINS:
            path, seconds = plan_path(name, *trip, planner, margin, seed)
            outcomes[f"{planner}, {margin:g} m"] = (
                Outcome(planned=False)
                if path is None
                else follow(name, path, trip, robot, Tuning(), seconds)
            )
    return outcomes
