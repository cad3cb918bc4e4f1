"""Finding where the scans fit the map, for when they refute the localiser."""

import math
from collections.abc import Sequence

import numpy as np

from hullnav.arrays import Array, Points, Pose, wrap_angle
from hullnav.frames import carry, compose, inverse
from hullnav.planning.routes.field import Field
from hullnav.safety.laser.queries import ScanSummary

_POINTS, _LEAST_POINTS, _RANGE = 120, 20, 8.0
_BACK, _PROBE = 0.15, 0.02
"""Metres before a return at which the map is looked up, since it is flat inside a wall."""

_SPREAD, _ROUGH_SPREAD = 0.04, 0.09
_BETTER, _STILL_BETTER, _GOOD, _SURE = 0.15, 0.05, 0.45, 0.75
"""Shares of the returns that fit."""

_FARTHEST, _MOST_TURN = 0.75, 0.25
_SHIFTS, _TURNS = np.arange(-6, 7) * 0.1, np.arange(-3, 4) * 0.05
_CHECK_EVERY, _SEARCH_EVERY = 0.8, 2.0
_THROUGH, _STRIDE = 0.04, 0.05
_PARALLEL, _EACH_SIDE, _NO_WORSE = 0.7, 0.03, 0.005
_PRIOR = np.array([3.0, 3.0, 10.0])
"""As so many returns: it holds the pose where they say nothing, as along a corridor."""

_COMPASS = np.array([0, 1, 1j, -1, -1j])


class ScanMatcher:
    """Keeps its own pose for as long as that fits the scans clearly better than the localiser's."""

    def __init__(self) -> None:
        self._frame: Pose | None = None
        self._checked = self._searched = -math.inf

    def match(
        self, t: float, scan_summaries: Sequence[ScanSummary], told: Pose, field: Field
    ) -> Pose | None:
        """Return the odometry frame's pose in the map, or None if `told` will do."""
        if not scan_summaries or (self._frame is None and 0 <= t - self._checked < _CHECK_EVERY):
            return None
        self._checked = t
        hits = np.concatenate([scan_summary.hits for scan_summary in scan_summaries])
        rays = np.concatenate(
            [scan_summary.hits - scan_summary.origin for scan_summary in scan_summaries]
        )
        usable = np.flatnonzero((np.abs(rays) < _RANGE) & (np.abs(rays) > _BACK))
        if len(usable) < _LEAST_POINTS:
            return self._frame if self._frame and self._is_near(self._frame, told, 0j) else None
        usable = usable[:: math.ceil(len(usable) / _POINTS)]
        here = scan_summaries[0].origin
        returns = _Returns(field, hits[usable], rays[usable], here)

        held, own = self._frame, returns.score(told)
        if held is None and own > 1 - _BETTER:
            return None
        frame = returns.refined(held if held and self._is_near(held, told, here) else told)
        score = returns.score(frame)
        if score < _SURE and abs(t - self._searched) > _SEARCH_EVERY:
            self._searched, other = t, returns.refined(returns.searched(told))
            if (better := returns.score(other)) > score + _BETTER:
                frame, score = other, better
        # People and furniture may hide the walls for a while, which refutes nothing.
        refuted = score > own + _STILL_BETTER if held else score > max(own + _BETTER, _GOOD)
        frame = returns.least_moved(frame, told) if refuted else frame
        refuted = refuted and bool(held or returns.refute(told, frame))
        refuted = refuted or (held is not None and own < _GOOD)
        self._frame = frame if refuted and self._is_near(frame, told, here) else None
        return self._frame

    @staticmethod
    def _is_near(frame: Pose, told: Pose, here: complex) -> bool:
        apart = abs(carry(frame, here) - carry(told, here))
        return apart < _FARTHEST and abs(wrap_angle(frame[2] - told[2])) < _MOST_TURN


class _Returns:
    """Some returns and their beams, in the odometry's frame."""

    def __init__(self, field: Field, hits: Points, rays: Points, here: complex) -> None:
        self._field, self._hits, self._here = field, hits, here
        self._rays, self._ranges = rays / np.abs(rays), np.abs(rays)

    def refute(self, told: Pose, frame: Pose) -> bool:
        """Tell whether a better fit cannot be put down to furniture, or to a wall behind glass.

        Furniture only shortens beams, so some must pass through walls. Glass lets them, but a
        wrong pose moves all walls at once: those that face each other too.
        """
        (before, _), (after, normals) = self._misses(told), self._misses(frame)
        gained = (np.abs(after) < _SPREAD) & (np.abs(before) > 1.5 * _SPREAD)
        cosines = (normals[gained, None].conj() * normals[gained]).real
        sides = np.minimum((cosines > _PARALLEL).sum(axis=1), (cosines < -_PARALLEL).sum(axis=1))
        both_sides = sides.max(initial=0) >= _EACH_SIDE * len(after)
        return bool(both_sides and self._through(told) > self._through(frame) + _THROUGH)

    def least_moved(self, frame: Pose, told: Pose) -> Pose:
        """Return a frame with the localiser's place in a direction that they do not fix."""
        misses, normals = self._misses(frame)
        loose = 1j * np.exp(0.5j * np.angle((normals[np.abs(misses) < _SPREAD] ** 2).sum()))
        pivot = carry(frame, self._here)
        shift = complex(loose * ((carry(told, self._here) - pivot) / loose).real)
        back = _moved(frame, pivot, shift, 0.0)
        return back if self.score(back) > self.score(frame) - _NO_WORSE else frame

    def _through(self, frame: Pose) -> float:
        """Return the share whose beams have passed into something on the map."""
        back = np.minimum(np.arange(_BACK / 2, _RANGE, _STRIDE), self._ranges[:, None])
        places = carry(frame, self._hits[:, None] - back * self._rays[:, None])
        return float((self._field.under(places) < _STRIDE / 4).any(axis=1).mean())

    def score(self, frame: Pose) -> float:
        """Return about the share that lie on a face of the map."""
        return float(np.exp(-0.5 * (self._misses(frame)[0] / _SPREAD) ** 2).mean())

    def refined(self, frame: Pose) -> Pose:
        """Return the nearest frame in which they fit, by robust Gauss–Newton."""
        for spread in (_ROUGH_SPREAD, _SPREAD, _SPREAD):
            (misses, normals), pivot = self._misses(frame), carry(frame, self._here)
            levers = (normals.conj() * 1j * (carry(frame, self._hits) - pivot)).real
            rows = np.array([normals.real, normals.imag, levers])
            weighted = rows / (1 + (misses / spread) ** 2) ** 2
            east, north, turn = np.linalg.solve(
                weighted @ rows.T + np.diag(_PRIOR), -weighted @ misses
            )
            frame = _moved(frame, pivot, complex(east, north), float(turn))
        return frame

    def searched(self, frame: Pose) -> Pose:
        """Return the best of a lattice of frames round one."""
        pivot, shifts = carry(frame, self._here), (_SHIFTS + 1j * _SHIFTS[:, None]).ravel()
        before = carry(frame, (self._hits - _BACK * self._rays)[::3]) - pivot
        places = pivot + shifts[:, None, None] + np.exp(1j * _TURNS)[:, None] * before
        misses = (self._field.under(places) - 0.8 * _BACK) / (0.6 * _ROUGH_SPREAD)
        scores = np.exp(-0.5 * misses**2).mean(axis=2) - 0.05 * np.abs(shifts)[:, None]
        shift, turn = np.unravel_index(scores.argmax(), scores.shape)
        return _moved(frame, pivot, complex(shifts[shift]), float(_TURNS[turn]))

    def _misses(self, frame: Pose) -> tuple[Array, Points]:
        """Return each return's signed distance from the face before it, and that face's normal."""
        back = _BACK * self._rays * np.exp(1j * frame[2])
        values = self._field.under((carry(frame, self._hits) - back)[:, None] + _PROBE * _COMPASS)
        slopes = values @ _COMPASS
        normals = slopes / np.maximum(np.abs(slopes), 1e-9)
        misses = values[:, 0] + (normals.conj() * back).real
        return np.where(values[:, 0] > 0, misses, 1.0), normals


def _moved(frame: Pose, pivot: complex, shift: complex, turn: float) -> Pose:
    about, moved = (pivot.real, pivot.imag, 0.0), pivot + shift
    return compose((moved.real, moved.imag, turn), compose(inverse(about), frame))
