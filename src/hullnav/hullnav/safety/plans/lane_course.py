"""One drive of a plan of lanes and spins, for `PlanDriver`.

A *lane* is a path of short arcs that certified feedback tracks, and a *spin* is a turn on the spot.
The feedback gives every command, so nothing is proposed from outside but the pace.

A *course* is one drive of one verified plan. The plan's *funnel* bounds the *estimate*, which is
the certified pose, and the robot's *offset* from it. The estimate's *level* is 1 on the edge of its
certified set.
"""

from hullnav.arrays import Pose
from hullnav.driver import Telemetry, Twist
from hullnav.errors import VerificationError
from hullnav.safety import figures
from hullnav.safety.estimator import Reading
from hullnav.safety.monitor import Alarm, level_alarm
from hullnav.safety.plans.course import Pace
from hullnav.safety.plans.executor import FunnelExecutor
from hullnav.safety.plans.lane_plan import LanePlan
from hullnav.safety.plans.lane_verification import verify_lanes
from hullnav.safety.plans.plan import Plan


class LaneCourse:
    """A `Course` of lanes and spins.

    Attributes:
        funnel: The error bounds and the speeds along the plan as it was given.

    Raises:
        VerificationError: The plan does not prove what it claims.
    """

    def __init__(self, plan: LanePlan) -> None:
        self.plan: Plan = plan
        self.funnel = verify_lanes(plan, plan.world)
        self._given, self._executor = plan, FunnelExecutor(self.funnel)
        offset_bound = float(self.funnel.offsets[0, :2].min())
        self.noise = max(offset_bound / figures.LANE_NOISE_RATIO, plan.model.robot.pose_tolerance)
        self.twist: Twist = (0.0, 0.0)
        self.done = False

    @property
    def station(self) -> int:
        """The index, along the whole plan, of the arc or part of a spin that holds the estimate."""
        return int(self._executor.run.station)

    def begin(self, t: float, pose: Pose) -> bool:
        """Start from rest at a pose, and tell whether the plan certifies that."""
        if self._executor.begin(t, pose):
            return True
        try:
            # A robot that was put down a little off its start may well have room, so the plan is
            # verified again with wider bounds at its start.
            wider = self._given.set_off_from(pose)
            self._executor = FunnelExecutor(verify_lanes(wider, wider.world))
        except VerificationError:
            return False
        self.plan = wider
        return self._executor.begin(t, pose)

    def estimate(self, t: float, pose: Pose, measured_at: float) -> Reading:
        """Move the estimate on under the last command, and compare it with a measured pose."""
        return self._executor.estimate(t, pose, measured_at)

    def command(self, pace: Pace) -> Alarm | None:
        """Set `twist` to the feedback's next command, and return any reason to stop."""
        self.twist = self._executor.command(pace.value)
        self.done = self._executor.finished
        return level_alarm(self._executor.run.level)

    def try_again(self, measured: Pose) -> bool:
        """Decline, since a lane is driven only once."""
        return False

    def telemetry(self) -> Telemetry:
        """Return how the last step went. The distance and the time that remain are left at 0."""
        run = self._executor.run
        # A level that passes 1 by rounding alone raises no alarm, and is not reported as an exit.
        level = run.level if level_alarm(run.level) else min(run.level, 1.0)
        segment = int(self.funnel.path.owners[run.station])
        return self._executor.reading.telemetry(segment, level, run.mode)
