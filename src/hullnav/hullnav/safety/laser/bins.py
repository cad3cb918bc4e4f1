"""The bins of bearing in which a view is kept, and the robot's footprint in them."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hullnav.arrays import Array
from hullnav.model.robot import Robot

BINS = 1024
BIN = math.tau / BINS
RAYS = np.exp(1j * BIN * np.arange(BINS))[:, None]
"""(BINS, 1) along the bins' first edges."""


def binned(lengths: Array) -> Array:
    """Return the least depth in each bin, of an outline that is straight between the rays."""
    return np.asarray(np.minimum(lengths, np.roll(lengths, -1)) * (1 - BIN))


@lru_cache(maxsize=16)
def footprint_from(robot: Robot, origin: complex) -> Array:
    """Return (BINS,) how far the footprint reaches from a point of the body; 0 from outside it."""
    corners = np.array(robot.footprint) @ (1, 1j) - origin
    starts, sides = corners * RAYS.conj(), (np.roll(corners, -1) - corners) * RAYS.conj()
    crossed = (starts.imag > 0) != ((starts + sides).imag > 0)
    along = starts.real - starts.imag * sides.real / np.where(crossed, sides.imag, 1.0)
    crossed &= along > 0
    lengths = np.where(crossed, along, np.inf).min(axis=1)
    # A notch's tip may lie between two rays.
    np.minimum.at(lengths, np.floor(np.angle(corners) / BIN).astype(int), np.abs(corners))
    return binned(lengths) if (crossed.sum(axis=1) % 2 == 1).all() else np.zeros(BINS)


def bins_at(bearings: Array) -> NDArray[np.intp]:
    """Return the bin that holds each bearing."""
    return np.asarray(np.floor(bearings / BIN).astype(np.intp) % BINS)
