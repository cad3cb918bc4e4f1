"""A scan in a frame that stands still, such as the odometry's, to compare with other scans."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hullnav.arrays import Array, Mask, Points, Pose
from hullnav.frames import carry
from hullnav.safety.laser.scan import Readings, Scan


class PlacedScan(NamedTuple):
    """A scan's n beams, all placed by one pose of the robot. Places are x + iy, in m.

    Attributes:
        t: The time of the first beam, s.
        origin: The laser's place.
        bearings: (n,) the beams' directions in that frame, rad.
        lengths: (n,) the ranges of the returns from anything but the robot; infinity for the other
            beams.
        silent: (n,) which beams gave no reading. Each user says which kinds of beam count.
    """

    t: float
    origin: complex
    bearings: Array
    lengths: Array
    silent: Mask

    @classmethod
    def of(cls, scan: Scan, readings: Readings, body: Pose, silent: Mask) -> "PlacedScan":
        """Place a scan by the body's pose in the middle of its sweep."""
        lengths = np.where(readings.is_return & ~readings.is_own, readings.lengths, math.inf)
        # `carry` transforms the laser's place from the body's frame into the still one.
        origin = carry(body, complex(*scan.mount[:2]))
        return cls(scan.t, origin, body[2] + readings.bearings, lengths, silent)

    @property
    def step(self) -> float:
        """The angle between two beams, rad."""
        return float(abs(self.bearings[1] - self.bearings[0]))

    def ends(self, beams: Mask | NDArray[np.intp]) -> Points:
        """Return where some beams end, given as a mask or as indices. They must have returns."""
        return np.asarray(self.origin + self.lengths[beams] * np.exp(1j * self.bearings[beams]))

    def returns(self, within: float) -> Points:
        """Return the returns that are nearer than this."""
        return self.ends(self.lengths < within)

    def beams_at(self, bearings: Array) -> NDArray[np.intp]:
        """Return the index of the beam at each bearing; n or more outside the field of view."""
        step = self.bearings[1] - self.bearings[0]
        beams = ((bearings - self.bearings[0]) / step + 0.5) % (math.tau / abs(step))
        return np.asarray(beams.astype(np.intp))

    def pick(self, marks: Mask, bearings: Array) -> Mask:
        """Look up (n,) flags, one for each beam, at some bearings; false outside the view."""
        beams = self.beams_at(bearings)
        return np.asarray((beams < len(marks)) & marks[beams % len(marks)])


def are_near(points: Points, others: Points, within: float) -> Mask:
    """Tell which points are within some metres of one of the others."""
    return np.asarray((np.abs(points[:, None] - others) < within).any(axis=1))
