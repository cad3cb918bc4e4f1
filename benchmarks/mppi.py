"""Model predictive path integral control (MPPI), the uncertified planner to compare with.

Each step samples sequences of twists round the last plan, rolls them out as a unicycle, and takes
their mean, weighted by cost. The cost follows a costmap's route and shuns obstacles. Points are x +
iy in the map's frame, in metres.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from benchmarks.costmap import Costmap
from benchmarks.outings import Outing
from hullnav.arrays import Array, Points, Pose, wrap_angle
from hullnav.driver import PERIOD, Command
from hullnav.frames import compose
from hullnav.model.task import GOAL_TOLERANCE, HEADING_TOLERANCE

_SAMPLES = 300
"""Sequences of twists that are sampled at each step."""
_STEPS = 20
"""Control periods in each sequence."""
_KNOTS = 5
"""Points in time at which noise is drawn, and between which it is interpolated."""
_TEMPERATURE = 0.05
"""The extra cost that lowers a sample's weight by a factor of e."""
_REVERSE_SHARE = 0.35
"""The top speed in reverse, as a share of that forwards."""
_REPLAN_EVERY = 0.5
"""Seconds between searches for the route."""
_PROGRESS_TIMEOUT = 30.0
"""Seconds without moving 0.5 m after which it gives up."""
_BORDER = 3.0  # m of grid round the start and the goal
_TOUCH_COST = 20.0
"""The cost of a rollout that touches an obstacle."""
_MARGIN_COST = 5.0
"""The cost of using up the whole margin."""
_REPULSION_RANGE = 0.25
"""Metres beyond the margin within which obstacles repel."""
_PROXIMITY_COST = 3.0
"""The route's extra cost for a metre right beside an obstacle."""
_HEADING_WEIGHT = 0.3
"""The cost of a radian between the heading and the route."""
_TURN_GAIN = 2.5
"""The yaw rate for each radian of error in the final turn, 1/s."""
_PROBES = ((1, 1), (1, -1), (-1, 1), (-1, -1), (0, 1), (0, -1), (1, 0), (-1, 0))
"""The footprint's corners and the middles of its sides, in half lengths and half widths."""
_BETWEEN_KNOTS = np.maximum(
    1 - np.abs(np.linspace(0, _KNOTS - 1, _STEPS)[:, None] - np.arange(_KNOTS)), 0
)
"""(steps, knots) weights that interpolate the noise linearly."""


@dataclass(frozen=True)
class Tuning:
    """The defaults are the best of `python -m benchmarks mppi_tuning`.

    Attributes:
        margin: Metres round the footprint, which obstacles enter only at a high cost.
        speed_share: The share of the robot's top speed that is used.
        repulsion: The weight of being near things.
        alignment: The weight of being off the route.
    """

    margin: float = 0.03
    speed_share: float = 1.0
    repulsion: float = 1.5
    alignment: float = 1.5


class Mppi:
    """Drives a skid-steer with a rectangular footprint. It takes all that it sees to be still."""

    period = PERIOD

    def __init__(self, outing: Outing, tuning: Tuning) -> None:
        robot, self._goal, self._tuning = outing.model.robot, outing.goal, tuning
        ends = np.array([outing.start[:2], outing.goal[:2]])
        corners = outing.mapped.area.corners() if outing.mapped else ends
        border = 0.1 if outing.mapped else _BORDER
        low, high = corners.min(axis=0) - border, corners.max(axis=0) + border
        self._costmap = Costmap(outing.mapped, complex(*low), complex(*high))
        self._half = complex(*np.abs(robot.footprint).max(axis=0))
        self._probes = np.array(
            [x * self._half.real + 1j * y * self._half.imag for x, y in _PROBES]
        )
        self._max_twist = np.array([tuning.speed_share * robot.max_speed, robot.max_yaw_rate])
        self._min_twist = -self._max_twist * (_REVERSE_SHARE, 1)
        self._max_change = PERIOD * np.array([robot.max_acceleration, robot.max_yaw_acceleration])
        self._latency = outing.model.latency
        self._random = np.random.default_rng(outing.settings.seed)
        self._twist, self._plan = np.zeros(2), np.zeros((_STEPS, 2))
        self._correction: Pose = (0.0, 0.0, 0.0)
        self._scan: tuple[Array, dict[str, Any]] | None = None
        self._routed_at, self._progress = -math.inf, (0.0, complex(*ends[0]))
        self._at_position, self._steps_at_rest = False, 0

    def localize(self, x: float, y: float, yaw: float) -> None:
        """Take the odometry frame's pose in the map."""
        self._correction = (x, y, yaw)

    def see(self, t: float, ranges: Array, **layout: Any) -> None:
        """Take a scan, which must be as old as the next step's odometry."""
        self._scan = ranges, layout

    def step(
        self, t: float, x: float, y: float, yaw: float, measured_at: float | None = None
    ) -> Command:
        """Return the command for time `t`."""
        pose, goal = compose(self._correction, (x, y, yaw)), complex(*self._goal[:2])
        if self._scan:
            (ranges, layout), self._scan = self._scan, None
            laser = compose(pose, layout["mount"])
            self._costmap.take(laser, ranges, layout["angle_min"], layout["angle_increment"])
        if t - self._routed_at > _REPLAN_EVERY - PERIOD / 2:
            self._routed_at = t
            self._costmap.route_to(goal, self._half.imag + self._tuning.margin, _PROXIMITY_COST)
        # Commands that were already sent will move the robot before the next one acts.
        travel, turn = (self._latency * self._twist).tolist()
        x, y, yaw = compose(pose, (travel, travel * turn / 2, turn))
        place = complex(x, y)
        if abs(place - self._progress[1]) > 0.5:
            self._progress = t, place
        elif t - self._progress[0] > _PROGRESS_TIMEOUT:
            return Command(0.0, 0.0, "stopped", "no_progress", "it made no progress")
        slow = abs(self._twist[0]) <= 2 * self._max_change[0]
        self._at_position = abs(place - goal) < GOAL_TOLERANCE and (self._at_position or slow)
        wanted = self._turn_to_goal(yaw) if self._at_position else self._optimise(place, yaw)
        self._twist = np.clip(
            wanted, self._twist - self._max_change, self._twist + self._max_change
        )
        self._steps_at_rest = (
            self._steps_at_rest + 1 if self._at_position and not self._twist.any() else 0
        )
        return Command(*self._twist.tolist(), "arrived" if self._steps_at_rest > 2 else "driving")

    def _turn_to_goal(self, yaw: float) -> Array:
        self._plan[:] = 0
        error = wrap_angle(self._goal[2] - yaw) if len(self._goal) > 2 else 0.0
        rate = _TURN_GAIN * error if abs(error) > HEADING_TOLERANCE / 2 else 0.0
        return np.clip([0.0, rate], self._min_twist / 2, self._max_twist / 2)

    def _optimise(self, place: complex, yaw: float) -> Array:
        """Return the first twist of the samples' weighted mean, or zero if that mean touches."""
        twists = self._sample()
        places, headings = _roll_out(place, yaw, twists)
        clearance = self._clearance(places, headings)
        costs = self._route_costs(place, places, headings) + self._obstacle_costs(clearance)
        weights = np.exp((costs.min() - costs) / _TEMPERATURE)
        plan = np.tensordot(weights / weights.sum(), twists, 1)
        self._plan = np.vstack([plan[1:], plan[-1:]])
        braking = math.ceil(abs(plan[0, 0]) / self._max_change[0] / 2) + 1
        touches = self._clearance(*_roll_out(place, yaw, plan[None, :braking])).min() < 0
        return np.zeros(2) if touches else np.clip(plan[0], self._min_twist, self._max_twist)

    def _sample(self) -> Array:
        """Return (samples, steps, 2) feasible twists: the last plan, a stop, and others."""
        knots = self._random.standard_normal((_SAMPLES, _KNOTS, 2))
        sizes = self._random.uniform(0.05, 1.0, (_SAMPLES, 1, 1)) * (self._max_twist[0] / 2, 1.2)
        twists = self._plan + _BETWEEN_KNOTS @ (knots * sizes)
        twists[0], twists[1] = self._plan, 0.0
        twists, last = np.clip(twists, self._min_twist, self._max_twist), self._twist
        for step in range(_STEPS):
            last = twists[:, step] = np.clip(
                twists[:, step], last - self._max_change, last + self._max_change
            )
        return twists

    def _clearance(self, places: Points, headings: Points) -> Array:
        """Return the footprint's signed distance from the things nearest to its probes."""
        things = self._costmap.nearest(places + headings * self._probes[:, None, None])
        local = (things - places) * headings.conj()
        along, across = np.abs(local.real) - self._half.real, np.abs(local.imag) - self._half.imag
        outside = np.sqrt(np.maximum(along, 0) ** 2 + np.maximum(across, 0) ** 2)
        return (outside + np.minimum(np.maximum(along, across), 0)).min(axis=0)

    def _obstacle_costs(self, clearance: Array) -> Array:
        margin = self._tuning.margin
        near = np.clip(1 - (clearance - margin) / _REPULSION_RANGE, 0, 1) ** 2
        inside = np.maximum(1 - clearance / margin, 0)
        each = self._tuning.repulsion * near + _MARGIN_COST * inside
        return each.mean(axis=1) + _TOUCH_COST * (clearance < 0).any(axis=1)

    def _route_costs(self, place: complex, places: Points, headings: Points) -> Array:
        """Return each sample's mean cost for the route left, and for being off it or askew."""
        goal = complex(*self._goal[:2])
        route = self._costmap.route_from(place, self._max_twist[0] * _STEPS * PERIOD + 0.5)
        route = gaussian_filter1d(route, 1.5, mode="nearest")
        ends = abs(route[-1] - goal) < 0.25
        route = np.append(route, goal if ends else 2 * route[-1] - route[-2])
        segments = np.diff(route)
        left = np.abs(segments)[::-1].cumsum()[::-1]
        places, headings = places[:, 1::2], headings[:, 1::2]
        beside = np.abs(places[..., None] - route[:-1]).argmin(axis=-1)
        direction = np.exp(1j * np.angle(segments))[beside]
        offset = (places - route[beside]) * direction.conj()
        costs = left[beside] - offset.real + self._tuning.alignment * np.abs(offset.imag)
        costs += _HEADING_WEIGHT * np.abs(np.angle(headings * direction.conj()))
        if ends:
            distance = np.abs(places - goal)
            costs = np.where(left[beside] < 0.4, distance, np.maximum(costs, distance))
        return costs.mean(axis=1)


def _roll_out(place: complex, yaw: float, twists: Array) -> tuple[Points, Points]:
    """Return a unicycle's places and unit headings after each of (samples, steps, 2) twists."""
    travel, turn = PERIOD * twists[..., 0], PERIOD * twists[..., 1]
    yaws = yaw + turn.cumsum(axis=1)
    return place + (travel * np.exp(1j * (yaws - turn / 2))).cumsum(axis=1), np.exp(1j * yaws)
