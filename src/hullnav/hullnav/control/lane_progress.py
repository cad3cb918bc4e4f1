"""How much of a plan of lanes and spins is left, for `Tracker`. Nothing here bears on safety.

A *station* is one short arc of a lane, or one part of a turn on the spot.
"""

import numpy as np

from hullnav.arrays import Array
from hullnav.safety.plans.lane_course import LaneCourse
from hullnav.safety.plans.polyline import distances_along

_STOP_TIME = 0.8
"""The seconds that stopping and setting off again are expected to add."""

_SLOWEST = 1e-3
"""The least speed that is assumed, in m/s or rad/s. It keeps a station's time finite."""


class LaneProgress:
    """Reads the current station from a course."""

    def __init__(self, course: LaneCourse) -> None:
        self._course, self._route = course, course.plan.route
        funnel, path = course.funnel, course.funnel.path
        along, is_spin = distances_along(self._route), path.directions == 0
        rates = np.where(is_spin, funnel.speeds[:, 1], funnel.speeds[:, 0])
        seconds = np.where(is_spin, abs(path.turns), path.lengths) / np.maximum(rates, _SLOWEST)
        seconds[[run.rows.start for run in funnel.runs]] += _STOP_TIME
        self._metres_left: list[float] = (along[-1] - along[:-1]).tolist()
        self._seconds_left: list[float] = np.cumsum(seconds[::-1])[::-1].tolist()

    @property
    def remaining(self) -> tuple[float, float]:
        """Metres and seconds to the goal."""
        if self._course.done:
            return 0.0, 0.0
        return self._metres_left[self._course.station], self._seconds_left[self._course.station]

    def route_ahead(self) -> Array:
        """Return the (n, 2) points of the route that are left, in the map's frame."""
        return self._route[self._course.station + 1 :]
