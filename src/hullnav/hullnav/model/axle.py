"""The frame in which a learnt base moves exactly as a unicycle."""

import cmath
import math
from dataclasses import dataclass

from hullnav.arrays import Array, Pose


@dataclass(frozen=True)
class Axle:
    """Its origin is the point that the base spins about, and its x axis the way that it drives.

    Under the command (v, ω) it moves along that axis at `speed_gain` v, and turns at
    `turn_gain` ω + `veer` v.

    Attributes:
        origin: x + iy in the body's frame, m.
        skew: From the body's x axis to its own, rad.
        speed_gain: g_v.
        turn_gain: g_ω.
        veer: rad/m, as from unequal wheels.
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
        return cls(
            origin, *cmath.polar(complex(ahead, left) + 1j * veer * origin)[::-1], turn, veer
        )

    def from_body(self, pose: Pose) -> Pose:
        """Return this frame's pose, given the body's."""
        shift = self.origin * cmath.rect(1, pose[2])
        return pose[0] + shift.real, pose[1] + shift.imag, pose[2] + self.skew

    def to_body(self, pose: Pose) -> Pose:
        """Invert `from_body`."""
        shift = self.origin * cmath.rect(1, pose[2] - self.skew)
        return pose[0] - shift.real, pose[1] - shift.imag, pose[2] - self.skew

    @property
    def body_origin(self) -> complex:
        """The point whose pose is measured, in this frame."""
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
