"""Furniture that is on no map: boxes, and chairs of which a laser sees only the legs."""

import math
from collections.abc import Sequence

import numpy as np

from hullnav.errors import InputError
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Map, Obstacle
from hullnav.sim.checks import require, require_whole
from hullnav.sim.walkers import random_place

_BOX_SIDES = 0.25, 0.6  # m
_CHAIR_SIDE, _CHAIR_LEG = 0.45, 0.05  # m
_PLACES_TRIED = 2000


def box(x: float, y: float, length: float, width: float, yaw: float = 0.0) -> Obstacle:
    """Return a box with this centre."""
    return Obstacle(Box(x, y, yaw, length / 2, width / 2).corners(), name="box")


def chair(x: float, y: float, yaw: float = 0.0) -> tuple[Obstacle, ...]:
    """Return four round legs, 5 cm thick, in the corners of a 0.45 m square with this centre."""
    half = (_CHAIR_SIDE - _CHAIR_LEG) / 2
    corners = Box(x, y, yaw, half, half).corners()
    return tuple(Obstacle(corner[None], _CHAIR_LEG / 2, "chair leg") for corner in corners)


def scatter(
    world: Map,
    boxes: int = 0,
    chairs: int = 0,
    seed: int = 0,
    *,
    away_from: Sequence[Sequence[float]] = (),
    distance: float = 1.0,
    gap: float = 0.8,
    wall_gap: float | None = None,
    region: Box | None = None,
) -> tuple[Obstacle, ...]:
    """Return boxes, with sides of 0.25 to 0.6 m, and chairs' legs, at random on free floor.

    Args:
        world: The map whose free floor they stand on.
        boxes: The number of boxes.
        chairs: The number of chairs.
        seed: Chooses places and sizes.
        away_from: Places (x, y, ...), such as a start and a goal.
        distance: Metres kept clear round those.
        gap: The least distance between two pieces, m.
        wall_gap: The least distance from what the map blocks, m. None is `gap`, so that no door is
            shut.
        region: Where their centres lie. None is the map's area.

    Raises:
        InputError: They do not all fit.
    """
    wall_gap = gap if wall_gap is None else wall_gap
    require_whole("number of boxes", boxes, 0, 1000)
    require_whole("number of chairs", chairs, 0, 1000)
    require_whole("seed", seed, 0, math.inf)
    for name, value in ("distance", distance), ("gap", gap), ("wall_gap", wall_gap):
        require(f"clutter's {name}", value, 0.001, 100)
    random = np.random.default_rng(seed)
    clear_x, clear_y = np.array([place[:2] for place in away_from]).reshape(-1, 2).T
    placed = Map((), None, Box(0.0, 0.0, 0.0, 1e9, 1e9))
    pieces: list[Obstacle] = []
    for number in range(boxes + chairs):
        for _ in range(_PLACES_TRIED):
            x, y = random_place(region or world.area, random).tolist()
            sides = random.uniform(*_BOX_SIDES, 2).tolist() if number < boxes else [_CHAIR_SIDE] * 2
            bounds = Box(x, y, random.uniform(0, math.pi), sides[0] / 2, sides[1] / 2)
            if (
                (bounds.signed_distance(clear_x, clear_y) >= distance).all()
                and world.box_clearance(bounds, wall_gap) >= wall_gap
                and placed.box_clearance(bounds, gap) >= gap
            ):
                break
        else:
            raise InputError(
                f"the simulator found room for only {number} of {boxes + chairs} boxes and "
                f"chairs, {gap:g} m apart and {wall_gap:g} m from walls; ask for fewer, or "
                "smaller gaps"
            )
        whole = box(x, y, sides[0], sides[1], bounds.yaw)
        placed = Map((*placed.obstacles, whole), None, placed.area)
        pieces += [whole] if number < boxes else chair(x, y, bounds.yaw)
    return tuple(pieces)
