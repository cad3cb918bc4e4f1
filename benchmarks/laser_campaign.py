"""Random trips of `Navigator` over bodies, floors, lasers, clutter and walkers; and its cost.

An `Outing` is one scenario, and `go` drives it in the simulator.
"""

import gc
import math
import tracemalloc
from dataclasses import replace

import numpy as np

import hullnav
from benchmarks.outings import HEADINGS, Outing, Result, failures, go, navigator_for, tally
from benchmarks.robots import BODIES, Member, default_model, fleet
from benchmarks.runner import Settings, in_parallel, table
from benchmarks.scenes import block, room, wall_with_door
from benchmarks.trips import random_trips, room_for
from hullnav.model.maps.box import Box
from hullnav.sim.clutter import box, scatter
from hullnav.sim.laser import Laser
from hullnav.sim.localization import Drift, Localizer
from hullnav.sim.scene import Scene
from hullnav.sim.walkers import RandomWalkers

_HALF = 4.0
"""Half the side of the room, m."""
_SHORTEST_TRIP = 3.5
"""The least distance from start to goal, m."""
_MOST_DRIFT = np.array([0.02, 0.03, 0.015])
"""The largest odometry errors: shares of distance and of turning, and radians a metre."""
_NOISE_SHARE = 0.3
"""The pose noise of odometry, as a share of that which the planned trips' robots have."""
_LAPS = 10
"""How many times as long the long aisle is."""
_LAP = 15.0
"""The length of the short aisle, m."""


def lasers_for(robot: hullnav.Robot, kind: int) -> tuple[Laser, ...]:
    """Return one of five setups of lasers, by its index. The last has a blind sector."""
    xs, ys = zip(*robot.footprint, strict=True)
    front, back, side, wide = 0.9 * max(xs), 0.9 * min(xs), 0.9 * max(ys), 1.5 * math.pi
    middle = (front + back) / 2
    return (
        (Laser(mount=(middle, 0.0, 0.0)),),
        (Laser(1080, rate=8, sweep_time=0.12, dropout=0.03, mount=(middle + 0.03, 0.0, math.pi)),),
        (Laser(500, rate=5, delay=0.05, stamp_error=0.015, upside_down=True, no_return="max"),),
        (
            Laser(540, wide, rate=15, mount=(front, side, math.pi / 4), name="front"),
            Laser(540, wide, rate=15, mount=(back, -side, -3 * math.pi / 4), name="back"),
        ),
        (Laser(720, wide, rate=50, range_max=30, sweep_time=0.015, mount=(middle, 0.0, 0.0)),),
    )[kind]


def drawn_outing(member: Member, model: hullnav.Model, number: int) -> Outing:
    """Return a random trip. Walkers come only to robots that see all round."""
    settings = member.on_trip(number)
    random = np.random.default_rng([settings.seed, BODIES.index(member.body)])
    passage, at_ends = room_for(model.robot)
    floors = (
        room(_HALF),
        room(_HALF, *(block(x, y, 0.25, 0.25) for x in (-1.4, 1.4) for y in (-1.4, 1.4))),
        room(_HALF, *wall_with_door(_HALF, passage + 0.2, random.uniform(-2, 2))),
        room(_HALF, block(0.0, 0.0, 1.2, 0.05), *(block(x, 0.8, 0.05, 0.8) for x in (-1.2, 1.2))),
    )
    floor, kind, mapped = random.integers(len(floors)), number % 5, random.random() < 0.6
    world = floors[floor]
    start, goal = random_trips(world, 1, settings.seed, _SHORTEST_TRIP, member.body)[0]
    gaps = {"distance": at_ends + 0.1, "gap": passage}
    try:
        counts = random.integers(0, 4, 2).tolist()
        clutter = scatter(world, *counts, settings.seed, away_from=[start, goal], **gaps)
    except hullnav.InputError:
        clutter = ()
    people = int(random.integers(1, 3)) if kind < 4 and random.random() < 0.6 else 0
    scene = Scene(
        lasers_for(model.robot, kind),
        clutter,
        walkers=(RandomWalkers(people),) if people else (),
        drift=Drift(*(_MOST_DRIFT * random.uniform(-1, 1, 3)).tolist(), (0.0, 0.0, 0.0)),
        localizer=Localizer(*random.uniform(0, (0.02, 0.01)).tolist()),
    )
    name = f"{member}, trip {number}"
    outing = Outing(name, model, world, world if mapped else None, scene, start, goal, settings)
    # Only `cautious` covers someone who steps from behind a wall.
    return replace(outing, assumptions=hullnav.Assumptions(cautious=bool(people and floor >= 2)))


def smooth_fleet(seed: int) -> list[Member]:
    """Return the campaign's robots, with the little noise of odometry rather than a localiser's."""
    return [
        replace(m, settings=replace(m.settings, pose_noise=_NOISE_SHARE * m.settings.pose_noise))
        for m in fleet(seed, 10)
    ]


def laser_campaign(settings: Settings) -> str:
    """Learn each robot of a fleet from its own log, and send it on random trips."""
    members = smooth_fleet(settings.seed)[: settings.count(40, 2)]
    jobs = [(member, settings.count(25, 1)) for member in members]
    results = in_parallel("laser campaign", _trips_of, jobs, settings.workers)
    everything, rows = [each for own in results for each in own], []
    for body in dict.fromkeys(member.body for member in members):
        pairs = zip(members, results, strict=True)
        own = [each for member, trips in pairs if member.body == body for each in trips]
        rows.append((f"`{body}`", *tally(own), f"{min(each.clearance for each in own):.3f} m"))
    rows.append(("All", *tally(everything), f"{min(x.clearance for x in everything):.3f} m"))
    return table(("Body", *HEADINGS, "Least clearance"), rows) + failures(everything)


def _trips_of(job: tuple[Member, int]) -> list[Result]:
    member, count = job
    model = member.learn()
    return [go(drawn_outing(member, model, number)) for number in range(count)]


def laser_cost(settings: Settings) -> str:
    """Time `see` and `step` along an aisle with boxes and no map, and one ten times as long."""
    rows = []
    for laps in (1, settings.count(_LAPS, 2)):
        outing = _aisle(laps * _LAP)
        # A trip repeats exactly, so each step's least time leaves out the machine's slow spells.
        steps = 1000 * np.min([go(outing).cpu_seconds for _ in range(settings.count(2, 1))], axis=0)
        figures = (*np.percentile(steps, (50, 99)), np.median(steps[-len(steps) // laps :]))
        memory = "–" if settings.quick else f"{_held_megabytes(outing):.1f} MB"
        rows.append((f"{laps * _LAP:g} m", len(steps), *(f"{x:.1f} ms" for x in figures), memory))
    headings = ("Trip", "Steps", "Median", "99th percentile", f"Median, last {_LAP:g} m", "Memory")
    return table(headings, rows)


def _aisle(length: float) -> Outing:
    world = hullnav.Map.from_obstacles([], Box(length / 2, 0.0, 0.0, length / 2 + 1, 1.5))
    places = enumerate(np.arange(2.0, length - 1, 2.5).tolist())
    scene = Scene((Laser(),), tuple(box(x, 0.5 - number % 2, 0.5, 0.5) for number, x in places))
    outing = Outing("aisle", default_model(), world, None, scene, (0.0, 0.0, 0.0), (length, 0.0))
    return replace(outing, time_limit=10 * length)


def _held_megabytes(outing: Outing) -> float:
    """Return what the navigator holds at the end of a trip."""
    tracemalloc.start()
    navigator = navigator_for(outing)
    go(outing, navigator)
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    del navigator
    gc.collect()
    held -= tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return held / 1e6
