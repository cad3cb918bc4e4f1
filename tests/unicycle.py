"""A second robot to test against, which shares nothing with the built-in simulator."""

import math
from collections import deque

import numpy as np

import hullnav
from hullnav.maps.box import Box
from hullnav.maps.map import Map, Obstacle


class Unicycle:
    """Delay, first-order lag and gain errors, with an optional noisy pose."""

    def __init__(self, pose=(0, 0, 0), gains=(0.95, 0.8), lag=0.08, delay=0.1, noise=0.0, seed=0):
        self.pose, self.gains, self.lag, self.noise = np.array(pose, float), gains, lag, noise
        self.twist, self.time = np.zeros(2), 0.0
        self._pipe = deque([(0.0, 0.0)] * round(delay / 0.02))
        self._random = np.random.default_rng(seed)

    def measure(self):
        x, y, yaw = self.pose + self._random.normal(0, self.noise, 3)
        return x, y, math.remainder(yaw, math.tau)

    def advance(self, v, omega):
        for _ in range(5):
            self._pipe.append((v, omega))
            wanted = np.multiply(self._pipe.popleft(), self.gains)
            self.twist += (wanted - self.twist) * min(0.02 / self.lag, 1)
            speed, rate = self.twist * 0.02
            midway = self.pose[2] + rate / 2
            self.pose += (speed * math.cos(midway), speed * math.sin(midway), rate)
        self.time = round(self.time + 0.1, 9)


def host(driver, robot, steps=6000, meddle=None):
    """Return the last command, and rows of t, measured pose, command and true pose."""
    rows = []
    for _ in range(steps):
        pose = robot.measure()
        if meddle:
            pose = meddle(robot.time, pose) or pose
        command = driver.step(robot.time, *pose)
        rows.append((robot.time, *pose, command.v, command.omega, *robot.pose))
        if command.status != "driving":
            break
        robot.advance(command.v, command.omega)
    return command, np.array(rows)


def excited_rows(seed=0, **quirks):
    return host(hullnav.Excitation(seed=seed), Unicycle(seed=seed, **quirks))[1][:, :6]


def block(x, y, half_length, half_width):
    return Obstacle(Box(x, y, 0.0, half_length, half_width).corners())


def two_rooms(door=1.0):
    """8 m by 5 m, with a wall along x = 0 and a door in it at y = 1."""
    lower = (1 - door / 2 + 2.5) / 2
    upper = (2.5 - 1 - door / 2) / 2
    walls = [block(0, lower - 2.5, 0.05, lower), block(0, 2.5 - upper, 0.05, upper)]
    return Map.from_obstacles(walls, Box(0.0, 0.0, 0.0, 4.0, 2.5))
