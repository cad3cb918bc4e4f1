"""The cross-check of a record's poses against one laser's returns.

There are two ways to fail. A scan may show something inside the footprint. Or the footprint may
come to cover something that stood still in earlier scans, and that is now too near to measure or
in a blind sector. Nothing counts against a robot at rest, since people may walk into it.

Returns from the robot's *own* parts are exempt: those well inside its `laser_mask`, and those on
bearings where something touched it at rest. Points are x + iy, in metres. A point's *depth* in a
polygon is its distance from the outline, positive inside.
"""

import base64
import math
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hullnav.arrays import Array, Mask, Points
from hullnav.errors import VerificationError
from hullnav.io.records.cross_check.geometry import as_points, depths_in, to_child, wrapped
from hullnav.io.records.cross_check.history import History
from hullnav.io.records.reader import Record

_LEAST_BEAMS = 3
"""Adjacent returns that are needed to count as an obstacle, not as noise."""
_LEAST_WIDTH = 0.01
"""Metres that those returns must span."""

_OWN_WITHIN = 0.02
"""Metres round the footprint or the mask in which a return at rest may be the robot itself."""

_OWN_NOISE = 0.15
"""Metres by which the returns from one of the robot's own parts may scatter."""
_OWN_FLICKER = 3
"""Degrees by which they may scatter."""

_SCANS_AT_REST = 20
"""How many scans before setting off show the robot's own parts."""

_STANDING_SECONDS = 1.0
"""Seconds for which returns must come from one cell to count as a standing obstacle."""
_FORGET_AFTER_SECONDS = 5.0
"""Seconds without a return after which that obstacle may have left unseen."""

_CELL = 0.05
"""The side of the square cells in which returns are remembered, m."""
_REMEMBERED_WITHIN = 3.0
"""Metres beyond the robot's reach within which returns are remembered."""

_RETURN = np.dtype([("place", complex), ("first", float), ("last", float)])
"""A cell's newest return in the odometry's frame, and the times of its first and its newest."""


def ranges_of(scan: Mapping[str, Any]) -> Array:
    """Return a scan event's readings, stored as all first bytes, then all second, and so on."""
    planes = np.frombuffer(base64.b64decode(scan["ranges"]), np.uint8).reshape(scan["width"], -1)
    return np.frombuffer(planes.T.tobytes(), f"<f{scan['width']}").astype(float)


class LaserCheck:
    """Checks one laser's scans. Give them in order, each once the history covers its time.

    Attributes:
        has_returns: Whether any beam so far has met anything.
    """

    def __init__(self, record: Record, history: History, pose_noise: float) -> None:
        robot = record.model.robot
        self._history, self._noise = history, pose_noise
        self._footprint, self._mask = as_points(robot.footprint), as_points(robot.laser_mask)
        self._reach = float(np.abs(self._footprint).max())
        self._own_degrees: deque[Mask] = deque(maxlen=_SCANS_AT_REST)
        self._was_inside = False
        self._remembered = np.empty(0, _RETURN)
        self.has_returns = False

    def check_scan(self, scan: Mapping[str, Any]) -> None:
        """Raise `VerificationError` if this scan and the last show a thing in the footprint."""
        ranges, (x, y, yaw) = ranges_of(scan), scan["mount"]
        bearings = yaw + scan["angle_min"] + scan["angle_increment"] * np.arange(len(ranges))
        too_near = (ranges < scan["range_min"]) & (ranges != 0)
        returned = (ranges > 0) & ~too_near & (ranges < (scan["range_max"] or math.inf))
        self.has_returns |= bool(returned.any())
        returned &= ranges < self._reach + _REMEMBERED_WITHIN
        points = complex(x, y) + np.where(returned, ranges, 0.0) * np.exp(1j * bearings)
        depths, mask_depths = np.full((2, len(ranges)), -np.inf)
        depths[returned] = depths_in(self._footprint, points[returned])
        mask_depths[returned] = depths_in(self._mask, points[returned])
        nearness, moving = np.maximum(depths, mask_depths), self._history.is_moving(scan["t"])

        degrees = np.degrees(bearings).round().astype(int) % 360
        if not moving or not self._own_degrees:
            self._learn_own_parts(degrees[too_near | (nearness > -_OWN_WITHIN)])
        own = np.any(self._own_degrees, axis=0)[degrees] & (nearness > -_OWN_NOISE)
        # A mask is often drawn along the bumper, so what is new at its very edge is not exempt.
        own |= mask_depths > _OWN_WITHIN

        measured = ~np.isnan(ranges) & (ranges != 0)
        inside = (depths > 0) & ~own
        inside_run = _widest_run(
            inside[measured], (ranges * abs(scan["angle_increment"]))[measured]
        )
        was_inside, self._was_inside = self._was_inside, moving and bool(len(inside_run))
        if was_inside and self._was_inside:
            deepest = np.flatnonzero(measured)[inside_run][depths[measured][inside_run].argmax()]
            raise VerificationError(
                f"while the robot moves, the laser {scan['laser']!r} shows something "
                f"{_where(depths[deepest], points[deepest])}. If that is a part of the robot, "
                "put it well inside the laser_mask"
            )
        self._forget_what_has_gone(scan, np.where(measured, ranges, 0.0))
        times = scan["t"] + np.linspace(0, scan["sweep_time"], len(ranges))
        foreign = returned & ~own & (nearness < -_OWN_WITHIN)
        self._remember(points[foreign], times[foreign])

    def check_pose(self) -> None:
        """Raise `VerificationError` if the newest pose covers a thing that was seen to stand."""
        now = self._history.steps[-1]
        kept = self._remembered = self._remembered[
            self._remembered["last"] > now.stamp - _FORGET_AFTER_SECONDS
        ]
        standing = kept[kept["last"] - kept["first"] >= _STANDING_SECONDS]
        if not (len(standing) and self._history.is_moving(now.stamp)):
            return
        points = to_child((now.x, now.y, now.yaw), standing["place"])
        depths = depths_in(self._footprint, points)
        # Drift and range_error need no allowance: a certified trip keeps that much further away.
        if depths.max() > self._noise:
            worst = depths.argmax()
            raise VerificationError(
                f"something that stood still in the scans is {_where(depths[worst], points[worst])}"
            )

    def forget(self) -> None:
        """Drop the remembered returns, as the odometry no longer tells where they are."""
        self._remembered = self._remembered[:0]

    def _learn_own_parts(self, degrees: NDArray[np.intp]) -> None:
        """Note the bearings, in whole degrees, at which something touches the robot at rest.

        That cannot be told from a part of the robot, such as a new load.
        """
        own = np.zeros(360, bool)
        own[(degrees[:, None] + np.arange(-_OWN_FLICKER, _OWN_FLICKER + 1)) % 360] = True
        self._own_degrees.append(own)

    def _forget_what_has_gone(self, scan: Mapping[str, Any], ranges: Array) -> None:
        """Drop each remembered return that the beam at its bearing now passes beyond."""
        pose = self._history.at(scan["t"] + scan["sweep_time"] / 2).tolist()
        in_body = to_child(pose, self._remembered["place"])
        seen, increment = to_child(scan["mount"], in_body), scan["angle_increment"]
        middle = (len(ranges) - 1) / 2
        from_middle = wrapped(np.angle(seen) - scan["angle_min"] - increment * middle)
        beams = (middle + from_middle / increment).round().astype(int)
        in_view = (beams >= 0) & (beams < len(ranges))
        gone = in_view & (ranges[beams.clip(0, len(ranges) - 1)] > np.abs(seen) + _CELL)
        self._remembered = self._remembered[~gone]

    def _remember(self, points: Points, times: Array) -> None:
        """Keep the newest return in each cell, with the time of the cell's first."""
        x, y, yaw = self._history.at(times)
        new = np.empty(len(points), _RETURN)
        new["place"] = x + 1j * y + points * np.exp(1j * yaw)
        new["first"] = new["last"] = times
        both = np.concatenate([new, self._remembered])
        cells = (both["place"] / _CELL).round()
        _, newest, cell_of = np.unique(cells, return_index=True, return_inverse=True)
        self._remembered = both[newest]
        np.minimum.at(self._remembered["first"], cell_of, both["first"])


def _widest_run(marked: Mask, widths: Array) -> NDArray[np.intp]:
    """Return the indices of the widest run of marked beams, if it is too large to be noise."""
    beams = np.flatnonzero(marked)
    runs = np.split(beams, np.flatnonzero(np.diff(beams) > 1) + 1)
    runs = [run for run in runs if len(run) >= _LEAST_BEAMS and widths[run].sum() >= _LEAST_WIDTH]
    return max(runs, key=lambda run: widths[run].sum(), default=beams[:0])


def _where(depth: float, point: complex) -> str:
    return (
        f"{depth:.3f} m inside the footprint, at ({point.real:.2f}, {point.imag:.2f}) on the robot"
    )
