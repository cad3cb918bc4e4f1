"""Drives a funnel run by run, and measures the robot against it."""

import math
from collections import deque

from hullnav.arrays import Pose, wrap_angle
from hullnav.driver import PERIOD, Twist
from hullnav.model.axle import along_arc
from hullnav.safety.estimator import Reading
from hullnav.safety.lanes.estimate_history import EstimateHistory, Innovation, clip
from hullnav.safety.lanes.funnel import Funnel, Run
from hullnav.safety.lanes.lane import Spin
from hullnav.safety.lanes.lane_run import LaneRun
from hullnav.safety.lanes.spin_run import SpinRun
from hullnav.safety.lanes.sweep import LONGEST_CHORD

_ON_TIME = 0.01 * PERIOD
_COASTING_SHARES = (1.0, 0.7, 0.45, 0.25)
_DRIFT_STEPS = 10
_ENTRY_OFFSET_SHARE = 0.6
_ROUNDING = 1 - 1e-6


def run_of(funnel: Funnel, run: Run) -> LaneRun | SpinRun:
    """Return what drives one of a funnel's runs."""
    segment = funnel.track.segments[funnel.track.owners[run.rows.start]]
    return SpinRun(funnel, run, segment) if isinstance(segment, Spin) else LaneRun(funnel, run)


class FunnelExecutor:
    """Every command is the certified one; all that can be asked of it is a lower speed.

    Attributes:
        run: The run that is being driven.
        number: Its index.
        twist: The last command.
        reading: The last measurement, by the part that is nearest to its bound. Headings are
            given as metres at the robot's reach.
    """

    number: int
    run: LaneRun | SpinRun

    def __init__(self, funnel: Funnel) -> None:
        self._axle = funnel.model.axle
        self._scales = (1.0, 1.0, funnel.model.robot.reach())
        self._load(funnel, [run_of(funnel, run) for run in funnel.runs])
        self.twist: Twist = (0.0, 0.0)
        self.reading = Reading(0.0, 0.0, 0.0, self._offsets[0][1], 0.0, 0.0, False)
        self._trail = EstimateHistory(0.0, 0.0, self.run.pose, self._offsets[0])
        self._totals = [0.0] * 6
        """So far: the three pulls, and the most that they could have been."""
        self._drifts: deque[tuple[float, list[float]]] = deque(maxlen=_DRIFT_STEPS + 1)

    @property
    def finished(self) -> bool:
        """Whether the last run is over."""
        return self.number == len(self._runs) - 1 and self.run.finished

    def begin(self, t: float, measured: Pose) -> bool:
        """Start from rest: at the plan's start, or else well inside one of its lanes."""
        pose = self._axle.from_body(measured)
        if not (self._enter_at_start(pose) or self._enter_on_the_way(pose)):
            return False
        self.set_off(t)
        return True

    def set_off(self, t: float) -> None:
        """Start the clock, with the robot at rest where the run has it."""
        latency, bound = self._funnel.model.latency, self._offsets[self.run.station]
        self._trail = EstimateHistory(latency, t, self.run.pose, bound)

    def estimate(self, t: float, measured: Pose, stamp: float) -> Reading:
        """Move the estimate on under the last command, and take in a measurement."""
        measured, elapsed = self._axle.from_body(measured), t - self._trail.time
        if elapsed <= LONGEST_CHORD:
            self._extend(t)
            sighting = self._trail.sight(measured, stamp)
            self._step(elapsed, sighting)
        else:
            # The trail is straight between its poses, so a late tick goes in by pieces.
            self._extend(self._trail.time + PERIOD)
            self._step(PERIOD, None)
            pieces = math.ceil(elapsed / PERIOD - 1)
            for left in reversed(range(pieces)):
                self._extend(t - left * (elapsed - PERIOD) / pieces)
                self._coast((elapsed - PERIOD) / pieces, self.run.station)
            sighting = self._trail.sight(measured, stamp)
        self.reading = self._read(t, sighting) if sighting else self.reading._replace(fresh=False)
        return self.reading

    def command(self, share: float) -> Twist:
        """Return the next command, at no more than this share of the run's top speed."""
        if share and self.run.finished and not self.finished:
            pose, self.number = self.run.pose, self.number + 1
            self.run = self._runs[self.number]
            self.run.enter(pose, self._funnel.runs[self.number].rows.start)
            self._trail.correct(self.run.pose, self._offsets[self.run.station])
        self.twist = self.run.command(share * self._tops[self.number])
        return self.twist

    def switch(self, funnel: Funnel, run: LaneRun | SpinRun, twist: Twist) -> None:
        """Go on in another funnel's only run, which began at the estimate and gave this command."""
        self._load(funnel, [run])
        self.twist = twist
        self._trail.bound_onward(self._offsets[0])

    def _load(self, funnel: Funnel, runs: list[LaneRun | SpinRun]) -> None:
        self._funnel, self._runs = funnel, runs
        self._offsets: list[list[float]] = funnel.offsets.tolist()
        self._pulls: list[list[float]] = funnel.pulls.tolist()
        self._tops = [float(run.profile.ceilings.max()) for run in funnel.runs]
        self.number, self.run = 0, runs[0]

    def _extend(self, t: float) -> None:
        """Add to the trail where the last command alone leads."""
        speed, turning = self._axle.motion(*self.twist)
        seconds = t - self._trail.time
        self._trail.extend(t, along_arc(self._trail.pose, speed * seconds, turning * seconds))

    def _step(self, seconds: float, sighting: Innovation | None) -> None:
        run, station = self.run, self.run.station
        speed, turning = self._axle.motion(*self.twist)
        run.advance(min(seconds, PERIOD), sighting.error if sighting else None)
        for part, most in enumerate(self._pulls[station], start=3):
            self._totals[part] += abs(speed or turning) * PERIOD * most
        self._coast(seconds - PERIOD, station)

    def _coast(self, seconds: float, since: int) -> None:
        """Hold the command on. What cannot be certified of that shows as an offset."""
        run = self.run
        if seconds > _ON_TIME and self.twist != (0.0, 0.0):
            any(run.coast(share * seconds) for share in _COASTING_SHARES)
        (x, y, yaw), pose = self._trail.pose, run.pose
        # A pose on the way may lie in any station that was crossed.
        crossed = self._offsets[min(since, run.station) : max(since, run.station) + 1]
        self._trail.correct(pose, list(map(min, crossed[0], *crossed)))
        cos, sin, east, north = math.cos(yaw), math.sin(yaw), pose[0] - x, pose[1] - y
        self._totals[0] += cos * east + sin * north
        self._totals[1] += cos * north - sin * east
        self._totals[2] += pose[2] - yaw

    def _read(self, t: float, sighting: Innovation) -> Reading:
        """Give the offset, and as the residual the drift over the last second."""
        offset, bound, error = sighting
        totals, scales = self._totals, self._scales
        now = [totals[0] + error[0], totals[1] + error[1], totals[2] + error[2], *totals[3:]]
        self._drifts.append((t, now))
        since, then = self._drifts[0]
        nearest, drifting = (-1.0, 0), (-1.0, 0, 0.0)
        for part in range(3):
            nearest = max(nearest, (abs(offset[part]) / bound[part], part))
            allowed = now[part + 3] - then[part + 3] + bound[part]
            drifting = max(drifting, (abs(now[part] - then[part]) / allowed, part, allowed))
        share, part = nearest
        rate = drifting[2] * scales[drifting[1]] / max(t - since, PERIOD)
        limit, speed = bound[part] * scales[part], self.twist[0]
        return Reading(drifting[0] * rate, rate, share * limit, limit, abs(speed), error[2], True)

    def _enter_at_start(self, pose: Pose) -> bool:
        """Where the estimate begins is free: what the entry lacks is an offset like any other."""
        track, entry = self._funnel.track, self._funnel.runs[0].entry
        place, heading = complex(track.places[0]), float(track.headings[0])
        way, turn = complex(*pose[:2]) - place, wrap_angle(pose[2] - heading)
        along, across, swing = (_ENTRY_OFFSET_SHARE * bound for bound in self._offsets[0])
        if abs(way) > entry.radius + min(along, across) or abs(turn) > entry.heading + swing:
            return False
        place += way * min(_ROUNDING * entry.radius / max(abs(way), 1e-12), 1.0)
        self.run.enter((place.real, place.imag, heading + clip(turn, _ROUNDING * entry.heading)), 0)
        return True

    def _enter_on_the_way(self, pose: Pose) -> bool:
        distances = abs(self._funnel.track.places[:-1] - complex(*pose[:2]))
        for number, (run, plan) in enumerate(zip(self._runs, self._funnel.runs, strict=True)):
            station = plan.rows.start + int(distances[plan.rows].argmin())
            if isinstance(run, LaneRun) and distances[station] < 1:
                run.enter(pose, station)
                if run.is_well_inside():
                    self.number, self.run = number, run
                    return True
        return False
