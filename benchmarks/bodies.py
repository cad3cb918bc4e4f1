"""What each body can do in tight places, with the simulator's default imperfections.

A *body* is one of the simulator's preset robots. A *set exit* is a step at which the true footprint
was outside the floor that its plan certified.
"""

import math

import numpy as np

import hullnav
from benchmarks.outcome import Outcome, count, failures, gain_share, travel, values
from benchmarks.robots import BODIES, default_model
from benchmarks.runner import Settings, in_parallel, table
from benchmarks.scenes import door_scene, least_accepted
from benchmarks.scenes import manoeuvres as manoeuvre_scenes

_ODD_ANGLE = 0.5
"""Radians by which a scene is turned, so that its walls follow no axis."""
_DOORS = {
    "Square": (0.0, False),
    "Turned": (_ODD_ANGLE, False),
    "Turned, on a grid": (_ODD_ANGLE, True),
}
"""Each kind of door's angle, and whether its map is an occupancy grid."""
_MOST_SPARE = 0.64
"""The widest door that is tried, in metres beyond the robot's width."""
_SAFETY = ("arrived", "contact", "left_set")


def doors(settings: Settings) -> str:
    """Find each body's narrowest door, and drive through it."""
    kinds = list(_DOORS)[: settings.count(len(_DOORS), 1)]
    bodies = BODIES[: settings.count(len(BODIES), 1)]
    jobs = [(body, kind) for body in bodies for kind in kinds]
    found = dict(
        zip(jobs, in_parallel("doors", _narrowest_door, jobs, settings.workers), strict=True)
    )
    rows, everything = [], []
    for body in bodies:
        outcomes = [found[body, kind] for kind in kinds]
        spares = [f"{outcome.extra['spare']:.2f} m" for outcome in outcomes]
        counts = [count(outcomes, name) for name in _SAFETY]
        closest = f"{values(outcomes, 'clearance').min():.3f} m"
        rows.append((f"`{body}`", *spares, len(outcomes), *counts, closest))
        everything += outcomes
    headings = ("Body", *kinds, "Trips", "Arrived", "Contacts", "Set exits", "Closest")
    return table(headings, rows) + failures(everything)


def manoeuvres(settings: Settings) -> str:
    """Drive the cart round a corner and through a bay, and the car to goals with headings."""
    jobs = list(manoeuvre_scenes())[:: settings.count(1, 2)]
    outcomes = in_parallel("manoeuvres", _manoeuvre, jobs, settings.workers)
    rows = [
        (
            f"`{body}`",
            words,
            *("yes" if getattr(outcome, name) else "no" for name in _SAFETY),
            f"{outcome.duration:.1f} s",
            f"{outcome.extra.get('reversed', math.nan):.1f} m",
            f"{outcome.clearance:.2f} m",
            gain_share([outcome]),
        )
        for (body, words), outcome in zip(jobs, outcomes, strict=True)
    ]
    safety = ("Arrived", "Contact", "Set exit")
    headings = ("Body", "Trip", *safety, "Time", "In reverse", "Closest", "By the gain")
    return table(headings, rows) + failures(outcomes)


def _narrowest_door(job: tuple[str, str]) -> Outcome:
    model, (angle, on_grid) = default_model(job[0]), _DOORS[job[1]]
    width = float(np.ptp(np.array(model.robot.footprint)[:, 1]))

    def plan(spare: float) -> hullnav.Plan:
        world, start, goal = door_scene(width + spare, angle, on_grid)
        return hullnav.Planner(model, world).plan(start, goal)

    spare = least_accepted(plan, 0.0, _MOST_SPARE)
    world, start, goal = door_scene(width + spare, angle, on_grid)
    outcome = travel(hullnav.Planner(model, world), start, goal, hullnav.SimulatorSettings())
    outcome.extra["spare"] = spare
    return outcome


def _manoeuvre(job: tuple[str, str]) -> Outcome:
    world, start, goal = manoeuvre_scenes()[job]
    planner = hullnav.Planner(default_model(job[0]), world)
    return travel(planner, start, goal, hullnav.SimulatorSettings())
