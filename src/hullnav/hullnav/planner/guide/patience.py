"""Telling when a trip is no longer getting anywhere."""

import math

import numpy as np

from hullnav.arrays import Points

_MOVED, _PATCH = 0.4, 1.0
_STALL, _SAME_PLACE, _SHUNNED_FOR = 0.85, 0.35, 30.0
_FOR_PEOPLE = 3
"""A robot waits this many times as long for people who move."""

_RETRACING = 2.0
"""A robot may spend this many times as long on old ground as it took to explore it."""


class Patience:
    """The clocks of one trip.

    Attributes:
        stalls: How often the guard has held the robot at about this place.
    """

    def __init__(self, seconds: float, t: float, place: complex) -> None:
        self._seconds, self._began, self._t = seconds, t, t
        self._anchor, self._moved, self._explored = place, t, t
        self._visited: set[complex] = set()
        self._shunned: list[tuple[float, complex]] = []
        self._held_since, self._stalled_at = t, place
        self.stalls = 0

    @property
    def waited(self) -> float:
        """Seconds for which the robot has stayed near one place."""
        return self._t - self._moved

    @property
    def is_over(self) -> bool:
        """Whether it is time to give up."""
        allowed = self._seconds + _RETRACING * (self._explored - self._began)
        return self.waited > self._seconds or self._t - self._explored > allowed

    @property
    def shunned(self) -> Points:
        """Where the robot lately failed to get through."""
        self._shunned = [each for each in self._shunned if self._t - each[0] < _SHUNNED_FOR]
        return np.array([place for _, place in self._shunned], dtype=complex)

    def advance(self, t: float, place: complex, held: bool, crowded: bool) -> bool:
        """Take the robot's place, and whether it is held or waits for people; tell if it stalls."""
        excused, self._t = (t - self._t) * (1 - 1 / _FOR_PEOPLE) * crowded, t
        self._moved, self._explored = self._moved + excused, self._explored + excused
        if abs(place - self._anchor) > _MOVED:
            self._anchor, self._moved = place, t
        patch = complex(math.floor(place.real / _PATCH), math.floor(place.imag / _PATCH))
        if patch not in self._visited:
            self._visited.add(patch)
            self._explored = t
        if crowded or not held:
            self._held_since = t
        if t - self._held_since < _STALL:
            return False
        self.stalls = self.stalls + 1 if abs(place - self._stalled_at) < _SAME_PLACE else 1
        self._held_since, self._stalled_at = t, place
        return True

    def shun(self, place: complex) -> None:
        """Make routes through a place dearer, for a while."""
        self._shunned.append((self._t, place))
