"""The core of the safety filter. It gives every command, whatever controller is in front of it.

Each period it checks the clock and the pose, takes in the scans, and acts on any alarm. Then the
controller may propose a motion, which is driven only if it is proved. Otherwise the committed
trajectory stands, and that ends in a stop.

A *candidate* is such a proposed motion, and the *committed trajectory* is the last one that was
accepted. Its *run* gives its commands, and its *funnel* bounds its tracking errors. A *lane* is a
candidate that feedback tracks, with gains that linear matrix inequalities (LMIs) certify. The
*estimate* is the certified pose. An alarm that *voids* the proof cuts the command to zero; any
other makes the robot brake along its trajectory. A *match* is the odometry frame's pose in the map
by scan matching.
"""

import copy
import math
from collections.abc import Callable, Sequence

from hullnav.arrays import Pose
from hullnav.driver import PERIOD, Command
from hullnav.errors import VerificationError
from hullnav.model.maps.map import Map
from hullnav.model.model import Model
from hullnav.model.task import Ending, Task
from hullnav.safety import figures
from hullnav.safety.assumptions import Assumptions
from hullnav.safety.candidate import Candidate, CandidateProver, copy_of, in_odometry
from hullnav.safety.clock import StepClock
from hullnav.safety.events import Aborted, Commanded, Event, MapsChanged, Observed, Reset
from hullnav.safety.interface import Choice, Limit, Proposer, Snapshot, Verdict
from hullnav.safety.lanes.lane import GainEntry
from hullnav.safety.lanes.lane_run import LaneRun
from hullnav.safety.laser.free_space import FreeSpace
from hullnav.safety.laser.polygon import rest_errors
from hullnav.safety.laser.queries import LaserQueries
from hullnav.safety.laser.scan import Scan
from hullnav.safety.maps.map_check import MapCheck, MapPose
from hullnav.safety.monitor import Alarm, Monitor, level_alarm
from hullnav.safety.motion_state import REST, MotionState, Trajectory
from hullnav.safety.odometry import OdometryHistory
from hullnav.safety.trajectory_check import TrajectoryCheck


class FilterCore:
    """Call `step` once a period. Poses are in the odometry's frame.

    Args:
        model: The robot's model, with bounds for lanes.
        gain_schedule: The gains that lanes may use.
        assumed: What the user states of the lasers, the odometry and people.
        record: A function that is called with every event.

    Attributes:
        maps: The check against the maps. Give its `localization` the localiser's corrections.
        motion: The estimate and the committed trajectory.
        free_space: What the lasers have shown.

    Raises:
        VerificationError: A gain's LMIs do not hold for the model.
    """

    def __init__(
        self,
        model: Model,
        gain_schedule: Sequence[GainEntry],
        assumed: Assumptions,
        record: Callable[[Event], None] = lambda event: None,
    ) -> None:
        model.check()
        self._logged_model, self._model = copy.deepcopy(model), in_odometry(model)
        self._assumed, self._record = assumed, record
        self._prover = CandidateProver(self._model, gain_schedule)
        self.maps = MapCheck(model.robot, assumed, lambda worlds: record(MapsChanged(worlds)))
        self._has_task = False
        self._begin_afresh()

    def _begin_afresh(self) -> None:
        model, assumed = self._logged_model, self._assumed
        self._odometry = odometry = OdometryHistory(assumed)
        self.motion = MotionState(self._model, rest_errors(model)[0], odometry)
        self.free_space = FreeSpace(model, assumed, odometry)
        self._check = TrajectoryCheck(self._model, assumed, odometry, self.free_space, self.maps)
        self._monitor, self._time = Monitor(), -math.inf
        self._alarm: Alarm | None = None
        self._limit, self._took_candidate = Limit(), False
        self._must_stop = self._has_restarted = False

    def see(self, scan: Scan) -> None:
        """Take a scan, or raise `InputError`. It counts once the odometry has caught up with it."""
        scan.check()
        self.free_space.receive(scan)
        self._record(scan)

    def set_maps(self, worlds: Sequence[Map]) -> None:
        """Replace the maps: the building's comes first, and then any keep-out zones."""
        self.maps.set_maps(worlds)

    def set_task(self, task: Task) -> None:
        """Take the user's task, whose goal decides whether unknown space may be entered."""
        self._has_task = True
        self._record(task)
        self.maps.set_places(task.places)

    def abort(self, reason: str, detail: str = "") -> None:
        """Cut the command to zero at once: for when the model can no longer be trusted."""
        self._alarm = Alarm(reason, detail)
        if self.motion.trajectory:
            self.motion.abort()
            self._record(Aborted(reason, detail))

    def step(self, t: float, pose: Pose, stamp: float, proposer: Proposer) -> Command:
        """Return the command for time `t`, given the body's pose as it was measured at `stamp`."""
        if self.observe(t, pose, stamp):
            self.decide(proposer)
        return self.conclude(proposer)

    def observe(self, t: float, pose: Pose, stamp: float, recorded: MapPose | None = None) -> bool:
        """Take in a pose and act on any alarm; tell whether a new command is due.

        The replay of a record gives the robot's place on the map as it was `recorded`.
        """
        self._alarm, self._has_restarted = None, False
        if not self._is_due(t, pose, stamp):
            return False
        motion, elapsed, self._time = self.motion, t - self._time, t
        self._record(Observed(t, pose, stamp, *self.maps.locate(pose, recorded)))
        if motion.trajectory:
            self._check.ticks.add(elapsed)
        if elapsed > figures.STALE_AFTER + PERIOD:
            # What came to pass meanwhile is unknown: the robot must stand and look again.
            motion.forget_poses()
            self.free_space.look_again()
        if motion.measure(t, pose, stamp):
            self.free_space.put_down(pose, carried=not motion.is_coasting)
        if motion.trajectory:
            self._watch(motion.trajectory)
        motion.watch_for_rest(pose, stamp)
        self.free_space.update(pose, stamp)
        return True

    def decide(self, proposer: Proposer) -> None:
        """Find the command that is due: a candidate's if one is proved, or else the committed."""
        # The proofs stay here, and the controller only names one by its verdict, so it cannot forge
        # or change a trajectory.
        proofs: list[tuple[Verdict, Candidate, Trajectory, float]] = []
        limit = refusal = self._refusal()

        def check(candidate: Candidate, speed: float) -> Verdict:
            nonlocal limit
            if refusal.cause:
                return Verdict(None, refusal)
            speed = _positive(speed)
            try:
                candidate = copy_of(candidate)
                trajectory, found = self._prove(candidate, speed)
            except VerificationError:
                trajectory, found = None, Limit("dynamics")
            limit = found if found.cause else limit
            if trajectory is None:
                return Verdict(None, found)
            is_whole = trajectory.free_count == len(trajectory.sweep.radii)
            verdict = Verdict(trajectory.first_command, found, is_whole)
            proofs.append((verdict, candidate, trajectory, speed))
            return verdict

        try:
            choice = proposer.propose(self.snapshot(), check)
            chosen, speed = choice.verdict, _positive(choice.speed)
            self._grant(choice)
        except Exception as error:
            chosen, speed = None, 0.0
            self._stop_for(error)

        motion, taken = self.motion, None
        if proof := next((each for each in proofs if each[0] is chosen), None):
            _, taken, trajectory, speed = proof
            if motion.trajectory is None:
                self._monitor.forget_readings()
            motion.commit(trajectory)
        elif motion.trajectory and speed and motion.twist != REST and not refusal.cause:
            allowed, found = self._check.speed_to_go_on(self._time, motion.trajectory, speed)
            limit = found if found.cause else limit
            motion.go_on(allowed)
        else:
            motion.go_on(0.0)
        self._must_stop = self._must_stop and motion.trajectory is not None
        self._limit, self._took_candidate = limit, taken is not None
        self._record(Commanded(motion.twist, speed, taken, limit.cause))

    def conclude(self, proposer: Proposer) -> Command:
        """Return the present command. A controller can end its task only with the robot at rest."""
        try:
            ending = proposer.conclude(self.snapshot())
            ending = ending and Ending(*ending)
        except Exception as error:
            ending = Ending("stopped", *self._stop_for(error)[:2])
        if ending is None or self.motion.trajectory:
            return Command(*self.motion.twist)
        if self._has_task:
            self._has_task = False
            self._record(ending)
        return Command(0.0, 0.0, ending.status, ending.reason, ending.detail)

    def snapshot(self) -> Snapshot:
        """Return what a controller may know."""
        motion = self.motion
        run = motion.trajectory.run if motion.trajectory else None
        return Snapshot(
            t=self._time,
            pose=motion.pose,
            twist=motion.twist,
            curvature=motion.curvature,
            mode=run.mode if run else "",
            steering=run.state[2] if isinstance(run, LaneRun) else 0.0,
            level=run.level if run else 0.0,
            reading=motion.reading,
            limit=self._limit,
            took_candidate=self._took_candidate,
            alarm=self._alarm,
            is_late=self._monitor.clock.late_periods > 0,
            has_restarted=self._has_restarted,
            has_map=bool(self.maps),
            map_frame=self.maps.localization.frame,
            lasers=LaserQueries(self.free_space, self._time),
        )

    def _is_due(self, t: float, pose: Pose, stamp: float) -> bool:
        is_standing = self.motion.trajectory is None
        if is_standing and -math.inf < t < self._time:
            self._restart()
        fault = self._monitor.clock.fault(t, pose, stamp)
        if fault and is_standing and t > self._time + PERIOD:
            # A host need not step a robot that stands.
            self._monitor.clock = StepClock()
            fault = self._monitor.clock.fault(t, pose, stamp)
        if fault:
            self.abort(*fault)
        return not fault and self._monitor.clock.begins_period(t)

    def _restart(self) -> None:
        """Forget all that was seen, since the clock has gone back, as when a simulator is reset."""
        before = self.free_space
        self._begin_afresh()
        self.free_space.expect_lasers_of(before)
        self.maps.localization.begin_afresh()
        self._has_restarted = True
        self._record(Reset())

    def _watch(self, trajectory: Trajectory) -> None:
        alarm = self._monitor.check(self.motion.reading)
        if outside := level_alarm(trajectory.run.level):
            alarm = self._monitor.blame(outside)
        if alarm and alarm.voids:
            self.abort(alarm.reason, alarm.detail)
        elif alarm:
            self._alarm, self._must_stop = alarm, True

    def _stop_for(self, error: Exception) -> Alarm:
        """Make the certified stop. If the error reached the host, its last command would stay."""
        alarm = Alarm("planner_failed", f"{type(error).__name__}: {error}", voids=False)
        self._alarm, self._must_stop = self._alarm or alarm, True
        return alarm

    def _refusal(self) -> Limit:
        """Return why no candidate can be taken in this period, whatever it is."""
        if self.motion.pose is None or self._must_stop:
            return Limit("not_at_rest")
        lasers = self.free_space.lasers
        is_seeing = len(self.free_space.newest) == len(lasers) and (self.maps or lasers)
        if not is_seeing or self.free_space.silent_laser(self._time) is not None:
            return Limit("stale_scan")
        return Limit()

    def _prove(self, candidate: Candidate, speed: float) -> tuple[Trajectory | None, Limit]:
        motion = self.motion
        assert motion.pose is not None
        funnel = self._prover.funnel(candidate, motion.pose, motion.past)
        return self._check.prove(self._time, candidate, funnel, motion, speed)

    def _grant(self, choice: Choice) -> None:
        """Check what a planner asks for the map. What is granted counts from the next period."""
        self.maps.consider_match(choice.match, self.free_space, self._odometry.mark)
        if choice.explore and self.free_space.lasers:
            self.maps.consider_exploring()


def _positive(speed: float) -> float:
    """Return a speed as a plain number, and 0 for one that is negative or no number."""
    return float(speed) if speed > 0 else 0.0
