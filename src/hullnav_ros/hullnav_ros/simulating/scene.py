"""Builds the library's `Scene` from the simulator node's parameters.

A scene is all that the map does not hold: lasers, unmapped clutter, people who walk, the odometry's
drift and a localiser.
"""

import math

from hullnav.arrays import Pose
from hullnav.errors import InputError
from hullnav.model.maps.box import Box
from hullnav.model.maps.map import Map, Obstacle
from hullnav.model.robot import Robot
from hullnav.sim.clutter import scatter
from hullnav.sim.laser import Laser
from hullnav.sim.localization import Drift, Localizer
from hullnav.sim.scene import Scene
from hullnav.sim.walkers import RandomWalkers, load_tracks
from hullnav_ros.support.settings import SimulatorNodeSettings
from hullnav_ros.support.worlds import load_world

_OPEN_FLOOR = 6.0
"""Metres from the start within which clutter lies, if there is no map."""

_CLEAR_START = 1.0
"""Metres between the robot and scattered clutter."""


def scene_of(settings: SimulatorNodeSettings, world: Map | None, robot: Robot) -> Scene:
    """Return the scene, or raise `InputError`."""
    crowd = (RandomWalkers(settings.walkers, settings.walker_speed),) if settings.walkers else ()
    tracks = load_tracks(settings.walkers_file) if settings.walkers_file else ()
    errors = settings.localizer_jump, settings.localizer_yaw_jump, *settings.localizer_bias
    drift = localizer = None
    if settings.odom_frame or any(settings.drift) or any(errors):
        drift = Drift(*_triple(settings.drift), start=(0.0, 0.0, 0.0))
    if drift and settings.localizer_rate:
        localizer = Localizer(
            settings.localizer_jump,
            settings.localizer_yaw_jump,
            settings.localizer_rate,
            settings.localizer_large_share,
            _triple(settings.localizer_bias),
        )
    return Scene(
        lasers=(_laser(settings),) if settings.laser else (),
        clutter=_clutter(settings, world, robot),
        walkers=(*crowd, *tracks),
        drift=drift,
        localizer=localizer,
    )


def _laser(settings: SimulatorNodeSettings) -> Laser:
    return Laser(
        beams=settings.laser_beams,
        field_of_view=math.radians(settings.laser_degrees),
        range_max=settings.laser_range,
        rate=settings.laser_rate,
        noise=settings.laser_noise,
        mount=_triple(settings.laser_mount),
        upside_down=settings.laser_upside_down,
        sweep_time=settings.laser_sweep_time,
        delay=settings.laser_delay,
        dropout=settings.laser_dropout,
        no_return=settings.laser_no_return,
    )


def _clutter(
    settings: SimulatorNodeSettings, world: Map | None, robot: Robot
) -> tuple[Obstacle, ...]:
    placed: tuple[Obstacle, ...] = ()
    if settings.clutter_file:
        listed = load_world(settings.clutter_file, robot, 0)
        if listed.grid is not None:
            raise InputError(f"clutter_file must be an SDF world, not {settings.clutter_file}")
        placed = listed.obstacles
    x, y, _ = settings.start
    floor = world or Map((), None, Box(x, y, 0.0, _OPEN_FLOOR, _OPEN_FLOOR))
    return placed + scatter(
        Map(floor.obstacles + placed, floor.grid, floor.area),
        settings.boxes,
        settings.chairs,
        settings.seed,
        away_from=[settings.start],
        distance=robot.reach() + _CLEAR_START,
    )


def _triple(numbers: tuple[float, ...]) -> Pose:
    first, second, third = numbers
    return first, second, third
