"""The timers that tell the navigation state machine when to wait, recover or give up.

A trip times out if the robot does not move, or if it only drives over floor that it has already
visited. Time spent waiting for people counts for less. Points are complex, x + iy. Units are metres
and seconds.

Terms:
    stall: the robot stands for a while although it has a path to follow.
    reach: the distance from the base's centre of rotation to the footprint's farthest point.
"""

import cmath
import math

import numpy as np

from hullnav.arrays import Points
from hullnav.control.messages import RobotState

_MIN_MOVEMENT = 0.4
"""Metres that the robot's nose must move to count as progress. Turning therefore counts too."""

_PATCH_SIZE = 1.0
"""The side of the squares in which visited floor is recorded, m."""

_STALL_TIME = 0.85
"""Seconds of standing that make a stall."""

_SAME_PLACE = 0.35
"""Metres within which stalls count as repeats."""

_PENALTY_TIME = 30.0
"""Seconds for which routes avoid a place where the robot failed."""

_PERSON_RANGE = 0.8
"""Metres beyond the robot's reach within which a moving person may be why it stands."""

_PERSON_MEMORY = 1.5
"""Seconds for which that still holds after the person was last seen."""

_FOR_PEOPLE = 3
"""A robot waits this many times as long for people who move."""

_RETRACING = 2.0
"""A robot may spend this many times as long on old ground as it took to explore it."""

_DETOUR = 5.0
"""Extra cost, in metres of open floor, that makes a route a detour."""

_DETOUR_WAIT = 5.0
"""Seconds to wait before taking a detour."""


class ProgressChecker:
    """The timers of one trip. They start at the first call of `advance`.

    Attributes:
        timeout: Seconds without progress after which the trip is over.
        stalls: How often the robot has stalled at about this place.
        is_waiting_for_people: Whether the robot stands because of people.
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
        """The places where the robot lately failed to get through, in the map frame."""
        self._failed_places = [
            each for each in self._failed_places if self._t - each[0] < _PENALTY_TIME
        ]
        return np.array([place for _, place in self._failed_places], dtype=complex)

    def reached_half_timeout(self) -> bool:
        """Tell, once in a trip, that the robot has stood for half of the timeout."""
        if self._half_over or not self._t - self._moved_at > self.timeout / 2:
            return False
        self._half_over = True
        return True

    def advance(self, state: RobotState, held: bool) -> bool:
        """Update the timers, and tell whether the robot has just stalled.

        Args:
            state: The robot's newest state.
            held: Whether the robot stands although it has a path to follow.
        """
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
        """Make routes through a place in the map cost more, for a while."""
        self._failed_places.append((self._t, place))

    def should_wait_before_detour(self, cost: float, expected: float) -> bool:
        """Tell whether to wait, since a blocked route may soon reopen, as a door does.

        Args:
            cost: The cost of the best route now.
            expected: Its cost by earlier knowledge; the baseline if there is none yet.
        """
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
