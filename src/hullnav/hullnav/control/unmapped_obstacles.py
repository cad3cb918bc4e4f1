"""Finding obstacles that a plan's map does not know, so that `Tracker` can halt for them.

This is a precaution, outside the proof. Points and poses are in the map's frame, in m.
"""

import math

import numpy as np

from hullnav.arrays import Array, Pose, rotation
from hullnav.safety.plans.plan import Plan
from hullnav.safety.plans.polyline import distances_along, resample

_SCAN_DELAY = 0.4
"""Seconds from something appearing to the first braking command: a scan, and a control period."""

_BERTH = 0.06
"""A point is in the way up to this many metres beyond the robot's reach.

The route is sampled at the same spacing.
"""

_MAPPED_WITHIN = 0.1
"""A point within this many metres of an obstacle on the map is taken to be that obstacle."""

_STOPPING_SPARE = 1.2
"""The factor by which the stopping distance is lengthened."""


def nearest_in_the_way(
    plan: Plan, points: Array, pose: Pose, v: float, route_ahead: Array
) -> tuple[float, float] | None:
    """Return the nearest of (n, 2) points that is within stopping distance, if any is.

    Points of the map's obstacles and of the robot itself do not count. Straight on, the distance is
    that from the present speed `v`. Along the (k, 2) route it is that from top speed, so that a
    halted robot stays halted.
    """
    model = plan.model

    def stopping_distance(speed: float) -> float:
        braking = speed**2 / (2 * model.envelope.speed_change)
        return _STOPPING_SPARE * (speed * (model.latency + _SCAN_DELAY) + braking)

    route = np.vstack([pose[:2], route_ahead])
    route = route[distances_along(route) <= stopping_distance(model.envelope.speed)]
    heading = np.array([math.cos(pose[2]), math.sin(pose[2])])
    straight = pose[:2] + np.outer([0, math.copysign(stopping_distance(abs(v)), v)], heading)
    swept = np.vstack([resample(route, _BERTH), resample(straight, _BERTH)])
    points = points[np.isfinite(points).all(axis=1)]
    distances = np.linalg.norm(points[:, None] - swept, axis=2).min(axis=1)
    near = points[distances <= model.robot.reach() + _BERTH]
    offsets = near - pose[:2]
    is_external = ~model.robot.is_own(offsets @ rotation(pose[2]))
    for x, y in near[is_external][np.hypot(*offsets[is_external].T).argsort()].tolist():
        if plan.world.clearance(x, y, _MAPPED_WITHIN) >= _MAPPED_WITHIN:
            return x, y
    return None
