"""A plan as poses and outlines, ready to be shown."""

import math
from typing import NamedTuple

import numpy as np

from hullnav import Plan
from hullnav.arrays import Array, Pose
from hullnav.plan.lane_plan import LanePlan
from hullnav.plan.track import Track

_LEG_KINDS = {1: "forwards", -1: "reverse", 0: "spins"}


class Drawing(NamedTuple):
    """What there is to see of a plan.

    Attributes:
        poses: Of the robot's centre along the route.
        outlines: Polygons of every kind, so that an empty kind erases the last plan's.
    """

    poses: list[Pose]
    outlines: dict[str, list[Array]]


def draw(plan: Plan) -> Drawing:
    """Return a plan's drawing."""
    outlines: dict[str, list[Array]] = {kind: [] for kind in ("sets", *_LEG_KINDS.values())}
    if not isinstance(plan, LanePlan):
        outlines["sets"] = [cell.outline() for cell in plan.cells]
        return Drawing(_facing_ahead(plan.route), outlines)
    for cell in plan.cells:
        outlines[_LEG_KINDS[cell.leg.direction]].append(cell.outline())
    axle = plan.model.axle
    track = Track.of(axle.from_body(plan.start), plan.legs)
    stations = zip(track.places.tolist(), track.headings.tolist(), strict=True)
    return Drawing([axle.to_body((at.real, at.imag, yaw)) for at, yaw in stations], outlines)


def _facing_ahead(route: Array) -> list[Pose]:
    """Cells certify no heading, so show the route's direction."""
    poses, yaw = [], 0.0
    steps = np.diff(route, axis=0, append=route[-1:])
    for (x, y), (east, north) in zip(route.tolist(), steps.tolist(), strict=True):
        yaw = math.atan2(north, east) if east or north else yaw
        poses.append((x, y, yaw))
    return poses
