"""The drive that makes a log worth learning from, inside a room."""

import math
from pathlib import Path

import numpy as np

from hullnav.arrays import Pose, wrap_angle
from hullnav.driver import PERIOD, Command, Pacer, approach
from hullnav.errors import InputError
from hullnav.robot import Robot, load_robot

_REACTION = 0.5
"""Seconds for which an unknown base may go on after it is told to brake."""

_OVERRUN = 1.2
_FENCE_SHARE = 0.88
_RESTING_SECONDS = 1.0
_MIN_ROOM = 0.3
_JUMP = (0.2, 0.5)
"""Metres and radians in one step, beyond what the base can do, that count as a jump."""

_PATIENCE = (1.5, 6.0)
"""Metres and radians to command before concluding that the pose does not answer."""

_ANSWER = (0.02, 0.15)

# Speed and yaw rate as shares of the top ones, and seconds to hold them. Signs and order are drawn.
_MOVES = (
    (1.0, 0.0, 2.2),
    (1.0, 0.35, 2.0),
    (1.0, 0.0, 1.6),
    (0.8, 0.6, 1.6),
    (0.62, 0.0, 1.4),
    (0.62, 0.6, 1.4),
    (0.5, 1.0, 1.3),
    (0.35, 1.0, 1.2),
    (0.3, 0.3, 1.2),
    (0.15, 0.6, 1.0),
    (0.08, 0.1, 1.0),
    (0.0, 1.0, 1.4),
    (0.0, 0.4, 1.0),
    (0.0, 0.0, 1.0),
    (-0.1, 0.7, 1.0),
    (-0.35, 0.0, 1.3),
    (-0.35, 0.7, 1.3),
)


class Excitation:
    """Drives dashes, arcs, spins and hard stops, and turns back at a fence round its start.

    Args:
        robot: "rosbot2r", a robot file or a `Robot`.
        seed: Chooses the order of the moves.
        radius: The whole robot stays this close to where its centre started, in metres.
        duration: Seconds until it is at rest again, about.
    """

    period = PERIOD

    def __init__(
        self,
        robot: Robot | str | Path = "rosbot2r",
        seed: int = 0,
        radius: float = 2.0,
        duration: float = 120.0,
    ) -> None:
        robot = load_robot(robot)
        self._room = radius - robot.reach()
        if not _MIN_ROOM <= self._room < math.inf:
            least = robot.reach() + _MIN_ROOM
            raise InputError(f"The radius is {radius} m; this robot needs at least {least:.2f} m.")
        if not 5 <= duration <= 3600:
            raise InputError(f"The duration is {duration} s; it must be from 5 to 3600 s.")
        if seed < 0:
            raise InputError(f"The seed is {seed}; it must not be negative.")
        self._robot, self._duration = robot, duration
        self._acceleration = 0.9 * robot.max_acceleration
        self._yaw_acceleration = 0.9 * robot.max_yaw_acceleration
        self._yaw_rate = min(0.7 * robot.max_yaw_rate, 2.0)
        self._lateral = 0.7 * robot.max_acceleration
        self._speed = 0.95 * robot.max_speed
        while self._stopping_distance(self._speed) > 0.55 * self._room:
            self._speed *= 0.98
        self._random = np.random.default_rng(seed)
        self._pacer = Pacer()
        self._queue: list[int] = []
        self._move, self._move_ends = (0.0, 0.0), _RESTING_SECONDS
        self._returning = False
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

        ending = self._elapsed >= self._duration - 2 * _RESTING_SECONDS
        v, omega = (0.0, 0.0) if ending else self._target(pose)
        v = approach(self._command.v, v, self._acceleration)
        limit = self._lateral / max(abs(v), 1e-9)
        omega = approach(
            self._command.omega, min(max(omega, -limit), limit), self._yaw_acceleration
        )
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
            moved > _JUMP[0] + self._speed * seconds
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

    def _target(self, pose: Pose) -> tuple[float, float]:
        home = self._home or pose
        east, north, yaw = pose[0] - home[0], pose[1] - home[1], pose[2]
        if self._returning:
            error = wrap_angle(math.atan2(-north, -east) - yaw)
            if self._command.v != 0:
                return 0.0, 0.0
            if abs(error) > 0.35:
                return 0.0, math.copysign(min(self._yaw_rate, 0.2 + 1.5 * abs(error)), error)
            self._returning = False
            # From the fence, facing inwards, is the longest run there is.
            self._start_move(_MOVES[int(self._random.integers(5))])
        elif self._elapsed >= self._move_ends:
            self._queue = self._queue or self._random.permutation(len(_MOVES)).tolist()
            self._start_move(_MOVES[self._queue.pop()])
        v = approach(self._command.v, self._move[0], self._acceleration)
        distance = math.copysign(self._stopping_distance(abs(v)), v)
        fence = max(_FENCE_SHARE * self._room - 0.03, math.hypot(east, north))
        for bend in (0.0, _REACTION * self._command.omega, 2 * _REACTION * self._command.omega):
            end = (east + distance * math.cos(yaw + bend), north + distance * math.sin(yaw + bend))
            if math.hypot(*end) > fence + 1e-9:
                self._returning = True
                return 0.0, 0.0
        return self._move

    def _start_move(self, move: tuple[float, float, float]) -> None:
        speed, yaw_rate, seconds = move
        side = float(self._random.choice([-1.0, 1.0]))
        self._move = (speed * self._speed, side * yaw_rate * self._yaw_rate)
        # A gentle base needs longer to get up to speed.
        seconds *= max(1.0, self._speed / self._acceleration)
        self._move_ends = self._elapsed + seconds * self._random.uniform(0.8, 1.2)

    def _stopping_distance(self, speed: float) -> float:
        return _OVERRUN * (speed * _REACTION + speed**2 / (2 * self._acceleration))
