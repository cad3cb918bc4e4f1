"""What is too near for a laser to measure, where its driver does not say so. A precaution.

ROS asks for −inf below `range_min`, but many drivers send +inf, 0 or NaN for every failed reading.
Such *silent* beams look like open floor. So whatever was last seen going into that range is taken
to be still there, until the beams give readings, the robot moves off, or it is seen to leave.
Places are x + iy in a frame that stands still, such as the odometry's.

The *least range* is the laser's `range_min`. A *stride* is how far anyone may move between two
scans, and the *band* reaches one stride beyond the least range. A *visitor* is something that is
seen to have come into the band. A *run* is a row of neighbouring beams that are all silent, or all
not. `scan.pick(flags, bearings)` looks up the flag of the beam at each bearing.
"""

import math

import numpy as np
from numpy.typing import NDArray

from hullnav.arrays import Array, Mask, Points, Pose
from hullnav.model.footprint import near_polygon
from hullnav.model.robot import Robot
from hullnav.safety import figures
from hullnav.safety.laser.placed_scan import PlacedScan, are_near
from hullnav.safety.laser.scan import Scan

_NOISE = 0.02
"""Metres by which a return may be misplaced."""

_SAME_PLACE = 0.05
"""Metres within which two returns are taken for the same surface, which has not moved."""

_SECTORS = 128
"""The number of equal sectors of bearing in a full turn."""
_SAME_VIEWPOINT = 0.5
"""Metres that the laser may move before it forgets in which sectors nothing was within range."""


class NearField:
    """One laser's memory of what has gone into its least range.

    Args:
        robot: Nothing else can be inside its footprint.
        walker_speed: m/s. Nothing comes or goes faster.
    """

    def __init__(self, robot: Robot, walker_speed: float) -> None:
        self._robot, self._walker_speed = robot, max(walker_speed, figures.LEAST_APPROACH_SPEED)
        self._last: PlacedScan | None = None
        self._visitors: Points = np.empty(0, complex)
        """The returns of whatever has come within a stride of the least range, and is seen."""
        self._trailing: Points = np.empty(0, complex)
        """The places in that range where a part of such a visitor may be."""
        self._hidden: Points = np.empty(0, complex)
        """The places that were left when no visitor was seen any more."""
        self._exposed: tuple[object, Mask] = None, np.empty(0, bool)
        """The last layout of beams, and which of them leave the footprint within `range_min`."""
        self._has_had_reading = np.zeros(_SECTORS, dtype=bool)
        """For each sector of the body, whether it ever gave a valid reading."""
        self._empty_from: Points = np.full(_SECTORS, complex(math.inf))
        """For each sector of the still frame, from where it last showed nothing within range."""

    def mark(self, scan: Scan, body: Pose) -> Scan:
        """Return a scan, taken at this pose, with −inf where something hidden blocks it."""
        exposed = self._exposed_beams(scan)
        if not exposed.any():
            return scan
        readings, least = scan.read(self._robot), scan.range_min
        valid = readings.is_return | readings.is_too_near | readings.is_empty
        self._has_had_reading[_sectors(readings.bearings[valid])] = True
        # A sector that has never given a valid reading is a blind one, and hides nothing new.
        silent = exposed & self._has_had_reading[_sectors(readings.bearings)]
        silent &= readings.is_empty | ~valid
        now = PlacedScan.of(scan, readings, body, silent)

        last = self._last if self._last and self._last.t < now.t else now
        blocked = self._blocked_beams(last, now, least)
        self._last = now
        self._empty_from[_sectors(now.bearings[silent & ~blocked])] = now.origin
        return scan._replace(ranges=np.where(blocked, -math.inf, scan.ranges))

    def _blocked_beams(self, last: PlacedScan, now: PlacedScan, least: float) -> Mask:
        """Bring the hidden places up to date, and return the beams that they block."""
        runs = _runs(now)
        was_empty = np.abs(self._empty_from[_sectors(now.bearings)] - now.origin) < _SAME_VIEWPOINT
        # A silent run is open space if most of its beams had nothing within range before.
        is_open = now.silent & (2 * np.bincount(runs, was_empty) > np.bincount(runs))[runs]
        stride = self._walker_speed * min(now.t - last.t, figures.STALE_AFTER) + _NOISE
        band = least + stride
        earlier = last.returns(band + stride + _SAME_VIEWPOINT)
        after = now.returns(band + 2 * stride)
        before, inside = (each[np.abs(each - now.origin) < band] for each in (earlier, after))

        vanished = before[~are_near(before, after, _SAME_PLACE)]
        suspects = np.concatenate([self._hidden, self._trailing, vanished])
        entered = _entries(last, now, is_open, vanished, suspects, least, stride)
        hidden = _still_hidden(self._hidden, now, least)
        trailing = _still_hidden(np.append(self._trailing, before), now, least)
        trailing = np.append(trailing, entered)

        # Whoever appears from nowhere has come out of hiding, and is a visitor again.
        if not are_near(inside, earlier, stride).all():
            hidden, trailing = hidden[:0], np.append(hidden, trailing)
        # Where nothing is within range, no return will ever show that a place is free again. So a
        # visitor who walks away frees their trail.
        arrived = after[~are_near(after, before, _NOISE)]
        if _has_left(before, after, arrived, now.origin, band, stride):
            trailing = trailing[~now.pick(is_open, np.angle(trailing - now.origin))]
        self._visitors = inside[are_near(inside, np.append(self._visitors, arrived), _NOISE)]
        if not len(self._visitors):
            hidden, trailing = np.append(hidden, trailing), trailing[:0]
        self._hidden, self._trailing = _thinned(hidden), _thinned(trailing)
        return _shadowed(now, np.append(self._hidden, self._trailing), least)

    def _exposed_beams(self, scan: Scan) -> Mask:
        """Tell which beams leave the footprint before they reach `range_min`."""
        layout = len(scan.ranges), scan.angle_min, scan.angle_increment, scan.range_min, scan.mount
        if layout != self._exposed[0]:
            blind = scan._replace(ranges=np.full(len(scan.ranges), -math.inf))
            ends = blind.read(self._robot).ends
            points = np.column_stack([ends.real, ends.imag])
            self._exposed = layout, ~near_polygon(points, self._robot.footprint, 0.0)
        return self._exposed[1]


def _sectors(bearings: Array) -> NDArray[np.intp]:
    return np.asarray(np.floor(bearings * _SECTORS / math.tau).astype(np.intp) % _SECTORS)


def _runs(beams: PlacedScan) -> NDArray[np.intp]:
    """Return a number for each beam, which neighbours share if both are silent or both are not."""
    runs = np.cumsum(np.diff(beams.silent, prepend=beams.silent[0]))
    if (len(runs) + 1) * beams.step > math.tau and beams.silent[0] == beams.silent[-1]:
        runs[runs == runs[-1]] = 0
    return np.asarray(runs)


def _are_pinched(beams: PlacedScan, runs: NDArray[np.intp], least: float) -> Mask:
    """Tell which beams are in a run between two returns at the least range, as a near wall is."""
    at_least = beams.lengths < least + _NOISE
    after, before = (np.bincount(runs, np.roll(at_least, side)) > 0 for side in (1, -1))
    is_narrow = np.bincount(runs) * beams.step < math.pi
    return np.asarray((after & before & is_narrow)[runs])


def _shadowed(beams: PlacedScan, hidden: Points, least: float) -> Mask:
    """Tell which silent beams pass close by a hidden place."""
    apart = np.angle((hidden[:, None] - beams.origin) * np.exp(-1j * beams.bearings))
    return np.asarray(beams.silent & (np.abs(apart) < _NOISE / least).any(axis=0))


def _entries(
    last: PlacedScan,
    now: PlacedScan,
    is_open: Mask,
    vanished: Points,
    suspects: Points,
    least: float,
    stride: float,
) -> Points:
    """Return the places where something may have come into the least range since the last scan.

    Args:
        last: The scan before.
        now: The newest scan.
        is_open: Which of its silent beams had nothing within range before either.
        vanished: The last scan's returns within a stride of the least range that are gone now.
        suspects: The vanished returns, and the places that are already marked.
        least: The laser's least range, m.
        stride: Metres that anyone may have moved between the two scans.
    """
    runs = _runs(now)
    is_wide = now.silent & (np.bincount(runs)[runs] * now.step * least >= figures.LEG_WIDTH / 2)
    has_paused = now.t - last.t > figures.STALE_AFTER
    gone = np.angle(vanished - now.origin)
    gone = gone[now.pick(is_wide & ~(is_open & has_paused), gone)]

    # Beams that fall silent within a stride of a suspect may have met it. In a pause, anyone may
    # have come.
    fell_silent = is_wide & ~is_open & last.pick(~last.silent, now.bearings)
    ring = _on_ring(now, now.bearings[fell_silent], least)
    is_suspect = np.isin(runs, runs[fell_silent][are_near(ring, suspects, stride + _SAME_PLACE)])
    has_stood = has_paused and abs(now.origin - last.origin) < _NOISE
    entered = (is_wide & _are_pinched(now, runs, least)) | (fell_silent & (is_suspect | has_stood))
    return _on_ring(now, np.append(gone, now.bearings[entered]), least)


def _on_ring(beams: PlacedScan, bearings: Array, least: float) -> Points:
    """Return the places at these bearings that are just within the least range."""
    return np.asarray(beams.origin + (least - _NOISE) * np.exp(1j * bearings))


def _still_hidden(places: Points, beams: PlacedScan, least: float) -> Points:
    """Return those of some places that are within the least range, along silent beams."""
    offsets = places - beams.origin
    is_silent = beams.pick(beams.silent, np.angle(offsets))
    return np.asarray(places[(np.abs(offsets) < least + _NOISE) & is_silent])


def _thinned(places: Points) -> Points:
    """Return one of the places in each square of side `_NOISE` / 2."""
    return np.asarray(places[np.unique((places / _NOISE * 2).round(), return_index=True)[1]])


def _has_left(
    before: Points, after: Points, arrived: Points, origin: complex, band: float, stride: float
) -> bool:
    """Tell whether something that was in the band `before` has `arrived` beyond it."""
    distances = np.abs(arrived - origin)
    inside, outside = arrived[distances < band], arrived[distances >= band]
    has_moved = ~are_near(before, after, _NOISE)
    is_alone = ~are_near(before, inside, figures.PERSON_BODY + stride)
    return bool((has_moved & is_alone & are_near(before, outside, stride)).any())
