"""The built-in simulator: a wheeled body behind its base controller, with imperfect odometry."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array, Points, Pose, wrap_angle
from hullnav.errors import InputError
from hullnav.model.maps.map import Map
from hullnav.model.presets import ROSBOT2R
from hullnav.model.robot import Robot
from hullnav.safety.laser.scan import Scan
from hullnav.sim.catalogue import body_of
from hullnav.sim.chassis import TICK, Chassis
from hullnav.sim.checks import require, require_pose
from hullnav.sim.controller import BaseController
from hullnav.sim.laser import Scanner
from hullnav.sim.scene import Scene
from hullnav.sim.surroundings import Surroundings
from hullnav.sim.touches import AT_REST, Touch, TouchJudge

_FRICTION_RANGE = 0.001, 2.0
_ROUNDING = 1e-4  # ticks; sums of durations land a hair to either side of a tick
_WALKER_STREAM, _LASER_STREAM, _LOCALIZER_STREAM = 1, 2, 3
"""These are added to the seed's sequence, so that each part has random numbers of its own."""
_EMPTY = Scene()


@dataclass(frozen=True)
class SimulatorSettings:
    """How the simulated robot differs from an ideal one.

    Attributes:
        friction: Coulomb coefficient between tyres and floor.
        payload: Kilograms on the deck, high up and off centre. Each body has its own limit.
        wheel_mismatch: Left wheel radius minus right, as a fraction of the nominal radius.
        latency: Seconds before a command reaches the base controller, rounded up to 0.01.
        pose_noise: Standard deviation of measurements: metres on x and y, radians on yaw.
        odometry_jitter: A measured pose is up to this many seconds old; its stamp says how old.
        odometry_dropout: Probability that a measurement repeats the last, stamp and all.
        seed: Seeds noise, jitter and dropout.
    """

    friction: float = 1.0
    payload: float = 0.0
    wheel_mismatch: float = 0.0
    latency: float = 0.1
    pose_noise: float = 0.0
    odometry_jitter: float = 0.0
    odometry_dropout: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        require("friction", self.friction, *_FRICTION_RANGE)
        if not 0 <= self.payload < math.inf:
            raise InputError(
                f"the simulator's payload must be finite and not negative, not {self.payload}"
            )
        require("wheel_mismatch", self.wheel_mismatch, -0.2, 0.2)
        require("latency", self.latency, 0, 10)
        require("pose_noise", self.pose_noise, 0, 1)
        require("odometry_jitter", self.odometry_jitter, 0, 10)
        require("odometry_dropout", self.odometry_dropout, 0, 1)
        if not isinstance(self.seed, int | np.integer) or self.seed < 0:
            raise InputError(f"the seed must be a whole number, 0 or more, not {self.seed}")


class Measurement(NamedTuple):
    """A pose as odometry reports it, and the time at which it held."""

    stamp: float
    x: float
    y: float
    yaw: float


class Simulator:
    """A skid-steer, differential or car-like robot on a level floor.

    Commands wait for the latency, then pass the base controller's speed and rate limits. The
    base has no command timeout. Physics runs on a fixed grid of 0.01 s, so the result does not
    depend on how time is divided among calls. Obstacles do not push back: touching one is
    recorded, and the robot goes on.

    Args:
        world: What to judge contact against. None is an endless empty floor.
        start: Where the robot stands, at rest, at time zero.
        settings: Its imperfections.
        robot: Chooses the body. Poses and twists are those of its footprint's origin.
        scene: Its lasers, odometry and localiser, and what is there but not on the map.
    """

    def __init__(
        self,
        world: Map | None = None,
        start: Pose = (0.0, 0.0, 0.0),
        settings: SimulatorSettings = SimulatorSettings(),
        robot: Robot = ROSBOT2R,
        scene: Scene = _EMPTY,
    ) -> None:
        require_pose("start", start)
        self.settings, self.robot, self.scene = settings, robot, scene
        body = body_of(robot)
        require(f"payload for {robot.name}", settings.payload, 0, body.load.mass)
        self._chassis = Chassis(
            start, settings.friction, settings.payload, settings.wheel_mismatch, body
        )
        self._controller = BaseController(body)
        self._time = 0.0
        self._ticks = 0
        # Each is the tick at which it reaches the base controller, v and omega.
        self._delayed_commands: deque[tuple[int, float, float]] = deque()
        pose = self._chassis.pose
        self._pose = pose
        # Recent odometry, before noise.
        self._odometry = deque(
            [pose if scene.drift is None or scene.drift.start is None else scene.drift.start],
            maxlen=1 + int(settings.odometry_jitter / TICK + _ROUNDING),
        )
        self._corrections = 0
        self._surroundings = Surroundings(
            world, scene, robot.footprint, pose, (settings.seed, _WALKER_STREAM)
        )
        # True t, x, y and yaw at the ticks that scans yet to be cast may need.
        self._true_history = [(0.0, *pose)]
        self._touch_judge = TouchJudge(self._surroundings.walkers, robot.footprint)
        self._touch_judge.follow(np.array([(-TICK, *pose), *self._true_history]))
        self._scanners = [
            Scanner(
                laser,
                (settings.seed, _LASER_STREAM, number),
                self._poses_at,
                self._surroundings.cast,
            )
            for number, laser in enumerate(scene.lasers)
        ]
        self._random = np.random.default_rng(settings.seed)
        self._measurement = self._sample(0)
        self._measured_at_tick = 0

    @property
    def time(self) -> float:
        """Simulated seconds since the start."""
        return round(self._time, 8)

    @property
    def true_pose(self) -> Pose:
        """Where the robot really is."""
        return self._pose

    @property
    def true_twist(self) -> tuple[float, float]:
        """Its real forward speed, m/s, and yaw rate, rad/s."""
        return self._chassis.twist

    @property
    def contact(self) -> bool:
        """Whether the footprint has ever touched anything but a walker."""
        return self.first_contact is not None

    @property
    def first_contact(self) -> tuple[float, float, float] | None:
        """Time and position (t, x, y) of the first touch."""
        return self._surroundings.first_contact

    @property
    def min_clearance(self) -> float:
        """Least distance so far from the footprint to anything blocked: to 2 mm, at most 0.5 m."""
        return self._surroundings.min_clearance

    @property
    def touches(self) -> tuple[Touch, ...]:
        """The beginning of every touch of a walker."""
        return tuple(self._touch_judge.touches)

    @property
    def touched_while_moving(self) -> tuple[float, ...]:
        """When touches of walkers began while a corner of the robot moved at over 0.02 m/s."""
        return tuple(touch.t for touch in self.touches if touch.speed > AT_REST)

    @property
    def touched_at_rest(self) -> tuple[float, ...]:
        """When the other touches of walkers began."""
        return tuple(touch.t for touch in self.touches if touch.speed <= AT_REST)

    def walker_places(self, time: float | None = None) -> Array:
        """Return (n, 4) x, y, radius and number of each walker who exists now, or at `time`."""
        return self._surroundings.walker_places(self.time if time is None else time)

    def scans(self, newest_only: bool = False) -> list[Scan]:
        """Return the scans delivered since the last call, oldest first, or each laser's newest."""
        now = self._ticks * TICK
        scans = [scan for each in self._scanners for scan in each.delivered(now, newest_only)]
        needed = min((each.next_start for each in self._scanners), default=now)
        del self._true_history[: min(self._history_index(needed), len(self._true_history) - 1)]
        return sorted(scans, key=lambda scan: scan.t)

    def correction(self) -> Pose | None:
        """Return the odometry frame's pose in the map, if the localiser has a new one."""
        localizer = self.scene.localizer
        if localizer is None:
            return None
        due = 1 + math.floor((self._ticks + _ROUNDING) * TICK * localizer.rate)
        if due == self._corrections:
            return None
        self._corrections = due
        seed = self.settings.seed, _LOCALIZER_STREAM, due
        return localizer.correction(self._pose, self._odometry[-1], seed)

    def measure(self) -> Measurement:
        """Return the latest odometry. Stamps never go back, and one stamp has one pose."""
        if self._ticks > self._measured_at_tick:
            self._measured_at_tick = self._ticks
            dropped = self._random.random() < self.settings.odometry_dropout
            sample = self._sample(int(self._random.integers(len(self._odometry))))
            if not dropped and sample.stamp > self._measurement.stamp:
                self._measurement = sample
        return self._measurement

    def advance(self, v: float, omega: float, duration: float) -> None:
        """Issue a command, in m/s and rad/s, and let `duration` seconds pass."""
        if not (math.isfinite(v) and math.isfinite(omega)):
            raise InputError(f"the command must be finite, not ({v}, {omega})")
        if not 0 <= duration < math.inf:
            raise InputError(f"the duration must be finite and not negative, not {duration}")
        due = math.ceil((self._time + self.settings.latency) / TICK - _ROUNDING)
        self._delayed_commands.append((due, v, omega))
        self._time += duration
        ticks = math.floor(self._time / TICK + _ROUNDING) - self._ticks
        for _ in range(ticks):
            self._tick()
        if ticks and self._surroundings.walkers:
            self._touch_judge.follow(np.array(self._true_history[-1 - ticks :]))
        if not self._scanners:
            del self._true_history[:-1]

    def set_friction(self, mu: float) -> None:
        """Change the floor from now on; ice is about 0.05."""
        require("friction", mu, *_FRICTION_RANGE)
        self._chassis.set_friction(mu)

    def weaken_motors(self, left: float, right: float) -> None:
        """Leave each side this share of its speed and torque: 1 is healthy, 0 is dead."""
        require("left motor strength", left, 0, 1)
        require("right motor strength", right, 0, 1)
        self._chassis.set_strengths(left, right)

    def shove(self, vx: float, vy: float, yaw_rate: float) -> None:
        """Add to the body's velocity at once: m/s in the world frame, and rad/s."""
        require("shove speed", math.hypot(vx, vy), 0, 5)
        require("shove yaw rate", yaw_rate, -20, 20)
        self._chassis.add_velocity(vx, vy, yaw_rate)

    def _tick(self) -> None:
        while self._delayed_commands and self._delayed_commands[0][0] <= self._ticks:
            self._controller.command(*self._delayed_commands.popleft()[1:])
        self._chassis.tick(*self._controller.tick())
        self._ticks += 1
        pose, drift = self._chassis.pose, self.scene.drift
        self._odometry.append(
            pose if drift is None else drift.advanced(self._odometry[-1], self._pose, pose)
        )
        self._pose = pose
        self._true_history.append((self._ticks * TICK, *pose))
        self._surroundings.move_to(self._ticks * TICK, pose)

    def _history_index(self, time: float) -> int:
        """Return the index of the last tick at or before `time`. It may be past the list's end."""
        return max(math.floor((time - self._true_history[0][0]) / TICK), 0)

    def _poses_at(self, times: Array) -> tuple[Points, Array]:
        """Return the true positions (x + iy) and yaws at rising times, interpolated over ticks."""
        t, x, y, yaw = np.array(
            self._true_history[self._history_index(times[0]) : self._history_index(times[-1]) + 2]
        ).T
        yaw = yaw[0] + np.append(0.0, np.cumsum(wrap_angle(np.diff(yaw))))
        return np.interp(times, t, x + 1j * y), np.interp(times, t, yaw)

    def _sample(self, ticks_ago: int) -> Measurement:
        """Return the odometry of some ticks ago, with fresh noise."""
        x, y, yaw = self._odometry[-1 - ticks_ago]
        dx, dy, turn = self._random.normal(0.0, self.settings.pose_noise, 3).tolist()
        stamp = min(round((self._ticks - ticks_ago) * TICK, 8), self.time)
        return Measurement(stamp, x + dx, y + dy, wrap_angle(yaw + turn))
