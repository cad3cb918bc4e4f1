"""A new user's first run: collect a log in a small furnished room, learn, and drive a trip.

While it collects, the robot keeps clear of the furniture by a laser or by the room's map.
"""

import math
import warnings
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

import hullnav
from benchmarks.outcome import Outcome, failures, travel
from benchmarks.robots import BODIES, Member, fleet
from benchmarks.runner import Settings, in_parallel, report_contact, table
from benchmarks.trips import ROOT
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Map
from hullnav.sim.clutter import box, chair
from hullnav.sim.guided_trip import GuidedTrip, guide
from hullnav.sim.laser import Laser
from hullnav.sim.localization import Drift, Localizer
from hullnav.sim.scene import Scene
from hullnav.sim.simulator import Simulator

ROOM = Map(
    (
        box(-0.9, -1.15, 1.8, 0.7),  # a sofa
        box(1.82, 0.7, 0.36, 1.2),  # a bookcase
        box(-1.75, 1.25, 0.4, 0.4),  # a plant
        *chair(1.55, -1.1, 0.4),
    ),
    None,
    Box(0.0, 0.0, 0.0, 2.0, 1.5),
)
SENSES = {
    "A full turn of laser": Laser(sweep_time=0.1, noise=0.01, dropout=0.05),
    "270°, upside down, late": Laser(
        beams=540,
        field_of_view=1.5 * math.pi,
        rate=15,
        mount=(0.08, 0.03, 0.0),
        upside_down=True,
        delay=0.05,
        stamp_error=0.03,
        no_return="max",
    ),
    "The map alone": None,
}
_TRIP = (0.0, 0.0, 0.0), (6.0, 2.0)


class Job(NamedTuple):
    """A robot, and the name of what it senses."""

    member: Member
    senses: str


@dataclass(frozen=True)
class FirstRun:
    """How a collection went, and the model's top speed and trip if there was one."""

    collection: GuidedTrip
    refusal: str = ""
    speed: float = math.nan
    trip: Outcome | None = None


def first_run(settings: Settings) -> str:
    """Collect with every body and every sense."""
    members = fleet(settings.seed, settings.count(5, 1))[: settings.count(99, 1)]
    jobs = [Job(member, senses) for member in members for senses in SENSES]
    runs = dict(zip(jobs, in_parallel("first run", _run, jobs, settings.workers), strict=True))
    rows = []
    for body in BODIES[: settings.count(len(BODIES), 1)]:
        own = [run for job, run in runs.items() if job.member.body == body]
        trips = [run.trip for run in own if run.trip]
        speeds = [run.speed for run in own if run.trip] or [math.nan]
        seconds = [run.collection.duration for run in own]
        rows.append(
            (
                f"`{body}`",
                len(own),
                sum(run.collection.contact for run in own),
                f"{min(run.collection.min_clearance for run in own):.2f} m",
                f"{min(seconds):.0f} to {max(seconds):.0f} s",
                len(trips),
                f"{min(speeds):.2f} to {max(speeds):.2f} m/s",
                sum(trip.arrived for trip in trips),
                sum(trip.contact or trip.left_set for trip in trips),
            )
        )
    collecting = ("Body", "Runs", "Contacts", "Closest", "Time")
    headings = (*collecting, "Models", "Their top speed", "Trips arrived", "Contacts or set exits")
    refusals = "".join(
        f"\n- {job.member}, {job.senses.lower()}: {run.refusal}"
        for job, run in runs.items()
        if run.refusal
    )
    trips = [run.trip for run in runs.values() if run.trip]
    return table(headings, rows) + ("\n" + refusals if refusals else "") + failures(trips)


def collect(excitation: hullnav.Excitation, simulator: Simulator) -> tuple[GuidedTrip, hullnav.Log]:
    """Drive the test motions of an `Excitation`, and return what truly happened and the log."""
    poses = {}

    def record(simulator: Simulator, _: hullnav.Command) -> None:
        stamp, *pose = simulator.measure()
        poses[stamp] = pose

    trip = guide(excitation, simulator, record)
    measured = np.array(list(poses)), np.array(list(poses.values()))
    return trip, hullnav.Log.from_streams(*measured, trip.commands[:, 0], trip.commands[:, 1:])


def _run(job: Job) -> FirstRun:
    member, laser = job.member, SENSES[job.senses]
    robot, seed = hullnav.load_robot(member.body), member.settings.seed
    random = np.random.default_rng([seed, list(SENSES).index(job.senses)])
    x, y, yaw = random.uniform((-0.3, 0.15, -math.pi), (0.3, 0.45, math.pi)).tolist()
    # People put the body's middle, not its origin, in the middle of a room.
    ahead = float(np.mean(robot.footprint, axis=0)[0])
    start = x - ahead * math.cos(yaw), y - ahead * math.sin(yaw), yaw
    scene = Scene(drift=Drift(distance=0.02, turning=0.02, veer=0.01, start=(0.0, 0.0, 0.0)))
    scene = replace(scene, lasers=(laser,)) if laser else replace(scene, localizer=Localizer(0.01))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hullnav.HullnavWarning)
        excitation = hullnav.Excitation(robot, seed, world=None if laser else ROOM)
    collection, log = collect(excitation, Simulator(ROOM, start, member.settings, robot, scene))
    if collection.contact:
        report_contact(f"{member}: contact while collecting")
    if collection.ending.status != "arrived":
        return FirstRun(collection, f"{collection.ending.reason}: {collection.ending.detail}.")
    try:
        model = hullnav.learn(log, robot)
    except hullnav.NotCertifiableError as error:
        return FirstRun(collection, str(error).split(". ")[0] + ".")
    planner = hullnav.Planner(model, hullnav.load_map(ROOT / "worlds" / "rooms.sdf"))
    trip = travel(planner, *_TRIP, member.on_trip(0))
    return FirstRun(collection, "", model.envelope.speed, trip)
