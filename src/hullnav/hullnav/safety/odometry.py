"""Where the odometry has put the robot lately, and how far its frame may have drifted since.

Old scans are kept in the odometry's frame, so what they show must shrink by this drift. While the
robot moves by ds and turns by dψ, the frame may slide by c_d ds and rotate about the robot by
dA = c_h ds + c_t |dψ|. The rates are the user's `distance_drift`, `heading_drift` and `turn_drift`.

A point then moves by at most ∫ c_d ds + ρ dA, where ρ is its distance from the robot. ρ is at most
its distance from either end of the path that was driven, plus the length of path from that end.
Places are x + iy in the odometry's frame, in m.

The path is that of the *estimate*, the safety filter's certified pose. A *mark* is a reading of the
running sums along it.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array, Points, Pose, wrap_angle
from hullnav.safety.assumptions import Assumptions

_KEPT = 120
"""How many poses and marks are kept. A scan from before the oldest pose is not used."""


class TravelMark(NamedTuple):
    """The estimate's place at one time, and the sums along its path up to then.

    The difference between two marks bounds the drift between their times.

    Attributes:
        place: x + iy.
        driven: D = Σ ds, m.
        rotated: A = Σ dA, rad.
        early: Σ D dA, with D from before each step.
        late: Σ D dA, with D from after each step.
    """

    place: complex = 0j
    driven: float = 0.0
    rotated: float = 0.0
    early: float = 0.0
    late: float = 0.0


class DriftBound:
    """How far points may have moved in the frame, from each of some marks up to now."""

    def __init__(self, marks: list[TravelMark], now: TravelMark, assumed: Assumptions) -> None:
        self._here, self._places = now.place, np.array([mark.place for mark in marks])[:, None]
        then = np.array([mark[1:] for mark in marks]).T[:, :, None]
        driven, self._rotated, early, late = np.array(now[1:])[:, None, None] - then
        slide = assumed.distance_drift * driven
        # The parts of the bound that no point's place changes, with ρ measured from the robot's
        # present place, and from its place at each mark.
        self._by_here = slide + now.driven * self._rotated - early
        self._by_then = slide + late - then[0] * self._rotated

    def of(self, centres: Points, radius: float) -> Array:
        """Return (marks, n) metres by which any point of each of n discs may have moved."""
        by_here = self._by_here + self._rotated * (np.abs(centres - self._here) + radius)
        by_then = self._by_then + self._rotated * (np.abs(centres - self._places) + radius)
        return np.asarray(np.minimum(by_here, by_then))


class OdometryHistory:
    """The last seconds' measured poses, and marks of the estimate's motion.

    Attributes:
        mark: The newest mark.
    """

    def __init__(self, assumptions: Assumptions) -> None:
        self._rates = assumptions
        self._poses: deque[tuple[float, float, float, float]] = deque(maxlen=_KEPT)
        self._marks: deque[tuple[float, TravelMark]] = deque(maxlen=_KEPT)
        self.mark = TravelMark()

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

    def forget_poses(self) -> None:
        """Drop the poses so far. A gap follows them, across which no scan can be placed."""
        self._poses.clear()

    def advance(self, t: float, place: complex, distance: float, turn: float) -> None:
        """Count a step of the estimate, by `distance` m and `turn` rad, to `place` at time `t`."""
        rotation = self._rates.heading_drift * distance + self._rates.turn_drift * turn
        _, driven, rotated, early, late = self.mark
        self.mark = TravelMark(
            place=place,
            driven=driven + distance,
            rotated=rotated + rotation,
            early=early + driven * rotation,
            late=late + (driven + distance) * rotation,
        )
        self._marks.append((t, self.mark))

    def mark_before(self, t: float) -> TravelMark:
        """Return the newest mark that is no later than `t`, or else the oldest."""
        return next((mark for time, mark in reversed(self._marks) if time <= t), self._marks[0][1])

    def poses_around(self, first: float, last: float) -> Array:
        """Return (k, 4) the stamps and poses between two times, and one more on either side."""
        rows: list[tuple[float, ...]] = []
        for row in reversed(self._poses):
            rows = [row] if row[0] >= last else [row, *rows]
            if row[0] <= first:
                break
        return np.array(rows)

    def pose_at(self, t: float) -> Pose:
        """Return the body's pose at a time, from the measured poses on either side."""
        poses = self.poses_around(t, t)
        x, y, yaw = (float(np.interp(t, poses[:, 0], column)) for column in poses[:, 1:].T)
        return x, y, yaw

    def since(self, marks: list[TravelMark]) -> DriftBound:
        """Return the drift from some marks up to now."""
        return DriftBound(marks, self.mark, self._rates)

    def ahead(self, lengths: Array, turns: Array, reaches: Array) -> Array:
        """Return (n,) metres by which points may drift from now to the end of each coming step.

        Args:
            lengths: (n,) the length of each step, m.
            turns: (n,) the size of each step's turn, rad.
            reaches: (n,) how far the points are from the robot at each step, at most, m.
        """
        rotations = self._rates.heading_drift * lengths + self._rates.turn_drift * turns
        driven = np.cumsum(lengths)
        # Sum ρ dA over the steps so far, with ρ at most the path from each step plus the reach.
        levers = (driven + reaches) * np.cumsum(rotations) - np.cumsum(
            (driven - lengths) * rotations
        )
        return np.asarray(self._rates.distance_drift * driven + levers)
