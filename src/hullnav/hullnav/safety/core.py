"""The guard of a robot that plans as it goes. It gives every command.

Each period it may take a new leg that starts at the estimate. It proves the leg's funnel, cuts it
short of the first station that is not known to be free, and takes it only if the robot can stop
within what is left. Otherwise the last one stands, and that ends in a stop.
"""

import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array, Pose, wrap_angle
from hullnav.driver import PERIOD, STALE_AFTER, Twist
from hullnav.errors import VerificationError
from hullnav.model.lane_bounds import METRES_PER_RADIAN, MOST_SLIDE
from hullnav.model.model import Model
from hullnav.safety.assumptions import Assumptions
from hullnav.safety.candidate import Candidate, CandidateProver, in_odometry
from hullnav.safety.estimator import Reading
from hullnav.safety.lanes.executor import FunnelExecutor, run_of
from hullnav.safety.lanes.funnel import Funnel
from hullnav.safety.lanes.lane_run import LaneRun
from hullnav.safety.lanes.spin_run import SpinRun
from hullnav.safety.lanes.sweep import Sweep
from hullnav.safety.laser.coverage import StationPolygons, seen_free
from hullnav.safety.laser.free_space import FreeSpace
from hullnav.safety.laser.polygon import rest_errors
from hullnav.safety.maps.map_check import MapCheck
from hullnav.safety.monitor import Alarm, Monitor, RestDetector
from hullnav.safety.odometry import OdometryHistory
from hullnav.safety.people.stopping import SETTLING, TickHistory, unreachable

_REST: Twist = (0.0, 0.0)
_RESTING_SAMPLES = 4
_CARRIED = 0.1
"""Metres that a resting robot's farthest point may move before it counts as put down anew."""

_TRIED_SPEEDS = np.linspace(1, 0, 24, endpoint=False)
_ROUNDING = 1 + 1e-6


class CommittedTrajectory(NamedTuple):
    """A funnel of one run, and how many of its stations were known to be free when it was taken."""

    funnel: Funnel
    sweep: Sweep
    count_free: int


class FilterCore:
    """Call `observe` and then `command`, once a period. All poses are in the odometry's frame.

    Attributes:
        model: For that frame.
        odometer: Knows how far that frame may have drifted.
        prover: Checks the offers.
        sight: Give it the scans.
        maps: Give it the maps, and the localiser's word.
        pose: The estimate, of the axle's frame; None until the robot is seen at rest.
        twist: The last command.
        claim: What that was driven under.
        taken: The offer that the last `command` took, if any.
        hindrance: What last limited a leg: "", "proof", "sight", "map", "people" or "stale".
        reading: The last measurement against its bounds.
    """

    def __init__(self, model: Model, assumed: Assumptions) -> None:
        model.check()
        self.model, self._assumed = in_odometry(model), assumed
        self.odometer, self.prover = OdometryHistory(assumed), CandidateProver(self.model)
        self.sight, self.maps = FreeSpace(model, assumed, self.odometer), MapCheck(model.robot)
        noise = max(rest_errors(model)[0], self.model.robot.pose_tolerance / 2)
        self._rest, self._monitor = RestDetector(noise, _RESTING_SAMPLES), Monitor()
        self._lanes: FunnelExecutor | None = None
        self._past: deque[tuple[float, float, float, float]] = deque()
        self._time, self._moved_at = -math.inf, -math.inf
        self._ticks = TickHistory()
        self._coasting = False
        """Whether the robot has yet to come to rest after a fault."""
        self._anchor: Pose | None = None
        """The body's pose when it was last accounted for."""
        self.pose: Pose | None = None
        self.twist = _REST
        self.claim: CommittedTrajectory | None = None
        self.taken: Candidate | None = None
        self.hindrance = ""
        self.reading = Reading(0.0, 0.0, 0.0, noise, 0.0, 0.0, False)

    @property
    def run(self) -> LaneRun | SpinRun | None:
        """What is being driven, unless the robot has come to rest since."""
        return self._lanes.run if self._lanes else None

    @property
    def at_rest(self) -> bool:
        """Whether the estimate is the measured pose of a robot that stands."""
        return self._lanes is None and self.pose is not None

    @property
    def stale(self) -> str | None:
        """The name of a laser that has given no usable scan for too long."""
        silent = self._time - self._assumed.scan_timeout
        return next((name for name, x in self.sight.lasers.items() if x.heard < silent), None)

    def observe(self, t: float, measured: Pose, stamp: float) -> Alarm | None:
        """Take in the body's pose and the scans that it covers; return any alarm."""
        if self._lanes:
            self._ticks.add(t - self._time)
        if t - self._time > STALE_AFTER + PERIOD:
            # What came to pass meanwhile is unknown: the robot must stand and look again.
            self.odometer.forget_poses()
            self.sight.look_again()
            self._rest.reset()
        self._time, alarm = t, None
        self.odometer.measure(stamp, measured)
        settled = self.twist == _REST and t - self._moved_at > self.model.latency + SETTLING
        if self._lanes:
            self.reading = self._lanes.estimate(t, measured, stamp)
            self._travel_to(self._lanes.run.pose)
            alarm = self._monitor.alarm(self.reading)
            if not (level := self._lanes.run.level) <= _ROUNDING:
                alarm = Alarm("outside_set", f"the state is at {level:.4f} times its set")
            self._anchor = measured
        else:
            self.odometer.advance(t, complex(*self.model.axle.from_body(measured)[:2]), 0.0, 0.0)
            if self._anchor is None or self._is_far(self._anchor, measured):
                self._anchor = measured
                self.sight.put_down(measured, carried=not self._coasting)
        if not settled:
            self._rest.reset()
        elif (resting := self._rest.resting_pose(measured, stamp)) or not self._lanes:
            self._lanes, self.pose = None, resting and self.model.axle.from_body(resting)
            self._past.clear()
            self._coasting = self._coasting and not resting
        self.sight.update(measured, stamp)
        return alarm

    def command(self, candidates: Iterable[Candidate], wanted: float) -> Twist:
        """Return the next command, under the first offer that is proved or else the last claim.

        Args:
            candidates: They are looked at only until one is taken.
            wanted: The most |v|, or in a spin |ω|. At 0 the robot brakes.
        """
        self.taken, self.hindrance = None, "stale"
        wanted, lasers = wanted if wanted > 0 else 0.0, self.sight.lasers.values()
        seeing = self.stale is None and all(laser.latest for laser in lasers)
        if self.pose is not None and seeing and (self.maps or lasers):
            self.hindrance = ""
            self.taken = next((each for each in candidates if self._take(each, wanted)), None)
        if self.taken is None and self._lanes:
            going = wanted and self.twist != _REST and self.hindrance != "stale"
            self._lanes.twist = self._lanes.run.command(self._going_on(wanted) if going else 0.0)
        self.twist = self._lanes.twist if self._lanes else _REST
        if self.twist != _REST:
            self._moved_at = self._time + PERIOD
        return self.twist

    def abort(self) -> None:
        """Drop the claim, as the command is cut to zero. No floor counts as seen any more."""
        self._lanes, self.pose, self._anchor, self.twist = None, None, None, _REST
        self._coasting = True

    def _is_far(self, first: Pose, second: Pose) -> bool:
        swing = abs(wrap_angle(second[2] - first[2])) * self.model.robot.reach()
        return math.dist(first[:2], second[:2]) + swing > _CARRIED + 3 * rest_errors(self.model)[0]

    def _travel_to(self, pose: Pose) -> None:
        before, self.pose = self.pose or pose, pose
        distance, turn = math.dist(before[:2], pose[:2]), abs(wrap_angle(pose[2] - before[2]))
        self.odometer.advance(self._time, complex(*pose[:2]), distance, turn)
        if self.twist != _REST and self.model.lanes:
            speed, rate = map(abs, self.twist)
            self._past.append((distance + METRES_PER_RADIAN * turn, turn, speed, rate))
            kept = (1 + MOST_SLIDE) * self.model.lanes.memory
            while sum(step[0] for step in self._past) - self._past[0][0] > kept:
                self._past.popleft()

    def _take(self, candidate: Candidate, wanted: float) -> bool:
        (v, omega), direction = self.twist, candidate.segment.direction
        assert self.pose is not None
        try:
            funnel = self.prover.funnel(candidate, self.pose, np.array(self._past).reshape(-1, 4))
        except VerificationError:
            self.hindrance = "proof"
            return False
        run, sweep = run_of(funnel, funnel.runs[0]), Sweep(funnel)
        count = int(np.argmax(np.append(funnel.faults, 1) > 0))
        along = v * direction if direction else omega * np.sign(funnel.track.turns[0]) * (not v)
        if not count or (self.twist != _REST and along <= 0):
            self.hindrance = "proof"
            return False
        stations, count = self._known_free(funnel, sweep, count)
        if not count:
            return False
        if isinstance(run, LaneRun):
            run.resume(count, abs(v), candidate.state)
        else:
            run.resume(count, abs(omega))
        most = self._among_people(run, stations, 0, wanted)
        twist = run.command(most)
        speed = abs(twist[0] or twist[1])
        # A leg whose own stop is too slow for people must not replace one that was quick enough.
        if (
            speed > most * _ROUNDING
            and self._among_people(run, stations, 0, speed) * _ROUNDING < speed
        ):
            return False
        step = run.profile.advance_range(0, speed * PERIOD)[1]
        if not (speed and run.profile.allows(0.0, step, speed) and self._may_follow(twist)):
            self.hindrance = self.hindrance or "proof"
            return False
        if self._lanes is None:
            self._lanes, self._monitor = FunnelExecutor(funnel), Monitor()
            self._lanes.switch(funnel, run, twist)
            self._lanes.set_off(self._time)
        self._lanes.switch(funnel, run, twist)
        self.claim = CommittedTrajectory(funnel, sweep, count)
        return True

    def _known_free(self, funnel: Funnel, sweep: Sweep, proved: int) -> tuple[StationPolygons, int]:
        """Return the proved stations, grown by drift, and how many are free by laser and map."""
        drifts = self._drifts(funnel, sweep, 0)
        stations = StationPolygons(sweep, slice(0, proved), drifts[:proved])
        count = self._before_returns(stations)
        if count and self.sight.lasers:
            newest, kept = (self.sight.stars(x) for x in (self.sight.newest, self.sight.views))
            count = seen_free(stations, count, newest, kept)
        mapped = self.maps.clear(sweep, count, drifts, complex(funnel.track.places[0]))
        limits = ("map", mapped < count), ("sight", count < proved), ("proof", proved < len(drifts))
        self.hindrance = next((name for name, binds in limits if binds), self.hindrance)
        return stations, mapped

    def _drifts(self, funnel: Funnel, sweep: Sweep, first: int) -> Array:
        """Return how far the odometry may drift from now, by each station from `first` on."""
        track, rows = funnel.track, slice(first, None)
        across, heading, steering = funnel.errors[rows].T
        lengths = track.lengths[rows] + np.abs(track.turns[rows]) * across
        turns = np.abs(track.turns[rows]) + steering * lengths
        return self.odometer.ahead(
            lengths / np.cos(np.minimum(heading, 1)), turns, sweep.radii[rows]
        )

    def _before_returns(self, stations: StationPolygons) -> int:
        """Things may have come since an old view showed the floor free."""
        sight, error = self.sight, self._assumed.range_error
        if any(laser.smothered for laser in sight.lasers.values()):
            return 0
        returns = np.concatenate([np.empty(0, complex), *(view.hits for view in sight.newest)])
        count = stations.before(returns, error)
        if len(sight.intruders.places):
            count = min(
                count, stations.before(sight.intruders.places, sight.intruders.doubts + error)
            )
        return count

    def _going_on(self, wanted: float) -> float:
        """Return the speed to ask of the last claim: none if something has come into it."""
        assert self.claim is not None and self._lanes is not None
        (funnel, sweep, count), run = self.claim, self._lanes.run
        first = min(run.station, count - 1)
        drifts = self._drifts(funnel, sweep, first)[: count - first]
        stations = StationPolygons(sweep, slice(first, count), drifts)
        if self._before_returns(stations) < count - first:
            self.hindrance = "sight"
            return 0.0
        return min(wanted, self._among_people(run, stations, first, wanted))

    def _among_people(
        self, run: LaneRun | SpinRun, stations: StationPolygons, first: int, wanted: float
    ) -> float:
        """Return a speed for this step from which a stop is over before anyone can come."""
        if not (self.sight.lasers and self._assumed.walker_speed):
            return wanted
        speeds = min(wanted, float(run.profile.ceilings.max())) * _TRIED_SPEEDS
        seconds, ends = run.profile.stops(run.position, speeds)
        late = self._ticks.lateness(seconds)
        seconds, ends = seconds + late, ends + (1 + MOST_SLIDE) * speeds * late
        if isinstance(run, LaneRun):
            rows, pace = np.array(list(map(run.profile.station, ends.tolist()))) - first, 1.0
        else:
            rows, pace = np.full(len(speeds), len(stations.centres)), self.model.robot.reach()
        safe = unreachable(
            stations,
            rows.clip(0, len(stations.centres) - 1),
            seconds + self.model.latency + SETTLING,
            speeds * pace,
            self.sight,
            self._time,
            self._assumed,
        )
        if not safe[0]:
            self.hindrance = "people"
        return float(speeds[safe].max(initial=0.0))

    def _may_follow(self, twist: Twist) -> bool:
        """Tell whether a new leg's first command keeps the rates that the log shows."""
        (v, omega), envelope = self.twist, self.model.envelope.towards(twist[0] or 1.0)
        assert envelope is not None
        if not twist[0]:
            return True
        steering = abs(twist[1] / twist[0] - omega / v) if v else 0.0
        turning = abs(twist[1] - omega) / envelope.yaw_rate_change
        return max(turning, steering / envelope.steering_rate) <= PERIOD
