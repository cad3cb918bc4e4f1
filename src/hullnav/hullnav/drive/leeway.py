"""Keeping known floor in hand where the lasers are blind.

The guard lets a robot spin or reverse up to the very edge of the floor that it knows. From there
no lane could begin, not even forwards, and standing still shows it nothing new.
"""

import math

import numpy as np

from hullnav.arrays import Points, Pose
from hullnav.frames import carry
from hullnav.guard.guard import Guard
from hullnav.guard.motion import near_any
from hullnav.guard.view import rest_errors

_TO_SET_OFF = 0.05
"""Metres round the footprint that the shortest lane needs, besides the offsets."""

_SPACING, _NORMALS, _RINGS = 0.04, 24, (0.35, 0.7, 1.0)
_SHADOW = 0.1


class Leeway:
    """Judges poses of the axle by rings of points round the footprint."""

    def __init__(self, guard: Guard) -> None:
        self._sight, model = guard.sight, guard.model
        shift, swing = rest_errors(model)
        margin = _TO_SET_OFF + shift + swing * model.robot.reach() / 2
        corners = carry(
            model.axle.to_body((0.0, 0.0, 0.0)), np.array(model.robot.footprint) @ (1, 1j)
        )
        self._rings = np.concatenate([_ring(corners, share * margin) for share in _RINGS])

    def count_roomy(self, poses: list[Pose]) -> int:
        """Return how many poses, from the present one on, leave no less room than that does."""
        here = carry(poses[0], self._rings)
        blind = np.all([view.is_blind_to(here) for view in self._sight.newest], axis=0)
        if not (self._sight.newest and blind.any()):
            return len(poses)
        views, points = self._sight.views, np.hstack([carry(x, self._rings[blind]) for x in poses])
        unknown = np.asarray(~self._sight.stars(views).hold(points, 0.0).any(axis=0))
        if unknown.any():
            # Things that it knows of are the planner's to keep off.
            hits = np.concatenate([view.hits for view in views])
            hits = hits[np.abs(hits - points[0]) < np.abs(points - points[0]).max() + _SHADOW]
            unknown[unknown] = ~near_any(points[unknown], hits, _SHADOW)
        counts = unknown.reshape(len(poses), -1).sum(axis=1)
        return int(np.append(counts > counts[0], True).argmax())


def _ring(corners: Points, margin: float) -> Points:
    """Return points at a distance from the corners' convex hull."""
    normals = np.exp(1j * math.tau * np.arange(_NORMALS + 1) / _NORMALS)
    rim = corners[(normals.conj()[:, None] * corners).real.argmax(axis=1)] + margin * normals
    along = np.append(0.0, np.cumsum(np.abs(np.diff(rim))))
    return np.asarray(np.interp(np.arange(0.0, along[-1], _SPACING), along, rim))
