"""The 10 Hz control loop of gain_tracker and data_collector. Every drive ends in zero commands.

A *driver* is a library object whose `step` turns a time and a pose into a command. The loop runs on
a timer of the node's clock. In *lock-step*, which is for simulators, it instead answers each
odometry message with one command.
"""

import math
import time
from collections.abc import Callable
from typing import Any

from hullnav.arrays import Pose
from hullnav.driver import PERIOD, Command, Driver
from hullnav.model.robot import Robot
from hullnav.safety.figures import STALE_AFTER
from hullnav_ros.driving.commands import CommandPublisher
from hullnav_ros.sensing.odometry import OdometryFeed, Sample
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.node import CLOSING_TIME, HullnavNode

_LATENCY_ALLOWANCE = 0.5
"""Seconds for which zeros go on beyond the base's braking time, to cover its latency."""

_FINAL_ZEROS = 3
"""How often zero is repeated when the loop cannot go on ticking, in case a message is lost."""

_SHUTDOWN_BRAKING_TIME = CLOSING_TIME - 2.0
"""Real seconds for which a node that is shutting down lets its driver brake."""

_SHUTDOWN_CLOCK_TIMEOUT = 1.0
"""Real seconds without a tick after which a node that is shutting down gives up braking.

The signal that ends a node may have ended its simulator too.
"""


class ControlLoop:
    """Steps a driver once a period, and publishes its commands. It is silent between drives.

    Args:
        node: The host node, whose settings must include `DriverSettings`.
        robot: Tells how long the base takes to brake.
        locate: Returns a sample's pose in the driver's frame, or raises `Fault`.
        on_command: Is told the time and the command of each step.
        is_waiting: In lock-step, no command is sent while this is true, so time stands still. Call
            `catch_up` when it turns false.
    """

    def __init__(
        self,
        node: HullnavNode[Any],
        robot: Robot,
        locate: Callable[[Sample], Pose] = lambda sample: sample.pose,
        on_command: Callable[[float, Command], None] = lambda t, command: None,
        is_waiting: Callable[[], bool] = lambda: False,
    ) -> None:
        self.odometry = OdometryFeed(node, node.settings.odom_topic)
        self._node, self._settings = node, node.settings
        self._commands = CommandPublisher(node, node.settings, node.settings.mux_topic)
        self._locate, self._on_command, self._is_waiting = locate, on_command, is_waiting
        braking = max(
            robot.max_speed / robot.max_acceleration,
            robot.max_yaw_rate / robot.max_yaw_acceleration,
        )
        self._zeros_to_rest = math.ceil((braking + _LATENCY_ALLOWANCE) / PERIOD)
        self._driver: Driver | None = None
        self._outcome: Command | None = None
        self._zeros_left = 0
        self._tick_time = -math.inf
        self._ticked_at = 0.0
        if node.settings.lockstep:
            self.odometry.listeners.append(self._on_sample)
        else:
            node.create_timer(PERIOD, lambda: self._tick(node.now()))

    def check(self, since: float) -> None:
        """Raise `Fault` unless the robot can be driven.

        Only odometry that came after `since`, a value of `time.monotonic()`, counts.
        """
        sample = self.odometry.since(since)
        if not self._settings.lockstep:
            self._check_clock(sample)
        self._locate(sample)
        self._commands.check()

    async def drive(self, driver: Driver) -> Command:
        """Drive until the driver ends or a fault does, then command zero until the robot rests.

        When the node is closing, the driver gets a few seconds to finish braking.
        """
        self._driver, self._outcome = driver, None
        self._zeros_left = self._zeros_to_rest
        self._tick_time, self._ticked_at = -math.inf, time.monotonic()
        deadline = math.inf
        try:
            while self._driver is not None:
                if self._node.closing:
                    deadline = min(deadline, time.monotonic() + _SHUTDOWN_BRAKING_TIME)
                if fault := self._shutdown_fault(deadline) or self._stopped_clock_fault():
                    self.abort(fault)
                    for _ in range(_FINAL_ZEROS):
                        await self._node.pause()
                        self._commands.send(0.0, 0.0, self._time())
                    break
                await self._node.pause()
        finally:
            self._driver = None
        return self._outcome or Command(0.0, 0.0, "stopped")

    def abort(self, fault: Fault) -> None:
        """Command zero at once, if a drive is under way."""
        if self._driver is not None and self._outcome is None:
            self._outcome = Command(0.0, 0.0, "stopped", fault.reason, fault.detail)
            t = self._time()
            self._commands.send(0.0, 0.0, t)
            self._on_command(t, self._outcome)

    def catch_up(self) -> None:
        """In lock-step, answer the newest odometry message if it is still unanswered."""
        if self._settings.lockstep and self.odometry.recent:
            self._on_sample(self.odometry.recent[-1])

    def _on_sample(self, sample: Sample) -> None:
        if self._outcome is None and self._is_waiting():
            self._ticked_at = time.monotonic()
        # A simulator in lock-step repeats its last message while it waits for a command.
        elif sample.stamp != self._tick_time:
            self._tick(sample.stamp)

    def _tick(self, t: float) -> None:
        if self._driver is None:
            return
        self._tick_time, self._ticked_at = t, time.monotonic()
        if self._outcome is None:
            command = self._step(self._driver, t)
            self._outcome = None if command.status == "driving" else command
        elif self._zeros_left:
            command = self._outcome
            self._zeros_left -= 1
        else:
            self._driver = None
            return
        self._commands.send(command.v, command.omega, t)
        self._on_command(t, command)

    def _step(self, driver: Driver, t: float) -> Command:
        sample = self.odometry.recent[-1]
        try:
            pose = self._locate(sample)
        except Fault as fault:
            return Command(0.0, 0.0, "stopped", fault.reason, fault.detail)
        return driver.step(t, *pose, measured_at=sample.stamp)

    def _time(self) -> float:
        """Return the robot's time, which its odometry knows best when our clock has stopped."""
        stamp = self.odometry.recent[-1].stamp
        return stamp if self._settings.lockstep else max(stamp, self._node.now())

    def _shutdown_fault(self, deadline: float) -> Fault | None:
        """Return why the node is shutting down, once it should wait no longer for braking."""
        now = time.monotonic()
        if self._outcome or now > deadline or now - self._ticked_at > _SHUTDOWN_CLOCK_TIMEOUT:
            return self._node.closing
        return None

    def _stopped_clock_fault(self) -> Fault | None:
        seconds = time.monotonic() - self._ticked_at
        if seconds <= self._settings.clock_timeout:
            return None
        if self._settings.lockstep:
            return Fault("stale_pose", f"no new odometry has come for {seconds:.1f} real seconds")
        return Fault("clock", f"the clock has stood still for {seconds:.1f} real seconds")

    def _check_clock(self, sample: Sample) -> None:
        now, simulated = self._node.now(), self._node.get_parameter("use_sim_time").value
        if simulated and now == 0:
            raise Fault("clock", "use_sim_time is true, but nothing comes on /clock")
        if not -PERIOD <= now - sample.stamp <= STALE_AFTER:
            raise Fault(
                "clock",
                f"odometry is stamped {abs(now - sample.stamp):.2f} s "
                f"{'behind' if now > sample.stamp else 'ahead of'} this node's clock; check "
                f"use_sim_time (it is {str(simulated).lower()}) and the machines' clocks",
            )
