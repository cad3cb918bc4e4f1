"""People, as discs that never give way to the robot, and pass through it and each other."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hullnav.arrays import Array, Points
from hullnav.errors import InputError
from hullnav.files.documents import array_field, fields_of
from hullnav.files.table import read_table
from hullnav.files.units import LENGTH, TIME
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Map
from hullnav.sim.checks import require, require_whole

_RADII = 0.2, 0.25
"""The least and the greatest radius of a random walker, m."""
_STRETCH_LENGTHS = 0.5, 6.0
"""The shortest and the longest straight stretch of a random walk, m."""
_START_GAP = 2.0  # m from the robot's origin to a walker's edge
_PLACES_TRIED, _STRETCHES_TRIED = 5000, 30
"""Random draws for a walker's start, and for each stretch, before giving up."""


@dataclass(frozen=True, eq=False)
class Track:
    """A scripted or recorded walker, who exists only from the first time to the last.

    Attributes:
        samples: (n, 3) rising t, and x and y in the map. The walker goes straight between them.
        radius: The radius of the walker's disc, m.
    """

    samples: Array
    radius: float = 0.25

    def __post_init__(self) -> None:
        samples = array_field(self.samples, (None, 3), "a walker's track of t, x and y")
        if len(samples) < 2 or (np.diff(samples[:, 0]) <= 0).any():
            raise InputError("a walker's track needs two samples or more, at rising times")
        require("walker radius", self.radius, 0.01, 2)
        object.__setattr__(self, "samples", samples)


@dataclass(frozen=True)
class RandomWalkers:
    """People who walk straight from one random free place to the next, for ever.

    Attributes:
        count: How many. Each has a radius of 0.2 to 0.25 m, and starts 2 m or more from the robot.
        speed: The top speed, m/s. Each stretch is walked at half of this to all of it.
        berth: Metres that a walker's edge keeps from walls, clutter and glass.
        region: Where their centres stay. None is the map's area; without a map, a 12 m square.
    """

    count: int = 6
    speed: float = 1.4
    berth: float = 0.35
    region: Box | None = None

    def __post_init__(self) -> None:
        require_whole("number of walkers", self.count, 0, 1000)
        require("walker speed", self.speed, 0.01, 10)
        require("walker berth", self.berth, 0, 10)


def load_tracks(path: str | Path, radius: float = 0.25) -> tuple[Track, ...]:
    """Read a table of t, person (a number), x and y. Whoever is seen only once is left out."""
    table = read_table(path, "walkers' table")
    found = [table.find("t", "time"), table.find("x"), table.find("y"), table.find("person", "id")]
    columns = [column for column in found if column is not None]
    if len(columns) < 4:
        has = table.listing() or "no header"
        raise InputError(f"{table.source} needs the columns t, person, x and y, but has {has}")
    cells = table.numbers(columns)
    if (bad := ~np.isfinite(cells.values).all(axis=1)).any():
        raise InputError(f"{table.source}, line {cells.lines[bad][0]}: a value is missing")
    rows = cells.values * [*map(table.scale, columns, (TIME, LENGTH, LENGTH)), 1]
    rows = rows[np.lexsort((rows[:, 0], rows[:, 3]))]
    tracks = []
    for own in np.split(rows, np.flatnonzero(np.diff(rows[:, 3])) + 1):
        if len(own) > 1:
            with fields_of(f"{table.source}, person {own[0, 3]:g}"):
                tracks.append(Track(own[:, :3], radius))
    if not tracks:
        raise InputError(f"{table.source} shows nobody more than once")
    return tuple(tracks)


class Walker:
    """Someone who follows a track.

    Attributes:
        radius: The radius of their disc, m.
        begins: When they appear.
        ends: When they vanish.
    """

    def __init__(self, times: Array, places: Points, radius: float) -> None:
        self._times, self._places, self.radius = times, places, radius
        self.begins, self.ends = float(times[0]), float(times[-1])

    def places(self, times: Array) -> Points:
        """Return x + iy at rising times; NaN while they do not exist."""
        return np.asarray(np.interp(times, self._times, self._places, math.nan, math.nan))


class _RandomWalker(Walker):
    """Someone whose track is made up as it is needed."""

    def __init__(
        self, kind: RandomWalkers, world: Map, region: Box, robot: complex, seed: Sequence[int]
    ) -> None:
        self._kind, self._world, self._region = kind, world, region
        self._random = np.random.default_rng(seed)
        self.radius = self._random.uniform(*_RADII)
        for _ in range(_PLACES_TRIED):
            place = complex(*random_place(region, self._random))
            if abs(place - robot) >= _START_GAP + self.radius and self._is_free(place, place):
                super().__init__(np.zeros(1), np.array([place]), self.radius)
                self.ends = math.inf
                return
        raise InputError(
            f"the simulator found no place for a walker {kind.berth:g} m from everything and "
            f"{_START_GAP:g} m from the robot; give a smaller berth, or another region"
        )

    def places(self, times: Array) -> Points:
        while self._times[-1] <= times[-1]:
            duration, place = self._next_stretch(complex(self._places[-1]))
            self._times = np.append(self._times, self._times[-1] + duration)
            self._places = np.append(self._places, place)
        return super().places(times)

    def _next_stretch(self, here: complex) -> tuple[float, complex]:
        """Return the duration and end of a free straight stretch, or else wait here for 1 s."""
        for _ in range(_STRETCHES_TRIED):
            length = self._random.uniform(*_STRETCH_LENGTHS)
            there = here + cmath.rect(length, self._random.uniform(0, math.tau))
            inside = self._region.depth_of(Box(there.real, there.imag, 0, 0, 0)) >= 0
            if inside and self._is_free(here, there):
                return length / (self._kind.speed * self._random.uniform(0.5, 1)), there
        return 1.0, here

    def _is_free(self, here: complex, there: complex) -> bool:
        middle, (length, yaw) = (here + there) / 2, cmath.polar(there - here)
        clearance = self.radius + self._kind.berth
        path = Box(middle.real, middle.imag, yaw, length / 2, 0.0)
        return self._world.box_clearance(path, clearance) >= clearance


def random_place(region: Box, random: np.random.Generator) -> Array:
    """Return an (x, y) drawn evenly from a box."""
    return region.to_world(random.uniform(-1, 1, 2) * (region.half_length, region.half_width))


def gather(
    kinds: Sequence[Track | RandomWalkers],
    world: Map,
    region: Box,
    robot: complex,
    seed: Sequence[int],
) -> list[Walker]:
    """Return all of a scene's walkers, in the order given.

    Args:
        kinds: The scripted tracks and the groups of random walkers.
        world: What random walkers keep clear of.
        region: Where a group stays if it names no region of its own.
        robot: The robot's start, x + iy, which they begin away from.
        seed: Seeds the random walks.
    """
    walkers: list[Walker] = []
    for kind in kinds:
        if isinstance(kind, Track):
            times, x, y = kind.samples.T.copy()
            walkers.append(Walker(times, x + 1j * y, kind.radius))
        else:
            for number in range(len(walkers), len(walkers) + kind.count):
                walkers.append(
                    _RandomWalker(kind, world, kind.region or region, robot, [*seed, number])
                )
    return walkers
