"""The robot's motion as the safety filter knows it: at rest, or on a committed trajectory.

The *committed trajectory* is the last motion that was proved: a *lane* (a path that feedback
tracks), a *spin* (a turn on the spot) or an *arc* (one held twist). Each short piece of it is a
*station*. The *estimate* is the certified pose of the axle frame, whose origin the base turns
about. *Travel* is distance with turning counted too, in m.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array, Pose, wrap_angle
from hullnav.driver import PERIOD, Twist
from hullnav.model.lane_bounds import METRES_PER_RADIAN, MOST_SLIDE
from hullnav.model.model import Model
from hullnav.safety import figures
from hullnav.safety.estimator import Reading
from hullnav.safety.lanes.executor import AnyRun, RunExecutor
from hullnav.safety.lanes.funnel import Funnel
from hullnav.safety.lanes.sweep import Sweep
from hullnav.safety.odometry import OdometryHistory
from hullnav.safety.rest import RestDetector

REST: Twist = (0.0, 0.0)


class Trajectory(NamedTuple):
    """A lane, a spin or an arc that is proved, and that ends in a stop.

    Attributes:
        funnel: Its bounds, for each station: each arc of the lane, or part of the spin.
        sweep: The floor that each station may cover.
        free_count: How many stations, from the first, were known to be free. It stops in them.
        run: Gives its commands.
        first_command: The command that `run` has already given.
    """

    funnel: Funnel
    sweep: Sweep
    free_count: int
    run: AnyRun
    first_command: Twist


class MotionState:
    """Keeps the estimate of the pose, and gives the commands of the committed trajectory.

    Args:
        model: The robot's model, with its bounds for the odometry's frame.
        noise: Metres by which the measured pose of a robot at rest may be off.
        odometry: The odometry's history, which is told how far the estimate travels.

    Attributes:
        pose: The estimate, of the axle's frame. None until the robot is seen at rest.
        twist: The last command.
        curvature: ω / v of the last command that had a speed. A car's wheels may still be there.
        trajectory: The committed trajectory, from setting off until the robot is seen at rest.
        reading: The last measurement against its bounds.
        is_coasting: Whether the robot has yet to be seen at rest after a fault.
    """

    def __init__(self, model: Model, noise: float, odometry: OdometryHistory) -> None:
        self._model, self._odometry = model, odometry
        self._carried_beyond = figures.CARRIED_DISTANCE + 3 * noise
        noise = max(noise, model.robot.pose_tolerance / 2)
        self._rest = RestDetector(noise, figures.RESTING_SAMPLES)
        self._executor: RunExecutor | None = None
        self._past: deque[tuple[float, float, float, float]] = deque()
        self._time = self._moving_until = -math.inf
        self._accounted_pose: Pose | None = None
        self.pose: Pose | None = None
        self.twist, self.curvature = REST, 0.0
        self.trajectory: Trajectory | None = None
        self.reading = Reading(0.0, 0.0, 0.0, noise, 0.0, 0.0, False)
        self.is_coasting = False

    @property
    def past(self) -> Array:
        """(k, 4) the travel, |turn|, |v| and |ω| of the last steps, on which the bounds depend."""
        return np.array(self._past).reshape(-1, 4)

    def measure(self, t: float, measured: Pose, stamp: float) -> bool:
        """Take in the body's pose; tell whether the robot has come there by no command of ours."""
        self._time = t
        self._odometry.measure(stamp, measured)
        if self._executor:
            self.reading = self._executor.estimate(t, measured, stamp)
            self._travel_to(self._executor.run.pose)
            self._accounted_pose = measured
            return False
        self._odometry.advance(t, complex(*self._model.axle.from_body(measured)[:2]), 0.0, 0.0)
        if self._accounted_pose and not self._is_far(self._accounted_pose, measured):
            return False
        self._accounted_pose = measured
        return True

    def watch_for_rest(self, measured: Pose, stamp: float) -> None:
        """Set the estimate to the measured pose, once the poses show the robot to stand."""
        settled_at = self._moving_until + self._model.latency + figures.SETTLING_TIME
        if self.twist != REST or self._time <= settled_at:
            self._rest.reset()
        elif (resting := self._rest.resting_pose(measured, stamp)) or not self._executor:
            self._executor = self.trajectory = None
            self.pose = resting and self._model.axle.from_body(resting)
            self._past.clear()
            self.is_coasting = self.is_coasting and not resting

    def forget_poses(self) -> None:
        """Make no use of the poses so far, since a gap follows them."""
        self._odometry.forget_poses()
        self._rest.reset()

    def commit(self, trajectory: Trajectory) -> None:
        """Drive a trajectory that begins at the estimate, in place of the last."""
        if self._executor is None:
            self._executor = RunExecutor(trajectory.funnel, trajectory.run, self._time)
        self._executor.switch(trajectory.funnel, trajectory.run)
        self.trajectory = trajectory
        self._give(self._executor, trajectory.first_command)

    def go_on(self, speed: float) -> None:
        """Give the committed trajectory's next command, at the safe speed nearest to this one."""
        if self._executor:
            self._give(self._executor, self._executor.run.command(speed))

    def abort(self) -> None:
        """Cut the command to zero. The pose is unknown until the robot is seen at rest."""
        self._executor = self.trajectory = self.pose = self._accounted_pose = None
        self.twist, self.is_coasting = REST, True

    def _give(self, executor: RunExecutor, twist: Twist) -> None:
        self.twist = executor.twist = twist
        if twist[0]:
            self.curvature = twist[1] / twist[0]
        if twist != REST:
            self._moving_until = self._time + PERIOD

    def _is_far(self, first: Pose, second: Pose) -> bool:
        swing = abs(wrap_angle(second[2] - first[2])) * self._model.robot.reach()
        return math.dist(first[:2], second[:2]) + swing > self._carried_beyond

    def _travel_to(self, pose: Pose) -> None:
        before, self.pose = self.pose or pose, pose
        distance, turn = math.dist(before[:2], pose[:2]), abs(wrap_angle(pose[2] - before[2]))
        self._odometry.advance(self._time, complex(*pose[:2]), distance, turn)
        if self.twist != REST and self._model.lanes:
            speed, rate = map(abs, self.twist)
            self._past.append((distance + METRES_PER_RADIAN * turn, turn, speed, rate))
            # Keep only as much travel as the error bounds depend on.
            remembered = (1 + MOST_SLIDE) * self._model.lanes.memory
            while sum(step[0] for step in self._past) - self._past[0][0] > remembered:
                self._past.popleft()
