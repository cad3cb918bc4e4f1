"""One laser's scans, cleared of the faults that real devices have.

Each fault is measured while the robot runs, and is acted on only once it has been found. A reading
that is doubted becomes NaN, which frees no floor. So this can cost range, but no guarantee.

A *blank* beam reads 0 or NaN. A *dropout* is a failed beam that is reported as having no return,
and a *speck* is a lone false return. A scan's *visibility polygon* is the floor that it shows free,
as a depth for each bin of bearing; its `holes` are the bins that dropouts may have opened.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hullnav.arrays import Mask
from hullnav.model.robot import Robot
from hullnav.safety import figures
from hullnav.safety.assumptions import Assumptions
from hullnav.safety.laser.dropouts import DropoutFilter
from hullnav.safety.laser.near_field import NearField
from hullnav.safety.laser.placed_scan import PlacedScan
from hullnav.safety.laser.polygon import VisibilityPolygon
from hullnav.safety.laser.range_noise import RangeNoise
from hullnav.safety.laser.scan import Readings, Scan
from hullnav.safety.laser.specks import SpeckFilter
from hullnav.safety.laser.sweep_order import SweepOrder
from hullnav.safety.odometry import OdometryHistory

_NEARLY_OUT_OF_RANGE, _LEAST_BLANK_ANGLE = 0.85, 0.1
"""Blank beams are taken to be out of range if the returns on both sides are beyond this share of
`range_max`, and they span so many rad."""


class Findings(NamedTuple):
    """What is known of a laser, as far as it bears on the floor that its scans have shown.

    Attributes:
        range_error: Metres by which a reading may be too long: as stated, or more if it is noisy.
        has_dropouts: Whether beams that fail are reported as having no return.
        is_reversed: Whether the last beam of a scan is the earliest.
    """

    range_error: float
    has_dropouts: bool
    is_reversed: bool


def revised(polygon: VisibilityPolygon, before: Findings, after: Findings) -> VisibilityPolygon:
    """Return what still holds of the free floor that an earlier scan showed, after a new finding.

    It is not just dropped, since a robot with a blind sector needs old scans to move at all.
    """
    depths = np.maximum(polygon.depths - (after.range_error - before.range_error), 0.0)
    # For these flags, `after > before` means that the fault has only now been found.
    depths = np.where(polygon.holes & (after.has_dropouts > before.has_dropouts), 0.0, depths)
    shift, turn = polygon.sweep_motion if after.is_reversed > before.is_reversed else (0.0, 0.0)
    return replace(
        polygon,
        depths=depths,
        origin_error=polygon.origin_error + shift,
        bearing_error=polygon.bearing_error + turn,
    )


class ScanFilter:
    """Finds one laser's faults. Call `apply` with each of its scans, in order.

    Attributes:
        faults: For each kind of fault that has been found, a clause for the user.
    """

    def __init__(self, robot: Robot, assumed: Assumptions) -> None:
        self._robot, self._assumed, self._range_error = robot, assumed, assumed.range_error
        self._near_field, self._order = NearField(robot, assumed.walker_speed), SweepOrder()
        self._dropouts, self._specks, self._noise = DropoutFilter(), SpeckFilter(), RangeNoise()
        self.faults: dict[str, str] = {}

    @property
    def findings(self) -> Findings:
        """What has been found so far. No finding is ever withdrawn."""
        return Findings(self._range_error, self._dropouts.is_active, self._order.is_reversed)

    def apply(self, scan: Scan, odometry: OdometryHistory) -> Scan:
        """Return what can be believed of a scan, whose sweep the odometry's poses must cover."""
        body = odometry.pose_at(scan.t + scan.sweep_time / 2)
        is_blank = np.isnan(scan.ranges) | (scan.ranges == 0)
        if self._assumed.no_return == "blank":
            scan = scan._replace(ranges=np.where(is_blank, math.inf, scan.ranges))
        elif is_blank.any() and _is_out_of_range(scan, is_blank):
            self.faults["blank"] = (
                "sends 0 or NaN where nothing is within its range, and such beams free no floor; "
                'if all of them mean that, set no_return="blank"'
            )
        readings = scan.read(self._robot)
        placed = PlacedScan.of(scan, readings, body, readings.is_empty)
        self._watch_noise(placed)
        self._watch_order(scan, readings, odometry)
        doubtful = self._doubt_dropouts(placed) | self._doubt_specks(placed)

        # A speck must not count as something that has then come too near to measure.
        cleared = np.where(doubtful & readings.is_return, math.nan, scan.ranges)
        marked = self._near_field.mark(scan._replace(ranges=cleared), body).ranges
        scan = scan._replace(ranges=np.where(doubtful & ~np.isneginf(marked), math.nan, marked))
        return _reversed(scan) if self._order.is_reversed else scan

    def _watch_order(self, scan: Scan, readings: Readings, odometry: OdometryHistory) -> None:
        self._order.watch(scan, readings, odometry)
        if self._order.is_reversed:
            self.faults["order"] = (
                "lists its beams from the last to the first, which is allowed for"
            )

    def _watch_noise(self, placed: PlacedScan) -> None:
        self._noise.add(placed.lengths)
        sigma = self._noise.sigma
        if figures.NOISE_TOLERATED * sigma > max(self._range_error, figures.LEAST_NOISE):
            self._range_error = figures.NOISE_COVERED * sigma
            self.faults["noise"] = (
                f"has {sigma:.3f} m of range noise, so range_error is taken as "
                f"{self._range_error:.3f} m, and the robot needs more room"
            )

    def _doubt_dropouts(self, placed: PlacedScan) -> Mask:
        doubtful = self._dropouts.doubtful(placed)
        if self._dropouts.is_active:
            self.faults["dropouts"] = (
                "reports failed beams as having no return, so that is believed only after "
                f"{figures.DROPOUT_SCANS} scans in a row"
            )
        return doubtful

    def _doubt_specks(self, placed: PlacedScan) -> Mask:
        doubtful = self._specks.doubtful(placed, self._assumed.thinnest)
        if self._specks.is_active:
            self.faults["specks"] = (
                "gives lone false returns, as from sunlight or dust; while that noise lasts, a "
                f"lone return counts only after {figures.SPECK_SCANS} scans in a row"
            )
        return doubtful


def _reversed(scan: Scan) -> Scan:
    """Return the same beams, listed the other way round."""
    last = scan.angle_min + (len(scan.ranges) - 1) * scan.angle_increment
    step = -scan.angle_increment
    return scan._replace(ranges=scan.ranges[::-1], angle_min=last, angle_increment=step)


def _is_out_of_range(scan: Scan, is_blank: Mask) -> bool:
    """Tell whether a scan has a run of blank beams between two returns near its greatest range."""
    valid = np.flatnonzero(~is_blank)
    spans = np.diff(valid, append=valid[:1] + math.tau / abs(scan.angle_increment))
    ranges = scan.ranges[valid]
    is_far = (ranges > _NEARLY_OUT_OF_RANGE * scan.range_max) & (ranges < scan.range_max)
    is_wide = spans * abs(scan.angle_increment) > _LEAST_BLANK_ANGLE
    return bool((is_wide & is_far & np.roll(is_far, -1) & np.roll(is_blank, -1)[valid]).any())
