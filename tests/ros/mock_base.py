"""A robot for nodes to drive, whose odometry and clock a test can corrupt."""

import math
import time
from typing import NamedTuple

from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock

from hullnav.driver import PERIOD
from hullnav.sim.simulator import Simulator
from hullnav_ros.support.messages import (
    command_type,
    to_pose_message,
    to_seconds,
    to_stamp,
    to_velocity,
)

IDLE_PACE = 0.25
"""Real seconds for each simulated period while no node is driving."""

COMMAND_WAIT = 2.0
"""Real seconds for which simulated time waits for a driving node's next command."""


class Received(NamedTuple):
    time: float
    v: float
    omega: float


class MockBase:
    """The library's simulator as a base with no command timeout and best-effort odometry.

    Nodes run on their timers, as on a real robot. Time moves on by a period when a command comes,
    so load does not matter, and otherwise slowly. Stamped commands over 0.5 s old are dropped, as
    ros2_control drops them.
    """

    def __init__(self, ros, world=None, start=(0.0, 0.0, 0.0), stamped=True):
        self.ros, self.world, self.stamped = ros, world, stamped
        self.periods = 1000
        self.hooks = []
        self.reset(start)
        unreliable = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._odometry = ros.node.create_publisher(Odometry, "odom", unreliable)
        self._clock = ros.node.create_publisher(Clock, "clock", 10)
        ros.node.create_subscription(command_type(stamped), "cmd_vel", self._on_command, 100)
        ros.node.create_timer(0.05, self._move_on)

    def reset(self, start=(0.0, 0.0, 0.0)):
        self.simulator = Simulator(self.world, start)
        self.commands, self.dropped, self.path = [], 0, []
        self.frame = "map"
        self.corrupt = lambda pose: pose
        self.twist = lambda: self.simulator.true_twist
        self.stamp_offset = self.clock_offset = 0.0
        self.odometry_on = self.clock_on = True
        self.paused = self._answered = False
        self._due = time.monotonic()

    @property
    def time(self):
        return self.periods * PERIOD

    @property
    def command(self):
        return self.commands[-1][1:] if self.commands else (0.0, 0.0)

    @property
    def moved(self):
        return any(each.v or each.omega for each in self.commands)

    @property
    def at_rest(self):
        return self.command == (0, 0) and max(map(abs, self.simulator.true_twist)) < 0.01

    def distance_to(self, x, y):
        return math.dist(self.simulator.true_pose[:2], (x, y))

    def until_speed(self, speed=0.3):
        self.ros.until(lambda: abs(self.command[0]) >= speed)

    def until_rest(self):
        self.ros.until(lambda: self.command == (0, 0))
        self.simulator.advance(0.0, 0.0, 2.0)

    def stop_delay(self, since):
        """Return the simulated seconds from a time until the commands were zero for good."""
        last = max(index for index, each in enumerate(self.commands) if each.v or each.omega)
        return self.commands[last + 1].time - since

    def braking_delay(self, since):
        """Return the simulated seconds from a time until the speed began to fall for good."""
        first = max(index for index, each in enumerate(self.commands) if each.v)
        while abs(self.commands[first - 1].v) > abs(self.commands[first].v) + 0.02:
            first -= 1
        return self.commands[first + 1].time - since

    def _on_command(self, message):
        age = (
            self.time + self.clock_offset - to_seconds(message.header.stamp) if self.stamped else 0
        )
        if age > 0.5:
            self.dropped += 1
            return
        self.commands.append(Received(self.time, *to_velocity(message)))
        if age < PERIOD / 2:
            self._answered = True
            self._move_on()

    def _move_on(self):
        if self.paused or not (self._answered or time.monotonic() > self._due):
            self._publish()
            return
        self._due = time.monotonic() + (COMMAND_WAIT if self._answered else IDLE_PACE)
        self._answered = False
        self.simulator.advance(*self.command, PERIOD)
        self.periods += 1
        self.path.append((self.time, *self.simulator.true_pose))
        self._publish()

    def _publish(self):
        for hook in self.hooks:
            hook()
        if self.odometry_on:
            message = Odometry(child_frame_id="base_link")
            message.header.stamp = to_stamp(self.time + self.stamp_offset)
            message.header.frame_id = self.frame
            message.pose.pose = to_pose_message(self.corrupt(self.simulator.true_pose))
            twist = message.twist.twist
            twist.linear.x, twist.angular.z = map(float, self.twist())
            self._odometry.publish(message)
        if self.clock_on:
            self._clock.publish(Clock(clock=to_stamp(self.time + self.clock_offset)))
