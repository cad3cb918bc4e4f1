"""Keeping the estimate on a certified motion, and measuring the robot against it."""

import math
from collections import deque

from hullnav.arrays import Pose
from hullnav.driver import PERIOD, Twist
from hullnav.model.axle import along_arc
from hullnav.safety import figures
from hullnav.safety.estimator import Reading
from hullnav.safety.lanes.arc_run import ArcRun
from hullnav.safety.lanes.estimate_history import EstimateHistory, Innovation
from hullnav.safety.lanes.funnel import Funnel, Run
from hullnav.safety.lanes.lane import Spin
from hullnav.safety.lanes.lane_run import LaneRun
from hullnav.safety.lanes.spin_run import SpinRun
from hullnav.safety.lanes.sweep import LONGEST_CHORD

_ON_TIME = 0.01 * PERIOD
_COASTING_SHARES = (1.0, 0.7, 0.45, 0.25)

AnyRun = LaneRun | SpinRun | ArcRun
"""What gives the commands between two stops."""


def run_of(funnel: Funnel, run: Run) -> LaneRun | SpinRun:
    """Return what drives one of a funnel's runs."""
    segment = funnel.path.segments[funnel.path.owners[run.rows.start]]
    return SpinRun(funnel, run, segment) if isinstance(segment, Spin) else LaneRun(funnel, run)


class RunExecutor:
    """Moves the estimate along a run under its commands, and measures the robot against it.

    Args:
        funnel: The bounds, for each station.
        run: One of that funnel's, at whose pose the robot stands.
        t: Now.

    Attributes:
        run: The one that is being driven.
        twist: The last command. Set it to each that the run gives.
        reading: The last measurement, by the part that is nearest to its bound. Headings are
            given as metres at the robot's reach.
    """

    def __init__(self, funnel: Funnel, run: AnyRun, t: float) -> None:
        self._axle = funnel.model.axle
        self._scales = (1.0, 1.0, funnel.model.robot.reach())
        self._load(funnel, run)
        self.twist: Twist = (0.0, 0.0)
        self.reading = Reading(0.0, 0.0, 0.0, self._offsets[0][1], 0.0, 0.0, False)
        self._history = EstimateHistory(
            funnel.model.latency, t, run.pose, self._offsets[run.station]
        )
        self._totals = [0.0] * 6
        """So far: the three pulls, and the most that they could have been."""
        self._drifts: deque[tuple[float, list[float]]] = deque(maxlen=figures.DRIFT_WINDOW + 1)

    def estimate(self, t: float, measured: Pose, stamp: float) -> Reading:
        """Move the estimate on under the last command, and take in a measurement."""
        measured, elapsed = self._axle.from_body(measured), t - self._history.time
        if elapsed <= LONGEST_CHORD:
            self._extend(t)
            sighting = self._history.compare(measured, stamp)
            self._step(elapsed, sighting)
        else:
            # The trail is straight between its poses, so a late tick goes in by pieces.
            self._extend(self._history.time + PERIOD)
            self._step(PERIOD, None)
            pieces = math.ceil(elapsed / PERIOD - 1)
            for left in reversed(range(pieces)):
                self._extend(t - left * (elapsed - PERIOD) / pieces)
                self._coast((elapsed - PERIOD) / pieces, self.run.station)
            sighting = self._history.compare(measured, stamp)
        self.reading = self._read(t, sighting) if sighting else self.reading._replace(fresh=False)
        return self.reading

    def switch(self, funnel: Funnel, run: AnyRun) -> None:
        """Go on in another funnel's only run, which began at the estimate."""
        self._load(funnel, run)
        self._history.bound_onward(self._offsets[0])

    def continue_with(self, run: AnyRun) -> None:
        """Go on in the same funnel's next run, which has been entered at the estimate."""
        self.run = run
        self._history.correct(run.pose, self._offsets[run.station])

    def _load(self, funnel: Funnel, run: AnyRun) -> None:
        self.run = run
        self._offsets: list[list[float]] = funnel.offsets.tolist()
        self._pulls: list[list[float]] = funnel.pulls.tolist()

    def _extend(self, t: float) -> None:
        """Add to the trail where the last command alone leads."""
        speed, turning = self._axle.motion(*self.twist)
        seconds = t - self._history.time
        self._history.extend(t, along_arc(self._history.pose, speed * seconds, turning * seconds))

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
        (x, y, yaw), pose = self._history.pose, run.pose
        # A pose on the way may lie in any station that was crossed.
        crossed = self._offsets[min(since, run.station) : max(since, run.station) + 1]
        self._history.correct(pose, list(map(min, crossed[0], *crossed)))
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
