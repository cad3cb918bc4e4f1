"""The *estimate* for plans of cells: the state that their certificates are about.

It is the place of the *steering point* p, a point on the body's x axis that a *gear* chooses, with
the heading. It runs one latency ahead of the robot, so that commands act on it at once. Each step
it is pulled towards the measured pose by a residual r that is clipped to the gear's bound, so it
obeys p⁺ = p + Ts (w + r) by construction, where w is p's commanded velocity. What must be assumed,
and is checked at every step, is that the robot's *offset* from it is within the gear's bound.

Learning replays a log through this same code, so the bounds are measured on what the tracker runs.
Lanes have an estimate of their own, and share `Reading` and `Freshness`.

A *cell* is a box of free floor with an invariant set for p. Ts is the control period. The model's
`gain` is the 3×2 matrix from a command (v, ω) to the body's forward, sideways and turning rates.
"""

import math
from collections import deque
from typing import NamedTuple

from hullnav.arrays import Pose, point_ahead, wrap_angle
from hullnav.driver import PERIOD, Telemetry
from hullnav.model.model import HEADING_AUTHORITY, MAX_LATENCY, Gear, Model
from hullnav.safety import figures

RESTING_RATE = 0.07
"""The rate of the pull at rest, 1/s. It is low, so that the estimate hardly follows the noise."""

_HEADING_DISTANCE, _HEADING_TURN = 0.2, 0.4
"""Metres of travel and radians of turn over which a heading error is pulled out."""

_INVERSION_PASSES = 16
"""Passes of the fixed-point iteration that finds the command for a velocity of p."""

HISTORY_LENGTH = math.ceil((MAX_LATENCY + figures.STALE_AFTER) / PERIOD) * 3
"""Past estimates that are kept: enough to reach back to the oldest pose that may be compared."""


class Freshness:
    """Tells a repeated sample from a new one. A pose that stays frozen is in the end believed."""

    def __init__(self) -> None:
        self._pose: Pose | None = None
        self._stamp = -math.inf
        self._repeats = 0

    def is_new(self, pose: Pose, stamp: float) -> bool:
        """Take in the next measurement, and tell whether it is a new one."""
        self._repeats = self._repeats + 1 if pose == self._pose else 0
        repeat = stamp <= self._stamp or 0 < self._repeats <= figures.HELD_POSE_STEPS
        self._pose, self._stamp = pose, stamp
        return not repeat


class Reading(NamedTuple):
    """What one measurement showed, for the monitor to check against the bounds.

    The attributes are described as for cells. `RunExecutor` gives their like for lanes.

    Attributes:
        residual: |r| before clipping, m/s.
        residual_bound: Its bound, m/s.
        offset: Distance from the measured steering point to the estimate of one latency ago, m.
        offset_bound: Its bound, m.
        speed: |w| in the step that just ended, m/s.
        heading_error: The measured heading less the estimated one, rad.
        fresh: Whether there was a new measurement. If not, the two errors are the last ones.
    """

    residual: float
    residual_bound: float
    offset: float
    offset_bound: float
    speed: float
    heading_error: float
    fresh: bool

    def telemetry(self, cell: int, level: float, mode: str) -> Telemetry:
        """Return this reading as a step's telemetry, with no distance or time remaining."""
        return Telemetry(
            cell=cell,
            level=level,
            residual=self.residual,
            residual_bound=self.residual_bound,
            offset=self.offset,
            offset_bound=self.offset_bound,
            distance_remaining=0.0,
            time_remaining=0.0,
            mode=mode,
        )


class _Sample(NamedTuple):
    """The estimated pose of the centre, the sums of all pulls so far, and the gear from here on."""

    time: float
    x: float
    y: float
    yaw: float
    moved_x: float
    moved_y: float
    turned: float
    gear: Gear


class Estimator:
    """Tracks the pose in the map that the robot will have once the commands sent have acted."""

    def __init__(self, model: Model, gear: Gear, time: float, pose: Pose) -> None:
        self._gain: list[list[float]] = model.gain.tolist()
        self._latency = model.latency
        self._history = deque([_Sample(time, *pose, 0.0, 0.0, 0.0, gear)], maxlen=HISTORY_LENGTH)
        self._freshness = Freshness()
        self._heading_error = 0.0
        self._offset = (0.0, gear.offset_bound)

    @property
    def pose(self) -> Pose:
        """The estimated pose of the centre."""
        now = self._history[-1]
        return now.x, now.y, now.yaw

    @property
    def time(self) -> float:
        """The time of the last step."""
        return self._history[-1].time

    def point(self, gear: Gear) -> tuple[float, float]:
        """Return the estimate of a gear's steering point, in the map's frame."""
        return point_ahead(*self.pose, gear.distance)

    def shift(self, gear: Gear) -> None:
        """Use another gear from now on."""
        self._history[-1] = self._history[-1]._replace(gear=gear)

    def velocity(self, gear: Gear, v: float, omega: float) -> tuple[float, float]:
        """Return w, the world velocity that a command would give p over the coming step."""
        forward, sideways, turning = (a * v + b * omega for a, b in self._gain)
        sideways += gear.distance * turning
        midway = self._history[-1].yaw + turning * PERIOD / 2
        cos, sin = math.cos(midway), math.sin(midway)
        return cos * forward - sin * sideways, sin * forward + cos * sideways

    def command(self, gear: Gear, w_x: float, w_y: float) -> tuple[float, float]:
        """Return the (v, ω) that gives p this velocity, which must be within the cell's limit."""
        (m11, m12), (m21, m22), (g1, g2) = self._gain
        m21, m22 = m21 + gear.distance * g1, m22 + gear.distance * g2
        determinant = m11 * m22 - m12 * m21
        v = omega = 0.0
        # The step's mean heading depends on the command. A pass shrinks the error by about ω Ts/2.
        for _ in range(_INVERSION_PASSES):
            midway = self._history[-1].yaw + (g1 * v + g2 * omega) * PERIOD / 2
            cos, sin = math.cos(midway), math.sin(midway)
            forward, sideways = cos * w_x + sin * w_y, cos * w_y - sin * w_x
            v = (m22 * forward - m12 * sideways) / determinant
            omega = (m11 * sideways - m21 * forward) / determinant
        return v, omega

    def coasted(self, seconds: float, v: float, omega: float) -> Pose:
        """Return where a command that is held for so long would take the estimate."""
        forward, sideways, turning = (seconds * (a * v + b * omega) for a, b in self._gain)
        x, y, yaw = self.pose
        cos, sin = math.cos(yaw + turning / 2), math.sin(yaw + turning / 2)
        return x + cos * forward - sin * sideways, y + sin * forward + cos * sideways, yaw + turning

    def coast(self, seconds: float, v: float, omega: float) -> None:
        """Move to `coasted`. That is outside the certified model, so the caller must prove it."""
        before = self._history[-1]
        x, y, yaw = self.coasted(seconds, v, omega)
        self._history.append(before._replace(time=before.time + seconds, x=x, y=y, yaw=yaw))

    def advance(
        self, time: float, v: float, omega: float, pose: Pose | None, measured_at: float
    ) -> Reading:
        """Move on by one step under the command that was held, and take in a measured pose."""
        before = self._history[-1]
        gear = before.gear
        w_x, w_y = self.velocity(gear, v, omega)
        speed = math.hypot(w_x, w_y)
        x, y = self.point(gear)
        x, y = x + PERIOD * w_x, y + PERIOD * w_y
        turning = self._gain[2][0] * v + self._gain[2][1] * omega
        yaw = before.yaw + PERIOD * turning
        centre_x, centre_y = point_ahead(x, y, yaw, -gear.distance)
        self._history.append(before._replace(time=time, x=centre_x, y=centre_y, yaw=yaw))

        # A late or early tick held the command for more or less than a period. The model has no
        # place for that but the residual.
        overrun = time - before.time - PERIOD
        slip_x, slip_y, slip_yaw = overrun * w_x, overrun * w_y, overrun * turning
        move_x, move_y, turn = slip_x, slip_y, slip_yaw
        fresh = pose is not None and self._freshness.is_new(pose, measured_at)
        if pose is not None and fresh:
            error_x, error_y, self._heading_error = self._compare(pose, measured_at - self._latency)
            share = min(PERIOD * math.hypot(RESTING_RATE, speed / gear.memory), 1.0)
            move_x, move_y = move_x + share * error_x, move_y + share * error_y
            turn += _heading_share(v, omega) * self._heading_error

        # Clipping the pull is what keeps the estimate within the certified model.
        residual, bound = math.hypot(move_x, move_y) / PERIOD, gear.residual_bound(speed)
        if residual > bound:
            move_x, move_y = move_x * bound / residual, move_y * bound / residual
        c_v, c_omega, c_0 = HEADING_AUTHORITY
        authority = PERIOD * (c_v * abs(v) + c_omega * abs(omega) + c_0)
        turn = min(max(turn, -authority), authority)
        centre_x, centre_y = point_ahead(x + move_x, y + move_y, yaw + turn, -gear.distance)
        self._history[-1] = _Sample(
            time=time,
            x=centre_x,
            y=centre_y,
            yaw=yaw + turn,
            moved_x=before.moved_x + move_x - slip_x,
            moved_y=before.moved_y + move_y - slip_y,
            turned=before.turned + turn - slip_yaw,
            gear=gear,
        )
        offset, offset_bound = self._offset
        return Reading(residual, bound, offset, offset_bound, speed, self._heading_error, fresh)

    def _compare(self, pose: Pose, time: float) -> Pose:
        """Record the offset from the estimate at `time`; return the part not yet corrected."""
        index = len(self._history) - 2
        while index > 0 and self._history[index].time > time:
            index -= 1
        early, late, now = self._history[index], self._history[index + 1], self._history[-1]
        share = min(max((time - early.time) / (late.time - early.time), 0.0), 1.0)

        def offset(distance: float) -> tuple[float, float]:
            early_x, early_y = point_ahead(early.x, early.y, early.yaw, distance)
            late_x, late_y = point_ahead(late.x, late.y, late.yaw, distance)
            x, y = point_ahead(*pose, distance)
            return x - _mix(early_x, late_x, share), y - _mix(early_y, late_y, share)

        # Safety at that time rested on the gear of that time.
        offset_x, offset_y = offset(early.gear.distance)
        self._offset = (math.hypot(offset_x, offset_y), early.gear.offset_bound)
        if early.gear is not now.gear:
            offset_x, offset_y = offset(now.gear.distance)
        yaw = _mix(early.yaw - early.turned, late.yaw - late.turned, share) + now.turned
        return (
            offset_x - now.moved_x + _mix(early.moved_x, late.moved_x, share),
            offset_y - now.moved_y + _mix(early.moved_y, late.moved_y, share),
            wrap_angle(pose[2] - yaw),
        )


def _heading_share(v: float, omega: float) -> float:
    """Return the share of a heading error that one step under this command pulls out."""
    rate = math.hypot(2 * RESTING_RATE, v / _HEADING_DISTANCE, omega / _HEADING_TURN)
    return min(PERIOD * rate, 1.0)


def _mix(first: float, second: float, share: float) -> float:
    return first + share * (second - first)
