"""Runs one trip of a `Navigator` in the built-in simulator, and judges it on ground truth.

`hullnav navigate` and `hullnav demo office` use this.
"""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from hullnav.arrays import Pose, wrap_angle
from hullnav.driver import Command
from hullnav.errors import InputError
from hullnav.model.maps.map import Map
from hullnav.model.model import Model
from hullnav.model.task import GOAL_TOLERANCE, HEADING_TOLERANCE, Goal
from hullnav.navigator import Navigator
from hullnav.safety.assumptions import Assumptions
from hullnav.sim.guided_trip import GuidedTrip, guide
from hullnav.sim.scene import Scene
from hullnav.sim.simulator import Simulator, SimulatorSettings

_JUMPS_ALLOWED = 3
"""Standard deviations of the localiser's error that the goal's tolerance grows by."""


@dataclass(frozen=True)
class Scenario:
    """Where a robot is to go, and through what.

    Attributes:
        world: The building.
        scene: What else is there, and what the robot senses.
        start: The robot's true pose at the start.
        goal: The goal, in the map's frame.
        mapped: Whether the navigator is given `world`.
    """

    world: Map
    scene: Scene
    start: Pose
    goal: Goal
    mapped: bool = True


@dataclass(frozen=True)
class Outcome:
    """A scenario, and what truly happened in it."""

    scenario: Scenario
    trip: GuidedTrip

    @property
    def distance(self) -> float:
        """Metres that were truly driven."""
        places = self.trip.truth[:, 1:3].tolist()
        return sum(map(math.dist, places, places[1:]))

    @property
    def miss(self) -> tuple[float, float]:
        """Metres and radians from the goal at which the robot came to rest."""
        (_, x, y, yaw), goal = self.trip.truth[-1].tolist(), self.scenario.goal
        turn = abs(wrap_angle(yaw - goal[2])) if len(goal) == 3 else 0.0
        return math.dist((x, y), goal[:2]), turn

    @property
    def at_goal(self) -> bool:
        """Whether the robot arrived, within the tolerance plus its localiser's error.

        A robot that drifts and has no localiser cannot know where it is, so its word is taken.
        """
        localizer, arrived = self.scenario.scene.localizer, self.trip.ending.status == "arrived"
        if localizer is None and self.scenario.scene.drift:
            return arrived
        jumps = (localizer.jump, localizer.yaw_jump) if localizer else (0.0, 0.0)
        limits = zip(self.miss, (GOAL_TOLERANCE, HEADING_TOLERANCE), jumps, strict=True)
        return arrived and all(miss <= most + _JUMPS_ALLOWED * jump for miss, most, jump in limits)

    @property
    def failures(self) -> list[str]:
        """Each thing that went wrong, in words."""
        trip, found = self.trip, []
        if trip.first_contact:
            found.append("contact at {:.1f} s, at ({:.2f}, {:.2f})".format(*trip.first_contact))
        if trip.touched_while_moving:
            found.append(
                f"it touched someone while moving, at {trip.touched_while_moving[0]:.1f} s"
            )
        if trip.limit_violations:
            found.append(f"{trip.limit_violations} commands were beyond the limits")
        if trip.ending.status != "arrived":
            found.append(f"it stopped ({trip.ending.reason}): {trip.ending.detail.rstrip('.')}")
        elif not self.at_goal:
            found.append("it ended {:.3f} m and {:.2f} rad from the goal".format(*self.miss))
        return found


def run_scenario(
    model: Model,
    scenario: Scenario,
    settings: SimulatorSettings,
    *,
    assumptions: Assumptions | None = None,
    record: str | Path | None = None,
    on_step: Callable[[Simulator, Command], None] | None = None,
    time_limit: float = 600.0,
) -> Outcome:
    """Drive the model's robot through a scenario. Keywords are as for `Navigator` and `guide`.

    Raises:
        InputError: The robot touches something where it starts.
    """
    simulator = Simulator(scenario.world, scenario.start, settings, model.robot, scenario.scene)
    if simulator.contact:
        x, y, _ = scenario.start
        raise InputError(
            f"at the start ({x:g}, {y:g}) the robot touches an obstacle, or is outside"
        )
    world = scenario.world if scenario.mapped else None
    with closing(Navigator(model, world, assumptions=assumptions, record=record)) as navigator:
        navigator.go_to(scenario.goal)
        return Outcome(scenario, guide(navigator, simulator, on_step, time_limit))
