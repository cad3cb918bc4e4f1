"""Random trips on a map, and their shortest paths, found without hullnav's planner."""

import math
import os
import warnings
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
from scipy.ndimage import label
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

import hullnav
from hullnav.arrays import Array, Pose
from hullnav.io.robots.load import load_robot
from hullnav.model.robot import Robot
from hullnav.planning.routes.field import ClearanceField

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("HULLNAV_DATA", ROOT.parent / "shared" / "data"))
BUILDINGS = (
    "nav2_warehouse",
    "willow_office",
    "mit_stata_basement",
    "nav2_depot",
    "husarion_world",
    "f1tenth_columbia_ascii",
    "rooms",
)
BARN_START, BARN_GOAL = (-2.25, 3.0, 1.57), (-2.25, 13.0)

_LEAST_PASSAGE = 1.0
"""The narrowest passage that any random trip needs, m."""
_PASSAGE_SPARE = 0.3
"""Metres that a passage has beyond the body's diagonal."""
_END_SPARE = 0.25
"""Metres of clearance at a trip's ends, beyond the body's reach."""

Trip = tuple[Pose, Pose]

# Sixteen directions: a lattice path is then at most 2.7% longer than the straight line.
_MOVES = ((0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (1, -2), (2, 1), (2, -1))


def available(names: Sequence[str]) -> list[str]:
    """Return those of the maps that are on this machine."""
    return [name for name in names if name == "rooms" or (DATA / "maps" / name).is_dir()]


@cache
def named_map(name: str) -> hullnav.Map:
    """Load the project's own rooms, or a third-party map by its folder's name."""
    if name == "rooms":
        return hullnav.load_map(ROOT / "worlds" / "rooms.sdf")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hullnav.HullnavWarning)
        return hullnav.load_map(next((DATA / "maps" / name).glob("*.yaml")))


def room_for(robot: Robot) -> tuple[float, float]:
    """Return the width of a passage that suits a body, and the clearance of a trip's ends."""
    diagonal = math.hypot(*np.ptp(robot.footprint, axis=0))
    steering = robot.min_turning_radius / 2
    passage = max(_LEAST_PASSAGE, diagonal + _PASSAGE_SPARE + steering)
    return passage, max(passage / 2, robot.reach() + _END_SPARE + steering)


def random_trips(
    world: hullnav.Map, count: int, seed: int, shortest: float = 2.0, body: str = "rosbot2r"
) -> list[Trip]:
    """Draw pairs of poses, at least `shortest` apart, with the room that suits a body."""
    passage, at_ends = room_for(load_robot(body))
    field = ClearanceField(world, 2 * at_ends)
    islands = label(field.values >= passage / 2)[0]
    free, random = np.argwhere(field.values >= at_ends), np.random.default_rng(seed)
    trips: list[Trip] = []
    for _ in range(1000 * count):
        ends = free[random.integers(len(free), size=2)]
        (x0, y0), (x1, y1) = field.frame.to_world(ends[:, ::-1] * field.spacing).tolist()
        yaw0, yaw1 = random.uniform(-math.pi, math.pi, 2).tolist()
        joined = islands[tuple(ends[0])] == islands[tuple(ends[1])]
        if joined and math.dist((x0, y0), (x1, y1)) >= shortest:
            trips.append(((x0, y0, yaw0), (x1, y1, yaw1)))
        if len(trips) == count:
            return trips
    raise hullnav.InputError(f"the map has too few trips of {shortest} m that suit the {body}")


class ShortestPaths:
    """Lengths of the shortest paths for a disc: a search on the lattice, then pulled taut."""

    def __init__(self, world: hullnav.Map, radius: float) -> None:
        self._field, self._radius = ClearanceField(world, 2 * radius), radius
        self._stride = max(1, round(0.055 / self._field.spacing))
        free = np.pad(self._field.values[:: self._stride, :: self._stride] >= radius, 2)
        self._width, flat = free.shape[1], free.ravel()
        nodes = np.flatnonzero(flat)
        steps = [(down * self._width + across, math.hypot(down, across)) for down, across in _MOVES]
        tails = [nodes[flat[nodes + step]] for step, _ in steps]
        heads = [tail + step for tail, (step, _) in zip(tails, steps, strict=True)]
        costs = [np.full(len(tail), cost) for tail, (_, cost) in zip(tails, steps, strict=True)]
        edges = (np.concatenate(costs), (np.concatenate(tails), np.concatenate(heads)))
        self._graph = csr_matrix(edges, shape=(flat.size, flat.size))

    def length(self, start: Pose, goal: Pose) -> float:
        """Return the length in metres."""
        field, spacing = self._field, self._field.spacing * self._stride
        cells = np.rint(field.frame.to_local([start[:2], goal[:2]]) / spacing).astype(int) + 2
        source, node = cells[:, 1] * self._width + cells[:, 0]
        parents = dijkstra(self._graph, False, source, return_predecessors=True)[1]
        nodes = [node]
        while parents[nodes[-1]] >= 0:
            nodes.append(parents[nodes[-1]])
        local = (np.column_stack(np.divmod(nodes, self._width))[:, ::-1] - 2) * spacing
        return self._taut_length(field.frame.to_world(local))

    def _taut_length(self, points: Array) -> float:
        def in_sight(first: int, second: int) -> bool:
            line = np.linspace(points[first], points[second], 2 * (second - first) + 1)
            return bool(self._field.at(line).min() >= self._radius - self._field.spacing / 2)

        length, corner = 0.0, 0
        for index in range(1, len(points)):
            if index == len(points) - 1 or not in_sight(corner, index + 1):
                length += math.dist(points[corner], points[index])
                corner = index
        return length
