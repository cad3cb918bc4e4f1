"""How soon the tracker notices ice, a weak motor or a shove, which no proof covers."""

import math
from dataclasses import dataclass, replace

import numpy as np

import hullnav
from benchmarks.robots import random_robot
from benchmarks.runner import Settings, in_parallel, table
from benchmarks.trips import Trip, available, named_map, random_trips
from hullnav.driver import Command
from hullnav.sim.simulator import Simulator

_MISHAPS = {
    "Ice": lambda robot, side: robot.set_friction(0.03),
    "Weak motor": lambda robot, side: robot.weaken_motors(*(0.5, 1.0)[::side]),
    "Shove": lambda robot, side: robot.shove(*_sideways(robot, 1.5 * side), 3.0 * side),
}


@dataclass(frozen=True)
class _Run:
    """One trip with a mishap. Times are seconds after it, or NaN for what never happened.

    Attributes:
        mishap: Its name.
        place: The robot and the map, for the table.
        speed: The true speed when it struck, m/s.
        room: The distance from the robot's centre to the nearest obstacle then, m.
        noticed: When the tracker stopped.
        left_set: When the true footprint left the certified floor.
        contact: When the footprint touched something.
    """

    mishap: str
    place: str
    speed: float
    room: float
    noticed: float
    left_set: float
    contact: float


def mishaps(settings: Settings) -> str:
    """Ice the floor, halve one side's motors or shove the robot, part of the way through a trip."""
    robots, names = settings.count(20, 2), available(("rooms", "willow_office"))
    each = settings.count(5, 1)
    jobs = []
    for number in range(robots):
        name = names[number % len(names)]
        trips = random_trips(named_map(name), each, settings.seed + 100 + number, shortest=4.0)
        jobs.append((settings.seed, number, name, trips))
    runs = [run for part in in_parallel("mishaps", _runs, jobs, settings.workers) for run in part]
    headings = (
        "Mishap",
        "Runs",
        "Stopped",
        "Noticed after: median",
        "Left set",
        "Of those, reported",
    )
    rows = [_row(mishap, [run for run in runs if run.mishap == mishap]) for mishap in _MISHAPS]
    contacts = [
        (run.mishap, run.place, f"{run.speed:.2f} m/s", f"{run.room:.2f} m", *_times(run))
        for run in runs
        if math.isfinite(run.contact)
    ]
    text = table((*headings, "Latest report after exit", "Contacts"), rows)
    details = ("Cause of contact", "Where", "Speed", "Centre's clearance", "Stop sent", "Contact")
    return f"{text}\n\n{table(details, contacts)}" if contacts else text


def _sideways(robot: Simulator, speed: float) -> tuple[float, float]:
    yaw = robot.true_pose[2]
    return -speed * math.sin(yaw), speed * math.cos(yaw)


def _times(run: _Run) -> list[str]:
    return [
        f"{time:.1f} s" if math.isfinite(time) else "never" for time in (run.noticed, run.contact)
    ]


def _row(mishap: str, runs: list[_Run]) -> tuple[object, ...]:
    noticed = [run.noticed for run in runs if math.isfinite(run.noticed)]
    exits = [run for run in runs if math.isfinite(run.left_set)]
    lags = [run.noticed - run.left_set for run in exits if math.isfinite(run.noticed)]
    return (
        mishap,
        len(runs),
        len(noticed),
        f"{np.median(noticed):.1f} s" if noticed else "–",
        len(exits),
        len(lags),
        f"{max(lags):+.1f} s" if lags else "–",
        sum(math.isfinite(run.contact) for run in runs),
    )


def _runs(job: tuple[int, int, str, list[Trip]]) -> list[_Run]:
    seed, number, name, trips = job
    robot, random = random_robot(seed, number), np.random.default_rng([seed, number, 1])
    planner = hullnav.Planner(hullnav.learn(hullnav.collect(robot, robot.seed)), named_map(name))
    runs = []
    for trip in trips:
        try:
            plan = planner.plan(*trip)
        except hullnav.NoPlanError:
            continue  # The campaign counts refusals.
        for mishap in _MISHAPS:
            when = round(2 + random.uniform(0.1, 0.9) * plan.length / 0.85, 1)
            trip_settings = replace(robot, seed=int(random.integers(1 << 30)))
            side = int(random.choice([-1, 1]))
            if run := _run(plan, trip_settings, mishap, when, side, f"Robot {number}, `{name}`"):
                runs.append(run)
    return runs


def _run(
    plan: hullnav.Plan,
    robot: hullnav.SimulatorSettings,
    mishap: str,
    when: float,
    side: int,
    place: str,
) -> _Run | None:
    """Return None if the trip was over before the mishap."""
    struck: list[tuple[Simulator, float, float]] = []

    def strike(simulator: Simulator, _: Command) -> None:
        if not struck and simulator.time >= when:
            room = plan.world.clearance(*simulator.true_pose[:2], 5.0)
            struck.append((simulator, simulator.true_twist[0], room))
            _MISHAPS[mishap](simulator, side)

    trip = hullnav.simulate(plan, robot, on_step=strike)
    if not struck:
        return None
    simulator, speed, room = struck[0]
    noticed = trip.verdict.duration if trip.ending.status == "stopped" else math.nan
    times = (
        noticed,
        trip.verdict.first_exit or math.nan,
        (simulator.first_contact or [math.nan])[0],
    )
    return _Run(mishap, place, speed, room, *(time - when for time in times))
