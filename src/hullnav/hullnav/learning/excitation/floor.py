"""The floor that the first drive may use: inside its radius, seen free, and free on the map.

`Excitation` feeds in poses and scans while it records a log, and its routine asks for clearances.
This is a precaution, and no certificate rests on it. Points are complex numbers x + iy, in metres
from where the robot started, along odometry's axes.
"""

import cmath
import math
from collections import deque

import numpy as np

from hullnav.arrays import Array, Mask, Points, Pose, wrap_angle
from hullnav.errors import InputError
from hullnav.learning.excitation.beams import Beams, is_blind, seen_through
from hullnav.learning.excitation.field import CELL_SIZE, DistanceField, field_of
from hullnav.model.footprint import near_polygon
from hullnav.model.maps.map import Map
from hullnav.model.robot import Robot
from hullnav.safety.assumptions import Assumptions
from hullnav.safety.laser.near_field import NearField
from hullnav.safety.laser.scan import Scan

_SCAN_TIMEOUT = 1.0
"""Seconds without a usable scan after which a laser counts as failed."""

_FOOTPRINT_PADDING = 0.17
"""Metres round the robot's first place that count as free, unless a laser shows otherwise."""

_DRIFT_SHARE = 0.03
"""Odometry is taken to drift by this share of its travel."""

_METRES_PER_RADIAN = 1.5
"""The travel that a turn of one radian counts as."""


_TRAVEL_STEP = 0.2
"""Metres of travel that are counted at once, so that a pose's noise does not add up."""

_POSE_LEAD = 0.02
"""Seconds by which a scan may be newer than the newest pose, and still be used."""

_MAP_DRIFT = 1.0
"""Metres of extra map to keep, since the localiser may later put the start elsewhere on it."""

_KEPT_POSES = 30
"""How many recent poses are kept, to find where each beam was measured from."""

_KEPT_SCANS = 50
"""How many scans of each laser may wait for a pose."""

_MAX_MAP_MARGIN = 0.1
"""The most clearance on the map, m, that is given up to the localiser's error."""


class Floor:
    """Remembers which floor within `radius` metres of the start is free."""

    def __init__(self, robot: Robot, radius: float, world: Map | None) -> None:
        self._robot, self._radius, self._world = robot, radius, world
        self._pending_scans: dict[str, deque[Scan]] = {}
        self._near_fields: dict[str, NearField] = {}
        self._seen_at: dict[str, float] = {}
        # One laser may see over what another hits, so each has its own grid of hits.
        self._hits: dict[str, Mask] = {}
        self._poses: deque[tuple[float, float, float, float]] = deque(maxlen=_KEPT_POSES)
        """The recent poses, as time, x, y and unwrapped yaw."""
        self._counted_at: Pose = 0.0, 0.0, 0.0
        self._pending_drift = 0.0
        """The drift, m, by which the blocked cells have yet to be grown."""
        self._map_to_odom = 0j, 1 + 0j
        """The map → odom transform, as a translation and a unit complex rotation."""
        self._start = self._map_centre = 0j
        self._field = self._map = DistanceField(0.0)
        self._seen = self._outside = np.zeros((0, 0), dtype=bool)

    @property
    def has_map_or_laser(self) -> bool:
        """Whether there is a map or a laser."""
        return self._world is not None or bool(self._pending_scans)

    def see(self, scan: Scan) -> None:
        """Keep a scan until there are poses to place it by."""
        self._pending_scans.setdefault(scan.laser, deque(maxlen=_KEPT_SCANS)).append(scan)

    def localize(self, correction: Pose) -> None:
        """Take the pose of odometry's frame in the map."""
        if not all(map(math.isfinite, correction)):
            raise InputError(f"the localiser's correction must be finite, not {correction}")
        self._map_to_odom = complex(*correction[:2]), cmath.rect(1, correction[2])

    def update(self, t: float, stamp: float, pose: Pose, start: Pose) -> tuple[str, str] | None:
        """Take in a pose and the newest scans. Return a reason and detail if a laser has failed.

        Args:
            t: The time now, s.
            stamp: When the pose was measured, s.
            pose: The robot's pose in odometry's frame.
            start: Its pose in that frame when the drive began.
        """
        if not self._poses:
            self._begin(pose, start)
        yaw = self._poses[-1][3] if self._poses else pose[2]
        if not self._poses or stamp > self._poses[-1][0]:
            turned = yaw + wrap_angle(pose[2] - yaw)
            self._poses.append((stamp, pose[0] - start[0], pose[1] - start[1], turned))
        self._allow_for_drift(pose)
        for laser, pending in self._pending_scans.items():
            ready = [each for each in pending if _end_time(each) <= stamp + _POSE_LEAD]
            later = [each for each in pending if _end_time(each) > stamp + _POSE_LEAD]
            pending.clear()
            pending.extend(later)
            self._seen_at.setdefault(laser, t)
            for scan in [each for each in ready if not is_blind(each, self._robot)][-1:]:
                self._seen_at[laser] = _end_time(scan)
                self._integrate_scan(scan)
            if (age := t - self._seen_at[laser]) > _SCAN_TIMEOUT + 1e-6:
                name = f"the laser '{laser}'" if laser else "the laser"
                if later:
                    return (
                        "stale_scan",
                        f"{name} stamps scans {_end_time(later[-1]) - t:.1f} s ahead",
                    )
                return "stale_scan", f"{name} has shown nothing for {age:.1f} s"
        if self._pending_scans:
            self._field.block(np.any([self._outside, ~self._seen, *self._hits.values()], axis=0))
        return None

    def clearance(self, points: Points) -> Array:
        """Return metres to the edge of the floor, to a cell or so, and up to about 0.3."""
        distances = self._field.distance(points)
        if self._world is None:
            return distances
        return np.minimum(distances, self._map_clearance(points))

    def nearest_limit(self, points: Points) -> str:
        """Say what is nearest to these points."""
        if (
            self._world is not None
            and self._map_clearance(points).min() <= self.clearance(points).min()
        ):
            return "what the map blocks"
        if (
            not self._pending_scans
            or self._radius - np.abs(points).max() < self.clearance(points).min()
        ):
            return "the edge of its radius"
        return "what the laser hits or cannot see"

    def _begin(self, pose: Pose, start: Pose) -> None:
        """Make the grids, once the first pose is known."""
        self._start, self._field = complex(*start[:2]), DistanceField(self._radius)
        self._outside = np.abs(self._field.places) > self._radius
        self._field.block(self._outside)
        self._seen, self._counted_at = self._cells_near_robot(pose), pose
        if self._world is not None:
            shift, turn = self._map_to_odom
            self._map_centre = shift + turn * self._start
            # With a laser, unknown space is left to it: a map that is still being made knows less.
            self._map = field_of(
                self._world, self._map_centre, self._radius + _MAP_DRIFT, not self._pending_scans
            )

    def _cells_near_robot(self, pose: Pose) -> Mask:
        """Return the cells under the footprint at this pose, or within `_FOOTPRINT_PADDING`."""
        body = (self._field.places + (self._start - complex(*pose[:2]))) * cmath.rect(1, -pose[2])
        near: Mask = np.abs(body) <= self._robot.reach() + _FOOTPRINT_PADDING
        points = np.column_stack([body[near].real, body[near].imag])
        near[near.copy()] = near_polygon(points, self._robot.footprint, _FOOTPRINT_PADDING)
        return near

    def _allow_for_drift(self, pose: Pose) -> None:
        """Grow what is blocked as odometry drifts. New scans clear the floor that is in view."""
        last = self._counted_at
        travel = math.dist(pose[:2], last[:2]) + _METRES_PER_RADIAN * abs(
            wrap_angle(pose[2] - last[2])
        )
        if travel < _TRAVEL_STEP or not self._hits:
            return
        self._counted_at, self._pending_drift = pose, self._pending_drift + _DRIFT_SHARE * travel
        if self._pending_drift >= CELL_SIZE:
            self._pending_drift -= CELL_SIZE
            away = ~self._cells_near_robot(pose)
            self._seen &= ~(_dilated(~self._seen) & away)
            for hits in self._hits.values():
                hits |= _dilated(hits) & away

    def _integrate_scan(self, scan: Scan) -> None:
        """Clear the cells that a scan's beams crossed, and block those in which they ended."""
        laser, poses = scan.laser, np.array(self._poses)
        if laser not in self._near_fields:
            # This keeps blocking an obstacle that has come too near for the laser to measure.
            self._near_fields[laser] = NearField(self._robot, Assumptions.walker_speed)
        middle = scan.t + scan.sweep_time / 2
        x, y, yaw = (float(np.interp(middle, poses[:, 0], column)) for column in poses.T[1:])
        beams = Beams.of(self._near_fields[laser].mark(scan, (x, y, yaw)), self._robot)
        origin, ends = beams.deskewed(poses)
        free = seen_through(ends - origin, self._field.places - np.complex64(origin))
        self._seen |= free
        hits = self._hits.setdefault(laser, np.zeros_like(free))
        hits &= ~free
        hits.put(self._field.cells_of(ends[beams.returned]), True)

    def _map_clearance(self, points: Points) -> Array:
        """Return the points' clearance on the map, less a margin for the localiser's error."""
        shift, turn = self._map_to_odom
        places = points * turn + (shift + turn * self._start - self._map_centre)
        error_bound = self._robot.localization_error + self._robot.pose_tolerance - CELL_SIZE / 2
        return self._map.distance(places) - min(max(error_bound, 0.0), _MAX_MAP_MARGIN)


def _end_time(scan: Scan) -> float:
    """Return the time of a scan's last beam."""
    return scan.t + scan.sweep_time


def _dilated(cells: Mask) -> Mask:
    """Return these cells and their eight neighbours."""
    padded = np.pad(cells, 1)
    tall = padded[:-2] | padded[1:-1] | padded[2:]
    return tall[:, :-2] | tall[:, 1:-1] | tall[:, 2:]
