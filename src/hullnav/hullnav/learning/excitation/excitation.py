"""`Excitation`, the driver that makes a robot's first drive, so that a log can be recorded.

The data_collector node and the simulator call `step` every control period with an odometry pose.
This file checks the clock and the poses, and decides when the drive ends. A *routine* chooses the
twists: `BlindRoutine` keeps within a circle, and `RoomRoutine` takes over once a map or a scan
shows which floor is free.
"""

import math
import warnings
from collections.abc import Sized
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from hullnav.arrays import Pose, wrap_angle
from hullnav.driver import PERIOD, Command
from hullnav.errors import HullnavWarning, InputError
from hullnav.io.robots.load import load_robot
from hullnav.learning.excitation.blind import BlindRoutine, room_for_top_speed
from hullnav.learning.excitation.floor import Floor
from hullnav.learning.excitation.room import RoomRoutine
from hullnav.learning.excitation.routine import Routine
from hullnav.model.maps.map import Map
from hullnav.model.robot import Robot
from hullnav.safety.clock import StepClock
from hullnav.safety.laser.scan import Scan

_RESTING_SECONDS = 1.0
"""Seconds of zero commands with which the drive ends."""

_MIN_ROOM = 0.3
"""The least radius, m, in which the robot's centre must be free to move. A car needs more."""

_MIN_SPEED = 0.05
"""The lowest limit on speed, m/s, within which the drive shows enough to learn from."""

_MIN_YAW_RATE = 0.1
"""The lowest such limit on the yaw rate, rad/s."""

_OVERTIME = 2.0
"""A tight room may take this many times the duration."""

_SPARE_FLOOR = 2.0
"""The floor is mapped this many metres beyond the radius that the top speed needs."""

_JUMP_DISTANCE = 0.2
"""Metres in one step, beyond what the base can drive, that count as a jump of the pose."""

_JUMP_ANGLE = 0.5
"""Radians in one step, beyond what the base can turn, that count as a jump of the pose."""

_NO_RESPONSE_DISTANCE = 1.5
"""Metres that may be commanded with no change of position, before the drive is stopped."""

_NO_RESPONSE_ANGLE = 6.0
"""Radians that may be commanded with no change of heading, before the drive is stopped."""

_HINT = "; if it obeys larger commands, remove the dead band in its motor driver"
"""A band that swallows whole manoeuvres ends the drive before learning can name it."""

_LEAST_RESPONSE_DISTANCE = 0.02
"""The least change of position, m, that counts as a response."""

_LEAST_RESPONSE_ANGLE = 0.15
"""The least change of heading, rad, that counts as a response."""


class Excitation:
    """Drives dashes, arcs, spins and hard stops, within a radius of its start.

    It begins slowly, and speeds up as it sees how the robot brakes. Given a map or scans, it keeps
    to the floor that they show free, and shapes its manoeuvres to that. This is a precaution, not a
    proof. If the manoeuvres do not fit, it stops with "no_room".

    Args:
        robot: "rosbot2r", a robot file or a `Robot`.
        seed: Chooses the order of the manoeuvres.
        radius: The whole robot stays this close to where its centre started, in metres. None
            takes as much room as the robot's top speed needs, and at least 2 m.
        duration: About how many seconds the drive lasts. A tight room may take twice as long.
        world: A map of the room. See `localize` for its frame.

    Raises:
        InputError: A setting is out of range, or the robot's limits are too low to learn within.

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
        world: Map | None = None,
    ) -> None:
        robot = load_robot(robot)
        _require_learnable_limits(robot)
        needed_radius = math.ceil(10 * (room_for_top_speed(robot) + robot.reach())) / 10
        radius = max(needed_radius, 2.0) if radius is None else radius
        self._max_distance = radius - robot.reach()
        """How far the robot's centre may be from its start, m."""
        least_room = _MIN_ROOM + 0.8 * robot.min_turning_radius
        if not least_room <= self._max_distance < math.inf:
            least = robot.reach() + least_room
            raise InputError(f"The radius is {radius} m; this robot needs at least {least:.2f} m.")
        if not 5 <= duration <= 3600:
            raise InputError(f"The duration is {duration} s; it must be from 5 to 3600 s.")
        if seed < 0:
            raise InputError(f"The seed is {seed}; it must not be negative.")
        if world is not None:
            world.check_height(robot.height)
        self._robot, self._duration, self._seed, self._radius = robot, duration, seed, radius
        self._floor = Floor(robot, min(radius, needed_radius + _SPARE_FLOOR), world)
        self._routine: Routine = BlindRoutine(robot, self._max_distance, seed)
        if self._routine.top_speed < 0.85 * robot.max_speed:
            warnings.warn(
                f"Within {radius:g} m the robot can show only {self._routine.top_speed:.2f} of its "
                f"{robot.max_speed:g} m/s, and will be held to that. Its top speed needs a radius "
                f"of {needed_radius:g} m.",
                HullnavWarning,
                stacklevel=2,
            )
        self._clock = StepClock()
        self._start: Pose | None = None
        self._previous: tuple[float, float, Pose] | None = None
        """The last step's time, its pose's stamp, and that pose."""
        self._elapsed = self._rested = 0.0
        self._commanded_since_response = [0.0, 0.0]
        """The distance and the angle commanded since the pose last responded."""
        self._last_response = [0.0, 0.0, 0.0]
        """The position and the heading at which each last changed."""
        self._command = Command(0.0, 0.0)

    @property
    def progress(self) -> float:
        """The share of the drive that is done, from 0 to 1."""
        share = self._elapsed / self._duration
        if isinstance(self._routine, RoomRoutine):
            share = min(share, max(self._routine.progress, share / _OVERTIME))
        return min(share, 1.0)

    def see(
        self,
        t: float,
        ranges: ArrayLike,
        *,
        angle_min: float,
        angle_increment: float,
        range_min: float,
        range_max: float,
        mount: Pose = (0.0, 0.0, 0.0),
        sweep_time: float = 0.0,
        laser: str = "",
    ) -> None:
        """Take a scan. If that laser then falls silent for a second, it stops with "stale_scan".

        Args:
            t: When the first beam was measured, on the clock of `step`.
            ranges: Metres. NaN and 0 say nothing, +inf and `range_max` or more are no return, and
                −inf and readings below `range_min` block.
            angle_min: The first beam's angle from the mount's x axis, anticlockwise from above.
            angle_increment: From one beam to the next; negative if the laser is upside down.
            range_min: The shortest range that the laser measures, m.
            range_max: The longest range that the laser measures, m.
            mount: The laser's pose in the footprint's frame.
            sweep_time: Seconds from the first beam to the last.
            laser: A name that tells one laser from another.
        """
        # A driver that has failed may send no beams, which is a scan that shows nothing.
        is_empty = isinstance(ranges, Sized) and len(ranges) < 2 and np.ndim(ranges) == 1
        scan = Scan.of(
            t,
            [math.nan, math.nan] if is_empty else ranges,
            angle_min=angle_min,
            angle_increment=angle_increment,
            range_min=range_min,
            range_max=range_max,
            mount=mount,
            sweep_time=sweep_time,
            laser=laser,
        )
        self._floor.see(scan)

    def localize(self, x: float, y: float, yaw: float) -> None:
        """Take the map → odom transform: the pose, in `world`, of the frame of `step`'s poses.

        Until this is called, the two frames are taken to be the same.
        """
        self._floor.localize((x, y, yaw))

    def stop(self, reason: str, detail: str = "") -> None:
        """Command zero from now on."""
        if self._command.status == "driving":
            self._command = Command(0.0, 0.0, "stopped", reason, detail)

    def step(
        self, t: float, x: float, y: float, yaw: float, measured_at: float | None = None
    ) -> Command:
        """Return the command for time `t`, given a pose measured at `measured_at` (default `t`)."""
        pose, stamp = (x, y, yaw), t if measured_at is None else measured_at
        if fault := self._clock.fault(t, pose, stamp):
            self.stop(*fault)
        if self._command.status != "driving" or not self._clock.begins_period(t):
            return self._command
        if fault := self._motion_fault(pose, stamp) or self._update_floor(t, pose, stamp):
            self.stop(*fault)
            return self._command
        self._elapsed += t - self._previous[0] if self._previous else 0.0
        self._previous = (t, stamp, pose)

        start = self._start or pose
        room_routine = self._routine if isinstance(self._routine, RoomRoutine) else None
        allowed = self._duration * (_OVERTIME if room_routine and room_routine.progress < 1 else 1)
        given_up = bool(room_routine and room_routine.given_up)
        ending = self._elapsed >= allowed - 2 * _RESTING_SECONDS or given_up
        v, omega = self._routine.next_twist((x - start[0], y - start[1], yaw), ending)
        self._rested += PERIOD if ending and v == omega == 0 else 0.0
        rested = self._rested >= _RESTING_SECONDS
        if rested and room_routine and (shortage := room_routine.shortage()):
            self.stop("no_room", shortage)
        else:
            finished = rested and self.progress >= 1
            self._command = Command(v, omega, "arrived" if finished else "driving")
        return self._command

    def _update_floor(self, t: float, pose: Pose, stamp: float) -> tuple[str, str] | None:
        """Update the free floor, if a map or scans show it. Return a laser's fault, if any."""
        if not self._floor.has_map_or_laser:
            return None
        if isinstance(self._routine, BlindRoutine):
            blind, self._routine = self._routine, RoomRoutine(self._robot, self._floor, self._seed)
            self._routine.take_over(blind)
            # The floor holds the whole outline within the radius, however the robot faces.
            self._max_distance = self._radius
        return self._floor.update(t, stamp, pose, self._start or pose)

    def _motion_fault(self, pose: Pose, stamp: float) -> tuple[str, str] | None:
        """Return a reason and detail if the pose jumped, left the radius or does not respond."""
        if self._start is None or self._previous is None:
            self._start, self._last_response = pose, list(pose)
            return None
        _, last_stamp, last = self._previous
        # A host that repeats a dropped pose under a new stamp makes the next step look long.
        seconds = max(stamp - last_stamp, 2 * PERIOD)
        moved, turned = math.dist(pose[:2], last[:2]), abs(wrap_angle(pose[2] - last[2]))
        if (
            moved > _JUMP_DISTANCE + self._routine.top_speed * seconds
            or turned > _JUMP_ANGLE + self._robot.max_yaw_rate * seconds
        ):
            return "pose_jump", f"the pose jumped by {moved:.2f} m and {turned:.2f} rad"
        if (distance := math.dist(pose[:2], self._start[:2])) > self._max_distance:
            return "left_radius", f"the robot is {distance:.2f} m from its start"
        self._commanded_since_response[0] += abs(self._command.v) * PERIOD
        self._commanded_since_response[1] += abs(self._command.omega) * PERIOD
        if math.dist(pose[:2], self._last_response[:2]) > _LEAST_RESPONSE_DISTANCE:
            self._commanded_since_response[0], self._last_response[:2] = 0.0, pose[:2]
        if abs(wrap_angle(pose[2] - self._last_response[2])) > _LEAST_RESPONSE_ANGLE:
            self._commanded_since_response[1], self._last_response[2] = 0.0, pose[2]
        if self._commanded_since_response[0] > min(_NO_RESPONSE_DISTANCE, self._max_distance / 2):
            return (
                "no_response",
                f"the position does not change although the robot is driven{_HINT}",
            )
        if self._commanded_since_response[1] > _NO_RESPONSE_ANGLE:
            return "no_response", f"the heading does not change although the robot is turned{_HINT}"
        return None


def _require_learnable_limits(robot: Robot) -> None:
    """Refuse limits so low that the log would be refused after the drive."""
    for name, limit, least, unit in (
        ("max_speed", robot.max_speed, _MIN_SPEED, "m/s"),
        ("max_yaw_rate", robot.max_yaw_rate, _MIN_YAW_RATE, "rad/s"),
    ):
        if limit < least:
            raise InputError(
                f"{name} is {limit:g} {unit}, which is too slow to learn from; raise it to at "
                f"least {least:g} {unit} in the robot file."
            )
    if robot.max_speed < (least := _MIN_YAW_RATE * robot.min_turning_radius):
        raise InputError(
            f"max_speed is {robot.max_speed:g} m/s, at which a min_turning_radius of "
            f"{robot.min_turning_radius:g} m turns too slowly to learn from; raise it to at least "
            f"{least:g} m/s in the robot file."
        )
