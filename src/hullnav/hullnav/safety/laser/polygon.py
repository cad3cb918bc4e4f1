"""A scan's *visibility polygon*: the floor that it shows to be free, as wedges about the laser.

Between two good beams the floor is free up to the shorter reading, less its error, but only as far
out as the beams are closer together than the thinnest obstacle. A corner may poke in between them
by their gap, so that is taken off too. The wedges are stored as a depth for each of `BINS` equal
bins of bearing. Places are x + iy in the odometry's frame, in m.

A beam is *good* if it met nothing, was too near to measure, or returned from anything but the
robot. A *mark* is a reading of the odometry's running sums of travel.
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
"""Nothing is free between two good beams that are more than this many radians apart."""

_WIDTH_SHARE = 0.95
"""The share of a person's width from which a cluster of returns already counts as that wide."""

_ROUNDING = 1e-5
"""Metres that are taken off each depth, since depths are looked up in single precision."""


@dataclass(frozen=True, eq=False)
class VisibilityPolygon:
    """The free floor about one point, in the odometry's frame as that was at `mark`.

    Attributes:
        time: The time of the scan's first beam, s.
        origin: The laser's place.
        yaw: The bearing of the first bin's edge, rad.
        depths: (2, BINS) how far each bin is free: of all obstacles, and of those as wide as a leg.
        origin_error: How far any beam's true origin may be from `origin`, m.
        bearing_error: How far any beam's true direction may be off, rad.
        mark: The odometry's sums at the scan's time, from which its drift is counted.
        hits: (n,) the returns, in the order of their bearings.
        wide: (n,) which of the returns may belong to a person.
        sight: Metres out to which it shows a person who returns its beams, if nothing hides them.
        sure_sight: Metres out to which it shows anyone. That is less if a beam without a return
            may have missed them.
        too_near_beams: (k,) the beams that met something nearer than `range_min`, without lone
            glitches. Each is a vector of that length from the origin.
        is_external: (k,) which of those beams cannot have met the robot itself.
        body: (BINS,) how far the footprint reaches from the laser, which is free floor too.
        holes: (BINS,) which bins touch a narrow run of beams without a return.
        sweep_motion: How far the laser moved and turned during the scan, in m and rad.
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
    holes: Mask | bool = False
    sweep_motion: tuple[float, float] = (0.0, 0.0)

    def is_blind_to(self, points: Points) -> Mask:
        """Tell which points lie where it shows no floor at all, at any distance."""
        # The last row of depths reaches furthest, so a 0 there is a 0 in both.
        bins = bins_at(np.angle(points - self.origin) - self.yaw)
        return np.asarray(self.depths[-1, bins] == 0)


def polygon_of(
    scan: Scan,
    odometry: OdometryHistory,
    model: Model,
    assumed: Assumptions,
    range_error: float = 0.0,
) -> VisibilityPolygon | None:
    """Return what a scan shows, or None if it has no two good beams in the order of bearing.

    The odometry must have poses from before its first beam to after its last. A measured
    `range_error` counts if it is above the stated one.
    """
    count, mount, readings = len(scan.ranges), complex(*scan.mount[:2]), scan.read(model.robot)
    bearings, near, own = readings.bearings, readings.is_too_near, readings.is_own
    lengths = readings.lengths.copy()
    lengths[readings.is_empty] = min(scan.range_max, assumed.no_return_range)
    # A beam that failed, or met the robot itself, is left out; its neighbours then bound a wedge.
    good = readings.is_empty | near | (readings.is_return & ~own)
    beams = np.flatnonzero(good)[:: 1 if scan.angle_increment > 0 else -1]
    if len(beams) < 2:
        return None

    # Each beam is placed by the odometry at its own time.
    poses = odometry.poses_around(
        scan.t - assumed.stamp_error, scan.t + scan.sweep_time + assumed.stamp_error
    )
    times = scan.t + beams * (scan.sweep_time / (count - 1))
    x, y, yaws = (np.interp(times, poses[:, 0], column) for column in poses[:, 1:].T)
    origins, angles = x + 1j * y + mount * np.exp(1j * yaws), yaws + bearings[beams]
    if not (np.diff(angles) > 0).all():
        return None
    directions = np.exp(1j * angles)
    is_return = readings.is_return[beams]
    hits, spreads = (origins + lengths[beams] * directions)[is_return], np.diff(angles)
    gaps = lengths[beams] * np.minimum(np.append(spreads, 0) + np.append(0, spreads), _WIDEST_WEDGE)
    clear = np.where(near, 0.0, lengths)[beams] - max(assumed.range_error, range_error)
    origin = complex(origins[len(beams) // 2])
    position_error, heading_error, heading_change = _pose_errors(poses, model, assumed)
    position_error += heading_error * abs(mount) + float(np.abs(origins - origin).max())
    depths = _depths(
        origins, angles, clear, assumed.thinnest, heading_change * bool(scan.sweep_time)
    )

    watched = max(assumed.no_return_range, figures.PERSON_RANGE)
    sight = min(scan.range_max, watched, figures.LEG_WIDTH / abs(scan.angle_increment))
    # If `no_return_range` is 0, a beam without a return is blind, as one that failed is.
    is_short = readings.is_empty.any() and assumed.no_return_range > 0
    sure_sight = min(sight, assumed.no_return_range) if is_short else sight
    mark = odometry.mark_before(scan.t - model.latency - assumed.stamp_error)

    # Anything that is too near to measure covers at least this angle. Narrower runs are glitches.
    least = figures.TOO_NEAR_WIDTH_SHARE * assumed.thinnest / max(scan.range_min, 1e-3)
    least = min(least, figures.GLITCH_ANGLE)
    is_too_near = _in_long_runs(
        near[beams], max(least / abs(scan.angle_increment), figures.GLITCH_BEAMS)
    )
    # The heading lies between two bins' edges, so the lesser of the two depths counts.
    body = np.roll(footprint_from(model.robot, mount), math.floor(yaws[len(beams) // 2] / BIN))
    return VisibilityPolygon(
        time=scan.t,
        origin=origin,
        yaw=0.0,
        depths=depths,
        origin_error=position_error,
        bearing_error=heading_error,
        mark=mark,
        hits=hits,
        wide=_are_wide(hits, gaps[is_return]),
        sight=sight,
        sure_sight=sure_sight,
        too_near_beams=scan.range_min * directions[is_too_near],
        is_external=~own[beams][is_too_near],
        body=np.minimum(body, np.roll(body, 1)),
        holes=_bins_in_holes(angles, readings.is_empty[beams]),
        sweep_motion=(2 * float(np.abs(origins - origin).max()), float(np.ptp(yaws))),
    )


def _bins_in_holes(angles: Array, is_empty: Mask) -> Mask:
    """Tell which bins touch a narrow run of beams without a return. The angles are rising."""
    in_hole = is_empty & ~_in_long_runs(is_empty, figures.DROPOUT_ANGLE / (angles[1] - angles[0]))
    if not in_hole.any():
        return np.zeros(BINS, dtype=bool)
    bearings = angles[0] + (BIN * np.arange(BINS) - angles[0]) % math.tau
    return np.asarray(np.interp(bearings, angles, in_hole) > 0)


def _in_long_runs(flags: Mask, least: float) -> Mask:
    """Tell which flags are set, and are in a run of at least `least` such flags."""
    if not flags.any():
        return flags
    runs = np.cumsum(np.diff(flags, prepend=False))
    return np.asarray(flags & (np.bincount(runs)[runs] >= least))


def rest_errors(model: Model) -> tuple[float, float]:
    """Return the noise of a pose, in m and rad: the offsets that the log shows at rest."""
    along, across, heading = model.lanes.offset[:, 0].tolist() if model.lanes else (0.0, 0.0, 0.0)
    return max(along, across), heading


def _pose_errors(poses: Array, model: Model, assumed: Assumptions) -> tuple[float, float, float]:
    """Return how far the body may be, in m and rad, from these poses joined by straight lines.

    The third number is how much the error in heading may change from the first pose to the last.
    """
    position_error, heading_error = rest_errors(model)
    if len(poses) == 1:
        return position_error, heading_error, 0.0
    seconds, east, north, turns = np.abs(np.diff(poses, axis=0)).T
    distances, envelope = np.hypot(east, north), model.envelope
    # At an acceleration a, a path leaves its chord of T seconds by at most a T² / 8.
    bulge = float(seconds.max()) ** 2 / 8
    # A robot that has hardly moved between two poses has not been far from them either.
    most = max(envelope.acceleration, envelope.braking) + envelope.lateral
    position_error += min(most * bulge, float(distances.max()) + most * bulge / 2)
    most = max(envelope.yaw_acceleration, envelope.yaw_braking)
    heading_error += min(most * bulge, float(turns.max()) + most * bulge / 2)
    speed, rate = float((distances / seconds).max()), float((turns / seconds).max())
    change = float(np.ptp(np.diff(poses[:, 3]) / seconds))
    heading_change = change * (assumed.stamp_error + float(seconds.max()) / 4)
    return (
        position_error + speed * assumed.stamp_error,
        heading_error + rate * assumed.stamp_error,
        heading_change,
    )


def _depths(origins: Points, angles: Array, clear: Array, thinnest: float, seam: float) -> Array:
    """Return (2, BINS) the least depth of the wedges that reach into each bin.

    Args:
        origins: (n,) where each good beam began.
        angles: (n,) their bearings, rising, rad.
        clear: (n,) metres for which each is surely clear.
        thinnest: The width of the thinnest obstacle, m.
        seam: rad by which the last beam and the first may be further apart than they seem, since
            they are a whole sweep apart in time.
    """
    # Beams beyond a full turn are dropped, and the last wedge closes on the first beam.
    count = int(np.searchsorted(angles, angles[0] + math.tau - 1e-9))
    angles, following = np.append(angles[:count], angles[0] + math.tau), np.arange(1, count + 1)
    following[-1] = 0
    spreads = np.diff(angles)
    spreads[-1] += seam
    # At a range ρ, two beams are at most ρ times their spread, plus `apart`, from each other.
    apart = np.abs(((origins[following] - origins[:count]) * np.exp(-1j * angles[:-1])).imag)
    widths = np.array([[thinnest], [max(thinnest, figures.LEG_WIDTH)]])
    wedges = np.minimum(np.minimum(clear[:count], clear[following]), (widths - apart) / spreads)
    wedges -= figures.CORNER_DEPTH * (np.maximum(wedges, 0.0) * spreads + apart) + _ROUNDING
    wedges[:, spreads > _WIDEST_WEDGE] = 0.0

    # `owners` is the wedge that holds each bin's edge. A bin takes the least from one to the next.
    first = math.ceil(angles[0] / BIN)
    edges = (first + np.arange(BINS + 1)) * BIN
    owners = np.searchsorted(np.append(angles[:-1], angles[:-1] + math.tau), edges, "right") - 1
    owners = np.maximum(owners, 0)
    wedges = np.hstack([wedges, wedges])
    # `reduceat` leaves out the wedge at a bin's far edge, so that one is taken in separately.
    depths = np.minimum(np.minimum.reduceat(wedges, owners, axis=1)[:, :-1], wedges[:, owners[1:]])
    return np.asarray(np.roll(np.maximum(depths, 0.0), first, axis=1))


def _are_wide(hits: Points, gaps: Array) -> Mask:
    """Tell which returns belong to a cluster that may be as wide as a person.

    A thing may reach as far as the beams on either side of a return, which are `gaps` m apart.
    """
    if not len(hits):
        return np.zeros(0, dtype=bool)
    begins = np.append(True, np.abs(np.diff(hits)) > figures.CLUSTER_GAP)
    firsts = np.flatnonzero(begins)
    counts = np.diff(firsts, append=len(hits))
    widths = np.maximum.reduceat(np.abs(hits - np.repeat(hits[firsts], counts)), firsts)
    return np.repeat(
        widths + np.maximum.reduceat(gaps, firsts) >= _WIDTH_SHARE * figures.PERSON_WIDTH, counts
    )
