"""The first drive for a robot with neither a map nor a laser.

`Excitation` uses this routine to record a log. It runs through test manoeuvres, and cuts one short
whenever a stop would end beyond the *fence*, a circle round the start. Positions are in metres from
the start, along odometry's axes.

- A *dash* is a straight run from rest to rest.
- A *swerve* is a bend between two straights, with no stop. It shows how fast a car steers.
- A `side` is 1 for left and −1 for right. A `direction` is 1 for forwards and −1 for backwards.
"""

import math
from collections.abc import Generator, Iterator

from hullnav.arrays import Pose, wrap_angle
from hullnav.driver import Twist
from hullnav.learning.excitation.brakes import REACTION
from hullnav.learning.excitation.moves import (
    BACK,
    CRAWL,
    DASH,
    DASH_SECONDS,
    ESSENTIAL,
    FURTHER,
    SWERVE,
    Move,
)
from hullnav.learning.excitation.routine import PACE_GROWTH, REST_PERIODS, Routine, acceleration_of
from hullnav.model.robot import Robot

_FENCE_SHARE = 0.88
_LONGEST_RUN = 1.55
"""In fence radii."""

_FIRST_PACE = 0.45
_TURNING_PERIODS, _RUT = 80, 10
_OVERDUE_PERIODS = 700
"""After these, a car keeps trying any swerve that it has yet to show: learning needs both."""


def room_for_top_speed(robot: Robot) -> float:
    """Return the metres that the centre must be free to stray, to show the robot's top speed."""
    return (
        _room_for(0.95 * robot.max_speed, acceleration_of(robot)) + 0.6 * robot.min_turning_radius
    )


def _room_for(speed: float, acceleration: float) -> float:
    """Return the radius, m, that a dash at this speed needs."""
    ramp = speed**2 / (2 * acceleration)
    return (ramp + speed * (DASH_SECONDS + REACTION) + ramp) / (_LONGEST_RUN * _FENCE_SHARE)


class BlindRoutine(Routine):
    """Keeps the robot's centre within `room` metres of its start."""

    def __init__(self, robot: Robot, room: float, seed: int) -> None:
        super().__init__(robot, seed)
        self._fence = _FENCE_SHARE * room - 0.03
        while _room_for(self.top_speed, self._acceleration) > room:
            self.top_speed *= 0.98
        self._backing = {1: 0, -1: 0}
        """The periods spent reversing in a bend so far, for each side."""
        self._unswerved = {1, -1} if self._radius else set()
        """The sides to which a car has yet to swerve."""

    def next_twist(self, pose: Pose, ending: bool) -> Twist:
        """Return the next command, within the robot's limits; towards rest if `ending`."""
        twist = super().next_twist(pose, ending)
        if self._v < 0 and self._omega:
            self._backing[1 if self._omega > 0 else -1] += 1
        return twist

    def _script(self, waiting: int) -> Iterator[Twist]:
        yield from [(0.0, 0.0)] * waiting
        # Whatever the seed, dashes come first, because they measure the stopping distance.
        for _ in range(3):
            if self._brakes[1].fastest < 0.7 * self.top_speed:
                yield from self._insist(DASH, 1)
        crawl = Move(min(CRAWL / self.top_speed, 0.5), 0.0, 4.0)
        essential = (*ESSENTIAL, SWERVE) if self._radius else ESSENTIAL
        while True:
            for moves in (essential, FURTHER):
                queue = [(move, side) for move in (*moves, crawl) for side in (1, -1)]
                queue += [(BACK, 1), (DASH, 1)]
                for index in self._random.permutation(len(queue)).tolist():
                    move, side = queue[index]
                    yield from self._insist(move, side, 3 if moves is essential else 2)
                    if len(self._poses) > _OVERDUE_PERIODS:
                        for side in sorted(self._unswerved):
                            yield from self._insist(SWERVE, side)

    def _insist(self, move: Move, side: int, tries: int = 3) -> Iterator[Twist]:
        """Make a manoeuvre. If the fence cuts it short, turn to face inwards and try again."""
        for tried in range(tries):
            if tried:
                yield from self._turn_back(self._aim(move, side))
                if move.speed < 0:
                    yield from self._perform(FURTHER[0], side)
            if (yield from self._perform(move, side)):
                return

    def _aim(self, move: Move, side: int) -> float:
        """Return the heading offset, rad, at which a fast bend's chord passes through the start."""
        if move.speed < 1:
            return 0.0
        v, omega = self._twist_of(move, side)
        return min(max(-omega * (move.seconds + v / self._acceleration) / 2, -0.6), 0.6)

    def _pace(self, direction: int) -> float:
        """Return the speed limit: a step above the fastest stop seen, lowered until a dash fits."""
        brakes = self._brakes[direction]
        speed = max(_FIRST_PACE * self.top_speed, PACE_GROWTH * brakes.fastest)
        speed = min(speed, self.top_speed)
        run = self._fence * (_LONGEST_RUN + 0.15 if brakes.fastest else 1.0)
        while (
            speed * (speed / self._acceleration / 2 + DASH_SECONDS) + brakes.distance(speed) > run
        ):
            speed *= 0.95
        return speed

    def _perform(self, move: Move, side: int) -> Generator[Twist, None, bool]:
        """Make a manoeuvre, and return whether the fence let it go on for long enough."""
        if move.whole:
            yield from self._stop()
        v, omega = self._twist_of(move, side)
        share = 1.0
        for turning in (0.0, omega, 0.0) if move.swerve else (omega,):
            if share >= 1:
                share = min(share, (yield from self._hold(v, turning, move)))
                if move.swerve and turning and share >= 1:
                    self._unswerved.discard(side)
        if move.whole or share < 1:
            yield from self._stop()
        return share >= 0.8 or share * move.seconds >= 2.0

    def _turn_back(self, aim: float) -> Iterator[Twist]:
        """Turn to face the start, plus `heading_offset` radians.

        A car does so by going backwards and forwards. Any other base turns on the spot.
        """
        direction, stuck = -1, 0
        # In a small room a car can fall into going round one way, and never show the other.
        rare, usual = sorted(self._backing, key=self._backing.__getitem__)
        in_a_rut = self._backing[usual] > _RUT * (self._backing[rare] + REST_PERIODS)
        # A car that steers less than its file says could circle the start for ever.
        for _ in range(_TURNING_PERIODS):
            if abs(error := wrap_angle(self._bearing_home() + aim)) <= 0.35 or stuck >= 2:
                break
            if not self._radius:
                swing = math.sqrt(self._yaw_acceleration * abs(error))
                yield 0.0, math.copysign(min(self._yaw_rate, 0.2 + 1.5 * abs(error), swing), error)
                continue
            if self._room_ahead(1) > 1.3 * self._fence:
                break
            v = direction * min(0.35 * self.top_speed, self._pace(direction))
            wish = v, math.copysign(self._most_yaw_rate(v), rare if in_a_rut else error)
            if self._can_stop_after(*wish):
                stuck = 0
                yield wish
            else:
                direction, stuck = -direction, stuck + 1
                yield from self._stop()
        yield 0.0, 0.0

    def _bearing_home(self) -> float:
        """Return the direction of the start, rad, relative to the robot's heading."""
        x, y, yaw = self._poses[-1]
        return wrap_angle(math.atan2(-y, -x) - yaw)

    def _room_ahead(self, direction: int) -> float:
        """Return the straight distance to the fence, m, forwards or backwards."""
        x, y, yaw = self._poses[-1]
        along = direction * (x * math.cos(yaw) + y * math.sin(yaw))
        return math.sqrt(max(self._fence**2 - x**2 - y**2 + along**2, 0.0)) - along

    def _can_stop_after(self, v: float, omega: float) -> bool:
        """Tell whether a stop after one more period towards this twist ends inside the fence."""
        x, y, yaw = self._poses[-1]
        v, omega = self._towards(v, omega)
        # A robot that is already outside may still move, as long as it gets no farther out.
        fence = max(self._fence, math.hypot(x, y)) + 1e-9
        # The robot may still turn while it stops, so the stop is tried in three directions.
        bends = (
            0.0,
            REACTION * self._omega,
            (REACTION + abs(v) / self._acceleration / 3) * omega,
        )
        return all(
            math.hypot(x + distance * math.cos(yaw + bend), y + distance * math.sin(yaw + bend))
            <= fence
            for bend in bends
            for distance in (self._stopping(v), self._stopping(self._rolling))
        )
