"""The first drive for a robot that has a map or a laser.

`Excitation` uses this routine to record a log. For each test manoeuvre it works out the floor that
is swept, searches for a pose where that fits, drives there and makes the manoeuvre. One that fits
nowhere is slowed down until it does, or is dropped.

- A *segment* is a slow straight, arc or turn on the spot, by which the robot gets to such a pose.
- A *dash* is a straight run from rest to rest.
- A `side` is 1 for left and −1 for right. A `direction` is 1 for forwards and −1 for backwards.

Points are complex numbers x + iy, in metres from the start, along odometry's axes.
"""

import cmath
import copy
import itertools
import math
from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from hullnav.arrays import Points, Pose, wrap_angle
from hullnav.driver import PERIOD, Twist
from hullnav.learning.excitation.brakes import StoppingDistance
from hullnav.learning.excitation.field import CELL_SIZE
from hullnav.learning.excitation.floor import Floor
from hullnav.learning.excitation.manoeuvres import (
    BACK,
    CRAWL_SPEED,
    DASH,
    ESSENTIAL,
    FURTHER,
    SWERVE,
    Manoeuvre,
)
from hullnav.learning.excitation.outline import SPACING, Outline, thinned
from hullnav.learning.excitation.relocation import SearchLevel, Segment, SegmentSearch
from hullnav.learning.excitation.routine import (
    ENOUGH_HELD,
    INFORMATIVE_SHARE,
    REACHED_SHARE,
    SPEED_GROWTH,
    STEADY_SHARE,
    Routine,
)
from hullnav.model.robot import Robot

_DRIVING_MARGIN = 0.09
"""A motion is cut short if a stop would leave less clearance than this, m."""

_STARTING_MARGIN = 0.12
"""The clearance, m, that a manoeuvre needs to be begun where the robot is."""

_GOAL_MARGIN = 0.17
"""The clearance, m, that a manoeuvre needs at a pose that the robot must first drive to."""

_FIRST_SPEED = 0.2
"""The speed limit, m/s, until a stop has been seen."""

_FIRST_YAW_RATE = 0.5
"""The yaw rate limit, rad/s, until the end of a turn has been seen."""

_LEAST_SPEED = 0.12
"""A manoeuvre is dropped if it fits only below this speed, m/s."""

_LEAST_YAW_RATE = 0.3
"""A turn on the spot is dropped if it fits only below this yaw rate, rad/s."""

_SEGMENT_SPEED = 0.35
"""The top speed, m/s, on the way to where a manoeuvre fits."""

_SEGMENT_YAW_RATE = 1.0
"""The top yaw rate, rad/s, on the way to where a manoeuvre fits."""

_WEAKEST_TURNING_BRAKES = 0.5
"""The yaw deceleration, rad/s², that is assumed until the end of a turn has been seen."""

_SHRINK = 0.88
"""The factor by which the twist of a manoeuvre that does not fit is scaled down."""

_TRIES = 2
"""After this many failed attempts, each failure scales a manoeuvre down."""

_LOOKS = 5
"""How often the robot moves, or waits, for a better view before it finds that there is no room."""


# The columns are the share of the top speed, the share of the top yaw rate, and seconds.
_LINKING = (
    Manoeuvre(0.5, 0.5, 0.8, slalom=True),
    SWERVE,
    Manoeuvre(0.0, 1.0, 2.8, rest_to_rest=True),
)
"""Changing bends and long turns. A blind drive shows these between its manoeuvres anyway."""

_REST = 0.0, 0.0
_NEEDED = {
    (DASH, 1): "a straight run",
    (ESSENTIAL[0], 1): "a bend to the left",
    (ESSENTIAL[0], -1): "a bend to the right",
}
"""The manoeuvres and sides without which nothing can be learnt, with their names for messages."""

_MAX_SWEEP_POINTS = 60_000
"""The most points that are checked against the floor at once, so that no command is late."""

_CLEARANCE_REWARD = 4
"""The metres of driving that a metre of clearance is worth, in choosing where to go."""

_SIZE_REWARD = 2
"""The metres of driving that a metre of a manoeuvre's reach is worth, in choosing one."""

_END_TOLERANCE = 0.01
"""How near to its end, in m or rad, a segment counts as done."""

_BRAKING_SHARE = 0.6
"""Braking begins this share of the stopping distance, which is cautious, before a segment's end."""


@dataclass(eq=False)
class _Task:
    """A manoeuvre still to be made, to one side. `size` scales its twist down to fit the room."""

    manoeuvre: Manoeuvre
    side: int
    size: float = 1.0
    tries: int = 0


class RoomRoutine(Routine):
    """Makes every manoeuvre from rest, and only while a stop would end on the free floor.

    Attributes:
        progress: The share of the first round of manoeuvres that are made, or found not to fit.
        given_up: Whether it has found that there is no room.
    """

    def __init__(self, robot: Robot, floor: Floor, seed: int) -> None:
        super().__init__(robot, seed)
        self.progress, self.given_up = 0.0, False
        self._floor, self._outline = floor, Outline(robot, floor)
        self._search = SegmentSearch(self._outline, self._turning_radius, self._random)
        self._turning_brakes = StoppingDistance(_WEAKEST_TURNING_BRAKES)
        self._recent_turns: deque[float] = deque([0.0], maxlen=4)
        self._looks = 0
        self._made: set[tuple[Manoeuvre, int]] = set()
        self._dropped: set[tuple[Manoeuvre, int]] = set()

    def next_twist(self, pose: Pose, ending: bool) -> Twist:
        """Return the next command, within the robot's limits; towards rest if `ending`."""
        twist = super().next_twist(pose, ending)
        self._recent_turns.append(self._omega)
        return twist

    def shortage(self) -> str:
        """Return a message on the needed manoeuvres that did not fit, or "" if there are none."""
        if not self._missing():
            return ""
        lacking = [_NEEDED[each] for each in self._missing()]
        points = self._outline.at_pose(self._poses[-1])
        gaps = self._floor.clearance(points)
        message = f"the free floor has no room for {' or '.join(lacking)}, even slowly"
        if gaps.min() < _STARTING_MARGIN:
            at = self._outline.points[gaps.argmin()]
            message += (
                f". The robot's point ({at.real:.2f}, {at.imag:.2f}) is {max(gaps.min(), 0):.2f} m "
                f"from {self._floor.nearest_limit(points)}; if a laser sees a part of the robot "
                "there, add it to laser_mask"
            )
        return f"{message}. Clear more floor, or start the robot in the middle of it"

    def _missing(self) -> list[tuple[Manoeuvre, int]]:
        """Return the needed manoeuvres that were dropped and have never been made."""
        return [each for each in _NEEDED if each in self._dropped - self._made]

    def _targets_in_order(self, waiting: int) -> Iterator[Twist]:
        yield from [_REST] * waiting
        yield from self._measure_stopping()
        crawl = Manoeuvre(speed=min(CRAWL_SPEED / self.top_speed, 0.5), yaw_rate=0.0, seconds=3.0)
        for manoeuvres in itertools.cycle([(*ESSENTIAL, *_LINKING), FURTHER]):
            tasks = [_Task(manoeuvre, side) for manoeuvre in manoeuvres for side in (1, -1)]
            tasks += [_Task(manoeuvre, 1) for manoeuvre in (BACK, DASH, crawl)]
            count = len(tasks)
            while tasks:
                yield from self._work_on(tasks)
                self.progress = max(self.progress, 1 - len(tasks) / count)

    def _measure_stopping(self) -> Iterator[Twist]:
        """Dash to and fro, ever faster while the room allows, to measure stopping distances."""
        while True:
            before, tasks = self._brakes[1].fastest, [_Task(DASH, 1)]
            if before and self._speed_limit(-1) < -BACK.speed * self.top_speed:
                tasks.append(_Task(BACK, 1))
            while tasks:
                yield from self._work_on(tasks)
            # Stop once a dash has gained little, or the next speed limit is the top speed.
            if not 1.25 * before < self._brakes[1].fastest < self.top_speed / SPEED_GROWTH:
                return

    def _work_on(self, tasks: list[_Task]) -> Iterator[Twist]:
        """Try one task. If a needed one is dropped, look for more floor, and in the end give up."""
        yield from self._advance(tasks)
        if missing := self._missing():
            self._looks += 1
            self.given_up = self._looks > _LOOKS
            yield from itertools.repeat(_REST) if self.given_up else self._look_around()
            self._dropped -= set(missing)
            tasks += [_Task(*each) for each in missing]

    def _look_around(self) -> Iterator[Twist]:
        """Drive a long segment, which may show what was behind the laser, and let people pass."""
        levels = self._search.levels(self._poses[-1])
        next(levels)
        # A level is in random order, so this takes the longest of eight random segments.
        if (level := next(levels, None)) is not None:
            yield from self._follow(level.route(int(level.costs[:8].argmax())))
        yield from [_REST] * 10

    def _advance(self, tasks: list[_Task]) -> Iterator[Twist]:
        """Go to where one of the tasks fits and try it, scaling them all down until one does."""
        searched: list[SearchLevel] = []
        levels = self._search.levels(self._poses[-1])
        tasks[:] = [tasks[row] for row in self._random.permutation(len(tasks))]
        while tasks:
            sweeps = [self._sweep_of(task) for task in tasks]
            for depth, level in enumerate(itertools.chain(list(searched), levels)):
                if depth == len(searched):
                    searched.append(level)
                if found := self._best_fit(level, sweeps):
                    yield from self._attempt(tasks, tasks[found[0]], level.route(found[1]))
                    return
                # The search is spread over periods, so that no command is late.
                if depth % 2:
                    yield _REST
            yield _REST
            for task in list(tasks):
                self._shrink(tasks, task)
            if self._missing():
                return

    def _attempt(self, tasks: list[_Task], task: _Task, route: list[Segment]) -> Iterator[Twist]:
        """Follow the route, and make the manoeuvre if it still fits at the end."""
        yield from self._follow(route)
        here = next(self._search.levels(self._poses[-1]))
        if self._best_fit(here, [self._sweep_of(task)]) and (yield from self._perform(task)):
            self._made.add((task.manoeuvre, task.side))
            tasks.remove(task)
            return
        # Wait for a new scan, in case the manoeuvre could not even begin.
        yield from [_REST] * 3
        task.tries += 1
        if task.tries >= _TRIES:
            self._shrink(tasks, task)

    def _shrink(self, tasks: list[_Task], task: _Task) -> None:
        """Scale a task down, and drop it if it is now too slow to show anything."""
        task.size *= _SHRINK
        v, omega = self._twist_for(task)
        if abs(v) < min(_LEAST_SPEED, 0.3 * self.top_speed) and (v or abs(omega) < _LEAST_YAW_RATE):
            self._dropped.add((task.manoeuvre, task.side))
            tasks.remove(task)

    def _best_fit(self, level: SearchLevel, sweeps: list[Points]) -> tuple[int, int] | None:
        """Return the index of a sweep and the row of a pose at which it fits, or None.

        A cheap route and room to spare are preferred.
        """
        margin = _STARTING_MARGIN if level.before is None else _GOAL_MARGIN
        best, found, turns = math.inf, None, np.exp(1j * level.yaws)
        for number, sweep in enumerate(sweeps):
            rows = np.arange(len(turns))
            # A few of the sweep's points rule out most poses, before all of them are checked.
            for points in (sweep[:: len(sweep) // 8 + 1], sweep[::5], sweep):
                rows = rows[np.argsort(level.costs[rows])[: _MAX_SWEEP_POINTS // len(points)]]
                placed = level.places[rows, None] + turns[rows, None] * points
                gaps = self._floor.clearance(placed).min(axis=1)
                rows, gaps = rows[gaps >= margin - 1e-4], gaps[gaps >= margin - 1e-4]
            if len(rows):
                # Long manoeuvres go first, because fewer places suit them.
                reach = np.abs(sweep).max()
                scores = level.costs[rows] - _CLEARANCE_REWARD * gaps - _SIZE_REWARD * reach
                if scores.min() < best:
                    best, found = scores.min(), (number, int(rows[scores.argmin()]))
        return found

    def _twist_for(self, task: _Task) -> Twist:
        """Return a task's twist, within the present limits and scaled by its size."""
        v, omega = self._twist_of(task.manoeuvre, task.side)
        omega = math.copysign(min(abs(omega), self._yaw_rate_limit()), omega)
        return task.size * v, task.size * omega

    def _phases(self, task: _Task) -> list[Twist]:
        """Return the twists that a task holds one after the other."""
        v, omega = self._twist_for(task)
        shares = (0, 1, 0) if task.manoeuvre.swerve else (1, -1) if task.manoeuvre.slalom else (1,)
        return [(v, share * omega) for share in shares]

    def _sweep_of(self, task: _Task) -> Points:
        """Return the points that a task sweeps, with every stop on its way, in the body's frame."""
        # A copy simulates the rate limits without changing this routine's last command.
        simulated, place, yaw = copy.copy(self), 0j, 0.0
        simulated._v = simulated._omega = 0.0
        parts, wanted = [self._outline.points], round(self._seconds_of(task.manoeuvre) / PERIOD)
        for target in self._phases(task):
            held = 0
            for period in range(max(100, 2 * wanted)):
                v, omega = simulated._v, simulated._omega = simulated._rate_limited(*target)
                simulated._curvature = omega / v if v else simulated._curvature
                held += math.dist((v, omega), target) < 1e-9
                if period % 3 == 0 or held == wanted:
                    stop = self._stop_from(v, [omega])
                    parts.append(place + cmath.rect(1, yaw) * stop.ravel())
                if held == wanted:
                    break
                place += cmath.rect(v * PERIOD, yaw + omega * PERIOD / 2)
                yaw += omega * PERIOD
        return thinned(np.concatenate(parts), SPACING * 0.7)

    def _perform(self, task: _Task) -> Generator[Twist, None, bool]:
        """Make a manoeuvre, and return whether it went on for long enough."""
        share = 1.0
        for v, omega in self._phases(task):
            if share >= 1:
                share = yield from self._hold(v, omega, task.manoeuvre)
        yield from self._stop()
        return share >= ENOUGH_HELD

    def _follow(self, route: list[Segment]) -> Iterator[Twist]:
        """Drive the segments with a stop after each, and abandon them if one is blocked."""
        # Without slack, the grid's rounding would pin a robot that is leaving a tight place.
        for segment in route:
            while (target := self._steer(segment)) and (
                clear := self._can_stop_after(*target, slack=CELL_SIZE)
            ):
                yield target
            yield from self._stop()
            if target and not clear:
                return

    def _steer(self, segment: Segment) -> Twist | None:
        """Return the twist that leads to a segment's end, or None once it is time to stop."""
        x, y, yaw = self._poses[-1]
        # Wrapping about the segment's middle keeps the sign right in a turn of half a circle.
        turn_to_go = wrap_angle(segment.end[2] - yaw - segment.turn / 2) + segment.turn / 2
        rate = min(_SEGMENT_YAW_RATE, self._yaw_rate, self._yaw_rate_limit())
        if not segment.length:
            turn_to_go *= math.copysign(1, segment.turn)
            stopping_angle = self._turning_brakes.distance(abs(self._omega))
            if turn_to_go <= _END_TOLERANCE + _BRAKING_SHARE * stopping_angle:
                return None
            return 0.0, math.copysign(min(rate, 0.15 + 1.2 * turn_to_go), segment.turn)
        direction, curvature = (1 if segment.length > 0 else -1), segment.turn / segment.length
        from_end = complex(x - segment.end[0], y - segment.end[1])
        along_chord = from_end * cmath.rect(1, turn_to_go / 2 - segment.end[2])
        distance_to_go = -direction * along_chord.real
        if distance_to_go <= _END_TOLERANCE + _BRAKING_SHARE * abs(
            self._stopping_distance(self._v)
        ):
            return None
        speed = min(
            _SEGMENT_SPEED,
            self._speed_limit(direction),
            0.1 + distance_to_go,
            rate / (abs(curvature) + 1e-9),
        )
        # Follow the arc, and correct the heading error that would be left at its end.
        heading_error = turn_to_go - direction * curvature * distance_to_go
        omega = direction * speed * curvature + 2 * speed * heading_error
        most = min(self._max_yaw_rate(speed), rate)
        return direction * speed, min(max(omega, -most), most)

    def _stop(self) -> Iterator[Twist]:
        """Stop as any routine does, and also record the angle that the turn took to end."""
        omega, first = self._omega, len(self._poses) - 1
        steady = abs(omega) >= STEADY_SHARE * max(map(abs, self._recent_turns))
        yield from super()._stop()
        yaws = np.unwrap([pose[2] for pose in self._poses[max(first - 4, 0) :]])
        # The yaw rate is measured over four periods, to average out the pose's noise.
        seen = np.abs(yaws[4:] - yaws[:-4]).max(initial=0.0) / (4 * PERIOD)
        rate = min(abs(omega), seen / REACHED_SHARE)
        if steady and rate > max(INFORMATIVE_SHARE * self._turning_brakes.fastest, 0.2):
            ramp = rate * PERIOD + rate**2 / (2 * self._yaw_acceleration)
            self._turning_brakes.record(rate, max(abs(yaws[-1] - yaws[4]), ramp))

    def _speed_limit(self, direction: int) -> float:
        return min(
            max(_FIRST_SPEED, SPEED_GROWTH * self._brakes[direction].fastest), self.top_speed
        )

    def _yaw_rate_limit(self) -> float:
        """Return the yaw rate limit, rad/s: a step above the fastest turn that was seen to end."""
        return max(_FIRST_YAW_RATE, SPEED_GROWTH * self._turning_brakes.fastest)

    def _stop_from(self, v: float, omegas: list[float]) -> Points:
        """Return the points swept by a stop from `v` and any of `omegas`, in the body's frame."""
        distance = self._stopping_distance(v) if v else 0.0
        most = abs(distance) / self._turning_radius if self._turning_radius else math.inf
        right, left = (
            min(self._turning_brakes.distance(abs(each)), most) for each in _extremes(omegas)
        )
        return self._outline.stopping(distance, (-right, left))

    def _can_stop_after(self, v: float, omega: float, slack: float = 0.0) -> bool:
        v, omega = self._rate_limited(v, omega)
        x, y, yaw = pose = self._poses[-1]
        stop = self._stop_from(max(v, self._coasting_speed, key=abs), [*self._recent_turns, omega])
        later = complex(x, y) + cmath.rect(1, yaw) * stop
        clear = self._outline.is_clear(self._outline.at_pose(pose), later, _DRIVING_MARGIN, slack)
        return bool(clear.all())


def _extremes(values: list[float]) -> tuple[float, float]:
    """Return the most negative and the most positive value, or zero where there is none."""
    return min(*values, 0.0), max(*values, 0.0)
