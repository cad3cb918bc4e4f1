"""The proof of one period's command.

A candidate is cut short of its first station that is not known to be free. It is accepted only if
the robot can stop within what is left, before anyone can reach it, and its first command keeps the
rates that the log shows. Places are x + iy in the odometry's frame, in m.

Terms:
    candidate: a motion, ending at rest, that a controller proposes. It is a *lane* (a path that
        feedback tracks), a *spin* (a turn on the spot) or an *arc* (one held twist).
    station: one short piece of that motion.
    funnel: the bounds on the tracking errors at each station. A station whose bounds could not be
        proved has a nonzero entry in `faults`.
    sweep: the floor that the robot may cover at each station, given those bounds.
    spare: the metres of extra room that a candidate asks for, at its start and at its end.
    run: the object that gives the motion's commands. Its `profile` holds the safe speeds.
    committed trajectory: the candidate that was last accepted.
    limit: the cause that refuses, shortens or slows a motion, and the place that is to blame.
"""

import math

import numpy as np

from hullnav.arrays import Array, Points
from hullnav.driver import PERIOD, Twist
from hullnav.model.lane_bounds import MOST_SLIDE
from hullnav.model.model import Model
from hullnav.safety import figures
from hullnav.safety.assumptions import Assumptions
from hullnav.safety.candidate import Candidate
from hullnav.safety.interface import Limit
from hullnav.safety.lanes.arc import Arc
from hullnav.safety.lanes.arc_run import ArcRun
from hullnav.safety.lanes.executor import AnyRun, run_of
from hullnav.safety.lanes.funnel import Funnel
from hullnav.safety.lanes.lane_run import LaneRun
from hullnav.safety.lanes.spin_run import SpinRun
from hullnav.safety.lanes.sweep import Sweep
from hullnav.safety.laser.coverage import StationPolygons, seen_free
from hullnav.safety.laser.free_space import FreeSpace
from hullnav.safety.maps.map_check import MapCheck
from hullnav.safety.motion_state import REST, MotionState, Trajectory
from hullnav.safety.odometry import OdometryHistory
from hullnav.safety.people.stopping import Stops, TickHistory, stops_in_time

_TRIED_SPEEDS = np.linspace(1, 0, 24, endpoint=False)
"""Shares of the wanted speed, from each of which a stop is tested against people."""

_ROUNDING, _RATE_ROUNDING = 1 + 1e-6, 1 + 1e-12
"""Factors that allow for rounding, when speeds and when rates of change are compared."""
_NO_LIMIT, _DYNAMICS = Limit(), Limit("dynamics")


class TrajectoryCheck:
    """Checks motions against the lasers, the maps and people, in the odometry's frame.

    Attributes:
        ticks: The history of late control periods. The caller adds each period of driving to it.
    """

    def __init__(
        self,
        model: Model,
        assumed: Assumptions,
        odometry: OdometryHistory,
        free_space: FreeSpace,
        maps: MapCheck,
    ) -> None:
        self._model, self._assumed = model, assumed
        self._odometry, self._free_space, self._maps = odometry, free_space, maps
        self.ticks = TickHistory()

    def prove(
        self, t: float, candidate: Candidate, funnel: Funnel, motion: MotionState, wanted: float
    ) -> tuple[Trajectory | None, Limit]:
        """Return the part of a candidate that may be driven, if any, and what limits it.

        Args:
            t: The present time, s.
            candidate: The motion.
            funnel: The candidate's error bounds.
            motion: Gives the last command.
            wanted: The most |v|, or in a spin |ω|.
        """
        last = motion.twist
        # Count the stations before the first fault. The appended 1 ends a funnel that has none.
        proved = int(np.argmax(np.append(funnel.faults, 1) > 0))
        segment = funnel.path.segments[0]
        if not (proved and (isinstance(segment, Arc) or _continues(last, funnel))):
            return None, _DYNAMICS
        sweep = Sweep(funnel)
        margins = self._drifts(funnel, sweep, 0) + np.linspace(*candidate.spare, len(sweep.radii))
        stations = StationPolygons(sweep, slice(0, proved), margins[:proved])
        count, limit = self._count_free(stations, sweep, margins, complex(funnel.path.places[0]))
        if not count:
            return None, limit
        if proved < len(margins) and not limit.cause:
            limit = _DYNAMICS

        run: AnyRun
        if isinstance(segment, Arc):
            run = ArcRun(funnel, funnel.runs[0], segment)
            run.resume(count, last)
        elif isinstance(run := run_of(funnel, funnel.runs[0]), LaneRun):
            run.resume(count, abs(last[0]), candidate.state)
        else:
            run.resume(count, abs(last[1]))
        most, people = self._speed_among_people(t, run, stations, 0, wanted)
        limit = people if people.cause else limit
        twist = run.command(most)
        speed = abs(twist[0] or twist[1])
        if speed > most * _ROUNDING:
            # It cannot brake to that speed at once, so its stop may be too slow for people.
            allowed, people = self._speed_among_people(t, run, stations, 0, speed)
            if allowed * _ROUNDING < speed:
                return None, people
        # This is the furthest that the first command can take the robot in one period.
        step = run.profile.advance_range(0, speed * PERIOD)[1]
        # An arc may set off at full acceleration, before a car's wheels could swing to a new lock.
        is_steered = isinstance(run, ArcRun) and not self._model.envelope.spins
        curvature = motion.curvature if last[0] or is_steered else None
        is_smooth = isinstance(run, SpinRun) or self._keeps_rates(last, twist, curvature)
        if not (speed and run.profile.allows(0.0, step, speed) and is_smooth):
            return None, limit if limit.cause else _DYNAMICS
        return Trajectory(funnel, sweep, count, run, twist), limit

    def speed_to_go_on(
        self, t: float, trajectory: Trajectory, wanted: float
    ) -> tuple[float, Limit]:
        """Return the speed to ask of the committed trajectory: 0 if something has come into it."""
        funnel, sweep, count, run, _ = trajectory
        first = min(run.station, count - 1)
        drifts = self._drifts(funnel, sweep, first)[: count - first]
        stations = StationPolygons(sweep, slice(first, count), drifts)
        _, limit = self._count_before_returns(stations)
        if limit.cause:
            return 0.0, limit
        return self._speed_among_people(t, run, stations, first, wanted)

    def _count_free(
        self, stations: StationPolygons, sweep: Sweep, margins: Array, here: complex
    ) -> tuple[int, Limit]:
        """Return how many stations are free by the lasers and by the maps, and what ends them."""
        free_space = self._free_space
        count, limit = self._count_before_returns(stations)
        if count and free_space.lasers:
            newest = free_space.polygon_set(free_space.newest)
            kept = free_space.polygon_set(free_space.polygons)
            seen, unseen = seen_free(stations, count, newest, kept)
            if seen < count:
                # The floor just before an obstacle is never seen free either.
                count, limit = seen, limit if limit.cause else Limit("unseen_floor", unseen)
        mapped, edge = self._maps.count_clear(sweep, count, margins, here, free_space)
        return (mapped, Limit("map", edge)) if mapped < count else (count, limit)

    def _count_before_returns(self, stations: StationPolygons) -> tuple[int, Limit]:
        """Return how many stations come before the first that a return blocks, and that limit.

        Returns block even floor that an older scan shows free: things may have come since.
        """
        free_space, error = self._free_space, self._free_space.range_error
        for laser in free_space.lasers.values():
            if laser.too_near_at is not None:
                return 0, Limit("too_near", laser.too_near_at)
        memory = free_space.obstacles
        points: Points = np.concatenate([*(each.hits for each in free_space.newest), memory.places])
        # Every return has the range error. A remembered one also has the error of its place.
        errors = np.append(np.zeros(len(points) - len(memory.places)), memory.errors) + error
        count, point = stations.before(points, errors)
        return count, _NO_LIMIT if point is None else Limit("obstacle", point)

    def _drifts(self, funnel: Funnel, sweep: Sweep, first: int) -> Array:
        """Return how far the odometry may drift from now, by each station from `first` on."""
        path, rows = funnel.path, slice(first, None)
        # These bound the distance beside the path, the heading error and the feedback's curvature.
        # Each makes the robot drive or turn more than the path does.
        across, heading, steering = funnel.errors[rows].T
        lengths = path.lengths[rows] + np.abs(path.turns[rows]) * across
        turns = np.abs(path.turns[rows]) + steering * lengths
        return self._odometry.ahead(
            lengths / np.cos(np.minimum(heading, 1)), turns, sweep.radii[rows]
        )

    def _speed_among_people(
        self, t: float, run: AnyRun, stations: StationPolygons, first: int, wanted: float
    ) -> tuple[float, Limit]:
        """Return a speed for this step from which a stop is over before anyone can come."""
        if not (self._free_space.lasers and self._assumed.walker_speed):
            return wanted, _NO_LIMIT
        speeds = min(wanted, float(run.profile.ceilings.max())) * _TRIED_SPEEDS
        seconds, ends = run.profile.stops(run.position, speeds)
        late = self.ticks.lateness(seconds)
        # For a unit of the run's speed, `lever` is the m/s that counts against people: |v| on a
        # lane, reach × |ω| in a spin, and the greater on an arc. `travel_rate` is the progress
        # along the run, which corrections of the pose may lengthen by the share `MOST_SLIDE`.
        reach, lever, travel_rate = self._model.robot.reach(), 1.0, 1.0
        if isinstance(run, ArcRun):
            lever = max(abs(run.arc.twist[0]), reach * abs(run.arc.twist[1])) / run.arc.speed
            travel_rate = run.arc.rates[2]
        seconds, ends = seconds + late, ends + (1 + MOST_SLIDE) * travel_rate * speeds * late
        # A spin is tested on all its stations, and any other run up to where its stop ends.
        if isinstance(run, SpinRun):
            rows, lever = np.full(len(speeds), len(stations.centres)), reach
        else:
            rows = np.array(list(map(run.profile.station, ends.tolist()))) - first
        stops = Stops(
            last_stations=rows.clip(0, len(stations.centres) - 1),
            seconds=seconds + self._model.latency + figures.SETTLING_TIME,
            speeds=speeds * lever,
        )
        safe, where = stops_in_time(stations, stops, self._free_space, t, self._assumed)
        limit = _NO_LIMIT if safe[0] else Limit("people", where)
        return float(speeds[safe].max(initial=0.0)), limit

    def _keeps_rates(self, last: Twist, twist: Twist, curvature: float | None) -> bool:
        """Tell whether a first command changes the last one at rates that the log shows.

        The steering begins at `curvature`, or anywhere if that is None.
        """
        (v, omega), envelope = last, self._model.envelope.towards(twist[0] or last[0])
        assert envelope is not None
        change = abs(twist[0]) - abs(v)
        steering = abs(twist[1] / twist[0] - curvature) if twist[0] and curvature is not None else 0
        seconds = max(
            change / envelope.acceleration,
            -change / envelope.braking,
            abs(twist[1] - omega) / envelope.yaw_rate_change,
            steering / envelope.steering_rate,
        )
        return twist[0] * v >= 0 and seconds <= PERIOD * _RATE_ROUNDING


def _continues(last: Twist, funnel: Funnel) -> bool:
    """Tell whether a funnel moves as the last command did. Any other motion begins at rest."""
    (v, omega), direction = last, float(funnel.path.directions[0])
    if direction:
        return last == REST or v * direction > 0
    return last == REST or (not v and omega * math.copysign(1, funnel.path.turns[0]) > 0)
