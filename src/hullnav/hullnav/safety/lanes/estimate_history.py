"""Where a lane's estimate has been, and how a measurement pulls it.

The estimate runs one latency ahead of the robot. Learning replays a log through this same code, so
the offset bounds are measured on what the tracker runs.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from hullnav.arrays import Pose, wrap_angle
from hullnav.model.lane_bounds import METRES_PER_RADIAN
from hullnav.safety.estimator import HISTORY_LENGTH, Freshness

Triple = tuple[float, float, float]
"""Along the way and across it in metres, and in heading in radians."""

_FORGETTING = 0.1
"""Metres of travel over which an error is pulled out, if the bounds allow."""

_MOST_SHARE = 0.6


class Innovation(NamedTuple):
    """A measurement, set against the estimate of one latency before.

    Attributes:
        offset: The robot less that estimate, in the estimate's frame.
        bound: What the plan allowed there.
        error: The part of the offset that no pull has made good since.
    """

    offset: Triple
    bound: Sequence[float]
    error: Triple


class _Moment(NamedTuple):
    """The estimate, the sum of all pulls so far in the map's frame, and the offset's bound."""

    time: float
    pose: Pose
    pulled: Pose
    bound: Sequence[float]


class EstimateHistory:
    """The estimate's recent poses. All are of the axle's frame, with the heading unwrapped."""

    def __init__(self, latency: float, time: float, pose: Pose, bound: Sequence[float]) -> None:
        self._latency, self._freshness = latency, Freshness()
        self._moments = deque([_Moment(time, pose, (0.0, 0.0, 0.0), bound)], maxlen=HISTORY_LENGTH)
        self._onward = bound

    @property
    def time(self) -> float:
        """That of the newest pose."""
        return self._moments[-1].time

    @property
    def pose(self) -> Pose:
        """The newest pose."""
        return self._moments[-1].pose

    def extend(self, time: float, pose: Pose) -> None:
        """Add where the commands alone have led."""
        last = self._moments[-1]
        self._moments.append(_Moment(time, pose, last.pulled, self._onward))

    def bound_onward(self, bound: Sequence[float]) -> None:
        """Say what bound holds from the newest pose on."""
        self._onward = bound

    def correct(self, pose: Pose, bound: Sequence[float]) -> None:
        """Move the newest pose, and say what bound holds all the way to it."""
        time, (x, y, yaw), (east, north, turned), _ = self._moments[-1]
        pulled = (east + pose[0] - x, north + pose[1] - y, turned + pose[2] - yaw)
        self._moments[-1], self._onward = _Moment(time, pose, pulled, bound), bound

    def compare(self, measured: Pose, stamp: float) -> Innovation | None:
        """Compare a measurement with the trail; None if it is an old one again."""
        if not self._freshness.is_new(measured, stamp):
            return None
        moments, time, index = self._moments, stamp - self._latency, len(self._moments) - 2
        while index > 0 and moments[index].time > time:
            index -= 1
        early, late, now = moments[index], moments[index + 1], moments[-1].pulled
        share = min(max((time - early.time) / (late.time - early.time), 0.0), 1.0)
        x, y, yaw = _mix(early.pose, late.pose, share)
        then = _mix(early.pulled, late.pulled, share)
        cos, sin = math.cos(yaw), math.sin(yaw)
        east, north, turn = measured[0] - x, measured[1] - y, wrap_angle(measured[2] - yaw)
        offset = (cos * east + sin * north, cos * north - sin * east, turn)
        east, north, turn = (
            east - now[0] + then[0],
            north - now[1] + then[1],
            turn - now[2] + then[2],
        )
        cos, sin = math.cos(moments[-1].pose[2]), math.sin(moments[-1].pose[2])
        error = (cos * east + sin * north, cos * north - sin * east, turn)
        return Innovation(offset, late.bound, error)


def pull(error: Triple, length: float, turn: float, bend: float, most: Sequence[float]) -> Triple:
    """Return how far to slide the estimate along its arc, to move it across, and to turn it.

    Args:
        error: From a `Innovation`.
        length: Of the step, m, negative in reverse.
        turn: Of the step, rad.
        bend: The turn that goes with a metre of sliding forwards.
        most: The bounds on the three.
    """
    share = min((abs(length) + METRES_PER_RADIAN * abs(turn)) / _FORGETTING, _MOST_SHARE)
    slide = clip(share * error[0], most[0])
    return slide, clip(share * error[1], most[1]), clip(share * error[2] - bend * slide, most[2])


def clip(value: float, most: float) -> float:
    """Return the nearest number of size at most `most`."""
    return most if value > most else -most if value < -most else value


def _mix(first: Pose, second: Pose, share: float) -> Pose:
    x, y, yaw = first
    return x + share * (second[0] - x), y + share * (second[1] - y), yaw + share * (second[2] - yaw)
