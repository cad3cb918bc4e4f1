"""The scenario of `hullnav demo office`: 15 m by 9 m of rooms, whose map shows only the walls."""

import math

import numpy as np

from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Map, Obstacle
from hullnav.sim.clutter import box, chair
from hullnav.sim.laser import Laser
from hullnav.sim.localization import Drift, Localizer
from hullnav.sim.scenario import Scenario
from hullnav.sim.scene import Scene
from hullnav.sim.walkers import RandomWalkers, Track

_START, _GOAL = (1.0, 1.0, 0.0), (13.9, 8.2)
_WALL_THICKNESS = 0.12

_WALLS = (
    # The outside
    (0, 0, 15, 0),
    (0, 9, 15, 9),
    (0, 0, 0, 9),
    (15, 0, 15, 9),
    # South of the corridor: a workroom, a store, and a lounge that is open to it
    (0, 3.8, 3.9, 3.8),
    (4.9, 3.8, 6.6, 3.8),
    (7.5, 3.8, 9, 3.8),
    (5.6, 0, 5.6, 3.8),
    (9, 0, 9, 3.8),
    # North of it: two offices and a meeting room
    (0, 5.6, 2.6, 5.6),
    (3.5, 5.6, 5, 5.6),
    (5.9, 5.6, 9.9, 5.6),
    (10.9, 5.6, 15, 5.6),
    (4.2, 5.6, 4.2, 9),
    (8.8, 5.6, 8.8, 9),
)
"""Each wall's x and y at one end, and at the other, m."""

_FURNITURE = (
    (1.0, 3.3, 1.6, 0.7),
    (2.4, 1.2, 0.7, 2.0),
    (5.25, 1.2, 0.5, 2.0),
    (7.3, 0.35, 3.0, 0.5),
    (5.95, 2.0, 0.5, 1.8),
    (8.2, 2.0, 0.6, 0.6, 0.4),
    (8.4, 5.0, 0.6, 0.9, 0.1),
    (12.0, 0.55, 2.2, 0.85),
    (14.45, 2.0, 0.85, 1.8),
    (12.2, 2.0, 1.1, 0.6),
    (1.2, 8.45, 1.8, 0.8),
    (0.35, 6.5, 0.5, 1.2),
    (7.6, 8.45, 1.8, 0.8),
    (4.55, 7.9, 0.5, 1.6),
    (12.3, 7.1, 2.0, 0.9),
    (14.65, 6.5, 0.5, 1.2),
)
"""Desks, shelves, sofas and crates, as the arguments of `box`."""

_CHAIRS = (
    (0.7, 2.6, 0.2),
    (3.2, 0.8, 0.3),
    (4.4, 1.8, 0.8),
    (1.3, 7.6, 0.3),
    (7.5, 7.6, 1.2),
    (11.8, 6.25, 0.1),
    (12.8, 6.2, 0.5),
    (10.85, 7.3, 0.3),
)
"""Each chair's x, y and yaw."""
_PLANTS = ((9.5, 0.5), (14.4, 5.0), (0.5, 4.7), (9.3, 8.5))

_WALKS = (
    (0.9, [(7.2, 1.5), (7.05, 4.3), (5.45, 5.1), (5.45, 6.4), (7.6, 6.7)]),
    (1.1, [(2.6, 7.2), (3.05, 6.4), (3.05, 5.0), (1.3, 4.5)]),
    (1.0, [(10.3, 1.3), (10.4, 3.6), (13.4, 4.6)]),
)
"""Each walker's speed in m/s, and the places that they walk through and back again."""

_WALKING_TIME = 700.0
"""Seconds for which they keep walking: longer than the demo's time limit."""


def office_scenario() -> Scenario:
    """Return the trip from the workroom to the meeting room, among furniture and four people."""
    walls = [
        Obstacle(
            Box(
                (x + u) / 2,
                (y + v) / 2,
                0.0,
                (u - x + _WALL_THICKNESS) / 2,
                (v - y + _WALL_THICKNESS) / 2,
            ).corners(),
            name="wall",
        )
        for x, y, u, v in _WALLS
    ]
    clutter = (
        *(box(*each) for each in _FURNITURE),
        *(leg for each in _CHAIRS for leg in chair(*each)),
        *(Obstacle(np.array([place]), 0.22, "plant") for place in _PLANTS),
    )
    walkers: tuple[Track | RandomWalkers, ...] = (
        *(_to_and_fro(*walk) for walk in _WALKS),
        RandomWalkers(1, 1.2, region=Box(12.5, 3.0, 0.0, 2.3, 2.4)),
    )
    scene = Scene(
        lasers=(Laser(),),
        clutter=clutter,
        walkers=walkers,
        drift=Drift(distance=0.01, turning=0.01, veer=0.005),
        localizer=Localizer(jump=0.02, yaw_jump=0.01),
    )
    return Scenario(Map.from_obstacles(walls, Box(7.5, 4.5, 0.0, 7.6, 4.6)), scene, _START, _GOAL)


def _to_and_fro(speed: float, places: list[tuple[float, float]]) -> Track:
    lap = places + places[-2:0:-1]
    laps = math.ceil(_WALKING_TIME * speed / sum(map(math.dist, lap, lap[1:])))
    path = np.array(lap * laps)
    times = np.append(0.0, np.cumsum(np.hypot(*np.diff(path, axis=0).T))) / speed
    return Track(np.column_stack([times, path]), 0.22)
