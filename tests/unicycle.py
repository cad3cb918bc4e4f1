"""A second robot to test against, which shares nothing with the built-in simulator."""

import math
from collections import deque

import numpy as np

import hullnav
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Map, Obstacle
from hullnav.sim.contact import FootprintJudge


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

    def change(self, wanted):
        return (wanted - self.twist) * min(0.02 / self.lag, 1)

    def advance(self, v, omega):
        for _ in range(5):
            self._pipe.append((v, omega))
            self.twist += self.change(np.multiply(self._pipe.popleft(), self.gains))
            speed, rate = self.twist * 0.02
            midway = self.pose[2] + rate / 2
            self.pose += (speed * math.cos(midway), speed * math.sin(midway), rate)
        self.time = round(self.time + 0.1, 9)


class Lopsided(Unicycle):
    """Also limits how it starts and brakes, and may turn less to the right, or not on the spot."""

    def __init__(self, *pose, rates=(9, 9), yaw_rates=(99, 99), right=1.0, radius=0.0, **quirks):
        super().__init__(*pose, **quirks)
        self.rates, self.right, self.radius = np.array([rates, yaw_rates], float), right, radius

    def change(self, wanted):
        wanted[1] *= self.right if wanted[1] < 0 else 1
        if self.radius:
            wanted[1] = np.clip(wanted[1], *np.array([-1, 1]) * abs(wanted[0]) / self.radius)
        change = super().change(wanted)
        most = 0.02 * np.where(change * self.twist < 0, self.rates[:, 1], self.rates[:, 0])
        return change.clip(-most, most)


def scripted_rows(robot, moves, rates=((9, 9), (99, 99))):
    """Return the log of (v, omega, seconds) moves, ramped at rates for speeding and slowing."""
    rows, command, rates = [], np.zeros(2), np.array(rates, float)
    for *wanted, seconds in moves:
        held = 0
        while held < 10 * seconds:
            change = wanted - command
            most = 0.1 * np.where(change * command < 0, rates[:, 1], rates[:, 0])
            command = command + change.clip(-most, most)
            held += np.allclose(command, wanted)
            rows.append((robot.time, *robot.measure(), *command))
            robot.advance(*command)
    return np.array(rows)


def least_clearance(plan, robot, rows):
    """Return how near the true footprint came to anything, until it had coasted to rest."""
    poses = list(rows[:, 6:])
    for _ in range(40):
        robot.advance(0.0, 0.0)
        poses.append(robot.pose.copy())
    judge = FootprintJudge(plan.world, plan.model.robot.footprint, 0.0, tuple(poses[0]))
    for pose in poses:
        judge.move_to(0.0, tuple(pose))
    return judge.min_clearance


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
