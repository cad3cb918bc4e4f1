"""The floor that one scan shows to be free: a star of wedges about the laser.

Between two good beams the floor is free up to the shorter reading, less its error, but only as far
out as the beams are closer than the thinnest obstacle. A corner may poke in by their gap.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from hullnav.arrays import Array, Mask, Points
from hullnav.model.model import Model
from hullnav.safety import figures
from hullnav.safety.assumptions import Assumptions
from hullnav.safety.laser.bins import BIN, BINS, bins_at, footprint_from
from hullnav.safety.laser.scan import Scan
from hullnav.safety.odometry import OdometryHistory, TravelMark

_WIDEST_WEDGE = 0.3
_ROUNDING = 1e-5


@dataclass(frozen=True, eq=False)
class VisibilityPolygon:
    """A star in the odometry's frame, as that was at `mark`.

    Attributes:
        time: When it was begun.
        origin: x + iy.
        yaw: Of the first bin's edge.
        depths: (2, BINS) how far each bin is free: of all obstacles, and of those as wide as a leg.
        origin_error: How far any beam's true origin may be from `origin`, m.
        bearing_error: How far its true direction may be off, rad.
        mark: The odometry's.
        hits: The returns, in the order of their bearings.
        wide: Which of them may belong to a person.
        sight: How far it shows a person who returns its beams, where nothing is in the way.
        sure_sight: How far it shows anyone: less, if beams without a return may have missed them.
        too_near_beams: The beams that met something nearer than `range_min`, cut at that range.
        is_external: Which of those beams cannot have met the robot itself.
        body: (BINS,) how far the footprint reaches from the laser, which is free floor too.
    """

    time: float
    origin: complex
    yaw: float
    depths: Array
    origin_error: float
    bearing_error: float
    mark: TravelMark
    hits: Points
    wide: Mask
    sight: float = 0.0
    sure_sight: float = 0.0
    too_near_beams: Points = field(default_factory=lambda: np.empty(0, complex))
    is_external: Mask = field(default_factory=lambda: np.empty(0, bool))
    body: Array | float = 0.0

    def is_blind_to(self, points: Points) -> Mask:
        """Tell which points lie where it shows no floor at all, at any distance."""
        bins = bins_at(np.angle(points - self.origin) - self.yaw)
        return np.asarray(self.depths[-1, bins] == 0)


def polygon_of(
    scan: Scan, odometry: OdometryHistory, model: Model, assumed: Assumptions
) -> VisibilityPolygon | None:
    """Return what a scan shows, or None if no two of its beams are good.

    The odometry must have poses from before its first beam to after its last.
    """
    count, mount, readings = len(scan.ranges), complex(*scan.mount[:2]), scan.read(model.robot)
    bearings, near, own = readings.bearings, readings.is_too_near, readings.is_own
    lengths = readings.lengths.copy()
    lengths[readings.is_empty] = min(scan.range_max, assumed.no_return_range)
    good = readings.is_empty | near | (readings.is_return & ~own)
    beams = np.flatnonzero(good)[:: 1 if scan.angle_increment > 0 else -1]
    if len(beams) < 2:
        return None

    poses = odometry.poses_around(
        scan.t - assumed.stamp_error, scan.t + scan.sweep_time + assumed.stamp_error
    )
    times = scan.t + beams * (scan.sweep_time / (count - 1))
    x, y, yaws = (np.interp(times, poses[:, 0], column) for column in poses[:, 1:].T)
    origins, angles = x + 1j * y + mount * np.exp(1j * yaws), yaws + bearings[beams]
    if not (np.diff(angles) > 0).all():
        return None
    ways = np.exp(1j * angles)
    met = readings.is_return[beams]
    hits, spreads = (origins + lengths[beams] * ways)[met], np.diff(angles)
    gaps = lengths[beams] * np.minimum(np.append(spreads, 0) + np.append(0, spreads), _WIDEST_WEDGE)
    clear = np.where(near, 0.0, lengths)[beams] - assumed.range_error
    origin = complex(origins[len(beams) // 2])
    shift, swing, wobble = _pose_errors(poses, model, assumed)
    shift += swing * abs(mount) + float(np.abs(origins - origin).max())
    depths = _depths(origins, angles, clear, assumed.thinnest, wobble * bool(scan.sweep_time))
    watched = max(assumed.no_return_range, figures.PERSON_RANGE)
    sight = min(scan.range_max, watched, figures.LEG_WIDTH / abs(scan.angle_increment))
    # With no range at all, a beam without a return is blind, as one that failed is.
    is_short = readings.is_empty.any() and assumed.no_return_range > 0
    sure_sight = min(sight, assumed.no_return_range) if is_short else sight
    mark = odometry.mark_before(scan.t - model.latency - assumed.stamp_error)
    # Nothing that is this near and thick enough covers fewer beams; such readings are glitches.
    least = figures.TOO_NEAR_WIDTH_SHARE * assumed.thinnest / max(scan.range_min, 1e-3)
    least = min(least, figures.GLITCH_ANGLE)
    covered = _in_runs(near[beams], max(least / abs(scan.angle_increment), figures.GLITCH_BEAMS))
    body = np.roll(footprint_from(model.robot, mount), math.floor(yaws[len(beams) // 2] / BIN))
    return VisibilityPolygon(
        time=scan.t,
        origin=origin,
        yaw=0.0,
        depths=depths,
        origin_error=shift,
        bearing_error=swing,
        mark=mark,
        hits=hits,
        wide=_are_wide(hits, gaps[met]),
        sight=sight,
        sure_sight=sure_sight,
        too_near_beams=scan.range_min * ways[covered],
        is_external=~own[beams][covered],
        body=np.minimum(body, np.roll(body, 1)),
    )


def _in_runs(marks: Mask, least: float) -> Mask:
    """Tell which marks are in a run of at least so many."""
    if not marks.any():
        return marks
    runs = np.cumsum(np.diff(marks, prepend=False))
    return np.asarray(marks & (np.bincount(runs)[runs] >= least))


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
    widths = np.array([[thinnest], [max(thinnest, figures.LEG_WIDTH)]])
    wedges = np.minimum(np.minimum(clear[:count], clear[following]), (widths - apart) / spreads)
    wedges -= figures.CORNER_DEPTH * (np.maximum(wedges, 0.0) * spreads + apart) + _ROUNDING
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
    begins = np.append(True, np.abs(np.diff(hits)) > figures.CLUSTER_GAP)
    firsts = np.flatnonzero(begins)
    counts = np.diff(firsts, append=len(hits))
    widths = np.maximum.reduceat(np.abs(hits - np.repeat(hits[firsts], counts)), firsts)
    return np.repeat(
        widths + np.maximum.reduceat(gaps, firsts) >= 0.95 * figures.PERSON_WIDTH, counts
    )
