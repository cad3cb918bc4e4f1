"""The cross-check of a record's arrivals: has a robot that says "arrived" done its task?

A goal is judged in the map's frame, by the localiser. A turn on the spot or a straight drive is
judged by odometry. Points are x + iy, in metres.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hullnav.errors import VerificationError
from hullnav.io.records.cross_check.geometry import as_points, to_parent, wrapped
from hullnav.io.records.cross_check.history import History, Step


class TaskCheck:
    """Follows one task: to reach a goal, or else to turn on the spot, or to drive straight.

    Attributes:
        via_misses: How near the robot has come to each via point, m.
    """

    def __init__(self, task: Mapping[str, Any], is_moving: bool) -> None:
        self._task, self._has_been_at_rest = task, not is_moving
        self._start_step: Step | None = None
        self._via = as_points(task["via"])
        self.via_misses = np.full(len(self._via), math.inf)

    def follow(self, history: History, is_moving: bool) -> None:
        """Take note of the newest step. `is_moving` says whether its command is non-zero."""
        now = history.steps[-1]
        # A turn or a straight begins from rest, after any earlier motion has been braked.
        if is_moving and self._has_been_at_rest and self._start_step is None:
            self._start_step = now
        self._has_been_at_rest |= not is_moving
        place = to_parent(history.frames[-1][0], as_points([(now.x, now.y)]))
        self.via_misses = np.minimum(self.via_misses, np.abs(self._via - place))

    def check_arrival(self, history: History, position_error: float, heading_error: float) -> None:
        """Raise `VerificationError` if a tolerance is missed by more than the pose's error."""
        if self._task["goal"] is None:
            distance, turn = self._miss_of_motion(history.steps[-1])
            target = "the end of its turn or straight"
        else:
            distance, turn = self._miss_of_goal(history)
            target = f"the goal ({', '.join(f'{each:.2f}' for each in self._task['goal'])})"
        for miss, error, tolerance, unit in (
            (distance, position_error, self._task["position_tolerance"], "m"),
            (turn, heading_error, self._task["heading_tolerance"], "rad"),
        ):
            if tolerance is not None and miss > tolerance + error:
                raise VerificationError(
                    f'it says "arrived" {miss:.2f} {unit} from {target}, '
                    f"where the tolerance is {tolerance:g} {unit}"
                )

    def _miss_of_goal(self, history: History) -> tuple[float, float]:
        """Return the metres and radians by which the goal is missed, at the least.

        A localiser jumps, so the robot may be anywhere between its recent corrections.
        """
        now, goal = history.steps[-1], self._task["goal"]
        frames = np.array([frame for frames in history.frames for frame in frames])
        places = as_points(frames[:, :2]) + complex(now.x, now.y) * np.exp(1j * frames[:, 2])
        nearest = [
            np.clip(at, x.min(), x.max())
            for at, x in ((goal[0], places.real), (goal[1], places.imag))
        ]
        distance = math.dist(nearest, goal[:2])
        if len(goal) == 2:
            return distance, 0.0
        turns = wrapped(frames[:, 2] - frames[-1, 2]) + wrapped(frames[-1, 2] + now.yaw - goal[2])
        return distance, abs(float(np.clip(0.0, turns.min(), turns.max())))

    def _miss_of_motion(self, now: Step) -> tuple[float, float]:
        """Return the metres by which a straight drive is missed, and the radians for a turn.

        A turn's distance is not judged, since the body's origin may swing about the axle.
        """
        start = self._start_step or now
        turn = abs(now.yaw - start.yaw - self._task["turn"])
        if not self._task["straight"]:
            return 0.0, turn
        east, north = now.x - start.x, now.y - start.y
        ahead = east * math.cos(start.yaw) + north * math.sin(start.yaw)
        return abs(math.copysign(math.hypot(east, north), ahead) - self._task["straight"]), 0.0
