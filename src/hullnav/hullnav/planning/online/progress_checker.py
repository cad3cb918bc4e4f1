"""Telling when to wait, when to try something else, and when to give up."""

import cmath
import math

import numpy as np

from hullnav.arrays import Points
from hullnav.control.messages import RobotState

_MOVED, _PATCH = 0.4, 1.0
_STALL, _SAME_PLACE, _SHUNNED_FOR = 0.85, 0.35, 30.0
_CLOSE, _CROWD_LINGERS = 0.8, 1.5
"""Metres and seconds within which someone may be why the robot stands, so that it just waits."""

_FOR_PEOPLE = 3
"""A robot waits this many times as long for people who move."""

_RETRACING = 2.0
"""A robot may spend this many times as long on old ground as it took to explore it."""

_DETOUR, _FOR_A_DOOR = 5.0, 5.0
"""Metres more that make a way another one, and seconds to wait before taking it."""


class ProgressChecker:
    """The clocks of one trip. They start with the first situation.

    Attributes:
        seconds: Without progress, after which the trip is over.
        stalls: How often the guard has held the robot at about this place.
        crowded: Whether it stands because of people.
    """

    def __init__(self, seconds: float, reach: float) -> None:
        self.seconds, self._reach = seconds, reach
        self._t = self._began = self._moved = self._explored = self._held_since = math.nan
        self._crowded_at, self._usual, self._detour_since = -math.inf, math.inf, math.inf
        self._anchor = self._stalled_at = complex(math.inf)
        self._visited: set[complex] = set()
        self._shunned: list[tuple[float, complex]] = []
        self.stalls, self.crowded, self._half_over = 0, False, False

    @property
    def is_over(self) -> bool:
        """Whether it is time to give up."""
        allowed = self.seconds + _RETRACING * (self._explored - self._began)
        return self._t - self._moved > self.seconds or self._t - self._explored > allowed

    @property
    def shunned(self) -> Points:
        """Where the robot lately failed to get through."""
        self._shunned = [each for each in self._shunned if self._t - each[0] < _SHUNNED_FOR]
        return np.array([place for _, place in self._shunned], dtype=complex)

    def is_half_over(self) -> bool:
        """Tell, once in a trip, that the robot has stood for half of its patience."""
        if self._half_over or not self._t - self._moved > self.seconds / 2:
            return False
        self._half_over = True
        return True

    def advance(self, now: RobotState, held: bool) -> bool:
        """Take a situation, and whether the robot stands though it has a way; tell if it stalls."""
        t, place = now.t, complex(*now.pose[:2])
        if math.isnan(self._t):
            self._t = self._began = self._held_since = t
        near = (np.abs(each.movers - place) < self._reach + _CLOSE for each in now.scan_summaries)
        if now.limiting_cause == "people" or any(each.any() for each in near):
            self._crowded_at = t
        self.crowded = not any(now.twist) and t - self._crowded_at < _CROWD_LINGERS
        excused, self._t = (t - self._t) * (1 - 1 / _FOR_PEOPLE) * self.crowded, t
        self._moved, self._explored = self._moved + excused, self._explored + excused
        nose = place + cmath.rect(self._reach, now.pose[2])
        if abs(nose - self._anchor) > _MOVED:
            self._anchor, self._moved = nose, t
        if (patch := complex(place.real // _PATCH, place.imag // _PATCH)) not in self._visited:
            self._visited.add(patch)
            self._explored = t
        if abs(place - self._stalled_at) > _SAME_PLACE:
            self.stalls = 0
        if self.crowded or not held:
            self._held_since = t
        if t - self._held_since < _STALL:
            return False
        self.stalls, self._held_since, self._stalled_at = self.stalls + 1, t, place
        return True

    def shun(self, place: complex) -> None:
        """Make routes through a place dearer, for a while."""
        self._shunned.append((self._t, place))

    def waits_for_a_door(self, cost: float, expected: float) -> bool:
        """Take a route's cost. A blocked way may soon be open again, which beats a detour."""
        self._usual = expected if self._usual == math.inf else self._usual
        if cost > self._usual + _DETOUR:
            self._detour_since = min(self._detour_since, self._t)
            if self._t - self._detour_since < min(_FOR_A_DOOR, self.seconds / 3):
                return True
        self._usual, self._detour_since = cost, math.inf
        return False

    def expect_nothing(self) -> None:
        """Forget what the route has cost so far."""
        self._usual = math.inf
