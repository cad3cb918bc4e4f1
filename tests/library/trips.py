"""Trips on the built-in simulator, for the tests that judge a navigator on ground truth."""

import numpy as np

import hullnav
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Map
from hullnav.sim.guided_trip import guide
from hullnav.sim.laser import Laser
from hullnav.sim.scene import Scene
from hullnav.sim.simulator import Simulator
from hullnav.sim.walkers import Track

ORIGIN = (0.0, 0.0, 0.0)
LASER = Laser()


def room(left, bottom, right, top, *obstacles):
    halves = (right - left) / 2, (top - bottom) / 2
    return Map.from_obstacles(obstacles, Box(left + halves[0], bottom + halves[1], 0.0, *halves))


def walker(*samples, radius=0.2):
    return Track(np.array(samples, dtype=float), radius)


def drive(model, world, goal, assumed=None, *, mapped=None, seconds=20, laser=LASER, **scene):
    """Return the trip from the origin. `assumed` holds the settings that are not the defaults."""
    navigator = hullnav.Navigator(model, mapped, assumptions=hullnav.Assumptions(**assumed or {}))
    navigator.go_to(goal)
    simulator = Simulator(world, ORIGIN, robot=model.robot, scene=Scene((laser,), **scene))
    return guide(navigator, simulator, None, seconds)


def top_speed(trip, between=(-np.inf, np.inf)):
    """Return the highest command while the robot's true x was in a range."""
    x = trip.truth[: len(trip.commands), 1]
    return trip.commands[(x >= between[0]) & (x <= between[1]), 1].max()
