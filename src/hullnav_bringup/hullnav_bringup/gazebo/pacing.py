"""When a stepped Gazebo may go on, so that a busy machine slows a trip but does not change it."""

import time
from collections.abc import Callable

from rcl_interfaces.srv import ListParameters
from rclpy.client import Client
from rclpy.node import Node

from hullnav import Navigator
from hullnav_bringup.gazebo.bridge import Bridge

STEP = 20_000_000
"""Nanoseconds that Gazebo runs at a time: one period of the robot's odometry."""

_STEPS_PER_COMMAND = round(Navigator.period * 1e9 / STEP)
_DRIVERS = ("data_collector", "gain_tracker")
_USUAL_DELAY = 0.25
"""Real seconds after which it is worth asking whether a command will come at all."""


class Pacer:
    """Waits for the command of each control period while a node drives, and else for real time.

    Silence alone cannot tell a driver that has finished from one that is short of processor time.
    But a node has one thread, so if it answers requests and sends no command, it has none to send.

    Args:
        node: The bridge's.
        bridge: Counts the commands.
        spin: Serves the node and the bridge once, waiting at most the given seconds.
        hurry: Whether to run faster than real time while a node drives.

    Attributes:
        patience: Real seconds to wait for a driver that does not answer.
    """

    def __init__(
        self, node: Node, bridge: Bridge, spin: Callable[[float], None], hurry: bool
    ) -> None:
        self.patience = 60.0
        self._bridge, self._spin, self._hurry = bridge, spin, hurry
        self._drivers = [
            node.create_client(ListParameters, f"{name}/list_parameters") for name in _DRIVERS
        ]
        self._is_driven, self._due = False, time.monotonic()

    def wait(self, steps: int) -> None:
        """Return when the next step may be taken. `steps` is how many have been taken so far."""
        before = self._bridge.commands

        def has_command() -> bool:
            return self._bridge.commands > before

        # Of the time that has been lost, no more than one control period is made up for.
        self._due = max(self._due + STEP / 1e9, time.monotonic() - Navigator.period)
        if self._is_driven and self._hurry:
            self._due = time.monotonic()
        else:
            self._spin_until(lambda: False, self._due - time.monotonic())
        if not self._is_driven:
            if has_command():
                # A driver that has begun late may owe more, which would all be applied late too.
                self._let_drivers_catch_up(lambda: False)
            self._is_driven = has_command()
        elif steps % _STEPS_PER_COMMAND == 0:
            self._spin_until(has_command, _USUAL_DELAY)
            if not has_command():
                self._let_drivers_catch_up(has_command)
            self._is_driven = has_command()

    def _let_drivers_catch_up(self, is_needless: Callable[[], bool]) -> None:
        self._bridge.publish_clock()
        # A first answer may overtake the clock's callback, and a second the timer's.
        for _ in range(3):
            for driver in self._drivers:
                self._ask(driver, is_needless)

    def _ask(self, driver: Client, is_needless: Callable[[], bool]) -> None:
        if is_needless() or not driver.service_is_ready():
            return
        answer, since = driver.call_async(ListParameters.Request()), time.monotonic()
        while not (answer.done() or is_needless()) and driver.service_is_ready():
            if time.monotonic() - since > self.patience:
                break
            self._spin_until(lambda: answer.done() or is_needless(), _USUAL_DELAY)
        driver.remove_pending_request(answer)

    def _spin_until(self, condition: Callable[[], bool], seconds: float) -> None:
        """Also pass on every command that is queued."""
        deadline = time.monotonic() + seconds
        while True:
            commands = self._bridge.commands
            left = 0.0 if condition() else max(deadline - time.monotonic(), 0.0)
            self._spin(left)
            if not left and self._bridge.commands == commands:
                return
