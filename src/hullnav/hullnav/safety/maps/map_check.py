"""Keeping clear of what the maps block, which a laser may not see: glass, stairs and zones.

A *sweep* is the floor that the robot may cover at each short piece of a motion, its *stations*. A
*match* is the odometry frame's pose in the map as a scan matcher finds it, in place of the
localiser's. An `Outline` is a map's edges. While *exploring*, the map's unknown space counts as
free, and is left to the lasers. Places are x + iy, in m, and `carry(pose, points)` transforms them
from the frame at that pose into its parent.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array, Pose
from hullnav.frames import carry, compose, inverse
from hullnav.model.maps.edges import Outline
from hullnav.model.maps.map import Map
from hullnav.model.maps.unknown import opened
from hullnav.model.robot import Robot
from hullnav.safety import figures
from hullnav.safety.assumptions import Assumptions
from hullnav.safety.lanes.sweep import Sweep
from hullnav.safety.laser.free_space import FreeSpace
from hullnav.safety.maps.known_route import has_known_route
from hullnav.safety.maps.localization import MapToOdomFilter
from hullnav.safety.maps.scan_match import UnexplainedOutline, confirmed_part
from hullnav.safety.odometry import TravelMark

_MATCH_LASTS = 1.0
"""Metres of driving after which a scan match that has not been confirmed again is dropped."""


class MapPose(NamedTuple):
    """Where the robot is on the maps.

    Attributes:
        frame: The odometry frame's pose in the maps, by the localiser.
        error: Metres within which `frame` is assumed to place the robot. Its heading is taken to be
            within the robot's `heading_error`.
        match: The odometry frame's pose by a scan match that the scans have confirmed, if there is
            one.
    """

    frame: Pose
    error: float
    match: Pose | None = None


class MapCheck:
    """The maps in force, and the robot's place on them. It is false while there is no map.

    Args:
        robot: Gives the localiser's errors, and the robot's size.
        assumed: Tells whether scans may be matched.
        on_change: A function that is called with the maps in force, whenever they are replaced.

    Attributes:
        localization: The filter of map → odom. Give it the localiser's corrections.
        pose: Where the robot is on the maps in this period.
    """

    def __init__(
        self, robot: Robot, assumed: Assumptions, on_change: Callable[[tuple[Map, ...]], None]
    ) -> None:
        self._robot, self._assumed, self._on_change = robot, assumed, on_change
        self._given: tuple[Map, ...] = ()
        self._in_force: list[tuple[Map, Outline]] = []
        self._places: list[tuple[float, float]] = []
        self._here = (0.0, 0.0)
        self._is_exploring = self._has_route = False
        self._match: Pose | None = None
        self._considered_match: Pose | None = None
        self._matched_at = 0.0
        self.localization = MapToOdomFilter(assumed)
        self.pose = MapPose((0.0, 0.0, 0.0), robot.localization_error)

    def __bool__(self) -> bool:
        return bool(self._in_force)

    def set_maps(self, worlds: Sequence[Map]) -> None:
        """Replace the maps, or raise `InputError`. The building's comes first."""
        for world in worlds:
            world.check_height(self._robot.height)
        self._given, self._has_route = tuple(worlds), False
        self.localization.begin_afresh()
        self._put_in_force()

    def set_places(self, places: list[tuple[float, float]]) -> None:
        """Take the places in the map that the user wants the robot to reach."""
        self._places, self._has_route = places, False
        if self._is_exploring:
            self._is_exploring = self._must_explore()
            self._put_in_force()

    def consider_exploring(self) -> None:
        """Leave unknown space to the lasers until the next task, if no known route leads there."""
        if not (self._is_exploring or self._has_route):
            self._is_exploring = self._must_explore()
            self._has_route = not self._is_exploring
            if self._is_exploring:
                self._put_in_force()

    def consider_match(self, match: Pose | None, free_space: FreeSpace, now: TravelMark) -> None:
        """Take a scan matcher's pose of the odometry's frame, as far as the scans confirm it."""
        if match is None or not (self._assumed.match_scans and self._in_force):
            self._match = self._considered_match = None
            return
        x, y, yaw = map(float, match)
        if (x, y, yaw) != self._considered_match:
            self._considered_match = x, y, yaw
            outline, scans = self._in_force[0][1], free_space.newest
            if confirmed := confirmed_part((x, y, yaw), self.pose.frame, outline, scans):
                self._match, self._matched_at = confirmed, now.driven
        if abs(now.driven - self._matched_at) > _MATCH_LASTS:
            self._match = None

    def locate(self, body: Pose, recorded: MapPose | None) -> MapPose:
        """Take the body's pose in the odometry's frame, once a period, and return `pose`."""
        localization = self.localization
        localization.advance(body)
        error = self._robot.localization_error + localization.extra_error
        self.pose = recorded or MapPose(localization.bounded_frame, error, self._match)
        self._here = compose(self.pose.frame, body)[:2]
        return self.pose

    def count_clear(
        self, sweep: Sweep, count: int, margins: Array, here: complex, free_space: FreeSpace
    ) -> tuple[int, complex | None]:
        """Return how many of a sweep's first stations are clear, and the map's edge at the next.

        Args:
            sweep: The floor to check, in the odometry's frame, as is the edge that is returned.
            count: How many stations to look at.
            margins: Metres by which to grow each station.
            here: The robot's place, about which an error in heading turns the map.
            free_space: Its returns explain the walls that a scan match has moved.
        """
        frame, error, match = self.pose
        checks = [(frame, error, outline) for _, outline in self._in_force]
        if match and checks:
            # A match excuses only the edges that returns explain. All else stays where the
            # localiser has it, and is kept clear of where the match has it too.
            world, outline = self._in_force[0]
            checks += [(match, figures.MATCH_ERROR, each) for _, each in self._in_force]
            checks[0] = frame, error, UnexplainedOutline(world, outline, match, free_space)
        # An error in heading moves a point by that angle times its distance from the robot.
        levers, edge = np.abs(sweep.centres - here) + sweep.radii, None
        for frame, error, outline in checks:
            placed = sweep.grown(error + self._robot.heading_error * levers + margins, frame)
            if count and (met := ~(placed.first_gaps(count, outline) > 0)).any():
                count = int(met.argmax())
                centre, radius = complex(placed.centres[count]), float(placed.radii[count])
                edge = carry(inverse(frame), outline.nearest(centre, radius))
        return count, edge

    def _must_explore(self) -> bool:
        if not (self._given and self._places):
            return False
        robot = self._robot
        room = robot.reach() + robot.localization_error + figures.KNOWN_ROUTE_SPARE
        return not has_known_route(self._given, [self._here, *self._places], room)

    def _put_in_force(self) -> None:
        worlds = self._given
        if self._is_exploring and worlds:
            worlds = opened(worlds[0], self._places), *worlds[1:]
        self._in_force = [(world, Outline(world)) for world in worlds]
        self._on_change(worlds)
