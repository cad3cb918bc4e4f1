"""Driving a chain of lanes and spins. The guard chooses every command; this only sets the pace."""

import numpy as np

from hullnav.arrays import Array, Pose
from hullnav.control.course import Pace
from hullnav.driver import Telemetry, Twist
from hullnav.errors import VerificationError
from hullnav.safety.estimator import Reading
from hullnav.safety.lanes.funnel import Funnel
from hullnav.safety.monitor import Alarm
from hullnav.safety.plans.executor import FunnelExecutor
from hullnav.safety.plans.lane_plan import LanePlan
from hullnav.safety.plans.lane_verification import verify_lanes
from hullnav.safety.plans.plan import Plan
from hullnav.safety.plans.polyline import distances_along

_SHARES = {Pace.FULL: 1.0, Pace.SLOW: 0.5, Pace.HALT: 0.0}
_ROUNDING = 1 + 1e-6
_STOP_SECONDS = 0.8


class LaneCourse:
    """A `Course` of a verified funnel."""

    def __init__(self, plan: LanePlan, funnel: Funnel) -> None:
        self.plan: Plan = plan
        self._given, self._guard = plan, FunnelExecutor(funnel)
        self._route, path = plan.route, funnel.path
        self.noise = max(float(funnel.offsets[0, :2].min()) / 3, plan.model.robot.pose_tolerance)
        self.twist: Twist = (0.0, 0.0)
        self.done = False
        along, spinning = distances_along(plan.route), path.directions == 0
        rates = np.where(spinning, funnel.speeds[:, 1], funnel.speeds[:, 0])
        seconds = np.where(spinning, abs(path.turns), path.lengths) / np.maximum(rates, 1e-3)
        seconds[[run.rows.start for run in funnel.runs]] += _STOP_SECONDS
        columns = (along[-1] - along[:-1], np.cumsum(seconds[::-1])[::-1])
        self._left: list[list[float]] = np.column_stack(columns).tolist()
        self._owners: list[int] = path.owners.tolist()

    def begin(self, t: float, pose: Pose) -> bool:
        """Start from rest, and return whether the plan certifies that."""
        if self._guard.begin(t, pose):
            return True
        try:
            # A robot that was put down a little off may well have room; that is proved anew.
            wider = self._given.set_off_from(pose)
            self._guard = FunnelExecutor(verify_lanes(wider, wider.world))
        except VerificationError:
            return False
        self.plan = wider
        return self._guard.begin(t, pose)

    def estimate(self, t: float, pose: Pose, measured_at: float) -> Reading:
        """Move on under the last command, and take in a measurement."""
        return self._guard.estimate(t, pose, measured_at)

    def command(self, pace: Pace) -> Alarm | None:
        """Ask the guard for the next command."""
        self.twist, self.done = self._guard.command(_SHARES[pace]), self._guard.finished
        if not (level := self._guard.run.level) <= _ROUNDING:
            return Alarm("outside_set", f"the state is at {level:.4f} times its set")
        return None

    def try_again(self, measured: Pose) -> bool:
        """Decline: a lane is driven once."""
        return False

    def route_ahead(self) -> Array:
        """Return (n, 2) points of the way that is left."""
        return self._route[self._guard.run.station + 1 :]

    def telemetry(self) -> Telemetry:
        """Return how the last step went."""
        run, reading = self._guard.run, self._guard.reading
        metres, seconds = (0.0, 0.0) if self.done else self._left[run.station]
        level = 1.0 if 1 < run.level <= _ROUNDING else run.level
        return Telemetry(self._owners[run.station], level, *reading[:4], metres, seconds, run.mode)
