"""Where the estimate has been lately, and how a measurement pulls it.

The *estimate* is the certified pose. It runs one latency ahead of the robot, so a measured pose is
compared with the estimate of one latency before. Their difference is the *offset*. A *pull* is the
clipped correction of the estimate towards the measurement.

Learning replays a log through this same code, so the offset bounds are measured on what drives the
robot. Other gains here would be safe, since the offset is watched, but would not fit stored models.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from hullnav.arrays import Pose, wrap_angle
from hullnav.model.lane_bounds import METRES_PER_RADIAN
from hullnav.safety.estimator import HISTORY_LENGTH, Freshness

Triple = tuple[float, float, float]
"""Along the path and across it in metres, and in heading in radians."""

_PULL_DISTANCE = 0.1
"""Metres of travel over which an error is pulled out, if the bounds allow."""

_MOST_SHARE = 0.6
"""The largest share of an error that one step pulls out."""


class Innovation(NamedTuple):
    """A measurement, set against the estimate of one latency before.

    Attributes:
        offset: The robot less that estimate, in the estimate's frame.
        bound: The bound on the offset that the proof assumed at that time.
        error: The part of the offset that no pull has made good since.
    """

    offset: Triple
    bound: Sequence[float]
    error: Triple


class _Sample(NamedTuple):
    """The estimate at one time, the sum of all pulls so far, and the offset's bound up to then."""

    time: float
    pose: Pose
    pulled: Pose
    bound: Sequence[float]


class EstimateHistory:
    """The estimate's recent poses. They are of the axle frame, with the heading unwrapped."""

    def __init__(self, latency: float, time: float, pose: Pose, bound: Sequence[float]) -> None:
        self._latency, self._freshness = latency, Freshness()
        self._samples = deque([_Sample(time, pose, (0.0, 0.0, 0.0), bound)], maxlen=HISTORY_LENGTH)
        self._next_bound = bound

    @property
    def time(self) -> float:
        """The time of the newest pose, s."""
        return self._samples[-1].time

    @property
    def pose(self) -> Pose:
        """The newest pose."""
        return self._samples[-1].pose

    def extend(self, time: float, pose: Pose) -> None:
        """Add the pose to which the commands alone have led, before any pull."""
        last = self._samples[-1]
        self._samples.append(_Sample(time, pose, last.pulled, self._next_bound))

    def bound_onward(self, bound: Sequence[float]) -> None:
        """Set the offset's bound from the newest pose on."""
        self._next_bound = bound

    def correct(self, pose: Pose, bound: Sequence[float]) -> None:
        """Move the newest pose by a pull, and set the offset's bound over the step to it."""
        time, (x, y, yaw), (east, north, turned), _ = self._samples[-1]
        pulled = (east + pose[0] - x, north + pose[1] - y, turned + pose[2] - yaw)
        self._samples[-1], self._next_bound = _Sample(time, pose, pulled, bound), bound

    def compare(self, measured: Pose, stamp: float) -> Innovation | None:
        """Compare a measured pose with the history. Return None if it is an old sample again."""
        if not self._freshness.is_new(measured, stamp):
            return None
        samples, time, index = self._samples, stamp - self._latency, len(self._samples) - 2
        while index > 0 and samples[index].time > time:
            index -= 1
        early, late, now = samples[index], samples[index + 1], samples[-1].pulled
        share = min(max((time - early.time) / (late.time - early.time), 0.0), 1.0)
        x, y, yaw = _mix(early.pose, late.pose, share)
        then = _mix(early.pulled, late.pulled, share)
        cos, sin = math.cos(yaw), math.sin(yaw)
        east, north, turn = measured[0] - x, measured[1] - y, wrap_angle(measured[2] - yaw)
        offset = (cos * east + sin * north, cos * north - sin * east, turn)
        # The pulls since then have already made good some of the offset.
        east, north, turn = (
            east - now[0] + then[0],
            north - now[1] + then[1],
            turn - now[2] + then[2],
        )
        cos, sin = math.cos(samples[-1].pose[2]), math.sin(samples[-1].pose[2])
        error = (cos * east + sin * north, cos * north - sin * east, turn)
        return Innovation(offset, late.bound, error)


def pull(error: Triple, length: float, turn: float, bend: float, most: Sequence[float]) -> Triple:
    """Return how far to slide the estimate along its arc, to move it across, and to turn it.

    Args:
        error: The part of the offset that no pull has made good yet.
        length: The step's length, m, negative in reverse.
        turn: The angle that the step turns, rad.
        bend: The turn that goes with a metre of sliding forwards, rad/m.
        most: The bounds on the three results.
    """
    share = min((abs(length) + METRES_PER_RADIAN * abs(turn)) / _PULL_DISTANCE, _MOST_SHARE)
    slide = clip(share * error[0], most[0])
    return slide, clip(share * error[1], most[1]), clip(share * error[2] - bend * slide, most[2])


def clip(value: float, most: float) -> float:
    """Return the nearest number of size at most `most`."""
    return most if value > most else -most if value < -most else value


def _mix(first: Pose, second: Pose, share: float) -> Pose:
    x, y, yaw = first
    return x + share * (second[0] - x), y + share * (second[1] - y), yaw + share * (second[2] - yaw)
