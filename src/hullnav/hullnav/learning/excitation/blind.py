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
from hullnav.driver import PERIOD, Twist
from hullnav.learning.excitation.brakes import REACTION_SECONDS
from hullnav.learning.excitation.manoeuvres import (
    BACK,
    CRAWL_SPEED,
    DASH,
    DASH_SECONDS,
    ESSENTIAL,
    FURTHER,
    SWERVE,
    Manoeuvre,
)
from hullnav.learning.excitation.routine import (
    ENOUGH_HELD,
    REST_PERIODS,
    SPEED_GROWTH,
    TOP_SPEED_SHARE,
    Routine,
    acceleration_of,
)
from hullnav.model.robot import Robot

_FENCE_SHARE = 0.88
"""The fence's radius as a share of the room's, which leaves a margin for overruns."""

_LONGEST_RUN = 1.55
"""The longest straight run to count on, in fence radii."""

_FIRST_SPEED_SHARE = 0.45
"""The share of the top speed that is allowed before any stop has been seen."""

_MAX_TURNING_PERIODS = 80
"""The most control periods to spend on turning back towards the start."""

_ONE_SIDED_RATIO = 10
"""A car that has reversed this many times longer to one side is made to use the other."""

_OVERDUE_PERIODS = 700
"""After this many periods, a car keeps trying any swerve that it lacks: learning needs both."""

_MAX_HEADING_OFFSET = 0.6
"""The most, rad, by which the robot aims off the start before a fast bend."""

_FACING_TOLERANCE = 0.35
"""Turning back ends within this many radians of the wanted heading."""

_ENOUGH_RUN = 1.3
"""A car also ends turning back once it has this many fence radii ahead of it."""

_TURNING_SPEED_SHARE = 0.35
"""The share of its top speed at which a car goes backwards and forwards to turn."""

_ENOUGH_SECONDS = 2.0
"""A manoeuvre that was held for this long counts as made, however long it was meant to be."""


def room_for_top_speed(robot: Robot) -> float:
    """Return the metres that the centre must be free to stray, to show the robot's top speed."""
    for_dash = _room_for(TOP_SPEED_SHARE * robot.max_speed, acceleration_of(robot))
    # A car needs more, to turn round in.
    return for_dash + 0.6 * robot.min_turning_radius


def _room_for(speed: float, acceleration: float) -> float:
    """Return the radius, m, that a dash at this speed needs."""
    ramp = speed**2 / (2 * acceleration)
    return (ramp + speed * (DASH_SECONDS + REACTION_SECONDS) + ramp) / (_LONGEST_RUN * _FENCE_SHARE)


class BlindRoutine(Routine):
    """Keeps the robot's centre within `room` metres of its start."""

    def __init__(self, robot: Robot, room: float, seed: int) -> None:
        super().__init__(robot, seed)
        self._fence = _FENCE_SHARE * room - 0.03
        while _room_for(self.top_speed, self._acceleration) > room:
            self.top_speed *= 0.98
        self._reversing_periods = {1: 0, -1: 0}
        """The periods spent reversing in a bend so far, for each side."""
        self._swerves_lacking = {1, -1} if self._turning_radius else set()
        """The sides to which a car has yet to swerve."""

    def next_twist(self, pose: Pose, ending: bool) -> Twist:
        """Return the next command, within the robot's limits; towards rest if `ending`."""
        twist = super().next_twist(pose, ending)
        if self._v < 0 and self._omega:
            self._reversing_periods[1 if self._omega > 0 else -1] += 1
        return twist

    def _targets_in_order(self, waiting: int) -> Iterator[Twist]:
        yield from [(0.0, 0.0)] * waiting
        # Whatever the seed, dashes come first, because they measure the stopping distance.
        for _ in range(3):
            if self._brakes[1].fastest < 0.7 * self.top_speed:
                yield from self._perform_with_retries(DASH, 1)
        crawl = Manoeuvre(speed=min(CRAWL_SPEED / self.top_speed, 0.5), yaw_rate=0.0, seconds=4.0)
        essential = (*ESSENTIAL, SWERVE) if self._turning_radius else ESSENTIAL
        while True:
            for manoeuvres in (essential, FURTHER):
                queue = [
                    (manoeuvre, side) for manoeuvre in (*manoeuvres, crawl) for side in (1, -1)
                ]
                queue += [(BACK, 1), (DASH, 1)]
                for index in self._random.permutation(len(queue)).tolist():
                    manoeuvre, side = queue[index]
                    tries = 3 if manoeuvres is essential else 2
                    yield from self._perform_with_retries(manoeuvre, side, tries)
                    if len(self._poses) > _OVERDUE_PERIODS:
                        for side in sorted(self._swerves_lacking):
                            yield from self._perform_with_retries(SWERVE, side)

    def _perform_with_retries(
        self, manoeuvre: Manoeuvre, side: int, tries: int = 3
    ) -> Iterator[Twist]:
        """Make a manoeuvre. If the fence cuts it short, turn to face inwards and try again."""
        for tried in range(tries):
            if tried:
                yield from self._turn_back(self._heading_offset(manoeuvre, side))
                # Facing inwards leaves no room behind, so drive forwards before reversing.
                if manoeuvre.speed < 0:
                    yield from self._perform(FURTHER[0], side)
            if (yield from self._perform(manoeuvre, side)):
                return

    def _heading_offset(self, manoeuvre: Manoeuvre, side: int) -> float:
        """Return the heading offset, rad, at which a fast bend's chord passes through the start."""
        if manoeuvre.speed < 1:
            return 0.0
        v, omega = self._twist_of(manoeuvre, side)
        half_turn = omega * (manoeuvre.seconds + v / self._acceleration) / 2
        return min(max(-half_turn, -_MAX_HEADING_OFFSET), _MAX_HEADING_OFFSET)

    def _speed_limit(self, direction: int) -> float:
        """Return the speed limit: a step above the fastest stop seen, lowered until a dash fits."""
        brakes = self._brakes[direction]
        speed = max(_FIRST_SPEED_SHARE * self.top_speed, SPEED_GROWTH * brakes.fastest)
        speed = min(speed, self.top_speed)
        # The first dash sets off from the middle. Later ones can cross the circle.
        run = self._fence * (_LONGEST_RUN + 0.15 if brakes.fastest else 1.0)
        while (
            speed * (speed / self._acceleration / 2 + DASH_SECONDS) + brakes.distance(speed) > run
        ):
            speed *= 0.95
        return speed

    def _perform(self, manoeuvre: Manoeuvre, side: int) -> Generator[Twist, None, bool]:
        """Make a manoeuvre, and return whether the fence let it go on for long enough."""
        if manoeuvre.rest_to_rest:
            yield from self._stop()
        v, omega = self._twist_of(manoeuvre, side)
        share = 1.0
        for turning in (0.0, omega, 0.0) if manoeuvre.swerve else (omega,):
            if share >= 1:
                share = min(share, (yield from self._hold(v, turning, manoeuvre)))
                if manoeuvre.swerve and turning and share >= 1:
                    self._swerves_lacking.discard(side)
        if manoeuvre.rest_to_rest or share < 1:
            yield from self._stop()
        return share >= ENOUGH_HELD or share * self._seconds_of(manoeuvre) >= _ENOUGH_SECONDS

    def _turn_back(self, heading_offset: float) -> Iterator[Twist]:
        """Turn to face the start, plus `heading_offset` radians.

        A car does so by going backwards and forwards. Any other base turns on the spot. One that
        would take too long to turn round backs away from the fence instead, if it can.
        """
        turns_slowly = self._yaw_rate * _MAX_TURNING_PERIODS * PERIOD < math.pi
        if turns_slowly and (yield from self._back_away()):
            return
        direction, stuck = -1, 0
        # In a small room a car can fall into going round one way, and never show the other.
        periods = self._reversing_periods
        rare, usual = sorted(periods, key=periods.__getitem__)
        one_sided = periods[usual] > _ONE_SIDED_RATIO * (periods[rare] + REST_PERIODS)
        # A car that steers less than its file says could circle the start for ever.
        for _ in range(_MAX_TURNING_PERIODS):
            error = wrap_angle(self._bearing_to_start() + heading_offset)
            # Two blocked tries in a row mean that neither direction has room.
            if abs(error) <= _FACING_TOLERANCE or stuck >= 2:
                break
            if not self._turning_radius:
                stoppable_rate = math.sqrt(self._yaw_acceleration * abs(error))
                proportional_rate = 0.2 + 1.5 * abs(error)
                rate = min(self._yaw_rate, proportional_rate, stoppable_rate)
                yield 0.0, math.copysign(rate, error)
                continue
            if self._room_ahead(1) > _ENOUGH_RUN * self._fence:
                break
            v = direction * min(_TURNING_SPEED_SHARE * self.top_speed, self._speed_limit(direction))
            target = v, math.copysign(self._max_yaw_rate(v), rare if one_sided else error)
            if self._can_stop_after(*target):
                stuck = 0
                yield target
            else:
                direction, stuck = -direction, stuck + 1
                yield from self._stop()
        yield 0.0, 0.0

    def _back_away(self) -> Generator[Twist, None, bool]:
        """Reverse straight to make room ahead, and return whether a fence's radius is free."""
        v, _ = self._twist_of(BACK, 1)
        for _ in range(_MAX_TURNING_PERIODS):
            if self._room_ahead(1) > _ENOUGH_RUN * self._fence or not self._can_stop_after(v, 0.0):
                break
            yield v, 0.0
        yield from self._stop()
        return self._room_ahead(1) > self._fence

    def _bearing_to_start(self) -> float:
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
        v, omega = self._rate_limited(v, omega)
        # A robot that is already outside may still move, as long as it gets no farther out.
        fence = max(self._fence, math.hypot(x, y)) + 1e-9
        # The robot may still turn while it stops, so the stop is tried in three directions.
        bends = (
            0.0,
            REACTION_SECONDS * self._omega,
            (REACTION_SECONDS + abs(v) / self._acceleration / 3) * omega,
        )
        return all(
            math.hypot(x + distance * math.cos(yaw + bend), y + distance * math.sin(yaw + bend))
            <= fence
            for bend in bends
            for distance in (
                self._stopping_distance(v),
                self._stopping_distance(self._coasting_speed),
            )
        )
