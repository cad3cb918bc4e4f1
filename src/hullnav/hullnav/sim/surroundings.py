"""The true world round a simulated robot: its map, and the scene's clutter, glass and walkers."""

from collections.abc import Sequence

import numpy as np

from hullnav.arrays import Array, Points, Pose
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Map, Obstacle
from hullnav.sim.contact import CLEARANCE_CAP, FootprintJudge
from hullnav.sim.rays import RayCaster, disc_ranges
from hullnav.sim.scene import Scene, Temporary
from hullnav.sim.walkers import gather

_ENDLESS = 1e6
"""Metres from the start to the edge of the floor, when there is no map."""
_OPEN_FLOOR = 6.0
"""Metres from the start within which random walkers stay, when there is no map."""


class Surroundings:
    """Judges contact with what stands still, and casts rays.

    Attributes:
        walkers: Everyone who is ever there.
    """

    def __init__(
        self,
        world: Map | None,
        scene: Scene,
        footprint: Sequence[tuple[float, float]],
        start: Pose,
        seed: Sequence[int],
    ) -> None:
        self._footprint = footprint
        self._endless = Box(start[0], start[1], 0.0, _ENDLESS, _ENDLESS)
        floor = world or Map((), None, self._endless)
        visible = (
            *floor.obstacles,
            *(each for each in scene.clutter if isinstance(each, Obstacle)),
        )
        self._temporary = [each for each in scene.clutter if isinstance(each, Temporary)]
        solid = Map((*visible, *scene.glass), floor.grid, floor.area)
        self._static_judge = (
            FootprintJudge(solid, footprint, 0.0, start) if world or solid.obstacles else None
        )
        self._temporary_judges: dict[int, FootprintJudge] = {}
        self.move_to(0.0, start)

        all_obstacles = (*solid.obstacles, *(each.obstacle for each in self._temporary))
        region = world.area if world else Box(start[0], start[1], 0.0, _OPEN_FLOOR, _OPEN_FLOOR)
        self.walkers = gather(
            scene.walkers,
            Map(all_obstacles, floor.grid, floor.area),
            region,
            complex(*start[:2]),
            seed,
        )
        if scene.lasers:
            reach = max(laser.range_max for laser in scene.lasers)
            self._caster = RayCaster(visible, floor.grid, world.area if world else None, reach)
            self._temporary_casters = [
                RayCaster([each.obstacle], None, None, reach) for each in self._temporary
            ]

    @property
    def first_contact(self) -> tuple[float, float, float] | None:
        """Time and position (t, x, y) of the first touch of anything but a walker."""
        return min(
            (each.first_contact for each in self._judges if each.first_contact), default=None
        )

    @property
    def min_clearance(self) -> float:
        """The footprint's least distance so far from anything but a walker."""
        return min((each.min_clearance for each in self._judges), default=CLEARANCE_CAP)

    @property
    def _judges(self) -> list[FootprintJudge]:
        return [
            each
            for each in (self._static_judge, *self._temporary_judges.values())
            if each is not None
        ]

    def move_to(self, time: float, pose: Pose) -> None:
        """Judge the robot's motion up to this pose."""
        if self._static_judge is not None:
            self._static_judge.move_to(time, pose)
        for number, each in enumerate(self._temporary):
            if not each.begins <= time <= each.ends:
                continue
            if number in self._temporary_judges:
                self._temporary_judges[number].move_to(time, pose)
            else:
                alone = Map((each.obstacle,), None, self._endless)
                self._temporary_judges[number] = FootprintJudge(alone, self._footprint, time, pose)

    def cast(self, times: Array, origins: Points, directions: Points) -> Array:
        """Return the true ranges of rays, each at its own time; the times rise."""
        ranges = self._caster.cast(origins, directions)
        for each, caster in zip(self._temporary, self._temporary_casters, strict=True):
            if (there := (each.begins <= times) & (times <= each.ends)).any():
                found = caster.cast(origins[there], directions[there])
                ranges[there] = np.minimum(ranges[there], found)
        first, last = float(times[0]), float(times[-1])
        present = [each for each in self.walkers if each.begins <= last and each.ends >= first]
        if present:
            places = np.array(
                [each.places(times if last > first else times[:1]) for each in present]
            )
            radii = np.array([[each.radius] for each in present])
            ranges = np.minimum(
                ranges, disc_ranges(places - origins, directions, radii).min(axis=0)
            )
        return ranges

    def walker_places(self, time: float) -> Array:
        """Return (n, 4) x, y, radius and number of those who exist at this time."""
        rows = []
        for number, walker in enumerate(self.walkers):
            if walker.begins <= time <= walker.ends:
                place = walker.places(np.array([time]))[0]
                rows.append((place.real, place.imag, walker.radius, number))
        return np.array(rows).reshape(-1, 4)
