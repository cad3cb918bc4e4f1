"""Telling when to wait, when to try something else, and when to give up."""

import cmath
import math

import numpy as np

from hullnav.arrays import Points
from hullnav.control.messages import RobotState

_MIN_MOVEMENT = 0.4
_PATCH_SIZE = 1.0
_STALL_TIME = 0.85
_SAME_PLACE = 0.35
_PENALTY_TIME = 30.0
_PERSON_RANGE = 0.8
_PERSON_MEMORY = 1.5
"""Metres and seconds within which someone may be why the robot stands, so that it just waits."""

_FOR_PEOPLE = 3
"""A robot waits this many times as long for people who move."""

_RETRACING = 2.0
"""A robot may spend this many times as long on old ground as it took to explore it."""

_DETOUR = 5.0
_DETOUR_WAIT = 5.0
"""Metres more that make a way another one, and seconds to wait before taking it."""


class ProgressChecker:
    """The clocks of one trip. They start with the first situation.

    Attributes:
        seconds: Without progress, after which the trip is over.
        stalls: How often the guard has held the robot at about this place.
        crowded: Whether it stands because of people.
    """

    def __init__(self, timeout: float, reach: float) -> None:
        self.timeout, self._reach = timeout, reach
        self._t = self._began = self._moved_at = self._explored_at = self._held_since = math.nan
        self._people_seen_at, self._usual_cost, self._detour_since = -math.inf, math.inf, math.inf
        self._last_nose = self._stalled_at = complex(math.inf)
        self._visited: set[complex] = set()
        self._failed_places: list[tuple[float, complex]] = []
        self.stalls, self.is_waiting_for_people, self._half_over = 0, False, False

    @property
    def has_timed_out(self) -> bool:
        """Whether it is time to give up."""
        allowed = self.timeout + _RETRACING * (self._explored_at - self._began)
        return self._t - self._moved_at > self.timeout or self._t - self._explored_at > allowed

    @property
    def failed_places(self) -> Points:
        """Where the robot lately failed to get through."""
        self._failed_places = [
            each for each in self._failed_places if self._t - each[0] < _PENALTY_TIME
        ]
        return np.array([place for _, place in self._failed_places], dtype=complex)

    def reached_half_timeout(self) -> bool:
        """Tell, once in a trip, that the robot has stood for half of its patience."""
        if self._half_over or not self._t - self._moved_at > self.timeout / 2:
            return False
        self._half_over = True
        return True

    def advance(self, state: RobotState, held: bool) -> bool:
        """Take a situation, and whether the robot stands though it has a way; tell if it stalls."""
        t, place = state.t, complex(*state.pose[:2])
        if math.isnan(self._t):
            self._t = self._began = self._held_since = t
        near = (
            np.abs(each.movers - place) < self._reach + _PERSON_RANGE
            for each in state.scan_summaries
        )
        if state.limiting_cause == "people" or any(each.any() for each in near):
            self._people_seen_at = t
        self.is_waiting_for_people = (
            not any(state.twist) and t - self._people_seen_at < _PERSON_MEMORY
        )
        excused, self._t = (t - self._t) * (1 - 1 / _FOR_PEOPLE) * self.is_waiting_for_people, t
        self._moved_at, self._explored_at = self._moved_at + excused, self._explored_at + excused
        nose = place + cmath.rect(self._reach, state.pose[2])
        if abs(nose - self._last_nose) > _MIN_MOVEMENT:
            self._last_nose, self._moved_at = nose, t
        if (
            patch := complex(place.real // _PATCH_SIZE, place.imag // _PATCH_SIZE)
        ) not in self._visited:
            self._visited.add(patch)
            self._explored_at = t
        if abs(place - self._stalled_at) > _SAME_PLACE:
            self.stalls = 0
        if self.is_waiting_for_people or not held:
            self._held_since = t
        if t - self._held_since < _STALL_TIME:
            return False
        self.stalls, self._held_since, self._stalled_at = self.stalls + 1, t, place
        return True

    def penalise(self, place: complex) -> None:
        """Make routes through a place dearer, for a while."""
        self._failed_places.append((self._t, place))

    def should_wait_before_detour(self, cost: float, expected: float) -> bool:
        """Take a route's cost. A blocked way may soon be open again, which beats a detour."""
        self._usual_cost = expected if self._usual_cost == math.inf else self._usual_cost
        if cost > self._usual_cost + _DETOUR:
            self._detour_since = min(self._detour_since, self._t)
            if self._t - self._detour_since < min(_DETOUR_WAIT, self.timeout / 3):
                return True
        self._usual_cost, self._detour_since = cost, math.inf
        return False

    def reset_route_cost(self) -> None:
        """Forget what the route has cost so far."""
        self._usual_cost = math.inf
