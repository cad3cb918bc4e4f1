"""The floor that one scan shows to be free: a star of wedges about the laser.

Between two good beams the floor is free up to the shorter reading, less its error, but only as far
out as the beams are closer than the thinnest obstacle. A corner may poke in by their gap.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Array, Mask, Points, Pose
from hullnav.errors import InputError
from hullnav.model.model import Model
from hullnav.safety.assumptions import Assumptions
from hullnav.safety.laser.bins import BIN, BINS, bins_at, footprint_from
from hullnav.safety.odometry import OdometryHistory, TravelMark

LEG, _PERSON = 0.08, 0.1
"""Metres: what is sure to be seen on open floor, and to be taken for part of a person."""

_WIDEST_WEDGE = 0.3
_SAME_THING, _WIDEST_GLITCH = 0.12, 0.2
_ROUNDING = 1e-5


class Scan(NamedTuple):
    """One sweep, as in ROS's LaserScan.

    Attributes:
        t: When its first beam was taken.
        ranges: (n,) m.
        angle_min: Of the first beam, anticlockwise from the mount's x axis as seen from above.
        angle_increment: From beam to beam; negative if the laser is upside down.
        range_min: Shorter readings block.
        range_max: This and more mean no return.
        mount: The laser's pose in the body's frame.
        sweep_time: Seconds from the first beam to the last.
        laser: A name that tells it from the robot's other lasers.
    """

    t: float
    ranges: Array
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    mount: Pose
    sweep_time: float
    laser: str

    def check(self) -> None:
        """Raise `InputError` if this is no scan."""
        if self.ranges.ndim != 1 or len(self.ranges) < 2:
            raise InputError(f"ranges must be a row of 2 or more numbers, not {self.ranges.shape}")
        if len(self.mount) != 3 or not all(map(math.isfinite, self.mount)):
            raise InputError(f"the mount must be a finite (x, y, yaw), not {self.mount}")
        for name in ("t", "angle_min", "angle_increment", "range_min", "sweep_time"):
            if not math.isfinite(getattr(self, name)):
                raise InputError(f"a scan's {name} must be finite, not {getattr(self, name)}")
        if not 0 < abs(self.angle_increment) * (len(self.ranges) - 1) <= 1.1 * math.tau:
            raise InputError(
                f"{len(self.ranges)} beams that are {self.angle_increment:g} apart do not span "
                "more than nothing and at most a full turn; angles are in radians"
            )
        if not 0 <= self.range_min < self.range_max:
            raise InputError(
                f"range_min must be from 0 to below range_max: {self.range_min}, {self.range_max}"
            )
        if not 0 <= self.sweep_time <= 1:
            raise InputError(f"sweep_time must be from 0 to 1 s, not {self.sweep_time}")


@dataclass(frozen=True, eq=False)
class VisibilityPolygon:
    """A star in the odometry's frame, as that was at `mark`.

    Attributes:
        time: When it was begun.
        origin: x + iy.
        yaw: Of the first bin's edge.
        depths: (2, BINS) how far each bin is free: of all obstacles, and of those as wide as a leg.
        shift: How far any beam's true origin may be from `origin`, m.
        swing: How far its true direction may be off, rad.
        mark: The odometer's.
        hits: The returns, in the order of their bearings.
        wide: Which of them may belong to a person.
        sight: How far it shows a person, where nothing is in the way.
        covered: From the origin to `range_min`, each beam of a run that met something nearer.
        foreign: Which of those beams cannot have met the robot itself.
        body: (BINS,) how far the footprint reaches from the laser, which is free floor too.
    """

    time: float
    origin: complex
    yaw: float
    depths: Array
    shift: float
    swing: float
    mark: TravelMark
    hits: Points
    wide: Mask
    sight: float = 0.0
    covered: Points = field(default_factory=lambda: np.empty(0, complex))
    foreign: Mask = field(default_factory=lambda: np.empty(0, bool))
    body: Array | float = 0.0

    def is_blind_to(self, points: Points) -> Mask:
        """Tell which points lie where it shows no floor at all, at any distance."""
        bins = bins_at(np.angle(points - self.origin) - self.yaw)
        return np.asarray(self.depths[-1, bins] == 0)


def polygon_of(
    scan: Scan, odometer: OdometryHistory, model: Model, assumed: Assumptions
) -> VisibilityPolygon | None:
    """Return what a scan shows, or None if no two of its beams are good.

    The odometer must have poses from before its first beam to after its last.
    """
    count, ranges = len(scan.ranges), scan.ranges
    mount, bearings = complex(*scan.mount[:2]), np.arange(count) * scan.angle_increment
    bearings += scan.angle_min + scan.mount[2]
    good = ~np.isnan(ranges) & (ranges != 0)
    near, returned = good & (ranges < scan.range_min), good & (ranges < scan.range_max)
    lengths = np.where(returned, ranges, min(scan.range_max, assumed.no_return_range))
    lengths[ranges < 0] = scan.range_min
    own = np.zeros(count, dtype=bool)
    if len(close := np.flatnonzero(returned & (lengths < abs(mount) + _own_reach(model)))):
        ends = mount + lengths[close] * np.exp(1j * bearings[close])
        own[close] = model.robot.is_own(np.column_stack([ends.real, ends.imag]))
    good &= near | ~own
    beams = np.flatnonzero(good)[:: 1 if scan.angle_increment > 0 else -1]
    if len(beams) < 2:
        return None

    poses = odometer.poses_around(
        scan.t - assumed.stamp_error, scan.t + scan.sweep_time + assumed.stamp_error
    )
    times = scan.t + beams * (scan.sweep_time / (count - 1))
    x, y, yaws = (np.interp(times, poses[:, 0], column) for column in poses[:, 1:].T)
    origins, angles = x + 1j * y + mount * np.exp(1j * yaws), yaws + bearings[beams]
    if not (np.diff(angles) > 0).all():
        return None
    ways = np.exp(1j * angles)
    met = (returned & ~near)[beams]
    hits, spreads = (origins + lengths[beams] * ways)[met], np.diff(angles)
    gaps = lengths[beams] * np.minimum(np.append(spreads, 0) + np.append(0, spreads), _WIDEST_WEDGE)
    clear = np.where(near, 0.0, lengths)[beams] - assumed.range_error
    origin = complex(origins[len(beams) // 2])
    shift, swing, wobble = _pose_errors(poses, model, assumed)
    shift += swing * abs(mount) + float(np.abs(origins - origin).max())
    depths = _depths(origins, angles, clear, assumed.thinnest, wobble * bool(scan.sweep_time))
    sight = min(scan.range_max, assumed.no_return_range, LEG / abs(scan.angle_increment))
    mark = odometer.mark_before(scan.t - model.latency - assumed.stamp_error)
    # Nothing that is this near and thick enough covers fewer beams; such readings are glitches.
    least = min(0.6 * assumed.thinnest / max(scan.range_min, 1e-3), _WIDEST_GLITCH)
    covered = _in_runs(near[beams], max(least / abs(scan.angle_increment), 2))
    star, returns = (origin, 0.0, depths, shift, swing, mark), (hits, _are_wide(hits, gaps[met]))
    body = np.roll(footprint_from(model.robot, mount), math.floor(yaws[len(beams) // 2] / BIN))
    too_near = scan.range_min * ways[covered], ~own[beams][covered]
    return VisibilityPolygon(
        scan.t, *star, *returns, sight, *too_near, np.minimum(body, np.roll(body, 1))
    )


def _in_runs(marks: Mask, least: float) -> Mask:
    """Tell which marks are in a run of at least so many."""
    if not marks.any():
        return marks
    runs = np.cumsum(np.diff(marks, prepend=False))
    return np.asarray(marks & (np.bincount(runs)[runs] >= least))


def _own_reach(model: Model) -> float:
    robot = model.robot
    return max(math.hypot(*point) for point in (*robot.footprint, *robot.laser_mask)) + 0.03


def rest_errors(model: Model) -> tuple[float, float]:
    """Return the noise of a pose, in m and rad: the offsets that the log shows at rest."""
    along, across, heading = model.lanes.offset[:, 0].tolist() if model.lanes else (0.0, 0.0, 0.0)
    return max(along, across), heading


def _pose_errors(poses: Array, model: Model, assumed: Assumptions) -> tuple[float, float, float]:
    """Return how far the body may be, in m and rad, from these poses joined by straight lines.

    The third number is how much the error in heading may change from the first pose to the last.
    """
    shift, swing = rest_errors(model)
    if len(poses) == 1:
        return shift, swing, 0.0
    seconds, east, north, turns = np.abs(np.diff(poses, axis=0)).T
    distances, envelope = np.hypot(east, north), model.envelope
    bulge = float(seconds.max()) ** 2 / 8
    # A robot that has hardly moved between two poses has not been far from them either.
    most = max(envelope.acceleration, envelope.braking) + envelope.lateral
    shift += min(most * bulge, float(distances.max()) + most * bulge / 2)
    most = max(envelope.yaw_acceleration, envelope.yaw_braking)
    swing += min(most * bulge, float(turns.max()) + most * bulge / 2)
    speed, rate = float((distances / seconds).max()), float((turns / seconds).max())
    change = float(np.ptp(np.diff(poses[:, 3]) / seconds))
    wobble = change * (assumed.stamp_error + float(seconds.max()) / 4)
    return shift + speed * assumed.stamp_error, swing + rate * assumed.stamp_error, wobble


def _depths(origins: Points, angles: Array, clear: Array, thinnest: float, seam: float) -> Array:
    """Return (2, BINS) the least depth of the wedges that reach into each bin.

    The last beam and the first, which are a sweep apart in time, may be `seam` rad further apart.
    """
    count = int(np.searchsorted(angles, angles[0] + math.tau - 1e-9))
    angles, following = np.append(angles[:count], angles[0] + math.tau), np.arange(1, count + 1)
    following[-1] = 0
    spreads = np.diff(angles)
    spreads[-1] += seam
    apart = np.abs(((origins[following] - origins[:count]) * np.exp(-1j * angles[:-1])).imag)
    widths = np.array([[thinnest], [max(thinnest, LEG)]])
    wedges = np.minimum(np.minimum(clear[:count], clear[following]), (widths - apart) / spreads)
    wedges -= np.maximum(wedges, 0.0) * spreads + apart + _ROUNDING
    wedges[:, spreads > _WIDEST_WEDGE] = 0.0

    first = math.ceil(angles[0] / BIN)
    edges = (first + np.arange(BINS + 1)) * BIN
    owners = np.searchsorted(np.append(angles[:-1], angles[:-1] + math.tau), edges, "right") - 1
    owners = np.maximum(owners, 0)
    wedges = np.hstack([wedges, wedges])
    depths = np.minimum(np.minimum.reduceat(wedges, owners, axis=1)[:, :-1], wedges[:, owners[1:]])
    return np.asarray(np.roll(np.maximum(depths, 0.0), first, axis=1))


def _are_wide(hits: Points, gaps: Array) -> Mask:
    """A thing may reach as far as the beams beside its returns, which are `gaps` apart."""
    if not len(hits):
        return np.zeros(0, dtype=bool)
    begins = np.append(True, np.abs(np.diff(hits)) > _SAME_THING)
    firsts = np.flatnonzero(begins)
    counts = np.diff(firsts, append=len(hits))
    widths = np.maximum.reduceat(np.abs(hits - np.repeat(hits[firsts], counts)), firsts)
    return np.repeat(widths + np.maximum.reduceat(gaps, firsts) >= 0.95 * _PERSON, counts)
