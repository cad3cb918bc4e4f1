"""The axle frame, in which a learnt base moves exactly as a unicycle.

Poses are measured in the body's frame, which may be off the point that the base turns about, or
askew to the direction that it drives. The planners and the safety filter steer the axle frame
instead, and convert with `Axle`. Poses are x, y (m) and yaw (rad).
"""

import cmath
import math
from dataclasses import dataclass

from hullnav.arrays import Array, Pose


@dataclass(frozen=True)
class Axle:
    """A frame whose origin the base turns about, and along whose x axis it drives.

    Under the command (v, ω) it moves along that axis at `speed_gain` v, and turns at
    `turn_gain` ω + `veer` v.

    Attributes:
        origin: The frame's origin, as x + iy in the body's frame, m.
        skew: The angle from the body's x axis to this frame's, rad.
        speed_gain: The true speed divided by the commanded one.
        turn_gain: The true yaw rate divided by the commanded one.
        veer: How much the base turns when told to drive straight, as with unequal wheels, rad/m.
    """

    origin: complex
    skew: float
    speed_gain: float
    turn_gain: float
    veer: float

    @classmethod
    def of(cls, gain: Array) -> "Axle":
        """Return the frame for a (3, 2) gain from command to body twist."""
        (ahead, ahead_turning), (left, left_turning), (veer, turn) = gain.tolist()
        origin = 1j * complex(ahead_turning, left_turning) / turn
        speed_gain, skew = cmath.polar(complex(ahead, left) + 1j * veer * origin)
        return cls(origin=origin, skew=skew, speed_gain=speed_gain, turn_gain=turn, veer=veer)

    def from_body(self, pose: Pose) -> Pose:
        """Return this frame's pose, given the body's."""
        shift = self.origin * cmath.rect(1, pose[2])
        return pose[0] + shift.real, pose[1] + shift.imag, pose[2] + self.skew

    def to_body(self, pose: Pose) -> Pose:
        """Return the body's pose, given this frame's."""
        shift = self.origin * cmath.rect(1, pose[2] - self.skew)
        return pose[0] - shift.real, pose[1] - shift.imag, pose[2] - self.skew

    @property
    def body_origin(self) -> complex:
        """The position of the body's origin, whose pose is measured, in this frame."""
        return -self.origin * cmath.rect(1, -self.skew)

    def motion(self, v: float, omega: float) -> tuple[float, float]:
        """Return the speed and yaw rate that a command causes."""
        return self.speed_gain * v, self.turn_gain * omega + self.veer * v

    def command(self, v: float, turning: float) -> tuple[float, float]:
        """Return the command with this v that turns at `turning` rad/s."""
        return v, (turning - self.veer * v) / self.turn_gain


def along_arc(pose: Pose, distance: float, turn: float) -> Pose:
    """Return the pose after a signed distance along an arc that turns by `turn`."""
    half = turn / 2
    chord, midway = distance * (math.sin(half) / half if half else 1.0), pose[2] + half
    return pose[0] + chord * math.cos(midway), pose[1] + chord * math.sin(midway), pose[2] + turn
