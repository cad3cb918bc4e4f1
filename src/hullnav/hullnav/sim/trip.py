"""Runs drivers that need only odometry in the simulator: `hullnav.collect` and `simulate`.

`collect` drives the test motions that a model is learnt from, and `simulate` drives a plan.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hullnav.arrays import Array
from hullnav.driver import Command, Driver
from hullnav.errors import NotCertifiableError
from hullnav.io.robots.load import load_robot
from hullnav.io.run import RunRecord
from hullnav.learning.excitation.excitation import Excitation
from hullnav.model.log import Log
from hullnav.model.robot import Robot
from hullnav.safety.plans.plan import Plan
from hullnav.sim.simulator import Simulator, SimulatorSettings
from hullnav.sim.verdict import Verdict, judge
from hullnav.tracker import Tracker

__all__ = ["Trip", "collect", "drive", "judge", "simulate"]

_LEAST_COASTING_STEPS, _MOST_COASTING_STEPS = 20, 300
"""The fewest and the most periods for which the robot is left to come to rest after a trip."""


@dataclass(frozen=True, eq=False)
class Trip:
    """A simulated drive of a plan.

    Attributes:
        run: The tracker's record, with the true poses.
        truth: (n, 4) true t, x, y and yaw, until the robot has coasted to rest.
        ending: The last command, with its status and reason.
        verdict: The judgement on ground truth.
        contact: Whether the footprint touched anything.
        min_clearance: The footprint's least distance from anything, up to 0.5 m.
    """

    run: RunRecord
    truth: Array
    ending: Command
    verdict: Verdict
    contact: bool
    min_clearance: float

    @property
    def true_path(self) -> Array:
        """(n, 2) positions of the footprint's origin."""
        return self.truth[:, 1:3]

    @property
    def failures(self) -> list[str]:
        """What went wrong, in words; empty for a good trip."""
        verdict, ending = self.verdict, self.ending
        missed = f"it ended {verdict.goal_error:.2f} m and {verdict.heading_error:.2f} rad off"
        checks = (
            (self.contact, "the robot touched an obstacle"),
            (verdict.set_exits, f"it was outside its set for {verdict.set_exits} steps"),
            (verdict.limit_violations, f"{verdict.limit_violations} commands broke a limit"),
            (ending.status != "arrived", f"it stopped ({ending.reason}): {ending.detail}"),
            (ending.status == "arrived" and not verdict.at_goal, missed),
        )
        return [words for failed, words in checks if failed]


def drive(
    driver: Driver,
    simulator: Simulator,
    on_step: Callable[[Simulator, Command], None] | None = None,
) -> tuple[Command, Array]:
    """Run a driver to its end and let the robot coast; return its last command and the truth."""
    truth = []
    while True:
        stamp, x, y, yaw = simulator.measure()
        command = driver.step(simulator.time, x, y, yaw, stamp)
        if on_step is not None:
            on_step(simulator, command)
        if command.status != "driving":
            break
        truth.append((simulator.time, *simulator.true_pose))
        simulator.advance(command.v, command.omega, driver.period)
    return command, np.array(truth + coast(simulator, driver.period))


def coast(simulator: Simulator, period: float) -> list[tuple[float, float, float, float]]:
    """Command zero until the robot is at rest; return its true t, x, y and yaw at each period."""
    truth = []
    for step in range(_MOST_COASTING_STEPS):
        truth.append((simulator.time, *simulator.true_pose))
        if step >= _LEAST_COASTING_STEPS and math.dist(truth[-1][1:3], truth[-2][1:3]) < 1e-4:
            break
        simulator.advance(0.0, 0.0, period)
    return truth


def collect(
    settings: SimulatorSettings | None = None,
    seed: int = 0,
    robot: Robot | str | Path = "rosbot2r",
    radius: float | None = None,
    duration: float = 120.0,
) -> Log:
    """Excite the simulated robot, and return what its odometry and commands were.

    Args:
        settings: The robot's imperfections.
        seed: Chooses the order of the moves.
        robot: A preset's name, a robot file or a `Robot`. It chooses the simulated body.
        radius: Metres of room round the start. None is as much as the top speed needs.
        duration: Simulated seconds.
    """
    robot = load_robot(robot)
    poses: dict[float, tuple[float, ...]] = {}
    commands = []

    def record(simulator: Simulator, command: Command) -> None:
        stamp, *pose = simulator.measure()
        poses[stamp] = tuple(pose)
        commands.append((simulator.time, command.v, command.omega))

    simulator = Simulator(settings=settings or SimulatorSettings(), robot=robot)
    excitation = Excitation(robot, seed, radius, duration)
    ending, _ = drive(excitation, simulator, record)
    if ending.status != "arrived":
        raise NotCertifiableError(f"The excitation stopped ({ending.reason}): {ending.detail}.")
    issued = np.array(commands)
    pose_times, measured = np.array(list(poses)), np.array(list(poses.values()))
    return Log.from_streams(pose_times, measured, issued[:, 0], issued[:, 1:], source="simulator")


def simulate(
    plan: Plan,
    settings: SimulatorSettings | None = None,
    *,
    sprint: bool = True,
    on_step: Callable[[Simulator, Command], None] | None = None,
) -> Trip:
    """Drive a plan with its robot's simulated body, and judge the trip on ground truth.

    Args:
        plan: It is verified first.
        settings: The robot's imperfections. The proof holds for the robot of the plan's log.
        sprint: As for `Tracker`.
        on_step: Called after each command is chosen; it may disturb the simulator.
    """
    tracker = Tracker(plan, sprint=sprint)
    simulator = Simulator(plan.world, plan.start, settings or SimulatorSettings(), plan.model.robot)
    ending, truth = drive(tracker, simulator, on_step)
    tracker.run.truth = truth[: len(tracker.run), 1:]
    verdict = judge(plan, tracker.run, truth)
    return Trip(tracker.run, truth, ending, verdict, simulator.contact, simulator.min_clearance)
