"""Trips with no room to spare: whatever the planner still accepts must be safe."""

import math
from dataclasses import replace

import numpy as np

import hullnav
from benchmarks.outcome import Outcome, count, failures, travel, values
from benchmarks.robots import Member, fleet
from benchmarks.runner import Settings, in_parallel, table
from benchmarks.scenes import least_accepted, room, wall_with_door
from benchmarks.trips import Trip
from hullnav.arrays import Pose

_ROBOTS = 2
"""Robots of each body: the nominal one and the worst."""
_LEAST_HALF_ROOM = 2.0
_ROOMY = 0.64
"""Metres to spare at whatever is not being narrowed yet."""

_SIZES = {
    "door": "Door, less the width",
    "start": "Start: nose to wall",
    "goal": "Goal: side to wall",
}


def limits(settings: Settings) -> str:
    """Find each robot's tightest start, door and goal, and drive all three in one trip."""
    members = fleet(settings.seed, _ROBOTS)[: 1 if settings.quick else None]
    jobs = [(member, settings.count(5, 1)) for member in members]
    parts = in_parallel("limits", _trips, jobs, settings.workers)
    by_body: dict[str, list[Outcome]] = {member.body: [] for member in members}
    for member, part in zip(members, parts, strict=True):
        by_body[member.body] += part
    names = ("planned", "arrived", "contact", "left_set")
    safety = [
        (
            f"`{body}`",
            len(outcomes),
            *(count(outcomes, name) for name in names),
            f"{values(outcomes, 'clearance').min(initial=math.inf):.3f} m",
        )
        for body, outcomes in by_body.items()
    ]
    sizes = [
        (f"`{body}`", *(_spread(values(outcomes, name)) for name in _SIZES))
        for body, outcomes in by_body.items()
    ]
    headings = ("Body", "Trips", "Planned", "Arrived", "Contacts", "Set exits", "Closest approach")
    tables = table(headings, safety), table(("Median (range), m", *_SIZES.values()), sizes)
    return "\n\n".join(tables) + failures([outcome for part in parts for outcome in part])


def _spread(sizes: np.ndarray) -> str:
    return f"{np.median(sizes):.2f} ({sizes.min():.2f} to {sizes.max():.2f})" if len(sizes) else "–"


def _trips(job: tuple[Member, int]) -> list[Outcome]:
    member, trips = job
    try:
        model = member.learn()
    except hullnav.NotCertifiableError as error:
        return [Outcome(False, note=f"{member}: {error}")] * trips
    places = np.random.default_rng([member.settings.seed, 2]).uniform(-1, 1, 3).tolist()
    planner, trip, sizes = _tightest(model, *places)
    outcomes = [travel(planner, *trip, member.on_trip(number)) for number in range(trips)]
    return [
        replace(each, note=f"{member}: {each.note}", extra=sizes if each.planned else {})
        for each in outcomes
    ]


def _tightest(
    model: hullnav.Model, *places: float
) -> tuple[hullnav.Planner, Trip, dict[str, float]]:
    """Narrow a door, then the start's gap to a wall, then the goal's, while a plan is found.

    `places` are the y of the door, the start and the goal. Return the planner for the narrowest
    door, the trip, and the three sizes in metres.
    """
    door_y, start_y, goal_y = places
    nose, side = np.max(model.robot.footprint, axis=0).tolist()
    half = max(_LEAST_HALF_ROOM, 4 * model.robot.reach(), 5 * model.robot.min_turning_radius)

    def start(gap: float) -> Pose:
        return gap + nose - half, start_y, math.pi

    def goal(gap: float) -> Pose:
        return half - side - gap, goal_y, math.pi / 2

    def through(spare: float) -> hullnav.Planner:
        return hullnav.Planner(model, room(half, *wall_with_door(half, 2 * side + spare, door_y)))

    door = least_accepted(
        lambda spare: through(spare).plan(start(_ROOMY), goal(_ROOMY)), 0.0, 2 * _ROOMY
    )
    planner = through(door)
    behind = least_accepted(lambda gap: planner.plan(start(gap), goal(_ROOMY)), 0.0, _ROOMY)
    beside = least_accepted(lambda gap: planner.plan(start(behind), goal(gap)), 0.0, _ROOMY)
    return planner, (start(behind), goal(beside)), {"door": door, "start": behind, "goal": beside}
