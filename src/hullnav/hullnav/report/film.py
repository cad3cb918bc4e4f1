"""Replays a record into a *film*: the data that the HTML report and the GIF animation draw.

A film has the pose and command of every step, and a bounded number of *frames*. Each frame shows
what the safety filter had seen, and the trajectory that it had committed to. All is in the map's
frame, and points are x + iy in metres.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import shapely

from hullnav.arrays import Array, Points, Pose
from hullnav.errors import VerificationError
from hullnav.frames import carry, compose, inverse
from hullnav.io.records.cross_check.check import cross_check
from hullnav.io.records.reader import Record
from hullnav.io.records.replay import Findings, Replay
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Map, Obstacle
from hullnav.model.task import Goal, Task
from hullnav.report.scene import Scene, scene_around
from hullnav.report.wording import KIND_OF_DIRECTION, Kind
from hullnav.safety.core import FilterCore
from hullnav.safety.events import Commanded, MapsChanged, Observed
from hullnav.safety.laser.bins import BIN, BINS
from hullnav.safety.laser.polygon import VisibilityPolygon
from hullnav.safety.laser.polygon_set import SURE
from hullnav.safety.plans.lane_plan import outline_of
from hullnav.sim.scenario import Outcome

MOST_FRAMES = 800
_MOST_DOTS = 300
"""Laser returns that one frame shows."""
_DOT_SPACING = 0.04
"""Metres between them, at the least."""
_MOST_CORNERS = 300
"""Corners in the outline of one scan's free floor."""
_OUTLINE_ERROR = 0.02
"""Metres by which that outline is simplified, unless it has too many corners even then."""
_MOST_LASERS = 4
"""Lasers whose free floor is drawn."""
_ROUND_THE_PATH = 3.0
"""Metres of floor to put round the path when there is no map."""


class Frame(NamedTuple):
    """One moment of the replay.

    Attributes:
        step: Its row in the film's `times`, `poses`, `twists` and `readings`.
        free: For each laser, the outline of the floor that its newest scan shows free.
        returns: The returns of those scans, thinned.
        movers: The returns that the safety filter takes for people.
        segment: The outline of the floor that the robot may cover until it has stopped.
        kind: Whether that motion is forwards, in reverse or a turn on the spot.
        walkers: (k, 3) true x, y and radius, from a simulator.
    """

    step: int
    free: list[Points]
    returns: Points
    movers: Points
    segment: Points
    kind: Kind
    walkers: Array


@dataclass(frozen=True, eq=False)
class Film:
    """A replayed record.

    Attributes:
        record: The record itself, for its model and assumptions.
        findings: The replay's counts, endings and remarks.
        fault: Why the record does not verify; empty if it does.
        outcome: The ground truth, if the drive was simulated.
        world: The true map, or else the last map of the record, if any.
        goal: The last goal, if there was one.
        has_task: Whether any task was set. A `SafetyFilter` on its own has none.
        times: (n,) seconds from the first step.
        poses: (n, 3) true poses, or else those by odometry and the localiser.
        twists: (n, 2) the commands.
        readings: (n, 5) the level (at most 1 inside the certified set), the offset from the
            certified path and its bound, and the residual drift and its bound.
        limit_counts: For each limiting cause, the number of steps at which it limited the command.
        frames: Evenly spaced, and the last step.
    """

    record: Record
    findings: Findings
    fault: str
    outcome: Outcome | None
    world: Map | None
    goal: Goal | None
    has_task: bool
    times: Array
    poses: Array
    twists: Array
    readings: Array
    limit_counts: dict[str, int]
    frames: list[Frame]

    @property
    def clutter(self) -> list[Obstacle]:
        """What truly stood there all the time, and was on no map."""
        pieces = self.outcome.scenario.scene.clutter if self.outcome else ()
        return [each for each in pieces if isinstance(each, Obstacle)]

    def scene(self) -> Scene:
        """Return the part of the map to draw, which holds the path and the goal."""
        points = np.vstack([self.poses[:, :2], *([self.goal[:2]] if self.goal else [])])
        low, high = points.min(axis=0) - _ROUND_THE_PATH, points.max(axis=0) + _ROUND_THE_PATH
        x, y = ((low + high) / 2).tolist()
        floor = Map((), None, Box(x, y, 0.0, *(high - low).tolist()))
        points = points if self.world else np.array([low + 2, high - 2])
        return scene_around(self.world or floor, points, self.record.model.robot.reach())


def film_of(record: Record, outcome: Outcome | None = None) -> Film:
    """Replay a record. With an outcome, all that the robot saw is placed by its true pose."""
    replay, world, goal, has_task = Replay(record), None, None, False
    core, stride = replay.core, 1
    observed = Observed(0.0, (0.0, 0.0, 0.0), 0.0, (0.0, 0.0, 0.0), 0.0)
    rows: list[tuple[float, ...]] = []
    frames: list[Frame] = []
    limit_counts: dict[str, int] = {}
    map_from_odom = observed.frame
    truth = None if outcome is None else outcome.trip.truth.copy()
    if truth is not None:
        truth[:, 3] = np.unwrap(truth[:, 3])
    for event in replay.run():
        if isinstance(event, MapsChanged):
            world = event.worlds[0] if event.worlds else None
        elif isinstance(event, Task):
            goal, has_task = event.goal or goal, True
        elif isinstance(event, Observed):
            observed = event
        elif isinstance(event, Commanded):
            map_from_odom = observed.frame if truth is None else _true_frame(truth, observed)
            if len(rows) % stride == 0:
                frames.append(_frame(len(rows), core, map_from_odom, outcome))
            if len(frames) >= MOST_FRAMES:
                # The record's length is not known beforehand, so the frames are thinned as it goes.
                frames, stride = frames[::2], 2 * stride
            limit_counts[event.cause] = limit_counts.get(event.cause, 0) + 1
            now = core.snapshot()
            reading = now.reading
            checks = (
                now.level,
                reading.offset,
                reading.offset_bound,
                reading.residual,
                reading.residual_bound,
            )
            rows.append(
                (replay.elapsed, *compose(map_from_odom, observed.pose), *event.twist, *checks)
            )
    if frames[-1].step < len(rows) - 1:
        frames.append(_frame(len(rows) - 1, core, map_from_odom, outcome))
    table, world = np.array(rows), outcome.scenario.world if outcome else world
    findings, fault = replay.findings, replay.fault
    try:
        findings = replace(findings, remarks=cross_check(record))
    except VerificationError as error:
        fault = fault or str(error)
    return Film(
        record=record,
        findings=findings,
        fault=fault,
        outcome=outcome,
        world=world,
        goal=goal,
        has_task=has_task,
        times=table[:, 0],
        poses=table[:, 1:4],
        twists=table[:, 4:6],
        readings=table[:, 6:],
        limit_counts=limit_counts,
        frames=frames,
    )


def thinned(points: Points, spacing: float, most: int) -> Points:
    """Return one point from each square of this side, and of those no more than `most`."""
    points = points[np.sort(np.unique((points / spacing).round(), return_index=True)[1])]
    return points[:: max(math.ceil(len(points) / most), 1)]


def _true_frame(truth: Array, observed: Observed) -> Pose:
    """Return the map → odom transform that puts a measured pose on the true one.

    `truth` has rows of t, x, y and unwrapped yaw.
    """
    x, y, yaw = (float(np.interp(observed.stamp, truth[:, 0], column)) for column in truth[:, 1:].T)
    return compose((x, y, yaw), inverse(observed.pose))


def _frame(step: int, core: FilterCore, map_from_odom: Pose, outcome: Outcome | None) -> Frame:
    """Return the safety filter's present state as a frame."""
    nothing, polygons = np.empty(0, complex), core.free_space.newest
    segment, direction = nothing, 1
    if trajectory := core.motion.trajectory:
        funnel, sweep, count = trajectory[:3]
        segment = outline_of(sweep, range(count)) @ np.array([1, 1j])
        direction = funnel.path.segments[0].direction
    returns, movers = (
        carry(map_from_odom, thinned(np.concatenate([nothing, *parts]), _DOT_SPACING, _MOST_DOTS))
        for parts in (
            [x.hits for x in polygons],
            [x.detector.movers for x in core.free_space.lasers.values()],
        )
    )
    free = [carry(map_from_odom, _free_outline(polygon)) for polygon in polygons[:_MOST_LASERS]]
    walkers = outcome.trip.walkers[step][:, :3] if outcome else np.empty((0, 3))
    return Frame(
        step,
        free,
        returns,
        movers,
        carry(map_from_odom, segment),
        KIND_OF_DIRECTION[direction],
        walkers,
    )


def _free_outline(polygon: VisibilityPolygon) -> Points:
    """Return the simplified outline of the floor that a scan shows free, in the odom frame."""
    rim = polygon.origin + polygon.depths[SURE] * np.exp(
        1j * (polygon.yaw + BIN * (np.arange(BINS) + 0.5))
    )
    line, error = shapely.linestrings(rim.real, rim.imag), _OUTLINE_ERROR
    while len((line := line.simplify(error, preserve_topology=False)).coords) > _MOST_CORNERS:
        error *= 2
    return np.asarray(np.array(line.coords) @ (1, 1j))
