"""Drives one scenario (an `Outing`) with sensors, and judges it on the simulator's ground truth.

A *pilot* is whatever drives: hullnav's `Navigator`, or a controller that it is compared with.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

import hullnav
from benchmarks.runner import report_contact
from hullnav.arrays import Array, Pose
from hullnav.model.task import Goal, miss
from hullnav.sim.guided_trip import Pilot, guide
from hullnav.sim.scene import Scene
from hullnav.sim.simulator import Simulator

ARRIVED_WITHIN = 0.15
"""Metres and radians: the goal's tolerance, and some for a localiser that jumps."""

HEADINGS = ("Trips", "Arrived", "Contacts", "Walkers hit", "Halts", "Median time")

Event = Callable[[hullnav.Navigator, Simulator], bool | None]
"""Called at each step. It ends the trip as a success by returning True."""


@dataclass(frozen=True)
class Outing:
    """A scenario: a robot, its surroundings and its goal.

    Attributes:
        name: For the list of failures.
        model: The robot's learnt model.
        world: The true walls.
        mapped: The map that the robot is given, if any.
        scene: The rest of the truth, and the robot's senses.
        start: The true pose at the start, in the map's frame.
        goal: The goal, in the same frame.
        settings: The robot's imperfections.
        last_goal: Where it should truly end, if not at `goal`.
        event: Called at each step, to change the goal or the map, or to end the trip.
        time_limit: Simulated seconds after which the trip fails.
        assumptions: What the navigator is told of its senses.
    """

    name: str
    model: hullnav.Model
    world: hullnav.Map
    mapped: hullnav.Map | None
    scene: Scene
    start: Pose
    goal: Goal
    settings: hullnav.SimulatorSettings = field(default_factory=hullnav.SimulatorSettings)
    last_goal: Goal | None = None
    event: Event | None = None
    time_limit: float = 240.0
    assumptions: hullnav.Assumptions = field(default_factory=hullnav.Assumptions)


class Result(NamedTuple):
    """What really happened.

    Attributes:
        name: The scenario's name.
        arrived: Whether the pilot said so and was right, or the scenario's event ended the trip.
        contact: Whether the footprint touched anything but a walker.
        walkers_hit: Touches that began while the robot moved.
        halts: How often the robot stopped and drove on.
        seconds: From the first 0.1 m of motion to the end.
        clearance: The footprint's least distance from anything but a walker, m.
        broke_limit: Whether a command passed the robot's limits.
        cpu_seconds: (n,) the processor time of each step.
        note: What went wrong.
    """

    name: str
    arrived: bool
    contact: bool
    walkers_hit: int
    halts: int
    seconds: float
    clearance: float
    broke_limit: bool
    cpu_seconds: Array
    note: str


def navigator_for(outing: Outing) -> hullnav.Navigator:
    """Return our navigator, with its goal."""
    navigator = hullnav.Navigator(outing.model, outing.mapped, assumptions=outing.assumptions)
    navigator.go_to(outing.goal)
    return navigator


def go(outing: Outing, pilot: Pilot | None = None, *, certified: bool = True) -> Result:
    """Drive a scenario, with our navigator unless another pilot is given.

    A contact, or a walker who is hit, makes the benchmarks fail if the pilot is `certified`.
    """
    pilot, robot = pilot or navigator_for(outing), outing.model.robot
    simulator = Simulator(outing.world, outing.start, outing.settings, robot, scene=outing.scene)

    def on_step(simulator: Simulator, _: hullnav.Command) -> bool | None:
        return outing.event(pilot, simulator) if outing.event else None  # type: ignore[arg-type]

    trip = guide(pilot, simulator, on_step, outing.time_limit, newest_only=True)
    ending, (x, y, yaw) = trip.ending, trip.truth[-1, 1:].tolist()
    distance, turn = miss(outing.last_goal or outing.goal, (x, y, yaw))
    there = max(distance, turn) <= ARRIVED_WITHIN
    arrived = ending.status == "driving" or (ending.status == "arrived" and there)
    moved = np.hypot(*(trip.truth[:, 1:3] - outing.start[:2]).T) > 0.1
    notes = (
        [] if arrived else [ending.detail or f"it ended {distance:.2f} m and {turn:.2f} rad off"]
    )
    notes += [f"contact at {trip.first_contact[0]:.1f} s"] if trip.first_contact else []
    notes += [f"hit a walker at {time:.1f} s" for time in trip.touched_while_moving]
    if certified and (trip.contact or trip.touched_while_moving):
        report_contact(f"{outing.name}: {'; '.join(notes)}")
    notes += ["broke a limit"] * bool(trip.limit_violations)
    return Result(
        name=outing.name,
        arrived=arrived,
        contact=trip.contact,
        walkers_hit=len(trip.touched_while_moving),
        halts=trip.halts,
        seconds=float(trip.commands[-1, 0] - trip.truth[moved.argmax(), 0]),
        clearance=trip.min_clearance,
        broke_limit=bool(trip.limit_violations),
        cpu_seconds=trip.cpu_seconds,
        note="; ".join(notes),
    )


def tally(results: Sequence[Result]) -> tuple[object, ...]:
    """Return the columns of `HEADINGS`."""
    seconds = [each.seconds for each in results if each.arrived]
    names = ("arrived", "contact", "walkers_hit", "halts")
    counts = (sum(getattr(each, name) for each in results) for name in names)
    return len(results), *counts, f"{np.median(seconds) if seconds else math.nan:.1f} s"


def failures(results: Sequence[Result], most: int = 25) -> str:
    """Return a list of what went wrong, to put under a table."""
    lines = [f"- {each.name}: {each.note}" for each in results if each.note]
    more = [f"- and {len(lines) - most} more"] * (len(lines) > most)
    return "\n\n" + "\n".join([*lines[:most], *more]) if lines else ""
