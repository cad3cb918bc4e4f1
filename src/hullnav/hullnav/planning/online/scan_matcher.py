"""Matches laser scans to the map, to detect and correct a localiser that is clearly wrong.

The online planner uses it if `match_scans` is on. A `frame` is the odometry frame's pose in the
map, and `reported` is the localiser's. A frame's score is about the share of returns that it puts
on a mapped surface. Points are complex, x + iy, in metres.
"""

import math
from collections.abc import Sequence

import numpy as np

from hullnav.arrays import Array, Points, Pose, wrap_angle
from hullnav.frames import carry, compose, inverse
from hullnav.planning.routes.field import Field
from hullnav.safety.laser.queries import ScanSummary

_MAX_RETURNS = 120
"""The most returns that are matched."""

_MIN_RETURNS = 20
"""With fewer returns than this, no match is tried."""

_RANGE = 8.0
"""Metres beyond which returns are ignored."""

_LOOK_BACK = 0.15
"""Metres before a return at which the distance field is read, since it is flat inside a wall."""

_PROBE = 0.02
"""The step of the finite differences that give a surface's normal, m."""

_SPREAD = 0.04
"""The standard deviation of a return's distance from its surface, m."""

_ROUGH_SPREAD = 0.09
"""The wider one with which a match begins, m."""

_GAIN_TO_ADOPT = 0.15
"""The score that a match must gain to replace the localiser's frame, or another match."""

_GAIN_TO_KEEP = 0.05
"""The gain in score with which an adopted match is kept."""

_GOOD_SCORE = 0.45
"""The least score of a credible frame."""

_SURE_SCORE = 0.75
"""The score above which no wider search is made."""

_MAX_SHIFT = 0.75
"""The most that a match may move the robot from the localiser's position, m."""

_MAX_TURN = 0.25
"""The most that it may turn the robot, rad."""

_SHIFTS = np.arange(-6, 7) * 0.1
"""The shifts of the coarse search along each axis, m."""

_TURNS = np.arange(-3, 4) * 0.05
"""The rotations of the coarse search, rad."""

_CHECK_EVERY = 0.8
"""Seconds between checks while the localiser is believed."""

_SEARCH_EVERY = 2.0
"""The least time between coarse searches, s."""

_THROUGH = 0.04
"""A match must cut the share of beams that pass through walls by this much."""

_STRIDE = 0.05
"""Metres between the samples along a beam."""

_PARALLEL = 0.7
"""The cosine above which two surfaces face the same way."""

_EACH_SIDE = 0.03
"""The share of the returns that must newly fit on each of two facing surfaces."""

_NO_WORSE = 0.005
"""A loss of score that counts as none."""

_PRIOR = np.array([3.0, 3.0, 10.0])
"""Damping of x, y and yaw, weighted as so many returns. It holds the pose in directions that the
returns do not constrain, as along a corridor.
"""

_COMPASS = np.array([0, 1, 1j, -1, -1j])
"""A point and its four neighbours, for finite differences."""


class ScanMatcher:
    """Keeps its own pose for as long as that fits the scans clearly better than the localiser's."""

    def __init__(self) -> None:
        self._frame: Pose | None = None
        self._checked = self._searched = -math.inf

    def match(
        self, t: float, scan_summaries: Sequence[ScanSummary], reported: Pose, field: Field
    ) -> Pose | None:
        """Return the matched frame, or None if the localiser's `reported` frame will do."""
        if not scan_summaries or (self._frame is None and 0 <= t - self._checked < _CHECK_EVERY):
            return None
        self._checked = t
        hits = np.concatenate([scan_summary.hits for scan_summary in scan_summaries])
        rays = np.concatenate(
            [scan_summary.hits - scan_summary.origin for scan_summary in scan_summaries]
        )
        usable = np.flatnonzero((np.abs(rays) < _RANGE) & (np.abs(rays) > _LOOK_BACK))
        if len(usable) < _MIN_RETURNS:
            return self._frame if self._frame and self._is_near(self._frame, reported, 0j) else None
        usable = usable[:: math.ceil(len(usable) / _MAX_RETURNS)]
        here = scan_summaries[0].origin
        returns = _Returns(field, hits[usable], rays[usable], here)

        held, reported_score = self._frame, returns.score(reported)
        if held is None and reported_score > 1 - _GAIN_TO_ADOPT:
            return None
        frame = returns.refined(held if held and self._is_near(held, reported, here) else reported)
        score = returns.score(frame)
        if score < _SURE_SCORE and abs(t - self._searched) > _SEARCH_EVERY:
            self._searched, other = t, returns.refined(returns.searched(reported))
            if (better := returns.score(other)) > score + _GAIN_TO_ADOPT:
                frame, score = other, better
        # People and furniture may hide the walls for a while, which refutes nothing.
        refuted = (
            score > reported_score + _GAIN_TO_KEEP
            if held
            else score > max(reported_score + _GAIN_TO_ADOPT, _GOOD_SCORE)
        )
        frame = returns.least_moved(frame, reported) if refuted else frame
        refuted = refuted and bool(held or returns.refute(reported, frame))
        refuted = refuted or (held is not None and reported_score < _GOOD_SCORE)
        self._frame = frame if refuted and self._is_near(frame, reported, here) else None
        return self._frame

    @staticmethod
    def _is_near(frame: Pose, reported: Pose, here: complex) -> bool:
        apart = abs(carry(frame, here) - carry(reported, here))
        return apart < _MAX_SHIFT and abs(wrap_angle(frame[2] - reported[2])) < _MAX_TURN


class _Returns:
    """Some returns and their beams, in the odometry's frame."""

    def __init__(self, field: Field, hits: Points, rays: Points, here: complex) -> None:
        self._field, self._hits, self._here = field, hits, here
        self._rays, self._ranges = rays / np.abs(rays), np.abs(rays)

    def refute(self, reported: Pose, frame: Pose) -> bool:
        """Tell whether a better fit cannot be put down to furniture, or to a wall behind glass.

        Furniture only shortens beams, so some must pass through walls. Glass lets them, but a
        wrong pose moves all walls at once: those that face each other too.
        """
        (before, _), (after, normals) = self._residuals(reported), self._residuals(frame)
        gained = (np.abs(after) < _SPREAD) & (np.abs(before) > 1.5 * _SPREAD)
        cosines = (normals[gained, None].conj() * normals[gained]).real
        sides = np.minimum((cosines > _PARALLEL).sum(axis=1), (cosines < -_PARALLEL).sum(axis=1))
        both_sides = sides.max(initial=0) >= _EACH_SIDE * len(after)
        return bool(
            both_sides
            and self._share_through_walls(reported) > self._share_through_walls(frame) + _THROUGH
        )

    def least_moved(self, frame: Pose, reported: Pose) -> Pose:
        """Move a frame back to the localiser's along the least constrained direction.

        The frame is left as it is if that would lower its score.
        """
        residuals, normals = self._residuals(frame)
        loose = 1j * np.exp(0.5j * np.angle((normals[np.abs(residuals) < _SPREAD] ** 2).sum()))
        pivot = carry(frame, self._here)
        shift = complex(loose * ((carry(reported, self._here) - pivot) / loose).real)
        back = _moved(frame, pivot, shift, 0.0)
        return back if self.score(back) > self.score(frame) - _NO_WORSE else frame

    def _share_through_walls(self, frame: Pose) -> float:
        """Return the share of the beams that pass into a mapped obstacle."""
        back = np.minimum(np.arange(_LOOK_BACK / 2, _RANGE, _STRIDE), self._ranges[:, None])
        places = carry(frame, self._hits[:, None] - back * self._rays[:, None])
        return float((self._field.under(places) < _STRIDE / 4).any(axis=1).mean())

    def score(self, frame: Pose) -> float:
        """Return about the share of the returns that lie on a mapped surface."""
        return float(np.exp(-0.5 * (self._residuals(frame)[0] / _SPREAD) ** 2).mean())

    def refined(self, frame: Pose) -> Pose:
        """Return the nearest frame in which the returns fit, by robust Gauss–Newton."""
        for spread in (_ROUGH_SPREAD, _SPREAD, _SPREAD):
            (residuals, normals), pivot = self._residuals(frame), carry(frame, self._here)
            levers = (normals.conj() * 1j * (carry(frame, self._hits) - pivot)).real
            rows = np.array([normals.real, normals.imag, levers])
            weighted = rows / (1 + (residuals / spread) ** 2) ** 2
            east, north, turn = np.linalg.solve(
                weighted @ rows.T + np.diag(_PRIOR), -weighted @ residuals
            )
            frame = _moved(frame, pivot, complex(east, north), float(turn))
        return frame

    def searched(self, frame: Pose) -> Pose:
        """Return the best frame of a coarse grid of shifts and rotations round `frame`."""
        pivot, shifts = carry(frame, self._here), (_SHIFTS + 1j * _SHIFTS[:, None]).ravel()
        before = carry(frame, (self._hits - _LOOK_BACK * self._rays)[::3]) - pivot
        places = pivot + shifts[:, None, None] + np.exp(1j * _TURNS)[:, None] * before
        residuals = (self._field.under(places) - 0.8 * _LOOK_BACK) / (0.6 * _ROUGH_SPREAD)
        scores = np.exp(-0.5 * residuals**2).mean(axis=2) - 0.05 * np.abs(shifts)[:, None]
        shift, turn = np.unravel_index(scores.argmax(), scores.shape)
        return _moved(frame, pivot, complex(shifts[shift]), float(_TURNS[turn]))

    def _residuals(self, frame: Pose) -> tuple[Array, Points]:
        """Return each return's signed distance from the face before it, and that face's normal."""
        back = _LOOK_BACK * self._rays * np.exp(1j * frame[2])
        values = self._field.under((carry(frame, self._hits) - back)[:, None] + _PROBE * _COMPASS)
        slopes = values @ _COMPASS
        normals = slopes / np.maximum(np.abs(slopes), 1e-9)
        residuals = values[:, 0] + (normals.conj() * back).real
        return np.where(values[:, 0] > 0, residuals, 1.0), normals


def _moved(frame: Pose, pivot: complex, shift: complex, turn: float) -> Pose:
    """Return a frame rotated by `turn` about a point of the map, and then shifted."""
    about, moved = (pivot.real, pivot.imag, 0.0), pivot + shift
    return compose((moved.real, moved.imag, turn), compose(inverse(about), frame))
