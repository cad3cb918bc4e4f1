"""Explains why no path could be certified, and how much more room it would take.

`LaneSearch` raises the errors that are made here. Poses are those of the robot's body in the map
frame, and lengths are in metres.

Terms:
    tube: the certified bound on the tracking error. It widens with speed and curvature.
    lead-in: a fixed first part of a path, such as an arc away from a wall.
    reach: the distance from the base's centre of rotation to the footprint's farthest point.
"""

import math
from typing import Literal

import numpy as np

from hullnav.arrays import Pose
from hullnav.errors import NoPlanError
from hullnav.model.task import Goal
from hullnav.planning.lanes.environment import Infeasibility
from hullnav.planning.lanes.margins import MarginEstimates
from hullnav.planning.lanes.speed_levels import NARROWEST
from hullnav.planning.routes.field import ClearanceField
from hullnav.planning.routes.roadmap import Roadmap

_HEADINGS = np.linspace(0, math.tau, 64, endpoint=False)
"""The headings that are tried for a goal that has none, rad."""

_FIELD_ERROR = 0.012
"""Metres by which the distance field may be wrong."""

_SPARE = 0.015
"""Metres that are added to the room that an error asks for."""

_LEAST_LACK = 0.01
"""The least shortfall that is reported, m."""

_START_SHARE = 0.45
"""The share of its width that a tube reaches before a lead-in has left the wall."""

_OFF_THE_MIDDLE = 0.15
"""A point with this many metres less clearance than the axle is off the passage's middle."""

Which = Literal["start", "goal"]


class Refusals:
    """Explains failures on one map."""

    def __init__(self, margins: MarginEstimates, field: ClearanceField, roadmap: Roadmap) -> None:
        self._margins, self._field, self._roadmap = margins, field, roadmap

    def require_room(self, start: Pose, goal: Goal) -> None:
        """Raise `NoPlanError` if the robot plainly cannot be certified at either end."""
        at_rest, tolerance = self._margins.at_rest, self._margins.model.robot.pose_tolerance
        if self._clearance(start) < at_rest - _FIELD_ERROR / 2:
            raise self._too_close("start", start, 0.0)
        if self._clearance(goal) < at_rest + tolerance - _FIELD_ERROR:
            raise self._too_close("goal", goal, 0.0)

    def end_at_fault(self, failure: Infeasibility, start: Pose, goal: Goal) -> Which | None:
        """Return the end of the trip that a failure lies at, if any. No other route avoids it."""
        ends: list[tuple[Which, Goal]] = [("start", start), ("goal", goal)]
        which, pose = min(ends, key=lambda end: abs(failure.place - complex(*end[1][:2])))
        near = abs(failure.place - complex(*pose[:2])) < self._margins.reach + 0.2
        return which if near and self._clearance(pose) < 2 * self._needed() + 0.1 else None

    def explain(self, start: Pose, goal: Goal, failures: list[Infeasibility]) -> NoPlanError:
        """Return the error for routes that failed at these places, or for no route at all."""
        if failures and (which := self.end_at_fault(failures[-1], start, goal)):
            return self._too_close(which, start if which == "start" else goal, failures[-1].lack)
        if failures:
            return self._explain_failure(failures[0])
        if bottleneck := self._roadmap.bottleneck(np.array(start[:2]), np.array(goal[:2])):
            width = self._field.width_at(np.array(bottleneck.where))
            return _too_narrow(bottleneck.where, width, self._least_width() - width)
        return NoPlanError("There is no route: obstacles cut the goal off from the start.")

    def _explain_failure(self, failure: Infeasibility) -> NoPlanError:
        (x, y), width = self._narrowest_near(failure.place)
        if (lack := self._least_width() - width) > 0 or failure.lack:
            return _too_narrow((x, y), width, max(lack, 2 * failure.lack))
        x, y = failure.place.real, failure.place.imag
        return NoPlanError(
            f"The robot cannot be certified to turn at ({x:.2f}, {y:.2f}), where the way is "
            f"{width:.2f} m wide. It may turn {self._abilities()}.",
            "no_route",
            (x, y),
        )

    def _narrowest_near(self, place: complex) -> tuple[tuple[float, float], float]:
        """Return the tightest place that the body covers when its axle is here, and its width."""
        around = place + self._margins.reach * np.linspace(-1, 1, 9)[:, None] * [1, 1j]
        least = self._field.under(np.array([place]))[0] - _OFF_THE_MIDDLE
        middles = around[self._field.under(around) >= max(least, _FIELD_ERROR)].tolist()
        points = [(each.real, each.imag) for each in [place, *middles]]
        widths = [self._field.width_at(np.array(point)) for point in points]
        return points[int(np.argmin(widths))], min(widths)

    def _least_width(self) -> float:
        """Return the width of the narrowest straight passage that the robot can drive."""
        return 2 * (self._margins.half_width + self._needed())

    def _abilities(self) -> str:
        envelope = self._margins.model.envelope
        radius = 1 / self._margins.max_curvature
        turning = "on the spot" if envelope.spins else f"no tighter than {radius:.2f} m"
        return turning + ("" if envelope.reverse else ", and its log shows no reversing")

    def _needed(self) -> float:
        """Return the margin round the footprint that the slowest straight driving needs."""
        return float(self._margins.corner_margin(NARROWEST, 0.0)) + _SPARE / 2

    def _clearance(self, pose: Goal) -> float:
        """Return the footprint's clearance; at the best heading, if the pose has none."""
        axle, headings = self._margins.model.axle, pose[2:] or _HEADINGS.tolist()
        x, y, yaw = np.array([axle.from_body((pose[0], pose[1], each)) for each in headings]).T
        clearances = self._margins.clearances(self._field, x + 1j * y, np.exp(1j * yaw))
        return float(clearances.min(axis=1).max())

    def _too_close(self, end: Which, pose: Goal, lack: float) -> NoPlanError:
        clearance, (x, y) = self._clearance(pose), pose[:2]
        wanted = self._needed() + _SPARE
        if end == "start":
            wanted = self._margins.at_rest + _START_SHARE * (wanted - self._margins.at_rest)
        lack = max(wanted - clearance if wanted > clearance else lack, _LEAST_LACK)
        centre = float(self._field.at(np.array([x, y])))
        return NoPlanError(
            f"The {end} ({x:.2f}, {y:.2f}) is {centre:.2f} m from an obstacle, which leaves "
            f"{max(clearance, 0):.2f} m round the footprint; to be certified there, this robot "
            f"needs about {lack:.2f} m more.",
            end,
            (x, y),
            lack,
        )


def _too_narrow(where: tuple[float, float], width: float, lack: float) -> NoPlanError:
    (x, y), lack = where, max(lack, _LEAST_LACK)
    return NoPlanError(
        f"The passage at ({x:.2f}, {y:.2f}) is too narrow: it is {width:.2f} m wide, and this "
        f"robot with its bounds needs about {lack:.2f} m more.",
        "too_narrow",
        where,
        lack,
    )
