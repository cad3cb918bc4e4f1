"""The drive that makes a log worth learning from, inside a room."""

import math
import warnings
from pathlib import Path

from hullnav.arrays import Pose, wrap_angle
from hullnav.driver import PERIOD, Command, Pacer
from hullnav.errors import HullnavWarning, InputError
from hullnav.log.routine import Routine, room_for_top_speed
from hullnav.robot import Robot, load_robot

_RESTING_SECONDS = 1.0
_MIN_ROOM = 0.3
_JUMP = (0.2, 0.5)
"""Metres and radians in one step, beyond what the base can do, that count as a jump."""

_PATIENCE = (1.5, 6.0)
"""Metres and radians to command before concluding that the pose does not answer."""

_ANSWER = (0.02, 0.15)


class Excitation:
    """Drives dashes, arcs, spins and hard stops, and turns back at a fence round its start.

    It begins slowly, and speeds up as it sees how the robot brakes.

    Args:
        robot: "rosbot2r", a robot file or a `Robot`.
        seed: Chooses the order of the moves.
        radius: The whole robot stays this close to where its centre started, in metres. None
            takes as much room as the robot's top speed needs, and at least 2 m.
        duration: Seconds until it is at rest again, about.

    Warns:
        HullnavWarning: The room is too small for the robot's top speed.
    """

    period = PERIOD

    def __init__(
        self,
        robot: Robot | str | Path = "rosbot2r",
        seed: int = 0,
        radius: float | None = 2.0,
        duration: float = 120.0,
    ) -> None:
        robot = load_robot(robot)
        wanted = math.ceil(10 * (room_for_top_speed(robot) + robot.reach())) / 10
        radius = max(wanted, 2.0) if radius is None else radius
        self._room = radius - robot.reach()
        least_room = _MIN_ROOM + 0.8 * robot.min_turning_radius
        if not least_room <= self._room < math.inf:
            least = robot.reach() + least_room
            raise InputError(f"The radius is {radius} m; this robot needs at least {least:.2f} m.")
        if not 5 <= duration <= 3600:
            raise InputError(f"The duration is {duration} s; it must be from 5 to 3600 s.")
        if seed < 0:
            raise InputError(f"The seed is {seed}; it must not be negative.")
        self._robot, self._duration = robot, duration
        self._routine = Routine(robot, self._room, seed)
        if self._routine.top_speed < 0.85 * robot.max_speed:
            warnings.warn(
                f"Within {radius:g} m the robot can show only {self._routine.top_speed:.2f} of its "
                f"{robot.max_speed:g} m/s, and will be held to that. Its top speed needs a radius "
                f"of {wanted:g} m.",
                HullnavWarning,
                stacklevel=2,
            )
        self._pacer = Pacer()
        self._home: Pose | None = None
        self._previous: tuple[float, float, Pose] | None = None
        self._elapsed = self._rested = 0.0
        self._unanswered = [0.0, 0.0]
        self._answered_at = [0.0, 0.0, 0.0]
        self._command = Command(0.0, 0.0)

    @property
    def progress(self) -> float:
        """From 0 to 1."""
        return min(self._elapsed / self._duration, 1.0)

    def stop(self, reason: str, detail: str = "") -> None:
        """Command zero from now on."""
        if self._command.status == "driving":
            self._command = Command(0.0, 0.0, "stopped", reason, detail)

    def step(
        self, t: float, x: float, y: float, yaw: float, measured_at: float | None = None
    ) -> Command:
        """Return the command for time `t`, given a pose measured at `measured_at` (default `t`)."""
        pose, stamp = (x, y, yaw), t if measured_at is None else measured_at
        if fault := self._pacer.fault(t, pose, stamp):
            self.stop(*fault)
        if self._command.status != "driving" or not self._pacer.begins_period(t):
            return self._command
        if fault := self._motion_fault(pose, stamp):
            self.stop(*fault)
            return self._command
        self._elapsed += t - self._previous[0] if self._previous else 0.0
        self._previous = (t, stamp, pose)

        home = self._home or pose
        ending = self._elapsed >= self._duration - 2 * _RESTING_SECONDS
        v, omega = self._routine.next_twist((x - home[0], y - home[1], yaw), ending)
        self._rested += PERIOD if ending and v == omega == 0 else 0.0
        finished = self._rested >= _RESTING_SECONDS and self.progress >= 1
        self._command = Command(v, omega, "arrived" if finished else "driving")
        return self._command

    def _motion_fault(self, pose: Pose, stamp: float) -> tuple[str, str] | None:
        if self._home is None or self._previous is None:
            self._home, self._answered_at = pose, list(pose)
            return None
        _, last_stamp, last = self._previous
        # A host that repeats a dropped pose under a new stamp makes the next step look long.
        seconds = max(stamp - last_stamp, 2 * PERIOD)
        moved, turned = math.dist(pose[:2], last[:2]), abs(wrap_angle(pose[2] - last[2]))
        if (
            moved > _JUMP[0] + self._routine.top_speed * seconds
            or turned > _JUMP[1] + self._robot.max_yaw_rate * seconds
        ):
            return "pose_jump", f"the pose jumped by {moved:.2f} m and {turned:.2f} rad"
        if (distance := math.dist(pose[:2], self._home[:2])) > self._room:
            return "left_radius", f"the robot is {distance:.2f} m from its start"
        self._unanswered[0] += abs(self._command.v) * PERIOD
        self._unanswered[1] += abs(self._command.omega) * PERIOD
        if math.dist(pose[:2], self._answered_at[:2]) > _ANSWER[0]:
            self._unanswered[0], self._answered_at[:2] = 0.0, pose[:2]
        if abs(wrap_angle(pose[2] - self._answered_at[2])) > _ANSWER[1]:
            self._unanswered[1], self._answered_at[2] = 0.0, pose[2]
        if self._unanswered[0] > min(_PATIENCE[0], self._room / 2):
            return "no_response", "the position does not change although the robot is driven"
        if self._unanswered[1] > _PATIENCE[1]:
            return "no_response", "the heading does not change although the robot is turned"
        return None
