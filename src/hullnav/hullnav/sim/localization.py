"""Simulated odometry that drifts, and a simulated localiser that corrects it imperfectly."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hullnav.arrays import Pose, wrap_angle
from hullnav.sim.checks import require, require_pose


@dataclass(frozen=True)
class Drift:
    """How odometry strays. It stays smooth.

    Attributes:
        distance: The share by which it overstates distances.
        turning: The share by which it overstates turns.
        veer: Radians that it adds to the yaw for each metre forward.
        start: What it reads at time zero; (0, 0, 0) on most robots. None is the true pose.
    """

    distance: float = 0.0
    turning: float = 0.0
    veer: float = 0.0
    start: Pose | None = None

    def __post_init__(self) -> None:
        require("drift in distance", self.distance, -0.5, 0.5)
        require("drift in turning", self.turning, -0.5, 0.5)
        require("veer", self.veer, -1, 1)
        if self.start is not None:
            require_pose("odometry start", self.start)

    def advanced(self, reading: Pose, before: Pose, after: Pose) -> Pose:
        """Return the next reading, once the robot has truly made a short move."""
        move = complex(after[0] - before[0], after[1] - before[1]) * cmath.rect(1, -before[2])
        turn = wrap_angle(after[2] - before[2]) * (1 + self.turning) + self.veer * move.real
        move *= cmath.rect(1 + self.distance, reading[2])
        return reading[0] + move.real, reading[1] + move.imag, wrap_angle(reading[2] + turn)


@dataclass(frozen=True)
class Localizer:
    """How a localiser errs about the robot's pose. The default is perfect.

    Attributes:
        jump: Standard deviation, m, of the error on x and on y, drawn afresh at each correction.
        yaw_jump: Standard deviation of the error in heading, rad.
        rate: Corrections a second. The first is at time zero.
        large_share: The share of errors that are three times as large.
        bias: A steady error in x, y and yaw, along the map's axes.
    """

    jump: float = 0.0
    yaw_jump: float = 0.0
    rate: float = 2.0
    large_share: float = 0.0
    bias: Pose = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        require("localiser's jump", self.jump, 0, 10)
        require("localiser's yaw_jump", self.yaw_jump, 0, math.pi)
        require("localiser's rate", self.rate, 0.001, 100)
        require("localiser's large_share", self.large_share, 0, 1)
        require_pose("localiser's bias", self.bias)

    def correction(self, truth: Pose, odometry: Pose, seed: Sequence[int]) -> Pose:
        """Return the odometry frame's pose in the map, as this localiser believes it to be."""
        random = np.random.default_rng(seed)
        errors = random.standard_normal(3) * (self.jump, self.jump, self.yaw_jump)
        errors *= 3 if random.random() < self.large_share else 1
        x, y, yaw = (errors + self.bias + truth).tolist()
        turn = wrap_angle(yaw - odometry[2])
        origin = complex(x, y) - cmath.rect(1, turn) * complex(*odometry[:2])
        return origin.real, origin.imag, turn
