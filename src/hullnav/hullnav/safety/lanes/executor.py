"""Keeping the estimate on a certified motion, and measuring the robot against it.

The *estimate* is the certified pose. It runs one latency ahead of the robot, along a *run*: the
motion between two stops. Each step it is *pulled* towards the measured pose by a clipped amount,
and the robot's remaining distance from it is the *offset*. A *funnel* bounds both at each short
piece of the run, its *stations*. The safety filter and the tracker of plans share this code.

A *tick* is one call of the control loop. To *coast* is to move the estimate on under the same
command when a tick is late. Bounds and pulls have three parts: along, across and in heading.
"""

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
"""If a tick is at most this many seconds late, its extra travel is left to show as an offset."""

_COASTING_SHARES = (1.0, 0.7, 0.45, 0.25)
"""The shares of a late tick's extra travel that are tried in turn, until one stays certified."""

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
        run: One of that funnel's runs. The robot stands at its pose.
        t: The present time, s.

    Attributes:
        run: The run that is being driven.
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
        self._pulled, self._allowed = [0.0] * 3, [0.0] * 3
        """The sums so far of the pulls along, across and in heading, and of their bounds."""
        self._drifts: deque[tuple[float, list[float], list[float]]]
        """For each of the last measurements: its time, the drift so far, and `_allowed`."""
        self._drifts = deque(maxlen=figures.DRIFT_WINDOW + 1)

    def estimate(self, t: float, measured: Pose, stamp: float) -> Reading:
        """Move the estimate on under the last command, and compare it with the body's pose."""
        measured, elapsed = self._axle.from_body(measured), t - self._history.time
        if elapsed <= LONGEST_CHORD:
            self._extend(t)
            innovation = self._history.compare(measured, stamp)
            self._step(elapsed, innovation)
        else:
            # The history is straight between its poses, so a late tick is added in pieces.
            self._extend(self._history.time + PERIOD)
            self._step(PERIOD, None)
            pieces = math.ceil(elapsed / PERIOD - 1)
            for left in reversed(range(pieces)):
                self._extend(t - left * (elapsed - PERIOD) / pieces)
                self._coast((elapsed - PERIOD) / pieces, self.run.station)
            innovation = self._history.compare(measured, stamp)
        self.reading = (
            self._read(t, innovation) if innovation else self.reading._replace(fresh=False)
        )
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
        """Add to the history where the last command alone leads."""
        speed, turning = self._axle.motion(*self.twist)
        seconds = t - self._history.time
        self._history.extend(t, along_arc(self._history.pose, speed * seconds, turning * seconds))

    def _step(self, seconds: float, innovation: Innovation | None) -> None:
        """Make one certified step with its pull, and then coast for any time beyond a period."""
        run, station = self.run, self.run.station
        speed, turning = self._axle.motion(*self.twist)
        run.advance(min(seconds, PERIOD), innovation.error if innovation else None)
        for part, most in enumerate(self._pulls[station]):
            self._allowed[part] += abs(speed or turning) * PERIOD * most
        self._coast(seconds - PERIOD, station)

    def _coast(self, seconds: float, since: int) -> None:
        """Hold the command for extra seconds, then put the run's pose in the history.

        What cannot be certified of the extra travel shows as an offset. `since` is the station in
        which the step began.
        """
        run = self.run
        if seconds > _ON_TIME and self.twist != (0.0, 0.0):
            any(run.coast(share * seconds) for share in _COASTING_SHARES)
        (x, y, yaw), pose = self._history.pose, run.pose
        # A pose within the step may lie in any station that was crossed, so the least bound counts.
        crossed = self._offsets[min(since, run.station) : max(since, run.station) + 1]
        self._history.correct(pose, list(map(min, crossed[0], *crossed)))
        cos, sin, east, north = math.cos(yaw), math.sin(yaw), pose[0] - x, pose[1] - y
        self._pulled[0] += cos * east + sin * north
        self._pulled[1] += cos * north - sin * east
        self._pulled[2] += pose[2] - yaw

    def _read(self, t: float, innovation: Innovation) -> Reading:
        """Return the offset and the residual, each by the part that is nearest to its bound.

        The residual is the rate at which the robot has drifted from its commands over the last
        measurements: what the pulls have followed, and the error that is left. It may be as much
        as the pulls' bounds and one offset bound together.
        """
        offset, bound, error = innovation
        drift = [pulled + left for pulled, left in zip(self._pulled, error, strict=True)]
        self._drifts.append((t, drift, self._allowed.copy()))
        since, drift_then, allowed_then = self._drifts[0]
        worst_offset, worst_drift = (-1.0, 0), (-1.0, 0, 0.0)
        for part in range(3):
            worst_offset = max(worst_offset, (abs(offset[part]) / bound[part], part))
            allowed = self._allowed[part] - allowed_then[part] + bound[part]
            share = abs(drift[part] - drift_then[part]) / allowed
            worst_drift = max(worst_drift, (share, part, allowed))
        offset_share, part = worst_offset
        offset_bound = bound[part] * self._scales[part]
        drift_share, part, allowed = worst_drift
        residual_bound = allowed * self._scales[part] / max(t - since, PERIOD)
        return Reading(
            residual=drift_share * residual_bound,
            residual_bound=residual_bound,
            offset=offset_share * offset_bound,
            offset_bound=offset_bound,
            speed=abs(self.twist[0]),
            heading_error=error[2],
            fresh=True,
        )
