"""Buildings that differ from their maps, localisers that err, people, and BARN with no map.

Each kind of surprise is a function from a body, a trip's number and a seed to a scenario (an
`Outing`), which `Navigator` then drives. BARN is a public set of dense obstacle fields.
"""

import csv
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

import hullnav
from benchmarks.outings import HEADINGS, Outing, Result, failures, go, tally
from benchmarks.robots import default_model
from benchmarks.runner import Settings, in_parallel, table
from benchmarks.scenes import PIXEL, door_scene, room
from benchmarks.trips import BARN_GOAL, BARN_START, DATA, Trip, named_map, random_trips, room_for
from hullnav.io.robots.load import load_robot
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Grid
from hullnav.planning.routes.field import ClearanceField
from hullnav.sim.clutter import scatter
from hullnav.sim.laser import Laser
from hullnav.sim.localization import Drift, Localizer
from hullnav.sim.scene import Scene
from hullnav.sim.simulator import Simulator
from hullnav.sim.walkers import RandomWalkers, Track, load_tracks

BODIES = ("rosbot2r", "jackal")
_DRIFT = Drift(0.01, 0.01, 0.005, (0.0, 0.0, 0.0))
_SENSES = Scene((Laser(),), drift=_DRIFT, localizer=Localizer())
_PEDESTRIANS = DATA / "people" / "zara01.csv"
_BIAS = 0.35
"""Metres by which the steadily wrong localiser is off."""
_REMAP_EVERY = 2.0
"""Seconds between the new maps of `_shifting_map`."""
_NEW_GOAL_AFTER = 2.0
"""Seconds after which `_new_goal` changes the goal."""
_BARN_LASER = Laser(field_of_view=1.5 * math.pi, range_min=0.1, range_max=30.0, mount=(0.12, 0, 0))


@cache
def _rooms_trips(body: str, seed: int) -> list[Trip]:
    """Return trips within the building, and through its doors."""
    inside = replace(named_map("rooms"), area=Box(2.0, 0.0, 0.0, 6.0, 4.0))
    # A door here is a little narrower than the passage that random trips ask for.
    trips = random_trips(replace(inside, obstacles=()), 400, seed, 5.0, body)
    room = room_for(load_robot(body))[1]
    clear = (t for t in trips if all(inside.clearance(*end[:2], room) >= room for end in t))
    return [(start, goal) for start, goal in clear if (start[0] > 4) != (goal[0] > 4)]


def in_rooms(body: str, number: int, seed: int, scene: Scene) -> Outing:
    """Return one of twenty random trips through the mapped rooms."""
    world, (start, goal) = named_map("rooms"), _rooms_trips(body, seed)[number]
    settings = hullnav.SimulatorSettings(seed=seed + number)
    return Outing(
        f"`{body}` {number}", default_model(body), world, world, scene, start, goal, settings
    )


def _across_a_hall(body: str, number: int, seed: int, scene: Scene) -> Outing:
    yaw, other, first, last = np.random.default_rng([seed, number]).uniform(-3, 3, 4).tolist()
    outing, hall = in_rooms(body, number, seed, scene), room(5.0)
    return replace(outing, world=hall, mapped=hall, start=(-4, first, yaw), goal=(4, last, other))


def _jumps_unseen(body: str, number: int, seed: int) -> Outing:
    """Return a trip by the map alone, with no laser, and a localiser that jumps."""
    return in_rooms(body, number, seed, Scene(drift=_DRIFT, localizer=Localizer(0.02, 0.01)))


def _jumps_seen(body: str, number: int, seed: int) -> Outing:
    """Return a trip with a laser, and a localiser that jumps further."""
    localizer = Localizer(0.03, 0.015, large_share=0.1)
    return in_rooms(body, number, seed, replace(_SENSES, localizer=localizer))


def _steadily_wrong(body: str, number: int, seed: int) -> Outing:
    """Return a trip through a door with a biased localiser, which also shifts where it ends."""
    east, north = _BIAS * math.sin(1.1 * number), _BIAS * math.cos(1.1 * number)
    world, start, goal = door_scene(0.7, 0.3 * (number // 2), on_grid=bool(number % 2))
    outing = in_rooms(
        body, number, seed, replace(_SENSES, localizer=Localizer(bias=(east, north, 0)))
    )
    last = (goal[0] - east, goal[1] - north, goal[2])
    return replace(
        outing,
        world=world,
        mapped=world,
        start=start,
        goal=goal,
        last_goal=last,
        assumptions=hullnav.Assumptions(match_scans=True),
    )


def _shifting_map(body: str, number: int, seed: int) -> Outing:
    """Return a trip whose map is redrawn every 2 s on a shifted grid, as SLAM does."""
    outing, random = in_rooms(body, number, seed, _SENSES), np.random.default_rng([seed, number])
    field, corners = ClearanceField(outing.world, 0.5), outing.world.area.corners()

    def drawn() -> hullnav.Map:
        low = corners.min(axis=0) - PIXEL * (1 + random.random(2))
        xs, ys = (
            np.arange(*ends, PIXEL) for ends in zip(low, corners.max(axis=0) + 0.1, strict=True)
        )
        blocked = field.under(xs + 1j * ys[:, None] + PIXEL * (0.5 + 0.5j)) < PIXEL / 2
        return hullnav.Map.from_grid(Grid(blocked, PIXEL, (*low.tolist(), 0.0)))

    def remap(navigator: hullnav.Navigator, simulator: Simulator) -> None:
        if round(simulator.time / navigator.period) % round(_REMAP_EVERY / navigator.period) == 0:
            navigator.set_map(drawn())

    # The start and the goal need no turn on the spot, so that any halt is the map's doing.
    steady = _facing_its_path(outing)
    return replace(steady, mapped=drawn(), event=remap)


def _facing_its_path(outing: Outing) -> Outing:
    """Return the scenario with a start that faces along the path, and no heading at the goal."""
    planner, goal = hullnav.Planner(outing.model, outing.world), outing.goal[:2]
    route = planner.plan(outing.start, goal).route
    x, y = route[np.argmax(np.hypot(*(route - route[0]).T) > 1.5)] - route[0]
    return replace(outing, start=(*outing.start[:2], math.atan2(y, x)), goal=goal)


def cluttered(body: str, number: int, seed: int) -> Outing:
    """Return a trip across a hall, among boxes and chairs that are on no map."""
    outing = _across_a_hall(body, number, seed, _SENSES)
    ends = [outing.start, outing.goal]
    clutter = scatter(outing.world, 12, 10, seed + number, away_from=ends)
    return replace(outing, scene=replace(_SENSES, clutter=clutter))


def among_walkers(body: str, number: int, seed: int) -> Outing:
    """Return a trip across a hall in which six people walk at random."""
    return _across_a_hall(body, number, seed, replace(_SENSES, walkers=(RandomWalkers(6, 1.4),)))


def _pedestrians(body: str, number: int, seed: int) -> Outing:
    """Cross the filmed pavement, or go along its middle, at some time in the film."""
    tracks, since = load_tracks(_PEDESTRIANS), 28.0 * number + seed
    everyone = np.vstack([track.samples for track in tracks])
    middle = (everyone.min(axis=0) + everyone.max(axis=0)) / 2
    shifted = (Track(track.samples - (since, *middle[1:])) for track in tracks)
    walkers = tuple(track for track in shifted if track.samples[-1, 0] > 0)
    start, goal = ((-5.5, 0.0, 0.0), (4.0, 0.0)) if number % 2 else ((-5.0, -3.0, 0.6), (-1.0, 3.0))
    outing, square = in_rooms(body, number, seed, replace(_SENSES, walkers=walkers)), room(10.0)
    return replace(outing, world=square, mapped=square, start=start, goal=goal)


def _new_goal(body: str, number: int, seed: int) -> Outing:
    """Return a trip whose goal is replaced while the robot moves."""
    bearing, given = math.tau * number / 10, []
    goal = (4.5 * math.cos(bearing), 4.5 * math.sin(bearing))

    def redirect(navigator: hullnav.Navigator, simulator: Simulator) -> None:
        if simulator.time > _NEW_GOAL_AFTER and not given:
            given.append(simulator.time)
            navigator.go_to(goal)

    outing, hall = in_rooms(body, number, seed, _SENSES), room(6.0)
    return replace(
        outing,
        world=hall,
        mapped=hall,
        event=redirect,
        start=(-1.5, 0.0, 0.0),
        goal=(5.0, 0.0),
        last_goal=goal,
    )


SURPRISES: dict[str, Callable[[str, int, int], Outing]] = {
    "Localiser jumps by 2 cm; no laser": _jumps_unseen,
    "Jumps by 3 cm, a tenth by 9 cm": _jumps_seen,
    "0.35 m wrong; a door of 0.7 m; `match_scans`": _steadily_wrong,
    "A new map every 2 s, shifted by part of a cell": _shifting_map,
    "12 boxes and 10 chairs on no map": cluttered,
    "Six walkers at up to 1.4 m/s": among_walkers,
    "Recorded pedestrians": _pedestrians,
    "A new goal while moving": _new_goal,
}


def surprises(settings: Settings) -> str:
    """Drive each kind of surprise with both skid-steers."""
    rows, everything = [], []
    titles = [
        each for each in SURPRISES if SURPRISES[each] is not _pedestrians or _PEDESTRIANS.exists()
    ]
    numbers, bodies = range(settings.count(10, 1)), BODIES[: settings.count(2, 1)]
    jobs = [
        (t, body, number, settings.seed) for t in titles for body in bodies for number in numbers
    ]
    results = in_parallel("surprises", _surprise, jobs, settings.workers)
    for title in titles:
        own = [result for job, result in zip(jobs, results, strict=True) if job[0] == title]
        rows.append((title, *tally(own)))
        everything += [each._replace(name=f"{title}, {each.name}") for each in own]
    return table(("", *HEADINGS), rows) + failures(everything)


def _surprise(job: tuple[str, str, int, int]) -> Result:
    return go(SURPRISES[job[0]](*job[1:]))


def barn_worlds() -> dict[int, float]:
    """Return the test worlds' numbers and reference lengths; none if they are absent."""
    if not (index := DATA / "barn" / "index.csv").exists():
        return {}
    with index.open(encoding="utf-8") as file:
        return {int(row["world"]): float(row["reference_length_m"]) for row in csv.DictReader(file)}


def barn_outing(number: int) -> Outing:
    """Return the challenge's trip: a Jackal, 270° of laser, no map, 100 s to come within 1 m."""
    paths = (DATA / "barn" / "worlds").glob("*.csv")
    world = hullnav.load_map(next(p for p in paths if int(p.stem.rpartition("_")[2]) == number))

    def finish(_: hullnav.Navigator, simulator: Simulator) -> bool:
        return math.dist(simulator.true_pose[:2], BARN_GOAL) < 1

    return Outing(
        name=f"world {number}",
        model=default_model("jackal"),
        world=world,
        mapped=None,
        scene=Scene((_BARN_LASER,)),
        start=BARN_START,
        goal=BARN_GOAL,
        event=finish,
        time_limit=100.0,
    )


def barn_score(result: Result, length: float) -> float:
    """Return success × OT / clip(time, 2 OT, 8 OT), where OT is the length at 2 m/s."""
    best = length / 2
    return (
        (result.arrived and not result.contact)
        * best
        / min(max(result.seconds, 2 * best), 8 * best)
    )


def blind_barn(settings: Settings) -> str:
    """Drive the BARN test worlds as the challenge sets them."""
    lengths = dict(list(barn_worlds().items())[-settings.count(50, 1) :])
    if not lengths:
        return "Not run: the BARN worlds are absent."
    results = in_parallel("BARN by laser", _barn, list(lengths), settings.workers)
    score = np.mean(list(map(barn_score, results, lengths.values())))
    row = (*tally(results), f"{min(each.clearance for each in results):.3f} m", f"{score:.3f}")
    return table((*HEADINGS, "Least clearance", "Score"), [row]) + failures(results)


def _barn(number: int) -> Result:
    return go(barn_outing(number))
