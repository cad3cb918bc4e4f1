"""Slows and stops the robot before it reaches unseen floor in its lasers' blind sectors.

The safety filter lets a robot move up to the very edge of the floor that it has seen free. From
there no certified motion could begin, not even forwards, and standing still shows it nothing new.
So the path follower keeps a margin from that edge. This prevents deadlock; safety does not depend
on it.

Poses are those of the axle frame, in the odometry frame. Points are complex, x + iy, in metres.

Terms:
    axle frame: the frame at the point that the base turns about, with x forwards.
    segment: the part of a path between two stops. Its `direction` is 0 if it is a spin.
    spin: a turn on the spot.
    ring: points round the footprint, at one distance from it.
    carry(pose, points): transforms points from the frame at that pose into its parent.
    reach: the distance from the base's centre of rotation to the footprint's farthest point.
"""

import math

import numpy as np

from hullnav.arrays import Points, Pose
from hullnav.control.messages import PathSegment
from hullnav.frames import carry, compose, inverse
from hullnav.model.model import Model
from hullnav.safety.interface import Snapshot
from hullnav.safety.laser.placed_scan import are_near
from hullnav.safety.laser.polygon import rest_errors
from hullnav.safety.laser.queries import LaserQueries

_SET_OFF_MARGIN = 0.05
"""Metres round the footprint that the shortest motion needs, besides the pose's error bounds."""

_SPACING = 0.04
"""Metres between the points of a ring."""

_NORMALS = 24
"""The number of directions from which a ring's outline is made."""

_RINGS = (0.35, 0.7, 1.0)
"""The distance of each ring from the footprint, as a share of the margin."""

_SHADOW = 0.1
"""Unseen points within this many metres of a laser return belong to a known obstacle."""

_TAIL_CLEAR = 2.0
"""How far ahead a forward segment is checked before setting off, in reaches."""

_POSES_CHECKED = 8
"""The number of poses that are checked along a segment."""

_MIN_LOOK_AHEAD = (0.03, 0.08)
"""The least that they span: metres when driving, and radians in a spin."""

_BRAKING_SHARE = 0.4
"""The share of its braking with which the robot nears unseen floor."""

_REACTION_TIME = 0.25
"""Seconds that are allowed for before that braking begins."""


class BlindSectorLimiter:
    """Limits the speed, by checking rings of points round the footprint at the poses ahead."""

    def __init__(self, model: Model) -> None:
        self._model = model
        position_error, heading_error = rest_errors(model)
        margin = _SET_OFF_MARGIN + position_error + heading_error * model.robot.reach() / 2
        corners = np.array(model.robot.footprint) @ (1, 1j)
        corners = carry(model.axle.to_body((0.0, 0.0, 0.0)), corners)
        self._rings = np.concatenate([_ring(corners, share * margin) for share in _RINGS])

    def speed(self, snapshot: Snapshot, segment: PathSegment, position: float) -> float:
        """Return the limit on |v|, or on |ω| in a spin: infinite if none, and 0 to stop.

        `position` is the metres or radians of the segment that are done. A spin or a bend that
        could not be finished is not begun, because the robot would be left askew.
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
        # Only a robot at rest looks that far ahead.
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
        """Count the leading poses that have no more unseen ring points than the first has."""
        points = np.array([carry(each, rings) for each in poses])
        unknown = np.ones(points.shape, dtype=bool)
        for number, each in enumerate(poses):
            # Ignore points that come into view on the way: the safety filter judges them then.
            back = compose(poses[0], inverse(each))
            unknown[number:] &= lasers.are_blind(carry(back, points[number:]))
        unknown[unknown] = ~lasers.are_free(points[unknown])
        if unknown.any():
            # Ignore points beside known obstacles: the planner keeps clear of those.
            hits, unseen = lasers.returns(), points[unknown]
            hits = hits[np.abs(hits - unseen[0]) < np.abs(unseen - unseen[0]).max() + _SHADOW]
            unknown[unknown] = ~are_near(unseen, hits, _SHADOW)
        counts = unknown.sum(axis=1)
        return int(np.append(counts > counts[0], True).argmax())


def _ring(corners: Points, margin: float) -> Points:
    """Return points at a distance from the corners' convex hull."""
    normals = np.exp(1j * math.tau * np.arange(_NORMALS + 1) / _NORMALS)
    # For each direction, take the corner that lies furthest that way, and step out from it.
    rim = corners[(normals.conj()[:, None] * corners).real.argmax(axis=1)] + margin * normals
    along = np.append(0.0, np.cumsum(np.abs(np.diff(rim))))
    return np.asarray(np.interp(np.arange(0.0, along[-1], _SPACING), along, rim))
