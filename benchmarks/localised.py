"""Trips of `Navigator` that are localised by a third party's port of Nav2's AMCL."""

import ctypes
import math
from dataclasses import replace
from typing import Any, NamedTuple

import amcl
import numpy as np

import hullnav
from benchmarks.outings import Outing, Result, failures, go, navigator_for, tally
from benchmarks.runner import Settings, in_parallel, table
from benchmarks.surprises import BODIES, in_rooms
from hullnav.arrays import Array, Pose, wrap_angle
from hullnav.frames import compose, inverse
from hullnav.sim.clutter import scatter
from hullnav.sim.laser import Laser
from hullnav.sim.localization import Drift, Localizer
from hullnav.sim.raster import rasterize
from hullnav.sim.scene import Scene
from hullnav.sim.simulator import Simulator

_MOTION_NOISES = {"A perfect localiser": None, "AMCL, alphas 0.02": 0.02, "AMCL, alphas 0.2": 0.2}
"""Each row's title, and the value of AMCL's five alphas; None uses the simulator's localiser."""
_SENSES = Scene((Laser(),), drift=Drift(0.02, 0.02, 0.01, (0.0, 0.0, 0.0)))
_FIRST_GUESS = (0.1, 0.1, 0.05)  # standard deviations of x, y and yaw
_PARTICLES = (500, 2000)
"""AMCL's least and greatest number of particles."""
_BEAMS = 60
"""The beams of each scan that it uses."""
_UPDATE_AFTER = (0.25, 0.2)
"""The metres, or the radians, of motion after which AMCL updates."""


class _Localised:
    """Hands the navigator AMCL's corrections, or without a motion noise the simulator's."""

    period = hullnav.Navigator.period

    def __init__(self, outing: Outing, motion_noise: float | None) -> None:
        self._navigator = navigator_for(outing)
        self._filter: Any = _filter_for(outing, motion_noise) if motion_noise else None
        self._scan: tuple[Array, dict[str, Any]] | None = None
        self._updated_at: Pose | None = None
        self.correction: Pose = (0.0, 0.0, 0.0)

    def localize(self, x: float, y: float, yaw: float) -> None:
        self.correction = (x, y, yaw)
        self._navigator.localize(x, y, yaw)

    def see(self, t: float, ranges: Array, **layout: Any) -> None:
        self._scan = ranges, layout
        self._navigator.see(t, ranges, **layout)

    def step(
        self, t: float, x: float, y: float, yaw: float, measured_at: float | None = None
    ) -> hullnav.Command:
        # This laser scans at each step and without delay, so its scan belongs to this pose.
        if self._filter and self._scan and self._is_due((x, y, yaw)):
            self._update((x, y, yaw), *self._scan)
        return self._navigator.step(t, x, y, yaw, measured_at)

    def _is_due(self, odometry: Pose) -> bool:
        if self._updated_at is None:
            return True
        x, y, turn = compose(inverse(self._updated_at), odometry)
        return math.hypot(x, y) > _UPDATE_AFTER[0] or abs(wrap_angle(turn)) > _UPDATE_AFTER[1]

    def _update(self, odometry: Pose, ranges: Array, layout: dict[str, Any]) -> None:
        bearings = layout["angle_min"] + layout["angle_increment"] * np.arange(len(ranges))
        readings = np.where(np.isfinite(ranges), ranges, layout["range_max"])
        beams = np.column_stack([readings, bearings]).tolist()
        self._filter.set_laser_pose(amcl.Vector3D(*layout["mount"]))
        scan = amcl.create_laser_scan_from_list(beams, layout["range_max"])
        self._filter.update(scan, amcl.Vector3D(*odometry))
        self._updated_at, mean = odometry, self._filter.get_pose_mean()
        self.localize(*compose((mean.x, mean.y, mean.theta), inverse(odometry)))


def _filter_for(outing: Outing, motion_noise: float) -> amcl.AMCL:
    """Return a filter on the 5 cm grid of the walls, started near the truth."""
    laser = amcl.LaserParameters(
        z_hit=0.5,
        z_short=0.05,
        z_max=0.05,
        z_rand=0.5,
        sigma_hit=0.2,
        lambda_short=0.1,
        chi_outlier=0.0,
        max_beams=_BEAMS,
    )
    motion = amcl.MotionParameters(*[motion_noise] * 5)
    particles = amcl.AMCL(*_PARTICLES, 0.0, 0.0, motion, laser, "differential")
    grid = rasterize(outing.world)
    # Its origin is the first pixel's centre, and ours is that pixel's corner.
    x, y = (each + grid.resolution / 2 for each in grid.origin[:2])
    pixels = (100 * grid.blocked).tolist()
    particles.set_map(amcl.create_occupancy_grid_from_list(pixels, grid.resolution, x, y))
    guess = np.random.default_rng(outing.settings.seed).normal(outing.start, _FIRST_GUESS)
    spread = amcl.create_diagonal_covariance(*np.square(_FIRST_GUESS))
    particles.set_initial_pose(amcl.Vector3D(*guess), spread)
    # It draws from the C library, which it seeds by how many filters this process has had.
    ctypes.CDLL(None).srand(outing.settings.seed)
    return particles


class _Run(NamedTuple):
    """A trip, with the (n, 3) errors of the localiser in x, y and yaw at each step."""

    result: Result
    errors: Array


def localised(settings: Settings) -> str:
    """Drive the same trips through cluttered rooms with each localiser."""
    numbers, bodies = range(settings.count(10, 1)), BODIES[: settings.count(2, 1)]
    trips = [(body, number, settings.seed) for body in bodies for number in numbers]
    jobs = [(title, *trip) for title in _MOTION_NOISES for trip in trips]
    runs = in_parallel("localised", _drive, jobs, settings.workers)
    rows = []
    for title in _MOTION_NOISES:
        own = [run for job, run in zip(jobs, runs, strict=True) if job[0] == title]
        count, arrived, contacts, _, halts, time = tally([run.result for run in own])
        rows.append((title, count, arrived, contacts, halts, time, *_error_columns(own)))
    headings = ("", "Trips", "Arrived", "Contacts", "Halts", "Median time")
    errors = ("Median error", "Worst error", "Worst in heading", "Largest jump")
    return table((*headings, *errors), rows) + failures([run.result for run in runs])


def _error_columns(runs: list[_Run]) -> tuple[str, ...]:
    errors = np.vstack([run.errors for run in runs])
    distances = np.hypot(*errors[:, :2].T)
    jump = max(np.hypot(*np.diff(run.errors[:, :2], axis=0).T).max(initial=0) for run in runs)
    turn = np.abs(errors[:, 2]).max()
    return (
        f"{np.median(distances):.2f} m",
        f"{distances.max():.2f} m",
        f"{turn:.2f} rad",
        f"{jump:.2f} m",
    )


def _drive(job: tuple[str, str, int, int]) -> _Run:
    title, body, number, seed = job
    outing, noise, errors = in_rooms(body, number, seed, _SENSES), _MOTION_NOISES[title], []
    clutter = scatter(outing.world, 12, 10, seed + number, away_from=[outing.start, outing.goal])
    scene = replace(_SENSES, clutter=clutter, localizer=None if noise else Localizer(rate=10.0))
    outing = replace(outing, name=f"{title}, {outing.name}", scene=scene)
    pilot = _Localised(outing, noise)

    def judge(_: object, simulator: Simulator) -> None:
        x, y, yaw = compose(pilot.correction, simulator.measure()[1:])
        true_x, true_y, true_yaw = simulator.true_pose
        errors.append((x - true_x, y - true_y, wrap_angle(yaw - true_yaw)))

    return _Run(go(replace(outing, event=judge), pilot), np.array(errors))
