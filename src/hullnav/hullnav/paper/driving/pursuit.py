"""The command that would follow the route briskly. Nothing here bears on safety."""

import math
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hullnav.arrays import Array, Pose, wrap_angle
from hullnav.driver import PERIOD
from hullnav.paper.driving.arrival import Arrival, steer
from hullnav.safety.cells.braking import BrakingCheck
from hullnav.safety.plans.plan import Plan
from hullnav.safety.plans.polyline import distances_along, resample

_SPACING = 0.04
_LOOKAHEAD = (0.1, 0.45)
"""Metres, and seconds of travel on top, for a base whose yaw acceleration is `_NIMBLE` rad/s²."""

_NIMBLE = 3.6

_SPEED_SHARES = np.linspace(0.08, 1.0, 16)
_COMFORT = 0.8
"""The share of the envelope that the speed profile plans on, leaving the rest for corrections."""

_LATE_TICK = 0.1
"""Seconds of travel that are kept in hand."""

_REVERSE_SPEED = 0.3
_SEARCH = 16
"""Points of the route ahead among which the nearest is sought, so that a hairpin is skipped."""


class Pursuit:
    """Pure pursuit along a plan's route, at speeds from which the cells allow braking."""

    def __init__(self, plan: Plan, checks: list[BrakingCheck]) -> None:
        self._plan, self._envelope = plan, plan.model.envelope
        self._inverse = np.linalg.inv(plan.model.gain[[0, 2]]).tolist()
        # A base that is slow to change its yaw rate must look further, or it weaves.
        sluggishness = max(1.0, math.sqrt(_NIMBLE / self._envelope.yaw_rate_change))
        self._lookahead = [sluggishness * part for part in _LOOKAHEAD]
        self._directions = [plan.model.direction(cell.gear) for cell in plan.cells]
        ends = [0, *plan.handovers, len(plan.route) - 1]
        segments = [resample(plan.route[a : b + 1], _SPACING) for a, b in pairwise(ends)]
        self.route = np.vstack([segments[0], *(segment[1:] for segment in segments[1:])])
        self._ends = [0, *np.cumsum([len(segment) - 1 for segment in segments]).tolist()]
        self._points: list[list[float]] = self.route.tolist()
        along = distances_along(self.route)
        self._along: list[float] = along.tolist()
        self.spans = [self._span(number) for number in range(len(plan.cells))]
        """For each cell, the first and last index of the route that lie well inside it."""
        speeds = self._speed_profile(along, checks)
        seconds = np.diff(along) / np.maximum(speeds[:-1], 0.05)
        self._seconds_left = np.append(np.cumsum(seconds[::-1])[::-1], 0.0).tolist()
        self._speeds: list[float] = speeds.tolist()
        self.index = 0
        self.arrival = Arrival(plan.model, plan.goal)
        self.arriving = False

    @property
    def remaining(self) -> tuple[float, float]:
        """Metres and seconds to the goal."""
        return self._along[-1] - self._along[self.index], self._seconds_left[self.index]

    def node(self, cell: int) -> Array:
        """Return where a cell hands over, or the goal for the last one."""
        return np.asarray(self.route[self._ends[cell + 1]])

    def resume_in(self, cell: int, pose: Pose) -> None:
        """Start from the nearest point of the route in a cell."""
        first, last = (self.spans[cell][0] if cell else 0), self._ends[cell + 1]
        self.index = first + int(np.hypot(*(self.route[first : last + 1] - pose[:2]).T).argmin())

    def follow(self, cell: int, pose: Pose) -> None:
        """Move `index` on to the route's point nearest the robot."""
        first = max(self.index, self.spans[cell][0])
        ahead = self._points[first : max(min(first + _SEARCH, self._aim_limit(cell)), first) + 1]
        distances = list(map(partial(math.dist, pose[:2]), ahead))
        self.index = first + distances.index(min(distances))

    def wanted(self, cell: int, pose: Pose, v: float, blocked: bool) -> tuple[float, float] | None:
        """Return the command to ask for, or None once the goal is reached.

        Args:
            cell: The current cell's index.
            pose: The estimated pose.
            v: The present commanded speed.
            blocked: Whether what was asked for lately has been refused.
        """
        x, y, yaw = pose
        model, limit = self._plan.model, self._aim_limit(cell)
        lookahead = self._lookahead[0] + self._lookahead[1] * abs(v)
        aim = min(self.index + 1, limit)
        while aim < limit and math.dist(self._points[aim], (x, y)) < lookahead:
            aim += 1
        speed = self._speeds[min(self.index + int(abs(v) * PERIOD / _SPACING), limit)]
        if cell == len(self._plan.cells) - 1 and not self.arriving:
            # A steering point that has reached the goal leaves the centre short of it.
            near = abs(self._plan.cells[cell].gear.distance) + 2 * self._lookahead[0]
            self.arriving = aim == limit or math.dist(self._points[-1], (x, y)) < near
        if self.arriving:
            twist = self.arrival.wanted(pose, v, max(speed, 0.1), blocked)
        else:
            speed = max(speed, _SPEED_SHARES[0] * self._envelope.speed)
            if self._directions[cell] < 0:
                speed = -min(speed, _REVERSE_SPEED)
            east, north = self._points[aim][0] - x, self._points[aim][1] - y
            bearing = wrap_angle(math.atan2(north, east) - yaw)
            twist = steer(model, speed, v, bearing, math.hypot(east, north))
        if twist is None:
            return None
        (a, b), (c, d) = self._inverse
        return a * twist[0] + b * twist[1], c * twist[0] + d * twist[1]

    def _aim_limit(self, cell: int) -> int:
        """Aim no further than both this cell and the next reach, so that they can hand over."""
        return min(span[1] for span in self.spans[cell : cell + 2])

    def _span(self, number: int) -> tuple[int, int]:
        cell, first, last = self._plan.cells[number], self._ends[number], self._ends[number + 1]
        low, high = self._ends[max(number - 2, 0)], self._ends[min(number + 3, len(self._ends) - 1)]
        outside = low + np.flatnonzero(cell.resting_gauge(self.route[low : high + 1]) > 0.85)
        return (
            int(outside.max(where=outside < first, initial=low - 1)) + 1,
            int(outside.min(where=outside > last, initial=high + 1)) - 1,
        )

    def _speed_profile(self, along: Array, checks: list[BrakingCheck]) -> Array:
        """Return the quickest speed at each point that can take its bend and brake in a cell."""
        envelope, places = self._envelope, self.route.view(complex)[:, 0]

        def at(offset: float) -> NDArray[np.complex128]:
            return np.asarray(np.interp(along + offset, along, places))

        before, after = places - at(-0.25), at(0.25) - places
        yaws = np.angle(at(0.15) - at(-0.05))
        bends = np.abs(np.angle(after * before.conj())) / 0.25
        bends[(np.abs(before) < 0.1) | (np.abs(after) < 0.1)] = 0.0
        speeds = np.zeros(len(places))
        for check, (first, last) in zip(checks, self.spans, strict=True):
            rows, gear = slice(first, last + 1), check.cell.gear
            direction = self._plan.model.direction(gear)
            fastest = np.full(last + 1 - first, _SPEED_SHARES[0] * gear.top_speed)
            for speed in _SPEED_SHARES * gear.top_speed:
                commands = speed * np.column_stack([np.full(len(fastest), direction), bends[rows]])
                heading = yaws[rows] + (direction < 0) * math.pi - commands[:, 1] * PERIOD / 2
                late = places[rows] + _LATE_TICK * speed * np.exp(1j * yaws[rows])
                fastest[check.levels(late, heading, commands) <= 1] = speed
            speeds[rows] = np.maximum(speeds[rows], fastest)
        bends = np.maximum(bends, 1e-6)
        speeds = np.minimum(speeds, np.sqrt(_COMFORT * envelope.lateral / bends))
        speeds = (
            np.minimum(speeds, _COMFORT * envelope.yaw_rate / bends) * self._plan.model.gain[0, 0]
        )
        speeds[-1] = 0.0
        # v² may fall by at most 2a a metre.
        slope = 2 * _COMFORT * envelope.speed_change * along
        squares = np.minimum.accumulate((speeds**2 + slope)[::-1])[::-1] - slope
        return np.asarray(np.sqrt(np.maximum(squares, 0.0)))
