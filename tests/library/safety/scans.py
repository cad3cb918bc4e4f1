"""An exact laser among discs, which shares nothing with the simulator's."""

import math

import numpy as np

from hullnav.safety.laser.scan import Scan


def cast(origins, angles, centres, radii):
    ways = (centres[:, None] - origins) * np.exp(-1j * angles)
    chords = np.sqrt(np.maximum(np.reshape(radii, (-1, 1)) ** 2 - ways.imag**2, 0.0))
    return np.where((chords > 0) & (ways.real > 0), ways.real - chords, np.inf).min(axis=0)


def scan_of(pose_at, t, centres, radii, beams=360, span=math.tau, mount=(0, 0, 0), sweep=0.0):
    """A negative span is a laser that is upside down."""
    x, y, yaw = np.array([pose_at(time) for time in t + np.linspace(0, sweep, beams)]).T
    origins = x + 1j * y + complex(*mount[:2]) * np.exp(1j * yaw)
    angles = yaw + mount[2] - span / 2 + np.arange(beams) * span / beams
    ranges = cast(origins, angles, centres, radii)
    return Scan(t, ranges, -span / 2, span / beams, 0.02, 12.0, mount, sweep, "laser")


def posts(random, count, half, nearest):
    centres = random.uniform(-half, half, (count, 2)) @ (1, 1j)
    return centres[np.abs(centres) > nearest]
