"""check_robot's checks of a laser: its rate, its mount, and what it sees of robot and map.

A *ray* is the offset in metres from the laser to a return, along the body frame's axes. A return is
*lasting* if its beam has one in most of the scans.
"""

import contextlib
import math
from collections.abc import Iterator

import numpy as np
from nav_msgs.msg import OccupancyGrid

from hullnav.arrays import Array, Pose, rotation
from hullnav.errors import InputError
from hullnav.model.footprint import near_polygon
from hullnav.model.robot import Robot
from hullnav.safety.laser.scan import Scan
from hullnav_ros.checking.finding import Finding, fault, note, ok
from hullnav_ros.checking.survey import Recording, Survey
from hullnav_ros.checking.timing import check_stream
from hullnav_ros.sensing.scans import to_scan
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.messages import to_pose

_WANTED_RATE = 5.0
"""Hz below which a laser draws a note."""

_MAX_TILT = math.radians(3)
"""Radians by which a laser may be off level."""

_SELF_HIT_MARGIN = 0.08
"""Metres from the footprint within which a lasting return is suspected of being the robot."""

_WALL_TOLERANCE = 0.15
"""Metres from an occupied cell within which a return fits the map."""

_GOOD_FIT = 0.6
"""The share of returns that must lie on the map's obstacles for a scan to fit the map."""

_BETTER_FIT = 0.25
"""How much greater that share must be with another mount for the stated one to be blamed."""

_OTHER_MOUNTS = {
    "turned by 180°": rotation(math.pi),
    "turned by 90° to the left": rotation(math.pi / 2),
    "turned by 90° to the right": rotation(-math.pi / 2),
    "upside down": np.diag([1.0, -1.0]),
    "upside down and turned by 180°": np.diag([-1.0, 1.0]),
}
"""The usual mistakes in a mount, each with the matrix that corrects the rays."""


def check_laser(survey: Survey) -> Iterator[Finding]:
    """Judge each laser of a robot that stands still."""
    if not survey.lasers:
        yield note("none is set", "obstacles that the map lacks will go unseen")
    for stream in survey.lasers:
        yield from _check_one(survey, stream)


def _check_one(survey: Survey, stream: Recording) -> Iterator[Finding]:
    if not stream.heard:
        yield fault(stream.silence(), "start the laser's driver, or set scan_topic")
        return
    yield from check_stream(stream, _WANTED_RATE, survey.settings.scan_timeout)
    scan, sample = stream.heard[-1].message, survey.feed.since(0.0)
    try:
        mount = survey.transforms.matrix(sample.body_frame, scan.header.frame_id, sample.stamp)
    except Fault as error:
        yield fault(error.detail, "publish the laser's mount, as robot_state_publisher does")
        return
    yield _check_mount(mount, survey.robot)
    # The scans are read in the laser's own frame, so that a tilted mount can be applied exactly.
    scans = [to_scan(each.message, np.eye(4), stream.topic) for each in stream.heard]
    try:
        scans[-1].check()
    except InputError as error:
        yield fault(f"its scans are unusable: {error}", "correct the laser's driver")
        return
    rays = _lasting_rays(scans, survey.robot) @ mount[:2, :2].T
    if not len(rays):
        yield note("no beam has a lasting return", "if walls are in range, see to the laser")
        return
    points = rays + mount[:2, 3]
    yield _check_self_hits(points, survey.robot)
    far = rays[~near_polygon(points, survey.robot.footprint, _SELF_HIT_MARGIN)]
    if survey.maps.heard and len(far):
        with contextlib.suppress(Fault):  # The check of the frames names it.
            frame = survey.settings.map_frame
            pose = survey.transforms.pose(sample.pose, frame, sample.frame, sample.stamp)
            yield _check_fit(far, mount[:2, 3], pose, survey.maps.heard[-1].message)


def _lasting_rays(scans: list[Scan], robot: Robot) -> Array:
    """Return the (n, 2) median hits of the beams that hit something in most scans."""
    beam_count = len(scans[-1].ranges)
    readings = [scan.read(robot) for scan in scans if len(scan.ranges) == beam_count]
    lengths = [
        np.where(each.is_return | each.is_too_near, each.lengths, np.inf) for each in readings
    ]
    median = np.sort(lengths, axis=0)[len(lengths) // 2]
    hits = np.isfinite(median)
    bearings = readings[-1].bearings[hits]
    rays: Array = median[hits, None] * np.column_stack([np.cos(bearings), np.sin(bearings)])
    return rays


def _check_mount(mount: Array, robot: Robot) -> Finding:
    x, y = mount[:2, 3]
    place = f"it is mounted at ({x:.2f}, {y:.2f})"
    if (tilt := math.acos(min(1.0, abs(mount[2, 2])))) > _MAX_TILT:
        return fault(
            f"it is tilted by {math.degrees(tilt):.0f}°, so it sees the floor or over obstacles",
            "level it, or correct its transform",
        )
    if not near_polygon(mount[None, :2, 3], robot.footprint, _SELF_HIT_MARGIN)[0]:
        return fault(f"{place}, outside the footprint", "correct its transform, or the footprint")
    facing = math.degrees(math.atan2(mount[1, 0], mount[0, 0]))
    return ok(f"{place}, facing {facing:.0f}°{', upside down' if mount[2, 2] < 0 else ''}")


def _check_self_hits(points: Array, robot: Robot) -> Finding:
    own = robot.is_own(points)
    beside = points[near_polygon(points, robot.footprint, _SELF_HIT_MARGIN) & ~own]
    if len(beside):
        covered = np.vstack([beside, *robot.laser_mask])
        low, high = covered.min(axis=0) - 0.02, covered.max(axis=0) + 0.02
        corners = [(low[0], low[1]), (high[0], low[1]), (high[0], high[1]), (low[0], high[1])]
        mask = ", ".join(f"[{x:.2f}, {y:.2f}]" for x, y in corners)
        return fault(
            f"{len(beside)} beams keep ending just outside the footprint, which holds the robot",
            "move it clear of things; if they are its own parts, enlarge the footprint, "
            f'or set laser_mask: "[{mask}]"',
        )
    if own.any():
        return note(f"{own.sum()} beams end on the robot itself", "it is blind behind them")
    return ok("no beam ends on the robot")


def _check_fit(rays: Array, place: Array, pose: Pose, grid: OccupancyGrid) -> Finding:
    """Compare the scan with the map, as it is mounted and as it might be by a usual mistake."""

    def fit(change: Array) -> float:
        return _share_on_walls((rays @ change.T + place) @ rotation(pose[2]).T + pose[:2], grid)

    share = fit(np.eye(2))
    best, how = max((fit(change), how) for how, change in _OTHER_MOUNTS.items())
    said = f"{share:.0%} of its returns lie on the map's obstacles"
    if best >= max(_GOOD_FIT, share + _BETTER_FIT):
        return fault(
            f"{said}, but {best:.0%} would with the laser {how}",
            "correct the robot's pose on the map, or else the laser's transform",
        )
    if share < _GOOD_FIT:
        return note(f"only {said}", "unless the place has changed, set the robot's pose again")
    return ok(said)


def _share_on_walls(points: Array, grid: OccupancyGrid) -> float:
    """Return the share of (n, 2) points in the map's frame that are near an occupied cell."""
    info = grid.info
    x, y, yaw = to_pose(info.origin)
    if len(grid.data) != info.width * info.height or not info.resolution > 0 or math.isnan(yaw):
        return 0.0
    occupied = np.asarray(grid.data).reshape(info.height, info.width) >= 50
    cells = np.floor((points - (x, y)) @ rotation(yaw) / info.resolution).astype(int)
    reach = math.ceil(_WALL_TOLERANCE / info.resolution - 1e-3)
    windows = np.maximum(np.hstack([cells - reach, cells + reach + 1]), 0)
    return float(np.mean([occupied[y0:y1, x0:x1].any() for x0, y0, x1, y1 in windows]))
