"""The floor under the robot, and close round it at the start, which no laser needs to see.

Both are given as *visibility polygons*, the form in which a scan's free floor is kept: a depth for
each bin of bearing about an origin. Poses are the body's, in the odometry's frame.

Points are x + iy, in m. The *rim* is a band of floor round the footprint. A *mark* is a reading of
the odometry's running sums of travel. A polygon carries one, so that it can be shrunk later by the
drift since then.
"""

import cmath
import dataclasses

import numpy as np

from hullnav.arrays import Array, Pose
from hullnav.model.model import Model
from hullnav.safety import figures
from hullnav.safety.laser.bins import RAYS, binned, footprint_from
from hullnav.safety.laser.polygon import VisibilityPolygon, rest_errors
from hullnav.safety.odometry import TravelMark

_SIDES = 64
"""Sides of the convex polygon that stands for the footprint with its rim."""


class FootprintPolygons:
    """The footprint holds no obstacle. Where the robot is put down, a rim is assumed free too.

    Args:
        model: Gives the footprint and the noise of a pose.
        clearance: The rim's width, m.
    """

    def __init__(self, model: Model, clearance: float) -> None:
        # The polygons' origin is the mean of the corners. `@ (1, 1j)` turns (x, y) into x + iy.
        corners = np.array(model.robot.footprint) @ (1, 1j)
        middle = complex(corners.mean())
        corners -= middle

        # The noise of a pose at rest, in m and rad, widens the rim.
        position_error, heading_error = rest_errors(model)
        clearance += figures.START_POSE_ERRORS * (
            position_error + heading_error * model.robot.reach()
        )
        # The rim's outline has a side n · x = support for each unit normal n, where n · x is the
        # real part of conj(n) x. The ray r along a bin's edge meets that side at support / (n · r),
        # and leaves the outline at the nearest side.
        normals = np.exp(2j * np.pi * np.arange(_SIDES) / _SIDES)
        supports = (normals.conj()[:, None] * corners).real.max(axis=1) + clearance
        rim = (supports / np.maximum((RAYS * normals.conj()).real, 1e-9)).min(axis=1)

        def polygon_with(depths: Array) -> VisibilityPolygon:
            """Return a polygon in the body's frame. It has no returns, as no scan made it."""
            return VisibilityPolygon(
                time=-np.inf,
                origin=middle,
                yaw=0.0,
                # The floor is free both of all obstacles (row 0) and of wide ones (row 1).
                depths=np.tile(depths, (2, 1)),
                origin_error=position_error + heading_error * abs(middle),
                bearing_error=heading_error,
                mark=TravelMark(),
                hits=np.empty(0, complex),
                wide=np.empty(0, bool),
            )

        self._body = polygon_with(footprint_from(model.robot, middle))
        self._rim = polygon_with(binned(rim))

    def under(self, pose: Pose, mark: TravelMark) -> VisibilityPolygon:
        """Return the footprint at a pose. `mark` is the odometry's, from which drift is counted."""
        return _placed(self._body, pose, mark)

    def around(self, pose: Pose, mark: TravelMark) -> VisibilityPolygon:
        """Return the footprint at a pose, with its rim."""
        return _placed(self._rim, pose, mark)


def _placed(polygon: VisibilityPolygon, pose: Pose, mark: TravelMark) -> VisibilityPolygon:
    """Return a polygon of the body's frame, moved to a pose in the odometry's frame."""
    origin = complex(*pose[:2]) + polygon.origin * cmath.rect(1, pose[2])
    return dataclasses.replace(polygon, origin=origin, yaw=pose[2], mark=mark)
