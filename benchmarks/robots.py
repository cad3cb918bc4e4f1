"""The simulated robots of the benchmarks: preset bodies with random imperfections."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

import hullnav

BODIES = ("rosbot2r", "jackal", "cart", "car")


@dataclass(frozen=True)
class Member:
    """One robot of a campaign: a body, and its imperfections."""

    body: str
    number: int
    settings: hullnav.SimulatorSettings

    def __str__(self) -> str:
        return f"`{self.body}` {self.number}"

    def learn(self) -> hullnav.Model:
        """Learn the robot from its own log."""
        log = hullnav.collect(self.settings, self.settings.seed, self.body)
        return hullnav.learn(log, self.body)

    def on_trip(self, trip: int) -> hullnav.SimulatorSettings:
        """Return the same robot with other noise than in its log."""
        return replace(self.settings, seed=self.settings.seed + 1000 * (trip + 1))


def fleet(seed: int, each: int) -> list[Member]:
    """Return `each` robots of every body: the best, the worst, and the rest drawn at random."""
    members = []
    for rank in range(each):
        for index, body in enumerate(BODIES):
            number = rank if rank < 2 else rank * len(BODIES) + index
            members.append(Member(body, number, random_robot(seed, number)))
    return members


@cache
def default_model(body: str = "rosbot2r") -> hullnav.Model:
    """Learn a body with the simulator's default imperfections."""
    return hullnav.learn(hullnav.collect(robot=body), body)


def random_robot(seed: int, number: int) -> hullnav.SimulatorSettings:
    """Draw a robot. Number 0 is the nominal one, and number 1 is the worst in every way at once."""
    shares = np.random.default_rng([seed, number]).random(8)
    shares = np.full(8, float(number)) if number < 2 else shares
    slip, load, mismatch, side, delay, noise, jitter, dropout = shares.tolist()
    return hullnav.SimulatorSettings(
        friction=1.0 - 0.6 * slip,
        payload=3.0 * load,
        wheel_mismatch=0.04 * mismatch * (1 if side > 0.5 else -1),
        latency=0.02 + 0.28 * delay,
        pose_noise=0.01 * noise,
        odometry_jitter=0.05 * jitter,
        odometry_dropout=0.1 * dropout,
        seed=seed + number,
    )
