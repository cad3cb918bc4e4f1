"""Driving a verified plan of lanes and spins, one run after another, for `LaneCourse`.

A *lane* is a path of short arcs that certified feedback tracks, and a *spin* is a turn on the spot.
A *run* is the lanes, or the spin, between two stops. The plan's *funnel* bounds the *estimate*, the
certified pose, and the robot's *offset* from it. Poses are in the map's frame.

A *station* is one short piece of a run. A run's *entry* bounds how far from its first pose the
estimate may set off, in m and rad.
"""

from hullnav.arrays import Pose, wrap_angle
from hullnav.driver import Twist
from hullnav.safety.estimator import Reading
from hullnav.safety.lanes.estimate_history import clip
from hullnav.safety.lanes.executor import RunExecutor, run_of
from hullnav.safety.lanes.funnel import Funnel
from hullnav.safety.lanes.lane_run import LaneRun

_ENTRY_OFFSET_SHARE = 0.6
"""The share of the offset bounds that a robot may use up by starting beside its plan."""

_NEAR_A_LANE = 1.0
"""A robot that is over this many metres from every station of a run is not tried on that run."""

_ROUNDING = 1 - 1e-6
"""The factor that keeps the first estimate inside the plan's entry, despite rounding."""


class FunnelExecutor:
    """Gives the certified commands. All that a caller can ask for is a lower speed.

    Attributes:
        run: The run that is being driven.
        number: That run's index.
    """

    def __init__(self, funnel: Funnel) -> None:
        self._funnel, self._runs = funnel, [run_of(funnel, run) for run in funnel.runs]
        self._top_speeds = [float(run.profile.ceilings.max()) for run in funnel.runs]
        self.number, self.run = 0, self._runs[0]
        self._executor = RunExecutor(funnel, self.run, 0.0)

    @property
    def finished(self) -> bool:
        """Whether the last run is over."""
        return self.number == len(self._runs) - 1 and self.run.finished

    @property
    def reading(self) -> Reading:
        """The last measurement against its bounds."""
        return self._executor.reading

    def begin(self, t: float, measured: Pose) -> bool:
        """Start from rest, at the plan's start or well inside a lane; tell whether it can."""
        pose = self._funnel.model.axle.from_body(measured)
        if not (self._enter_at_start(pose) or self._enter_along_a_lane(pose)):
            return False
        self._executor = RunExecutor(self._funnel, self.run, t)
        return True

    def estimate(self, t: float, measured: Pose, stamp: float) -> Reading:
        """Move the estimate on under the last command, and compare it with the body's pose."""
        return self._executor.estimate(t, measured, stamp)

    def command(self, share: float) -> Twist:
        """Return the next command, at no more than this share of the run's top speed."""
        if share and self.run.finished and not self.finished:
            pose, self.number = self.run.pose, self.number + 1
            self.run = self._runs[self.number]
            self.run.enter(pose, self._funnel.runs[self.number].rows.start)
            self._executor.continue_with(self.run)
        self._executor.twist = self.run.command(share * self._top_speeds[self.number])
        return self._executor.twist

    def _enter_at_start(self, pose: Pose) -> bool:
        """Put the estimate at the pose nearest to this one that the plan's entry allows.

        The estimate may begin anywhere, since its distance from the robot is an offset that is
        watched like any other. Tell whether that offset is small enough.
        """
        path, entry = self._funnel.path, self._funnel.runs[0].entry
        place, heading = complex(path.places[0]), float(path.headings[0])
        offset, turn = complex(*pose[:2]) - place, wrap_angle(pose[2] - heading)
        along, across, heading_spare = (
            _ENTRY_OFFSET_SHARE * bound for bound in self._funnel.offsets[0].tolist()
        )
        if (
            abs(offset) > entry.radius + min(along, across)
            or abs(turn) > entry.heading + heading_spare
        ):
            return False
        place += offset * min(_ROUNDING * entry.radius / max(abs(offset), 1e-12), 1.0)
        self.run.enter((place.real, place.imag, heading + clip(turn, _ROUNDING * entry.heading)), 0)
        return True

    def _enter_along_a_lane(self, pose: Pose) -> bool:
        """Put the estimate at this pose, in the first run of lanes that certifies it, if any."""
        distances = abs(self._funnel.path.places[:-1] - complex(*pose[:2]))
        for number, (run, plan) in enumerate(zip(self._runs, self._funnel.runs, strict=True)):
            station = plan.rows.start + int(distances[plan.rows].argmin())
            if isinstance(run, LaneRun) and distances[station] < _NEAR_A_LANE:
                run.enter(pose, station)
                if run.is_well_inside():
                    self.number, self.run = number, run
                    return True
        return False
