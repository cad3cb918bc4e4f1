"""Keeping known floor in hand where the lasers are blind.

The guard lets a robot move up to the very edge of the floor that it knows. From there no lane could
begin, not even forwards, and standing still shows it nothing new.
"""

import math

import numpy as np

from hullnav.arrays import Points, Pose
from hullnav.control.messages import PathSegment
from hullnav.frames import carry, compose, inverse
from hullnav.model.model import Model
from hullnav.safety.interface import Snapshot
from hullnav.safety.laser.polygon import rest_errors
from hullnav.safety.laser.queries import LaserQueries
from hullnav.safety.people.motion import near_any

_SET_OFF_MARGIN = 0.05
"""Metres round the footprint that the shortest lane needs, besides the offsets."""

_SPACING = 0.04
_NORMALS = 24
_RINGS = (0.35, 0.7, 1.0)
_SHADOW = 0.1
_TAIL_CLEAR = 2.0
_POSES_CHECKED = 8
_MIN_LOOK_AHEAD = (0.03, 0.08)
"""Poses at which the floor of a move is tried, over at least so many metres or radians."""

_BRAKING_SHARE = 0.4
_REACTION_TIME = 0.25
"""The share of its braking, and the seconds, with which a robot nears the edge of what it knows."""


class BlindSectorLimiter:
    """Judges poses of the axle by rings of points round the footprint."""

    def __init__(self, model: Model) -> None:
        self._model = model
        position_error, heading_error = rest_errors(model)
        margin = _SET_OFF_MARGIN + position_error + heading_error * model.robot.reach() / 2
        corners = np.array(model.robot.footprint) @ (1, 1j)
        corners = carry(model.axle.to_body((0.0, 0.0, 0.0)), corners)
        self._rings = np.concatenate([_ring(corners, share * margin) for share in _RINGS])

    def speed(self, snapshot: Snapshot, segment: PathSegment, position: float) -> float:
        """Return the |v| or |ω| at which to go on with a move; 0 if it should not go on at all.

        A spin or a bend that could not be finished is not begun: the robot would be left askew.
        """
        model, pose, (v, omega) = self._model, snapshot.pose, snapshot.twist
        if pose is None or (envelope := model.envelope.towards(segment.direction or 1)) is None:
            return math.inf
        here = segment.pose_at(position) if segment.direction else pose
        if not len(rings := self._rings[snapshot.lasers.are_blind(carry(here, self._rings))]):
            return math.inf
        if segment.direction:
            speed, braking, left = abs(v), envelope.braking, float(segment.along[-1]) - position
            full_look_ahead = _TAIL_CLEAR * model.robot.reach() * (segment.direction > 0)
        else:
            speed = abs(omega)
            braking = envelope.yaw_braking
            left = float(segment.turns[0]) - position
            full_look_ahead = math.pi
        braking, least = _BRAKING_SHARE * braking, _MIN_LOOK_AHEAD[not segment.direction]
        farthest = speed**2 / (2 * braking) + speed * _REACTION_TIME + least
        full_look_ahead *= not (v or omega)
        steps = np.linspace(
            0.0, min(max(farthest, full_look_ahead), abs(left)), _POSES_CHECKED
        ).tolist()
        if segment.direction:
            poses = [segment.pose_at(position + each) for each in steps]
        else:
            poses = [(*pose[:2], pose[2] + math.copysign(each, left)) for each in steps]
        if (count := self._count_clear_poses(snapshot.lasers, poses, rings)) == len(poses):
            return math.inf
        if full_look_ahead or (room := steps[count - 1]) < least / 2:
            return 0.0
        return (
            math.sqrt((braking * _REACTION_TIME) ** 2 + 2 * braking * room)
            - braking * _REACTION_TIME
        )

    def _count_clear_poses(self, lasers: LaserQueries, poses: list[Pose], rings: Points) -> int:
        """Return how many poses, from the present one on, leave no less room than that does."""
        points = np.array([carry(each, rings) for each in poses])
        unknown = np.ones(points.shape, dtype=bool)
        for number, each in enumerate(poses):
            # What the lasers will face on the way is the guard's to judge then.
            back = compose(poses[0], inverse(each))
            unknown[number:] &= lasers.are_blind(carry(back, points[number:]))
        unknown[unknown] = ~lasers.are_free(points[unknown])
        if unknown.any():
            # Things that it knows of are the planner's to keep off.
            hits, unseen = lasers.returns(), points[unknown]
            hits = hits[np.abs(hits - unseen[0]) < np.abs(unseen - unseen[0]).max() + _SHADOW]
            unknown[unknown] = ~near_any(unseen, hits, _SHADOW)
        counts = unknown.sum(axis=1)
        return int(np.append(counts > counts[0], True).argmax())


def _ring(corners: Points, margin: float) -> Points:
    """Return points at a distance from the corners' convex hull."""
    normals = np.exp(1j * math.tau * np.arange(_NORMALS + 1) / _NORMALS)
    rim = corners[(normals.conj()[:, None] * corners).real.argmax(axis=1)] + margin * normals
    along = np.append(0.0, np.cumsum(np.abs(np.diff(rim))))
    return np.asarray(np.interp(np.arange(0.0, along[-1], _SPACING), along, rim))
