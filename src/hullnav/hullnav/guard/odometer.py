"""Where the odometry has put the robot lately, and how far its frame may have drifted since.

While the robot moves by ds and turns by dψ, the frame may slide by c_d ds and swing about the robot
by dA = c_h ds + c_t |dψ|. A *mark* is (D, A, M) = (∫ds, ∫dA, ∫D dA). Between two marks, a point
that ends ρ from the robot moves by at most c_d ΔD + (ρ + D) ΔA − ΔM.
"""

from collections import deque

import numpy as np

from hullnav.arrays import Array, Pose, wrap_angle
from hullnav.guard.assumptions import Assumptions

_KEPT = 120


class Odometer:
    """The last seconds' measured poses, and marks of the estimate's motion.

    Attributes:
        mark: (3,) now.
    """

    def __init__(self, assumptions: Assumptions) -> None:
        self._rates = assumptions
        self._poses: deque[tuple[float, float, float, float]] = deque(maxlen=_KEPT)
        self._marks: deque[tuple[float, Array]] = deque(maxlen=_KEPT)
        self.mark = np.zeros(3)

    @property
    def span(self) -> tuple[float, float]:
        """The stamps of the oldest pose and the newest."""
        return self._poses[0][0], self._poses[-1][0]

    def measure(self, stamp: float, pose: Pose) -> None:
        """Keep a measured pose of the body, if it is newer than the last."""
        if not self._poses:
            self._poses.append((stamp, *pose))
        elif stamp > (last := self._poses[-1])[0]:
            self._poses.append((stamp, *pose[:2], last[3] + wrap_angle(pose[2] - last[3])))

    def advance(self, t: float, distance: float, turn: float) -> None:
        """Count the estimate's motion up to time `t`."""
        swing = self._rates.heading_drift * distance + self._rates.turn_drift * abs(turn)
        self.mark = self.mark + np.array([distance, swing, self.mark[0] * swing])
        self._marks.append((t, self.mark))

    def mark_before(self, t: float) -> Array:
        """Return the newest mark that is no later than `t`."""
        for time, mark in reversed(self._marks):
            if time <= t:
                return mark
        return self._marks[0][1] if len(self._marks) == _KEPT else np.zeros(3)

    def poses_around(self, first: float, last: float) -> Array:
        """Return (k, 4) the stamps and poses between two times, and one more on either side."""
        rows: list[tuple[float, ...]] = []
        for row in reversed(self._poses):
            rows = [row] if row[0] >= last else [row, *rows]
            if row[0] <= first:
                break
        return np.array(rows)

    def since(self, marks: Array) -> tuple[Array, Array]:
        """Return a and b: since (k, 3) marks, a point ρ from the robot has moved by a + b ρ."""
        driven, swung, moment = (self.mark - marks).T
        return self._rates.distance_drift * driven + self.mark[0] * swung - moment, swung

    def ahead(self, lengths: Array, turns: Array, reaches: Array) -> Array:
        """Return (n,) how far points within `reaches` move, by the end of each of these steps."""
        swings = self._rates.heading_drift * lengths + self._rates.turn_drift * turns
        driven = np.cumsum(lengths)
        levers = (driven + reaches) * np.cumsum(swings) - np.cumsum((driven - lengths) * swings)
        return np.asarray(self._rates.distance_drift * driven + levers)
