"""The floor under the robot and close round it, as views."""

import cmath
import dataclasses

import numpy as np

from hullnav.arrays import Pose
from hullnav.model.model import Model
from hullnav.safety import figures
from hullnav.safety.laser.bins import RAYS, binned, footprint_from
from hullnav.safety.laser.polygon import VisibilityPolygon, rest_errors
from hullnav.safety.odometry import TravelMark

_SIDES = 64


class FootprintPolygons:
    """The footprint holds no obstacle, and where the robot is put down nor does a rim round it."""

    def __init__(self, model: Model, clearance: float) -> None:
        corners = np.array(model.robot.footprint) @ (1, 1j)
        middle = complex(corners.mean())
        corners -= middle

        shift, swing = rest_errors(model)
        clearance += figures.START_POSE_ERRORS * (shift + swing * model.robot.reach())
        normals = np.exp(2j * np.pi * np.arange(_SIDES) / _SIDES)
        supports = (normals.conj()[:, None] * corners).real.max(axis=1) + clearance
        rim = (supports / np.maximum((RAYS * normals.conj()).real, 1e-9)).min(axis=1)

        nothing = (TravelMark(), np.empty(0, complex), np.empty(0, bool))
        shift += swing * abs(middle)
        self._body, self._rim = (
            VisibilityPolygon(-np.inf, middle, 0.0, np.tile(each, (2, 1)), shift, swing, *nothing)
            for each in (footprint_from(model.robot, middle), binned(rim))
        )

    def under(self, pose: Pose, mark: TravelMark) -> VisibilityPolygon:
        """Return the footprint at a pose of the body."""
        return _placed(self._body, pose, mark)

    def around(self, pose: Pose, mark: TravelMark) -> VisibilityPolygon:
        """Return the same with its rim."""
        return _placed(self._rim, pose, mark)


def _placed(view: VisibilityPolygon, pose: Pose, mark: TravelMark) -> VisibilityPolygon:
    origin = complex(*pose[:2]) + view.origin * cmath.rect(1, pose[2])
    return dataclasses.replace(view, origin=origin, yaw=pose[2], mark=mark)
